"""Running a system into a run folder, with checkpoints."""

import contextlib
import json
import os
import signal
import threading
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import tomli_w

from sluiceway import cache
from sluiceway.cosim import clock
from sluiceway.cosim.component import NotSavable
from sluiceway.errors import InputError, RunError, SluicewayError
from sluiceway.reports.run import Run
from sluiceway.reports.run_report import write_report
from sluiceway.results import storage
from sluiceway.results.folders import claimed
from sluiceway.results.recording import Recorder
from sluiceway.results.run import CHECKPOINT, REPORT, SCENARIO, SUMMARY
from sluiceway.running.progress import slices
from sluiceway.running.settling import settle
from sluiceway.running.summary import SummaryWriter
from sluiceway.scenario.files import FORMAT, Document
from sluiceway.scenario.system import System

if TYPE_CHECKING:
    from sluiceway.running.realtime import Pacer


@dataclass(frozen=True)
class Options:
    resume: bool = False
    overwrite: bool = False
    progress: bool = False
    report: bool = True
    realtime: float | None = None
    allow_writing: bool = False


def _storable(value: Any) -> Any:
    """A scenario made in Python can hold what TOML cannot, such as a class. That is kept as a text."""
    if isinstance(value, dict):
        return {str(key): _storable(item) for key, item in value.items() if item is not None}
    if isinstance(value, np.ndarray | np.generic):
        return _storable(value.tolist())
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    return (
        value if isinstance(value, bool | int | float | str) else getattr(value, "__qualname__", str(value))
    )


def scenario_text(document: Document) -> str:
    return tomli_w.dumps({"format": FORMAT} | _storable(document))


def _digest(*parts: object) -> str:
    return cache.digest(json.dumps(parts, sort_keys=True))


