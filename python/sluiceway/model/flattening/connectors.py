"""The two ends of a connect(), and the pairs of variables that it joins (Modelica §9.1 and §9.3)."""

from collections.abc import Iterator
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model.flattening import lookup
from sluiceway.model.flattening.instances import DeclaredComponent
from sluiceway.model.flattening.references import select, selected_indices
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import Variability, common_base


class Pin(NamedTuple):
    """One element of a connector, or of a variable within one, as one end of a connection sees it.

    A connector `is_inside` where it is connected from the class that holds its model, and outside where its
    own model connects it inwards. A flow counts into the model, so it has another sign on each side.
    """

    component: DeclaredComponent
    element: tuple[int, ...]  # its index within the component
    is_inside: bool

    def expression(self, site: Site) -> s.Expression:
        """Return the flat reference to a pin that is a variable."""
        name = s.Name(site.model.flat_name(self.component))
        return s.Index(name, [s.Constant(position) for position in self.element]) if self.element else name


class ConnectedEnd(NamedTuple):
    """All that one argument of connect() stands for."""

    pins: list[Pin]  # row by row
    sizes: tuple[int, ...]


def first_component(site: Site, written: s.Expression) -> tuple[DeclaredComponent, lookup.NameReference]:
    """Return the component that an argument of connect() begins with, and the whole reference."""
    reference = lookup.as_reference(written)
    if reference is None:
        raise site.place.illegal("connect() takes two connectors.")
    element, steps = lookup.through_classes(site, reference)
    if not element.is_component or len(steps) < len(reference.steps):
        raise site.place.illegal(f"{reference} is no connector of this model.")
    return lookup.component_of(site, element), reference


def is_inside(site: Site, first: DeclaredComponent) -> bool:
    """Tell whether a connector that begins with this component is an inside one. An outer one always is."""
    return not first.is_connector or first.owner is not site.instance


def connected_end(site: Site, written: s.Expression) -> ConnectedEnd | None:
    """Return what an argument of connect() stands for, or None if that is not present."""
    first, reference = first_component(site, written)
    selection = select(site, first, reference.steps)
    if selection is None:
        return None
    if not _lies_in_a_connector(selection.sample):
        raise site.place.illegal(f"{reference} is no connector.")
    pins = []
    sizes: tuple[int, ...] = ()
    for component in selection.components or [selection.sample]:
        selected = selected_indices(site, component, selection.steps[0].subscripts)
        if selected is None or len(selection.steps) > 1:
            raise site.place.illegal(f"the subscripts of {reference} must be known before the run.")
        indices, sizes = selected
        pins += [Pin(component, index, is_inside(site, first)) for index in indices]
    return ConnectedEnd(pins if selection.components else [], (*selection.sizes, *sizes))


def _lies_in_a_connector(component: DeclaredComponent) -> bool:
    """Tell whether a component is a connector, or a member of an expandable one."""
    return component.is_connector or component.owner.is_expandable


def joined_variables(site: Site, first: Pin, second: Pin) -> Iterator[tuple[Pin, Pin]]:
    """Yield the pairs of scalar variables that connecting two pins joins."""
    if first.component.is_variable or second.component.is_variable:
        _check_variables_fit(site, first.component, second.component)
        yield first, second
        return
    first_members = present_members(site, first)
    second_members = present_members(site, second)
    if first_members.keys() != second_members.keys():
        lacking = ", ".join(sorted(first_members.keys() ^ second_members.keys()))
        raise site.place.illegal(
            f"{first.component.name} and {second.component.name} differ: only one has {lacking}."
        )
    for name, member in first_members.items():
        other = second_members[name]
        if site.shape(member) != site.shape(other):
            raise site.place.illegal(f"{member.name} and {other.name} are connected, but differ in size.")
        for index in all_indices(site, member):
            yield from joined_variables(
                site, Pin(member, index, first.is_inside), Pin(other, index, second.is_inside)
            )


def present_members(site: Site, pin: Pin) -> dict[str, DeclaredComponent]:
    """Return the members of a connector, by name."""
    members = pin.component.instance(pin.element).members()
    return {member.short_name: member for member in members if site.model.is_present(member)}


def all_indices(site: Site, component: DeclaredComponent) -> list[tuple[int, ...]]:
    """Return the index of each element of a component. A scalar has the empty one."""
    selected = selected_indices(site, component, ())
    assert selected is not None
    return selected[0]


def _check_variables_fit(site: Site, first: DeclaredComponent, second: DeclaredComponent) -> None:
    """Refuse to join variables of different types or roles."""
    pair = f"{first.name} and {second.name} are connected, but"
    if first.scalar_type.base != second.scalar_type.base or not common_base(
        first.scalar_type, second.scalar_type
    ):
        raise site.place.illegal(f"{pair} differ in type: {first.scalar_type} and {second.scalar_type}.")
    for prefix in ("flow", "stream"):
        if (prefix in first.prefixes) != (prefix in second.prefixes):
            raise site.place.illegal(f"{pair} only one is a {prefix} variable.")
    if min(first.variability, Variability.DISCRETE) != min(second.variability, Variability.DISCRETE):
        raise site.place.illegal(f"{pair} only one is a constant or a parameter.")
