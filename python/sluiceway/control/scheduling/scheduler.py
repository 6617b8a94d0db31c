"""The scheduler as a component: it plans each period, and plays the plan out in between."""

import time as stopwatch
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from sluiceway.control.optimizer import Optimizer, OptimizerSettings
from sluiceway.control.scheduling.search import SearchOptions, SequenceSearch
from sluiceway.control.scheduling.stages import Candidate, Schedule, Task
from sluiceway.control.scheduling.strategies import StrategyKeys, compile_strategies
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Number, Period, about
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.units import DAY

_OUTLOOK_ROWS = 288
_EMPTY = 1e-4  # of the horizon
_UPDATES = 96  # of the outputs, in each period
_WIDEST = 1e5  # a range of more scales than this says nothing about a move's size


class SchedulerSettings(OptimizerSettings):
    horizon: Period
    strategies: dict[str, StrategyKeys]
    outputs: list[str] = []
    stages: Annotated[Count, Field(le=8)] = 4
    priority_ratio: Annotated[Number, Field(gt=1, le=1000)] = 30.0
    method: Literal["outer-approximation", "enumeration"] = "outer-approximation"
    patience: Count = 3
    intervals: Annotated[Count, Field(le=256)] = 32
    blocks: Count = 4
    refinements: Annotated[int, Field(strict=True, ge=0)] = 8

    def build(self, context: Context) -> Component:
        if self.horizon < self.period or self.limits:
            raise InputError('the horizon must be at least a period, and "limits" belong to the strategies.')
        for key in self.model_fields_set & {"accuracy", "on_infeasible"}:
            raise InputError(
                f'a scheduler has no "{key}". Its grid is "intervals", and strategies are its fallbacks.'
            )
        if any(each.max_change is not None for each in self.moves.values()):
            raise InputError(
                'moves: a scheduler has no "max_change". Set it in the controller that tracks the plan.'
            )
        return Scheduler(self, context)


class Scheduler(Optimizer):
    """Gives the `plan`, the priority of its present `strategy`, and its present moves and outputs."""

    layer = "optimiser"
    fallback = "keep the last plan"
    delay_use = "refuse"

    def __init__(self, settings: SchedulerSettings, context: Context) -> None:
        super().__init__(settings, context)
        dynamics, self.settings = self.dynamics, settings
        # The MILP is posed over the whole box, and the subproblems are nearly linear, so they end at bounds.
        widths = self.moves.upper - self.moves.lower
        has_nominal = np.array([dynamics.inputs[column].nominal != 1 for column in self.moves.columns])
        is_boxed = ~has_nominal & (widths > 0) & (widths < _WIDEST * self.moves.scale)
        self.moves.scale = np.where(is_boxed, widths, self.moves.scale)
        self.check_size(settings.stages * settings.intervals)
        if dynamics.uses_time:
            raise InputError(
                "switching times cannot be free in a model that uses time. Make what varies an input."
            )
        self.strategies = compile_strategies(
            settings.strategies, settings.priority_ratio, dynamics, self.moves
        )
        names = [name for name in dict.fromkeys(settings.outputs) if name not in settings.moves]
        with about("outputs"):
            self._planned = dynamics.watch_all(names)
        ports = [*self.moves.ports, *(Port(name, dynamics.variable(name).unit) for name in names)]
        self.outputs = [*ports, Port("strategy", "1", 0.0), Port("plan", is_trajectory=True)]
        self._horizon = settings.horizon / clock.PER_SECOND

    def due_after(self, now: int) -> int:
        due, plan = super().due_after(now), self.published.get("plan")
        if plan is None:
            return due
        switches = np.ceil(plan.times[1:][np.diff(plan.column("strategy")) != 0]).astype(int).tolist()
        update = clock.next_multiple(now, max(self.settings.period // _UPDATES, 1))
        return min(
            due, update, *(each * clock.PER_SECOND for each in switches if each * clock.PER_SECOND > now)
        )

    def step(self, time: float) -> None:
        if abs(time / self.seconds - round(time / self.seconds)) < 1e-9 or "plan" not in self.published:
            super().step(time)
        if plan := self.published.get("plan"):
            self.y[:-1] = plan.at(np.array([time]))[0]

    def search(self, time: float) -> SequenceSearch:
        """Pose the problem for the present inputs."""
        settings, known = self.settings, self.dynamics.inputs
        edges = np.linspace(0, self._horizon, _OUTLOOK_ROWS + 1)
        situation = self.situation(time, edges)
        outlook = Trajectory(
            (edges[1:] + edges[:-1]) / 2,
            [each.name for each in known],
            [each.unit for each in known],
            situation.inputs,
        )
        task = Task(
            self.dynamics,
            self.moves,
            self.strategies,
            time,
            situation.state.copy(),
            outlook,
            self._horizon,
            settings.intervals,
            settings.max_iterations,
            settings.solver,
        )
        plan = self.published.get("plan")
        moves = (
            plan.means(time + edges)[:, : len(self.moves)]
            if plan
            else np.tile(self.moves.initial, (_OUTLOOK_ROWS, 1))
        )
        options = SearchOptions(
            settings.method,
            settings.stages,
            settings.blocks,
            settings.refinements,
            settings.patience,
            self.effort.seconds,
        )
        return SequenceSearch(task, options, Schedule(edges, moves / self.moves.scale, edges[-1:]))

    def decide(self, time: float) -> None:
        began = stopwatch.perf_counter()
        outcome = self.search(time).run()
        if outcome.best:
            plan = self.published["plan"] = self._plan(outcome.best)
            if self.is_plan_due(time):
                self.journal.on_plan(self.name, plan)
            names = {each.priority: each.name for each in self.strategies}
            priorities = plan.column("strategy")
            firsts = np.flatnonzero(np.diff(priorities, prepend=0))
            detail = ", ".join(
                f"{names[int(priorities[row])]} from {plan.times[row] / DAY:.3f} d" for row in firsts
            )
        else:
            detail = (
                outcome.closest.result.terms.worst_violation()
                if outcome.closest
                else "no strategy could start"
            )
        seconds, fallback = stopwatch.perf_counter() - began, "" if outcome.best else self.fallback
        self.journal.solved(
            self.name,
            time,
            Solve(
                outcome.status,
                outcome.iterations,
                seconds,
                fallback,
                f"{detail}; {outcome.subproblems} subproblems",
            ),
        )

    def _plan(self, best: Candidate) -> Trajectory:
        """Each interval has two rows: moves and strategy hold, and outputs run straight. Empty stages go."""
        task, (edges, moves, _) = best.problem.task, best.course
        priorities = np.repeat([each.priority for each in best.problem.sequence], task.intervals)
        kept = np.diff(edges) * task.intervals > _EMPTY * task.horizon
        edges, moves, priorities = np.append(0, edges[1:][kept]), moves[kept], priorities[kept]
        outputs = task.predict(
            np.concatenate([[0, 1e-9], edges[1:]]), np.vstack([moves[:1], moves]), None
        ).outputs[:, self._planned]
        columns = [
            np.repeat(moves * self.moves.scale, 2, axis=0),
            np.repeat(outputs, 2, axis=0)[1:-1],
            np.repeat(priorities, 2),
        ]
        ports = self.outputs[:-1]
        return Trajectory(
            task.time + np.repeat(edges, 2)[1:-1],
            [p.name for p in ports],
            [p.unit for p in ports],
            np.column_stack(columns),
        )
