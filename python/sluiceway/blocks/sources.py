"""A user's table as a source: its keys, and its place on the run's time axis."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats
from sluiceway.blocks.playback import FUTURE, Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Settings, Unit, about
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.tables.names import find
from sluiceway.tables.reading import from_rows, read_table, with_units
from sluiceway.tables.table import MAX_CELLS, Hints, Reading
from sluiceway.tables.times import SERIALS
from sluiceway.units import describe_duration

_SLIVER = 0.05  # of the run: a table without a time unit that covers less is probably not in seconds


class TablePlayback(Playback):
    """It says which unit a column without one is taken in, and why a column that is asked for is left out."""

    def __init__(self, course: Trajectory, table: Reading, context: Context, is_file: bool) -> None:
        super().__init__(course)
        self._left_out, self._context, self._is_file = table.remarks.left_out, context, is_file

    def find_output(self, name: str) -> str | None:
        if (found := super().find_output(name)) is None and (other := find(name, self._left_out)):
            raise InputError(f"the column {other} cannot be used: {self._left_out[other]}.")
        return found

    def resolve(self) -> None:
        pairs = [port for port, unit in zip(self.outputs, self.course.units, strict=False) if not unit]
        taken = [f"{port.name} as {port.unit}" for port in pairs if port.unit]
        others = [port.name for port in pairs if not port.unit and self._is_file]
        taken += [
            f"{', '.join(others[:8])}{', ...' * (len(others) > 8)} in the unit of whatever reads it"
        ] * bool(others)
        if taken:
            self._context.caveats.notes.append(
                f"{self._context.name}: columns with no unit are taken so: {'; '.join(taken)}."
            )


class TableFile(Settings):
    """The keys that say how to read a file."""

    columns: list[str] | None = None
    use: list[str] | None = None
    time_unit: str | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    fill: Literal["linear", "hold"] | Number | None = None
    sheet: str | None = None
    timezone: str | None = None
    below_limit: Literal["half", "zero", "limit", "missing"] | None = None
    missing: list[str | Number] | None = None
    tag_column: str | None = None
    good_quality: list[str | Number] | None = None

    def hints(self) -> Hints:
        if self.timezone:
            with about("timezone"):
                dates.zone_of(self.timezone)
        return Hints(**{name: getattr(self, name) for name in TableFile.model_fields})


class TableSettings(TableFile):
    file: Path | None = None
    data_file: str | None = None  # a file in the folder that --data names
    rows: list[list[Number]] | None = None
    units: dict[str, Unit] = {}
    interpolation: Literal["linear", "hold"] = "linear"
    at_start: Literal["hold", "shift"] | None = None
    at_end: Literal["error", "hold", "repeat"] = "error"
    repeat_period: Period | None = None

    def build(self, context: Context) -> Component:
        return self.playback(self.table(context), context)

    def table(self, context: Context, needs: Callable[[str], bool] | None = None) -> Reading:
        if self.data_file is not None and self.file is None:
            if context.data is None:
                raise InputError(f"it reads {self.data_file}. Name that file's folder with --data.")
            return self.model_copy(update={"file": context.data / self.data_file}).table(context, needs)
        if (self.file is None) == (self.rows is None):
            raise InputError('a table needs either "file", or "columns" and "rows".')
        zone = self.timezone or context.calendar.zone or None
        hints = replace(self.hints(), timezone=zone, sparse=self.interpolation, needs=needs)
        if self.file is None:
            table = from_rows(self.rows or [], hints)
        else:
            table = read_table(self.file, hints, shelf=context.tables.shelf)
            context.depends_on(self.file)
            if not table.has_time_unit:
                table.remarks.notes.append("its time has no unit, and is taken in seconds (time_unit).")
        context.caveats.notes += [f"{context.name}: {each}" for each in table.remarks.notes]
        context.caveats.warnings += [f"{context.name}: {each}" for each in table.remarks.warnings]
        return with_units(table, self.units)

    def playback(self, table: Reading, context: Context) -> Playback:
        if FUTURE in table.names:
            raise InputError(f'a column cannot be named "{FUTURE}". Rename it with "columns".')
        times, values, duration = (
            self._placed(table, context),
            table.values,
            context.duration / clock.PER_SECOND,
        )
        self._check_cover(times, table, context)
        if times[0] > 0 and self.at_end != "repeat":
            times, values = np.append(0, times), np.vstack([values[:1], values])
        if self.at_end == "repeat":
            times, values = self._repeated(times, values, duration)
        make = Trajectory.held if self.interpolation == "hold" else Trajectory
        return TablePlayback(make(times, table.names, table.units, values), table, context, not self.rows)

    def _placed(self, table: Reading, context: Context) -> Floats:
        calendar = context.calendar
        if self.at_start == "shift":
            return np.asarray(table.times - table.times[0])
        if table.dated:
            context.tables.first_dates[context.name] = table.dated
            with about(str(self.file or self.data_file)):
                return table.times if calendar.start is None else table.times + calendar.time_of(table.dated)
        if calendar.start is not None:
            is_daily = self.at_end == "repeat" and not calendar.describe(0).endswith(" 00:00")
            (context.caveats.warnings if is_daily else context.caveats.notes).append(
                f"{context.name}: it has no dates, so its time 0 is the start, {calendar.describe(0)}."
            )
        return table.times

    def _check_cover(self, times: Floats, table: Reading, context: Context) -> None:
        what, duration = self.file or self.data_file or "the table", context.duration / clock.PER_SECOND
        is_dated = bool(table.dated) and context.calendar.start is not None and self.at_start != "shift"
        when = context.calendar.describe if is_dated else describe_duration
        if np.abs(times).max() > clock.LONGEST / clock.PER_SECOND:
            raise InputError(f"{what} reaches more than 100 years from the start. Is its time right?")
        is_short = times[-1] < duration and self.at_end == "error"
        is_late = times[0] > np.diff(times).max(initial=0) and self.at_start is None
        if not table.has_time_unit and (is_late or (is_short and times[-1] < _SLIVER * duration)):
            serial = ', or "excel" for a spreadsheet\'s dates' * bool(SERIALS[0] < times[0] < SERIALS[1])
            raise InputError(
                f"{what} starts at {when(times[0])} and ends at "
                f"{when(times[-1])} if its time is in seconds, and the "
                f'run takes {when(duration)}. Give its time_unit: "s", "min", "h" or "d"{serial}.'
            )
        if is_late:
            remedy = (
                "Move the start, or set"
                if is_dated
                else 'Set at_start = "shift" to count from its first row, or'
            )
            raise InputError(
                f"{what} starts at {when(times[0])}, and the run at {when(0)}. "
                f'{remedy} at_start = "hold" to hold its first row until then.'
            )
        if is_short:
            remedy = "Move the start, shorten the run, or set" if is_dated else "Shorten the run, or set"
            raise InputError(
                f"{what} ends at {when(times[-1])}, before the run does at {when(duration)}. "
                f'{remedy} at_end = "hold" or "repeat".'
            )
        if times[0] >= duration or (times[-1] <= 0 < np.ptp(times) and self.at_end == "hold"):
            context.caveats.warnings.append(
                f"{context.name}: all its rows lie outside the run, so it is constant."
            )
        elif times[0] > 0:
            before = "its cycle runs" if self.at_end == "repeat" else "its first row holds"
            context.caveats.notes.append(
                f"{context.name}: it starts at {when(times[0])}, and {before} until then."
            )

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
        times = times - np.ceil(times[0] / cycle) * cycle
        count = int((duration - times[0]) // cycle) + 2
        if count * values.size > MAX_CELLS:
            raise InputError(
                f"repeated for the whole run, the table has over {MAX_CELLS:,} cells. Thin it out."
            )
        return (times + cycle * np.arange(count)[:, None]).ravel(), np.tile(values, (count, 1))
