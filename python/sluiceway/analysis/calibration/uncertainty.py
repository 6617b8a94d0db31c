"""What the data tell about the fitted values: their covariance, their rank, and which cannot be told apart.

Slopes and residuals are weighted. Residuals of a real plant are correlated in time, so each series is
modelled as an autoregression, and the covariance is the sandwich A^-1 J^T Sigma J A^-1 with A = J^T J.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal, sparse, stats

from sluiceway.arrays import Floats

_LONG = 20  # readings. In a shorter series neither a variance of its own nor a correlation can be told.
_MOST_LAGS = 30
_ALIKE = 0.25  # a singular value of the unit slopes; for a pair, that is a correlation of 0.94
_SAME = 0.01  # the same, for a correlation of 0.9999
_MEMBER = 0.1  # of a direction's greatest part


class Residuals(NamedTuple):
    """One series. Its variance is at least `least`. Short series of one `group` share their variance."""

    times: Floats
    values: Floats
    least: float
    group: int


@dataclass(frozen=True)
class Uncertainty:
    errors: Floats  # infinite where the data do not fix a value
    correlations: Floats
    quantile: float  # errors in half of a 95 % interval
    order: list[int]  # from the value that the data tell best
    inseparable: list[list[int]]
    idle: list[int]  # those that have no effect
    widening: float  # of the errors, by the residuals' correlation


def _autoregression(values: Floats, fitted: float) -> tuple[Floats, float]:
    """Return the polynomial that Schwarz's criterion chooses, and its innovations' share of the variance."""
    count = len(values)
    if count < _LONG or not values.any():
        return np.ones(1), 1.0
    lags = min(count // 10, _MOST_LAGS)
    covariances = np.array([values[: count - k] @ values[k:] for k in range(lags + 1)]) / (values @ values)
    best, least = (np.zeros(0), 1.0), 0.0
    for order in range(1, lags + 1):
        weights = linalg.solve_toeplitz(covariances[:order], covariances[1 : order + 1])
        share = max(1 - weights @ covariances[1 : order + 1], 1e-12)
        if (criterion := count * np.log(share) + order * np.log(count)) < least:
            best, least = (weights, share), criterion
    weights, share = best
    if (memory := weights.sum()) <= 0:  # Errors that seem to cancel are not counted on to do so.
        return np.ones(1), 1.0
    # A fit takes the slowest part out of the residuals, and so they seem to forget too soon (Kendall).
    weights = (
        weights
        * min(memory + (1 + memory) * max(fitted, 1) / count + 2 * memory / count, 1 - 1 / count)
        / memory
    )
    weights = weights if np.abs(np.roots(np.append(1, -weights))).max() < 1 else best[0]
    return np.append(1, -weights), share


def _meat(slopes: Floats, series: Sequence[Residuals], leverages: Floats) -> tuple[Floats, Floats, float]:
    """Return J^T Sigma J, the same without correlation, and the number of independent readings."""
    cuts = np.cumsum([len(each.values) for each in series])[:-1]
    used = [float(each.sum()) for each in np.split(leverages, cuts)]
    traces, shocks, plain, independent = [], [], np.zeros((slopes.shape[1],) * 2), 0.0
    for number, (each, own) in enumerate(zip(series, np.split(slopes, cuts), strict=True)):
        pool = (
            [number]
            if len(each.values) >= _LONG
            else [n for n, other in enumerate(series) if other.group == each.group]
        )
        squares = sum(series[n].values @ series[n].values for n in pool)
        freedom = sum(len(series[n].values) - used[n] for n in pool)
        variance = max(squares / freedom if freedom > 0.5 else 1.0, each.least)
        # Residuals far below the stated noise are the solver's, and say nothing of the readings'.
        is_telling = squares > 0.1 * each.least * freedom
        polynomial, share = _autoregression(each.values * is_telling, used[number])
        # Run backwards, the filter gives each innovation's effect. Those before the first reading count too.
        padded = np.vstack([np.zeros((len(own) * (len(polynomial) > 1), own.shape[1])), own])
        traces.append(signal.lfilter([np.sqrt(variance * share)], polynomial, padded[::-1], axis=0)[::-1])
        shocks.append(signal.lfilter(polynomial, [1], each.values) * is_telling)
        plain += variance * own.T @ own
        independent += len(own) * min(polynomial.sum() ** 2 / share, 1)
    meat = sum(each.T @ each for each in traces)
    for a in range(len(series)):
        for b in (
            b
            for b in range(a)
            if len(series[a].times) >= _LONG and np.array_equal(series[a].times, series[b].times)
        ):
            count, norms = len(shocks[a]), np.linalg.norm(shocks[a]) * np.linalg.norm(shocks[b])
            if abs(together := shocks[a] @ shocks[b]) * np.sqrt(count) > 3 * norms:
                cross = together / norms * traces[a][-count:].T @ traces[b][-count:]
                meat = meat + cross + cross.T
    return np.asarray(meat), plain, independent


def _groups(directions: Sequence[Floats]) -> list[list[int]]:
    """Join the values that share a direction in which the data say little."""
    if not len(directions):
        return []
    projector = np.abs(np.array(directions).T @ np.array(directions))
    labels = sparse.csgraph.connected_components(projector > _MEMBER * projector.max() / 2, directed=False)[1]
    groups = [np.flatnonzero(labels == label).tolist() for label in np.unique(labels)]
    return [each for each in groups if len(each) > 1]


def assess(
    slopes: Floats, series: Sequence[Residuals], sizes: Floats, precision: float, bend: float = 1.0
) -> Uncertainty:
    """`precision` is the slopes' relative one, and `bend` the mean curvature of a robust loss."""
    norms = np.linalg.norm(slopes, axis=0)
    is_idle = norms * sizes <= precision * 1e-3 * max((norms * sizes).max(), 1)
    unit = np.where(is_idle, 0, slopes) / np.where(is_idle, 1, norms)
    left, strengths, directions = np.linalg.svd(
        np.vstack([unit, np.zeros((len(sizes),) * 2)]), full_matrices=False
    )
    is_told = strengths > precision
    inverse = directions[is_told].T @ np.diag(strengths[is_told] ** -2.0) @ directions[is_told]
    meat, plain, independent = _meat(unit, series, (left[: len(unit), is_told] ** 2).sum(axis=1))
    covariance, without = inverse @ meat @ inverse / bend**2, inverse @ plain @ inverse / bend**2
    deviations = np.sqrt(np.maximum(covariance.diagonal(), 0))
    hidden = directions[~is_told].T @ directions[~is_told]
    is_free = is_idle | (hidden.diagonal() > 1e-4)
    with np.errstate(all="ignore"):
        errors = np.where(is_free, np.inf, deviations / norms)
        correlations = covariance / np.outer(deviations, deviations)
        unbounded = hidden / np.sqrt(np.outer(hidden.diagonal(), hidden.diagonal()))
        widening = np.nan_to_num(np.sqrt(covariance.diagonal() / without.diagonal())[~is_free], nan=1).max(
            initial=1
        )
    correlations = np.where(
        np.outer(is_free, is_free), unbounded, np.where(np.outer(~is_free, ~is_free), correlations, 0)
    )
    quantile = float(
        stats.t.ppf(0.975, max(independent - is_told.sum(), min(len(unit) - is_told.sum(), 3), 1))
    )
    is_vague = quantile * errors > sizes / 2
    weak = [
        direction * (is_vague & ~is_idle)
        for strength, direction in zip(strengths, directions, strict=True)
        if strength < _SAME or (strength < _ALIKE and is_vague[np.abs(direction) > 0.3].any())
    ]
    order = linalg.qr(np.where(is_idle, 0, slopes) * sizes, mode="r", pivoting=True)[1].tolist()
    groups = _groups(weak)
    correlations = np.clip(np.nan_to_num(correlations), -1, 1)
    np.fill_diagonal(correlations, 1)
    return Uncertainty(
        errors, correlations, quantile, order, groups, np.flatnonzero(is_idle).tolist(), float(widening)
    )
