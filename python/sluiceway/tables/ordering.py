"""Rows in the order of time, across changes of the clock."""

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats, Indices
from sluiceway.tables.stamps import Fault, Stamps
from sluiceway.tables.table import Hints, Remarks
from sluiceway.units import DAY

_ROUNDING = 1e-12  # of the latest time
_HOUR = 3600


def in_order(
    stamps: Stamps, rows: Indices, hints: Hints, fault: Fault, remarks: Remarks, slack: float = 0.0
) -> tuple[Indices, Floats]:
    """Return the rows, oldest first, and their times or instants. A step back within `slack` is none."""
    times = stamps.seconds[rows]
    if stamps.offsets is not None:
        times -= np.nan_to_num(stamps.offsets[rows])
    steps = np.diff(times)
    if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) and times[-1] < times[0]:
        rows, times = rows[::-1], times[::-1]
        remarks.notes.append("the rows are newest first.")
    # A cell's fixed offset says nothing of the cells that have none.
    zone = hints.timezone if stamps.offsets is not None and "/" not in stamps.zone else stamps.zone
    zone = zone or hints.timezone or stamps.zone
    if stamps.is_dated and zone:
        plain = (
            np.arange(len(rows)) if stamps.offsets is None else np.flatnonzero(np.isnan(stamps.offsets[rows]))
        )
        times[plain] = _instants(
            times[plain], zone, hints, lambda row, cause: fault(rows[plain[row]], cause), remarks
        )
    elif stamps.is_dated:
        _warn_of_a_change(times, hints, remarks)
    latest = np.maximum.accumulate(times)
    for row in np.flatnonzero(latest - times > max(slack, _ROUNDING * abs(latest[-1])))[:1]:
        cause = "the time runs backwards. Correct it, or sort the rows."
        if stamps.is_dated and not zone and latest[row] - times[row] <= _HOUR:
            example = hints.option("timezone", '"Europe/Berlin"')
            cause = (
                "the time runs backwards. If the clocks changed here, "
                f"name the zone, as in {example}. Otherwise correct it."
            )
        elif not stamps.is_dated and latest[row] <= DAY < 2 * latest[row] and times[row] < DAY / 4:
            cause = (
                "the time runs backwards. "
                "If a new day begins here, add a column of dates. Otherwise correct it."
            )
        raise fault(rows[row], cause)
    if count := np.count_nonzero(latest - times > _ROUNDING * abs(latest[-1])):
        remarks.notes.append(f"the time steps back slightly in {count} of the rows, which count as repeats.")
    if stamps.is_dated and 3 * np.count_nonzero(np.diff(latest) == 0) >= len(latest) > 3:
        remarks.warnings.append(
            "many rows have the same date and time, and each such pair is taken as a jump. "
            "Is the time of day missing, or a column that tells signals apart?"
        )
    return rows, latest


def _instants(wall: Floats, zone: str, hints: Hints, fault: Fault, remarks: Remarks) -> Floats:
    """An hour that comes twice is the second one from where the clock would otherwise not advance."""
    before, after = dates.offsets(wall, dates.zone_of(zone)).T
    for row in np.flatnonzero(before < after)[:1]:
        fixed = hints.option("timezone", f'"{dates.offset_name(before[row])}"')
        raise fault(
            row,
            f"the clocks of {zone} skip {dates.wall_clock(wall[row])}. "
            f"If this table keeps standard time all year, give it {fixed}.",
        )
    instants, twice = wall - before, np.flatnonzero(before > after)
    for group in np.split(twice, np.flatnonzero(np.diff(wall[twice]) > DAY) + 1) if len(twice) else ():
        steps = np.diff(wall[group])
        turns = np.flatnonzero(steps < 0) if (steps < 0).any() else np.flatnonzero(steps == 0)
        if len(turns):
            later = group[turns[0] + 1 :]
            instants[later] = wall[later] - after[later]
        else:
            remarks.notes.append(
                f"{dates.wall_clock(wall[group[0]])} comes twice in {zone}, and is taken as the first."
            )
    return np.asarray(instants)


def _warn_of_a_change(wall: Floats, hints: Hints, remarks: Remarks) -> None:
    """Clocks change early on a Sunday in spring or autumn, so that a regular step is an hour off."""
    steps = np.diff(wall)
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else _HOUR
    is_off = (steps == usual + _HOUR) | (steps == usual - _HOUR)
    is_early_sunday = (wall[1:] // DAY % 7 == 3) & (wall[1:] % DAY >= _HOUR) & (wall[1:] % DAY <= 4 * _HOUR)
    for moment in map(dates.wall_clock, wall[1:][is_off & is_early_sunday & (usual <= _HOUR)]):
        if moment.month in (3, 4, 9, 10, 11):
            example = hints.option("timezone", '"Europe/Berlin"')
            remarks.warnings.append(
                f"the clocks may have changed at {moment}, and then all later rows are an hour off. "
                f"Name the zone, as in {example}; or UTC, if they did not."
            )
            return
