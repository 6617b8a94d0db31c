"""The report of a run."""

import csv
import itertools
from collections.abc import Sequence
from pathlib import Path

from sluiceway.errors import InputError, writing
from sluiceway.reports import sheets, verdict
from sluiceway.reports.files import write_file
from sluiceway.reports.flowsheet import flowsheet
from sluiceway.reports.hierarchy import hierarchy
from sluiceway.reports.indicators import Indicator, hidden_kpis_hint, indicators
from sluiceway.reports.report import (
    TEXT_FORMS,
    Block,
    FactTable,
    Form,
    Notes,
    Paragraph,
    Part,
    Report,
    ReportTable,
    TimeCharts,
    Verdict,
    folded,
)
from sluiceway.reports.run_panels import run_panels
from sluiceway.reports.words import number, rounded
from sluiceway.results.flowsheets import StreamResult
from sluiceway.results.run import REPORT, SIGNALS, SOLVES, StoredRun, shown_calendar, whole_lines
from sluiceway.results.summary import Summary, summary_of
from sluiceway.units import describe_duration

_PRINTED_PERIODS = 40  # A table with so many rows is only on the page.
_LISTED_SOLVES = 10


def write_report(run: StoredRun, path: Path | None = None) -> Path:
    """Write a run's report in the form that the path's suffix asks for, or its signals to a .csv file.

    Without a path, the page goes into the run's folder. The path is returned.
    """
    path = path or run.folder / REPORT
    if path.suffix.lower() == ".csv":
        _write_signals(run, path)
        return path
    return write_file(run_report(run), path)


def run_report(run: StoredRun, shows_all: bool = False) -> Report:
    """Return the report of a run. With `shows_all`, the terminal gets every KPI, not only the main ones."""
    summary = summary_of(run)
    parts = [
        Part(Form.PAGE, lambda: [Paragraph(_subtitle(run))]),
        Part(TEXT_FORMS, [Verdict(verdict.run_lines(summary))]),
    ]
    if summary.description:
        parts.append(Part(Form.PAGE, [Paragraph(summary.description, is_prominent=True)]))
    parts.append(Part(Form.CONSOLE, _printed_kpis(summary, shows_all)))
    if summary.status == "ok":
        parts += [_permit_part(summary), *_kpi_parts(summary)]
    parts += _signal_parts(run)
    flowsheets = {plant: streams for plant, streams in summary.flowsheets.items() if streams}
    for plant, streams in flowsheets.items():
        parts.append(
            _flowsheet_part(streams, f"Flowsheet of {plant}" if len(flowsheets) > 1 else "Flowsheet")
        )
    parts.append(_hierarchy_part(summary))
    if summary.solvers:
        parts += _solver_parts(run)
    parts += closing_parts(summary)
    parts.append(Part(Form.WORKBOOK, lambda: [*sheets.result_sheets([run]), sheets.signal_sheet(run)]))
    return Report(summary.title or run.folder.name, parts, titled_forms=TEXT_FORMS)


def closing_parts(summary: Summary) -> list[Part]:
    """Return the end of a run's report: its notes, and what it was made with."""
    parts = []
    front_ends = sorted(set(summary.provenance.front_ends.values()))
    if front_ends:
        parts.append(Part(Form.CONSOLE, [Paragraph(f"Front end: {', '.join(front_ends)}")]))
    parts.append(Part(Form.CONSOLE | Form.PAGE | Form.WORKBOOK, [Notes(summary.notes)]))
    facts = {key.replace("_", " ").capitalize(): fact for key, fact in summary.provenance.as_json().items()}
    parts.append(Part(Form.PAGE, [FactTable(facts)], "Provenance", is_folded=True))
    return parts


def _subtitle(run: StoredRun) -> str:
    """Name the run's scenario, and say what time was simulated and scored."""
    summary = summary_of(run)
    text = f"{summary.name} · {describe_duration(summary.duration)}"
    if calendar := shown_calendar(run):
        text += f" from {calendar.describe(0)} {calendar.zone}"
    if summary.score_from:
        text += f", scored from {describe_duration(summary.score_from)}"
    return text


def _permit_part(summary: Summary) -> Part:
    """Return the worst value of each limit, or a sentence that there is no permit."""
    if not summary.permit:
        return Part(Form.PAGE, [Paragraph("The scenario declares no permit, so no limit is judged.")])
    return Part(Form.PAGE | Form.NOTEBOOK, [verdict.permit_table({"Worst": summary.permit})], "Permit")


def _printed_kpis(summary: Summary, shows_all: bool) -> list[Block]:
    """Return the KPIs for the terminal. Their periods are printed only where no KPI is left out."""
    known = indicators(summary.kpis, summary.trade_off).values()
    rows = []
    for kpi in known:
        if kpi.is_main or shows_all:
            description = "" if kpi.words == kpi.name else kpi.words
            rows.append([kpi.name, kpi.unit, number(summary.kpis[kpi.name].number), description])
    table = ReportTable(["KPI", "unit", "value", ""], rows, text_columns=2, ends_in_text=True)
    if len(rows) < len(known):
        return [table, hidden_kpis_hint(len(known) - len(rows))]
    return [table, *(periods for periods in _period_tables(summary) if len(periods.rows) < _PRINTED_PERIODS)]


