"""Offset-free linear MPC, derived from a Modelica model with its delays, as one sparse QP."""

import math
import time as stopwatch

import numpy as np
import piqp
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.control.nmpc import Tracked, setpoint_ports, tracking_weights
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.fmu.kinds import ControllerModel
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Context, Count, Period, Settings
from sluiceway.errors import InputError
from sluiceway.optimization.moves import Limit, Move, Moves, path_limits
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.linear_model import LinearModel, sampled

_STATUSES = {
    "PIQP_SOLVED": "optimal",
    "PIQP_MAX_ITER_REACHED": "iteration limit",
    "PIQP_PRIMAL_INFEASIBLE": "infeasible",
}


class LinearMpcSettings(Settings, ControllerModel):
    period: Period
    moves: dict[str, Move]
    track: dict[str, Tracked]
    limits: dict[str, Limit] = {}
    horizon: Count = 20
    disturbance_time: Period | None = None  # how fast the observer learns; by default three periods
    max_iterations: Count = 100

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
    The variables of each period are its moves, the next states and a slack for each soft limit.
    """

    remembered = ("_states", "_inputs", "_disturbance", "_is_first")

    def __init__(self, settings: LinearMpcSettings, context: Context) -> None:
        dynamics = dynamics_of(settings, context, allows_delays=True)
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
        model, moves, steps = self.model, self.moves, self._settings.horizon
        soft = [each for each in self._limits if math.isfinite(each.bound.penalty)]
        pick_u, pick_x, pick_s = np.split(
            np.eye(len(moves) + len(model.drift) + len(soft)), np.cumsum([len(moves), len(model.drift)])
        )

        def along(block: Floats, lag: int = 0) -> sparse.csr_array:
            return sparse.kron(
                sparse.eye_array(steps, k=-min(lag, steps)), sparse.csr_array(block), format="csr"
            )

        dynamics = along(pick_x) - sum(along(each @ pick_x, lag + 1) for lag, each in model.by_state.items())
        dynamics -= sum(along(each[:, moves.columns] @ pick_u, lag) for lag, each in model.by_input.items())
        outputs = model.c @ pick_x + model.d[:, moves.columns] @ pick_u
        self._root_weights = np.sqrt(tracking_weights(self._settings.track, steps)).ravel()
        self._errors = sparse.diags_array(self._root_weights) @ along(outputs[: self._count])
        self._changes = along(moves.root_weights[:, None] * pick_u) - along(
            moves.root_weights[:, None] * pick_u, 1
        )
        rows = [
            each.bound.sign * outputs[each.column] - (pick_s[soft.index(each)] if each in soft else 0)
            for each in self._limits
        ]
        self._prices = np.tile(np.array([each.bound.penalty for each in soft]) @ pick_s, steps)
        self._bounds = np.full((2, steps, pick_u.shape[1]), [[[-np.inf]], [[np.inf]]])
        self._bounds[0, :, len(moves) + len(model.drift) :] = 0
        self._bounds[:, :, : len(moves)] = np.array([moves.lower, moves.upper])[:, None] - moves.initial
        hessian = 2 * (self._errors.T @ self._errors + self._changes.T @ self._changes)
        limits = along(np.reshape(rows, (len(rows), pick_u.shape[1])))
        self._matrices = [sparse.csc_matrix(each) for each in (hessian, dynamics, limits)]

    def _solve(self, cost: Floats, room: Floats) -> tuple[str, int, Floats]:
        """A solver that is updated keeps traces of earlier problems, so a resumed run would differ."""
        solver, (hessian, dynamics, limits) = piqp.SparseSolver(), self._matrices
        solver.settings.max_iter = self._settings.max_iterations
        solver.settings.eps_abs, solver.settings.eps_duality_gap_abs, solver.settings.eps_duality_gap_rel = (
            1e-6,
            1e-4,
            1e-7,
        )
        free = self._free_course().ravel()
        solver.setup(
            hessian,
            cost,
            dynamics,
            free,
            limits,
            np.full(len(room), -np.inf),
            room,
            *self._bounds.reshape(2, -1),
        )
        status = _STATUSES.get(solver.solve().name, "stalled")
        return status, solver.result.info.iter, np.array(solver.result.x[: len(self.moves)])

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
        began, moves, steps = stopwatch.perf_counter(), self.moves, self._settings.horizon
        measured, setpoints, highest, known = np.split(
            self.u, np.cumsum([self._count, self._count, len(moves)])
        )
        self._observe(measured)
        self._inputs = np.vstack([self._inputs[:1], self._inputs[:-1]])
        known = known - self._resting[self._known]
        self._inputs[0, self._known] = np.where(np.isfinite(known), known, self._inputs[0, self._known])
        level = self._level + self.model.d[:, self._known] @ self._inputs[0, self._known]
        highest = np.maximum(np.fmin(highest, moves.upper), moves.lower)
        self._bounds[1, :, : len(moves)] = np.maximum(highest, moves.lower + 1e-9) - moves.initial
        last = np.zeros(self._changes.shape[0])
        last[: len(moves)] = moves.root_weights * (self.y - moves.initial)
        targets = self._root_weights * np.tile(setpoints - level[: self._count], steps)
        room = np.tile(
            [each.bound.sign * (each.bound.level - level[each.column]) for each in self._limits], steps
        )
        status, iterations, first = "invalid input", 0, self.y
        if np.isfinite(targets).all():
            status, iterations, first = self._solve(
                self._prices - 2 * (targets @ self._errors + last @ self._changes), room
            )
        wanted = moves.initial + first if status == "optimal" else self.y
        self.y[:] = np.clip(wanted, moves.lower, highest)
        self._inputs[0, moves.columns] = self.y - moves.initial
        fallback = "" if status == "optimal" else "hold the last move"
        self.journal.solved(
            self.name,
            time,
            Solve(status, iterations, stopwatch.perf_counter() - began, fallback),
        )
