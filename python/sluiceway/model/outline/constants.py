"""The values of simple constant expressions, before anything is flattened."""

import operator
from collections.abc import Callable
from typing import Any

from sluiceway.model import syntax as s
from sluiceway.model.outline.scopes import Element, Scope
from sluiceway.model.parsing.classes import ComponentClause

_MAX_DEPTH = 50
_OPERATIONS: dict[str, Callable[..., Any]] = {
    "+": operator.add, "-": operator.sub, "*": operator.mul, "/": operator.truediv,
    "^": lambda a, b: float(a) ** b, "negate": operator.neg, "identical": operator.pos,
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "==": operator.eq,
    "<>": operator.ne, "not": operator.not_,
}  # fmt: skip


def number(expression: s.Expression | None, scope: Scope | None, depth: int = 0) -> float | None:
    """Return a scalar that needs only arithmetic on constants and parameters, or else None."""
    match expression:
        case s.Constant(value) if not isinstance(value, str):
            return value
        case s.Name(name) if scope is not None and (element := scope.find(name)):
            return value_of(element, depth + 1)
        case s.Name(name) if (
            scope is not None and "." in name and (kind := scope.find(name.rpartition(".")[0]))
        ):
            literals = list(kind.contents.definition.literals or ())
            return literals.index(s.parts(name)[-1]) + 1 if s.parts(name)[-1] in literals else None
        case s.Builtin("and" | "or" as name, arguments):
            sides = [number(each, scope, depth) for each in arguments]
            return name == "or" if (name == "or") in sides else None if None in sides else name == "and"
        case s.Builtin(name, arguments) if name in _OPERATIONS:
            try:
                values = [number(each, scope, depth) for each in arguments]
                result = None if None in values else _OPERATIONS[name](*values)
            except (ArithmeticError, TypeError):
                return None
            return None if isinstance(result, complex) else result
    return None


def value_of(element: Element, depth: int = 0) -> float | None:
    binding = (
        element.binding
        if element.prefixes & {"parameter", "constant"} or element.owner.definition.kind == "record"
        else None
    )
    if binding is None or depth > _MAX_DEPTH or not isinstance(element.declaration, ComponentClause):
        return None
    expression = binding.modifier.value
    if binding.fields:
        expression = (
            s.Name(".".join((expression.name, *binding.fields))) if isinstance(expression, s.Name) else None
        )
    return number(expression, binding.scope, depth)
