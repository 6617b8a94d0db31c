"""Classes as they are written. Their expressions and statements are those of the flat model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model.parsing.tokens import File

Dimensions = Sequence[s.Expression | None]  # None is the colon
Prefixes = frozenset[str]  # such as "parameter" and "replaceable", and "protected" for such an element


@dataclass(eq=False)
class Modifier:
    """What follows a name to change it: `(children) = value`. It may also be a redeclaration."""

    children: dict[str, Modifier] = field(default_factory=dict)
    value: s.Expression | None = None
    position: int = 0  # of the equals sign
    redeclared: ComponentClause | Class | None = None
    is_each: bool = False
    is_final: bool = False
    name_position: int = 0  # of the name that it follows, if it is an argument of another modifier

    @property
    def is_empty(self) -> bool:
        return not self.children and self.value is None and self.redeclared is None and not self.is_final


class Constraint(NamedTuple):
    """What follows `constrainedby`: the class that a replacement must fit, and its modifier."""

    type: str
    modifier: Modifier


@dataclass(eq=False)
class ComponentClause:
    """The declaration of one variable or part, as in `parameter Real V[2](min=0) = {1, 2} "Volume"`."""

    name: str
    type: str  # the name of its class
    dimensions: Dimensions
    prefixes: Prefixes
    modifier: Modifier
    condition: s.Expression | None  # after `if`
    description: str
    position: int
    constraint: Constraint | None = None

    @property
    def class_name(self) -> str:
        return self.type


class ExtendsClause(NamedTuple):
    """A base class, with the modifier that it is given."""

    name: str  # empty in `model extends Tank`, whose base is the inherited class of its own name
    modifier: Modifier
    position: int = 0
    is_protected: bool = False


class CodeSection(NamedTuple):
    """The equations or statements under one keyword."""

    keyword: str  # "equation" or "algorithm", with or without "initial " before it
    statements: list[s.Statement]


class ExternalClause(NamedTuple):
    """`external "C" result = name(arguments)`, with what its annotation says."""

    language: str
    result: s.Expression | None
    name: str  # of the C function; empty if that is the class's own
    arguments: Sequence[s.Expression] | None  # None if no call is written
    includes: Sequence[str]
    include_folders: Sequence[str]
    libraries: Sequence[str]
    is_marked_impure: bool  # by an annotation, as before the language had the prefix
    place: s.Place


@dataclass
class Body:
    """What a long class declares."""

    description: str = ""
    elements: dict[str, ComponentClause | Class] = field(default_factory=dict)
    bases: list[ExtendsClause] = field(default_factory=list)
    imports: dict[str, str] = field(default_factory=dict)  # the full name behind each short one
    wildcards: list[str] = field(default_factory=list)  # the packages of `import Package.*`
    sections: list[CodeSection] = field(default_factory=list)
    external: ExternalClause | None = None


@dataclass(eq=False)
class Class:
    """A class definition: a long one with a body, a short one with a `base`, or an enumeration."""

    name: str
    kind: str  # such as "model" or "package"
    prefixes: Prefixes
    file: File
    position: int  # of its name
    end: int  # the position of the name after `end`
    parse_body: Callable[[], Body] = Body

    # Of a short class, as in `type Flows = Real[3](unit="m3/d")`.
    base: str | None = None
    dimensions: Dimensions = ()
    modifier: Modifier = field(default_factory=Modifier)

    literals: Sequence[str] | None = None  # of an enumeration
    constraint: Constraint | None = None

    @property
    def class_name(self) -> str:
        """The name of the class that a short definition stands for. A long class has none."""
        return self.base or ""

    @cached_property
    def body(self) -> Body:
        """The body, which is parsed on first use. That of a short class is empty."""
        return self.parse_body()

    @property
    def place(self) -> s.Place:
        return self.file.place(self.position)
