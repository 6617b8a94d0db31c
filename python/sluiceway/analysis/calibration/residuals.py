"""How the readings' errors carry into a fit, given that the residuals of a real plant are correlated in time.

Each series of weighted residuals r is modelled as an autoregression,

    r[t] = w[1] r[t-1] + ... + w[n] r[t-n] + e[t],

whose innovations e are independent over time, but may be correlated with those of another series. The
polynomial (1, -w[1], ..., -w[n]) is the filter that turns r into e. The readings count as evenly spaced.

That model gives the covariance Sigma of all residuals, and so the covariance J^T Sigma J of the cost's
gradient J^T r, where J is the Jacobian of the residuals with respect to the fitted values, called `slopes`.
Sigma itself is never formed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, signal

from sluiceway.arrays import Floats

_LONG = 20  # readings. In a shorter series neither a variance of its own nor a correlation can be told.
_MOST_LAGS = 30
_READINGS_PER_LAG = 10  # at least
_LEAST_INNOVATION_SHARE = 1e-12
_LEAST_FREEDOM = 0.5  # degrees of freedom, from which a variance is estimated
# Residuals whose variance is below this share of their `least_variance` are the solver's error, and not the
# readings'. Their autocorrelation says nothing about the readings, and is ignored.
_SOLVER_ERROR_SHARE = 0.1
_SIGNIFICANT = 3  # standard errors of a correlation between two series


class Residuals(NamedTuple):
    """The weighted residuals of one series."""

    times: Floats
    values: Floats
    least_variance: float  # the floor of the series' variance: from its stated noise, or the solver's error
    # Series with the same number share their noise: they state the same one, or state none and have the same
    # unit. A short series takes its variance from all series of its group.
    group: int


class GradientCovariance(NamedTuple):
    """The covariance of J^T r."""

    correlated: Floats  # J^T Sigma J
    uncorrelated: Floats  # the same if all residuals were independent
    independent_readings: float  # how many independent readings would tell as much


class _Autoregression(NamedTuple):
    """The model of one series' autocorrelation."""

    polynomial: Floats
    innovation_share: float  # the variance of e over that of r


_WHITE_NOISE = _Autoregression(np.ones(1), 1.0)


class _Innovations(NamedTuple):
    """The innovations e of one series."""

    times: Floats
    values: Floats
    effects: Floats  # on J^T r, of one standard deviation of each. The last rows are those at the `times`.


def gradient_covariance(slopes: Floats, series: Sequence[Residuals], leverages: Floats) -> GradientCovariance:
    """Return the covariance of J^T r, given J as `slopes` with a row for each reading, series after series.

    A reading's leverage is the part of a degree of freedom that the fit has taken from that reading.
    """
    cuts = np.cumsum([len(residuals.values) for residuals in series])[:-1]
    used_freedoms = [float(part.sum()) for part in np.split(leverages, cuts)]
    innovations = []
    uncorrelated = np.zeros((slopes.shape[1], slopes.shape[1]))
    independent_readings = 0.0
    for index, series_slopes in enumerate(np.split(slopes, cuts)):
        residuals = series[index]
        variance, exceeds_solver_error = _variance(index, series, used_freedoms)
        values = residuals.values if exceeds_solver_error else np.zeros(len(residuals.values))
        model = _autoregression(values, used_freedoms[index])
        effects = _innovation_effects(series_slopes, model, variance)
        innovations.append(
            _Innovations(residuals.times, signal.lfilter(model.polynomial, [1], values), effects)
        )
        uncorrelated += variance * series_slopes.T @ series_slopes
        # The effective sample size: N independent readings with the variance of r fix a mean to var(r) / N,
        # and these fix it to var(e) / (N (1 - sum of w)^2). It is never counted as more than N.
        independent_readings += len(values) * min(model.polynomial.sum() ** 2 / model.innovation_share, 1)
    return GradientCovariance(_covariance_of_effects(innovations), uncorrelated, independent_readings)


def _variance(index: int, series: Sequence[Residuals], used_freedoms: Sequence[float]) -> tuple[float, bool]:
    """Return the variance of one series, and whether its residuals are more than the solver's error."""
    residuals = series[index]
    pool = [index]
    if len(residuals.values) < _LONG:
        pool = [member for member, other in enumerate(series) if other.group == residuals.group]
    squares = sum(series[member].values @ series[member].values for member in pool)
    freedom = sum(len(series[member].values) - used_freedoms[member] for member in pool)
    # With no freedom left, the residuals show no variance. They are in units of their noise, so 1 is assumed.
    variance = squares / freedom if freedom > _LEAST_FREEDOM else 1.0
    exceeds_solver_error = squares > _SOLVER_ERROR_SHARE * residuals.least_variance * freedom
    return float(max(variance, residuals.least_variance)), bool(exceeds_solver_error)


