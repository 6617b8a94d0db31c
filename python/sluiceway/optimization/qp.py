"""The quadratic program of one step, with an exact penalty on each limit, solved by DAQP."""

import daqp
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.terms import Terms

_MOST_HARD_SLACKS = 24
_EVEN = 1e4  # the spread of the Hessian's diagonal that is left as it is


def _slack_columns(
    excess: Floats, is_hard: np.typing.NDArray[np.bool_], has_slack: np.typing.NDArray[np.bool_]
) -> Floats:
    """Return how much of each row a unit of each slack takes.

    Where many hard limits are broken, neighbours share a slack, which shrinks their excess in proportion.
    That keeps the QP small, and is exact at the present point.
    """
    shared = np.flatnonzero(is_hard & (excess > 0))
    if len(shared) <= _MOST_HARD_SLACKS:
        shared = shared[:0]
    groups = np.array_split(shared, _MOST_HARD_SLACKS) if len(shared) else []
    single = np.setdiff1d(np.flatnonzero(has_slack), shared) if len(shared) else np.flatnonzero(has_slack)
    columns = np.zeros((len(excess), len(single) + len(groups)))
    columns[single, np.arange(len(single))] = 1
    for number, rows in enumerate(groups, len(single)):
        columns[rows, number] = excess[rows] / excess[rows].max()
    return columns


def solve_qp(
    terms: Terms, hessian: Floats, weights: Floats, lower: Floats, upper: Floats, size: float
) -> tuple[Floats, Floats] | None:
    """Return the step and the limits' multipliers. `size` is that of the cost, for scaling.

    Only a limit that is broken now, or that turns out to cost more than its penalty, gets a slack.
    """
    count = len(lower)
    in_reach = terms.excess + np.abs(terms.excess_slopes) @ np.maximum(upper, -lower) > 0
    rows = np.flatnonzero(in_reach & (weights > 0))
    diagonal = hessian.diagonal()
    stretch = np.sqrt(np.maximum(diagonal.max() / _EVEN / np.where(diagonal > 0, diagonal, np.inf), 1))
    excess, slopes, prices = terms.excess[rows], terms.excess_slopes[rows] * stretch, weights[rows] / size
    has_slack, damping = excess > 0, 1e-9
    while damping < 10:
        slacks = (
            _slack_columns(excess, np.isinf(terms.penalties[rows]), has_slack)
            if has_slack.any()
            else slopes[:, :0]
        )
        extra, slack_prices = slacks.shape[1], prices @ slacks
        now = (slacks * np.maximum(excess, 0)[:, None]).max(axis=0, initial=0)
        # DAQP needs a positive definite matrix. Centred on the present excess, this leaves no bias.
        firmness = 1e-3 * slack_prices / (1 + now)
        matrix = np.diag(np.concatenate([np.full(count, damping), firmness]))
        matrix[:count, :count] += hessian * np.outer(stretch, stretch / size)
        step, _, flag, details = daqp.solve(
            matrix,
            np.concatenate([terms.gradient * stretch / size, slack_prices - firmness * now]),
            np.hstack([slopes, -slacks]),
            np.concatenate([upper / stretch, np.full(extra, 1e30), -excess]),
            np.concatenate([lower / stretch, np.zeros(extra), np.full(len(rows), -1e30)]),
            np.zeros(len(matrix) + len(rows), dtype=np.intc),
            primal_tol=1e-9,
            iter_limit=5 * (len(matrix) + len(rows)),
        )
        if flag < 0:  # The QP is feasible, so this is rounding. A stiffer matrix has less of it.
            damping *= 1000
            continue
        duals = np.maximum(details["lam"][len(matrix) :], 0)
        too_dear = ~has_slack & (duals > prices)
        if not too_dear.any():
            multipliers = np.zeros(len(weights))
            multipliers[rows] = (
                np.where(slacks @ step[count:] > 1e-9, prices, np.minimum(duals, prices)) * size
            )
            return np.clip(step[:count] * stretch, lower, upper), multipliers
        has_slack |= too_dear
    return None
