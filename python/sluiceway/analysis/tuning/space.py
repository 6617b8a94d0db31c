"""The keys of a search, as the axes of a space.

A point has a share for each key: a number between 0 and 1 that says how far along its range, or along its
list of choices, the key's value lies.
"""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from sluiceway import units
from sluiceway.analysis.sweeping.distributions import setting
from sluiceway.cosim.settings import about, quantity
from sluiceway.errors import InputError
from sluiceway.running.scenario import Scenario
from sluiceway.scenario.overrides import lookup, parse_value

_WIDE = 100  # A range of this factor is searched by its logarithm.
_MOST_LISTED = 12  # Up to this many whole numbers are searched as choices.
_SHARE_DECIMALS = 9  # The search meets an end of a range only to rounding.
_MIDDLE = 0.5


class Range(NamedTuple):
    """The axis of a key that takes any number between two ends, or any whole number."""

    low: float
    high: float
    unit: str = ""
    is_whole: bool = False

    @property
    def _is_wide(self) -> bool:
        return 0 < _WIDE * self.low <= self.high

    def at(self, share: float) -> object:
        """Return the value at a share, as a scenario gives it."""
        share = round(share, _SHARE_DECIMALS)
        width = self.high - self.low
        value = self.low * (self.high / self.low) ** share if self._is_wide else self.low + share * width
        if self.is_whole:
            value = round(value)
        return setting(value, self.unit, width)

    def share_of(self, value: object) -> float | None:
        """Return the share of a scenario's value, or None if the value is no quantity within the range."""
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            return None
        try:
            number = units.magnitude(value, self.unit)
        except InputError:
            return None
        if not self.low <= number <= self.high:
            return None
        scale = math.log if self._is_wide else float
        return (scale(number) - scale(self.low)) / (scale(self.high) - scale(self.low))

    def __str__(self) -> str:
        return f"{self.low:g} to {self.high:g} {self.unit}".strip()


class Choices(NamedTuple):
    """The axis of a key that takes one of a list of values. Each has an equal part of the axis."""

    values: Sequence[object]

    @property
    def shares(self) -> list[float]:
        """The middle of each value's part."""
        count = len(self.values)
        return [(index + _MIDDLE) / count for index in range(count)]

    def at(self, share: float) -> object:
        """Return the value in whose part a share lies."""
        count = len(self.values)
        return self.values[min(int(share * count), count - 1)]

    def share_of(self, value: object) -> float | None:
        """Return the share of a scenario's value, or None if the value is none of the choices."""
        return self.shares[self.values.index(value)] if value in self.values else None

    def __str__(self) -> str:
        return ", ".join(map(str, self.values))


def axis_of(scenario: Scenario, key: str, stated: object) -> Range | Choices:
    """Return a key's axis: a range for "LOW:HIGH" or a pair in a tuple, and choices for "A,B,C" or a list.

    Where the scenario takes only whole numbers for the key, a range gives only those.
    """
    with about(f"--vary {key}"):
        if isinstance(stated, str):
            stated = _split(stated)
        if isinstance(stated, list) and len(stated) > 1:
            return Choices(stated)
        if not isinstance(stated, tuple) or len(stated) != 2:
            raise InputError("give a range as LOW:HIGH, or choices as A,B,C.")
        axis = _range_between(stated)
    if not _takes_only_whole_numbers(scenario, key, axis):
        return axis
    numbers = range(int(axis.low), int(axis.high) + 1)
    return Choices(numbers) if len(numbers) <= _MOST_LISTED else axis._replace(is_whole=True)


def _split(text: str) -> tuple[str, ...] | list[object]:
    """Split "LOW:HIGH" into a tuple of its ends, and any other text into a list of the values it names."""
    if text.count(":") == 1 and "," not in text:
        return tuple(text.split(":"))
    return [parse_value(choice.strip()) for choice in text.split(",")]


def _range_between(ends: Sequence[float | str]) -> Range:
    """Return the range between two quantities. A unit at either end counts for both."""
    quantities = [quantity(end) for end in ends]
    with_unit = [end for end in quantities if isinstance(end, str)]
    unit = ""
    if with_unit:
        _, unit = units.split_quantity(with_unit[0])
    low, high = (units.magnitude(end, unit) for end in quantities)
    if not low < high:
        raise InputError(f"the range {low:g} to {high:g} leaves no room.")
    return Range(low, high, unit)


def _takes_only_whole_numbers(scenario: Scenario, key: str, axis: Range) -> bool:
    """Return whether the scenario refuses the middle of a range as a float, yet accepts it as an integer."""
    if axis.unit or axis.low % 1 or axis.high % 1:
        return False
    middle = round((axis.low + axis.high) / 2)
    return not _is_accepted(scenario, {key: float(middle)}) and _is_accepted(scenario, {key: middle})


def _is_accepted(scenario: Scenario, changes: Mapping[str, object]) -> bool:
    """Return whether the scenario passes its checks with these changes."""
    try:
        scenario.set(changes).check()
    except InputError:
        return False
    return True


class Space:
    """Turns a point into a case, by the axes of all tuned keys.

    Attributes:
        axes: The axis of each key, in the order of a point's shares.
        given: The value that the scenario gives each key, or None if it gives none.
        ranges: The places in a point of the keys that have a range.
    """

    def __init__(self, scenario: Scenario, vary: Mapping[str, object]) -> None:
        """Read the range or the choices that `vary` has for each key, as `axis_of` takes them."""
        if not vary:
            raise InputError("Name what to tune, as in --vary level.gain=1:20.")
        document = scenario.resolved()
        # Setting the keys refuses any that names an unknown component.
        scenario.set({key: None for key in vary if "." in key}).resolved()
        self.axes = {key: axis_of(scenario, key, stated) for key, stated in vary.items()}
        self.given = {key: lookup(document, key) if "." in key or key in document else None for key in vary}
        self.ranges = [index for index, axis in enumerate(self.axes.values()) if isinstance(axis, Range)]

    def first(self) -> list[float]:
        """Return the point of the scenario's own values, with the middle for any that is not on its axis."""
        shares = [axis.share_of(self.given[key]) for key, axis in self.axes.items()]
        return [_MIDDLE if share is None else share for share in shares]

    def case(self, point: Sequence[float]) -> dict[str, object]:
        """Return the value of each key at a point."""
        return {key: self.axes[key].at(share) for key, share in zip(self.axes, point, strict=True)}

    def alternatives(self, point: Sequence[float]) -> list[list[float]]:
        """Return the points that differ from this one in a single choice."""
        points = []
        for index, axis in enumerate(self.axes.values()):
            if not isinstance(axis, Choices):
                continue
            for share in axis.shares:
                if axis.at(share) != axis.at(point[index]):
                    points.append([*point[:index], share, *point[index + 1 :]])
        return points
