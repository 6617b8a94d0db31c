"""A scenario as users handle it in Python.

A system settles by running before time zero, towards its steady state.
"""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sluiceway.cosim import clock
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.reports.run import Run
from sluiceway.resources import StrPath
from sluiceway.results.folders import default_folder
from sluiceway.results.run import CHECKPOINT, SUMMARY
from sluiceway.results.summary import summary_of
from sluiceway.running import steadiness
from sluiceway.running.runner import Options, Runner
from sluiceway.scenario.definition import Definition, read_definition
from sluiceway.scenario.system import System


class Scenario:
    """A system of components and how to run it. It never changes; `set` returns a new one."""

    def __init__(self, source: StrPath | Mapping[str, Any], *, data: StrPath | None = None) -> None:
        """Read a scenario. Its keys are checked when it is run, or by `check`.

        Args:
            source: A TOML file, an SSP package, a bundled name such as "nremoval/full", or a dict with the
                keys of a scenario file.
            data: The folder of the IWA's influent files. Without it, a generator stands in for them.
        """
        self._definition = read_definition(source, data)
        self.name = self._definition.name

    def __repr__(self) -> str:
        return f"<Scenario {self.name}>"

    def set(self, changes: Mapping[str, object]) -> "Scenario":
        """Return the scenario with keys changed as by --set, such as {"nmpc.horizon": 10}."""
        changed = copy.copy(self)
        changed._definition = self._definition.with_changes(changes)
        return changed

    def resolved(self) -> dict[str, Any]:
        """Return all keys, with what the scenario extends, its variants and the changes applied."""
        return self._definition.resolved()

    def check(self) -> None:
        """Raise an InputError for the first fault, without compiling or running anything."""
        self._definition.system()

    def run(
        self,
        folder: StrPath | None = None,
        *,
        resume: bool = False,
        overwrite: bool = False,
        progress: bool = False,
        report: bool = True,
        realtime: float | None = None,
        allow_writing: bool = False,
    ) -> Run:
        """Run the scenario, and return its results. A failure raises, and leaves a readable folder.

        Args:
            folder: Where the results go. By default, a new folder under runs/.
            resume: Go on from the checkpoint of the run that the folder holds.
            overwrite: Replace the run that the folder holds.
            progress: Show a progress bar, if there is a terminal.
            report: Write report.html into the folder.
            realtime: Run this many times as fast as the wall clock. By default, as fast as possible.
            allow_writing: Let the moves be written to a live plant, whose own keys must allow that too.
        """
        if resume and overwrite:
            raise InputError("Choose either --resume or --overwrite.")
        if folder is None and resume:
            folder = default_folder(self.name, reuses=True)
        kept_with_omc = _flattened_by_omc(Path(folder)) if folder is not None and resume else frozenset()
        system = build_system(self, kept_with_omc=kept_with_omc)
        if realtime is None and system.wiring.live_plants:
            raise InputError("A live plant runs only on the wall clock. Use sluiceway run --realtime.")
        if folder is None:
            folder = default_folder(self.name, reuses=overwrite)
        runner = Runner(self.name, self.resolved(), system, self._definition.data, Path(folder))
        return runner.run(Options(resume, overwrite, progress, report, realtime, allow_writing))


def _flattened_by_omc(folder: Path) -> frozenset[str]:
    """Return the components whose models omc flattened in the folder's unfinished run, if it has one.

    A checkpoint fits only the front end that made it, and a later version may need omc for fewer models.
    """
    if not (folder / CHECKPOINT).exists() or not (folder / SUMMARY).exists():
        return frozenset()
    front_ends = summary_of(Run(folder)).provenance.front_ends
    return frozenset(name for name, front_end in front_ends.items() if front_end == "omc")


def checked_scenario(given: object) -> Scenario:
    """Return the argument of a public function that must be a scenario, and not the name of one."""
    if not isinstance(given, Scenario):
        raise InputError(f"{given!r} is no Scenario. Read a file or a bundled name with Scenario(...) first.")
    return given


def definition_of(scenario: Scenario) -> Definition:
    """Return what a scenario was read from. This is for the package's own use, and not public."""
    return scenario._definition


def build_system(
    scenario: Scenario,
    freed: Sequence[str] = (),
    is_steady: bool = False,
    kept_with_omc: frozenset[str] = frozenset(),
) -> System:
    """Build a scenario's system, ready to run. With settle = "auto", first find how long it must settle.

    `System` explains the other arguments.
    """
    definition = definition_of(scenario)
    document = definition.resolved()
    with about(definition.origin):
        if document.get("settle") == "auto":
            probe = System(document, definition.data, freed, steadiness.LONGEST, kept_with_omc=kept_with_omc)
            settle = steadiness.settling_time(probe)
            system = System(document, definition.data, freed, settle, is_steady, kept_with_omc)
            system.notes.append(
                f"The system is steady to {steadiness.TOLERANCE:g} after {clock.describe(settle)}."
            )
        else:
            system = System(document, definition.data, freed, kept_with_omc=kept_with_omc)
    system.context.caveats.warnings += definition.warnings
    return system
