"""A user's table as a source: its keys, and its place on the run's time axis."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import numpy as np
from pydantic import Field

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
_MOST_NAMES = 8  # of columns that a note lists


class TablePlayback(Playback):
    """The playback of a user's table.

    It tells the user which unit a column without one is taken in, and why a column is left out.
    """

    def __init__(self, course: Trajectory, table: Reading, context: Context, is_file: bool) -> None:
        super().__init__(course)
        self._left_out = table.remarks.left_out  # the reason, by column
        self._context = context
        self._is_file = is_file

    def find_output(self, name: str) -> str | None:
        output = super().find_output(name)
        if output is None:
            column = find(name, self._left_out)
            if column:
                raise InputError(f"the column {column} cannot be used: {self._left_out[column]}.")
        return output

    def resolve(self) -> None:
        """Tell the user which units the wiring has given to the columns that had none."""
        bare_ports = [port for port, unit in zip(self.outputs, self.course.units, strict=False) if not unit]
        choices = [f"{port.name} as {port.unit}" for port in bare_ports if port.unit]
        still_bare = [port.name for port in bare_ports if not port.unit]
        if still_bare and self._is_file:
            names = ", ".join(still_bare[:_MOST_NAMES])
            if len(still_bare) > _MOST_NAMES:
                names += ", ..."
            choices.append(f"{names} in the unit of whatever reads it")
        if choices:
            self._context.note(f"columns with no unit are taken so: {'; '.join(choices)}.")


class TableFile(Settings):
    """The keys that say how to read a table's file."""

    columns: list[str] | None = Field(
        default=None,
        description='The headings with their units, such as ["time [d]", "Q [m3/d]", "-"], where "-" skips a '
        "column. Without it, the file's header gives them.",
    )
    use: list[str] | None = Field(
        default=None, description="The only columns or tags to read. Without it, all are read."
    )
    time_unit: str | None = Field(
        default=None,
        description='The unit of the time column: "s", "min", "h", "d", or "excel" for serial dates. '
        "Without it, the heading gives the unit, or else it is seconds.",
    )
    date_format: str | None = Field(
        default=None,
        description='The pattern of the dates, such as "%d-%m-%y %H:%M". '
        "It is needed only where they could be read in two ways.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None,
        description="The decimal mark. It is needed only where a number could be read in two ways.",
    )
    fill: Literal["linear", "hold"] | Number | None = Field(
        default=None,
        description='What fills a gap: a straight line ("linear"), the value before ("hold"), or a number. '
        "Without it, a gap is an error, except between sparse samples such as a laboratory's.",
    )
    sheet: str | None = Field(
        default=None, description="The worksheet, matrix or Modelica table to read, if the file has several."
    )
    timezone: str | None = Field(
        default=None,
        description='The zone of dates that name none, such as "Europe/Berlin" or "UTC+01:00". '
        "By default it is the scenario's.",
    )
    below_limit: Literal["half", "zero", "limit", "missing"] | None = Field(
        default=None,
        description="What a cell such as <0.1 counts as: half the limit, zero, the limit, or a gap. "
        "By default it is half.",
    )
    missing: list[str | Number] | None = Field(
        default=None,
        description="The words and numbers that mean a gap. "
        "Without it, numbers such as -999 and -9999 do, if no value comes near them.",
    )
    tag_column: str | None = Field(
        default=None,
        description='The column that names the signal, in a file with a row for each tag and time, or "" if '
        "there is none. Without it, the column is recognised.",
    )
    good_quality: list[str | Number] | None = Field(
        default=None,
        description="The entries of the quality column that mark a good value; other values are dropped. "
        "Without it, the usual words and OPC's 192 are recognised.",
    )

    def hints(self) -> Hints:
        """Return these keys as the table reader takes them."""
        if self.timezone:
            with about("timezone"):
                dates.zone_of(self.timezone)  # This refuses an unknown zone.
        return Hints(**{name: getattr(self, name) for name in TableFile.model_fields})


