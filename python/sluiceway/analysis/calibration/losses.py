"""The functions of the residuals that a fit can minimise, under SciPy's names and with its definitions.

For a residual r in units of its noise, a loss is c^2 rho(z) with z = (r / c)^2. Up to about the threshold c,
every loss is the square r^2. A robust one grows more slowly beyond, so that outliers pull less.

Half the loss has the derivative r rho'(z), and the curvature rho'(z) + 2 z rho''(z).
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats


class Loss(NamedTuple):
    """One loss. Its three functions take z."""

    name: str
    threshold: float  # c. With normal noise, each robust loss keeps 95 % of the squares' efficiency.
    rho: Callable[[Floats], Floats]
    pull: Callable[[Floats], Floats]  # the slope over r, which is 1 for a square
    bend: Callable[[Floats], Floats]  # the curvature, which is 1 for a square

    @property
    def is_robust(self) -> bool:
        return self.name != "linear"

    def z(self, residuals: Floats) -> Floats:
        """Return z for residuals in units of their noise."""
        return (residuals / self.threshold) ** 2

    def total(self, residuals: Floats) -> float:
        """Return the sum of the losses of residuals in units of their noise. A NaN makes it infinite."""
        total = self.rho(self.z(residuals)).sum() * self.threshold**2
        return float(np.nan_to_num(total, nan=np.inf))


_LINEAR = Loss("linear", threshold=1.0, rho=lambda z: z, pull=np.ones_like, bend=np.ones_like)
_HUBER = Loss(
    "huber",
    threshold=1.345,
    rho=lambda z: np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
    pull=lambda z: 1 / np.sqrt(np.maximum(z, 1)),
    bend=lambda z: np.where(z <= 1, 1.0, 0.0),
)
_SOFT_L1 = Loss(
    "soft_l1",
    threshold=1.287,
    rho=lambda z: 2 * (np.sqrt(1 + z) - 1),
    pull=lambda z: (1 + z) ** -0.5,
    bend=lambda z: (1 + z) ** -1.5,
)
_CAUCHY = Loss(
    "cauchy",
    threshold=2.385,
    rho=np.log1p,
    pull=lambda z: 1 / (1 + z),
    bend=lambda z: (1 - z) / (1 + z) ** 2,
)

LOSSES = {loss.name: loss for loss in (_LINEAR, _HUBER, _SOFT_L1, _CAUCHY)}
