"""The types of the operators and of the constructors of arrays (Modelica §3.4 to §3.6, §10.4 and §10.6)."""

import functools
import math
from collections.abc import Sequence

from sluiceway.model import syntax as s
from sluiceway.model.flattening.site import Site
from sluiceway.model.flattening.types import (
    BOOLEAN,
    INTEGER,
    REAL,
    STRING,
    FlatType,
    Sizes,
    Typed,
    Variability,
    applied,
    common_base,
    common_sizes,
    common_type,
    constant,
    literal_size,
)

RELATIONS = ("<", "<=", ">", ">=", "==", "<>")


def typed_operation(site: Site, name: str, operands: Sequence[Typed]) -> Typed:
    """Apply an operator or a constructor, by its name in `syntax.Builtin`."""
    types = [operand.type for operand in operands]
    if name == "{}":
        return applied(name, operands, array_type(site, types))
    if name in ("[,]", "[;]"):
        return _matrix(site, name, operands)
    if any(operand.base == "record" for operand in types):
        is_overloaded = any(operand.scope and "operator" in operand.scope.class_prefixes for operand in types)
        raise site.place.not_covered("overloaded operators") if is_overloaded else _refusal(site, name, types)
    if name == ":":
        return _range(site, *operands)
    if name in RELATIONS:
        return _relation(site, name, *operands)
    if name in ("and", "or", "not"):
        return applied(name, operands, _logical_type(site, name, types))
    if name == "negate":
        return _negated(site, operands[0])
    return _folded(applied(name, operands, _arithmetic_type(site, name, *types)))


def _refusal(site: Site, name: str, types: Sequence[FlatType]) -> Exception:
    """Return the error for operands that an operator does not take."""
    sign = "-" if name == "negate" else name
    return site.place.illegal(f"the operator {sign} does not take {' and '.join(map(str, types))}.")


def _negated(site: Site, operand: Typed) -> Typed:
    if not operand.type.is_numeric:
        raise _refusal(site, "negate", [operand.type])
    literal = literal_size(operand.expression)
    return applied("negate", [operand], operand.type) if literal is None else constant(-literal)


def _folded(result: Typed) -> Typed:
    """Compute a sum, a difference or a product of two Integer literals, as in the subscript `i + 1`."""
    match result.expression:
        case s.Builtin("+" | "-" | "*" as name, [s.Constant(int(left)), s.Constant(int(right))]):
            return constant({"+": left + right, "-": left - right, "*": left * right}[name])
    return result


def _logical_type(site: Site, name: str, types: Sequence[FlatType]) -> FlatType:
    if any(operand.base != "Boolean" for operand in types):
        raise _refusal(site, name, types)
    return common_type(types[0], types[-1], f"the operands of {name}", site.place)


def _relation(site: Site, name: str, left: Typed, right: Typed) -> Typed:
    """Compare two scalars. Outside functions and noEvent(), the result changes only at events."""
    if left.type.rank or right.type.rank or common_base(left.type, right.type) is None:
        raise _refusal(site, name, [left.type, right.type])
    result = applied(name, [left, right], BOOLEAN)
    if site.makes_events and not site.function:
        return result._replace(variability=min(result.variability, Variability.DISCRETE))
    return result


def _arithmetic_type(site: Site, name: str, left: FlatType, right: FlatType) -> FlatType:
    """Return the type of a sum, a difference, a product, a quotient or a power."""
    base = common_base(left, right)
    joins_texts = name in ("+", ".+") and base == STRING
    if base is None or not (base.is_numeric or joins_texts):
        raise _refusal(site, name, [left, right])
    if name.lstrip(".") in ("/", "^"):
        base = REAL
    if name == "*" and left.rank and right.rank:
        return base.sized(*_product_sizes(site, left, right))
    if name == "^" and (left.rank or right.rank):
        is_square = left.rank == 2 and common_sizes(left.sizes[:1], left.sizes[1:]) is not None
        if not is_square or right != INTEGER:
            raise _refusal(site, name, [left, right])
        return left

    takes_a_scalar = name.startswith(".") or name == "*"
    if (takes_a_scalar and not left.rank) or (not right.rank and (takes_a_scalar or name == "/")):
        return base.sized(*(left.sizes or right.sizes))
    if name == "/" or left.rank != right.rank:
        raise _refusal(site, name, [left, right])
    return base.sized(*common_type(left, right, f"the operands of {name}", site.place).sizes)


def _product_sizes(site: Site, left: FlatType, right: FlatType) -> Sizes:
    """Return the sizes of a product of vectors and matrices."""
    if left.rank > 2 or right.rank > 2:
        raise _refusal(site, "*", [left, right])
    if common_sizes(left.sizes[-1:], right.sizes[:1]) is None:
        raise site.place.misfit(f"cannot multiply {left} and {right}.")
    return (*left.sizes[:-1], *right.sizes[1:])


def _range(site: Site, start: Typed, step: Typed, stop: Typed) -> Typed:
    """Return `start:step:stop`. A range of Booleans or of an enumeration takes no step."""
    base = common_base(start.type, stop.type)
    if base is not None and base.is_numeric:
        base = common_base(base, step.type)
    elif step.expression != s.Constant(1):
        base = None
    is_scalar = not (start.type.rank or step.type.rank or stop.type.rank)
    if base is None or not is_scalar or not (base.is_numeric or base.literals):
        raise _refusal(site, ":", [start.type, step.type, stop.type])
    size = None
    match start.expression, step.expression, stop.expression:
        case s.Constant(int(first)), s.Constant(int(stride)), s.Constant(int(last)) if stride:
            size = max(math.floor((last - first) / stride) + 1, 0)
    return applied(":", [start, step, stop], base.sized(size))


def array_type(site: Site, types: Sequence[FlatType]) -> FlatType:
    """Return the type of `{a, b, ...}`."""
    if not types:
        raise site.place.illegal("an array in braces needs an element. Write an empty one as fill(0, 0).")
    element = functools.reduce(
        lambda first, second: common_type(first, second, "the elements", site.place), types
    )
    return element.sized(len(types), *element.sizes)


def _matrix(site: Site, name: str, operands: Sequence[Typed]) -> Typed:
    """Return `[a, b]` or `[a; b]`. Each part first gets dimensions of size 1, up to at least two."""
    rank = max(2, *(operand.type.rank for operand in operands))
    types = [
        operand.type.sized(*operand.type.sizes, *[1] * (rank - operand.type.rank)) for operand in operands
    ]
    axis = 1 if name == "[,]" else 0
    if rank > 2:
        operands = [applied("promote", [operand, constant(rank)], operand.type) for operand in operands]
    return applied(name, operands, joined_type(site, types, axis))


def joined_type(site: Site, types: Sequence[FlatType], axis: int) -> FlatType:
    """Return the type of arrays that are joined along one axis, which counts from 0."""
    if any(part.rank <= axis for part in types):
        raise site.place.illegal(f"these arrays have no dimension {axis + 1} to be joined along.")
    lengths = [part.sizes[axis] for part in types]
    without_axis = [part.sized(*part.sizes[:axis], None, *part.sizes[axis + 1 :]) for part in types]
    common = functools.reduce(
        lambda first, second: common_type(first, second, "the joined arrays", site.place), without_axis
    )
    total = None if None in lengths else sum(filter(None, lengths))
    return common.sized(*common.sizes[:axis], total, *common.sizes[axis + 1 :])
