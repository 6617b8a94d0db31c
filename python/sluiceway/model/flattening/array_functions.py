"""The types of the built-in functions of arrays (Modelica §10.3)."""

import functools
import math
from collections.abc import Sequence

from sluiceway.model import syntax as s
from sluiceway.model.flattening.operators import array_type, joined_type, typed_operation
from sluiceway.model.flattening.references import static_selection
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.subscripts import size_of
from sluiceway.model.flattening.types import (
    INTEGER,
    REAL,
    FlatType,
    Typed,
    applied,
    common_base,
    common_sizes,
    constant,
    literal_size,
)

_REDUCTIONS = ("sum", "product", "min", "max")
NAMES = (
    *("size", "ndims", "scalar", "vector", "matrix", "promote"),
    *("zeros", "ones", "fill", "identity", "diagonal", "linspace", "array", "cat"),
    *("transpose", "symmetric", "outerProduct", "cross", "skew"),
    *_REDUCTIONS,
)


def typed_call(site: Site, name: str, written: Sequence[s.Expression]) -> Typed:
    """Flatten the call of one of these NAMES."""
    if name == "size" and (size := _size_of_component(site, written)):
        return size
    arguments = [site.typed(argument) for argument in written]
    if len(written) == 1 and isinstance(written[0], s.Comprehension):
        return _with_iterators(site, name, arguments[0], len(written[0].iterators))
    if name in ("size", "ndims"):
        return _size(site, name, arguments)
    result = _result_type(site, name, arguments) if arguments else None
    if result is None:
        given = ", ".join(str(argument.type) for argument in arguments)
        raise site.place.illegal(f"{name}() does not take ({given}).")
    if name == "cat":
        arguments[0] = constant(_dimension_number(site, arguments[0]))
    return applied(name, arguments, result)


def _size_of_component(site: Site, written: Sequence[s.Expression]) -> Typed | None:
    """Return size(a, n) of a whole component, without finding its other sizes. They may depend on this."""
    selection = static_selection(site, written[0]) if len(written) == 2 else None
    number = literal_size(written[-1]) if written else None
    if selection is None or selection.sizes or selection.steps[0].subscripts or number is None:
        return None
    if not 1 <= number <= selection.sample.rank:
        raise site.place.illegal(f"{selection.sample.name} has no dimension {number}.")
    return constant(site.model.dimension(selection.sample, number - 1).size)


def _size(site: Site, name: str, arguments: Sequence[Typed]) -> Typed:
    """Flatten ndims(a), size(a) or size(a, n)."""
    match name, arguments:
        case "ndims", [array]:
            return constant(array.type.rank)
        case "size", [array]:
            sizes = [size_of(array, axis) for axis in range(array.type.rank)]
            return applied("{}", sizes, INTEGER.sized(len(sizes)))
        case "size", [array, number] if number.type == INTEGER and array.type.rank:
            literal = literal_size(number.expression)
            if literal is None:
                return applied(name, arguments, INTEGER)._replace(variability=number.variability)
            if 1 <= literal <= array.type.rank:
                return size_of(array, literal - 1)
    raise site.place.illegal(
        f"{name}() takes an array, and size() may take the number of one of its dimensions."
    )


def _with_iterators(site: Site, name: str, values: Typed, count: int) -> Typed:
    """Flatten a reduction such as sum(x[i] for i in 1:n), whose argument has `count` iterators."""
    if name == "array":
        return values._replace(expression=s.Builtin("identical", [values.expression]))
    term = values.type.sized(*values.type.sizes[count:])
    if name not in _REDUCTIONS or (term.rank and name != "sum") or not _can_be_reduced(name, term):
        raise site.place.illegal(f"{name}() with iterators does not take {term}.")
    if isinstance(values.expression, s.Builtin) and values.expression.name == "{}" and term.rank:
        if count > 1:
            raise site.place.not_covered("sums of arrays of stream variables over several iterators")
        terms = [Typed(item, term, values.variability) for item in values.expression.arguments]
        return functools.reduce(lambda first, second: typed_operation(site, "+", [first, second]), terms)
    return applied(name, [values], term)


