"""Modelica's operators and built-in functions that depend on nothing but their arguments.

`FUNCTIONS` has them by their spelling in `syntax.Builtin`. Each takes and returns values as `model.values`
describes them. The rules are those of Modelica §3.7 for scalars, and of chapter 10 for arrays.
"""

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from sluiceway.model.lowering import texts
from sluiceway.model.values import (
    Message,
    Unsupported,
    Value,
    array,
    both,
    either,
    elementwise,
    is_symbolic,
    message_pieces,
    negation,
    scalars,
    select,
    settled,
    shape_of,
)

MAX_ELEMENTS = 1_000_000

# The relations, taken literally. `event_operators.relation` holds them between events.
RELATIONS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

_RANGE_SLACK = 1e-12  # in steps, so that rounding does not drop the last element of a range
_TRACE = 1e-100  # the share of the slopes that semiLinear() keeps at zero


def _on_elements(function: Callable[..., Value]) -> Callable[..., Value]:
    """Make a function of scalars take arrays too, element by element."""
    return functools.partial(elementwise, function)


def _from_casadi(function: Callable[..., Any]) -> Callable[..., Value]:
    """Make a CasADi function take any values. It gives NaN where Python's own would raise."""
    return _on_elements(lambda *arguments: function(*map(ca.SX, arguments)))


def _unchanged(value: Value) -> Value:
    return value


def _add(left: Value, right: Value) -> Value:
    """Add two scalars, or join two strings. A string that holds values of the run is a Message."""
    are_plain_strings = isinstance(left, str) and isinstance(right, str)
    if isinstance(left, str | Message) and not are_plain_strings:
        return Message([*message_pieces(left), *message_pieces(right)])
    return left + right


def _divide(numerator: Value, denominator: Value) -> Value:
    """Divide two scalars. A known division by zero gives infinity or NaN, as it would in the run."""
    if is_symbolic(numerator) or is_symbolic(denominator) or denominator != 0:
        return numerator / denominator
    return ca.SX(numerator) / ca.SX(denominator)


def _sum(terms: list[Value]) -> Value:
    """Add scalars from left to right."""
    return settled(functools.reduce(operator.add, terms, 0))


def _multiply(left: Value, right: Value) -> Value:
    """Evaluate `*`: a scaling, or the product of vectors and matrices (Modelica §10.6.4)."""
    if not shape_of(left) or not shape_of(right):
        return elementwise(operator.mul, left, right)
    if left.shape[-1] != right.shape[0]:
        raise Unsupported(f"cannot multiply sizes {list(left.shape)} and {list(right.shape)}.")
    if left.ndim == 2:
        return array([_multiply(row, right) for row in left])
    if right.ndim == 2:
        return array([_multiply(left, column) for column in right.T])
    return _sum([first * second for first, second in zip(left, right, strict=True)])


def _scalar_power(base: Value, exponent: Value) -> Value:
    return ca.SX(base) ** (exponent if is_symbolic(exponent) else float(exponent))


def _power(base: Value, exponent: Value) -> Value:
    """Evaluate `^`: the power of a scalar, or the repeated product of a matrix (Modelica §10.6.8)."""
    if not shape_of(base):
        return elementwise(_scalar_power, base, exponent)
    if is_symbolic(exponent):
        raise Unsupported("the power of a matrix must be a constant.")
    return functools.reduce(_multiply, [base] * int(exponent), _identity(len(base)))


def _extreme(of_numbers: Callable[..., Value], of_symbols: Callable[..., Value], *arguments: Value) -> Value:
    """Evaluate min() or max() over all scalars in the arguments, with Python's function or CasADi's."""

    def of_pair(first: Value, second: Value) -> Value:
        """Return the extreme of two scalars."""
        if is_symbolic(first) or is_symbolic(second):
            return of_symbols(first, second)
        return of_numbers(first, second)

    return functools.reduce(of_pair, [scalar for argument in arguments for scalar in scalars(argument)])


def _semi_linear(x: Value, slope_above: Value, slope_below: Value) -> Value:
    """Evaluate semiLinear(), which is `x` times one slope above zero and times another below.

    At zero a trace of the slopes stays, so that a port without flow gets the mean of its neighbours, not 0/0.
    """
    product = select(x >= 0, slope_above * x, slope_below * x)
    return product + select(x == 0, _TRACE * (slope_above - slope_below), 0)


def _check_size(count: int) -> None:
    """Refuse to make an array with too many elements."""
    if count > MAX_ELEMENTS:
        raise Unsupported(f"an array of {count} elements is too large; the limit is {MAX_ELEMENTS}.")


def _fill(value: Value, *sizes: int) -> Value:
    """Return an array of the given sizes, with a value as every element. No sizes give the value itself."""
    _check_size(math.prod(sizes))
    for size in reversed(sizes):
        value = array([value] * size) if size else np.empty((0, *shape_of(value)), dtype=object)
    return value


def _range(start: Value, step: Value, stop: Value) -> Value:
    """Return the vector `start:step:stop` (Modelica §10.4.3)."""
    if step == 0:
        raise Unsupported("the step of a range is zero.")
    count = math.floor((stop - start) / step + _RANGE_SLACK) + 1
    _check_size(count)
    return array([start + index * step for index in range(count)])


def _linspace(first: Value, last: Value, count: int) -> Value:
    """Return a vector of evenly spaced values, both ends included."""
    _check_size(count)
    return array([first + (last - first) * index / (count - 1) for index in range(count)])


