"""IPOPT, through CasADi, on a program whose values and derivatives we compute ourselves.

IPOPT is given an elastic form of the program, which always has a solution:

    minimise    w f(x) + p . s
    subject to  h(x) = 0,  e(x) - s <= 0,  s >= 0,  and the bounds on x.

x are the program's variables, f the value of its terms, h its equalities and e the excess of its limits. s
has a slack for each limit, p are the slacks' prices, and w scales the cost to about 1.
"""

import math
import time
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.callbacks import ArrayCallback, SparsityPattern
from sluiceway.optimization.outcome import Effort, Result, Status
from sluiceway.optimization.program import Program, Values
from sluiceway.optimization.terms import FEASIBLE

_HARD = 1e3  # a hard limit's first penalty, for a cost of about 1
_FAINT_COST = _HARD**-3  # the cost's weight while only the violation matters
_LEAST_PRICE = 1e-9  # of a slack, as a free one would grow for ever
_ITERATIONS = 3  # for each that the SQP may take, as an interior point needs more
_SAME_VIOLATION = 1.01  # two violations within this factor count as equal
_LEAST_SECONDS = 1e-6  # IPOPT takes only a time limit that is positive and finite
_MOST_SECONDS = 1e20
_STATUSES: dict[str, Status] = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "optimal",
    "Maximum_Iterations_Exceeded": "iteration limit",
    "Maximum_WallTime_Exceeded": "time limit",
    "Invalid_Number_Detected": "model failure",
}
_IPOPT_OPTIONS = {
    "print_level": 0,
    "sb": "yes",  # no banner
    "nlp_scaling_method": "none",
    "bound_relax_factor": 0,
    "mu_init": 1e-3,
    "bound_push": 1e-4,
    "bound_frac": 1e-4,
    "tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_iter": 3,
    "acceptable_constr_viol_tol": 1e-6,
    "limited_memory_max_history": 30,
}
_CASADI_OPTIONS = {"calc_lam_p": False, "no_nlp_grad": True, "print_time": False, "show_eval_warnings": False}


def minimize(program: Program, effort: Effort) -> Result:
    """Solve a program from its start, within an effort.

    A violation may only mean that the hard limits' penalty was too low. So the least violation is then sought
    without the cost, and if that keeps the limits, the cost is minimised again without slacks on them.
    """
    first = program.values(program.start)
    if not (first.terms.is_finite and np.isfinite(first.rows).all()):
        multipliers = 0 * first.terms.excess
        return Result("model failure", program.start, first.terms, multipliers, 0, 0.0, solver="ipopt")
    elastic = _Elastic(program, first, effort)
    result = elastic.solve(program.start, cost_weight=1, hard_penalty=_HARD)
    if result.status != "infeasible":
        return result
    least = elastic.solve(result.point, cost_weight=_FAINT_COST, hard_penalty=1)
    if least.status == "optimal":
        return elastic.solve(least.point, cost_weight=1, hard_penalty=math.inf)
    if least.status == "infeasible" and _SAME_VIOLATION * least.terms.violation < result.terms.violation:
        return least
    return result._replace(iterations=least.iterations, seconds=least.seconds)


