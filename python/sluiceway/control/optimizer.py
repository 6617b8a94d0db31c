"""What the controllers that optimise over a model have in common: their keys and their ports."""

import math
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.fmu.kinds import ControllerModel
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Context, Count, Duration, Period, Settings
from sluiceway.errors import InputError
from sluiceway.optimization.horizon import Situation
from sluiceway.optimization.moves import Limit, Move, Moves, path_limits
from sluiceway.optimization.sqp import Effort
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.inputs import forecast_of

MAX_VARIABLES = 2000


class OptimizerSettings(Settings, ControllerModel):
    period: Period
    moves: dict[str, Move]
    limits: dict[str, Limit] = {}
    max_iterations: Count = 100
    time_limit: Period | None = None
    active_from: Duration = 0
    correction_time: Period | None = None


class Optimizer(Component):
    """Reads `state.*`, `measured.*` for the inputs that it does not move, and an optional `forecast`.

    A subclass appends its own ports, and acts in `decide`.
    """

    fallback = "hold the last move"

    def __init__(self, settings: OptimizerSettings, context: Context, needs_state: bool = True) -> None:
        dynamics = self.dynamics = dynamics_of(settings, context)
        self.moves = Moves(settings.moves, dynamics)
        self.limits = path_limits(settings.limits, dynamics)
        self.effort = Effort(
            settings.max_iterations,
            settings.time_limit / clock.PER_SECOND if settings.time_limit else math.inf,
        )
        self.seconds = settings.period / clock.PER_SECOND
        self._active_from, self._correction_time = settings.active_from, settings.correction_time
        self._disturbances = [
            index for index in range(len(dynamics.inputs)) if index not in self.moves.columns
        ]
        measured = [dynamics.inputs[index] for index in self._disturbances]
        states = zip(dynamics.state_labels, dynamics.states, strict=True) if needs_state else ()
        ports = [Port(f"state.{label}", each.unit) for label, each in states]
        self._state_count = len(ports)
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
        missing = [self.inputs[index] for index in np.flatnonzero(~np.isfinite(self.u))]
        if missing := [port for port in missing if not port.is_trajectory]:
            self.journal.solved(
                self.name,
                time,
                Solve("invalid input", 0, 0.0, self.fallback, f"{missing[0].name} has no value"),
            )
        else:
            self.decide(time)

    def decide(self, time: float) -> None:
        raise NotImplementedError

    def situation(self, time: float, edges: Floats) -> Situation:
        """Inputs are the forecast's means between the edges. Those that it lacks stay as measured.

        With a correction time, the gap between a measured input and its forecast fades over that time.
        """
        known, inputs = self.dynamics.inputs, np.zeros((len(edges) - 1, len(self.dynamics.inputs)))
        inputs[:, self._disturbances] = self.u[self._state_count :][: len(self._disturbances)]
        if forecast := self.received.get("forecast"):
            covered, chosen = forecast_of(forecast, known, self._disturbances)
            is_measured = [f"measured.{known[index].name}" in self.connected for index in covered]
            gaps = (inputs[0, covered] - chosen.at(np.array([time]))[0]) * is_measured
            inputs[:, covered] = chosen.means(time + edges)
            if self._correction_time:
                fading = np.exp(-(edges[1:] + edges[:-1]) / 2 * clock.PER_SECOND / self._correction_time)
                inputs[:, covered] = np.maximum(
                    inputs[:, covered] + np.outer(fading, gaps), [known[i].min for i in covered]
                )
        state = self.u[: self._state_count] if self._state_count else self.dynamics.initial_state
        return Situation(time, state, inputs)
