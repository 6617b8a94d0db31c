"""The grid that all optimising controllers share: intervals, blocks of moves, and the prediction's steps.

The horizon is cut into intervals, at whose ends the cost is taken. Neighbouring intervals form a block, over
which the moves hold; a point has the scaled moves of each block in turn. For the prediction, each interval is
cut into equal parts, at whose ends hard limits are kept, and each part into the integrator's steps.

A move is a manipulated variable, or a value chosen for it. A point is what the solver varies. A course is a
model's predicted states and outputs over time. Slopes are first derivatives (a gradient or a Jacobian), and
"by" means "with respect to".
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats, Indices
from sluiceway.optimization.moves import Moves
from sluiceway.optimization.terms import Terms
from sluiceway.prediction.dynamics import BaseDynamics
from sluiceway.prediction.rollout import Prediction, Seeds

RESOLUTION = 1e-5  # an error below this share of a variable is not worth a move
_INSTANT = 1e-9  # of the first interval: a prediction this short gives the present outputs
_STEP_ROUNDING = 1e-9  # of a step: a span that exceeds whole steps by less gets no further one
_EDGE_ROUNDING = 1e-6  # seconds: a time this close before an edge counts as on it


class Situation(NamedTuple):
    """Where a prediction starts, and what acts on the model from outside."""

    time: float  # in seconds
    state: Floats
    inputs: Floats  # all of the model's, with a row for each interval; the moves' columns are ignored


class Subdivision(NamedTuple):
    """How finely a prediction cuts the intervals."""

    parts: int  # in each interval
    steps: Indices  # for each interval, those in each of its parts


class Course:
    """A prediction, with its states, outputs and slopes picked out at the ends of the intervals."""

    def __init__(self, rows: Prediction, parts: int) -> None:
        self.rows = rows  # at the end of every part
        self.parts = parts
        ends = slice(parts - 1, None, parts)
        self.states = rows.states[ends]
        self.outputs = rows.outputs[ends]
        self.output_slopes = rows.output_slopes[ends]

    @property
    def is_lifted(self) -> bool:
        """Whether each interval started from a state of its own, as in multiple shooting."""
        return len(self.rows.transitions) > 0


def divided_up(counts: NDArray[np.integer], divisor: int) -> Indices:
    """Return the counts over the divisor, rounded up."""
    return np.asarray(-(-counts // divisor))


class Horizon:
    """A controller's grid, with the predictions on it and the usual terms of a cost.

    `spans` are the lengths of the intervals in seconds, and `blocks` has the block of each interval. `step`
    is the integrator's longest step in seconds, before any refinement.
    """

    def __init__(
        self, dynamics: BaseDynamics, moves: Moves, spans: Floats, blocks: Indices, step: float
    ) -> None:
        self.dynamics = dynamics
        self.moves = moves
        self.spans = spans
        self.blocks = blocks
        self.edges = np.concatenate([[0], np.cumsum(spans)])  # in seconds from the start
        self.shares = spans / spans.sum()  # of the horizon, for each interval
        self.block_count = int(blocks.max()) + 1
        self.block_starts = np.searchsorted(blocks, np.arange(self.block_count))  # their first intervals
        self.size = self.block_count * len(moves)  # of a point
        self.lower = self.constant(moves.lower)
        self.upper = self.constant(moves.upper)

        # Refinement changes these two: the factor on the number of steps, and the parts of each interval.
        self.fineness = 1
        self.parts = 1
        self._coarsest_steps = np.maximum(np.ceil(spans / step - _STEP_ROUNDING), 1).astype(np.intc)
        self._steps_by_grid: dict[tuple[int, int], Indices] = {}
        self._seeds_by_parts: dict[int, Seeds] = {}

        # From a point to each move less the same move in the block before. The first block has none before.
        self.differences = np.eye(self.size) - np.eye(self.size, k=-len(moves))
        root_weights = np.tile(moves.root_weights * moves.scale, self.block_count)
        self._change_slopes = root_weights[:, None] * self.differences
        self._change_gauss_newton = 2 * self._change_slopes.T @ self._change_slopes

    @property
    def steps(self) -> Indices:
        """For each interval, the integrator's steps in each of its parts."""
        grid = (self.fineness, self.parts)
        if grid not in self._steps_by_grid:
            self._steps_by_grid[grid] = divided_up(self._coarsest_steps * self.fineness, self.parts)
        return self._steps_by_grid[grid]

    @property
    def seeds(self) -> Seeds:
        """The seeds under which a prediction's slopes are those by a point's variables."""
        if self.parts not in self._seeds_by_parts:
            self._seeds_by_parts[self.parts] = self.seeds_of(self.blocks * len(self.moves), self.size)
        return self._seeds_by_parts[self.parts]

    def seeds_of(self, first_columns: Indices, directions: int) -> Seeds:
        """Return seeds for slopes by the scaled moves, in so many `directions`.

        Each interval's moves are the directions from its entry in `first_columns` on.
        """
        moves = self.moves
        part_count = len(self.spans) * self.parts
        rows_per_part = len(self.dynamics.inputs) + 1  # the part's length comes after the inputs
        rows = np.arange(part_count)[:, None] * rows_per_part + moves.columns
        columns = first_columns.repeat(self.parts)[:, None] + np.arange(len(moves))
        shape = (part_count * rows_per_part, directions)
        return Seeds.from_entries(shape, rows.ravel(), columns.ravel(), np.tile(moves.scale, part_count))

    def constant(self, values: Floats) -> Floats:
        """Return the point at which the moves stay at these values."""
        return np.tile(values / self.moves.scale, self.block_count)

    def later(self, seconds: float) -> Indices:
        """Return, for each interval, the one in which its start lies that much later, or else the last."""
        following_edges = np.searchsorted(self.edges, self.edges[:-1] + seconds + _EDGE_ROUNDING)
        return np.asarray(np.minimum(following_edges, len(self.spans)) - 1)

    def shifted(self, point: Floats, seconds: float) -> Floats:
        """Return the point of the same plan, as seen that much later."""
        later_blocks = self.blocks[self.later(seconds)[self.block_starts]]
        return np.ravel(point.reshape(self.block_count, -1)[later_blocks])

    def by_interval(self, point: Floats) -> Floats:
        """Return the moves that a point stands for, with a row for each interval."""
        by_block = point.reshape(self.block_count, -1) * self.moves.scale
        return np.asarray(by_block.take(self.blocks, 0))

    def predict(
        self,
        situation: Situation,
        moves: Floats,
        seeds: Seeds | None,
        restarts: Floats | None = None,
        subdivision: Subdivision | None = None,
        stages: Floats | None = None,
    ) -> Course:
        """Predict the course from a situation under `moves`, which have a row for each interval.

        `subdivision` replaces the horizon's own parts and steps. `seeds`, `restarts` and `stages` are those
        of `Rollout.predict`.
        """
        inputs = situation.inputs.copy()
        inputs[:, self.moves.columns] = moves
        spans = self.spans
        parts, steps = subdivision or (self.parts, self.steps)
        if parts > 1:
            spans = spans.repeat(parts) / parts
            steps = steps.repeat(parts)
            inputs = inputs.repeat(parts, axis=0)
        rows = self.dynamics.rollout.predict(
            situation.time, situation.state, spans, steps, inputs, seeds, restarts=restarts, stages=stages
        )
        return Course(rows, parts)

    def first_inputs(self, situation: Situation, moves: Floats) -> Floats:
        """Return the model's inputs in the first interval under these moves, as a matrix of one row."""
        inputs = situation.inputs[:1].copy()
        inputs[0, self.moves.columns] = moves
        return inputs

    def present_outputs(self, situation: Situation, moves: Floats) -> Floats:
        """Return the outputs at the start of the horizon, under these moves."""
        inputs = self.first_inputs(situation, moves)
        spans = self.spans[:1] * _INSTANT
        prediction = self.dynamics.rollout.predict(situation.time, situation.state, spans, 1, inputs)
        return np.asarray(prediction.outputs[0])

    def add_errors(
        self, terms: Terms, course: Course, columns: list[int], targets: Floats, root_weights: Floats
    ) -> None:
        """Add the sum of (root_weights * (y - targets))^2 to the cost.

        y are the outputs in `columns`, at the end of each interval.
        """
        errors = root_weights * (course.outputs.take(columns, 1) - targets)
        slopes = root_weights[..., None] * course.output_slopes.take(columns, 1)
        terms.add_squares(errors.ravel(), slopes.reshape(-1, slopes.shape[-1]))
        weighted_sizes = np.ravel(root_weights * (np.abs(targets) + self.dynamics.output_floors[columns]))
        terms.resolution += RESOLUTION**2 * float(weighted_sizes @ weighted_sizes)

    def add_prices(self, terms: Terms, course: Course, columns: list[int], prices: Floats) -> None:
        """Add the sum of prices * y to the cost.

        y are the outputs in `columns` at the end of each interval, and `prices` has a row for each interval.
        """
        output_slopes = course.output_slopes.take(columns, 1).reshape(prices.size, len(terms.gradient))
        terms.add(float((prices * course.outputs[:, columns]).sum()), prices.ravel() @ output_slopes)
        cost_of_floors = (np.abs(prices) @ self.dynamics.output_floors[columns]).sum()
        terms.resolution += RESOLUTION**2 * float(cost_of_floors)

    def add_changes(self, terms: Terms, point: Floats, last_moves: Floats) -> None:
        """Add the weighted square of each change of the moves to the cost, the first from `last_moves`."""
        residuals = self._change_slopes @ point
        residuals[: len(self.moves)] -= self.moves.root_weights * last_moves
        terms.add_squares(residuals, self._change_slopes, self._change_gauss_newton)
