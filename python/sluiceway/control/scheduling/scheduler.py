"""The scheduler as a component: it plans each period, and plays the plan out in between.

A move is a manipulated variable, or a value chosen for it. A trajectory is a table over time that a port
carries whole, such as a plan or a forecast. A tick is a nanosecond of simulated time.
"""

import time as stopwatch
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field, field_validator, model_validator

from sluiceway.control.keys import MOVES, OptimizerSettings, without_keys
from sluiceway.control.optimizer import Optimizer, at_both_ends
from sluiceway.control.scheduling.search import SearchMethod, SearchOptions, SequenceSearch
from sluiceway.control.scheduling.stages import Candidate
from sluiceway.control.scheduling.strategies import StrategyKeys, compile_strategies
from sluiceway.control.scheduling.task import INSTANT, StagedMoves, Task
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Number, Period, about
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.optimization.moves import MoveKeys
from sluiceway.optimization.outcome import SolverChoice
from sluiceway.units import DAY

_OUTLOOK_ROWS = 288  # at which the forecasts are sampled over the horizon
_EMPTY = 1e-4  # of the horizon: a shorter stage is left out of the plan
_UPDATES = 96  # of the outputs, in each period
_WIDEST = 1e5  # a range of more scales than this says nothing about a move's size
_ON_TIME = 1e-9  # of a period: a step this close to a multiple of the period is one at which to plan


class SchedulerSettings(OptimizerSettings):
    """The keys of the kind `scheduler`."""

    period: Period = Field(description="The time from one plan to the next.")
    moves: dict[str, MoveKeys] = Field(description=MOVES)
    max_iterations: Count = Field(
        default=100,
        description="The most iterations of the SQP for one sequence on one grid. IPOPT may take three times "
        "as many.",
    )
    time_limit: Period | None = Field(
        default=None,
        description="The wall-clock time after which the search ends with the best feasible plan so far. By "
        "default there is no limit.",
    )
    limits: dict[str, dict[str, Any]] = Field(
        default={}, description="It must be empty, as a scheduler's limits belong to its strategies."
    )
    solver: SolverChoice = Field(
        default="auto",
        description='The solver for each sequence. "auto" is the fast "sqp", with one try of "ipopt" if no '
        "sequence is feasible.",
    )
    horizon: Period = Field(description="How far each plan looks ahead, at least one period.")
    strategies: dict[str, StrategyKeys] = Field(
        description="The two to eight ways to run the plant among which the scheduler chooses, by name."
    )
    outputs: list[str] = Field(
        default=[],
        description="The model's variables whose planned course is part of the plan. Each becomes an output.",
    )
    stages: Annotated[Count, Field(le=8)] = Field(
        default=4, description="The most stages of a plan, each under one strategy."
    )
    priority_ratio: Annotated[Number, Field(gt=1, le=1000)] = Field(
        default=30.0,
        description="How many times as much a strategy's aims weigh as those of the next less urgent one.",
    )
    method: SearchMethod = Field(
        default="outer-approximation",
        description='How sequences are found: "outer-approximation" tries those that a linearised problem '
        'proposes, and "enumeration" tries all.',
    )
    patience: Count = Field(
        default=3,
        description="After how many proposals in a row without a gain the outer approximation stops. It "
        "waits four times as long while it has no feasible plan.",
    )
    intervals: Annotated[Count, Field(le=256)] = Field(
        default=32,
        description="Into how many equal intervals each stage is cut. The prediction takes one step in each, "
        "and limits are kept at their ends.",
    )
    blocks: Count = Field(
        default=4, description="How many values each move may take in a stage, before any refinement."
    )
    refinements: Annotated[int, Field(strict=True, ge=0)] = Field(
        default=8, description="The most rounds in which the moves' blocks are split where that gains most."
    )

    @model_validator(mode="before")
    @classmethod
    def _explain_absent_keys(cls, keys: Any) -> Any:
        """Tell a user who knows these keys from the other optimisers what a scheduler has in their place."""
        for key in ("accuracy", "on_infeasible"):
            if isinstance(keys, Mapping) and key in keys:
                raise ValueError(
                    f'a scheduler has no "{key}". Its grid is "intervals", and strategies are its fallbacks.'
                )
        return keys

    @field_validator("moves", mode="before")
    @classmethod
    def _explain_absent_rate_limit(cls, moves: Any) -> Any:
        reason = 'a scheduler has no "max_change". Set it in the controller that tracks the plan.'
        return without_keys(moves, {"max_change": None}, reason)

    def build(self, context: Context) -> Component:
        if self.horizon < self.period or self.limits:
            raise InputError('the horizon must be at least a period, and "limits" belong to the strategies.')
        return Scheduler(self, context)


