"""The signals of compared runs, against those of the first: as distances, and drawn over each other."""

import math
from collections.abc import Sequence

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.reports.panels import Panel
from sluiceway.reports.run_panels import in_unit, limits_in, load_curves
from sluiceway.reports.side_by_side import labels
from sluiceway.results.run import StoredRun, signal_names, signal_table
from sluiceway.results.summary import summary_of


def deltas(runs: Sequence[StoredRun], signals: Sequence[str] = ()) -> dict[str, list[float]]:
    """Return each signal's distance from the first run in per cent, for each later run.

    The distance is the indicator delta of Ruppert and others: the integral of |run - first run| over that of
    |first run|, in the time that both cover. By default, each plot's first signal is taken.
    """
    baseline, *others = runs
    names = list(dict.fromkeys(signals or _plotted_in_all(runs)))
    base_log = signal_table(baseline, names)
    if not others:
        return {}
    distances: dict[str, list[float]] = {name: [] for name in names}
    for run in others:
        log = signal_table(run, names)
        end = min(base_log[:, 0].max(initial=-1), log[:, 0].max(initial=-1))
        times = np.union1d(base_log[:, 0], log[:, 0])
        times = times[times <= end]
        for column, name in enumerate(names, 1):
            convert = units.conversion(run.units.get(name, ""), baseline.units.get(name, ""))
            base_values = _at_times(times, base_log, column)
            values = convert(_at_times(times, log, column))
            size = float(np.trapezoid(np.abs(base_values), times))
            distance = float(np.trapezoid(np.abs(values - base_values), times))
            distances[name].append(100 * distance / size if size else math.nan)
    return distances


def _plotted_in_all(runs: Sequence[StoredRun]) -> list[str]:
    """Return the first signal of each of the first run's plots, where all runs have logged it."""
    common = set.intersection(*(set(signal_names(run)) for run in runs))
    plotted = [plot.signals[0] for plot in summary_of(runs[0]).plots.values()]
    return [name for name in plotted if name in common]


def _at_times(times: Floats, log: Floats, column: int) -> Floats:
    """Interpolate a column of a log, whose first column is the time. Without times, the log may be empty."""
    return np.interp(times, log[:, 0], log[:, column]) if len(times) else times


def overlaid_panels(runs: Sequence[StoredRun]) -> list[Panel]:
    """Return a panel for the first signal of each of the first run's plots, with a curve for each run.

    A signal that any of the runs has not logged gets no panel.
    """
    plots = summary_of(runs[0]).plots
    names = [plot.signals[0] for plot in plots.values()]
    curves_by_run = [load_curves(run, names) for run in runs]
    panels = []
    for title, plot in plots.items():
        name = plot.signals[0]
        if not all(name in logged for logged in curves_by_run):
            continue
        unit = runs[0].units.get(name, "")
        curves = []
        for label, run, logged in zip(labels(runs), runs, curves_by_run, strict=True):
            curves.append(in_unit(logged[name], run.units.get(name, ""), unit)._replace(label=label))
        panels.append(
            Panel(title if title == name else f"{title}: {name}", unit, curves, limits_in(plot, unit))
        )
    return panels
