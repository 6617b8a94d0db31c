"""Signals over time that one component hands to another: a plan or a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.tables.names import find
from sluiceway.tables.table import Table

_SHORTEST_SPAN = 1e-3  # seconds: over a shorter interval, rounding would spoil a mean


@dataclass(frozen=True)
class Trajectory(Table):
    """A table as a function of time in seconds.

    It is linear between rows, and constant before the first and after the last. A repeated time is a jump.
    """

    @classmethod
    def held(cls, times: Floats, names: Sequence[str], units: Sequence[str], values: Floats) -> "Trajectory":
        """Return the trajectory in which each row of `values` holds from its time to the next."""
        jump_times = np.repeat(times, 2)[1:]
        jump_values = np.repeat(values[: len(times)], 2, axis=0)[:-1]
        return cls(jump_times, names, units, jump_values)

    def has(self, name: str) -> bool:
        """Return whether `select` would find a column for this name."""
        return self._column_name(name) is not None

    def _column_name(self, name: str) -> str | None:
        """Return the column that a name means, or None. A model's `influent.Q` may be a table's `Q`."""
        return find(name, self.names) or find(name.rsplit(".", 1)[-1], self.names)

    def select(self, names: Sequence[str], wanted_units: Sequence[str]) -> "Trajectory":
        """Return the named columns, each converted to its wanted unit.

        A table's whole future is asked for at each step, so the results are kept. Do not change them.
        """
        key = (*names, *wanted_units)
        if key not in self._selections:
            self._selections[key] = self._select(names, wanted_units)
        return self._selections[key]

    @cached_property
    def _selections(self) -> dict[tuple[str, ...], "Trajectory"]:
        """The results of `select`. They are no field, so that they are neither compared nor saved."""
        return {}

    def _select(self, names: Sequence[str], wanted_units: Sequence[str]) -> "Trajectory":
        """Compute what `select` keeps."""
        columns = [self.names.index(self._column_name(name)) for name in names]
        values = self.values[:, columns]
        for index, (column, unit) in enumerate(zip(columns, wanted_units, strict=True)):
            convert = units.conversion(self.units[column], unit)
            values[:, index] = convert(values[:, index])
        return Trajectory(self.times, names, wanted_units, values)

    def at(self, times: Floats) -> Floats:
        """Return a row of values for each time in seconds. At a jump, that is the value after it."""
        rows, elapsed, slopes = self._locate(times)
        return self.values[rows] + slopes * elapsed

    def means(self, edges: Floats) -> Floats:
        """Return a row of exact means for each interval between `edges`, which are times in seconds.

        An interval of a millisecond or less gets the values at its start.
        """
        rows, elapsed, slopes = self._locate(edges)
        integrals = self._integrals[rows] + (self.values[rows] + slopes * elapsed / 2) * elapsed
        spans = np.diff(edges)[:, None]
        means = np.diff(integrals, axis=0) / np.maximum(spans, _SHORTEST_SPAN)
        return np.where(spans > _SHORTEST_SPAN, means, self.at(edges[:-1]))

    def _locate(self, times: Floats) -> tuple[NDArray[np.intp], Floats, Floats]:
        """Return the row that each time follows, the seconds since that row, and the slopes there."""
        rows = np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)
        elapsed = (times - self.times[rows])[:, None]
        return rows, elapsed, np.where(elapsed < 0, 0.0, self.slopes[rows])

    @cached_property
    def slopes(self) -> Floats:
        """Each column's change per second from each row to the next. It is zero at a jump and at the end."""
        spans = np.diff(self.times)[:, None]
        slopes = np.zeros(self.values.shape)
        np.subtract(self.values[1:], self.values[:-1], out=slopes[:-1], where=spans > 0)
        np.divide(slopes[:-1], spans, out=slopes[:-1], where=spans > 0)
        return slopes

    @cached_property
    def _integrals(self) -> Floats:
        """Each column's integral from the first row to each row."""
        areas = np.diff(self.times)[:, None] * (self.values[1:] + self.values[:-1]) / 2
        return np.vstack([np.zeros(len(self.names)), np.cumsum(areas, axis=0)])
