"""Units as Modelica and plant engineers write them (m3/d, g.d/m3, mg/L), on top of Pint."""

import itertools
import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, Self

from sluiceway import spellings
from sluiceway.errors import InputError

# In seconds.
MINUTE = 60
HOUR = 3600
DAY = 86400

SECONDS_PER = {
    "ms": Fraction(1, 1000),
    **dict.fromkeys(("s", "sec", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), Fraction(MINUTE)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(HOUR)),
    **dict.fromkeys(("d", "day", "days"), Fraction(DAY)),
    **dict.fromkeys(("week", "weeks"), Fraction(7 * DAY)),
}

# A number and perhaps a unit: "15 min", "1.5e3 m3/d", "-.5".
_QUANTITY = re.compile(
    r"""
    \s* (?P<number> [-+]? (?: \d+ \.? \d* | \.\d+ ) (?: [eE] [-+]? \d{1,3} )? )
    \s* (?P<unit> .*? ) \s*
    """,
    re.DOTALL | re.VERBOSE,
)
_LONGEST_UNIT = 60  # characters
_SI_BASE = {
    "[mass]": "kg",
    "[length]": "m",
    "[time]": "s",
    "[current]": "A",
    "[temperature]": "K",
    "[substance]": "mol",
    "[luminosity]": "cd",
}


class Conversion(NamedTuple):
    """The map `value * factor + offset` from one unit to another."""

    factor: float = 1.0
    offset: float = 0.0

    def __call__(self, value: Any) -> Any:
        return value * self.factor + self.offset

    def then(self, other: "Conversion") -> "Conversion":
        """Return the map that applies this conversion first, and `other` after it."""
        return Conversion(self.factor * other.factor, other(self.offset))


class Declared(str):
    """A unit's name, with what a model says beyond it.

    A temperature that `is_difference` takes no offset. `definition` is another unit and the map to that,
    as an FMU gives it, and counts where the name alone is unknown or means something else.
    """

    is_difference: bool
    definition: tuple[str, Conversion] | None

    def __new__(
        cls, name: str, is_difference: bool = False, definition: tuple[str, Conversion] | None = None
    ) -> Self:
        unit = super().__new__(cls, name)
        unit.is_difference = is_difference
        unit.definition = definition
        return unit


def difference(unit: str) -> str:
    """Return the unit of a difference between two values in `unit`, which converts without an offset."""
    return Declared(unit, True, getattr(unit, "definition", None))


def is_difference(unit: str) -> bool:
    """Whether a unit is marked as that of a difference."""
    return isinstance(unit, Declared) and unit.is_difference


@cache
def _registry() -> Any:
    """Return Pint's units with those of the trade. Pint is slow to load, so that waits until first use."""
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in spellings.DEFINITIONS:
        registry.define(definition)
    return registry


def _quantity(expression: str) -> Any:
    """Return an expression in Pint's own syntax as a quantity."""
    if expression in ("degC", "degF"):  # Pint refuses to multiply a unit with an offset, even by 1.
        return _registry().Quantity(1.0, expression)
    return _registry().Quantity(_registry().parse_expression(expression))


@cache
def _one(unit: str) -> Any:
    """Return one `unit` as a Pint quantity."""
    try:
        if len(unit) > _LONGEST_UNIT:
            raise ValueError(unit)
        return _quantity("1" if unit.strip() == "-" else spellings.expression(unit))
    except spellings.Ambiguous as remedy:
        raise InputError(f'the unit "{unit}" could be read in two ways. {remedy}') from remedy
    except Exception as error:  # Pint's parser raises errors of many unrelated types.
        raise InputError(f'"{unit}" is not a known unit. Write units like m3/d, g/m3 or 1/h.') from error


def check(unit: str) -> str:
    """Return a unit as it is, or raise an InputError if it is unknown or ambiguous."""
    _one(unit)
    return unit


def is_unit(text: str) -> bool:
    """Whether a text is a known unit with one meaning."""
    try:
        _one(text)
    except InputError:
        return False
    return True


def is_like(unit: str, other: str) -> bool:
    """Whether `unit` is known, and measures the same kind of thing as the known unit `other`."""
    return bool(unit and is_unit(unit) and _one(unit).dimensionality == _one(other).dimensionality)


def conversion(source: str, target: str) -> Conversion:
    """Return the map from `source` to `target`. A value without a unit is taken as it is."""
    if not source or not target:
        return Conversion()
    source_base, from_source = _definition(source)
    target_base, from_target = _definition(target)
    try:
        between = Conversion() if source_base == target_base else _conversion(source_base, target_base)
    except _Unlike as error:
        raise InputError(
            f"{source} cannot be converted to {target}: they measure different things."
        ) from error
    factor = from_source.factor * between.factor / from_target.factor
    if is_difference(source) or is_difference(target):
        return Conversion(factor, 0.0)
    return Conversion(factor, (between(from_source.offset) - from_target.offset) / from_target.factor)


