"""Giving a foreign FMU the port names and units that a scenario expects."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from pydantic import Field

from sluiceway import units
from sluiceway.cosim.settings import Section, Unit
from sluiceway.errors import InputError, suggest
from sluiceway.plants.fmu.base_units import stated_definition
from sluiceway.plants.fmu.interface import FmuScalar


class Alias(Section):
    """An entry of the key `ports`: the FMU's variable that one of the scenario's names stands for."""

    name: str = Field(description="The variable's name in the FMU.")
    unit: Unit = Field(
        default="",
        description="The unit that the FMU's numbers are in, where the FMU states none or a wrong one.",
    )


class _Renaming(NamedTuple):
    """What the scenario calls one of the FMU's variables, and the unit that it states, if any."""

    name: str
    unit: str


def is_readable(unit: str) -> bool:
    """Return whether we know what an FMU's unit means: it is empty, known by name, or defined by the FMU."""
    return not unit or units.is_unit(unit) or stated_definition(unit) is not None


def renamed(scalars: Mapping[str, FmuScalar], ports: Mapping[str, str | Alias]) -> dict[str, FmuScalar]:
    """Return an FMU's variables by the names that the scenario uses, and with the units that it states.

    A unit that we cannot read counts as none. A variable is left out if `ports` gives its name to another.

    Args:
        scalars: The variables, by the FMU's own names. Each keeps that name as its `name`.
        ports: The scenario's key `ports`.
    """
    renamings = _renamings(scalars, ports)
    by_public_name = {}
    for fmu_name, scalar in scalars.items():
        if fmu_name in ports and fmu_name not in renamings:
            continue
        name, unit = renamings.get(fmu_name, _Renaming(fmu_name, ""))
        if not unit and is_readable(scalar.unit):
            unit = scalar.unit
        by_public_name[name] = replace(scalar, unit=unit)
    return by_public_name


def _renamings(scalars: Mapping[str, FmuScalar], ports: Mapping[str, str | Alias]) -> dict[str, _Renaming]:
    """Check the key `ports`, and return its entries by the FMU's names."""
    renamings: dict[str, _Renaming] = {}
    for name, entry in ports.items():
        alias = Alias(name=entry) if isinstance(entry, str) else entry
        if alias.name not in scalars:
            raise InputError(
                f'ports.{name}: the FMU has no variable "{alias.name}". {suggest(alias.name, scalars)}'
            )
        if alias.name in renamings:
            raise InputError(f'ports: "{alias.name}" has two names, {name} and {renamings[alias.name].name}.')
        renamings[alias.name] = _Renaming(name, alias.unit)
    return renamings
