"""Modelica's operators and built-in functions that depend on nothing but their arguments."""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from sluiceway.model.values import (
    Message,
    Unsupported,
    Value,
    array,
    both,
    either,
    elementwise,
    is_symbolic,
    negation,
    scalars,
    select,
    settled,
    shape_of,
)

MAX_ELEMENTS = 1_000_000

RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}


def _numeric(function: Callable[..., Any]) -> Callable[..., Value]:
    """Lift a CasADi function, which gives NaN where Python's own would raise."""
    return functools.partial(elementwise, lambda *items: function(*map(ca.SX, items)))


def _add(a: Value, b: Value) -> Value:
    if isinstance(a, str | Message) and not (isinstance(a, str) and isinstance(b, str)):
        return Message(piece for part in (a, b) for piece in (part if isinstance(part, Message) else [part]))
    return a + b


def _divide(a: Value, b: Value) -> Value:
    return a / b if is_symbolic(a) or is_symbolic(b) or b != 0 else ca.SX(a) / ca.SX(b)


def _sum(items: list[Value]) -> Value:
    return settled(functools.reduce(operator.add, items, 0))


def _multiply(a: Value, b: Value) -> Value:
    if not shape_of(a) or not shape_of(b):
        return elementwise(operator.mul, a, b)
    if a.shape[-1] != b.shape[0]:
        raise Unsupported(f"cannot multiply sizes {list(a.shape)} and {list(b.shape)}.")
    if a.ndim == 2:
        return array([_multiply(row, b) for row in a])
    if b.ndim == 2:
        return array([_multiply(a, each) for each in b.T])
    return _sum([x * y for x, y in zip(a, b, strict=True)])


def _scalar_power(base: Value, exponent: Value) -> Value:
    return ca.SX(base) ** (exponent if is_symbolic(exponent) else float(exponent))


def _power(base: Value, exponent: Value) -> Value:
    if not shape_of(base):
        return elementwise(_scalar_power, base, exponent)
    if is_symbolic(exponent):
        raise Unsupported("the power of a matrix must be a constant.")
    return functools.reduce(_multiply, [base] * int(exponent), _diagonal(_fill(1, len(base))))


def _extreme(known: Callable[..., Value], symbolic: Callable[..., Value]) -> Callable[..., Value]:
    def pair(a: Value, b: Value) -> Value:
        return symbolic(a, b) if is_symbolic(a) or is_symbolic(b) else known(a, b)

    return lambda *arguments: functools.reduce(pair, [item for each in arguments for item in scalars(each)])


def _checked_size(count: int) -> int:
    if count > MAX_ELEMENTS:
        raise Unsupported(f"an array of {count} elements is too large; the limit is {MAX_ELEMENTS}.")
    return count


def _fill(value: Value, *sizes: int) -> Value:
    _checked_size(math.prod(sizes))
    for size in reversed(sizes):
        value = array([value] * size) if size else np.empty((0, *shape_of(value)), dtype=object)
    return value


def _diagonal(vector: Value) -> Value:
    size = len(vector)
    return array([vector[i] if i == j else 0 for i in range(size) for j in range(size)], (size, size))


def _matrix(value: Value) -> Value:
    """Promote a scalar or a vector to a matrix of one column."""
    return value if len(shape_of(value)) >= 2 else array(scalars(value), (-1, 1))


def _concatenate(axis: int, *parts: Value) -> Value:
    try:
        return np.concatenate(parts, axis=axis - 1)
    except ValueError as error:
        raise Unsupported("arrays of these sizes cannot be joined.") from error


def _range(start: Value, step: Value, stop: Value) -> Value:
    if step == 0:
        raise Unsupported("the step of a range is zero.")
    count = math.floor((stop - start) / step + 1e-12) + 1
    return array([start + index * step for index in range(_checked_size(count))])


def _size(value: Value, axis: int | None = None) -> Value:
    return array(shape_of(value)) if axis is None else shape_of(value)[axis - 1]