def _autoregression(values: Floats, used_freedom: float) -> _Autoregression:
    """Return the model of a series' autocorrelation.

    `used_freedom` is the sum of the series' leverages: the degrees of freedom that the fit has taken from it.
    """
    count = len(values)
    if count < _LONG or not values.any():
        return _WHITE_NOISE
    weights, innovation_share = _best_weights(values)
    weight_sum = weights.sum()
    if weight_sum <= 0:  # Errors that seem to cancel are not counted on to do so.
        return _WHITE_NOISE

    # A fit takes the slowest part out of the residuals, and so their autocorrelation comes out too low. For
    # one lag of weight w and a fitted mean, Kendall's bias is (1 + 3 w) / N: (1 + w) / N from the mean, and
    # 2 w / N that arises without it. Here w is the sum of the weights, and the mean's part is counted for
    # each degree of freedom that the fit has used. Those two extensions are not Kendall's.
    unbiased_sum = weight_sum + (1 + weight_sum) * max(used_freedom, 1) / count + 2 * weight_sum / count
    unbiased_weights = weights * min(unbiased_sum, 1 - 1 / count) / weight_sum
    polynomial = np.append(1, -unbiased_weights)
    is_stable = np.abs(np.roots(polynomial)).max() < 1
    if not is_stable:
        polynomial = np.append(1, -weights)
    return _Autoregression(polynomial, innovation_share)


def _best_weights(values: Floats) -> tuple[Floats, float]:
    """Return the weights w of the best order, and the innovations' share of the variance.

    The weights solve the Yule-Walker equations. The order n has the least value of Schwarz's criterion,
    N log(share) + n log(N) for N readings, and may be zero.
    """
    count = len(values)
    lags = min(count // _READINGS_PER_LAG, _MOST_LAGS)
    products = np.array([values[: count - lag] @ values[lag:] for lag in range(lags + 1)])
    correlations = products / (values @ values)
    best_weights = np.zeros(0)
    best_share = 1.0
    least_criterion = 0.0
    for order in range(1, lags + 1):
        weights = linalg.solve_toeplitz(correlations[:order], correlations[1 : order + 1])
        share = max(1 - weights @ correlations[1 : order + 1], _LEAST_INNOVATION_SHARE)
        criterion = count * np.log(share) + order * np.log(count)
        if criterion < least_criterion:
            best_weights = weights
            best_share = share
            least_criterion = criterion
    return best_weights, best_share


def _innovation_effects(slopes: Floats, model: _Autoregression, variance: float) -> Floats:
    """Return a row for each innovation of a series: how one standard deviation of it moves J^T r.

    The autoregression gives that when it is run backwards over the slopes. In an autocorrelated series, the
    innovations before the first reading count too, and as many are taken as there are readings.
    """
    is_autocorrelated = len(model.polynomial) > 1
    earlier_count = len(slopes) if is_autocorrelated else 0
    padded = np.vstack([np.zeros((earlier_count, slopes.shape[1])), slopes])
    deviation = np.sqrt(variance * model.innovation_share)
    return np.asarray(signal.lfilter([deviation], model.polynomial, padded[::-1], axis=0)[::-1])


def _covariance_of_effects(innovations: Sequence[_Innovations]) -> Floats:
    """Return J^T Sigma J: the part of each series, and that of each pair whose innovations go together."""
    covariance = sum(series.effects.T @ series.effects for series in innovations)
    for index, later in enumerate(innovations):
        count = len(later.values)
        for earlier in innovations[:index]:
            correlation = _correlation(later, earlier)
            if correlation:
                cross = correlation * later.effects[-count:].T @ earlier.effects[-count:]
                covariance = covariance + cross + cross.T
    return np.asarray(covariance)


def _correlation(first: _Innovations, second: _Innovations) -> float:
    """Return the correlation of two series' innovations, or zero if it cannot be told from chance.

    It can be told only for long series that were read at the same times.
    """
    count = len(first.values)
    if count < _LONG or not np.array_equal(first.times, second.times):
        return 0.0
    product = first.values @ second.values
    norms = np.linalg.norm(first.values) * np.linalg.norm(second.values)
    is_significant = abs(product) * np.sqrt(count) > _SIGNIFICANT * norms
    return float(product / norms) if is_significant else 0.0
