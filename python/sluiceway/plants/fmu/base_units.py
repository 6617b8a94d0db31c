"""The units that an FMU defines itself, by a BaseUnit in its modelDescription.xml."""

import math
from typing import Any

from sluiceway import units

UnitDefinition = tuple[str, units.Conversion]  # a product of SI units, and the map to that product

_SI_UNITS = ("kg", "m", "s", "A", "K", "mol", "cd", "rad")
_SAME_FACTOR = 1e-4  # relative, as tools round their factors


def read_base_unit(unit: Any) -> UnitDefinition | None:
    """Return the definition of one of FMPy's `Unit` objects, or None if the unit's name is all that counts.

    That is so where the BaseUnit says nothing, or only what the name does.
    """
    base = unit.baseUnit
    if base is None:
        return None
    powers = {name: int(getattr(base, name, 0) or 0) for name in _SI_UNITS}
    exponents = {name: power for name, power in powers.items() if power}
    factor = float(base.factor)
    if not factor or (not exponents and factor == 1):
        return None
    conversion = units.Conversion(factor, float(base.offset))
    if units.is_unit(unit.name) and not _contradicts_name(unit.name, exponents, conversion):
        return None
    return units.product(exponents), conversion


def stated_definition(unit: str) -> UnitDefinition | None:
    """Return the definition that a variable's unit carries from its FMU, if any."""
    return unit.definition if isinstance(unit, units.Declared) else None


def _contradicts_name(name: str, exponents: dict[str, int], conversion: units.Conversion) -> bool:
    """Return whether a BaseUnit clearly differs from what we take the unit's name to mean."""
    meaning = units.in_si(name)
    if meaning is None:  # Tools have no base unit for a normal volume or for money.
        return False
    our_exponents, our_conversion = meaning
    if "rad" in our_exponents or "rad" in exponents:  # Tools differ on whether a turn is 1 or 2 pi.
        return False
    return not (
        our_exponents == exponents
        and math.isclose(our_conversion.factor, conversion.factor, rel_tol=_SAME_FACTOR)
        and math.isclose(our_conversion.offset, conversion.offset, rel_tol=_SAME_FACTOR)
    )
