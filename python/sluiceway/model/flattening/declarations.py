"""The flat declaration of a variable, with its value and its attributes."""

import math
from typing import Literal, cast

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.flattening.instances import DeclaredComponent
from sluiceway.model.flattening.modifiers import binding_layer, modifier_value
from sluiceway.model.flattening.site import Flattening, site_of
from sluiceway.model.flattening.types import (
    BOOLEAN,
    BUILT_IN_LITERALS,
    STRING,
    FlatType,
    Typed,
    Variability,
    check_assignable,
)
from sluiceway.model.outline.outline import ATTRIBUTES, attribute, start_level, unit_of


def declaration_of(model: Flattening, component: DeclaredComponent) -> s.Declaration:
    """Return the declaration of a component that is of a built-in type."""
    element = component.element
    shape = site_of(model, component, element.owner).shape(component)
    whole_type = component.scalar_type.sized(*shape)
    layer = binding_layer(component)
    binding = None
    if layer is not None:
        binding = modifier_value(model, component, layer)
        check_assignable(component.name, whole_type, binding.type, layer.place)
        if (
            "constant" in component.prefixes
            and binding.variability > Variability.CONSTANT
            and not layer.fields
        ):
            raise layer.place.illegal(f"{component.name} is a constant, but its value is not.")
        if whole_type.base == "Boolean" and binding.variability == Variability.CONTINUOUS:
            _refuse_continuous_boolean(binding, component.name, layer.place)

    attributes = {name: _attribute(model, component, name, whole_type) for name in ATTRIBUTES}
    prefixes = component.prefixes
    causality = next((word.capitalize() for word in ("input", "output") if word in prefixes), "")
    is_port = _is_port(component)
    return s.Declaration(
        name=component.name,
        type=_value_type(whole_type),
        shape=shape,
        kind=_kind(component, is_input=causality == "Input" and is_port and binding is None),
        is_output=causality == "Output" and is_port,
        causality=causality,
        is_final="final" in prefixes or _is_evaluated(component),
        binding=binding and binding.expression,
        attributes={name: value.expression for name, value in attributes.items() if value},
        fixed=[bool(item) for item in _known_attribute(model, component, "fixed", BOOLEAN.sized(*shape))],
        unit=unit_of(element, _unit(model, component, shape)),
        description=getattr(element.declaration, "description", "")
        or getattr(element.original, "description", ""),
        place=element.place,
        bound_at=layer and layer.place,
        is_discrete="discrete" in prefixes,
        state_select=_state_select(model, component),
        start_level=start_level(element),
    )


def _refuse_continuous_boolean(value: Typed, name: str, place: s.Place) -> None:
    """Refuse a Boolean that noEvent() lets change between events (Modelica §3.8.4)."""
    if isinstance(value.expression, s.Builtin) and value.expression.name == "noEvent":
        raise place.illegal(
            f"{name} is a Boolean, which changes only at events, so noEvent() cannot give it."
        )


def _value_type(whole_type: FlatType) -> s.ValueType:
    """Return the lowering's name for a type.

    An enumeration is an Integer, and an external object is a String.
    """
    return cast(
        s.ValueType, {"enumeration": "Integer", "object": "String"}.get(whole_type.base, whole_type.base)
    )


def _kind(
    component: DeclaredComponent, is_input: bool
) -> Literal["constant", "parameter", "input", "unknown"]:
    if component.variability == Variability.CONSTANT:
        return "constant"
    if component.variability == Variability.PARAMETER:
        return "parameter"
    return "input" if is_input else "unknown"


def _is_port(component: DeclaredComponent) -> bool:
    """Tell whether a variable is public at the model's top, or in a public connector or record there."""
    while True:
        if component.owner.scope.is_protected(component.short_name):
            return False
        holder = component.owner.component
        if holder is None:
            return not component.owner.is_in_package
        if holder.element.contents.kind not in ("connector", "record") or component.owner.is_expandable:
            return False
        component = holder


def _is_evaluated(component: DeclaredComponent) -> bool:
    """Tell whether a parameter's annotation asks for its value to be compiled in."""
    element = component.element
    is_asked = element.owner.definition.file.flag_after(element.original.position, "Evaluate")
    return "parameter" in component.prefixes and bool(is_asked)


def _attribute(
    model: Flattening, component: DeclaredComponent, name: str, wanted: FlatType | None
) -> Typed | None:
    """Flatten an attribute, whose value is of the `wanted` type or of its last dimensions."""
    layers = attribute(component.element, name)
    if component.original is not None:
        layers = [layer for layer in layers if layer.is_of_type]
    if not layers:
        return None
    value = modifier_value(model, component, layers[0], is_attribute=True)
    subject = f"the attribute {name} of {component.name}"
    if wanted is not None:
        last_sizes = wanted.sizes[max(wanted.rank - value.type.rank, 0) :]
        check_assignable(subject, wanted.sized(*last_sizes), value.type, layers[0].place)
    if value.variability > Variability.PARAMETER:
        raise layers[0].place.illegal(f"{subject} must be a constant or a parameter.")
    return value


def _known_attribute(
    model: Flattening, component: DeclaredComponent, name: str, wanted: FlatType | None
) -> list[v.Value]:
    """Evaluate an attribute that shapes the model: not at all, once for all elements, or for each."""
    value = _attribute(model, component, name, wanted)
    if value is None:
        return []
    site = site_of(model, component, component.element.owner)
    items = v.scalars(site.known(value, f"the attribute {name} of {component.name}"))
    if len(set(items)) == 1:
        return items[:1]
    count = math.prod(site.shape(component))
    return items * (count // len(items)) if items else []


def _unit(model: Flattening, component: DeclaredComponent, shape: tuple[int, ...]) -> str:
    """Return a variable's unit. An array whose elements differ in their units has none."""
    units = _known_attribute(model, component, "unit", STRING.sized(*shape))
    return str(units[0]) if len(units) == 1 else ""


def _state_select(model: Flattening, component: DeclaredComponent) -> str:
    """Return how much a variable wants to be a state. An array takes the wish of its first element."""
    layers = attribute(component.element, "stateSelect")
    if not layers:
        return "default"
    value = _attribute(model, component, "stateSelect", None)
    if value is not None and tuple(value.type.literals) != BUILT_IN_LITERALS["StateSelect"]:
        raise layers[0].place.illegal(f"the attribute stateSelect of {component.name} must be a StateSelect.")
    wishes = _known_attribute(model, component, "stateSelect", None)
    return BUILT_IN_LITERALS["StateSelect"][int(wishes[0]) - 1] if wishes else "default"
