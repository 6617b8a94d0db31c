"""What the studies share: running cases on all cores, and printing the tables of docs/."""

import os
import sys
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import sluiceway
from sluiceway.reports.words import number

DATA = sys.argv[1] if len(sys.argv) > 1 else None
WORKERS = int(os.environ.get("WORKERS", os.cpu_count() or 1))
Case = tuple[str, Mapping[str, object]]


def data_of(scenario: str) -> str | None:
    """BSM2's files lie in `bsm2`, beside those of BSM1."""
    if DATA and scenario.startswith("bsm2/"):
        return str(beside) if (beside := Path(DATA).parent / "bsm2").is_dir() else None
    return DATA


def folder(label: str) -> Path:
    return Path("runs", "studies", Path(sys.argv[0]).stem, "".join(c if c.isalnum() else "-" for c in label))


def _run(label: str, case: Case, data: str | None) -> sluiceway.Run:
    return sluiceway.Scenario(case[0], data=data).set(case[1]).run(folder(label), overwrite=True)


def run_all(cases: Mapping[str, Case], data: str | None = DATA) -> dict[str, sluiceway.Run]:
    with ProcessPoolExecutor(WORKERS) as pool:
        return dict(zip(cases, pool.map(_run, cases, cases.values(), [data] * len(cases)), strict=True))


def print_table(title: str, header: Sequence[str], rows: Iterable[Sequence[str | float]]) -> None:
    print(f"\n{title}\n")
    for row in (header, ["---"] * len(header), *rows):
        print(
            "| " + " | ".join(cell if isinstance(cell, str) else number(cell, 4) for cell in row) + " |",
            flush=True,
        )


def print_kpis(title: str, runs: Mapping[str, sluiceway.Run], names: Sequence[str]) -> None:
    print_table(
        title, ["", *names], ([label, *(run.kpis[name] for name in names)] for label, run in runs.items())
    )
