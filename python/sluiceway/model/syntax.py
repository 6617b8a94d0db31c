"""A flattened Modelica model as plain data: what a front end gives and the lowering takes.

`FlatModel` is the root. In it, classes and connections are gone, and every variable has its full name,
such as `tank[2].c`. Arrays, loops, functions and algorithms are still there. The parser builds its
expressions and statements from the same nodes.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Literal, NamedTuple

from sluiceway.errors import InputError

ValueType = Literal["Real", "Integer", "Boolean", "String"]  # An external object counts as a String.


class IllegalModel(InputError):
    """The model breaks a rule of the language. No other front end is asked, as it might let that pass."""


class Misfit(IllegalModel):
    """A size or an index does not fit, or a component is absent. A branch that is never taken may do that."""


class NotCovered(InputError):
    """The model uses a part of the language that our own front end leaves to omc."""


class Place(NamedTuple):
    """A line of a Modelica file, which an error or a warning points to."""

    file: str
    line: int

    def __str__(self) -> str:
        return f"{self.file}:{self.line}"

    def error(self, message: str) -> InputError:
        """Return an error, for the caller to raise, whose message begins with this file and line."""
        return InputError(f"{self}: {message}")

    def illegal(self, message: str) -> IllegalModel:
        """Return the error for text here that breaks a rule of the language."""
        return IllegalModel(f"{self}: {message}")

    def not_covered(self, what: str) -> NotCovered:
        """Return the error for a part of the language, in the plural, that our front end does not flatten."""
        return NotCovered(f"{self}: the builtin front end does not cover {what}.")

    def misfit(self, message: str) -> Misfit:
        """Return the error for a size, an index or a component here that does not fit."""
        return Misfit(f"{self}: {message}")


@dataclass(frozen=True, slots=True)
class Constant:
    """A literal, such as `2.5`, `true` or a string."""

    value: bool | int | float | str


@dataclass(frozen=True, slots=True)
class Name:
    """A reference by name, which may hold dots and constant subscripts, as `tank[2].V` does.

    Within a function, a dot before the name marks it as the model's, so that no local variable hides it.
    """

    name: str


@dataclass(frozen=True, slots=True)
class Builtin:
    """An operator, a built-in function or an array constructor, by its Modelica spelling.

    The range `a:b:c` is ":", always with three arguments. The constructors are "{}", "[,]" and "[;]".
    The unary minus is "negate", and "identical" returns its argument. A function that is passed as an
    argument is "function", whose one argument is a Call with the inputs that are bound.
    """

    name: str
    arguments: Sequence[Expression]


@dataclass(frozen=True, slots=True)
class Call:
    """A call of a function by its name, with positional and named arguments."""

    function: str
    arguments: Sequence[Expression]
    named: Mapping[str, Expression]


@dataclass(frozen=True, slots=True)
class Conditional:
    """The expression `if a then x elseif b then y else z`."""

    branches: Sequence[tuple[Expression, Expression]]  # each condition, with its value
    otherwise: Expression


@dataclass(frozen=True, slots=True)
class Comprehension:
    """The array `{element for i in values, ...}`, which may also be the argument of a reduction."""

    element: Expression
    iterators: Sequence[tuple[str, Expression]]  # each name, with the vector that it runs over


@dataclass(frozen=True, slots=True)
class Index:
    """The subscripted expression `base[i, :]`."""

    base: Expression
    subscripts: Sequence[Expression | None]  # None is the colon


@dataclass(frozen=True, slots=True)
class Member:
    """The field `base.name` of a record, or of each record in an array."""

    base: Expression
    name: str


@dataclass(frozen=True, slots=True)
class Outputs:
    """The left side of `(a, , b) = f(x)`."""

    targets: Sequence[Expression | None]  # None for an output that is left out


Expression = Constant | Name | Builtin | Call | Conditional | Comprehension | Index | Member | Outputs


@dataclass(frozen=True, slots=True)
class Assign:
    """The assignment `target := value`."""

    target: Expression
    value: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class If:
    """An if-equation or an if-statement."""

    branches: Sequence[tuple[Expression, Sequence[Statement]]]  # each condition, with its body
    otherwise: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class For:
    """A for-equation or a for-statement, with one iterator."""

    iterator: str
    values: Expression
    body: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class While:
    """A while-statement."""

    condition: Expression
    body: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class Jump:
    """A `break` out of a loop, or a `return` from a function."""

    kind: Literal["break", "return"]
    place: Place


@dataclass(frozen=True, slots=True)
class Assert:
    """The check `assert(condition, message, level)`."""

    condition: Expression
    message: Expression
    level: Expression | None  # an AssertionLevel; without one, a failure is an error
    place: Place


@dataclass(frozen=True, slots=True)
class Equation:
    """The equation `left = right`, between scalars, arrays or records."""

    left: Expression
    right: Expression
    place: Place


@dataclass(frozen=True, slots=True)
class When:
    """A when-equation or a when-statement, with its `elsewhen` branches."""

    branches: Sequence[tuple[Expression, Sequence[Statement]]]  # each condition, with its body
    place: Place


@dataclass(frozen=True, slots=True)
class Reinit:
    """The call `reinit(target, value)`, which makes a state jump at an event."""

    target: Expression
    value: Expression
    place: Place


# Equation sections and algorithms share these. A call that stands alone assigns to no outputs.
Statement = Assign | If | For | While | Jump | Assert | Equation | When | Reinit


@dataclass(frozen=True, slots=True)
class Local:
    """An input, output or protected variable of a function."""

    name: str
    shape: Sequence[Expression | None]  # None is the colon
    default: Expression | None
    element: Expression | None  # without a default, the first value of each element, unless that is zero


CType = Literal["double", "int", "flag", "text"]  # A flag is an int that stands for a Boolean.


@dataclass(frozen=True, slots=True)
class CArgument:
    """An argument or the result of a C function."""

    expression: Expression
    c_type: CType  # of one element
    is_written: bool  # if so, it is a variable that the C function sets


@dataclass(frozen=True, slots=True)
class IncludedCall:
    """The call of a C function whose source stands in an Include."""

    name: str
    result: CArgument | None
    arguments: Sequence[CArgument]
    source: str
    folders: Sequence[str]  # in which the files that it includes are looked for first
    place: Place


@dataclass(frozen=True, slots=True)
class Function:
    """A Modelica function, the constructor of a record, or the declaration of an external function."""

    inputs: Sequence[Local]
    outputs: Sequence[Local]
    protected: Sequence[Local]
    body: Sequence[Statement]
    constructs_record: bool  # if so, it returns its own variables as a record
    place: Place
    external: str | None = None  # the name of the C function
    is_partial: bool = False  # if so, it may be named, but not run
    included: IncludedCall | None = None  # how to call the C function, if we can compile it


@dataclass(frozen=True, slots=True)
class Declaration:
    """A constant, parameter or variable of the flat model. It is a scalar or an array, never a record."""

    name: str
    type: ValueType
    shape: tuple[int, ...]
    kind: Literal["constant", "parameter", "input", "unknown"]  # an input is one of the whole model
    is_output: bool  # of the whole model
    causality: str  # as declared, at any depth: "Input", "Output" or neither
    is_final: bool
    binding: Expression | None  # what follows the `=` in its declaration or modifier
    attributes: Mapping[str, Expression]  # start, min, max, nominal
    fixed: Sequence[bool]  # empty if not stated; one for all elements, or one for each
    unit: str
    description: str
    place: Place
    bound_at: Place | None = None  # where its binding is written, if that is known
    is_discrete: bool = False  # as declared
    state_select: str = "default"  # or "never", "avoid", "prefer" or "always"
    start_level: int = 0  # how deep in the model its start value is written; of aliases, the least counts


@dataclass(frozen=True, slots=True)
class Algorithm:
    """One algorithm section of a model."""

    body: Sequence[Statement]
    place: Place


@dataclass(frozen=True, slots=True)
class Equations:
    """The equations that always hold, or those that hold at the start."""

    equations: Sequence[Statement]
    algorithms: Sequence[Algorithm]


@dataclass(frozen=True, slots=True)
class FlatModel:
    """A whole model after flattening."""

    name: str
    description: str
    declarations: Mapping[str, Declaration]  # by name, in the order that the Model's variables will have
    dynamic: Equations
    initial: Equations
    functions: Mapping[str, Function]
    enumerations: Mapping[str, int]  # the number of each literal, from 1
    structural: frozenset[str]  # parameters that flattening has already used up
    place: Place
    front_end: str  # which one flattened the model
    # The constants of packages that the model reads. They are no variables of the model.
    package_constants: Mapping[str, Declaration] = field(default_factory=dict)
    warnings: Mapping[str, Place] = field(default_factory=dict)  # by their text


# One part of a dotted name, in which a quoted identifier may hold dots.
_PART = re.compile(r"(?:'(?:[^'\\]|\\.)*'|[^.])+")
_SUBSCRIPTS = re.compile(r"\[[\d,]*\]")


def parts(name: str) -> list[str]:
    """Split a name at its dots, but not at those in quotes."""
    return _PART.findall(name) if "'" in name else name.split(".")


def unsubscripted(name: str) -> str:
    """Return a name without any of its subscripts: `tank[2].c[5]` gives `tank.c`."""
    return _SUBSCRIPTS.sub("", name)


def stem(reference: Expression) -> str:
    """Return a reference's name without its subscripts, or "" for an expression that is no reference."""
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
            stack += [getattr(node, member.name) for member in reversed(fields(node))]
        elif isinstance(node, dict):
            stack += reversed(node.values())
        elif isinstance(node, list | tuple) and not isinstance(node, Place):
            stack += reversed(node)
