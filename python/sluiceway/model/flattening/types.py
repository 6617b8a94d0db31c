"""The types of expressions, and which of them fit each other (Modelica chapter 6)."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model.outline.scopes import Element, Scope
from sluiceway.model.parsing.classes import Class

# The size of each dimension. It is None where only evaluating could tell, and the lowering then checks it.
Sizes = tuple[int | None, ...]

BUILT_IN_LITERALS = {
    "StateSelect": ("never", "avoid", "default", "prefer", "always"),
    "AssertionLevel": ("warning", "error"),
}


class Variability(IntEnum):
    """How often a value can change (Modelica §3.8)."""

    CONSTANT = 0
    PARAMETER = 1
    DISCRETE = 2
    CONTINUOUS = 3


@dataclass(frozen=True)
class FlatType:
    """The type of an expression."""

    # "Real", "Integer", "Boolean" or "String"; or "enumeration", "record", "object" (an external one) or
    # "function", which have a `scope`. Connectors and models count as records here.
    base: str
    sizes: Sizes = ()
    scope: Scope | None = None

    @property
    def rank(self) -> int:
        return len(self.sizes)

    @property
    def is_numeric(self) -> bool:
        return self.base in ("Real", "Integer")

    @property
    def literals(self) -> Sequence[str]:
        """The names of the values of an enumeration or of Boolean, in their order. Other types have none."""
        if self.base == "Boolean":
            return ("false", "true")
        if self.base != "enumeration" or self.scope is None:
            return ()
        definition = self.scope.definition
        return (
            BUILT_IN_LITERALS[definition.name] if definition.literals is None else tuple(definition.literals)
        )

    def sized(self, *sizes: int | None) -> "FlatType":
        """Return the type with other sizes. Without any, it is that of one element."""
        return replace(self, sizes=sizes)

    def __str__(self) -> str:
        name = self.scope.definition.name if self.scope else self.base
        if not self.sizes:
            return name
        return f"{name}[{', '.join(':' if size is None else str(size) for size in self.sizes)}]"


REAL = FlatType("Real")
INTEGER = FlatType("Integer")
BOOLEAN = FlatType("Boolean")
STRING = FlatType("String")


class Typed(NamedTuple):
    """A flat expression, with its type."""

    expression: s.Expression
    type: FlatType
    variability: Variability


def constant(value: bool | int | float | str) -> Typed:
    """Return a literal."""
    types = {bool: BOOLEAN, int: INTEGER, float: REAL, str: STRING}
    return Typed(s.Constant(value), types[type(value)], Variability.CONSTANT)


def highest_variability(operands: Iterable[Typed]) -> Variability:
    return max((operand.variability for operand in operands), default=Variability.CONSTANT)


def applied(name: str, operands: Sequence[Typed], result: FlatType) -> Typed:
    """Return a built-in operation on some operands. It varies as much as the one that varies most."""
    expression = s.Builtin(name, [operand.expression for operand in operands])
    return Typed(expression, result, highest_variability(operands))


def scalar_type(scope: Scope) -> FlatType:
    """Return the type of one value of a class."""
    if scope.definition.kind == "function":
        return FlatType("function", scope=scope)
    if not scope.is_primitive:
        return FlatType("record", scope=scope)
    innermost = list(scope.family())[-1]
    name = innermost.definition.name
    if innermost.definition.literals is not None or name in BUILT_IN_LITERALS:
        return FlatType("enumeration", scope=innermost)
    if name == "ExternalObject":
        return FlatType("object", scope=scope)
    if name == "Clock":
        raise scope.definition.place.error(
            "clocks are not supported. Write clocked parts with when sample()."
        )
    return FlatType(name)


class WrittenSize(NamedTuple):
    """The size of one dimension as it is written. The expression is None for a colon."""

    expression: s.Expression | None
    scope: Scope


def written_sizes(element: Element) -> list[WrittenSize]:
    """Return a component's dimensions: first its own, and then those of its class.

    A redeclaration without dimensions keeps those of what it replaces (Modelica §7.3.2).
    """
    sizes = _own_sizes(element)
    for scope in element.contents.family():
        for short in scope.shorts:
            sizes += _own_sizes(short)
    return sizes


def _own_sizes(element: Element) -> list[WrittenSize]:
    version: Element | None = element
    while version is not None:
        if dimensions := version.declaration.dimensions:
            return [WrittenSize(expression, version.written_in) for expression in dimensions]
        version = version.replaced()
    return []


def declared_type(element: Element) -> FlatType:
    """Return a component's type as far as its declaration tells it, with only the sizes that are literals."""
    sizes = [literal_size(size.expression) for size in written_sizes(element)]
    return scalar_type(element.contents).sized(*sizes)


