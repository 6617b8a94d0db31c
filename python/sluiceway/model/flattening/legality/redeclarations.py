"""The rules on redeclarations and their constraining types (Modelica §7.3)."""

from collections.abc import Callable

from sluiceway.model.flattening.types import scalar_type, written_sizes
from sluiceway.model.outline.scopes import Element, Scope
from sluiceway.model.parsing.classes import Class
from sluiceway.model.syntax import Place

Warn = Callable[[Place, str], None]


def check_element(element: Element, warn: Warn) -> None:
    """Check each redeclaration of an element, from the last one back."""
    _warn_of_kept_modifiers(element, warn)
    version = element
    while (earlier := version.replaced()) is not None:
        _check_redeclaration(version, earlier)
        if not _is_open_to(version, earlier):
            warn(
                version.place,
                f"{element.name} is redeclared again, though its last redeclaration does not say "
                "replaceable. Other tools may refuse that.",
            )
        version = earlier


def _warn_of_kept_modifiers(element: Element, warn: Warn) -> None:
    """Warn of a modifier that outlives a later redeclaration.

    The language says that it does, but omc drops it.
    """
    is_replaced = False
    for layer in element.given:
        if layer.modifier.redeclared is not None:
            is_replaced = True
        elif is_replaced and not layer.fields:
            warn(
                layer.place,
                f"this modifier of {element.name} still holds after {element.name} is redeclared, as the "
                "language says. OpenModelica drops it. Repeat it in the redeclaration, or move it to "
                "constrainedby.",
            )


def _is_open_to(new: Element, old: Element) -> bool:
    """Tell whether a declaration allows another in its place.

    Without `replaceable`, a redeclaration may still give the sizes or the variability of the same type.
    """
    old_type = old.declaration.class_name.rpartition(".")[2]
    is_same_type = bool(old_type) and new.declaration.class_name.rpartition(".")[2] == old_type
    return "replaceable" in old.declaration.prefixes or is_same_type


def _check_redeclaration(new: Element, old: Element) -> None:
    """Check that one declaration may take the place of another."""
    place = new.place
    name = new.name
    if new.is_component != old.is_component:
        raise place.illegal(f"{name} cannot be changed between a class and a component.")
    if "replaceable" not in old.original.prefixes and not _is_open_to(new, old):
        raise place.illegal(f"{name} is not replaceable, so it cannot be redeclared.")
    if "constant" in old.declaration.prefixes and "constant" not in new.declaration.prefixes:
        raise place.illegal(f"{name} is a constant, so it cannot be redeclared as anything else.")
    is_in_class_body = new.declaration in new.written_in.definition.body.elements.values()
    if is_in_class_body and ("protected" in new.declaration.prefixes) != (
        "protected" in old.original.prefixes
    ):
        raise place.illegal(f"a redeclaration cannot change whether {name} is protected.")

    constraining = _constraining_class(old)
    if new.declaration.constraint is not None:
        _check_fits(_constraining_class(new), constraining, new)
    _check_fits(new.contents, constraining, new)
    if _rank(new) != _rank(old):
        raise place.illegal(f"a redeclaration cannot change the number of dimensions of {name}.")


def _rank(element: Element) -> int:
    """Return the number of dimensions of a component, or of a class such as `type Vector = Real[3]`."""
    return len(written_sizes(element)) if element.is_component else _class_rank(element.contents)


def _class_rank(scope: Scope) -> int:
    return sum(len(short.declaration.dimensions) for short in scope.shorts)


def check_constraint(element: Element) -> None:
    """Check that a declaration with `constrainedby` fits its own constraint."""
    if element.declaration.constraint is not None:
        _check_fits(element.contents, _constraining_class(element), element)


def _constraining_class(version: Element) -> Scope:
    """Return the class that all replacements of a declaration must fit."""
    while version.declaration.constraint is None and (earlier := version.replaced()) is not None:
        version = earlier
    declaration = version.declaration
    name = declaration.class_name if declaration.constraint is None else declaration.constraint.type
    if not name:  # A long class is its own constraint.
        return Element(version.original, version.owner, []).contents
    skipped = version.owner.member(version.name) if isinstance(declaration, Class) else None
    return version.written_in.find_class(name, version.place, skipped).contents


def _check_fits(given: Scope, wanted: Scope, element: Element) -> None:
    """Refuse a class that differs from the wanted one in its built-in type, or lacks a public component."""
    subject = (
        f"{element.name}: {given.definition.name} does not fit the constraining type {wanted.definition.name}"
    )
    if given.is_primitive or wanted.is_primitive:
        if scalar_type(given).base != scalar_type(wanted).base or _class_rank(given) != _class_rank(wanted):
            raise element.place.illegal(f"{subject}.")
        return
    for member in wanted.components:
        if not wanted.is_protected(member.name) and given.member(member.name) is None:
            raise element.place.illegal(f"{subject}, as it has no {member.name}.")
