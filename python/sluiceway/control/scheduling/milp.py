"""A mixed-integer linear program that grows by variables and rows, and is solved by HiGHS."""

from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from sluiceway.arrays import Floats, Indices

_LEAST_SECONDS = 0.01  # that HiGHS is given
_OPTIONS = {
    "output_flag": False,
    "threads": 1,
    "mip_rel_gap": 0.02,
    # Unlike a time limit, a node limit gives the same answer on every run.
    "mip_max_nodes": 100,
    # These cost more than they gain on problems of the scheduler's size.
    "mip_heuristic_run_rins": False,
    "mip_heuristic_run_rens": False,
    "mip_heuristic_run_root_reduced_cost": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_heuristic_effort": 0.0,
    "presolve_rule_off": 1 << 15,  # probing
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_pscost_minreliable": 0,
}


class _LinearRow(NamedTuple):
    """The constraint lower <= factors . x[variables] <= upper."""

    variables: Indices
    factors: Floats
    lower: float
    upper: float


class Milp:
    """Minimises prices . x within bounds and linear rows, where some of the variables x are integers.

    The search is cut short, so its answer can depend on the order in which variables and rows were added.
    """

    def __init__(self) -> None:
        self._lower: list[float] = []
        self._upper: list[float] = []
        self._prices: list[float] = []
        self._is_whole: list[bool] = []
        self._rows: list[_LinearRow] = []

    def add_variables(
        self,
        shape: tuple[int, ...],
        lower: ArrayLike,
        upper: ArrayLike,
        price: ArrayLike = 0,
        is_whole: bool = False,
    ) -> Indices:
        """Add an array of variables, and return their places in x. Bounds and prices are broadcast to it."""
        first = len(self._prices)
        self._lower += np.broadcast_to(lower, shape).ravel().tolist()
        self._upper += np.broadcast_to(upper, shape).ravel().tolist()
        self._prices += np.broadcast_to(price, shape).ravel().tolist()
        self._is_whole += np.full(shape, is_whole).ravel().tolist()
        return np.arange(first, len(self._prices)).reshape(shape)

    def require(
        self, variables: ArrayLike, factors: ArrayLike, lower: float = -np.inf, upper: float = np.inf
    ) -> None:
        """Add the row lower <= factors . x[variables] <= upper. A single factor stands for all."""
        places = np.ravel(variables).astype(np.intp)
        all_factors = np.broadcast_to(factors, places.shape).astype(float)
        self._rows.append(_LinearRow(places, all_factors, lower, upper))

    def solve(self, seconds: float) -> Floats | None:
        """Return the best x that HiGHS finds in at most so many seconds, or None if it finds none."""
        solver = highspy.Highs()
        options = _OPTIONS | {"time_limit": max(seconds, _LEAST_SECONDS)}
        for name, value in options.items():
            solver.setOptionValue(name, value)
        solver.passModel(self._for_highs())
        solver.run()
        if solver.getInfo().primal_solution_status != highspy.kSolutionStatusFeasible:
            return None
        return np.array(solver.getSolution().col_value)

    def _for_highs(self) -> highspy.HighsLp:
        """Return the program in the structure that HiGHS takes, where a variable is a column."""
        problem = highspy.HighsLp()
        problem.num_col_ = len(self._prices)
        problem.num_row_ = len(self._rows)
        problem.col_cost_ = self._prices
        problem.col_lower_ = self._lower
        problem.col_upper_ = self._upper
        problem.row_lower_ = [row.lower for row in self._rows]
        problem.row_upper_ = [row.upper for row in self._rows]
        problem.integrality_ = [highspy.HighsVarType(int(is_whole)) for is_whole in self._is_whole]
        matrix = problem.a_matrix_
        matrix.format_ = highspy.MatrixFormat.kRowwise
        matrix.start_ = np.concatenate([[0], np.cumsum([len(row.variables) for row in self._rows])])
        matrix.index_ = np.concatenate([row.variables for row in self._rows])
        matrix.value_ = np.concatenate([row.factors for row in self._rows])
        return problem
