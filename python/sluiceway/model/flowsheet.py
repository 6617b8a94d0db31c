"""A plant's streams, found from the equations that its connections became."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, NamedTuple

from sluiceway.model.syntax import Builtin, Constant, Equation, Expression, FlatModel, Name, parts

if TYPE_CHECKING:
    from sluiceway.model.model import Model

_FLOWS = ("Q", "q", "V_flow", "m_flow")
_SHOWN = (
    "S_NH",
    "S_NH4",
    "Snh",
    "S_NO",
    "S_NO3",
    "S_NOX",
    "Sno",
    "S_O",
    "S_O2",
    "So",
    "S_PO4",
    "TN",
    "COD",
    "TSS",
)
_MOST_OWN = 5  # concentrations of a connector whose names are none of those


class Stream(NamedTuple):
    """From one unit to another; a name after ":" is outside the plant. The other fields name variables."""

    source: str
    target: str
    flow: str
    contents: dict[str, str]


def _owner(name: str) -> str:
    return ".".join(parts(name)[:-1])


def _terms(side: Expression) -> Iterator[str | None]:
    """Yield the names in a plain sum, and None for anything else."""
    match side:
        case Name(name):
            yield name
        case Builtin("+" | "-", arguments):
            for each in arguments:
                yield from _terms(each)
        case Constant(0):
            pass
        case _:
            yield None


class _Ports:
    """A port is a group of variables that has a flow."""

    def __init__(self, flat: FlatModel) -> None:
        self.flat = flat
        self.members: dict[str, list[str]] = defaultdict(list)
        self.flows: dict[str, str] = {}
        for name, each in flat.declarations.items():
            if each.kind in ("unknown", "input") and each.type == "Real" and (port := _owner(name)):
                self.members[port].append(parts(name)[-1])
                if self.members[port][-1] in _FLOWS and not each.shape and each.binding is None:
                    self.flows.setdefault(port, name)
        for unit in {_owner(port) for port in self.flows}:
            self.flows.pop(unit, None)

    def kind(self, port: str) -> frozenset[str]:
        return frozenset(self.members[port])

    def gives(self, port: str) -> bool | None:
        """Whether water leaves its unit there. At the top it is the other way round."""
        own = [self.flows[port], *(f"{port}.{each}" for each in self.members[port])]
        stated = [self.flat.declarations[each].causality for each in own]
        side = next((each for each in stated if each in ("Input", "Output")), None)
        return None if side is None else (side == "Output") == bool(_owner(port))

    def joints(self) -> list[list[str]]:
        """Return the sets of connected ports, without those of a unit that only passes them on inside."""
        ports = {flow: port for port, flow in self.flows.items()}
        joined = {port: [port] for port in self.flows}
        for equation in self.flat.dynamic.equations:
            names = (
                [*_terms(equation.left), *_terms(equation.right)] if isinstance(equation, Equation) else []
            )
            tied = [ports[name] for name in names if name in ports]
            if len(tied) == len(names) == len(set(map(_owner, tied))) > 1:
                whole = list(dict.fromkeys(each for port in tied for each in joined[port]))
                joined |= dict.fromkeys(whole, whole)
        return [
            [port for port in joint if not any(_owner(each).startswith(f"{_owner(port)}.") for each in joint)]
            for joint in {id(each): each for each in joined.values()}.values()
        ]


def _links(ports: _Ports) -> list[tuple[str, list[str]]]:
    """Return each port that gives water, with those that take it. Without causality, the first gives."""
    links = []
    for joint in ports.joints():
        givers = [each for each in joint if ports.gives(each)]
        givers = givers or [each for each in joint[: len(joint) > 1] if ports.gives(each) is None]
        links += [(giver, [each for each in joint if each not in givers]) for giver in givers]
    return links


def _edges(ports: _Ports) -> Iterator[tuple[str, str, str]]:
    """Yield the source, the target and the port to read. Probes and converters are looked through."""
    links = _links(ports)
    outlets: dict[str, list[tuple[str, list[str]]]] = defaultdict(list)
    for giver, takers in links:
        outlets[_owner(giver)].append((giver, takers))
    port_counts = Counter(map(_owner, ports.flows))
    fed = {_owner(taker) for giver, takers in links if _owner(giver) for taker in takers}

    def passes(taker: str) -> bool:
        return ports.gives(taker) is None or any(
            ports.kind(own) == ports.kind(taker) or any(map(_owner, further))
            for own, further in outlets[_owner(taker)]
        )

    def is_converter(taker: str) -> bool:
        own = [ports.kind(each) for each, _ in outlets[_owner(taker)]]
        return _owner(taker) not in fed and len(own) == 1 and own != [ports.kind(taker)]

    names = {
        _owner(taker): f":{giver}"
        for giver, takers in links
        for taker in takers
        if not _owner(giver) and is_converter(taker)
    }
    carried = {
        ports.kind(taker) for giver, takers in links if _owner(giver) for taker in takers if _owner(taker)
    }
    for giver, takers in links:
        source = names.get(_owner(giver), _owner(giver) or f":{giver}")
        units = [each for each in takers if _owner(each) and passes(each) and _owner(each) not in names]
        for taker in units:
            yield source, _owner(taker), taker
        if not units and _owner(giver) and ports.kind(giver) in carried:
            shown = (each for taker in takers for _, further in outlets[_owner(taker)] for each in further)
            exits = [each for each in (*takers, *shown) if not _owner(each)]
            # A flow variable counts into its unit, so the taker's has the stream's sign.
            alike = [each for each in takers if ports.kind(each) == ports.kind(giver)]
            sinks = [_owner(each) for each in takers if len(takers) == 1 == port_counts[_owner(each)]]
            yield source, f":{[*exits, *sinks, giver][0]}", alike[0] if alike else giver


def _contents(ports: _Ports, model: "Model") -> Mapping[str, dict[str, str]]:
    """A port with an array of concentrations borrows names from a group that has the very same values."""
    values: dict[str, set[int]] = defaultdict(set)
    for name, value in model.expressions.items():
        if not value.is_constant() and parts(name)[-1] not in (*_FLOWS, "T"):
            values[_owner(name)].add(value.element_hash())
    named = {
        group: {each: f"{group}.{each}" for each in _SHOWN if f"{group}.{each}" in model.variables}
        for group in ports.members
    }
    named = {group: each for group, each in named.items() if each}
    found = {}
    for port, flow in ports.flows.items():
        alike = [each for group, each in named.items() if values[port] and values[port] <= values[group]]
        own = {each: f"{port}.{each}" for each in ports.members[port] if each != "T"}
        own = {each: name for each, name in own.items() if name != flow and name in model.variables}
        found[port] = named.get(port) or max(alike, key=len, default=dict(list(own.items())[:_MOST_OWN]))
    return found


def streams_of(flat: FlatModel, model: "Model") -> list[Stream]:
    """A model that is not made of connected units has none."""
    ports = _Ports(flat)
    edges = [each for each in _edges(ports) if ports.flows[each[2]] in model.variables]
    if (
        all(source.startswith(":") or target.startswith(":") for source, target, _ in edges)
        and len(edges) < 2
    ):
        return []
    contents = _contents(ports, model)
    return [Stream(source, target, ports.flows[port], contents[port]) for source, target, port in edges]
