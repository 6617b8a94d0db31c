"""An optimisation problem at one point: its cost and its limits, with their derivatives."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.units import describe_duration

FEASIBLE = 1e-5  # in units of a limit's scale
_NONE = np.zeros(0)


class Bound(NamedTuple):
    """`sign` * (value - `level`) <= 0. With a finite `penalty`, each unit of excess costs that much."""

    name: str
    level: float
    sign: float
    scale: float
    penalty: float = math.inf
    unit: str = ""


class Bounds(NamedTuple):
    """Several bounds, each at the same times. The times are for messages."""

    bounds: Sequence[Bound]
    times: Floats
    levels: Floats
    factors: Floats
    penalties: Floats

    @classmethod
    def of(cls, bounds: Sequence[Bound], times: Floats, shares: Floats | float) -> Self:
        """`shares` split each penalty among the times."""
        rows = np.array([(each.level, each.sign / each.scale, each.penalty * each.scale) for each in bounds])
        penalties = rows[:, 2:] * (shares if isinstance(shares, np.ndarray) else np.full(len(times), shares))
        return cls(bounds, times, rows[:, :1], rows[:, 1:2], penalties.ravel())


class Terms:
    """The cost is a smooth part, plus a sum of squares, plus the penalties of the soft limits.

    Slopes may leave out the last variables.
    """

    def __init__(self, size: int) -> None:
        self.value = 0.0
        self.gradient = np.zeros(size)
        self.gauss_newton = np.zeros((size, size))
        self.resolution = 0.0  # a cost that is as good as none
        self.fault = ""  # why the value is not finite, if that is known
        self._bounds: list[Bounds] = []
        self.excess = self.penalties = _NONE  # of each limit, in units of its scale
        self._slopes: list[Floats] = []

    def add(self, value: float, gradient: Floats) -> None:
        self.value += value
        self.gradient[: len(gradient)] += gradient

    def add_squares(self, residuals: Floats, jacobian: Floats, gauss_newton: Floats | None = None) -> None:
        """`gauss_newton` is twice the Jacobian's square, if that is at hand."""
        twice, count = 2 * jacobian, jacobian.shape[1]
        self.add(float(residuals @ residuals), residuals @ twice)
        self.gauss_newton[:count, :count] += jacobian.T @ twice if gauss_newton is None else gauss_newton

    def limit(
        self, bound: Bound, values: Floats, jacobian: Floats, times: Floats, shares: Floats | float = 1.0
    ) -> None:
        self.limit_all(Bounds.of([bound], times, shares), values[None], jacobian[None])

    def limit_all(self, group: Bounds, values: Floats, jacobians: Floats) -> None:
        """The values have a row for each bound, and a column for each time."""
        excess = (group.factors * (values - group.levels)).ravel()
        slopes = (group.factors[..., None] * jacobians).reshape(len(excess), jacobians.shape[-1])
        if missing := len(self.gradient) - slopes.shape[1]:
            slopes = np.pad(slopes, ((0, 0), (0, missing)))
        self.excess = np.concatenate([self.excess, excess]) if self._bounds else excess
        self.penalties = (
            np.concatenate([self.penalties, group.penalties]) if self._bounds else group.penalties
        )
        self._bounds.append(group)
        self._slopes.append(slopes)

    @property
    def excess_slopes(self) -> Floats:
        if len(self._slopes) != 1:
            self._slopes = [np.concatenate([np.zeros((0, len(self.gradient))), *self._slopes])]
        return self._slopes[0]

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.value + self.gradient.sum() + self.excess.sum() + self.gauss_newton.trace())

    @property
    def cost(self) -> float:
        is_soft = np.isfinite(self.penalties)
        return self.value + float(self.penalties[is_soft] @ np.maximum(self.excess[is_soft], 0))

    @property
    def infeasibility(self) -> float:
        return float(self.excess[np.isinf(self.penalties)].max(initial=0))

    @property
    def violation(self) -> float:
        return float(np.maximum(self.excess[np.isinf(self.penalties)], 0).sum())

    def lagrangian_slope(self, multipliers: Floats) -> Floats:
        return self.gradient + multipliers @ self.excess_slopes

    def worst_violation(self, of_soft_limits: bool = False) -> str:
        """Name the limit that is missed most, with the time and the excess."""
        kind = np.isfinite(self.penalties) == of_soft_limits
        if not self.excess.max(initial=0, where=kind) > FEASIBLE:
            return ""
        worst = int(np.where(kind, self.excess, 0).argmax())
        bound, time = [(b, t) for each in self._bounds for b in each.bounds for t in each.times][worst]
        when = f"at {describe_duration(time)}" if math.isfinite(time) else "in the steady state"
        relation = "<=" if bound.sign > 0 else ">="
        amount = f"{self.excess[worst] * bound.scale:.4g} {bound.unit}".strip()
        return f"{bound.name} {relation} {bound.level:g} is missed by {amount} {when}"
