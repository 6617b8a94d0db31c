"""The quadratic program of one step, with an exact penalty on each limit, solved by DAQP.

The step d solves

    minimise    g . d + d . H d / 2 + sum_i w_i max(e_i + a_i . d, 0)
    subject to  lower <= d <= upper,

where g is the terms' gradient and H a Hessian. e_i is the excess of limit i, a_i its slope and w_i its
weight. A limit enters as the plain constraint e_i + a_i . d <= 0 where that is the same, and otherwise with a
slack.
"""

from functools import lru_cache
from typing import NamedTuple

import daqp
import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats, Indices
from sluiceway.optimization.terms import Terms

_MOST_HARD_SLACKS = 24
_EVEN = 1e4  # the spread of the Hessian's diagonal that is left as it is
_NEAR = 0.02  # of its scale: a limit that is this close is posed from the start
_UNBOUNDED = 1e30  # DAQP's infinity
_TOLERANCE = 1e-9  # on the constraints; a smaller slack counts as none
_ITERATIONS = 5  # for each variable and limit
_FIRMNESS = 1e-3  # a slack's curvature, as a share of its price
# Damping is added to the diagonal of the scaled Hessian, and grows each time that DAQP fails.
_FIRST_DAMPING = 1e-9
_DAMPING_GROWTH = 1000
_MOST_DAMPING = 10

_identity = lru_cache(maxsize=8)(np.eye)


class QpSolution(NamedTuple):
    """The step, and a multiplier for each of the terms' limits."""

    step: Floats
    multipliers: Floats


def solve_qp(
    terms: Terms, hessian: Floats, weights: Floats, lower: Floats, upper: Floats, size: float
) -> QpSolution | None:
    """Solve the QP of these terms, or return None if DAQP cannot.

    `weights` has a finite penalty for each limit, and `lower` and `upper` bound the step. `size` is that of
    the cost, for scaling.
    """
    # Few limits ever bind, and DAQP's time grows with each. Those that a step breaks are added.
    is_priced = weights > 0
    is_posed = is_priced & (terms.excess > -_NEAR)
    while True:
        solution = _ScaledQp(terms, is_posed.nonzero()[0], hessian, weights, lower, upper, size).solve()
        if solution is None:
            return None
        excess_after = terms.excess + terms.excess_slopes @ solution.step
        if not (is_priced & ~is_posed & (excess_after > 0)).any():
            return solution
        is_posed |= is_priced & (excess_after > -_NEAR)


class _DaqpProblem(NamedTuple):
    """A QP as DAQP takes it. The bounds are those of the variables, and then those of the constraints."""

    hessian: Floats
    gradient: Floats
    constraints: Floats
    upper: Floats
    lower: Floats


