"""The dynamic optimisation for one sequence of strategies, with free switching times.

Each strategy of the sequence is active for one stage, and each stage is cut into the same number of equal
intervals. The variables are the stages' lengths and the moves. The cost is

    sum_k T_k (p_k + c_k(y_k))  +  the weighted squares of the moves' changes,

where T_k is the length of interval k in days and y_k are the outputs at its end. p_k is the day price of its
strategy, and c_k are that strategy's aims. The strategy's limits hold at the ends of its intervals.

A move is a manipulated variable, or a value chosen for it. A point is a vector of the solver's decision
variables. Slopes are first derivatives (a gradient or a Jacobian), and "by" means "with respect to".
A course is the moves and switching times that a point stands for.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats, Indices
from sluiceway.control.scheduling.strategies import Strategy
from sluiceway.control.scheduling.task import StagedMoves, Task
from sluiceway.optimization import ipopt, sqp
from sluiceway.optimization.outcome import Effort, Result
from sluiceway.optimization.program import Program
from sluiceway.optimization.terms import Bound, Terms
from sluiceway.prediction.rollout import Prediction, Seeds
from sluiceway.units import DAY

_EMPTY = 1e-5  # the share of the horizon that an empty stage keeps
_ACCURACY = 2e-4  # a limit's excess, in its scale, that a plan may have
_TOLERANCE = 1e-7  # the relative gain at which a solve stops
_NEGLIGIBLE = 1e-5  # a gain, in the least urgent strategy's cost
# The SQP's first curvature. The cost is nearly linear, and BFGS corrects too little sooner than too much.
_LENGTH_CURVATURE = 1.0
_MOVE_CURVATURE = 0.02
# The stages whose lengths are variables must leave room for the last.
_ROOM = Bound("the share of the horizon taken", level=1 - _EMPTY, sign=1, scale=0.01)


class Candidate(NamedTuple):
    """A possible plan: the problem of one sequence on one control grid, with a solver's answer."""

    problem: "Stages"
    result: Result

    @property
    def is_feasible(self) -> bool:
        """Whether the plan keeps all limits. It counts even if its solve was cut short."""
        return self.result.terms.is_finite and self.result.terms.infeasibility <= _ACCURACY

    @property
    def cost(self) -> float:
        return self.result.terms.cost if self.is_feasible else math.inf

    @property
    def course(self) -> StagedMoves:
        return self.problem.course(self.result.point)

    def days(self) -> dict[str, float]:
        """Return the days that the plan spends in each strategy, by name."""
        stage_days = np.diff(self.course.ends, prepend=0) / DAY
        stage_names = np.array([strategy.name for strategy in self.problem.sequence])
        return {
            strategy.name: float(stage_days[stage_names == strategy.name].sum())
            for strategy in self.problem.task.strategies
        }


