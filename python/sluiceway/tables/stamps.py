"""Dates and clock times in cells. Each distinct day and each distinct time of day is parsed only once."""

import math
import re
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from typing import NamedTuple

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats, Indices
from sluiceway.errors import InputError
from sluiceway.tables.columns import Coder, Column
from sluiceway.tables.table import Hints, Remarks
from sluiceway.units import DAY

_WEEKDAY = r"(?:(?:[MTWFSD][a-z]{1,2}|[A-Z][a-z]+(?:day|tag)|Mittwoch)\.?,? )?"
_DATE = r"\d{1,4}[-./ ]+(?:\d{1,2}|[^\W\d]{3,9})[-./ ]+\d{1,4}(?![\d:])\.?|[^\W\d]{3,9}\.? \d\d?,? \d{4}"
_STAMP = re.compile(rf"^(?:{_WEEKDAY}({_DATE}))?[ T_,]*(.*)$", re.MULTILINE)
_TIME_OF_DAY = re.compile(
    r"(?:(\d\d?)(?:[:.h]?(\d\d)(?:[:.]?(\d\d(?:[.,]\d+)?))?)?\s*(?:([AaPp])\.?[Mm]\.?|Uhr)?)?\s*\(?([^()]*?)\)?"
)
_ELAPSED = re.compile(
    r"(?:(\d{1,5})(?: ?d(?:ays?)?,? |\.))?(\d{1,6}):([0-5]\d)(?::([0-5]\d(?:[.,]\d+)?))?(?: ?([AaPp])[Mm])?"
)
_MONTHS = "jan feb mar|mär|mrz apr may|mai jun jul aug sep oct|okt nov dec|dez"
_MONTH = {name: number for number, names in enumerate(_MONTHS.split(), 1) for name in names.split("|")}
_ZONES = {
    "WET": 0, "WEST": 1, "BST": 1, "CET": 1, "MEZ": 1, "CEST": 2, "MESZ": 2, "EET": 2, "EEST": 3, "JST": 9,
    "AWST": 8, "ACST": 9.5, "ACDT": 10.5, "AEST": 10, "AEDT": 11, "NZST": 12, "NZDT": 13,
    "EST": -5, "EDT": -4, "CST": -6, "CDT": -5, "MST": -7, "MDT": -6, "PST": -8, "PDT": -7,
}  # fmt: skip
_ORDERS = ("dmY", "mdY", "Ymd", "dmy", "mdy", "ymd")
_USUAL_TAIL = re.compile(r"[ T_,]+%[HI]:%M(?::%S(?:\.%f)?)? ?(?:%p)? ?(?:%[zZ])?$")

Fault = Callable[[int, str], InputError]  # row, cause


class Stamps(NamedTuple):
    """Elapsed seconds; or what the clock reads since 1970, with any offset from UTC that a cell gives."""

    seconds: Floats
    is_dated: bool = False
    offsets: Floats | None = None
    zone: str = ""  # that the cells or the heading name
    doubt: str = ""
    has_unit: bool = True


def is_date(cell: str) -> bool:
    return bool((match := _STAMP.fullmatch(cell)) and match[1])


def is_elapsed(cell: str) -> bool:
    return _ELAPSED.fullmatch(cell) is not None


def _hours(hours: int, half: str | None) -> float:
    return hours if not half else math.nan if hours > 12 else hours % 12 + 12 * (half in "Pp")


def elapsed(column: Column, fault: Fault) -> Floats:
    def seconds(cell: str) -> float:
        if not (match := _ELAPSED.fullmatch(cell)):
            return math.nan
        days, hours, minutes, rest, half = match.groups()
        whole = int(days or 0) * DAY + _hours(int(hours), half) * 3600 + int(minutes) * 60
        return whole + float((rest or "0").replace(",", "."))

    codes, texts = column.coded()
    times = np.array(list(map(seconds, texts)))[codes]
    for row in np.flatnonzero(np.isnan(times))[:1]:
        raise fault(row, f'"{texts[codes[row]][:40]}" is not a readable time. Correct it.')
    return times


def _time_of_day(text: str) -> tuple[float, str]:
    match = _TIME_OF_DAY.fullmatch(text)
    if not match or (match[5][:1] not in ("", "+", "-") and not match[5][:1].isalpha()):
        return math.nan, ""
    minutes, seconds = int(match[2] or 0), float((match[3] or "0").replace(",", "."))
    total = _hours(int(match[1] or 0), match[4]) * 3600 + minutes * 60 + seconds
    return total if minutes < 60 and seconds < 61 and total <= DAY else math.nan, match[5]


def _offset(name: str, hints: Hints, day: float) -> float:
    """Return NaN for a zone that changes its clocks, and infinity for one that is not known."""
    own = dates.zone_of(hints.timezone or "UTC")
    for moment in (dates.wall_clock(day) + timedelta(each) for each in (0, 120, 240)):
        if own.tzname(moment) == name:  # IST and CST are several zones' names.
            return (own.utcoffset(moment) or timedelta()).total_seconds()
    try:
        fixed = timedelta(hours=_ZONES[name]) if name in _ZONES else dates.zone_of(name).utcoffset(None)
    except InputError:
        return math.inf
    return math.nan if fixed is None else fixed.total_seconds()


def _day(text: str, order: str) -> float:
    """Return the seconds at its midnight, or NaN if it is no date in that order."""
    parts = re.findall(r"\d+|[^\W\d]+", text)
    if len(parts) != 3:
        return math.nan
    fields = dict(zip(order.lower(), parts, strict=True))
    year, month, day = fields["y"], fields["m"], fields["d"]
    try:
        if (
            len(year) != (4 if "Y" in order else 2)
            or len(day) > 2
            or (order == "ymd" and not month.isdigit())
        ):
            return math.nan
        number = int(month) if month.isdigit() else _MONTH[month[:3].casefold()]
        century = 0 if "Y" in order else 2000 if int(year) < 69 else 1900
        return _midnight(date(century + int(year), number, int(day)))
    except (ValueError, KeyError):
        return math.nan


