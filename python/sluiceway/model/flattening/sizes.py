"""The dimensions of a component, and whether it is present (Modelica §10.1 and §4.4.5)."""

from sluiceway.model import limits
from sluiceway.model.flattening.expressions import condition
from sluiceway.model.flattening.instances import DeclaredComponent, Dimension
from sluiceway.model.flattening.modifiers import binding_layer, modifier_value
from sluiceway.model.flattening.site import Flattening, site_of
from sluiceway.model.flattening.types import INTEGER, index_type, written_sizes
from sluiceway.model.outline.outline import attribute


def is_present(model: Flattening, component: DeclaredComponent) -> bool:
    """Tell whether a component exists. One that is declared with `if` does so only where that holds."""
    if component.is_present is None:
        written = component.element.original_condition
        if component.owner.is_expandable:
            return False  # until a connection names it
        if written is None:
            component.is_present = True
        else:
            site = site_of(model, component, component.element.owner)
            component.is_present = bool(site.known(condition(site, written), "the condition of a component"))
    return component.is_present


def dimension(model: Flattening, component: DeclaredComponent, axis: int) -> Dimension:
    """Return one dimension of a component. Each is found apart, since one may be given by another."""
    if axis not in component.dimensions:
        component.dimensions[axis] = None
        try:
            component.dimensions[axis] = _evaluated(model, component, axis)
        except Exception:
            del component.dimensions[axis]  # The caller may go on with another branch.
            raise
    found = component.dimensions[axis]
    if found is None:
        raise component.place.illegal(f"the size of {component.name} depends on itself.")
    return found


def _evaluated(model: Flattening, component: DeclaredComponent, axis: int) -> Dimension:
    """Evaluate the size that is written for one dimension."""
    if component.original is not None:
        return model.dimension(component.original, axis)
    written, scope = written_sizes(component.element)[axis]
    if written is None:
        return Dimension(_size_of_value(model, component, axis))
    if named := index_type(written, scope):
        return Dimension(len(named.literals), named)

    site = site_of(model, component, scope)
    value = site.typed(written)
    if value.type != INTEGER:
        raise site.place.illegal(f"the size of {component.name} must be an Integer, and not {value.type}.")
    size = int(site.known(value, f"the size of {component.name}"))
    if size < 0:
        raise site.place.misfit(f"the size of {component.name} is {size}.")
    limits.check_count(size, limits.MAX_VARIABLES * 100, f"elements in {component.name}", site.place)
    return Dimension(size)


def _size_of_value(model: Flattening, component: DeclaredComponent, axis: int) -> int:
    """Return the size that a colon stands for: that of the component's value, or else of its start value."""
    layer = binding_layer(component)
    starts = attribute(component.element, "start") if component.is_variable else []
    if layer is not None:
        value = modifier_value(model, component, layer)
    elif starts and "parameter" in component.prefixes:
        value = modifier_value(model, component, starts[0], is_attribute=True)
    else:
        raise component.place.illegal(
            f"{component.name} has the size [:], but no value from which to tell it."
        )
    if value.type.rank != component.rank:
        raise component.place.illegal(
            f"{component.name} has {component.rank} dimensions, but its value is {value.type}."
        )
    size = value.type.sizes[axis]
    return model.shape_of(value.expression, component.place)[axis] if size is None else size
