"""A controller's problem with the state at each interval's start among its variables.

An unstable plant then grows only over one interval. The controller's own statement is evaluated with the
predicted outputs as its variables, and chained to ours.
"""

import numpy as np
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Course
from sluiceway.optimization.ipopt import Program, Values
from sluiceway.optimization.problem import Posed, Problem

_MOST_STATES = 60  # the Hessian takes a prediction for each
_MOST_VALUES = 3000  # moves and predicted outputs, over which the terms are dense
_PROBE = 1e-5  # for the Hessian: its square is below the noise of a value, but slopes are exact


def fits(problem: Problem) -> bool:
    horizon, dynamics = problem.horizon, problem.horizon.dynamics
    values = horizon.size + len(horizon.spans) * horizon.parts * len(dynamics.outputs)
    return 0 < len(dynamics.states) <= _MOST_STATES and values <= _MOST_VALUES and not dynamics.delays


class MultipleShooting(Program):
    """The variables are the point's, and then the scaled states.

    `states` is a guess at each interval's end.
    """

    def __init__(self, problem: Problem, point: Floats, states: Floats) -> None:
        self._problem, horizon = problem, problem.horizon
        starts = np.vstack([problem.situation.state, states[:-1]])
        (count, width), size, moved = starts.shape, horizon.size, len(horizon.moves)
        self._scale = np.maximum(np.abs(starts).max(axis=0), horizon.dynamics.state_floors)
        self._local_scale = np.append(self._scale, np.ones(moved))
        starts = (starts / self._scale).ravel()
        free = np.where(np.arange(len(starts)) < width, 0, np.inf)
        lower, upper = problem.bounds
        super().__init__(
            problem.evaluate,
            np.append(point, starts),
            np.append(lower, starts - free),
            np.append(upper, starts + free),
        )
        # Each interval depends on its own states and moves alone.
        self._columns = np.hstack(
            [
                size + np.arange(count * width).reshape(count, width),
                horizon.blocks[:, None] * moved + np.arange(moved),
            ]
        )
        self._seeds = horizon.seeds_of(np.full(count, width), width + moved)
        shape = count * horizon.parts, len(horizon.dynamics.outputs)
        self._identity = np.eye(shape[0] * shape[1], size + shape[0] * shape[1], k=size).reshape(*shape, -1)
        self._next = sparse.eye_array((count - 1) * width, len(self.start), k=size + width)
        self._find_patterns()

    def _find_patterns(self) -> None:
        """At random outputs, no entry is zero by chance."""
        course = self._predict(self.start[self._columns])
        outputs = np.random.default_rng(0).uniform(1, 2, course.rows.outputs.shape)
        terms = self._terms(Course(course.rows._replace(outputs=outputs), course.parts), self.start)
        chain = self._chain(np.ones_like(course.rows.output_slopes))
        steps = self._spread(np.ones_like(course.rows.transitions[:-1])) + self._next
        self.jacobian_pattern = sparse.vstack(
            [steps, sparse.csr_array(terms.excess_slopes != 0) @ chain], "csr"
        )
        local = self._spread(np.ones((len(self._columns), 1, self._columns.shape[1])))
        self.hessian_pattern = chain.T @ sparse.csr_array(terms.gauss_newton != 0) @ chain + local.T @ local

    def _spread(self, blocks: Floats) -> sparse.csr_array:
        """Place each interval's rows of local slopes in the columns of its variables."""
        count, height, width = blocks.shape
        columns = self._columns[:count].repeat(height, axis=0).ravel()
        starts = np.arange(count * height + 1) * width
        return sparse.csr_array((blocks.ravel(), columns, starts), shape=(count * height, len(self.start)))

    def _by_interval(self, output_slopes: Floats) -> Floats:
        return output_slopes.reshape(len(self._columns), -1, self._columns.shape[1])

    def _chain(self, output_slopes: Floats) -> sparse.csr_array:
        """The slopes of the point and of the outputs, by our variables."""
        own = sparse.eye_array(self._problem.horizon.size, len(self.start), format="csr")
        return sparse.vstack([own, self._spread(self._by_interval(output_slopes))], "csr")

    def _predict(self, local: Floats) -> Course:
        """`local` has each interval's variables. The slopes are by those, and the transitions are scaled."""
        problem, width = self._problem, len(self._scale)
        moves = local[:, width:] * problem.horizon.moves.scale
        course = problem.horizon.predict(
            problem.situation, moves, self._seeds, local[:, :width] * self._scale
        )
        course.rows.output_slopes[:] *= self._local_scale
        course.rows.transitions[:] *= self._local_scale / self._scale[:, None]
        return course

    def _terms(self, course: Course, point: Floats) -> Posed:
        direct = Course(course.rows._replace(output_slopes=self._identity), course.parts)
        terms = self._problem.terms(direct, point[: self._problem.horizon.size])
        terms.course = course
        return terms

    def values(self, point: Floats) -> Values:
        course = self._predict(point[self._columns])
        terms, chain = self._terms(course, point), self._chain(course.rows.output_slopes)
        self._last = point, terms, chain
        gaps = course.states[:-1] / self._scale - point[self._columns[1:, : len(self._scale)]]
        steps = self._spread(course.rows.transitions[:-1]) - self._next
        jacobian = sparse.vstack([steps, sparse.csr_array(terms.excess_slopes) @ chain], "csr")
        return Values(terms, terms.gradient @ chain, np.append(gaps, terms.excess), jacobian)

    def cost_size(self, first: Values) -> float:
        """The guess need not follow the model, so its cost may be far below the optimum's."""
        terms, chain = self._last[1:]
        bends = (chain.T @ sparse.csr_array(terms.gauss_newton) @ chain).diagonal()
        return max(abs(terms.cost), 1e-4 * float(bends[self._problem.horizon.size :].max()))

    def hessian(self, point: Floats, cost_weight: float, multipliers: Floats) -> sparse.csr_array:
        """All intervals are probed at once, as they do not depend on each other."""
        if not np.array_equal(point, self._last[0]):
            self.values(point)
        (_, terms, chain), local = self._last, point[self._columns]
        (count, width), gaps = local.shape, self._next.shape[0]
        by_output = cost_weight * terms.gradient + multipliers[gaps:] @ terms.excess_slopes
        by_output = by_output[self._problem.horizon.size :].reshape(count, 1, -1)
        by_state = np.append(multipliers[:gaps], np.zeros(len(self._scale))).reshape(count, 1, -1)

        def slopes(course: Course) -> Floats:
            rows = course.rows
            return np.asarray(by_output @ self._by_interval(rows.output_slopes) + by_state @ rows.transitions)

        sizes = _PROBE * (1 + np.abs(local))
        sizes *= np.where(local + sizes > self.upper[self._columns], -1, 1)
        probed = [slopes(self._predict(local + sizes * each)) for each in np.eye(width)]
        bends = (np.concatenate(probed, axis=1) - slopes(terms.course)) / sizes[:, :, None]
        bends = np.nan_to_num(bends + bends.transpose(0, 2, 1)) / 2
        picks = self._spread(np.tile(np.eye(width), (count, 1, 1)))
        squares = chain.T @ sparse.csr_array(cost_weight * terms.gauss_newton) @ chain
        return sparse.csr_array(squares + picks.T @ self._spread(bends))
