"""Another tool's SSP package, version 1 or 2, as a scenario. Nested systems are flattened."""

import itertools
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote, urlsplit
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from sluiceway import cache, units
from sluiceway.errors import InputError
from sluiceway.plants.fmu import archive
from sluiceway.plants.fmu.interface import Interface
from sluiceway.plants.fmu.ports import is_readable
from sluiceway.text import read_bytes

STRUCTURE = "SystemStructure.ssd"
NAMESPACES = {
    "ssd": "http://ssp-standard.org/SSP1/SystemStructureDescription",
    "ssc": "http://ssp-standard.org/SSP1/SystemStructureCommon",
    "ssv": "http://ssp-standard.org/SSP1/SystemStructureParameterValues",
}
_MAX_BYTES, _MAX_DEPTH = 50_000_000, 20
_BASE = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_MODES = {"ModelExchange": "model-exchange", "CoSimulation": "co-simulation"}

Place = tuple[tuple[str, ...], str]  # an element's path, and a name in it


class _Step(NamedTuple):
    """A connection or a mapping. Units are converted first, unless that is suppressed."""

    converts: bool = True
    scale: units.Conversion = units.Conversion()


class _Value(NamedTuple):
    name: str
    value: float | bool | str
    unit: str
    step: _Step


def _parse(path: Path) -> Element:
    try:
        return ElementTree.fromstring(read_bytes(path, _MAX_BYTES))
    except ElementTree.ParseError as error:
        raise InputError(f"{path.name} is not valid XML: {error}.") from error


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _number(element: Element, key: str, default: float) -> float:
    try:
        return float(element.get(key, default))
    except ValueError as error:
        raise InputError(f'{_tag(element)}: {key}="{element.get(key)}" is not a number.') from error


def _units(root: Element) -> dict[str, str]:
    found: dict[str, str] = {}
    for unit in root.iterfind("{*}Units/{*}Unit"):
        if (base := unit.find("{*}BaseUnit")) is not None and base.attrib:
            si = units.product({name: int(_number(base, name, 0)) for name in _BASE})
            to_si = units.Conversion(_number(base, "factor", 1), _number(base, "offset", 0))
            found[unit.get("name", "")] = units.Declared(unit.get("name", ""), False, (si, to_si))
    return found


def _step(element: Element) -> _Step:
    scale = units.Conversion()
    for each in (each for each in element if _tag(each).endswith("Transformation")):
        if _tag(each) != "LinearTransformation":
            raise InputError(f"a {_tag(each)} is not supported; only a LinearTransformation is.")
        scale = units.Conversion(_number(each, "factor", 1), _number(each, "offset", 0))
    return _Step(element.get("suppressUnitConversion") not in ("true", "1"), scale)


def _through(step: _Step, have: str, want: str) -> units.Conversion:
    return (units.conversion(have, want) if step.converts else units.Conversion()).then(step.scale)


