"""Running cases into a folder. Each is stored as it finishes, so stopped work goes on where it was.

The folder's cases.jsonl has a line for each case: the file's `format`, the case's `identity`, the keys that
the `case` changed, and then those of `CaseResult`. The identity is a digest of the scenario and its files.
"""

import json
import queue
import threading
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import Future
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple, TextIO

from tqdm import tqdm

from sluiceway import cache
from sluiceway.analysis.sweeping.job import failed_case
from sluiceway.analysis.sweeping.workers import Cluster, LocalPool
from sluiceway.errors import InputError
from sluiceway.results.folders import locked
from sluiceway.running.scenario import Scenario, definition_of
from sluiceway.scenario.files import Document
from sluiceway.scenario.packing import Job, Packer
from sluiceway.scoring.permit_results import CaseResult

FORMAT = 1
RESULTS = "cases.jsonl"

_CHECKED_AT_EACH_END = 3  # cases

# A scenario, and the keys that one case changes in it.
ScenarioCase = tuple[Scenario, Mapping[str, object]]


class Crew(NamedTuple):
    """Who runs the cases, and whether the user watches."""

    workers: int | None = None  # the number of local processes; by default one for each core
    scheduler: str | None = None  # the address of a Dask cluster, which takes their place
    progress: bool = False  # whether to show progress bars


class _PackedCase(NamedTuple):
    """A case that is ready to be sent to a worker."""

    identity: str
    changes: Mapping[str, object]
    job: Job
    files: Mapping[str, bytes]


def check_any(scenario: Scenario, cases: Sequence[Mapping[str, object]]) -> None:
    """Raise an InputError if the first and the last cases are all refused for the same reason.

    One bad value fails only its own case, but a misspelt key would fail them all.
    """
    first = cases[:_CHECKED_AT_EACH_END]
    last = cases[_CHECKED_AT_EACH_END:][-_CHECKED_AT_EACH_END:]
    errors = []
    for case in [*first, *last]:
        try:
            scenario.set(case).check()
        except InputError as error:
            errors.append(error)
        else:
            return
    if len({str(error) for error in errors}) == 1:
        raise errors[0]


def resolved(scenario: Scenario) -> Document:
    """Return the keys that a worker gets.

    The tables that no run reads are left out, as they would only change a case's identity.
    """
    document = scenario.resolved()
    if not all(isinstance(keys.get("class", ""), str) for keys in document["components"].values()):
        raise InputError('In a sweep, a Python controller must be named by "file" and "class".')
    return {key: value for key, value in document.items() if key not in ("tuning", "uncertainty")}


class Ledger:
    """Gives the results of cases, and runs only those that its folder lacks. Several threads may use it."""

    def __init__(
        self, stored: dict[str, CaseResult], log: TextIO, pool: LocalPool | Cluster, progress: bool
    ) -> None:
        """Begin with the results that are `stored`, by identity. `log` is cases.jsonl, open to append."""
        self._stored = stored
        self._log = log
        self._pool = pool
        self._progress = progress
        # Scenarios may differ in their --data, so files and their digests are kept by that folder.
        self._packers: dict[Path | None, Packer] = {}
        self._digests: dict[tuple[Path | None, str], str] = {}
        self._lock = threading.Lock()

    def identity(self, scenario: Scenario) -> str:
        """Return the digest of a scenario and its files, under which its result is stored."""
        return self._pack(scenario, {}, resolved(scenario)).identity

    def run(self, cases: Sequence[ScenarioCase], title: str = "") -> list[CaseResult]:
        """Return the result of each case. Only a batch with a title shows a progress bar."""
        identities: dict[int, str] = {}
        results: dict[int, CaseResult] = {}
        lacking: dict[str, _PackedCase] = {}
        for index, (scenario, changes) in enumerate(cases):
            document = resolved(scenario.set(changes))
            try:
                packed = self._pack(scenario, changes, document)
            except InputError as error:  # Such a case has no identity, and so is not stored.
                results[index] = failed_case(str(error))
                continue
            identities[index] = packed.identity
            if packed.identity not in self._stored:
                lacking[packed.identity] = packed

        self._run_and_store(list(lacking.values()), title, len(cases))
        for index, identity in identities.items():
            results[index] = self._stored[identity]
        return [results[index] for index in range(len(cases))]

    def _pack(self, scenario: Scenario, changes: Mapping[str, object], document: Document) -> _PackedCase:
        """Gather a case's files, and compute its identity. `document` has the `changes` applied."""
        data = definition_of(scenario).data
        with self._lock:
            if data not in self._packers:
                self._packers[data] = Packer(data)
            packer = self._packers[data]
            job = packer.pack(document)
            for name in job.needs:
                if (data, name) not in self._digests:
                    self._digests[data, name] = cache.digest(packer.files[name])
        file_digests = [self._digests[data, name] for name in job.needs]
        return _PackedCase(cache.digest(repr(job.document), *file_digests), changes, job, packer.files)

    def _run_and_store(self, cases: Sequence[_PackedCase], title: str, total: int) -> None:
        """Run cases on the pool, and store each as it finishes. The bar counts up to the batch's `total`."""
        running = {self._pool.submit(case.job, case.files): case for case in cases}
        # Unlike as_completed, a queue also wakes for a future that is cancelled.
        finished = queue.SimpleQueue[Future[CaseResult]]()
        for future in running:
            future.add_done_callback(finished.put)
        disable = None if self._progress and title else True
        with tqdm(desc=title, total=total, initial=total - len(cases), leave=False, disable=disable) as bar:
            for _ in running:
                future = finished.get()
                self._store(running[future], future.result())
                bar.update()

    def _store(self, case: _PackedCase, result: CaseResult) -> None:
        """Keep a result, and append it to cases.jsonl."""
        with self._lock:
            self._stored[case.identity] = result
            entry = {"format": FORMAT, "identity": case.identity, "case": case.changes} | result.as_json()
            # The line break comes first, so that it also ends a line that a kill has cut short.
            print("\n" + json.dumps(entry, default=str), end="", file=self._log, flush=True)


@contextmanager
def ledger_in(folder: Path, crew: Crew, owned: Sequence[str] = ()) -> Iterator[Ledger]:
    """Lock a folder and give its ledger, whose workers are stopped at the end of the block.

    `owned` names the other files that the caller will write there. They must not be someone else's.
    """
    if crew.workers is not None and crew.workers < 1:
        raise InputError("A sweep needs at least one worker.")
    path = folder / RESULTS
    with locked(folder):
        for name in owned:
            if (folder / name).exists() and not path.exists():
                raise InputError(
                    f"{folder}: it holds a {name} that is not a sweep's. Name another folder with -o."
                )
        pool = Cluster(crew.scheduler) if crew.scheduler else LocalPool(crew.workers)
        with path.open("a", encoding="utf-8") as log, closing(pool):
            yield Ledger(_stored_results(path), log, pool, crew.progress)


def _stored_results(path: Path) -> dict[str, CaseResult]:
    """Read the results in a cases.jsonl, by identity.

    A line that a kill cut short is skipped. So is a case that crashed, in order that it is tried again.
    """
    results = {}
    for line in path.read_bytes().splitlines():
        with suppress(ValueError, KeyError, TypeError):
            entry = json.loads(line)
            if entry["format"] == FORMAT and entry["status"] != "crashed":
                results[entry["identity"]] = CaseResult.model_validate(entry)
    return results
