"""The rules on one component's class and prefixes (Modelica §4.4)."""

from sluiceway.model.flattening.instances import DeclaredComponent

_OF_VALUES = ("constant", "parameter", "discrete", "input", "output", "flow", "stream")
_EXCLUDING_EACH_OTHER = ({"input", "output"}, {"flow", "stream"})


def check_component(component: DeclaredComponent) -> None:
    """Check a component that is present in the model."""
    scope = component.element.contents
    place = component.place
    name = component.name
    if scope.kind in ("package", "function"):
        raise place.illegal(f"{name} cannot be a {scope.kind}.")
    if "partial" in scope.class_prefixes and not component.is_outer:
        raise place.illegal(
            f"{name} is of the partial class {scope.definition.name}. Redeclare it, or name another."
        )
    for prefix in _OF_VALUES:
        if prefix in component.own_prefixes and scope.kind in ("model", "block"):
            raise place.illegal(f"{name} is a {scope.kind}, so it cannot be {prefix}.")
    if (
        component.is_connector
        and not component.is_variable
        and component.own_prefixes & {"constant", "parameter"}
    ):
        raise place.illegal(f"{name} is a connector, so it cannot be a constant or a parameter.")
    if component.prefixes & {"flow", "stream"} and component.scalar_type.base not in ("Real", "record"):
        raise place.illegal(f"{name} is a flow or a stream variable, so it must be Real.")
    _check_against_holder(component)
    if component.owner.is_expandable and component.element.binding is not None:
        raise place.illegal(f"{name} is in an expandable connector, so it can have no value of its own.")


def _check_against_holder(component: DeclaredComponent) -> None:
    """Refuse a direction, or a flow, within a component that has one as a whole."""
    holder = component.owner.component
    if holder is None:
        return
    for group in _EXCLUDING_EACH_OTHER:
        own = component.own_prefixes & group
        inherited = holder.prefixes & group
        if own and inherited:
            raise holder.place.illegal(
                f"{holder.name} is {min(inherited)} as a whole, but holds the {min(own)} {component.name}."
            )
