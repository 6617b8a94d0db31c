"""A scenario's components, built, wired and checked whole. Nothing is compiled here.

A system settles by running before time zero, towards its steady state. A tick is a nanosecond of simulated
time.
"""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sluiceway.cosim import clock
from sluiceway.cosim.context import Context
from sluiceway.cosim.master import Master
from sluiceway.cosim.settings import about
from sluiceway.cosim.wiring import Connection, End, Wiring
from sluiceway.dates import Calendar
from sluiceway.errors import InputError, suggest
from sluiceway.results.plots import Plot
from sluiceway.results.summary import Dating
from sluiceway.scenario import watching
from sluiceway.scenario.components import build_components
from sluiceway.scenario.files import Document, is_bundled
from sluiceway.scenario.parsing import parse
from sluiceway.scenario.schema import ConnectionKeys, Top
from sluiceway.scoring.assessment import Assessment
from sluiceway.scoring.kpi_results import SOLVER_FAILURES
from sluiceway.scoring.scorer import Scorer

MAX_STEPS = 1_000_000_000
MAX_LOG_ROWS = 50_000_000
MAX_COMPONENTS = 1000


class System:
    """A scenario that is ready to run: its wired components, what scores and logs them, and their master."""

    def __init__(
        self,
        document: Document,
        data: Path | None,
        freed: Sequence[str] = (),
        settle: int = 1,
        is_steady: bool = False,
        kept_with_omc: frozenset[str] = frozenset(),
    ) -> None:
        """Build the system of a resolved scenario. `data` is the folder of the IWA files.

        The inputs that are `freed` lose their connections. `settle` is the duration, in ticks, that
        settle = "auto" stands for. A system that `is_steady` ends at time zero. The components that are
        `kept_with_omc` take that front end where they would choose their own.
        """
        self.top = _checked_top(document)
        self.settle = settle if self.top.settle == "auto" else self.top.settle
        self.is_steady = is_steady
        self.log_period = self.top.log_period or clock.default_step(self.top.duration)

        self.context = self._shared_context(data, kept_with_omc)
        self.wiring = self._wire(freed)
        self.dating = self._dating()
        self._prepare_sources_for_settling()
        self.notes = list(dict.fromkeys([*self.context.caveats.notes, *self.wiring.notes]))
        self._check_step_counts()

        # A plant adds an output for each inner variable that a KPI, the log or a plot names. So the declared
        # signals are listed before those are read, and the master lays out the signals only after them.
        declared = watching.declared_signals(self.wiring, list(self.top.components))
        self.scorer, self.assessment = self._scoring(document)
        self.logged, self.plots = self._log_and_plots(declared)
        self.master = self._master()

    def layout(self) -> list[object]:
        """Return the names behind the places of a saved state's arrays. Checkpoints hold a hash of this."""
        ports = {
            name: [port.name for port in (*component.inputs, *component.outputs)]
            for name, component in self.wiring.components.items()
        }
        return [ports, self.wiring.order, [str(end) for end in self.logged], list(self.top.kpis)]

    def advantages(self) -> list[str]:
        """Say what the controllers know here that they would not know on a real plant."""
        wiring = self.wiring
        advantages = list(self.context.caveats.advantages)
        for target, source in wiring.links.items():
            is_from_plant = source.component in wiring.plants and target.component not in wiring.plants
            if source.component in wiring.sources and wiring.port(source).is_trajectory:
                advantages.append(f"{target.component} knows the true future")
            elif is_from_plant and target.port.startswith("state."):
                advantages.append(f"{target.component} knows the true state")
        return list(dict.fromkeys(advantages))

    def _shared_context(self, data: Path | None, kept_with_omc: frozenset[str]) -> Context:
        """Return the context from which each component's own is made."""
        plant_keys = self.top.components.get("plant", {})
        return Context(
            name="",
            duration=self.top.duration,
            seed=self.top.seed,
            data=data,
            plant=plant_keys if plant_keys.get("kind") == "modelica" else {},
            settle=self.settle,
            calendar=Calendar.of(self.top.start, self.top.timezone),
            kept_with_omc=kept_with_omc,
        )

    def _wire(self, freed: Sequence[str]) -> Wiring:
        """Build the components, and connect them."""
        components = build_components(self.top.components, self.context)
        wiring = Wiring(components, _connections(self.top.connections), freed)
        self.context.tables.shelf.clear()  # Each component has taken its columns by now.
        return wiring

    def _dating(self) -> Dating:
        """Return the date of time zero. Without a `start`, it is the first date of the first dated table."""
        first_dates = self.context.tables.first_dates
        if self.context.calendar.start is not None or not first_dates:
            return Dating(**self.context.calendar.store())
        if len({dated.first for dated in first_dates.values()}) > 1:
            beginnings = ", ".join(
                f"{name} at {Calendar(dated.first, dated.zone).describe(0)}"
                for name, dated in first_dates.items()
            )
            self.context.caveats.warnings.append(
                f"The tables begin at different dates ({beginnings}), "
                'yet each first row is taken as time zero. Give the scenario a "start" to line them up.'
            )
        name, dated = next(iter(first_dates.items()))
        calendar = Calendar(dated.first, dated.zone)
        return Dating(**calendar.store(), start_from=name, start_doubt=dated.doubt)

    def _prepare_sources_for_settling(self) -> None:
        """Let each source choose the constant values that it gives before time zero."""
        choice = self.top.settle_on
        if not self.settle:
            if choice:
                self.context.caveats.notes.append('settle_on does nothing without "settle".')
            return
        if choice is None and self.top.settle == "auto":
            choice = "mean"
        for name, source in self.wiring.sources.items():
            read_outputs = {end.port for end in self.wiring.links.values() if end.component == name}
            source.is_frozen = self.is_steady
            source.settle(choice, read_outputs, self.context.for_component(name))

    def _check_step_counts(self) -> None:
        """Refuse a period so short that the run would never end, or its log fill the disk."""
        top = self.top
        settling = 0 if top.settle == "auto" else self.settle
        for name, component in self.wiring.components.items():
            _check_step_count(f"component {name}", component.period, settling + top.duration, MAX_STEPS)
        _check_step_count("log_period", self.log_period, top.duration, MAX_LOG_ROWS)
        _check_step_count("step", top.step, top.duration, MAX_STEPS)
        _check_step_count("score_period", top.score_period, top.duration, MAX_STEPS)

    def _scoring(self, document: Document) -> tuple[Scorer, Assessment]:
        """Set up the KPIs, with their prices and the permit."""
        top = self.top
        scored_from = max(top.duration - (top.score_last or top.duration), 0)
        scorer = Scorer(top.kpis, self.wiring, scored_from, top.score_period)
        assessment = Assessment(scorer, top.permit, self.context, partial(is_bundled, document))
        scorer.divide(self.context.calendar, top.duration)
        for name in top.trade_off or ():
            if name not in scorer.kpis:
                raise InputError(f'trade_off: there is no KPI "{name}". {suggest(name, top.kpis)}')
        return scorer, assessment

    def _log_and_plots(self, declared: list[End]) -> tuple[list[End], dict[str, Plot]]:
        """Return the signals to log, and the plots. Whatever is plotted is also logged."""
        logged = watching.logged_signals(self.wiring, declared, self.top.log)
        if not self.top.plots:
            return logged, watching.default_plots(self.wiring, logged)
        plotted = watching.plotted_signals(self.wiring, self.top.plots)
        return list(dict.fromkeys([*logged, *plotted])), dict(self.top.plots)

    def _master(self) -> Master:
        """Make the master, and let the scorer watch its signals."""
        top = self.top
        end = 0 if self.is_steady else top.duration
        step = top.step or clock.default_step(top.duration)
        master = Master(self.wiring, -self.settle, end, step, top.settle_open)
        self.scorer.attach(master.signals)
        if top.score_period:
            master.observers = [self.scorer]
        elif self.scorer.kpis:
            master.integrator = self.scorer
        return master


