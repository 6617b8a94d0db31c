"""From a scenario and measured files to a folder with the fitted scenario, its figures and its report."""

import math
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sluiceway.analysis.calibration.fitting import LOSSES, Fit, SearchEnd
from sluiceway.analysis.calibration.keys import Wanted, fitted
from sluiceway.analysis.calibration.measurements import (
    MeasuredSeries,
    Sources,
    calendar_of,
    moment,
    read_series,
)
from sluiceway.analysis.calibration.result import Calibration, Curves
from sluiceway.analysis.calibration.summary import (
    FILE,
    FORMAT,
    CalibrationSummary,
    ColumnFit,
    FitErrors,
    FittedParameter,
)
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.analysis.calibration.uncertainty import Uncertainty
from sluiceway.arrays import Floats
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError, SluicewayError, suggest
from sluiceway.results.folders import default_folder, locked
from sluiceway.results.run import REPORT, SCENARIO, SUMMARY
from sluiceway.running.scenario import Scenario, build_system, definition_of
from sluiceway.scenario.writing import scenario_text

_MOST_STARTS = 1000
_DRAWN = 400  # further times at which the report shows the model
_WORSE = 2.0  # the judged period's error over the fitted one's, or that over a stated noise, worth a warning


class Method(NamedTuple):
    since: float | str | None
    until: float | str | None
    loss: str
    starts: int
    seed: int


def _check_folder(folder: Path, overwrite: bool) -> None:
    present = [name for name in (FILE, SCENARIO, REPORT, SUMMARY) if (folder / name).exists()]
    if present and (FILE not in present or SUMMARY in present):
        raise InputError(
            f"{folder}: it holds a {present[-1]} that is not a calibration's. Name another folder with -o."
        )
    if present and not overwrite:
        raise InputError(f"{folder}: a calibration is here already. Name another folder, or add --overwrite.")


def _errors(residuals: Floats, values: Floats, mean: float) -> FitErrors | None:
    """`rmse_of_mean` is the error of the simplest rival: the fitted period's mean."""
    if not len(values):
        return None
    rmse, rival = (float(np.sqrt(np.mean(each**2))) for each in (residuals, values - mean))
    return FitErrors(readings=len(values), bias=float(residuals.mean()), rmse=rmse, rmse_of_mean=rival)


def _doubts(fit: Fit, best: SearchEnd, uncertainty: Uncertainty) -> list[str]:
    keys = fit.trial.keys
    found = ["The search did not converge, so these values are no optimum."] * (not best.has_converged)
    found += [
        f"{keys[n].key} has no effect on the measured signals here, so the data do not fix it."
        for n in uncertainty.idle
    ]
    for group in uncertainty.inseparable:
        *first, last = (keys[n].key for n in group)
        found.append(
            f"{', '.join(first)} and {last} cannot be told apart by these data. Fix one, or measure more."
        )
    named = {*uncertainty.idle, *(n for group in uncertainty.inseparable for n in group)}
    for number, (key, value) in enumerate(zip(keys, best.values.tolist(), strict=True)):
        room = min(value - key.low, key.high - value)
        if room <= 1e-4 * min(key.scale, key.high - key.low, uncertainty.errors[number] * 100):
            found.append(f"{key.key} ends at its bound, so its standard error means little.")
        elif number not in named and uncertainty.quantile * uncertainty.errors[number] > abs(value):
            found.append(f"{key.key} is poorly fixed: its 95 % interval is wider than its value.")
    return found


def _remarks(fit: Fit, best: SearchEnd, uncertainty: Uncertainty) -> list[str]:
    why, series = fit.slopes.why_inexact, fit.trial.series
    found = [
        f"The slopes are finite differences, as {why}."
        if why
        else "The slopes come from the model's equations."
    ]
    if len(series) > 1 and any(math.isnan(each.noise) for each in series):
        found.append("Columns without --noise are weighted by their residuals, and those of one unit alike.")
    if uncertainty.widening > 1.1:
        found.append(
            f"The residuals are correlated, "
            f"so the standard errors are up to {uncertainty.widening:.2g} times wider."
        )
    if len(fit.ends) > 1:
        costs = [fit.cost(each.simulated) for each in fit.ends]
        alike = sum(each <= min(costs) * 1.01 + 1 for each in costs)
        found.append(f"{alike} of {len(costs)} starts reached the best fit.")
    return found


def _judge(
    whole: Trial, fit: Fit, best: SearchEnd, window: tuple[float, float], warnings: list[str]
) -> tuple[dict[str, ColumnFit], list[Curves]]:
    """The model runs on through the time after the fit, and sees no reading there."""
    try:
        table = whole.table(best.values)
    except SluicewayError as error:
        warnings.append(f"With the fitted values the scenario fails later, so nothing is judged: {error}")
        whole, table = fit.trial, fit.trial.table(best.values)
    warnings += whole.warnings
    parts = whole.split(whole.at_readings(table))
    noises = {each.name: noise for each, noise in zip(fit.trial.series, fit.noises.tolist(), strict=True)}
    figures, curves = {}, []
    for each, simulated in (
        (each, part) for each, part in zip(whole.series, parts, strict=True) if each.name
    ):
        residuals, is_judged = simulated - each.values, each.times > window[1]
        is_fitted = (each.times >= window[0]) & ~is_judged
        mean = float(each.values[is_fitted if is_fitted.any() else ...].mean())
        inside, after = (_errors(residuals[rows], each.values[rows], mean) for rows in (is_fitted, is_judged))
        figures[each.name] = ColumnFit(
            signal=each.signal, unit=each.unit, noise=noises.get(each.name), fitted=inside, judged=after
        )
        curves.append(Curves(each, residuals, whole.ticks / 1e9, table[:, whole.signals.index(each.signal)]))
        if inside and inside.rmse > _WORSE * each.noise:
            warnings.append(
                f"{each.name}: the residuals are {inside.rmse / each.noise:.2g} times the stated noise, "
                "so the model misses something."
            )
        if inside and fit.loss == "linear" and inside.rmse > inside.rmse_of_mean > 0:
            warnings.append(f"{each.name}: the model fits no better than the mean of the readings.")
        if inside and after and after.rmse > _WORSE * max(inside.rmse, noises[each.name]):
            warnings.append(
                f"{each.name}: the error is {after.rmse:.3g} where it is judged, "
                f"against {inside.rmse:.3g} where it was fitted."
            )
    return figures, curves


