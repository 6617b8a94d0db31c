"""The least cost over a whole run whose disturbances are known, at given values of other indices.

The problem is to minimise c(x) subject to g_i(x) <= l_i, where x are the scaled moves, c is the cost, g_i are
the indices that are kept, and l_i their limits. It has the controllers' transcription, but thousands of moves
and only a few limits. So gradients are taken backwards, and L-BFGS-B minimises the augmented Lagrangian

    c(x) / c_0 + sum_i max(m_i + r (g_i(x) - l_i) / s_i, 0)^2 / (2 r),

where c_0 is the size of the first cost, s_i an index's scale, m_i its multiplier, and r the stiffness.

A move is a manipulated variable, or a value chosen for it. A point is a value of x.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

from sluiceway.arrays import Floats
from sluiceway.errors import RunError
from sluiceway.optimization.horizon import Situation
from sluiceway.optimization.moves import Moves
from sluiceway.prediction.dynamics import BaseDynamics
from sluiceway.prediction.rollout import Prediction

# From a prediction's outputs to an index, and its derivative by each of them.
Index = Callable[[Floats], tuple[float, Floats]]

_FIRST_STIFFNESS = 20.0
_STIFFENING = 1.5  # in each round
_MOST_STIFFNESS = 300
_FAILED = 1e6  # the Lagrangian where the prediction fails
_GAIN_PER_BLOCK = 0.1  # the Lagrangian is multiplied by this for each block of moves
_CORRECTIONS = 30  # the steps that L-BFGS-B remembers
_TOLERANCE = 1e-9  # on its relative gain in a step


class Kept(NamedTuple):
    """An index that must stay within a limit, with the size in which its excess is measured."""

    formula: Index
    scale: float


class Foresight:
    """The search for the best moves of a run. The point and the multipliers carry from round to round.

    `situation` has a row of inputs for each interval of `span` seconds, and its moves are the first guess.
    Each block of moves holds for `every` intervals.
    """

    def __init__(
        self,
        dynamics: BaseDynamics,
        moves: Moves,
        situation: Situation,
        span: float,
        every: int,
        cost: Index,
        kept: Sequence[Kept],
    ) -> None:
        self._dynamics = dynamics
        self._moves = moves
        self._situation = situation
        self._cost = cost
        self._kept = kept
        interval_count = len(situation.inputs)
        self._spans = np.full(interval_count, span)
        self._blocks = np.arange(interval_count) // every
        self._block_starts = np.flatnonzero(np.diff(self._blocks, prepend=-1))

        block_means = self._sum_by_block(situation.inputs) / np.bincount(self._blocks)[:, None]
        self.point = (np.clip(block_means, moves.lower, moves.upper) / moves.scale).ravel()
        self._multipliers = np.zeros(len(kept))
        self._stiffness = _FIRST_STIFFNESS
        first_cost, _ = cost(self._predict(self.point).outputs)
        self._cost_size = abs(first_cost) or 1.0
        if not np.isfinite(self._cost_size):
            raise RunError("The model cannot be solved along the given run. Shorten the bound's step.")

    def _sum_by_block(self, by_input: Floats) -> Floats:
        """Sum the moves' columns over each block, given a row for each interval and a column an input."""
        return np.add.reduceat(by_input[:, self._moves.columns], self._block_starts)

    def _predict(self, point: Floats, weigh: Callable[[Floats], Floats] | None = None) -> Prediction:
        """Predict the run at a point. `weigh` asks for a gradient, as in `Rollout.predict`."""
        situation = self._situation
        inputs = situation.inputs.copy()
        inputs[:, self._moves.columns] = self._moves.unscaled(point)[self._blocks]
        return self._dynamics.rollout.predict(
            situation.time, situation.state, self._spans, 1, inputs, weigh=weigh
        )

    def indices(self) -> Floats:
        """Return the value of each kept index at the present point."""
        outputs = self._predict(self.point).outputs
        return np.array([index.formula(outputs)[0] for index in self._kept])

    def _lagrangian_by_outputs(self, outputs: Floats, limits: Floats) -> tuple[float, Floats]:
        """Return the augmented Lagrangian of a prediction's outputs, and its derivative by each of them."""
        cost, cost_slopes = self._cost(outputs)
        total = cost / self._cost_size
        total_slopes = cost_slopes / self._cost_size
        for index, limit, multiplier in zip(self._kept, limits, self._multipliers, strict=True):
            value, slopes = index.formula(outputs)
            pull = max(multiplier + self._stiffness * (value - limit) / index.scale, 0)
            total += pull**2 / (2 * self._stiffness)
            total_slopes += pull / index.scale * slopes
        return total, total_slopes

    def _lagrangian(self, point: Floats, limits: Floats) -> tuple[float, Floats]:
        """Return the augmented Lagrangian at a point and its gradient, both scaled for L-BFGS-B."""
        total = _FAILED

        def weigh(outputs: Floats) -> Floats:
            nonlocal total
            total, slopes = self._lagrangian_by_outputs(outputs, limits)
            return slopes

        gradient = self._sum_by_block(self._predict(point, weigh).by_inputs) * self._moves.scale
        # Each move is a small part of a mean, and L-BFGS-B's first step assumes slopes near 1.
        block_count = len(self._block_starts)
        return total * block_count * _GAIN_PER_BLOCK, gradient.ravel() * block_count * _GAIN_PER_BLOCK

    def improve(self, limits: Floats, iterations: int) -> None:
        """Take one round: minimise the augmented Lagrangian, and then update the multipliers.

        `limits` has the highest value of each kept index, and `iterations` bounds those of L-BFGS-B.
        """
        moves = self._moves
        block_bounds = np.column_stack([moves.lower, moves.upper]) / moves.scale[:, None]
        self.point = minimize(
            self._lagrangian,
            self.point,
            args=(limits,),
            method="L-BFGS-B",
            jac=True,
            bounds=np.tile(block_bounds, (len(self._block_starts), 1)),
            options={
                "maxiter": iterations,
                "maxfun": 2 * iterations,
                "maxcor": _CORRECTIONS,
                "ftol": _TOLERANCE,
            },
        ).x
        excess = (self.indices() - limits) / [index.scale for index in self._kept]
        self._multipliers = np.maximum(self._multipliers + self._stiffness * excess, 0)
        self._stiffness = min(_STIFFENING * self._stiffness, _MOST_STIFFNESS)
