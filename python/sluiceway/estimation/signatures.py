"""Which fault explains a filter's innovations best: the likelihood ratios of Willsky and Jones (1976).

Each supposed fault leaves a known trace in the innovations of a linear filter. Fitting that trace gives the
fault's size, and its score: by how much it lowers the sum of the squared, whitened innovations. Without a
fault, a score is chi-squared with one degree of freedom.
"""

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats, Indices
from sluiceway.estimation.kalman import Gain

# A fault's start is unknown. Each slot supposes that it was when the slot was last cleared, once a lifetime.
_LIFETIMES = np.repeat([8, 16, 32, 64, 128, 256, 512], 2)  # in periods
_PHASES = _LIFETIMES * np.tile([0, 1], len(_LIFETIMES) // 2) // 2
_ALL = slice(None)


class Signatures:
    """A sensor's error may jump or grow. So may a disturbance of a state's rate, and the state may jump."""

    def __init__(self, sensors: int, states: int) -> None:
        self.sensor_of = np.concatenate([np.tile(np.arange(sensors), 2), np.full(3 * states, -1)])
        self._sensors, self._states, shape = sensors, states, (len(_LIFETIMES), len(self.sensor_of))
        self.errors = np.zeros((shape[0], states, shape[1]))  # the estimate less the truth, for a fault of 1
        self.matches, self.energies = np.zeros(shape), np.zeros(shape)
        self.ages, self.count = np.zeros(shape[0]), 0
        self.clear()

    def clear(self, slots: slice | NDArray[np.bool_] = _ALL) -> None:
        for each in (self.errors, self.matches, self.energies, self.ages):
            each[slots] = 0
        self.errors[slots, :, -self._states :] = np.eye(self._states)

    def advance(self, transition: Floats) -> None:
        self.count += 1
        self.errors = transition @ self.errors
        self.clear(self.count % _LIFETIMES == _PHASES)
        self.ages += 1
        rows = np.arange(self._states)
        self.errors[:, rows, 2 * self._sensors + rows] += 1
        self.errors[:, rows, 2 * self._sensors + self._states + rows] += self.ages[:, None]

    def observe(self, used: Indices, innovations: Floats, slopes: Floats, gain: Gain) -> None:
        """The innovations and the slopes are those of the sensors whose numbers are `used`."""
        traces, rows = -slopes @ self.errors, np.arange(len(used))
        traces[:, rows, used] += 1
        traces[:, rows, self._sensors + used] += self.ages[:, None]
        traces = gain.whitening @ traces
        self.errors += gain.matrix @ traces
        self.matches += (gain.whitening @ innovations) @ traces
        self.energies += (traces * traces).sum(axis=1)

    def scores(self) -> Floats:
        """By slot and fault."""
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(self.matches**2 / self.energies, posinf=0))

    def effect(self, slot: int, fault: int) -> tuple[float, Floats]:
        """Return a sensor's present error, and the error that it has put into the estimate."""
        size = self.matches[slot, fault] / self.energies[slot, fault]
        return float(size * (self.ages[slot] if fault >= self._sensors else 1)), size * self.errors[
            slot, :, fault
        ]

    def save(self) -> list[object]:
        return [
            each.copy()
            for each in (self.errors, self.matches, self.energies, self.ages, np.array(self.count))
        ]

    def restore(self, state: list[Floats]) -> None:
        self.errors, self.matches, self.energies, self.ages = (each.copy() for each in state[:4])
        self.count = int(state[4])
