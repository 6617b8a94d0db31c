"""What the controllers that optimise over a model have in common: their ports, and what they read.

A move is a manipulated variable, or a value chosen for it.
"""

import math
from collections.abc import Collection, Sequence
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.keys import OptimizerSettings
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import Situation
from sluiceway.optimization.moves import Moves
from sluiceway.optimization.outcome import Effort
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.dynamics import DelayUse
from sluiceway.prediction.inputs import PARAMETER, forecast_of

MAX_VARIABLES = 2000

# What the journal says has acted after a solve without a proved optimum.
HOLD = "hold the last move"
LEAST_VIOLATION = "break the limits least"
BEST_FOUND = "apply the best move found"


def at_both_ends(at_edges: Floats) -> Floats:
    """Turn a row for each edge into two rows for each interval, at its start and at its end."""
    return at_edges.repeat(2, axis=0)[1:-1]


class Optimizer(Component):
    """A controller that chooses its moves each period by optimising over a model's predictions.

    Its inputs are `state.*`, then `measured.*` for the model's inputs that it does not move, and then
    `forecast`. Connections may add `forecast.*` and an estimator's `parameter.*`. Its first outputs are the
    moves. A subclass appends its own ports, and acts in `decide`.

    Unless it `needs_state`, it has no `state.*`, and predicts from the model's start values.
    """

    fallback = HOLD  # what acts when a step gives no usable result
    delay_use: DelayUse = "predict"
    other_forecasts: Sequence[str] = ()  # the signals that it takes from forecasts beside the model's inputs
    may_be_missing: Collection[str] = ()  # the inputs that it can do without

    def __init__(self, settings: OptimizerSettings, context: Context, needs_state: bool = True) -> None:
        self.dynamics = dynamics_of(settings, context, self.delay_use)
        self.moves = Moves(settings.moves, self.dynamics)
        self.seconds = settings.period / clock.PER_SECOND  # the period
        time_limit = settings.time_limit / clock.PER_SECOND if settings.time_limit else math.inf
        self.effort = Effort(settings.max_iterations, time_limit)
        self._active_from = settings.active_from
        self._correction_time = settings.correction_time
        self._periods_per_plan = max(math.ceil(context.duration / settings.period / settings.stored_plans), 1)

        # The model's inputs that are not moved, by their index.
        self._disturbances = [
            index for index in range(len(self.dynamics.inputs)) if index not in self.moves.columns
        ]
        # Where an estimator's values are in `u`: for parameters by name, and for disturbances by index.
        self._parameter_ports: dict[str, int] = {}
        self._estimated_input_ports: dict[int, int] = {}

        state_ports = self._state_ports() if needs_state else []
        self._state_count = len(state_ports)
        inputs = [*state_ports, *self._disturbance_ports(), Port("forecast", default=0, is_trajectory=True)]
        super().__init__(inputs, self.moves.ports, settings.period)

    def _state_ports(self) -> list[Port]:
        """Return an input for each state of the model."""
        states = zip(self.dynamics.state_labels, self.dynamics.states, strict=True)
        return [Port(f"state.{label}", state.unit) for label, state in states]

    def _disturbance_ports(self) -> list[Port]:
        """Return an input for each disturbance. A discrete variable that predictions hold is a `state.*`."""
        ports = []
        for index in self._disturbances:
            variable = self.dynamics.inputs[index]
            group = "state" if variable.name in self.dynamics.held else "measured"
            ports.append(Port(f"{group}.{variable.name}", variable.unit, variable.start))
        return ports

    def add_inputs(self, ports: Sequence[Port]) -> slice:
        """Append input ports, and return where their values are in `u`."""
        first = len(self.inputs)
        self.inputs += ports
        return slice(first, len(self.inputs))

    def has_input(self, name: str) -> bool:
        return any(port.name == name for port in self.inputs)

    def offer_input(self, name: str) -> None:
        if self.has_input(name):
            return
        if name.startswith("forecast."):
            self.inputs.append(Port(name, is_trajectory=True))
        elif name.startswith(PARAMETER):
            self._add_estimate_port(name)

    def _add_estimate_port(self, port_name: str) -> None:
        """Add an input for what an estimator gives as a parameter: one of the model's, or a disturbance."""
        name = port_name.removeprefix(PARAMETER)
        disturbances = {self.dynamics.inputs[index].name: index for index in self._disturbances}
        if name in disturbances:
            variable = self.dynamics.inputs[disturbances[name]]
            self._estimated_input_ports[disturbances[name]] = len(self.inputs)
        else:
            variable = self.dynamics.parameter(name)
            self._parameter_ports[name] = len(self.inputs)
        self.inputs.append(Port(port_name, variable.unit, variable.start))

    def offer_group(self, name: str, outputs: Sequence[str]) -> None:
        if f"{name}." != PARAMETER:
            return
        estimates = [output for output in outputs if output.startswith(PARAMETER)]
        if not estimates:
            raise InputError('that component estimates no parameter. Give it the key "estimate".')
        for estimate in estimates:
            self.offer_input(estimate)

    def save(self) -> dict[str, Any]:
        return super().save() | self.dynamics.rollout.save()

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        self.dynamics.rollout.restore(state)

    def limit_solving_time(self, share: float) -> None:
        """Cap the wall-clock time of each solve at `share` times the period. A shorter limit stays."""
        self.effort = self.effort._replace(seconds=min(self.effort.seconds, share * self.seconds))

    def check_size(self, blocks: int) -> None:
        """Refuse a problem that has so many blocks of moves that its dense matrices would be too large."""
        if blocks * len(self.moves) > MAX_VARIABLES:
            raise InputError(f"the problem has over {MAX_VARIABLES} variables. Use fewer free moves.")

    def start(self, time: float) -> None:
        self.dynamics.rollout  # noqa: B018 (The first use compiles the model.)

    def due_after(self, now: int) -> int:
        return max(super().due_after(now), self._active_from)

    def step(self, time: float) -> None:
        """Update the model and decide, unless it is too early or too late, or an input is missing."""
        if time < self._active_from / clock.PER_SECOND:
            return
        if self.journal.is_late:
            self.journal.solved(self.name, time, Solve("late", 0, 0.0, self.fallback))
            return
        missing = self._first_missing_input()
        if missing is not None:
            detail = f"{missing.name} has no value"
            self.journal.solved(self.name, time, Solve("invalid input", 0, 0.0, self.fallback, detail))
            return
        if self._parameter_ports:
            self.dynamics.set_parameters({name: self.u[port] for name, port in self._parameter_ports.items()})
        self.dynamics.rollout.observe(time, self.u[: self._state_count], self._present_inputs())
        self.decide(time)

    def _first_missing_input(self) -> Port | None:
        """Return the first input that is needed and has no finite value, if there is one."""
        for index in np.flatnonzero(~np.isfinite(self.u)):
            port = self.inputs[index]
            if not port.is_trajectory and port.name not in self.may_be_missing:
                return port
        return None

    def decide(self, time: float) -> None:
        """Solve this period's problem, write the outputs, and record the solve in the journal."""
        raise NotImplementedError

    def is_plan_due(self, time: float) -> bool:
        """Return whether the plan that is made at this time, in seconds, is one of those that are stored."""
        return time >= 0 and round(time / self.seconds) % self._periods_per_plan == 0

    @property
    def forecasts(self) -> dict[str, Trajectory]:
        """The forecasts that have arrived, by the name of their port."""
        return {
            port: trajectory
            for port, trajectory in self.received.items()
            if trajectory is not None and port.split(".")[0] == "forecast"
        }

    def situation(self, time: float, edges: Floats) -> Situation:
        """Return the present state, and the model's inputs between `edges`, in seconds from `time`.

        An input is its forecast's mean over each interval, or stays as measured if no forecast has it. An
        estimator's value of an input wins over both.
        """
        inputs = np.tile(self._present_inputs(), (len(edges) - 1, 1))
        giving_ports: dict[int, str] = {}  # for each input that a forecast has given
        for port, forecast in self.forecasts.items():
            if self._has_only_other_signals(forecast):
                continue
            columns, selection = forecast_of(forecast, self.dynamics.inputs, self._disturbances)
            for column in columns:
                if column in giving_ports:
                    name = self.dynamics.inputs[column].name
                    raise InputError(f"{giving_ports[column]} and {port} both give {name}. Keep one.")
                giving_ports[column] = port
            inputs[:, columns] = self._corrected_means(selection, columns, inputs[0, columns], time, edges)
        self._insert_estimates(inputs)
        state = self.u[: self._state_count] if self._state_count else self.dynamics.initial_state
        return Situation(time, state, inputs)

    def _present_inputs(self) -> Floats:
        """Return the model's inputs as they are now: measured, estimated, or moved by this controller."""
        inputs = np.zeros(len(self.dynamics.inputs))
        inputs[self._disturbances] = self.u[self._state_count : self._state_count + len(self._disturbances)]
        inputs[self.moves.columns] = self.y[: len(self.moves)]
        self._insert_estimates(inputs)
        return inputs

    def _insert_estimates(self, inputs: Floats) -> None:
        """Write an estimator's values over their columns, in one or several rows of the model's inputs."""
        for column, port in self._estimated_input_ports.items():
            inputs[..., column] = self.u[port]

    def _has_only_other_signals(self, forecast: Trajectory) -> bool:
        """Return whether a forecast is there for one of the `other_forecasts`, and has no disturbance."""
        if not any(forecast.has(signal) for signal in self.other_forecasts):
            return False
        return not any(forecast.has(self.dynamics.inputs[index].name) for index in self._disturbances)

    def _corrected_means(
        self, forecast: Trajectory, columns: list[int], present: Floats, time: float, edges: Floats
    ) -> Floats:
        """Return the means between `edges` of a forecast of the inputs in `columns`.

        With a correction time, the gap between an input's `present` measurement and its forecast is added,
        and fades exponentially over that time. The sum stays above the input's minimum.
        """
        means = forecast.means(time + edges)
        if not self._correction_time:
            return means
        variables = [self.dynamics.inputs[column] for column in columns]
        is_measured = [f"measured.{variable.name}" in self.connected for variable in variables]
        gaps = np.where(is_measured, present - forecast.at(np.array([time]))[0], 0)
        middles = (edges[1:] + edges[:-1]) / 2
        fading = np.exp(-middles * clock.PER_SECOND / self._correction_time)
        minima = [variable.min for variable in variables]
        return np.asarray(np.maximum(means + np.outer(fading, gaps), minima))
