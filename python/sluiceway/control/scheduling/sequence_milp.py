"""The mixed-integer linear program of the outer approximation, which proposes sequences.

It works on a fixed grid of time slots, where the model is far closer to linear than it is in the
switching times. Every course that a subproblem ends at adds its linearisation, and every sequence that
has been solved is cut off.
"""

from collections.abc import Sequence

import highspy
import numpy as np
from numpy.typing import ArrayLike

from sluiceway.arrays import Floats, Indices
from sluiceway.control.scheduling.stages import Schedule, Task
from sluiceway.control.scheduling.strategies import Strategy
from sluiceway.optimization.horizon import Horizon
from sluiceway.units import DAY

SLOTS = 18
_CHECKS = 2  # of the limits, in each slot
# Unlike a time limit, a node limit gives the same answer on every run.
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.02,
    "mip_max_nodes": 100,
    # These cost more than they gain on problems of this size.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_effort": 0.0,
    "presolve_rule_off": 1 << 15,  # probing
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


class SequenceMilp:
    def __init__(self, task: Task, stages: int, openings: Sequence[Strategy]) -> None:
        """`openings` are the strategies whose limits hold at the start."""
        self.task, kinds = task, len(task.strategies)
        spans = np.full(SLOTS * _CHECKS, task.horizon / SLOTS / _CHECKS)
        self._horizon = Horizon(task.dynamics, task.moves, spans, np.arange(len(spans)) // _CHECKS, np.inf)
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._prices: list[float] = []
        self._whole: list[int] = []
        self._rows: list[tuple[Indices, Floats, float, float]] = []
        self._low, self._high = (
            np.clip(each, -100, 100) for each in (self._horizon.lower, self._horizon.upper)
        )
        self._moves = self._variables((self._horizon.size,), self._low, self._high).reshape(SLOTS, -1)
        self._days = task.horizon / SLOTS / DAY
        day_prices = np.array([each.day_price for each in task.strategies])
        # The strategy of each stage, and of each slot.
        self._chosen = self._variables((stages, kinds), 0, 1, is_whole=True)
        self._active = self._variables((SLOTS, kinds), 0, 1, self._days * day_prices, is_whole=True)
        self._aims = {
            (kind, cost): self._variables((SLOTS,), 0, np.inf, self._days)
            for kind, strategy in enumerate(task.strategies)
            for cost in strategy.costs
        }
        self._add_sequence_logic(stages, kinds)
        for kind, strategy in enumerate(task.strategies):
            if strategy not in openings:
                self._require([self._chosen[0, kind]], [1], upper=0)
        for slot, move in np.ndindex(*self._moves.shape):
            variables = [self._moves[slot, move], *self._active[slot]]
            lows, highs = (
                np.clip([getattr(each, side)[move] for each in task.strategies], -100, 100)
                for side in ("lower", "upper")
            )
            self._require(variables, [1, *-lows], lower=0)
            self._require(variables, [1, *-highs], upper=0)
        self._add_tangents()

    def _add_tangents(self) -> None:
        """A squared aim on a move is convex and known beforehand. Else it would look free at first."""
        moves, size = self.task.moves, self._horizon.size
        names = [port.name for port in moves.ports]
        for (kind, cost), aims in self._aims.items():
            name = self.task.dynamics.outputs[cost.column]
            if cost.sign and name in names:
                move = names.index(name)
                far = (self._high if cost.sign > 0 else self._low)[move] * moves.scale[move]
                levels = cost.level + (far - cost.level) * np.array([0.03, 0.1, 0.3, 0.7])
                for level, rate, slope in zip(levels, *cost.rate(levels), strict=True):
                    for slot in range(SLOTS):
                        gradient = (np.arange(size) == slot * len(moves) + move) * slope * moves.scale[move]
                        self._when(
                            slot, [kind], rate, gradient, np.full(size, level / moves.scale[move]), aims[slot]
                        )

    def _variables(
        self,
        shape: tuple[int, ...],
        lower: ArrayLike,
        upper: ArrayLike,
        price: ArrayLike = 0,
        is_whole: bool = False,
    ) -> Indices:
        first = len(self._prices)
        for target, values in (
            (self._lower, lower),
            (self._upper, upper),
            (self._prices, price),
            (self._whole, int(is_whole)),
        ):
            target += np.broadcast_to(values, shape).ravel().tolist()
        return np.arange(first, len(self._prices)).reshape(shape)

    def _require(
        self, variables: ArrayLike, factors: ArrayLike, lower: float = -np.inf, upper: float = np.inf
    ) -> None:
        indices = np.ravel(variables).astype(np.intp)
        self._rows.append((indices, np.broadcast_to(factors, indices.shape).astype(float), lower, upper))

    def _add_sequence_logic(self, stages: int, kinds: int) -> None:
        """Slots pass through the stages in order. A used stage has a slot, and differs from the last."""
        place = self._place = self._variables((SLOTS, stages, kinds), 0, 1, is_whole=True)
        for slot in range(SLOTS):
            self._require(self._active[slot], 1, 1, 1)
            for kind in range(kinds):
                self._require([*place[slot, :, kind], self._active[slot, kind]], [*[1] * stages, -1], 0, 0)
                for stage in range(stages):
                    before = [place[slot - 1, stage, kind]] if slot else []
                    before += [
                        place[slot - 1, stage - 1, k] for k in range(kinds) if slot and stage and k != kind
                    ]
                    if slot or stage:
                        self._require([place[slot, stage, kind], *before], [1, *[-1] * len(before)], upper=0)
                    self._require([place[slot, stage, kind], self._chosen[stage, kind]], [1, -1], upper=0)
        for stage in range(stages):
            self._require(self._chosen[stage], 1, upper=1)
            for kind in range(kinds):
                self._require(
                    [*place[:, stage, kind], self._chosen[stage, kind]], [*[1] * SLOTS, -1], lower=0
                )

    def exclude(self, sequence: Sequence[Strategy]) -> None:
        signs = np.ones(self._chosen.shape)
        signs[np.arange(len(sequence)), [self.task.strategies.index(each) for each in sequence]] = -1
        self._require(self._chosen, signs.ravel(), lower=1 - len(sequence))

    def linearise(self, course: Schedule) -> None:
        task, horizon = self.task, self._horizon
        point = course.means(horizon.edges[::_CHECKS]).ravel()
        predicted = task.predict(horizon.edges, point.reshape(SLOTS, -1)[horizon.blocks], horizon.seeds)
        if not np.isfinite(predicted.outputs).all():
            return
        # The model is not convex, so a linearisation may be wrong elsewhere. It can be broken at a price.
        slack = self._variables(
            (1,), 0, np.inf, 10 * max(max(each.day_price for each in task.strategies), 100)
        )
        holders: dict[tuple[int, object], list[int]] = {}
        for kind, strategy in enumerate(task.strategies):
            for limit in (each for each in strategy.limits if each.at == "path"):
                holders.setdefault((limit.column, limit.bound), []).append(kind)
            for cost, slot in ((cost, slot) for cost in strategy.costs for slot in range(SLOTS)):
                checks = slice(slot * _CHECKS, (slot + 1) * _CHECKS)
                rates, slopes = cost.rate(predicted.outputs[checks, cost.column])
                gradient = slopes @ predicted.output_slopes[checks, cost.column] / _CHECKS
                self._when(slot, [kind], rates.mean(), gradient, point, self._aims[kind, cost][slot])
        for strategy in task.strategies:
            for column, bound, *_ in strategy.limits:
                kinds = holders.pop((column, bound), None)
                for check in range(len(horizon.spans)) if kinds else ():
                    factor = bound.sign / bound.scale
                    excess, gradient = (
                        factor * (predicted.outputs[check, column] - bound.level),
                        factor * predicted.output_slopes[check, column],
                    )
                    for slot in {check // _CHECKS, min((check + 1) // _CHECKS, SLOTS - 1)}:
                        self._when(slot, kinds or [], excess, gradient, point, slack[0])

    def _when(
        self, slot: int, kinds: list[int], value: float, gradient: Floats, point: Floats, allowance: int
    ) -> None:
        """Require value + gradient (moves - point) <= allowance, if the slot has one of these strategies."""
        used = np.flatnonzero(np.abs(gradient) > 0.01 * np.abs(gradient).max(initial=0))
        gradient, offset = gradient[used], value - gradient[used] @ point[used]
        worst = offset + np.maximum(gradient * self._low[used], gradient * self._high[used]).sum()
        if worst > 0:
            variables = [*self._moves.ravel()[used], allowance, *self._active[slot, kinds]]
            self._require(variables, [*gradient, -1, *[worst] * len(kinds)], upper=worst - offset)

    def propose(self, seconds: float) -> tuple[list[Strategy], Schedule] | None:
        """Return the most promising sequence that is left, and where to start its subproblem."""
        columns, factors, lower, upper = zip(*self._rows, strict=True)
        starts = np.concatenate([[0], np.cumsum([len(each) for each in columns])])
        problem, solver = highspy.HighsLp(), highspy.Highs()
        problem.num_col_, problem.num_row_ = len(self._prices), len(lower)
        problem.col_cost_, problem.col_lower_, problem.col_upper_ = self._prices, self._lower, self._upper
        problem.row_lower_, problem.row_upper_ = lower, upper
        problem.integrality_ = [highspy.HighsVarType(each) for each in self._whole]
        matrix = problem.a_matrix_
        matrix.format_, matrix.start_ = highspy.MatrixFormat.kRowwise, starts
        matrix.index_, matrix.value_ = np.concatenate(columns), np.concatenate(factors)
        for name, value in (_OPTIONS | {"time_limit": max(seconds, 0.01)}).items():
            solver.setOptionValue(name, value)
        solver.passModel(problem)
        solver.run()
        if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        found = np.array(solver.getSolution().col_value)
        sequence = [self.task.strategies[kind] for kind in np.nonzero(found[self._chosen] > 0.5)[1].tolist()]
        edges = self._horizon.edges[::_CHECKS]
        ends = np.cumsum(np.round(found[self._place].sum(axis=(0, 2))))[: len(sequence)] * edges[1]
        return sequence, Schedule(edges, found[self._moves], ends)
