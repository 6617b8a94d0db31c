"""Cells as numbers: decimal commas, thousands separators, and what stands in a number's place."""

import math
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.columns import Coder, Column
from sluiceway.tables.table import Hints, Remarks


class CellKind(IntEnum):
    """What a cell holds."""

    NUMBER = 0
    EMPTY = 1
    MISSING = 2  # a word or a number that is known to mean a gap
    NOT_FINITE = 3
    BELOW = 4  # "<0.1": the value is the limit
    ABOVE = 5  # ">50": the value is the limit
    UNDETECTED = 6  # below a limit that is not given
    TRUTH = 7  # "on" or "off", with the value 1 or 0
    WORD = 8
    GARBLED = 9  # it has digits, but is no number
    BAD_QUALITY = 10  # a column of qualities says that it is bad


class Cells(NamedTuple):
    """The value and the CellKind of each cell of a column. A cell without a value has NaN."""

    values: Floats
    kinds: np.typing.NDArray[np.int8]


# A typographic minus, the marks between thousands, and Fortran's exponent, in the signs of _NUMBER.
_PLAIN_SIGNS = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": " ", "'": " ", "D": "e", "d": "e"}
)
_TRUE = ("true", "on", "yes", "wahr", "ein", "ja")
_FALSE = ("false", "off", "no", "falsch", "aus", "nein")
_UNDETECTED = ("nd", "n.d.", "bdl", "bld", "n.n.", "not detected", "non-detect")
_NOT_FINITE = ("nan", "-nan", "inf", "-inf", "+inf", "infinity")
_MISSING = ("-", "--", "---", "?", "na", "n/a", "n.a.", "null", "none", "bad", "no data")
_MEANING_OF_WORD = {
    **dict.fromkeys(_TRUE, (1.0, CellKind.TRUTH)),
    **dict.fromkeys(_FALSE, (0.0, CellKind.TRUTH)),
    **dict.fromkeys(_UNDETECTED, (0.0, CellKind.UNDETECTED)),
    **dict.fromkeys(_NOT_FINITE, (math.nan, CellKind.NOT_FINITE)),
    **dict.fromkeys(_MISSING, (math.nan, CellKind.MISSING)),
    "": (math.nan, CellKind.EMPTY),
}
# A value beyond a laboratory's limit: "<0.1", ">= 50", "<LOD".
_BEYOND_LIMIT = re.compile(r"(?P<sign>[<\u2264>\u2265])=?\s*(?P<limit>.+)")

_THOUSANDS_MARK = {".": ",", ",": "."}  # by the decimal mark
# By the decimal mark: a character that no column of plain numbers such as "-1.5e3" has.
_NOT_PLAIN = {decimal: re.compile(rf"[^-+0-9eE\n{decimal}]") for decimal in ".,"}


def _number_pattern(decimal: str) -> re.Pattern[str]:
    """Return the pattern of a number. With a decimal comma it matches "-1,5e3", "1.200,5", "1 200", ",5"."""
    return re.compile(
        rf"""
        [-+]?
        (?:
              # Digits, perhaps in groups of three, and perhaps decimals
              (?: \d+ | [1-9]\d{{0,2}} (?: [ {_THOUSANDS_MARK[decimal]}] \d{{3}} )+ ) (?: [{decimal}] \d* )?
              # Only decimals
            | [{decimal}] \d+
        )
        (?: [eE] [-+]? \d+ )?
        """,
        re.ASCII | re.VERBOSE,
    )


_NUMBER = {decimal: _number_pattern(decimal) for decimal in ".,"}


def parse(cell: str, decimal: str) -> float | None:
    """Return the number in a cell with the decimal mark `decimal`, or None if the cell is no number."""
    if not _NUMBER[decimal].fullmatch(cell):
        cell = cell.translate(_PLAIN_SIGNS)
        if not _NUMBER[decimal].fullmatch(cell):
            return None
    ungrouped = cell.replace(" ", "").replace(_THOUSANDS_MARK[decimal], "")
    return float(ungrouped.replace(",", "."))


