"""What the studies share: running cases on all cores, and printing the tables of docs/.

A study's optional argument is the folder of BSM1's IWA files. The environment variable WORKERS sets how many
cases run at once.
"""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path
from typing import NamedTuple

# The cases fill the cores, so each gets one thread. NumPy reads this variable when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sluiceway
from sluiceway.reports.words import number
from sluiceway.results.summary import summary_of

DATA = sys.argv[1] if len(sys.argv) > 1 else None
WORKERS = int(os.environ.get("WORKERS", os.cpu_count() or 1))
_SIGNIFICANT_DIGITS = 4

Cells = list[str | float]  # one row of a printed table


class StudyCase(NamedTuple):
    """One run that a study needs."""

    scenario: str  # the name of a bundled scenario
    changes: Mapping[str, object] = {}  # by dotted key, as `--set` takes them


def data_beside(name: str) -> Path | None:
    """Return the named folder of data that lies beside BSM1's IWA files, or None if there is none."""
    if not DATA:
        return None
    path = Path(DATA).parent / name
    return path if path.is_dir() else None


def folder(label: str) -> Path:
    """Return the folder for a labelled result of the study that is running: runs/studies/STUDY/LABEL."""
    study = Path(sys.argv[0]).stem
    name = "".join(character if character.isalnum() else "-" for character in label)
    return Path("runs", "studies", study, name)


def _run(label: str, case: StudyCase, data: str | Path | None) -> sluiceway.Run:
    """Run one case into the folder of its label."""
    scenario = sluiceway.Scenario(case.scenario, data=data).set(case.changes)
    return scenario.run(folder(label), overwrite=True)


def run_all(cases: Mapping[str, StudyCase], data: str | Path | None = DATA) -> dict[str, sluiceway.Run]:
    """Run cases in parallel, and return the runs under the same labels and in the same order.

    Args:
        cases: The cases, each under a label that also names its run folder.
        data: The folder of the IWA files. With None, the influents are generated.
    """
    with ProcessPoolExecutor(WORKERS) as pool:
        runs = pool.map(_run, cases.keys(), cases.values(), repeat(data))
        return dict(zip(cases, runs, strict=True))


def wall_seconds(run: sluiceway.Run) -> float:
    """Return the wall time that a finished run took."""
    seconds = summary_of(run).provenance.wall_seconds
    assert seconds is not None
    return seconds


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    """Print a Markdown table under its title. Numbers are rounded, and texts are printed as they are."""
    print(f"\n{title}\n")
    rule = ["---"] * len(header)
    for row in (header, rule, *rows):
        texts = [cell if isinstance(cell, str) else number(cell, _SIGNIFICANT_DIGITS) for cell in row]
        print("| " + " | ".join(texts) + " |", flush=True)


def print_kpis(title: str, runs: Mapping[str, sluiceway.Run], names: Sequence[str]) -> None:
    """Print a table with a row for each labelled run, and a column for each named KPI."""
    rows: list[Cells] = []
    for label, run in runs.items():
        rows.append([label, *(run.kpis[name] for name in names)])
    print_table(title, ["", *names], rows)
