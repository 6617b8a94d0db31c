"""Which solver answers a controller's problem, on which grid.

A move is a manipulated variable, or a value chosen for it. A point is a vector of the solver's decision
variables. A course is a model's predicted states and outputs over time.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization import checks, ipopt, multiple_shooting, sqp
from sluiceway.optimization.horizon import Horizon
from sluiceway.optimization.outcome import CONVERGED, Effort, Result, SolverChoice, better
from sluiceway.optimization.problem import Problem, course_of
from sluiceway.optimization.program import Program

_UNSTABLE = 100  # a growth over the horizon beyond which single shooting is ill conditioned
_HOPELESS = 1e4  # its square, the Hessian's condition, is then beyond what the QP resolves
_ROUGH = 0.3  # of a violation: a smaller error does not change that the limit cannot be met


class Planner:
    """Solves one controller's problems period after period, and checks each plan's prediction.

    With the solver "auto", the fast SQP goes first. IPOPT takes over where the SQP has no proof, or the plant
    is unstable. `warn` is told when no grid is fine enough.
    """

    def __init__(self, horizon: Horizon, solver: SolverChoice, warn: Callable[[str], None]) -> None:
        self.horizon = horizon
        self._solver = solver
        self._warn = warn
        self._is_unstable = False  # whether the plant was so along the last plan
        # Once multiple shooting has been used: the last plan's states, as its next guess.
        self._states: Floats | None = None

    def save(self) -> list[Any]:
        """Return what carries from one period to the next. Checkpoints rely on the order."""
        return [self.horizon.fineness, self.horizon.parts, self._is_unstable, self._states]

    def restore(self, state: list[Any]) -> None:
        """Take back what `save` gave."""
        self.horizon.fineness, self.horizon.parts, self._is_unstable, self._states = state

    def advance(self, seconds: float) -> None:
        """Shift the guess of the states to a horizon that starts this much later."""
        if self._states is not None:
            self._states = self._states[self.horizon.later(seconds)]

    def solve(
        self, problem: Problem, start: Floats, effort: Effort, curvature: Floats | None = None
    ) -> Result:
        """Solve a problem from the point `start`, and again while its check asks for another grid or solver.

        The seconds of `effort` are for all attempts together. `curvature` is the SQP's first guess at the
        part of the Hessian that Gauss-Newton lacks.
        """
        began = time.perf_counter()
        iterations = 0
        with np.errstate(all="ignore"):  # An unstable prediction may overflow.
            while True:
                result = self._attempt(problem, start, effort.after(time.perf_counter() - began), curvature)
                iterations += result.iterations
                if not result.terms.is_finite or result.status == "time limit":
                    break
                plan_check = _check_result(problem, result)
                is_stable = plan_check.growth < _UNSTABLE
                is_trusted = is_stable or course_of(result).is_lifted
                was_stable = not self._is_unstable
                self._is_unstable = not is_stable
                if not is_trusted and was_stable and self._prefers_ipopt(problem):
                    self._states = None  # Multiple shooting starts afresh.
                    continue
                if self.refines(problem, plan_check):
                    if is_trusted:
                        start = result.point
                    continue
                is_provable = is_trusted or plan_check.growth < _HOPELESS
                if result.status == "optimal" and not is_provable:
                    result = result._replace(status="unproved")
                break
        return result._replace(iterations=iterations, seconds=time.perf_counter() - began)

    def refines(self, problem: Problem, plan_check: checks.PlanCheck) -> bool:
        """Refine the grid if a check asks for it, and return whether it did. Warn if it can get no finer."""
        if checks.refine(problem, plan_check):
            return True
        if plan_check.error > problem.accuracy:
            self._warn(
                'its prediction misses "accuracy" on the finest grid. Raise "substeps", or smooth the model.'
            )
        elif plan_check.overshoot > problem.accuracy:
            self._warn('a hard limit is not kept to "accuracy" between samples. Shorten the period.')
        return False

    def _prefers_ipopt(self, problem: Problem) -> bool:
        """Return whether the plant is so unstable that the SQP is skipped in favour of multiple shooting."""
        return self._solver == "auto" and self._is_unstable and multiple_shooting.fits(problem)

    def _attempt(self, problem: Problem, start: Floats, effort: Effort, curvature: Floats | None) -> Result:
        """Solve a problem on the present grid, by the SQP, by IPOPT, or by one after the other."""
        if self._solver == "ipopt" or self._prefers_ipopt(problem):
            return self._by_ipopt(problem, start, self._states, effort, restart=start)
        by_sqp = sqp.minimize(problem.evaluate, start, *problem.bounds, effort, curvature)
        if self._solver == "sqp":
            self._states = None
            return by_sqp
        if by_sqp.status in ("optimal", "time limit"):
            if self._states is not None:
                self._states = course_of(by_sqp).states.copy()
            return by_sqp

        effort = effort.after(by_sqp.seconds)
        if by_sqp.status == "infeasible":
            # Single shooting has converged, so it will do for a second opinion.
            by_ipopt = _by_single_shooting(problem, by_sqp.point, effort)
        elif by_sqp.terms.is_finite:
            by_ipopt = self._by_ipopt(problem, by_sqp.point, course_of(by_sqp).states, effort, restart=start)
        else:
            by_ipopt = self._by_ipopt(problem, start, None, effort, restart=start)
        return better(by_sqp, by_ipopt)

    def _by_ipopt(
        self, problem: Problem, point: Floats, states: Floats | None, effort: Effort, restart: Floats
    ) -> Result:
        """Solve a problem by IPOPT, with multiple shooting if that fits.

        The first guess is `point` with `states`, if there are any. The second is the point `restart` with the
        present state held. It is tried where the first leads nowhere, and also the first time: the SQP's
        course may have left an unstable point, and lead IPOPT to a poor local optimum.
        """
        if not multiple_shooting.fits(problem):
            return _by_single_shooting(problem, point, effort)
        held_states = np.tile(problem.situation.state, (len(self.horizon.spans), 1))
        if states is None:
            best = _by_multiple_shooting(problem, point, held_states, effort)
        else:
            best = _by_multiple_shooting(problem, point, states, effort)
            is_first_time = self._states is None
            needs_second_guess = is_first_time or best.status != "optimal"
            if needs_second_guess and best.status != "time limit":
                second = _by_multiple_shooting(problem, restart, held_states, effort.after(best.seconds))
                best = better(best, second)
        self._states = course_of(best).states.copy() if best.status in CONVERGED else None
        return best


def _check_result(problem: Problem, result: Result) -> checks.PlanCheck:
    """Check a result's prediction, and forgive an error that is small beside the result's violation."""
    plan_check = checks.check(problem, result.point, course_of(result))
    if plan_check.error < _ROUGH * result.terms.infeasibility:
        return plan_check._replace(error=min(plan_check.error, problem.accuracy))
    return plan_check


def _by_single_shooting(problem: Problem, point: Floats, effort: Effort) -> Result:
    """Solve a problem by IPOPT, with the moves as the only variables."""
    return ipopt.minimize(Program(problem.evaluate, point, *problem.bounds), effort)


def _by_multiple_shooting(problem: Problem, point: Floats, states: Floats, effort: Effort) -> Result:
    """Solve a problem by IPOPT with the states among its variables, and return a point of the moves alone."""
    result = ipopt.minimize(multiple_shooting.MultipleShooting(problem, point, states), effort)
    return result._replace(point=result.point[: problem.horizon.size])
