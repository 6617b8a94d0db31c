"""Finding the columns that give a table's time, and reading each row's time from them."""

import re
from dataclasses import replace

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats
from sluiceway.tables import stamps
from sluiceway.tables.columns import Column, DataRows
from sluiceway.tables.header import Header
from sluiceway.tables.names import DATE_KEYS, key
from sluiceway.tables.numbers import CellKind, read_cells
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import MOST_QUOTED, ErrorAt, Hints, Remarks
from sluiceway.tables.times import DATED_KEYS, from_numbers, without_rounding_errors
from sluiceway.tables.workbook import MIDNIGHT
from sluiceway.units import DAY, HOUR, MINUTE, SECONDS_PER

# Headings, as `key` gives them.
_HOUR_KEYS = ("hour", "hr", "stunde")
_CLOCK_KEYS = (*_HOUR_KEYS, "time", "zeit", "uhrzeit", "timeofday", "heure", "hora", "tijd", "ora")
_DATE_FIELD_KEYS = ("year", "month", "day")
_SECONDS_PER_CLOCK_FIELD = {"hour": HOUR, "minute": MINUTE, "second": 1}

_LATEST_CLOCK_NUMBER = 2400  # of a time of day that is written like 0630

_SPELLED_FORMAT = re.compile(r"(?i)(dd|tt|mm|yyyy)[-./]\w+[-./]\w+")  # a heading's "dd.mm.yyyy"
_STRPTIME_FIELDS = {"dd": "%d", "mmm": "%b", "mm": "%m", "yyyy": "%Y", "yy": "%y", "jjjj": "%Y", "tt": "%d"}
_SPELLED_FIELD = re.compile("|".join(_STRPTIME_FIELDS))  # "dd"
_ISO_YEAR = re.compile(r"\d{4}-")  # the "2024-" of "2024-03-01"
_COMPACT_DATE = re.compile(r"(19|20)\d\d[01]\d[0-3]\d")  # "20240301"
# A zone at a heading's end: "UTC", "GMT+01:00", "Europe/Berlin".
_ZONE_IN_HEADING = re.compile(r"\b(?:UTC|GMT)(?:[-+][\d:]+)?$|\b[A-Z][a-z]+/[A-Z][\w/]+$")


