"""The algebra of a constrained Kalman filter in square-root form.

The estimate's covariance is kept as P = S S^T, where S is called the root. It is changed only by orthogonal
transformations, so that rounding can never make P indefinite. All noises are independent, and are given as
standard deviations.
"""

from typing import NamedTuple

import daqp
import numpy as np
from scipy.linalg import solve_triangular

from sluiceway.arrays import Floats

_LEAST_DEVIATION = 1e-150  # keeps an entry that is known exactly from dividing by zero
_UNBOUNDED = 1e30  # what the QP solver takes as infinite
_BOUND_TOLERANCE = 1e-10  # in standard deviations


class Gain(NamedTuple):
    """How readings change the estimate and its root.

    The innovations are the readings less their expected values. Kalman's gain is `matrix` @ `whitening`.
    """

    whitening: Floats  # makes the innovations independent, with a deviation of 1
    matrix: Floats  # maps those to the change of the estimate
    root: Floats  # after the readings

    def change(self, innovations: Floats) -> Floats:
        """Return what the innovations add to the estimate."""
        return self.matrix @ (self.whitening @ innovations)


def _triangular(matrix: Floats) -> Floats:
    """Return the lower triangular L with L L^T = matrix matrix^T."""
    return np.asarray(np.linalg.qr(matrix.T, mode="r")).T


def propagate(root: Floats, transition: Floats, noise: Floats) -> Floats:
    """Return the root one period later: that of F P F^T + diag(noise)^2, where F is the transition."""
    return _triangular(np.hstack([transition @ root, np.diag(noise)]))


def gain(root: Floats, slopes: Floats, noise: Floats) -> Gain:
    """Return the gain for readings with these slopes H by the estimate, and this noise.

    One orthogonal transformation makes the left array triangular:

        [diag(noise)  H S]      [E  0 ]
        [0            S  ]  ->  [K  S+]

    E is the root of the innovations' covariance, so its inverse whitens them. K is the gain for the
    whitened innovations, and S+ is the new root.
    """
    count = len(noise)
    before = np.block([[np.diag(noise), slopes @ root], [np.zeros((len(root), count)), root]])
    after = _triangular(before)
    whitening = solve_triangular(after[:count, :count], np.eye(count), lower=True, check_finite=False)
    return Gain(whitening, matrix=after[count:, :count], root=after[count:, count:])


def update(root: Floats, slopes: Floats, innovations: Floats, noise: Floats) -> tuple[Floats, Floats]:
    """Return the change of the estimate that the innovations call for, and the new root."""
    readings_gain = gain(root, slopes, noise)
    return readings_gain.change(innovations), readings_gain.root


def project(estimate: Floats, root: Floats, lower: Floats, upper: Floats) -> Floats | None:
    """Return the most likely point within the bounds, or None if no possible point lies within them.

    That point is estimate + S w for the least |w|, and so the nearest in the metric of P. Unlike clipping,
    this also moves the states that are correlated with one at its bound.
    """
    size = len(estimate)
    # Each constraint is scaled by its entry's standard deviation.
    deviations = np.maximum(np.linalg.norm(root, axis=1), _LEAST_DEVIATION)
    constraints = root / deviations[:, None]
    room_above = np.clip((upper - estimate) / deviations, -_UNBOUNDED, _UNBOUNDED)
    room_below = np.clip((lower - estimate) / deviations, -_UNBOUNDED, _UNBOUNDED)
    inequalities = np.zeros(size, dtype=np.intc)
    w, _, exit_flag, _ = daqp.solve(
        np.eye(size),
        np.zeros(size),
        constraints,
        room_above,
        room_below,
        inequalities,
        primal_tol=_BOUND_TOLERANCE,
    )
    if exit_flag <= 0:
        return None
    # Only the solver's rounding is left to cut off.
    return np.asarray(np.clip(estimate + root @ w, lower, upper))
