"""A run as text, for the terminal."""

from collections.abc import Sequence

from sluiceway.reports.indicators import indicators
from sluiceway.reports.run import Run
from sluiceway.reports.verdict import run_lines
from sluiceway.reports.words import ReportTable, aligned, number
from sluiceway.text import printable

_PRINTED_PERIODS = 40  # The report has all.


def period_tables(run: Run) -> list[ReportTable]:
    """Return a table for the KPIs of each kind of period."""
    groups: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name, kpi in run.summary["kpis"].items():
        if periods := kpi.get("by"):
            labels = tuple(each["period"] for each in periods)
            groups.setdefault(labels, {})[name] = [number(each["value"]) for each in periods]
    return [
        ReportTable(["", *kpis], list(zip(labels, *kpis.values(), strict=True)))
        for labels, kpis in groups.items()
    ]


def folded(count: int) -> list[str]:
    return [f"{count} more KPI{'s' * (count > 1)}: add --all, or see the report."] * (count > 0)


def describe(run: Run, shows_all: bool = False) -> str:
    known = indicators(run.summary["kpis"], run.summary["trade_off"]).values()
    shown = [each for each in known if each.is_main or shows_all]
    rows = [
        ["KPI", "unit", "value"],
        *([each.name, each.unit, number(run.kpis[each.name])] for each in shown),
    ]
    words = ["", *(each.words * (each.words != each.name) for each in shown)]
    table = [
        f"{line}  {text}".rstrip() for line, text in zip(aligned(rows, 2).split("\n"), words, strict=False)
    ]
    more = folded(len(known) - len(shown))
    periods = [str(each) for each in period_tables(run) if len(each.rows) < _PRINTED_PERIODS and not more]
    return framed(run, [*table, *more, *periods])


def framed(run: Run, tables: Sequence[str]) -> str:
    """Put the run's title and verdict above the tables, and its notes below."""
    summary = run.summary
    used = sorted(set(summary["provenance"].get("front_ends", {}).values()))
    notes = [f"Front end: {', '.join(used)}"] * bool(used) + [f"Note: {each}" for each in summary["notes"]]
    return printable("\n".join([summary["title"], *map(str, run_lines(run)), *tables, *notes]))
