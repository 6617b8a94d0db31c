"""What an optimiser may move, and which limits it must keep."""

import math
from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim.component import Port
from sluiceway.cosim.settings import Number, Quantity, Section, Unit, Weight, about, amount
from sluiceway.errors import InputError
from sluiceway.optimization.terms import Bound
from sluiceway.prediction.dynamics import Dynamics


class Move(Section):
    """Bounds and the first value default to the model's. `weight` is on a change squared, in `unit`."""

    min: Quantity | None = None
    max: Quantity | None = None
    initial: Quantity | None = None
    max_change: Quantity | None = None  # from one period to the next
    weight: Weight = 0.0
    unit: Unit = ""


class Limit(Section):
    """Hard, or soft with a `penalty` per unit of excess. `relax` widens it where it cannot be met."""

    of: str | None = None
    min: Quantity | None = None
    max: Quantity | None = None
    at: Literal["path", "end"] = "path"
    penalty: Weight | None = None
    relax: Annotated[Number, Field(gt=1)] | None = None


class Moves:
    """The optimiser's variables are the moves over `scale`."""

    def __init__(self, settings: Mapping[str, Move], dynamics: Dynamics) -> None:
        if not settings:
            raise InputError("moves: name at least one input to move.")
        rows = []
        self.columns: list[int] = []
        self.ports: list[Port] = []
        for name, move in settings.items():
            with about(f"moves.{name}"):
                self.columns.append(dynamics.input_index(name))
                known = dynamics.inputs[self.columns[-1]]
                low, high = (
                    amount("min", move.min, known.unit, known.min),
                    amount("max", move.max, known.unit, known.max),
                )
                first = amount("initial", move.initial, known.unit, min(max(known.start or 0.0, low), high))
                if not known.min <= low <= first <= high <= known.max:
                    raise InputError(
                        f"min {low:g}, initial {first:g} and max {high:g} must be in this order, "
                        f"within the model's range of {known.min:g} to {known.max:g} {known.unit}."
                    )
                # A bound may be far away, so it only ever makes the scale smaller.
                scale = known.nominal if known.nominal != 1 else min(abs(first) or 1, high - low or 1)
                most = amount("max_change", move.max_change, units.difference(known.unit), math.inf)
                if not most > 0:
                    raise InputError("max_change must be above zero.")
                factor = units.conversion(known.unit, move.unit).factor
            rows.append((low, high, first, scale, factor, most))
            self.ports.append(Port(name, known.unit, first, known.description, low, high))
        self.lower, self.upper, self.initial, self.scale, self.unit_factors, self.max_change = (
            np.array(each) for each in zip(*rows, strict=True)
        )
        self.root_weights = np.sqrt([each.weight for each in settings.values()]) * self.unit_factors
        self.has_rate_limits = bool(np.isfinite(self.max_change).any())

    def reach(self, last: Floats) -> tuple[Floats, Floats]:
        """Return the bounds of the move after `last`."""
        return np.maximum(self.lower, last - self.max_change), np.minimum(self.upper, last + self.max_change)

    def __len__(self) -> int:
        return len(self.columns)

    def unscaled(self, point: Floats) -> Floats:
        """Return a row for each block of moves."""
        return np.asarray(np.clip(point.reshape(-1, len(self)) * self.scale, self.lower, self.upper))


class PathLimit(NamedTuple):
    """One side of a limit, on a column of a prediction's outputs."""

    column: int
    bound: Bound
    relax: float | None
    at: str

    def relaxed(self) -> "PathLimit":
        if self.relax is None:
            return self
        widens = self.bound.sign * self.bound.level > 0
        return self._replace(
            bound=self.bound._replace(level=self.bound.level * self.relax ** (1 if widens else -1))
        )


def path_limits(settings: Mapping[str, Limit], dynamics: Dynamics) -> list[PathLimit]:
    limits = []
    for key, limit in settings.items():
        with about(f"limits.{key}"):
            known = dynamics.variable(limit.of or key)
            low, high = (
                amount("min", limit.min, known.unit, -math.inf),
                amount("max", limit.max, known.unit, math.inf),
            )
            if low > high or (limit.min, limit.max) == (None, None):
                raise InputError("give a min, a max, or both in that order.")
        for level, sign in ((low, -1), (high, 1)):
            if math.isfinite(level):
                penalty = math.inf if limit.penalty is None else limit.penalty
                bound = Bound(
                    known.name, level, sign, max(abs(level), 0.1 * known.nominal), penalty, known.unit
                )
                limits.append(PathLimit(dynamics.watch(known.name), bound, limit.relax, limit.at))
    return limits
