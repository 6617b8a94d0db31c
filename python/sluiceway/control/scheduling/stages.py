"""The dynamic optimisation for one sequence of strategies, with free switching times."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.control.scheduling.strategies import Strategy
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.optimization import ipopt, sqp
from sluiceway.optimization.moves import Moves
from sluiceway.optimization.outcome import Effort, Result
from sluiceway.optimization.planner import Solver
from sluiceway.optimization.terms import Bound, Terms
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.rollout import Prediction, Seeds
from sluiceway.units import DAY

_EMPTY = 1e-5  # the share of the horizon that an empty stage keeps
_ACCURACY = 2e-4  # a limit's excess, in its scale, that a plan may have


@dataclass(frozen=True)
class Task:
    """What one plan starts from. `outlook` has all of the model's inputs; times count from that start."""

    dynamics: Dynamics
    moves: Moves
    strategies: Sequence[Strategy]
    time: float
    state: Floats
    outlook: Trajectory
    horizon: float
    intervals: int  # in each stage; limits are kept at their ends
    iterations: int
    solver: Solver = "auto"

    def predict(self, edges: Floats, moves: Floats, seeds: Seeds | None) -> Prediction:
        inputs = self.outlook.means(edges)
        inputs[:, self.moves.columns] = moves * self.moves.scale
        return self.dynamics.rollout.predict(self.time, self.state, np.diff(edges), 1, inputs, seeds)


class Schedule(NamedTuple):
    """Scaled moves, each held between two edges, and the times at which the stages end."""

    edges: Floats
    moves: Floats
    ends: Floats

    def means(self, edges: Floats) -> Floats:
        blank = [""] * self.moves.shape[1]
        return Trajectory.held(self.edges, blank, blank, np.vstack([self.moves, self.moves[-1:]])).means(
            edges
        )


class Candidate(NamedTuple):
    problem: "Stages"
    result: Result

    @property
    def is_feasible(self) -> bool:
        """A solve that was cut short still counts if it keeps all limits."""
        return self.result.terms.is_finite and self.result.terms.infeasibility <= _ACCURACY

    @property
    def cost(self) -> float:
        return self.result.terms.cost if self.is_feasible else math.inf

    @property
    def course(self) -> Schedule:
        return self.problem.course(self.result.point)

    def days(self) -> dict[str, float]:
        """Return the time in each strategy."""
        spans = np.diff(self.course.ends, prepend=0) / DAY
        names = np.array([each.name for each in self.problem.sequence])
        return {each.name: float(spans[names == each.name].sum()) for each in self.problem.task.strategies}


