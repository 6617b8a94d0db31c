"""The report of a sweep."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from sluiceway.analysis.outcomes import interval
from sluiceway.analysis.sweeping.findings import SweepFindings
from sluiceway.analysis.sweeping.ranking import Share, varies
from sluiceway.reports import charts
from sluiceway.reports.charts import Points
from sluiceway.reports.report import (
    Block,
    Cell,
    Charts,
    Form,
    Notes,
    Paragraph,
    Part,
    Report,
    ReportTable,
    Sheet,
    Verdict,
)
from sluiceway.reports.words import listed, number, rounded

# The most cases that each place shows.
_PRINTED_CASES = 30
_LISTED_CASES = 200
_DRAWN_CASES = 5000


def sweep_report(title: str, findings: SweepFindings, table: pd.DataFrame, shows_all: bool) -> Report:
    """Return the report of a sweep, whose `table` has a row for each case.

    With `shows_all`, the terminal gets the whole table, and not only the first cases and the main KPIs.
    """
    listed_cases = range(min(len(findings.cases), _LISTED_CASES))
    heading = f"{len(listed_cases)} of the {len(findings.cases)} cases"
    parts = [
        Part(Form.CONSOLE | Form.PAGE, [Verdict(findings.lines())]),
        Part(Form.CONSOLE, lambda: _printed_cases(findings, table, shows_all)),
        Part(Form.PAGE, lambda: _ranking(findings), "What matters"),
        *_front_parts(findings),
        Part(Form.PAGE, lambda: _distributions(findings), "Distributions"),
        Part(Form.PAGE, lambda: [_case_table(findings, listed_cases)], heading, is_folded=True),
        Part(Form.PAGE, [Notes(["sweep.csv and sweep.xlsx have every case and every KPI."])]),
        Part(Form.WORKBOOK, lambda: [case_sheet(table), _ranking_sheet(findings)]),
    ]
    return Report(f"Sweep: {title}", parts)


def case_sheet(table: pd.DataFrame) -> Sheet:
    """Return the table of the cases as a sheet, with an empty text for each missing value."""
    rows = table.astype(object).where(table.notna(), "").to_numpy().tolist()
    return Sheet("Cases", list(table.columns), rows)


def _ranking_sheet(findings: SweepFindings) -> Sheet:
    """Return a row for each KPI and key, with the key's shares of the variance."""
    rows = []
    for kpi, shares in findings.rankings.items():
        for key, share in shares.items():
            rows.append([kpi, key, share.first, share.total, share.first_error, share.total_error])
    header = ["KPI", "key", "first order", "total", "error of the first", "error of the total"]
    return Sheet("Ranking", header, rows)


def _printed_cases(findings: SweepFindings, table: pd.DataFrame, shows_all: bool) -> list[Block]:
    """Return the table of the cases for the terminal, and a hint if that is not the whole of it."""
    shown = table
    if not shows_all:
        columns = list(table.columns)
        up_to_status = columns[: columns.index("status") + 1]
        wanted = [*up_to_status, *(kpi.name for kpi in findings.main), "permit_kept", "message"]
        shown = table[[name for name in wanted if name in columns]].head(_PRINTED_CASES)
    rows = []
    for row in shown.to_numpy().tolist():
        rows.append([number(value) if isinstance(value, float) else str(value) for value in row])
    blocks: list[Block] = [ReportTable(list(shown.columns), rows, len(shown.columns))]
    if shown.shape != table.shape:
        blocks.append(Paragraph("There is more: add --all, or see the table."))
    return blocks


def _ranking(findings: SweepFindings) -> list[Block]:
    """Return each key's share of the variance of each main KPI, or why there are no shares."""
    kpis = [kpi for kpi in findings.main if kpi.name in findings.rankings]
    if not kpis:
        need = "Sobol indices need every case." if findings.is_sobol else "That needs 4 cases for each key."
        return [Paragraph(f"Nothing is ranked, or no KPI varies. {need}")]
    columns = [findings.rankings[kpi.name] for kpi in kpis]
    rows: list[list[Cell | str]] = []
    for key in columns[0]:
        rows.append([key, *(_share_cell(shares[key], findings.is_sobol) for shares in columns)])
    if findings.is_sobol:
        remark = (
            "Sobol indices, with standard errors: each key's share of the variance alone, "
            "and under that with its interactions."
        )
    else:
        remark = (
            "Each key's share of the variance, from a fitted sum with a term for each. "
            "--sobol measures interactions too."
        )
        explained = [sum(share.first for share in shares.values()) for shares in columns]
        rows.append(["interactions and the rest", *(f"{100 * max(1 - part, 0):.0f} %" for part in explained)])
    return [Paragraph(remark), ReportTable(["Key", *(kpi.words for kpi in kpis)], rows)]


