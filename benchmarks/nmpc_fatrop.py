"""The N-removal NMPC as an expert solves it with CasADi alone: Radau collocation, compiled, with fatrop.

fatrop needs the variables in stages, one for each step. A stage begins with what it carries over: the state,
and the scaled moves of the step before. Then comes what it chooses: its scaled moves, and the state at each
collocation point. What the last stage hands on ends the variables. The parameters are what the first stage
carries over, and then the feed.
"""

import contextlib
import tempfile
from functools import cache
from typing import NamedTuple

import casadi as ca
import numpy as np

from nmpc_problem import (
    FEED,
    INPUTS,
    MOVE_BOUNDS,
    MOVE_SCALES,
    MOVE_WEIGHTS,
    MOVES,
    OUTPUT_LIMITS,
    PARAMETERS,
    PLANT,
    SETPOINTS,
    START_MOVES,
    START_STATE,
    STATE_BOUNDS,
    STATES,
    STEP_HOURS,
    STEPS,
    Peer,
)
from sluiceway.arrays import Floats

_STATE_COUNT = len(STATES)
_MOVE_COUNT = len(MOVES)
_CARRIED_COUNT = _STATE_COUNT + _MOVE_COUNT
_SCALES = np.array(list(MOVE_SCALES.values()))


class _BoundedRows(NamedTuple):
    """Constraints that share their bounds. By default they are equations."""

    expressions: ca.SX
    lower: float = 0.0
    upper: float = 0.0


def _plant_inputs(scaled_moves: ca.SX, feed: ca.SX) -> ca.SX:
    """Return the moves and the feed as one vector, in the order of the model's inputs."""
    values = ca.vertsplit(ca.vertcat(scaled_moves * _SCALES, feed))
    by_name = dict(zip([*MOVES, *FEED], values, strict=True))
    return ca.vertcat(*(by_name[name] for name in INPUTS))


def _transcribe(degree: int) -> tuple[dict[str, ca.SX], list[_BoundedRows]]:
    """Return the nonlinear program as `casadi.nlpsol` takes it, and its constraints with their bounds."""
    slopes, _, _ = ca.collocation_coeff(ca.collocation_points(degree, "radau"))
    parameters = ca.SX.sym("parameters", _CARRIED_COUNT + len(FEED))
    carried = ca.SX.sym("carried", _CARRIED_COUNT, STEPS + 1)
    chosen = ca.SX.sym("chosen", _MOVE_COUNT + _STATE_COUNT * degree, STEPS)
    feed = parameters[_CARRIED_COUNT:]
    move_weights = ca.DM(list(MOVE_WEIGHTS.values()))
    cost = ca.SX(0)
    constraints = []
    for k in range(STEPS):
        moves = chosen[:_MOVE_COUNT, k]
        # A column for each collocation point. Radau's last point is the step's end.
        states = ca.reshape(chosen[_MOVE_COUNT:, k], _STATE_COUNT, degree)
        rates, *outputs = PLANT(states, _plant_inputs(moves, feed), PARAMETERS)

        # fatrop finds the stages only if the link to the next comes first among a stage's constraints.
        constraints.append(_BoundedRows(carried[:, k + 1] - ca.vertcat(states[:, -1], moves)))
        if k == 0:
            constraints.append(_BoundedRows(carried[:, 0] - parameters[:_CARRIED_COUNT]))
        polynomial_slopes = ca.horzcat(carried[:_STATE_COUNT, k], states) @ slopes
        constraints.append(_BoundedRows(ca.vec(polynomial_slopes - STEP_HOURS * rates)))
        for output, limit in zip(outputs, OUTPUT_LIMITS.values(), strict=True):
            constraints.append(_BoundedRows(output[-1], -np.inf, limit))

        errors = [states[STATES.index(name), -1] - setpoint for name, setpoint in SETPOINTS.items()]
        error_weight = 2 if k == STEPS - 1 else 1
        cost += error_weight * sum(error**2 for error in errors)
        changes = (moves - carried[_STATE_COUNT:, k]) * _SCALES
        cost += ca.dot(move_weights, changes**2)

    stages = ca.vertcat(carried[:, :-1], chosen)
    program = {
        "x": ca.vertcat(ca.vec(stages), carried[:, -1]),
        "p": parameters,
        "f": cost,
        "g": ca.vertcat(*(rows.expressions for rows in constraints)),
    }
    return program, constraints


