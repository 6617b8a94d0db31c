"""The connection sets of a model, and the equations that they stand for (Modelica §9.2)."""

import functools
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from sluiceway.model import syntax as s
from sluiceway.model.flattening import expandable
from sluiceway.model.flattening.connectors import Pin, all_indices, connected_end, joined_variables
from sluiceway.model.flattening.instances import DeclaredComponent
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import Variability


@dataclass(eq=False)
class ConnectionSet:
    """Scalar variables that are connected to each other, with the site of the last connect() among them."""

    pins: list[Pin]
    site: Site


class Connections:
    """All connections of a model."""

    def __init__(self, connects: Sequence[tuple[Site, s.Call]]) -> None:
        self._sets: dict[Pin, ConnectionSet] = {}
        self._counts: Counter[tuple[DeclaredComponent, tuple[int, ...]]] = Counter()
        for site, call in connects:
            if len(call.arguments) != 2 or call.named:
                raise site.place.illegal("connect() takes two connectors.")
        expandable.elaborate(connects)
        for site, call in connects:
            self._connect(site, *call.arguments)

    def set_of(self, pin: Pin) -> list[Pin]:
        """Return all variables that one is connected to, and that one itself."""
        return self._sets[pin].pins if pin in self._sets else [pin]

    def cardinality(self, component: DeclaredComponent, index: tuple[int, ...]) -> int:
        """Return how often one element of a connector is named in a connect(), on either side."""
        return self._counts[component, index]

    def _connect(self, site: Site, first_written: s.Expression, second_written: s.Expression) -> None:
        """Join the variables of two connectors. A connection to a component that is absent is dropped."""
        first = connected_end(site, first_written)
        second = connected_end(site, second_written)
        if first is None or second is None:
            return
        if first.sizes != second.sizes:
            raise site.place.illegal(
                f"the two connectors differ in size: {list(first.sizes)} and {list(second.sizes)}."
            )
        for pins in zip(first.pins, second.pins, strict=True):
            self._counts.update((pin.component, pin.element) for pin in pins)
            for variables in joined_variables(site, *pins):
                self._join(site, *variables)

    def _join(self, site: Site, first: Pin, second: Pin) -> None:
        """Merge the sets of two variables."""
        kept = self._sets.setdefault(first, ConnectionSet([first], site))
        other = self._sets.setdefault(second, ConnectionSet([second], site))
        if other is not kept:
            kept.pins += other.pins
            self._sets.update(dict.fromkeys(other.pins, kept))
        kept.site = site

    def sets(self) -> list[ConnectionSet]:
        return list(dict.fromkeys(self._sets.values()))

    def equations(self) -> Iterator[s.Statement]:
        """Yield that the flows of each set add up to zero, and then that its other variables are equal."""
        sets = self.sets()
        for connected in sets:
            if "flow" in connected.pins[0].component.prefixes:
                yield _balance(connected)
        for connected in sets:
            if not connected.pins[0].component.prefixes & {"flow", "stream"}:
                _check_one_source(connected)
                yield from _equalities(connected)

    def unconnected_flows(self, site: Site, variables: Sequence[DeclaredComponent]) -> Iterator[s.Statement]:
        """Yield that each flow is zero whose connector nothing is connected to from outside its model."""
        for component in variables:
            if "flow" in component.prefixes:
                for index in all_indices(site, component):
                    pin = Pin(component, index, is_inside=True)
                    if pin not in self._sets:
                        yield s.Equation(pin.expression(site), s.Constant(0), component.place)


def _balance(connected: ConnectionSet) -> s.Equation:
    """Return that the flows into the inside connectors equal those into the outside ones."""
    site = connected.site
    first, *others = connected.pins

    def with_flow(total: s.Expression, pin: Pin) -> s.Expression:
        return s.Builtin("+" if pin.is_inside == first.is_inside else "-", [total, pin.expression(site)])

    return s.Equation(functools.reduce(with_flow, others, first.expression(site)), s.Constant(0), site.place)


def _equalities(connected: ConnectionSet) -> Iterator[s.Statement]:
    """Yield that each variable equals the next. For parameters that is a check, and no equation."""
    site = connected.site
    for first, second in zip(connected.pins, connected.pins[1:], strict=False):
        left = first.expression(site)
        right = second.expression(site)
        if first.component.variability > Variability.PARAMETER:
            yield s.Equation(left, right, site.place)
        else:
            message = s.Constant(
                f"{first.component.name} and {second.component.name} are connected, but differ"
            )
            yield s.Assert(s.Builtin("==", [left, right]), message, None, site.place)


def _check_one_source(connected: ConnectionSet) -> None:
    """Refuse a signal with two sources: outputs of parts, or public inputs of the model itself (§9.3)."""
    sources = []
    for pin in connected.pins:
        component = pin.component
        is_free_end = component.owner.is_expandable or _is_protected(component)
        if ("output" if pin.is_inside else "input") in component.prefixes and not is_free_end:
            sources.append(component.name)
    if len(sources) > 1:
        raise connected.site.place.illegal(
            f"{' and '.join(sources)} are connected, and each is a source of the signal."
        )


def _is_protected(component: DeclaredComponent) -> bool:
    """Tell whether a variable is protected, or the connector that it lies in."""
    holder = component.owner.component
    if component.owner.scope.is_protected(component.short_name):
        return True
    return holder is not None and holder.is_connector and _is_protected(holder)
