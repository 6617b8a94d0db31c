"""The values of simple constant expressions, before anything is flattened."""

import operator
from collections.abc import Callable, Sequence
from typing import Any

from sluiceway.model import syntax as s
from sluiceway.model.outline.scopes import Element, Scope
from sluiceway.model.parsing.classes import ComponentClause

_MAX_DEPTH = 50  # of names that lead to further names, which ends a circle
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add,
    "-": operator.sub,
    "*": operator.mul,
    "/": operator.truediv,
    "^": lambda base, exponent: float(base) ** exponent,
    "negate": operator.neg,
    "identical": operator.pos,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
    "==": operator.eq,
    "<>": operator.ne,
    "not": operator.not_,
}


def number(expression: s.Expression | None, scope: Scope | None, depth: int = 0) -> float | None:
    """Return a scalar that needs only arithmetic on constants and parameters, or else None."""
    match expression:
        case s.Constant(value) if not isinstance(value, str):
            return value
        case s.Name(name) if scope is not None:
            element = scope.find(name)
            return value_of(element, depth + 1) if element else _ordinal(name, scope)
        case s.Builtin("and" | "or" as name, arguments):
            return _logic(name, [number(argument, scope, depth) for argument in arguments])
        case s.Builtin(name, arguments) if name in _OPERATIONS:
            return _arithmetic(name, [number(argument, scope, depth) for argument in arguments])
    return None


def value_of(element: Element, depth: int = 0) -> float | None:
    """Return the value of a constant, a parameter or a record's field, if `number` can tell it."""
    is_fixed = element.prefixes & {"parameter", "constant"} or element.owner.definition.kind == "record"
    binding = element.binding if is_fixed else None
    if binding is None or depth > _MAX_DEPTH or not isinstance(element.declaration, ComponentClause):
        return None
    expression = binding.modifier.value
    if binding.fields:
        if not isinstance(expression, s.Name):
            return None
        expression = s.Name(".".join((expression.name, *binding.fields)))
    return number(expression, binding.scope, depth)


def _ordinal(name: str, scope: Scope) -> int | None:
    """Return the number of an enumeration's literal, from 1, or None if the name is no such literal."""
    enumeration = scope.find(name.rpartition(".")[0]) if "." in name else None
    if enumeration is None:
        return None
    literals = list(enumeration.contents.definition.literals or ())
    literal = s.parts(name)[-1]
    return literals.index(literal) + 1 if literal in literals else None


def _logic(name: str, sides: Sequence[float | None]) -> bool | None:
    """Return the value of `and` or `or`. One side can decide it while the other is unknown."""
    deciding = name == "or"
    if deciding in sides:
        return deciding
    return None if None in sides else not deciding


def _arithmetic(name: str, values: Sequence[float | None]) -> float | None:
    """Return the result of an operator, or None if a value is unknown or the result is no real number."""
    if None in values:
        return None
    try:
        result: float | complex = _OPERATIONS[name](*values)
    except (ArithmeticError, TypeError):
        return None
    return result if isinstance(result, int | float) else None
