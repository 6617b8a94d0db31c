"""Values during lowering.

A scalar is a Python number or string where it is known, and a CasADi SX where it is not. An array is a
NumPy array of such scalars, and a record is a mapping.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import casadi as ca
import numpy as np

Value = Any


class Unsupported(Exception):
    """A fault in an expression. Whoever knows the line turns it into an InputError."""


class Message(tuple[Value, ...]):
    """A string that holds values not known yet: its text and SX pieces in order."""


class Results(list[Value]):
    """The outputs of a function that has several."""


def outputs(result: Value) -> Results:
    return result if isinstance(result, Results) else Results([result])


def is_symbolic(value: Value) -> bool:
    return isinstance(value, ca.SX)


def settled(value: Value) -> Value:
    """Return an SX that CasADi has folded to a constant as a plain number."""
    return float(value) if is_symbolic(value) and value.is_constant() else value


def array(items: Sequence[Value], shape: Sequence[int] | None = None) -> Value:
    """Return scalars, or arrays of equal shape, stacked along a new first axis."""
    if items and isinstance(items[0], np.ndarray):
        if any(shape_of(item) != items[0].shape for item in items):
            raise Unsupported("the elements of an array differ in size.")
        return np.stack(items)
    result = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        result[index] = item
    return result if shape is None else result.reshape(shape)[()]


def shape_of(value: Value) -> tuple[int, ...]:
    return value.shape if isinstance(value, np.ndarray) else ()


def scalars(value: Value) -> list[Value]:
    if isinstance(value, Mapping):
        return [each for name in sorted(value) for each in scalars(value[name])]
    if isinstance(value, np.ndarray):
        return [each for item in value.flat for each in scalars(item)]
    return [value]


def elementwise(function: Callable[..., Value], *operands: Value) -> Value:
    """Apply a scalar function to arrays of one shape, with scalars standing for every element."""
    shapes = {shape_of(operand) for operand in operands} - {()}
    if not shapes:
        return settled(function(*operands))
    if len(shapes) > 1:
        raise Unsupported(
            f"array sizes do not match: {' and '.join(str(list(each)) for each in sorted(shapes))}."
        )
    shape = shapes.pop()
    size = int(np.prod(shape))
    columns = [list(each.flat) if shape_of(each) else [each] * size for each in operands]
    return array([settled(function(*row)) for row in zip(*columns, strict=True)], shape)


def select(condition: Value, yes: Value, no: Value) -> Value:
    """Return `yes` where the condition holds and `no` elsewhere, for values of any kind."""
    if not is_symbolic(condition):
        return yes if condition else no
    if yes is no:
        return yes
    if isinstance(yes, Results):
        return Results(select(condition, a, b) for a, b in zip(yes, no, strict=True))
    if isinstance(yes, Mapping):
        return {name: select(condition, yes[name], no[name]) for name in yes}
    if isinstance(yes, np.ndarray) or isinstance(no, np.ndarray):
        return elementwise(lambda a, b: select(condition, a, b), yes, no)
    if not is_symbolic(yes) and not is_symbolic(no) and yes == no:
        return yes
    if isinstance(yes, str | Message):
        raise Unsupported("a string cannot depend on a condition that changes. Use one assert for each text.")
    return ca.if_else(condition, ca.SX(yes), ca.SX(no))


def both(a: Value, b: Value) -> Value:
    if not is_symbolic(a):
        return b if a else False
    return ca.logic_and(a, b) if is_symbolic(b) else both(b, a)


def either(a: Value, b: Value) -> Value:
    if not is_symbolic(a):
        return True if a else b
    return ca.logic_or(a, b) if is_symbolic(b) else either(b, a)


def negation(value: Value) -> Value:
    return ca.logic_not(value) if is_symbolic(value) else not value


def column(items: Sequence[Value]) -> ca.SX:
    # vcat takes a list, and so skips vertcat's slow look at the shape of each argument.
    return ca.vcat([ca.SX(0, 1), *(item if is_symbolic(item) else float(item) for item in items)])
