"""Writing XML, and the elements that all our model descriptions of FMI 2 share."""

import math
import re
from collections.abc import Iterable
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sluiceway import units

_NOT_XML = re.compile(r"[\x00-\x1f\ufffe\uffff]")  # characters that an attribute cannot hold


def element(tag: str, **attributes: object) -> Element:
    """Return a new element, leaving out the attributes that are None, empty or infinite."""
    texts = {name: _text(value) for name, value in attributes.items() if _is_stated(value)}
    return Element(tag, texts)


def add(parent: Element, tag: str, **attributes: object) -> Element:
    """Append a new element to the parent and return the new one. The attributes are as for `element`."""
    child = element(tag, **attributes)
    parent.append(child)
    return child


def serialised(root: Element) -> bytes:
    """Return an element as an indented XML document in UTF-8."""
    ElementTree.indent(root)
    return bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _is_stated(value: object) -> bool:
    """Return whether a value says enough to be written as an attribute."""
    return value is not None and value != "" and value not in (math.inf, -math.inf)


def _text(value: object) -> str:
    """Return a value as XML spells it in an attribute."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return _NOT_XML.sub(" ", str(value))


def description_root(name: str, guid: str, description: str, tool: str, is_structured: bool) -> Element:
    """Return the root of a model description.

    `tool` is what has generated the FMU. `is_structured` says whether all variables' names follow FMI's
    grammar of dots and indices.
    """
    return element(
        "fmiModelDescription",
        fmiVersion="2.0",
        modelName=name,
        guid=guid,
        description=description,
        generationTool=tool,
        variableNamingConvention="structured" if is_structured else "flat",
    )


def add_source_files(interface: Element, *names: str) -> None:
    """Name the C files that an importer compiles to build the FMU from its sources."""
    files = add(interface, "SourceFiles")
    for name in names:
        add(files, "File", name=name)


def add_units(root: Element, names: Iterable[str]) -> None:
    """Define the units that the variables name. An empty name stands for no unit."""
    stated_names = sorted(set(names) - {""})
    if not stated_names:
        return
    definitions = add(root, "UnitDefinitions")
    for name in stated_names:
        add_unit(definitions, name)


def add_unit(parent: Element, name: str, prefix: str = "") -> None:
    """Define a unit, by the SI base units if it has such a form. `prefix` is the tags' namespace, for SSP."""
    unit = add(parent, f"{prefix}Unit", name=name)
    si_form = units.in_si(name)
    if si_form:
        exponents, to_si = si_form
        add(unit, f"{prefix}BaseUnit", **exponents, factor=to_si.factor, offset=to_si.offset or None)


def relative_quantity(unit: str) -> bool | None:
    """Return the attribute `relativeQuantity`: true for a unit of difference, and otherwise left out."""
    return True if units.is_difference(unit) else None


def add_variable(
    parent: Element,
    name: str,
    reference: int,
    description: str,
    causality: str,
    variability: str,
    initial: str | None = None,
) -> Element:
    """Declare a variable with FMI's attributes of these names. The caller adds the element for its type."""
    return add(
        parent,
        "ScalarVariable",
        name=name,
        valueReference=reference,
        description=description,
        causality=causality,
        variability=variability,
        initial=initial,
    )


def index_of(reference: int) -> int:
    """Return a variable's index. FMI 2 counts from 1, and we list variables by value reference from 0."""
    return reference + 1


def reference_of(index: int) -> int:
    """Return the value reference of the variable with this index."""
    return index - 1


def add_unknown(group: Element, reference: int, dependencies: Iterable[int] | None) -> None:
    """List a variable in a group of the model's structure, with the value references that it depends on.

    With None for the dependencies, an importer must assume that the variable depends on everything.
    """
    unknown = add(group, "Unknown", index=index_of(reference))
    if dependencies is not None:
        unknown.set("dependencies", " ".join(str(index_of(known)) for known in dependencies))