class _Package:
    def __init__(self, path: Path) -> None:
        self.notes: list[str] = []
        self._home = path.parent
        root = _parse(path)
        self._units, self._experiment = _units(root), root.find("{*}DefaultExperiment")
        self._title = root.get("description") or root.get("name", "")
        self._members: dict[tuple[str, ...], tuple[Interface, dict[str, Any]]] = {}
        self._stated: dict[Place, str] = {}  # the connectors' units
        self._kinds: dict[Place, str] = {}
        self._feeds: dict[Place, tuple[Place, _Step]] = {}
        self._values: dict[Place, _Value] = {}
        if (system := root.find("{*}System")) is None:
            raise InputError(f"{path.name} has no System.")
        self._add(system, ())
        if not self._members:
            raise InputError(f"{path.name} has no component.")

    def _file(self, source: str) -> Path:
        path = (self._home / unquote(source)).resolve()
        if urlsplit(source).scheme or not path.is_relative_to(self._home.resolve()) or not path.is_file():
            raise InputError(f'"{source}" is not a file inside the package.')
        return path

    def _add(self, element: Element, path: tuple[str, ...]) -> None:
        """An outer binding wins over an inner one, and a later one over an earlier one."""
        if len(path) > _MAX_DEPTH:
            raise InputError(f"systems nest over {_MAX_DEPTH} deep.")
        for connector in element.iterfind("{*}Connectors/{*}Connector"):
            self._kinds[path, connector.get("name", "")] = connector.get("kind", "")
            unit = next((each.get("unit", "") for each in connector if each.get("unit")), "")
            self._stated[path, connector.get("name", "")] = self._units.get(
                unit, unit if is_readable(unit) else ""
            )
        if _tag(element) == "Component":
            self._add_member(element, path)
        elif _tag(element) != "System":
            raise InputError(f"{'.'.join(path)} is a {_tag(element)}, which is not supported.")
        names = [each.get("name", "") for each in element.iterfind("{*}Elements/*")]
        for name in (each for each in names if names.count(each) > 1):
            raise InputError(f'two elements are named "{name}".')
        for each in element.iterfind("{*}Elements/*"):
            self._add(each, (*path, each.get("name", "")))
        for each in element.iterfind("{*}Connections/{*}Connection"):
            self._add_connection(each, path)
        for binding in element.iterfind("{*}ParameterBindings/{*}ParameterBinding"):
            for value in self._bound(binding):
                places = [
                    (inner, value.name.removeprefix(prefix))
                    for inner in {*self._members, *(each[0] for each in self._stated)}
                    if inner[: len(path)] == path
                    and value.name.startswith(prefix := "".join(f"{n}." for n in inner[len(path) :]))
                ]
                known = [each for each in places if self._exists(each)]
                self._values |= dict.fromkeys(known, value)
                self.notes += [
                    f"The package's parameter {value.name} matches no variable, and is ignored."
                ] * (not known)

    def _exists(self, place: Place) -> bool:
        if place[0] not in self._members:
            return place in self._stated
        interface = self._members[place[0]][0]
        return place[1] in interface.scalars or place[1] in interface.strings

    def _add_member(self, element: Element, path: tuple[str, ...]) -> None:
        if element.get("type", "application/x-fmu-sharedlibrary") != "application/x-fmu-sharedlibrary":
            raise InputError(
                f"{'.'.join(path)} is of type {element.get('type')}, and only FMUs are supported."
            )
        file = self._file(element.get("source", ""))
        keys = {"kind": "fmu", "file": str(file)} | (
            {"mode": mode} if (mode := _MODES.get(element.get("implementation", ""))) else {}
        )
        self._members[path] = Interface(archive.description(file), file), keys
        for name, scalar in self._members[path][0].scalars.items():
            if (stated := self._stated.get((path, name))) and scalar.unit and stated != scalar.unit:
                self.notes.append(
                    f"{'.'.join([*path, name])} is taken in the package's {stated}, "
                    f"though its FMU says {scalar.unit}."
                )

    def _add_connection(self, element: Element, path: tuple[str, ...]) -> None:
        start, end = (
            (
                (*path, name) if (name := element.get(f"{side}Element")) else path,
                element.get(f"{side}Connector", ""),
            )
            for side in ("start", "end")
        )
        for place in (each for each in (start, end) if not self._exists(each)):
            raise InputError(f"a connection names {'.'.join([*place[0], place[1]])}, which does not exist.")
        # SSP leaves the direction to the connectors' kinds.
        scalar = self._members[start[0]][0].scalars.get(start[1]) if start[0] in self._members else None
        kind = scalar.causality if scalar else self._kinds.get(start)
        if kind in (("output", "calculatedParameter") if start[0] == path else ("input", "parameter")):
            start, end = end, start
        if end in self._feeds:
            raise InputError(f"{'.'.join([*end[0], end[1]])} has two connections.")
        self._feeds[end] = start, _step(element)

    def _inline_or_file(self, holder: Element, inner: str) -> Element | None:
        if holder.get("sourceBase", "SSD") != "SSD":
            raise InputError('a parameter source with sourceBase="component" is not supported.')
        return _parse(self._file(source)) if (source := holder.get("source")) else holder.find(inner)

    def _bound(self, binding: Element) -> Iterator[_Value]:
        values, holder = (
            self._inline_or_file(binding, "{*}ParameterValues/*"),
            binding.find("{*}ParameterMapping"),
        )
        mapping = None if holder is None else self._inline_or_file(holder, "{*}ParameterMapping")
        known = self._units | ({} if values is None else _units(values))
        for parameter in () if values is None else values.iterfind("{*}Parameters/{*}Parameter"):
            name = binding.get("prefix", "") + parameter.get("name", "")
            typed = next((each for each in parameter if _tag(each) != "Annotations"), parameter)
            if not re.fullmatch(r"Real|Float\d+|U?Int(eger|\d+)|Boolean|String", _tag(typed)):
                raise InputError(
                    f"the parameter {name} is of the type {_tag(typed)}, which is not supported."
                )
            text, unit = typed.get("value", ""), typed.get("unit", "")
            value = (
                text
                if _tag(typed) == "String"
                else text in ("true", "1")
                if _tag(typed) == "Boolean"
                else _number(typed, "value", 0)
            )
            entries = (
                [(name, _Step())]
                if mapping is None
                else [(each.get("target", ""), _step(each)) for each in mapping if each.get("source") == name]
            )
            yield from (_Value(target, value, known.get(unit, unit), step) for target, step in entries)

    def _unit(self, place: Place) -> str:
        scalar = self._members[place[0]][0].scalars.get(place[1]) if place[0] in self._members else None
        return self._stated.get(place) or (scalar.unit if scalar and is_readable(scalar.unit) else "")

    def _origin(self, place: Place) -> tuple[Place, units.Conversion, str]:
        """Return where the connections to a place start, their whole map, and the unit at their end."""
        chain = [place]
        while chain[-1] in self._feeds and len(chain) <= len(self._feeds):
            chain.append(self._feeds[chain[-1]][0])
        whole, unit = (
            units.Conversion(),
            self._unit(chain[-1]) or getattr(self._values.get(chain[-1]), "unit", ""),
        )
        for each in reversed(chain[:-1]):
            whole = whole.then(_through(self._feeds[each][1], unit, self._unit(each)))
            unit = self._unit(each) or unit
        return chain[-1], whole, unit

    def _value(self, place: Place) -> float | bool | str | None:
        origin, conversion, _ = self._origin(place)
        if (given := self._values.get(origin)) is None:
            return self._values[place].value if place in self._values and origin != place else None
        if not isinstance(given.value, float):
            return given.value
        return float(conversion(_through(given.step, given.unit, self._unit(origin))(given.value)))

    def document(self) -> dict[str, Any]:
        names: dict[tuple[str, ...], str] = {}
        for path in self._members:
            name = re.sub(r"\W", "_", "_".join(path))
            name = name if name[:1].isalpha() else f"c{name}"
            names[path] = name + "_" * sum(each.rstrip("_") == name.rstrip("_") for each in names.values())
        steps = [
            float(step)
            for each, _ in self._members.values()
            if (step := getattr(each.description.defaultExperiment, "stepSize", None))
        ]
        components: dict[str, Any] = {
            names[path]: keys | {"parameters": {}} for path, (_, keys) in self._members.items()
        }
        connections: dict[str, object] = {}
        for place in (each for each in dict.fromkeys([*self._feeds, *self._values]) if each[0] in names):
            (path, port), (origin, conversion, _) = place, self._origin(place)
            scalar, target = self._members[path][0].scalars.get(port), f"{names[path]}.{port}"
            is_input = scalar is not None and scalar.causality == "input"
            if origin != place and origin[0] in names:
                if not is_input:
                    raise InputError(f"{target} takes a connection from a component, but is no input.")
                connections[target] = {
                    "from": f"{names[origin[0]]}.{origin[1]}",
                    "convert": False,
                } | conversion._asdict()
            elif (value := self._value(place)) is not None:
                (connections if is_input else components[names[path]]["parameters"])[
                    target if is_input else port
                ] = value
        document: dict[str, Any] = {
            "title": self._title,
            "components": components,
            "connections": connections,
        }
        if steps:
            document["step"] = min(steps)
        if self._experiment is not None:
            # The standard has no step, so tools state theirs in annotations.
            for each, key in itertools.product(self._experiment.iter(), ("stepSize", "baseStepSize")):
                document |= {"step": _number(each, key, 0)} if each.get(key) else {}
            if _number(self._experiment, "startTime", 0):
                raise InputError("its experiment does not start at time 0, which is not supported.")
            document |= (
                {"duration": _number(self._experiment, "stopTime", 0)}
                if self._experiment.get("stopTime")
                else {}
            )
        if "step" not in document:
            self.notes.append(
                "The package states no step. Check that a shorter one, by --set step=..., gives the same."
            )
        return document


def read_package(path: Path) -> tuple[dict[str, Any], list[str]]:
    """Return the scenario and the notes on it. An archive is unpacked into the cache."""
    try:
        if path.suffix.lower() == ".ssp":
            home = cache.folder() / cache.file_digest(path)[:32] / "package"
            if not home.is_dir():
                home.parent.mkdir(parents=True, exist_ok=True)
                with tempfile.TemporaryDirectory(dir=home.parent) as scratch:
                    archive.unpack(path, Path(scratch, "package"))
                    Path(scratch, "package").rename(home)
            if not (home / STRUCTURE).is_file():
                raise InputError(f"this is no SSP package: it has no {STRUCTURE}.")
        package = _Package(home / STRUCTURE if path.suffix.lower() == ".ssp" else path)
        return package.document(), package.notes
    except InputError as error:
        raise InputError(f"{path}: {str(error).removeprefix(f'{path}: ')}") from error
