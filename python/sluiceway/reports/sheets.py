"""The sheets that the workbooks of a run and of a comparison share.

Users' programs read these sheets, so their names and headings must stay.
"""

from collections.abc import Iterator, Sequence

from sluiceway.reports import side_by_side
from sluiceway.reports.report import Sheet
from sluiceway.reports.verdict import demand, words_of
from sluiceway.results.run import StoredRun, signal_names, signal_rows
from sluiceway.results.summary import summary_of


def result_sheets(runs: Sequence[StoredRun]) -> list[Sheet]:
    """Return the sheets with the runs' KPIs, their permits, and their KPIs by day, week or month."""
    labels = side_by_side.labels(runs)
    kpis = []
    for row in side_by_side.kpi_rows(runs):
        kpis.append([row.about.words, row.about.name, row.about.unit, *row.values])
    limits = []
    periods = []
    for label, run in zip(labels, runs, strict=True):
        summary = summary_of(run)
        for name, limit in summary.permit.items():
            limits.append([label, words_of(name, limit), demand(limit), limit.kept, limit.worst, limit.unit])
        for name, kpi in summary.kpis.items():
            periods += [[label, name, period.period, period.value, kpi.unit] for period in kpi.by]
    return [
        Sheet("KPIs", ["description", "KPI", "unit", *labels], kpis),
        Sheet("Permit", ["run", "limit", "demand", "kept", "worst", "unit"], limits),
        Sheet("Periods", ["run", "KPI", "period", "value", "unit"], periods),
    ]


def signal_sheet(run: StoredRun) -> Sheet:
    """Return the sheet with a run's whole log. If the run has sure dates, they make the first column."""
    names = signal_names(run)
    header = ["time [s]", *(signal_heading(run, name) for name in names)]
    dating = summary_of(run).dating
    if not dating.is_sure:
        return Sheet("Signals", header, _log(run, names))
    calendar = dating.calendar
    # Excel's dates have no time zone, so the heading names it.
    rows = ([calendar.date(row[0]).replace(tzinfo=None), *row] for row in _log(run, names))
    return Sheet("Signals", [f"date {calendar.zone}".strip(), *header], rows)


def signal_heading(run: StoredRun, name: str) -> str:
    """Return a signal's name with its unit, as in "plant.Q [m3/d]"."""
    return f"{name} [{run.units.get(name) or '-'}]"


def _log(run: StoredRun, names: Sequence[str]) -> Iterator[list[float]]:
    """Yield the rows of a run's log one by one, so that a long log is never held whole."""
    for batch in signal_rows(run, names):
        yield from batch.tolist()
