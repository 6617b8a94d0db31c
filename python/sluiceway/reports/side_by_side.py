"""The KPIs and signals of several runs, against those of the first."""

import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.errors import InputError
from sluiceway.reports.indicators import Indicator, indicators
from sluiceway.reports.run import Run
from sluiceway.reports.verdict import demand, scored_time
from sluiceway.reports.words import Cell, ReportTable, number, percent, rounded
from sluiceway.results.run import signal_names, signal_table


class KpiRow(NamedTuple):
    """A KPI in each run, and its difference from the first run's in per cent."""

    about: Indicator
    values: list[float]
    differences: list[float]

    def cells(self) -> list[str]:
        return [
            number(value) + (f" ({percent(difference, '+')})" if index and math.isfinite(difference) else "")
            for index, (value, difference) in enumerate(zip(self.values, self.differences, strict=True))
        ]

    def judged(self, run: int) -> Cell:
        value, difference = self.values[run], self.differences[run]
        if not run or not math.isfinite(gain := self.about.sign * (value - self.values[0])):
            return Cell(rounded(value))
        if value == self.values[0] or abs(difference) < 0.05:
            return Cell(rounded(value), "same")
        size = percent(difference, "+") if math.isfinite(difference) else ""
        word = "better" if gain > 0 else "worse" if gain < 0 else ""
        return Cell(
            rounded(value), f"{size} {word}".strip(), "good" if gain > 0 else "bad" if gain < 0 else ""
        )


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
    stored = {name: each for run in runs for name, each in run.summary["kpis"].items()}
    stored |= {name: each for run in reversed(runs) for name, each in run.summary["kpis"].items()}
    for name, about in indicators(stored, runs[0].summary["trade_off"]).items():
        unit = about.unit
        try:
            values = [
                units.conversion(run.units.get(name, unit), unit)(run.kpis.get(name, math.nan))
                for run in runs
            ]
        except InputError as error:
            raise InputError(f"The runs mean different things by the KPI {name}: {error}") from error
        base = values[0]
        rows.append(
            KpiRow(about, values, [100 * (each - base) / abs(base) if base else math.nan for each in values])
        )
    for run in runs:
        if cost := run.summary.get("bound", {}).get("cost"):
            gaps = [100 * (each.kpis.get(cost, math.nan) / run.kpis[cost] - 1) for each in runs]
            name = f"{cost} above the bound"
            rows.append(KpiRow(Indicator(name, name, "%", True, 0), gaps, [math.nan] * len(runs)))
    return rows


def kpi_tables(runs: Sequence[Run]) -> tuple[ReportTable, ReportTable]:
    """Return the main KPIs, and the rest."""
    rows = kpi_rows(runs)
    main, rest = (
        ReportTable(
            ["Indicator", "Unit", *labels(runs)],
            [
                [row.about.cell, row.about.shown_unit, *map(row.judged, range(len(runs)))]
                for row in rows
                if row.about.is_main == is_main
            ],
            2,
        )
        for is_main in (True, False)
    )
    return main, rest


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


def unfairness(runs: Sequence[Run]) -> list[str]:
    """Say what makes the comparison less than fair."""
    found = [
        f"{label} is {run.status}, so it has no KPIs."
        for label, run in zip(labels(runs), runs, strict=True)
        if run.status != "ok"
    ]
    finished = [run.summary for run in runs if run.status == "ok"]
    aspects: dict[str, list[object]] = {
        "duration": [run.summary["duration"] for run in runs],
        "the time that is scored": [scored_time(run) / (run.summary["duration"] or 1) for run in runs],
        "their permits": [
            {name: demand(limit) for name, limit in each["permit"].items()} for each in finished
        ],
        "their prices": [
            {n: k["price"] for n, k in each["kpis"].items() if "price" in k} for each in finished
        ],
    }
    return found + [
        f"The runs differ in {what}." for what, own in aspects.items() if any(each != own[0] for each in own)
    ]


def notes(runs: Sequence[Run]) -> list[str]:
    return list(dict.fromkeys(note for run in runs for note in run.summary["notes"]))
