"""Finding a table's names and units among the rows above its numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from sluiceway import spellings, units
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.tables.grid import Grid
from sluiceway.tables.names import TIME_KEYS, find, key, split_unit, usual_spelling
from sluiceway.tables.splitting import looks_like_value
from sluiceway.tables.stamps import is_date
from sluiceway.tables.table import Hints

_MOST_TITLES = 50  # rows above the header
# The start of a format that stands where a date's unit would: "dd.mm.yyyy", "hh:mm".
_DATE_FORMAT = re.compile(r"(?i)(dd|tt|mm|yyyy|hh)[-./:]\w")


class Header(NamedTuple):
    """The name and the unit of each column, and which column is the time."""

    names: list[str]
    units: list[str]
    time: int  # the column that is named as a time, or else the first
    is_time_named: bool


def take_headings(grid: Grid) -> tuple[list[str] | None, list[list[str]]]:
    """Remove the rows above the data from a grid.

    Return the headings with their units in brackets, or None if there are none; and the removed rows.
    """
    first = _first_data_row(grid.rows)
    if first is None:
        raise EmptyTableError(
            f"{grid.path}: no row has a time and numbers. A table needs at least two columns."
        )
    # Rows under the header that have a time and nothing else are data with gaps.
    while first > 1 and len(grid.rows[first - 1]) == 1 and looks_like_value(grid.rows[first - 1][0]):
        first -= 1
    removed = grid.rows[:first]
    del grid.rows[:first]
    del grid.lines[:first]

    # A row that has only its first cell is a title.
    candidates = [row for row in removed if len(_filled(row)) > 1 or not row[0]]
    if len(candidates) < 2 and _is_header_comment(grid.comment, candidates or grid.rows):
        candidates.insert(0, grid.comment)
    if not candidates:
        return None, removed
    if len(candidates) > 1 and _is_row_of_units(candidates[-1], candidates[-2]):
        return _with_units(grid.path, candidates[-2], candidates[-1]), removed
    return candidates[-1], removed


def _filled(row: list[str]) -> list[str]:
    return [cell for cell in row if cell]


def _heading_key(heading: str) -> str:
    """Return a heading without its unit, case and punctuation."""
    name, _ = split_unit(heading)
    return key(name)


def _is_time_heading(heading: str) -> bool:
    return _heading_key(heading) in TIME_KEYS


def _is_header_comment(comment: list[str], rows_below: list[list[str]]) -> bool:
    """Whether a comment such as "# t Q" names the columns of the rows below it."""
    return bool(comment) and _is_time_heading(comment[0]) and len(comment) == len(rows_below[0])


def _first_data_row(rows: list[list[str]]) -> int | None:
    """Return the index of the row with which the data begin, if there are any.

    Labelled lines such as "Exported, 2024-03-01, 08:15" look like data, but may stand above the header.
    So a row of words below them is the header if it names a time, or is wider than all of them.
    """
    data_rows = [index for index, row in enumerate(rows) if _looks_like_data(row)]
    for index, row in enumerate(rows[:_MOST_TITLES]):
        next_data = next((later for later in data_rows if later > index), None)
        is_unlabelled_data = index in data_rows and looks_like_value(_filled(row)[0])
        if next_data is None or is_unlabelled_data:
            break
        if len(_filled(row)) < 2 or any(map(looks_like_value, row)):
            continue
        if any(_is_time_heading(cell) or key(cell) == "year" for cell in row):
            return next_data
        widths_above = [len(rows[earlier]) for earlier in data_rows if earlier < index]
        if widths_above and max(widths_above) < len(row):
            return next_data
    return data_rows[0] if data_rows else None


def _looks_like_data(row: list[str]) -> bool:
    """Whether a row begins with a value, has mostly values, or has a date or several values among words."""
    cells = _filled(row)
    if len(cells) < 2:
        return False
    value_count = sum(map(looks_like_value, cells))
    if looks_like_value(cells[0]) or 2 * value_count > len(cells):
        return True
    if len(cells) == 2:
        return False
    return any(map(is_date, cells)) or (value_count > 1 and not any(map(_is_time_heading, cells)))


def _is_row_of_units(row: list[str], headings: list[str]) -> bool:
    """Whether a row gives the units of the headings above it."""
    first = row[0]
    if len(row) > len(headings) or _heading_key(first) in ("time", "t"):
        return False
    if _unbracketed(first).lower() in units.SECONDS_PER or _DATE_FORMAT.match(_unbracketed(first)):
        # "Day" or "Hour" is a heading itself, unless the time's heading stands above it.
        is_capitalised = first[:1].isupper() and first[1:].islower()
        return not is_capitalised or _is_time_heading(headings[0])
    cells = _filled(row)
    unit_count = sum(cell != _unbracketed(cell) or units.is_unit(_meant_unit(cell)) for cell in cells)
    return 2 * unit_count >= len(cells)


def _unbracketed(unit: str) -> str:
    """Return a unit without the brackets around it, if it has any."""
    if unit[:1] + unit[-1:] in ("[]", "()"):
        return unit[1:-1].strip()
    return unit


def _meant_unit(text: str) -> str:
    """Return the unit that a cell means: none for a dash, and the usual spelling for capitals."""
    return "" if text == "-" else spellings.without_capitals(text)


def _with_units(path: Path, headings: list[str], unit_row: list[str]) -> list[str]:
    """Join each heading with the unit below it. The row of units may be the shorter one."""
    padded = unit_row + [""] * (len(headings) - len(unit_row))
    return [
        _with_unit(path, heading, _unbracketed(unit)) for heading, unit in zip(headings, padded, strict=True)
    ]


def _with_unit(path: Path, heading: str, unit_below: str) -> str:
    """Return a heading with the unit from the row below, which must not contradict the heading's own."""
    if not _meant_unit(unit_below):
        return heading
    name, unit_in_heading = split_unit(heading)
    if unit_in_heading == unit_below or not (_is_known(unit_in_heading) and _is_known(unit_below)):
        return f"{name} [{unit_below}]"
    if not _are_equal(unit_in_heading, unit_below):
        raise InputError(
            f'{path}: "{heading}" has the unit {unit_below} in the row below. Remove the wrong one.'
        )
    return heading


