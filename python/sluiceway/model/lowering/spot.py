"""A spot of a model: all that the value of an expression depends on, beside the expression itself."""

import dataclasses
from collections.abc import Mapping
from typing import Self

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import texts
from sluiceway.model.lowering.symbols import Assertion, Symbols
from sluiceway.model.model import Consequence
from sluiceway.model.values import Value


@dataclasses.dataclass(frozen=True)
class Spot:
    """One spot of a model's equations, algorithms or functions.

    A spot never changes. To enter a branch, a loop or a function, or to assign a variable, is to make
    another spot with `where`. What evaluating finds out about the whole model goes into `symbols`.
    """

    symbols: Symbols
    place: s.Place
    # The names that hide the model's: iterators, a function's variables, or what an algorithm assigns.
    scope: Mapping[str, Value] = dataclasses.field(default_factory=dict)
    guard: Value = True  # the condition under which this spot is reached
    makes_events: bool = True  # false in functions, noEvent, asserts, when-clauses and initial equations
    depth: int = 0  # of function calls
    is_in_when: bool = False

    def where(self, **changes: Value) -> Self:
        """Return a spot like this one, with other values for the named fields."""
        return dataclasses.replace(self, **changes)

    def with_variable(self, name: str, value: Value) -> Self:
        """Return a spot like this one, in whose scope a name has the given value."""
        return self.where(scope={**self.scope, name: value})

    def split(self, condition: Value) -> tuple[Self | None, Self | None]:
        """Return the spots where a condition holds and where it does not; None if one is never reached."""
        if not v.is_symbolic(condition):
            return (self, None) if condition else (None, self)
        return self._guarded(condition), self._guarded(v.negation(condition))

    def _guarded(self, condition: Value) -> Self:
        """Return the spot that is reached from this one only if a condition holds."""
        return self.where(guard=v.both(self.guard, condition))

    def require(self, condition: Value, message: Value, consequence: Consequence = Consequence.ERROR) -> None:
        """Add a run-time check, which applies only where this spot is reached."""
        holds = v.either(v.negation(self.guard), condition)
        if v.is_symbolic(holds) or not holds:
            for is_this_form, form in texts.alternatives(message):
                check = Assertion(
                    v.either(v.negation(is_this_form), holds), form, consequence, self.place, self.is_in_when
                )
                self.symbols.assertions.append(check)
