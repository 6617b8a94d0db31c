"""The report of a comparison.

A sample is one Monte Carlo draw of the noise's seed and of the uncertain keys.
"""

import math
from collections.abc import Sequence

from sluiceway.analysis.comparing.decision import BASELINE, Decision
from sluiceway.analysis.comparing.odds import Odds
from sluiceway.analysis.comparing.reasons import decision_lines, telling_title
from sluiceway.analysis.comparing.signals import deltas, overlaid_panels
from sluiceway.analysis.outcomes import interval
from sluiceway.reports import charts, sheets, verdict
from sluiceway.reports.charts import Points
from sluiceway.reports.indicators import axes_of, hidden_kpis_hint
from sluiceway.reports.report import (
    TEXT_FORMS,
    Block,
    Cell,
    Charts,
    Form,
    Line,
    Notes,
    Paragraph,
    Part,
    Report,
    ReportTable,
    Sheet,
    TimeCharts,
    Verdict,
    folded,
)
from sluiceway.reports.side_by_side import KpiRow
from sluiceway.reports.words import LEAST_PERCENT, number, percent, rounded
from sluiceway.results.run import shown_calendar
from sluiceway.scoring.permit_results import PermitResult
from sluiceway.units import describe_duration


def comparison_report(decision: Decision, signals: Sequence[str], shows_all: bool) -> Report:
    """Return the report of a comparison.

    `signals` are those whose distances the user asked for. With `shows_all`, the terminal gets every KPI.
    """
    runs = decision.runs
    parts = []
    if len(runs) == 1:  # The workbook of a single run opens like the run's own.
        parts.append(Part(Form.WORKBOOK, [Verdict([Line("", decision.summaries[BASELINE].title)])]))
    parts.append(Part(TEXT_FORMS, [Verdict(decision_lines(decision))]))
    parts += _overview_parts(decision)
    parts += _sample_parts(decision)
    if decision.has_permit:
        permits = dict(zip(decision.labels, decision.permits, strict=True))
        parts.append(Part(Form.PAGE, [verdict.permit_table(permits)], "Permit: the worst values"))
    parts += _kpi_parts(decision, signals, shows_all)
    parts += _trade_off_parts(decision)
    notes = list(dict.fromkeys(note for summary in decision.summaries for note in summary.notes))
    parts += [
        Part(
            Form.PAGE | Form.FIGURE,
            lambda: [TimeCharts(overlaid_panels(runs), shown_calendar(*runs))],
            "Signals",
        ),
        Part(Form.CONSOLE | Form.PAGE | Form.WORKBOOK, [Notes(notes)], is_set_off=True),
        folded("The runs", _folder_table(decision)),
        Part(Form.WORKBOOK, lambda: _sheets(decision)),
    ]
    return Report(f"Comparison of {len(runs)} runs", parts)


def _overview_parts(decision: Decision) -> list[Part]:
    """Return the table with a row for each run. The terminal has it only with a permit or samples."""
    titled = []
    for label, summary in zip(decision.labels, decision.summaries, strict=True):
        titled.append(Cell(label, telling_title(summary, label)))
    scaling = verdict.scaling(decision.summaries[BASELINE]) if decision.is_in_money else ""
    parts = [
        Part(Form.PAGE | Form.NOTEBOOK, lambda: [_overview(decision, titled)]),
        Part(Form.PAGE, [Paragraph(scaling)]),
    ]
    if decision.has_permit or decision.odds:
        untitled = [Cell(label) for label in decision.labels]
        parts.append(Part(Form.CONSOLE, lambda: [_overview(decision, untitled)], is_set_off=True))
    return parts


def _overview(decision: Decision, names: Sequence[Cell]) -> ReportTable:
    """Return a row for each run, which begins with its name: its permit, its cost and its saving."""
    odds = decision.odds
    places = range(len(decision.runs))
    columns = {"Control": names}
    if decision.has_permit:
        columns["Permit"] = [_permit_cell(permit) for permit in decision.permits]
    text_columns = len(columns)
    if decision.has_permit and odds:
        columns["Breaks it in"] = [
            Cell(f"{odds.breaches(run)} of {len(odds.samples)} samples") for run in places
        ]
    if decision.cost:
        columns[decision.cost.about.title] = [Cell(rounded(cost)) for cost in decision.cost.values]
        columns["Saving"] = [_saving_cell(decision, run) for run in places]
    if decision.cost and odds:
        columns["In 9 cases of 10"] = [_interval_cell(decision, run) for run in places]
    return ReportTable(list(columns), list(zip(*columns.values(), strict=True)), text_columns)


