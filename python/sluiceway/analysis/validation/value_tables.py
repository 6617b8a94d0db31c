"""Reading a reference that has single values, and no signals over time.

Such a table has one of three layouts: a name and a value in each row; a place in each row and a quantity in
each column; or one row under a heading for each name. A gSTORE file of gPROMS counts too.
"""

import math
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sluiceway.analysis.validation.expected import Expected
from sluiceway.errors import InputError, suggest
from sluiceway.tables import gproms, numbers
from sluiceway.tables.columns import Column
from sluiceway.tables.grid import Grid, read_grid
from sluiceway.tables.names import TIME_KEYS, key, split_unit
from sluiceway.tables.splitting import looks_like_value
from sluiceway.tables.stamps import is_date
from sluiceway.tables.table import Hints, Remarks

# The headings of a column of names, and of columns that hold no values.
_NAME_KEYS = ("name", "quantity", "kpi", "signal", "variable")
_COMMENT_KEYS = ("note", "comment", "source")


def read_values(path: Path, where: Mapping[str, str], hints: Hints) -> list[Expected] | None:
    """Return the values of a file, or None if it has signals over time.

    Only those rows count that have the text of `where` in each of its columns.
    """
    if gproms.is_store(path):
        return [Expected(name, unit, np.array([value])) for name, unit, value in gproms.read_store(path)]
    if path.suffix.lower() == ".mat" or gproms.is_plot(path) or hints.columns or hints.tag_column:
        return None
    grid = read_grid(path, hints)
    head = _header_row(grid)
    if head is None:
        return None
    grid.load()
    header = grid.rows[head]
    rows = _chosen_rows(grid, head, where)
    all_cells = Column(["\n".join(row) for row in rows])
    decimal = numbers.decimal_mark(grid.path, [all_cells], grid.separator, hints, Remarks())
    if "value" in _keys(header):
        return [_named_value(header, row, decimal) for row in rows]
    skipped = [*_COMMENT_KEYS, *map(key, where)]
    return [value for row in rows for value in _values_by_heading(header, row, skipped, decimal)]


def _keys(header: Sequence[str]) -> list[str]:
    """Return headings in the form by which they are recognised, without their units."""
    return [key(split_unit(heading)[0]) for heading in header]


def _header_row(grid: Grid) -> int | None:
    """Return the index of the header's row if the grid is a table of values, or else None."""
    wide_rows = [index for index, row in enumerate(grid.rows) if len(row) > 1]
    data = next((index for index in wide_rows if any(map(looks_like_value, grid.rows[index]))), None)
    above_data = [index for index in wide_rows if data is None or index < data]
    for index in above_data:
        names = [split_unit(cell)[0] for cell in grid.rows[index]]
        # "T" means the time only in the first column. Elsewhere it is a temperature.
        keys = {key(name) for column, name in enumerate(names) if name != "T" or column == 0}
        has_time = not keys.isdisjoint(TIME_KEYS)
        if "value" in keys and not keys.isdisjoint(_NAME_KEYS):
            # With times, names that recur make signals in the long layout.
            return None if has_time and _repeats_names(grid, index) else index
        if has_time:
            return None
    if data is None or not above_data or any(map(is_date, grid.rows[data])):
        return None
    begins_with_a_place = not looks_like_value(grid.rows[data][0])
    is_the_only_row = data == len(grid.rows) - 1
    return above_data[-1] if begins_with_a_place or is_the_only_row else None


def _repeats_names(grid: Grid, head: int) -> bool:
    """Return whether the column of names, under the header in the row `head`, has any name twice."""
    column = next(index for index, name in enumerate(_keys(grid.rows[head])) if name in _NAME_KEYS)
    names = [tuple(row[column : column + 1]) for row in grid.rows[head + 1 :]]
    return len(set(names)) < len(names)


def _chosen_rows(grid: Grid, head: int, where: Mapping[str, str]) -> list[list[str]]:
    """Return the rows under the header that meet `where`, each padded or cut to the header's length."""
    header = grid.rows[head]
    keys = _keys(header)
    padding = [""] * len(header)
    rows = [[*row, *padding][: len(header)] for row in grid.rows[head + 1 :]]
    for heading, text in where.items():
        if key(heading) not in keys:
            raise InputError(f'{grid.path}: there is no column "{heading}". {suggest(heading, header)}')
        column = keys.index(key(heading))
        rows = [row for row in rows if row[column] == text]
    return rows


def _named_value(header: Sequence[str], row: Sequence[str], decimal: str) -> Expected:
    """Read a row that has a name and a value, and may have a unit and tolerances."""
    keys = _keys(header)
    cells = dict(zip(keys, row, strict=True))
    label = next((cells[name_key] for name_key in _NAME_KEYS if name_key in cells), row[0])
    name, unit_of_name = split_unit(label)
    _, unit_of_column = split_unit(header[keys.index("value")])
    unit = cells.get("unit") or unit_of_name or unit_of_column
    return Expected(
        name,
        "" if unit == "-" else unit,
        np.array([_number(cells["value"], decimal)]),
        absolute=_number(cells["abs"], decimal) if cells.get("abs") else None,
        relative=_number(cells["rel"], decimal) if cells.get("rel") else None,
    )


def _values_by_heading(
    header: Sequence[str], row: Sequence[str], skipped: Sequence[str], decimal: str
) -> list[Expected]:
    """Read a row that has a value under each heading, apart from the `skipped` ones.

    If the row begins with a place, the values are named "PLACE.HEADING".
    """
    cells = list(zip(header, row, strict=True))
    prefix = ""
    if not looks_like_value(row[0]):
        prefix = f"{row[0]}."
        cells = cells[1:]
    values = []
    for heading, cell in cells:
        name, unit = split_unit(heading)
        if cell and key(name) not in skipped:
            values.append(Expected(prefix + name, unit, np.array([_number(cell, decimal)])))
    return values


def _number(cell: str, decimal: str) -> float:
    """Read a cell with the given decimal mark. One that is no number gives NaN."""
    value = numbers.parse(cell, decimal)
    return math.nan if value is None else float(value)
