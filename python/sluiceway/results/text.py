"""Results as text, for the terminal."""

import math
from collections.abc import Sequence

from sluiceway.results.run import Run
from sluiceway.text import printable

_PRINTED_PERIODS = 40  # The report has all.


def number(value: float | None, digits: int = 5) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value:.{digits}g}"


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    lines = (
        "  ".join(
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return printable("\n".join(line.rstrip() for line in lines))


def period_tables(run: Run) -> list[list[list[str]]]:
    """Return a table, with its header, for the KPIs of each kind of period."""
    groups: dict[tuple[str, ...], dict[str, list[str]]] = {}
    for name, kpi in run.summary["kpis"].items():
        if periods := kpi.get("by"):
            groups.setdefault(tuple(each["period"] for each in periods), {})[name] = [
                number(each["value"]) for each in periods
            ]
    return [
        [["", *kpis], *map(list, zip(labels, *kpis.values(), strict=True))] for labels, kpis in groups.items()
    ]


def describe(run: Run) -> str:
    rows = [[name, run.units[name], number(value)] for name, value in run.kpis.items()]
    periods = [aligned(each) for each in period_tables(run) if len(each) <= _PRINTED_PERIODS]
    return framed(run, aligned([["KPI", "unit", "value"], *rows], 2), *periods)


def framed(run: Run, *tables: str) -> str:
    """Put the run's title above the tables, and its notes and warnings below."""
    summary = run.summary
    remarks = [
        *(
            [f"Front end: {', '.join(sorted(set(used.values())))}"]
            if (used := summary["provenance"].get("front_ends"))
            else []
        ),
        *(f"Note: {each}" for each in summary["notes"]),
        *(f"Warning: {each}" for each in summary["warnings"]),
    ]
    return printable("\n".join([summary["title"], *tables, *remarks]))
