"""Finding the fault that explains a filter's innovations best, by the ratios of Willsky and Jones (1976).

An innovation is a reading less its expected value. In a linear filter, a supposed fault of size 1 leaves a
known trace g_k in the whitened innovations v_k of each period k. Fitting that trace by least squares gives

    size = match / energy,    score = match^2 / energy,

where match is the sum of g_k . v_k, and energy that of g_k . g_k. The score is the likelihood ratio: by how
much the fault lowers the sum of the squares of v. Without a fault, it is chi-squared with one degree of
freedom.

A fault's start is unknown. So each fault is followed in several slots, and each slot supposes that the fault
began when the slot was last cleared.
"""

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats, Indices
from sluiceway.estimation.kalman import Gain

# Each slot is cleared once in its lifetime. Two slots share a lifetime, and are half of it apart.
_LIFETIMES = np.repeat([8, 16, 32, 64, 128, 256, 512], 2)  # in periods
_PHASES = _LIFETIMES * np.tile([0, 1], len(_LIFETIMES) // 2) // 2
_ALL_SLOTS = slice(None)
_NO_SENSOR = -1


class Signatures:
    """The traces of all supposed faults in one filter, and how well each has matched the innovations.

    The faults come in five groups, in this order: a step and a ramp in each sensor's error, a step and a
    ramp that disturb each state's rate, and a jump of each state.

    Attributes:
        sensor_of: The sensor that each fault is of, or -1 for a fault of a state.
        errors: The estimate less the truth that a fault of size 1 has caused, by slot, state and fault.
        matches: By slot and fault.
        energies: By slot and fault.
        ages: The periods since each slot was cleared.
        count: The periods since the filter started, or began to recover from a fault.
    """

    def __init__(self, sensors: int, states: int) -> None:
        self._states = states
        # The first fault of each group but the first.
        self._sensor_ramps = sensors
        self._rate_steps = 2 * sensors
        self._rate_ramps = 2 * sensors + states
        self._state_jumps = 2 * sensors + 2 * states
        self.sensor_of = np.concatenate([np.tile(np.arange(sensors), 2), np.full(3 * states, _NO_SENSOR)])
        slots = len(_LIFETIMES)
        faults = len(self.sensor_of)
        self.errors = np.zeros((slots, states, faults))
        self.matches = np.zeros((slots, faults))
        self.energies = np.zeros((slots, faults))
        self.ages = np.zeros(slots)
        self.count = 0
        self.clear()

    def clear(self, slots: slice | NDArray[np.bool_] = _ALL_SLOTS) -> None:
        """Let the slots suppose that their faults begin at present."""
        for array in (self.errors, self.matches, self.energies, self.ages):
            array[slots] = 0
        self.errors[slots, :, self._state_jumps :] = np.eye(self._states)

    def advance(self, transition: Floats) -> None:
        """Carry the errors through one period of the model, in which the disturbances of the rates act."""
        self.count += 1
        self.errors = transition @ self.errors
        self.clear(self.count % _LIFETIMES == _PHASES)
        self.ages += 1
        states = np.arange(self._states)
        self.errors[:, states, self._rate_steps + states] += 1
        self.errors[:, states, self._rate_ramps + states] += self.ages[:, None]

    def observe(self, used: Indices, innovations: Floats, slopes: Floats, gain: Gain) -> None:
        """Match the traces with one period's innovations, and pass them through the filter's correction.

        The innovations, the slopes and the gain are those of the sensors whose numbers are `used`.
        """
        rows = np.arange(len(used))
        traces = -slopes @ self.errors
        traces[:, rows, used] += 1
        traces[:, rows, self._sensor_ramps + used] += self.ages[:, None]
        traces = gain.whitening @ traces
        self.errors += gain.matrix @ traces
        self.matches += (gain.whitening @ innovations) @ traces
        self.energies += (traces * traces).sum(axis=1)

    def scores(self) -> Floats:
        """Return the scores by slot and fault. A fault that has left no trace scores zero."""
        with np.errstate(all="ignore"):
            return np.asarray(np.nan_to_num(self.matches**2 / self.energies, posinf=0))

    def likeliest_sensor_fault(self, scores: Floats) -> tuple[int, int]:
        """Return the slot and the fault that score highest among the faults of sensors."""
        of_sensors = scores[:, : self._rate_steps]
        slot, fault = np.unravel_index(of_sensors.argmax(), of_sensors.shape)
        return int(slot), int(fault)

    def effect(self, slot: int, fault: int) -> tuple[float, Floats]:
        """Return a faulty sensor's present error, and the error that it has left in the estimate."""
        size = self.matches[slot, fault] / self.energies[slot, fault]
        is_ramp = fault >= self._sensor_ramps
        present_error = size * self.ages[slot] if is_ramp else size
        return float(present_error), size * self.errors[slot, :, fault]

    def save(self) -> list[object]:
        """Return a copy of all that changes, for `restore`."""
        arrays = (self.errors, self.matches, self.energies, self.ages)
        return [*(array.copy() for array in arrays), np.array(self.count)]

    def restore(self, state: list[Floats]) -> None:
        """Go back to what `save` gave."""
        errors, matches, energies, ages, count = state
        self.errors = errors.copy()
        self.matches = matches.copy()
        self.energies = energies.copy()
        self.ages = ages.copy()
        self.count = int(count)
