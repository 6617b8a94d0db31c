"""Classes as they are written. Their expressions and statements are those of the flat model."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from sluiceway.model import syntax as s
from sluiceway.model.parsing.tokens import File

Dimensions = Sequence[s.Expression | None]


@dataclass(eq=False)
class Modifier:
    """`(children) = value`, or a redeclaration. `position` is that of the equals sign."""

    children: dict[str, Modifier] = field(default_factory=dict)
    value: s.Expression | None = None
    position: int = 0
    redeclared: ComponentClause | Class | None = None


@dataclass(eq=False)
class ComponentClause:
    name: str
    type: str
    dimensions: Dimensions
    prefixes: frozenset[str]
    modifier: Modifier
    condition: s.Expression | None
    description: str
    position: int
    constraint: Modifier | None = None


@dataclass
class Body:
    description: str = ""
    elements: dict[str, ComponentClause | Class] = field(default_factory=dict)
    bases: list[tuple[str, Modifier]] = field(default_factory=list)  # the name is empty in `model extends`
    imports: dict[str, str] = field(default_factory=dict)
    wildcards: list[str] = field(default_factory=list)
    sections: list[tuple[str, list[s.Statement]]] = field(default_factory=list)  # by their keywords
    external: str | None = None  # the name of the C function


@dataclass(eq=False)
class Class:
    """A short class has a `base`, an enumeration has `literals`, and a long one parses its body on demand."""

    name: str
    kind: str
    prefixes: frozenset[str]
    file: File
    position: int
    end: int
    parse_body: Callable[[], Body] = Body
    base: str | None = None
    dimensions: Dimensions = ()
    modifier: Modifier = field(default_factory=Modifier)
    literals: Sequence[str] | None = None
    constraint: Modifier | None = None

    @cached_property
    def body(self) -> Body:
        return self.parse_body()

    @property
    def place(self) -> s.Place:
        return self.file.place(self.position)
