"""A sweep and its folder: each finished case is stored at once, so a stopped sweep goes on where it was."""

import json
import os
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from sluiceway import cache
from sluiceway.analysis.sweeping import workers
from sluiceway.errors import InputError
from sluiceway.results.recording import csv_line
from sluiceway.results.storage import write_whole
from sluiceway.scenario.folders import default_folder, locked
from sluiceway.scenario.packing import Job, Packer
from sluiceway.scenario.scenario import Scenario

FORMAT = 1
TABLE, RESULTS = "sweep.csv", "cases.jsonl"


def _stored(path: Path) -> dict[str, dict[str, Any]]:
    """A line that a kill cut short is skipped. A case that crashed is tried again."""
    found = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            if entry["format"] == FORMAT and entry["status"] != "crashed":
                found[entry["identity"]] = entry
    return found


def run_sweep(
    scenario: Scenario,
    cases: Sequence[Mapping[str, object]],
    folder: Path | None,
    count: int | None,
    scheduler: str | None,
    shows_progress: bool,
) -> pd.DataFrame:
    if count is not None and count < 1:
        raise InputError("A sweep needs at least one worker.")
    packer, jobs, results = Packer(scenario._data), dict[int, Job](), dict[int, dict[str, Any]]()
    for number, case in enumerate(cases):
        document = scenario.set(case).resolved()
        if not all(isinstance(each.get("class", ""), str) for each in document["components"].values()):
            raise InputError('In a sweep, a Python controller must be named by "file" and "class".')
        try:
            jobs[number] = packer.pack(document)
        except InputError as error:
            results[number] = {"status": "failed", "message": str(error), "kpis": {}}
    _check_any(scenario, cases)
    digests = {name: cache.digest(content) for name, content in packer.files.items()}
    identities = {
        n: cache.digest(repr(job.document), *(digests[name] for name in job.needs)) for n, job in jobs.items()
    }
    folder = folder or default_folder(f"{scenario.name}-sweep", reuses=True)
    with locked(folder):
        if (folder / TABLE).exists() and not (folder / RESULTS).exists():
            raise InputError(
                f"{folder}: it holds a {TABLE} that is not a sweep's. Name another folder with -o."
            )
        stored = _stored(folder / RESULTS)
        results |= {number: stored[identity] for number, identity in identities.items() if identity in stored}
        left = {number: job for number, job in jobs.items() if number not in results}
        if scheduler and left:
            finished = workers.run_on_cluster(left, packer.files, scheduler)
        else:
            finished = workers.run_locally(left, packer.files, count or os.cpu_count() or 1)
        with closing(finished), (folder / RESULTS).open("a", encoding="utf-8") as log:
            for number, result in tqdm(
                finished,
                "sweep",
                len(cases),
                initial=len(results),
                leave=False,
                disable=None if shows_progress else True,
            ):
                results[number] = result
                entry = {"format": FORMAT, "identity": identities[number], "case": cases[number]} | result
                print("\n" + json.dumps(entry, default=str), end="", file=log, flush=True)
        table = _table(cases, results)
        write_whole(
            folder / TABLE,
            "".join(
                map(
                    csv_line,
                    [list(table.columns), *table.astype(object).where(table.notna(), "").to_numpy().tolist()],
                )
            ),
        )
    table.attrs["file"] = folder / TABLE
    return table


def _check_any(scenario: Scenario, cases: Sequence[Mapping[str, object]]) -> None:
    """One bad value fails its own case, but a misspelt key would fail them all."""
    errors = []
    for case in [*cases[:3], *cases[3:][-3:]]:
        try:
            scenario.set(case).check()
            return
        except InputError as error:
            errors.append(error)
    if len(set(map(str, errors))) == 1:
        raise errors[0]


def _table(cases: Sequence[Mapping[str, object]], results: Mapping[int, dict[str, Any]]) -> pd.DataFrame:
    ordered = [results[number] for number in range(len(cases))]
    kpis = pd.DataFrame(
        [{name: each["value"] for name, each in result["kpis"].items()} for result in ordered], dtype=float
    )
    status, message = (
        pd.Series([result[key] for result in ordered], name=key) for key in ("status", "message")
    )
    return pd.concat([pd.DataFrame(list(cases)), status, kpis, message], axis=1)
