"""What the data tell about the fitted values: their covariance, their rank, and which cannot be told apart.

The model is linearised at the fit. J, the slopes, is the Jacobian of the weighted residuals with respect to
the values. Sigma is the covariance of those residuals, which residuals.py models. The values' covariance is
then the sandwich

    A^-1 (J^T Sigma J) A^-1 / b^2,    with A = J^T J,

where b is the mean curvature of the loss, which is 1 for squares.

Each column of J is first scaled to unit length. In its singular value decomposition, each right singular
vector is a "direction" in which the values can move together, and the singular value is the "strength" with
which the data resist that. A is inverted only in the directions that are stronger than the slopes' own error.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, sparse, stats

from sluiceway.analysis.calibration.residuals import Residuals, gradient_covariance
from sluiceway.arrays import Floats

_IDLE = 1e-3  # An effect counts as none below this share of the greatest effect's error.
_UNBOUNDED = 1e-4  # A value is not fixed if more than this share of it lies in directions that are not told.
_ALIKE = 0.25  # a strength; for a pair of values, that is a correlation of 0.94
_SAME = 0.01  # the same, for a correlation of 0.9999
_MAIN_PART = 0.3  # of a direction, whose length is 1
_MEMBER = 0.1  # of the weak directions' greatest part
_FEW_FREEDOMS = 3  # Correlation does not lower the degrees of freedom below this.

_Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Uncertainty:
    """How well the data fix each fitted value. A value is named by its place among the keys."""

    errors: Floats  # the standard errors, which are infinite where the data do not fix a value
    correlations: Floats  # of those errors
    quantile: float  # standard errors in half of a 95 % interval
    order: list[int]  # from the value that the data tell best
    inseparable: list[list[int]]  # groups of values that the data cannot tell apart
    idle: list[int]  # the values that have no effect
    widening: float  # the greatest factor by which the residuals' correlation has widened an error


class _Directions(NamedTuple):
    """The singular value decomposition of the unit slopes."""

    vectors: Floats  # a row for each direction
    strengths: Floats
    is_told: _Flags  # whether each direction is stronger than the slopes' error
    leverages: Floats  # the part of a degree of freedom that the fit takes from each reading

    @classmethod
    def of(cls, unit_slopes: Floats, precision: float) -> "_Directions":
        """Decompose slopes whose relative error is `precision`."""
        reading_count, value_count = unit_slopes.shape
        # The rows of zeros give each value a direction, even if there are fewer readings than values.
        padded = np.vstack([unit_slopes, np.zeros((value_count, value_count))])
        left, strengths, vectors = np.linalg.svd(padded, full_matrices=False)
        is_told = strengths > precision
        return cls(vectors, strengths, is_told, (left[:reading_count, is_told] ** 2).sum(axis=1))

    def inverse(self) -> Floats:
        """Return the inverse of A within the directions that are told."""
        told = self.vectors[self.is_told]
        return np.asarray(told.T @ np.diag(self.strengths[self.is_told] ** -2.0) @ told)

    def hidden(self) -> Floats:
        """Return the matrix that projects onto the directions that are not told."""
        return np.asarray(self.vectors[~self.is_told].T @ self.vectors[~self.is_told])


def assess(
    slopes: Floats, series: Sequence[Residuals], sizes: Floats, precision: float, bend: float = 1.0
) -> Uncertainty:
    """Return the uncertainty of fitted values.

    Args:
        slopes: J, with a row for each reading, series after series, and a column for each value.
        series: The weighted residuals.
        sizes: The size of each value, in its unit, against which its effect and its error are held.
        precision: The relative error of the slopes.
        bend: b, the mean curvature of the loss.
    """
    norms = np.linalg.norm(slopes, axis=0)
    effects = norms * sizes
    is_idle = effects <= precision * _IDLE * max(effects.max(), 1)
    slopes = np.where(is_idle, 0, slopes)
    unit_slopes = slopes / np.where(is_idle, 1, norms)

    directions = _Directions.of(unit_slopes, precision)
    inverse = directions.inverse()
    gradient = gradient_covariance(unit_slopes, series, directions.leverages)
    covariance = inverse @ gradient.correlated @ inverse / bend**2
    textbook_covariance = inverse @ gradient.uncorrelated @ inverse / bend**2

    hidden = directions.hidden()
    is_unbounded = is_idle | (hidden.diagonal() > _UNBOUNDED)
    with np.errstate(all="ignore"):
        errors = np.where(is_unbounded, np.inf, _deviations(covariance) / norms)
        widenings = np.sqrt(covariance.diagonal() / textbook_covariance.diagonal())[~is_unbounded]
    quantile = _quantile(len(slopes), gradient.independent_readings, int(directions.is_told.sum()))
    is_vague = quantile * errors > sizes / 2
    # With pivoting, each next value is the one that adds the most to those before it.
    _, order = linalg.qr(slopes * sizes, mode="r", pivoting=True)
    return Uncertainty(
        errors=errors,
        correlations=_correlations(covariance, hidden, is_unbounded),
        quantile=quantile,
        order=order.tolist(),
        inseparable=_groups(_weak_directions(directions, is_vague, is_idle)),
        idle=np.flatnonzero(is_idle).tolist(),
        widening=float(np.nan_to_num(widenings, nan=1).max(initial=1)),
    )


def _deviations(covariance: Floats) -> Floats:
    """Return the standard deviations of a covariance, whose diagonal may be rounded to below zero."""
    return np.asarray(np.sqrt(np.maximum(covariance.diagonal(), 0)))


def _correlations(covariance: Floats, hidden: Floats, is_unbounded: _Flags) -> Floats:
    """Return the correlations of the values' errors.

    Two unbounded values correlate as they move in the `hidden` directions, and not at all with bounded ones.
    """
    deviations = _deviations(covariance)
    with np.errstate(all="ignore"):
        of_bounded = covariance / np.outer(deviations, deviations)
        of_unbounded = hidden / np.sqrt(np.outer(hidden.diagonal(), hidden.diagonal()))
    correlations = np.where(np.outer(~is_unbounded, ~is_unbounded), of_bounded, 0)
    correlations = np.where(np.outer(is_unbounded, is_unbounded), of_unbounded, correlations)
    correlations = np.clip(np.nan_to_num(correlations), -1, 1)
    np.fill_diagonal(correlations, 1)
    return np.asarray(correlations)


def _quantile(readings: int, independent_readings: float, told_values: int) -> float:
    """Return Student's t for a 95 % interval, with the freedom that the independent readings leave."""
    least_freedom = min(readings - told_values, _FEW_FREEDOMS)
    freedom = max(independent_readings - told_values, least_freedom, 1)
    return float(stats.t.ppf(0.975, freedom))


def _weak_directions(directions: _Directions, is_vague: _Flags, is_idle: _Flags) -> Floats:
    """Return a row for each direction in which the data say little.

    A value `is_vague` if its interval reaches beyond half its size. A row keeps only the parts of the vague
    values that have an effect.
    """
    rows = []
    for strength, vector in zip(directions.strengths, directions.vectors, strict=True):
        moves_vague_value = is_vague[np.abs(vector) > _MAIN_PART].any()
        if strength < _SAME or (strength < _ALIKE and moves_vague_value):
            rows.append(np.where(is_vague & ~is_idle, vector, 0))
    return np.array(rows)


def _groups(weak_directions: Floats) -> list[list[int]]:
    """Return the groups of two or more values that weak directions link to each other."""
    if not len(weak_directions):
        return []
    projector = np.abs(weak_directions.T @ weak_directions)
    is_linked = projector > _MEMBER * projector.max() / 2
    _, labels = sparse.csgraph.connected_components(is_linked, directed=False)
    groups = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    return [group for group in groups if len(group) > 1]
