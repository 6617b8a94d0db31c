"""A controller's problem at one instant. It is stated once, and each solver takes it from here."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Course, Horizon, Situation
from sluiceway.optimization.moves import PathLimit
from sluiceway.optimization.terms import Bound, Bounds, Terms

# Adds the cost to the terms, given the prediction at a point.
Pose = Callable[[Terms, Course, Floats], None]


class Posed(Terms):
    """Terms, with the prediction that they come from."""

    course: Course


@dataclass
class Problem:
    """The moves are the point's, on top of `base`. `last` are those that act now."""

    horizon: Horizon
    situation: Situation
    pose: Pose
    limits: Sequence[PathLimit]
    last: Floats
    accuracy: float  # of the prediction, and of hard limits between the ends of intervals
    base: Floats | None = None  # a row for each interval
    _stages: dict[tuple[int, int], Floats] = field(
        default_factory=dict
    )  # of the last prediction, by its grid

    @cached_property
    def bounds(self) -> tuple[Floats, Floats]:
        """The first move's rate is a bound, so that no violation of other limits can buy it out."""
        horizon, moves = self.horizon, self.horizon.moves
        lower, upper = horizon.lower.copy(), horizon.upper.copy()
        lower[: len(moves)], upper[: len(moves)] = (each / moves.scale for each in moves.reach(self.last))
        return lower - self._offset, upper - self._offset

    @cached_property
    def _offset(self) -> Floats | float:
        horizon = self.horizon
        return 0.0 if self.base is None else np.ravel(self.base[horizon.block_starts] / horizon.moves.scale)

    @cached_property
    def present(self) -> Floats:
        """The outputs now, before the next move."""
        (time, state, inputs), horizon = self.situation, self.horizon
        inputs = inputs[:1].copy()
        inputs[0, horizon.moves.columns] = self.last
        return np.asarray(
            horizon.dynamics.rollout.predict(time, state, horizon.spans[:1] * 1e-9, 1, inputs).outputs[0]
        )

    @property
    def hard_path_limits(self) -> list[PathLimit]:
        return [each for each in self.limits if each.at == "path" and math.isinf(each.bound.penalty)]

    def first_kept_row(self, limit: PathLimit, parts: int) -> int:
        """A limit that is broken now cannot be mended at once, so it has the first interval to return."""
        bound = limit.bound
        return parts - 1 if bound.sign * (self.present[limit.column] - bound.level) > 0 else 0

    def moves(self, point: Floats) -> Floats:
        return self.horizon.by_interval(point + self._offset)

    def predict(self, point: Floats) -> Course:
        horizon = self.horizon
        if (grid := (horizon.fineness, horizon.parts)) not in self._stages:
            rows = 2 * horizon.parts * int(horizon.steps.sum())
            self._stages = {grid: np.full((rows, len(self.situation.state)), np.nan)}
        return horizon.predict(self.situation, self.moves(point), horizon.seeds, stages=self._stages[grid])

    def evaluate(self, point: Floats) -> Posed:
        return self.terms(self.predict(point), point)

    def terms(self, course: Course, point: Floats) -> Posed:
        """The course's first directions are the point's variables. It may have more."""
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
        """A penalty is on the mean excess at the ends of the intervals."""
        for first, columns, group in self._limit_groups:
            values = course.outputs[first:].T.take(columns, 0)
            terms.limit_all(group, values, course.output_slopes[first:].transpose(1, 0, 2).take(columns, 0))

    @cached_property
    def _limit_groups(self) -> list[tuple[int, list[int], Bounds]]:
        """Neighbours on the same intervals are added together, from the first of those intervals on."""
        times, groups = self.situation.time + self.horizon.edges[1:], []
        for at, alike in itertools.groupby(self.limits, lambda each: each.at):
            columns, bounds = zip(*((each.column, each.bound) for each in alike), strict=True)
            first, shares = (len(times) - 1, np.ones(1)) if at == "end" else (0, self.horizon.shares)
            groups.append((first, list(columns), Bounds.of(bounds, times[first:], shares)))
        return groups

    def _add_inner_limits(self, terms: Terms, course: Course) -> None:
        """They are wider by half the accuracy, or riding a limit would make the next problem infeasible."""
        parts, rows = course.parts, course.rows
        times = self.situation.time + np.cumsum((self.horizon.spans / parts).repeat(parts))
        for limit in self.hard_path_limits:
            kept = np.arange(self.first_kept_row(limit, parts), len(times))
            kept, (column, bound, *_) = kept[(kept + 1) % parts != 0], limit
            values = rows.outputs[kept, column] - bound.sign * bound.scale * self.accuracy / 2
            terms.limit(bound, values, rows.output_slopes[kept, column], times[kept])

    def _add_rate_limits(self, terms: Terms, point: Floats) -> None:
        horizon, moves = self.horizon, self.horizon.moves
        times = self.situation.time + horizon.edges[horizon.block_starts[1:]]
        for number in np.flatnonzero(np.isfinite(moves.max_change)).tolist():
            slopes = horizon.differences[len(moves) + number :: len(moves)] * moves.scale[number]
            port, most = moves.ports[number], float(moves.max_change[number])
            for sign in (1, -1):
                bound = Bound(f"the change of {port.name}", sign * most, sign, most, unit=port.unit)
                terms.limit(bound, slopes @ (point + self._offset), slopes, times)
