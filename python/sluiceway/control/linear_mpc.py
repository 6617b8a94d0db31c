"""Offset-free linear MPC, derived from a Modelica model with its delays, as one sparse QP."""

import math
import time as stopwatch
from functools import cached_property

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.nmpc import Tracked, setpoint_ports, tracking_weights
from sluiceway.control.optimizer import HOLD, LEAST_VIOLATION, OnInfeasible
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Period, Settings
from sluiceway.errors import InputError
from sluiceway.optimization.moves import Limit, Move, Moves, path_limits
from sluiceway.optimization.sparse_program import Case, SparseProgram
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.linear_model import LinearModel, sampled


class LinearMpcSettings(Settings, ControllerModel):
    period: Period
    moves: dict[str, Move]
    track: dict[str, Tracked]
    limits: dict[str, Limit] = {}
    horizon: Count = 20
    disturbance_time: Period | None = None  # how fast the observer learns; by default three periods
    max_iterations: Count = 100
    on_infeasible: OnInfeasible = "least-violation"

    def build(self, context: Context) -> Component:
        return LinearMpc(self, context)


def _observer_gain(model: LinearModel, periods: float) -> Floats:
    """The Kalman gain for the states and for one constant disturbance on their rates per measured output."""
    count, size = model.c.shape
    spread = np.linalg.pinv(model.c)
    a = np.block([[sum(model.by_state.values()), spread], [np.zeros((count, size)), np.eye(count)]])
    c = np.hstack([model.c, np.zeros((count, count))])
    noise = np.diag([0] * size + [periods**-4] * count) + 1e-4 * np.linalg.pinv(c) @ np.linalg.pinv(c).T
    covariance = noise
    for _ in range(200 + int(50 * periods)):
        gain = covariance @ c.T @ np.linalg.inv(c @ covariance @ c.T + np.eye(count))
        covariance = a @ (covariance - gain @ c @ covariance) @ a.T + noise
    return np.vstack([gain[:size], spread @ gain[size:]])


