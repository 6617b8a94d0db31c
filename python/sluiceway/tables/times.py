"""Times that a file gives as plain numbers: elapsed in some unit, a spreadsheet's dates, or Unix time."""

import re
from pathlib import Path

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.header import Header
from sluiceway.tables.names import DATE_KEYS, key
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import Hints, Remarks
from sluiceway.units import DAY, MINUTE, SECONDS_PER

# A spreadsheet's serial dates count days. Those from 1970 until 2100 are recognised without a hint.
_SERIAL_1970 = 25569
_SERIAL_2100 = 73050
SERIALS = _SERIAL_1970, _SERIAL_2100
# Unix time is recognised between these seconds.
_UNIX_1989 = 6e8
_UNIX_2100 = 4.1e9
_LARGEST_TIME = 1e15

DATED_KEYS = (*DATE_KEYS, "timestamp", "datetime", "zeitstempel")  # headings under which numbers are dates
_BETWEEN_WORDS = re.compile(r"[ _/.]+")  # the "_" of "time_h"


def from_numbers(values: Floats, header: Header, hints: Hints, path: Path, remarks: Remarks) -> Stamps:
    """Return the stamps for the numbers of a table's time column, by their unit, heading and size."""
    name = header.names[header.time]
    unit = _time_unit(header, hints, path)
    low = values.min()
    high = values.max()
    if max(-low, high) > _LARGEST_TIME:
        raise InputError(f"{path}: the times are too large.")

    if not unit and key(name) in DATED_KEYS and _SERIAL_1970 < low <= high < _SERIAL_2100:
        remarks.notes.append(f"{name} is taken as a spreadsheet's serial dates.")
        unit = "excel"
    if unit == "excel":
        if not 0 < low <= high < 2 * _SERIAL_2100:
            raise InputError(f"{path}: the times are no serial dates of a spreadsheet.")
        return Stamps(without_rounding_errors((values - _SERIAL_1970) * DAY), is_dated=True)

    for unix_unit, per_second in (("s", 1), ("ms", 1000)):
        is_in_range = _UNIX_1989 < low / per_second <= high / per_second < _UNIX_2100
        if is_in_range and unit in ("", "unix", "utc", unix_unit):
            if unit != "unix":
                remarks.notes.append(f"{name} is taken as Unix time.")
            return Stamps(values / per_second, is_dated=True, offsets=np.zeros(len(values)), zone="UTC")

    if not unit and key(name) in DATE_KEYS:
        raise InputError(
            f"{path}: the dates are plain numbers. Format them as dates, or give {hints.option('time_unit')}."
        )
    if unit and unit not in SECONDS_PER:
        raise InputError(
            f'{path}: "{unit}" is not a unit of time. Use s, min, h or d; or excel for serial dates.'
        )
    seconds = values * float(SECONDS_PER[unit or hints.usual_time_unit])
    return Stamps(_snapped_to_seconds(seconds), has_unit=bool(unit))


def _time_unit(header: Header, hints: Hints, path: Path) -> str:
    """Return the time's unit in lower case, from the hints or else the heading, if either has one."""
    in_file = header.units[header.time].lower()
    in_hints = (hints.time_unit or "").lower()
    if in_file in SECONDS_PER and in_hints and SECONDS_PER[in_file] != SECONDS_PER.get(in_hints):
        raise InputError(
            f'{path}: the file gives its time in {in_file}, but {hints.option("time_unit")} is "{in_hints}".'
        )
    return in_hints or in_file or _unit_in_name(header.names[header.time])


def _unit_in_name(name: str) -> str:
    """Return the unit with which a heading ends, as "Day", "time_h" and "time in days" do, if any."""
    *others, last = _BETWEEN_WORDS.split(name.strip().lower())
    # One or two letters may mean anything, unless they follow a word for the time.
    is_clear = len(last) > 2 or key("".join(others)) in ("time", "t", "timein")
    return last if last in SECONDS_PER and is_clear else ""


def _snapped_to_seconds(times: Floats) -> Floats:
    """Move times onto a whole second that is within 0.1 s and a ten-thousandth of the shortest step.

    Files in days or hours round their times.
    """
    steps = np.abs(np.diff(times))
    steps = steps[steps > 0]
    slack = min(1e-4 * steps.min(), 0.1) if len(steps) else 0.0
    whole = np.round(times)
    return np.where(np.abs(times - whole) <= slack, whole, times)


def without_rounding_errors(seconds: Floats) -> Floats:
    """Round times that were fractions of a day to minutes or seconds if all fit, or else to milliseconds.

    A day with four decimals is off by up to 4.3 s, and one with five by up to 0.43 s. Times that differ
    must not fall on one minute or second.
    """
    for step, slack in ((MINUTE, 4.4), (1, 0.44)):
        rounded = np.round(seconds / step) * step
        if np.abs(rounded - seconds).max() <= slack and len(np.unique(rounded)) == len(np.unique(seconds)):
            return rounded
    return np.round(seconds, 3)
