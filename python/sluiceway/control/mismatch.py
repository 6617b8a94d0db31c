"""What a controller's model misses, learned so that tracking leaves no offset.

A constant drift on the rates makes the state at rest an equilibrium of the model, and a constant gap makes
the model's output there equal its reading (Pannocchia and Rawlings, 2003).
"""

from typing import Any

import numpy as np
from scipy.linalg import expm

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Horizon, Situation


class Mismatch:
    """Each period closes the `share` of what is still missed. The drift acts in the model's rollout."""

    def __init__(self, horizon: Horizon, outputs: int, share: float) -> None:
        self._horizon, self._share, self._seconds = horizon, share, float(horizon.spans[0])
        self.gaps = np.zeros(outputs)
        self._expected, self._made = np.zeros(0), -np.inf

    def _inputs(self, situation: Situation, moves: Floats) -> Floats:
        inputs = situation.inputs[:1].copy()
        inputs[0, self._horizon.moves.columns] = moves
        return inputs

    def expect(self, situation: Situation, moves: Floats) -> None:
        """Predict the state one period on, under the moves that now act."""
        horizon = self._horizon
        steps, inputs = horizon.steps[0] * horizon.parts, self._inputs(situation, moves)
        course = horizon.dynamics.rollout.predict(
            situation.time, situation.state, horizon.spans[:1], steps, inputs
        )
        self._expected, self._made = course.states[0], situation.time

    def learn_drift(self, situation: Situation, moves: Floats) -> None:
        if situation.time - self._made > 1.5 * self._seconds or not np.isfinite(self._expected).all():
            return
        dynamics, error = self._horizon.dynamics, situation.state - self._expected
        change = error / self._seconds
        if not dynamics.delays:
            # Over a period, a drift moves the state by the integral of exp(A t) times it.
            count, inputs = len(error), self._inputs(situation, moves)[0]
            slopes = dynamics.rollout.jacobian(situation.time, situation.state, inputs) * self._seconds
            effect = expm(np.block([[slopes, np.eye(count)], [np.zeros((count, 2 * count))]]))[:count, count:]
            change = np.linalg.lstsq(effect, change)[0] if np.isfinite(effect).all() else 0 * change
        dynamics.rollout.drift += self._share * change

    def learn_gaps(self, gaps: Floats) -> None:
        """They are the readings less the model's outputs, and NaN where there is no reading."""
        self.gaps += self._share * np.nan_to_num(gaps - self.gaps, posinf=0, neginf=0)

    def save(self) -> list[Any]:
        return [
            self._horizon.dynamics.rollout.drift.copy(),
            self.gaps.copy(),
            self._expected.copy(),
            self._made,
        ]

    def restore(self, state: list[Any]) -> None:
        self._horizon.dynamics.rollout.drift[:], self.gaps[:], self._expected, self._made = state
