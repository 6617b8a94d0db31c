"""What a solver may spend, and what it answers."""

import math
from typing import Literal, NamedTuple

from sluiceway.arrays import Floats
from sluiceway.cosim.journal import Solve
from sluiceway.optimization.terms import Terms

Status = Literal[
    "optimal", "infeasible", "unproved", "iteration limit", "time limit", "stalled", "model failure"
]


class Effort(NamedTuple):
    iterations: int = 100
    seconds: float = math.inf
    tolerance: float = 1e-7  # on the relative gain that the next step promises
    negligible: float = 0.0  # a gain that is too small to matter, whatever the cost


class Result(NamedTuple):
    """`point` is always within its bounds, but is a solution only if the status is optimal.

    If it is infeasible, the point breaks the limits least. If it is unproved, the point keeps the limits and
    could not be improved, but its `residual` in the optimality conditions is not small.
    """

    status: Status
    point: Floats
    terms: Terms
    multipliers: Floats
    iterations: int
    seconds: float
    residual: float = math.nan
    solver: str = "sqp"

    def record(self, fallback: str) -> Solve:
        """`fallback` is what acts if this is no solution."""
        is_solved = self.status == "optimal"
        detail = self.terms.worst_violation(is_solved) if self.terms.is_finite else self.terms.fault
        spent = self.iterations, self.seconds
        return Solve(self.status, *spent, "" if is_solved else fallback, detail, self.solver, self.residual)