class Stages:
    """The problem of one sequence of strategies on one control grid.

    A point has the lengths of all stages but the last, as shares of the horizon, and then the scaled moves.
    `changes` is the control grid: it says, for each interval and move, whether a new variable starts there.
    """

    def __init__(self, task: Task, sequence: Sequence[Strategy], changes: NDArray[np.bool_]) -> None:
        self.task = task
        self.sequence = tuple(sequence)
        self.changes = changes
        self.length_count = len(sequence) - 1
        self.size = self.length_count + int(changes.sum())
        # For each interval and move, the place of its variable in a point.
        numbers_at_changes = np.where(changes, np.cumsum(changes).reshape(changes.shape) - 1, 0)
        self.index: Indices = self.length_count + np.maximum.accumulate(numbers_at_changes, axis=0)
        self._is_length = np.arange(self.size) < self.length_count
        self._stage_of = np.repeat(np.arange(len(sequence)), task.intervals)  # each interval

        self.lower = np.full(self.size, _EMPTY)
        self.upper = np.ones(self.size)
        self.lower[self.index] = np.array([strategy.lower for strategy in sequence])[self._stage_of]
        self.upper[self.index] = np.array([strategy.upper for strategy in sequence])[self._stage_of]

        # The slopes, by the lengths in a point, of each interval's span and of each edge, in seconds.
        share_slopes = np.vstack([np.eye(self.length_count), -np.ones(self.length_count)])
        self._span_slopes = share_slopes[self._stage_of] * task.horizon / task.intervals
        self._edge_slopes = np.vstack([np.zeros(self.length_count), np.cumsum(self._span_slopes, axis=0)])
        self._smoothing = self._weighted_changes()

    @classmethod
    def uniform(cls, task: Task, sequence: Sequence[Strategy], blocks: int) -> "Stages":
        """Return the problem in which all moves change together, in about so many equal blocks a stage."""
        block_length = max(task.intervals // blocks, 1)
        place_in_stage = np.arange(len(sequence) * task.intervals) % task.intervals
        starts_block = place_in_stage % block_length == 0
        return cls(task, sequence, np.tile(starts_block[:, None], (1, len(task.moves))))

    def _weighted_changes(self) -> Floats:
        """Return the matrix from a point to each change of a move, times the square root of its weight."""
        intervals_before, moves = np.nonzero(self.changes[1:])
        root_weights = (self.task.moves.root_weights * self.task.moves.scale)[moves]
        rows = np.arange(len(moves))
        matrix = np.zeros((len(rows), self.size))
        matrix[rows, self.index[intervals_before + 1, moves]] = root_weights
        matrix[rows, self.index[intervals_before, moves]] = -root_weights
        return matrix

    def _edges(self, lengths: Floats) -> Floats:
        """Return the edges of all intervals in seconds, given the lengths as a point has them."""
        stage_shares = np.maximum(np.append(lengths, 1 - lengths.sum()), _EMPTY / 2)
        interval_shares = stage_shares[self._stage_of] / self.task.intervals
        return np.concatenate([[0], np.cumsum(interval_shares) * self.task.horizon])

    def course(self, point: Floats) -> StagedMoves:
        """Return the moves and switching times that a point stands for."""
        edges = self._edges(point[: self.length_count])
        return StagedMoves(edges, point[self.index], ends=edges[self.task.intervals :: self.task.intervals])

    def point(self, course: StagedMoves) -> Floats:
        """Return the point nearest to a course that has as many stages, and may be on another grid."""
        shares = np.maximum(np.diff(course.ends, prepend=0) / self.task.horizon, _EMPTY)
        lengths = (shares / shares.sum())[:-1]
        # Each move's variable is the mean over the intervals in which it holds.
        interval_moves = course.means(self._edges(lengths))
        totals = np.bincount(self.index.ravel(), interval_moves.ravel(), self.size)
        counts = np.bincount(self.index.ravel(), minlength=self.size)
        return np.concatenate([lengths, totals[self.length_count :] / counts[self.length_count :]])

    def _seeds(self, edges: Floats) -> Seeds:
        """Return the seeds under which a prediction's slopes are those by a point's variables."""
        moves = self.task.moves
        # Seeds have a row for each interval and input, with the interval's span after its inputs.
        by_lengths = np.concatenate([self._input_slopes(edges), self._span_slopes[:, None]], axis=1)
        interval_count, rows_per_interval = by_lengths.shape[:2]
        by_lengths = by_lengths.reshape(interval_count * rows_per_interval, self.length_count)
        length_rows, length_columns = np.nonzero(by_lengths)
        move_rows = np.arange(interval_count)[:, None] * rows_per_interval + moves.columns
        return Seeds.from_entries(
            (len(by_lengths), self.size),
            np.concatenate([length_rows, move_rows.ravel()]),
            np.concatenate([length_columns, self.index.ravel()]),
            np.concatenate([by_lengths[length_rows, length_columns], np.tile(moves.scale, interval_count)]),
        )

    def _input_slopes(self, edges: Floats) -> Floats:
        """Return the slopes of the model's inputs, by interval, input and stage length.

        An interval that moves in time sees another part of the forecast. The mean m of a forecast v between a
        and b has the slopes (v(b) - m) / (b - a) by b, and (m - v(a)) / (b - a) by a.
        """
        spans = np.diff(edges)[:, None]
        values = self.task.outlook.at(edges)
        means = self.task.outlook.means(edges)
        by_end = (values[1:] - means) / spans
        by_start = (means - values[:-1]) / spans
        slopes: Floats = (
            by_end[:, :, None] * self._edge_slopes[1:, None]
            + by_start[:, :, None] * self._edge_slopes[:-1, None]
        )
        slopes[:, self.task.moves.columns] = 0
        return slopes

    def evaluate(self, point: Floats) -> Terms:
        """Return the cost and the limits at a point. The solvers call this."""
        task = self.task
        course = self.course(point)
        prediction = task.predict(course.edges, course.moves, self._seeds(course.edges))
        days = np.diff(course.edges) / DAY
        end_times = task.time + course.edges[1:]
        terms = Terms(self.size)
        rates = np.zeros(len(days))  # the cost per day in each interval
        for stage, strategy in enumerate(self.sequence):
            intervals = slice(stage * task.intervals, (stage + 1) * task.intervals)
            rates[intervals] = _add_aim_slopes(terms, strategy, prediction, intervals, days[intervals])
            _add_limits(terms, strategy, prediction, intervals, end_times)
        # The slopes through the outputs are in the terms. These are the ones through the intervals' lengths.
        terms.add(float(rates @ days), rates @ self._span_slopes / DAY)
        terms.add_squares(self._smoothing @ point, self._smoothing)
        sum_of_lengths = self._is_length[None].astype(float)
        terms.limit(_ROOM, sum_of_lengths @ point, sum_of_lengths, end_times[-1:])
        return terms

    def solve(self, guess: StagedMoves, seconds: float, asks_ipopt: bool = False) -> Candidate:
        """Solve the problem from a guess, within so many seconds on the wall clock.

        The SQP does it, unless the task names IPOPT or the caller `asks_ipopt`.
        """
        effort = Effort(self.task.iterations, seconds, _TOLERANCE, _NEGLIGIBLE)
        start = self.point(guess)
        if asks_ipopt or self.task.solver == "ipopt":
            result = ipopt.minimize(Program(self.evaluate, start, self.lower, self.upper), effort)
        else:
            curvature = np.diag(np.where(self._is_length, _LENGTH_CURVATURE, _MOVE_CURVATURE))
            result = sqp.minimize(self.evaluate, start, self.lower, self.upper, effort, curvature)
        return Candidate(self, result)


def _add_aim_slopes(
    terms: Terms, strategy: Strategy, prediction: Prediction, intervals: slice, days: Floats
) -> Floats:
    """Add the derivatives that a stage's aims have through the outputs, and return its costs per day.

    `intervals` are the stage's rows of the prediction, and `days` their lengths.
    """
    rates = np.full(len(days), strategy.day_price)
    for cost in strategy.costs:
        rate, rate_slope = cost.rate(prediction.outputs[intervals, cost.column])
        output_slopes = prediction.output_slopes[intervals, cost.column]
        rates += rate
        terms.add(0, (days * rate_slope) @ output_slopes)
        if cost.is_squared:
            bends = np.where(rate_slope != 0, 2 * cost.weight * days, 0)
            terms.gauss_newton += (output_slopes.T * bends) @ output_slopes
    return rates


def _add_limits(
    terms: Terms, strategy: Strategy, prediction: Prediction, intervals: slice, end_times: Floats
) -> None:
    """Add a stage's limits. `intervals` are its rows of the prediction, and `end_times` are for all rows."""
    for limit in strategy.limits:
        # A limit on the path must hold from the strategy's start, which is the end of the stage before.
        first = intervals.stop - 1 if limit.at == "end" else max(intervals.start - 1, 0)
        rows = slice(first, intervals.stop)
        values = prediction.outputs[rows, limit.column]
        terms.limit(limit.bound, values, prediction.output_slopes[rows, limit.column], end_times[rows])
