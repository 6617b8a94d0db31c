"""The day in a date such as 01/03/24, whose order of day, month and year must be found from all the rows."""

import math
import re
from collections.abc import Sequence
from datetime import date, datetime

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats, Indices
from sluiceway.tables.table import ErrorAt, Hints, Remarks
from sluiceway.units import DAY

# The first three letters of each month's name, in English and German.
_MONTHS = {
    "jan": 1, "feb": 2, "mar": 3, "mär": 3, "mrz": 3, "apr": 4, "may": 5, "mai": 5, "jun": 6, "jul": 7,
    "aug": 8, "sep": 9, "oct": 10, "okt": 10, "nov": 11, "dec": 12, "dez": 12,
}  # fmt: skip
# The orders of a date's fields, in strptime's letters: Y has four digits, and y two. The first is preferred.
_ORDERS = ("dmY", "mdY", "Ymd", "dmy", "mdy", "ymd")
_FIRST_YEAR_OF_1900S = 69  # of the years with two digits

_FIELD = re.compile(r"\d+|[^\W\d]+")  # "01", "Mar" and "2024" in "01-Mar-2024"
_FIELD_SEPARATOR = re.compile(r"[-./ ]")


def midnight_by_format(text: str, date_format: str) -> float:
    """Return the seconds since 1970 at a date's midnight, or NaN if the date does not fit the format."""
    try:
        return _midnight(datetime.strptime(text, date_format).date())
    except (ValueError, re.error):
        return math.nan


def midnights(
    texts: Sequence[str], codes: Indices, hints: Hints, error_at: ErrorAt, remarks: Remarks
) -> tuple[Floats, str]:
    """Return each row's midnight in seconds since 1970, in the order of fields that fits all; and any doubt.

    `texts` are the distinct dates as they come, and `codes` has each row's index into them. An order in
    which the days rise is preferred. If two orders give other dates but the same steps between them, only
    a run with a calendar is affected, so that is returned as a doubt and is no error. An unreadable date
    raises `error_at` with an empty cause.
    """
    example = texts[0]
    separator = _FIELD_SEPARATOR.search(example)
    mark = separator[0] if separator else "-"
    readings = _complete_readings(texts, codes, mark, error_at)
    steps = {date_format: np.diff(days) for date_format, days in readings.items()}
    rising = [date_format for date_format in readings if (steps[date_format] >= 0).all()]
    falling = [date_format for date_format in readings if (steps[date_format] < 0).all()]
    fitting = rising or falling or list(readings)
    taken = fitting[0]
    option = hints.option("date_format")

    if mark == "." and taken.startswith("%d") and len(readings) > 1:
        remarks.notes.append(f'dates such as "{example}" are taken as day, month and year ({option}).')
        return readings[taken][codes], ""

    doubt = ""
    for rival in (*fitting, *falling):
        if np.array_equal(readings[rival], readings[taken]):
            continue
        cause = f'dates such as "{example}" could be {taken} or {rival}. Say which with {option}.'
        if rival not in fitting:
            remarks.warnings.append(f"{cause} The first is taken, as the rows are then oldest first.")
        elif np.array_equal(steps[rival], steps[taken]):
            doubt = cause
        else:
            raise error_at(0, cause)
    return readings[taken][codes], doubt


def _complete_readings(
    texts: Sequence[str], codes: Indices, mark: str, error_at: ErrorAt
) -> dict[str, Floats]:
    """Return the midnights of the texts for each format, such as "%d/%m/%Y", that can read them all."""
    readings = {}
    for order in _ORDERS:
        date_format = mark.join(f"%{letter}" for letter in order)
        readings[date_format] = np.array([_midnight_by_order(text, order) for text in texts])
    complete = {date_format: days for date_format, days in readings.items() if not np.isnan(days).any()}
    if not complete:
        # The order that gets furthest is most likely the right one, so the fault is where that one fails.
        furthest = max(int(np.isnan(days).argmax()) for days in readings.values())
        raise error_at(int(np.argmax(codes == furthest)), "")
    return complete


def _midnight_by_order(text: str, order: str) -> float:
    """Return the seconds since 1970 at a date's midnight, or NaN if it is no date in that one of _ORDERS."""
    parts = _FIELD.findall(text)
    if len(parts) != 3:
        return math.nan
    fields = dict(zip(order.lower(), parts, strict=True))
    has_century = "Y" in order
    if len(fields["y"]) != (4 if has_century else 2) or len(fields["d"]) > 2:
        return math.nan
    is_month_named = not fields["m"].isdigit()
    if order == "ymd" and is_month_named:  # 01-Mar-24 has its day first.
        return math.nan
    try:
        month = _MONTHS[fields["m"][:3].casefold()] if is_month_named else int(fields["m"])
        year = int(fields["y"])
        if not has_century:
            year += 1900 if year >= _FIRST_YEAR_OF_1900S else 2000
        return _midnight(date(year, month, int(fields["d"])))
    except (ValueError, KeyError):
        return math.nan


def _midnight(day: date) -> float:
    """Return the seconds since 1970 at a day's start, or NaN for a year that no plant's table has."""
    if not 1800 < day.year < 2300:
        return math.nan
    return float((day - dates.EPOCH.date()).days * DAY)
