"""Subscripts and fields of any value (Modelica §10.5)."""

from collections.abc import Sequence

from sluiceway.errors import suggest
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.flattening.instances import Dimension
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import (
    INTEGER,
    Typed,
    Variability,
    applied,
    common_base,
    constant,
    declared_type,
    highest_variability,
    literal_size,
)

Subscripts = Sequence[s.Expression | None]  # None is the colon


def typed_subscripts(
    site: Site, base: Typed, subscripts: Subscripts, dimensions: Sequence[Dimension] = ()
) -> list[Typed | None]:
    """Flatten the subscripts of an array, each to Integers. `dimensions` are given where they are known."""
    if len(subscripts) > base.type.rank:
        raise site.place.illegal(
            f"there are more subscripts than a value of the type {base.type} has dimensions."
        )
    flat: list[Typed | None] = []
    for axis, subscript in enumerate(subscripts):
        if subscript is None:
            flat.append(None)
            continue
        index = site.with_iterator("end", size_of(base, axis)).typed(subscript)
        is_last = subscript == s.Name("end")
        if dimensions and not is_last and not _is_index_of(index, dimensions[axis]):
            raise site.place.illegal(
                f"this dimension takes {dimensions[axis].index_type} subscripts, not {index.type}."
            )
        flat.append(_as_integer(site, index))
    return flat


def _is_index_of(index: Typed, dimension: Dimension) -> bool:
    return common_base(index.type, dimension.index_type) is not None


def _as_integer(site: Site, index: Typed) -> Typed:
    """Return a subscript as a number from 1.

    An enumeration's literal is that already, and false comes before true.
    """
    if index.type.rank > 1 or index.type.base not in ("Integer", "Boolean", "enumeration"):
        raise site.place.illegal(f"a subscript cannot be of the type {index.type}.")
    if index.type.base == "Boolean":
        return applied(".+", [index, constant(1)], INTEGER.sized(*index.type.sizes))
    return index


def size_of(array: Typed, axis: int) -> Typed:
    """Return the size of one dimension of an array. Axes count from 0."""
    size = array.type.sizes[axis]
    if size is not None:
        return constant(size)
    variability = min(array.variability, Variability.PARAMETER)
    return Typed(s.Builtin("size", [array.expression, s.Constant(axis + 1)]), INTEGER, variability)


def subscripted(site: Site, base: Typed, subscripts: Sequence[Typed | None]) -> Typed:
    """Return an element or a slice of an array."""
    if not subscripts:
        return base
    sizes: list[int | None] = []
    for subscript, size in zip(subscripts, base.type.sizes, strict=False):
        sizes += [size] if subscript is None else subscript.type.sizes
    sizes += base.type.sizes[len(subscripts) :]
    expression = s.Index(base.expression, [subscript and subscript.expression for subscript in subscripts])
    return Typed(expression, base.type.sized(*sizes), highest_variability([base, *filter(None, subscripts)]))


def positions(site: Site, subscript: Typed | None, size: int, name: str) -> list[int]:
    """Evaluate a subscript of the array `name` to the positions that it selects, counted from 1."""
    if subscript is None:
        return list(range(1, size + 1))
    literal = literal_size(subscript.expression)
    selected = (
        [literal] if literal else [int(item) for item in v.scalars(site.known(subscript, "a subscript"))]
    )
    for position in selected:
        if not 1 <= position <= size:
            raise site.place.misfit(f"the index {position} is outside {name}, whose size is {size}.")
    return selected


def field_of(site: Site, base: Typed, name: str) -> Typed:
    """Return a field of a record, or that field of each record in an array."""
    record = base.type.scope
    if base.type.base != "record" or record is None:
        raise site.place.illegal(f"a value of the type {base.type} has no member {name}.")
    element = record.member(name)
    if element is None or not element.is_component:
        fields = [field.name for field in record.components]
        raise site.place.illegal(f"{base.type.sized()} has no member {name}. {suggest(name, fields)}")
    field_type = declared_type(element)
    whole_type = field_type.sized(*base.type.sizes, *field_type.sizes)
    return Typed(s.Member(base.expression, name), whole_type, base.variability)


def nested(items: Sequence[s.Expression], sizes: Sequence[int]) -> s.Expression:
    """Arrange some expressions, row by row, as an array of these sizes. There is at least one."""
    if not sizes:
        return items[0]
    stride = len(items) // sizes[0]
    return s.Builtin(
        "{}", [nested(items[start : start + stride], sizes[1:]) for start in range(0, len(items), stride)]
    )


def empty(sizes: Sequence[int | None]) -> s.Expression:
    """Return an array without elements."""
    return s.Builtin("zeros", [s.Constant(size or 0) for size in sizes])