def _bounds(degree: int, constraints: list[_BoundedRows]) -> dict[str, Floats]:
    """Return the bounds of the variables and of the constraints, under the names of the solver's inputs."""
    carried = np.tile([-np.inf, np.inf], (_CARRIED_COUNT, 1))
    moves = np.array(list(MOVE_BOUNDS.values())) / _SCALES[:, None]
    states = np.tile([STATE_BOUNDS[name] for name in STATES], (degree, 1))
    stage = np.vstack([carried, moves, states])
    lower, upper = np.vstack([np.tile(stage, (STEPS, 1)), carried]).T
    row_counts = [rows.expressions.numel() for rows in constraints]
    # The solver reads each array's memory directly, so the columns are copied out.
    return {
        "lbx": lower.copy(),
        "ubx": upper.copy(),
        "lbg": np.repeat([rows.lower for rows in constraints], row_counts),
        "ubg": np.repeat([rows.upper for rows in constraints], row_counts),
    }


@cache
def _compiled_solver(degree: int, tolerance: float, barrier: float) -> tuple[ca.Function, dict[str, Floats]]:
    """Compile the program's functions, and return the solver and its bounds."""
    program, constraints = _transcribe(degree)
    bounds = _bounds(degree, constraints)
    options = {
        "structure_detection": "auto",
        "equality": (bounds["lbg"] == bounds["ubg"]).tolist(),
        "print_time": False,
        "calc_lam_p": False,
        "oracle_options": {"cse": True},
        "fatrop": {
            "print_level": 0,
            "tol": tolerance,
            "constr_viol_tol": tolerance,
            "mu_init": barrier,
            "bound_push": 1e-6,
            "bound_frac": 1e-6,
        },
        "jit": True,
        "compiler": "shell",
        "jit_cleanup": False,
        "jit_options": {"flags": ["-O1", "-march=native"], "cleanup": False},
    }
    # CasADi writes its C files into the working directory.
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        solver = ca.nlpsol("solver", "fatrop", program, options)
    return solver, bounds


class FatropPeer(Peer):
    """The NMPC by fatrop, started from its last solution shifted by a step.

    The solver reads and writes this object's arrays in place, so that no argument is converted.
    """

    def __init__(self, degree: int = 1, tolerance: float = 1e-2, barrier: float = 1e-3) -> None:
        """Set up the controller, given the collocation's degree and fatrop's tolerance and first barrier."""
        solver, bounds = _compiled_solver(degree, tolerance, barrier)
        scaled_moves = START_MOVES / _SCALES
        carried = np.concatenate([START_STATE, scaled_moves])
        stage = np.concatenate([carried, scaled_moves, np.tile(START_STATE, degree)])
        self._stage_size = len(stage)
        self._guess = np.concatenate([np.tile(stage, STEPS), carried])
        self._parameters = np.append(carried, np.zeros(len(FEED)))
        self._solution = self._guess.copy()

        self._buffer, self._call_solver = solver.buffer()
        arguments = bounds | {"x0": self._guess, "p": self._parameters}
        for name, array in arguments.items():
            self._buffer.set_arg(solver.index_in(name), array.data)
        self._buffer.set_res(solver.index_out("x"), self._solution.data)

    def solve(self, state: Floats, feed: Floats) -> Floats:
        self._guess[:_STATE_COUNT] = state
        self._parameters[:_STATE_COUNT] = state
        self._parameters[_CARRIED_COUNT:] = feed
        self._call_solver()
        first_moves = self._solution[_CARRIED_COUNT : _CARRIED_COUNT + _MOVE_COUNT]
        # The next solve carries these moves over, and starts one stage further on.
        self._parameters[_STATE_COUNT:_CARRIED_COUNT] = first_moves
        self._guess[:] = self._solution
        self._guess[: -self._stage_size] = self._solution[self._stage_size :]
        return np.asarray(first_moves * _SCALES)
