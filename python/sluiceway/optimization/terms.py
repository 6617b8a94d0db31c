"""An optimisation problem at one point: its cost and its limits, with their derivatives.

Every solver sees a problem in this form. With x the variables, the problem is

    minimise    f(x) + |r(x)|^2 + sum over the soft limits of p_i max(e_i(x), 0)
    subject to  e_i(x) <= 0 for each hard limit,

where f is a smooth cost and r are residuals. e_i is the excess of limit i in units of the limit's scale, and
p_i is its penalty for each such unit. A limit is hard if its penalty is infinite.

A point is a value of x. Slopes are first derivatives (a gradient or a Jacobian).
"""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.units import describe_duration

FEASIBLE = 1e-5  # the excess, in units of a limit's scale, up to which the limit counts as kept
_NO_LIMITS = np.zeros(0)


class Bound(NamedTuple):
    """One side of a limit on a named value: sign * (value - level) <= 0."""

    name: str
    level: float
    sign: float  # 1 for a maximum, -1 for a minimum
    scale: float  # a typical size of the value, by which the excess is divided
    penalty: float = math.inf  # the cost of an excess of one `unit`
    unit: str = ""


class Bounds(NamedTuple):
    """Several bounds that hold at the same times, as arrays, so that they can be added to terms at once."""

    bounds: Sequence[Bound]
    times: Floats  # in seconds; only messages use them
    levels: Floats  # a column, with a row for each bound
    factors: Floats  # the same, of sign / scale
    penalties: Floats  # for each bound, and within that for each time

    @classmethod
    def of(cls, bounds: Sequence[Bound], times: Floats, shares: Floats | float) -> Self:
        """Group the bounds. Each time gets its entry in `shares` of a bound's penalty."""
        rows = np.array(
            [(bound.level, bound.sign / bound.scale, bound.penalty * bound.scale) for bound in bounds]
        )
        if not isinstance(shares, np.ndarray):
            shares = np.full(len(times), shares)
        penalties = rows[:, 2:] * shares
        return cls(bounds, times, levels=rows[:, :1], factors=rows[:, 1:2], penalties=penalties.ravel())


class Terms:
    """The cost and the limits of a problem in `size` variables, collected at one point.

    The slopes that are added may leave out the last variables, by which they are then zero.
    """

    def __init__(self, size: int) -> None:
        self.value = 0.0  # f + |r|^2, without the penalties
        self.gradient = np.zeros(size)  # of the value
        self.gauss_newton = np.zeros((size, size))  # 2 J^T J, where J is the Jacobian of r
        self.resolution = 0.0  # a cost that is as good as none
        self.fault = ""  # why the value is not finite, if that is known
        self.excess = _NO_LIMITS  # e
        self.penalties = _NO_LIMITS  # p
        self._groups: list[Bounds] = []
        self._slopes: list[Floats] = []  # the rows of the Jacobian of e, in pieces

    def add(self, value: float, gradient: Floats) -> None:
        """Add a smooth cost, given its value and its gradient."""
        self.value += value
        self.gradient[: len(gradient)] += gradient

    def add_squares(self, residuals: Floats, jacobian: Floats, gauss_newton: Floats | None = None) -> None:
        """Add the sum of the residuals' squares. A caller that has 2 J^T J at hand passes `gauss_newton`."""
        twice_jacobian = 2 * jacobian
        self.add(float(residuals @ residuals), residuals @ twice_jacobian)
        if gauss_newton is None:
            gauss_newton = jacobian.T @ twice_jacobian
        count = jacobian.shape[1]
        self.gauss_newton[:count, :count] += gauss_newton

    def limit(
        self, bound: Bound, values: Floats, jacobian: Floats, times: Floats, shares: Floats | float = 1.0
    ) -> None:
        """Require a bound of the `values`, which have an entry and a row of `jacobian` for each time.

        `times` are in seconds, and each gets its entry in `shares` of the bound's penalty.
        """
        self.limit_all(Bounds.of([bound], times, shares), values[None], jacobian[None])

    def limit_all(self, group: Bounds, values: Floats, jacobians: Floats) -> None:
        """Require a group of bounds. `values` and `jacobians` are indexed by bound, and then by time."""
        excess = (group.factors * (values - group.levels)).ravel()
        slopes = (group.factors[..., None] * jacobians).reshape(len(excess), jacobians.shape[-1])
        left_out = len(self.gradient) - slopes.shape[1]
        if left_out:
            slopes = np.pad(slopes, ((0, 0), (0, left_out)))
        if self._groups:
            self.excess = np.concatenate([self.excess, excess])
            self.penalties = np.concatenate([self.penalties, group.penalties])
        else:
            self.excess = excess
            self.penalties = group.penalties
        self._groups.append(group)
        self._slopes.append(slopes)

    @property
    def excess_slopes(self) -> Floats:
        """The Jacobian of the excess, with a row for each limit."""
        if len(self._slopes) != 1:
            no_rows = np.zeros((0, len(self.gradient)))
            self._slopes = [np.concatenate([no_rows, *self._slopes])]
        return self._slopes[0]

    @property
    def is_finite(self) -> bool:
        """Whether the point could be evaluated. A prediction that fails leaves NaN."""
        return math.isfinite(self.value + self.gradient.sum() + self.excess.sum() + self.gauss_newton.trace())

    @property
    def cost(self) -> float:
        """The value plus the penalties of the soft limits."""
        is_soft = np.isfinite(self.penalties)
        return self.value + float(self.penalties[is_soft] @ np.maximum(self.excess[is_soft], 0))

    @property
    def infeasibility(self) -> float:
        """The greatest excess of a hard limit, or zero if all are kept."""
        return float(self.excess[np.isinf(self.penalties)].max(initial=0))

    @property
    def violation(self) -> float:
        """The summed excess of the hard limits that are broken."""
        return float(np.maximum(self.excess[np.isinf(self.penalties)], 0).sum())

    def lagrangian_slope(self, multipliers: Floats) -> Floats:
        """Return the gradient of value + multipliers . excess."""
        return self.gradient + multipliers @ self.excess_slopes

    def worst_violation(self, of_soft_limits: bool = False) -> str:
        """Name the hard limit, or the soft one, that is missed most, with the time and the excess.

        The text is empty if all such limits are kept.
        """
        is_considered = np.isfinite(self.penalties) == of_soft_limits
        if not self.excess.max(initial=0, where=is_considered) > FEASIBLE:
            return ""
        worst = int(np.where(is_considered, self.excess, 0).argmax())
        bound, time = self._rows()[worst]
        when = f"at {describe_duration(time)}" if math.isfinite(time) else "in the steady state"
        relation = "<=" if bound.sign > 0 else ">="
        amount = f"{self.excess[worst] * bound.scale:.4g} {bound.unit}".strip()
        return f"{bound.name} {relation} {bound.level:g} is missed by {amount} {when}"

    def _rows(self) -> list[tuple[Bound, float]]:
        """Return the bound and the time behind each entry of the excess."""
        return [(bound, time) for group in self._groups for bound in group.bounds for time in group.times]
