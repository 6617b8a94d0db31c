"""The system of an SSP package: its FMUs, connections and bound values, with nested systems flattened."""

from pathlib import Path
from typing import NamedTuple
from xml.etree.ElementTree import Element

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.plants.fmu import archive
from sluiceway.plants.fmu.interface import FmuScalar, Interface
from sluiceway.plants.fmu.ports import is_readable
from sluiceway.scenario.ssp import elements
from sluiceway.scenario.ssp.elements import Transformation, tag_of
from sluiceway.scenario.ssp.parameters import BoundValue, bound_values

_MAX_DEPTH = 20
_FMU_TYPE = "application/x-fmu-sharedlibrary"

# The names of the elements that lead from the top system to a component or an inner system.
ElementPath = tuple[str, ...]


class SspTerminal(NamedTuple):
    """A connector of a system or a component, or a variable of a component's FMU."""

    path: ElementPath
    name: str

    def __str__(self) -> str:
        return ".".join([*self.path, self.name])


class PackedFmu(NamedTuple):
    """A component of the package."""

    file: Path
    interface: Interface
    implementation: str  # "CoSimulation" or "ModelExchange", if the package chooses one


class Feed(NamedTuple):
    """The connection that ends at a terminal."""

    start: SspTerminal
    transformation: Transformation


