"""The foresight bound of a scenario: optimise the scored time at once, and confirm it on the FMU.

The bound is the least cost of any moves under which no kept KPI is higher than in a given run. The optimiser
sees only smooth stand-ins for the KPIs. So after each of its rounds the FMU replays the moves, and each limit
for the next round is

    l = w - m s - (f - g),

where w is the KPI of the given run, s its scale, m a small margin, f the KPI on the FMU, and g its stand-in.
"""

import tempfile
from pathlib import Path

import numpy as np
from pydantic import Field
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
from sluiceway.results.run import signal_table
from sluiceway.results.summary import BoundEntry, mark_as_bound, summary_of
from sluiceway.running.scenario import Scenario, build_system, definition_of
from sluiceway.scenario.parsing import parse
from sluiceway.scenario.system import System

_MOST_STEPS = 100_000
_MARGIN = 5e-4  # m
_ROUNDING = 1e-12  # A kept KPI that is smaller than this is zero, and its size is no scale.
_SCALE_OF_ZERO = 1e-2  # s, for a KPI that is zero in the given run
_VIOLATION_FACTOR = 10  # on s: a violation that is all but absent cannot be held to a share of itself
_SAME_TIME = 1e-6  # seconds


class BoundKeys(Section):
    """The keys of a scenario's [bound]."""

    cost: str = Field(description="The KPI whose least value is sought.")
    keep: list[str] = Field(
        default=[], description="The KPIs that may not rise above their values in the given run."
    )
    moves: dict[str, Move] = Field(
        description="The plant's inputs that are optimised, each with its limits. Every other input must be "
        "a constant or come from a table. The bound ignores a move's initial, weight and max_change."
    )
    parameters: Parameters = Field(
        default={}, description="The parameters of the optimiser's model, where they differ from the plant's."
    )
    step: Period = Field(
        default=900 * clock.PER_SECOND,
        description="The time step of the optimiser's model. It must divide the duration and the time before "
        "scoring.",
    )
    hold: Count = Field(default=1, description="For how many steps each move keeps its value.")
    rounds: Count = Field(
        default=12,
        description="How often the moves are improved and then replayed on the plant, which corrects the "
        "limits for the next round.",
    )
    iterations: Count = Field(default=60, description="The most iterations of the optimiser in each round.")


def find_bound(
    scenario: Scenario, given: Run | None, folder: Path | None, overwrite: bool, shows_progress: bool
) -> Run:
    """Return the replay of the best moves at the quality of the `given` run, or else of the scenario's own.

    `sluiceway.bound` explains the arguments.
    """
    bounding = Bounding(scenario)
    folder = folder or default_folder(f"{scenario.name}-bound", overwrite)
    with claimed(folder, overwrite):
        if given is not None and given.folder.resolve() == folder.resolve():
            raise InputError(f"{folder}: the bound cannot replace the run that it is for.")
    if given is None:
        given = scenario.run(folder / "given", overwrite=overwrite, progress=shows_progress)
    with tempfile.TemporaryDirectory(prefix="sluiceway-") as scratch:
        return bounding.solve(given, folder.absolute(), Path(scratch), shows_progress)


