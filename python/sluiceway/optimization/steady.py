"""A problem over the stable steady state that a model reaches from its start values.

The steady state is found by simulation over spans that grow fourfold each. The integrator is implicit, so a
few steps in each span will do. The values and slopes at the end are those of the steady state.

A move is a manipulated variable, or a value chosen for it. A point is a vector of the solver's decision
variables. Slopes are first derivatives (a gradient or a Jacobian).
"""

import math
import time
from typing import NamedTuple, Self

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization import ipopt, sqp
from sluiceway.optimization.horizon import Course, Subdivision
from sluiceway.optimization.outcome import Effort, Result, SolverChoice, better
from sluiceway.optimization.problem import Posed, Problem, course_of
from sluiceway.optimization.program import Program

SETTLING_SPANS = np.logspace(1, 19, 19, base=4, dtype=np.float64)  # seconds

# Steps in each span. Long ones damp an unstable mode, and may leap to another steady state; short ones cost.
_STEPS = (1, 8, 64, 512)
_FAITHFUL = 64  # with this many, the simulation is taken to end where the plant would
_SAME = 1e-5  # of a state, for two that count as equal
_NEUTRAL = 1e-10  # of the fastest rate: a conserved quantity's eigenvalue is zero only to rounding


class _Settled(NamedTuple):
    """A simulation towards the steady state."""

    course: Course
    fault: str  # why its end is no stable steady state, or empty if it is one


class SteadyProblem(Problem):
    """The choice of constant moves, with the cost and the limits taken in their steady state.

    The horizon's intervals must be the `SETTLING_SPANS`.
    """

    least_steps = 1  # in each span, with which an evaluation begins

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """Return the same statement as a problem over the steady state."""
        return cls(
            problem.horizon,
            problem.situation,
            problem.pose,
            problem.limits,
            problem.last,
            problem.accuracy,
            problem.base,
        )

    def _is_same(self, state: Floats, other: Floats) -> bool:
        """Return whether two states of the model count as equal."""
        sizes = self.horizon.dynamics.nominals + np.abs(state)
        return bool((np.abs(state - other) < _SAME * sizes).all())

    def _is_stable(self, state: Floats, point: Floats) -> bool:
        """Return whether no mode of the model grows, at a state under a point's moves."""
        inputs = self.situation.inputs[-1].copy()
        inputs[self.horizon.moves.columns] = self.moves(point)[-1]
        jacobian = self.horizon.dynamics.rollout.jacobian(self.situation.time, state, inputs)
        eigenvalues = np.linalg.eigvals(jacobian)
        return bool(eigenvalues.real.max(initial=0) <= _NEUTRAL * np.abs(eigenvalues).max(initial=0))

    def _settle(self, point: Floats, least_steps: int) -> _Settled:
        """Simulate under a point's moves, with ever more steps until the end is a stable steady state."""
        horizon = self.horizon
        for steps in _STEPS[_STEPS.index(least_steps) :]:
            subdivision = Subdivision(1, horizon.steps * steps)
            course = horizon.predict(
                self.situation, self.moves(point), horizon.seeds, subdivision=subdivision
            )
            is_at_rest = self._is_same(course.states[-2], course.states[-1])
            if is_at_rest and self._is_stable(course.states[-1], point):
                return _Settled(course, "")
            if not is_at_rest and steps >= _FAITHFUL:
                return _Settled(course, "the model reaches no steady state")
        return _Settled(course, "the steady state is unstable")

    def evaluate(self, point: Floats) -> Posed:
        course, fault = self._settle(point, self.least_steps)
        terms = self.terms(course, point)
        if fault:
            terms.value = math.nan
            terms.fault = fault
        return terms

    def terms(self, course: Course, point: Floats) -> Posed:
        """Return the cost of a course, and the limits at its end."""
        terms = Posed(len(point))
        terms.course = course
        self.pose(terms, course, point)
        for limit in self.limits:
            values = course.outputs[-1:, limit.column]
            slopes = course.output_slopes[-1:, limit.column]
            terms.limit(limit.bound, values, slopes, times=np.array([math.inf]))
        return terms

    def solve(self, start: Floats, effort: Effort, solver: SolverChoice) -> Result:
        """Find the best moves from the point `start`, with quick simulations first.

        If a faithful simulation ends elsewhere than the quick one did, solve again on faithful ones.
        """
        began = time.perf_counter()
        result = self._solve_once(start, effort, solver)
        if result.terms.is_finite:
            course, fault = self._settle(result.point, _FAITHFUL)
            if fault or not self._is_same(course.states[-1], course_of(result).states[-1]):
                self.least_steps = _FAITHFUL
                result = self._solve_once(start, effort, solver)
        return result._replace(seconds=time.perf_counter() - began)

    def _solve_once(self, start: Floats, effort: Effort, solver: SolverChoice) -> Result:
        """Solve by the chosen solver. With "auto", IPOPT goes on from where the SQP has no proof."""
        lower, upper = self.bounds
        start = self._settling_start(start)
        if solver == "ipopt":
            return ipopt.minimize(Program(self.evaluate, start, lower, upper), effort)
        by_sqp = sqp.minimize(self.evaluate, start, lower, upper, effort)
        if solver == "sqp" or by_sqp.status in ("optimal", "time limit", "model failure"):
            return by_sqp
        by_ipopt = ipopt.minimize(Program(self.evaluate, by_sqp.point, lower, upper), effort)
        return better(by_sqp, by_ipopt)

    def _settling_start(self, start: Floats) -> Floats:
        """Return the first point with a stable steady state, of `start`, the box's middle and its corners.

        If none has one, return `start` within its bounds.
        """
        lower, upper = self.bounds
        candidates = [start]
        for point in (lower / 2 + upper / 2, lower, upper):
            candidates.append(np.where(np.isfinite(point), point, start))
        for candidate in candidates:
            point = np.clip(candidate, lower, upper)
            if self.evaluate(point).is_finite:
                return point
        return np.clip(start, lower, upper)