def _is_known(unit: str) -> bool:
    """Whether a cell's text means a known unit."""
    meant = _meant_unit(unit)
    return bool(meant) and units.is_unit(meant)


def _are_equal(unit: str, other: str) -> bool:
    """Whether two texts mean the same unit, as mg/L and g/m3 do."""
    try:
        return units.conversion(_meant_unit(unit), _meant_unit(other)) == units.Conversion()
    except InputError:
        return False


def interpret(path: Path, headings: Sequence[str] | None, width: int, hints: Hints) -> Header:
    """Return the header of a table with `width` columns of data. `hints.columns` replaces the headings."""
    if hints.columns is not None:
        file_width = max(width, len(headings or ()))
        if len(hints.columns) != file_width:
            raise InputError(
                f"{path}: {hints.option('columns')} names {len(hints.columns)} columns, "
                f"but the file has {file_width}."
            )
        headings = hints.columns
    elif headings is None:
        example = hints.option("columns", '["time [d]", "Q [m3/d]"]')
        raise InputError(f"{path}: the file has no header. Name its {width} columns, as in {example}.")
    names, column_units = _names_and_units(headings)
    # Two names that differ only in their spelling keep that difference.
    key_counts = Counter(map(key, names))
    names = [usual_spelling(name) if key_counts[key(name)] == 1 else name for name in names]
    time = _named_time_column(names)
    return Header(names, column_units, time or 0, time is not None)


def _names_and_units(headings: Sequence[str]) -> tuple[list[str], list[str]]:
    """Split the headings into their names and their units. A dash stands for no name, or no unit."""
    pairs = [split_unit("" if heading == "-" else heading) for heading in headings]
    name_counts = Counter(name for name, _ in pairs)
    names = []
    column_units = []
    for heading, (name, unit) in zip(headings, pairs, strict=True):
        # C(S) beside C(N) has an index, and not the unit siemens.
        has_index = name_counts[name] > 1 and heading == f"{name}({unit})"
        names.append(heading if has_index else name)
        column_units.append("" if has_index or unit == "-" else unit)
    return names, column_units


def _named_time_column(names: list[str]) -> int | None:
    """Return the column whose name says best that it is the time, if any does."""
    for time_key in TIME_KEYS:
        for index, name in enumerate(names):
            is_temperature = name == "T" and index > 0
            if key(name) == time_key and not is_temperature:
                return index
    return None


def chosen(path: Path, names: Sequence[str], among: Sequence[int], hints: Hints) -> list[int]:
    """Return the columns to read, out of `among`: the ones that `hints.use` names, or all named ones."""
    wanted = [index for index in among if names[index]]
    if hints.use is not None:
        wanted = _named_columns(path, names, wanted, hints.use)
    if not wanted:
        raise InputError(f"{path}: there is no column beside the time.")
    column_by_name: dict[str, int] = {}
    for index in wanted:
        name = names[index]
        if name not in column_by_name:
            column_by_name[name] = index
        elif hints.is_needed(name):
            raise InputError(f'{path}: columns {column_by_name[name] + 1} and {index + 1} are both "{name}".')
    return list(column_by_name.values())


def _named_columns(path: Path, names: Sequence[str], among: list[int], use: Sequence[str]) -> list[int]:
    """Return the columns out of `among` that `use` names, in its order. It may also name the time's."""
    offered = [names[index] for index in among]
    used_names = []
    for asked in use:
        name = find(asked, offered)
        if name is None and not find(asked, names):
            raise InputError(f'{path}: there is no column "{asked}". {suggest(asked, offered)}')
        if name not in used_names:
            used_names.append(name)
    return [index for name in used_names for index in among if names[index] == name]