def _share_cell(share: Share, is_sobol: bool) -> Cell:
    """Write a key's share in per cent. A Sobol index also has its error, and the total index under it."""
    if not is_sobol:
        return Cell(f"{100 * share.first:.0f} %")
    alone = f"{100 * share.first:.0f} ± {100 * share.first_error:.0f} %"
    total = f"{100 * share.total:.0f} ± {100 * share.total_error:.0f} %"
    return Cell(alone, total)


def _front_parts(findings: SweepFindings) -> list[Part]:
    """Return the chart of cost against quality and the cases on its front, if there are those two KPIs."""
    if len(findings.axes) < 2:
        return []
    rival = "other case that keeps the permit" if findings.has_permit else "other case"
    remark = f"On the front, no {rival} is better in both."
    without_direction = [kpi.words for kpi in findings.axes if not kpi.sign]
    if without_direction:
        remark += f" Lower is taken as better for {listed(without_direction)}."
    front = findings.front()
    return [
        Part(Form.PAGE, lambda: [Paragraph(remark), _front_chart(findings, front)], "Cost against quality"),
        Part(Form.PAGE, lambda: [_case_table(findings, front)], "The cases on the front", is_folded=True),
    ]


def _front_chart(findings: SweepFindings, front: Sequence[int]) -> Charts:
    """Return a chart of the front among the other cases, of which a large sweep shows only some."""
    cost, quality = findings.axes
    costs = findings.values[cost.name]
    qualities = findings.values[quality.name]

    def points(label: str, cases: Sequence[int]) -> Points:
        hints = [findings.settings(case) for case in cases]
        return Points(label, costs[cases].tolist(), qualities[cases].tolist(), hints=hints)

    drawn = range(0, len(costs), math.ceil(len(costs) / _DRAWN_CASES))
    keeping = [case for case in drawn if findings.keeps[case]]
    breaking = [case for case in drawn if not findings.keeps[case] and math.isfinite(costs[case])]
    groups = [
        points("cases", keeping),
        points("break the permit", breaking)._replace(is_bad=True),
        points("the front", front)._replace(number=1, is_joined=True),
    ]
    return Charts([charts.scatter_chart(groups, cost.title, quality.title)])


def _distributions(findings: SweepFindings) -> list[Block]:
    """Return the quantiles of each main KPI, and a histogram of each one that varies."""
    rows: list[list[Cell | str]] = []
    histograms = []
    for kpi in findings.main:
        values = findings.finite_values(kpi)
        if len(values):
            low, high = interval(values)
            quantiles = [values.min(), low, float(np.median(values)), high, values.max()]
            rows.append([kpi.cell, kpi.shown_unit, *map(rounded, quantiles)])
        if varies(values):
            histograms.append(charts.histogram(values, kpi.title))
    header = ["Indicator", "Unit", "Least", "5 %", "Median", "95 %", "Greatest"]
    return [ReportTable(header, rows, text_columns=2), Charts(histograms)]


def _case_table(findings: SweepFindings, cases: Sequence[int]) -> ReportTable:
    """Return a row for each of some cases: its keys, what went wrong in it, and its main KPIs."""
    rows = []
    for case in cases[:_LISTED_CASES]:
        result = findings.results[case]
        if result.status != "ok":
            trouble = result.status
        elif not result.keeps_permit:
            trouble = "broken"
        else:
            trouble = ""
        values = [rounded(findings.values[kpi.name][case]) for kpi in findings.main]
        rows.append([*map(str, findings.cases[case].values()), trouble, *values])
    texts = [*findings.cases[0], ""]
    return ReportTable([*texts, *(kpi.title for kpi in findings.main)], rows, len(texts))
