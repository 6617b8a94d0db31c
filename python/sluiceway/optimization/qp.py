"""The quadratic program of one step, with an exact penalty on each limit, solved by DAQP."""

from functools import lru_cache

import daqp
import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.optimization.terms import Terms

_MOST_HARD_SLACKS = 24
_EVEN = 1e4  # the spread of the Hessian's diagonal that is left as it is
_NEAR = 0.02  # of its scale: a limit that is this close is posed from the start
_identity = lru_cache(maxsize=8)(np.eye)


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
    # Few limits ever bind, and DAQP's time grows with each. Those that a step breaks are added.
    is_open = weights > 0
    is_posed = is_open & (terms.excess > -_NEAR)
    while found := _solve_rows(terms, is_posed.nonzero()[0], hessian, weights, lower, upper, size):
        left = terms.excess + terms.excess_slopes @ found[0]
        if not (is_open & ~is_posed & (left > 0)).any():
            break
        is_posed |= is_open & (left > -_NEAR)
    return found


def _solve_rows(
    terms: Terms, rows: Indices, hessian: Floats, weights: Floats, lower: Floats, upper: Floats, size: float
) -> tuple[Floats, Floats] | None:
    count, diagonal = len(lower), hessian.diagonal()
    gradient, hessian, slopes = terms.gradient / size, hessian / size, terms.excess_slopes.take(rows, 0)
    stretch: Floats | float = 1.0
    if diagonal.min() < (least := diagonal.max() / _EVEN):
        stretch = np.sqrt(np.maximum(least / np.where(diagonal > 0, diagonal, np.inf), 1))
        gradient, hessian, slopes = gradient * stretch, hessian * np.outer(stretch, stretch), slopes * stretch
    excess, prices = terms.excess.take(rows), weights.take(rows) / size
    multipliers = np.zeros(len(weights))
    has_slack, damping = excess > 0, 1e-9
    while damping < 10:
        matrix, linear, sides = hessian + damping * _identity(count), gradient, slopes
        highest, lowest = [upper / stretch, -excess], [lower / stretch, -1e30 - excess]
        if is_slack := has_slack.any():
            slacks = _slack_columns(excess, np.isinf(terms.penalties[rows]), has_slack)
            extra, slack_prices = slacks.shape[1], prices @ slacks
            now = (slacks * np.maximum(excess, 0)[:, None]).max(axis=0)
            # DAQP needs a positive definite matrix. Centred on the present excess, this leaves no bias.
            firmness = 1e-3 * slack_prices / (1 + now)
            whole = np.diag(np.concatenate([np.zeros(count), firmness]))
            whole[:count, :count] = matrix
            matrix, sides = whole, np.hstack([slopes, -slacks])
            linear = np.concatenate([gradient, slack_prices - firmness * now])
            highest.insert(1, np.full(extra, 1e30))
            lowest.insert(1, np.zeros(extra))
        total = len(matrix) + len(rows)
        step, _, flag, details = daqp.solve(
            matrix,
            linear,
            sides,
            np.concatenate(highest),
            np.concatenate(lowest),
            np.zeros(total, dtype=np.intc),
            primal_tol=1e-9,
            iter_limit=5 * (len(matrix) + len(weights)),
        )
        if flag < 0:  # The QP is feasible, so this is rounding. A stiffer matrix has less of it.
            damping *= 1000
            continue
        duals = np.maximum(details["lam"][len(matrix) :], 0)
        too_dear = ~has_slack & (duals > prices)
        if not too_dear.any():
            duals = np.minimum(duals, prices)
            multipliers[rows] = size * (
                np.where(slacks @ step[count:] > 1e-9, prices, duals) if is_slack else duals
            )
            return np.minimum(np.maximum(step[:count] * stretch, lower), upper), multipliers
        has_slack |= too_dear
    return None