class TableSettings(TableFile):
    """The keys of the kind `table`."""

    file: Path | None = Field(
        default=None, description="The file with the table. Give one of file, data_file and rows."
    )
    data_file: str | None = Field(
        default=None, description="The name of the table's file in the folder that --data names."
    )
    rows: list[list[Number]] | None = Field(
        default=None,
        description='The table itself, in place of a file, with a number for each of "columns" in each row. '
        "A repeated time is a jump.",
    )
    units: dict[str, Unit] = Field(
        default={},
        description="The unit that a column's numbers are in, by its name. It replaces any in the heading.",
    )
    interpolation: Literal["linear", "hold"] = Field(
        default="linear",
        description="Whether a signal runs in a straight line from row to row, or holds each row's value.",
    )
    at_start: Literal["hold", "shift"] | None = Field(
        default=None,
        description='For a table that begins after the run does: "hold" keeps its first row until then, and '
        '"shift" makes that row time zero. Without it, a start over a row\'s distance late is an error.',
    )
    at_end: Literal["error", "hold", "repeat"] = Field(
        default="error",
        description="For a table that ends before the run does: refuse it, hold its last row, or repeat it.",
    )
    repeat_period: Period | None = Field(
        default=None,
        description="The time after which a repeated table starts again. By default it is the table's span "
        "if the last row equals the first, and one row longer otherwise.",
    )

    def build(self, context: Context) -> Component:
        return self.playback(self.table(context), context)

    def table(self, context: Context, needs: Callable[[str], bool] | None = None) -> Reading:
        """Read the table, and pass the reader's remarks on to the user.

        `needs` says whether a column is needed. A fault in any other column only leaves that column out.
        """
        file = self._path(context)
        if (file is None) == (self.rows is None):
            raise InputError('a table needs either "file", or "columns" and "rows".')
        zone = self.timezone or context.calendar.zone or None
        hints = replace(self.hints(), timezone=zone, sparse=self.interpolation, needs=needs)
        if file is None:
            table = from_rows(self.rows or [], hints)
        else:
            table = read_table(file, hints, shelf=context.tables.shelf)
            context.depends_on(file)
            if not table.has_time_unit:
                table.remarks.notes.append("its time has no unit, and is taken in seconds (time_unit).")
        for note in table.remarks.notes:
            context.note(note)
        for warning in table.remarks.warnings:
            context.warn(warning)
        return with_units(table, self.units)

    def _path(self, context: Context) -> Path | None:
        """Return the file that `file` or `data_file` names, if either does."""
        if self.file is not None or self.data_file is None:
            return self.file
        if context.data is None:
            raise InputError(f"it reads {self.data_file}. Name that file's folder with --data.")
        return context.data / self.data_file

    def playback(self, table: Reading, context: Context) -> Playback:
        """Return the source that plays a table back over the whole run."""
        if FUTURE in table.names:
            raise InputError(f'a column cannot be named "{FUTURE}". Rename it with "columns".')
        times = self._run_times(table, context)
        values = table.values
        self._check_cover(times, table, context)
        if self.at_end == "repeat":
            times, values = self._repeated(times, values, context.duration / clock.PER_SECOND)
        elif times[0] > 0:
            times = np.append(0, times)
            values = np.vstack([values[:1], values])
        if self.interpolation == "hold":
            course = Trajectory.held(times, table.names, table.units, values)
        else:
            course = Trajectory(times, table.names, table.units, values)
        return TablePlayback(course, table, context, is_file=not self.rows)

    def _run_times(self, table: Reading, context: Context) -> Floats:
        """Return the times of a table's rows, in seconds from the run's time zero."""
        calendar = context.calendar
        if self.at_start == "shift":
            return np.asarray(table.times - table.times[0])
        if table.dated:
            context.tables.first_dates[context.name] = table.dated
        if calendar.start is None:
            return table.times
        if table.dated:
            with about(str(self.file or self.data_file)):
                return table.times + calendar.time_of(table.dated)
        start = calendar.describe(0)
        remark = f"it has no dates, so its time 0 is the start, {start}."
        # A repeated table is often a day from midnight, which a start at another hour would shift.
        if self.at_end == "repeat" and not start.endswith(" 00:00"):
            context.warn(remark)
        else:
            context.note(remark)
        return table.times

    def _check_cover(self, times: Floats, table: Reading, context: Context) -> None:
        """Refuse a table that does not cover the run, or tell the user how the keys make up for that."""
        subject = self.file or self.data_file or "the table"
        if np.abs(times).max() > clock.LONGEST / clock.PER_SECOND:
            raise InputError(f"{subject} reaches more than 100 years from the start. Is its time right?")
        first = times[0]
        last = times[-1]
        duration = context.duration / clock.PER_SECOND
        is_dated = bool(table.dated) and context.calendar.start is not None and self.at_start != "shift"
        when = context.calendar.describe if is_dated else describe_duration
        is_late = first > np.diff(times).max(initial=0) and self.at_start is None
        is_short = last < duration and self.at_end == "error"
        is_sliver = is_short and last < _SLIVER * duration

        if not table.has_time_unit and (is_late or is_sliver):
            time_units = '"s", "min", "h" or "d"'
            if SERIALS[0] < first < SERIALS[1]:
                time_units += ', or "excel" for a spreadsheet\'s dates'
            raise InputError(
                f"{subject} starts at {when(first)} and ends at {when(last)} if its time is in seconds, "
                f"and the run takes {when(duration)}. Give its time_unit: {time_units}."
            )
        if is_late:
            shift = 'Set at_start = "shift" to count from its first row, or'
            remedy = "Move the start, or set" if is_dated else shift
            raise InputError(
                f"{subject} starts at {when(first)}, and the run at {when(0)}. "
                f'{remedy} at_start = "hold" to hold its first row until then.'
            )
        if is_short:
            remedy = "Move the start, shorten the run, or set" if is_dated else "Shorten the run, or set"
            raise InputError(
                f"{subject} ends at {when(last)}, before the run does at {when(duration)}. "
                f'{remedy} at_end = "hold" or "repeat".'
            )

        is_over_at_start = last <= 0 and np.ptp(times) > 0 and self.at_end == "hold"
        if first >= duration or is_over_at_start:
            context.warn("all its rows lie outside the run, so it is constant.")
        elif first > 0:
            meanwhile = "its cycle runs" if self.at_end == "repeat" else "its first row holds"
            context.note(f"it starts at {when(first)}, and {meanwhile} until then.")

    def _repeated(self, times: Floats, values: Floats, duration: float) -> tuple[Floats, Floats]:
        """Return a table's times and values, repeated from time zero to beyond `duration` seconds."""
        span = times[-1] - times[0]
        if span == 0:
            return times, values
        if self.repeat_period:
            cycle = self.repeat_period / clock.PER_SECOND
        elif np.array_equal(values[0], values[-1]):  # The last row closes the cycle.
            cycle = span
        else:
            cycle = span + np.diff(np.unique(times))[-1]
        if cycle < span:
            raise InputError(
                f"repeat_period is shorter than the table, which spans {describe_duration(span)}."
            )
        first_cycle = times - np.ceil(times[0] / cycle) * cycle  # the one that time zero is in
        count = int((duration - first_cycle[0]) // cycle) + 2
        if count * values.size > MAX_CELLS:
            raise InputError(
                f"repeated for the whole run, the table has over {MAX_CELLS:,} cells. Thin it out."
            )
        all_cycles = first_cycle + cycle * np.arange(count)[:, None]
        return all_cycles.ravel(), np.tile(values, (count, 1))