def _permit_cell(permit: PermitResult) -> Cell:
    """Say whether a permit is kept, and which of its limits are broken."""
    if permit.verdict is None:
        return Cell("not judged", mark="doubt")
    if permit.verdict:
        return Cell("kept", mark="good")
    broken = [verdict.words_of(name, limit) for name, limit in permit.items() if limit.kept is False]
    return Cell("broken", ", ".join(broken), "bad")


def _saving_cell(decision: Decision, run: int) -> Cell:
    """Return a run's saving against the baseline, and that in per cent."""
    if run == BASELINE:
        return Cell("baseline")
    saving = decision.nominal_saving(run)
    share = decision.saving_share(run) if math.isfinite(saving) else ""
    if saving < 0 and share not in ("", percent(0)):
        share = f"-{share}"
    return Cell(rounded(saving, 3), share)


def _interval_cell(decision: Decision, run: int) -> Cell:
    """Return the range in which a run's saving lies in 90 % of the samples."""
    if run == BASELINE:
        return Cell("")
    low, high = interval(decision.saving_per_sample(run))
    return Cell("-" if math.isnan(low) else f"{rounded(low, 3)} to {rounded(high, 3)}")


def _sample_parts(decision: Decision) -> list[Part]:
    """Return the chart of the savings in each sample, if there are any, and what the samples vary."""
    odds = decision.odds
    cost = decision.cost
    if odds is None or cost is None or len(decision.runs) == 1:
        return []
    remark = Paragraph(f"Against {decision.labels[BASELINE]} in the same sample. Crosses break the permit.")
    return [
        Part(Form.PAGE, lambda: [remark, _savings_chart(decision, odds, cost)], "The saving in each sample"),
        folded("What the samples vary", ReportTable(["What", "How"], list(odds.varied.items()), 2)),
    ]


def _savings_chart(decision: Decision, odds: Odds, cost: KpiRow) -> Charts:
    """Return a chart with a row for each later run, and a point for each sample."""
    points = []
    for run in range(1, len(decision.runs)):
        label = decision.labels[run]
        for saving, result, sample in zip(
            decision.saving_per_sample(run), odds.results[run], odds.samples, strict=True
        ):
            hint = str(dict(sample))
            points.append(Points("", [saving], [label], run, is_bad=not result.keeps_permit, hints=[hint]))
    title = f"Saving [{cost.about.unit}]" if cost.about.unit else "Saving"
    height = 70 + 45 * len(decision.runs)
    return Charts([charts.scatter_chart(charts.gathered(points), title, "", height)], "savings")


def _kpi_parts(decision: Decision, signals: Sequence[str], shows_all: bool) -> list[Part]:
    """Return the main KPIs, and folded away the others and the signals' distances."""
    rows = decision.rows.values()
    main = _kpi_table(decision, [row for row in rows if row.about.is_main])
    others = _kpi_table(decision, [row for row in rows if not row.about.is_main])
    remark = Paragraph(f"Under each value, its difference from {decision.labels[BASELINE]}.")
    delta = "Delta: the integral of each signal's distance from the baseline's, over the integral of that"
    return [
        Part(Form.CONSOLE, lambda: _printed_kpis(decision, signals, shows_all), is_set_off=True),
        Part(Form.PAGE, [remark], "Key performance indicators"),
        Part(Form.PAGE | Form.NOTEBOOK, [main]),
        folded(f"{len(others.rows)} more", others),
        Part(Form.PAGE, lambda: [_delta_table(decision, signals)], delta, is_folded=True),
    ]


def _kpi_table(decision: Decision, kpis: Sequence[KpiRow]) -> ReportTable:
    """Return a row for each KPI and a column for each run."""
    rows: list[list[Cell | str]] = []
    for kpi in kpis:
        values = [_judged_value(kpi, run) for run in range(len(decision.runs))]
        rows.append([kpi.about.cell, kpi.about.shown_unit, *values])
    return ReportTable(["Indicator", "Unit", *decision.labels], rows, text_columns=2)


def _judged_value(kpi: KpiRow, run: int) -> Cell:
    """Return a run's value of a KPI, with how it differs from the baseline's and whether that is better."""
    value = kpi.values[run]
    difference = kpi.differences[run]
    gain = kpi.about.sign * (value - kpi.values[BASELINE])
    if run == BASELINE or not math.isfinite(gain):
        return Cell(rounded(value))
    if value == kpi.values[BASELINE] or abs(difference) < LEAST_PERCENT:
        return Cell(rounded(value), "same")
    size = percent(difference, "+") if math.isfinite(difference) else ""
    if gain > 0:
        return Cell(rounded(value), f"{size} better".strip(), "good")
    if gain < 0:
        return Cell(rounded(value), f"{size} worse".strip(), "bad")
    return Cell(rounded(value), size)


