"""Running a system into a run folder, with checkpoints.

A system settles by running before time zero, towards its steady state.
"""

import contextlib
import os
import signal
import threading
import time
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NotRequired, TypedDict

from sluiceway.cosim import clock
from sluiceway.cosim.component import NotSavable
from sluiceway.errors import InputError, RunError, SluicewayError
from sluiceway.reports.run import Run
from sluiceway.reports.run_report import write_report
from sluiceway.results import storage
from sluiceway.results.folders import claimed
from sluiceway.results.recording import Recorder
from sluiceway.results.run import CHECKPOINT, REPORT, SCENARIO, SUMMARY
from sluiceway.results.summary import summary_of
from sluiceway.running.identity import RunIdentity
from sluiceway.running.progress import slices
from sluiceway.running.settling import settle
from sluiceway.running.summary import SummaryWriter
from sluiceway.scenario.files import Document
from sluiceway.scenario.system import System
from sluiceway.scenario.writing import scenario_text

if TYPE_CHECKING:
    from sluiceway.running.realtime import Pacer

_CHECKPOINT_SECONDS = 10  # of the wall clock, unless SLUICEWAY_CHECKPOINT_SECONDS says otherwise


@dataclass(frozen=True)
class Options:
    """How to run. `Scenario.run` explains each of these."""

    resume: bool = False
    overwrite: bool = False
    progress: bool = False
    report: bool = True
    realtime: float | None = None
    allow_writing: bool = False


class Checkpoint(TypedDict):
    """The content of checkpoint.jsonl: what each part of a run returns from its `save`."""

    build: str  # the identity of the code that ran so far; empty if several versions did
    master: dict[str, Any]
    scorer: dict[str, Any]
    recorder: dict[str, Any]
    pacer: NotRequired[list[float]]


