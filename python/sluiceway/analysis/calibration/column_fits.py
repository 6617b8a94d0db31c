"""How well the fitted model follows each measured column, in the fitted period and in the judged one after.

The model runs on through the judged period, and sees no reading there.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sluiceway.analysis.calibration.fitting import Fit
from sluiceway.analysis.calibration.measurements import SAME_TIME, MeasuredSeries
from sluiceway.analysis.calibration.result import Curves
from sluiceway.analysis.calibration.summary import ColumnFit, FitErrors
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.errors import SluicewayError

_DRAWN_TIMES = 400  # further times at which the report shows the model
_WORSE = 2.0  # the judged period's error over the fitted one's, or that over a stated noise, worth a warning


class FittedPeriod(NamedTuple):
    """The time whose readings are fitted, in seconds. Earlier ones are left out, and later ones judge."""

    since: float
    until: float

    @property
    def first(self) -> float:
        """The earliest time that counts as within the period, allowing for rounding."""
        return self.since - SAME_TIME

    @property
    def last(self) -> float:
        """The latest time that counts as within the period, allowing for rounding."""
        return self.until + SAME_TIME


class ColumnFindings(NamedTuple):
    """What the fitted model's run over all readings has shown."""

    fits: dict[str, ColumnFit]  # by the column's name
    curves: list[Curves]
    warnings: list[str]


def with_drawn_times(columns: Sequence[MeasuredSeries]) -> list[MeasuredSeries]:
    """Return the columns, with a further one if any has too few readings to draw the model's curve by.

    The further column has no name and no real readings. It only makes a run read its signals more often.
    """
    for column in columns:
        if len(column.times) < _DRAWN_TIMES:
            times = np.linspace(0, max(other.times[-1] for other in columns), _DRAWN_TIMES)
            return [*columns, MeasuredSeries("", column.signal, column.unit, times, times)]
    return list(columns)


def judge_columns(whole: Trial, fit: Fit, values: Floats, period: FittedPeriod) -> ColumnFindings:
    """Run the `whole` trial, which has the readings of all periods, at the fitted `values`, and judge it."""
    warnings = []
    trial = whole
    try:
        table = trial.table(values)
    except SluicewayError as error:
        warnings.append(f"With the fitted values the scenario fails later, so nothing is judged: {error}")
        trial = fit.trial
        table = trial.table(values)
    warnings += trial.warnings

    noises = {column.name: noise for column, noise in zip(fit.trial.series, fit.noises.tolist(), strict=True)}
    times = trial.ticks / clock.PER_SECOND
    fits = {}
    curves = []
    for column, simulated in zip(trial.series, trial.split(trial.at_readings(table)), strict=True):
        if not column.name:  # It comes from `with_drawn_times`.
            continue
        residuals = simulated - column.values
        fits[column.name] = _column_fit(column, residuals, period, noises.get(column.name))
        curves.append(Curves(column, residuals, times, table[:, trial.signals.index(column.signal)]))
        warnings += _column_warnings(column, fits[column.name], fit.loss.is_robust)
    return ColumnFindings(fits, curves, warnings)


def _column_fit(
    column: MeasuredSeries, residuals: Floats, period: FittedPeriod, noise: float | None
) -> ColumnFit:
    """Return a column's errors in both periods. `noise` is the one by which the fit has weighted it."""
    is_judged = column.times > period.last
    is_fitted = (column.times >= period.first) & ~is_judged
    known_values = column.values[is_fitted] if is_fitted.any() else column.values
    deviations = column.values - float(known_values.mean())
    return ColumnFit(
        signal=column.signal,
        unit=column.unit,
        noise=noise,
        fitted=_errors(residuals[is_fitted], deviations[is_fitted]),
        judged=_errors(residuals[is_judged], deviations[is_judged]),
    )


def _errors(residuals: Floats, deviations: Floats) -> FitErrors | None:
    """Return the errors in one period, or None if the period has no readings.

    `deviations` are the readings less the fitted period's mean, which is the model's simplest rival.
    """
    if not len(residuals):
        return None
    return FitErrors(
        readings=len(residuals),
        bias=float(residuals.mean()),
        rmse=float(np.sqrt(np.mean(residuals**2))),
        rmse_of_mean=float(np.sqrt(np.mean(deviations**2))),
    )


def _column_warnings(column: MeasuredSeries, column_fit: ColumnFit, is_robust: bool) -> list[str]:
    """Warn where the model is far worse than the stated noise, than the mean, or than where it was fitted."""
    fitted = column_fit.fitted
    judged = column_fit.judged
    if fitted is None:
        return []
    warnings = []
    if column.has_stated_noise and fitted.rmse > _WORSE * column.noise:
        warnings.append(
            f"{column.name}: the residuals are {fitted.rmse / column.noise:.2g} times the stated noise, "
            "so the model misses something."
        )
    # A robust loss does not seek the least squared error, so the mean may well beat it there.
    if not is_robust and fitted.rmse > fitted.rmse_of_mean > 0:
        warnings.append(f"{column.name}: the model fits no better than the mean of the readings.")
    if judged is not None and judged.rmse > _WORSE * max(fitted.rmse, column_fit.noise or 0):
        warnings.append(
            f"{column.name}: the error is {judged.rmse:.3g} where it is judged, "
            f"against {fitted.rmse:.3g} where it was fitted."
        )
    return warnings
