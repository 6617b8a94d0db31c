"""The schema of summary.json, which says what a run was and how it ended.

`summary_of(run)` gives a run's summary in this form. The schema reads the files of every release.
"""

import json
from pathlib import Path
from weakref import WeakKeyDictionary

from pydantic import Field, ValidationError

from sluiceway.dates import Calendar
from sluiceway.results.flowsheets import StreamResult
from sluiceway.results.plots import StoredPlot
from sluiceway.results.run import SUMMARY, StoredRun, damaged
from sluiceway.results.storage import write_whole
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.permit_results import CaseResult, PermitResult
from sluiceway.scoring.records import JsonNumber, JsonRecord


class SolverHealth(JsonRecord):
    """The solves of one optimiser, in total."""

    steps: int = Field(default=0, description="How many steps the optimiser took.")
    failures: int = Field(default=0, description="The steps at which no solve gave a usable result.")
    iterations: int = Field(default=0, description="The iterations of all solves.")
    seconds: JsonNumber = Field(default=0.0, description="The wall time of all solves, in seconds.")
    slowest: JsonNumber = Field(default=0.0, description="The wall time of the slowest step, in seconds.")
    statuses: dict[str, int] = Field(default={}, description="How many solves ended with each status.")
    fallbacks: dict[str, int] = Field(default={}, description="How often each fallback acted.")
    causes: dict[str, int] = Field(
        default={}, description="How often each cause led to the first fallback of a step."
    )


class ComponentEntry(JsonRecord):
    """The place of one component in the control hierarchy."""

    kind: str = Field(description="The component's kind, as the scenario names it.")
    layer: str = Field(description='Its role, such as "source", "plant", "sensor" or "controller".')
    period: JsonNumber | None = Field(
        default=None, description="The time between its steps, in seconds, if it has a period."
    )
    reads: list[str] = Field(default=[], description="The components whose outputs it reads, sorted.")


class Provenance(JsonRecord):
    """What a run was made with, so that it can be repeated or resumed."""

    started: str = Field(default="", description="When the run began, in ISO 8601 and UTC.")
    platform: str = Field(default="", description="The operating system and the processor.")
    versions: dict[str, str] = Field(
        default={}, description="The versions of Sluiceway, Python and the numerical packages."
    )
    seed: int = Field(default=0, description="The scenario's seed for random numbers.")
    data: str = Field(default="none", description='The folder of the IWA files, or "none".')
    sha256: dict[str, str] = Field(
        default={}, description='The digest of each file, model and FMU, by "COMPONENT: NAME".'
    )
    identity: str = Field(
        default="", description="A digest of the scenario and its files. A run resumes only under the same."
    )
    front_ends: dict[str, str] = Field(
        default={}, description="The front end that flattened each component's model."
    )
    wall_seconds: JsonNumber | None = Field(
        default=None, description="The wall time of the attempt that finished the run, in seconds."
    )


class Dating(JsonRecord):
    """The date of a run's time zero. In summary.json these keys stand at the top, and only if it has one."""

    left_out_at_default = ("start", "timezone", "start_from")

    start: str | None = Field(default=None, description="The date and time of time zero, in ISO 8601.")
    timezone: str | None = Field(default=None, description='The time zone, or "" if none is known.')
    start_from: str | None = Field(
        default=None, description="The table whose first date was taken, if the scenario gave no start."
    )
    start_doubt: str = Field(default="", description="Why that table's first date may be another.")

    @property
    def calendar(self) -> Calendar:
        """The calendar that turns the run's times into dates."""
        return Calendar.of(self.start, self.timezone)

    @property
    def is_sure(self) -> bool:
        """Whether time zero has a date, and that date is not in doubt."""
        return self.start is not None and not self.start_doubt


class BoundEntry(JsonRecord):
    """What a run is the foresight bound of. Such a run is no controller that could be chosen."""

    cost: str = Field(description="The KPI that was minimised.")
    kept: dict[str, JsonNumber] = Field(
        default={}, description="The value that each of the kept KPIs was not allowed to exceed."
    )


