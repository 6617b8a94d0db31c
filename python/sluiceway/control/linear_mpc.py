"""Offset-free linear MPC, derived from a Modelica model with its delays, as one sparse QP.

A move is a manipulated variable, or a value chosen for it.
"""

import math
import time as stopwatch
from functools import cached_property
from typing import Any, Literal

import numpy as np
from pydantic import Field, field_validator

from sluiceway.arrays import Floats
from sluiceway.control.keys import LIMITS, MOVES, OnInfeasible, without_keys
from sluiceway.control.optimizer import HOLD, LEAST_VIOLATION
from sluiceway.control.tracking import Tracked, setpoint_ports, tracking_weights
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import Count, Period, Settings, Weight
from sluiceway.errors import InputError
from sluiceway.optimization.limits import Enforcement, LimitRange, path_limits
from sluiceway.optimization.moves import Move, Moves
from sluiceway.optimization.sparse_program import Case, FirstMoves, SparseProgram
from sluiceway.plants.fmu.kinds import ControllerModel
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.dynamics import BaseDynamics
from sluiceway.prediction.linear_model import LinearModel, sampled

_MOST_ENTRIES = 20_000_000  # of the model's matrices over the horizon
_MOST_LAGS = 10_000  # periods of delay
_LEARNING = 3  # periods in which the observer learns a disturbance, by default
_STATE_NOISE = 1e-4  # the variance that the states' noise gives an output in a period, where a reading's is 1
_RICCATI_STEPS = 200  # at the least
_RICCATI_STEPS_PER_PERIOD = 50  # of the time in which the observer learns


class LinearLimit(LimitRange):
    """The keys of a linear MPC's limit, which holds at the end of every period."""

    at: Literal["path"] = Field(
        default="path", description='Where the limit holds. The only choice is "path": at every sample.'
    )
    penalty: Weight | None = Field(
        default=None,
        description="Makes the limit soft: the cost, in each period, of an excess of one of the variable's "
        "units. Without it, the limit is hard.",
    )

    def enforcement(self) -> Enforcement:
        return Enforcement(self.at, self.penalty)


class LinearMpcSettings(Settings, ControllerModel):
    """The keys of the kind `linear-mpc`."""

    period: Period = Field(description="The time from one solve to the next.")
    moves: dict[str, Move] = Field(description=MOVES)
    track: dict[str, Tracked] = Field(
        description="The model's variables that are brought to set points, by name. Each needs its reading "
        "at the input measured.NAME."
    )
    limits: dict[str, LinearLimit] = Field(default={}, description=LIMITS)
    horizon: Count = Field(default=20, description="How many periods the controller looks ahead.")
    disturbance_time: Period | None = Field(
        default=None,
        description="About the time in which the observer learns a lasting disturbance. By default, three "
        "periods.",
    )
    max_iterations: Count = Field(default=100, description="The most iterations in the solve of one QP.")
    on_infeasible: OnInfeasible = "least-violation"

    @field_validator("limits", mode="before")
    @classmethod
    def _explain_absent_keys(cls, limits: Any) -> Any:
        reason = 'a linear MPC has no "relax" or "at". Give the limit a penalty.'
        return without_keys(limits, {"relax": None, "at": "path"}, reason)

    def build(self, context: Context) -> Component:
        return LinearMpc(self, context)


def _observer_gain(model: LinearModel, tracked_count: int, periods: float) -> Floats:
    """Return the steady Kalman gain from the readings' errors to the states, and then to their disturbance.

    The filter's model has a constant disturbance d for each of the first `tracked_count` outputs:

        x[k+1] = A x[k] + C^+ d[k],   d[k+1] = d[k],   y = C x.

    A sums the matrices of all lags, and C^+ is the pseudoinverse of those outputs' matrix C. The noise on d
    is such that a step in it is learned in about so many `periods`. The last rows give C^+ d.
    """
    output_matrix = model.c[:tracked_count]
    state_count = output_matrix.shape[1]
    spread = np.linalg.pinv(output_matrix)
    # The same with d among the states.
    transition = np.block(
        [
            [sum(model.by_state.values()), spread],
            [np.zeros((tracked_count, state_count)), np.eye(tracked_count)],
        ]
    )
    reading = np.hstack([output_matrix, np.zeros((tracked_count, tracked_count))])
    disturbance_noise = np.diag([0] * state_count + [periods**-4] * tracked_count)
    noise = disturbance_noise + _STATE_NOISE * np.linalg.pinv(reading) @ np.linalg.pinv(reading).T

    covariance = noise
    for _ in range(_RICCATI_STEPS + int(_RICCATI_STEPS_PER_PERIOD * periods)):
        error_covariance = reading @ covariance @ reading.T + np.eye(tracked_count)
        gain = covariance @ reading.T @ np.linalg.inv(error_covariance)
        covariance = transition @ (covariance - gain @ reading @ covariance) @ transition.T + noise
    return np.vstack([gain[:state_count], spread @ gain[state_count:]])


