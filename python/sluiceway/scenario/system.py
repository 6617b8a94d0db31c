"""A scenario's components, built, wired and checked whole. Nothing is compiled here."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sluiceway import units
from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Plant, Source
from sluiceway.cosim.context import Context
from sluiceway.cosim.master import Master
from sluiceway.cosim.settings import about, amount
from sluiceway.cosim.wiring import Connection, End, Wiring
from sluiceway.dates import Calendar
from sluiceway.errors import InputError, suggest
from sluiceway.results.plots import Plot
from sluiceway.scenario.components import build_components
from sluiceway.scenario.files import Document, is_bundled
from sluiceway.scenario.schema import ConnectionKeys, Top, parse
from sluiceway.scoring.assessment import Assessment
from sluiceway.scoring.scorer import Scorer
from sluiceway.tables.names import matches

MAX_STEPS = 1_000_000_000
MAX_LOG_ROWS = 50_000_000
MAX_COMPONENTS = 1000
_DEFAULT_PLOTS = 12


class System:
    def __init__(
        self,
        document: Document,
        data: Path | None,
        freed: Sequence[str] = (),
        settle: int = 1,
        is_steady: bool = False,
    ) -> None:
        """`settle` is the duration that "auto" stands for. A system that `is_steady` ends at time zero."""
        top = self.top = parse(Top, document)
        self.settle, self.is_steady = settle if top.settle == "auto" else top.settle, is_steady
        self.settle_on = top.settle_on or ("mean" if top.settle == "auto" else None)
        if not 0 < len(top.components) <= MAX_COMPONENTS:
            raise InputError(f"a scenario needs between 1 and {MAX_COMPONENTS} components.")
        if "solver_failures" in top.kpis:
            raise InputError("kpis.solver_failures: every run has this KPI already. Choose another name.")
        plant = top.components.get("plant", {})
        self.context = Context(
            "",
            top.duration,
            top.seed,
            data,
            plant if plant.get("kind") == "modelica" else {},
            settle=self.settle,
            calendar=Calendar.of(top.start, top.timezone),
        )
        self.wiring = Wiring(
            build_components(top.components, self.context),
            [
                _connection(target, each)
                for target, value in top.connections.items()
                for each in _listed(target, value)
            ],
            freed,
        )
        self.context.tables.shelf.clear()
        self.dating = self._dating()
        if self.settle:
            self._choose_what_settles()
        elif top.settle_on:
            self.context.caveats.notes.append('settle_on does nothing without "settle".')
        self.notes = list(dict.fromkeys([*self.context.caveats.notes, *self.wiring.notes]))
        self.log_period = top.log_period or clock.default_step(top.duration)
        self._check_step_counts()
        declared = self._declared_signals()
        self.scorer = Scorer(
            top.kpis, self.wiring, max(top.duration - (top.score_last or top.duration), 0), top.score_period
        )
        self.assessment = Assessment(self.scorer, top.permit, self.context, partial(is_bundled, document))
        self.scorer.divide(self.context.calendar, top.duration)
        for name in (each for each in top.trade_off or () if each not in self.scorer.kpis):
            raise InputError(f'trade_off: there is no KPI "{name}". {suggest(name, top.kpis)}')
        self.logged = dict.fromkeys(self._logged(declared))
        self.plots = self._plots()
        self.master = Master(
            self.wiring,
            -self.settle,
            0 if is_steady else top.duration,
            top.step or clock.default_step(top.duration),
            top.settle_open,
        )
        self.scorer.attach(self.master.signals)
        if top.score_period:
            self.master.observers = [self.scorer]
        elif self.scorer.kpis:
            self.master.integrator = self.scorer

    def _dating(self) -> dict[str, Any]:
        """Return what the summary says of dates. Without a start, they are those of the first dated table."""
        context = self.context
        if context.calendar.start is not None or not context.tables.first_dates:
            return context.calendar.store()
        (name, first), *others = context.tables.first_dates.items()
        if any(each.first != first.first for _, each in others):
            begins = ", ".join(
                f"{name} at {Calendar(each.first, each.zone).describe(0)}"
                for name, each in context.tables.first_dates.items()
            )
            context.caveats.warnings.append(
                f"The tables begin at different dates ({begins}), yet each first row is taken as time zero. "
                'Give the scenario a "start" to line them up.'
            )
        return Calendar(first.first, first.zone).store() | {"start_from": name, "start_doubt": first.doubt}

    def _choose_what_settles(self) -> None:
        for name, each in self.wiring.components.items():
            if isinstance(each, Playback):
                read = {end.port for end in self.wiring.links.values() if end.component == name}
                each.is_frozen = self.is_steady
                each.settle(self.settle_on, read, self.context.for_component(name))

    def _check_step_counts(self) -> None:
        top = self.top
        periods = {f"component {name}": each.period for name, each in self.wiring.components.items()}
        for subject, period in (
            periods | {"log_period": self.log_period, "step": top.step, "score_period": top.score_period}
        ).items():
            limit = MAX_LOG_ROWS if subject == "log_period" else MAX_STEPS
            if (
                period
                and (top.duration + self.settle * (subject in periods and top.settle != "auto")) // period
                > limit
            ):
                raise InputError(
                    f"{subject}: a period of {clock.describe(period)} makes over {limit:,} steps. "
                    "Lengthen it."
                )

    def _declared_signals(self) -> list[End]:
        """Every output, and the inputs of the plants."""
        ends = []
        for name in self.top.components:
            each = self.wiring.components[name]
            ends += [
                End(name, port.name, False)
                for port in each.outputs
                if port.is_logged and not port.is_trajectory
            ]
            ends += [End(name, port.name, True) for port in each.inputs if isinstance(each, Plant)]
        return ends

    def _logged(self, declared: list[End]) -> list[End]:
        chosen = declared if self.top.log is None else []
        with about("log"):
            for pattern in self.top.log or ():
                alike = [end for end in declared if matches(str(end), pattern)]
                chosen += alike or [self.wiring.signal(pattern)]
        return chosen

    def _plots(self) -> dict[str, Plot]:
        """Whatever is plotted is also logged."""
        if not self.top.plots:
            ends = sorted(self.logged, key=lambda end: (end.component != "plant", end.is_input))
            inputs = [end for end in ends if end.is_input and end in self.wiring.links][: _DEFAULT_PLOTS // 3]
            outputs = [end for end in ends if end.component == ends[0].component and not end.is_input]
            return {
                str(end): Plot(signals=[str(end)])
                for end in (*outputs[: _DEFAULT_PLOTS - len(inputs)], *inputs)
            }
        for title, plot in self.top.plots.items():
            with about(f'plot "{title}"'):
                if not plot.signals:
                    raise InputError('"signals" is empty.')
                ends = [self.wiring.signal(name) for name in (*plot.signals, *plot.dashed)]
                unit = self.wiring.port(ends[0]).unit
                for end in ends:
                    units.conversion(self.wiring.port(end).unit, unit)
                for level in plot.limits:
                    amount("limits", level, unit)
                self.logged |= dict.fromkeys(
                    [*ends, *([self.wiring.signal(plot.shade)] if plot.shade else [])]
                )
        return dict(self.top.plots)

    def layout(self) -> list[object]:
        """The names behind the places of a saved state's arrays."""
        ports = {
            name: [port.name for port in (*each.inputs, *each.outputs)]
            for name, each in self.wiring.components.items()
        }
        return [ports, self.wiring.order, list(map(str, self.logged)), list(self.top.kpis)]

    def hierarchy(self) -> dict[str, dict[str, Any]]:
        return {
            name: {
                "kind": self.top.components[name]["kind"],
                "layer": each.layer,
                "period": each.period and each.period / clock.PER_SECOND,
                "reads": sorted(
                    {
                        source.component
                        for target, source in self.wiring.links.items()
                        if target.component == name
                    }
                ),
            }
            for name, each in self.wiring.components.items()
        }

    def advantages(self) -> list[str]:
        """Say what the controllers know here that they would not on a real plant."""
        components, found = self.wiring.components, list(self.context.caveats.advantages)
        for target, source in self.wiring.links.items():
            giver, taker = components[source.component], components[target.component]
            if isinstance(giver, Source) and self.wiring.port(source).is_trajectory:
                found.append(f"{target.component} knows the true future")
            elif (
                isinstance(giver, Plant) and not isinstance(taker, Plant) and target.port.startswith("state.")
            ):
                found.append(f"{target.component} knows the true state")
        return list(dict.fromkeys(found))

    def kpis(self) -> dict[str, dict[str, Any]]:
        failures = sum(each.failures for each in self.master.journal.health.values())
        description = "Steps at which an optimiser's last fallback acted"
        return self.assessment.kpis() | {
            "solver_failures": {"value": failures, "unit": "1", "description": description}
        }


def _listed(target: str, value: object) -> list[object]:
    return value if isinstance(value, list) and target.endswith(".*") else [value]


def _connection(target: str, value: object) -> Connection:
    with about(f'connection "{target}"'):
        link = parse(ConnectionKeys, value if isinstance(value, Mapping) else {"from": value})
    source = float(link.source) if isinstance(link.source, bool) else link.source
    return Connection(target, source, link.previous, link.factor, link.offset, link.convert)