class SystemStructure:
    """The content of an .ssd file. `warnings` say what in it is doubtful or ignored."""

    def __init__(self, path: Path) -> None:
        root = elements.read_xml(path)
        self.title = root.get("description") or root.get("name", "")
        self.experiment = root.find("{*}DefaultExperiment")
        self.fmus: dict[ElementPath, PackedFmu] = {}
        self.feeds: dict[SspTerminal, Feed] = {}
        self.values: dict[SspTerminal, BoundValue] = {}
        self.warnings: list[str] = []
        self._home = path.parent
        self._declared_units = elements.declared_units(root)
        self._connector_units: dict[SspTerminal, str] = {}
        self._connector_kinds: dict[SspTerminal, str] = {}

        system = root.find("{*}System")
        if system is None:
            raise InputError(f"{path.name} has no System.")
        self._add_element(system, ())
        if not self.fmus:
            raise InputError(f"{path.name} has no component.")

    def scalar(self, terminal: SspTerminal) -> FmuScalar | None:
        """Return the FMU's variable at a terminal, or None if there is none, as for a system's connector."""
        if terminal.path not in self.fmus:
            return None
        return self.fmus[terminal.path].interface.scalars.get(terminal.name)

    def origin(self, terminal: SspTerminal) -> tuple[SspTerminal, units.Conversion]:
        """Follow the connections to a terminal back to their start. Return that, and their whole map."""
        chain = [terminal]
        while chain[-1] in self.feeds and len(chain) <= len(self.feeds):  # The count ends a circle.
            chain.append(self.feeds[chain[-1]].start)
        origin = chain.pop()

        unit = self._unit(origin)
        if not unit and origin in self.values:
            unit = self.values[origin].unit
        conversion = units.Conversion()
        for end in reversed(chain):
            conversion = conversion.then(self.feeds[end].transformation.between(unit, self._unit(end)))
            unit = self._unit(end) or unit
        return origin, conversion

    def value(self, terminal: SspTerminal) -> float | bool | str | None:
        """Return the value that reaches a terminal from a binding, through any connections, or None."""
        origin, conversion = self.origin(terminal)
        if origin not in self.values:
            return self.values[terminal].value if terminal in self.values else None
        bound = self.values[origin]
        if not isinstance(bound.value, float):
            return bound.value
        to_origin = bound.transformation.between(bound.unit, self._unit(origin))
        return float(conversion(to_origin(bound.value)))

    def _unit(self, terminal: SspTerminal) -> str:
        """Return the unit of a terminal. Its connector's wins over its FMU's."""
        if connector_unit := self._connector_units.get(terminal):
            return connector_unit
        scalar = self.scalar(terminal)
        return scalar.unit if scalar and is_readable(scalar.unit) else ""

    def _exists(self, terminal: SspTerminal) -> bool:
        """Tell whether an FMU has this variable, or a system this connector."""
        if terminal.path not in self.fmus:
            return terminal in self._connector_units
        interface = self.fmus[terminal.path].interface
        return terminal.name in interface.scalars or terminal.name in interface.strings

    def _add_element(self, element: Element, path: ElementPath) -> None:
        """Read a system or a component, with all that is in it.

        Bindings are read last, so an outer one wins over an inner one, and a later one over an earlier one.
        """
        if len(path) > _MAX_DEPTH:
            raise InputError(f"systems nest over {_MAX_DEPTH} deep.")
        for connector in element.iterfind("{*}Connectors/{*}Connector"):
            self._add_connector(connector, path)
        if tag_of(element) == "Component":
            self._add_fmu(element, path)
        elif tag_of(element) != "System":
            raise InputError(f"{'.'.join(path)} is a {tag_of(element)}, which is not supported.")
        self._add_children(element, path)
        for connection in element.iterfind("{*}Connections/{*}Connection"):
            self._add_connection(connection, path)
        for binding in element.iterfind("{*}ParameterBindings/{*}ParameterBinding"):
            for value in bound_values(binding, self._home, self._declared_units):
                self._bind(value, path)

    def _add_connector(self, connector: Element, path: ElementPath) -> None:
        """Note a connector's kind, and its unit if that can be understood."""
        terminal = SspTerminal(path, connector.get("name", ""))
        unit = next((child.get("unit", "") for child in connector if child.get("unit")), "")
        self._connector_kinds[terminal] = connector.get("kind", "")
        self._connector_units[terminal] = self._declared_units.get(unit, unit if is_readable(unit) else "")

    def _add_fmu(self, component: Element, path: ElementPath) -> None:
        """Read the description of a component's FMU, and warn where its units differ from the package's."""
        if component.get("type", _FMU_TYPE) != _FMU_TYPE:
            raise InputError(
                f"{'.'.join(path)} is of type {component.get('type')}, and only FMUs are supported."
            )
        file = elements.file_inside(self._home, component.get("source", ""))
        interface = Interface(archive.description(file), file)
        self.fmus[path] = PackedFmu(file, interface, component.get("implementation", ""))
        for name, scalar in interface.scalars.items():
            terminal = SspTerminal(path, name)
            unit = self._connector_units.get(terminal)
            if unit and scalar.unit and unit != scalar.unit:
                self.warnings.append(
                    f"{terminal} is taken in the package's {unit}, though its FMU says {scalar.unit}."
                )

    def _add_children(self, system: Element, path: ElementPath) -> None:
        """Read the components and the systems within a system."""
        children = system.findall("{*}Elements/*")
        names = [child.get("name", "") for child in children]
        for name in names:
            if names.count(name) > 1:
                raise InputError(f'two elements are named "{name}".')
        for child, name in zip(children, names, strict=True):
            self._add_element(child, (*path, name))

    def _add_connection(self, connection: Element, path: ElementPath) -> None:
        """Note a connection of the system at `path`, in the direction in which its value flows."""
        start = self._end_of(connection, "start", path)
        end = self._end_of(connection, "end", path)
        # SSP leaves the direction to the connectors' kinds.
        if self._receives(start, path):
            start, end = end, start
        if end in self.feeds:
            raise InputError(f"{end} has two connections.")
        self.feeds[end] = Feed(start, elements.transformation_of(connection))

    def _end_of(self, connection: Element, side: str, path: ElementPath) -> SspTerminal:
        """Return the "start" or the "end" of a connection. Without an element, it is the system's own."""
        element = connection.get(f"{side}Element")
        terminal = SspTerminal((*path, element) if element else path, connection.get(f"{side}Connector", ""))
        if not self._exists(terminal):
            raise InputError(f"a connection names {terminal}, which does not exist.")
        return terminal

    def _receives(self, terminal: SspTerminal, path: ElementPath) -> bool:
        """Tell whether a terminal takes its value from a connection within the system at `path`."""
        scalar = self.scalar(terminal)
        kind = scalar.causality if scalar else self._connector_kinds.get(terminal)
        if terminal.path == path:  # Seen from inside, a system's own outputs receive.
            return kind in ("output", "calculatedParameter")
        return kind in ("input", "parameter")

    def _bind(self, value: BoundValue, path: ElementPath) -> None:
        """Give a value to each terminal that its dotted name can mean, seen from the element at `path`."""
        is_used = False
        for inner in {*self.fmus, *(terminal.path for terminal in self._connector_units)}:
            prefix = "".join(f"{name}." for name in inner[len(path) :])
            if inner[: len(path)] != path or not value.name.startswith(prefix):
                continue
            terminal = SspTerminal(inner, value.name.removeprefix(prefix))
            if self._exists(terminal):
                self.values[terminal] = value
                is_used = True
        if not is_used:
            self.warnings.append(f"The package's parameter {value.name} matches no variable, and is ignored.")
