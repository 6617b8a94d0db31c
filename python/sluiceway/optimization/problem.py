"""A controller's problem at one instant. It is stated once, and each solver takes it from here.

The controller gives the cost, as a function of the predicted course. The problem adds the limits on the
outputs and on the moves' rates, and evaluates all by single shooting: one prediction over the whole horizon.

A move is a manipulated variable, or a value chosen for it. A point is the vector of the scaled moves, which
are the solver's decision variables. A course is a model's predicted states and outputs over time. Slopes are
first derivatives (a gradient or a Jacobian), and "by" means "with respect to".
"""

import itertools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple, cast

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Course, Horizon, Situation
from sluiceway.optimization.limits import PathLimit
from sluiceway.optimization.outcome import Result
from sluiceway.optimization.terms import Bound, Bounds, Terms

# Adds the cost to the terms, given a point and the course that is predicted for it.
Pose = Callable[[Terms, Course, Floats], None]

_STAGES_PER_STEP = 2  # of the integrator


class Posed(Terms):
    """Terms, with the prediction that they come from."""

    course: Course


def course_of(result: Result) -> Course:
    """Return the predicted course at the point of a result, which must answer a `Problem`."""
    return cast(Posed, result.terms).course


class _LimitGroup(NamedTuple):
    """Limits that hold at the ends of the same intervals, and so are added to the terms together."""

    first_interval: int
    columns: list[int]
    bounds: Bounds


@dataclass
class Problem:
    """The choice of moves over a horizon, from one situation."""

    horizon: Horizon
    situation: Situation
    pose: Pose
    limits: Sequence[PathLimit]
    last: Floats  # the moves that act now
    accuracy: float  # of the prediction, and of hard limits between the ends of intervals
    base: Floats | None = None  # moves for each interval, to which those of a point are added
    # The integrator's stages in the last prediction, by its fineness and parts. The next starts from them.
    _stages: dict[tuple[int, int], Floats] = field(default_factory=dict)

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The lowest and the highest point.

        The first move's rate is among these bounds, so that no violation of other limits can buy it out.
        """
        moves = self.horizon.moves
        lowest_first, highest_first = moves.reach(self.last)
        lower = self.horizon.lower.copy()
        upper = self.horizon.upper.copy()
        lower[: len(moves)] = lowest_first / moves.scale
        upper[: len(moves)] = highest_first / moves.scale
        return lower - self._base_point, upper - self._base_point

    @cached_property
    def _base_point(self) -> Floats | float:
        """The moves of `base`, as a point."""
        if self.base is None:
            return 0.0
        return np.ravel(self.base[self.horizon.block_starts] / self.horizon.moves.scale)

    @cached_property
    def present(self) -> Floats:
        """The outputs now, before the next move."""
        return self.horizon.present_outputs(self.situation, self.last)

    @property
    def hard_path_limits(self) -> list[PathLimit]:
        return [limit for limit in self.limits if limit.at == "path" and limit.is_hard]

    def first_kept_row(self, limit: PathLimit, parts: int) -> int:
        """Return the first row at which a limit must hold, in a prediction with `parts` rows an interval.

        A limit that is broken now cannot be mended at once, so it has the first interval to return.
        """
        is_broken = limit.bound.sign * (self.present[limit.column] - limit.bound.level) > 0
        return parts - 1 if is_broken else 0

    def moves(self, point: Floats) -> Floats:
        """Return the moves at a point, with a row for each interval."""
        return self.horizon.by_interval(point + self._base_point)

    def predict(self, point: Floats) -> Course:
        """Predict the course at a point, with its slopes by the point's variables."""
        horizon = self.horizon
        grid = (horizon.fineness, horizon.parts)
        if grid not in self._stages:
            stage_count = _STAGES_PER_STEP * horizon.parts * int(horizon.steps.sum())
            self._stages = {grid: np.full((stage_count, len(self.situation.state)), np.nan)}
        return horizon.predict(self.situation, self.moves(point), horizon.seeds, stages=self._stages[grid])

    def evaluate(self, point: Floats) -> Posed:
        """Return the cost and the limits at a point. The solvers call this."""
        return self.terms(self.predict(point), point)

    def terms(self, course: Course, point: Floats) -> Posed:
        """Return the cost and the limits of a given course.

        The first directions of the course's slopes are the point's variables. More may follow.
        """
        terms = Posed(course.output_slopes.shape[-1])
        terms.course = course
        self.pose(terms, course, point)
        self._add_path_limits(terms, course)
        if course.parts > 1:
            self._add_inner_limits(terms, course)
        if self.horizon.moves.has_rate_limits:
            self._add_rate_limits(terms, point)
        return terms

    def _add_path_limits(self, terms: Terms, course: Course) -> None:
        """Add the limits at the ends of the intervals. A penalty is on the mean excess there."""
        for first, columns, bounds in self._limit_groups:
            values = course.outputs[first:].T.take(columns, 0)
            slopes = course.output_slopes[first:].transpose(1, 0, 2).take(columns, 0)
            terms.limit_all(bounds, values, slopes)

    @cached_property
    def _limit_groups(self) -> list[_LimitGroup]:
        """The limits in their order, with neighbours that hold on the same intervals in one group."""
        times = self.situation.time + self.horizon.edges[1:]
        groups = []
        for at, neighbours in itertools.groupby(self.limits, lambda limit: limit.at):
            limits = list(neighbours)
            if at == "end":
                first = len(times) - 1
                shares = np.ones(1)
            else:
                first = 0
                shares = self.horizon.shares
            bounds = Bounds.of([limit.bound for limit in limits], times[first:], shares)
            groups.append(_LimitGroup(first, [limit.column for limit in limits], bounds))
        return groups

    def _add_inner_limits(self, terms: Terms, course: Course) -> None:
        """Add the hard limits at the ends of the parts within each interval.

        There they are wider by half the accuracy, or riding a limit would make the next problem infeasible.
        """
        parts = course.parts
        times = self.situation.time + np.cumsum((self.horizon.spans / parts).repeat(parts))
        for limit in self.hard_path_limits:
            rows = np.arange(self.first_kept_row(limit, parts), len(times))
            inner_rows = rows[(rows + 1) % parts != 0]
            margin = limit.bound.sign * limit.bound.scale * self.accuracy / 2
            values = course.rows.outputs[inner_rows, limit.column] - margin
            slopes = course.rows.output_slopes[inner_rows, limit.column]
            terms.limit(limit.bound, values, slopes, times[inner_rows])

    def _add_rate_limits(self, terms: Terms, point: Floats) -> None:
        """Add hard limits on the change of each move from one block to the next, upwards and downwards."""
        horizon = self.horizon
        moves = horizon.moves
        times = self.situation.time + horizon.edges[horizon.block_starts[1:]]
        for index in np.flatnonzero(np.isfinite(moves.max_change)).tolist():
            port = moves.ports[index]
            max_change = float(moves.max_change[index])
            slopes = horizon.differences[len(moves) + index :: len(moves)] * moves.scale[index]
            changes = slopes @ (point + self._base_point)
            for sign in (1, -1):
                bound = Bound(
                    f"the change of {port.name}", sign * max_change, sign, max_change, unit=port.unit
                )
                terms.limit(bound, changes, slopes, times)
