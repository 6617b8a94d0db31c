"""Connections between components, resolved and checked before anything runs.

A connection sets its target, an input, from its source, which is an output or a constant. The class `Source`
and `Wiring.sources` mean something else: components without inputs, such as a table that is played back.

A port carries a number or a trajectory, which is a whole table over time, such as a plan or a forecast.

Some components have inputs that exist only if they are connected, such as an optimiser's "forecast.NAME". So
the wiring first offers each target's name to its component, which may then add that input.
"""

import graphlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

from sluiceway import units
from sluiceway.cosim.component import Component, LivePlant, Plant, Port, Source
from sluiceway.cosim.settings import about, amount
from sluiceway.errors import InputError, suggest

C = TypeVar("C", bound=Component)


class Connection(NamedTuple):
    """One line of a scenario's [connections].

    A group is all ports of a component whose names begin alike, such as "plant.influent", or the whole
    component. Each member of a target group reads the source's output of the same name, and it is an error if
    there is none, unless another line sets that member. A target that ends with the wildcard ".*" takes only
    those members that the source has too, and that no line without a wildcard sets.
    """

    target: str  # an input, or a group of inputs
    source: str | float  # an output, a group of outputs, or a constant
    previous: bool = False  # whether the target reads the value from before the present instant
    # The factor and the offset act after any conversion of the unit.
    factor: float = 1.0
    offset: float = 0.0
    converts: bool = True  # whether the source's unit is converted to the target's

    def __str__(self) -> str:
        source = f'"{self.source}"' if isinstance(self.source, str) else f"{self.source:g}"
        return f'connection "{self.target}" = {source}'


class End(NamedTuple):
    """One port of one component. An input and an output may have the same name."""

    component: str
    port: str
    is_input: bool

    def __str__(self) -> str:
        return f"{self.component}.{self.port}"


class _UnmatchedInput(NamedTuple):
    """A member of a connected group, for which the group's source has no output."""

    connection: Connection
    output: str  # the full name that was sought


