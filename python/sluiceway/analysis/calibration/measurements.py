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
from sluiceway.cosim.settings import about, amount, quantity
from sluiceway.cosim.wiring import Wiring
from sluiceway.dates import Calendar
from sluiceway.errors import InputError, suggest
from sluiceway.scenario.system import System
from sluiceway.tables.names import find, matches
from sluiceway.tables.reading import read_table, with_units
from sluiceway.tables.table import Hints, Reading

SAME_TIME = 1e-6  # seconds

_ROUNDING = 1e-9  # of the run's duration
_SLIVER = 0.05  # Times without a unit that end within this share of the run are hardly seconds.
_COLUMNS_NAMED = 12  # in an error


class MeasuredSeries(NamedTuple):
    """The readings of one column, in the unit of its signal."""

    name: str  # of the column
    signal: str  # that the column measures
    unit: str
    times: Floats  # of the run, in seconds
    values: Floats
    noise: float = math.nan  # a reading's standard deviation, if the user has stated it

    @property
    def has_stated_noise(self) -> bool:
        return not math.isnan(self.noise)

    def within(self, first: float, last: float) -> "MeasuredSeries":
        """Return the readings between two times, both included."""
        is_kept = (self.times >= first) & (self.times <= last)
        return self._replace(times=self.times[is_kept], values=self.values[is_kept])


class Sources(NamedTuple):
    """The measured files, and what the user says of their columns."""

    files: Sequence[Path]
    names: Mapping[str, str]  # the signal that a column measures (--map)
    noise: Mapping[str, float | str]  # by a column's name, or by a pattern with stars
    units: Mapping[str, str]
    hints: Hints  # on how the files are written


def moment(stated: float | str, system: System) -> float:
    """Return the run's time in seconds for a duration, or for a date such as "2024-03-01"."""
    if not (isinstance(stated, str) and stated[:4].isdigit() and stated[4:5] == "-"):
        return float(units.seconds(stated))
    calendar = system.dating.calendar
    if calendar.start is None:
        raise InputError('the scenario has no dates. Give it a "start", or give a duration.')
    return (Calendar.of(stated, calendar.zone or None).start or 0.0) - calendar.start


def read_series(
    sources: Sources, system: System, notes: list[str], warnings: list[str]
) -> list[MeasuredSeries]:
    """Return the columns of all files that measure a signal of the system, and have readings in the run.

    What was assumed or left out is added to `notes` and `warnings`.
    """
    if not sources.files or len({path.resolve() for path in sources.files}) < len(sources.files):
        raise InputError("Name one or more files of measurements, each once.")
    zone = sources.hints.timezone or system.dating.calendar.zone or None
    hints = replace(sources.hints, timezone=zone, keeps_gaps=True, spelling="flag")

    all_series = []
    columns: list[str] = []
    for path in sources.files:
        table = read_table(path, hints)
        stated_units = {name: unit for name, unit in sources.units.items() if find(name, table.names)}
        table = with_units(table, stated_units)
        remarks = list(table.remarks.notes)
        remarks += [f"{name} cannot be used: {why}." for name, why in table.remarks.left_out.items()]
        with about(str(path)):
            series_of_file = _series_of_table(table, sources, system, remarks)
        for series in series_of_file:
            if series.name in columns:  # An earlier file has a column of that name.
                series = series._replace(name=f"{series.name} ({path.name})")
            all_series.append(series)
        columns += table.names
        notes += [f"{path.name}: {remark}" for remark in remarks]
        warnings += [f"{path.name}: {warning}" for warning in table.remarks.warnings]

    _check_named_columns(sources, columns)
    for series in all_series:
        if not len(series.times):
            warnings.append(f"{series.name} has no reading within the run.")
    return [series for series in all_series if len(series.times)]


def _check_named_columns(sources: Sources, columns: Sequence[str]) -> None:
    """Refuse a name in --map, --noise or --units that means none of the files' columns."""
    for flag, names in (("map", sources.names), ("noise", sources.noise), ("units", sources.units)):
        for name in names:
            if not find(name, set(columns)) and not any(matches(column, name) for column in columns):
                raise InputError(f'--{flag}: no file has a usable column "{name}". {suggest(name, columns)}')


