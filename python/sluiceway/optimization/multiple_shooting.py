"""A controller's problem with the state at each interval's start among its variables.

An unstable plant then grows only over one interval. With s_k the scaled state at the start of interval k, u_k
the scaled moves in it, and F the prediction over it, the program gains the equalities

    F(s_k, u_k) - s_(k+1) = 0,

and its bounds fix s_0 at the present state. (s_k, u_k) are the interval's local variables: its outputs depend
on no others. The controller's own statement is evaluated with the point and the predicted outputs as its
variables, and the chain rule carries its slopes over to the program's variables.

A move is a manipulated variable, or a value chosen for it. The point is the vector of all scaled moves. A
course is a model's predicted states and outputs over time. Slopes are first derivatives (a gradient or a
Jacobian), and "by" means "with respect to".
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Course
from sluiceway.optimization.problem import Posed, Problem
from sluiceway.optimization.program import Program, Values

_MOST_STATES = 60  # the Hessian takes a prediction for each
_MOST_VALUES = 3000  # moves and predicted outputs, over which the terms are dense
_PROBE = 1e-5  # for the Hessian: its square is below the noise of a value, but slopes are exact
_TYPICAL_SQUARED_ERROR = 1e-4  # of a scaled state, for the size of the cost


def fits(problem: Problem) -> bool:
    """Return whether multiple shooting can take a problem: one with states, not too large, without delays."""
    horizon = problem.horizon
    dynamics = horizon.dynamics
    value_count = horizon.size + len(horizon.spans) * horizon.parts * len(dynamics.outputs)
    return 0 < len(dynamics.states) <= _MOST_STATES and value_count <= _MOST_VALUES and not dynamics.delays


class _Evaluated(NamedTuple):
    """What the last evaluation of the program leaves for the Hessian at the same variables."""

    variables: Floats
    terms: Posed  # with slopes by the point and the predicted outputs
    chain: sparse.csr_array  # the slopes of those by the program's variables


class MultipleShooting(Program):
    """A problem as a program whose variables are a point's, and then each interval's scaled first state.

    It starts from `point`, and from `states`, which has a guess of the state at each interval's end.
    """

    _last: _Evaluated

    def __init__(self, problem: Problem, point: Floats, states: Floats) -> None:
        self._problem = problem
        horizon = problem.horizon
        first_states = np.vstack([problem.situation.state, states[:-1]])
        interval_count, state_count = first_states.shape
        move_count = len(horizon.moves)
        self._state_scale = np.maximum(np.abs(first_states).max(axis=0), horizon.dynamics.state_floors)
        self._local_scale = np.append(self._state_scale, np.ones(move_count))

        scaled_states = (first_states / self._state_scale).ravel()
        leeway = np.where(np.arange(len(scaled_states)) < state_count, 0, np.inf)
        lower, upper = problem.bounds
        super().__init__(
            problem.evaluate,
            np.append(point, scaled_states),
            np.append(lower, scaled_states - leeway),
            np.append(upper, scaled_states + leeway),
        )

        # For each interval, where its local variables are among the program's.
        state_columns = horizon.size + np.arange(len(scaled_states)).reshape(interval_count, state_count)
        move_columns = horizon.blocks[:, None] * move_count + np.arange(move_count)
        self._local_columns = np.hstack([state_columns, move_columns])
        self._seeds = horizon.seeds_of(np.full(interval_count, state_count), state_count + move_count)
        # The outputs' slopes as the controller's statement sees them: each is a variable, after the point.
        output_shape = (interval_count * horizon.parts, len(horizon.dynamics.outputs))
        output_count = output_shape[0] * output_shape[1]
        identity = np.eye(output_count, horizon.size + output_count, k=horizon.size)
        self._outputs_as_variables = identity.reshape(*output_shape, -1)
        # Picks s_(k+1) from the program's variables, for each equality.
        self._next_states = sparse.eye_array(
            (interval_count - 1) * state_count, len(self.start), k=horizon.size + state_count
        )
        self._find_patterns()

    def _find_patterns(self) -> None:
        """Find the entries of the Jacobian and the Hessian that can be other than zero.

        The terms are taken at random outputs, where no entry is zero by chance.
        """
        course = self._predict(self.start[self._local_columns])
        random_outputs = np.random.default_rng(0).uniform(1, 2, course.rows.outputs.shape)
        terms = self._terms(Course(course.rows._replace(outputs=random_outputs), course.parts), self.start)
        chain = self._chain(np.ones_like(course.rows.output_slopes))

        equalities = self._spread(np.ones_like(course.rows.transitions[:-1])) + self._next_states
        limits = sparse.csr_array(terms.excess_slopes != 0) @ chain
        self.jacobian_pattern = sparse.vstack([equalities, limits], "csr")

        interval_count, local_count = self._local_columns.shape
        is_local = self._spread(np.ones((interval_count, 1, local_count)))
        squares = chain.T @ sparse.csr_array(terms.gauss_newton != 0) @ chain
        self.hessian_pattern = squares + is_local.T @ is_local

    def _spread(self, local_slopes: Floats) -> sparse.csr_array:
        """Turn slopes by interval, row and local variable into a matrix over the program's variables."""
        interval_count, height, local_count = local_slopes.shape
        row_count = interval_count * height
        columns = self._local_columns[:interval_count].repeat(height, axis=0).ravel()
        row_starts = np.arange(row_count + 1) * local_count
        return sparse.csr_array(
            (local_slopes.ravel(), columns, row_starts), shape=(row_count, len(self.start))
        )

    def _by_interval(self, output_slopes: Floats) -> Floats:
        """Put the slopes of the outputs in all parts of an interval into one matrix for that interval."""
        interval_count, local_count = self._local_columns.shape
        return output_slopes.reshape(interval_count, -1, local_count)

    def _chain(self, output_slopes: Floats) -> sparse.csr_array:
        """Return the slopes of the point and of the outputs by the program's variables."""
        of_point = sparse.eye_array(self._problem.horizon.size, len(self.start), format="csr")
        of_outputs = self._spread(self._by_interval(output_slopes))
        return sparse.vstack([of_point, of_outputs], "csr")

    def _predict(self, local: Floats) -> Course:
        """Predict each interval from its row of local variables.

        The slopes are by those variables, and the transitions are those of the scaled states.
        """
        horizon = self._problem.horizon
        state_count = len(self._state_scale)
        first_states = local[:, :state_count] * self._state_scale
        moves = local[:, state_count:] * horizon.moves.scale
        course = horizon.predict(self._problem.situation, moves, self._seeds, restarts=first_states)
        course.rows.output_slopes[:] *= self._local_scale
        course.rows.transitions[:] *= self._local_scale / self._state_scale[:, None]
        return course

    def _terms(self, course: Course, variables: Floats) -> Posed:
        """Evaluate the controller's statement on a course, with slopes by the point and the outputs."""
        rows = course.rows._replace(output_slopes=self._outputs_as_variables)
        terms = self._problem.terms(Course(rows, course.parts), variables[: self._problem.horizon.size])
        terms.course = course
        return terms

    def values(self, point: Floats) -> Values:
        course = self._predict(point[self._local_columns])
        terms = self._terms(course, point)
        chain = self._chain(course.rows.output_slopes)
        self._last = _Evaluated(point, terms, chain)

        next_states = point[self._local_columns[1:, : len(self._state_scale)]]
        gaps = course.states[:-1] / self._state_scale - next_states
        gap_slopes = self._spread(course.rows.transitions[:-1]) - self._next_states
        limit_slopes = sparse.csr_array(terms.excess_slopes) @ chain
        jacobian = sparse.vstack([gap_slopes, limit_slopes], "csr")
        return Values(terms, terms.gradient @ chain, np.append(gaps, terms.excess), jacobian)

    def cost_size(self, first: Values) -> float:
        """Return the first cost, or what a small error in a state would cost, if that is more.

        The guess need not follow the model, so its cost may be far below the optimum's.
        """
        terms = self._last.terms
        chain = self._last.chain
        bends = (chain.T @ sparse.csr_array(terms.gauss_newton) @ chain).diagonal()
        by_states = bends[self._problem.horizon.size :]
        return max(abs(terms.cost), _TYPICAL_SQUARED_ERROR * float(by_states.max()))

    def hessian(self, point: Floats, cost_weight: float, multipliers: Floats) -> sparse.csr_array:
        """Return the Lagrangian's Hessian: Gauss-Newton's for the statement, plus the model's curvature."""
        if not np.array_equal(point, self._last.variables):
            self.values(point)
        chain = self._last.chain
        interval_count, local_count = self._local_columns.shape
        bends = self._local_hessians(point[self._local_columns], cost_weight, multipliers)
        picks_local = self._spread(np.tile(np.eye(local_count), (interval_count, 1, 1)))
        squares = chain.T @ sparse.csr_array(cost_weight * self._last.terms.gauss_newton) @ chain
        return sparse.csr_array(squares + picks_local.T @ self._spread(bends))

    def _local_hessians(self, local: Floats, cost_weight: float, multipliers: Floats) -> Floats:
        """Return, for each interval, the model's share of the Lagrangian's Hessian by its local variables.

        It comes from differences of exact slopes. All intervals are probed at once, as they do not depend on
        each other.
        """
        terms = self._last.terms
        interval_count, local_count = local.shape
        equality_count = self._next_states.shape[0]
        # The Lagrangian's slopes by each interval's outputs and last state. No equality has the very last.
        by_statement = cost_weight * terms.gradient + multipliers[equality_count:] @ terms.excess_slopes
        by_outputs = by_statement[self._problem.horizon.size :].reshape(interval_count, 1, -1)
        state_multipliers = np.append(multipliers[:equality_count], np.zeros(len(self._state_scale)))
        by_states = state_multipliers.reshape(interval_count, 1, -1)

        def local_slopes(course: Course) -> Floats:
            through_outputs = by_outputs @ self._by_interval(course.rows.output_slopes)
            return np.asarray(through_outputs + by_states @ course.rows.transitions)

        probes = _PROBE * (1 + np.abs(local))
        probes *= np.where(local + probes > self.upper[self._local_columns], -1, 1)
        probed = [local_slopes(self._predict(local + probes * unit)) for unit in np.eye(local_count)]
        bends = (np.concatenate(probed, axis=1) - local_slopes(terms.course)) / probes[:, :, None]
        return np.asarray(np.nan_to_num(bends + bends.transpose(0, 2, 1)) / 2)