class Summary(JsonRecord):
    """The content of a run's summary.json."""

    format: int = Field(description="The version of the file's layout.")
    status: str = Field(description='"ok", or else "incomplete", "interrupted" or "failed".')
    message: str = Field(default="", description="Why the run is not finished, and what to do about that.")
    time_reached: JsonNumber = Field(default=0.0, description="How far the run has come, in seconds.")
    kpis: dict[str, KpiResult] = Field(description="The KPIs by name. Only a finished run has any.")
    permit: PermitResult = Field(
        default_factory=PermitResult, description="The permit's limits. Only a finished run has any."
    )
    solvers: dict[str, SolverHealth] = Field(default={}, description="The solves of each optimiser.")
    notes: list[str] = Field(default=[], description="What was assumed or chosen on the user's behalf.")
    warnings: list[str] = Field(default=[], description="What may make the results wrong.")
    name: str = Field(default="", description="The scenario's name.")
    title: str = Field(default="", description="The scenario's title, or else its name.")
    description: str = Field(default="", description="The scenario's description.")
    duration: JsonNumber = Field(
        default=0.0, description="The time to simulate, in seconds. That of a steady state is zero."
    )
    start: str | None = Field(default=None, description="The date of time zero; see `Dating`.")
    timezone: str | None = Field(default=None, description="The time zone; see `Dating`.")
    start_from: str | None = Field(default=None, description="The table that gave the date; see `Dating`.")
    start_doubt: str = Field(default="", description="Why the date may be another; see `Dating`.")
    score_from: JsonNumber = Field(default=0.0, description="When the scored time begins, in seconds.")
    signals: dict[str, str] = Field(default={}, description="The unit of each logged signal.")
    components: dict[str, ComponentEntry] = Field(default={}, description="The components by name.")
    plots: dict[str, StoredPlot] = Field(default={}, description="The report's plots by title.")
    trade_off: list[str] | None = Field(
        default=None, description="The two KPIs that a comparison plots against each other, if it has any."
    )
    advantages: list[str] = Field(
        default=[], description="What the controllers knew here, and would not know on a real plant."
    )
    flowsheets: dict[str, list[StreamResult]] = Field(
        default={}, description="The streams of each plant, by the component's name."
    )
    provenance: Provenance = Field(default_factory=Provenance, description="What the run was made with.")
    bound: BoundEntry | None = Field(default=None, description="What the run is the bound of, if it is one.")

    @property
    def dating(self) -> Dating:
        """The date of time zero, and where that date comes from."""
        return Dating(
            start=self.start, timezone=self.timezone, start_from=self.start_from, start_doubt=self.start_doubt
        )

    @property
    def scored_seconds(self) -> float:
        """The length of the time over which the KPIs were taken."""
        return float(self.duration - self.score_from)

    def as_case(self) -> CaseResult:
        """Return the run's outcome as that of a case. A finished case has its warnings as its message."""
        message = " ".join(self.warnings) if self.status == "ok" else self.message
        return CaseResult(status=self.status, message=message, kpis=self.kpis, permit=self.permit)

    def write(self, folder: Path) -> None:
        """Write summary.json into a run folder, whole or not at all."""
        write_whole(folder / SUMMARY, json.dumps(self.as_json(), indent=2, allow_nan=False) + "\n")


# The typed summaries are kept here, and not on the runs, whose attributes are a public interface.
_summaries: WeakKeyDictionary[StoredRun, Summary] = WeakKeyDictionary()


def summary_of(run: StoredRun) -> Summary:
    """Return a run's typed summary. It is checked at the first call, and later calls cost nothing."""
    if run not in _summaries:
        try:
            _summaries[run] = Summary.model_validate(run.summary)
        except ValidationError as error:
            fault = error.errors()[0]
            raise damaged(run.folder / SUMMARY, f"{_key_path(fault['loc'])}: {fault['msg']}") from error
    return _summaries[run]


def _key_path(location: tuple[int | str, ...]) -> str:
    """Return the dotted keys that lead to a fault. pydantic adds the type that it tried for a number."""
    return ".".join(map(str, location)).removesuffix(".int")


def mark_as_bound(run: StoredRun, bound: BoundEntry, note: str) -> None:
    """Rewrite a run's summary.json to say that the run is a foresight bound. Read the folder again after."""
    content = run.summary | {"notes": [*run.summary["notes"], note], "bound": bound.as_json()}
    write_whole(run.folder / SUMMARY, json.dumps(content, indent=2) + "\n")
