"""Finding a table's names and units among the rows above its numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from sluiceway import spellings, units
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.tables import names as naming
from sluiceway.tables.grid import Grid
from sluiceway.tables.splitting import looks_like_value
from sluiceway.tables.stamps import is_date
from sluiceway.tables.table import Hints

_MOST_TITLES = 50
_DATE_PATTERN = re.compile(r"(?i)(dd|tt|mm|yyyy|hh)[-./:]\w")


class Header(NamedTuple):
    """A name and a unit for each column, and which one is the time, or else the first."""

    names: list[str]
    units: list[str]
    time: int
    is_time_named: bool


def take_headings(grid: Grid) -> tuple[list[str] | None, list[list[str]]]:
    """Remove the rows above the data. Return the headings with their units in brackets, and those rows."""
    first = _first_data(grid.rows)
    if first is None:
        raise EmptyTableError(
            f"{grid.path}: no row has a time and numbers. A table needs at least two columns."
        )
    # Rows under the header that have a time and nothing else are data with gaps.
    while first > 1 and len(grid.rows[first - 1]) == 1 and looks_like_value(grid.rows[first - 1][0]):
        first -= 1
    removed = grid.rows[:first]
    above = [row for row in removed if sum(map(bool, row)) > 1 or not row[0]]
    del grid.rows[:first], grid.lines[:first]
    if grid.comment and _is_time(grid.comment[0]) and len(grid.comment) == len((above or grid.rows)[0]):
        above = [grid.comment, *above] if len(above) < 2 else above
    if len(above) > 1 and _is_units(above[-1], above[-2]):
        padded = [*above[-1], *[""] * len(above[-2])]
        return [
            _with_unit(grid.path, *pair) for pair in zip(above[-2], map(_bare, padded), strict=False)
        ], removed
    return above[-1] if above else None, removed


def _is_time(heading: str) -> bool:
    return naming.key(naming.split_unit(heading)[0]) in naming.TIME_KEYS


def _first_data(rows: list[list[str]]) -> int | None:
    """Labelled lines such as "Exported, 2024-03-01, 08:15" look like data, but may stand above the header."""
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    for index, row in enumerate(rows[:_MOST_TITLES]):
        first = next((each for each in data if each > index), None)
        if first is None or (index in data and looks_like_value(next(filter(None, row)))):
            break
        is_words = sum(map(bool, row)) > 1 and not any(map(looks_like_value, row))
        if is_words and any(_is_time(cell) or naming.key(cell) == "year" for cell in row):
            return first
        if is_words and data[0] < index and all(len(rows[each]) < len(row) for each in data if each < index):
            return first
    return data[0] if data else None


def _with_unit(path: Path, heading: str, unit: str) -> str:
    name, own = naming.split_unit(heading)
    if not _unit(unit):
        return heading
    if own != unit and all(_unit(each) and units.is_unit(_unit(each)) for each in (own, unit)):
        with suppress(InputError):
            if units.conversion(_unit(own), _unit(unit)) == units.Conversion():
                return heading
        raise InputError(f'{path}: "{heading}" has the unit {unit} in the row below. Remove the wrong one.')
    return f"{name} [{unit}]"


def _is_data(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    values = sum(map(looks_like_value, filled))
    has_stamp = any(map(is_date, filled)) or (values > 1 and not any(map(_is_time, filled)))
    return len(filled) > 1 and (
        looks_like_value(filled[0]) or 2 * values > len(filled) or (has_stamp and len(filled) > 2)
    )


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit


def _is_units(row: list[str], names: list[str]) -> bool:
    if len(row) > len(names) or any(
        naming.key(naming.split_unit(cell)[0]) in ("time", "t") for cell in row[:1]
    ):
        return False
    if any(_bare(cell).lower() in units.SECONDS_PER or _DATE_PATTERN.match(_bare(cell)) for cell in row[:1]):
        return not any(cell[:1].isupper() and cell[1:].islower() for cell in row[:1]) or _is_time(names[0])
    filled = [cell for cell in row if cell]
    return 2 * sum(cell != _bare(cell) or units.is_unit(_unit(cell)) for cell in filled) >= len(filled)


def _unit(text: str) -> str:
    return "" if text == "-" else spellings.without_capitals(text)


def interpret(path: Path, headings: Sequence[str] | None, width: int, hints: Hints) -> Header:
    if hints.columns is not None:
        if len(hints.columns) != max(width, len(headings or ())):
            raise InputError(
                f"{path}: {hints.option('columns')} names {len(hints.columns)} columns, "
                f"but the file has {max(width, len(headings or ()))}."
            )
        headings = hints.columns
    elif headings is None:
        example = hints.option("columns", '["time [d]", "Q [m3/d]"]')
        raise InputError(f"{path}: the file has no header. Name its {width} columns, as in {example}.")
    pairs = [naming.split_unit("" if each == "-" else each) for each in headings]
    # C(S) beside C(N) has an index, and not the unit siemens.
    stems = Counter(name for name, _ in pairs)
    pairs = [
        (each, "") if stems[name] > 1 and each == f"{name}({unit})" else (name, unit)
        for each, (name, unit) in zip(headings, pairs, strict=True)
    ]
    counts = Counter(naming.key(name) for name, _ in pairs)
    names = [naming.usual_spelling(name) if counts[naming.key(name)] == 1 else name for name, _ in pairs]
    # A capital T after the first column is a temperature.
    keys = ["" if name == "T" and index else naming.key(name) for index, name in enumerate(names)]
    time = next((keys.index(each) for each in naming.TIME_KEYS if each in keys), None)
    return Header(names, ["" if unit == "-" else unit for _, unit in pairs], time or 0, time is not None)


def chosen(path: Path, names: Sequence[str], among: Sequence[int], hints: Hints) -> list[int]:
    """Return the columns to read."""
    wanted = [index for index in among if names[index]]
    if hints.use is not None:
        known = [names[index] for index in wanted]
        found = {name: naming.find(name, known) for name in hints.use}
        for name in (each for each in found if found[each] is None and not naming.find(each, names)):
            raise InputError(f'{path}: there is no column "{name}". {suggest(name, known)}')
        wanted = [index for name in dict.fromkeys(found.values()) for index in wanted if names[index] == name]
    seen: dict[str, int] = {}
    for index in wanted:
        if seen.setdefault(names[index], index) != index and (
            hints.needs is None or hints.needs(names[index])
        ):
            raise InputError(
                f'{path}: columns {seen[names[index]] + 1} and {index + 1} are both "{names[index]}".'
            )
    if not wanted:
        raise InputError(f"{path}: there is no column beside the time.")
    return list(seen.values())
