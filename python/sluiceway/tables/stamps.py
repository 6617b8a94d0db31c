"""Dates and clock times in cells. Each distinct day and each distinct time of day is parsed only once."""

import math
import re
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats, Indices
from sluiceway.errors import InputError
from sluiceway.tables import days
from sluiceway.tables.columns import Coder, Column
from sluiceway.tables.table import MOST_QUOTED, ErrorAt, Hints, Remarks
from sluiceway.units import DAY, HOUR, MINUTE

# Any line, as a date and the rest: "Fri, 01.03.2024 06:00 CET" gives "01.03.2024" and "06:00 CET".
_DATE_AND_REST = re.compile(
    r"""
    ^
    (?:
        (?: (?: [MTWFSD][a-z]{1,2} | [A-Z][a-z]+ (?:day|tag) | Mittwoch ) \.? ,? [ ] )?    # a weekday
        (?P<date>
              # "2024-03-01", "1 Mar 24"
              \d{1,4} [-./ ]+ (?: \d{1,2} | [^\W\d]{3,9} ) [-./ ]+ \d{1,4} (?![\d:]) \.?
              # "March 1, 2024"
            | [^\W\d]{3,9} \.? [ ] \d\d? ,? [ ] \d{4}
        )
    )?
    [ T_,]* (?P<rest> .* )
    $
    """,
    re.MULTILINE | re.VERBOSE,
)
# What follows a date: "06:00", "6h30", "6:00:30.5 p.m.", "0630 (CET)", "06:00+01:00", or nothing.
_TIME_OF_DAY = re.compile(
    r"""
    (?:
        (?P<hours> \d\d? )
        (?: [:.h]? (?P<minutes> \d\d ) (?: [:.]? (?P<seconds> \d\d (?: [.,]\d+ )? ) )? )?
        \s* (?: (?P<half> [AaPp] ) \.? [Mm] \.? | Uhr )?
    )?
    \s* \(? (?P<zone> [^()]*? ) \)?
    """,
    re.VERBOSE,
)
# A time without a date: "25:30", "2 days, 6:00:30", "2.06:00:30", "6:00 PM".
_ELAPSED = re.compile(
    r"""
    (?: (?P<days> \d{1,5} ) (?: [ ]? d (?:ays?)? ,? [ ] | \. ) )?
    (?P<hours> \d{1,6} ) : (?P<minutes> [0-5]\d ) (?: : (?P<seconds> [0-5]\d (?: [.,]\d+ )? ) )?
    (?: [ ]? (?P<half> [AaPp] ) [Mm] )?
    """,
    re.VERBOSE,
)

# Parts of a user's `date_format`.
_USUAL_CLOCK_FORMAT = re.compile(r"[ T_,]+%[HI]:%M(?::%S(?:\.%f)?)? ?(?:%p)? ?(?:%[zZ])?$")  # " %H:%M:%S"
_HOUR_FORMAT = re.compile(r"[ T_,]*%[HI]")  # the " %H" with which any time of day begins
_YEAR_FORMAT = re.compile("%[Yycx]")  # "%Y", or another field that gives the year

_HOURS_AHEAD_OF_UTC = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip


class Stamps(NamedTuple):
    """The time of each row, as the file gives it and in the file's order."""

    seconds: Floats  # elapsed; or, if they are dated, what the clock reads since 1970
    is_dated: bool = False
    offsets: Floats | None = None  # from UTC in seconds, with NaN for a cell that gives no fixed one
    zone: str = ""  # that the cells or the heading name
    doubt: str = ""  # why the dates may be others, though the steps between them are certain
    has_unit: bool = True


def is_date(cell: str) -> bool:
    """Whether a cell begins with something in the form of a date."""
    match = _DATE_AND_REST.fullmatch(cell)
    return bool(match and match["date"])


def is_elapsed(cell: str) -> bool:
    """Whether a cell is a time without a date, such as 25:30:00."""
    return _ELAPSED.fullmatch(cell) is not None


