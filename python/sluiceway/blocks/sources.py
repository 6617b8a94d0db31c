"""Components that play back a table."""

from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port, Source
from sluiceway.cosim.settings import Context, Number, Period, Settings, Unit
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError, suggest
from sluiceway.tables.names import find
from sluiceway.tables.reading import from_rows, read_table
from sluiceway.tables.table import MAX_CELLS, Hints, Table
from sluiceway.units import describe_duration

FUTURE = "future"


class Playback(Source):
    """Steps at each row. Before time zero it gives `steady`, or else its value at zero."""

    def __init__(self, course: Trajectory, steady: Floats | None = None) -> None:
        ports = [Port(name, unit) for name, unit in zip(course.names, course.units, strict=True)]
        future = Port(FUTURE, description="The whole table: the true future", is_trajectory=True)
        super().__init__([], [*ports, future], None)
        self.course = self.published[FUTURE] = course
        self.ramps = bool(course.slopes.any())
        self.steady = course.at(np.zeros(1))[0] if steady is None else steady
        self._ticks = np.round(course.times * clock.PER_SECOND).astype(np.int64)
        self._requested: set[str] = set()

    def find_output(self, name: str) -> str | None:
        """A column takes the spelling by which the scenario first asks for it."""
        found = find(name, self.known_outputs())
        if found is not None and found not in self._requested:
            index = self.known_outputs().index(found)
            self.outputs[index], found = replace(self.outputs[index], name=name), name
            self._requested.add(name)
        return found

    def _row(self, now: int) -> int:
        return int(self._ticks.searchsorted(now, "right")) - 1

    def step(self, time: float) -> None:
        row = int(self.course.times.searchsorted(time + 6e-10, "right")) - 1
        if time < 0:
            self.y[:-1], self.slopes[:] = self.steady, 0
        else:
            self.slopes[:-1] = self.course.slopes[row]
            self.y[:-1] = self.course.values[row] + self.slopes[:-1] * max(time - self.course.times[row], 0)

    def due_after(self, now: int) -> int:
        row = self._row(max(now, 0)) + 1
        return int(self._ticks[row]) if row < len(self._ticks) else clock.NEVER


class TableFile(Settings):
    """The keys that say how to read a file."""

    columns: list[str] | None = None
    use: list[str] | None = None
    time_unit: str | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    fill: Literal["linear", "hold"] | Number | None = None
    sheet: str | None = None

    def hints(self) -> Hints:
        return Hints(**{name: getattr(self, name) for name in TableFile.model_fields})


class TableSettings(TableFile):
    file: Path | None = None
    rows: list[list[Number]] | None = None
    units: dict[str, Unit] = {}
    interpolation: Literal["linear", "hold"] = "linear"
    at_end: Literal["error", "hold", "repeat"] = "error"
    repeat_period: Period | None = None

    def build(self, context: Context) -> Component:
        return Playback(self.course(self.table(context), context))

    def table(self, context: Context) -> Table:
        if (self.file is None) == (self.rows is None):
            raise InputError('a table needs either "file", or "columns" and "rows".')
        if self.file is None:
            table = from_rows(self.rows or [], self.hints())
        else:
            table = read_table(self.file, self.hints())
            context.depends_on(self.file)
        stated = list(table.units)
        for name, unit in self.units.items():
            found = find(name, table.names)
            if found is None:
                raise InputError(f'units: there is no column "{name}". {suggest(name, table.names)}')
            stated[table.names.index(found)] = unit
        if FUTURE in table.names:
            raise InputError(f'a column cannot be named "{FUTURE}". Rename it with "columns".')
        return replace(table, units=stated)

    def course(self, table: Table, context: Context) -> Trajectory:
        times, values, duration = table.times, table.values, context.duration / clock.PER_SECOND
        what = self.file or "the table"
        if times[0] > 0:
            raise InputError(
                f"{what} starts at {describe_duration(times[0])}, and the run at 0. Add a row for 0."
            )
        if np.abs(times).max() > clock.LONGEST / clock.PER_SECOND:
            raise InputError(f"{what} spans more than 100 years. Is its time unit right?")
        if self.at_end == "repeat":
            times, values = self._repeated(times, values, duration)
        elif self.at_end == "error" and times[-1] < duration:
            raise InputError(
                f"{what} ends at {describe_duration(times[-1])}, "
                f"before the run does at {describe_duration(duration)}. "
                'Set at_end = "hold" or "repeat", or check its time unit (seconds, where it states none).'
            )
        make = Trajectory.held if self.interpolation == "hold" else Trajectory
        return make(times, table.names, table.units, values)

    def _repeated(self, times: Floats, values: Floats, duration: float) -> tuple[Floats, Floats]:
        """A last row that equals the first closes the cycle. Otherwise the cycle is one row longer."""
        span = times[-1] - times[0]
        if span == 0:
            return times, values
        is_closed = np.array_equal(values[0], values[-1])
        cycle = span if is_closed else span + np.diff(np.unique(times))[-1]
        cycle = self.repeat_period / clock.PER_SECOND if self.repeat_period else cycle
        if cycle < span:
            raise InputError(
                f"repeat_period is shorter than the table, which spans {describe_duration(span)}."
            )
        count = int((duration - times[0]) // cycle) + 2
        if count * values.size > MAX_CELLS:
            raise InputError(
                f"repeated for the whole run, the table has over {MAX_CELLS:,} cells. Thin it out."
            )
        return (times + cycle * np.arange(count)[:, None]).ravel(), np.tile(values, (count, 1))
