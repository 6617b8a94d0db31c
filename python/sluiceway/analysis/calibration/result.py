"""A calibration's folder: calibration.json, the fitted scenario and the report."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sluiceway.analysis.calibration.measurements import MeasuredSeries
from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.errors import writing
from sluiceway.reports import charts, panels
from sluiceway.reports.pages import Part, write_parts
from sluiceway.reports.words import Line, ReportTable, number
from sluiceway.results.run import REPORT, SCENARIO
from sluiceway.results.storage import write_whole
from sluiceway.text import printable

FORMAT, FILE = 1, "calibration.json"
_PLOTTED = 20


class Curves(NamedTuple):
    series: MeasuredSeries
    residuals: Floats
    times: Floats
    simulated: Floats


def _finite(value: Any) -> Any:
    """JSON has no infinity."""
    if isinstance(value, dict):
        return {key: _finite(each) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Calibration:
    """`summary` is what calibration.json holds. Printing it gives the tables."""

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        self.folder, self.summary, self.scenario = folder, summary, folder / SCENARIO
        self.converged: bool = summary["converged"]
        parameters = summary["parameters"].items()
        self.values: dict[str, float] = {key: each["value"] for key, each in parameters}
        self.standard_errors: dict[str, float] = {
            key: math.inf if each["standard_error"] is None else each["standard_error"]
            for key, each in parameters
        }

    @classmethod
    def store(
        cls,
        folder: Path,
        summary: dict[str, Any],
        scenario: str,
        curves: Sequence[Curves],
        calendar: Calendar | None,
    ) -> "Calibration":
        stored = cls(folder, _finite(summary))
        with writing(folder / FILE):
            write_whole(folder / FILE, json.dumps(stored.summary, indent=1) + "\n")
            write_whole(stored.scenario, scenario)
        keys = list(stored.values)
        correlations = [
            [
                f"{each['rank']}. {key}",
                *(f"{each['correlations'][other]:.2f}".replace("-0.00", "0.00") for other in keys),
            ]
            for key, each in summary["parameters"].items()
        ]
        numbers = [str(n + 1) for n in range(len(keys))]
        drawn = [panel for each in curves[:_PLOTTED] for panel in _panels(each, summary)]
        source = f"{summary['readings']} readings of {', '.join(summary['files'])} were fitted."
        write_parts(
            folder / REPORT,
            f"Calibration: {summary['title'] or summary['scenario']}",
            [
                Line("", source, "The result is scenario.toml, beside this page."),
                *(Line("doubt", "Warning:", each) for each in summary["warnings"]),
            ],
            [
                Part("Fitted values, from the one that the data tell best", stored._parameter_table()),
                Part("Errors", stored._error_table()),
                Part("Correlations", ReportTable(["", *numbers], correlations)),
                Part("Signals", figures=charts.time_charts(drawn, calendar), name="signals"),
            ],
            summary["notes"],
        )
        return stored

    def _parameter_table(self) -> ReportTable:
        rows = []
        for key, each in self.summary["parameters"].items():
            is_fixed = each["standard_error"] is not None
            spread = [
                number(each["standard_error"], 3),
                " to ".join(number(end, 4) for end in each["interval"]),
            ]
            rows.append(
                [
                    key,
                    each["unit"],
                    number(each["start"]),
                    number(each["value"], 6),
                    *(spread if is_fixed else ["unbounded", "-"]),
                ]
            )
        return ReportTable(["Key", "unit", "start", "value", "standard error", "95 % interval"], rows, 2)

    def _error_table(self) -> ReportTable:
        rows = [
            [
                name,
                column["unit"],
                period,
                str(each["readings"]),
                *(number(each[key], 3) for key in ("bias", "rmse", "rmse_of_mean")),
            ]
            for name, column in self.summary["columns"].items()
            for period in ("fitted", "judged")
            if (each := column[period])
        ]
        return ReportTable(
            ["Column", "unit", "period", "readings", "bias", "RMSE", "RMSE of the fitted mean"], rows, 3
        )

    def __str__(self) -> str:
        summary = self.summary
        return printable(
            "\n".join(
                [
                    str(self._parameter_table()),
                    str(self._error_table()),
                    f"Sum of squares: {summary['sum_of_squares']:.7g}",
                    *(f"Note: {each}" for each in summary["notes"]),
                    *(f"Warning: {each}" for each in summary["warnings"]),
                ]
            )
        )


def _panels(curves: Curves, summary: dict[str, Any]) -> list[panels.Panel]:
    series, end = curves.series, float(curves.times[-1])
    spans = (summary["since"], min(summary["until"], end), "fitted"), (summary["until"], end, "judged")
    bands = [
        panels.Band(first, last, 4 - 2 * n, label)
        for n, (first, last, label) in enumerate(spans)
        if first < last
    ]

    def curve(label: str, times: Floats, values: Floats, is_dots: bool = False) -> panels.Curve:
        return panels.Curve(
            label, *panels.thin(times, values, max(end, 1e-9) / panels.BUCKETS), is_dots=is_dots
        )

    both = [
        curve("measured", series.times, series.values, True),
        curve(series.signal, curves.times, curves.simulated),
    ]
    residuals = [curve("model less measured", series.times, np.asarray(curves.residuals), True)]
    return [
        panels.Panel(series.name, series.unit, both, bands=bands),
        panels.Panel(f"{series.name}: residuals", series.unit, residuals, [0.0], bands),
    ]
