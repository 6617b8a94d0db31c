"""Runs side by side."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.results.run import Run, signal_names, signal_table
from sluiceway.results.text import aligned, number
from sluiceway.text import printable


class KpiRow(NamedTuple):
    """A KPI in each run, and its difference from the first run's in per cent."""

    name: str
    unit: str
    values: list[float]
    differences: list[float]

    def cells(self) -> list[str]:
        return [
            number(value) + (f" ({difference:+.1f} %)" if index and math.isfinite(difference) else "")
            for index, (value, difference) in enumerate(zip(self.values, self.differences, strict=True))
        ]


def labels(runs: Sequence[Run]) -> list[str]:
    """Return the shortest ends of the folders' paths that tell them apart."""
    parts = [Path(os.path.abspath(run.folder)).parts for run in runs]  # noqa: PTH100 (links keep their names)
    for depth in range(1, max(map(len, parts)) + 1):
        names = ["/".join(each[-depth:]) for each in parts]
        if len(set(names)) == len(set(parts)):
            break
    return [f"{name} ({index + 1})" if names.count(name) > 1 else name for index, name in enumerate(names)]


def kpi_rows(runs: Sequence[Run]) -> list[KpiRow]:
    rows = []
    for name in dict.fromkeys(name for run in runs for name in run.kpis):
        unit = next(run.units[name] for run in runs if name in run.kpis)
        try:
            values = [
                units.conversion(run.units.get(name, unit), unit)(run.kpis.get(name, math.nan))
                for run in runs
            ]
        except InputError as error:
            raise InputError(f"The runs mean different things by the KPI {name}: {error}") from error
        rows.append(
            KpiRow(
                name,
                unit,
                values,
                [100 * (each - values[0]) / abs(values[0]) if values[0] else math.nan for each in values],
            )
        )
    for run in runs:
        if cost := run.summary.get("bound", {}).get("cost"):
            gaps = [100 * (each.kpis.get(cost, math.nan) / run.kpis[cost] - 1) for each in runs]
            rows.append(KpiRow(f"{cost} above the bound", "%", gaps, [math.nan] * len(runs)))
    return rows


def deltas(runs: Sequence[Run], signals: Sequence[str] = ()) -> dict[str, list[float]]:
    """Return, in per cent, the integral of |run - first run| over that of |first run|, for each later run.

    This is the indicator delta of Ruppert and others. By default it covers each plot's first signal.
    """
    plotted = [plot["signals"][0] for plot in runs[0].summary["plots"].values()]
    common = set.intersection(*(set(signal_names(run)) for run in runs))
    names = list(dict.fromkeys(signals or [name for name in plotted if name in common]))
    base, *others = (signal_table(run, names) for run in runs)
    found: dict[str, list[float]] = {name: [] for name in names if others}
    for run, other in zip(runs[1:], others, strict=True):
        times = np.union1d(base[:, 0], other[:, 0])
        times = times[times <= min(each[:, 0].max(initial=-1) for each in (base, other))]
        for column, name in enumerate(names, 1):
            first, second = (
                np.interp(times, each[:, 0], each[:, column]) if len(times) else times
                for each in (base, other)
            )
            second = units.conversion(run.units.get(name, ""), runs[0].units.get(name, ""))(second)
            size = float(np.trapezoid(np.abs(first), times))
            found[name].append(
                100 * float(np.trapezoid(np.abs(second - first), times)) / size if size else math.nan
            )
    return found


def caveats(runs: Sequence[Run]) -> list[str]:
    """Say what makes the comparison less than fair, and pass on what the runs noted and warned of."""
    found = [
        f"{label} is {run.status}, so it has no KPIs."
        for label, run in zip(labels(runs), runs, strict=True)
        if run.status != "ok"
    ]
    if len({run.summary["duration"] for run in runs}) > 1:
        found.append("The runs differ in duration.")
    found += [
        f"{label}: {warning}"
        for label, run in zip(labels(runs), runs, strict=True)
        for warning in run.summary["warnings"]
    ]
    return list(dict.fromkeys([*found, *(note for run in runs for note in run.summary["notes"])]))


def describe(runs: Sequence[Run], signals: Sequence[str] = ()) -> str:
    rows = [[row.name, row.unit, *row.cells()] for row in kpi_rows(runs)]
    rows += [
        [f"delta {name}", "%", "", *(number(each, 3) for each in values)]
        for name, values in deltas(runs, signals).items()
    ]
    notes = (printable(f"Note: {each}") for each in caveats(runs))
    return "\n".join([aligned([["KPI", "unit", *labels(runs)], *rows], 2), *notes])
