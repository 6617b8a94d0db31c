"""What one plan of the scheduler starts from, and the form in which its parts pass moves to each other.

A move is a manipulated variable, or a value chosen for it.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.control.scheduling.strategies import Strategy
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.optimization.moves import Moves
from sluiceway.optimization.outcome import SolverChoice
from sluiceway.prediction.dynamics import BaseDynamics
from sluiceway.prediction.rollout import Prediction, Seeds

INSTANT = 1e-9  # seconds: a prediction this short gives the present outputs


@dataclass(frozen=True)
class Task:
    """What one plan starts from. All times but `time` are in seconds from that start."""

    dynamics: BaseDynamics
    moves: Moves
    strategies: Sequence[Strategy]
    time: float  # of the run, in seconds
    state: Floats
    outlook: Trajectory  # of all the model's inputs; the moves' columns are ignored
    horizon: float
    intervals: int  # in each stage; limits are kept at their ends
    iterations: int  # the most for each subproblem
    solver: SolverChoice = "auto"

    def predict(self, edges: Floats, moves: Floats, seeds: Seeds | None) -> Prediction:
        """Predict the plant with one step, and one row of scaled `moves`, between each two `edges`."""
        inputs = self.outlook.means(edges)
        inputs[:, self.moves.columns] = moves * self.moves.scale
        return self.dynamics.rollout.predict(self.time, self.state, np.diff(edges), 1, inputs, seeds)


class StagedMoves(NamedTuple):
    """The moves of a plan and the ends of its stages, with times in seconds from the plan's start."""

    edges: Floats
    moves: Floats  # scaled, with a row that holds between each two edges
    ends: Floats

    def means(self, edges: Floats) -> Floats:
        """Return the mean of the scaled moves between each two of these other edges."""
        no_names = [""] * self.moves.shape[1]
        rows_at_edges = np.vstack([self.moves, self.moves[-1:]])
        return Trajectory.held(self.edges, no_names, no_names, rows_at_edges).means(edges)
