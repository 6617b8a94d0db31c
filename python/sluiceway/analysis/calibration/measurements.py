"""The measured columns, each lined up with a signal of the scenario."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Plant, Source
from sluiceway.cosim.settings import about, amount, quantity
from sluiceway.cosim.wiring import Wiring
from sluiceway.dates import Calendar
from sluiceway.errors import InputError, suggest
from sluiceway.scenario.system import System
from sluiceway.tables.names import find, matches
from sluiceway.tables.reading import read_table, with_units
from sluiceway.tables.table import Hints, Reading

_SLIVER = 0.05  # of the run


class MeasuredSeries(NamedTuple):
    """The readings of one column, in the unit of its signal. `noise` is NaN unless it was stated."""

    name: str
    signal: str
    unit: str
    times: Floats
    values: Floats
    noise: float = math.nan

    def within(self, first: float, last: float) -> "MeasuredSeries":
        kept = (self.times >= first) & (self.times <= last)
        return self._replace(times=self.times[kept], values=self.values[kept])


class Sources(NamedTuple):
    files: Sequence[Path]
    names: Mapping[str, str]
    noise: Mapping[str, float | str]
    units: Mapping[str, str]
    hints: Hints


def calendar_of(system: System) -> Calendar:
    return system.dating.calendar


def moment(given: float | str, system: System) -> float:
    """Return the run's time for a duration or a date."""
    if not (isinstance(given, str) and given[:4].isdigit() and given[4:5] == "-"):
        return float(units.seconds(given))
    calendar = calendar_of(system)
    if calendar.start is None:
        raise InputError('the scenario has no dates. Give it a "start", or give a duration.')
    return (Calendar.of(given, calendar.zone or None).start or 0.0) - calendar.start


def _signal_of(column: str, wiring: Wiring) -> str | None:
    """A column means a signal of its full name, or a plant's variable that is no input."""
    owner, _, port = column.partition(".")
    component = wiring.components.get(owner)
    if component and not isinstance(component, Source) and (found := find(port, component.known_outputs())):
        return f"{owner}.{found}"
    plants = {name: each for name, each in wiring.components.items() if isinstance(each, Plant)}
    offers = [
        f"{name}.{found}" for name, each in plants.items() if (found := find(column, each.known_outputs()))
    ]
    if len(offers) > 1:
        raise InputError(f"{column} may be {' or '.join(offers)}. Choose with --map.")
    return offers[0] if offers else None


def _times(table: Reading, system: System, remarks: list[str]) -> Floats:
    calendar, duration = calendar_of(system), system.top.duration / clock.PER_SECOND
    if table.dated and calendar.start is not None:
        if doubt := system.dating.start_doubt:
            raise InputError(f"in the table {system.dating.start_from}, {doubt}")
        remarks.append(f"it is lined up by date. The run starts at {calendar.describe(0)}.")
        return table.times + calendar.time_of(table.dated)
    if table.dated:
        remarks.append("the scenario has no dates, so its first row is taken as time zero.")
    elif not table.has_time_unit:
        if table.times[-1] < _SLIVER * duration:
            raise InputError(
                f"in seconds, its time ends at {units.describe_duration(table.times[-1])}, and the run takes "
                f"{units.describe_duration(duration)}. Give --time-unit."
            )
        remarks.append("its time has no unit, and is taken in seconds (--time-unit).")
    return table.times


def _series(table: Reading, sources: Sources, system: System, remarks: list[str]) -> list[MeasuredSeries]:
    times, end, found = _times(table, system, remarks), system.top.duration / clock.PER_SECOND, []
    is_inside, unused, assumed = (times >= -1e-6) & (times <= end * (1 + 1e-9)), [], []
    for name, unit, values in zip(table.names, table.units, table.values.T, strict=True):
        mapped = find(name, sources.names)
        signal = sources.names[mapped] if mapped else _signal_of(name, system.wiring)
        if signal is None:
            unused.append(name)
            continue
        with about(name):
            if signal.partition(".")[0] not in system.wiring.components:
                signal = _signal_of(signal, system.wiring) or signal
            own = system.wiring.port(system.wiring.signal(signal)).unit
            convert, kept = units.conversion(unit, own), is_inside & ~np.isnan(values)
            if not np.isfinite(values[kept]).all():
                raise InputError('a value is not a number. If that means "not measured", add --missing nan.')
            patterns = [each for each in sources.noise if matches(name, each) or find(name, [each])]
            stated = (
                quantity(sources.noise[min(patterns, key=lambda each: each.count("*"))]) if patterns else None
            )
            noise = amount("--noise", stated, units.difference(unit or own)) * abs(convert.factor)
            if noise <= 0:
                raise InputError("--noise must be above zero.")
        assumed += [f"{name} as {own}"] * bool(own and not unit)
        found.append(
            MeasuredSeries(
                name, signal, own or unit, np.clip(times[kept], 0, end), convert(values[kept]), noise
            )
        )
    if found and not is_inside.any():
        spans = " to ".join(map(units.describe_duration, times[[0, -1]]))
        raise InputError(f"it covers {spans}, and the run 0 to {units.describe_duration(end)}.")
    if not found:
        raise InputError(
            f"none of its columns ({', '.join(unused[:12])}) names a plant's variable. "
            "Use --map COLUMN=SIGNAL."
        )
    remarks += [f"{np.count_nonzero(~is_inside):,} rows lie outside the run, and are not used."] * (
        not is_inside.all()
    )
    remarks += [f"these columns name no plant's variable, and are not used: {', '.join(unused)}."] * bool(
        unused
    )
    remarks += [f"columns with no unit are taken so: {', '.join(assumed)}."] * bool(assumed)
    return found


def read_series(
    sources: Sources, system: System, notes: list[str], warnings: list[str]
) -> list[MeasuredSeries]:
    if not sources.files or len({each.resolve() for each in sources.files}) < len(sources.files):
        raise InputError("Name one or more files of measurements, each once.")
    zone = sources.hints.timezone or calendar_of(system).zone or None
    hints = replace(sources.hints, timezone=zone, keeps_gaps=True, spelling="flag")
    found, columns = list[MeasuredSeries](), list[str]()
    for path in sources.files:
        table = read_table(path, hints)
        table = with_units(
            table, {name: unit for name, unit in sources.units.items() if find(name, table.names)}
        )
        remarks = [
            *table.remarks.notes,
            *(f"{name} cannot be used: {why}." for name, why in table.remarks.left_out.items()),
        ]
        with about(str(path)):
            own = _series(table, sources, system, remarks)
        found += [
            each._replace(name=f"{each.name} ({path.name})") if each.name in columns else each for each in own
        ]
        columns += table.names
        notes += [f"{path.name}: {each}" for each in remarks]
        warnings += [f"{path.name}: {each}" for each in table.remarks.warnings]
    for flag, names in (("map", sources.names), ("noise", sources.noise), ("units", sources.units)):
        for name in (
            each for each in names if not (find(each, set(columns)) or any(matches(c, each) for c in columns))
        ):
            raise InputError(f'--{flag}: no file has a usable column "{name}". {suggest(name, columns)}')
    warnings += [f"{each.name} has no reading within the run." for each in found if not len(each.times)]
    return [each for each in found if len(each.times)]
