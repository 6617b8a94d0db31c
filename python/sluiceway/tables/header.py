"""Finding a table's names and units among the rows above its numbers."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from sluiceway import units
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.tables import names as naming
from sluiceway.tables.grid import Grid, looks_like_value
from sluiceway.tables.table import Hints


@dataclass(frozen=True)
class Header:
    """A name and a unit for each column; which one is the time; and which ones are wanted."""

    names: list[str]
    units: list[str]
    time: int
    wanted: list[int]


def take_headings(grid: Grid) -> list[str] | None:
    """Remove the rows above the data, and return each column's heading with its unit in brackets."""
    first = next((index for index, row in enumerate(grid.rows) if _is_data(row)), None)
    if first is None:
        raise EmptyTableError(
            f"{grid.path}: no row has a time and numbers. A table needs at least two columns."
        )
    # Rows under the header that have a time and nothing else are data with gaps.
    while first > 1 and len(grid.rows[first - 1]) == 1 and looks_like_value(grid.rows[first - 1][0]):
        first -= 1
    above = [row for row in grid.rows[:first] if sum(map(bool, row)) > 1 or not row[0]]
    del grid.rows[:first], grid.lines[:first]
    if len(above) > 1 and _is_units(above[-1], above[-2]):
        padded = [*above[-1], *[""] * len(above[-2])]
        return [_with_unit(grid.path, *pair) for pair in zip(above[-2], map(_bare, padded), strict=False)]
    if above:
        return above[-1]
    is_named = (
        len(grid.comment) == len(grid.rows[0])
        and naming.key(naming.split_unit(grid.comment[0])[0]) in naming.TIME_KEYS
    )
    return grid.comment if is_named else None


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
    return len(filled) > 1 and (looks_like_value(filled[0]) or 2 * values > len(filled))


def _bare(unit: str) -> str:
    return unit[1:-1].strip() if unit[:1] + unit[-1:] in ("[]", "()") else unit


def _is_units(row: list[str], names: list[str]) -> bool:
    if len(row) > len(names) or any(
        naming.key(naming.split_unit(cell)[0]) in ("time", "t") for cell in row[:1]
    ):
        return False
    if any(_bare(cell).lower() in units.SECONDS_PER for cell in row[:1]):
        return True
    filled = [cell for cell in row if cell]
    return 2 * sum(cell != _bare(cell) or units.is_unit(cell) for cell in filled) >= len(filled)


def _unit(text: str) -> str:
    """Exports in capitals write M3/H, which would be molar cubed per henry."""
    if text == "-":
        return ""
    return text.lower() if text.isupper() and re.search(r"M3|MG|KG|KWH|/[DHLS]$", text) else text


def interpret(path: Path, headings: Sequence[str] | None, width: int, hints: Hints) -> Header:
    if hints.columns is not None:
        if len(hints.columns) != max(width, len(headings or ())):
            raise InputError(
                f'{path}: "columns" names {len(hints.columns)} columns, but the file has {width}.'
            )
        headings = hints.columns
    elif headings is None:
        raise InputError(
            f'{path}: the file has no header. Name its {width} columns, as in columns = ["time [d]", '
            '"Q [m3/d]"].'
        )
    pairs = [naming.split_unit("" if each == "-" else each) for each in headings]
    spellings = Counter(naming.key(name) for name, _ in pairs)
    names = [naming.usual_spelling(name) if spellings[naming.key(name)] == 1 else name for name, _ in pairs]
    # A capital T after the first column is a temperature.
    keys = ["" if name == "T" and index else naming.key(name) for index, name in enumerate(names)]
    time = next((keys.index(each) for each in naming.TIME_KEYS if each in keys), 0)
    wanted = [index for index, name in enumerate(names) if name and index != time]
    if hints.use is not None:
        wanted = [_index(path, name, names) for name in dict.fromkeys(hints.use)]
    seen: dict[str, int] = {}
    for index in wanted:
        if seen.setdefault(names[index], index) != index:
            raise InputError(
                f'{path}: columns {seen[names[index]] + 1} and {index + 1} are both "{names[index]}".'
            )
    if not wanted:
        raise InputError(f"{path}: there is no column beside the time.")
    return Header(names, [_unit(unit) for _, unit in pairs], time, wanted)


def _index(path: Path, name: str, names: list[str]) -> int:
    found = naming.find(name, filter(None, names))
    if found is None:
        raise InputError(f'{path}: there is no column "{name}". {suggest(name, filter(None, names))}')
    return names.index(found)
