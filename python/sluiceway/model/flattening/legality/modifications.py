"""The rules on modifiers: what they name must exist, and must be open to them (Modelica §7.2)."""

from collections.abc import Iterator

from sluiceway.errors import suggest
from sluiceway.model.flattening.types import scalar_type
from sluiceway.model.outline.scopes import Element, Layer, Scope, layers_of

_COMMON = ("quantity", "start", "fixed")
_ATTRIBUTES = {
    "Real": (
        *_COMMON,
        "min",
        "max",
        "unit",
        "displayUnit",
        "nominal",
        "unbounded",
        "stateSelect",
        "uncertain",
    ),
    "Integer": (*_COMMON, "min", "max"),
    "enumeration": (*_COMMON, "min", "max"),
    "Boolean": _COMMON,
    "String": _COMMON,
}


def modified_elements(scope: Scope) -> Iterator[Element]:
    """Yield each element that this class modifies or redeclares. Refuse a name that no element has."""
    if scope.is_primitive:
        _check_attributes(scope)
        return
    names: dict[str, None] = {}
    for layer in scope.layers:
        names |= dict.fromkeys(_checked_names(scope, layer, may_be_protected=layer.is_of_class))
    for member in scope.family():
        for clause, base in zip(member.definition.body.bases, member.bases, strict=True):
            names |= dict.fromkeys(
                _checked_names(base, Layer(clause.modifier, member), may_be_protected=True)
            )
        for name, declared in member.definition.body.elements.items():
            if "redeclare" in declared.prefixes:
                if member.inherited(name) is None:
                    place = member.definition.file.place(declared.position)
                    raise place.illegal(f"{name} is redeclared, but nothing of that name is inherited.")
                names[name] = None
    for name in names:
        if element := scope.member(name):
            yield element


def _checked_names(scope: Scope, layer: Layer, may_be_protected: bool) -> Iterator[str]:
    """Yield the names that one modifier has for the members of a class."""
    for name, child in layer.modifier.children.items():
        place = layer._replace(modifier=child).place
        if scope.member(name) is None:
            known = [key for member in scope.family() for key in member.definition.body.elements]
            raise place.illegal(
                f"{scope.definition.name} has no element {name} to modify. {suggest(name, known)}".strip()
            )
        if scope.is_protected(name) and not may_be_protected:
            raise place.illegal(
                f"{name} is protected in {scope.definition.name}, so it cannot be modified from outside."
            )
        yield name


def _check_attributes(scope: Scope) -> None:
    """Check the modifiers of a built-in type, which name its attributes."""
    base = scalar_type(scope).base
    if base not in _ATTRIBUTES:
        return
    layers = list(scope.family())[-1].layers
    for name in dict.fromkeys(name for layer in layers for name in layer.modifier.children):
        given = layers_of(layers, name, splits_values=False)
        if name not in _ATTRIBUTES[base]:
            raise given[0].place.illegal(
                f"{base} has no attribute {name}. {suggest(name, _ATTRIBUTES[base])}"
            )
        _check_final(f"the attribute {name}", given, is_declared_final=False)


def check_element(element: Element) -> None:
    """Check the modifiers that one element is given from outside its declaration."""
    given = [layer for layer in element.given if not layer.fields]
    _check_final(element.name, given, is_declared_final="final" in element.original.prefixes)
    for layer in given:
        if layer.modifier.value is not None and not element.is_component:
            raise layer.place.illegal(
                f"{element.name} is a class, so it takes no value. To exchange it, redeclare it."
            )


def _check_final(name: str, layers: list[Layer], is_declared_final: bool) -> None:
    """Refuse a modifier outside one that is final, unless it only repeats that one."""
    if is_declared_final and layers:
        raise layers[0].place.illegal(f"{name} is final, so it cannot be modified or redeclared.")
    for number, layer in enumerate(layers):
        redeclared = layer.modifier.redeclared
        if layer.modifier.is_final or (redeclared is not None and "final" in redeclared.prefixes):
            for outer in layers[:number]:
                if not _repeats(outer, layer):
                    raise outer.place.illegal(f"{name} is final, so it cannot be modified or redeclared.")


def _repeats(outer: Layer, inner: Layer) -> bool:
    """Tell whether two modifiers are written alike."""
    first = outer.modifier
    second = inner.modifier
    if first.redeclared is not None and second.redeclared is not None:
        return first.redeclared.class_name == second.redeclared.class_name
    return first.value is not None and first.value == second.value and not first.children
