"""An optimisation problem at one point: its cost and its limits, with their derivatives."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.units import describe_duration

FEASIBLE = 1e-5  # in units of a limit's scale


class Bound(NamedTuple):
    """`sign` * (value - `level`) <= 0. With a finite `penalty`, each unit of excess costs that much."""

    name: str
    level: float
    sign: float
    scale: float
    penalty: float = math.inf
    unit: str = ""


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
        self._bounds: list[tuple[Bound, Floats, Floats, Floats, Floats]] = []

    def add(self, value: float, gradient: Floats) -> None:
        self.value += value
        self.gradient[: len(gradient)] += gradient

    def add_squares(self, residuals: Floats, jacobian: Floats) -> None:
        self.add(float(residuals @ residuals), 2 * (residuals @ jacobian))
        self.gauss_newton[: jacobian.shape[1], : jacobian.shape[1]] += 2 * (jacobian.T @ jacobian)

    def limit(
        self, bound: Bound, values: Floats, jacobian: Floats, times: Floats, shares: Floats | float = 1.0
    ) -> None:
        """Bound each value. `times` are for messages, and `shares` split the penalty among the values."""
        factor = bound.sign / bound.scale
        if missing := len(self.gradient) - jacobian.shape[1]:
            jacobian = np.pad(jacobian, ((0, 0), (0, missing)))
        penalties = np.full(len(values), bound.penalty * bound.scale) * shares
        self._bounds.append((bound, factor * (values - bound.level), factor * jacobian, penalties, times))

    @cached_property
    def excess(self) -> Floats:
        return np.concatenate([np.zeros(0), *(each[1] for each in self._bounds)])

    @cached_property
    def excess_slopes(self) -> Floats:
        return np.concatenate([np.zeros((0, len(self.gradient))), *(each[2] for each in self._bounds)])

    @cached_property
    def penalties(self) -> Floats:
        return np.concatenate([np.zeros(0), *(each[3] for each in self._bounds)])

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
        candidates = [
            each for each in self._bounds if math.isfinite(each[0].penalty) == of_soft_limits and len(each[1])
        ]
        if not candidates:
            return ""
        bound, excess, _, _, times = max(candidates, key=lambda each: float(each[1].max()))
        worst = int(excess.argmax())
        if excess[worst] <= FEASIBLE:
            return ""
        when = (
            f"at {describe_duration(times[worst])}" if math.isfinite(times[worst]) else "in the steady state"
        )
        relation = "<=" if bound.sign > 0 else ">="
        amount = f"{excess[worst] * bound.scale:.4g} {bound.unit}".strip()
        return f"{bound.name} {relation} {bound.level:g} is missed by {amount} {when}"