class Runner:
    def __init__(
        self, name: str, document: Document, system: System, data: Path | None, folder: Path
    ) -> None:
        self.name, self.system, self.master, self.folder = name, system, system.master, folder
        self._text = scenario_text(document)
        # Run folders hold these identities, so a later release must compute the same ones.
        self._identity = _digest(tomllib.loads(self._text), system.context.dependencies.own_digests)
        self._state_identity = _digest(self._identity, system.layout())
        self._build = _digest(cache.code_digest("."), system.context.dependencies.digests)
        self._recorder = Recorder(
            folder,
            self.master.signals,
            list(system.logged),
            system.log_period,
            min(system.scorer.first, self.master.end),
        )
        self._summary = SummaryWriter(name, system, self._recorder, self._identity, data, folder)
        self.master.observers = [*self.master.observers, self._recorder]
        self.master.journal.on_solve = self._recorder.solved
        self.master.journal.on_plan = self._recorder.planned
        self._can_save, self._is_stopping = True, False
        self._pacer: Pacer | None = None

    def run(self, options: Options) -> Run:
        if options.realtime is not None:
            from sluiceway.running.realtime import Pacer

            self._pacer = Pacer(self.system, options.realtime, options.allow_writing)
        with claimed(self.folder, options.resume or options.overwrite):
            state = None
            if options.resume and (self.folder / SUMMARY).exists():
                earlier = Run(self.folder)
                if not self._continues(earlier.summary["provenance"]):
                    raise InputError(
                        f"{self.folder}: the run here has another scenario, other settings or other files, "
                        "so it cannot be resumed. Repeat its command exactly, "
                        "or start again with --overwrite."
                    )
                if earlier.status == "ok":
                    return self._finished(options.report and not (self.folder / REPORT).exists())
                state = storage.read_state(self.folder / CHECKPOINT, self._state_identity)
                state = state if state and self._recorder.can_restore(state["recorder"]) else None
                if state is None:
                    self.system.notes.append("There was no checkpoint that fits, so the run started again.")
            self._attempt(state, options)
            return self._finished(options.report)

    def _continues(self, provenance: Document) -> bool:
        later, stored = self.system.context.dependencies.later_digests, provenance.get("sha256", {})
        is_same = all(stored.get(name, digest) == digest for name, digest in later.items())
        return is_same and provenance.get("identity") == self._identity

    def _finished(self, reports: bool) -> Run:
        run = Run(self.folder)
        if reports:
            write_report(run)
        return run

    def _attempt(self, state: Document | None, options: Options) -> None:
        began = time.perf_counter()
        try:
            with contextlib.closing(self.master):
                self._begin(state, options.progress)
                with self._catching_signals():
                    self._advance(options.progress)
            self._recorder.flush()
            self._recorder.report_breaches(self.master.journal)
            self.master.journal.report_fallbacks()
            self._summary.provenance["wall_seconds"] = round(time.perf_counter() - began, 3)
            self._summary.write("ok")
            (self.folder / CHECKPOINT).unlink(missing_ok=True)
        except KeyboardInterrupt:
            self._abandon("interrupted", "Add --resume to go on.", False)
            raise
        except SluicewayError as error:
            self._abandon("failed", str(error), options.report)
            raise
        except OSError as error:
            message = f"{error.filename or self.folder}: {error.strerror}. Mend that, then add --resume."
            self._abandon("failed", message, False)
            raise RunError(message) from error

    def _begin(self, state: Document | None, shows_progress: bool) -> None:
        self._summary.write("incomplete", "The run is still going, or was killed. --resume goes on with it.")
        (self.folder / REPORT).unlink(missing_ok=True)
        if state is None:
            (self.folder / CHECKPOINT).unlink(missing_ok=True)
            storage.write_whole(self.folder / SCENARIO, self._text)
            self._recorder.begin()
        self.master.start()
        self._summary.add_fmus()
        if state is not None:
            self._restore(state)
        elif self.system.settle:
            settle(self.system, f"{self.name}, settling" if shows_progress else None)

    def _restore(self, state: Document) -> None:
        try:
            self.master.restore(state["master"])
            self.system.scorer.restore(state["scorer"])
        except (RunError, LookupError, TypeError, ValueError) as error:
            raise RunError(
                f"{self.folder / CHECKPOINT}: it does not fit these components ({error}). "
                "Resume with the versions that wrote it, or start again with --overwrite."
            ) from error
        self._recorder.restore(state["recorder"])
        if self._pacer:
            self._pacer.restore(state.get("pacer"))
        if state["build"] != self._build:
            self._build = ""  # Later checkpoints keep the note.
            self.system.notes.append(
                "The run began under another version of Sluiceway or of its library, "
                "so it may differ from an unbroken one."
            )

    def _advance(self, shows_progress: bool) -> None:
        interval, saved = float(os.environ.get("SLUICEWAY_CHECKPOINT_SECONDS", 10)), time.perf_counter()
        if self._pacer:
            steps = self._pacer.instants(lambda: self._is_stopping, shows_progress)
        else:
            steps = slices(self.master, 0, self.master.end, self.name if shows_progress else None)
        for _ in steps:
            if self._is_stopping or time.perf_counter() - saved >= interval:
                self._checkpoint()
                saved = time.perf_counter()
                if self._is_stopping:
                    raise KeyboardInterrupt

    def _checkpoint(self) -> None:
        recorded = self._recorder.save()
        if self._can_save and self.master.next_instant() != 0:
            try:
                state = {
                    "build": self._build,
                    "master": self.master.save(),
                    "scorer": self.system.scorer.save(),
                    "recorder": recorded,
                } | ({"pacer": self._pacer.save()} if self._pacer else {})
                storage.write_state(self.folder / CHECKPOINT, self._state_identity, state)
            except NotSavable as reason:
                self._can_save = False
                self.system.notes.append(f"There are no checkpoints, as {reason}. --resume starts again.")
        self._summary.write(
            "incomplete", f"The run reached {clock.describe(self.master.now)}. --resume goes on with it."
        )

    @contextlib.contextmanager
    def _catching_signals(self) -> Iterator[None]:
        """The first Ctrl-C or SIGTERM stops at a checkpoint; a second one stops at once."""

        def stop(*_: object) -> None:
            if self._is_stopping:
                raise KeyboardInterrupt
            self._is_stopping = True

        with contextlib.ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    stack.callback(signal.signal, number, signal.signal(number, stop) or signal.SIG_DFL)
            yield

    def _abandon(self, status: str, message: str, reports: bool) -> None:
        """Keep what can be kept. If even the summary cannot be written, it still says "incomplete"."""
        with contextlib.suppress(OSError):
            self._recorder.flush()
        with contextlib.suppress(OSError, SluicewayError):
            self._recorder.report_breaches(self.master.journal)
            self.master.journal.report_fallbacks()
            self._summary.write(status, message)
            self._finished(reports)