class _Elastic:
    """The elastic form of a program. Its variables are x, and then s.

    Iterations and seconds add up over its solves. CasADi passes each derivative a vector of parameters, which
    is empty here.
    """

    def __init__(self, program: Program, first: Values, effort: Effort) -> None:
        self._program = program
        self._effort = effort
        self._penalties = first.terms.penalties
        self._size = len(program.start)  # of x
        self._limit_count = len(self._penalties)
        self._row_count = len(first.rows)
        self._equality_count = self._row_count - self._limit_count
        self._cost_size = (program.cost_size(first) + first.terms.resolution) or 1.0
        self._weight = 1.0  # w
        self._prices = np.zeros(self._limit_count)  # p
        self._last_point = program.start
        self._last_values = first
        self._iterations = 0
        self._began = time.perf_counter()

    def solve(self, start: Floats, cost_weight: float, hard_penalty: float) -> Result:
        """Run IPOPT once from the point `start`.

        `cost_weight` multiplies a cost of about 1, and `hard_penalty` is the price of a hard limit's slack.
        An infinite price keeps a slack at zero.
        """
        is_hard = np.isinf(self._penalties)
        self._weight = cost_weight / self._cost_size
        prices = np.where(is_hard, hard_penalty, self._weight * np.where(is_hard, 0, self._penalties))
        is_rigid = np.isinf(prices)
        self._prices = np.where(is_rigid, 0, np.maximum(prices, _LEAST_PRICE))

        # CasADi does not keep a callback alive, so these names must outlast the solve.
        values = self._values_callback()
        derivatives = self._derivative_callbacks()
        solver = self._solver(values, derivatives)
        first_excess = np.nan_to_num(self._values_at(start).terms.excess)
        solution = solver(
            x0=np.append(start, np.maximum(first_excess, 0)),
            lbx=np.append(self._program.lower, np.zeros(self._limit_count)),
            ubx=np.append(self._program.upper, np.where(is_rigid, 0, np.inf)),
            lbg=np.append(np.zeros(self._equality_count), np.full(self._limit_count, -np.inf)),
            ubg=0,
        )
        for callback in (values, *derivatives.values()):
            if callback.failure:
                raise callback.failure
        return self._result(solution, solver.stats())

    def _solver(self, values: ArrayCallback, derivatives: dict[str, ArrayCallback]) -> Any:
        """Return IPOPT as a CasADi function, with the effort that is left."""
        variables = ca.MX.sym("z", self._size + self._limit_count)
        seconds_left = self._effort.seconds - (time.perf_counter() - self._began)
        options = _IPOPT_OPTIONS | {
            "max_iter": _ITERATIONS * self._effort.iterations,
            "max_wall_time": min(max(seconds_left, _LEAST_SECONDS), _MOST_SECONDS),
            "hessian_approximation": "exact" if "hess_lag" in derivatives else "limited-memory",
        }
        cost, constraints = values(variables)
        problem = {"x": variables, "f": cost, "g": constraints}
        return ca.nlpsol("solver", "ipopt", problem, {**derivatives, "ipopt": options, **_CASADI_OPTIONS})

    def _values_at(self, variables: Floats) -> Values:
        """Return the program's values. IPOPT asks for each point several times, so the last is kept."""
        point = variables[: self._size]
        if not np.array_equal(point, self._last_point):
            self._last_values = self._program.values(point)
            self._last_point = point
        return self._last_values

    def _cost(self, variables: Floats) -> float:
        """Return w f(x) + p . s."""
        slacks = variables[self._size :]
        return self._weight * self._values_at(variables).terms.value + float(self._prices @ slacks)

    def _constraints(self, variables: Floats) -> Floats:
        """Return h(x), and then e(x) - s."""
        slacks = variables[self._size :]
        return self._values_at(variables).rows - np.append(np.zeros(self._equality_count), slacks)

    def _values_callback(self) -> ArrayCallback:
        """Return the function that gives the cost and the constraints."""

        def values(variables: Floats) -> tuple[float, Floats]:
            return self._cost(variables), self._constraints(variables)

        sparsities = [ca.Sparsity.dense(1), ca.Sparsity.dense(self._row_count)]
        return ArrayCallback([self._size + self._limit_count], sparsities, values)

    def _derivative_callbacks(self) -> dict[str, ArrayCallback]:
        """Return the functions that give derivatives, by the names of CasADi's options for them."""
        callbacks = {"grad_f": self._gradient_callback(), "jac_g": self._jacobian_callback()}
        if self._program.hessian_pattern is not None:
            callbacks["hess_lag"] = self._hessian_callback(self._program.hessian_pattern)
        return callbacks

    def _gradient_callback(self) -> ArrayCallback:
        """Return the function that gives the cost and its gradient."""
        width = self._size + self._limit_count

        def gradient(variables: Floats, _parameters: Floats) -> tuple[float, Floats]:
            by_point = self._weight * self._values_at(variables).gradient
            return self._cost(variables), np.concatenate([by_point, self._prices])

        return ArrayCallback([width, 0], [ca.Sparsity.dense(1), ca.Sparsity.dense(width)], gradient)

    def _jacobian_callback(self) -> ArrayCallback:
        """Return the function that gives the constraints and their Jacobian."""
        by_point = self._program.jacobian_pattern
        if by_point is None:
            by_point = sparse.csr_array(np.ones((self._row_count, self._size)))
        by_slacks = sparse.eye_array(self._row_count, self._limit_count, k=-self._equality_count)
        pattern = SparsityPattern(sparse.hstack([by_point, by_slacks]))

        def jacobian(variables: Floats, _parameters: Floats) -> tuple[Floats, Floats]:
            entries = pattern.entries(self._values_at(variables).jacobian)
            return self._constraints(variables), np.append(entries, -np.ones(self._limit_count))

        sparsities = [ca.Sparsity.dense(self._row_count), pattern.sparsity]
        return ArrayCallback([self._size + self._limit_count, 0], sparsities, jacobian)

    def _hessian_callback(self, by_point: sparse.csr_array) -> ArrayCallback:
        """Return the function that gives the upper triangle of the Lagrangian's Hessian."""
        width = self._size + self._limit_count
        upper_triangle = sparse.triu(by_point, format="csr")
        upper_triangle.resize((width, width))  # The slacks enter linearly.
        pattern = SparsityPattern(upper_triangle)

        def hessian(
            variables: Floats, _parameters: Floats, factor: Floats, multipliers: Floats
        ) -> list[Floats]:
            matrix = self._program.hessian(variables[: self._size], factor[0] * self._weight, multipliers)
            return [pattern.entries(matrix)]

        return ArrayCallback([width, 0, 1, self._row_count], [pattern.sparsity], hessian)

    def _result(self, solution: dict[str, Any], stats: dict[str, Any]) -> Result:
        """Translate CasADi's solution and statistics back to the program."""
        point = np.clip(solution["x"].full().ravel()[: self._size], self._program.lower, self._program.upper)
        terms = self._values_at(point).terms
        status = _STATUSES.get(stats["return_status"], "stalled")
        if status == "optimal" and terms.infeasibility > FEASIBLE:
            status = "infeasible"
        multipliers = solution["lam_g"].full().ravel()[self._equality_count :].clip(0) / self._weight
        self._iterations += stats["iter_count"]
        history = stats.get("iterations", {})
        residual = math.nan
        if history.get("inf_pr"):
            residual = max(history["inf_pr"][-1], history["inf_du"][-1])  # primal and dual
        seconds = time.perf_counter() - self._began
        return Result(status, point, terms, multipliers, self._iterations, seconds, residual, "ipopt")
