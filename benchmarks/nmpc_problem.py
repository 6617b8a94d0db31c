"""The problem of the N-removal NMPC, as the peers are given it. docs/performance.md explains the choices.

Over a horizon of STEPS steps, the cost is the squared distance from the set points, plus the weighted squares
of the moves' changes. The distance at the horizon's end counts twice.
"""

import time
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import casadi as ca
import numpy as np

import sluiceway
from sluiceway.arrays import Floats
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import start_point
from sluiceway.resources import LIBRARY


class Extremes(NamedTuple):
    """The least and the greatest value that a variable may have."""

    lower: float
    upper: float


MODEL = load(ModelSource(LIBRARY, "Sluiceway.Plants.NRemoval"))
STATES = MODEL.state_labels
INPUTS = [variable.name for variable in MODEL.inputs]
FEED = [name for name in INPUTS if name.startswith("influent.")]
MOVES = ("Q_a", "KLa")  # the recycle and the aeration; each table of moves below has this order

STEPS = 25
STEP_HOURS = 0.25
SETPOINTS = {"S_NO1": 1.67, "S_O2": 2.38}
MOVE_WEIGHTS = {"Q_a": 0.001 / 24**2, "KLa": 50 / 24**2}
MOVE_SCALES = {"Q_a": 1e4, "KLa": 100}
MOVE_BOUNDS = {"Q_a": Extremes(0, 92400), "KLa": Extremes(0, 360)}
# Without a bound on each state, collocation finds a branch with negative nitrate.
STATE_BOUNDS = dict.fromkeys(STATES, Extremes(0, np.inf))
STATE_BOUNDS["S_O2"] = Extremes(0.1, 8)
# The peers have no fallback for an infeasible step, so all get the relaxed ammonium limit.
STATE_BOUNDS["S_NH2"] = Extremes(0, 16)
OUTPUT_LIMITS = {"N_tot": 30, "COD": 100}  # the greatest values

START_STATE, START_INPUTS, PARAMETERS = start_point(MODEL, {})
START_MOVES = np.array([START_INPUTS[INPUTS.index(name)] for name in MOVES])
# From the states, inputs and parameters to the states' rates per hour, and then each limited output.
PLANT = ca.Function(
    "plant",
    [MODEL.x, MODEL.u, MODEL.p],
    [3600 * MODEL.derivative, *(MODEL.expressions[name] for name in OUTPUT_LIMITS)],
)


class Peer(sluiceway.Controller):
    """A controller that solves the problem with another tool, and times each solve."""

    inputs = {f"state.{name}": "" for name in STATES} | {f"measured.{name}": "" for name in FEED}
    outputs = dict.fromkeys(MOVES, "")
    # The times are kept on the class, because the scenario builds the instance.
    step_seconds: ClassVar[list[float]] = []

    def solve(self, state: Floats, feed: Floats) -> Floats:
        """Return the next moves, given the present state and a feed that holds over the horizon."""
        raise NotImplementedError

    def step(self, now: float, inputs: Mapping[str, float]) -> Mapping[str, float]:
        values = np.array([inputs[name] for name in self.inputs])
        began = time.perf_counter()
        moves = self.solve(values[: len(STATES)], values[len(STATES) :])
        self.step_seconds.append(time.perf_counter() - began)
        return dict(zip(MOVES, moves.ravel().tolist(), strict=True))
