"""Results as an xlsx workbook. Numbers stay numbers, and no text becomes a formula."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from sluiceway.analysis.comparing.decision import Decision
from sluiceway.analysis.comparing.odds import interval
from sluiceway.errors import writing
from sluiceway.reports.run import Run
from sluiceway.reports.side_by_side import notes
from sluiceway.reports.verdict import demand, words_of
from sluiceway.results.run import calendar_of, signal_names, signal_rows

Sheet = Iterable[Sequence[object]]  # the first row is the header
_MOST_ROWS, _LONGEST_TEXT = 1_048_576, 32_767
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(sheets: Mapping[str, Sheet], path: Path) -> Path:
    """A sheet with more rows than Excel takes goes on in another."""
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    book, bold = Workbook(write_only=True), Font(bold=True)

    def stored(value: object, is_header: bool = False) -> object:
        if isinstance(value, float):
            return value if math.isfinite(value) else None
        if not isinstance(value, str | list | dict):
            return value
        text = _NOT_XML.sub("\ufffd", _AN_ESCAPE.sub("_x005F_", str(value)))
        cell = WriteOnlyCell(sheet, text[:_LONGEST_TEXT])
        cell.data_type, cell.quotePrefix = "s", text.lstrip()[:1] in tuple("=+-@")
        if is_header:
            cell.font = bold
        return cell

    with writing(path), path.open("wb") as file:
        for title, rows in sheets.items():
            header = next(rest := iter(rows))
            for number, row in enumerate(rest):
                part, place = divmod(number, _MOST_ROWS - 1)
                if not place:
                    sheet = book.create_sheet(f"{title} {part + 1}" if part else title)
                    sheet.freeze_panes = "A2"
                    for column, texts in enumerate(zip(header, row, strict=False), 1):
                        widths = (len(each) + 2 for each in texts if isinstance(each, str))
                        sheet.column_dimensions[get_column_letter(column)].width = min(
                            max(19, *widths, 0), 120
                        )
                    sheet.append([stored(each, True) for each in header])
                sheet.append([stored(each) for each in row])
        book.save(file)
    return path


def _signals(run: Run) -> Iterator[Sequence[object]]:
    names, calendar = signal_names(run), calendar_of(run)
    has_dates = calendar.start is not None and not run.summary.get("start_doubt")
    dated = [f"date {calendar.zone}".strip()] * has_dates
    yield [*dated, "time [s]", *(f"{name} [{run.units.get(name) or '-'}]" for name in names)]
    for rows in signal_rows(run, names):
        for row in rows.tolist():
            yield [calendar.date(row[0]).replace(tzinfo=None), *row] if has_dates else row


def _savings(decision: Decision) -> Iterator[Sequence[object]]:
    cost, odds = decision.cost, decision.odds
    yield [
        "run",
        cost.about.title if cost else "cost",
        "saving",
        "5 %",
        "95 %",
        "samples that break the permit",
    ]
    for n, label in enumerate(decision.labels if cost and len(decision.runs) > 1 else ()):
        breaches = odds.breaches(n) if odds and decision.permits[n] else None
        yield [label, cost and cost.values[n], decision.saving(n), *interval(decision.savings(n)), breaches]


def _samples(decision: Decision) -> Iterator[Sequence[object]]:
    odds, about = decision.odds, [row.about for row in decision.rows.values()]
    yield ["run", *(odds.samples[0] if odds else ()), "status", *(each.name for each in about), "message"]
    for n, label in enumerate(decision.labels):
        if odds:
            columns = [odds.values(n, each.name, each.unit).tolist() for each in about]
            for sample, result, *values in zip(odds.samples, odds.results[n], *columns, strict=True):
                yield [label, *sample.values(), result["status"], *values, result["message"]]


def write_results(decision: Decision, path: Path) -> Path:
    """A single run also gets its signals."""
    runs, labels = decision.runs, decision.labels
    findings = [*(run.summary["title"] for run in runs[: len(runs) == 1]), *map(str, decision.lines())]
    sheets: dict[str, Sheet] = {
        "Verdict": [
            ["finding"],
            *([each] for each in [*findings, *(f"Note: {each}" for each in notes(runs))] or [""]),
        ],
        "Savings": _savings(decision),
        "KPIs": [
            ["description", "KPI", "unit", *labels],
            *(
                [row.about.words, row.about.name, row.about.unit, *row.values]
                for row in decision.rows.values()
            ),
        ],
        "Permit": [
            ["run", "limit", "demand", "kept", "worst", "unit"],
            *(
                [label, words_of(name, each), demand(each), each["kept"], each["worst"], each["unit"]]
                for label, permit in zip(labels, decision.permits, strict=True)
                for name, each in permit.items()
            ),
        ],
        "Periods": [
            ["run", "KPI", "period", "value", "unit"],
            *(
                [label, name, each["period"], each["value"], kpi["unit"]]
                for label, run in zip(labels, runs, strict=True)
                for name, kpi in run.summary["kpis"].items()
                for each in kpi.get("by", ())
            ),
        ],
        "Samples": _samples(decision),
    }
    return write_workbook(sheets | ({"Signals": _signals(runs[0])} if len(runs) == 1 else {}), path)