class Wiring:
    """A system's components, with what every input reads and the order in which they run.

    Attributes:
        components: All components by name, sorted so that the order of declaration changes nothing.
        plants, live_plants, sources: The components that are a `Plant`, a `LivePlant` or a `Source`, by name.
        links: The output that each connected input reads.
        conversions: What turns that output's value into the input's.
        constants: The value of every other input, in its unit.
        made_by: The connection that set an input, whether to an output or to a constant.
        order: The names of all but the plants, each after those that it reads.
        notes: What the user is told about the choices that were made.
    """

    def __init__(
        self,
        components: Mapping[str, Component],
        connections: Iterable[Connection],
        freed: Iterable[str] = (),
    ) -> None:
        """Connect and resolve the components, or raise an InputError that names the faulty line.

        `freed` names inputs that are constants whatever the connections say, so that a caller can set them.
        """
        self.components = dict(sorted(components.items()))
        self.plants = self.all_of(Plant)
        self.live_plants = self.all_of(LivePlant)
        self.sources = self.all_of(Source)
        self.links: dict[End, End] = {}
        self.conversions: dict[End, units.Conversion] = {}
        self.constants: dict[End, float] = {}
        self.made_by: dict[End, Connection] = {}
        self.notes: list[str] = []

        self._connect_all(connections)
        self._spread_units()  # A freed input keeps the unit that its connection gives it.
        for name in freed:
            self._free(name)
        self._convert_all()
        for name, component in self.components.items():
            with about(f"component {name}"):
                self._resolve(name, component)
        self.order = self._running_order()

    def all_of(self, role: type[C]) -> dict[str, C]:
        """Return the components that have a role, such as plant or optimiser, by name."""
        return {name: component for name, component in self.components.items() if isinstance(component, role)}

    def component(self, name: str) -> Component:
        """Return the component that a user has named, or raise an InputError."""
        if name not in self.components:
            raise InputError(f'there is no component "{name}". {suggest(name, self.components)}')
        return self.components[name]

    def port(self, end: End) -> Port:
        """Return the port at an end, with its unit, default and range."""
        return self._ports(end)[self.index(end)]

    def index(self, end: End) -> int:
        """Return a port's place among its component's inputs or outputs."""
        return next(index for index, port in enumerate(self._ports(end)) if port.name == end.port)

    def _ports(self, end: End) -> list[Port]:
        """Return the component's own list of inputs or outputs that holds a port."""
        component = self.components[end.component]
        return component.inputs if end.is_input else component.outputs

    def output(self, name: str) -> End:
        """Return the output that a user has named as "COMPONENT.PORT", or raise an InputError."""
        owner, _, port = name.partition(".")
        component = self.component(owner)
        if output := component.find_output(port):
            return End(owner, output, False)
        if port in _input_names(component):
            raise InputError(f'"{port}" is an input of {owner}. Write connections as input = output.')
        raise InputError(f'{owner} has no output "{port}". {suggest(port, component.known_outputs())}')

    def signal(self, name: str) -> End:
        """Return the port that `name` means for a log, a plot or a KPI: an output, or else an input."""
        owner, _, port = name.partition(".")
        component = self.component(owner)
        is_input = port in _input_names(component) and not component.find_output(port)
        end = End(owner, port, True) if is_input else self.output(name)
        if self.port(end).is_trajectory:
            raise InputError(f"{name} is a trajectory, not a number.")
        return end

    def _connect_all(self, connections: Iterable[Connection]) -> None:
        """Link the inputs that the connections name. Lines with a star come last, and take what is left."""
        unmatched: dict[End, _UnmatchedInput] = {}
        for connection in sorted(connections, key=lambda line: (line.target.endswith("*"), line.target)):
            with about(str(connection)):
                if connection.target.endswith(".*"):
                    self._connect_wildcard(connection)
                else:
                    unmatched |= self._connect(connection)
        # A group's member may lack an output only if another line has connected it.
        for target, (connection, output) in unmatched.items():
            if target not in self.made_by:
                with about(str(connection)):
                    self.output(output)  # This raises the error, with a suggestion.

    def _connect(self, connection: Connection) -> dict[End, _UnmatchedInput]:
        """Link one input or a group, and return the group's members that found no output."""
        owner, _, port = connection.target.partition(".")
        component = self.component(owner)
        component.offer_input(port)  # The component may add this input, if it has it only on demand.
        source = str(connection.source)
        # An output's name starts with a letter or an underscore. Any other text is a constant, as "2 g/m3".
        is_constant = not isinstance(connection.source, str) or not source[:1].isidentifier()
        if not is_constant:
            self._offer_group(component, port, source)

        inputs = _input_names(component)
        if port in inputs:
            self._link(End(owner, port, True), connection, None if is_constant else self.output(source))
            return {}
        prefix = f"{port}." if port else ""
        members = [End(owner, name, True) for name in inputs if name.startswith(prefix)]
        if members and not is_constant:
            return self._connect_group(connection, members, prefix)
        if port in component.known_outputs():
            raise InputError(f'"{port}" is an output of {owner}. Write connections as input = output.')
        raise InputError(f'{owner} has no input "{port}". {suggest(port, inputs)}')

    def _connect_group(
        self, connection: Connection, members: Sequence[End], prefix: str
    ) -> dict[End, _UnmatchedInput]:
        """Link each member to the output named like it after `prefix`, and return those without one."""
        unmatched = {}
        for member in members:
            output = f"{connection.source}.{member.port.removeprefix(prefix)}"
            giver, _, port = output.partition(".")
            if self.component(giver).find_output(port):
                self._link(member, connection, self.output(output))
            else:
                unmatched[member] = _UnmatchedInput(connection, output)
        return unmatched

    def _connect_wildcard(self, connection: Connection) -> None:
        """Link the inputs of a ".*" target that the source has too, unless they have a line of their own."""
        owner, _, prefix = connection.target.removesuffix("*").partition(".")
        source, _, group = str(connection.source).partition(".")
        component = self.component(owner)
        giver = self.component(source)
        self._offer_group(component, prefix.removesuffix("."), source)

        members = [
            port for port in component.inputs if port.name.startswith(prefix) and not port.is_trajectory
        ]
        has_match = False
        for port in members:
            output = giver.find_output(f"{group}.{port.name.removeprefix(prefix)}".lstrip("."))
            if not output:
                continue
            has_match = True
            target = End(owner, port.name, True)
            earlier = self.made_by.get(target)
            has_own_line = earlier is not None and not earlier.target.endswith("*")
            if not has_own_line:
                self._link(target, connection, End(source, output, False))
        if not has_match:
            raise InputError(
                f"no input of {owner} has the name of an output of {connection.source}. "
                f"{suggest('', _input_names(component))}"
            )

    def _offer_group(self, component: Component, group: str, source: str) -> None:
        """Tell a component the outputs of the one named in `source`, so that it can add inputs to a group.

        An optimiser uses this to get an input for each parameter that a connected estimator estimates.
        """
        giver = self.component(source.partition(".")[0])
        component.offer_group(group, [port.name for port in giver.outputs])

    def _link(self, target: End, connection: Connection, source: End | None) -> None:
        """Record that a connection sets an input to the output `source`, or to a constant if that is None."""
        if target in self.made_by:
            raise InputError(
                f"{target} is already set by the {self.made_by[target]}. An input takes one connection."
            )
        gives_trajectory = source is not None and self.port(source).is_trajectory
        if self.port(target).is_trajectory != gives_trajectory:
            raise InputError("a trajectory can only be connected to a trajectory.")
        self.made_by[target] = connection
        if source is not None:
            self.links[target] = source

    def _spread_units(self) -> None:
        """Give a unit to the ports without one: downstream where possible, and otherwise upstream."""
        downstream = [*self._like_pairs(), *self.links.items()]
        upstream = [(giver, taker) for taker, giver in downstream]
        for pairs in (downstream, downstream + upstream):
            has_changed = True
            while has_changed:
                has_changed = self._pass_one_unit(pairs)

    def _like_pairs(self) -> list[tuple[End, End]]:
        """Pair each port with the input of its own component whose unit it shares, as `Port.like` names."""
        pairs = []
        for name, component in self.components.items():
            for ports, is_input in ((component.inputs, True), (component.outputs, False)):
                pairs += [
                    (End(name, port.name, is_input), End(name, port.like, True))
                    for port in ports
                    if port.like
                ]
        return pairs

    def _pass_one_unit(self, pairs: Sequence[tuple[End, End]]) -> bool:
        """Give the first taker without a unit that of its giver, and return whether there was such a pair."""
        for taker, giver in pairs:
            if not self.port(taker).unit and self.port(giver).unit:
                self._ports(taker)[self.index(taker)] = replace(self.port(taker), unit=self.port(giver).unit)
                return True
        return False

    def _free(self, name: str) -> None:
        """Make the named input a constant: the one that the scenario gives it, or else its default."""
        end = self.signal(name)
        if not end.is_input:
            raise InputError(f"{name} is an output, so it cannot be set.")
        has_constant = end in self.made_by and end not in self.links
        if not has_constant:
            self.links.pop(end, None)
            port = self.port(end)
            self.made_by[end] = Connection(name, min(max(port.default or 0.0, port.min), port.max))

    def _convert_all(self) -> None:
        """Find each link's conversion, and each constant's value in its input's unit."""
        for target, connection in self.made_by.items():
            with about(str(connection)):
                if target in self.links:
                    self._hold_if_integer(target)
                    self.conversions[target] = self._conversion(target, connection)
                else:
                    self.constants[target] = self._constant(target, connection)

    def _hold_if_integer(self, target: End) -> None:
        """Make a `Source` hold each value until the next, if it feeds an integer or Boolean input.

        Otherwise it may ramp, that is, interpolate between its rows, which would give the input fractions.
        """
        source = self.links[target]
        if not self.port(target).is_whole or source.component not in self.sources:
            return
        would_ramp = self.sources[source.component].hold(source.port)
        if would_ramp:
            self.notes.append(f"{source} is held from row to row, as {target} takes only whole values.")

    def _conversion(self, target: End, connection: Connection) -> units.Conversion:
        """Return what turns a linked output's value into the input's."""
        source = self.links[target]
        source_unit = self.port(source).unit if connection.converts else ""
        scaling = units.Conversion(connection.factor, connection.offset)
        with about(f"{target} from {source}"):
            return units.conversion(source_unit, self.port(target).unit).then(scaling)

    def _constant(self, target: End, connection: Connection) -> float:
        """Return a connection's constant in the input's unit, if it is within the input's range."""
        if connection.factor != 1 or connection.offset != 0:
            raise InputError('a constant takes no "factor" or "offset".')
        port = self.port(target)
        value = amount(port.name, connection.source, port.unit)
        if not port.min <= value <= port.max:
            raise InputError(
                f"{value:g} is outside the range of {target}, {port.min:g} to {port.max:g} {port.unit}."
            )
        return value

    def _resolve(self, name: str, component: Component) -> None:
        """Let a component convert its settings, and set its unconnected inputs to their defaults."""
        component.connected = frozenset(end.port for end in self.made_by if end.component == name)
        # A port that is like another may get its default only in `resolve`.
        _require_defaults(name, [port for port in _unconnected(component) if not port.like])
        component.resolve()
        unconnected = _unconnected(component)
        _require_defaults(name, unconnected)
        for port in unconnected:
            value = math.nan if port.is_trajectory else port.default or 0.0
            self.constants[End(name, port.name, True)] = value
        if unconnected and name in self.plants:
            names = ", ".join(port.name for port in unconnected)
            self.notes.append(f"{name}: unconnected, and so at their start values: {names}.")

    def _running_order(self) -> list[str]:
        """Order the components that are not plants so that each runs after those that it reads."""
        reads: dict[str, set[str]] = {name: set() for name in self.components if name not in self.plants}
        for target, source in self.links.items():
            if target.component in reads and source.component in reads and not self.made_by[target].previous:
                reads[target.component].add(source.component)
        sorter = graphlib.TopologicalSorter({name: sorted(givers) for name, givers in reads.items()})
        try:
            return list(sorter.static_order())
        except graphlib.CycleError as error:
            raise InputError(
                f"the connections form a loop without a plant in it: {' -> '.join(error.args[1])}. "
                'Let one of them read the value before, as in "a.x" = { from = "b.y", previous = true }.'
            ) from error


def _input_names(component: Component) -> list[str]:
    return [port.name for port in component.inputs]


def _unconnected(component: Component) -> list[Port]:
    """Return the inputs that no connection sets."""
    return [port for port in component.inputs if port.name not in component.connected]


def _require_defaults(name: str, unconnected: Iterable[Port]) -> None:
    """Raise an InputError if an unconnected input of the named component has no default."""
    for port in unconnected:
        if port.default is None:
            raise InputError(
                f'the input "{port.name}" is not connected. Add "{name}.{port.name}" to [connections].'
            )