class TimeColumns:
    """The columns that give a table's time. `used` lists them all, and `main` is the one that messages name.

    The main column has numbers, elapsed times or dates; or the year, beside columns for the month and the
    day. If the dates have no time of day, a clock column may give that, or columns for its fields.
    """

    def __init__(self, body: DataRows, header: Header, hints: Hints) -> None:
        self._body = body
        self._header = header
        self._hints = hints
        self._keys = [key(name) for name in header.names]
        self._first_cells = [body.column(index).first for index in range(len(header.names))]

        self.main = header.time
        self._date_fields: list[int] = []  # the columns of year, month and day
        self._clock_fields: list[int] = []  # the columns of hour, minute and second, so far as there are any
        date_columns = [index for index in range(len(header.names)) if self._has_dates(index)]
        if not date_columns and all(field in self._keys for field in _DATE_FIELD_KEYS):
            self._date_fields = [self._keys.index(field) for field in _DATE_FIELD_KEYS]
            self._clock_fields = [
                self._keys.index(field) for field in _SECONDS_PER_CLOCK_FIELD if field in self._keys
            ]
            self.main = self._date_fields[0]
            lacks_time_of_day = not self._clock_fields
        else:
            if date_columns and header.time not in date_columns and not self._named_time_counts_on():
                self.main = date_columns[0]
            has_time_of_day = ":" in self._first_cells[self.main].replace(MIDNIGHT, "")
            lacks_time_of_day = self.main in date_columns and not has_time_of_day

        self._clock = self._clock_column() if lacks_time_of_day else None
        self.used = [self.main, *self._date_fields, *self._clock_fields]
        if self._clock is not None:
            self.used.append(self._clock)

    @property
    def numeric(self) -> list[Column]:
        """The time's columns that hold plain numbers, and so can show the decimal mark."""
        columns = [self._body.column(index) for index in self.used]
        return [column for column in columns if not stamps.is_date(column.first) and ":" not in column.first]

    def error_in(self, index: int) -> ErrorAt:
        """Return the function that makes the error for a row of one column."""
        return lambda row, cause: self._body.error(row, index, self._header.names[index], cause)

    def read(self, decimal: str, remarks: Remarks) -> Stamps:
        """Return the time of each row. `decimal` is the decimal mark of the table's numbers."""
        column = self._joined_date_fields() if self._date_fields else self._body.column(self.main)
        hints = replace(self._hints, date_format=self._date_format())
        error_at = self.error_in(self.main)
        if hints.date_format or stamps.is_date(column.first):
            if self._clock is not None and ":" in self._first_cells[self._clock]:
                joined = self._joined_with_clock(column, self._clock)
                return self._with_zone_of_heading(stamps.read_dates(joined, hints, error_at, remarks))
            times = stamps.read_dates(column, hints, error_at, remarks)
        elif stamps.is_elapsed(column.first):
            seconds = stamps.read_elapsed(column, error_at)
            return Stamps(seconds - seconds.min())
        else:
            header = self._header._replace(time=self.main)
            times = from_numbers(self._numbers(self.main, decimal), header, hints, self._body.path, remarks)
        times = times._replace(seconds=times.seconds + self._time_of_day(decimal, remarks))
        return self._with_zone_of_heading(times)

    # Finding the columns

    def _has_dates(self, index: int) -> bool:
        """Whether a column begins with a date, or with a number under a date's heading."""
        first = self._first_cells[index]
        return stamps.is_date(first) or (self._keys[index] in DATE_KEYS and first[:1].isdigit())

    def _named_time_counts_on(self) -> bool:
        """Whether the column that is named as the time has elapsed numbers, so that dates are not needed."""
        first = self._first_cells[self._header.time]
        is_number = first[:1].isdigit() and not stamps.is_elapsed(first)
        return self._header.is_time_named and is_number and self._counts_on(self._header.time)

    def _counts_on(self, index: int) -> bool:
        """Whether numbers beside a date count on through the days, and so are no time of day."""
        values = self._rough_numbers(index)
        is_rising = (np.diff(values) >= 0).all() and values[-1] > values[0]
        return bool(is_rising and (self._header.units[index] or values[-1] > _LATEST_CLOCK_NUMBER))

    def _rough_numbers(self, index: int) -> Floats:
        """Return a column's numbers before the decimal mark is known, with any comma taken for one."""
        blocks = [block.replace(",", ".") for block in self._body.column(index).blocks]
        return read_cells(Column(blocks), ".").values

    def _clock_column(self) -> int | None:
        """Return the first column that gives a time of day to the main column's dates, if any does."""
        for index, first in enumerate(self._first_cells):
            if index == self.main or not first[:1].isdigit() or stamps.is_date(first):
                continue
            is_named = self._keys[index] in _CLOCK_KEYS
            if ":" in first:
                if is_named or index in (self.main + 1, self._header.time):
                    return index
            elif is_named:
                could_be_hours = np.nanmax(self._rough_numbers(index), initial=0) <= 24
                if could_be_hours or not self._counts_on(index):
                    return index
        return None

    # Reading them

    def _date_format(self) -> str | None:
        """Return the format of the dates, where the layout, the hints or the heading give one."""
        if self._date_fields:
            return "%Y-%m-%d"
        if self._hints.date_format is not None:
            return self._hints.date_format
        unit = self._header.units[self.main]
        first = self._first_cells[self.main]
        # A worksheet's dates come year first, whichever format their heading states.
        if _SPELLED_FORMAT.match(unit) and not _ISO_YEAR.match(first):
            spelled = unit.lower().split()[0]
            return _SPELLED_FIELD.sub(lambda field: _STRPTIME_FIELDS[field[0]], spelled)
        if self._keys[self.main] in DATED_KEYS and _COMPACT_DATE.fullmatch(first):
            return "%Y%m%d"
        return None

    def _joined_date_fields(self) -> Column:
        """Return the columns of year, month and day as one column of dates."""
        rows = zip(*(self._body.column(index) for index in self._date_fields), strict=True)
        return Column(["\n".join("-".join(fields) for fields in rows)])

    def _joined_with_clock(self, days: Column, clock_index: int) -> Column:
        """Return a column of dates with the clock column's time of day after each."""
        clock = self._body.column(clock_index)
        for row, cell in enumerate(clock):
            if not cell:
                raise self.error_in(clock_index)(row, "the row has no time of day.")
        times_of_day = iter(clock)
        blocks = []
        day = ""
        for block in days.blocks:
            joined = []
            for cell in block.replace(f" {MIDNIGHT}", "").split("\n"):
                day = cell or day  # Reports give the date only in a day's first row.
                joined.append(f"{day} {next(times_of_day)}")
            blocks.append("\n".join(joined))
        return Column(blocks)

    def _numbers(self, index: int, decimal: str) -> Floats:
        """Return the numbers of one of the time's columns, which may hold nothing else."""
        column = self._body.column(index)
        values, kinds = read_cells(column, decimal)
        is_wrong = kinds != CellKind.NUMBER
        if is_wrong.any():
            row = int(np.argmax(is_wrong))
            cell = column.cell(row)[:MOST_QUOTED]
            cause = f'"{cell}" is not a time. Correct it.' if cell else "the row has no time."
            raise self.error_in(index)(row, cause)
        return values

    def _time_of_day(self, decimal: str, remarks: Remarks) -> Floats | float:
        """Return the seconds that the other columns add to the main column's dates."""
        if self._clock is None:
            seconds: Floats | float = 0.0
            for index in self._clock_fields:
                seconds = (
                    seconds + self._numbers(index, decimal) * _SECONDS_PER_CLOCK_FIELD[self._keys[index]]
                )
            return seconds
        if ":" in self._first_cells[self._clock]:
            return stamps.read_elapsed(self._body.column(self._clock), self.error_in(self._clock))
        return self._numbers_as_time_of_day(self._clock, decimal, remarks)

    def _numbers_as_time_of_day(self, index: int, decimal: str, remarks: Remarks) -> Floats:
        """Return the seconds since midnight that a column of numbers means, by its unit or else its range."""
        values = self._numbers(index, decimal)
        unit = self._header.units[index].lower()
        if unit in SECONDS_PER:
            return without_rounding_errors(values * float(SECONDS_PER[unit]))
        name = self._header.names[index]
        is_whole = not (values % 1).any()
        highest = values.max()
        if values.min() >= 0:
            if highest <= 24 and (is_whole or key(name) in _HOUR_KEYS):
                remarks.notes.append(f"{name} is taken as the hour of the day.")
                return values * HOUR
            if highest <= 1:
                remarks.notes.append(f"{name} is taken as a fraction of the day.")
                return without_rounding_errors(values * DAY)
            hours, minutes = np.divmod(values, 100)
            if is_whole and 100 <= highest <= _LATEST_CLOCK_NUMBER and (minutes < 60).all():
                remarks.notes.append(f"{name} is taken as hours and minutes, as in 0630.")
                return np.asarray(hours * HOUR + minutes * MINUTE)
        raise self.error_in(index)(0, "these numbers are no clear time of day. Write it as 06:30.")

    def _with_zone_of_heading(self, times: Stamps) -> Stamps:
        """Give dates that name no zone the one at the end of their heading, if there is one."""
        heading = f"{self._header.names[self.main]} {self._header.units[self.main]}".strip()
        zone = _ZONE_IN_HEADING.search(heading)
        if zone and times.is_dated and not times.zone:
            dates.zone_of(zone[0])  # This refuses a zone that is not known.
            return times._replace(zone=zone[0])
        return times
