"""The foresight bound of a scenario: optimise the scored time at once, and confirm it on the FMU."""

import json
import tempfile
from pathlib import Path

import numpy as np
from tqdm import tqdm

from sluiceway.analysis.bounding.replay import Replay
from sluiceway.analysis.bounding.smooth_kpis import smooth_index
from sluiceway.arrays import Floats
from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count, Period, Section, about
from sluiceway.cosim.wiring import End
from sluiceway.errors import InputError, RunError
from sluiceway.optimization.foresight import Foresight, Kept
from sluiceway.optimization.horizon import Situation
from sluiceway.optimization.moves import Move, Moves
from sluiceway.plants.model_keys import ModelKeys, Parameters
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.reports.run import Run
from sluiceway.reports.run_report import write_report
from sluiceway.results.folders import claimed, default_folder
from sluiceway.results.run import SUMMARY, signal_table
from sluiceway.results.storage import write_whole
from sluiceway.running.scenario import Scenario, build_system, definition_of
from sluiceway.scenario.schema import parse


class BoundKeys(Section):
    cost: str
    keep: list[str] = []  # KPIs that may not rise above the given run's
    moves: dict[str, Move]
    parameters: Parameters = {}  # of the optimiser's model, where they differ from the plant's
    step: Period = 900 * clock.PER_SECOND
    hold: Count = 1  # steps for which a move holds
    rounds: Count = 12
    iterations: Count = 60


