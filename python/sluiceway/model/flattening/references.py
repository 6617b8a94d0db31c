"""Flattening references, such as `tank[i].c[2]`, `Medium.rho` and `StateSelect.prefer`."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sluiceway.errors import suggest
from sluiceway.model import syntax as s
from sluiceway.model.flattening import lookup
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent
from sluiceway.model.flattening.lookup import NameReference, Step
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.subscripts import (
    Subscripts,
    empty,
    field_of,
    nested,
    positions,
    subscripted,
    typed_subscripts,
)
from sluiceway.model.flattening.types import (
    REAL,
    FlatType,
    Typed,
    Variability,
    common_sizes,
    declared_type,
    highest_variability,
    scalar_type,
)
from sluiceway.model.outline.scopes import Element


class ReachedComponents(NamedTuple):
    """The components that a reference reaches. There are several where it passes through arrays."""

    components: list[DeclaredComponent]  # row by row
    sizes: tuple[int, ...]  # of the arrays that it passes through
    sample: DeclaredComponent  # one of them; if there is none, what one would be like
    steps: Sequence[Step]  # the rest of the reference, from the name of these components on


def typed_reference(site: Site, reference: NameReference) -> Typed:
    """Flatten a reference to a variable, a constant, an iterator, a literal or a function."""
    first = reference.steps[0]
    if first.name in site.iterators and not reference.is_global:
        return _continued(site, site.iterators[first.name], reference.steps)
    if first.name == "time" and lookup.first_element(site, reference) is None:
        return _continued(site, _time(site), reference.steps)

    element, steps = lookup.through_classes(site, reference)
    if not element.is_component:
        return _class_value(site, element, steps)
    if element.owner in site.function:
        local = Typed(s.Name(element.name), declared_type(element), Variability.CONTINUOUS)
        return _continued(site, local, steps)
    selection = select(site, lookup.component_of(site, element), steps)
    if selection is None:
        raise site.place.misfit(f"{reference} is not present, as its condition is false.")
    return _typed_selection(site, selection)


def _time(site: Site) -> Typed:
    """Return the built-in variable `time`, which only models and blocks have (Modelica §3.6.7)."""
    kind = site.scope.definition.kind
    if site.function or kind in ("record", "connector", "package"):
        raise site.place.illegal(f"time cannot be used in a {kind}.")
    return Typed(s.Name("time"), REAL, Variability.CONTINUOUS)


def _class_value(site: Site, element: Element, steps: Sequence[Step]) -> Typed:
    """Flatten a reference that ends among classes: an enumeration's literal, or a function as an argument."""
    scope = element.contents
    if len(steps) == 1:
        if scope.definition.kind != "function":
            raise site.place.illegal(f"{element.name} is a class, and has no value.")
        call = s.Call(site.model.signature(scope, site.instance).name, [], {})
        return Typed(s.Builtin("function", [call]), FlatType("function", scope=scope), Variability.CONSTANT)
    name = steps[1].name
    enumeration = scalar_type(scope)
    if enumeration.base == "enumeration" and len(steps) == 2 and name in enumeration.literals:
        return Typed(s.Constant(enumeration.literals.index(name) + 1), enumeration, Variability.CONSTANT)
    known = enumeration.literals or list(scope.definition.body.elements)
    raise site.place.error(f"{element.name} has no member {name}. {suggest(name, known)}".strip())


def _continued(site: Site, value: Typed, steps: Sequence[Step]) -> Typed:
    """Apply the first step's subscripts to a value, and then the further steps as fields."""
    value = subscripted(site, value, typed_subscripts(site, value, steps[0].subscripts))
    return _with_fields(site, value, steps[1:])


def _with_fields(site: Site, value: Typed, steps: Sequence[Step]) -> Typed:
    """Take a field for each step. Its subscripts come after the dimensions that the value has so far."""
    for step in steps:
        colons = [None] * value.type.rank
        value = field_of(site, value, step.name)
        if step.subscripts:
            value = subscripted(site, value, typed_subscripts(site, value, [*colons, *step.subscripts]))
    return value


def select(site: Site, component: DeclaredComponent, steps: Sequence[Step]) -> ReachedComponents | None:
    """Follow a reference from its first component, as far as its subscripts are known before the run.

    Return None if it passes a component that is not present.
    """
    selection = ReachedComponents([component], (), component, steps)
    while True:
        if not all(site.model.is_present(reached) for reached in selection.components):
            return None
        if len(selection.steps) == 1 or selection.sample.is_variable:
            return selection
        further = _step_into(site, selection)
        if further is None:
            return selection
        selection = further


def _step_into(site: Site, selection: ReachedComponents) -> ReachedComponents | None:
    """Go from some components to a member of their elements. Return None if the subscripts are not known."""
    step, following, *_ = selection.steps
    members = []
    own_sizes: tuple[int, ...] = ()
    for component in selection.components or [selection.sample]:
        selected = selected_indices(site, component, step.subscripts)
        if selected is None:
            return None
        indices, own_sizes = selected
        members += [lookup.member_of(site, component.instance(index), following.name) for index in indices]
    if members:
        sample = members[0]
    else:
        first_index = (1,) * selection.sample.rank
        sample = lookup.member_of(site, selection.sample.instance(first_index), following.name)
    return ReachedComponents(
        members if selection.components else [], (*selection.sizes, *own_sizes), sample, selection.steps[1:]
    )


