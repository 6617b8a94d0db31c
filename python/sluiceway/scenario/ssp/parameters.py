"""The values that a parameter binding of an SSP package gives."""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sluiceway.errors import InputError
from sluiceway.scenario.ssp import elements
from sluiceway.scenario.ssp.elements import Transformation, number_of, tag_of

_NUMERIC_TYPE = re.compile(r"Real|Float\d+|U?Int(eger|\d+)")


class BoundValue(NamedTuple):
    """A parameter's value, for the variable of this name within the element that has the binding."""

    name: str
    value: float | bool | str
    unit: str
    transformation: Transformation


def bound_values(binding: Element, home: Path, system_units: Mapping[str, str]) -> Iterator[BoundValue]:
    """Yield the values of one binding, under the names that its prefix and its mapping give them.

    `home` is the package's folder, and `system_units` are the units that its structure defines.
    """
    parameter_set = _inline_or_file(binding, "{*}ParameterValues/*", home)
    mapping_holder = binding.find("{*}ParameterMapping")
    mapping = None if mapping_holder is None else _inline_or_file(mapping_holder, "{*}ParameterMapping", home)
    if parameter_set is None:
        return

    known_units = {**system_units, **elements.declared_units(parameter_set)}
    for parameter in parameter_set.iterfind("{*}Parameters/{*}Parameter"):
        name = binding.get("prefix", "") + parameter.get("name", "")
        typed = next((child for child in parameter if tag_of(child) != "Annotations"), parameter)
        value = _value_of(name, typed)
        unit = typed.get("unit", "")
        for target, transformation in _targets(name, mapping):
            yield BoundValue(target, value, known_units.get(unit, unit), transformation)


def _inline_or_file(holder: Element, inner: str, home: Path) -> Element | None:
    """Return an element's content: the file that its `source` names, or else its child at `inner`."""
    if holder.get("sourceBase", "SSD") != "SSD":
        raise InputError('a parameter source with sourceBase="component" is not supported.')
    if source := holder.get("source"):
        return elements.read_xml(elements.file_inside(home, source))
    return holder.find(inner)


def _value_of(name: str, typed: Element) -> float | bool | str:
    """Read a parameter's value from the child whose tag is its type, such as <Real value="2"/>."""
    tag = tag_of(typed)
    if tag == "String":
        return typed.get("value", "")
    if tag == "Boolean":
        return typed.get("value") in elements.TRUE
    if _NUMERIC_TYPE.fullmatch(tag):
        return number_of(typed, "value", 0)
    raise InputError(f"the parameter {name} is of the type {tag}, which is not supported.")


def _targets(name: str, mapping: Element | None) -> list[tuple[str, Transformation]]:
    """Return the variables that a parameter goes to. Without a mapping, that is the one of its own name."""
    if mapping is None:
        return [(name, Transformation())]
    entries = [entry for entry in mapping if entry.get("source") == name]
    return [(entry.get("target", ""), elements.transformation_of(entry)) for entry in entries]
