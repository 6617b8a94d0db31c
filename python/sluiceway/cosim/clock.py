"""Time as ticks: an integer count of nanoseconds, so that periods never drift against each other."""

from sluiceway import units
from sluiceway.errors import InputError

PER_SECOND = 10**9
PER_MINUTE = 60 * PER_SECOND
PER_DAY = units.DAY * PER_SECOND
LONGEST = 100 * 365 * PER_DAY
NEVER = 10 * LONGEST

_MOST_DEFAULT_STEPS = 3000
_ROUND_STEPS = [
    *(digit * 10**power for power in range(10) for digit in (1, 2, 5)),
    *(seconds * PER_SECOND for seconds in (10, 15, 30, 60, 120, 300, 600, 900)),
]


def ticks(duration: float | str) -> int:
    """Return a duration in ticks. It is a number of seconds, or a text with a unit, such as "15 min"."""
    exact = units.seconds(duration) * PER_SECOND
    if abs(exact) > LONGEST:
        raise InputError(f'"{duration}" is more than 100 years.')
    if exact and abs(round(exact) - exact) > abs(exact) / 10**6:
        raise InputError(f'"{duration}" is not a whole number of nanoseconds.')
    return round(exact)


def describe(count: int) -> str:
    """Return a count of ticks as a text for the user, such as "15 min"."""
    return units.describe_duration(count / PER_SECOND)


def next_multiple(now: int, period: int) -> int:
    """Return the first multiple of `period` after `now`, all in ticks."""
    return (now // period + 1) * period


def default_step(duration: int) -> int:
    """Return the shortest round step that cuts a run into at most 3000, but no step over 15 min, in ticks."""
    for step in _ROUND_STEPS:
        if step * _MOST_DEFAULT_STEPS >= duration:
            return step
    return _ROUND_STEPS[-1]