def _definition(unit: str) -> tuple[str, Conversion]:
    """Return the unit by which a model defines `unit`, and the map to that. Most units are their own."""
    base, to_base = getattr(unit, "definition", None) or (unit, Conversion())
    return str(base), to_base


class _Unlike(Exception):
    """Two units measure different things."""


def _readings(unit: str) -> list[Any]:
    """Return what a unit can mean, as Pint quantities, with the usual meaning first."""
    readings = [_one(unit)]
    if other := spellings.other_reading(unit):
        readings.append(_quantity(other))
    return readings


def _has_angle(quantity: Any) -> bool:
    return "radian" in str(quantity.to_root_units().units)


def _counts_turns(plain: Any, angular: Any) -> bool:
    """Whether the Pint quantity `plain` has no angle, and counts the whole turns of `angular`."""
    if _has_angle(plain) or not _has_angle(angular):
        return False
    return "hertz" in str(plain.units) or "revolution" in str(angular.units) or "turn" in str(angular.units)


def _turn_factor(source: Any, target: Any) -> float:
    """Return the factor that corrects Pint's conversion between a rate of turns and a plain rate.

    Pint takes a radian for 1. But 1 Hz is 60 rpm, and a turn in 1/min is one, not 2 pi.
    """
    if _counts_turns(source, target):
        return math.tau
    if _counts_turns(target, source):
        return math.tau**-1
    return 1.0


@cache
def _conversion(source: str, target: str) -> Conversion:
    """Return the map between the first readings of two units that measure the same thing."""
    for source_reading, target_reading in itertools.product(_readings(source), _readings(target)):
        if source_reading.dimensionality == target_reading.dimensionality:
            return _between(source_reading, target_reading, _turn_factor(source_reading, target_reading))
    raise _Unlike


def _between(source: Any, target: Any, scale: float = 1.0) -> Conversion:
    """Return the map between two Pint quantities of one dimension, with its factor times `scale`."""

    def converted(value: float) -> Any:
        quantity = _registry().Quantity(value * source.magnitude, source.units)
        return quantity.m_as(target.units) / target.magnitude

    offset = converted(0.0)
    factor = converted(scale) - offset
    # Rounding makes a factor such as 24 or 1 exact. Taking an offset away costs digits.
    digits = 15 if offset == 0 else 12
    return Conversion(float(f"{factor:.{digits}g}"), float(f"{offset:.14g}"))


def magnitude(value: float | str, unit: str) -> float:
    """Return a number, or a text such as "40 m2", as a number of `unit`."""
    if isinstance(value, str):
        number, written = split_quantity(value)
        value = conversion(written, unit)(float(number))
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number.")
    return float(value)


def split_quantity(text: str) -> tuple[str, str]:
    """Split a text such as "1.5 m3/h" into its number and its unit, which may be empty."""
    match = _QUANTITY.fullmatch(text)
    if match is None or match["unit"].startswith(","):  # "1,5 m" has a decimal comma.
        raise InputError(f'"{text}" is not a number with a unit, such as "1.5 m3/h".')
    return match["number"], match["unit"]


def seconds(value: float | str) -> Fraction:
    """Return the exact seconds of a duration such as "15 min". A bare number is in seconds."""
    number, unit = split_quantity(str(value))
    if unit and unit.lower() not in SECONDS_PER:
        raise InputError(f'"{value}" is not a duration. Use ms, s, min, h or d, as in "15 min".')
    return Fraction(number) * SECONDS_PER[unit.lower() or "s"]


def describe_duration(value: float) -> str:
    """Return a duration in seconds as text, in the largest unit that keeps the number at 1 or more."""
    unit = next((name for name in ("d", "h", "min") if abs(value) >= SECONDS_PER[name]), "s")
    return f"{value / float(SECONDS_PER[unit]):.6g} {unit}"


def in_si(unit: str) -> tuple[dict[str, int], Conversion] | None:
    """Return a unit's exponents of the SI base units and the map to them, if it has such a form."""
    if not is_unit(unit):
        return None
    dimensions = dict(_one(unit).dimensionality)
    if not dimensions.keys() <= _SI_BASE.keys():
        return None
    exponents = {_SI_BASE[name]: int(power) for name, power in dimensions.items()}
    root_units = dict(_one(unit).to_root_units().unit_items())
    if root_units.get("radian"):
        exponents["rad"] = int(root_units["radian"])
    return exponents, _between(_one(unit), _one(product(exponents)))


def product(exponents: Mapping[str, int]) -> str:
    """Return the unit with these exponents as Modelica writes it, such as "m3.s-1"."""
    return ".".join(f"{name}{power}" for name, power in exponents.items() if power) or "1"
