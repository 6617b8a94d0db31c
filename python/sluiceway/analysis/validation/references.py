"""Reading a reference: signals over time, or a table of values."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from sluiceway.analysis.validation.expected import Expected
from sluiceway.analysis.validation.value_tables import read_values
from sluiceway.cosim.settings import about
from sluiceway.dates import Dated
from sluiceway.errors import InputError, suggest
from sluiceway.results.run import StoredRun
from sluiceway.results.summary import summary_of
from sluiceway.tables.names import matches
from sluiceway.tables.reading import read_table, with_units
from sluiceway.tables.table import Hints
from sluiceway.units import describe_duration


class Selection(NamedTuple):
    """What the caller says about a reference: which of it to use, and how to read it."""

    only: Sequence[str] = ()  # patterns of the names to compare; without any, all are compared
    where: Mapping[str, str] = {}  # the text that a row of values must have in each of these columns
    shift: float = 0.0  # the run's time at the reference's zero, in seconds
    hints: Hints = Hints()
    units: Mapping[str, str] = {}  # by name, in place of the file's

    def wants(self, name: str) -> bool:
        """Return whether a name of the reference is to be compared."""
        return not self.only or any(matches(name, pattern) for pattern in self.only)


class Reference(NamedTuple):
    """What a file expects of a run."""

    expected: Sequence[Expected]
    remarks: Sequence[str] = ()  # on how the file was read
    has_time_unit: bool = True
    left_out: Mapping[str, str] = {}  # why each of these columns cannot be used


def read_reference(path: Path, selection: Selection, run: StoredRun) -> Reference:
    """Read the selected signals or values of a file. Times are lined up with those of the run."""
    zone = selection.hints.timezone or summary_of(run).dating.calendar.zone or None
    hints = replace(selection.hints, timezone=zone, keeps_gaps=True, needs=selection.wants, spelling="flag")
    values = read_values(path, selection.where, hints)
    if values is not None:
        reference = Reference(
            [value._replace(unit=selection.units.get(value.name, value.unit)) for value in values]
        )
    elif selection.where:
        raise InputError(f"{path}: --where is for a table of values, and this file has signals over time.")
    else:
        reference = _read_signals(path, hints, selection, run)
    if reference.expected:
        _check_patterns(path, selection.only, reference)
    wanted = [expected for expected in reference.expected if selection.wants(expected.name)]
    return reference._replace(expected=wanted)


def _read_signals(path: Path, hints: Hints, selection: Selection, run: StoredRun) -> Reference:
    """Read a file of signals over time."""
    table = with_units(read_table(path, hints), selection.units)
    remarks = [*table.remarks.notes, *table.remarks.warnings]
    offset = selection.shift
    if table.dated is not None:
        offset, remark = _line_up(path, table.dated, selection.shift, run)
        remarks.append(remark)
    times = table.times + offset
    signals = []
    for name, unit, values in zip(table.names, table.units, table.values.T, strict=True):
        signals.append(Expected(name, unit, values, times))
    return Reference(signals, remarks, table.has_time_unit, table.remarks.left_out)


def _line_up(path: Path, first_date: Dated, shift: float, run: StoredRun) -> tuple[float, str]:
    """Return the run's time at the first row of a dated reference, and a remark on how that was found."""
    dating = summary_of(run).dating
    calendar = dating.calendar
    if shift or calendar.start is None:
        cause = "--shift is given" if shift else "the run has no dates"
        return (
            shift,
            f"{cause}, so the reference's first row is taken as {describe_duration(shift)} into the run.",
        )
    if dating.start_doubt:
        raise InputError(
            f"{run.folder}: in its table {dating.start_from}, {dating.start_doubt} Then run it again."
        )
    if first_date.zone not in ("", "UTC") and not calendar.zone:
        raise InputError(
            f"{path}: its dates are in {first_date.zone}, and the run's are in no zone. "
            "Run it again with a timezone in the scenario."
        )
    with about(str(path)):
        time = calendar.time_of(first_date)
    origin = "" if dating.start_from is None else f", the first date of its table {dating.start_from}"
    return time, f"it is lined up by date. The run starts at {calendar.describe(0)}{origin}."


def _check_patterns(path: Path, patterns: Sequence[str], reference: Reference) -> None:
    """Refuse a pattern of --only that matches no usable name of the reference."""
    names = [expected.name for expected in reference.expected]
    for pattern in patterns:
        if any(matches(name, pattern) for name in names):
            continue
        unusable = [name for name in reference.left_out if matches(name, pattern)]
        if unusable:
            hint = f"{unusable[0]} cannot be used: {reference.left_out[unusable[0]]}."
        else:
            hint = suggest(pattern, names)
        raise InputError(f'{path}: --only "{pattern}" matches nothing. {hint}')
