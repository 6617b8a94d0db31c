"""Giving a foreign FMU the port names and units that a scenario expects."""

from collections.abc import Mapping
from dataclasses import replace

from sluiceway import units
from sluiceway.cosim.settings import Section, Unit
from sluiceway.errors import InputError, suggest
from sluiceway.plants.fmu.interface import FmuScalar


class Alias(Section):
    """`unit` says what the FMU's numbers are in, where it states none or a wrong one."""

    name: str
    unit: Unit = ""


def is_readable(unit: str) -> bool:
    return not unit or units.is_unit(unit) or getattr(unit, "definition", None) is not None


def renamed(scalars: Mapping[str, FmuScalar], ports: Mapping[str, str | Alias]) -> dict[str, FmuScalar]:
    """Return the variables by the names that the scenario uses. A unit that we cannot read counts as none."""
    aliases: dict[str, tuple[str, str]] = {}
    for name, entry in ports.items():
        alias = Alias(name=entry) if isinstance(entry, str) else entry
        if alias.name not in scalars:
            raise InputError(
                f'ports.{name}: the FMU has no variable "{alias.name}". {suggest(alias.name, scalars)}'
            )
        if aliases.setdefault(alias.name, (name, alias.unit))[0] != name:
            raise InputError(f'ports: "{alias.name}" has two names, {name} and {aliases[alias.name][0]}.')
    result = {}
    for own, scalar in scalars.items():
        name, unit = aliases.get(own, (own, ""))
        if own in aliases or name not in ports:
            result[name] = replace(scalar, unit=unit or (scalar.unit if is_readable(scalar.unit) else ""))
    return result
