"""The keys of a search. Each is a share between 0 and 1 of its range, or of its list of choices."""

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from sluiceway import units
from sluiceway.analysis.sweeping.distributions import setting
from sluiceway.cosim.settings import about, quantity
from sluiceway.errors import InputError
from sluiceway.running.scenario import Scenario
from sluiceway.scenario.overrides import lookup, parse_value

_WIDE = 100  # A range of this factor is searched by its logarithm.
_MOST_LISTED = 12


class Range(NamedTuple):
    low: float
    high: float
    unit: str = ""
    is_whole: bool = False

    @property
    def _is_wide(self) -> bool:
        return 0 < _WIDE * self.low <= self.high

    def at(self, share: float) -> object:
        low, high, share = self.low, self.high, round(share, 9)  # An end is met only to rounding.
        value = low * (high / low) ** share if self._is_wide else low + share * (high - low)
        return setting(round(value) if self.is_whole else value, self.unit, high - low)

    def share_of(self, value: object) -> float | None:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            return None
        with suppress(InputError):
            if self.low <= (number := units.magnitude(value, self.unit)) <= self.high:
                scale = math.log if self._is_wide else float
                return (scale(number) - scale(self.low)) / (scale(self.high) - scale(self.low))
        return None

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} {self.unit}".strip()


class Choices(NamedTuple):
    values: Sequence[object]

    @property
    def shares(self) -> list[float]:
        return [(n + 0.5) / len(self.values) for n in range(len(self.values))]

    def at(self, share: float) -> object:
        return self.values[min(int(share * len(self.values)), len(self.values) - 1)]

    def share_of(self, value: object) -> float | None:
        return self.shares[self.values.index(value)] if value in self.values else None

    def __str__(self) -> str:
        return ", ".join(map(str, self.values))


def _range(ends: Sequence[float | str]) -> Range:
    """A unit at either end counts for both."""
    stated = [quantity(each) for each in ends]
    unit = next((units.split_quantity(each)[1] for each in stated if isinstance(each, str)), "")
    low, high = (units.magnitude(each, unit) for each in stated)
    if not low < high:
        raise InputError(f"the range {low:g} to {high:g} leaves no room.")
    return Range(low, high, unit)


def _is_accepted(scenario: Scenario, case: Mapping[str, object]) -> bool:
    try:
        scenario.set(case).check()
    except InputError:
        return False
    return True


def axis_of(scenario: Scenario, key: str, given: object) -> Range | Choices:
    """Read "LOW:HIGH" or a pair in a tuple as a range, and "A,B,C" or a list as choices."""
    with about(f"--vary {key}"):
        if isinstance(given, str) and given.count(":") == 1 and "," not in given:
            given = tuple(given.split(":"))
        elif isinstance(given, str):
            given = [parse_value(each.strip()) for each in given.split(",")]
        if isinstance(given, list) and len(given) > 1:
            return Choices(given)
        if not isinstance(given, tuple) or len(given) != 2:
            raise InputError("give a range as LOW:HIGH, or choices as A,B,C.")
        found = _range(given)
    is_whole = not found.unit and found.low % 1 == found.high % 1 == 0
    middle = round((found.low + found.high) / 2)
    if (
        is_whole
        and not _is_accepted(scenario, {key: float(middle)})
        and _is_accepted(scenario, {key: middle})
    ):
        whole = range(int(found.low), int(found.high) + 1)
        return Choices(whole) if len(whole) <= _MOST_LISTED else found._replace(is_whole=True)
    return found


class Space:
    def __init__(self, scenario: Scenario, vary: Mapping[str, object]) -> None:
        if not vary:
            raise InputError("Name what to tune, as in --vary level.gain=1:20.")
        document = scenario.resolved()
        scenario.set({key: None for key in vary if "." in key}).resolved()
        self.axes = {key: axis_of(scenario, key, each) for key, each in vary.items()}
        self.given = {key: lookup(document, key) if "." in key or key in document else None for key in vary}
        self.ranges = [n for n, each in enumerate(self.axes.values()) if isinstance(each, Range)]

    def first(self) -> list[float]:
        """Return the scenario's own values. One that it lacks, or that is out of range, is the middle."""
        shares = (each.share_of(self.given[key]) for key, each in self.axes.items())
        return [0.5 if each is None else each for each in shares]

    def case(self, point: Sequence[float]) -> dict[str, object]:
        return {key: each.at(share) for (key, each), share in zip(self.axes.items(), point, strict=True)}

    def alternatives(self, point: Sequence[float]) -> list[list[float]]:
        """Return the points that differ in one choice."""
        return [
            [*point[:n], share, *point[n + 1 :]]
            for n, each in enumerate(self.axes.values())
            if isinstance(each, Choices)
            for share in each.shares
            if each.at(share) != each.at(point[n])
        ]