def literal_size(expression: s.Expression | None) -> int | None:
    """Return the value of an expression that is an Integer literal, or else None."""
    if isinstance(expression, s.Constant) and type(expression.value) is int:
        return expression.value
    return None


def index_type(expression: s.Expression | None, scope: Scope) -> FlatType | None:
    """Return the Boolean or enumeration type that a size or a range names, if it names one."""
    element = scope.find(expression.name) if isinstance(expression, s.Name) else None
    if element is None or not isinstance(element.declaration, Class) or not element.contents.is_primitive:
        return None
    named = scalar_type(element.contents)
    return named if named.literals else None


def common_base(first: FlatType, second: FlatType) -> FlatType | None:
    """Return the scalar type that holds the values of both types, or None if there is none."""
    if first.is_numeric and second.is_numeric:
        return INTEGER if first.base == second.base == "Integer" else REAL
    if first.base != second.base or first.literals != second.literals:
        return None
    if first.base == "record" and not _have_the_same_fields(first, second):
        return None
    return first.sized()


def _have_the_same_fields(first: FlatType, second: FlatType) -> bool:
    """Tell whether two records have fields of the same names, whose types and ranks fit."""
    assert first.scope is not None
    assert second.scope is not None
    if first.scope.definition is second.scope.definition:
        return True
    fields = {field.name: declared_type(field) for field in first.scope.components}
    others = {field.name: declared_type(field) for field in second.scope.components}
    if fields.keys() != others.keys():
        return False
    return all(
        common_base(field, others[name]) is not None and field.rank == others[name].rank
        for name, field in fields.items()
    )


def is_assignable(target: FlatType, value: FlatType) -> bool:
    """Tell whether the target's elements can hold the value's. An Integer cannot hold a Real."""
    common = common_base(target, value)
    return common is not None and common.base == target.base


def common_sizes(first: Sizes, second: Sizes) -> Sizes | None:
    """Return what is known of two shapes that must be equal, or None if they differ."""
    if len(first) != len(second):
        return None
    if any(None not in pair and pair[0] != pair[1] for pair in zip(first, second, strict=True)):
        return None
    return tuple(other if size is None else size for size, other in zip(first, second, strict=True))


def common_type(first: FlatType, second: FlatType, what: str, place: s.Place) -> FlatType:
    """Return the type that two values share. `what` names them, in the plural, for the error."""
    base = common_base(first, second)
    if base is None or first.rank != second.rank:
        raise place.illegal(f"{what} differ in type: {first} and {second}.")
    sizes = common_sizes(first.sizes, second.sizes)
    if sizes is None:
        raise place.misfit(f"{what} differ in size: {first} and {second}.")
    return base.sized(*sizes)


def check_assignable(name: str, target: FlatType, value: FlatType, place: s.Place) -> None:
    """Refuse a value that the variable of this name and type cannot take."""
    message = f"{name} is of the type {target}, but is given a value of the type {value}."
    if not is_assignable(target, value) or target.rank != value.rank:
        raise place.illegal(message)
    if common_sizes(target.sizes, value.sizes) is None:
        raise place.misfit(message)
