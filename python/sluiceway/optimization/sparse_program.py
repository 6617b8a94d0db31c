"""A linear MPC's problem as one sparse QP, solved by PIQP.

The variables of period k are its moves u[k], the state x[k+1] at its end, and a slack s[k] for each soft
limit. Moves and states are deviations from the operating point. With y[k] = c x[k+1] + d u[k], the QP is

    minimise    sum_k |Q_k (y[k] - targets)|^2 + |R (u[k] - u[k-1])|^2 + p . s[k]
    subject to  the equations of the `LinearModel`, the limits on y[k] less their slacks, s[k] >= 0,
                and the bounds on the moves and their changes,

where Q_k and R are the square roots of the weights, and p are the penalties.

A move is a manipulated variable, or a value chosen for it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.limits import PathLimit
from sluiceway.optimization.moves import Moves
from sluiceway.prediction.linear_model import LinearModel

_HARD = 1e3  # an elastic hard limit's penalty, over the cost of an error of its size
_KEPT = 1e-4  # of a limit's scale: an interior point leaves each slack a little above zero
_LEAST_WIDTH = 1e-9  # between a move's bounds, as an interior point needs some room
_STATUSES = {
    "PIQP_SOLVED": "optimal",
    "PIQP_MAX_ITER_REACHED": "iteration limit",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
}


class Case(NamedTuple):
    """What changes from one solve to the next."""

    free_course: Floats  # for each period, the part of the next state that no variable gives
    targets: Floats  # of the tracked outputs, above their level
    level: Floats  # of the outputs, where the variables are zero
    last: Floats  # the moves that act now
    highest: Floats  # the present ceiling of each move


class FirstMoves(NamedTuple):
    """How a solve ended, and the moves of its first period in the units of the model's inputs."""

    status: str
    iterations: int
    moves: Floats