class Runner:
    """Runs one system, once. However the run ends, the folder's summary says how."""

    def __init__(
        self, name: str, document: Document, system: System, data: Path | None, folder: Path
    ) -> None:
        """`document` is the resolved scenario of the system, and `data` the folder of the IWA files."""
        self.name = name
        self.system = system
        self.master = system.master
        self.folder = folder
        self._scenario_text = scenario_text(document)
        self._identity = RunIdentity(self._scenario_text, system)
        self._build = self._identity.of_build

        scored_from = min(system.scorer.first, self.master.end)
        self._recorder = Recorder(folder, self.master.signals, system.logged, system.log_period, scored_from)
        self._summary = SummaryWriter(name, system, self._recorder, self._identity.of_run, data, folder)
        self.master.observers = [*self.master.observers, self._recorder]
        self.master.journal.on_solve = self._recorder.solved
        self.master.journal.on_plan = self._recorder.planned

        self._can_save = True
        self._is_stopping = False
        self._pacer: Pacer | None = None

    def run(self, options: Options) -> Run:
        """Run to the end, from the start or from the folder's checkpoint, and return the results."""
        if options.realtime is not None:
            from sluiceway.running.realtime import Pacer

            self._pacer = Pacer(self.system, options.realtime, options.allow_writing)
        with claimed(self.folder, options.resume or options.overwrite):
            checkpoint = None
            if options.resume and (self.folder / SUMMARY).exists():
                if self._earlier_run().status == "ok":
                    return self._results(options.report and not (self.folder / REPORT).exists())
                checkpoint = self._usable_checkpoint()
            self._attempt(checkpoint, options)
            return self._results(options.report)

    def _earlier_run(self) -> Run:
        """Return the run that the folder holds. It must be of the same scenario and files."""
        earlier = Run(self.folder)
        if not self._identity.matches(summary_of(earlier).provenance):
            raise InputError(
                f"{self.folder}: the run here has another scenario, other settings or other files, "
                "so it cannot be resumed. Repeat its command exactly, or start again with --overwrite."
            )
        return earlier

    def _usable_checkpoint(self) -> Checkpoint | None:
        """Return the checkpoint, or None with a note if it is missing, damaged or ahead of the log."""
        checkpoint: Checkpoint | None = storage.read_state(
            self.folder / CHECKPOINT, self._identity.of_checkpoint
        )
        if checkpoint and self._recorder.can_restore(checkpoint["recorder"]):
            return checkpoint
        self.system.notes.append("There was no checkpoint that fits, so the run started again.")
        return None

    def _results(self, with_report: bool) -> Run:
        """Read the folder as it stands, and write its report if that is wanted."""
        run = Run(self.folder)
        if with_report:
            write_report(run)
        return run

    def _attempt(self, checkpoint: Checkpoint | None, options: Options) -> None:
        """Run to the end. On a failure or an interruption, record that in the folder, and raise."""
        began = time.perf_counter()
        try:
            with contextlib.closing(self.master):
                self._begin(checkpoint, options.progress)
                with self._catching_signals():
                    self._advance(options.progress)
            self._recorder.flush()
            self._gather_warnings()
            self._summary.wall_seconds = round(time.perf_counter() - began, 3)
            self._summary.write("ok")
            (self.folder / CHECKPOINT).unlink(missing_ok=True)
        except KeyboardInterrupt:
            self._abandon("interrupted", "Add --resume to go on.", with_report=False)
            raise
        except SluicewayError as error:
            self._abandon("failed", str(error), with_report=options.report)
            raise
        except OSError as error:
            message = f"{error.filename or self.folder}: {error.strerror}. Mend that, then add --resume."
            self._abandon("failed", message, with_report=False)
            raise RunError(message) from error

    def _begin(self, checkpoint: Checkpoint | None, shows_progress: bool) -> None:
        """Prepare the folder and start the components. Then restore the checkpoint, or else settle."""
        self._summary.write("incomplete", "The run is still going, or was killed. --resume goes on with it.")
        (self.folder / REPORT).unlink(missing_ok=True)
        if checkpoint is None:
            (self.folder / CHECKPOINT).unlink(missing_ok=True)
            storage.write_whole(self.folder / SCENARIO, self._scenario_text)
            self._recorder.begin()
        self.master.start()
        self._summary.add_fmus()
        if checkpoint is not None:
            self._restore(checkpoint)
        elif self.system.settle:
            settle(self.system, f"{self.name}, settling" if shows_progress else None)

    def _restore(self, checkpoint: Checkpoint) -> None:
        """Put each part of the run back into its saved state."""
        try:
            self.master.restore(checkpoint["master"])
            self.system.scorer.restore(checkpoint["scorer"])
        except (RunError, LookupError, TypeError, ValueError) as error:
            raise RunError(
                f"{self.folder / CHECKPOINT}: it does not fit these components ({error}). "
                "Resume with the versions that wrote it, or start again with --overwrite."
            ) from error
        self._recorder.restore(checkpoint["recorder"])
        if self._pacer:
            self._pacer.restore(checkpoint.get("pacer"))
        if checkpoint["build"] != self._build:
            self._build = ""  # Later checkpoints keep the note.
            self.system.notes.append(
                "The run began under another version of Sluiceway or of its library, "
                "so it may differ from an unbroken one."
            )

    def _advance(self, shows_progress: bool) -> None:
        """Run to the end, with a checkpoint every few seconds and before stopping on a signal."""
        interval = float(os.environ.get("SLUICEWAY_CHECKPOINT_SECONDS", _CHECKPOINT_SECONDS))
        last_saved = time.perf_counter()
        if self._pacer:
            steps = self._pacer.instants(lambda: self._is_stopping, shows_progress)
        else:
            steps = slices(self.master, 0, self.master.end, self.name if shows_progress else None)
        for _ in steps:
            if self._is_stopping or time.perf_counter() - last_saved >= interval:
                self._checkpoint()
                last_saved = time.perf_counter()
                if self._is_stopping:
                    raise KeyboardInterrupt

    def _checkpoint(self) -> None:
        """Write out the log and the summary, and a checkpoint if the components can save their states."""
        recorder_state = self._recorder.save()
        has_passed_time_zero = self.master.next_instant() != 0
        if self._can_save and has_passed_time_zero:
            try:
                checkpoint = self._saved_state(recorder_state)
                storage.write_state(self.folder / CHECKPOINT, self._identity.of_checkpoint, checkpoint)
            except NotSavable as reason:
                self._can_save = False
                self.system.notes.append(f"There are no checkpoints, as {reason}. --resume starts again.")
        self._summary.write(
            "incomplete", f"The run reached {clock.describe(self.master.now)}. --resume goes on with it."
        )

    def _saved_state(self, recorder_state: dict[str, Any]) -> Checkpoint:
        """Gather the present state of each part of the run."""
        checkpoint = Checkpoint(
            build=self._build,
            master=self.master.save(),
            scorer=self.system.scorer.save(),
            recorder=recorder_state,
        )
        if self._pacer:
            checkpoint["pacer"] = self._pacer.save()
        return checkpoint

    @contextlib.contextmanager
    def _catching_signals(self) -> Iterator[None]:
        """Let the first Ctrl-C or SIGTERM stop the run at a checkpoint, and a second one stop it at once."""

        def stop(*_: object) -> None:
            if self._is_stopping:
                raise KeyboardInterrupt
            self._is_stopping = True

        with contextlib.ExitStack() as stack:
            if threading.current_thread() is threading.main_thread():
                for number in (signal.SIGINT, signal.SIGTERM):
                    earlier_handler = signal.signal(number, stop) or signal.SIG_DFL
                    stack.callback(signal.signal, number, earlier_handler)
            yield

    def _gather_warnings(self) -> None:
        """Add the warnings that sum up the run: signals outside their ranges, and fallbacks."""
        self._recorder.report_breaches(self.master.journal)
        self.master.journal.report_fallbacks()

    def _abandon(self, status: str, message: str, with_report: bool) -> None:
        """Keep what can be kept of a broken run.

        If even the summary cannot be written, it says "incomplete".
        """
        with contextlib.suppress(OSError):
            self._recorder.flush()
        with contextlib.suppress(OSError, SluicewayError):
            self._gather_warnings()
            self._summary.write(status, message)
            self._results(with_report)
