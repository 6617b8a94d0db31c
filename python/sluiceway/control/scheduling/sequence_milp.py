"""The mixed-integer linear program of the outer approximation, which proposes sequences.

It works on a fixed grid of time slots, where the model is far closer to linear than it is in the
switching times. Every course that a subproblem ends at adds its linearisation, and every sequence that
has been solved is cut off.

The cost is the sum over the slots of the active strategy's day price and aims, times the slot's length in
days. A strategy is known here by its kind, which is its place among the task's strategies.

A move is a manipulated variable, or a value chosen for it. A course is a plan's moves and switching times.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.control.scheduling.milp import Milp
from sluiceway.control.scheduling.strategies import Cost, Strategy
from sluiceway.control.scheduling.task import StagedMoves, Task
from sluiceway.optimization.horizon import Horizon
from sluiceway.optimization.terms import Bound
from sluiceway.prediction.rollout import Prediction
from sluiceway.units import DAY

SLOTS = 18
_CHECKS = 2  # of the limits, in each slot
_FARTHEST = 100  # a scaled move's bound, where it has a wider one or none
_TANGENT_SHARES = np.array([0.03, 0.1, 0.3, 0.7])  # of the way from an aim's level to the move's bound
_LEAST_SLOPE = 0.01  # of a linearisation's steepest: smaller ones are left out, to keep the rows sparse
# Breaking a linearisation by a limit's scale costs this many days in the dearest strategy.
_SLACK_DAYS = 10
_LEAST_DAY_PRICE = 100  # that is counted for those days


class SequenceProposal(NamedTuple):
    """A sequence of strategies that looks promising, and where to start its subproblem."""

    sequence: list[Strategy]
    guess: StagedMoves


class SequenceMilp:
    """Proposes sequences of at most so many `stages`, which begin with one of the `openings`."""

    def __init__(self, task: Task, stages: int, openings: Sequence[Strategy]) -> None:
        self.task = task
        check_count = SLOTS * _CHECKS
        spans = np.full(check_count, task.horizon / SLOTS / _CHECKS)
        self._horizon = Horizon(task.dynamics, task.moves, spans, np.arange(check_count) // _CHECKS, np.inf)
        self._slot_edges = self._horizon.edges[::_CHECKS]
        self._lower = np.clip(self._horizon.lower, -_FARTHEST, _FARTHEST)
        self._upper = np.clip(self._horizon.upper, -_FARTHEST, _FARTHEST)
        slot_days = task.horizon / SLOTS / DAY
        day_prices = np.array([strategy.day_price for strategy in task.strategies])
        kinds = len(task.strategies)

        milp = Milp()
        self._milp = milp
        # The scaled moves, by slot and move.
        self._moves = milp.add_variables((self._horizon.size,), self._lower, self._upper).reshape(SLOTS, -1)
        # Whether a stage has a kind of strategy, and whether a slot has.
        self._chosen = milp.add_variables((stages, kinds), 0, 1, is_whole=True)
        self._active = milp.add_variables((SLOTS, kinds), 0, 1, slot_days * day_prices, is_whole=True)
        # What each aim of each kind costs per day, by slot. The linearisations bound it from below.
        self._aims: dict[tuple[int, Cost], Indices] = {}
        for kind, strategy in enumerate(task.strategies):
            for cost in strategy.costs:
                self._aims[kind, cost] = milp.add_variables((SLOTS,), 0, np.inf, slot_days)
        # Whether a slot lies in a stage, and that stage has a kind.
        self._placed = milp.add_variables((SLOTS, stages, kinds), 0, 1, is_whole=True)

        self._add_slot_logic()
        self._add_stage_logic()
        for kind, strategy in enumerate(task.strategies):
            if strategy not in openings:
                milp.require([self._chosen[0, kind]], [1], upper=0)
        self._add_move_bounds()
        for (kind, cost), aims in self._aims.items():
            if cost.is_squared and task.dynamics.outputs[cost.column] in task.moves.names:
                self._add_tangents(kind, cost, aims)

    def _add_slot_logic(self) -> None:
        """Require that each slot has one strategy, and that the slots pass through the stages in order."""
        stages, kinds = self._chosen.shape
        for slot in range(SLOTS):
            self._milp.require(self._active[slot], 1, lower=1, upper=1)
            for kind in range(kinds):
                # A kind is active if the slot has it in some stage.
                variables = [*self._placed[slot, :, kind], self._active[slot, kind]]
                self._milp.require(variables, [1] * stages + [-1], lower=0, upper=0)
                for stage in range(stages):
                    placed = self._placed[slot, stage, kind]
                    if (slot, stage) != (0, 0):
                        self._require_any(placed, self._predecessors(slot, stage, kind))
                    self._require_any(placed, [self._chosen[stage, kind]])

    def _predecessors(self, slot: int, stage: int, kind: int) -> list[int]:
        """Return the placements of the slot before that can lead to this one.

        Those are the same stage and kind, and the stage before with any other kind.
        """
        if slot == 0:
            return []
        predecessors = [self._placed[slot - 1, stage, kind]]
        if stage > 0:
            predecessors.extend(np.delete(self._placed[slot - 1, stage - 1], kind))
        return predecessors

    def _require_any(self, condition: int, options: Sequence[int]) -> None:
        """Require that a binary variable is 1 only if one of some others is."""
        self._milp.require([condition, *options], [1] + [-1] * len(options), upper=0)

    def _add_stage_logic(self) -> None:
        """Require that each stage has at most one strategy, and that a stage that has one has a slot."""
        stages, kinds = self._chosen.shape
        for stage in range(stages):
            self._milp.require(self._chosen[stage], 1, upper=1)
            for kind in range(kinds):
                variables = [*self._placed[:, stage, kind], self._chosen[stage, kind]]
                self._milp.require(variables, [1] * SLOTS + [-1], lower=0)

    def _add_move_bounds(self) -> None:
        """Require that each slot's moves are within the bounds of its active strategy."""
        lower = np.clip([strategy.lower for strategy in self.task.strategies], -_FARTHEST, _FARTHEST)
        upper = np.clip([strategy.upper for strategy in self.task.strategies], -_FARTHEST, _FARTHEST)
        for slot, move in np.ndindex(*self._moves.shape):
            variables = [self._moves[slot, move], *self._active[slot]]
            self._milp.require(variables, [1, *-lower[:, move]], lower=0)
            self._milp.require(variables, [1, *-upper[:, move]], upper=0)

    def _add_tangents(self, kind: int, cost: Cost, aims: Indices) -> None:
        """Bound a squared aim on a move by some tangents, in each slot.

        Such an aim is convex and known beforehand. Without the tangents it would look free at first.
        """
        moves = self.task.moves
        move = moves.names.index(self.task.dynamics.outputs[cost.column])
        scale = moves.scale[move]
        costly_bounds = self._upper if cost.sign > 0 else self._lower
        levels = cost.level + (costly_bounds[move] * scale - cost.level) * _TANGENT_SHARES
        rates, slopes = cost.rate(levels)
        for level, rate, slope in zip(levels, rates, slopes, strict=True):
            point = np.full(self._horizon.size, level / scale)
            for slot in range(SLOTS):
                gradient = np.zeros(self._horizon.size)
                gradient[slot * len(moves) + move] = slope * scale
                self._require_when(slot, [kind], rate, gradient, point, aims[slot])

    def exclude(self, sequence: Sequence[Strategy]) -> None:
        """Cut off one sequence, by requiring that the stages' choices differ from it somewhere."""
        kinds = [self.task.strategies.index(strategy) for strategy in sequence]
        signs = np.ones(self._chosen.shape)
        signs[np.arange(len(sequence)), kinds] = -1
        self._milp.require(self._chosen, signs.ravel(), lower=1 - len(sequence))

    def linearise(self, course: StagedMoves) -> None:
        """Add the linearisations of all aims and path limits, around a course's mean moves in the slots."""
        horizon = self._horizon
        slot_moves = course.means(self._slot_edges)
        prediction = self.task.predict(horizon.edges, slot_moves[horizon.blocks], horizon.seeds)
        if not np.isfinite(prediction.outputs).all():
            return
        # The model is not convex, so a linearisation may be wrong elsewhere. It can be broken at a price.
        dearest_day = max(strategy.day_price for strategy in self.task.strategies)
        (slack,) = self._milp.add_variables((1,), 0, np.inf, _SLACK_DAYS * max(dearest_day, _LEAST_DAY_PRICE))
        point = slot_moves.ravel()
        self._linearise_aims(prediction, point)
        self._linearise_limits(prediction, point, slack)

    def _linearise_aims(self, prediction: Prediction, point: Floats) -> None:
        """Bound each aim in each slot by the linearisation of its mean over the slot's checks."""
        for kind, strategy in enumerate(self.task.strategies):
            for cost in strategy.costs:
                for slot, aim in enumerate(self._aims[kind, cost]):
                    checks = slice(slot * _CHECKS, (slot + 1) * _CHECKS)
                    rates, slopes = cost.rate(prediction.outputs[checks, cost.column])
                    gradient = slopes @ prediction.output_slopes[checks, cost.column] / _CHECKS
                    self._require_when(slot, [kind], rates.mean(), gradient, point, aim)

    def _linearise_limits(self, prediction: Prediction, point: Floats, slack: int) -> None:
        """Require each path limit's linearisation at every check, for the strategies that have the limit."""
        for (column, bound), kinds in self._kinds_by_path_limit().items():
            factor = bound.sign / bound.scale
            for check in range(len(self._horizon.spans)):
                excess = factor * (prediction.outputs[check, column] - bound.level)
                gradient = factor * prediction.output_slopes[check, column]
                # The check at a slot's end is also at the next slot's start.
                touched_slots = {check // _CHECKS, min((check + 1) // _CHECKS, SLOTS - 1)}
                for slot in touched_slots:
                    self._require_when(slot, kinds, excess, gradient, point, slack)

    def _kinds_by_path_limit(self) -> dict[tuple[int, Bound], list[int]]:
        """Return the kinds that keep each bound along their path, by the bound and its output's column."""
        kinds_by_limit: dict[tuple[int, Bound], list[int]] = {}
        for kind, strategy in enumerate(self.task.strategies):
            for limit in strategy.limits:
                kinds = kinds_by_limit.setdefault((limit.column, limit.bound), [])
                if limit.at == "path":
                    kinds.append(kind)
        return {limit: kinds for limit, kinds in kinds_by_limit.items() if kinds}

    def _require_when(
        self, slot: int, kinds: list[int], value: float, gradient: Floats, point: Floats, allowance: int
    ) -> None:
        """Require value + gradient . (moves - point) <= x[allowance], if the slot has one of these kinds.

        Otherwise the row is eased by the most that its left side can be within the moves' bounds.
        """
        used = np.flatnonzero(np.abs(gradient) > _LEAST_SLOPE * np.abs(gradient).max(initial=0))
        slopes = gradient[used]
        offset = value - slopes @ point[used]
        most = offset + np.maximum(slopes * self._lower[used], slopes * self._upper[used]).sum()
        if most > 0:
            variables = [*self._moves.ravel()[used], allowance, *self._active[slot, kinds]]
            factors = [*slopes, -1] + [most] * len(kinds)
            self._milp.require(variables, factors, upper=most - offset)

    def propose(self, seconds: float) -> SequenceProposal | None:
        """Return the most promising sequence that is left, or None if none is found in so many seconds."""
        solution = self._milp.solve(seconds)
        if solution is None:
            return None
        _, kinds = np.nonzero(solution[self._chosen] > 0.5)
        sequence = [self.task.strategies[kind] for kind in kinds.tolist()]
        slots_by_stage = np.round(solution[self._placed].sum(axis=(0, 2)))
        ends = np.cumsum(slots_by_stage)[: len(sequence)] * self._slot_edges[1]
        return SequenceProposal(sequence, StagedMoves(self._slot_edges, solution[self._moves], ends))