def _series_of_table(
    table: Reading, sources: Sources, system: System, remarks: list[str]
) -> list[MeasuredSeries]:
    """Return the columns of one file that measure a signal, and add to the `remarks` on that file."""
    end = system.top.duration / clock.PER_SECOND
    times = _run_times(table, system, remarks)
    is_inside = (times >= -SAME_TIME) & (times <= end * (1 + _ROUNDING))
    times_inside = np.clip(times[is_inside], 0, end)

    all_series = []
    unused = []
    assumed_units = []
    for name, unit, values in zip(table.names, table.units, table.values.T, strict=True):
        mapped = find(name, sources.names)
        signal = sources.names[mapped] if mapped else _signal_of(name, system.wiring)
        if signal is None:
            unused.append(name)
            continue
        as_written = MeasuredSeries(name, signal, unit, times_inside, values[is_inside])
        with about(name):
            series = _in_unit_of_signal(as_written, sources.noise, system.wiring)
        if series.unit and not unit:
            assumed_units.append(f"{name} as {series.unit}")
        all_series.append(series)

    if not all_series:
        raise InputError(
            f"none of its columns ({', '.join(unused[:_COLUMNS_NAMED])}) names a plant's variable. "
            "Use --map COLUMN=SIGNAL."
        )
    if not is_inside.any():
        covered = f"{units.describe_duration(times[0])} to {units.describe_duration(times[-1])}"
        raise InputError(f"it covers {covered}, and the run 0 to {units.describe_duration(end)}.")
    if not is_inside.all():
        remarks.append(f"{np.count_nonzero(~is_inside):,} rows lie outside the run, and are not used.")
    if unused:
        remarks.append(f"these columns name no plant's variable, and are not used: {', '.join(unused)}.")
    if assumed_units:
        remarks.append(f"columns with no unit are taken so: {', '.join(assumed_units)}.")
    return all_series


def _run_times(table: Reading, system: System, remarks: list[str]) -> Floats:
    """Return the run's time at each row of a table, in seconds, and add to `remarks` how it was found."""
    dating = system.dating
    calendar = dating.calendar
    if table.dated and calendar.start is not None:
        if dating.start_doubt:
            raise InputError(f"in the table {dating.start_from}, {dating.start_doubt}")
        remarks.append(f"it is lined up by date. The run starts at {calendar.describe(0)}.")
        return table.times + calendar.time_of(table.dated)
    if table.dated:
        remarks.append("the scenario has no dates, so its first row is taken as time zero.")
    elif not table.has_time_unit:
        duration = system.top.duration / clock.PER_SECOND
        if table.times[-1] < _SLIVER * duration:
            raise InputError(
                f"in seconds, its time ends at {units.describe_duration(table.times[-1])}, and the run takes "
                f"{units.describe_duration(duration)}. Give --time-unit."
            )
        remarks.append("its time has no unit, and is taken in seconds (--time-unit).")
    return table.times


def _signal_of(name: str, wiring: Wiring) -> str | None:
    """Return the signal that a name means, or None.

    The name may be the full name of an output that is no source's, or a plant's variable that is no input.
    """
    owner, _, port = name.partition(".")
    if owner in wiring.components and owner not in wiring.sources:
        output = find(port, wiring.components[owner].known_outputs())
        if output:
            return f"{owner}.{output}"
    candidates = []
    for plant_name, plant in wiring.plants.items():
        if variable := find(name, plant.known_outputs()):
            candidates.append(f"{plant_name}.{variable}")
    if len(candidates) > 1:
        raise InputError(f"{name} may be {' or '.join(candidates)}. Choose with --map.")
    return candidates[0] if candidates else None


def _in_unit_of_signal(
    column: MeasuredSeries, noises: Mapping[str, float | str], wiring: Wiring
) -> MeasuredSeries:
    """Return a column without its gaps, in the unit of its signal, and with any noise that --noise states."""
    signal = column.signal
    if signal.partition(".")[0] not in wiring.components:  # --map may leave out the plant's name.
        signal = _signal_of(signal, wiring) or signal
    signal_unit = wiring.port(wiring.signal(signal)).unit
    convert = units.conversion(column.unit, signal_unit)

    is_read = ~np.isnan(column.values)
    values = column.values[is_read]
    if not np.isfinite(values).all():
        raise InputError('a value is not a number. If that means "not measured", add --missing nan.')
    noise_unit = units.difference(column.unit or signal_unit)
    noise = amount("--noise", _stated_noise(column.name, noises), noise_unit) * abs(convert.factor)
    if noise <= 0:
        raise InputError("--noise must be above zero.")
    unit = signal_unit or column.unit
    return MeasuredSeries(column.name, signal, unit, column.times[is_read], convert(values), noise)


def _stated_noise(column: str, noises: Mapping[str, float | str]) -> float | str | None:
    """Return what --noise states for a column, or None. The pattern with the fewest stars counts."""
    patterns = [pattern for pattern in noises if matches(column, pattern) or find(column, [pattern])]
    if not patterns:
        return None
    return quantity(noises[min(patterns, key=lambda pattern: pattern.count("*"))])
