"""The least cost over a whole run whose disturbances are known, at given values of other indices.

It has the controllers' transcription, but thousands of moves and only a few limits. So it takes gradients
backwards, and uses L-BFGS-B under an augmented Lagrangian.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sluiceway.arrays import Floats
from sluiceway.errors import RunError
from sluiceway.optimization.horizon import Situation
from sluiceway.optimization.moves import Moves
from sluiceway.prediction.dynamics import Dynamics

# From a prediction's outputs to an index, and its derivative by each of them.
Index = Callable[[Floats], tuple[float, Floats]]


class Kept(NamedTuple):
    formula: Index
    scale: float


class Foresight:
    """Moves hold for `every` intervals of `span` seconds. `point` and the multipliers carry over."""

    def __init__(
        self,
        dynamics: Dynamics,
        moves: Moves,
        situation: Situation,
        span: float,
        every: int,
        cost: Index,
        kept: Sequence[Kept],
    ) -> None:
        self._dynamics, self._moves, self._situation = dynamics, moves, situation
        self._spans, self._blocks = (
            np.full(len(situation.inputs), span),
            np.arange(len(situation.inputs)) // every,
        )
        self._cost, self._kept = cost, kept
        self._starts = np.flatnonzero(np.diff(self._blocks, prepend=-1))
        first = (
            np.add.reduceat(situation.inputs[:, moves.columns], self._starts)
            / np.bincount(self._blocks)[:, None]
        )
        self.point = (np.clip(first, moves.lower, moves.upper) / moves.scale).ravel()
        self._multipliers, self._stiffness = np.zeros(len(kept)), 20.0
        self._size = abs(cost(self._predict(self.point)[0])[0]) or 1.0
        if not np.isfinite(self._size):
            raise RunError("The model cannot be solved along the given run. Shorten the bound's step.")

    def _predict(
        self, point: Floats, weigh: Callable[[Floats], Floats] | None = None
    ) -> tuple[Floats, Floats]:
        time, state, inputs = self._situation
        inputs = inputs.copy()
        inputs[:, self._moves.columns] = self._moves.unscaled(point)[self._blocks]
        course = self._dynamics.rollout.predict(time, state, self._spans, 1, inputs, None, weigh)
        return course.outputs, course.by_inputs

    def indices(self) -> Floats:
        outputs = self._predict(self.point)[0]
        return np.array([each.formula(outputs)[0] for each in self._kept])

    def _lagrangian(self, point: Floats, limits: Floats) -> tuple[float, Floats]:
        total = 1e6  # stays so if the prediction fails

        def weigh(outputs: Floats) -> Floats:
            nonlocal total
            total, weights = self._cost(outputs)
            total, weights = total / self._size, weights / self._size
            for (index, scale), limit, multiplier in zip(self._kept, limits, self._multipliers, strict=True):
                value, slopes = index(outputs)
                pull = max(multiplier + self._stiffness * (value - limit) / scale, 0)
                total += pull**2 / (2 * self._stiffness)
                weights += pull / scale * slopes
            return weights

        gradient = (
            np.add.reduceat(self._predict(point, weigh)[1][:, self._moves.columns], self._starts)
            * self._moves.scale
        )
        # Each move is a small part of a mean, and L-BFGS-B's first step assumes slopes near 1.
        return total * len(self._starts) * 0.1, gradient.ravel() * len(self._starts) * 0.1

    def improve(self, limits: Floats, iterations: int) -> None:
        """Take one round of the augmented Lagrangian."""
        moves = self._moves
        bounds = np.tile(
            np.column_stack([moves.lower, moves.upper]) / moves.scale[:, None], (len(self._starts), 1)
        )
        options = {"maxiter": iterations, "maxfun": 2 * iterations, "maxcor": 30, "ftol": 1e-9}
        self.point = minimize(
            self._lagrangian, self.point, (limits,), "L-BFGS-B", True, bounds=bounds, options=options
        ).x
        excess = (self.indices() - limits) / [each.scale for each in self._kept]
        self._multipliers = np.maximum(self._multipliers + self._stiffness * excess, 0)
        self._stiffness = min(1.5 * self._stiffness, 300)
