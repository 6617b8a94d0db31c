"""What a controller's model misses, learned so that tracking leaves no offset.

A constant drift on the rates makes the state at rest an equilibrium of the model, and a constant gap makes
the model's output there equal its reading (Pannocchia and Rawlings, 2003).

A move is a manipulated variable, or a value chosen for it. The rollout is the integrator that makes the
model's predictions.
"""

from typing import Any

import numpy as np
from scipy.linalg import expm

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Horizon, Situation

_STALE = 1.5  # periods: an older prediction was not made for the present step


class Mismatch:
    """Learns a model's drift, and a gap for each of so many `outputs`.

    Each period closes the `share` of what is still missed. The drift is kept in the model's rollout, and so
    acts in every prediction. The controller applies the gaps itself.
    """

    def __init__(self, horizon: Horizon, outputs: int, share: float) -> None:
        self._horizon = horizon
        self._share = share
        self._period = float(horizon.spans[0])  # in seconds
        self.gaps = np.zeros(outputs)  # the readings less the model's outputs
        self._expected_state = np.zeros(0)
        self._predicted_at = -np.inf  # the time at which that was predicted

    def expect(self, situation: Situation, moves: Floats) -> None:
        """Predict the state one period on, under the moves that now act."""
        horizon = self._horizon
        steps = horizon.steps[0] * horizon.parts
        prediction = horizon.dynamics.rollout.predict(
            situation.time, situation.state, horizon.spans[:1], steps, horizon.first_inputs(situation, moves)
        )
        self._expected_state = prediction.states[0]
        self._predicted_at = situation.time

    def learn_drift(self, situation: Situation, moves: Floats) -> None:
        """Move the drift towards the one under which the last prediction would have met the present state.

        `moves` are those that have acted since. Nothing is learned after a step that was left out.
        """
        is_stale = situation.time - self._predicted_at > _STALE * self._period
        if is_stale or not np.isfinite(self._expected_state).all():
            return
        dynamics = self._horizon.dynamics
        missed_drift = (situation.state - self._expected_state) / self._period
        if not dynamics.delays:
            effect = self._mean_effect(situation, moves)
            if not np.isfinite(effect).all():
                return
            missed_drift = np.asarray(np.linalg.lstsq(effect, missed_drift)[0], dtype=float)
        dynamics.rollout.drift += self._share * missed_drift

    def _mean_effect(self, situation: Situation, moves: Floats) -> Floats:
        """Return the mean of exp(A t) over a period, where A is the Jacobian of the rates by the states.

        A drift d moves the state over a period T by this matrix times d T. The mean is the upper right block
        of the exponential of [[A T, I], [0, 0]].
        """
        count = len(situation.state)
        inputs = self._horizon.first_inputs(situation, moves)[0]
        jacobian = self._horizon.dynamics.rollout.jacobian(situation.time, situation.state, inputs)
        augmented = np.block([[jacobian * self._period, np.eye(count)], [np.zeros((count, 2 * count))]])
        return np.asarray(expm(augmented)[:count, count:])

    def learn_gaps(self, gaps: Floats) -> None:
        """Move the gaps towards the present ones, which are NaN where there is no reading."""
        self.gaps += self._share * np.nan_to_num(gaps - self.gaps, posinf=0, neginf=0)

    def save(self) -> list[Any]:
        """Return what has been learned, and the last prediction. Checkpoints rely on the order."""
        drift = self._horizon.dynamics.rollout.drift
        return [drift.copy(), self.gaps.copy(), self._expected_state.copy(), self._predicted_at]

    def restore(self, state: list[Any]) -> None:
        """Take back what `save` gave."""
        drift, gaps, self._expected_state, self._predicted_at = state
        self._horizon.dynamics.rollout.drift[:] = drift
        self.gaps[:] = gaps
