"""The grid that all optimising controllers share: intervals, blocks of moves, and the prediction's steps."""

from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.optimization.moves import Moves
from sluiceway.optimization.terms import Terms
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.rollout import Prediction, Seeds

RESOLUTION = 1e-5  # an error below this share of a variable is not worth a move


class Situation(NamedTuple):
    """Where a prediction starts, and the model's inputs in each interval. The moves' columns are ignored."""

    time: float
    state: Floats
    inputs: Floats


class Course:
    """A prediction at the ends of the intervals. `rows` has `parts` rows for each, the end being the last."""

    def __init__(self, rows: Prediction, parts: int) -> None:
        self.rows, self.parts = rows, parts
        self.states, self.outputs, self.output_slopes = (each[parts - 1 :: parts] for each in rows[:3])


class Horizon:
    """Intervals of `spans` seconds. In each, the moves are those of its entry in `blocks`.

    `fineness` multiplies the steps, and hard limits are kept at `parts` points of each interval.
    """

    def __init__(self, dynamics: Dynamics, moves: Moves, spans: Floats, blocks: Indices, step: float) -> None:
        self.dynamics, self.moves, self.spans, self.blocks = dynamics, moves, spans, blocks
        self.edges = np.concatenate([[0], np.cumsum(spans)])
        self.shares = spans / spans.sum()
        self._steps = np.maximum(np.ceil(spans / step - 1e-9), 1).astype(np.intc)
        self.fineness = self.parts = 1
        self.block_count = int(blocks.max()) + 1
        self.block_starts = np.searchsorted(blocks, np.arange(self.block_count))
        self.size = self.block_count * len(moves)
        self.lower, self.upper = (self.constant(each) for each in (moves.lower, moves.upper))
        self._seeds: dict[int, Seeds] = {}
        self._grids: dict[tuple[int, int], Indices] = {}
        self.differences = np.eye(self.size) - np.eye(self.size, k=-len(moves))
        self._changes = (
            np.tile(moves.root_weights * moves.scale, self.block_count)[:, None] * self.differences
        )
        self._changes_squared = 2 * self._changes.T @ self._changes

    @property
    def steps(self) -> Indices:
        """In each part of each interval."""
        if (grid := (self.fineness, self.parts)) not in self._grids:
            self._grids[grid] = np.asarray(-(-self._steps * self.fineness // self.parts))
        return self._grids[grid]

    @property
    def seeds(self) -> Seeds:
        if self.parts not in self._seeds:
            self._seeds[self.parts] = self.seeds_of(self.blocks * len(self.moves), self.size)
        return self._seeds[self.parts]

    def seeds_of(self, first_columns: Indices, directions: int) -> Seeds:
        """Each interval's moves are the directions from its entry in `first_columns` on."""
        moves, width, count = self.moves, len(self.dynamics.inputs) + 1, len(self.spans) * self.parts
        rows = np.arange(count)[:, None] * width + moves.columns
        columns = first_columns.repeat(self.parts)[:, None] + np.arange(len(moves))
        shape = count * width, directions
        return Seeds.from_entries(shape, rows.ravel(), columns.ravel(), np.tile(moves.scale, count))

    def constant(self, values: Floats) -> Floats:
        """Return the point at which the moves stay at these values."""
        return np.tile(values / self.moves.scale, self.block_count)

    def later(self, seconds: float) -> Indices:
        """Return, for each interval, the one in which its start lies that much later."""
        after = np.searchsorted(self.edges, self.edges[:-1] + seconds + 1e-6)
        return np.asarray(np.minimum(after, len(self.spans)) - 1)

    def shifted(self, point: Floats, seconds: float) -> Floats:
        """Return the same plan as seen that much later."""
        return np.ravel(
            point.reshape(self.block_count, -1)[self.blocks[self.later(seconds)[self.block_starts]]]
        )

    def by_interval(self, point: Floats) -> Floats:
        return np.asarray((point.reshape(self.block_count, -1) * self.moves.scale).take(self.blocks, 0))

    def predict(
        self,
        situation: Situation,
        moves: Floats,
        seeds: Seeds | None,
        restarts: Floats | None = None,
        grid: tuple[int, Indices] | None = None,
        stages: Floats | None = None,
    ) -> Course:
        """`moves` has a row for each interval. `grid` gives other parts and steps than the horizon's own."""
        inputs, spans = situation.inputs.copy(), self.spans
        inputs[:, self.moves.columns] = moves
        parts, steps = grid or (self.parts, self.steps)
        if parts > 1:
            spans, steps, inputs = (
                spans.repeat(parts) / parts,
                steps.repeat(parts),
                inputs.repeat(parts, axis=0),
            )
        rows = self.dynamics.rollout.predict(
            situation.time, situation.state, spans, steps, inputs, seeds, restarts=restarts, stages=stages
        )
        return Course(rows, parts)

    def add_errors(
        self, terms: Terms, course: Course, columns: list[int], targets: Floats, root_weights: Floats
    ) -> None:
        """Add the weighted squares of these outputs' distances from the targets, at each interval's end."""
        errors = root_weights * (course.outputs.take(columns, 1) - targets)
        slopes = root_weights[..., None] * course.output_slopes.take(columns, 1)
        terms.add_squares(errors.ravel(), slopes.reshape(-1, slopes.shape[-1]))
        faint = np.ravel(root_weights * (np.abs(targets) + self.dynamics.output_floors[columns]))
        terms.resolution += RESOLUTION**2 * float(faint @ faint)

    def add_prices(self, terms: Terms, course: Course, columns: list[int], prices: Floats) -> None:
        """Add these outputs at each interval's end, with a row of prices for each."""
        slopes = prices.ravel() @ course.output_slopes.take(columns, 1).reshape(
            prices.size, len(terms.gradient)
        )
        terms.add(float((prices * course.outputs[:, columns]).sum()), slopes)
        terms.resolution += RESOLUTION**2 * float(
            (np.abs(prices) @ self.dynamics.output_floors[columns]).sum()
        )

    def add_changes(self, terms: Terms, point: Floats, last_moves: Floats) -> None:
        """Add the weighted squares of each change of the moves, the first from `last_moves`."""
        residuals = self._changes @ point
        residuals[: len(self.moves)] -= self.moves.root_weights * last_moves
        terms.add_squares(residuals, self._changes, self._changes_squared)
