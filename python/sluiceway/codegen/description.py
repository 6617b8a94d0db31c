"""The modelDescription.xml of a model's FMU, in FMI 2."""

import math
from collections.abc import Sequence
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sluiceway.codegen import CAN_END, NO_START, elements, external_c
from sluiceway.codegen.elements import add
from sluiceway.codegen.layout import Layout
from sluiceway.model.model import Variable
from sluiceway.model.sources import short_name
from sluiceway.version import __version__

_DEFAULT_TOLERANCE = 1e-6  # as in runtime/instance.h


class _FmiRole(NamedTuple):
    """A variable's role, as the three attributes by which FMI states it."""

    causality: str
    variability: str
    initial: str | None = None


def model_description(layout: Layout, token: str) -> bytes:
    """Return the description of a model's FMU. `token` is the GUID that ties it to the binary."""
    model = layout.model
    has_quoted_names = any("'" in variable.name for variable in layout.variables)
    root = elements.description_root(
        model.name, token, model.description, f"Sluiceway {__version__}", is_structured=not has_quoted_names
    )
    root.set("numberOfEventIndicators", str(model.modes.indicators.numel()))
    _add_interfaces(root, short_name(model.name), external_c.compiled_files(model, 2))
    elements.add_units(root, (variable.unit for variable in layout.variables))
    categories = add(root, "LogCategories")
    add(categories, "Category", name="logStatusWarning")
    add(categories, "Category", name="logStatusError")
    add(root, "DefaultExperiment", startTime=0, tolerance=_DEFAULT_TOLERANCE)
    if model.end_places:
        add(add(root, "VendorAnnotations"), "Tool", name=CAN_END)
    _add_variables(root, layout)
    _add_structure(root, layout)
    return elements.serialised(root)


def _add_interfaces(root: Element, identifier: str, c_files: Sequence[str]) -> None:
    """Declare what the FMU can do in Model Exchange and in co-simulation."""
    common = {
        "modelIdentifier": identifier,
        "canNotUseMemoryManagementFunctions": True,
        "canGetAndSetFMUstate": True,
        "canSerializeFMUstate": True,
        "providesDirectionalDerivative": True,
    }
    exchange = add(root, "ModelExchange", **common)
    elements.add_source_files(exchange, *c_files)
    cosimulation = add(
        root, "CoSimulation", **common, canHandleVariableCommunicationStepSize=True, canInterpolateInputs=True
    )
    elements.add_source_files(cosimulation, *c_files)


def _add_variables(root: Element, layout: Layout) -> None:
    """Declare all variables, in the order of their value references."""
    state_indices = {
        derivative.name: elements.index_of(layout.references[state.name])
        for derivative, state in zip(layout.derivatives, layout.model.states, strict=True)
    }
    listing = add(root, "ModelVariables")
    for reference, variable in enumerate(layout.variables):
        role = _fmi_role(variable)
        declaration = elements.add_variable(listing, variable.name, reference, variable.description, *role)
        _add_type(declaration, variable, state_indices.get(variable.name))
        if variable.role == "input" and layout.model.variables[variable.name].start is None:
            # FMI demands a start value. This tells our master that it is no nominal point.
            annotations = add(declaration, "Annotations")
            add(annotations, "Tool", name=NO_START)


def _fmi_role(variable: Variable) -> _FmiRole:
    """Translate a variable's role in the model into FMI's terms."""
    is_continuous = variable.type == "Real" and not variable.is_discrete
    variability = "continuous" if is_continuous else "discrete"
    causality = "output" if variable.is_output else "local"
    if variable.name == "time":
        return _FmiRole("independent", variability)
    roles = {
        "parameter": _FmiRole("parameter", "fixed", "exact"),
        "derived": _FmiRole("calculatedParameter", "fixed", "calculated"),
        "constant": _FmiRole("local", "constant", "exact"),
        "input": _FmiRole("input", variability),
        "state": _FmiRole(causality, variability, "calculated" if variable.start is None else "exact"),
        "algebraic": _FmiRole(causality, variability, "calculated"),
    }
    return roles[variable.role]


def _add_type(declaration: Element, variable: Variable, state_index: int | None) -> None:
    """State a variable's type, start, range and unit. A derivative has the index of its state."""
    attributes: dict[str, object] = {"start": _typed(variable, variable.start)}
    if variable.type != "Boolean":
        attributes["min"] = _typed(variable, variable.min)
        attributes["max"] = _typed(variable, variable.max)
    if variable.type == "Real":
        attributes["unit"] = variable.unit
        attributes["nominal"] = None if variable.nominal == 1 else variable.nominal
        attributes["derivative"] = state_index
        attributes["relativeQuantity"] = elements.relative_quantity(variable.unit)
    add(declaration, variable.type, **attributes)


def _typed(variable: Variable, value: float | None) -> float | int | bool | None:
    """Return a value in the variable's own type. None and infinity stay, so that they are left out."""
    if value is None or variable.type == "Real" or math.isinf(value):
        return value
    if variable.type == "Boolean":
        return bool(value)
    return int(value)


def _add_structure(root: Element, layout: Layout) -> None:
    """List the outputs, the derivatives, and the variables that the initialisation calculates."""
    model = layout.model
    derived = [variable for variable in layout.variables if variable.role == "derived"]
    calculated = [variable for variable in (*model.states, *layout.outputs) if variable.start is None]
    initial_unknowns = [*derived, *calculated, *layout.derivatives]

    structure = add(root, "ModelStructure")
    _add_unknowns(structure, "Outputs", model.outputs, layout, with_dependencies=True)
    _add_unknowns(structure, "Derivatives", layout.derivatives, layout, with_dependencies=True)
    _add_unknowns(structure, "InitialUnknowns", initial_unknowns, layout, with_dependencies=False)


def _add_unknowns(
    structure: Element, tag: str, variables: Sequence[Variable], layout: Layout, with_dependencies: bool
) -> None:
    """Add one group of the structure, in the order of the value references. FMI allows no empty group."""
    if not variables:
        return
    group = add(structure, tag)
    for variable in sorted(variables, key=lambda variable: layout.references[variable.name]):
        dependencies = layout.dependencies[variable.name] if with_dependencies else None
        elements.add_unknown(group, layout.references[variable.name], dependencies)
