"""The limits that an optimiser must keep: the keys of a scenario's `limits`, and the bounds they become."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from sluiceway.cosim.settings import Number, Quantity, Section, Weight, about, amount
from sluiceway.errors import InputError
from sluiceway.optimization.terms import Bound
from sluiceway.prediction.dynamics import BaseDynamics

_LEAST_SCALE = 0.1  # of the variable's nominal value: the scale of a limit whose level is near zero


class Enforcement(NamedTuple):
    """Where a limit holds, and how it may give way. The fields mean what the keys of `Limit` do."""

    at: str = "path"
    penalty: float | None = None
    relax: float | None = None


class LimitRange(Section):
    """The keys that every limit has: a variable of the model, and the range in which it must stay."""

    of: str | None = Field(
        default=None, description="The model's variable that is limited. By default, the limit's own name."
    )
    min: Quantity | None = Field(default=None, description="The lowest value allowed. Give min, max or both.")
    max: Quantity | None = Field(
        default=None, description="The highest value allowed. Give min, max or both."
    )

    def enforcement(self) -> Enforcement:
        """Return how the limit is enforced. Without further keys, it is hard and holds all along the path."""
        return Enforcement()


class Limit(LimitRange):
    """The keys of a limit that may be hard or soft, along the horizon or at its end."""

    at: Literal["path", "end"] = Field(
        default="path",
        description='Where the limit holds: all along the predicted "path", or only at the horizon\'s "end".',
    )
    penalty: Weight | None = Field(
        default=None,
        description="Makes the limit soft: the cost of a mean excess of one of the variable's units. "
        "Without it, the limit is hard.",
    )
    relax: Annotated[Number, Field(gt=1)] | None = Field(
        default=None,
        description="The factor by which nmpc widens the limit for a second solve, if the first finds no "
        "plan. It has no effect in other kinds.",
    )

    def enforcement(self) -> Enforcement:
        return Enforcement(self.at, self.penalty, self.relax)


class PathLimit(NamedTuple):
    """One side of a limit, on a column of a prediction's outputs."""

    column: int
    bound: Bound
    relax: float | None
    at: str  # "path" or "end"

    @property
    def is_hard(self) -> bool:
        return math.isinf(self.bound.penalty)

    def with_level(self, level: float) -> "PathLimit":
        return self._replace(bound=self.bound._replace(level=level))

    def relaxed(self) -> "PathLimit":
        """Return the limit widened by its factor `relax`, if it has one."""
        if self.relax is None:
            return self
        # A positive maximum or a negative minimum widens away from zero, and the others towards it.
        exponent = 1 if self.bound.sign * self.bound.level > 0 else -1
        return self.with_level(self.bound.level * self.relax**exponent)


def path_limits(settings: Mapping[str, LimitRange], dynamics: BaseDynamics) -> list[PathLimit]:
    """Return each side of the limits in `settings`, and add their variables to the outputs of `dynamics`."""
    limits = []
    for name, keys in settings.items():
        with about(f"limits.{name}"):
            variable = dynamics.variable(keys.of or name)
            lowest = amount("min", keys.min, variable.unit, -math.inf)
            highest = amount("max", keys.max, variable.unit, math.inf)
            if lowest > highest or (keys.min is None and keys.max is None):
                raise InputError("give a min, a max, or both in that order.")
        enforcement = keys.enforcement()
        penalty = math.inf if enforcement.penalty is None else enforcement.penalty
        for level, sign in ((lowest, -1), (highest, 1)):
            if math.isfinite(level):
                scale = max(abs(level), _LEAST_SCALE * variable.nominal)
                bound = Bound(variable.name, level, sign, scale, penalty, variable.unit)
                column = dynamics.watch(variable.name)
                limits.append(PathLimit(column, bound, enforcement.relax, enforcement.at))
    return limits
