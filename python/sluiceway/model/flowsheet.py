"""A plant's streams, found from the equations that its connections became.

A *port* is a group of variables that has a flow, and its *unit* is the component that holds it. The plant's
own ports have the empty name as their unit.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from sluiceway.model.syntax import Builtin, Constant, Equation, Expression, FlatModel, Name, parts

if TYPE_CHECKING:
    from sluiceway.model.model import Model

_FLOWS = ("Q", "q", "V_flow", "m_flow")
# The concentrations that are shown, under the names that libraries give them.
_SHOWN = (
    "S_NH", "S_NH4", "Snh", "S_NO", "S_NO3", "S_NOX", "Sno", "S_O", "S_O2", "So", "S_PO4", "TN", "COD", "TSS",
)  # fmt: skip
_MOST_OWN = 5  # concentrations of a connector whose names are none of those


class Stream(NamedTuple):
    """The water that goes from one unit to another. A name after ":" is a place outside the plant."""

    source: str
    target: str
    flow: str  # the name of the variable
    contents: dict[str, str]  # the variable of each concentration that is shown


class _Pipe(NamedTuple):
    """A port that gives water, with the ports that take it."""

    giver: str
    takers: list[str]


class _Edge(NamedTuple):
    """A stream, with the port at which its flow and concentrations are read."""

    source: str
    target: str
    port: str


def streams_of(flat: FlatModel, model: "Model") -> list[Stream]:
    """Return the streams between a plant's units. A model that is not made of connected units has none."""
    ports = _Ports(flat)
    edges = [edge for edge in _Network(ports).edges() if ports.flows[edge.port] in model.variables]
    if len(edges) < 2 and all(edge.source.startswith(":") or edge.target.startswith(":") for edge in edges):
        return []
    contents = _contents(ports, model)
    return [Stream(edge.source, edge.target, ports.flows[edge.port], contents[edge.port]) for edge in edges]


def _owner(name: str) -> str:
    """Return the group that holds a variable, or the unit that holds a port."""
    return ".".join(parts(name)[:-1])


def _terms(side: Expression) -> Iterator[str | None]:
    """Yield the names in a plain sum, and None for anything else."""
    match side:
        case Name(name):
            yield name
        case Builtin("+" | "-", arguments):
            for argument in arguments:
                yield from _terms(argument)
        case Constant(0):
            pass
        case _:
            yield None


class _Ports:
    """The ports of a flat model, and which of them are connected."""

    def __init__(self, flat: FlatModel) -> None:
        self._flat = flat
        self.members: dict[str, list[str]] = defaultdict(list)  # the short names in each group of variables
        self.flows: dict[str, str] = {}  # the flow variable of each port
        for name, declaration in flat.declarations.items():
            group = _owner(name)
            if group and declaration.kind in ("unknown", "input") and declaration.type == "Real":
                member = parts(name)[-1]
                self.members[group].append(member)
                if member in _FLOWS and not declaration.shape and declaration.binding is None:
                    self.flows.setdefault(group, name)
        # A unit with ports may have a variable Q of its own, and is still no port.
        units = {_owner(port) for port in self.flows}
        for unit in units:
            self.flows.pop(unit, None)

    def kind(self, port: str) -> frozenset[str]:
        """Return the names within a port, which tell one class of connector from another."""
        return frozenset(self.members[port])

    def gives(self, port: str) -> bool | None:
        """Tell whether water enters the pipes at a port, or return None if the port has no causality.

        Water enters them at a unit's output, and at an input of the plant itself.
        """
        for name in (self.flows[port], *(f"{port}.{member}" for member in self.members[port])):
            causality = self._flat.declarations[name].causality
            if causality in ("Input", "Output"):
                return causality == ("Output" if _owner(port) else "Input")
        return None

    def pipes(self) -> list[_Pipe]:
        """Return each port that gives water, with those that take it. Without causality, the first gives."""
        pipes = []
        for joint in self._joints():
            givers = [port for port in joint if self.gives(port)]
            if not givers and len(joint) > 1 and self.gives(joint[0]) is None:
                givers = [joint[0]]
            takers = [port for port in joint if port not in givers]
            pipes += [_Pipe(giver, takers) for giver in givers]
        return pipes

    def _joints(self) -> list[list[str]]:
        """Return the sets of connected ports, without those of a unit that only passes them on inside."""
        joint_of = {port: [port] for port in self.flows}
        for tied in self._tied_ports():
            joint = list(dict.fromkeys(other for port in tied for other in joint_of[port]))
            joint_of |= dict.fromkeys(joint, joint)
        joints = {id(joint): joint for joint in joint_of.values()}.values()
        return [[port for port in joint if not _is_passed_inside(port, joint)] for joint in joints]

    def _tied_ports(self) -> Iterator[list[str]]:
        """Yield the ports of each equation that is a plain sum of flows of different units."""
        port_of = {flow: port for port, flow in self.flows.items()}
        for equation in self._flat.dynamic.equations:
            if isinstance(equation, Equation):
                terms = [*_terms(equation.left), *_terms(equation.right)]
                ports = [port_of[term] for term in terms if term in port_of]
                if len(ports) == len(terms) == len(set(map(_owner, ports))) > 1:
                    yield ports


