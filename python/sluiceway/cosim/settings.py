"""The settings of a component, as a scenario file gives them.

A tick is a nanosecond of simulated time.
"""

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any, TypeVar

from pydantic import BaseModel, ConfigDict, Field, PlainValidator

from sluiceway import units
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.errors import InputError

T = TypeVar("T")


def _checked(parse: Callable[[Any], T], expected: str) -> PlainValidator:
    """Return a validator that reads a number or a text with `parse`. `expected` names it in an error."""

    def validate(value: object) -> T:
        if isinstance(value, bool) or not isinstance(value, int | float | str):
            raise ValueError(f"this must be {expected}.")
        try:
            return parse(value)
        except (InputError, OverflowError) as error:
            raise ValueError(str(error)) from error

    return PlainValidator(validate)


def _duration(value: float | str) -> int:
    """Return a duration that may be zero, in ticks."""
    ticks = clock.ticks(value)
    if ticks < 0:
        raise InputError(f'"{value}" must not be negative.')
    return ticks


def _period(value: float | str) -> int:
    """Return a duration above zero, in ticks."""
    ticks = clock.ticks(value)
    if ticks <= 0:
        raise InputError(f'"{value}" must be longer than zero.')
    return ticks


def quantity(value: float | str) -> float | str:
    """Check a number, or a text such as "40 m2".

    A text with a unit is returned as it is, since the unit that it must be converted to is not yet known.
    """
    if not isinstance(value, str):
        return units.magnitude(value, "")
    number, unit = units.split_quantity(value)
    units.magnitude(float(number), "")  # This refuses what is not finite.
    return value if unit else float(number)


def _unit(value: float | str) -> str:
    """Check the name of a unit. An empty one stands for none."""
    return units.check(str(value)) if value else str(value)


# The types of keys.
_A_DURATION = 'a duration, such as "15 min"'
Period = Annotated[int, _checked(_period, _A_DURATION)]  # in ticks
Duration = Annotated[int, _checked(_duration, _A_DURATION)]  # in ticks
Quantity = Annotated[float | str, _checked(quantity, 'a number, or one with a unit, such as "40 m2"')]
Unit = Annotated[str, _checked(_unit, "a unit, such as m3/d")]
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Positive = Annotated[Number, Field(gt=0)]
Weight = Annotated[Number, Field(ge=0)]
Count = Annotated[int, Field(strict=True, ge=1, le=100_000)]


class Section(BaseModel):
    """A table of a scenario file. Each field is a key, and its `description` is what `describe` prints."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)


class Settings(Section):
    """The keys of one kind of component. scenario/kinds.py names the class of each kind."""

    def build(self, context: Context) -> Component:
        """Make the component, quickly: nothing is compiled yet."""
        raise NotImplementedError


@contextmanager
def about(subject: str) -> Iterator[None]:
    """Say what an InputError in this block is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}") from error


def amount(key: str, value: float | str | None, unit: str, otherwise: float = float("nan")) -> float:
    """Return the value of the setting `key` as a number of `unit`, or `otherwise` if it was not given."""
    with about(key):
        if isinstance(value, str) and not unit:
            raise InputError(f'"{value}" has a unit, but the signal has none. Give a plain number.')
        return otherwise if value is None else units.magnitude(value, unit)


def limits_of(least: float | str | None, greatest: float | str | None, unit: str) -> tuple[float, float]:
    """Return the settings `min` and `max` as numbers of `unit`."""
    low = amount("min", least, unit, -math.inf)
    high = amount("max", greatest, unit, math.inf)
    if low > high:
        raise InputError(f"min {low:g} is above max {high:g}.")
    return low, high
