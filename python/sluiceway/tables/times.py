"""The time of each row: from numbers, clock times or dates, in one column or several."""

import re
from dataclasses import replace

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables import stamps
from sluiceway.tables.columns import Column, DataRows
from sluiceway.tables.header import Header
from sluiceway.tables.names import DATE_KEYS, key
from sluiceway.tables.numbers import Kind, read_cells
from sluiceway.tables.stamps import Fault, Stamps
from sluiceway.tables.table import Hints, Remarks
from sluiceway.units import DAY, SECONDS_PER

SERIAL_1970 = 25569  # days from a spreadsheet's zero
SERIALS = SERIAL_1970, 73050  # until 2100
_UNIX = 6e8, 4.1e9  # seconds, from 1989 until 2100
_DATED_NAMES = (*DATE_KEYS, "timestamp", "datetime", "zeitstempel")
_CLOCK_NAMES = (
    "time",
    "zeit",
    "uhrzeit",
    "hour",
    "hr",
    "stunde",
    "timeofday",
    "heure",
    "hora",
    "tijd",
    "ora",
)
_FIELDS = {"dd": "%d", "mmm": "%b", "mm": "%m", "yyyy": "%Y", "yy": "%y", "jjjj": "%Y", "tt": "%d"}


def _unit_in_name(name: str) -> str:
    """As in Day, time_h and "time in days"."""
    *others, last = re.split(r"[ _/.]+", name.strip().lower())
    return (
        last
        if last in SECONDS_PER and (len(last) > 2 or key("".join(others)) in ("time", "t", "timein"))
        else ""
    )


def from_numbers(values: Floats, header: Header, hints: Hints, place: object, remarks: Remarks) -> Stamps:
    name, stated, told = (
        header.names[header.time],
        header.units[header.time].lower(),
        (hints.time_unit or "").lower(),
    )
    if stated in SECONDS_PER and told and SECONDS_PER[stated] != SECONDS_PER.get(told):
        raise InputError(
            f'{place}: the file gives its time in {stated}, but {hints.option("time_unit")} is "{told}".'
        )
    unit, low, high = told or stated or _unit_in_name(name), values.min(), values.max()
    if max(-low, high) > 1e15:
        raise InputError(f"{place}: the times are too large.")
    is_dated = key(name) in _DATED_NAMES
    if unit == "excel" or (not unit and is_dated and SERIALS[0] < low <= high < SERIALS[1]):
        remarks.notes += [f"{name} is taken as a spreadsheet's serial dates."] * (not unit)
        if not 0 < low <= high < 2 * SERIALS[1]:
            raise InputError(f"{place}: the times are no serial dates of a spreadsheet.")
        return Stamps(_whole((values - SERIAL_1970) * DAY), True)
    for scale in (each for each in (1, 1000) if _UNIX[0] < low / each <= high / each < _UNIX[1]):
        if unit in ("", "unix", "utc", "s" if scale == 1 else "ms"):
            remarks.notes += [f"{name} is taken as Unix time."] * (unit != "unix")
            return Stamps(values / scale, True, np.zeros(len(values)), "UTC")
    if not unit and key(name) in DATE_KEYS:
        raise InputError(
            f"{place}: the dates are plain numbers. "
            f"Format them as dates, or give {hints.option('time_unit')}."
        )
    if unit and unit not in SECONDS_PER:
        raise InputError(
            f'{place}: "{unit}" is not a unit of time. Use s, min, h or d; or excel for serial dates.'
        )
    times = values * float(SECONDS_PER[unit or hints.usual_time_unit])
    steps = np.abs(np.diff(times))
    slack = min(1e-4 * steps[steps > 0].min(), 0.1) if (steps > 0).any() else 0.0
    return Stamps(
        np.where(np.abs(times - np.round(times)) <= slack, np.round(times), times), has_unit=bool(unit)
    )


