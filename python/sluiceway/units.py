"""Units as Modelica and plant engineers write them (m3/d, g.d/m3, mg/L), on top of Pint."""

import math
import re
from fractions import Fraction
from functools import cache
from typing import Any, NamedTuple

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
_SPELLINGS = str.maketrans({"²": "2", "³": "3", "¹": "1", "⁻": "-", "·": ".", "*": ".", "^": ""})
# "g N/m3" and "mgCOD/L" say what is measured, which is no part of the unit.
_SUBSTANCE = re.compile(r"(?<=g)[ _.]?(?:\(-?COD\)|-?COD|BOD5?|T?SS|O2|(?:NH4|NO3)?-?N)(?![A-Za-z0-9])")
_TOKEN = re.compile(r"\s*(?:([^\W\d]+|%|°[CF])(-?\d{1,2})?|(\))(-?\d{1,2})?|([(./])|(1(?:0{1,9})?)(?!\d))")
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


@cache
def _registry() -> Any:
    import pint

    registry: Any = pint.UnitRegistry(on_redefinition="ignore")
    registry.define("Nm3 = [normal_volume]")
    registry.define("EUR = [money]")
    return registry


def _pint_expression(unit: str) -> str:
    text = _SUBSTANCE.sub("", unit.replace("**", "").translate(_SPELLINGS)).strip()
    parts: list[str] = []
    position = 0
    while position < len(text):
        token = _TOKEN.match(text, position)
        if token is None:
            raise ValueError(text[position:])
        position = token.end()
        symbol, power, closing, closing_power, operator, number = token.groups()
        if symbol and symbol.endswith("Nm") and power == "3":
            symbol, power = symbol + "3", None
        symbol = {"%": "percent", "°C": "degC", "°F": "degF"}.get(symbol, symbol)
        power = power or closing_power
        if (symbol or number or operator == "(") and parts and parts[-1] not in "(*/":
            parts.append("*")
        parts.append(
            (symbol or closing or number or operator.replace(".", "*")) + (f"**({power})" if power else "")
        )
    return "".join(parts)


@cache
def _one(unit: str) -> Any:
    """Return one `unit` as a Pint quantity."""
    try:
        if len(unit) > 60:
            raise ValueError(unit)
        expression = "1" if unit.strip() == "-" else _pint_expression(unit)
        if expression in ("degC", "degF"):
            return _registry().Quantity(1.0, expression)
        return _registry().Quantity(_registry().parse_expression(expression))
    except Exception as error:  # Pint's parser raises errors of many unrelated types.
        raise InputError(f'"{unit}" is not a known unit. Write units like m3/d, g/m3 or 1/h.') from error


def is_unit(text: str) -> bool:
    try:
        _one(text)
    except InputError:
        return False
    return True


@cache
def conversion(source: str, target: str) -> Conversion:
    """Return the map from `source` to `target`. A value without a unit is taken as it is."""
    if source == target or not source or not target:
        return Conversion()
    have, want = _one(source), _one(target)
    if have.dimensionality != want.dimensionality:
        raise InputError(f"{source} cannot be converted to {target}: they measure different things.")
    zero, one = (
        _registry().Quantity(value * have.magnitude, have.units).m_as(want.units) / want.magnitude
        for value in (0.0, 1.0)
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
    return f"{value / SECONDS_PER[unit]:.6g} {unit}"


def in_si(unit: str) -> tuple[dict[str, int], Conversion] | None:
    """Return a unit's exponents of the SI base units and the map to them, if it has such a form."""
    if not is_unit(unit):
        return None
    dimensions = dict(_one(unit).dimensionality)
    if not dimensions.keys() <= _SI_BASE.keys():
        return None
    exponents = {_SI_BASE[name]: int(power) for name, power in dimensions.items()}
    return exponents, conversion(unit, ".".join(f"{name}{power}" for name, power in exponents.items()) or "1")
