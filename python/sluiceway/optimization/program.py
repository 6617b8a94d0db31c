"""A nonlinear program in the form that IPOPT is given: bounds, sparse derivatives, and equalities.

A point is a vector of the solver's decision variables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.optimization.terms import Terms


class Values(NamedTuple):
    """A program's functions at one point, with their derivatives by the program's variables."""

    terms: Terms
    gradient: Floats  # of the terms' value
    rows: Floats  # the residuals of the program's equalities, and then the excess of each limit
    jacobian: sparse.csr_array  # of the rows


class Program:
    """A program whose variables are those of the terms that `evaluate` gives, as in single shooting.

    It has no equalities, and IPOPT estimates its Hessian. A subclass may add both.
    """

    # The entries that can be other than zero. None means that there is no Hessian, or a dense Jacobian.
    hessian_pattern: sparse.csr_array | None = None
    jacobian_pattern: sparse.csr_array | None = None

    def __init__(
        self, evaluate: Callable[[Floats], Terms], start: Floats, lower: Floats, upper: Floats
    ) -> None:
        self._evaluate = evaluate
        self.start = np.clip(start, lower, upper)
        self.lower = lower
        self.upper = upper

    def values(self, point: Floats) -> Values:
        """Evaluate the program at a point."""
        terms = self._evaluate(point)
        return Values(terms, terms.gradient, terms.excess, sparse.csr_array(terms.excess_slopes))

    def cost_size(self, first: Values) -> float:
        """Return a typical size of the cost, given the values at the start, which were the last evaluated."""
        return float(np.abs(first.gradient).max()) or abs(first.terms.cost)

    def hessian(self, point: Floats, cost_weight: float, multipliers: Floats) -> sparse.csr_array:
        """Return the Hessian of cost_weight * value + multipliers . rows, if there is a pattern for it."""
        raise NotImplementedError
