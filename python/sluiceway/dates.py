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

_OFFSET = re.compile(r"(?:UTC|GMT|Z)?\s*(?:([-+])([01]?\d)(?::?([0-5]\d))?)?", re.IGNORECASE)


class Dated(NamedTuple):
    """The instant of a table's first row. Without a `zone`, its clock is taken as if it were UTC's."""

    first: float
    zone: str
    doubt: str = ""  # why the date may be another, though the times between the rows are certain


@cache
def zone_of(name: str) -> tzinfo:
    if name and (fixed := _OFFSET.fullmatch(name)):
        sign, hours, minutes = fixed.groups()
        return timezone(
            timedelta(hours=int(hours or 0), minutes=int(minutes or 0)) * (-1 if sign == "-" else 1)
        )
    if name not in (known := available_timezones()):
        raise InputError(
            f'"{name}" is not a time zone, such as Europe/Berlin or UTC+01:00. {suggest(name, sorted(known))}'
        )
    return ZoneInfo(name)


def offset_name(seconds: float) -> str:
    return str(timezone(timedelta(seconds=seconds)))


def wall_clock(seconds: float) -> datetime:
    return EPOCH + timedelta(seconds=float(seconds))


def offsets(wall: Floats, zone: tzinfo) -> Floats:
    """Return the zone's offset before and after any change of the clock that touches each reading."""

    def at(seconds: float, fold: int) -> float:
        return (zone.utcoffset(wall_clock(seconds).replace(fold=fold)) or timedelta()).total_seconds()

    days, day = np.unique(wall // DAY, return_inverse=True)
    ends = np.array([[at(each * DAY, 0), at((each + 1) * DAY, 1)] for each in days]).reshape(-1, 2)
    found = ends[day]
    for row in np.flatnonzero(found[:, 0] != found[:, 1]):
        found[row] = at(wall[row], 0), at(wall[row], 1)
    return found


@dataclass(frozen=True)
class Calendar:
    """`start` is the instant of time zero. Without a `zone`, clocks never change."""

    start: float | None = None
    zone: str = ""

    @classmethod
    def of(cls, start: str | None, zone: str | None) -> "Calendar":
        clock = zone_of(zone) if zone else UTC
        if start is None:
            return cls(None, zone or "")
        try:
            moment = datetime.fromisoformat(
                start.strip().removesuffix("UTC").strip() + "Z" * start.endswith("UTC")
            )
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
        return {} if self.start is None else {"start": self.date(0).isoformat(" "), "timezone": self.zone}

    def date(self, seconds: float) -> datetime:
        assert self.start is not None
        moment = wall_clock(self.start + seconds)
        return moment.replace(tzinfo=UTC).astimezone(zone_of(self.zone)) if self.zone else moment

    def time_of_day(self, seconds: float) -> float:
        """Without a start, a day begins at time zero."""
        if self.start is None:
            return seconds % DAY
        return (self.date(seconds).replace(tzinfo=None) - EPOCH).total_seconds() % DAY

    def describe(self, seconds: float) -> str:
        return self.date(seconds).replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(":00")

    def dates(self, seconds: Floats) -> Any:
        """Return a pandas index."""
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
        """Return where each day, week from Monday or month begins, and its name."""
        if self.start is None:
            if span == "month":
                raise InputError('months need a calendar. Give the scenario a "start".')
            length = DAY if span == "day" else 7 * DAY
            numbers = range(int(first // length), -int(-last // length))
            return [(max(each * length, first), f"{span} {each + 1}") for each in numbers]
        day = self.date(first).replace(hour=0, minute=0, second=0, microsecond=0, fold=0)
        day -= timedelta(days={"day": 0, "week": day.weekday(), "month": day.day - 1}[span])
        found = []
        while (time := day.replace(tzinfo=day.tzinfo or UTC).timestamp() - self.start) < last:
            found.append(
                (
                    max(time, first),
                    day.strftime({"day": "%Y-%m-%d", "week": "%G-W%V", "month": "%Y-%m"}[span]),
                )
            )
            day += timedelta(days={"day": 1, "week": 7, "month": 32}[span])
            day = day.replace(day=1) if span == "month" else day
        return found
