"""The transcription that all optimising controllers share: single shooting over blocks of moves."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.optimization import sqp
from sluiceway.optimization.moves import Moves, PathLimit
from sluiceway.optimization.terms import Terms
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.rollout import Prediction, Seeds

# Adds the cost and the limits to the terms, given the prediction at a point.
Pose = Callable[[Terms, Prediction, Floats], None]


class Situation(NamedTuple):
    """Where a prediction starts, and the model's inputs in each interval. The moves' columns are ignored."""

    time: float
    state: Floats
    inputs: Floats


class Horizon:
    """Intervals of `spans` seconds. In each, the moves are those of its entry in `blocks`."""

    def __init__(self, dynamics: Dynamics, moves: Moves, spans: Floats, blocks: Indices, step: float) -> None:
        self.dynamics, self.moves, self.spans, self.blocks = dynamics, moves, spans, blocks
        self.edges = np.concatenate([[0], np.cumsum(spans)])
        self.shares = spans / spans.sum()
        self.steps = np.maximum(np.ceil(spans / step - 1e-9), 1).astype(np.intc)
        self.block_count = int(blocks.max()) + 1
        self.size = self.block_count * len(moves)
        self.lower, self.upper = (self.constant(each) for each in (moves.lower, moves.upper))
        width = len(dynamics.inputs) + 1
        rows = np.arange(len(spans))[:, None] * width + moves.columns
        columns = blocks[:, None] * len(moves) + np.arange(len(moves))
        scales = np.tile(moves.scale, len(spans))
        self.seeds = Seeds.from_entries(
            (len(spans) * width, self.size), rows.ravel(), columns.ravel(), scales
        )
        root_weights = np.tile(moves.root_weights * moves.scale, self.block_count)
        self._changes = root_weights[:, None] * (np.eye(self.size) - np.eye(self.size, k=-len(moves)))

    def constant(self, values: Floats) -> Floats:
        """Return the point at which the moves stay at these values."""
        return np.tile(values / self.moves.scale, self.block_count)

    def shifted(self, point: Floats, seconds: float) -> Floats:
        """Return the same plan as seen that much later."""
        starts = self.edges[np.searchsorted(self.blocks, np.arange(self.block_count))]
        later = np.minimum(np.searchsorted(self.edges, starts + seconds + 1e-6) - 1, len(self.spans) - 1)
        return np.ravel(point.reshape(self.block_count, -1)[self.blocks[later]])

    def predict(self, situation: Situation, point: Floats, base: Floats | float = 0.0) -> Prediction:
        """The moves are the point's, on top of `base`."""
        inputs = situation.inputs.copy()
        inputs[:, self.moves.columns] = (
            base + (point.reshape(self.block_count, -1) * self.moves.scale)[self.blocks]
        )
        return self.dynamics.rollout.predict(
            situation.time, situation.state, self.spans, self.steps, inputs, self.seeds
        )

    def add_errors(
        self, terms: Terms, course: Prediction, columns: list[int], targets: Floats, root_weights: Floats
    ) -> None:
        """Add the weighted squares of these outputs' distances from the targets, at each interval's end."""
        errors = root_weights * (course.outputs[:, columns] - targets)
        slopes = root_weights[..., None] * course.output_slopes[:, columns]
        terms.add_squares(errors.ravel(), slopes.reshape(-1, self.size))

    def add_changes(self, terms: Terms, point: Floats, last_moves: Floats) -> None:
        """Add the weighted squares of each change of the moves, the first from `last_moves`."""
        residuals = self._changes @ point
        residuals[: len(self.moves)] -= self.moves.root_weights * last_moves
        terms.add_squares(residuals, self._changes)

    def add_limits(self, terms: Terms, course: Prediction, time: float, limits: Iterable[PathLimit]) -> None:
        """Keep the limits at the end of each interval. A penalty is on the mean excess."""
        times = time + self.edges[1:]
        for column, bound, _, at in limits:
            values, slopes = course.outputs[:, column], course.output_slopes[:, column]
            if at == "end":
                terms.limit(bound, values[-1:], slopes[-1:], times[-1:])
            else:
                terms.limit(bound, values, slopes, times, self.shares)

    def evaluator(self, situation: Situation, pose: Pose) -> Callable[[Floats], Terms]:
        def evaluate(point: Floats) -> Terms:
            terms = Terms(self.size)
            pose(terms, self.predict(situation, point), point)
            return terms

        return evaluate

    def solve(self, situation: Situation, pose: Pose, start: Floats, effort: sqp.Effort) -> sqp.Result:
        return sqp.minimize(self.evaluator(situation, pose), start, self.lower, self.upper, effort)