def _checked_top(document: Document) -> Top:
    """Check the keys at the top of a scenario."""
    top = parse(Top, document)
    if not 0 < len(top.components) <= MAX_COMPONENTS:
        raise InputError(f"a scenario needs between 1 and {MAX_COMPONENTS} components.")
    if SOLVER_FAILURES in top.kpis:
        raise InputError(f"kpis.{SOLVER_FAILURES}: every run has this KPI already. Choose another name.")
    return top


def _check_step_count(subject: str, period: int | None, span: int, limit: int) -> None:
    """Refuse a period that fits into the span more than `limit` times."""
    if period and span // period > limit:
        raise InputError(
            f"{subject}: a period of {clock.describe(period)} makes over {limit:,} steps. Lengthen it."
        )


def _connections(table: Mapping[str, Any]) -> list[Connection]:
    """Read the table [connections]. A target that ends with .* may have a list of sources."""
    connections = []
    for target, value in table.items():
        sources = value if isinstance(value, list) and target.endswith(".*") else [value]
        connections += [_connection(target, source) for source in sources]
    return connections


def _connection(target: str, value: object) -> Connection:
    """Read one connection, in its short form or as a table with `from`."""
    with about(f'connection "{target}"'):
        keys = parse(ConnectionKeys, value if isinstance(value, Mapping) else {"from": value})
    source = float(keys.source) if isinstance(keys.source, bool) else keys.source
    return Connection(target, source, keys.previous, keys.factor, keys.offset, keys.convert)