def _can_be_reduced(name: str, element: FlatType) -> bool:
    return element.is_numeric or (name in ("min", "max") and bool(element.literals))


def _dimension_number(site: Site, number: Typed) -> int:
    """Return the number of a dimension, as cat() and promote() take it."""
    if number.type != INTEGER:
        raise site.place.illegal(f"the number of a dimension must be an Integer, and not {number.type}.")
    return int(site.known(number, "the number of a dimension"))


def _sizes(arguments: Sequence[Typed]) -> list[int | None] | None:
    """Return what is known of arguments that are sizes, or None if they are not all Integers."""
    if any(argument.type != INTEGER for argument in arguments):
        return None
    return [literal_size(argument.expression) for argument in arguments]


def _result_type(site: Site, name: str, arguments: Sequence[Typed]) -> FlatType | None:
    """Return the type of a call's result, or None if the function does not take these arguments."""
    types = [argument.type for argument in arguments]
    first = types[0]
    match name, len(arguments):
        case "array", _:
            return array_type(site, types)
        case "cat", count if count > 1:
            return joined_type(site, types[1:], _dimension_number(site, arguments[0]) - 1)
        case "zeros" | "ones", _ if sizes := _sizes(arguments):
            return INTEGER.sized(*sizes)
        case "fill", _ if sizes := _sizes(arguments[1:]):
            return first.sized(*sizes, *first.sizes)
        case "identity", 1 if sizes := _sizes(arguments):
            return INTEGER.sized(*sizes, *sizes)
        case "linspace", 3 if sizes := _sizes(arguments[2:]):
            are_numbers = all(end.is_numeric and not end.rank for end in types[:2])
            return REAL.sized(*sizes) if are_numbers and sizes[0] not in (0, 1) else None
        case "promote", 2:
            missing = _dimension_number(site, arguments[1]) - first.rank
            return first.sized(*first.sizes, *[1] * missing) if missing >= 0 else None
        case "min" | "max", 2 if not first.rank and not types[1].rank and _can_be_reduced(name, first):
            return common_base(*types)
        case _, 1:
            return _of_one_array(name, first)
        case _, 2:
            return _of_two_vectors(name, *types)
    return None


def _of_one_array(name: str, array: FlatType) -> FlatType | None:
    """Return the type of a function of one array, or None if it does not take that."""
    sizes = array.sizes
    is_square = array.rank == 2 and common_sizes(sizes[:1], sizes[1:]) is not None
    long_axes = [axis for axis, size in enumerate(sizes) if size not in (1, None)]
    match name:
        case "sum" | "product" | "min" | "max" if array.rank and _can_be_reduced(name, array):
            return array.sized()
        case "scalar" if not long_axes:
            return array.sized()
        case "vector" if len(long_axes) <= 1:
            return array.sized(None if None in sizes else math.prod(size or 0 for size in sizes))
        case "matrix" if all(axis < 2 for axis in long_axes):
            return array.sized(*(*sizes, 1, 1)[:2])
        case "diagonal" if array.rank == 1 and array.is_numeric:
            return array.sized(*sizes, *sizes)
        case "transpose" if array.rank >= 2:
            return array.sized(sizes[1], sizes[0], *sizes[2:])
        case "symmetric" if is_square and array.is_numeric:
            return array
        case "skew" if array.is_numeric and common_sizes(sizes, (3,)):
            return array.sized(3, 3)
    return None


def _of_two_vectors(name: str, first: FlatType, second: FlatType) -> FlatType | None:
    """Return the type of outerProduct() or cross(), or None if it does not take these."""
    base = common_base(first, second)
    if base is None or not base.is_numeric or first.rank != 1 or second.rank != 1:
        return None
    if name == "outerProduct":
        return base.sized(*first.sizes, *second.sizes)
    if name == "cross" and common_sizes(first.sizes, (3,)) and common_sizes(second.sizes, (3,)):
        return base.sized(3)
    return None
