"""The calendar of a run, and clocks that change. An instant is in seconds since 1970 in UTC."""

import re
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any, Literal, NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, suggest
from sluiceway.units import DAY

EPOCH = datetime(1970, 1, 1)
Span = Literal["day", "week", "month"]

# A zone with a fixed offset: "UTC", "Z", "UTC+01:00", "GMT-5", "+0530".
_FIXED_ZONE = re.compile(
    r"""
    (?: UTC | GMT | Z )? \s*
    (?: (?P<sign> [-+] ) (?P<hours> [01]?\d ) (?: :? (?P<minutes> [0-5]\d ) )? )?
    """,
    re.IGNORECASE | re.VERBOSE,
)
_SPAN_NAME_FORMATS = {"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m"}


class Dated(NamedTuple):
    """The instant of a table's first row. Without a `zone`, its clock is taken as if it were UTC's."""

    first: float
    zone: str
    doubt: str = ""  # why the date may be another, though the times between the rows are certain


@cache
def zone_of(name: str) -> tzinfo:
    """Return the time zone of a name such as "Europe/Berlin" or "UTC+01:00"."""
    fixed = _FIXED_ZONE.fullmatch(name)
    if name and fixed:
        offset = timedelta(hours=int(fixed["hours"] or 0), minutes=int(fixed["minutes"] or 0))
        return timezone(-offset if fixed["sign"] == "-" else offset)
    known = available_timezones()
    if name not in known:
        raise InputError(
            f'"{name}" is not a time zone, such as Europe/Berlin or UTC+01:00. {suggest(name, sorted(known))}'
        )
    return ZoneInfo(name)


def offset_name(seconds: float) -> str:
    """Return the name of the zone that is `seconds` ahead of UTC, such as "UTC+01:00"."""
    return str(timezone(timedelta(seconds=seconds)))


def wall_clock(seconds: float) -> datetime:
    """Return the date and time, in no zone, that lie `seconds` after the start of 1970."""
    return EPOCH + timedelta(seconds=float(seconds))


