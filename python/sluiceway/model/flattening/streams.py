"""Stream variables, which carry a property such as a concentration with a flow (Modelica chapter 15)."""

import functools
from collections.abc import Iterator, Sequence

from sluiceway.model import syntax as s
from sluiceway.model.flattening.connections import Connections
from sluiceway.model.flattening.connectors import Pin
from sluiceway.model.flattening.instances import DeclaredComponent
from sluiceway.model.flattening.site import Site

# The least weight of a connector in a mixture, in its flow's unit. It keeps the mixture defined at no flow.
_LEAST_FLOW = 1e-7


def in_stream(
    site: Site, connections: Connections, component: DeclaredComponent, index: tuple[int, ...]
) -> s.Expression:
    """Return inStream() of one scalar: the value that flows into its connector from all the others."""
    pin = Pin(component, index, is_inside=True)
    others = [other for other in connections.set_of(pin) if other != pin]
    return _mixture(site, connections, others) if others else pin.expression(site)


def actual_stream(
    site: Site, connections: Connections, component: DeclaredComponent, index: tuple[int, ...]
) -> s.Expression:
    """Return actualStream() of one scalar: what flows in if the flow is above zero, else its own value.

    It makes no event, as it is nearly always multiplied by the flow, and that product is continuous.
    """
    pin = Pin(component, index, is_inside=True)
    flows_in = s.Builtin("noEvent", [s.Builtin(">", [_flow(site, pin), s.Constant(0)])])
    return s.Conditional([(flows_in, in_stream(site, connections, component, index))], pin.expression(site))


def stream_equations(connections: Connections) -> Iterator[s.Equation]:
    """Yield, for each outside connector, that what leaves through it is the mixture from the others."""
    for connected in connections.sets():
        if "stream" not in connected.pins[0].component.prefixes:
            continue
        site = connected.site
        for pin in connected.pins:
            others = [other for other in connected.pins if other != pin]
            if not pin.is_inside and others:
                yield s.Equation(pin.expression(site), _mixture(site, connections, others), site.place)


def _mixture(site: Site, connections: Connections, givers: Sequence[Pin]) -> s.Expression:
    """Return the mean of what some connectors give to their set, weighted by their flows into it."""
    values = []
    for pin in givers:
        if pin.is_inside:
            values.append(pin.expression(site))
        else:
            values.append(in_stream(site, connections, pin.component, pin.element))
    if len(givers) == 1:
        return values[0]
    weights = [s.Builtin("max", [_flow_into_set(site, pin), s.Constant(_LEAST_FLOW)]) for pin in givers]
    loads = [s.Builtin("*", pair) for pair in zip(weights, values, strict=True)]
    return s.Builtin("/", [_sum(loads), _sum(weights)])


def _sum(terms: Sequence[s.Expression]) -> s.Expression:
    return functools.reduce(lambda total, term: s.Builtin("+", [total, term]), terms)


def _flow_into_set(site: Site, pin: Pin) -> s.Expression:
    flow = _flow(site, pin)
    return s.Builtin("negate", [flow]) if pin.is_inside else flow


def _flow(site: Site, pin: Pin) -> s.Expression:
    """Return the flow variable that carries a stream variable. A stream record has it beside itself."""
    component = pin.component
    while component.owner.component is not None and "stream" in component.owner.component.prefixes:
        component = component.owner.component
    flow = next(member for member in component.owner.members() if "flow" in member.prefixes)
    return s.Name(site.model.flat_name(flow))
