"""Reading a run folder: the names of its files, and the signals, solves and plans in them."""

import copy
import csv
import io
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
from sluiceway.results.plans import StoredPlan
from sluiceway.text import read_text

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1  # of summary.json

SUMMARY = "summary.json"
SCENARIO = "scenario.toml"
CHECKPOINT = "checkpoint.jsonl"
REPORT = "report.html"
SIGNALS = "signals.csv"
SOLVES = "solves.csv"
PLANS = "plans.jsonl"

_MAX_SUMMARY_BYTES = 100_000_000
_BATCH_ROWS = 1024  # of signals.csv, read at a time

# The keys that `StoredRun.summary` has even if the file lacks them.
_SUMMARY_DEFAULTS: dict[str, Any] = {
    "name": "",
    "title": "",
    "description": "",
    "message": "",
    "duration": 0.0,
    "time_reached": 0.0,
    "signals": {},
    "solvers": {},
    "components": {},
    "plots": {},
    "notes": [],
    "warnings": [],
    "provenance": {},
    "trade_off": None,
    "permit": {},
    "flowsheets": {},
    "advantages": [],
}


class StoredRun:
    """The results in a run folder, whether the run has finished or not.

    Attributes:
        folder: The run folder.
        status: "ok" for a finished run, or else "incomplete", "interrupted" or "failed".
        kpis: The value of each KPI, or NaN where it has none. Only a finished run has KPIs.
        units: The unit of each KPI and of each logged signal.
        summary: The content of summary.json, as a plain dictionary.
    """

    # These attributes and methods are public. Our own code reads `results.summary.summary_of(run)`.

    def __init__(self, folder: StrPath) -> None:
        """Read the summary in `folder`. The other files are read when they are asked for."""
        self.folder = Path(folder)
        path = self.folder / SUMMARY
        if not path.is_file():
            raise InputError(f"{folder}: this is not a run folder: it has no {SUMMARY}.")
        try:
            self.summary = _read_summary(path)
            self.status: str = self.summary["status"]
            kpis = self.summary["kpis"].items()
            self.kpis = {name: _number(kpi["value"]) for name, kpi in kpis}
            kpi_units = {name: kpi.get("unit", "") for name, kpi in kpis}
            self.units: dict[str, str] = kpi_units | self.summary["signals"]
        except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
            raise damaged(path, error) from error

    def __repr__(self) -> str:
        return f"Run({str(self.folder)!r})"

    def signals(self, *names: str, dates: bool = False) -> "pd.DataFrame":
        """Return the logged signals, with a column for each.

        Args:
            names: The signals, such as "plant.S_O2". Without any names, all are returned.
            dates: Whether the index holds dates, for which the run needs a sure start.
                Otherwise the index is the time in seconds.
        """
        import pandas as pd

        columns = list(names) or signal_names(self)
        rows = signal_table(self, columns)
        times = rows[:, 0]
        if dates:
            calendar = calendar_of(self)
            if calendar.start is None or self.summary.get("start_doubt"):
                raise InputError(f'{self.folder}: the run has no sure dates. Give its scenario a "start".')
            index = calendar.dates(times)
        else:
            index = pd.Index(times, name="time")
        return pd.DataFrame(rows[:, 1:], index=index, columns=columns)

    def periods(self) -> "pd.DataFrame":
        """Return a row for each KPI that has `by`, and each of its days, weeks or months."""
        import pandas as pd

        rows = []
        for name, kpi in self.summary["kpis"].items():
            for period in kpi.get("by", ()):
                rows.append({"kpi": name} | period)
        return pd.DataFrame(rows, columns=["kpi", "period", "from", "to", "value"]).astype({"value": float})

    def solves(self) -> "pd.DataFrame":
        """Return a row for each call of an optimiser."""
        import pandas as pd

        text = "".join(whole_lines(self.folder / SOLVES))
        return pd.read_csv(io.StringIO(text), keep_default_na=False, na_values={"residual": [""]})

    def plans(self) -> "pd.DataFrame":
        """Return the stored plans, with a row for each component, `made` time, variable and time."""
        import pandas as pd

        rows = []
        for plan in plans_of(self):
            for name, unit, values in zip(plan.names, plan.units, plan.values, strict=True):
                for time, value in zip(plan.times, values, strict=True):
                    rows.append((plan.component, plan.made, name, unit, time, value))
        return pd.DataFrame(rows, columns=["component", "made", "name", "unit", "time", "value"])


def damaged(path: Path, reason: object) -> InputError:
    """Return the error for a file of a run that cannot be understood."""
    return InputError(f"{path}: the file is damaged ({reason}). Run the scenario again.")


def _read_summary(path: Path) -> dict[str, Any]:
    """Return the content of a summary.json, with defaults for the keys that it lacks."""
    content = json.loads(read_text(path, _MAX_SUMMARY_BYTES))
    summary: dict[str, Any] = copy.deepcopy(_SUMMARY_DEFAULTS) | content
    if summary["format"] > FORMAT:
        raise InputError(f"{path}: format {summary['format']} is from a later Sluiceway. Upgrade.")
    return summary


def _number(value: float | None) -> float:
    """Return a stored value as a float. JSON has null in place of NaN."""
    return math.nan if value is None else float(value)


def calendar_of(run: StoredRun) -> Calendar:
    """Return the calendar that turns a run's times into dates."""
    return Calendar.of(run.summary.get("start"), run.summary.get("timezone"))


def shown_calendar(*runs: StoredRun) -> Calendar | None:
    """Return the calendar by which a report of these runs shows dates, or None if it shows times.

    Dates are shown where all the scenarios gave one and the same start. A table's first date does not count.
    """
    calendar = calendar_of(runs[0])
    for run in runs:
        if calendar_of(run) != calendar or "start_from" in run.summary:
            return None
    return None if calendar.start is None else calendar


def plans_of(run: StoredRun) -> list[StoredPlan]:
    """Return the plans that a run's optimisers stored, in the order in which they were made."""
    path = run.folder / PLANS
    if not path.exists():
        return []
    try:
        return [StoredPlan.from_line(line) for line in whole_lines(path)]
    except (ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from error


def whole_lines(path: Path) -> Iterator[str]:
    """Yield the complete lines of a file. A run that was killed may have written half of its last line."""
    try:
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            for line in file:
                if line.endswith("\n"):
                    yield line
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error


def signal_names(run: StoredRun) -> list[str]:
    """Return the names of a run's logged signals, in the order of their columns."""
    header = next(csv.reader(whole_lines(run.folder / SIGNALS)), ["time"])
    return header[1:]


def signal_rows(run: StoredRun, names: Sequence[str]) -> Iterator[Floats]:
    """Yield a run's log in batches of rows. Each row has the time in seconds, then the named signals."""
    logged = signal_names(run)
    columns = [0]
    for name in names:
        if name not in logged:
            raise InputError(f'{run.folder}: the signal "{name}" was not logged. {suggest(name, logged)}')
        columns.append(1 + logged.index(name))
    path = run.folder / SIGNALS
    lines = itertools.islice(whole_lines(path), 1, None)
    while batch := list(itertools.islice(lines, _BATCH_ROWS)):
        try:
            yield np.loadtxt(batch, delimiter=",", usecols=columns, ndmin=2)
        except ValueError as error:
            raise damaged(path, error) from error


def signal_table(run: StoredRun, names: Sequence[str]) -> Floats:
    """Return a run's whole log. Each row has the time in seconds, then the named signals."""
    no_rows = np.zeros((0, 1 + len(names)))
    return np.vstack([no_rows, *signal_rows(run, names)])
