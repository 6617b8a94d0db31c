"""A linear MPC's problem as one sparse QP, solved by PIQP."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import piqp
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.moves import Moves, PathLimit
from sluiceway.prediction.linear_model import LinearModel

_HARD = 1e3  # an elastic hard limit's penalty, over the cost of an error of its size
_KEPT = 1e-4  # of a limit's scale: an interior point leaves each slack a little above zero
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
    last: Floats
    highest: Floats


class SparseProgram:
    """The variables of each period are its moves, the next states and a slack for each soft limit.

    If it is elastic, hard limits have dear slacks too, so that its solution breaks them least.
    """

    def __init__(
        self,
        model: LinearModel,
        moves: Moves,
        root_weights: Floats,
        limits: Sequence[PathLimit],
        is_elastic: bool = False,
    ) -> None:
        self._moves, self._root_weights, self._limits = moves, root_weights, limits
        steps, tracked = root_weights.shape
        soft = self._soft = [each for each in limits if is_elastic or math.isfinite(each.bound.penalty)]
        pick_u, pick_x, pick_s = np.split(
            np.eye(len(moves) + len(model.drift) + len(soft)), np.cumsum([len(moves), len(model.drift)])
        )

        def along(block: Floats, lag: int = 0) -> sparse.csr_array:
            return sparse.kron(
                sparse.eye_array(steps, k=-min(lag, steps)), sparse.csr_array(block), format="csr"
            )

        dynamics = along(pick_x) - sum(along(each @ pick_x, lag + 1) for lag, each in model.by_state.items())
        dynamics -= sum(along(each[:, moves.columns] @ pick_u, lag) for lag, each in model.by_input.items())
        outputs = model.c @ pick_x + model.d[:, moves.columns] @ pick_u
        self._errors = sparse.diags_array(root_weights.ravel()) @ along(outputs[:tracked])
        weighted = moves.root_weights[:, None] * pick_u
        self._changes = along(weighted) - along(weighted, 1)
        rows = [
            each.bound.sign * outputs[each.column] - (pick_s[soft.index(each)] if each in soft else 0)
            for each in limits
        ]
        self._slacks = along(pick_s)
        self._bounds = np.full((2, steps, pick_u.shape[1]), [[[-np.inf]], [[np.inf]]])
        self._bounds[0, :, len(moves) + len(model.drift) :] = 0
        hessian = 2 * (self._errors.T @ self._errors + self._changes.T @ self._changes)
        rated = pick_u[np.isfinite(moves.max_change)]
        self._most_changes = np.tile(moves.max_change[np.isfinite(moves.max_change)], steps - 1)
        kept = [
            along(np.reshape(rows, (len(rows), pick_u.shape[1]))),
            (along(rated) - along(rated, 1))[len(rated) :],
        ]
        self._matrices = [sparse.csc_matrix(each) for each in (hessian, dynamics, sparse.vstack(kept))]

    def _prices(self, case: Case) -> Floats:
        moves = self._moves
        size = (
            (self._root_weights[-1] * (np.abs(case.targets) + np.abs(case.level[: len(case.targets)]))) ** 2
        ).sum()
        size += ((moves.root_weights * moves.scale) ** 2).sum()
        prices = [
            bound.penalty if math.isfinite(bound.penalty) else _HARD * (size or 1) / bound.scale
            for _, bound, *_ in self._soft
        ]
        return np.asarray(np.tile(prices, len(self._root_weights)) @ self._slacks)

    def solve(self, case: Case, iterations: int) -> tuple[str, int, Floats]:
        """Return the status, the iterations and the first move.

        A solver that is updated keeps traces of earlier problems, so a resumed run would differ.
        """
        moves, steps, solver = self._moves, len(self._root_weights), piqp.SparseSolver()
        settings, (hessian, dynamics, limits) = solver.settings, self._matrices
        settings.max_iter, settings.eps_abs = iterations, 1e-6
        settings.eps_duality_gap_abs, settings.eps_duality_gap_rel = 1e-4, 1e-7
        last = np.minimum(case.last, case.highest)  # A ceiling that falls wins over the rate.
        lowest, highest = (np.tile(each, (steps, 1)) for each in (moves.lower, case.highest))
        lowest[0], highest[0] = moves.reach(last)[0], np.minimum(moves.reach(case.last)[1], case.highest)
        self._bounds[:, :, : len(moves)] = (
            np.array([lowest, np.maximum(highest, lowest + 1e-9)]) - moves.initial
        )
        changes = np.zeros(self._changes.shape[0])
        changes[: len(moves)] = moves.root_weights * (case.last - moves.initial)
        pull = np.ravel(self._root_weights * case.targets) @ self._errors + changes @ self._changes
        room = np.tile(
            [bound.sign * (bound.level - case.level[column]) for column, bound, *_ in self._limits], steps
        )
        solver.setup(
            hessian,
            self._prices(case) - 2 * pull,
            dynamics,
            case.free_course.ravel(),
            limits,
            np.append(np.full(len(room), -np.inf), -self._most_changes),
            np.append(room, self._most_changes),
            *self._bounds.reshape(2, -1),
        )
        status, found = _STATUSES.get(solver.solve().name, "stalled"), np.array(solver.result.x)
        slacks = np.reshape(self._slacks @ found, (steps, -1)).max(axis=0)
        pairs = zip(slacks, (each.bound for each in self._soft), strict=True)
        if status == "optimal" and any(
            math.isinf(each.penalty) and slack > _KEPT * each.scale for slack, each in pairs
        ):
            status = "infeasible"
        return status, solver.result.info.iter, moves.initial + found[: len(moves)]