def read_elapsed(column: Column, error_at: ErrorAt) -> Floats:
    """Return the seconds in a column of times without dates."""
    codes, texts = column.coded()
    seconds = np.array([_elapsed_seconds(text) for text in texts])[codes]
    if np.isnan(seconds).any():
        row = int(np.argmax(np.isnan(seconds)))
        raise error_at(row, f'"{texts[codes[row]][:MOST_QUOTED]}" is not a readable time. Correct it.')
    return seconds


def _elapsed_seconds(cell: str) -> float:
    """Return the seconds of a time without a date, or NaN if the cell is none."""
    match = _ELAPSED.fullmatch(cell)
    if not match:
        return math.nan
    whole = int(match["days"] or 0) * DAY + _hours(match) * HOUR + int(match["minutes"]) * MINUTE
    return whole + _seconds(match)


def _hours(time: re.Match[str]) -> float:
    """Return the hours of a matched time on a clock of 24 hours, or NaN for one such as 13 PM."""
    hours = int(time["hours"] or 0)
    if not time["half"]:
        return hours
    if hours > 12:
        return math.nan
    is_afternoon = time["half"] in "Pp"
    return hours % 12 + (12 if is_afternoon else 0)


def _seconds(time: re.Match[str]) -> float:
    """Return the seconds' field of a matched time, which may have a decimal comma."""
    return float((time["seconds"] or "0").replace(",", "."))


def _time_of_day(text: str) -> tuple[float, str]:
    """Return the seconds since midnight, or NaN, in what follows a date; and the zone that it names."""
    match = _TIME_OF_DAY.fullmatch(text)
    if not match:
        return math.nan, ""
    zone = match["zone"]
    if zone and not (zone[0] in "+-" or zone[0].isalpha()):
        return math.nan, ""
    minutes = int(match["minutes"] or 0)
    seconds = _seconds(match)
    total = _hours(match) * HOUR + minutes * MINUTE + seconds
    is_valid = minutes < 60 and seconds < 61 and total <= DAY  # A leap second and 24:00 are valid.
    return total if is_valid else math.nan, zone


def read_dates(column: Column, hints: Hints, error_at: ErrorAt, remarks: Remarks) -> Stamps:
    """Return the stamps of a column of dates, each perhaps with a time of day and a zone."""

    def date_error_at(row: int, cause: str) -> InputError:
        """Make the error for a row. An empty cause stands for a cell that cannot be read."""
        return error_at(row, cause or _why_unreadable(column.cell(row), hints))

    day_texts = Coder()
    clock_texts = Coder()
    day_codes, clock_codes = _coded_parts(column, day_texts, clock_texts)
    times_of_day, zones = zip(*map(_time_of_day, clock_texts), strict=True)
    seconds = np.array(times_of_day)[clock_codes]
    doubt = ""
    if hints.date_format:
        day_format = _USUAL_CLOCK_FORMAT.sub("", hints.date_format)
        seconds += np.array([days.midnight_by_format(text, day_format) for text in day_texts])[day_codes]
        if np.isnan(seconds).any():
            return _read_cell_by_cell(column, hints.date_format, date_error_at)
    else:
        midnights, doubt = days.midnights(list(day_texts), day_codes, hints, date_error_at, remarks)
        seconds += midnights
        if np.isnan(seconds).any():
            raise date_error_at(int(np.argmax(np.isnan(seconds))), "")
    return _with_zones(Stamps(seconds, is_dated=True, doubt=doubt), zones, clock_codes, hints, error_at)


def _why_unreadable(cell: str, hints: Hints) -> str:
    """Return the cause and the remedy for a date that cannot be read."""
    cause = f'"{cell[:MOST_QUOTED]}" is not a readable time.'
    if hints.date_format:
        return f"{cause} It does not fit {hints.date_format}."
    example = hints.option("date_format", '"%d.%m.%Y %H:%M"')
    return f"{cause} Correct it, or give {example}."


