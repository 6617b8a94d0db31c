"""Expandable connectors, which get their members from the connections to them (Modelica §9.1.3)."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.flattening import lookup
from sluiceway.model.flattening.connectors import connected_end, first_component
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent, Dimension
from sluiceway.model.flattening.references import select, selected_indices
from sluiceway.model.flattening.site import Site


class BusMember(DeclaredComponent):
    """A member that a connection has added to an expandable connector, as a copy of what it connects to."""

    def __init__(
        self, original: DeclaredComponent, owner: ClassInstance, name: str, sizes: Sequence[int] | None
    ) -> None:
        """Without `sizes`, the copy has those of its original."""
        super().__init__(original.element, owner, name)
        self.is_present = True
        self._original = original
        if sizes is not None:
            self.rank = len(sizes)
            self.dimensions = {axis: Dimension(size) for axis, size in enumerate(sizes)}

    @property
    def original(self) -> DeclaredComponent:
        return self._original

    @property
    def is_outer(self) -> bool:
        return False

    @cached_property
    def own_prefixes(self) -> frozenset[str]:
        return self._original.own_prefixes & {"flow", "stream", "discrete"}

    def _new_instance(self, index: tuple[int, ...]) -> ClassInstance:
        instance = super()._new_instance(index)
        if not instance.is_expandable:
            for member in self._original.instance((1,) * self._original.rank).members():
                instance.added[member.short_name] = BusMember(member, instance, member.short_name, None)
        return instance


def elaborate(connects: Sequence[tuple[Site, s.Call]]) -> None:
    """Give each expandable connector the members that its connections name, or that one joined to it has.

    A member that is declared in it is present only if a connection names it.
    """
    waiting = [
        (site, call) for site, call in connects if any(_passes_a_bus(site, end) for end in call.arguments)
    ]
    joined: list[tuple[Site, ClassInstance, ClassInstance]] = []
    while waiting:
        left = [(site, call) for site, call in waiting if not _add_members(site, call, joined)]
        has_grown = _share_members(joined)
        if len(left) == len(waiting) and not has_grown:
            site, _ = left[0]
            raise site.place.illegal("neither side of this connection is declared, so its type is not known.")
        waiting = left


def _passes_a_bus(site: Site, written: s.Expression) -> bool:
    """Tell whether a reference leads to or through an expandable connector."""
    first, reference = first_component(site, written)
    element = first.element
    for step in reference.steps[1:]:
        member = element.contents.member(step.name)
        if "expandable" in element.contents.class_prefixes or member is None:
            break
        element = member
    return "expandable" in element.contents.class_prefixes


def _add_members(site: Site, call: s.Call, joined: list[tuple[Site, ClassInstance, ClassInstance]]) -> bool:
    """Add the member that one connection names. Return False if neither of its ends exists yet."""
    first, second = call.arguments
    first_gap = _missing_member(site, first)
    second_gap = _missing_member(site, second)
    if first_gap and second_gap:
        return False
    for gap, other in ((first_gap, second), (second_gap, first)):
        if gap and not _fill(site, *gap, other):
            return True  # The other end is absent, so the connection is dropped.

    ends = [connected_end(site, written) for written in call.arguments]
    if ends[0] is None or ends[1] is None:
        return True
    for pins in zip(ends[0].pins, ends[1].pins, strict=False):
        buses = [pin.component.instance(pin.element) for pin in pins if not pin.component.is_variable]
        if len(buses) == 2 and buses[0].is_expandable and buses[1].is_expandable:
            joined.append((site, buses[0], buses[1]))
        elif any(bus.is_expandable for bus in buses):
            raise site.place.illegal(
                "an expandable connector can only be connected to another expandable one."
            )
    return True


def _missing_member(site: Site, written: s.Expression) -> tuple[ClassInstance, Sequence[lookup.Step]] | None:
    """Return the expandable connector that lacks a part of a reference, with the steps that are left.

    A declared member that the reference names becomes present, and an added one that is too small is missing.
    """
    component, reference = first_component(site, written)
    steps = reference.steps
    while len(steps) > 1:
        selection = select(site, component, steps[:1])
        selected = selection and selected_indices(site, component, steps[0].subscripts)
        if not selected or component.is_variable or len(selected[0]) != 1:
            return None
        instance = component.instance(selected[0][0])
        steps = steps[1:]
        member = instance.member(steps[0].name)
        if instance.is_expandable:
            if member is None or (isinstance(member, BusMember) and steps[0].subscripts and len(steps) == 1):
                return instance, steps
            member.is_present = True
        component = lookup.member_of(site, instance, steps[0].name)
    return None


def _fill(site: Site, bus: ClassInstance, steps: Sequence[lookup.Step], other_written: s.Expression) -> bool:
    """Add a copy of the other end of a connection to a bus. Return False if that end is absent."""
    other = connected_end(site, other_written)
    if other is None or not other.pins:
        return False
    if len(steps) > 1:
        raise site.place.not_covered("connections to a member of a member that an expandable connector lacks")
    name, subscripts = steps[0]
    sizes = list(other.sizes)
    if subscripts:
        # The array is as large as the greatest subscript that any connection gives it.
        slices = iter(other.sizes)
        sizes = [next(slices, 0) if item is None else _greatest(site, item, slices) for item in subscripts]
        sizes += slices
    earlier = bus.added.get(name)
    if earlier is None:
        bus.added[name] = BusMember(other.pins[0].component, bus, name, sizes)
    else:
        _grow(site, earlier, sizes)
    return True


def _greatest(site: Site, subscript: s.Expression, slices: Iterator[int]) -> int:
    """Return the greatest position that a subscript selects.

    A vector takes up one of the other end's sizes.
    """
    index = site.typed(subscript)
    if index.type.rank:
        next(slices, 0)
    return int(max(v.scalars(site.known(index, "a subscript of a connector")), default=0))


def _grow(site: Site, member: DeclaredComponent, sizes: Sequence[int]) -> bool:
    """Make an added array at least so large. Return whether it has grown."""
    present = site.shape(member)
    if len(present) != len(sizes):
        raise site.place.illegal(f"{member.name} is connected with different numbers of dimensions.")
    member.dimensions = {
        axis: Dimension(max(pair)) for axis, pair in enumerate(zip(present, sizes, strict=True))
    }
    return site.shape(member) != present


def _share_members(joined: list[tuple[Site, ClassInstance, ClassInstance]]) -> bool:
    """Give expandable connectors that are joined the same members. Return whether any has changed."""
    has_changed = False
    is_done = False
    while not is_done:
        is_done = True
        for site, first, second in joined:  # The list grows where buses hold buses.
            for giver, taker in ((first, second), (second, first)):
                if _copy_members(site, giver, taker, joined):
                    has_changed = True
                    is_done = False
    return has_changed


def _copy_members(
    site: Site,
    giver: ClassInstance,
    taker: ClassInstance,
    joined: list[tuple[Site, ClassInstance, ClassInstance]],
) -> bool:
    """Give one bus each member that is present in another. Return whether it has changed."""
    has_changed = False
    for member in giver.members():
        if not site.model.is_present(member):
            continue
        name = member.short_name
        twin = taker.member(name)
        if twin is None:
            twin = BusMember(member, taker, name, site.shape(member))
            taker.added[name] = twin
            has_changed = True
        elif isinstance(twin, BusMember):
            has_changed |= _grow(site, twin, site.shape(member))
        elif not site.model.is_present(twin):
            twin.is_present = True
            has_changed = True
        if not member.is_variable and not member.rank and member.instance().is_expandable:
            inner = (member.instance(), twin.instance())
            if not any({first, second} == set(inner) for _, first, second in joined):
                joined.append((site, *inner))
                has_changed = True
    return has_changed
