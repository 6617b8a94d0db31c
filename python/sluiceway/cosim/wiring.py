"""Connections between components, resolved and checked before anything runs."""

import graphlib
import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

from sluiceway import units
from sluiceway.cosim.component import Component, LivePlant, Plant, Port, Source
from sluiceway.cosim.settings import about, amount
from sluiceway.errors import InputError, suggest

C = TypeVar("C", bound=Component)


class Connection(NamedTuple):
    """`target` is an input or a group of them; `source` an output, a group or a constant."""

    target: str
    source: str | float
    previous: bool = False
    factor: float = 1.0  # and the offset act after any conversion of the unit
    offset: float = 0.0
    converts: bool = True

    def __str__(self) -> str:
        return f'connection "{self.target}" = ' + (
            f'"{self.source}"' if isinstance(self.source, str) else f"{self.source:g}"
        )


class End(NamedTuple):
    component: str
    port: str
    is_input: bool

    def __str__(self) -> str:
        return f"{self.component}.{self.port}"


class Wiring:
    """`links` gives each connected input its output; `constants` gives every other input its value."""

    def __init__(
        self,
        components: Mapping[str, Component],
        connections: Iterable[Connection],
        freed: Iterable[str] = (),
    ) -> None:
        """An input that is `freed` is a constant, whatever the connections say."""
        self.components = dict(sorted(components.items()))
        self.plants = self.all_of(Plant)
        self.live_plants = self.all_of(LivePlant)
        self.sources = self.all_of(Source)
        self.links: dict[End, End] = {}
        self.constants: dict[End, float] = {}
        self.conversions: dict[End, units.Conversion] = {}
        self.made_by: dict[End, Connection] = {}
        self.notes: list[str] = []
        groups: dict[End, tuple[Connection, str]] = {}
        for connection in sorted(connections, key=lambda each: (each.target.endswith("*"), each.target)):
            with about(str(connection)):
                if connection.target.endswith(".*"):
                    self._add_agreeing(connection)
                else:
                    groups |= self._add(connection)
        for target, (connection, output) in groups.items():
            if target not in self.made_by:
                with about(str(connection)):
                    self.output(output)
        self._spread_units()
        for name in freed:
            end = self.signal(name)
            if not end.is_input:
                raise InputError(f"{name} is an output, so it cannot be set.")
            port = self.port(end)
            if self.links.pop(end, None) or end not in self.made_by:
                self.made_by[end] = Connection(name, min(max(port.default or 0.0, port.min), port.max))
        for target, connection in self.made_by.items():
            with about(str(connection)):
                self._convert(target, connection)
        for name, component in self.components.items():
            with about(f"component {name}"):
                component.connected = frozenset(end.port for end in self.made_by if end.component == name)
                # A port that is like another may get its default only now.
                _refuse_unconnected(
                    name, (p for p in component.inputs if not (p.like or p.name in component.connected))
                )
                component.resolve()
                self._default_the_rest(name, component)
        self.order = self._sort()

    def all_of(self, role: type[C]) -> dict[str, C]:
        """Return the components that have a role, such as plant or optimiser, by name."""
        return {name: component for name, component in self.components.items() if isinstance(component, role)}

    def component(self, name: str) -> Component:
        if name not in self.components:
            raise InputError(f'there is no component "{name}". {suggest(name, self.components)}')
        return self.components[name]

    def port(self, end: End) -> Port:
        return self._ports(end)[self.index(end)]

    def index(self, end: End) -> int:
        return next(index for index, port in enumerate(self._ports(end)) if port.name == end.port)

    def _ports(self, end: End) -> list[Port]:
        component = self.components[end.component]
        return component.inputs if end.is_input else component.outputs

    def output(self, name: str) -> End:
        owner, _, port = name.partition(".")
        component = self.component(owner)
        if found := component.find_output(port):
            return End(owner, found, False)
        if any(each.name == port for each in component.inputs):
            raise InputError(f'"{port}" is an input of {owner}. Write connections as input = output.')
        raise InputError(f'{owner} has no output "{port}". {suggest(port, component.known_outputs())}')

    def signal(self, name: str) -> End:
        """Return the number that `name` means, for a log, a plot or a KPI: an output or an input."""
        owner, _, port = name.partition(".")
        component = self.component(owner)
        is_input = any(each.name == port for each in component.inputs) and not component.find_output(port)
        end = End(owner, port, True) if is_input else self.output(name)
        if self.port(end).is_trajectory:
            raise InputError(f"{name} is a trajectory, not a number.")
        return end

    def _add(self, connection: Connection) -> dict[End, tuple[Connection, str]]:
        """Link what can be linked. Return the members of a group that found no output."""
        owner, _, port = connection.target.partition(".")
        self.component(owner).offer_input(port)
        is_constant = not isinstance(connection.source, str) or not connection.source[:1].isidentifier()
        if not is_constant:
            self._offer_group(owner, port, str(connection.source))
        inputs = [each.name for each in self.component(owner).inputs]
        if port in inputs:
            self._link(
                End(owner, port, True),
                connection,
                None if is_constant else self.output(str(connection.source)),
            )
            return {}
        prefix = f"{port}." if port else ""
        members = [name for name in inputs if name.startswith(prefix)]
        if not members or is_constant:
            if port in self.components[owner].known_outputs():
                raise InputError(f'"{port}" is an output of {owner}. Write connections as input = output.')
            raise InputError(f'{owner} has no input "{port}". {suggest(port, inputs)}')
        unmatched = {}
        for member in members:
            output = f"{connection.source}.{member.removeprefix(prefix)}"
            source, _, wanted = output.partition(".")
            if self.component(source).find_output(wanted):
                self._link(End(owner, member, True), connection, self.output(output))
            else:
                unmatched[End(owner, member, True)] = connection, output
        return unmatched

    def _offer_group(self, owner: str, group: str, source: str) -> None:
        giver = self.component(source.partition(".")[0])
        self.component(owner).offer_group(group, [port.name for port in giver.outputs])

    def _add_agreeing(self, connection: Connection) -> None:
        """Link the inputs whose names the source has too, unless they have a line of their own."""
        owner, _, prefix = connection.target.removesuffix("*").partition(".")
        component, (source, _, group) = self.component(owner), str(connection.source).partition(".")
        giver, count = self.component(source), 0
        self._offer_group(owner, prefix.removesuffix("."), source)
        for port in [
            each for each in component.inputs if each.name.startswith(prefix) and not each.is_trajectory
        ]:
            target, wanted = (
                End(owner, port.name, True),
                f"{group}.{port.name.removeprefix(prefix)}".lstrip("."),
            )
            if found := giver.find_output(wanted):
                count += 1
                if not (earlier := self.made_by.get(target)) or earlier.target.endswith("*"):
                    self._link(target, connection, End(source, found, False))
        if not count:
            names = [each.name for each in component.inputs]
            raise InputError(
                f"no input of {owner} has the name of an output of {connection.source}. {suggest('', names)}"
            )

    def _link(self, target: End, connection: Connection, source: End | None) -> None:
        if target in self.made_by:
            raise InputError(
                f"{target} is already set by the {self.made_by[target]}. An input takes one connection."
            )
        if self.port(target).is_trajectory != (source is not None and self.port(source).is_trajectory):
            raise InputError("a trajectory can only be connected to a trajectory.")
        self.made_by[target] = connection
        if source is not None:
            self.links[target] = source

    def _likes(self) -> Iterator[tuple[End, End]]:
        for name, component in self.components.items():
            for ports, is_input in ((component.inputs, True), (component.outputs, False)):
                yield from ((End(name, p.name, is_input), End(name, p.like, True)) for p in ports if p.like)

    def _spread_units(self) -> None:
        """Give ports without a unit one: downstream where possible, and otherwise upstream."""
        downstream = [*self._likes(), *self.links.items()]
        upstream = [(giver, taker) for taker, giver in downstream]
        for pairs in (downstream, downstream + upstream):
            while pair := next(
                (each for each in pairs if not self.port(each[0]).unit and self.port(each[1]).unit), None
            ):
                self._ports(pair[0])[self.index(pair[0])] = replace(
                    self.port(pair[0]), unit=self.port(pair[1]).unit
                )

    def _convert(self, target: End, connection: Connection) -> None:
        port = self.port(target)
        if target in self.links:
            source, giver = self.links[target], self.components[self.links[target].component]
            if port.is_whole and isinstance(giver, Source) and giver.hold(source.port):
                self.notes.append(f"{source} is held from row to row, as {target} takes only whole values.")
            with about(f"{target} from {self.links[target]}"):
                have = self.port(source).unit if connection.converts else ""
                scale = units.Conversion(connection.factor, connection.offset)
                self.conversions[target] = units.conversion(have, port.unit).then(scale)
            return
        if (connection.factor, connection.offset) != (1, 0):
            raise InputError('a constant takes no "factor" or "offset".')
        value = self.constants[target] = amount(port.name, connection.source, port.unit)
        if not port.min <= value <= port.max:
            raise InputError(
                f"{value:g} is outside the range of {target}, {port.min:g} to {port.max:g} {port.unit}."
            )

    def _default_the_rest(self, name: str, component: Component) -> None:
        free = [port for port in component.inputs if End(name, port.name, True) not in self.made_by]
        _refuse_unconnected(name, free)
        for port in free:
            self.constants[End(name, port.name, True)] = (
                math.nan if port.is_trajectory else port.default or 0.0
            )
        if free and isinstance(component, Plant):
            self.notes.append(
                f"{name}: unconnected, and so at their start values: {', '.join(p.name for p in free)}."
            )

    def _sort(self) -> list[str]:
        """Order the components that are not plants so that each runs after those that it reads."""
        graph: dict[str, set[str]] = {
            name: set() for name, each in self.components.items() if not isinstance(each, Plant)
        }
        for target, source in self.links.items():
            if target.component in graph and source.component in graph and not self.made_by[target].previous:
                graph[target.component].add(source.component)
        try:
            return list(
                graphlib.TopologicalSorter(
                    {name: sorted(needs) for name, needs in graph.items()}
                ).static_order()
            )
        except graphlib.CycleError as error:
            raise InputError(
                f"the connections form a loop without a plant in it: {' -> '.join(error.args[1])}. "
                'Let one of them read the value before, as in "a.x" = { from = "b.y", previous = true }.'
            ) from error


def _refuse_unconnected(name: str, free: Iterable[Port]) -> None:
    for port in (each for each in free if each.default is None):
        raise InputError(
            f'the input "{port.name}" is not connected. Add "{name}.{port.name}" to [connections].'
        )
