"""How the readings' errors carry into a fit, given that the residuals of a real plant are correlated in time.

Each series of weighted residuals r is modelled as an autoregression,

    r[t] = w[1] r[t-1] + ... + w[n] r[t-n] + e[t],

whose innovations e are independent over time, but may be correlated with those of another series. The
polynomial (1, -w[1], ..., -w[n]) is the filter that turns r into e. The readings count as evenly spaced.

That model gives the covariance Sigma of all residuals, and so the covariance J^T Sigma J of the cost's
gradient J^T r, where J are the residuals' slopes by the fitted values. Sigma itself is never formed.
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
_TELLING = 0.1  # of the least variance. Residuals below that are the solver's, and not the readings'.
_SIGNIFICANT = 3  # standard errors of a correlation between two series


class Residuals(NamedTuple):
    """The weighted residuals of one series."""

    times: Floats
    values: Floats
    least_variance: float
    group: int  # A short series takes its variance from all series of its group.


class GradientCovariance(NamedTuple):
    """The covariance of J^T r."""

    correlated: Floats  # J^T Sigma J
    uncorrelated: Floats  # the same if all residuals were independent
    independent_readings: float  # how many independent readings would tell as much


class _Autoregression(NamedTuple):
    """The model of one series' memory."""

    polynomial: Floats
    innovation_share: float  # the variance of e over that of r


_NO_MEMORY = _Autoregression(np.ones(1), 1.0)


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
        variance, is_telling = _variance(index, series, used_freedoms)
        values = residuals.values if is_telling else np.zeros(len(residuals.values))
        model = _autoregression(values, used_freedoms[index])
        effects = _innovation_effects(series_slopes, model, variance)
        innovations.append(
            _Innovations(residuals.times, signal.lfilter(model.polynomial, [1], values), effects)
        )
        uncorrelated += variance * series_slopes.T @ series_slopes
        independent_readings += len(values) * min(model.polynomial.sum() ** 2 / model.innovation_share, 1)
    return GradientCovariance(_covariance_of_effects(innovations), uncorrelated, independent_readings)


def _variance(index: int, series: Sequence[Residuals], used_freedoms: Sequence[float]) -> tuple[float, bool]:
    """Return the variance of one series, and whether its residuals are large enough to tell of its memory."""
    residuals = series[index]
    pool = [index]
    if len(residuals.values) < _LONG:
        pool = [member for member, other in enumerate(series) if other.group == residuals.group]
    squares = sum(series[member].values @ series[member].values for member in pool)
    freedom = sum(len(series[member].values) - used_freedoms[member] for member in pool)
    variance = squares / freedom if freedom > _LEAST_FREEDOM else 1.0
    is_telling = squares > _TELLING * residuals.least_variance * freedom
    return float(max(variance, residuals.least_variance)), bool(is_telling)


def _autoregression(values: Floats, used_freedom: float) -> _Autoregression:
    """Return the model of a series' memory. `used_freedom` is how many values the series has fixed."""
    count = len(values)
    if count < _LONG or not values.any():
        return _NO_MEMORY
    weights, innovation_share = _best_weights(values)
    memory = weights.sum()
    if memory <= 0:  # Errors that seem to cancel are not counted on to do so.
        return _NO_MEMORY

    # A fit takes the slowest part out of the residuals, and so they seem to forget too soon (Kendall).
    unbiased_memory = memory + (1 + memory) * max(used_freedom, 1) / count + 2 * memory / count
    unbiased_weights = weights * min(unbiased_memory, 1 - 1 / count) / memory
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

    The autoregression gives that when it is run backwards over the slopes. In a series with a memory, the
    innovations before the first reading count too, and as many are taken as there are readings.
    """
    has_memory = len(model.polynomial) > 1
    earlier_count = len(slopes) if has_memory else 0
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
