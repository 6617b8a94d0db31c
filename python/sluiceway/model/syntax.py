"""A flattened Modelica model as plain data: what the front end gives and the lowering takes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

from sluiceway.errors import InputError

ValueType = Literal["Real", "Integer", "Boolean", "String"]


class Place(NamedTuple):
    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"

    def error(self, message: str) -> InputError:
        return InputError(f"{self}: {message}")


@dataclass(frozen=True, slots=True)
class Constant:
    value: bool | int | float | str


@dataclass(frozen=True, slots=True)
class Name:
    name: str


@dataclass(frozen=True, slots=True)
class Builtin:
    """An operator, a built-in function or a constructor, by its Modelica spelling."""

    name: str
    arguments: Sequence[Expression]


@dataclass(frozen=True, slots=True)
class Call:
    function: str
    arguments: Sequence[Expression]
    named: Mapping[str, Expression]


@dataclass(frozen=True, slots=True)
class Conditional:
    branches: Sequence[tuple[Expression, Expression]]
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class Comprehension:
    element: Expression
    iterators: Sequence[tuple[str, Expression]]


@dataclass(frozen=True, slots=True)
class Index:
    base: Expression
    subscripts: Sequence[Expression | None]  # None is the colon


@dataclass(frozen=True, slots=True)
class Member:
    base: Expression
    name: str


@dataclass(frozen=True, slots=True)
class Outputs:
    """The left side of `(a, , b) = f(x)`."""

    targets: Sequence[Expression | None]


Expression = Constant | Name | Builtin | Call | Conditional | Comprehension | Index | Member | Outputs


@dataclass(frozen=True, slots=True)
class Assign:
    target: Expression
    value: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class If:
    branches: Sequence[tuple[Expression, Sequence[Statement]]]
    otherwise: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class For:
    iterator: str
    values: Expression
    body: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class While:
    condition: Expression
    body: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class Jump:
    kind: Literal["break", "return"]
    place: Place


@dataclass(frozen=True, slots=True)
class Assert:
    condition: Expression
    message: Expression
    level: Expression | None
    place: Place


Statement = Assign | If | For | While | Jump | Assert


@dataclass(frozen=True, slots=True)
class Local:
    """An input, output or protected variable of a function."""

    name: str
    shape: Sequence[Expression | None]
    default: Expression | None
    record: str | None


@dataclass(frozen=True, slots=True)
class Function:
    inputs: Sequence[Local]
    outputs: Sequence[Local]
    protected: Sequence[Local]
    body: Sequence[Statement]
    constructs_record: bool
    place: Place


@dataclass(frozen=True, slots=True)
class Declaration:
    name: str
    type: ValueType
    shape: tuple[int, ...]
    kind: Literal["constant", "parameter", "input", "unknown"]
    is_output: bool
    causality: str  # as declared, at any depth: "Input", "Output" or neither
    is_final: bool
    binding: Expression | None
    attributes: Mapping[str, Expression]  # start, min, max, nominal
    fixed: Sequence[bool]  # empty if not stated; one for all elements, or one for each
    unit: str
    description: str
    place: Place


@dataclass(frozen=True, slots=True)
class Equation:
    left: Expression
    right: Expression
    place: Place
    iterators: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class Algorithm:
    body: Sequence[Statement]
    assigned: Sequence[str]
    place: Place


@dataclass(frozen=True, slots=True)
class Equations:
    """The equations that always hold, or those that hold at the start."""

    equations: Sequence[Equation]
    algorithms: Sequence[Algorithm]
    asserts: Sequence[Assert]


@dataclass(frozen=True, slots=True)
class FlatModel:
    name: str
    description: str
    declarations: Mapping[str, Declaration]
    dynamic: Equations
    initial: Equations
    functions: Mapping[str, Function]
    enumerations: Mapping[str, int]
    structural: frozenset[str]  # parameters that flattening has already used up
    place: Place