class _ScaledQp:
    """The QP with only the limits in `rows`, scaled for DAQP.

    The cost is divided by `size`. A variable along which the Hessian is very flat is measured in larger
    units, by its `_stretch`.
    """

    def __init__(
        self,
        terms: Terms,
        rows: Indices,
        hessian: Floats,
        weights: Floats,
        lower: Floats,
        upper: Floats,
        size: float,
    ) -> None:
        self._rows = rows
        self._penalties = terms.penalties
        self._lower = lower
        self._upper = upper
        self._size = size
        self._gradient = terms.gradient / size
        self._hessian = hessian / size
        self._excess = terms.excess.take(rows)
        self._slopes = terms.excess_slopes.take(rows, 0)
        self._prices = weights.take(rows) / size

        self._stretch: Floats | float = 1.0
        diagonal = hessian.diagonal()
        flattest = diagonal.max() / _EVEN
        if diagonal.min() < flattest:
            self._stretch = np.sqrt(np.maximum(flattest / np.where(diagonal > 0, diagonal, np.inf), 1))
            self._gradient = self._gradient * self._stretch
            self._hessian = self._hessian * np.outer(self._stretch, self._stretch)
            self._slopes = self._slopes * self._stretch

    def solve(self) -> QpSolution | None:
        """Solve the QP, or return None if no damping lets DAQP succeed.

        Only a limit that is broken now, or that turns out to cost more than its penalty, gets a slack.
        """
        step_size = len(self._lower)
        has_slack = self._excess > 0
        damping = _FIRST_DAMPING
        while damping < _MOST_DAMPING:
            slack_columns = self._slack_columns(has_slack) if has_slack.any() else None
            problem = self._posed(damping, slack_columns)
            variable_count = len(problem.hessian)
            variables, _, exit_flag, details = daqp.solve(
                *problem,
                np.zeros(len(problem.upper), dtype=np.intc),  # All are plain inequalities.
                primal_tol=_TOLERANCE,
                iter_limit=_ITERATIONS * (variable_count + len(self._penalties)),
            )
            if exit_flag < 0:
                # The QP is feasible, so this is rounding. A stiffer matrix has less of it.
                damping *= _DAMPING_GROWTH
                continue
            duals = np.maximum(details["lam"][variable_count:], 0)
            is_too_dear = ~has_slack & (duals > self._prices)
            if is_too_dear.any():
                has_slack |= is_too_dear
                continue
            duals = np.minimum(duals, self._prices)
            if slack_columns is not None:
                is_broken = slack_columns @ variables[step_size:] > _TOLERANCE
                duals = np.where(is_broken, self._prices, duals)
            return self._unscaled(variables[:step_size], duals)
        return None

    def _slack_columns(self, has_slack: NDArray[np.bool_]) -> Floats:
        """Return how much of each limit's excess a unit of each slack takes.

        Where many hard limits are broken, neighbours share a slack, which shrinks their excess in proportion.
        That keeps the QP small, and is exact at the present point.
        """
        excess = self._excess
        single_rows = np.flatnonzero(has_slack)
        broken_hard_rows = np.flatnonzero(np.isinf(self._penalties[self._rows]) & (excess > 0))
        groups = []
        if len(broken_hard_rows) > _MOST_HARD_SLACKS:
            groups = np.array_split(broken_hard_rows, _MOST_HARD_SLACKS)
            single_rows = np.setdiff1d(single_rows, broken_hard_rows)
        columns = np.zeros((len(excess), len(single_rows) + len(groups)))
        columns[single_rows, np.arange(len(single_rows))] = 1
        for column, rows in enumerate(groups, len(single_rows)):
            columns[rows, column] = excess[rows] / excess[rows].max()
        return columns

    def _posed(self, damping: float, slack_columns: Floats | None) -> _DaqpProblem:
        """Return DAQP's arrays. The variables are the scaled step, and then any slacks."""
        step_size = len(self._lower)
        hessian = self._hessian + damping * _identity(step_size)
        step_upper = self._upper / self._stretch
        step_lower = self._lower / self._stretch
        limits_upper = -self._excess
        limits_lower = -_UNBOUNDED - self._excess
        if slack_columns is None:
            upper = np.concatenate([step_upper, limits_upper])
            lower = np.concatenate([step_lower, limits_lower])
            return _DaqpProblem(hessian, self._gradient, self._slopes, upper, lower)

        slack_count = slack_columns.shape[1]
        slack_prices = self._prices @ slack_columns
        present_slacks = (slack_columns * np.maximum(self._excess, 0)[:, None]).max(axis=0)
        # DAQP needs a positive definite matrix. Centred on the present excess, this leaves no bias.
        firmness = _FIRMNESS * slack_prices / (1 + present_slacks)
        whole_hessian = np.diag(np.concatenate([np.zeros(step_size), firmness]))
        whole_hessian[:step_size, :step_size] = hessian
        return _DaqpProblem(
            whole_hessian,
            gradient=np.concatenate([self._gradient, slack_prices - firmness * present_slacks]),
            constraints=np.hstack([self._slopes, -slack_columns]),
            upper=np.concatenate([step_upper, np.full(slack_count, _UNBOUNDED), limits_upper]),
            lower=np.concatenate([step_lower, np.zeros(slack_count), limits_lower]),
        )

    def _unscaled(self, scaled_step: Floats, duals: Floats) -> QpSolution:
        """Return the solution in the terms' units. A limit that was not posed has no multiplier."""
        multipliers = np.zeros(len(self._penalties))
        multipliers[self._rows] = self._size * duals
        step = np.minimum(np.maximum(scaled_step * self._stretch, self._lower), self._upper)
        return QpSolution(step, multipliers)
