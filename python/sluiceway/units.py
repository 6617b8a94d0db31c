"""Units as Modelica and plant engineers write them (m3/d, g.d/m3, mg/L), on top of Pint."""

import math
import re
from collections.abc import Mapping
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple, Self

from sluiceway import spellings
from sluiceway.errors import InputError

DAY = 86400  # seconds
SECONDS_PER = {
    **dict.fromkeys(("ms",), Fraction(1, 1000)),
    **dict.fromkeys(("s", "sec", "second", "seconds"), Fraction(1)),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), Fraction(60)),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), Fraction(3600)),
    **dict.fromkeys(("d", "day", "days"), Fraction(DAY)),
    **dict.fromkeys(("week", "weeks"), Fraction(604800)),
}

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d{1,3})?)\s*(.*?)\s*", re.DOTALL)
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
        unit.is_difference, unit.definition = is_difference, definition
        return unit


def difference(unit: str) -> str:
    return Declared(unit, True, getattr(unit, "definition", None))


def is_difference(unit: str) -> bool:
    return isinstance(unit, Declared) and unit.is_difference


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    for definition in spellings.DEFINITIONS:
        registry.define(definition)
    return registry


def _quantity(expression: str) -> Any:
    if expression in ("degC", "degF"):
        return _registry().Quantity(1.0, expression)
    return _registry().Quantity(_registry().parse_expression(expression))


@cache
def _one(unit: str) -> Any:
    """Return one `unit` as a Pint quantity."""
    try:
        if len(unit) > 60:
            raise ValueError(unit)
        return _quantity("1" if unit.strip() == "-" else spellings.expression(unit))
    except spellings.Ambiguous as remedy:
        raise InputError(f'the unit "{unit}" could be read in two ways. {remedy}') from remedy
    except Exception as error:  # Pint's parser raises errors of many unrelated types.
        raise InputError(f'"{unit}" is not a known unit. Write units like m3/d, g/m3 or 1/h.') from error


def check(unit: str) -> str:
    _one(unit)
    return unit


def is_unit(text: str) -> bool:
    try:
        _one(text)
    except InputError:
        return False
    return True


def is_like(unit: str, other: str) -> bool:
    """Whether both are known, and measure the same kind of thing."""
    return bool(unit and is_unit(unit) and _one(unit).dimensionality == _one(other).dimensionality)


def conversion(source: str, target: str) -> Conversion:
    """Return the map from `source` to `target`. A value without a unit is taken as it is."""
    if not source or not target:
        return Conversion()
    (have, into), (want, out) = (
        getattr(each, "definition", None) or (each, Conversion()) for each in (source, target)
    )
    try:
        between = Conversion() if have == want else _conversion(str(have), str(want))
    except _Unlike as error:
        raise InputError(
            f"{source} cannot be converted to {target}: they measure different things."
        ) from error
    has_offset = not (is_difference(source) or is_difference(target))
    offset = (between(into.offset) - out.offset) / out.factor if has_offset else 0.0
    return Conversion(into.factor * between.factor / out.factor, offset)


class _Unlike(Exception):
    pass


def _readings(unit: str) -> list[Any]:
    return [_one(unit), *([_quantity(other)] if (other := spellings.other_reading(unit)) else [])]


def _turns(have: Any, want: Any) -> float:
    """Pint takes a radian for 1. But 1 Hz is 60 rpm, and a turn in 1/min is one, not 2 pi."""

    def counts(one: Any, other: Any) -> bool:
        has_angle = ["radian" in str(each.to_root_units().units) for each in (one, other)]
        return has_angle == [False, True] and (
            "hertz" in str(one.units) or "revolution" in str(other.units) or "turn" in str(other.units)
        )

    return math.tau ** (counts(have, want) - counts(want, have))


@cache
def _conversion(source: str, target: str) -> Conversion:
    pairs = [
        (a, b) for a in _readings(source) for b in _readings(target) if a.dimensionality == b.dimensionality
    ]
    if not pairs:
        raise _Unlike
    return _between(*pairs[0], _turns(*pairs[0]))


def _between(have: Any, want: Any, scale: float = 1.0) -> Conversion:
    zero, one = (
        _registry().Quantity(value * have.magnitude, have.units).m_as(want.units) / want.magnitude
        for value in (0.0, scale)
    )
    # Rounding makes a factor such as 24 or 1 exact.
    return Conversion(
        float(f"{one - zero:.15g}" if zero == 0 else f"{one - zero:.12g}"), float(f"{zero:.14g}")
    )


def magnitude(value: float | str, unit: str) -> float:
    """Return a number, or a text such as "40 m2", as a number of `unit`."""
    if isinstance(value, str):
        number, written = split_quantity(value)
        value = conversion(written, unit)(float(number))
    if not math.isfinite(value):
        raise InputError(f"{value} is not a finite number.")
    return float(value)


def split_quantity(text: str) -> tuple[str, str]:
    match = _QUANTITY.fullmatch(text)
    if match is None or match[2].startswith(","):
        raise InputError(f'"{text}" is not a number with a unit, such as "1.5 m3/h".')
    return match[1], match[2]


def seconds(value: float | str) -> Fraction:
    """Return a duration such as "15 min" exactly. A bare number is in seconds."""
    number, unit = split_quantity(str(value))
    if unit and unit.lower() not in SECONDS_PER:
        raise InputError(f'"{value}" is not a duration. Use ms, s, min, h or d, as in "15 min".')
    return Fraction(number) * SECONDS_PER[unit.lower() or "s"]


def describe_duration(value: float) -> str:
    """Return seconds in the largest unit that keeps the number at 1 or more."""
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
    if power := dict(_one(unit).to_root_units().unit_items()).get("radian"):
        exponents["rad"] = int(power)
    return exponents, _between(_one(unit), _one(product(exponents)))


def product(exponents: Mapping[str, int]) -> str:
    return ".".join(f"{name}{power}" for name, power in exponents.items() if power) or "1"
