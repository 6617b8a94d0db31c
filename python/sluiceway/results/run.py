"""Reading a run folder."""

import csv
import itertools
import json
import math
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.errors import InputError, suggest
from sluiceway.resources import StrPath
from sluiceway.text import read_text

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
SUMMARY, SCENARIO, CHECKPOINT, REPORT = "summary.json", "scenario.toml", "checkpoint.jsonl", "report.html"
SIGNALS, SOLVES, PLANS = "signals.csv", "solves.csv", "plans.jsonl"

_OPTIONAL: dict[str, Any] = {
    "name": "", "title": "", "description": "", "message": "", "duration": 0.0, "time_reached": 0.0,
    "signals": {}, "solvers": {}, "components": {}, "plots": {}, "notes": [], "warnings": [],
    "provenance": {}, "trade_off": None, "permit": {}, "flowsheets": {}, "advantages": [],
}  # fmt: skip


class Run:
    """A run folder, finished or not."""

    def __init__(self, folder: StrPath) -> None:
        self.folder = Path(folder)
        path = self.folder / SUMMARY
        if not path.is_file():
            raise InputError(f"{folder}: this is not a run folder: it has no {SUMMARY}.")
        try:
            self.summary: dict[str, Any] = _OPTIONAL | json.loads(read_text(path, 100_000_000))
            if self.summary["format"] > FORMAT:
                raise InputError(
                    f"{path}: format {self.summary['format']} is from a later Sluiceway. Upgrade."
                )
            self.status: str = self.summary["status"]
            self.kpis: dict[str, float] = {
                name: math.nan if each["value"] is None else float(each["value"])
                for name, each in self.summary["kpis"].items()
            }
            units = {name: each.get("unit", "") for name, each in self.summary["kpis"].items()}
            self.units: dict[str, str] = units | self.summary["signals"]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise InputError(f"{path}: the file is damaged ({error}). Run the scenario again.") from error

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def _repr_html_(self) -> str:
        from sluiceway.reports import pages, verdict

        tables = [verdict.permit_table({"Worst": self.summary["permit"]}), verdict.kpi_tables(self)[0]]
        return pages.inline(self.summary["title"], verdict.run_lines(self), tables)

    def signals(self, *names: str, dates: bool = False) -> "pd.DataFrame":
        """Return the named signals, or all, indexed by the time in seconds or by `dates`."""
        import pandas as pd

        chosen = list(names) or signal_names(self)
        rows = signal_table(self, chosen)
        if dates and (calendar_of(self).start is None or self.summary.get("start_doubt")):
            raise InputError(f'{self.folder}: the run has no sure dates. Give its scenario a "start".')
        index = calendar_of(self).dates(rows[:, 0]) if dates else pd.Index(rows[:, 0], name="time")
        return pd.DataFrame(rows[:, 1:], index=index, columns=chosen)

    def periods(self) -> "pd.DataFrame":
        """Return a row for each KPI that has `by`, and each of its days, weeks or months."""
        import pandas as pd

        rows = [
            {"kpi": name} | each for name, kpi in self.summary["kpis"].items() for each in kpi.get("by", ())
        ]
        return pd.DataFrame(rows, columns=["kpi", "period", "from", "to", "value"]).astype({"value": float})

    def solves(self) -> "pd.DataFrame":
        """Return a row for each call of an optimiser."""
        import io

        import pandas as pd

        return pd.read_csv(
            io.StringIO("".join(whole_lines(self.folder / SOLVES))),
            keep_default_na=False,
            na_values={"residual": [""]},
        )

    def plans(self) -> "pd.DataFrame":
        """Return the stored plans, with a row for each component, `made` time, variable and time."""
        import pandas as pd

        rows = [
            (plan["component"], plan["times"][0], name, unit, time, value)
            for plan in stored_plans(self)
            for name, unit, values in zip(plan["names"], plan["units"], plan["values"], strict=True)
            for time, value in zip(plan["times"], values, strict=True)
        ]
        return pd.DataFrame(rows, columns=["component", "made", "name", "unit", "time", "value"])


def calendar_of(run: Run) -> Calendar:
    return Calendar.of(run.summary.get("start"), run.summary.get("timezone"))


def shown_calendar(*runs: Run) -> Calendar | None:
    """Dates are shown where the scenarios gave one and the same start."""
    calendar = calendar_of(runs[0])
    is_shared = all(calendar_of(each) == calendar and "start_from" not in each.summary for each in runs)
    return calendar if is_shared and calendar.start is not None else None


def stored_plans(run: Run) -> list[dict[str, Any]]:
    path = run.folder / PLANS
    try:
        return [json.loads(line) for line in whole_lines(path)] if path.exists() else []
    except ValueError as error:
        raise InputError(f"{path}: the file is damaged ({error}). Run the scenario again.") from error


def whole_lines(path: Path) -> Iterator[str]:
    """A run that was killed may have written half of its last line."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            yield from (line for line in file if line.endswith("\n"))
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def signal_names(run: Run) -> list[str]:
    return next(csv.reader(whole_lines(run.folder / SIGNALS)), ["time"])[1:]


def signal_rows(run: Run, names: Sequence[str]) -> Iterator[Floats]:
    """Yield the time and the named signals, in batches of rows."""
    known = signal_names(run)
    for name in (each for each in names if each not in known):
        raise InputError(f'{run.folder}: the signal "{name}" was not logged. {suggest(name, known)}')
    lines = itertools.islice(whole_lines(run.folder / SIGNALS), 1, None)
    while batch := list(itertools.islice(lines, 1024)):
        try:
            yield np.loadtxt(
                batch, delimiter=",", usecols=[0, *(1 + known.index(name) for name in names)], ndmin=2
            )
        except ValueError as error:
            raise InputError(
                f"{run.folder / SIGNALS}: the file is damaged ({error}). Run the scenario again."
            ) from error


def signal_table(run: Run, names: Sequence[str]) -> Floats:
    return np.vstack([np.zeros((0, 1 + len(names))), *signal_rows(run, names)])
