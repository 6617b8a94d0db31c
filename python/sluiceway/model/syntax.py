"""A flattened Modelica model as plain data: what the front end gives and the lowering takes."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Literal, NamedTuple

from sluiceway.errors import InputError

ValueType = Literal["Real", "Integer", "Boolean", "String"]  # An external object counts as a String.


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


@dataclass(frozen=True, slots=True)
class Equation:
    left: Expression
    right: Expression
    place: Place
    iterators: Mapping[str, int]


@dataclass(frozen=True, slots=True)
class When:
    branches: Sequence[tuple[Expression, Sequence[Statement]]]
    place: Place


@dataclass(frozen=True, slots=True)
class Reinit:
    target: Expression
    value: Expression
    place: Place


# Equation sections and algorithms share these. A call that stands alone assigns to no outputs.
Statement = Assign | If | For | While | Jump | Assert | Equation | When | Reinit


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
    external: str | None = None  # the name of the C function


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
    bound_at: Place | None = None  # where its binding is written, if that is known
    is_discrete: bool = False  # as declared
    state_select: str = "default"
    start_level: int = 0  # how deep in the model its start value is written; of aliases, the least counts


@dataclass(frozen=True, slots=True)
class Algorithm:
    body: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class Equations:
    """The equations that always hold, or those that hold at the start."""

    equations: Sequence[Statement]
    algorithms: Sequence[Algorithm]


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
    front_end: str


_PART = re.compile(r"(?:'(?:[^'\\]|\\.)*'|[^.])+")
_SUBSCRIPTS = re.compile(r"\[[\d,]*\]")


def parts(name: str) -> list[str]:
    """Split a name at its dots, but not at those in quotes."""
    return _PART.findall(name) if "'" in name else name.split(".")


def unsubscripted(name: str) -> str:
    return _SUBSCRIPTS.sub("", name)


def stem(reference: Expression) -> str:
    """Return a reference's name without its subscripts."""
    match reference:
        case Name(name):
            return unsubscripted(name)
        case Member(base, name):
            return f"{stem(base)}.{name}"
        case Index(base):
            return stem(base)
    return ""


def walk(node: object) -> Iterator[object]:
    """Yield each expression and statement in a node, or in lists of nodes, in the order of the text."""
    stack = [node]
    while stack:
        node = stack.pop()
        if is_dataclass(node):
            yield node
            stack += [getattr(node, each.name) for each in reversed(fields(node))]
        elif isinstance(node, list | tuple | dict) and not isinstance(node, Place):
            stack += reversed(node.values() if isinstance(node, dict) else node)