def _coded_parts(column: Column, day_texts: Coder, clock_texts: Coder) -> tuple[Indices, Indices]:
    """Split each cell into its day and its time of day, and return each row's numbers in the two coders."""
    day_codes = []
    clock_codes = []
    for block in column.blocks:
        pairs = _DATE_AND_REST.findall(block)
        day_codes.append(day_texts.codes([day for day, _ in pairs]))
        clock_codes.append(clock_texts.codes([clock for _, clock in pairs]))
    return np.concatenate(day_codes), np.concatenate(clock_codes)


def _with_zones(
    stamps: Stamps, zones: Sequence[str], codes: Indices, hints: Hints, error_at: ErrorAt
) -> Stamps:
    """Return the stamps with the zones that their cells name. `codes` has each row's index into `zones`.

    The cells may name any fixed offsets, but only one zone that changes its clocks.
    """
    offset_by_name = {name: _offset(name, hints, stamps.seconds[0]) for name in dict.fromkeys(zones) if name}
    if not offset_by_name:
        return stamps
    changing = [name for name, offset in offset_by_name.items() if math.isnan(offset)]
    for name, offset in offset_by_name.items():
        if math.isinf(offset) or name in changing[1:]:
            cause = (
                f'"{name}" is no time zone that is known, or one of several. '
                f"Name the zone with {hints.option('timezone')}."
            )
            raise error_at(int(np.argmax(codes == zones.index(name))), cause)
    offsets = np.array([offset_by_name.get(name, math.nan) for name in zones])[codes]
    first_offset = next(iter(offset_by_name.values()))
    zone = changing[0] if changing else dates.offset_name(first_offset)
    return stamps._replace(offsets=offsets, zone=zone)


def _offset(name: str, hints: Hints, first_date: float) -> float:
    """Return the seconds by which a zone that a cell names is ahead of UTC.

    That is NaN for a zone that changes its clocks, and infinity for one that is not known.
    """
    # IST and CST are several zones' names, so the user's zone is asked first, in summer and in winter.
    users_zone = dates.zone_of(hints.timezone or "UTC")
    for days_later in (0, 120, 240):
        moment = dates.wall_clock(first_date) + timedelta(days=days_later)
        if users_zone.tzname(moment) == name:
            return (users_zone.utcoffset(moment) or timedelta()).total_seconds()
    if name in _HOURS_AHEAD_OF_UTC:
        return float(_HOURS_AHEAD_OF_UTC[name] * HOUR)
    try:
        fixed = dates.zone_of(name).utcoffset(None)
    except InputError:
        return math.inf
    return math.nan if fixed is None else fixed.total_seconds()


def _read_cell_by_cell(column: Column, date_format: str, error_at: ErrorAt) -> Stamps:
    """Read dates in any format of strptime, which is slow. Without a year, they are elapsed times."""
    # Spreadsheets drop the time of day at midnight, so the date alone fits too.
    formats = (date_format, _HOUR_FORMAT.split(date_format)[0])
    readings = []
    for row, cell in enumerate(column):
        moment = _parsed(cell, formats)
        if moment is None:
            raise error_at(row, "")
        offset = moment.utcoffset()
        wall = (moment.replace(tzinfo=None) - dates.EPOCH).total_seconds()
        readings.append((wall, math.nan if offset is None else offset.total_seconds()))
    seconds, offsets = np.array(readings).T
    if not _YEAR_FORMAT.search(date_format):
        return Stamps(seconds - seconds.min())
    if np.isnan(offsets[0]):
        return Stamps(seconds, is_dated=True)
    return Stamps(seconds, is_dated=True, offsets=offsets, zone=dates.offset_name(offsets[0]))


def _parsed(cell: str, formats: Sequence[str]) -> datetime | None:
    """Return a cell's moment in the first format that fits, if any does."""
    for date_format in formats:
        try:
            return datetime.strptime(cell, date_format)
        except (ValueError, re.error):
            continue
    return None
