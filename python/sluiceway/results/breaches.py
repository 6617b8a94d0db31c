"""Finding the logged signals that leave their declared range, such as a negative concentration."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Port
from sluiceway.cosim.journal import Journal
from sluiceway.cosim.wiring import End
from sluiceway.units import describe_duration


class _Breach(NamedTuple):
    """What a signal did while it was outside its range."""

    first_time: float  # in seconds
    lowest: float
    highest: float


def _slack(limit: float) -> float:
    """Return how far a signal may pass a limit unreported.

    The integrator's own error may take a concentration slightly below zero.
    """
    return 1e-6 * (1 + abs(limit))


class RangeWatch:
    """Checks the rows of a log against the ports' ranges, and warns once of each signal that leaves one."""

    def __init__(self, ends: Sequence[End], ports: Sequence[Port]) -> None:
        """Watch a log whose columns are the signals `ends`, which have the `ports`."""
        self._ends = ends
        self._ports = ports
        self._lowest = np.array([port.min - _slack(port.min) for port in ports])
        self._highest = np.array([port.max + _slack(port.max) for port in ports])
        self._breaches: dict[str, _Breach] = {}  # by the signal's name

    def check(self, times: Floats, values: Floats) -> None:
        """Take the next rows of the log. `values` has a row for each time, and a column for each signal."""
        is_outside = (values < self._lowest) | (values > self._highest)
        for column in np.flatnonzero(is_outside.any(axis=0)).tolist():
            rows = is_outside[:, column]
            outliers = values[rows, column]
            breach = _Breach(float(times[rows][0]), float(outliers.min()), float(outliers.max()))
            name = str(self._ends[column])
            earlier = self._breaches.get(name, breach)
            self._breaches[name] = _Breach(
                earlier.first_time, min(earlier.lowest, breach.lowest), max(earlier.highest, breach.highest)
            )

    def report(self, journal: Journal) -> None:
        """Warn of each signal that has left its range, under its component's name."""
        for end, port in zip(self._ends, self._ports, strict=True):
            breach = self._breaches.get(str(end))
            if breach is None:
                continue
            if breach.lowest < port.min:
                what = f"falls to {breach.lowest:.4g}, below its least value {port.min:g}"
            else:
                what = f"rises to {breach.highest:.4g}, above its greatest value {port.max:g}"
            when = describe_duration(breach.first_time)
            journal.warn(end.component, f"{end.port} {what} {port.unit}; first at {when}.")

    def save(self) -> dict[str, list[float]]:
        """Return the state, for a checkpoint."""
        return {name: list(breach) for name, breach in self._breaches.items()}

    def restore(self, state: Mapping[str, list[float]]) -> None:
        """Go on from a state that `save` gave."""
        self._breaches = {name: _Breach(*breach) for name, breach in state.items()}
