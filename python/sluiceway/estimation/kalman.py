"""The algebra of a constrained Kalman filter in square-root form.

The covariance is kept as P = S S^T and changed only by orthogonal transformations, so that rounding can
never make it indefinite.
"""

from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import solve_triangular

from sluiceway.arrays import Floats


def _triangular(matrix: Floats) -> Floats:
    """Return the lower triangular L with L L^T = matrix matrix^T."""
    return np.asarray(np.linalg.qr(matrix.T, mode="r")).T


def propagate(root: Floats, transition: Floats, noise: Floats) -> Floats:
    return _triangular(np.hstack([transition @ root, np.diag(noise)]))


class Gain(NamedTuple):
    """The estimate changes by `matrix` @ `whitening` @ innovations, and then has the new `root`."""

    whitening: Floats  # makes the innovations independent, with a deviation of 1
    matrix: Floats
    root: Floats


def gain(root: Floats, slopes: Floats, noise: Floats) -> Gain:
    count = len(noise)
    after = _triangular(np.block([[np.diag(noise), slopes @ root], [np.zeros((len(root), count)), root]]))
    whitening = solve_triangular(after[:count, :count], np.eye(count), lower=True, check_finite=False)
    return Gain(whitening, after[count:, :count], after[count:, count:])


def update(root: Floats, slopes: Floats, innovations: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Return the change of the estimate, and the new root."""
    found = gain(root, slopes, noise)
    return found.matrix @ (found.whitening @ innovations), found.root


def project(estimate: Floats, root: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """Return the most likely point within the bounds: the nearest in the metric of P. None if there is none.

    Unlike clipping, this also moves the states that are correlated with one at its bound.
    """
    deviations = np.maximum(np.linalg.norm(root, axis=1), 1e-150)
    high, low = (np.clip((bound - estimate) / deviations, -1e30, 1e30) for bound in (upper, lower))
    size = len(estimate)
    shift, _, flag, _ = daqp.solve(
        np.eye(size),
        np.zeros(size),
        root / deviations[:, None],
        high,
        low,
        np.zeros(size, dtype=np.intc),
        primal_tol=1e-10,
    )
    # Only the solver's rounding is left to cut off.
    return np.clip(estimate + root @ shift, lower, upper) if flag > 0 else None