def _parameters(fit: Fit, best: SearchEnd, uncertainty: Uncertainty) -> dict[str, FittedParameter]:
    """Return each fitted value with its error, from the one that the data tell best."""
    keys = fit.trial.keys
    parameters = {}
    for rank, number in enumerate(uncertainty.order, 1):
        key = keys[number]
        value = float(best.values[number])
        error = float(uncertainty.errors[number])
        half = uncertainty.quantile * error
        parameters[key.key] = FittedParameter(
            value=value,
            standard_error=error,
            interval=[max(value - half, key.low), min(value + half, key.high)],
            unit=key.unit,
            start=key.start,
            bounds=[key.low, key.high],
            rank=rank,
            correlations={keys[i].key: float(uncertainty.correlations[number, i]) for i in uncertainty.order},
        )
    return parameters


def calibrate(
    scenario: Scenario,
    sources: Sources,
    wanted: Wanted,
    method: Method,
    folder: Path | None,
    overwrite: bool,
    progress: bool,
) -> Calibration:
    if method.loss not in LOSSES:
        raise InputError(f'--loss: there is no loss "{method.loss}". {suggest(method.loss, LOSSES)}')
    if not 1 <= method.starts <= _MOST_STARTS or method.seed < 0:
        raise InputError(f"--starts must be between 1 and {_MOST_STARTS}, and --seed not negative.")
    if folder:
        _check_folder(folder, overwrite)
    system, notes, warnings = build_system(scenario), list[str](), list[str]()
    keys = fitted(wanted, system, scenario.resolved(), notes)
    series = read_series(sources, system, notes, warnings)
    with about("--since"):
        since = 0.0 if method.since is None else moment(method.since, system)
    with about("--until"):
        until = math.inf if method.until is None else moment(method.until, system)
    window = since - 1e-6, until + 1e-6
    inside = [part for each in series if len((part := each.within(*window)).times)]
    if (count := sum(len(each.times) for each in inside)) < len(keys) + any(
        math.isnan(each.noise) for each in inside
    ) or not count:
        raise InputError(
            f"{count} readings in the fitted period are too few for {len(keys)} values and their errors."
        )
    if method.until is not None and all(each.times[-1] <= window[1] for each in series):
        warnings.append("No reading lies after --until, so nothing is judged.")
    folder = folder or default_folder(f"{scenario.name}-calibrated", overwrite)
    with locked(folder):
        _check_folder(folder, overwrite)
        with tqdm(desc="Fitting", unit=" runs", leave=False, disable=None if progress else True) as bar:

            def on_run(cost: float) -> None:
                bar.set_postfix_str(f"start {len(fit.ends) + 1}, cost {cost:.6g}", refresh=False)
                bar.update(fit.trial.runs - bar.n)

            fit = Fit(Trial(scenario, system, keys, inside), method.loss, on_run)
            best, uncertainty = fit.run(method.starts, method.seed)
        drawn = np.linspace(0, max(each.times[-1] for each in series), _DRAWN)
        filler = [
            MeasuredSeries("", each.signal, each.unit, drawn, drawn)
            for each in series
            if len(each.times) < _DRAWN
        ]
        warnings += _doubts(fit, best, uncertainty)
        columns, curves = _judge(
            Trial(scenario, system, keys, [*series, *filler[:1]]), fit, best, window, warnings
        )
        notes += (
            _remarks(fit, best, uncertainty)
            + system.notes
            + ["Run the fitted scenario with the same --data."] * bool(definition_of(scenario).data)
        )
        summary = CalibrationSummary(
            format=FORMAT,
            scenario=scenario.name,
            title=system.top.title,
            files=[file.name for file in sources.files],
            since=since,
            until=until,
            loss=method.loss,
            converged=best.has_converged,
            parameters=_parameters(fit, best, uncertainty),
            inseparable=[[keys[i].key for i in group] for group in uncertainty.inseparable],
            sum_of_squares=float(np.sum((best.simulated - fit.measured) ** 2)),
            cost=fit.cost(best.simulated),
            readings=len(fit.measured),
            slopes="differences" if fit.slopes.why_inexact else "exact",
            runs=fit.trial.runs,
            columns=columns,
            notes=notes,
            warnings=list(dict.fromkeys([*warnings, *system.context.caveats.warnings])),
        )
        changes = fit.trial.changes(best.values)
        calendar = calendar_of(system) if system.top.start else None
        return Calibration.store(
            folder, summary, scenario_text(scenario.set(changes).resolved()), curves, calendar
        )
