"""A scenario as users handle it in Python."""

import copy
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sluiceway.cosim import clock
from sluiceway.cosim.component import LivePlant
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.resources import StrPath
from sluiceway.results.folders import default_folder
from sluiceway.results.run import Run
from sluiceway.running import steadiness
from sluiceway.running.runner import Options, Runner
from sluiceway.scenario import files, overrides
from sluiceway.scenario.system import System


class Scenario:
    """A system of components and how to run it. It never changes; `set` returns a new one.

    `source` is a file, an SSP package, a bundled name such as "nremoval/full", or a dict with the keys of a
    scenario file. `data` is the folder of the IWA files.
    """

    def __init__(self, source: StrPath | Mapping[str, Any], *, data: StrPath | None = None) -> None:
        self._notes: list[str] = []
        if isinstance(source, Mapping):
            self.name = self._origin = "scenario"
            with about(self._origin):
                self._document = files.complete(dict(source), Path())
        else:
            path = files.locate(source)
            self.name, self._origin = str(source) if path != Path(source) else path.stem, str(source)
            if path.suffix.lower() in (".ssp", ".ssd"):
                from sluiceway.scenario.ssp import read_package

                self._document, self._notes = read_package(path)
            else:
                self._document = files.read(path)
        self._data = None if data is None else Path(data).absolute()
        if self._data is not None and not self._data.is_dir():
            raise InputError(f"--data {data}: there is no such folder.")
        self._changes: dict[str, object] = {}

    def __repr__(self) -> str:
        return f"<Scenario {self.name}>"

    def set(self, changes: Mapping[str, object]) -> "Scenario":
        """Return the scenario with keys changed as by --set, such as {"nmpc.horizon": 10}."""
        changed = copy.copy(self)
        changed._changes = self._changes | dict(changes)
        return changed

    def resolved(self) -> dict[str, Any]:
        """Return all keys, with what the scenario extends, its variants and the changes applied."""
        with about(self._origin):
            return overrides.resolve(self._document, self._changes)

    def check(self) -> None:
        """Raise an InputError for the first fault, without compiling or running anything."""
        document = self.resolved()
        with about(self._origin):
            System(document, self._data)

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
        if realtime is None and any(
            isinstance(each, LivePlant) for each in system.wiring.components.values()
        ):
            raise InputError("A live plant runs only on the wall clock. Use sluiceway run --realtime.")
        chosen = default_folder(self.name, resume or overwrite) if folder is None else Path(folder)
        runner = Runner(self.name, self.resolved(), system, self._data, chosen)
        return runner.run(Options(resume, overwrite, progress, report, realtime, allow_writing))


def build_system(scenario: Scenario, freed: Sequence[str] = (), is_steady: bool = False) -> System:
    """The inputs that are `freed` lose their connections."""
    document = scenario.resolved()
    with about(scenario._origin):
        if document.get("settle") != "auto":
            system = System(document, scenario._data, freed)
        else:
            settle = steadiness.settling_time(System(document, scenario._data, freed, steadiness.LONGEST))
            system = System(document, scenario._data, freed, settle, is_steady)
            system.notes.append(
                f"The system is steady to {steadiness.TOLERANCE:g} after {clock.describe(settle)}."
            )
    system.context.warnings += scenario._notes
    return system