class Bounding:
    def __init__(self, scenario: Scenario) -> None:
        self._scenario, self._system = scenario, build_system(scenario)
        top = self._top = self._system.top
        with about(f"{scenario.name}: bound"):
            if not top.bound or top.components.get("plant", {}).get("kind") != "modelica":
                raise InputError(
                    'it needs a [bound] table with "cost", "keep" and "moves", '
                    'and a plant of kind "modelica".'
                )
            keys = self.keys = parse(BoundKeys, top.bound)
            self._first = self._system.scorer.first
            if self._first % keys.step or top.duration % keys.step or top.duration // keys.step > 100_000:
                raise InputError(
                    "the step must divide the duration and the time before scoring, "
                    "into at most 100,000 parts."
                )
            self._dynamics = Dynamics(
                ModelKeys(parameters=keys.parameters),
                Context("bound", top.duration, plant=top.components["plant"]),
            )
            if self._dynamics.held:
                raise InputError(f"it cannot foresee the events that change {self._dynamics.held[0]}.")
            self._moves, seconds = (
                Moves(keys.moves, self._dynamics),
                (top.duration - self._first) / clock.PER_SECOND,
            )
            self._cost, *self._kept = (
                smooth_index(name, top.kpis, self._dynamics, seconds) for name in (keys.cost, *keys.keep)
            )
            self._edges = np.arange(0, top.duration + 1, keys.step) / clock.PER_SECOND
            self._inputs = np.column_stack([self._known_input(each.name) for each in self._dynamics.inputs])
        self._scored = self._first // keys.step
        self._playback = Replay(scenario.resolved(), self._system.wiring, list(keys.moves))

    def _known_input(self, name: str) -> Floats:
        wiring, end = self._system.wiring, End("plant", name, True)
        if name in self.keys.moves or end in wiring.constants:
            return np.full(len(self._edges) - 1, wiring.constants.get(end, 0.0))
        link = wiring.links[end]
        source = wiring.components[link.component]
        if not isinstance(source, Playback):
            raise InputError(f'{link.component} sets the input {name}. Add that to "moves".')
        return np.asarray(wiring.conversions[end](source.course.means(self._edges)[:, wiring.index(link)]))

    def _replay(self, moves: Floats, folder: Path, changes: dict[str, object]) -> Run:
        folder.mkdir(parents=True, exist_ok=True)
        document = self._playback.write(self._edges[:-1], moves, folder / "moves.csv")
        document["title"] = f"The foresight bound of {self._scenario.name}, a local optimum"
        return Scenario(document | changes, data=definition_of(self._scenario).data).run(
            folder, overwrite=True, report=False
        )

    def _moves_of(self, given: Run) -> Floats:
        keys = self.keys
        if (
            given.status != "ok"
            or given.summary["duration"] != self._edges[-1]
            or not {keys.cost, *keys.keep} <= given.kpis.keys()
        ):
            raise InputError(f"{given.folder}: this must be a finished run of the same plant and duration.")
        logged = signal_table(given, [f"plant.{name}" for name in keys.moves])
        return logged[np.searchsorted(logged[:, 0], self._edges[:-1] + 1e-6) - 1, 1:]

    def _situation(self, moves: Floats, scratch: Path) -> Situation:
        """Return where these moves leave the plant when scoring begins."""
        state, inputs = self._dynamics.initial_state, self._inputs.copy()
        if self._first or self._top.settle:
            states = [f"plant.{each.name}" for each in self._dynamics.states]
            run = self._replay(moves, scratch, {"log": states, "log_period": self._edges[1]})
            state = signal_table(run, states)[self._scored, 1:]
        inputs[:, self._moves.columns] = moves
        return Situation(self._edges[self._scored], state, inputs[self._scored :])

    def _search(self, moves: Floats, wanted: Floats, scratch: Path, shows_progress: bool) -> Floats:
        """After each round the FMU is run, and the limits shift by what the smooth model got wrong."""
        keys = self.keys
        # A violation that is all but absent cannot be held to a share of itself.
        scales = np.where(wanted == 0, 1e-2, np.abs(wanted)) * [
            1 if self._top.kpis[name].above is None else 10 for name in keys.keep
        ]
        problem = Foresight(
            self._dynamics,
            self._moves,
            self._situation(moves, scratch),
            self._edges[1],
            keys.hold,
            self._cost,
            list(map(Kept, self._kept, scales)),
        )
        limits, best, least = wanted.copy(), None, np.inf
        for _ in tqdm(range(keys.rounds), "bound", leave=False, disable=None if shows_progress else True):
            problem.improve(limits, keys.iterations)
            moves[self._scored :] = np.repeat(self._moves.unscaled(problem.point), keys.hold, axis=0)[
                : len(moves) - self._scored
            ]
            kpis = self._replay(moves, scratch, {"log": [], "plots": {}}).kpis
            found = np.array([kpis[name] for name in keys.keep])
            limits = wanted - 5e-4 * scales - (found - problem.indices())
            if (found <= wanted).all() and kpis[keys.cost] < least:
                best, least = moves.copy(), kpis[keys.cost]
        if best is None:
            missed = ", ".join(name for name, a, b in zip(keys.keep, found, wanted, strict=True) if a > b)
            raise RunError(
                f"No moves were found that keep {missed} on the FMU. Raise bound.rounds, "
                "or shorten bound.step."
            )
        return best

    def solve(self, given: Run, folder: Path, scratch: Path, shows_progress: bool) -> Run:
        keys, moves = self.keys, self._moves_of(given)
        wanted = np.array([given.kpis[name] for name in keys.keep])
        run = self._replay(self._search(moves, wanted, scratch, shows_progress), folder, {})
        marked = run.summary | {
            "bound": {"cost": keys.cost, "kept": dict(zip(keys.keep, wanted.tolist(), strict=True))}
        }
        marked["notes"] = [
            *marked["notes"],
            f"The bound is a local optimum of {keys.cost}, "
            f"with no higher {', '.join(keys.keep) or 'limit'} than {given.folder.name}.",
        ]
        write_whole(folder / SUMMARY, json.dumps(marked, indent=2) + "\n")
        write_report(run := Run(folder))
        return run


def find_bound(
    scenario: Scenario, given: Run | None, folder: Path | None, overwrite: bool, shows_progress: bool
) -> Run:
    bounding = Bounding(scenario)
    folder = folder or default_folder(f"{scenario.name}-bound", overwrite)
    with claimed(folder, overwrite):
        if given is not None and given.folder.resolve() == folder.resolve():
            raise InputError(f"{folder}: the bound cannot replace the run that it is for.")
    given = given or scenario.run(folder / "given", overwrite=overwrite, progress=shows_progress)
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        return bounding.solve(given, folder.absolute(), Path(scratch), shows_progress)
