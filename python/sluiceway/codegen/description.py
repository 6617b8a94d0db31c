"""An FMU's modelDescription.xml."""

import math
import re
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sluiceway import units
from sluiceway.codegen import NO_START
from sluiceway.codegen.layout import Layout
from sluiceway.model.model import Variable
from sluiceway.model.sources import short_name
from sluiceway.version import __version__

_NOT_XML = re.compile(r"[\x00-\x1f\ufffe\uffff]")


def model_description(layout: Layout, token: str) -> bytes:
    model = layout.model
    root = add(
        None,
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=model.name,
        guid=token,
        description=model.description,
        generationTool=f"Sluiceway {__version__}",
        variableNamingConvention="structured" if all(map(_is_structured, layout.variables)) else "flat",
        numberOfEventIndicators=model.modes.indicators.numel(),
    )
    common = {
        "modelIdentifier": short_name(model.name),
        "canNotUseMemoryManagementFunctions": True,
        "canGetAndSetFMUstate": True,
        "canSerializeFMUstate": True,
        "providesDirectionalDerivative": True,
    }
    stepping = {"canHandleVariableCommunicationStepSize": True, "canInterpolateInputs": True}
    for interface in (
        add(root, "ModelExchange", **common),
        add(root, "CoSimulation", **common, **stepping),
    ):
        add(add(interface, "SourceFiles"), "File", name="fmi2.c")
    add_units(root, (each.unit for each in layout.variables))
    categories = add(root, "LogCategories")
    for name in ("logStatusWarning", "logStatusError"):
        add(categories, "Category", name=name)
    add(root, "DefaultExperiment", startTime=0, tolerance=1e-6)
    _add_variables(add(root, "ModelVariables"), layout)
    _add_structure(add(root, "ModelStructure"), layout)
    return serialised(root)


def serialised(root: Element) -> bytes:
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _is_structured(variable: Variable) -> bool:
    return "'" not in variable.name


def add(parent: Element | None, tag: str, **attributes: object) -> Element:
    """Add an element, leaving out attributes that are None, empty or infinite."""
    texts = {
        name: str(value).lower() if isinstance(value, bool) else _NOT_XML.sub(" ", str(value))
        for name, value in attributes.items()
        if value is not None and value != "" and value not in (math.inf, -math.inf)
    }
    return Element(tag, texts) if parent is None else ElementTree.SubElement(parent, tag, texts)


def add_units(root: Element, names: Iterable[str]) -> None:
    stated = sorted(set(names) - {""})
    definitions = add(root, "UnitDefinitions") if stated else None
    for unit in stated:
        element = add(definitions, "Unit", name=unit)
        if si := units.in_si(unit):
            add(element, "BaseUnit", **si[0], factor=si[1].factor, offset=si[1].offset or None)


def _attributes(variable: Variable) -> tuple[str, str, str | None]:
    """Return a variable's causality, variability and `initial`."""
    varying = "continuous" if variable.type == "Real" and not variable.is_discrete else "discrete"
    causality = "output" if variable.is_output else "local"
    if variable.name == "time":
        return "independent", varying, None
    return {
        "parameter": ("parameter", "fixed", "exact"),
        "derived": ("calculatedParameter", "fixed", "calculated"),
        "constant": ("local", "constant", "exact"),
        "input": ("input", varying, None),
        "state": (causality, varying, "calculated" if variable.start is None else "exact"),
        "algebraic": (causality, varying, "calculated"),
    }[variable.role]


def _typed(variable: Variable, value: float | None) -> float | int | bool | None:
    if value is None or variable.type == "Real" or math.isinf(value):
        return value
    return bool(value) if variable.type == "Boolean" else int(value)


def _add_variables(parent: Element, layout: Layout) -> None:
    state_of = {rate.name: number for number, rate in enumerate(layout.derivatives, 2)}
    for reference, variable in enumerate(layout.variables):
        causality, variability, initial = _attributes(variable)
        element = add(
            parent,
            "ScalarVariable",
            name=variable.name,
            valueReference=reference,
            description=variable.description,
            causality=causality,
            variability=variability,
            initial=initial,
        )
        details: dict[str, object] = {"start": _typed(variable, variable.start)}
        if variable.type != "Boolean":
            details |= {"min": _typed(variable, variable.min), "max": _typed(variable, variable.max)}
        if variable.type == "Real":
            nominal = None if variable.nominal == 1 else variable.nominal
            details |= {"unit": variable.unit, "nominal": nominal, "derivative": state_of.get(variable.name)}
            details["relativeQuantity"] = units.is_difference(variable.unit) or None
        add(element, variable.type, **details)
        if variable.role == "input" and layout.model.variables[variable.name].start is None:
            # FMI demands a start value. This tells our master that it is no nominal point.
            add(add(element, "Annotations"), "Tool", name=NO_START)


def _add_structure(parent: Element, layout: Layout) -> None:
    """FMI 2 counts variables from 1, so an index is a value reference plus 1."""
    model = layout.model
    derived = [each for each in layout.variables if each.role == "derived"]
    calculated = [each for each in (*model.states, *layout.outputs) if each.start is None]
    groups = {
        "Outputs": model.outputs,
        "Derivatives": layout.derivatives,
        "InitialUnknowns": [*derived, *calculated, *layout.derivatives],
    }
    for tag, variables in groups.items():
        group = add(parent, tag) if variables else None
        for variable in sorted(variables, key=lambda each: layout.references[each.name]):
            unknown = add(group, "Unknown", index=layout.references[variable.name] + 1)
            if tag != "InitialUnknowns":
                unknown.set(
                    "dependencies", " ".join(str(each + 1) for each in layout.dependencies[variable.name])
                )
