"""What a reference begins with: a class, a component of some instance, or a function's own variable.

The outline finds the element behind a name. Here the language's limits on that lookup are checked
(Modelica §5.3), and the instance is found to which the element belongs.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

from sluiceway.errors import suggest
from sluiceway.model import syntax as s
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.subscripts import Subscripts
from sluiceway.model.flattening.types import common_base, common_sizes, declared_type
from sluiceway.model.outline.scopes import Element, Scope


class Step(NamedTuple):
    """One part of a reference, such as `tank[2]` in `line.tank[2].V`."""

    name: str
    subscripts: Subscripts = ()


class NameReference(NamedTuple):
    """A name with its subscripts. It `is_global` if a dot stands before it."""

    steps: Sequence[Step]
    is_global: bool = False

    def __str__(self) -> str:
        return ".".join(step.name for step in self.steps)


def as_reference(expression: s.Expression) -> NameReference | None:
    """Return the parts of an expression that is a reference, or None for any other."""
    match expression:
        case s.Name(name):
            return NameReference(
                [Step(part) for part in s.parts(name.removeprefix("."))], name.startswith(".")
            )
        case s.Member(base, name) if reference := as_reference(base):
            return reference._replace(steps=[*reference.steps, Step(name)])
        case s.Index(base, subscripts) if reference := as_reference(base):
            *first, last = reference.steps
            if not last.subscripts:
                return reference._replace(steps=[*first, Step(last.name, subscripts)])
    return None


def first_element(site: Site, reference: NameReference) -> Element | None:
    """Look up the first part of a reference."""
    scope = site.scope.files.top if reference.is_global else site.scope
    return scope.look_up(reference.steps[0].name)


def through_classes(site: Site, reference: NameReference) -> tuple[Element, Sequence[Step]]:
    """Follow a reference through the classes that it begins with.

    Return the first component, or else the last class that is found, with the steps from that one on.
    """
    element = first_element(site, reference)
    steps = reference.steps
    if element is None:
        known = [*site.iterators, *(member.name for member in site.scope.components)]
        raise site.place.error(f'"{reference}" is not declared. {suggest(steps[0].name, known)}'.strip())
    while not element.is_component and len(steps) > 1:
        if steps[0].subscripts:
            raise site.place.illegal(f"{element.name} is a class, and takes no subscripts.")
        member = element.contents.member(steps[1].name)
        if member is None:
            break
        check_lookup_in_class(element, member, site.place)
        site.model.check(element.contents)
        element = member
        steps = steps[1:]
    return element, steps


def check_lookup_in_class(owner: Element, member: Element, place: s.Place) -> None:
    """Refuse `Owner.member` where the language allows no such lookup (Modelica §5.3.2)."""
    scope = owner.contents
    if "outer" in owner.prefixes:
        raise place.not_covered("outer classes")
    if scope.is_protected(member.name):
        raise place.illegal(
            f"{member.name} is protected in {owner.name}, so it cannot be reached with a dot."
        )
    if "partial" in scope.class_prefixes:
        raise place.illegal(
            f"{owner.name} is partial, so nothing can be taken from it. Redeclare or extend it."
        )
    if not _is_like_a_package(scope) and "encapsulated" not in member.prefixes:
        raise place.illegal(
            f"{owner.name} is no package, so only its encapsulated classes can be reached, not {member.name}."
        )


def _is_like_a_package(scope: Scope) -> bool:
    """Tell whether a class holds only classes and constants."""
    if scope.definition.kind == "package":
        return True
    has_sections = any(member.definition.body.sections for member in scope.family())
    return not has_sections and all("constant" in element.prefixes for element in scope.components)


def check_class_name(scope: Scope, name: str, place: s.Place) -> None:
    """Check each step of the lookup of a class that is named in a scope."""
    trail = scope.trail(name)
    for owner, member in itertools.pairwise(trail):
        if owner.is_component:
            raise place.illegal(f"{owner.name} is a component, so no class can be taken from it.")
        check_lookup_in_class(owner, member, place)
    if trail and "outer" in trail[-1].prefixes:
        raise place.not_covered("outer classes")


def component_of(site: Site, element: Element) -> DeclaredComponent:
    """Return the component for a looked-up element: in an instance around the site, or in a package."""
    instance = site.instance.around(element.owner)
    if instance is None:
        instance = site.model.package(element.owner, site.instance)
    component = instance.member(element.name)
    assert component is not None
    is_own = site.instance.around(site.scope) is instance and (
        not site.function or site.is_modifier_of_function
    )
    if not is_own and "constant" not in component.prefixes:
        raise site.place.illegal(
            f"{element.name} belongs to the class {element.owner.definition.name}. "
            "Only a constant can be read from another class than one's own."
        )
    return inner_of(site, component)


def member_of(site: Site, instance: ClassInstance, name: str) -> DeclaredComponent:
    """Return the component that `instance.name` means."""
    component = instance.member(name)
    if component is None:
        known = [member.short_name for member in instance.members()]
        raise site.place.illegal(f"{instance.name} has no component {name}. {suggest(name, known)}".strip())
    if instance.scope.is_protected(name):
        raise site.place.illegal(f"{component.name} is protected, so it cannot be reached from outside.")
    return inner_of(site, component)


def inner_of(site: Site, component: DeclaredComponent) -> DeclaredComponent:
    """Return the inner component that an outer one stands for (Modelica §5.4). Any other is its own."""
    if not component.is_outer:
        return component
    if component.element.layers and "inner" not in component.element.prefixes:
        raise component.place.illegal(
            f"{component.name} is outer, so it takes no modifiers. Modify the inner one."
        )
    name = component.short_name
    for instance in component.owner.outwards():
        inner = instance.member(name)
        if inner is not None and inner is not component and "inner" in inner.element.prefixes:
            _check_inner_fits(site, inner, component)
            return inner
    return _missing_inner(site, component)


def _check_inner_fits(site: Site, inner: DeclaredComponent, outer: DeclaredComponent) -> None:
    """Refuse an inner component that lacks something which the outer one declares."""
    if inner.is_variable or outer.is_variable:
        common = common_base(inner.scalar_type, outer.scalar_type)
        fits = common is not None and inner.scalar_type.base == outer.scalar_type.base
    else:
        wanted = outer.element.contents
        public = [element.name for element in wanted.components if not wanted.is_protected(element.name)]
        fits = all(inner.element.contents.member(name) for name in public)
    if not fits or inner.rank != outer.rank or _sizes_differ(site, inner, outer):
        raise outer.place.illegal(f"the outer {outer.name} does not fit the type of the inner {inner.name}.")


def _sizes_differ(site: Site, inner: DeclaredComponent, outer: DeclaredComponent) -> bool:
    """Tell whether an outer array states a size as a number, and the inner one has another."""
    stated = declared_type(outer.element).sizes
    return any(stated) and common_sizes(stated, site.shape(inner)) is None


def _missing_inner(site: Site, outer: DeclaredComponent) -> DeclaredComponent:
    """Add a missing inner component at the model's top, with its defaults, as the language asks."""
    top = site.model.top
    name = outer.short_name
    if name not in top.added:
        has_name = top.member(name) is not None
        if has_name or "partial" in outer.element.contents.class_prefixes or outer.is_variable:
            raise outer.place.illegal(f"{outer.name} is outer, but no inner {name} is declared around it.")
        top.added[name] = _AddedInner(outer.element, top)
        site.model.warn(outer.place, f"the model declares no inner {name}, so one with its defaults is used.")
    inner = top.added[name]
    if inner.element.contents.definition is not outer.element.contents.definition:
        raise outer.place.illegal(
            f"the outer components named {name} differ in class, and there is no inner one."
        )
    return inner


class _AddedInner(DeclaredComponent):
    """An inner component that was made from the declaration of an outer one."""

    @property
    def is_outer(self) -> bool:
        return False
