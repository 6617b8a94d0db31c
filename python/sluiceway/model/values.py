"""The values of Modelica expressions during lowering, and the operations that take any kind of them.

A scalar is a Python number or string where it is known, and a CasADi SX where it is not. An array is a
NumPy array of such scalars, and a record is a mapping from its fields' names. Each operation here
computes at once what is known, so that only what depends on the run reaches CasADi.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import casadi as ca
import numpy as np

Value = Any


class Unsupported(Exception):
    """A fault in an expression. The caller that knows the line turns it into an InputError."""


class Message(tuple[Value, ...]):
    """A string that is not known yet. Its pieces are strings, `ValueInText`s and `TextChoice`s, in order."""


@dataclass(frozen=True, eq=False)
class ValueInText:
    """A number in a message, with its layout as for printf."""

    value: Value
    layout: str


@dataclass(frozen=True, eq=False)
class TextChoice:
    """A part of a message that a condition chooses between two texts."""

    condition: Value
    yes: Value
    no: Value


@dataclass(frozen=True)
class BoundFunction:
    """A function that is passed as an argument, with the values of the inputs that are bound already."""

    name: str
    bound: Mapping[str, Value]


class Results(list[Value]):
    """The outputs of a function that has several, or none."""


def outputs(result: Value) -> Results:
    """Return the result of a call as a list of outputs, even if the function has only one."""
    return result if isinstance(result, Results) else Results([result])


def message_pieces(text: Value) -> list[Value]:
    """Return the pieces of a Message, or a plain string as the only piece."""
    return list(text) if isinstance(text, Message) else [text]


def is_symbolic(value: Value) -> bool:
    """Tell whether a value is a CasADi expression, and so not known before the run."""
    return isinstance(value, ca.SX)


def settled(value: Value) -> Value:
    """Turn an SX that CasADi has folded to a constant into a plain number. Leave any other value alone."""
    return float(value) if is_symbolic(value) and value.is_constant() else value


def array(items: Sequence[Value], shape: Sequence[int] | None = None) -> Value:
    """Return scalars, or arrays of equal shape, stacked along a new first axis.

    Scalars are arranged in `shape` if that is given, row by row. The empty shape gives the scalar itself.
    """
    if items and isinstance(items[0], np.ndarray):
        if any(shape_of(item) != items[0].shape for item in items):
            raise Unsupported("the elements of an array differ in size.")
        return np.stack(items)
    # It is filled item by item, so that NumPy does not look inside an SX or a record.
    result = np.empty(len(items), dtype=object)
    for index, item in enumerate(items):
        result[index] = item
    return result if shape is None else result.reshape(shape)[()]


def shape_of(value: Value) -> tuple[int, ...]:
    """Return the sizes of an array. A scalar or a record has none, so the result also tests for an array."""
    return value.shape if isinstance(value, np.ndarray) else ()


def scalars(value: Value) -> list[Value]:
    """List the scalars in a value: an array's row by row, and a record's in the alphabetical order."""
    if isinstance(value, Mapping):
        return [scalar for name in sorted(value) for scalar in scalars(value[name])]
    if isinstance(value, np.ndarray):
        return [scalar for element in value.flat for scalar in scalars(element)]
    return [value]


def elementwise(function: Callable[..., Value], *operands: Value) -> Value:
    """Apply a scalar function to arrays of one shape, with a scalar operand standing for every element."""
    shapes = {shape_of(operand) for operand in operands} - {()}
    if not shapes:
        return settled(function(*operands))
    if len(shapes) > 1:
        sizes = " and ".join(str(list(shape)) for shape in sorted(shapes))
        raise Unsupported(f"array sizes do not match: {sizes}.")
    shape = shapes.pop()
    count = int(np.prod(shape))
    elements = [list(operand.flat) if shape_of(operand) else [operand] * count for operand in operands]
    return array([settled(function(*arguments)) for arguments in zip(*elements, strict=True)], shape)


def select(condition: Value, yes: Value, no: Value) -> Value:
    """Return `yes` where the condition holds and `no` elsewhere, for values of any kind."""
    if not is_symbolic(condition):
        return yes if condition else no
    if yes is no:
        return yes
    if isinstance(yes, Results):
        return Results(select(condition, *pair) for pair in zip(yes, no, strict=True))
    if isinstance(yes, Mapping):
        return {name: select(condition, yes[name], no[name]) for name in yes}
    if isinstance(yes, np.ndarray) or isinstance(no, np.ndarray):
        return elementwise(lambda *pair: select(condition, *pair), yes, no)
    if not is_symbolic(yes) and not is_symbolic(no) and yes == no:
        return yes
    if isinstance(yes, str | Message):
        return _choice_of_texts(condition, yes, no)
    return ca.if_else(condition, ca.SX(yes), ca.SX(no))


def _choice_of_texts(condition: Value, yes: Value, no: Value) -> Message:
    """Return a text that a condition chooses.

    What both texts begin with stands only once, because loops append to texts.
    """
    yes_pieces = message_pieces(yes)
    no_pieces = message_pieces(no)
    shared = 0
    while shared < min(len(yes_pieces), len(no_pieces)) and yes_pieces[shared] == no_pieces[shared]:
        shared += 1
    choice = TextChoice(condition, Message(yes_pieces[shared:]), Message(no_pieces[shared:]))
    return Message([*yes_pieces[:shared], choice])


def both(first: Value, second: Value) -> Value:
    """Return the logical `and` of two scalars."""
    if not is_symbolic(first):
        return second if first else False
    if not is_symbolic(second):
        return first if second else False
    return ca.logic_and(first, second)


def either(first: Value, second: Value) -> Value:
    """Return the logical `or` of two scalars."""
    if not is_symbolic(first):
        return True if first else second
    if not is_symbolic(second):
        return True if second else first
    return ca.logic_or(first, second)


def negation(value: Value) -> Value:
    """Return the logical `not` of a scalar."""
    return ca.logic_not(value) if is_symbolic(value) else not value


def column(items: Sequence[Value]) -> ca.SX:
    """Stack numbers and expressions into a CasADi column, which may have no rows."""
    # vcat takes a list, and so skips vertcat's slow look at the shape of each argument.
    return ca.vcat([ca.SX(0, 1), *(item if is_symbolic(item) else float(item) for item in items)])