class Bounding:
    """The problem that a scenario's [bound] poses, checked before anything runs.

    An array of `moves` has a column for each moved input, and a row for each step of the whole run. Only the
    rows of the scored time are optimised. The earlier ones stay as in the given run.
    """

    def __init__(self, scenario: Scenario) -> None:
        self._scenario = scenario
        self._system = build_system(scenario)
        top = self._system.top
        scored_from = self._system.scorer.first
        with about(f"{scenario.name}: bound"):
            keys = _checked_keys(self._system)
            self._keys = keys
            self._dynamics = _model_of_plant(self._system, keys)
            self._moves = Moves(keys.moves, self._dynamics)
            scored_seconds = (top.duration - scored_from) / clock.PER_SECOND
            self._cost = smooth_index(keys.cost, top.kpis, self._dynamics, scored_seconds)
            self._kept = [smooth_index(name, top.kpis, self._dynamics, scored_seconds) for name in keys.keep]
            # The times between the steps, in seconds, with the run's start and its end.
            self._edges = np.arange(0, top.duration + 1, keys.step) / clock.PER_SECOND
            self._inputs = np.column_stack([self._known_input(port.name) for port in self._dynamics.inputs])
        self._step_seconds = self._edges[1]
        self._first_scored_step = scored_from // keys.step
        self._replay = Replay(scenario.resolved(), self._system.wiring, list(keys.moves))

    def solve(self, given: Run, folder: Path, scratch: Path, shows_progress: bool) -> Run:
        """Find the best moves, and return their replay in `folder`. Trial replays go into `scratch`."""
        keys = self._keys
        first_moves = self._moves_of(given)
        wanted = np.array([given.kpis[name] for name in keys.keep])
        best_moves = self._search(first_moves, wanted, scratch, shows_progress)
        replayed = self._run_replay(best_moves, folder, {})

        entry = BoundEntry(cost=keys.cost, kept=dict(zip(keys.keep, wanted.tolist(), strict=True)))
        kept = ", ".join(keys.keep) or "limit"
        note = f"The bound is a local optimum of {keys.cost}, with no higher {kept} than {given.folder.name}."
        mark_as_bound(replayed, entry, note)
        bound = Run(folder)
        write_report(bound)
        return bound

    def _known_input(self, name: str) -> Floats:
        """Return the mean of one of the plant's inputs over each step. A move's is only a placeholder."""
        wiring = self._system.wiring
        end = End("plant", name, True)
        if name in self._keys.moves or end in wiring.constants:
            return np.full(len(self._edges) - 1, wiring.constants.get(end, 0.0))
        source = wiring.links[end]
        tables = wiring.all_of(Playback)
        if source.component not in tables:
            raise InputError(f'{source.component} sets the input {name}. Add that to "moves".')
        means = tables[source.component].course.means(self._edges)[:, wiring.index(source)]
        return np.asarray(wiring.conversions[end](means))

    def _moves_of(self, given: Run) -> Floats:
        """Return the moves that a run has logged, as they were at the start of each step."""
        keys = self._keys
        has_kpis = {keys.cost, *keys.keep} <= given.kpis.keys()
        if given.status != "ok" or summary_of(given).duration != self._edges[-1] or not has_kpis:
            raise InputError(f"{given.folder}: this must be a finished run of the same plant and duration.")
        logged = signal_table(given, [f"plant.{name}" for name in keys.moves])
        times = logged[:, 0]
        rows = np.searchsorted(times, self._edges[:-1] + _SAME_TIME) - 1
        return logged[rows, 1:]

    def _search(self, moves: Floats, wanted: Floats, scratch: Path, shows_progress: bool) -> Floats:
        """Return the cheapest moves of any round whose kept KPIs on the FMU are no higher than `wanted`.

        The search begins with `moves`, and changes that array.
        """
        keys = self._keys
        scales = self._scales(wanted)
        kept = [Kept(index, scale) for index, scale in zip(self._kept, scales, strict=True)]
        situation = self._situation(moves, scratch)
        problem = Foresight(
            self._dynamics, self._moves, situation, self._step_seconds, keys.hold, self._cost, kept
        )
        scored_moves = moves[self._first_scored_step :]  # a view
        limits = wanted.copy()
        best_moves = None
        least_cost = np.inf
        for _ in tqdm(range(keys.rounds), "bound", leave=False, disable=None if shows_progress else True):
            problem.improve(limits, keys.iterations)
            held_moves = np.repeat(self._moves.unscaled(problem.point), keys.hold, axis=0)
            scored_moves[:] = held_moves[: len(scored_moves)]
            kpis = self._run_replay(moves, scratch, {"log": [], "plots": {}}).kpis
            reached = np.array([kpis[name] for name in keys.keep])
            limits = wanted - _MARGIN * scales - (reached - problem.indices())
            if (reached <= wanted).all() and kpis[keys.cost] < least_cost:
                best_moves = moves.copy()
                least_cost = kpis[keys.cost]
        if best_moves is None:
            missed = [keys.keep[index] for index in np.flatnonzero(reached > wanted)]
            raise RunError(
                f"No moves were found that keep {', '.join(missed)} on the FMU. Raise bound.rounds, "
                "or shorten bound.step."
            )
        return best_moves

    def _scales(self, wanted: Floats) -> Floats:
        """Return the size in which each kept KPI's excess over its `wanted` value is measured."""
        scales = np.where(np.abs(wanted) < _ROUNDING, _SCALE_OF_ZERO, np.abs(wanted))
        for index, name in enumerate(self._keys.keep):
            is_violation = self._system.top.kpis[name].above is not None
            if is_violation:
                scales[index] *= _VIOLATION_FACTOR
        return scales

    def _situation(self, moves: Floats, scratch: Path) -> Situation:
        """Return the state in which the moves leave the plant when scoring begins, and the inputs after."""
        first = self._first_scored_step
        state = self._dynamics.initial_state
        if first or self._system.top.settle:
            signals = [f"plant.{variable.name}" for variable in self._dynamics.states]
            run = self._run_replay(moves, scratch, {"log": signals, "log_period": self._step_seconds})
            state = signal_table(run, signals)[first, 1:]
        inputs = self._inputs.copy()
        inputs[:, self._moves.columns] = moves
        return Situation(self._edges[first], state, inputs[first:])

    def _run_replay(self, moves: Floats, folder: Path, changes: dict[str, object]) -> Run:
        """Run the plant's FMU under the moves, into `folder`. `changes` replace top keys of the scenario."""
        folder.mkdir(parents=True, exist_ok=True)
        document = self._replay.write(self._edges[:-1], moves, folder / "moves.csv")
        document["title"] = f"The foresight bound of {self._scenario.name}, a local optimum"
        scenario = Scenario(document | changes, data=definition_of(self._scenario).data)
        return scenario.run(folder, overwrite=True, report=False)


def _checked_keys(system: System) -> BoundKeys:
    """Read a system's [bound], and check that it fits the plant and the run's times."""
    top = system.top
    if not top.bound or top.components.get("plant", {}).get("kind") != "modelica":
        raise InputError(
            'it needs a [bound] table with "cost", "keep" and "moves", and a plant of kind "modelica".'
        )
    keys = parse(BoundKeys, top.bound)
    if system.scorer.first % keys.step or top.duration % keys.step or top.duration // keys.step > _MOST_STEPS:
        raise InputError(
            "the step must divide the duration and the time before scoring, "
            f"into at most {_MOST_STEPS:,} parts."
        )
    return keys


def _model_of_plant(system: System, keys: BoundKeys) -> Dynamics:
    """Return the plant's model as the optimiser sees it."""
    context = Context("bound", system.top.duration, plant=system.top.components["plant"])
    dynamics = Dynamics(ModelKeys(parameters=keys.parameters), context)
    if dynamics.held:
        raise InputError(f"it cannot foresee the events that change {dynamics.held[0]}.")
    return dynamics
