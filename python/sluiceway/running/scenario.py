"""A scenario as users handle it in Python."""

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
from sluiceway.running import steadiness
from sluiceway.running.runner import Options, Runner
from sluiceway.scenario.definition import Definition, read_definition
from sluiceway.scenario.system import System


class Scenario:
    """A system of components and how to run it. It never changes; `set` returns a new one.

    `source` is a file, an SSP package, a bundled name such as "nremoval/full", or a dict with the keys of a
    scenario file. `data` is the folder of the IWA files.
    """

    def __init__(self, source: StrPath | Mapping[str, Any], *, data: StrPath | None = None) -> None:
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
        """Run into `folder`, or a new one under runs/. A failure raises, and leaves a readable folder.

        With `realtime`, it runs that many times as fast as the wall clock.
        """
        if resume and overwrite:
            raise InputError("Choose either --resume or --overwrite.")
        system = build_system(self)
        if realtime is None and system.wiring.live_plants:
            raise InputError("A live plant runs only on the wall clock. Use sluiceway run --realtime.")
        chosen = default_folder(self.name, resume or overwrite) if folder is None else Path(folder)
        runner = Runner(self.name, self.resolved(), system, self._definition.data, chosen)
        return runner.run(Options(resume, overwrite, progress, report, realtime, allow_writing))


def definition_of(scenario: Scenario) -> Definition:
    """Return what a scenario was read from. This is for the package's own use, and not public."""
    return scenario._definition


def build_system(scenario: Scenario, freed: Sequence[str] = (), is_steady: bool = False) -> System:
    """Build a scenario's system, ready to run. With settle = "auto", first find how long it must settle.

    The inputs that are `freed` lose their connections. A system that `is_steady` ends at time zero.
    """
    definition = definition_of(scenario)
    document = definition.resolved()
    with about(definition.origin):
        if document.get("settle") == "auto":
            probe = System(document, definition.data, freed, steadiness.LONGEST)
            settle = steadiness.settling_time(probe)
            system = System(document, definition.data, freed, settle, is_steady)
            system.notes.append(
                f"The system is steady to {steadiness.TOLERANCE:g} after {clock.describe(settle)}."
            )
        else:
            system = System(document, definition.data, freed)
    system.context.caveats.warnings += definition.warnings
    return system
