"""The panels that a run's scenario asks for, filled with its logged signals and its optimisers' plans."""

import math
from collections.abc import Sequence

import numpy as np

from sluiceway import units
from sluiceway.reports.panels import Band, Curve, Panel, thin
from sluiceway.results.plans import StoredPlan
from sluiceway.results.plots import Plot
from sluiceway.results.run import StoredRun, plans_of, signal_names, signal_rows
from sluiceway.results.summary import summary_of

_DRAWN_PLANS = 20  # of each component


def run_panels(run: StoredRun) -> list[Panel]:
    """Return a panel for each of a run's plots, in the unit of the plot's first signal."""
    summary = summary_of(run)
    plans = plans_of(run)
    names = []
    for plot in summary.plots.values():
        names += [*plot.signals, *plot.dashed, plot.shade or ""]
    logged = load_curves(run, names)
    panels = []
    for title, plot in summary.plots.items():
        unit = run.units.get(plot.signals[0], "")
        curves = []
        for name in (*plot.signals, *plot.dashed):
            if name in logged:
                curve = in_unit(logged[name], run.units.get(name, ""), unit)
                curves.append(curve._replace(is_dashed=name in plot.dashed))
        for name in plot.signals:
            if name in logged:
                curves += _plan_curves(plans, name, unit, summary.time_reached)
        bands = _bands(logged[plot.shade], plot.legend) if plot.shade in logged else []
        panels.append(Panel(title, unit, curves, limits_in(plot, unit), bands))
    return panels


def load_curves(run: StoredRun, names: Sequence[str]) -> dict[str, Curve]:
    """Return a curve for each of the named signals that a run has logged, thinned but with its peaks."""
    logged = set(signal_names(run))
    names = [name for name in dict.fromkeys(names) if name in logged]
    duration = summary_of(run).duration
    times = {name: [np.zeros(0)] for name in names}
    values = {name: [np.zeros(0)] for name in names}
    for rows in signal_rows(run, names):
        for column, name in enumerate(names, 1):
            kept_times, kept_values = thin(rows[:, 0], rows[:, column], duration)
            times[name].append(kept_times)
            values[name].append(kept_values)
    return {name: Curve(name, np.concatenate(times[name]), np.concatenate(values[name])) for name in names}


def in_unit(curve: Curve, present_unit: str, unit: str) -> Curve:
    """Return a curve with its values converted to `unit`."""
    return curve._replace(values=units.conversion(present_unit, unit)(curve.values))


def limits_in(plot: Plot, unit: str) -> list[float]:
    """Return the levels that a plot marks, in its panel's unit."""
    return [units.magnitude(limit, unit) for limit in plot.limits]


def _bands(shade: Curve, legend: Sequence[str]) -> list[Band]:
    """Return a band for each span in which a signal stays at one of 1, 2, ..., which the legend names."""
    starts = np.flatnonzero(np.diff(shade.values, prepend=np.inf))
    ends = np.append(starts[1:], len(shade.times) - 1)
    bands = []
    for start, end in zip(starts, ends, strict=False):
        if 1 <= shade.values[start] <= len(legend):
            number = int(shade.values[start]) - 1
            bands.append(Band(shade.times[start], shade.times[end], number, legend[number]))
    return bands


def _plan_curves(plans: Sequence[StoredPlan], signal: str, unit: str, end: float) -> list[Curve]:
    """Return a curve for each optimiser that planned a signal of the plant, or one of its own.

    The curve holds a few of the plans, with gaps between them, and stops at `end` seconds.
    """
    owner, _, variable = signal.partition(".")
    curves = []
    for component in dict.fromkeys(plan.component for plan in plans):
        with_variable = [plan for plan in plans if plan.component == component and variable in plan.names]
        if not with_variable or owner not in (component, "plant"):
            continue
        stride = math.ceil(len(with_variable) / _DRAWN_PLANS)
        times = []
        values = []
        for plan in with_variable[::stride]:
            row = plan.names.index(variable)
            planned_times = np.array(plan.times)
            planned_values = units.conversion(plan.units[row], unit)(np.array(plan.values[row]))
            is_reached = planned_times <= end
            times += [planned_times[is_reached], planned_times[:1]]
            values += [planned_values[is_reached], np.array([np.nan])]
        label = f"{variable} as {component} planned"
        curves.append(Curve(label, np.concatenate(times), np.concatenate(values), is_dashed=True))
    return curves
