"""Running cases into a folder. Each is stored as it finishes, so stopped work goes on where it was."""

import json
import queue
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple, TextIO

from tqdm import tqdm

from sluiceway import cache
from sluiceway.analysis.sweeping.workers import Cluster, LocalPool, Result
from sluiceway.errors import InputError
from sluiceway.results.folders import locked
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.scenario.packing import Job, Packer

FORMAT, RESULTS = 1, "cases.jsonl"
Trial = tuple[Scenario, Mapping[str, object]]  # and the keys that the case changes


class Crew(NamedTuple):
    """Who runs the cases."""

    workers: int | None = None
    scheduler: str | None = None
    progress: bool = False


def _stored(path: Path) -> dict[str, Result]:
    """A line that a kill cut short is skipped. A case that crashed is tried again."""
    found = {}
    for line in path.read_bytes().splitlines() if path.exists() else ():
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            if entry["format"] == FORMAT and entry["status"] != "crashed":
                found[entry["identity"]] = entry
    return found


def check_any(scenario: Scenario, cases: Sequence[Mapping[str, object]]) -> None:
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


def resolved(scenario: Scenario) -> dict[str, Any]:
    """Return what a worker gets. The tables that no run reads would only change its identity."""
    document = scenario.resolved()
    if not all(isinstance(each.get("class", ""), str) for each in document["components"].values()):
        raise InputError('In a sweep, a Python controller must be named by "file" and "class".')
    return {key: value for key, value in document.items() if key not in ("tuning", "uncertainty")}


class Ledger:
    """Several threads may use it."""

    def __init__(
        self, stored: dict[str, Result], log: TextIO, pool: LocalPool | Cluster, progress: bool
    ) -> None:
        self._stored, self._log, self._pool, self._progress = stored, log, pool, progress
        self._packers: dict[Path | None, Packer] = {}
        self._digests: dict[tuple[Path | None, str], str] = {}
        self._lock = threading.Lock()

    def _pack(self, scenario: Scenario, document: dict[str, Any]) -> tuple[str, Job, Mapping[str, bytes]]:
        data = definition_of(scenario).data
        with self._lock:
            packer = self._packers[data] = self._packers.get(data) or Packer(data)
            job = packer.pack(document)
            for name in (each for each in job.needs if (data, each) not in self._digests):
                self._digests[data, name] = cache.digest(packer.files[name])
        return (
            cache.digest(repr(job.document), *(self._digests[data, each] for each in job.needs)),
            job,
            packer.files,
        )

    def identity(self, scenario: Scenario) -> str:
        return self._pack(scenario, resolved(scenario))[0]

    def run(self, trials: Sequence[Trial], title: str = "") -> list[Result]:
        """Return each one's status, message, KPIs and permit. Only a batch with a title shows progress."""
        identities, refused, left = [], {}, {}
        for scenario, case in trials:
            document = resolved(scenario.set(case))
            try:
                identity, job, files = self._pack(scenario, document)
                if identity not in self._stored:
                    left[identity] = case, job, files
            except InputError as error:
                identity = str(error)
                refused[identity] = {"status": "failed", "message": str(error), "kpis": {}}
            identities.append(identity)
        running: dict[Future[Result], str] = {
            self._pool.submit(*each[1:]): name for name, each in left.items()
        }
        shown = {"leave": False, "disable": None if self._progress and title else True}
        # Unlike as_completed, this also wakes for a future that is cancelled.
        finished = queue.SimpleQueue[Future[Result]]()
        for future in running:
            future.add_done_callback(finished.put)
        for future in tqdm(
            (finished.get() for _ in running), title, len(trials), initial=len(trials) - len(left), **shown
        ):
            identity = running[future]
            entry = {"format": FORMAT, "identity": identity, "case": left[identity][0]} | future.result()
            with self._lock:
                self._stored[identity] = entry
                print("\n" + json.dumps(entry, default=str), end="", file=self._log, flush=True)
        return [refused.get(each) or self._stored[each] for each in identities]


@contextmanager
def ledger_in(folder: Path, crew: Crew, owned: Sequence[str] = ()) -> Iterator[Ledger]:
    """`owned` names the other files that the caller will write. They must not be someone else's."""
    if crew.workers is not None and crew.workers < 1:
        raise InputError("A sweep needs at least one worker.")
    with locked(folder):
        for name in (each for each in owned if (folder / each).exists() and not (folder / RESULTS).exists()):
            raise InputError(
                f"{folder}: it holds a {name} that is not a sweep's. Name another folder with -o."
            )
        pool = Cluster(crew.scheduler) if crew.scheduler else LocalPool(crew.workers)
        with (folder / RESULTS).open("a", encoding="utf-8") as log, closing(pool):
            yield Ledger(_stored(folder / RESULTS), log, pool, crew.progress)
