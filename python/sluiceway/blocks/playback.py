"""The component that plays back a table.

Its course is the table's values over time. A tick is a nanosecond of simulated time. A system settles by
running before time zero, towards its steady state.
"""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Native, NativeValues, Port, Source
from sluiceway.cosim.context import Context
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.tables.names import find, key
from sluiceway.units import DAY, is_like

FUTURE = "future"

_FAR = 0.2  # a first value that is this share away from the mean gets a warning
_TICK_ROUNDING = 6e-10  # seconds: a row that is this little ahead was rounded to the present tick
_FLOW_NAMES = ("q", "qin", "flow", "inflow")
_CARRIED_UNITS = ("g/m3", "mol/m3", "K")  # of what a flow carries, so that its mean is weighted


class Playback(Source):
    """A source with an output for each column of a table, and the whole table as the output `future`.

    It steps at each row. `future` is the last port, so the columns are all but the last entry of `y`.
    """

    def __init__(self, course: Trajectory, steady: Floats | None = None) -> None:
        """Make a port for each column of `course`.

        `steady` has each column's value before time zero. Without it, `settle` chooses those values.
        """
        ports = [Port(name, unit) for name, unit in zip(course.names, course.units, strict=True)]
        future = Port(FUTURE, description="The whole table: the true future", is_trajectory=True)
        super().__init__([], [*ports, future], None)
        self.course = course
        self.published[FUTURE] = course
        self.ramps = bool(course.slopes.any())
        self.steady = course.at(np.zeros(1))[0] if steady is None else steady.copy()
        self._has_own_steady = steady is not None
        self._ticks = np.round(course.times * clock.PER_SECOND).astype(np.int64)
        self._requested: set[str] = set()  # the outputs whose spelling is settled
        self._held: list[int] = []  # the columns that must not ramp

    def find_output(self, name: str) -> str | None:
        """Return the column that `name` means, which takes the spelling by which it is first asked for."""
        output = find(name, self.known_outputs())
        if output is None or output in self._requested:
            return output
        index = self.known_outputs().index(output)
        self.outputs[index] = replace(self.outputs[index], name=name)
        self._requested.add(name)
        return name

    def hold(self, output: str) -> bool:
        column = self.known_outputs().index(output)
        self._held.append(column)
        self.steady[column] = self.course.values[max(self._row(0), 0), column]
        return bool(self.course.slopes[:, column].any())

    def _row(self, now: int) -> int:
        """Return the last row at or before the tick `now`, or -1 if there is none."""
        return int(self._ticks.searchsorted(now, "right")) - 1

    def native(self, duration: float) -> Native:
        course = self.course
        rows = int(course.times.searchsorted(duration, "right")) + 1
        constants: NativeValues = {
            "ramps": [column not in self._held for column in range(len(course.names))],
            "times": course.times[:rows],
            "values": course.values[:rows].ravel(),
        }
        return Native("table", constants)

    def step(self, time: float) -> None:
        if time < 0 or self.is_frozen:
            self.y[:-1] = self.steady
            self.slopes[:] = 0
            return
        course = self.course
        row = int(course.times.searchsorted(time + _TICK_ROUNDING, "right")) - 1
        self.slopes[:-1] = course.slopes[row]
        if self._held:
            self.slopes[self._held] = 0
        self.y[:-1] = course.values[row] + self.slopes[:-1] * max(time - course.times[row], 0)

    def due_after(self, now: int) -> int:
        row = self._row(max(now, 0)) + 1
        return int(self._ticks[row]) if row < len(self._ticks) else clock.NEVER

    def settle(self, choice: str | None, read: Collection[str], context: Context) -> None:
        if self._has_own_steady or choice == "first":
            return
        means, flow_name = _settling_means(self.course, context)
        means[self._held] = self.steady[self._held]
        if choice == "mean":
            self.steady = means
            weighted = f", weighted by {flow_name} for concentrations" if flow_name else ""
            context.note(f"the system settles on its means{weighted}.")
            return
        for port, first, mean in zip(self.outputs, self.steady, means, strict=False):
            if port.name in read and abs(first - mean) > _FAR * max(abs(first), abs(mean)):
                context.warn(
                    f"the system settles on {port.name} = {first:.4g}, its value at time zero, "
                    f'but its mean is {mean:.4g}. Set settle_on = "mean", or "first" to keep this.'
                )
                return


def _settling_means(course: Trajectory, context: Context) -> tuple[Floats, str]:
    """Return each column's mean, and the name of the flow that weights the concentrations, if any does.

    The means run from time zero to the table's end. If the run is a part of a dated table, they cover only
    the run, or a day at least.
    """
    end = max(float(course.times[-1]), 0)
    if context.calendar.start is not None and context.name in context.tables.first_dates:
        end = min(end, max(context.duration / clock.PER_SECOND, DAY))
    means = course.means(np.array([0, end]))[0]

    is_flow = [_is_flow(name, unit) for name, unit in zip(course.names, course.units, strict=True)]
    flows = np.flatnonzero(is_flow).tolist()
    if len(flows) > 1:
        flows = [column for column in flows if key(course.names[column]) in _FLOW_NAMES]
    if not flows or not means[flows[0]] > 0 or not end:
        return means, ""
    flow = flows[0]
    is_carried = [not is_flow[column] and _is_carried(unit) for column, unit in enumerate(course.units)]
    weighted_means = _weighted_means(course, flow, means[flow], end)
    return np.where(is_carried, weighted_means, means), course.names[flow]


def _is_flow(name: str, unit: str) -> bool:
    """Return whether a column is a flow of water, by its unit, or by its name if it has no unit."""
    return is_like(unit, "m3/d") or (not unit and key(name) in _FLOW_NAMES)


def _is_carried(unit: str) -> bool:
    """Return whether a column in this unit may be a concentration or a temperature."""
    return not unit or any(is_like(unit, carried) for carried in _CARRIED_UNITS)


def _weighted_means(course: Trajectory, flow: int, mean_flow: float, end: float) -> Floats:
    """Return each column's mean from time zero to `end` seconds, weighted by the column `flow`."""
    edges = np.unique(np.clip(np.append(0, course.times), 0, end))
    starts = course.at(edges[:-1])
    middles = course.at((edges[1:] + edges[:-1]) / 2)
    ends = 2 * middles - starts  # the values before any jump
    # Simpson's rule is exact for a product of two straight lines.
    loads = starts * starts[:, [flow]] + 4 * middles * middles[:, [flow]] + ends * ends[:, [flow]]
    return np.asarray(np.diff(edges) @ loads / (6 * end * mean_flow))
