"""From a scenario and measured files to a folder with the fitted scenario, its figures and its report."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from tqdm import tqdm

from sluiceway.analysis.calibration import diagnosis
from sluiceway.analysis.calibration.column_fits import FittedPeriod, judge_columns, with_drawn_times
from sluiceway.analysis.calibration.fitting import Fit, SearchEnd
from sluiceway.analysis.calibration.keys import Wanted, fitted_keys
from sluiceway.analysis.calibration.losses import LOSSES
from sluiceway.analysis.calibration.measurements import MeasuredSeries, Sources, moment, read_series
from sluiceway.analysis.calibration.result import Calibration
from sluiceway.analysis.calibration.summary import FILE, FORMAT, CalibrationSummary
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.analysis.calibration.uncertainty import Uncertainty
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError, suggest
from sluiceway.results.folders import default_folder, locked
from sluiceway.results.run import REPORT, SCENARIO, SUMMARY
from sluiceway.running.scenario import Scenario, build_system, definition_of
from sluiceway.scenario.system import System
from sluiceway.scenario.writing import scenario_text

_MOST_STARTS = 1000


class Method(NamedTuple):
    """Which readings are fitted, and how. `sluiceway.calibrate` explains the fields."""

    since: float | str | None
    until: float | str | None
    loss: str
    starts: int
    seed: int


def calibrate(
    scenario: Scenario,
    sources: Sources,
    wanted: Wanted,
    method: Method,
    folder: Path | None,
    overwrite: bool,
    progress: bool,
) -> Calibration:
    """Fit the `wanted` keys to the measured `sources`, judge the fit, and write its folder.

    `sluiceway.calibrate` explains the arguments.
    """
    _check_method(method)
    if folder:
        _check_folder(folder, overwrite)
    notes: list[str] = []
    warnings: list[str] = []
    system = build_system(scenario)
    keys = fitted_keys(wanted, system, scenario.resolved(), notes)
    series = read_series(sources, system, notes, warnings)
    period = _fitted_period(method, system)
    fitted_series = _readings_to_fit(series, period, len(keys))
    if method.until is not None and all(column.times[-1] <= period.last for column in series):
        warnings.append("No reading lies after --until, so nothing is judged.")

    folder = folder or default_folder(f"{scenario.name}-calibrated", overwrite)
    with locked(folder):
        _check_folder(folder, overwrite)
        fit, best, uncertainty = _run_fit(Trial(scenario, system, keys, fitted_series), method, progress)
        whole = Trial(scenario, system, keys, with_drawn_times(series))
        columns = judge_columns(whole, fit, best.values, period)

        warnings += diagnosis.doubts(keys, best, uncertainty)
        warnings += columns.warnings
        warnings += system.context.caveats.warnings
        notes += diagnosis.method_notes(fit, uncertainty)
        notes += system.notes
        if definition_of(scenario).data:
            notes.append("Run the fitted scenario with the same --data.")

        summary = CalibrationSummary(
            format=FORMAT,
            scenario=scenario.name,
            title=system.top.title,
            files=[file.name for file in sources.files],
            since=period.since,
            until=period.until,
            loss=method.loss,
            converged=best.has_converged,
            parameters=diagnosis.fitted_parameters(keys, best, uncertainty),
            inseparable=[[keys[index].key for index in group] for group in uncertainty.inseparable],
            sum_of_squares=float(np.sum((best.simulated - fit.measured) ** 2)),
            cost=fit.cost(best.simulated),
            readings=len(fit.measured),
            slopes="differences" if fit.slopes.why_inexact else "exact",
            runs=fit.trial.runs,
            columns=columns.fits,
            notes=notes,
            warnings=list(dict.fromkeys(warnings)),
        )
        fitted_text = scenario_text(scenario.set(fit.trial.changes(best.values)).resolved())
        calendar = system.dating.calendar if system.top.start else None
        return Calibration.store(folder, summary, fitted_text, columns.curves, calendar)


def _check_method(method: Method) -> None:
    """Refuse an unknown loss, and a number of starts or a seed that is out of range."""
    if method.loss not in LOSSES:
        raise InputError(f'--loss: there is no loss "{method.loss}". {suggest(method.loss, LOSSES)}')
    if not 1 <= method.starts <= _MOST_STARTS or method.seed < 0:
        raise InputError(f"--starts must be between 1 and {_MOST_STARTS}, and --seed not negative.")


def _check_folder(folder: Path, overwrite: bool) -> None:
    """Refuse a folder with a run or with the user's own files, and one with a calibration that must stay."""
    present = [name for name in (FILE, SCENARIO, REPORT, SUMMARY) if (folder / name).exists()]
    if not present:
        return
    if FILE not in present or SUMMARY in present:
        raise InputError(
            f"{folder}: it holds a {present[-1]} that is not a calibration's. Name another folder with -o."
        )
    if not overwrite:
        raise InputError(f"{folder}: a calibration is here already. Name another folder, or add --overwrite.")


def _fitted_period(method: Method, system: System) -> FittedPeriod:
    """Return --since and --until as times of the run."""
    with about("--since"):
        since = 0.0 if method.since is None else moment(method.since, system)
    with about("--until"):
        until = math.inf if method.until is None else moment(method.until, system)
    return FittedPeriod(since, until)


def _readings_to_fit(
    series: Sequence[MeasuredSeries], period: FittedPeriod, key_count: int
) -> list[MeasuredSeries]:
    """Return the series that have readings in the fitted period, cut to it. Too few readings are refused."""
    parts = [column.within(period.first, period.last) for column in series]
    parts = [part for part in parts if len(part.times)]
    count = sum(len(part.times) for part in parts)
    needed = key_count
    if not all(part.has_stated_noise for part in parts):
        needed += 1  # The noise is a further unknown.
    if count < needed:
        raise InputError(
            f"{count} readings in the fitted period are too few for {key_count} values and their errors."
        )
    return parts


def _run_fit(trial: Trial, method: Method, progress: bool) -> tuple[Fit, SearchEnd, Uncertainty]:
    """Search under a progress bar, and return the fit with its best end and that end's uncertainty."""
    with tqdm(desc="Fitting", unit=" runs", leave=False, disable=None if progress else True) as bar:

        def show_run(fit: Fit, cost: float) -> None:
            bar.set_postfix_str(f"start {len(fit.ends) + 1}, cost {cost:.6g}", refresh=False)
            bar.update(trial.runs - bar.n)

        fit = Fit(trial, LOSSES[method.loss], show_run)
        best, uncertainty = fit.run(method.starts, method.seed)
    return fit, best, uncertainty
