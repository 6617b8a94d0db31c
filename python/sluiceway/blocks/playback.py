"""The component that plays back a table."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Native, Port, Source
from sluiceway.cosim.context import Context
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.tables.names import find, key
from sluiceway.units import DAY, is_like

FUTURE = "future"

_FAR = 0.2  # a first value that is this share away from the mean
_FLOWS = ("q", "qin", "flow", "inflow")


class Playback(Source):
    """Steps at each row. Before time zero it gives `steady`, or else its value at zero."""

    def __init__(self, course: Trajectory, steady: Floats | None = None) -> None:
        ports = [Port(name, unit) for name, unit in zip(course.names, course.units, strict=True)]
        future = Port(FUTURE, description="The whole table: the true future", is_trajectory=True)
        super().__init__([], [*ports, future], None)
        self.course = self.published[FUTURE] = course
        self.ramps = bool(course.slopes.any())
        self.steady = course.at(np.zeros(1))[0] if steady is None else steady.copy()
        self._ticks = np.round(course.times * clock.PER_SECOND).astype(np.int64)
        self._requested: set[str] = set()
        self._held: list[int] = []
        self._has_own_steady = steady is not None

    def find_output(self, name: str) -> str | None:
        """A column takes the spelling by which the scenario first asks for it."""
        found = find(name, self.known_outputs())
        if found is not None and found not in self._requested:
            index = self.known_outputs().index(found)
            self.outputs[index], found = replace(self.outputs[index], name=name), name
            self._requested.add(name)
        return found

    def hold(self, output: str) -> bool:
        course, column = self.course, self.known_outputs().index(output)
        self._held.append(column)
        self.steady[column] = course.values[max(self._row(0), 0), column]
        return bool(course.slopes[:, column].any())

    def _row(self, now: int) -> int:
        return int(self._ticks.searchsorted(now, "right")) - 1

    def native(self, duration: float) -> Native:
        course, width = self.course, len(self.course.names)
        rows = int(course.times.searchsorted(duration, "right")) + 1
        ramps = [column not in self._held for column in range(width)]
        times = course.times[:rows].tolist()
        return Native("table", [len(times), width, *ramps, *times, *course.values[:rows].ravel().tolist()])

    def step(self, time: float) -> None:
        row = int(self.course.times.searchsorted(time + 6e-10, "right")) - 1
        if time < 0 or self.is_frozen:
            self.y[:-1], self.slopes[:] = self.steady, 0
        else:
            self.slopes[:-1] = self.course.slopes[row]
            if self._held:
                self.slopes[self._held] = 0
            self.y[:-1] = self.course.values[row] + self.slopes[:-1] * max(time - self.course.times[row], 0)

    def due_after(self, now: int) -> int:
        row = self._row(max(now, 0)) + 1
        return int(self._ticks[row]) if row < len(self._ticks) else clock.NEVER

    def settle(self, choice: str | None, read: Collection[str], context: Context) -> None:
        """Choose what it gives before time zero. `read` names the outputs that something reads."""
        if self._has_own_steady or choice == "first":
            return
        means, flow = self._means(context)
        means[self._held] = self.steady[self._held]
        if choice == "mean":
            self.steady = means
            weighted = f", weighted by {flow} for concentrations" if flow else ""
            context.caveats.notes.append(f"{context.name}: the system settles on its means{weighted}.")
            return
        for port, first, mean in zip(self.outputs, self.steady, means, strict=False):
            if port.name in read and abs(first - mean) > _FAR * max(abs(first), abs(mean)):
                context.caveats.warnings.append(
                    f"{context.name}: the system settles on {port.name} "
                    f"= {first:.4g}, its value at time zero, "
                    f'but its mean is {mean:.4g}. Set settle_on = "mean", or "first" to keep this.'
                )
                return

    def _means(self, context: Context) -> tuple[Floats, str]:
        """From time zero to the table's end, or to the run's if that is a part of a dated table."""
        course, end = self.course, max(float(self.course.times[-1]), 0)
        if context.calendar.start is not None and context.name in context.tables.first_dates:
            end = min(end, max(context.duration / clock.PER_SECOND, DAY))
        means = course.means(np.array([0, end]))[0]
        is_flow = [
            is_like(unit, "m3/d") or (not unit and key(name) in _FLOWS)
            for name, unit in zip(course.names, course.units, strict=True)
        ]
        flows = [
            n for n in np.flatnonzero(is_flow).tolist() if sum(is_flow) == 1 or key(course.names[n]) in _FLOWS
        ]
        if not flows or not means[flows[0]] > 0 or not end:
            return means, ""
        # Simpson's rule is exact for a product of two straight lines.
        edges = np.unique(np.clip(np.append(0, course.times), 0, end))
        starts, middles = course.at(edges[:-1]), course.at((edges[1:] + edges[:-1]) / 2)
        loads = sum(
            share * each * each[:, flows[:1]]
            for share, each in ((1, starts), (4, middles), (1, 2 * middles - starts))
        )
        is_carried = [
            not flow and (not unit or any(is_like(unit, each) for each in ("g/m3", "mol/m3", "K")))
            for flow, unit in zip(is_flow, course.units, strict=True)
        ]
        return np.where(
            is_carried, np.diff(edges) @ loads / (6 * end * means[flows[0]]), means
        ), course.names[flows[0]]
