"""What the controllers that optimise over a model have in common: their keys and their ports."""

import math
from collections.abc import Collection, Sequence
from functools import cached_property
from typing import Any, Literal

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Duration, Period, Positive, Settings
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import Horizon, Situation
from sluiceway.optimization.moves import Limit, Move, Moves, PathLimit, path_limits
from sluiceway.optimization.outcome import Effort, Result, Status
from sluiceway.optimization.planner import Planner, Solver, course_of
from sluiceway.optimization.problem import Pose, Problem
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.delays import DelayedRollout
from sluiceway.prediction.dynamics import DelayUse
from sluiceway.prediction.inputs import PARAMETER, forecast_of

MAX_VARIABLES = 2000
HOLD, LEAST_VIOLATION, BEST_FOUND = (
    "hold the last move",
    "break the limits least",
    "apply the best move found",
)

OnInfeasible = Literal["least-violation", "hold"]


class OptimizerSettings(Settings, ControllerModel):
    period: Period
    moves: dict[str, Move]
    limits: dict[str, Limit] = {}
    max_iterations: Count = 100
    time_limit: Period | None = None
    active_from: Duration = 0
    correction_time: Period | None = None
    solver: Solver = "auto"
    accuracy: Positive = 1e-3
    on_infeasible: OnInfeasible = "least-violation"
    stored_plans: Count = 100


