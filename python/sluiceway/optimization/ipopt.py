"""IPOPT, through CasADi, on a program whose values and derivatives we compute ourselves."""

import math
import time
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.outcome import Effort, Result, Status
from sluiceway.optimization.terms import FEASIBLE, Terms

_HARD = 1e3  # a hard limit's first penalty, for a cost of about 1
_ITERATIONS = 3  # for each that the SQP may take, as an interior point needs more
_SAME_VIOLATION = 1.01
_STATUSES: dict[str, Status] = {
    "Solve_Succeeded": "optimal",
    "Solved_To_Acceptable_Level": "optimal",
    "Maximum_Iterations_Exceeded": "iteration limit",
    "Maximum_WallTime_Exceeded": "time limit",
    "Invalid_Number_Detected": "model failure",
}
_OPTIONS = {
    "print_level": 0, "sb": "yes", "nlp_scaling_method": "none", "bound_relax_factor": 0, "mu_init": 1e-3,
    "bound_push": 1e-4, "bound_frac": 1e-4, "tol": 1e-9, "acceptable_tol": 1e-6, "acceptable_iter": 3,
    "acceptable_constr_viol_tol": 1e-6, "limited_memory_max_history": 30,
}  # fmt: skip


class Values(NamedTuple):
    """The `rows` are the program's equalities, and then the excess of each limit in `terms`."""

    terms: Terms
    gradient: Floats
    rows: Floats
    jacobian: sparse.csr_array