class SparseProgram:
    """The matrices of the QP, which are built once and solved for each case.

    `root_weights` has a row for each period, and a column for each tracked output; those are the model's
    first outputs. If the program `is_elastic`, hard limits have dear slacks too, so that its solution breaks
    them least.
    """

    def __init__(
        self,
        model: LinearModel,
        moves: Moves,
        root_weights: Floats,
        limits: Sequence[PathLimit],
        is_elastic: bool = False,
    ) -> None:
        self._moves = moves
        self._root_weights = root_weights
        self._limits = limits
        self._soft_limits = [limit for limit in limits if is_elastic or not limit.is_hard]
        self._periods, tracked_count = root_weights.shape

        # These pick the moves, the states and the slacks from one period's variables.
        self._first_slack = len(moves) + len(model.drift)
        self._width = self._first_slack + len(self._soft_limits)
        pick_moves, pick_states, pick_slacks = np.split(np.eye(self._width), [len(moves), self._first_slack])
        outputs = model.c @ pick_states + model.d[:, moves.columns] @ pick_moves

        # From all variables to the weighted tracked outputs, the weighted changes of the moves, the slacks.
        self._errors = sparse.diags_array(root_weights.ravel()) @ self._each_period(outputs[:tracked_count])
        self._changes = self._differences(moves.root_weights[:, None] * pick_moves)
        self._slacks = self._each_period(pick_slacks)
        self._hessian = sparse.csc_matrix(
            2 * (self._errors.T @ self._errors + self._changes.T @ self._changes)
        )
        self._equalities = sparse.csc_matrix(self._model_rows(model, pick_moves, pick_states))

        # The first period's change is limited by its bounds, and so has no row.
        has_rate_limit = np.isfinite(moves.max_change)
        pick_rated = pick_moves[has_rate_limit]
        rate_rows = self._differences(pick_rated)[len(pick_rated) :]
        self._max_changes = np.tile(moves.max_change[has_rate_limit], self._periods - 1)
        self._inequalities = sparse.csc_matrix(
            sparse.vstack([self._limit_rows(outputs, pick_slacks), rate_rows])
        )

    def _each_period(self, block: Floats, lag: int = 0) -> sparse.csr_array:
        """Return rows that apply `block`, for each period, to the variables of `lag` periods before."""
        shift = sparse.eye_array(self._periods, k=-min(lag, self._periods))
        return sparse.kron(shift, sparse.csr_array(block), format="csr")

    def _differences(self, block: Floats) -> sparse.csr_array:
        """Return rows that apply `block` to each period's variables less those of the period before."""
        return self._each_period(block) - self._each_period(block, lag=1)

    def _model_rows(self, model: LinearModel, pick_moves: Floats, pick_states: Floats) -> sparse.csr_array:
        """Return the rows of each next state less what the variables give it.

        They equal the part of the next state that no variable affects.
        """
        from_states = [
            self._each_period(matrix @ pick_states, lag + 1) for lag, matrix in model.by_state.items()
        ]
        from_moves = [
            self._each_period(matrix[:, self._moves.columns] @ pick_moves, lag)
            for lag, matrix in model.by_input.items()
        ]
        return self._each_period(pick_states) - sum(from_states) - sum(from_moves)

    def _limit_rows(self, outputs: Floats, pick_slacks: Floats) -> sparse.csr_array:
        """Return the rows of each limited output, times the limit's sign and less any slack."""
        rows = np.zeros((len(self._limits), self._width))
        for index, limit in enumerate(self._limits):
            rows[index] = limit.bound.sign * outputs[limit.column]
            if limit in self._soft_limits:
                rows[index] -= pick_slacks[self._soft_limits.index(limit)]
        return self._each_period(rows)

    def solve(self, case: Case, iterations: int) -> FirstMoves:
        """Solve the QP for a case, within so many iterations."""
        # A solver that is updated keeps traces of earlier problems, so a resumed run would differ.
        solver = piqp.SparseSolver()
        solver.settings.max_iter = iterations
        solver.settings.eps_abs = 1e-6
        solver.settings.eps_duality_gap_abs = 1e-4
        solver.settings.eps_duality_gap_rel = 1e-7

        rooms = [limit.bound.sign * (limit.bound.level - case.level[limit.column]) for limit in self._limits]
        all_rooms = np.tile(rooms, self._periods)
        lowest_rows = np.append(np.full(len(all_rooms), -np.inf), -self._max_changes)
        highest_rows = np.append(all_rooms, self._max_changes)
        lower, upper = self._variable_bounds(case)
        solver.setup(
            self._hessian,
            self._gradient(case),
            self._equalities,
            case.free_course.ravel(),
            self._inequalities,
            lowest_rows,
            highest_rows,
            lower,
            upper,
        )
        status = _STATUSES.get(solver.solve().name, "stalled")
        variables = np.array(solver.result.x)
        if status == "optimal" and self._breaks_hard_limit(variables):
            status = "infeasible"
        first_moves = self._moves.initial + variables[: len(self._moves)]
        return FirstMoves(status, solver.result.info.iter, first_moves)

    def _variable_bounds(self, case: Case) -> tuple[Floats, Floats]:
        """Return the lowest and the highest value of each variable. The states are free."""
        moves = self._moves
        lowest_moves = np.tile(moves.lower, (self._periods, 1))
        highest_moves = np.tile(case.highest, (self._periods, 1))
        # A ceiling that falls wins over the rate.
        lowest_moves[0], _ = moves.reach(np.minimum(case.last, case.highest))
        _, highest_in_reach = moves.reach(case.last)
        highest_moves[0] = np.minimum(highest_in_reach, case.highest)

        lower = np.full((self._periods, self._width), -np.inf)
        upper = np.full((self._periods, self._width), np.inf)
        lower[:, : len(moves)] = lowest_moves - moves.initial
        upper[:, : len(moves)] = np.maximum(highest_moves, lowest_moves + _LEAST_WIDTH) - moves.initial
        lower[:, self._first_slack :] = 0
        return lower.ravel(), upper.ravel()

    def _gradient(self, case: Case) -> Floats:
        """Return the linear part of the cost: the slacks' prices, and the pull of targets and last moves."""
        moves = self._moves
        weighted_last = np.zeros(self._changes.shape[0])
        weighted_last[: len(moves)] = moves.root_weights * (case.last - moves.initial)
        pull = np.ravel(self._root_weights * case.targets) @ self._errors + weighted_last @ self._changes
        return np.asarray(self._slack_prices(case) - 2 * pull)

    def _slack_prices(self, case: Case) -> Floats:
        """Return a price for each variable, which is zero unless the variable is a slack."""
        output_sizes = np.abs(case.targets) + np.abs(case.level[: len(case.targets)])
        cost_size = ((self._root_weights[-1] * output_sizes) ** 2).sum()
        cost_size += ((self._moves.root_weights * self._moves.scale) ** 2).sum()
        prices = []
        for limit in self._soft_limits:
            if limit.is_hard:
                prices.append(_HARD * (cost_size or 1) / limit.bound.scale)
            else:
                prices.append(limit.bound.penalty)
        return np.asarray(np.tile(prices, self._periods) @ self._slacks)

    def _breaks_hard_limit(self, variables: Floats) -> bool:
        """Return whether a solution uses the slack of a hard limit."""
        greatest_slacks = np.reshape(self._slacks @ variables, (self._periods, -1)).max(axis=0)
        return any(
            limit.is_hard and slack > _KEPT * limit.bound.scale
            for limit, slack in zip(self._soft_limits, greatest_slacks, strict=True)
        )
