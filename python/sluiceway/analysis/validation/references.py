"""Reading a reference: signals over time, or a table of values."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.settings import about
from sluiceway.dates import Dated
from sluiceway.errors import InputError, suggest
from sluiceway.reports.run import Run
from sluiceway.results.run import calendar_of
from sluiceway.tables import gproms, numbers
from sluiceway.tables.columns import Column
from sluiceway.tables.grid import Grid, read_grid
from sluiceway.tables.names import TIME_KEYS, key, matches, split_unit
from sluiceway.tables.reading import read_table, with_units
from sluiceway.tables.splitting import looks_like_value
from sluiceway.tables.stamps import is_date
from sluiceway.tables.table import Hints, Remarks
from sluiceway.units import describe_duration

_NAME_KEYS = ("name", "quantity", "kpi", "signal", "variable")


class Selection(NamedTuple):
    only: Sequence[str] = ()
    where: Mapping[str, str] = {}
    shift: float = 0.0
    hints: Hints = Hints()
    units: Mapping[str, str] = {}


class Expected(NamedTuple):
    """One signal or, without `times`, one value. A table of values may state tolerances."""

    name: str
    unit: str
    values: Floats
    times: Floats | None = None
    absolute: float | None = None
    relative: float | None = None


class Reference(NamedTuple):
    """In signals over time, NaN is an empty cell and infinity one that is not finite."""

    expected: list[Expected]
    remarks: list[str]
    has_time_unit: bool = True


def read_reference(path: Path, selection: Selection, run: Run) -> Reference:
    def is_wanted(name: str) -> bool:
        return not selection.only or any(matches(name, each) for each in selection.only)

    calendar, left_out = calendar_of(run), {}
    zone = selection.hints.timezone or calendar.zone or None
    hints = replace(selection.hints, timezone=zone, keeps_gaps=True, needs=is_wanted, spelling="flag")
    if (values := _read_values(path, selection.where, hints)) is not None:
        found = Reference(
            [each._replace(unit=selection.units.get(each.name, each.unit)) for each in values], []
        )
    elif selection.where:
        raise InputError(f"{path}: --where is for a table of values, and this file has signals over time.")
    else:
        table = with_units(read_table(path, hints), selection.units)
        remarks, left_out = [*table.remarks.notes, *table.remarks.warnings], table.remarks.left_out
        times = table.times + _first_time(path, table.dated, selection.shift, run, remarks)
        columns = zip(table.names, table.units, table.values.T, strict=True)
        found = Reference([Expected(*each, times) for each in columns], remarks, table.has_time_unit)
    names = [each.name for each in found.expected]
    for pattern in (
        each for each in selection.only if names and not any(matches(name, each) for name in names)
    ):
        cause = next(
            (f"{name} cannot be used: {why}." for name, why in left_out.items() if matches(name, pattern)), ""
        )
        raise InputError(f'{path}: --only "{pattern}" matches nothing. {cause or suggest(pattern, names)}')
    return found._replace(expected=[each for each in found.expected if is_wanted(each.name)])


def _first_time(path: Path, dated: Dated | None, shift: float, run: Run, remarks: list[str]) -> float:
    """Return the run's time at the reference's zero, which is its first row if it has dates."""
    calendar, summary = calendar_of(run), run.summary
    if dated is None:
        return shift
    if shift or calendar.start is None:
        cause = "--shift is given" if shift else "the run has no dates"
        remarks.append(
            f"{cause}, so the reference's first row is taken as {describe_duration(shift)} into the run."
        )
        return shift
    if summary.get("start_doubt"):
        raise InputError(
            f"{run.folder}: in its table {summary['start_from']}, {summary['start_doubt']} Then run it again."
        )
    if dated.zone not in ("", "UTC") and not calendar.zone:
        raise InputError(
            f"{path}: its dates are in {dated.zone}, and the run's are in no zone. "
            "Run it again with a timezone in the scenario."
        )
    with about(str(path)):
        first = calendar.time_of(dated)
    origin = f", the first date of its table {summary['start_from']}" if "start_from" in summary else ""
    remarks.append(f"it is lined up by date. The run starts at {calendar.describe(0)}{origin}.")
    return first


def _read_values(path: Path, where: Mapping[str, str], hints: Hints) -> list[Expected] | None:
    if gproms.is_store(path):
        return [Expected(name, unit, np.array([value])) for name, unit, value in gproms.read_store(path)]
    if path.suffix.lower() == ".mat" or gproms.is_plot(path) or hints.columns or hints.tag_column:
        return None
    grid = read_grid(path, hints)
    if (head := _value_header(grid)) is None:
        return None
    grid.load()
    return list(_values(grid, head, where, hints))


def _value_header(grid: Grid) -> int | None:
    """Return the header's row if this is a table of values: one without a column of times."""
    wide = [index for index, row in enumerate(grid.rows) if len(row) > 1]
    data = next((index for index in wide if any(map(looks_like_value, grid.rows[index]))), None)
    above = [index for index in wide if data is None or index < data]
    for index in above:
        names = [split_unit(cell)[0] for cell in grid.rows[index]]
        keys = {key(name) for column, name in enumerate(names) if name != "T" or not column}
        if (
            "value" in keys
            and keys & set(_NAME_KEYS)
            and not (keys & set(TIME_KEYS) and _repeats_names(grid, index))
        ):
            return index
        if keys & set(TIME_KEYS):
            return None
    if data is None or not above or any(map(is_date, grid.rows[data])):
        return None
    return above[-1] if not looks_like_value(grid.rows[data][0]) or data == len(grid.rows) - 1 else None


def _repeats_names(grid: Grid, head: int) -> bool:
    column = next(n for n, cell in enumerate(grid.rows[head]) if key(split_unit(cell)[0]) in _NAME_KEYS)
    names = [row[column : column + 1] for row in grid.rows[head + 1 :]]
    return len(set(map(tuple, names))) < len(names)


def _values(grid: Grid, head: int, where: Mapping[str, str], hints: Hints) -> Iterator[Expected]:
    """Rows of name and value; or a place in each row and a quantity in each column; or one row."""
    header = grid.rows[head]
    keys = [key(split_unit(cell)[0]) for cell in header]
    rows = [[*row, *[""] * len(header)][: len(header)] for row in grid.rows[head + 1 :]]
    for column, text in where.items():
        if key(column) not in keys:
            raise InputError(f'{grid.path}: there is no column "{column}". {suggest(column, header)}')
        rows = [row for row in rows if row[keys.index(key(column))] == text]
    decimal = numbers.decimal_mark(
        grid.path, [Column(["\n".join(row) for row in rows])], grid.separator, hints, Remarks()
    )

    def value(cell: str) -> Floats:
        number = numbers.parse(cell, decimal)
        return np.array([math.nan if number is None else number])

    for row in rows:
        cells = dict(zip(keys, row, strict=True))
        if "value" in cells:
            name, unit = split_unit(next((cells[each] for each in _NAME_KEYS if each in cells), row[0]))
            unit = cells.get("unit") or unit or split_unit(header[keys.index("value")])[1]
            stated = (float(value(cells[each])[0]) if cells.get(each) else None for each in ("abs", "rel"))
            yield Expected(name, "" if unit == "-" else unit, value(cells["value"]), None, *stated)
            continue
        place = "" if looks_like_value(row[0]) else f"{row[0]}."
        for heading, cell in list(zip(header, row, strict=True))[bool(place) :]:
            name, unit = split_unit(heading)
            if cell and key(name) not in ("note", "comment", "source", *map(key, where)):
                yield Expected(place + name, unit, value(cell))
