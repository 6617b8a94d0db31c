"""Which solver answers a controller's problem, on which grid."""

import time
from collections.abc import Callable
from typing import Any, Literal, cast

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization import checks, ipopt, multiple_shooting, sqp
from sluiceway.optimization.horizon import Course, Horizon
from sluiceway.optimization.outcome import Effort, Result
from sluiceway.optimization.problem import Posed, Problem

Solver = Literal["auto", "sqp", "ipopt"]

_UNSTABLE = 100  # a growth over the horizon beyond which single shooting is ill conditioned
_HOPELESS = 1e4  # its square, the Hessian's condition, is then beyond what the QP resolves
_ROUGH = 0.3  # of a violation: a smaller error does not change that the limit cannot be met
_ANSWERS = ("optimal", "infeasible", "unproved")


def course_of(result: Result) -> Course:
    return cast(Posed, result.terms).course


def better(first: Result, second: Result) -> Result:
    """A proof wins, then a point that keeps the limits, then less cost or clearly less violation."""
    ranks = [
        ("optimal", "unproved", "infeasible", each.status).index(each.status) + (not each.terms.is_finite)
        for each in (first, second)
    ]
    is_less = first.status == "infeasible" and second.terms.violation < 0.99 * first.terms.violation
    is_less |= first.status == "optimal" and second.terms.cost < first.terms.cost
    chosen = second if ranks[1] < ranks[0] or (ranks[0] == ranks[1] and is_less) else first
    return chosen._replace(iterations=first.iterations + second.iterations, solver=second.solver)


class Planner:
    """The fast SQP goes first. IPOPT takes over where it has no proof, or the plant is unstable."""

    def __init__(self, horizon: Horizon, solver: Solver, warn: Callable[[str], None]) -> None:
        self.horizon, self._solver, self._warn = horizon, solver, warn
        self._is_unstable = False
        self._states: Floats | None = None  # of IPOPT's last plan, as the next guess

    def save(self) -> list[Any]:
        return [self.horizon.fineness, self.horizon.parts, self._is_unstable, self._states]

    def restore(self, state: list[Any]) -> None:
        self.horizon.fineness, self.horizon.parts, self._is_unstable, self._states = state

    def advance(self, seconds: float) -> None:
        if self._states is not None:
            self._states = self._states[self.horizon.later(seconds)]

    def solve(
        self, problem: Problem, start: Floats, effort: Effort, curvature: Floats | None = None
    ) -> Result:
        began, iterations = time.perf_counter(), 0
        with np.errstate(all="ignore"):  # An unstable prediction may overflow.
            while True:
                left = effort._replace(seconds=effort.seconds - (time.perf_counter() - began))
                result = self._attempt(problem, start, left, curvature)
                iterations += result.iterations
                if not result.terms.is_finite or result.status == "time limit":
                    break
                found = checks.check(problem, result.point, course_of(result))
                if found.error < _ROUGH * result.terms.infeasibility:
                    found = found._replace(error=min(found.error, problem.accuracy))
                is_trusted = found.growth < _UNSTABLE or bool(len(course_of(result).rows.transitions))
                was_unstable, self._is_unstable = self._is_unstable, not found.growth < _UNSTABLE
                if not is_trusted and not was_unstable and self._prefers_ipopt(problem):
                    self._states = None
                elif self.refines(problem, found):
                    start = result.point if is_trusted else start
                else:
                    if not (is_trusted or found.growth < _HOPELESS) and result.status == "optimal":
                        result = result._replace(status="unproved")
                    break
        return result._replace(iterations=iterations, seconds=time.perf_counter() - began)

    def refines(self, problem: Problem, found: checks.PlanCheck) -> bool:
        if checks.refine(problem, found):
            return True
        if found.error > problem.accuracy:
            self._warn(
                'its prediction misses "accuracy" on the finest grid. Raise "substeps", or smooth the model.'
            )
        elif found.overshoot > problem.accuracy:
            self._warn('a hard limit is not kept to "accuracy" between samples. Shorten the period.')
        return False

    def _prefers_ipopt(self, problem: Problem) -> bool:
        return self._solver == "auto" and self._is_unstable and multiple_shooting.fits(problem)

    def _attempt(self, problem: Problem, start: Floats, effort: Effort, curvature: Floats | None) -> Result:
        if self._solver == "ipopt" or self._prefers_ipopt(problem):
            return self._mature(problem, start, self._states, effort)
        fast = sqp.minimize(problem.evaluate, start, *problem.bounds, effort, curvature)
        if self._solver == "sqp" or fast.status in ("optimal", "time limit"):
            self._states = (
                course_of(fast).states.copy() if self._solver == "auto" and self._states is not None else None
            )
            return fast
        effort = effort._replace(seconds=effort.seconds - fast.seconds)
        if fast.status == "infeasible":  # Single shooting has converged, so it will do for a second opinion.
            return better(
                fast, ipopt.minimize(ipopt.Program(problem.evaluate, fast.point, *problem.bounds), effort)
            )
        point, states = (fast.point, course_of(fast).states) if fast.terms.is_finite else (start, None)
        return better(fast, self._mature(problem, point, states, effort, start))

    def _mature(
        self,
        problem: Problem,
        point: Floats,
        states: Floats | None,
        effort: Effort,
        start: Floats | None = None,
    ) -> Result:
        """Try from the present state, held, where the guess leads nowhere, and also the first time.

        The SQP's course may have left an unstable point, and lead IPOPT to a poor local optimum.
        """
        if not multiple_shooting.fits(problem):
            return ipopt.minimize(ipopt.Program(problem.evaluate, point, *problem.bounds), effort)
        held = np.tile(problem.situation.state, (len(self.horizon.spans), 1))
        guesses = (
            [(point, held)]
            if states is None
            else [(point, states), (point if start is None else start, held)]
        )
        best = None
        for guess in guesses:
            result = ipopt.minimize(multiple_shooting.MultipleShooting(problem, *guess), effort)
            result = result._replace(point=result.point[: self.horizon.size])
            best = better(best, result) if best else result
            if result.status == "time limit" or (result.status == "optimal" and self._states is not None):
                break
            effort = effort._replace(seconds=effort.seconds - result.seconds)
        assert best is not None
        self._states = course_of(best).states.copy() if best.status in _ANSWERS else None
        return best