def offsets(wall: Floats, zone: tzinfo) -> Floats:
    """Return a zone's offsets from UTC, in seconds, for readings of its clock in seconds since 1970.

    Each row has the offset before and after any change of the clock that touches the reading. The two
    differ only in an hour that is skipped or comes twice.
    """

    def offset_at(seconds: float, fold: int) -> float:
        return (zone.utcoffset(wall_clock(seconds).replace(fold=fold)) or timedelta()).total_seconds()

    # Asking the zone is slow, so single readings are looked up only on days whose two ends differ.
    days, day_of_row = np.unique(wall // DAY, return_inverse=True)
    at_ends = np.array([[offset_at(day * DAY, 0), offset_at((day + 1) * DAY, 1)] for day in days])
    pairs = at_ends.reshape(-1, 2)[day_of_row]
    for row in np.flatnonzero(pairs[:, 0] != pairs[:, 1]):
        pairs[row] = offset_at(wall[row], 0), offset_at(wall[row], 1)
    return pairs


@dataclass(frozen=True)
class Calendar:
    """The link between a run's times, in seconds from time zero, and dates.

    `start` is the instant of time zero, or None in a run without dates. Without a `zone`, clocks never
    change.
    """

    start: float | None = None
    zone: str = ""

    @classmethod
    def of(cls, start: str | None, zone: str | None) -> "Calendar":
        """Return the calendar that a scenario's keys `start` and `timezone` describe."""
        clock = zone_of(zone) if zone else UTC
        if start is None:
            return cls(None, zone or "")
        iso_text = start.strip().removesuffix("UTC").strip()
        if start.strip().endswith("UTC"):
            iso_text += "Z"
        try:
            moment = datetime.fromisoformat(iso_text)
        except ValueError as error:
            raise InputError(f'start: "{start}" is not a date such as "2024-03-01 06:00".') from error
        if not 1900 <= moment.year < 2200:
            raise InputError(f'start: "{start}" is not between 1900 and 2200.')
        if moment.tzinfo:
            return cls(moment.timestamp(), zone or str(moment.tzinfo))
        if clock.utcoffset(moment) != clock.utcoffset(moment.replace(fold=1)):
            raise InputError(
                f'start: the clocks of {zone} change at "{start}". Add its offset, as in "{moment}+01:00".'
            )
        return cls(moment.replace(tzinfo=clock).timestamp(), zone or "")

    def store(self) -> dict[str, Any]:
        """Return the calendar's entries in a run's summary."""
        if self.start is None:
            return {}
        return {"start": self.date(0).isoformat(" "), "timezone": self.zone}

    def date(self, seconds: float) -> datetime:
        """Return the date at a time of the run, in the calendar's zone if it has one."""
        assert self.start is not None
        moment = wall_clock(self.start + seconds)
        return moment.replace(tzinfo=UTC).astimezone(zone_of(self.zone)) if self.zone else moment

    def time_of_day(self, seconds: float) -> float:
        """Return the seconds since midnight on the clock. Without a start, a day begins at time zero."""
        if self.start is None:
            return seconds % DAY
        return (self.date(seconds).replace(tzinfo=None) - EPOCH).total_seconds() % DAY

    def describe(self, seconds: float) -> str:
        """Return a time of the run as a date for messages, such as "2024-03-01 06:00"."""
        return self.date(seconds).replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(":00")

    def dates(self, seconds: Floats) -> Any:
        """Return the dates at times of the run, as a pandas index."""
        import pandas as pd

        assert self.start is not None
        index = pd.to_datetime(np.round((self.start + seconds) * 1e6), unit="us").rename("date")
        return index.tz_localize("UTC").tz_convert(zone_of(self.zone)) if self.zone else index

    def time_of(self, dated: Dated) -> float:
        """Return the run's time at a table's first row."""
        assert self.start is not None
        if dated.doubt:
            raise InputError(dated.doubt)
        if dated.zone and not self.zone and dated.zone != "UTC":
            raise InputError(
                f"its dates are in {dated.zone}, and the run's start is in no zone. "
                'Give the scenario a timezone, such as "Europe/Berlin".'
            )
        return dated.first - self.start

    def spans(self, span: Span, first: float, last: float) -> list[tuple[float, str]]:
        """Return the time at which each day, week from Monday or month begins, and the span's name.

        The spans cover the run's times from `first` to `last`, and none begins before `first`.
        """
        if self.start is None:
            return _numbered_spans(span, first, last)
        day = _beginning_of(span, self.date(first))
        spans: list[tuple[float, str]] = []
        while True:
            time = day.replace(tzinfo=day.tzinfo or UTC).timestamp() - self.start
            if time >= last:
                return spans
            spans.append((max(time, first), day.strftime(_SPAN_NAME_FORMATS[span])))
            day = _next_beginning(span, day)


def _numbered_spans(span: Span, first: float, last: float) -> list[tuple[float, str]]:
    """Return the days or weeks of a run without dates, which are counted from time zero."""
    if span == "month":
        raise InputError('months need a calendar. Give the scenario a "start".')
    length = DAY if span == "day" else 7 * DAY
    end = -int(-last // length)  # rounded up
    numbers = range(int(first // length), end)
    return [(max(number * length, first), f"{span} {number + 1}") for number in numbers]


def _beginning_of(span: Span, moment: datetime) -> datetime:
    """Return the midnight that begins the day, week or month of a moment."""
    midnight = moment.replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
    if span == "week":
        return midnight - timedelta(days=midnight.weekday())
    if span == "month":
        return midnight.replace(day=1)
    return midnight


def _next_beginning(span: Span, beginning: datetime) -> datetime:
    """Return the beginning of the day, week or month after the one that has this beginning."""
    if span == "month":
        in_next_month = beginning + timedelta(days=32)
        return in_next_month.replace(day=1)
    return beginning + timedelta(days=7 if span == "week" else 1)
