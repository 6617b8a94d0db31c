"""The reports of a run and of a comparison."""

import csv
import itertools
import math
from collections.abc import Sequence
from pathlib import Path

from sluiceway.analysis.comparing.decision import Decision
from sluiceway.errors import InputError, writing
from sluiceway.reports import charts, diagrams, figures, panels, side_by_side, verdict
from sluiceway.reports.charts import Points
from sluiceway.reports.indicators import axes_of
from sluiceway.reports.pages import write_page
from sluiceway.reports.run import Run
from sluiceway.reports.text import period_tables
from sluiceway.reports.words import ReportTable, number
from sluiceway.reports.workbook import write_results
from sluiceway.results.run import REPORT, SIGNALS, SOLVES, calendar_of, shown_calendar, whole_lines
from sluiceway.scoring.permit import case_keeps
from sluiceway.scoring.prices import YEARLY_COST
from sluiceway.units import describe_duration

_LISTED_SOLVES = 10


def write_report(run: Run, path: Path | None = None) -> Path:
    path = path or run.folder / REPORT
    if path.suffix.lower() in figures.SUFFIXES:
        return figures.write_figure(panels.run_panels(run), path, shown_calendar(run))
    if path.suffix.lower() == ".csv":
        return write_signals(run, path)
    if path.suffix.lower() == ".xlsx":
        return write_results(Decision([run]), path)
    summary = run.summary
    return write_page(
        "run.html",
        path,
        title=summary["title"] or run.folder.name,
        summary=summary,
        calendar=shown_calendar(run),
        lines=verdict.run_lines(run),
        permit=verdict.permit_table({"Worst": summary["permit"]}),
        kpis=verdict.kpi_tables(run),
        periods=period_tables(run),
        charts={"signals": charts.time_charts(panels.run_panels(run), shown_calendar(run))},
        flowsheets={name: diagrams.flowsheet(each) for name, each in summary["flowsheets"].items() if each},
        hierarchy=diagrams.hierarchy(summary["components"]),
        health=_health(run),
        troubled=_troubled(run),
    )


def _health(run: Run) -> ReportTable:
    rows = [
        [
            name,
            *(
                ", ".join(f"{key}: {count}" for key, count in each[of].items())
                for of in ("statuses", "fallbacks")
            ),
            str(each["steps"]),
            str(each["failures"]),
            number(each["iterations"] / each["steps"], 3),
            number(1000 * each["seconds"] / each["steps"], 3),
            number(1000 * each["slowest"], 3),
        ]
        for name, each in run.summary["solvers"].items()
    ]
    counts = ["Steps", "Failures", "Iterations a step", "Mean, ms", "Slowest, ms"]
    return ReportTable(["Component", "Solves by status", "Fallbacks", *counts], rows, 3)


def _troubled(run: Run) -> ReportTable:
    solves = csv.DictReader(whole_lines(run.folder / SOLVES)) if run.summary["solvers"] else ()
    rows = [
        [
            describe_duration(float(each["time"])),
            each["component"],
            each["status"],
            each["fallback"],
            each["detail"],
        ]
        for each in itertools.islice((each for each in solves if each["fallback"]), _LISTED_SOLVES)
    ]
    return ReportTable(["Time", "Component", "Status", "Fallback", "Cause"], rows, 5)


def write_signals(run: Run, path: Path) -> Path:
    """The headings have units, and the rows have dates if the run does."""
    if path.resolve() in ((run.folder / each).resolve() for each in (SIGNALS, SOLVES)):
        raise InputError(f"{path} is a part of the run. Name another file.")
    has_dates = calendar_of(run).start is not None and not run.summary.get("start_doubt")
    table = run.signals(dates=has_dates).rename(columns=lambda name: f"{name} [{run.units.get(name) or '-'}]")
    with writing(path):
        table.to_csv(path, index_label="date" if has_dates else "time [s]")
    return path


def _comparison_charts(decision: Decision) -> dict[str, list[charts.Figure]]:
    runs, labels, odds = decision.runs, decision.labels, decision.odds
    drawn = {"signals": charts.time_charts(panels.overlaid_panels(runs), shown_calendar(*runs))}
    if len(axes := axes_of(runs[0].summary["kpis"], runs[0].summary["trade_off"])) == 2:
        cost, quality = decision.cost or decision.rows[axes[0]], decision.rows[axes[1]]
        points = [
            Points(label, [x], [y], n)
            for n, (label, x, y) in enumerate(zip(labels, cost.values, quality.values, strict=True))
            if math.isfinite(x + y)
        ]
        drawn["trade"] = [charts.scatter_chart(points, cost.about.title, quality.about.title)]
    if odds and decision.cost and len(runs) > 1:
        points = [
            Points("", [saving], [labels[n]], n, not case_keeps(result), hints=[str(dict(sample))])
            for n in range(1, len(runs))
            for saving, result, sample in zip(decision.savings(n), odds.results[n], odds.samples, strict=True)
        ]
        title = f"Saving [{decision.cost.about.unit}]".removesuffix(" []")
        drawn["savings"] = [charts.scatter_chart(charts.gathered(points), title, "", 70 + 45 * len(runs))]
    return drawn


def write_comparison(decision: Decision, path: Path, signals: Sequence[str] = ()) -> Path:
    runs, labels, odds = decision.runs, decision.labels, decision.odds
    if path.suffix.lower() in figures.SUFFIXES:
        return figures.write_figure(panels.overlaid_panels(runs), path, shown_calendar(*runs))
    if path.suffix.lower() == ".xlsx":
        return write_results(decision, path)
    deltas = [
        [name, *(f"{number(each, 3)} %" for each in values)]
        for name, values in side_by_side.deltas(runs, signals).items()
    ]
    folders = [
        [
            label,
            str(run.folder),
            describe_duration(run.summary["duration"]),
            run.summary["provenance"].get("started", ""),
        ]
        for label, run in zip(labels, runs, strict=True)
    ]
    return write_page(
        "comparison.html",
        path,
        title=f"Comparison of {len(runs)} runs",
        baseline=labels[0],
        lines=decision.lines(),
        overview=decision.table(),
        scaling=verdict.scaling(runs[0]) if decision.cost and decision.cost.about.name == YEARLY_COST else "",
        varied=ReportTable(["What", "How"], list(odds.varied.items()) if odds else [], 2),
        permit=verdict.permit_table(dict(zip(labels, decision.permits, strict=True))),
        kpis=side_by_side.kpi_tables(runs),
        deltas=ReportTable(["Signal", *labels[1:]], deltas),
        charts=_comparison_charts(decision),
        notes=side_by_side.notes(runs),
        runs=ReportTable(["Run", "Folder", "Duration", "Started"], folders, 4),
    )
