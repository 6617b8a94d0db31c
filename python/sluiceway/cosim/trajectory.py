"""Signals over time that one component hands to another: a plan or a forecast."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.tables.names import find
from sluiceway.tables.table import Table


@dataclass(frozen=True)
class Trajectory(Table):
    """Linear between rows, and constant before the first and after the last."""

    @classmethod
    def held(cls, times: Floats, names: Sequence[str], units: Sequence[str], values: Floats) -> "Trajectory":
        """Each row of `values` holds from its time to the next."""
        return cls(np.repeat(times, 2)[1:], names, units, np.repeat(values[: len(times)], 2, axis=0)[:-1])

    def has(self, name: str) -> bool:
        return self._name(name) is not None

    def _name(self, name: str) -> str | None:
        """A model's `influent.Q` may be a table's `Q`."""
        return find(name, self.names) or find(name.rsplit(".", 1)[-1], self.names)

    def select(self, names: Sequence[str], wanted_units: Sequence[str]) -> "Trajectory":
        """A table's whole future is asked for at each step, so the answers are kept."""
        key = (*names, *wanted_units)
        if key not in self._selections:
            self._selections[key] = self._select(names, wanted_units)
        return self._selections[key]

    @cached_property
    def _selections(self) -> dict[tuple[str, ...], "Trajectory"]:
        return {}

    def _select(self, names: Sequence[str], wanted_units: Sequence[str]) -> "Trajectory":
        columns = [self.names.index(self._name(name)) for name in names]
        values = self.values[:, columns]
        for index, (column, unit) in enumerate(zip(columns, wanted_units, strict=True)):
            values[:, index] = units.conversion(self.units[column], unit)(values[:, index])
        return Trajectory(self.times, names, wanted_units, values)

    def at(self, times: Floats) -> Floats:
        """Return a row for each time; at a jump, the value after it."""
        row, elapsed, slopes = self._locate(times)
        return self.values[row] + slopes * elapsed

    def means(self, edges: Floats) -> Floats:
        """Return the exact mean over each interval between `edges`."""
        row, elapsed, slopes = self._locate(edges)
        integrals = self._integrals[row] + (self.values[row] + slopes * elapsed / 2) * elapsed
        spans = np.diff(edges)[:, None]
        return np.where(
            spans > 1e-3, np.diff(integrals, axis=0) / np.maximum(spans, 1e-3), self.at(edges[:-1])
        )

    def _locate(self, times: Floats) -> tuple[np.typing.NDArray[np.intp], Floats, Floats]:
        row = np.maximum(np.searchsorted(self.times, times, side="right") - 1, 0)
        elapsed = (times - self.times[row])[:, None]
        return row, elapsed, np.where(elapsed < 0, 0.0, self.slopes[row])

    @cached_property
    def slopes(self) -> Floats:
        """From each row to the next."""
        spans, slopes = np.diff(self.times)[:, None], np.zeros(self.values.shape)
        np.subtract(self.values[1:], self.values[:-1], out=slopes[:-1], where=spans > 0)
        np.divide(slopes[:-1], spans, out=slopes[:-1], where=spans > 0)
        return slopes

    @cached_property
    def _integrals(self) -> Floats:
        areas = np.diff(self.times)[:, None] * (self.values[1:] + self.values[:-1]) / 2
        return np.vstack([np.zeros(len(self.names)), np.cumsum(areas, axis=0)])