class Program:
    """Single shooting: the variables are those of the terms, and IPOPT estimates the Hessian."""

    hessian_pattern: sparse.csr_array | None = None
    jacobian_pattern: sparse.csr_array | None = None  # dense

    def __init__(
        self, evaluate: Callable[[Floats], Terms], start: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._evaluate, self.start, self.lower, self.upper = (
            evaluate,
            np.clip(start, lower, upper),
            lower,
            upper,
        )

    def values(self, point: Floats) -> Values:
        terms = self._evaluate(point)
        return Values(terms, terms.gradient, terms.excess, sparse.csr_array(terms.excess_slopes))

    def cost_size(self, first: Values) -> float:
        return float(np.abs(first.gradient).max()) or abs(first.terms.cost)

    def hessian(self, point: Floats, cost_weight: float, multipliers: Floats) -> sparse.csr_array:
        raise NotImplementedError


class _Function(ca.Callback):  # type: ignore[misc]
    """A Python function of dense vectors that gives the entries of its sparse results."""

    def __init__(
        self, sizes: Sequence[int], results: Sequence[Any], call: Callable[..., Sequence[Any]]
    ) -> None:
        super().__init__()
        self._sizes, self._results, self._call = sizes, results, call
        self.failure: BaseException | None = None
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._sizes)

    def get_n_out(self) -> int:
        return len(self._results)

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity.dense(self._sizes[index])

    def get_sparsity_out(self, index: int) -> Any:
        return self._results[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        try:
            values = self._call(*(np.frombuffer(each or b"").copy() for each in arguments))
        except BaseException as error:  # It cannot pass through IPOPT.
            self.failure = error
            return 1
        for target, value in zip(results, values, strict=True):
            if target:
                np.frombuffer(target)[:] = value
        return 0


class _SparsityPattern:
    def __init__(self, matrix: sparse.sparray) -> None:
        columns = sparse.csc_array(matrix)
        columns.sort_indices()
        self.sparsity = ca.Sparsity(*columns.shape, columns.indptr.tolist(), columns.indices.tolist())
        self._at = tuple(np.array(each, dtype=int) for each in self.sparsity.get_triplet())

    def entries(self, matrix: sparse.csr_array) -> Floats:
        count = int(np.searchsorted(self._at[1], matrix.shape[1]))
        return np.asarray(matrix[self._at[0][:count], self._at[1][:count]]) if count else np.zeros(0)


class _Elastic:
    """The program with a priced slack on each limit, so that it always has a solution."""

    def __init__(self, program: Program, first: Values, effort: Effort) -> None:
        self._program, self._effort, self._last = program, effort, (program.start, first)
        self._penalties, self._size = first.terms.penalties, len(program.start)
        self._limits, self._rows = len(self._penalties), len(first.rows)
        self._cost_size = program.cost_size(first) + first.terms.resolution or 1.0
        self._weight, self._prices, self.iterations = 1.0, np.zeros(self._limits), 0
        self._began = time.perf_counter()

    def _at(self, variables: Floats) -> Values:
        point = variables[: self._size]
        if not np.array_equal(point, self._last[0]):
            self._last = point, self._program.values(point)
        return self._last[1]

    def _cost(self, variables: Floats, _: Floats) -> tuple[float, Floats]:
        values = self._at(variables)
        cost = self._weight * values.terms.value + float(self._prices @ variables[self._size :])
        return cost, np.concatenate([self._weight * values.gradient, self._prices])

    def _constraints(self, variables: Floats) -> Floats:
        return self._at(variables).rows - np.append(
            np.zeros(self._rows - self._limits), variables[self._size :]
        )

    def _functions(self) -> dict[str, _Function]:
        program, width, dense = self._program, self._size + self._limits, ca.Sparsity.dense
        own = program.jacobian_pattern
        slacks = sparse.eye_array(self._rows, self._limits, k=self._limits - self._rows)
        jacobian = _SparsityPattern(
            sparse.hstack(
                [sparse.csr_array(np.ones((self._rows, self._size))) if own is None else own, slacks]
            )
        )

        def slopes(variables: Floats, _: Floats) -> tuple[Floats, Floats]:
            entries = jacobian.entries(self._at(variables).jacobian)
            return self._constraints(variables), np.append(entries, -np.ones(self._limits))

        functions = {
            "values": _Function(
                [width], [dense(1), dense(self._rows)], lambda z: (self._cost(z, z)[0], self._constraints(z))
            ),
            "grad_f": _Function([width, 0], [dense(1), dense(width)], self._cost),
            "jac_g": _Function([width, 0], [dense(self._rows), jacobian.sparsity], slopes),
        }
        if program.hessian_pattern is not None:
            upper = sparse.triu(program.hessian_pattern, format="csr")
            upper.resize((width, width))
            hessian = _SparsityPattern(upper)
            functions["hess_lag"] = _Function(
                [width, 0, 1, self._rows],
                [hessian.sparsity],
                lambda z, _, weight, multipliers: [
                    hessian.entries(program.hessian(z[: self._size], weight[0] * self._weight, multipliers))
                ],
            )
        return functions

    def solve(self, start: Floats, cost_weight: float, hard_penalty: float) -> Result:
        is_hard, program = np.isinf(self._penalties), self._program
        self._weight = cost_weight / self._cost_size
        prices = np.where(is_hard, hard_penalty, self._weight * np.where(is_hard, 0, self._penalties))
        is_kept = np.isinf(prices)
        # A free slack would grow for ever.
        self._prices = np.where(is_kept, 0, np.maximum(prices, 1e-9))
        functions, variables = self._functions(), ca.MX.sym("z", self._size + self._limits)
        left = self._effort.seconds - (time.perf_counter() - self._began)
        options = _OPTIONS | {
            "max_iter": _ITERATIONS * self._effort.iterations,
            "max_wall_time": min(max(left, 1e-6), 1e20),
            "hessian_approximation": "exact" if "hess_lag" in functions else "limited-memory",
        }
        solver = ca.nlpsol(
            "solver",
            "ipopt",
            dict(zip("xfg", (variables, *functions["values"](variables)), strict=True)),
            {name: each for name, each in functions.items() if name != "values"}
            | {"ipopt": options, "calc_lam_p": False, "no_nlp_grad": True}
            | {"print_time": False, "show_eval_warnings": False},
        )
        excess = np.nan_to_num(self._at(start).terms.excess)
        found = solver(
            x0=np.append(start, np.maximum(excess, 0)),
            lbx=np.append(program.lower, np.zeros(self._limits)),
            ubx=np.append(program.upper, np.where(is_kept, 0, np.inf)),
            lbg=np.append(np.zeros(self._rows - self._limits), np.full(self._limits, -np.inf)),
            ubg=0,
        )
        for failure in (each.failure for each in functions.values() if each.failure):
            raise failure
        return self._result(found, solver.stats())

    def _result(self, found: dict[str, Any], stats: dict[str, Any]) -> Result:
        point = np.clip(found["x"].full().ravel()[: self._size], self._program.lower, self._program.upper)
        terms, status = self._at(point).terms, _STATUSES.get(stats["return_status"], "stalled")
        if status == "optimal" and terms.infeasibility > FEASIBLE:
            status = "infeasible"
        self.iterations += stats["iter_count"]
        course = stats.get("iterations", {})
        return Result(
            status,
            point,
            terms,
            found["lam_g"].full().ravel()[self._rows - self._limits :].clip(0) / self._weight,
            self.iterations,
            time.perf_counter() - self._began,
            max(course[name][-1] for name in ("inf_pr", "inf_du")) if course.get("inf_pr") else math.nan,
            "ipopt",
        )


def minimize(program: Program, effort: Effort) -> Result:
    """A violation may only mean that the penalty was too low, so it is then sought without the cost."""
    first = program.values(program.start)
    if not (first.terms.is_finite and np.isfinite(first.rows).all()):
        return Result(
            "model failure", program.start, first.terms, 0 * first.terms.excess, 0, 0.0, solver="ipopt"
        )
    elastic = _Elastic(program, first, effort)
    result = elastic.solve(program.start, 1, _HARD)
    if result.status != "infeasible":
        return result
    least = elastic.solve(result.point, _HARD**-3, 1)
    if least.status == "optimal":
        return elastic.solve(least.point, 1, math.inf)
    if least.status == "infeasible" and _SAME_VIOLATION * least.terms.violation < result.terms.violation:
        return least
    return result._replace(iterations=least.iterations, seconds=least.seconds)
