"""The summary.json of a run."""

import json
import platform
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path
from typing import Any

from sluiceway import cache
from sluiceway.cosim import clock
from sluiceway.results.recording import Recorder
from sluiceway.results.run import FORMAT, SUMMARY
from sluiceway.results.storage import write_whole
from sluiceway.scenario.system import System
from sluiceway.version import __version__

_PACKAGES = ("casadi", "daqp", "fmpy", "numpy", "rumoca")


class SummaryWriter:
    def __init__(
        self, name: str, system: System, recorder: Recorder, identity: str, data: Path | None, folder: Path
    ) -> None:
        self._recorder = recorder
        self._system, self._path = system, folder / SUMMARY
        top, wiring = system.top, system.wiring
        versions = {"sluiceway": __version__, "python": platform.python_version()}
        self.provenance: dict[str, Any] = {
            "started": datetime.now(UTC).isoformat(timespec="seconds"),
            "platform": platform.platform(),
            "versions": versions | {package: metadata.version(package) for package in _PACKAGES},
            "seed": top.seed,
            "data": str(data or "none"),
            "sha256": dict(system.context.dependencies.digests),
            "identity": identity,
            "front_ends": system.context.dependencies.front_ends,
        }
        self._fixed = {
            "name": name,
            "title": top.title or name,
            "description": top.description,
            "duration": system.master.end / clock.PER_SECOND,
            **system.dating,
            "score_from": system.scorer.first / clock.PER_SECOND,
            "signals": {str(end): wiring.port(end).unit for end in system.logged},
            "components": system.hierarchy(),
            "plots": {title: plot.model_dump(exclude_defaults=True) for title, plot in system.plots.items()},
            "trade_off": top.trade_off,
            "advantages": system.advantages(),
        }

    def add_fmus(self) -> None:
        for name, component in self._system.wiring.plants.items():
            if file := component.fmu_file:
                self.provenance["sha256"][f"{name}: FMU"] = cache.file_digest(file)

    def write(self, status: str, message: str = "") -> None:
        """Only a finished run has KPIs: those of a part would be taken for the whole's."""
        master = self._system.master
        kpis = self._system.kpis() if status == "ok" else {}
        lacking = ", ".join(name for name, each in kpis.items() if each["value"] is None)
        gaps = [f"These KPIs have no value, as a signal has gaps or no weight: {lacking}."] * bool(
            lacking and not self._system.is_steady
        )
        content = {
            "format": FORMAT,
            "status": status,
            "message": message,
            "time_reached": max(master.now, 0) / clock.PER_SECOND,
            "kpis": kpis,
            "permit": self._system.assessment.permit() if status == "ok" and master.end else {},
            "solvers": {name: asdict(each) for name, each in master.journal.health.items()},
            "notes": self._system.notes,
            "warnings": [*self._system.context.caveats.warnings, *master.journal.warnings, *gaps],
            **self._fixed,
            "flowsheets": {name: each.results() for name, each in self._recorder.streams.items()},
            "provenance": self.provenance,
        }
        write_whole(self._path, json.dumps(content, indent=2, allow_nan=False) + "\n")