def _kpi_parts(summary: Summary) -> list[Part]:
    """Return the main KPIs, and folded away the others and the values by period."""
    known = indicators(summary.kpis, summary.trade_off).values()
    main = _kpi_table(summary, [kpi for kpi in known if kpi.is_main])
    others = _kpi_table(summary, [kpi for kpi in known if not kpi.is_main])
    parts = [
        Part(Form.PAGE | Form.NOTEBOOK, [main], "Key performance indicators"),
        folded(f"{len(others.rows)} more", others),
    ]
    for table in _period_tables(summary):
        parts.append(folded(f"From {table.rows[0][0]} to {table.rows[-1][0]}", table))
    return parts


def _kpi_table(summary: Summary, kpis: Sequence[Indicator]) -> ReportTable:
    """Return a row for each of some KPIs, with its words, its unit and its rounded value."""
    rows = [(kpi.cell, kpi.shown_unit, rounded(summary.kpis[kpi.name].number)) for kpi in kpis]
    return ReportTable(["Indicator", "Unit", "Value"], rows, text_columns=2)


def _period_tables(summary: Summary) -> list[ReportTable]:
    """Return a table for the KPIs of each kind of period, with a row for each day, week or month."""
    columns_by_periods: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name, kpi in summary.kpis.items():
        if kpi.by:
            periods = tuple(entry.period for entry in kpi.by)
            columns = columns_by_periods.setdefault(periods, {})
            columns[name] = [number(entry.value) for entry in kpi.by]
    tables = []
    for periods, columns in columns_by_periods.items():
        rows = list(zip(periods, *columns.values(), strict=True))
        tables.append(ReportTable(["", *columns], rows))
    return tables


def _signal_parts(run: StoredRun) -> list[Part]:
    """Return the charts of the scenario's plots, under a remark on how to read them."""
    remark = "Dotted red lines are limits."
    if any(limit.over != "instant" for limit in summary_of(run).permit.values()):
        remark += " A signal may cross one that is on its mean."
    hint = "Drag to zoom all panels; double-click to go back."
    return [
        Part(Form.PAGE, [Paragraph(remark, screen_hint=hint)], "Signals"),
        Part(Form.PAGE | Form.FIGURE, lambda: [TimeCharts(run_panels(run), shown_calendar(run))]),
    ]


def _flowsheet_part(streams: Sequence[StreamResult], heading: str) -> Part:
    remark = (
        "Means over the scored time, with concentrations weighted by the flow. Dashed lines are recycles."
    )
    return Part(Form.PAGE, lambda: [Paragraph(remark), flowsheet(streams)], heading)


def _hierarchy_part(summary: Summary) -> Part:
    remark = "Each arrow leads to a component that reads another."
    return Part(Form.PAGE, lambda: [Paragraph(remark), hierarchy(summary.components)], "Control hierarchy")


def _solver_parts(run: StoredRun) -> list[Part]:
    """Return how the optimisers' solves went, and folded away the first that went wrong."""
    unused = "The first solves whose result was not used; solves.csv has all"
    return [
        Part(Form.PAGE, lambda: [_health_table(summary_of(run))], "Solver health"),
        Part(Form.PAGE, lambda: [_unused_solves(run)], unused, is_folded=True),
    ]


def _health_table(summary: Summary) -> ReportTable:
    """Return a row for each optimiser, with how its solves ended and what they took."""
    rows = []
    for name, health in summary.solvers.items():
        statuses = ", ".join(f"{status}: {count}" for status, count in health.statuses.items())
        fallbacks = ", ".join(f"{fallback}: {count}" for fallback, count in health.fallbacks.items())
        iterations = number(health.iterations / health.steps, 3)
        mean = number(1000 * health.seconds / health.steps, 3)
        slowest = number(1000 * health.slowest, 3)
        rows.append(
            [name, statuses, fallbacks, str(health.steps), str(health.failures), iterations, mean, slowest]
        )
    texts = ["Component", "Solves by status", "Fallbacks"]
    numbers = ["Steps", "Failures", "Iterations a step", "Mean, ms", "Slowest, ms"]
    return ReportTable([*texts, *numbers], rows, len(texts))


def _unused_solves(run: StoredRun) -> ReportTable:
    """Return the first rows of solves.csv in which a fallback acted."""
    solves = csv.DictReader(whole_lines(run.folder / SOLVES))
    unused = (solve for solve in solves if solve["fallback"])
    rows = []
    for solve in itertools.islice(unused, _LISTED_SOLVES):
        time = describe_duration(float(solve["time"]))
        rows.append([time, solve["component"], solve["status"], solve["fallback"], solve["detail"]])
    header = ["Time", "Component", "Status", "Fallback", "Cause"]
    return ReportTable(header, rows, len(header))


def _write_signals(run: StoredRun, path: Path) -> None:
    """Write a run's log as CSV, with units in the headings, and with dates if the run has sure ones."""
    if path.resolve() in ((run.folder / SIGNALS).resolve(), (run.folder / SOLVES).resolve()):
        raise InputError(f"{path} is a part of the run. Name another file.")
    has_dates = summary_of(run).dating.is_sure
    table = run.signals(dates=has_dates).rename(columns=lambda name: sheets.signal_heading(run, name))
    with writing(path):
        table.to_csv(path, index_label="date" if has_dates else "time [s]")