class Stages:
    """The variables are the lengths of all stages but the last, and then the moves.

    `changes` says, for each interval and move, whether a new variable starts there: the control grid.
    """

    def __init__(
        self, task: Task, sequence: Sequence[Strategy], changes: np.typing.NDArray[np.bool_]
    ) -> None:
        self.task, self.sequence, self.changes = task, tuple(sequence), changes
        self.times = len(sequence) - 1
        numbers = np.where(changes, np.cumsum(changes).reshape(changes.shape) - 1, 0)
        self.index: Indices = self.times + np.maximum.accumulate(numbers, axis=0)
        self.size = self.times + int(changes.sum())
        self._stage = np.repeat(np.arange(len(sequence)), task.intervals)
        self.lower, self.upper = np.full(self.size, _EMPTY), np.ones(self.size)
        self.lower[self.index] = np.array([each.lower for each in sequence])[self._stage]
        self.upper[self.index] = np.array([each.upper for each in sequence])[self._stage]
        # How each interval's length moves with the stages' lengths, which are shares of the horizon.
        self._span_slopes = (
            np.vstack([np.eye(self.times), -np.ones(self.times)])[self._stage] * task.horizon / task.intervals
        )
        self._edge_slopes = np.vstack([np.zeros(self.times), np.cumsum(self._span_slopes, axis=0)])
        rows, moves = np.nonzero(changes[1:])
        self._smoothing = np.zeros((len(rows), self.size))
        for sign, row in ((1, rows + 1), (-1, rows)):
            self._smoothing[np.arange(len(rows)), self.index[row, moves]] = (
                sign * (task.moves.root_weights * task.moves.scale)[moves]
            )

    @classmethod
    def uniform(cls, task: Task, sequence: Sequence[Strategy], blocks: int) -> "Stages":
        starts = (
            np.arange(len(sequence) * task.intervals) % task.intervals % max(task.intervals // blocks, 1) == 0
        )
        return cls(task, sequence, np.tile(starts[:, None], (1, len(task.moves))))

    def _edges(self, shares: Floats) -> Floats:
        spans = np.maximum(np.append(shares, 1 - shares.sum()), _EMPTY / 2)[self._stage] / self.task.intervals
        return np.concatenate([[0], np.cumsum(spans) * self.task.horizon])

    def course(self, point: Floats) -> Schedule:
        edges = self._edges(point[: self.times])
        return Schedule(edges, point[self.index], edges[self.task.intervals :: self.task.intervals])

    def point(self, course: Schedule) -> Floats:
        """Return the point nearest to a course that has as many stages."""
        shares = np.maximum(np.diff(course.ends, prepend=0) / self.task.horizon, _EMPTY)
        shares = (shares / shares.sum())[:-1]
        counts, totals = (
            np.bincount(self.index.ravel(), each, self.size)
            for each in (None, course.means(self._edges(shares)).ravel())
        )
        return np.concatenate([shares, totals[self.times :] / counts[self.times :]])

    def _seeds(self, edges: Floats) -> Seeds:
        """An interval that moves in time also sees another part of the forecast."""
        task, spans = self.task, np.diff(edges)[:, None]
        values, means = task.outlook.at(edges), task.outlook.means(edges)
        by_end, by_start = (values[1:] - means) / spans, (means - values[:-1]) / spans
        inputs = (
            by_end[:, :, None] * self._edge_slopes[1:, None]
            + by_start[:, :, None] * self._edge_slopes[:-1, None]
        )
        inputs[:, task.moves.columns] = 0
        timed = np.concatenate([inputs, self._span_slopes[:, None]], axis=1)
        count, width = timed.shape[:2]
        timed = timed.reshape(count * width, self.times)
        rows, columns = np.nonzero(timed)
        return Seeds.from_entries(
            (count * width, self.size),
            np.concatenate([rows, (np.arange(count)[:, None] * width + task.moves.columns).ravel()]),
            np.concatenate([columns, self.index.ravel()]),
            np.concatenate([timed[rows, columns], np.tile(task.moves.scale, count)]),
        )

    def evaluate(self, point: Floats) -> Terms:
        task, terms, (edges, moves, _) = self.task, Terms(self.size), self.course(point)
        predicted = task.predict(edges, moves, self._seeds(edges))
        days, rates = np.diff(edges) / DAY, np.zeros(len(moves))
        for stage, strategy in enumerate(self.sequence):
            first, last = stage * task.intervals, (stage + 1) * task.intervals
            rates[first:last] = strategy.day_price
            for cost in strategy.costs:
                rate, slope = cost.rate(predicted.outputs[first:last, cost.column])
                slopes = predicted.output_slopes[first:last, cost.column]
                rates[first:last] += rate
                terms.add(0, (days[first:last] * slope) @ slopes)
                if cost.sign:
                    terms.gauss_newton += (
                        slopes.T * (2 * cost.weight * days[first:last] * (slope != 0))
                    ) @ slopes
            for column, bound, _, at in strategy.limits:
                # A strategy's limits must hold from its start, which is the end of the stage before.
                kept = slice(last - 1 if at == "end" else max(first - 1, 0), last)
                terms.limit(
                    bound,
                    predicted.outputs[kept, column],
                    predicted.output_slopes[kept, column],
                    task.time + edges[1:][kept],
                )
        terms.add(
            float(rates @ days), np.append(rates @ self._span_slopes / DAY, np.zeros(self.size - self.times))
        )
        terms.add_squares(self._smoothing @ point, self._smoothing)
        taken = (np.arange(self.size) < self.times)[None].astype(float)
        terms.limit(
            Bound("the share of the horizon taken", 1 - _EMPTY, 1, 0.01),
            taken @ point,
            taken,
            task.time + edges[-1:],
        )
        return terms

    def solve(self, guess: Schedule, seconds: float, asks_ipopt: bool = False) -> Candidate:
        effort = Effort(self.task.iterations, seconds, tolerance=1e-7, negligible=1e-5)
        if asks_ipopt or self.task.solver == "ipopt":
            program = ipopt.Program(self.evaluate, self.point(guess), self.lower, self.upper)
            return Candidate(self, ipopt.minimize(program, effort))
        # The cost is nearly linear, and BFGS corrects too little curvature sooner than too much.
        curvature = np.diag(np.where(np.arange(self.size) < self.times, 1.0, 0.02))
        return Candidate(
            self, sqp.minimize(self.evaluate, self.point(guess), self.lower, self.upper, effort, curvature)
        )