def _is_passed_inside(port: str, joint: list[str]) -> bool:
    """Tell whether a port is connected to the port of a unit within its own."""
    return any(_owner(other).startswith(f"{_owner(port)}.") for other in joint)


class _Network:
    """The pipes between a plant's units, from which the streams are drawn.

    A probe only looks at water, and a converter only gives the plant's influent the units' connector. Neither
    is drawn.
    """

    def __init__(self, ports: _Ports) -> None:
        self._ports = ports
        self._pipes = ports.pipes()
        self._port_counts = Counter(map(_owner, ports.flows))
        self._outlets: dict[str, list[_Pipe]] = defaultdict(list)  # by unit
        for pipe in self._pipes:
            self._outlets[_owner(pipe.giver)].append(pipe)

        inner_takers = [taker for pipe in self._pipes if _owner(pipe.giver) for taker in pipe.takers]
        self._fed_units = {_owner(taker) for taker in inner_takers}
        self._inner_kinds = {ports.kind(taker) for taker in inner_takers if _owner(taker)}
        # Each converter goes by the name of the plant's port that feeds it.
        self._converters = {
            _owner(taker): f":{pipe.giver}"
            for pipe in self._pipes
            for taker in pipe.takers
            if not _owner(pipe.giver) and self._enters_converter(taker)
        }

    def edges(self) -> Iterator[_Edge]:
        """Yield an edge to each unit that takes water, and one for each pipe that leaves the plant."""
        for pipe in self._pipes:
            unit = _owner(pipe.giver)
            source = self._converters.get(unit, unit or f":{pipe.giver}")
            inlets = [taker for taker in pipe.takers if self._enters_drawn_unit(taker)]
            for inlet in inlets:
                yield _Edge(source, _owner(inlet), inlet)
            if not inlets and unit and self._ports.kind(pipe.giver) in self._inner_kinds:
                yield _Edge(source, f":{self._name_of_exit(pipe)}", self._port_to_read(pipe))

    def _enters_converter(self, taker: str) -> bool:
        """Tell whether a port's unit is fed only from outside, and has one outlet, of another kind."""
        outlet_kinds = [self._ports.kind(outlet.giver) for outlet in self._outlets[_owner(taker)]]
        if _owner(taker) in self._fed_units or len(outlet_kinds) != 1:
            return False
        return outlet_kinds[0] != self._ports.kind(taker)

    def _enters_drawn_unit(self, taker: str) -> bool:
        """Tell whether a port's unit passes the water on, as opposed to a probe or a converter."""
        unit = _owner(taker)
        if not unit or unit in self._converters:
            return False
        if self._ports.gives(taker) is None:
            return True
        return any(
            self._ports.kind(outlet.giver) == self._ports.kind(taker) or any(map(_owner, outlet.takers))
            for outlet in self._outlets[unit]
        )

    def _name_of_exit(self, pipe: _Pipe) -> str:
        """Name a pipe that leaves the plant: by the plant's port, by its sink, or else by its own outlet."""
        behind_probes = [
            port for taker in pipe.takers for outlet in self._outlets[_owner(taker)] for port in outlet.takers
        ]
        for port in (*pipe.takers, *behind_probes):
            if not _owner(port):
                return port
        if len(pipe.takers) == 1 and self._port_counts[_owner(pipe.takers[0])] == 1:
            return _owner(pipe.takers[0])
        return pipe.giver

    def _port_to_read(self, pipe: _Pipe) -> str:
        """Choose a port of a pipe.

        A flow variable counts into its unit, so a taker's has the stream's sign.
        """
        kind = self._ports.kind(pipe.giver)
        return next((taker for taker in pipe.takers if self._ports.kind(taker) == kind), pipe.giver)


def _contents(ports: _Ports, model: "Model") -> Mapping[str, dict[str, str]]:
    """Return the concentrations to show for each port.

    A port with an array of concentrations borrows their names from a group that has the very same values.
    """
    values: dict[str, set[int]] = defaultdict(set)  # the identities of each group's expressions
    for name, expression in model.expressions.items():
        if not expression.is_constant() and parts(name)[-1] not in (*_FLOWS, "T"):
            values[_owner(name)].add(expression.element_hash())

    shown_in: dict[str, dict[str, str]] = {}
    for group in ports.members:
        if shown := _variables(group, list(_SHOWN), model):
            shown_in[group] = shown

    contents = {}
    for port, flow in ports.flows.items():
        lenders = [
            shown for group, shown in shown_in.items() if values[port] and values[port] <= values[group]
        ]
        if port in shown_in:
            contents[port] = shown_in[port]
        elif lenders:
            contents[port] = max(lenders, key=len)
        else:
            members = [member for member in ports.members[port] if member not in ("T", parts(flow)[-1])]
            contents[port] = dict(list(_variables(port, members, model).items())[:_MOST_OWN])
    return contents


def _variables(group: str, members: list[str], model: "Model") -> dict[str, str]:
    """Return the full name of each of these members that a group has."""
    return {member: f"{group}.{member}" for member in members if f"{group}.{member}" in model.variables}