class Optimizer(Component):
    """Reads `state.*`, `measured.*` for the inputs that it does not move, and any `forecast` or `forecast.*`.

    A subclass appends its own ports, and acts in `decide`.
    """

    fallback = HOLD
    delay_use: DelayUse = "predict"
    other_forecasts: Sequence[str] = ()  # what it takes from forecasts beside the model's inputs
    may_be_missing: Collection[str] = ()  # the ports that it can do without

    horizon: Horizon

    def __init__(self, settings: OptimizerSettings, context: Context, needs_state: bool = True) -> None:
        dynamics = self.dynamics = dynamics_of(settings, context, self.delay_use)
        self.moves = Moves(settings.moves, dynamics)
        self.limits = path_limits(settings.limits, dynamics)
        self.effort = Effort(
            settings.max_iterations,
            settings.time_limit / clock.PER_SECOND if settings.time_limit else math.inf,
        )
        self.seconds = settings.period / clock.PER_SECOND
        self._active_from, self._correction_time = settings.active_from, settings.correction_time
        self.solver, self._accuracy = settings.solver, settings.accuracy
        self._breaks_least = settings.on_infeasible == "least-violation"
        self._plan_stride = max(math.ceil(context.duration / settings.period / settings.stored_plans), 1)
        self._disturbances = [
            index for index in range(len(dynamics.inputs)) if index not in self.moves.columns
        ]
        measured = [dynamics.inputs[index] for index in self._disturbances]
        states = zip(dynamics.state_labels, dynamics.states, strict=True) if needs_state else ()
        ports = [Port(f"state.{label}", each.unit) for label, each in states]
        self._state_count = len(ports)
        self._parameters: dict[str, int] = {}  # the place of each one's port
        self._estimated: dict[int, int] = {}  # the same, for each of the model's inputs that a filter gives
        ports += [
            Port(
                f"{'state' if each.name in dynamics.held else 'measured'}.{each.name}", each.unit, each.start
            )
            for each in measured
        ]
        super().__init__([*ports, Port("forecast", default=0, is_trajectory=True)], [], settings.period)

    def add_inputs(self, ports: Sequence[Port]) -> slice:
        self.inputs += ports
        return slice(len(self.inputs) - len(ports), len(self.inputs))

    def offer_input(self, name: str) -> None:
        if name.startswith("forecast.") and all(port.name != name for port in self.inputs):
            self.inputs.append(Port(name, is_trajectory=True))
        elif name.startswith(PARAMETER) and all(port.name != name for port in self.inputs):
            own, inputs = name.removeprefix(PARAMETER), self.dynamics.inputs
            if index := [n for n in self._disturbances if inputs[n].name == own]:
                variable, self._estimated[index[0]] = inputs[index[0]], len(self.inputs)
            else:
                variable, self._parameters[own] = self.dynamics.parameter(own), len(self.inputs)
            self.inputs.append(Port(name, variable.unit, variable.start))

    def offer_group(self, name: str, outputs: Sequence[str]) -> None:
        if f"{name}." == PARAMETER:
            if not (estimated := [each for each in outputs if each.startswith(PARAMETER)]):
                raise InputError('that component estimates no parameter. Give it the key "estimate".')
            for each in estimated:
                self.offer_input(each)

    @cached_property
    def planner(self) -> Planner:
        return Planner(self.horizon, self.solver, lambda text: self.journal.warn(self.name, text))

    def save(self) -> dict[str, Any]:
        state = super().save() | ({"planner": self.planner.save()} if hasattr(self, "horizon") else {})
        rollout = self.dynamics.rollout
        return state | ({"delayed": rollout.past} if isinstance(rollout, DelayedRollout) else {})

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "planner" in state:
            self.planner.restore(state["planner"])
        if isinstance(rollout := self.dynamics.rollout, DelayedRollout):
            rollout.past = state["delayed"]

    def limit_solving_time(self, share: float) -> None:
        """Cap the wall-clock time of each solve at `share` times the period. A shorter limit stays."""
        self.effort = self.effort._replace(seconds=min(self.effort.seconds, share * self.seconds))

    def check_size(self, blocks: int) -> None:
        if blocks * len(self.moves) > MAX_VARIABLES:
            raise InputError(f"the problem has over {MAX_VARIABLES} variables. Use fewer free moves.")

    def start(self, time: float) -> None:
        self.dynamics.rollout  # noqa: B018 (compiles)

    def due_after(self, now: int) -> int:
        return max(super().due_after(now), self._active_from)

    def step(self, time: float) -> None:
        if time < self._active_from / clock.PER_SECOND:
            return
        if self.journal.is_late:
            self.journal.solved(self.name, time, Solve("late", 0, 0.0, self.fallback))
            return
        missing = [self.inputs[index] for index in np.flatnonzero(~np.isfinite(self.u))]
        if missing := [
            port for port in missing if not (port.is_trajectory or port.name in self.may_be_missing)
        ]:
            self.journal.solved(
                self.name,
                time,
                Solve("invalid input", 0, 0.0, self.fallback, f"{missing[0].name} has no value"),
            )
        else:
            if self._parameters:
                self.dynamics.set_parameters({name: self.u[n] for name, n in self._parameters.items()})
            if isinstance(rollout := self.dynamics.rollout, DelayedRollout):
                rollout.observe(time, self.u[: self._state_count], self._measured_inputs())
            self.decide(time)

    def decide(self, time: float) -> None:
        raise NotImplementedError

    def problem(self, situation: Situation, pose: Pose, limits: Sequence[PathLimit] | None = None) -> Problem:
        limits = self.limits if limits is None else limits
        return Problem(
            self.horizon, situation, pose, limits, self.y[: len(self.moves)].copy(), self._accuracy
        )

    def fallback_for(self, status: Status) -> str:
        """Return what acts after a solve with this status."""
        if status == "infeasible" and self._breaks_least:
            return LEAST_VIOLATION
        return {"optimal": "", "unproved": BEST_FOUND}.get(status, self.fallback)

    def conclude(self, problem: Problem, result: Result, *earlier: Solve) -> bool:
        """Record the step, and return whether the result's first move now acts."""
        time, fallback = problem.situation.time, self.fallback_for(result.status)
        self.journal.solved(self.name, time, *earlier, result.record(fallback))
        if fallback == self.fallback:
            return False
        self.y[: len(self.moves)] = np.clip(
            self.moves.unscaled(result.point)[0], *self.moves.reach(problem.last)
        )
        self.store_plan(problem, problem.moves(result.point), course_of(result).outputs)
        return True

    def is_plan_due(self, time: float) -> bool:
        return time >= 0 and round(time / self.seconds) % self._plan_stride == 0

    def store_plan(self, problem: Problem, moves: Floats, outputs: Floats) -> None:
        """Both have a row for each interval. The moves hold over it, and the outputs are at its end."""
        if self.is_plan_due(problem.situation.time):
            watched = [self.dynamics.variable(name) for name in self.dynamics.outputs]
            kept = [
                n for n, each in enumerate(watched) if each.name not in (p.name for p in self.moves.ports)
            ]
            columns = [*self.moves.ports, *(Port(watched[n].name, watched[n].unit) for n in kept)]
            ramps = np.vstack([problem.present, outputs])[:, kept].repeat(2, axis=0)[1:-1]
            plan = Trajectory(
                (problem.situation.time + self.horizon.edges).repeat(2)[1:-1],
                [each.name for each in columns],
                [each.unit for each in columns],
                np.hstack([moves.repeat(2, axis=0), ramps]),
            )
            self.journal.on_plan(self.name, plan)

    @property
    def forecasts(self) -> dict[str, Trajectory]:
        return {
            port: each for port, each in self.received.items() if each and port.split(".")[0] == "forecast"
        }

    def _measured_inputs(self) -> Floats:
        inputs = np.zeros(len(self.dynamics.inputs))
        inputs[self._disturbances] = self.u[self._state_count :][: len(self._disturbances)]
        inputs[list(self._estimated)] = self.u[list(self._estimated.values())]
        inputs[self.moves.columns] = self.y[: len(self.moves)]
        return inputs

    def situation(self, time: float, edges: Floats) -> Situation:
        """Inputs are the forecasts' means between the edges. Those that they lack stay as measured.

        With a correction time, the gap between a measured input and its forecast fades over that time.
        """
        known, inputs = self.dynamics.inputs, np.tile(self._measured_inputs(), (len(edges) - 1, 1))
        givers: dict[int, str] = {}
        for port, forecast in self.forecasts.items():
            if any(map(forecast.has, self.other_forecasts)) and not any(
                forecast.has(known[i].name) for i in self._disturbances
            ):
                continue
            covered, chosen = forecast_of(forecast, known, self._disturbances)
            for index in (each for each in covered if givers.setdefault(each, port) != port):
                raise InputError(f"{givers[index]} and {port} both give {known[index].name}. Keep one.")
            is_measured = [f"measured.{known[index].name}" in self.connected for index in covered]
            gaps = (inputs[0, covered] - chosen.at(np.array([time]))[0]) * is_measured
            inputs[:, covered] = chosen.means(time + edges)
            if self._correction_time:
                fading = np.exp(-(edges[1:] + edges[:-1]) / 2 * clock.PER_SECOND / self._correction_time)
                inputs[:, covered] = np.maximum(
                    inputs[:, covered] + np.outer(fading, gaps), [known[i].min for i in covered]
                )
        inputs[:, list(self._estimated)] = self.u[list(self._estimated.values())]
        state = self.u[: self._state_count] if self._state_count else self.dynamics.initial_state
        return Situation(time, state, inputs)