class LinearMpc(Component):
    """Brings variables to their set points, with a model that is linearised once, at its start values.

    Each period it minimises the weighted squares of the tracking errors and of the moves' changes, plus the
    penalties of soft limits; `SparseProgram` has the QP. It reads no state: an observer estimates the states,
    and what disturbs them, from the tracked variables' readings.

    Its inputs are, in this order: `measured.*` and `setpoint.*` for what it tracks, a ceiling `max.*` for
    each move, and `measured.*` for the model's other inputs.
    """

    remembered = ("_states", "_inputs", "_disturbance", "_is_first")

    def __init__(self, settings: LinearMpcSettings, context: Context) -> None:
        self._settings = settings
        dynamics = dynamics_of(settings, context, "linearise")
        self.moves = Moves(settings.moves, dynamics)
        setpoints = setpoint_ports(settings.track, dynamics)
        # These are watched first, and so are the model's first outputs.
        self._tracked_count = len(dynamics.watch_all(settings.track))
        self._limits = path_limits(settings.limits, dynamics)
        self._other_inputs = [
            index for index in range(len(dynamics.inputs)) if index not in self.moves.columns
        ]

        # The operating point, from which the model's inputs, states and outputs are deviations.
        self._resting_inputs = dynamics.initial_inputs.copy()
        self._resting_inputs[self.moves.columns] = self.moves.initial
        linearisation = dynamics.linearise(self._resting_inputs)
        self._resting_outputs = linearisation.outputs
        self.model = sampled(linearisation, settings.period / clock.PER_SECOND)
        state_count = len(self.model.drift)
        entry_count = settings.horizon * state_count**2 * len(self.model.by_state)
        if entry_count > _MOST_ENTRIES or self.model.memory > _MOST_LAGS:
            raise InputError("the problem is too large. Shorten the horizon, or lengthen the period.")
        learning_time = settings.disturbance_time or _LEARNING * settings.period
        self._gain = _observer_gain(self.model, self._tracked_count, learning_time / settings.period)

        readings = [Port(f"measured.{name}", dynamics.variable(name).unit) for name in settings.track]
        ceilings = [Port(f"max.{port.name}", port.unit, math.inf) for port in self.moves.ports]
        inputs = [*readings, *setpoints, *ceilings, *self._other_input_ports(dynamics)]
        super().__init__(inputs, self.moves.ports, settings.period)

        # The histories have a row for each lag, the latest first.
        self._states = np.zeros((self.model.memory + 1, state_count))
        self._inputs = np.zeros((self.model.memory + 1, len(self._resting_inputs)))
        self._disturbance = np.zeros(state_count)  # adds to the state in each period
        self._is_first = True

    def _other_input_ports(self, dynamics: BaseDynamics) -> list[Port]:
        """Return a port for each input that is not moved. A held discrete variable's must be connected."""
        ports = []
        for index in self._other_inputs:
            variable = dynamics.inputs[index]
            default = None if variable.name in dynamics.held else self._resting_inputs[index]
            ports.append(Port(f"measured.{variable.name}", variable.unit, default))
        return ports

    def start(self, time: float) -> None:
        self._root_weights = np.sqrt(tracking_weights(self._settings.track, self._settings.horizon))
        self._program = SparseProgram(self.model, self.moves, self._root_weights, self._limits)

    @cached_property
    def _elastic_program(self) -> SparseProgram:
        """The QP in which hard limits may be broken at a high price."""
        return SparseProgram(self.model, self.moves, self._root_weights, self._limits, is_elastic=True)

    def step(self, time: float) -> None:
        began = stopwatch.perf_counter()
        moves = self.moves
        group_ends = np.cumsum([self._tracked_count, self._tracked_count, len(moves)])
        readings, setpoints, ceilings, other_inputs = np.split(self.u, group_ends)
        self._observe(readings)
        self._begin_period(other_inputs)
        highest = np.maximum(np.fmin(ceilings, moves.upper), moves.lower)

        if np.isfinite(setpoints).all():
            solution, fallback = self._solve(self._case(setpoints, highest))
        else:
            solution = FirstMoves("invalid input", 0, self.y)
            fallback = HOLD
        wanted = self.y if fallback == HOLD else solution.moves
        self.y[:] = np.minimum(moves.within_reach(wanted, self.y), highest)
        self._inputs[0, moves.columns] = self.y - moves.initial
        seconds = stopwatch.perf_counter() - began
        solve = Solve(solution.status, solution.iterations, seconds, fallback, solver="qp")
        self.journal.solved(self.name, time, solve)

    def _observe(self, readings: Floats) -> None:
        """Update the estimates of the state and its disturbance. A missing reading corrects nothing.

        The first estimate is the least state that explains the readings, for all lags.
        """
        model = self.model
        if self._is_first:
            errors = self._reading_errors(readings, self._states[0])
            self._states[:] = np.linalg.pinv(model.c[: self._tracked_count]) @ errors
            self._is_first = False
            return
        state = model.next_state(self._states, self._inputs) + self._disturbance
        errors = self._reading_errors(readings, state)
        self._states = np.vstack([state + self._gain[: len(state)] @ errors, self._states[:-1]])
        self._disturbance += self._gain[len(state) :] @ errors

    def _reading_errors(self, readings: Floats, state: Floats) -> Floats:
        """Return the readings less the model's outputs at a state, and zero where there is no reading."""
        outputs = self._resting_outputs + self.model.c @ state + self.model.d @ self._inputs[0]
        return np.asarray(np.nan_to_num(readings - outputs[: self._tracked_count]))

    def _begin_period(self, other_inputs: Floats) -> None:
        """Add a row for this period to the inputs' history. An input without a reading stays as it was."""
        columns = self._other_inputs
        self._inputs = np.vstack([self._inputs[:1], self._inputs[:-1]])
        deviations = other_inputs - self._resting_inputs[columns]
        self._inputs[0, columns] = np.where(np.isfinite(deviations), deviations, self._inputs[0, columns])

    def _case(self, setpoints: Floats, highest: Floats) -> Case:
        """Return this period's data for the QP, given the set points and the ceilings of the moves."""
        columns = self._other_inputs
        level = self._resting_outputs + self.model.d[:, columns] @ self._inputs[0, columns]
        return Case(self._free_course(), setpoints - level[: self._tracked_count], level, self.y, highest)

    def _free_course(self) -> Floats:
        """Return, for each period, the part of the next state that no variable of the QP gives.

        That is the drift, the disturbance, the past that still acts through lags, and the other inputs, which
        stay as they are.
        """
        periods = self._settings.horizon
        unmoved_inputs = self._inputs[0].copy()
        unmoved_inputs[self.moves.columns] = 0
        course = np.tile(self.model.drift + self._disturbance, (periods, 1))
        for lag, matrix in self.model.by_state.items():
            course[: lag + 1] += (self._states[lag::-1] @ matrix.T)[:periods]
        for lag, matrix in self.model.by_input.items():
            course[:lag] += (self._inputs[lag:0:-1] @ matrix.T)[:periods]
            course[lag:] += matrix @ unmoved_inputs
        return course

    def _solve(self, case: Case) -> tuple[FirstMoves, str]:
        """Return the QP's solution and the fallback, which is empty if the solution is optimal.

        A failure may come from hard limits that cannot be met, so the elastic QP is then solved too.
        """
        rigid = self._program.solve(case, self._settings.max_iterations)
        if rigid.status == "optimal":
            return rigid, ""
        if not any(limit.is_hard for limit in self._limits):
            return rigid, HOLD
        elastic = self._elastic_program.solve(case, self._settings.max_iterations)
        elastic = elastic._replace(iterations=rigid.iterations + elastic.iterations)
        if elastic.status == "optimal":
            return elastic, ""
        if elastic.status != "infeasible":
            return elastic._replace(status=rigid.status), HOLD
        return elastic, HOLD if self._settings.on_infeasible == "hold" else LEAST_VIOLATION
