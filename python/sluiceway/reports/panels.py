"""What a chart over time shows, apart from how it is drawn: panels of curves over one time axis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.dates import Calendar

LIMIT_RED = "#c62828"
GRID_GREY = "#e8ebee"
SHADE_OPACITY = 0.18
_COLOURS = ("#0b5fa5", "#d95f02", "#1b9e77", "#7570b3", "#c2185b", "#8c6d1f", "#4d4d4d", "#00a0b0")

_BUCKETS = 2000  # into which the time axis is cut, in order to thin a curve


def colour(number: int) -> str:
    """Return the colour of the curve or group with this number. The colours repeat."""
    return _COLOURS[number % len(_COLOURS)]


class Curve(NamedTuple):
    """One line or row of dots in a panel. A NaN among the values leaves a gap."""

    label: str
    times: Floats  # in seconds
    values: Floats  # in the panel's unit
    is_dashed: bool = False
    is_dots: bool = False


class Band(NamedTuple):
    """A span of time whose background is shaded."""

    start: float  # in seconds
    end: float
    number: int  # of its colour
    label: str

    @property
    def fill(self) -> str:
        """The colour. Bands count down from the fifth one, so the first bands and curves differ."""
        return colour(4 - self.number)


class Panel(NamedTuple):
    """Curves of one unit, with the levels and the spans of time that are marked behind them."""

    title: str
    unit: str
    curves: Sequence[Curve]
    limits: Sequence[float] = ()
    bands: Sequence[Band] = ()


class TimeAxis(NamedTuple):
    """The axis that panels share."""

    label: str
    position: Callable[[Any], Any]  # of a time in seconds, or of an array of times


def time_axis(panels: Sequence[Panel], calendar: Calendar | None) -> TimeAxis:
    """Choose the axis for some panels: dates if there is a calendar, or else a unit that suits their length.

    A date's position is the local clock's milliseconds since 1970.
    """
    if calendar:
        return TimeAxis(calendar.zone, lambda times: _clock_milliseconds(calendar, times))
    ends = [curve.times[-1] for panel in panels for curve in panel.curves if len(curve.times)]
    unit = _time_unit(max(ends, default=0))
    return TimeAxis(f"time [{unit}]", lambda times: times / float(units.SECONDS_PER[unit]))


def _clock_milliseconds(calendar: Calendar, times: Any) -> Any:
    """Return what the local clock shows at one time, or at an array of times, in milliseconds since 1970."""
    dates = calendar.dates(np.atleast_1d(times)).tz_localize(None)
    milliseconds = dates.to_numpy("datetime64[ms]").astype(float)
    return milliseconds.reshape(np.shape(times))[()]


def _time_unit(seconds: float) -> str:
    """Return the longest unit of which a duration holds at least two."""
    for unit in ("d", "h", "min"):
        if seconds >= 2 * units.SECONDS_PER[unit]:
            return unit
    return "s"


def thin(times: Floats, values: Floats, duration: float) -> tuple[Floats, Floats]:
    """Return the times and values that are enough to draw a curve on an axis of `duration` seconds.

    The axis is cut into buckets. Both ends of the curve are kept, and each bucket's lowest and highest point.
    """
    width = max(duration, 1e-9) / _BUCKETS
    buckets = (times // width).astype(int)
    by_bucket_and_value = np.lexsort((values, buckets))
    firsts = np.flatnonzero(np.diff(buckets, prepend=buckets[:1] - 1))
    lasts = np.append(firsts[1:], len(times)) - 1
    ends = [0, len(times) - 1]
    kept = np.unique(np.concatenate([by_bucket_and_value[firsts], by_bucket_and_value[lasts], ends]))
    return times[kept], values[kept]
