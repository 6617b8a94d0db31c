"""What a solver may spend, what it answers, and which of two answers is the better.

A point is a vector of the solver's decision variables.
"""

import math
from typing import Literal, NamedTuple

from sluiceway.arrays import Floats
from sluiceway.cosim.journal import Solve
from sluiceway.optimization.terms import Terms

SolverChoice = Literal["auto", "sqp", "ipopt"]
Status = Literal[
    "optimal", "infeasible", "unproved", "iteration limit", "time limit", "stalled", "model failure"
]

# The statuses of a solve that ended by itself, from the best to the worst.
CONVERGED = ("optimal", "unproved", "infeasible")
_CLEARLY_LESS = 0.99  # a violation below this share of another is an improvement


class Effort(NamedTuple):
    """When a solver stops."""

    iterations: int = 100
    seconds: float = math.inf  # on the wall clock
    tolerance: float = 1e-7  # on the relative gain that the next step promises
    negligible: float = 0.0  # a gain that is too small to matter, whatever the cost

    def after(self, seconds: float) -> "Effort":
        """Return the effort that is left when this many seconds have been spent."""
        return self._replace(seconds=self.seconds - seconds)


class Result(NamedTuple):
    """A solver's answer: the point at which it stopped, and why it stopped.

    The point is always within its bounds, but is a solution only if the status is "optimal". If the status
    is "infeasible", the point breaks the limits least. If it is "unproved", the point keeps the limits and
    could not be improved, but its residual is not small.
    """

    status: Status
    point: Floats
    terms: Terms  # at the point
    multipliers: Floats  # of the limits
    iterations: int
    seconds: float
    residual: float = math.nan  # of the optimality conditions, scaled
    solver: str = "sqp"

    def record(self, fallback: str) -> Solve:
        """Return the journal's entry for this solve. `fallback` says what acts if it found no solution."""
        is_solved = self.status == "optimal"
        if self.terms.is_finite:
            detail = self.terms.worst_violation(of_soft_limits=is_solved)
        else:
            detail = self.terms.fault
        if is_solved:
            fallback = ""
        return Solve(self.status, self.iterations, self.seconds, fallback, detail, self.solver, self.residual)


def better(first: Result, second: Result) -> Result:
    """Return the better of two answers to one problem, with the iterations of both and the second's solver.

    A proof wins, then a point that keeps the limits, then less cost or clearly less violation.
    """
    chosen = second if _improves(first, second) else first
    return chosen._replace(iterations=first.iterations + second.iterations, solver=second.solver)


def _improves(first: Result, second: Result) -> bool:
    """Return whether the second answer is better than the first."""
    if _rank(second) != _rank(first):
        return _rank(second) < _rank(first)
    if first.status == "infeasible":
        return second.terms.violation < _CLEARLY_LESS * first.terms.violation
    if first.status == "optimal":
        return second.terms.cost < first.terms.cost
    return False


def _rank(result: Result) -> int:
    """Return the place of an answer's status, where 0 is the best. A point without a value loses a place."""
    rank = CONVERGED.index(result.status) if result.status in CONVERGED else len(CONVERGED)
    return rank if result.terms.is_finite else rank + 1