def _midnight(day: date) -> float:
    return float((day - dates.EPOCH.date()).days * DAY) if 1800 < day.year < 2300 else math.nan


def _day_as_told(text: str, pattern: str) -> float:
    try:
        return _midnight(datetime.strptime(text, pattern).date())
    except (ValueError, re.error):
        return math.nan


def _days(
    texts: Sequence[str], codes: Indices, hints: Hints, fault: Fault, remarks: Remarks
) -> tuple[Floats, str]:
    """Return each row's midnight, in the one order of day, month and year that fits; and any doubt."""
    mark = next(iter(re.findall(r"[-./ ]", texts[0])), "-")
    readings = {
        mark.join(f"%{each}" for each in order): np.array([_day(each, order) for each in texts])
        for order in _ORDERS
    }
    whole = {pattern: days for pattern, days in readings.items() if not np.isnan(days).any()}
    if not whole:
        code = max(int(np.isnan(days).argmax()) for days in readings.values())
        raise fault(int(np.argmax(codes == code)), "")
    steps = {pattern: np.diff(days) for pattern, days in whole.items()}
    backwards = [pattern for pattern in whole if (steps[pattern] < 0).all()]
    fitting = [pattern for pattern in whole if (steps[pattern] >= 0).all()] or backwards or list(whole)
    option = hints.option("date_format")
    if mark == "." and fitting[0].startswith("%d") and len(whole) > 1:
        remarks.notes.append(f'dates such as "{texts[0]}" are taken as day, month and year ({option}).')
        fitting, backwards = fitting[:1], []
    days, doubt = whole[fitting[0]], ""
    for other in (each for each in (*fitting, *backwards) if not np.array_equal(whole[each], days)):
        cause = f'dates such as "{texts[0]}" could be {fitting[0]} or {other}. Say which with {option}.'
        if other not in fitting:
            remarks.warnings.append(f"{cause} The first is taken, as the rows are then oldest first.")
        elif np.array_equal(steps[other], steps[fitting[0]]):
            doubt = cause
        else:
            raise fault(0, cause)
    return days[codes], doubt


def _by_pattern(column: Column, pattern: str, fault: Fault) -> Stamps:
    """Spreadsheets drop the time of day at midnight, so the date alone fits too."""
    found, patterns = [], (pattern, re.split(r"[ T_,]*%[HI]", pattern)[0])
    for row, cell in enumerate(column):
        for each in patterns:
            try:
                moment = datetime.strptime(cell, each)
                break
            except (ValueError, re.error):
                continue
        else:
            raise fault(row, "")
        offset = math.nan if (shift := moment.utcoffset()) is None else shift.total_seconds()
        found.append(((moment.replace(tzinfo=None) - dates.EPOCH).total_seconds(), offset))
    seconds, offsets = np.array(found).T
    if not re.search("%[Yycx]", pattern):
        return Stamps(seconds - seconds.min())
    has_zone = not np.isnan(offsets[0])
    return Stamps(
        seconds, True, offsets if has_zone else None, dates.offset_name(offsets[0]) if has_zone else ""
    )


def read_dates(column: Column, hints: Hints, complain: Fault, remarks: Remarks) -> Stamps:
    def fault(row: int, cause: str) -> InputError:
        example = hints.option("date_format", '"%d.%m.%Y %H:%M"')
        remedy = (
            f"It does not fit {hints.date_format}."
            if hints.date_format
            else f"Correct it, or give {example}."
        )
        return complain(row, cause or f'"{column.cell(row)[:40]}" is not a readable time. {remedy}')

    days, clocks = Coder(), Coder()
    parts = []
    for block in column.blocks:
        pairs = _STAMP.findall(block)
        parts.append((days.codes([each[0] for each in pairs]), clocks.codes([each[1] for each in pairs])))
    day_codes, clock_codes = (np.concatenate(each) for each in zip(*parts, strict=True))
    times_of_day, zones = zip(*map(_time_of_day, clocks), strict=True)
    seconds, doubt = np.array(times_of_day)[clock_codes], ""
    if hints.date_format:
        pattern = _USUAL_TAIL.sub("", hints.date_format)
        seconds += np.array([_day_as_told(each, pattern) for each in days])[day_codes]
        if np.isnan(seconds).any():
            return _by_pattern(column, hints.date_format, fault)
    else:
        midnights, doubt = _days(list(days), day_codes, hints, fault, remarks)
        seconds += midnights
    for row in np.flatnonzero(np.isnan(seconds))[:1]:
        raise fault(row, "")
    known = {name: _offset(name, hints, seconds[0]) for name in dict.fromkeys(zones) if name}
    if not known:
        return Stamps(seconds, True, doubt=doubt)
    offsets = np.array([known.get(name, math.nan) for name in zones])[clock_codes]
    changing = [name for name, offset in known.items() if math.isnan(offset)]
    for name in (each for each in known if math.isinf(known[each]) or each in changing[1:]):
        cause = (
            f'"{name}" is no time zone that is known, or one of several. '
            f"Name the zone with {hints.option('timezone')}."
        )
        raise fault(int(np.argmax(clock_codes == zones.index(name))), cause)
    first = next(iter(known))
    return Stamps(seconds, True, offsets, changing[0] if changing else dates.offset_name(known[first]), doubt)