class Scheduler(Optimizer):
    """Plans a sequence of strategies, their switching times and the moves, and plays that plan out.

    Its outputs are the plan's present moves and variables, then the priority of the present `strategy`, and
    last the whole `plan` as a trajectory of all those.
    """

    layer = "optimiser"
    fallback = "keep the last plan"
    delay_use = "refuse"

    def __init__(self, settings: SchedulerSettings, context: Context) -> None:
        super().__init__(settings, context)
        self.settings = settings
        self._horizon_seconds = settings.horizon / clock.PER_SECOND
        dynamics = self.dynamics
        self._scale_moves_by_bounds()
        self.check_size(settings.stages * settings.intervals)
        if dynamics.uses_time:
            raise InputError(
                "switching times cannot be free in a model that uses time. Make what varies an input."
            )
        self.strategies = compile_strategies(
            settings.strategies, settings.priority_ratio, dynamics, self.moves
        )
        planned_names = [name for name in dict.fromkeys(settings.outputs) if name not in settings.moves]
        with about("outputs"):
            self._planned_columns = dynamics.watch_all(planned_names)
        self.outputs += [Port(name, dynamics.variable(name).unit) for name in planned_names]
        self.outputs += [Port("strategy", "1", 0.0), Port("plan", is_trajectory=True)]

    def _scale_moves_by_bounds(self) -> None:
        """Take the width between a move's bounds as its scale, where the model gives it no nominal value.

        The MILP is posed over the whole box, and the subproblems are nearly linear, so they end at bounds.
        """
        moves = self.moves
        widths = moves.upper - moves.lower
        has_nominal = np.array([self.dynamics.inputs[column].nominal != 1 for column in moves.columns])
        is_boxed = ~has_nominal & (widths > 0) & (widths < _WIDEST * moves.scale)
        moves.scale = np.where(is_boxed, widths, moves.scale)

    def due_after(self, now: int) -> int:
        """Return the next time to plan, to update the outputs, or to switch the strategy, in ticks."""
        next_plan = super().due_after(now)
        plan = self.published.get("plan")
        if plan is None:
            return next_plan
        next_update = clock.next_multiple(now, max(self.settings.period // _UPDATES, 1))
        switch_times = plan.times[1:][np.diff(plan.column("strategy")) != 0]
        switches = [seconds * clock.PER_SECOND for seconds in np.ceil(switch_times).astype(int).tolist()]
        coming_switches = [switch for switch in switches if switch > now]
        return min(next_plan, next_update, *coming_switches)

    def step(self, time: float) -> None:
        """Plan, if a period begins or there is no plan yet, and then give the plan's present values."""
        periods = time / self.seconds
        if abs(periods - round(periods)) < _ON_TIME or "plan" not in self.published:
            super().step(time)
        plan = self.published.get("plan")
        if plan is not None:
            self.y[:-1] = plan.at(np.array([time]))[0]

    def search(self, time: float) -> SequenceSearch:
        """Return the search for a plan from the present inputs, at `time` in seconds, ready to be run."""
        settings = self.settings
        edges = np.linspace(0, self._horizon_seconds, _OUTLOOK_ROWS + 1)
        situation = self.situation(time, edges)
        outlook = Trajectory(
            (edges[1:] + edges[:-1]) / 2,
            [variable.name for variable in self.dynamics.inputs],
            [variable.unit for variable in self.dynamics.inputs],
            situation.inputs,
        )
        task = Task(
            self.dynamics,
            self.moves,
            self.strategies,
            time,
            situation.state.copy(),
            outlook,
            self._horizon_seconds,
            settings.intervals,
            settings.max_iterations,
            settings.solver,
        )
        options = SearchOptions(
            settings.method,
            settings.stages,
            settings.blocks,
            settings.refinements,
            settings.patience,
            self.effort.seconds,
        )
        last_plan = self.published.get("plan")
        if last_plan is None:
            moves = np.tile(self.moves.initial, (_OUTLOOK_ROWS, 1))
        else:
            moves = last_plan.means(time + edges)[:, : len(self.moves)]
        return SequenceSearch(task, options, StagedMoves(edges, moves / self.moves.scale, ends=edges[-1:]))

    def decide(self, time: float) -> None:
        began = stopwatch.perf_counter()
        outcome = self.search(time).run()
        if outcome.best:
            plan = self._as_trajectory(outcome.best)
            self.published["plan"] = plan
            if self.is_plan_due(time):
                self.journal.on_plan(self.name, plan)
            finding = self._describe_stages(plan)
        elif outcome.closest:
            finding = outcome.closest.result.terms.worst_violation()
        else:
            finding = "no strategy could start"
        seconds = stopwatch.perf_counter() - began
        fallback = "" if outcome.best else self.fallback
        detail = f"{finding}; {outcome.subproblems} subproblems"
        self.journal.solved(
            self.name, time, Solve(outcome.status, outcome.iterations, seconds, fallback, detail)
        )

    def _describe_stages(self, plan: Trajectory) -> str:
        """Name each strategy of a plan, with the day on which it begins."""
        names = {strategy.priority: strategy.name for strategy in self.strategies}
        priorities = plan.column("strategy")
        first_rows = np.flatnonzero(np.diff(priorities, prepend=0))
        return ", ".join(
            f"{names[int(priorities[row])]} from {plan.times[row] / DAY:.3f} d" for row in first_rows
        )

    def _as_trajectory(self, best: Candidate) -> Trajectory:
        """Return a candidate as the plan that is published, without its empty stages.

        Each interval has two rows: the moves and the strategy hold over it, and the outputs run straight.
        """
        task = best.problem.task
        course = best.course
        is_kept = np.diff(course.edges) * task.intervals > _EMPTY * task.horizon
        ends = course.edges[1:][is_kept]
        moves = course.moves[is_kept]
        stage_priorities = [strategy.priority for strategy in best.problem.sequence]
        priorities = np.repeat(stage_priorities, task.intervals)[is_kept]
        # An instant before the first interval gives the outputs at the start.
        prediction = task.predict(np.concatenate([[0, INSTANT], ends]), np.vstack([moves[:1], moves]), None)
        columns = [
            np.repeat(moves * self.moves.scale, 2, axis=0),
            at_both_ends(prediction.outputs[:, self._planned_columns]),
            np.repeat(priorities, 2),
        ]
        ports = self.outputs[:-1]
        return Trajectory(
            task.time + at_both_ends(np.append(0, ends)),
            [port.name for port in ports],
            [port.unit for port in ports],
            np.column_stack(columns),
        )