def selected_indices(
    site: Site, component: DeclaredComponent, subscripts: Subscripts
) -> tuple[list[tuple[int, ...]], tuple[int, ...]] | None:
    """Return the index of each element that subscripts select, and the sizes of that selection.

    Return None if the subscripts are not known before the run.
    """
    if not component.rank and not subscripts:
        return [()], ()
    dimensions = site.dimensions(component)
    whole = Typed(s.Name(component.name), _type_of(site, component), component.variability)
    typed = typed_subscripts(site, whole, subscripts, dimensions)
    if not all(_is_static(site, subscript) for subscript in typed):
        return None
    typed += [None] * (len(dimensions) - len(typed))
    axes = []
    sizes = []
    for subscript, dimension in zip(typed, dimensions, strict=True):
        axes.append(positions(site, subscript, dimension.size, component.name))
        if subscript is None or subscript.type.rank:
            sizes.append(len(axes[-1]))
    return list(itertools.product(*axes)), tuple(sizes)


def _is_static(site: Site, subscript: Typed | None) -> bool:
    return subscript is None or isinstance(subscript.expression, s.Constant) or site.can_evaluate(subscript)


def _type_of(site: Site, component: DeclaredComponent) -> FlatType:
    return component.scalar_type.sized(*site.shape(component))


def _typed_selection(site: Site, selection: ReachedComponents) -> Typed:
    """Return the value of all that a selection reaches, as one array."""
    items = [_typed_component(site, component, selection.steps) for component in selection.components]
    if not selection.sizes:
        return items[0]
    if not items:
        sample = _typed_component(site, selection.sample, selection.steps, is_used=False)
        sizes = (*selection.sizes, *sample.type.sizes)
        return Typed(empty(sizes), sample.type.sized(*sizes), sample.variability)
    if any(common_sizes(item.type.sizes, items[0].type.sizes) is None for item in items):
        raise site.place.misfit(f"the elements {selection.steps[0].name} of this array differ in size.")
    expression = nested([item.expression for item in items], selection.sizes)
    return Typed(
        expression, items[0].type.sized(*selection.sizes, *items[0].type.sizes), highest_variability(items)
    )


def _typed_component(
    site: Site, component: DeclaredComponent, steps: Sequence[Step], is_used: bool = True
) -> Typed:
    """Flatten the rest of a reference for one component. One that `is_used` must exist in the flat model."""

    def name_of(part: DeclaredComponent | ClassInstance) -> s.Expression:
        name = site.model.flat_name(part) if is_used else part.name
        return s.Name(f".{name}" if site.function else name)

    subscripts = steps[0].subscripts
    component_type = _type_of(site, component)
    if not component.is_variable and len(steps) == 1:
        if 0 in component_type.sizes and not subscripts:
            return Typed(empty(component_type.sizes), component_type, component.variability)
        selected = selected_indices(site, component, subscripts)
        if selected is not None and not selected[1]:
            instance = component.instance(selected[0][0])
            return Typed(name_of(instance), component.scalar_type, _variability_of(component))
    whole = Typed(name_of(component), component_type, _variability_of(component))
    value = subscripted(site, whole, typed_subscripts(site, whole, subscripts, site.dimensions(component)))
    value = _with_fields(site, value, steps[1:])
    return value._replace(variability=_variability_within(site, component, steps, value))


def _variability_of(component: DeclaredComponent) -> Variability:
    """Return how much a component varies. A record of nothing but parameters is a parameter."""
    fields = [] if component.is_variable else component.element.contents.components
    if fields and all(field.prefixes & {"parameter", "constant"} for field in fields):
        return min(component.variability, Variability.PARAMETER)
    return component.variability


def _variability_within(
    site: Site, component: DeclaredComponent, steps: Sequence[Step], value: Typed
) -> Variability:
    """Return the variability of `a[i].k`, where only a loop knows i. It may be less than that of a."""
    member = component
    for step in steps[1:]:
        member = lookup.member_of(site, member.instance((1,) * member.rank), step.name)
    if member is component:
        return value.variability
    subscripts = [
        site.with_iterator("end", value).typed(item) for step in steps for item in step.subscripts if item
    ]
    return max(_variability_of(member), highest_variability(subscripts))


def static_selection(site: Site, expression: s.Expression) -> ReachedComponents | None:
    """Return the components of an expression that is a reference into the model with known subscripts.

    Return None for any other expression, and for a reference to what is not present.
    """
    reference = lookup.as_reference(expression)
    if reference is None or reference.steps[0].name in site.iterators:
        return None
    if lookup.first_element(site, reference) is None:
        return None
    element, steps = lookup.through_classes(site, reference)
    if not element.is_component or element.owner in site.function:
        return None
    selection = select(site, lookup.component_of(site, element), steps)
    return selection if selection is not None and len(selection.steps) == 1 else None
