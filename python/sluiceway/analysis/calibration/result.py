"""The public `Calibration`, and its folder: calibration.json, the fitted scenario and the report."""

import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

from sluiceway.analysis.calibration.measurements import MeasuredSeries
from sluiceway.analysis.calibration.summary import FILE, CalibrationSummary
from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.errors import writing
from sluiceway.reports.console import console_text
from sluiceway.reports.files import write_file
from sluiceway.reports.panels import Band, Curve, Panel, thin
from sluiceway.reports.report import (
    Form,
    Line,
    Notes,
    Paragraph,
    Part,
    Report,
    ReportTable,
    TimeCharts,
    Verdict,
    warning_lines,
)
from sluiceway.reports.words import number
from sluiceway.results.run import REPORT, SCENARIO
from sluiceway.results.storage import write_whole

_PLOTTED_COLUMNS = 20
# The numbers of the bands' colours.
_FITTED_COLOUR = 4
_JUDGED_COLOUR = 2


class Curves(NamedTuple):
    """A measured column beside the fitted model, for the report's charts."""

    series: MeasuredSeries
    residuals: Floats  # the model less each reading
    times: Floats  # of `simulated`, in seconds
    simulated: Floats


class Calibration:
    """The values that `sluiceway.calibrate` has fitted. Printing gives the tables.

    Attributes:
        values: The fitted value of each key, in the key's unit.
        standard_errors: The error of each value, which is infinite where the data do not fix the value.
        converged: Whether the search came to rest.
        summary: The content of calibration.json, as a plain dictionary.
        folder: The folder with the report and calibration.json.
        scenario: The path of the fitted scenario.
    """

    def __init__(self, folder: Path, summary: dict[str, Any]) -> None:
        """Describe the calibration in `folder`, whose calibration.json holds the `summary`."""
        self.folder = folder
        self.scenario = folder / SCENARIO
        self.summary = summary
        self._typed = CalibrationSummary.model_validate(summary)
        self.converged = self._typed.converged
        self.values: dict[str, float] = {}
        self.standard_errors: dict[str, float] = {}
        for key, parameter in self._typed.parameters.items():
            self.values[key] = parameter.value
            self.standard_errors[key] = (
                math.inf if parameter.standard_error is None else parameter.standard_error
            )

    def __str__(self) -> str:
        return console_text(_report(self._typed, curves=(), calendar=None))

    @classmethod
    def store(
        cls,
        folder: Path,
        summary: CalibrationSummary,
        scenario: str,
        curves: Sequence[Curves],
        calendar: Calendar | None,
    ) -> Self:
        """Write calibration.json, the fitted `scenario`'s TOML text and the report, and return the result.

        The report draws the `curves`, over dates if there is a `calendar`.
        """
        calibration = cls(folder, summary.as_json())
        with writing(folder / FILE):
            write_whole(folder / FILE, json.dumps(calibration.summary, indent=1) + "\n")
            write_whole(calibration.scenario, scenario)
        write_file(_report(calibration._typed, curves, calendar), folder / REPORT)
        return calibration


def _report(summary: CalibrationSummary, curves: Sequence[Curves], calendar: Calendar | None) -> Report:
    """Return the report of a calibration. Its warnings come first on the page, and last in the terminal."""
    source = f"{summary.readings} readings of {', '.join(summary.files)} were fitted."
    opening = Line("", source, "The result is scenario.toml, beside this page.")
    warnings = warning_lines(summary.warnings)
    both = Form.CONSOLE | Form.PAGE
    parts = [
        Part(Form.PAGE, [Verdict([opening, *warnings])]),
        Part(both, [_parameter_table(summary)], "Fitted values, from the one that the data tell best"),
        Part(both, [_error_table(summary)], "Errors"),
        Part(Form.CONSOLE, [Paragraph(f"Sum of squares: {summary.sum_of_squares:.7g}")]),
        Part(Form.PAGE, lambda: [_correlation_table(summary)], "Correlations"),
        Part(Form.PAGE, lambda: [TimeCharts(_panels(summary, curves), calendar)], "Signals"),
        Part(both, [Notes(summary.notes)]),
        Part(Form.CONSOLE, [Verdict(warnings)]),
    ]
    return Report(f"Calibration: {summary.title or summary.scenario}", parts)


def _parameter_table(summary: CalibrationSummary) -> ReportTable:
    """Return a row for each key: where it started, where it ended, and how sure that is."""
    rows = []
    for key, parameter in summary.parameters.items():
        if parameter.standard_error is None:
            error = "unbounded"
            interval = "-"
        else:
            error = number(parameter.standard_error, 3)
            interval = " to ".join(number(end, 4) for end in parameter.interval)
        rows.append(
            [key, parameter.unit, number(parameter.start), number(parameter.value, 6), error, interval]
        )
    header = ["Key", "unit", "start", "value", "standard error", "95 % interval"]
    return ReportTable(header, rows, text_columns=2)


def _error_table(summary: CalibrationSummary) -> ReportTable:
    """Return a row for each measured column and each period in which it has readings."""
    rows = []
    for name, column in summary.columns.items():
        for period, errors in (("fitted", column.fitted), ("judged", column.judged)):
            if errors is not None:
                sizes = [number(errors.bias, 3), number(errors.rmse, 3), number(errors.rmse_of_mean, 3)]
                rows.append([name, column.unit, period, str(errors.readings), *sizes])
    header = ["Column", "unit", "period", "readings", "bias", "RMSE", "RMSE of the fitted mean"]
    return ReportTable(header, rows, text_columns=3)


def _correlation_table(summary: CalibrationSummary) -> ReportTable:
    """Return the correlations of the keys' errors. A column is headed by its key's rank."""
    keys = list(summary.parameters)
    rows = []
    for key, parameter in summary.parameters.items():
        cells = [f"{parameter.correlations[other]:.2f}".replace("-0.00", "0.00") for other in keys]
        rows.append([f"{parameter.rank}. {key}", *cells])
    return ReportTable(["", *(str(rank) for rank in range(1, len(keys) + 1))], rows)


def _panels(summary: CalibrationSummary, columns: Sequence[Curves]) -> list[Panel]:
    """Return two panels for each of the first columns: the readings with the model, and the residuals."""
    panels = []
    for column in columns[:_PLOTTED_COLUMNS]:
        series = column.series
        end = float(column.times[-1])
        measured = Curve("measured", *thin(series.times, series.values, end), is_dots=True)
        simulated = Curve(series.signal, *thin(column.times, column.simulated, end))
        residuals = Curve("model less measured", *thin(series.times, column.residuals, end), is_dots=True)
        bands = _period_bands(summary, end)
        panels.append(Panel(series.name, series.unit, [measured, simulated], bands=bands))
        panels.append(Panel(f"{series.name}: residuals", series.unit, [residuals], [0.0], bands))
    return panels


def _period_bands(summary: CalibrationSummary, end: float) -> list[Band]:
    """Shade the fitted and the judged period of a chart that stops at `end` seconds."""
    until = math.inf if summary.until is None else summary.until
    bands = [
        Band(summary.since, min(until, end), _FITTED_COLOUR, "fitted"),
        Band(until, end, _JUDGED_COLOUR, "judged"),
    ]
    return [band for band in bands if band.start < band.end]