def _diagonal(vector: Value) -> Value:
    """Return the square matrix that has a vector on its diagonal, and zeros elsewhere."""
    size = len(vector)
    return array([vector[i] if i == j else 0 for i in range(size) for j in range(size)], (size, size))


def _identity(size: int) -> Value:
    return _diagonal(_fill(1, size))


def _skew(x: Value) -> Value:
    """Return the matrix whose product with a vector y is the cross product of `x` and y."""
    return array([0, -x[2], x[1], x[2], 0, -x[0], -x[1], x[0], 0], (3, 3))


def _symmetric(matrix: Value) -> Value:
    """Return a square matrix with its upper triangle mirrored into the lower."""
    is_upper = np.triu(np.ones(matrix.shape, dtype=bool))
    return np.where(is_upper, matrix, matrix.T)


def _as_matrix(value: Value) -> Value:
    """Promote a scalar or a vector to a matrix of one column, and leave any other array alone."""
    return value if len(shape_of(value)) >= 2 else array(scalars(value), (-1, 1))


def _matrix(value: Value) -> Value:
    """Evaluate matrix(), which gives exactly two dimensions. Any further ones must have the size 1."""
    promoted = _as_matrix(value)
    return promoted.reshape(promoted.shape[:2])


def _promote(value: Value, dimensions: int) -> Value:
    """Add dimensions of size 1 at the end of a value's shape, until it has the given number."""
    added = [1] * (dimensions - len(shape_of(value)))
    return array(scalars(value), (*shape_of(value), *added))


def _concatenate(dimension: int, *parts: Value) -> Value:
    """Join arrays along a dimension, which counts from 1 (Modelica §10.4.2)."""
    try:
        return np.concatenate(parts, axis=dimension - 1)
    except ValueError as error:
        raise Unsupported("arrays of these sizes cannot be joined.") from error


def _size(value: Value, dimension: int | None = None) -> Value:
    """Return the size of one dimension, which counts from 1, or the vector of all sizes."""
    return array(shape_of(value)) if dimension is None else shape_of(value)[dimension - 1]


# The functions that have the same name in CasADi.
_ELEMENTARY = (
    *("sin", "cos", "tan", "asin", "acos", "atan", "atan2", "sinh", "cosh", "tanh"),
    *("exp", "log", "log10", "sqrt", "sign"),
)

FUNCTIONS: dict[str, Callable[..., Value]] = {
    # Arithmetic and logic
    "+": _on_elements(_add),
    ".+": _on_elements(_add),
    "-": _on_elements(operator.sub),
    ".-": _on_elements(operator.sub),
    "*": _multiply,
    ".*": _on_elements(operator.mul),
    "/": _on_elements(_divide),
    "./": _on_elements(_divide),
    "^": _power,
    ".^": _on_elements(_scalar_power),
    "negate": _on_elements(operator.neg),
    "identical": _unchanged,
    "==": _on_elements(operator.eq),
    "<>": _on_elements(operator.ne),
    "not": _on_elements(negation),
    "and": _on_elements(both),
    "or": _on_elements(either),
    # Functions of scalars
    **{name: _from_casadi(getattr(ca, name)) for name in _ELEMENTARY},
    "abs": _from_casadi(ca.fabs),
    "semiLinear": _on_elements(_semi_linear),
    "homotopy": lambda actual, simplified: actual,
    "Integer": _unchanged,  # An enumeration's literal is its number already.
    "String": _on_elements(texts.string_of),
    "uriToFilename": _unchanged,  # The URI is resolved when its file is read.
    # Reductions
    "min": functools.partial(_extreme, min, ca.fmin),
    "max": functools.partial(_extreme, max, ca.fmax),
    "sum": lambda value: _sum(scalars(value)),
    "product": lambda value: functools.reduce(operator.mul, scalars(value), 1),
    # Constructors of arrays
    "{}": lambda *items: array(items),
    "array": lambda *items: array(items),
    "[,]": lambda *parts: _concatenate(2, *map(_as_matrix, parts)),
    "[;]": lambda *parts: _concatenate(1, *map(_as_matrix, parts)),
    "cat": _concatenate,
    ":": _range,
    "fill": _fill,
    "zeros": functools.partial(_fill, 0),
    "ones": functools.partial(_fill, 1),
    "identity": _identity,
    "diagonal": _diagonal,
    "linspace": _linspace,
    # Sizes and dimensions
    "size": _size,
    "ndims": lambda value: len(shape_of(value)),
    "scalar": lambda value: scalars(value)[0],
    "vector": lambda value: array(scalars(value)),
    "matrix": _matrix,
    "promote": _promote,
    # Linear algebra
    "transpose": lambda value: np.swapaxes(value, 0, 1),
    "outerProduct": lambda left, right: _multiply(_as_matrix(left), _as_matrix(right).T),
    "symmetric": _symmetric,
    "skew": _skew,
    "cross": lambda left, right: _multiply(_skew(left), right),
}

# For each function, the arguments that must be known numbers, mostly as they decide the size of the result.
SIZE_ARGUMENTS = {
    ":": slice(0, 3),
    "String": slice(1, None),
    "promote": slice(1, 2),
    "cat": slice(0, 1),
    "size": slice(1, 2),
    "fill": slice(1, None),
    "zeros": slice(0, None),
    "ones": slice(0, None),
    "identity": slice(0, 1),
    "linspace": slice(2, 3),
}
