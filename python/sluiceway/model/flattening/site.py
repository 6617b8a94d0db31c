"""A site: where an expression stands, which is all that its flat form depends on."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Protocol

from sluiceway.model import syntax as s
from sluiceway.model.flattening.instances import ClassInstance, DeclaredComponent, Dimension
from sluiceway.model.flattening.types import FlatType, Typed, Variability
from sluiceway.model.outline.scopes import Scope
from sluiceway.model.values import Value


class Formal(NamedTuple):
    """An input or an output of a function."""

    name: str
    type: FlatType
    has_default: bool = False


class Signature(NamedTuple):
    """What a call needs to know of a function, or of the constructor of a record or an external object."""

    name: str  # in the flat model
    inputs: Sequence[Formal]
    outputs: Sequence[Formal]


class Flattening(Protocol):
    """What the parts of the front end ask of each other. They need each other in turn, so they ask here."""

    top: ClassInstance

    def typed(self, site: Site, expression: s.Expression) -> Typed:
        """Flatten an expression."""

    def known(self, expression: s.Expression, purpose: str, place: s.Place) -> Value:
        """Evaluate a flat expression that shapes the model. Its parameters can be set no more."""

    def shape_of(self, expression: s.Expression, place: s.Place) -> tuple[int, ...]:
        """Evaluate a flat expression only for its sizes."""

    def dimension(self, component: DeclaredComponent, axis: int) -> Dimension:
        """Return one dimension of a component. Axes count from 0."""

    def is_present(self, component: DeclaredComponent) -> bool:
        """Tell whether a component exists, which its condition decides."""

    def flat_name(self, part: DeclaredComponent | ClassInstance) -> str:
        """Return the name of a component or an instance, and note that the flat model uses it."""

    def package(self, scope: Scope, context: ClassInstance) -> ClassInstance:
        """Return the instance that holds a package's constants, as seen from an instance."""

    def signature(self, scope: Scope, context: ClassInstance) -> Signature:
        """Flatten a function or a constructor, as seen from an instance, and return its signature."""

    def connection_operator(self, site: Site, name: str, reference: s.Expression) -> Typed:
        """Flatten inStream(), actualStream() or cardinality() of a reference."""

    def check(self, scope: Scope) -> None:
        """Check that a class which a name leads through is legal, with its modifiers."""

    def warn(self, place: s.Place, text: str) -> None:
        """Tell the user of something that was assumed."""


@dataclass(frozen=True)
class Site:
    """The spot of a model at which an expression is flattened."""

    model: Flattening
    scope: Scope  # in which the text is written
    instance: ClassInstance  # the innermost one that the text belongs to, or that calls its function
    place: s.Place
    iterators: Mapping[str, Typed] = field(default_factory=dict)  # with `end`, within a subscript
    function: frozenset[Scope] = frozenset()  # within a function or a constructor, its class and bases
    is_modifier_of_function: bool = False  # written outside it, and so able to read the model's variables
    is_in_when: bool = False
    makes_events: bool = True  # false within noEvent()

    def where(self, **changes: Any) -> Site:
        """Return a site like this one, with other values for the named fields."""
        return replace(self, **changes)

    def with_iterator(self, name: str, value: Typed) -> Site:
        return replace(self, iterators={**self.iterators, name: value})

    def typed(self, expression: s.Expression) -> Typed:
        return self.model.typed(self, expression)

    def can_evaluate(self, value: Typed) -> bool:
        """Tell whether a value is known before the run, and needs no iterator of a rolled loop."""
        if value.variability > Variability.PARAMETER or self.function:
            return False
        rolled = [item.expression for item in self.iterators.values() if isinstance(item.expression, s.Name)]
        return not rolled or not any(node in rolled for node in s.walk(value.expression))

    def known(self, value: Typed, purpose: str) -> Value:
        """Evaluate a value that shapes the model. `purpose` names it in an error, as in "a size"."""
        if isinstance(value.expression, s.Constant):
            return value.expression.value
        if not self.can_evaluate(value):
            raise self.place.illegal(
                f"{purpose} must be known before the run. Use constants or parameters for it."
            )
        return self.model.known(value.expression, purpose, self.place)

    def dimensions(self, component: DeclaredComponent) -> list[Dimension]:
        return [self.model.dimension(component, axis) for axis in range(component.rank)]

    def shape(self, component: DeclaredComponent) -> tuple[int, ...]:
        return tuple(dimension.size for dimension in self.dimensions(component))


def site_of(
    model: Flattening, component: DeclaredComponent, scope: Scope, place: s.Place | None = None
) -> Site:
    """Return the site of a part of a component's declaration that is written in a scope."""
    return Site(model, scope, component.owner, place or component.place)
