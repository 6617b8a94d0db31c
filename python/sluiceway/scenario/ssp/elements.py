"""The XML elements that all files of an SSP package share: numbers, units, sources and transformations."""

from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.text import read_bytes

_MAX_BYTES = 50_000_000
_BASE_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
TRUE = ("true", "1")  # the spellings of XML


class Transformation(NamedTuple):
    """What a connection or a parameter mapping does to a value: convert its unit, and then scale it."""

    converts: bool = True
    scale: units.Conversion = units.Conversion()

    def between(self, source_unit: str, target_unit: str) -> units.Conversion:
        """Return the whole map from a value in the source's unit to one in the target's."""
        conversion = units.conversion(source_unit, target_unit) if self.converts else units.Conversion()
        return conversion.then(self.scale)


def read_xml(path: Path) -> Element:
    """Return the root element of a file."""
    try:
        return ElementTree.fromstring(read_bytes(path, _MAX_BYTES))
    except ElementTree.ParseError as error:
        raise InputError(f"{path.name} is not valid XML: {error}.") from error


def file_inside(home: Path, source: str) -> Path:
    """Return the file that a `source` attribute names. It must lie within the package's folder, `home`."""
    path = (home / unquote(source)).resolve()
    if urlsplit(source).scheme or not path.is_relative_to(home.resolve()) or not path.is_file():
        raise InputError(f'"{source}" is not a file inside the package.')
    return path


def tag_of(element: Element) -> str:
    """Return an element's tag without its namespace."""
    return element.tag.rpartition("}")[2]


def number_of(element: Element, attribute: str, default: float) -> float:
    """Return an attribute as a number."""
    try:
        return float(element.get(attribute, default))
    except ValueError as error:
        raise InputError(
            f'{tag_of(element)}: {attribute}="{element.get(attribute)}" is not a number.'
        ) from error


def declared_units(root: Element) -> dict[str, str]:
    """Return the units that a file defines in terms of SI, by name."""
    declared: dict[str, str] = {}
    for unit in root.iterfind("{*}Units/{*}Unit"):
        base = unit.find("{*}BaseUnit")
        if base is not None and base.attrib:
            name = unit.get("name", "")
            si_unit = units.product({symbol: int(number_of(base, symbol, 0)) for symbol in _BASE_UNITS})
            to_si = units.Conversion(number_of(base, "factor", 1), number_of(base, "offset", 0))
            declared[name] = units.Declared(name, False, (si_unit, to_si))
    return declared


def transformation_of(element: Element) -> Transformation:
    """Read the transformation of a connection or of a mapping's entry."""
    scale = units.Conversion()
    for child in element:
        tag = tag_of(child)
        if tag == "LinearTransformation":
            scale = units.Conversion(number_of(child, "factor", 1), number_of(child, "offset", 0))
        elif tag.endswith("Transformation"):
            raise InputError(f"a {tag} is not supported; only a LinearTransformation is.")
    return Transformation(element.get("suppressUnitConversion") not in TRUE, scale)