class LinearMpc(Component):
    """Minimises the weighted squares of the tracking errors and of the moves' changes, plus the penalties.

    It measures only what it tracks, as `measured.*`. An observer estimates the states and what disturbs them.
    """

    remembered = ("_states", "_inputs", "_disturbance", "_is_first")

    def __init__(self, settings: LinearMpcSettings, context: Context) -> None:
        dynamics = dynamics_of(settings, context, "linearise")
        self.moves, self._settings = Moves(settings.moves, dynamics), settings
        setpoints = setpoint_ports(settings.track, dynamics)
        self._count = len(dynamics.watch_all(settings.track))
        self._limits = path_limits(settings.limits, dynamics)
        if any(each.relax or each.at != "path" for each in self._limits):
            raise InputError('limits: a linear MPC has no "relax" or "at". Give the limit a penalty.')
        self._resting = dynamics.initial_inputs.copy()
        self._resting[self.moves.columns] = self.moves.initial
        point = dynamics.linearise(self._resting)
        self.model, self._level = sampled(point, settings.period / clock.PER_SECOND), point.outputs
        size = len(self.model.drift)
        if settings.horizon * size**2 * len(self.model.by_state) > 20_000_000 or self.model.memory > 10_000:
            raise InputError("the problem is too large. Shorten the horizon, or lengthen the period.")
        tracked = LinearModel(
            self.model.drift, self.model.by_state, {}, self.model.c[: self._count], self.model.d
        )
        self._gain = _observer_gain(
            tracked, (settings.disturbance_time or 3 * settings.period) / settings.period
        )
        self._known = [index for index in range(len(dynamics.inputs)) if index not in self.moves.columns]
        inputs = [Port(f"measured.{name}", dynamics.variable(name).unit) for name in settings.track]
        inputs += [*setpoints, *(Port(f"max.{port.name}", port.unit, math.inf) for port in self.moves.ports)]
        inputs += [
            Port(
                f"measured.{dynamics.inputs[i].name}",
                dynamics.inputs[i].unit,
                None if dynamics.inputs[i].name in dynamics.held else self._resting[i],
            )
            for i in self._known
        ]
        super().__init__(inputs, self.moves.ports, settings.period)
        self._states, self._inputs = (
            np.zeros((self.model.memory + 1, width)) for width in (size, len(self._resting))
        )
        self._disturbance, self._is_first = np.zeros(size), True

    def start(self, time: float) -> None:
        self._root_weights = np.sqrt(tracking_weights(self._settings.track, self._settings.horizon))
        self._program = SparseProgram(self.model, self.moves, self._root_weights, self._limits)

    @cached_property
    def _elastic(self) -> SparseProgram:
        return SparseProgram(self.model, self.moves, self._root_weights, self._limits, is_elastic=True)

    def _observe(self, measured: Floats) -> None:
        model, size, count = self.model, len(self._disturbance), self._count
        state = (
            self._states[0]
            if self._is_first
            else model.next_state(self._states, self._inputs) + self._disturbance
        )
        surprise = np.nan_to_num(
            measured - (self._level + model.c @ state + model.d @ self._inputs[0])[:count]
        )
        if self._is_first:
            self._states[:], self._is_first = np.linalg.pinv(model.c[:count]) @ surprise, False
        else:
            self._states = np.vstack([state + self._gain[:size] @ surprise, self._states[:-1]])
            self._disturbance += self._gain[size:] @ surprise

    def _free_course(self) -> Floats:
        """Return, for each period, the part of the next state that no variable of the QP gives."""
        steps, now = self._settings.horizon, self._inputs[0].copy()
        now[self.moves.columns] = 0
        course = np.tile(self.model.drift + self._disturbance, (steps, 1))
        for lag, matrix in self.model.by_state.items():
            course[: lag + 1] += (self._states[lag::-1] @ matrix.T)[:steps]
        for lag, matrix in self.model.by_input.items():
            course[:lag] += (self._inputs[lag:0:-1] @ matrix.T)[:steps]
            course[lag:] += matrix @ now
        return course

    def step(self, time: float) -> None:
        began, moves = stopwatch.perf_counter(), self.moves
        measured, setpoints, highest, known = np.split(
            self.u, np.cumsum([self._count, self._count, len(moves)])
        )
        self._observe(measured)
        self._inputs = np.vstack([self._inputs[:1], self._inputs[:-1]])
        known = known - self._resting[self._known]
        self._inputs[0, self._known] = np.where(np.isfinite(known), known, self._inputs[0, self._known])
        level = self._level + self.model.d[:, self._known] @ self._inputs[0, self._known]
        highest = np.maximum(np.fmin(highest, moves.upper), moves.lower)
        status, iterations, fallback, wanted = "invalid input", 0, HOLD, self.y
        if np.isfinite(setpoints).all():
            case = Case(self._free_course(), setpoints - level[: self._count], level, self.y, highest)
            status, iterations, first = self._program.solve(case, self._settings.max_iterations)
            if status == "optimal":
                fallback, wanted = "", first
            elif any(math.isinf(each.bound.penalty) for each in self._limits):
                elastic, more, first = self._elastic.solve(case, self._settings.max_iterations)
                iterations += more
                status = elastic if elastic in ("optimal", "infeasible") else status
                if status == "optimal" or (
                    status == elastic == "infeasible" and self._settings.on_infeasible != "hold"
                ):
                    fallback, wanted = "" if status == "optimal" else LEAST_VIOLATION, first
        self.y[:] = np.minimum(np.clip(wanted, *moves.reach(self.y)), highest)
        self._inputs[0, moves.columns] = self.y - moves.initial
        solve = Solve(status, iterations, stopwatch.perf_counter() - began, fallback, solver="qp")
        self.journal.solved(self.name, time, solve)
