"""Making the summary.json of a run from its system. results/summary.py has the schema."""

import platform
from dataclasses import asdict
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

from sluiceway import cache
from sluiceway.cosim import clock
from sluiceway.results.plots import StoredPlot
from sluiceway.results.recording import Recorder
from sluiceway.results.run import FORMAT
from sluiceway.results.summary import ComponentEntry, Provenance, SolverHealth, Summary
from sluiceway.scenario.system import System
from sluiceway.scoring.kpi_results import SOLVER_FAILURES, KpiResult
from sluiceway.scoring.permit_results import PermitResult
from sluiceway.version import __version__

_PACKAGES = ("casadi", "daqp", "fmpy", "numpy")  # whose versions the provenance has


def solver_failures(system: System) -> int:
    """Return the number of steps so far at which an optimiser's last fallback acted."""
    return sum(health.failures for health in system.master.journal.health.values())


def kpis_of(system: System) -> dict[str, KpiResult]:
    """Return a system's KPIs so far: the scenario's own, any yearly cost, and the solver failures."""
    failures = KpiResult(
        value=solver_failures(system),
        unit="1",
        description="Steps at which an optimiser's last fallback acted",
    )
    return system.assessment.kpi_results() | {SOLVER_FAILURES: failures}


class SummaryWriter:
    """Writes a run's summary.json: when the run begins, at each checkpoint, and when it ends."""

    def __init__(
        self, name: str, system: System, recorder: Recorder, identity: str, data: Path | None, folder: Path
    ) -> None:
        """Note what is known before the run begins.

        `name` is the scenario's, `identity` is the digest under which the run can be resumed, and `data` is
        the folder of the IWA files. `folder` is the run's.
        """
        self._system = system
        self._recorder = recorder
        self._folder = folder
        self._at_start = _summary_at_start(name, system, identity, data)
        self._fmu_digests: dict[str, str] = {}
        self.wall_seconds: float | None = None  # The runner sets this when the run has finished.

    def add_fmus(self) -> None:
        """Note the digest of each plant's FMU. Call this when the plants have started, and so are built."""
        for name, plant in self._system.wiring.plants.items():
            if file := plant.fmu_file:
                self._fmu_digests[f"{name}: FMU"] = cache.file_digest(file)

    def write(self, status: str, message: str = "") -> None:
        """Write the summary as it stands.

        Only a finished run has KPIs and a permit: those of a part would be taken for the whole's.
        """
        system = self._system
        master = system.master
        kpis = {}
        permit = PermitResult()
        if status == "ok":
            kpis = kpis_of(system)
            if master.end:  # A steady state lasts no time over which a limit could be judged.
                permit = system.assessment.permit()
        solvers = {name: SolverHealth(**asdict(health)) for name, health in master.journal.health.items()}
        progress = {
            "status": status,
            "message": message,
            "time_reached": max(master.now, 0) / clock.PER_SECOND,
            "kpis": kpis,
            "permit": permit,
            "solvers": solvers,
            "notes": system.notes,
            "warnings": self._warnings(kpis),
            "flowsheets": self._recorder.flowsheets(),
            "provenance": self._provenance(),
        }
        self._at_start.model_copy(update=progress).write(self._folder)

    def _warnings(self, kpis: dict[str, KpiResult]) -> list[str]:
        """Return the warnings from building and running the system, and one for KPIs without a value."""
        system = self._system
        warnings = [*system.context.caveats.warnings, *system.master.journal.warnings]
        lacking = ", ".join(name for name, kpi in kpis.items() if kpi.value is None)
        if lacking and not system.is_steady:
            warnings.append(f"These KPIs have no value, as a signal has gaps or no weight: {lacking}.")
        return warnings

    def _provenance(self) -> Provenance:
        """Return the provenance, with what has become known since the start."""
        at_start = self._at_start.provenance
        since_start: dict[str, object] = {
            "sha256": at_start.sha256 | self._fmu_digests,
            "front_ends": self._system.context.dependencies.front_ends,
        }
        if self.wall_seconds is not None:
            since_start["wall_seconds"] = self.wall_seconds
        return at_start.model_copy(update=since_start)


def _summary_at_start(name: str, system: System, identity: str, data: Path | None) -> Summary:
    """Return the summary of a run that has not begun. It has all that stays the same during the run."""
    top = system.top
    provenance = Provenance(
        started=datetime.now(UTC).isoformat(timespec="seconds"),
        platform=platform.platform(),
        versions=_versions(),
        seed=top.seed,
        data=str(data or "none"),
        sha256=dict(system.context.dependencies.digests),
        identity=identity,
    )
    return Summary(
        format=FORMAT,
        status="incomplete",
        kpis={},
        name=name,
        title=top.title or name,
        description=top.description,
        duration=system.master.end / clock.PER_SECOND,
        **system.dating.as_json(),
        score_from=system.scorer.first / clock.PER_SECOND,
        signals={str(end): system.wiring.port(end).unit for end in system.logged},
        components=_hierarchy(system),
        plots={title: StoredPlot.of(plot) for title, plot in system.plots.items()},
        trade_off=top.trade_off,
        advantages=system.advantages(),
        provenance=provenance,
    )


def _versions() -> dict[str, str]:
    """Return the versions of Sluiceway, of Python, and of the packages that a run's numbers depend on."""
    versions = {"sluiceway": __version__, "python": platform.python_version()}
    for package in _PACKAGES:
        versions[package] = metadata.version(package)
    return versions


def _hierarchy(system: System) -> dict[str, ComponentEntry]:
    """Return each component's kind, layer and period, and the components that it reads."""
    wiring = system.wiring
    entries = {}
    for name, component in wiring.components.items():
        sources = {source.component for target, source in wiring.links.items() if target.component == name}
        entries[name] = ComponentEntry(
            kind=system.top.components[name]["kind"],
            layer=component.layer,
            period=component.period / clock.PER_SECOND if component.period else component.period,
            reads=sorted(sources),
        )
    return entries
