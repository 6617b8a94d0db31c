"""The value that a modifier gives one component, where it may be written for a whole array or record."""

from sluiceway.model import syntax as s
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent
from sluiceway.model.flattening.site import Flattening, Site, site_of
from sluiceway.model.flattening.types import Typed
from sluiceway.model.outline.scopes import Layer


def binding_layer(component: DeclaredComponent) -> Layer | None:
    """Return the layer that gives a component its value. A constant keeps its own in a record that varies."""
    if component.original is not None:
        return None
    layers = [layer for layer in component.element.layers if layer.modifier.value is not None]
    if "constant" in component.element.prefixes:
        layers = [layer for layer in layers if not layer.fields] or layers
    return layers[0] if layers else None


def modifier_value(
    model: Flattening, component: DeclaredComponent, layer: Layer, is_attribute: bool = False
) -> Typed:
    """Flatten the part of a modifier's value that is meant for one component (Modelica §7.2.5).

    Where the modifier came down through arrays of components, its value has their dimensions first, and this
    takes the component's element. A value without them is taken for every element, as with `each`: most
    tools allow that. The value of an attribute may lack the variable's own dimensions in the same way.
    """
    written = layer.modifier.value
    assert written is not None
    for field in layer.fields:
        written = s.Member(written, field)
    site = site_of(model, component, layer.scope, layer.place)
    value = site.typed(written)

    is_for_each_element = is_attribute and layer.levels == 0
    extra_rank = value.type.rank - (0 if is_for_each_element else component.rank)
    if extra_rank <= 0:
        return value
    levels = layer.levels - 1 if is_attribute else layer.levels
    arrays = _arrays_passed(site, component, layer, levels)
    if extra_rank > len(arrays):
        raise layer.place.illegal(
            f"the value for {component.name} has too many dimensions: it is {value.type}."
        )
    arrays = arrays[-extra_rank:]
    sizes = value.type.sizes
    if None in sizes[:extra_rank]:
        sizes = model.shape_of(value.expression, layer.place)
    for (_, size), given_size in zip(arrays, sizes, strict=False):
        if size != given_size:
            raise layer.place.misfit(
                f"{component.name} lies in an array of size {size}, but its modifier has {given_size} values."
            )
    element = _element(value.expression, [index for index, _ in arrays])
    return Typed(element, value.type.sized(*sizes[extra_rank:]), value.variability)


def _arrays_passed(
    site: Site, component: DeclaredComponent, layer: Layer, levels: int
) -> list[tuple[int, int]]:
    """Return the index and size in each dimension that a modifier came down through, outermost first."""
    writer = component.owner.around(layer.scope)
    passed: list[tuple[int, int]] = []
    instance: ClassInstance = component.owner
    for _ in range(levels):
        if instance is writer or instance.component is None:
            break
        passed[:0] = zip(instance.index, site.shape(instance.component), strict=True)
        instance = instance.component.owner
    return passed


def _element(array: s.Expression, index: list[int]) -> s.Expression:
    """Return one element of an array. Of one that is written out, only that element is kept.

    So an element's value may use another element's without seeming to depend on itself.
    """
    while index and isinstance(array, s.Builtin) and array.name == "{}":
        array = array.arguments[index[0] - 1]
        index = index[1:]
    return s.Index(array, [s.Constant(position) for position in index]) if index else array