def _whole(seconds: Floats) -> Floats:
    """Fractions of a day are rounded, in a file, to some seconds at the worst."""
    for step, slack in ((60, 4.4), (1, 0.44)):
        rounded = np.round(seconds / step) * step
        if np.abs(rounded - seconds).max() <= slack and len(np.unique(rounded)) == len(np.unique(seconds)):
            return rounded
    return np.round(seconds, 3)


class TimeColumns:
    """`used` has the columns that give the time, of which the first is the `main` one."""

    def __init__(self, body: DataRows, header: Header, hints: Hints) -> None:
        self._body, self._header, self._hints = body, header, hints
        keys, firsts = (
            [key(each) for each in header.names],
            [body.column(n).first for n in range(len(header.names))],
        )
        dated = [
            n
            for n, each in enumerate(firsts)
            if stamps.is_date(each) or (keys[n] in DATE_KEYS and each[:1].isdigit())
        ]
        self.main, self._clock, self._parts = header.time, None, []
        if {"year", "month", "day"} <= set(keys) and not dated:
            self._parts = [
                keys.index(each)
                for each in ("year", "month", "day", "hour", "minute", "second")
                if each in keys
            ]
            self.main = self._parts[0]
        elif (
            dated
            and self.main not in dated
            and (
                stamps.is_elapsed(firsts[self.main])
                or not firsts[self.main][:1].isdigit()
                or not header.is_time_named
                or not self._is_elapsed(self.main)
            )
        ):
            self.main = dated[0]
        if (self.main in dated and ":" not in firsts[self.main].replace("00:00:00.000", "")) or len(
            self._parts
        ) == 3:
            clocks = (
                n
                for n, each in enumerate(firsts)
                if n != self.main
                and (":" in each or keys[n] in _CLOCK_NAMES)
                and each[:1].isdigit()
                and not stamps.is_date(each)
                and (keys[n] in _CLOCK_NAMES or n == self.main + 1 or n == header.time)
                and (":" in each or self._is_of_day(n))
            )
            self._clock = next(clocks, None)
        self.used = [self.main, *self._parts, *([] if self._clock is None else [self._clock])]

    def _rough(self, index: int) -> Floats:
        return read_cells(
            Column([each.replace(",", ".") for each in self._body.column(index).blocks]), "."
        ).values

    def _is_elapsed(self, index: int) -> bool:
        """Whether numbers beside a date count on through the days."""
        values = self._rough(index)
        return bool(
            (np.diff(values) >= 0).all()
            and (self._header.units[index] or values[-1] > 2400)
            and values[-1] > values[0]
        )

    def _is_of_day(self, index: int) -> bool:
        values = self._rough(index)
        return bool(np.nanmax(values, initial=0) <= 24 or not self._is_elapsed(index))

    def fault(self, index: int | None = None) -> Fault:
        column = self.main if index is None else index
        return lambda row, cause: self._body.error(row, column, self._header.names[column], cause)

    @property
    def numeric(self) -> list[Column]:
        """Those that show the decimal mark."""
        columns = [self._body.column(each) for each in self.used]
        return [each for each in columns if not (stamps.is_date(each.first) or ":" in each.first)]

    def _numbers(self, index: int, decimal: str) -> Floats:
        values, kinds = read_cells(column := self._body.column(index), decimal)
        for row in np.flatnonzero(kinds != Kind.NUMBER)[:1]:
            cell = column.cell(row)[:40]
            raise self.fault(index)(
                row, f'"{cell}" is not a time. Correct it.' if cell else "the row has no time."
            )
        return values

    def read(self, decimal: str, remarks: Remarks) -> Stamps:
        header, hints, column = (
            self._header._replace(time=self.main),
            self._hints,
            self._body.column(self.main),
        )
        unit = header.units[self.main]
        if (
            hints.date_format is None
            and re.match(r"(?i)(dd|tt|mm|yyyy)[-./]\w+[-./]\w+", unit)
            and not re.match(r"\d{4}-", column.first)
        ):
            pattern = re.sub("|".join(_FIELDS), lambda each: _FIELDS[each[0]], unit.lower().split()[0])
            hints = replace(hints, date_format=pattern)
        elif (
            hints.date_format is None
            and key(header.names[self.main]) in _DATED_NAMES
            and re.fullmatch(r"(19|20)\d\d[01]\d[0-3]\d", column.first)
        ):
            hints = replace(hints, date_format="%Y%m%d")
        if self._parts:
            days = zip(*(self._body.column(each) for each in self._parts[:3]), strict=True)
            column, hints = Column(["\n".join(map("-".join, days))]), replace(hints, date_format="%Y-%m-%d")
        if hints.date_format or stamps.is_date(column.first):
            found = self._dates(column, hints, decimal, remarks)
        elif stamps.is_elapsed(column.first):
            seconds = stamps.elapsed(column, self.fault())
            return Stamps(seconds - seconds.min())
        else:
            found = from_numbers(self._numbers(self.main, decimal), header, hints, self._body.path, remarks)
            found = found._replace(seconds=found.seconds + self._of_day(decimal, remarks))
        named = re.search(
            r"\b(?:UTC|GMT)(?:[-+][\d:]+)?$|\b[A-Z][a-z]+/[A-Z][\w/]+$",
            f"{header.names[self.main]} {unit}".strip(),
        )
        if named and found.is_dated and not found.zone:
            dates.zone_of(named[0])
            return found._replace(zone=named[0])
        return found

    def _dates(self, column: Column, hints: Hints, decimal: str, remarks: Remarks) -> Stamps:
        if self._clock is not None and ":" in (clock := self._body.column(self._clock)).first:
            for row in (number for number, cell in enumerate(clock) if not cell):
                raise self.fault(self._clock)(row, "the row has no time of day.")
            joined, day, clocks = [], "", iter(clock)
            for block in column.blocks:  # Reports give the date only in a day's first row.
                cells = block.replace(" 00:00:00.000", "").split("\n")
                joined.append("\n".join(f"{(day := each or day)} {next(clocks)}" for each in cells))
            return stamps.read_dates(Column(joined), hints, self.fault(), remarks)
        found = stamps.read_dates(column, hints, self.fault(), remarks)
        return found._replace(seconds=found.seconds + self._of_day(decimal, remarks))

    def _of_day(self, decimal: str, remarks: Remarks) -> Floats | float:
        """Return the seconds that the other columns add to a date."""
        if self._clock is None:
            keys = {"hour": 3600, "minute": 60, "second": 1}
            return sum(
                (
                    self._numbers(each, decimal) * keys[key(self._header.names[each])]
                    for each in self._parts[3:]
                ),
                0.0,
            )
        column, name = self._body.column(self._clock), self._header.names[self._clock]
        if ":" in column.first:
            return stamps.elapsed(column, self.fault(self._clock))
        values, unit = self._numbers(self._clock, decimal), self._header.units[self._clock].lower()
        is_whole = not (values % 1).any()
        if unit in SECONDS_PER:
            return _whole(values * float(SECONDS_PER[unit]))
        if values.min() >= 0 and values.max() <= 24 and (is_whole or key(name) in ("hour", "hr", "stunde")):
            meaning, seconds = "the hour of the day", values * 3600
        elif values.min() >= 0 and values.max() <= 1:
            meaning, seconds = "a fraction of the day", _whole(values * DAY)
        elif is_whole and values.min() >= 0 and 100 <= values.max() <= 2400 and (values % 100 < 60).all():
            meaning, seconds = "hours and minutes, as in 0630", values // 100 * 3600 + values % 100 * 60
        else:
            raise self.fault(self._clock)(0, "these numbers are no clear time of day. Write it as 06:30.")
        remarks.notes.append(f"{name} is taken as {meaning}.")
        return seconds