def decimal_mark(
    path: Path, columns: Sequence[Column], separator: str, hints: Hints, remarks: Remarks
) -> str:
    """Return the decimal mark that the hints give, or that the first cell with only one reading shows.

    1,234 could be read with either mark, and so could 1.234 among semicolons. If no cell decides, these
    are refused.
    """
    if hints.decimal:
        return hints.decimal
    doubtful = ""
    for cell in _cells_with_marks(columns):
        number = cell.lstrip("<>= ")
        fitting = [decimal for decimal in ".," if parse(number, decimal) is not None]
        if len(fitting) == 1:
            return fitting[0]
        if fitting and not doubtful:
            doubtful = cell
    if not doubtful:
        return "."
    mark = "comma" if "," in doubtful else "point"
    example = hints.option("decimal", '","')
    cause = (
        f'in "{doubtful}" the {mark} could mark decimals or thousands. '
        f'Give the decimal mark: {example} or ".".'
    )
    if mark == "comma" or separator == ";":
        raise InputError(f"{path}: {cause}")
    if separator in ("\t", "|"):
        remarks.warnings.append(f"{cause} The point is taken for it.")
    return "."


def _cells_with_marks(columns: Sequence[Column]) -> Iterator[str]:
    """Yield the cells that have a comma, and then the cells that have a point."""
    blocks = [block for column in columns for block in column.blocks]
    for mark in ",.":
        for block in blocks:
            if mark in block:
                yield from (cell for cell in block.split("\n") if mark in cell)


def read_cells(column: Column, decimal: str, missing: Iterable[str | float] = ()) -> Cells:
    """Return the values and kinds of a column's cells. `missing` has the user's words for a gap."""
    gap_words = {str(word).casefold() for word in missing}
    parts = [
        _plain_block(block, decimal) or _mixed_block(block, decimal, gap_words) for block in column.blocks
    ]
    return Cells(
        np.concatenate([part.values for part in parts]), np.concatenate([part.kinds for part in parts])
    )


def of_numbers(values: Floats) -> Cells:
    """Return the cells of a column that a file stores as numbers."""
    is_finite = np.isfinite(values)
    kinds = np.where(is_finite, CellKind.NUMBER, CellKind.NOT_FINITE)
    return Cells(np.where(is_finite, values, np.nan), kinds.astype(np.int8))


def _plain_block(block: str, decimal: str) -> Cells | None:
    """Read a block quickly if it has only plain numbers and empty cells. Return None for any other."""
    if _NOT_PLAIN[decimal].search(block):
        return None
    cells = block.replace(",", ".").split("\n")
    if "" in cells:
        cells = [cell or "nan" for cell in cells]
    try:
        values = np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None
    if np.isinf(values).any():
        return None
    kinds = np.where(np.isnan(values), CellKind.EMPTY, CellKind.NUMBER)
    return Cells(values, kinds.astype(np.int8))


def _mixed_block(block: str, decimal: str, gap_words: Collection[str]) -> Cells:
    """Read a block that may hold anything, with one look at each distinct text."""
    coder = Coder()
    codes = coder.codes(block.split("\n"))
    values, kinds = np.array([_meaning(cell, decimal, gap_words) for cell in coder]).T
    return Cells(values[codes], kinds[codes].astype(np.int8))


def _meaning(cell: str, decimal: str, gap_words: Collection[str]) -> tuple[float, CellKind]:
    """Return the value and the kind of one cell."""
    number = parse(cell, decimal)
    if number is not None:
        return (number, CellKind.NUMBER) if math.isfinite(number) else (math.nan, CellKind.GARBLED)
    word = cell.casefold()
    if word in gap_words or cell.startswith("#"):  # "#N/A" and the like are a spreadsheet's errors.
        return math.nan, CellKind.MISSING
    if beyond := _BEYOND_LIMIT.fullmatch(cell):
        is_below = beyond["sign"] in "<\u2264"
        limit = parse(beyond["limit"], decimal)
        if limit is not None and math.isfinite(limit):
            return limit, CellKind.BELOW if is_below else CellKind.ABOVE
        if is_below and beyond["limit"].replace(".", "").isalpha():
            return 0.0, CellKind.UNDETECTED
    if word in _MEANING_OF_WORD:
        return _MEANING_OF_WORD[word]
    return math.nan, CellKind.GARBLED if any(map(str.isdigit, cell)) else CellKind.WORD