def _printed_kpis(decision: Decision, signals: Sequence[str], shows_all: bool) -> list[Block]:
    """Return the KPIs for the terminal. The distances follow on request, or if no KPI is left out."""
    rows: list[list[Cell | str]] = []
    for kpi in decision.rows.values():
        if kpi.about.is_main or shows_all:
            values = [_printed_value(kpi, run) for run in range(len(decision.runs))]
            rows.append([kpi.about.name, kpi.about.unit, *values])
    hidden = len(decision.rows) - len(rows)
    if signals or not hidden:
        for name, distances in deltas(decision.runs, signals).items():
            rows.append([f"delta {name}", "%", "", *(number(distance, 3) for distance in distances)])
    table = ReportTable(["KPI", "unit", *decision.labels], rows, text_columns=2)
    return [table, hidden_kpis_hint(hidden)] if hidden else [table]


def _printed_value(kpi: KpiRow, run: int) -> Cell:
    """Return a run's value of a KPI, with its difference from the baseline's."""
    difference = kpi.differences[run]
    if run == BASELINE or not math.isfinite(difference):
        return Cell(number(kpi.values[run]))
    return Cell(number(kpi.values[run]), percent(difference, "+"))


def _delta_table(decision: Decision, signals: Sequence[str]) -> ReportTable:
    """Return a row for each signal, with each later run's distance from the baseline."""
    rows = []
    for name, distances in deltas(decision.runs, signals).items():
        rows.append([name, *(f"{number(distance, 3)} %" for distance in distances)])
    return ReportTable(["Signal", *decision.labels[1:]], rows)


def _trade_off_parts(decision: Decision) -> list[Part]:
    """Return the chart of cost against quality, if the baseline has those two KPIs."""
    baseline = decision.summaries[BASELINE]
    axes = axes_of(baseline.kpis, baseline.trade_off)
    if len(axes) != 2:
        return []
    cost = decision.cost or decision.rows[axes[0]]
    quality = decision.rows[axes[1]]
    return [Part(Form.PAGE, lambda: [_trade_off_chart(decision, cost, quality)], "Cost against quality")]


def _trade_off_chart(decision: Decision, cost: KpiRow, quality: KpiRow) -> Charts:
    """Return a chart with a point for each run that has both KPIs."""
    points = []
    for run, label in enumerate(decision.labels):
        if math.isfinite(cost.values[run] + quality.values[run]):
            points.append(Points(label, [cost.values[run]], [quality.values[run]], run))
    return Charts([charts.scatter_chart(points, cost.about.title, quality.about.title)], "trade")


def _folder_table(decision: Decision) -> ReportTable:
    """Return where each run is, how long it is, and when it was made."""
    rows = []
    for label, run, summary in zip(decision.labels, decision.runs, decision.summaries, strict=True):
        rows.append([label, str(run.folder), describe_duration(summary.duration), summary.provenance.started])
    header = ["Run", "Folder", "Duration", "Started"]
    return ReportTable(header, rows, len(header))


def _sheets(decision: Decision) -> list[Sheet]:
    """Return the sheets that follow the verdict. A single run has its signals in place of savings."""
    runs = decision.runs
    workbook = []
    if decision.cost and len(runs) > 1:
        workbook.append(_saving_sheet(decision, decision.cost))
    workbook += sheets.result_sheets(runs)
    if decision.odds:
        workbook.append(_sample_sheet(decision, decision.odds))
    if len(runs) == 1:
        workbook.append(sheets.signal_sheet(runs[0]))
    return workbook


def _saving_sheet(decision: Decision, cost: KpiRow) -> Sheet:
    """Return a row for each run: its cost, its saving with the 90 % interval, and its breaches."""
    odds = decision.odds
    rows = []
    for run, label in enumerate(decision.labels):
        low, high = interval(decision.saving_per_sample(run))
        breaches = odds.breaches(run) if odds and decision.permits[run] else None
        rows.append([label, cost.values[run], decision.nominal_saving(run), low, high, breaches])
    header = ["run", cost.about.title, "saving", "5 %", "95 %", "samples that break the permit"]
    return Sheet("Savings", header, rows)


def _sample_sheet(decision: Decision, odds: Odds) -> Sheet:
    """Return a row for each run and sample: the keys that were drawn, and the KPIs that came of them."""
    kpis = [row.about for row in decision.rows.values()]
    rows = []
    for run, label in enumerate(decision.labels):
        columns = [odds.values(run, kpi.name, kpi.unit).tolist() for kpi in kpis]
        for sample, result, *values in zip(odds.samples, odds.results[run], *columns, strict=True):
            rows.append([label, *sample.values(), result.status, *values, result.message])
    return Sheet("Samples", ["run", *odds.samples[0], "status", *decision.rows, "message"], rows)