def _skew(v: Value) -> Value:
    return array([0, -v[2], v[1], v[2], 0, -v[0], -v[1], v[0], 0], (3, 3))


def _linspace(first: Value, last: Value, count: int) -> Value:
    return array([first + (last - first) * index / (count - 1) for index in range(_checked_size(count))])


def _string(value: Value) -> Value:
    return Message([value]) if is_symbolic(value) else value if isinstance(value, str) else f"{value:g}"


def _semi_linear(x: Value, above: Value, below: Value) -> Value:
    """At zero, a trace of the slopes stays.

    A port without flow then gets the mean of its neighbours, not 0/0.
    """
    return select(x >= 0, above * x, below * x) + select(x == 0, 1e-100 * (above - below), 0)


def _each(function: Callable[..., Value]) -> Callable[..., Value]:
    return functools.partial(elementwise, function)


FUNCTIONS: dict[str, Callable[..., Value]] = {
    **{name: _numeric(getattr(ca, name)) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "atan2")},
    **{name: _numeric(getattr(ca, name)) for name in ("sinh", "cosh", "tanh", "exp", "log", "log10")},
    "sqrt": _numeric(ca.sqrt),
    "sign": _numeric(ca.sign),
    "abs": _numeric(ca.fabs),
    "+": _each(_add),
    ".+": _each(_add),
    "-": _each(operator.sub),
    ".-": _each(operator.sub),
    "*": _multiply,
    ".*": _each(operator.mul),
    "/": _each(_divide),
    "./": _each(_divide),
    "^": _power,
    ".^": _each(_scalar_power),
    "==": _each(operator.eq),
    "<>": _each(operator.ne),
    "Integer": lambda value: value,
    "uriToFilename": lambda uri: uri,
    "array": lambda *items: array(items),
    "promote": lambda value, count: array(
        scalars(value), (*shape_of(value), *[1] * (count - len(shape_of(value))))
    ),
    "negate": _each(operator.neg),
    "identical": lambda value: value,
    "not": _each(negation),
    "and": _each(both),
    "or": _each(either),
    "min": _extreme(min, ca.fmin),
    "max": _extreme(max, ca.fmax),
    "sum": lambda value: _sum(scalars(value)),
    "product": lambda value: functools.reduce(operator.mul, scalars(value), 1),
    "homotopy": lambda actual, simplified: actual,
    "semiLinear": _each(_semi_linear),
    "String": _string,
    "{}": lambda *items: array(items),
    "[,]": lambda *parts: _concatenate(2, *map(_matrix, parts)),
    "[;]": lambda *parts: _concatenate(1, *map(_matrix, parts)),
    ":": _range,
    "cat": _concatenate,
    "size": _size,
    "ndims": lambda value: len(shape_of(value)),
    "scalar": lambda value: scalars(value)[0],
    "vector": lambda value: array(scalars(value)),
    "matrix": lambda value: _matrix(value).reshape(_matrix(value).shape[:2]),
    "fill": _fill,
    "zeros": functools.partial(_fill, 0),
    "ones": functools.partial(_fill, 1),
    "identity": lambda size: _diagonal(_fill(1, size)),
    "diagonal": _diagonal,
    "linspace": _linspace,
    "transpose": lambda value: np.swapaxes(value, 0, 1),
    "outerProduct": lambda a, b: _multiply(_matrix(a), _matrix(b).T),
    "symmetric": lambda value: np.where(np.triu(np.ones(value.shape, dtype=bool)), value, value.T),
    "skew": _skew,
    "cross": lambda a, b: _multiply(_skew(a), b),
}

# The arguments that must be known numbers, since they decide the size of the result.
SIZE_ARGUMENTS = {
    ":": slice(0, 3),
    "cat": slice(0, 1),
    "size": slice(1, 2),
    "fill": slice(1, None),
    "zeros": slice(0, None),
    "ones": slice(0, None),
    "identity": slice(0, 1),
    "linspace": slice(2, 3),
}
