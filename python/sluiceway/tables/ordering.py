"""Putting rows in the order of time, across changes of the clock."""

import numpy as np

from sluiceway import dates
from sluiceway.arrays import Floats, Indices
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import ErrorAt, Hints, Remarks
from sluiceway.units import DAY, HOUR

_ROUNDING = 1e-12  # of the latest time
_SUNDAY = 3  # in days since 1970, modulo 7
_MONTHS_OF_CLOCK_CHANGES = (3, 4, 9, 10, 11)
_EXAMPLE_ZONE = '"Europe/Berlin"'


def in_order(
    stamps: Stamps, rows: Indices, hints: Hints, error_at: ErrorAt, remarks: Remarks, slack: float = 0.0
) -> tuple[Indices, Floats]:
    """Return the given rows oldest first, and their times, which are instants if they have a zone.

    Rows that are newest first are reversed, but none are sorted: a step back in time is an error. One of at
    most `slack` seconds counts as a repeated time.
    """
    times = stamps.seconds[rows]
    if stamps.offsets is not None:
        times -= np.nan_to_num(stamps.offsets[rows])
    if _is_newest_first(times):
        rows = rows[::-1]
        times = times[::-1]
        remarks.notes.append("the rows are newest first.")

    zone = _zone_of_plain_cells(stamps, hints)
    if stamps.is_dated and zone:
        # These rows have no offset of their own, so they are still readings of the zone's clock.
        plain = (
            np.arange(len(rows)) if stamps.offsets is None else np.flatnonzero(np.isnan(stamps.offsets[rows]))
        )
        times[plain] = _instants(
            times[plain], zone, hints, lambda row, cause: error_at(rows[plain[row]], cause), remarks
        )
    elif stamps.is_dated:
        _warn_of_a_clock_change(times, hints, remarks)

    latest = np.maximum.accumulate(times)
    steps_back = latest - times
    rounding = _ROUNDING * abs(latest[-1])
    is_backwards = steps_back > max(slack, rounding)
    if is_backwards.any():
        row = int(np.argmax(is_backwards))
        remedy = _remedy_for_step_back(latest[row], times[row], stamps.is_dated, zone, hints)
        raise error_at(rows[row], f"the time runs backwards. {remedy}")
    if count := np.count_nonzero(steps_back > rounding):
        remarks.notes.append(f"the time steps back slightly in {count} of the rows, which count as repeats.")
    if stamps.is_dated:
        _warn_of_many_repeats(latest, remarks)
    return rows, latest


def _is_newest_first(times: Floats) -> bool:
    """Whether most steps go back in time, and the last row is before the first."""
    steps = np.diff(times)
    return bool(np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) and times[-1] < times[0])


def _zone_of_plain_cells(stamps: Stamps, hints: Hints) -> str:
    """Return the zone of the dates that give no offset of their own. It is empty if none is known."""
    # A cell's fixed offset says nothing of the cells that have none, so the user's zone comes before it.
    is_only_an_offset = stamps.offsets is not None and "/" not in stamps.zone
    if is_only_an_offset:
        return hints.timezone or stamps.zone
    return stamps.zone or hints.timezone or ""


def _remedy_for_step_back(before: float, after: float, is_dated: bool, zone: str, hints: Hints) -> str:
    """Return the advice for a time that goes from `before` back to `after`, in seconds."""
    if is_dated and not zone and before - after <= HOUR:
        example = hints.option("timezone", _EXAMPLE_ZONE)
        return f"If the clocks changed here, name the zone, as in {example}. Otherwise correct it."
    if not is_dated and DAY / 2 < before <= DAY and after < DAY / 4:
        return "If a new day begins here, add a column of dates. Otherwise correct it."
    return "Correct it, or sort the rows."


def _instants(wall: Floats, zone: str, hints: Hints, error_at: ErrorAt, remarks: Remarks) -> Floats:
    """Return the instants at which a zone's clock has the readings `wall`, both in seconds since 1970.

    An hour that comes twice is the second one from where the clock would otherwise not advance.
    """
    offset_before, offset_after = dates.offsets(wall, dates.zone_of(zone)).T
    is_skipped = offset_before < offset_after
    if is_skipped.any():
        row = int(np.argmax(is_skipped))
        fixed = hints.option("timezone", f'"{dates.offset_name(offset_before[row])}"')
        raise error_at(
            row,
            f"the clocks of {zone} skip {dates.wall_clock(wall[row])}. "
            f"If this table keeps standard time all year, give it {fixed}.",
        )
    instants = np.asarray(wall - offset_before)
    doubled = np.flatnonzero(offset_before > offset_after)
    if len(doubled) == 0:
        return instants
    # A table of several years has several doubled hours.
    for rows in np.split(doubled, np.flatnonzero(np.diff(wall[doubled]) > DAY) + 1):
        steps = np.diff(wall[rows])
        is_turn = steps < 0 if (steps < 0).any() else steps == 0
        if is_turn.any():
            later = rows[np.argmax(is_turn) + 1 :]
            instants[later] = wall[later] - offset_after[later]
        else:
            remarks.notes.append(
                f"{dates.wall_clock(wall[rows[0]])} comes twice in {zone}, and is taken as the first."
            )
    return instants


def _warn_of_a_clock_change(wall: Floats, hints: Hints, remarks: Remarks) -> None:
    """Warn if dates without a zone seem to follow a clock that changes.

    Clocks change early on a Sunday in spring or autumn, so that a regular step is an hour off.
    """
    steps = np.diff(wall)
    usual_step = np.median(steps[steps > 0]) if (steps > 0).any() else HOUR
    if usual_step > HOUR:
        return
    ends = wall[1:]  # of the steps
    is_an_hour_off = (steps == usual_step + HOUR) | (steps == usual_step - HOUR)
    is_sunday = ends // DAY % 7 == _SUNDAY
    is_early = (ends % DAY >= HOUR) & (ends % DAY <= 4 * HOUR)
    for moment in map(dates.wall_clock, ends[is_an_hour_off & is_sunday & is_early]):
        if moment.month in _MONTHS_OF_CLOCK_CHANGES:
            example = hints.option("timezone", _EXAMPLE_ZONE)
            remarks.warnings.append(
                f"the clocks may have changed at {moment}, and then all later rows are an hour off. "
                f"Name the zone, as in {example}; or UTC, if they did not."
            )
            return


def _warn_of_many_repeats(times: Floats, remarks: Remarks) -> None:
    """Warn if a third or more of the rows repeat the date and time of the row before."""
    repeats = np.count_nonzero(np.diff(times) == 0)
    if len(times) > 3 and 3 * repeats >= len(times):
        remarks.warnings.append(
            "many rows have the same date and time, and each such pair is taken as a jump. "
            "Is the time of day missing, or a column that tells signals apart?"
        )
