"""A problem over the stable steady state that a model reaches from its start values."""

import math
import time

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization import ipopt, sqp
from sluiceway.optimization.horizon import Course
from sluiceway.optimization.outcome import Effort, Result
from sluiceway.optimization.planner import Solver, better, course_of
from sluiceway.optimization.problem import Posed, Problem

SETTLING_SPANS = np.logspace(1, 19, 19, base=4, dtype=np.float64)  # seconds

# Steps in each span. Long ones damp an unstable mode, and may leap to another steady state; short ones cost.
_STEPS = (1, 8, 64, 512)
_FAITHFUL = 64
_SAME = 1e-5  # of a state, for two that count as equal
_NEUTRAL = 1e-10  # of the fastest rate: a conserved quantity's eigenvalue is zero only to rounding


class SteadyProblem(Problem):
    least_steps = 1

    def _is_same(self, first: Floats, second: Floats) -> bool:
        return bool((np.abs(first - second) < _SAME * (self.horizon.dynamics.nominals + np.abs(first))).all())

    def _is_stable(self, state: Floats, point: Floats) -> bool:
        inputs = self.situation.inputs[-1].copy()
        inputs[self.horizon.moves.columns] = self.moves(point)[-1]
        rates = np.linalg.eigvals(self.horizon.dynamics.rollout.jacobian(self.situation.time, state, inputs))
        return bool(rates.real.max(initial=0) <= _NEUTRAL * np.abs(rates).max(initial=0))

    def _settle(self, point: Floats, least_steps: int) -> tuple[Course, str]:
        """Also return why the course's end is no stable steady state, if it is none."""
        horizon = self.horizon
        for steps in _STEPS[_STEPS.index(least_steps) :]:
            course = horizon.predict(
                self.situation, self.moves(point), horizon.seeds, grid=(1, horizon.steps * steps)
            )
            if not self._is_same(*course.states[-2:]):
                if steps >= _FAITHFUL:
                    return course, "the model reaches no steady state"
            elif self._is_stable(course.states[-1], point):
                return course, ""
        return course, "the steady state is unstable"

    def evaluate(self, point: Floats) -> Posed:
        course, fault = self._settle(point, self.least_steps)
        terms = self.terms(course, point)
        for column, bound, *_ in self.limits:
            terms.limit(
                bound, course.outputs[-1:, column], course.output_slopes[-1:, column], np.array([math.inf])
            )
        if fault:
            terms.value, terms.fault = math.nan, fault
        return terms

    def terms(self, course: Course, point: Floats) -> Posed:
        terms = Posed(len(point))
        terms.course = course
        self.pose(terms, course, point)
        return terms

    def solve(self, start: Floats, effort: Effort, solver: Solver) -> Result:
        """If a faithful simulation ends elsewhere than the quick one did, solve again on that."""
        began = time.perf_counter()
        result = self._solve(start, effort, solver)
        if result.terms.is_finite:
            course, fault = self._settle(result.point, _FAITHFUL)
            if fault or not self._is_same(course.states[-1], course_of(result).states[-1]):
                self.least_steps = _FAITHFUL
                result = self._solve(start, effort, solver)
        return result._replace(seconds=time.perf_counter() - began)

    def _solve(self, start: Floats, effort: Effort, solver: Solver) -> Result:
        lower, upper = self.bounds
        others = (np.where(np.isfinite(each), each, start) for each in (lower / 2 + upper / 2, lower, upper))
        starts = [np.clip(each, lower, upper) for each in (start, *others)]
        start = next((each for each in starts if self.evaluate(each).is_finite), starts[0])
        fast = None if solver == "ipopt" else sqp.minimize(self.evaluate, start, lower, upper, effort)
        if fast and (solver == "sqp" or fast.status in ("optimal", "time limit", "model failure")):
            return fast
        mature = ipopt.minimize(
            ipopt.Program(self.evaluate, fast.point if fast else start, lower, upper), effort
        )
        return better(fast, mature) if fast else mature
