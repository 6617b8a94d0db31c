"""Cells as numbers: decimal commas, thousands separators, and what stands in a number's place."""

import itertools
import math
import re
from collections.abc import Collection, Iterable, Sequence
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.columns import Coder, Column
from sluiceway.tables.table import Hints, Remarks


class Kind(IntEnum):
    NUMBER = 0
    EMPTY = 1
    MISSING = 2  # a word or a number that is known to mean a gap
    NOT_FINITE = 3
    BELOW = 4  # the value is the limit
    ABOVE = 5
    UNDETECTED = 6  # below a limit that is not given
    TRUTH = 7
    WORD = 8
    GARBLED = 9  # it has digits, but is no number
    BAD_QUALITY = 10


class Cells(NamedTuple):
    values: Floats
    kinds: np.typing.NDArray[np.int8]


_PLAIN = str.maketrans(
    {"\u2212": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u2019": " ", "'": " ", "D": "e", "d": "e"}
)
_WORDS = {
    **dict.fromkeys(("true", "on", "yes", "wahr", "ein", "ja"), (1.0, Kind.TRUTH)),
    **dict.fromkeys(("false", "off", "no", "falsch", "aus", "nein"), (0.0, Kind.TRUTH)),
    **dict.fromkeys(
        ("nd", "n.d.", "bdl", "bld", "n.n.", "not detected", "non-detect"), (0.0, Kind.UNDETECTED)
    ),
    **dict.fromkeys(("nan", "-nan", "inf", "-inf", "+inf", "infinity"), (math.nan, Kind.NOT_FINITE)),
    **dict.fromkeys(
        ("-", "--", "---", "?", "na", "n/a", "n.a.", "null", "none", "bad", "no data"),
        (math.nan, Kind.MISSING),
    ),
    "": (math.nan, Kind.EMPTY),
}
_LIMIT = re.compile(r"([<\u2264>\u2265])=?\s*(.+)")
_NOT_PLAIN = {decimal: re.compile(rf"[^-+0-9eE\n{decimal}]") for decimal in ".,"}


def _pattern(decimal: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[ {'.' if decimal == ',' else ','}]\d{{3}})+"
    mark = re.escape(decimal)
    return re.compile(rf"[-+]?(?:(?:\d+|{grouped})(?:{mark}\d*)?|{mark}\d+)(?:[eE][-+]?\d+)?", re.ASCII)


_NUMBER = {decimal: _pattern(decimal) for decimal in ".,"}


def parse(cell: str, decimal: str) -> float | None:
    if not _NUMBER[decimal].fullmatch(cell) and not _NUMBER[decimal].fullmatch(
        cell := cell.translate(_PLAIN)
    ):
        return None
    return float(cell.replace(" ", "").replace("." if decimal == "," else ",", "").replace(",", "."))


def decimal_mark(
    path: Path, columns: Sequence[Column], separator: str, hints: Hints, remarks: Remarks
) -> str:
    """Return the mark that the cells show. 1,234 could be either, and so could 1.234 among semicolons."""
    if hints.decimal:
        return hints.decimal
    blocks, doubtful = [block for column in columns for block in column.blocks], ""
    for mark in ",.":
        for cell in itertools.chain.from_iterable(block.split("\n") for block in blocks if mark in block):
            number = cell.lstrip("<>= ")
            readings = [each for each in ".," if mark in cell and parse(number, each) is not None]
            if len(readings) == 1:
                return readings[0]
            doubtful = doubtful or (cell if readings else "")
    cause = (
        f'in "{doubtful}" the {"comma" if "," in doubtful else "point"} could mark decimals or thousands. '
        f'Give the decimal mark: {hints.option("decimal", chr(34) + "," + chr(34))} or ".".'
    )
    if "," in doubtful or (doubtful and separator == ";"):
        raise InputError(f"{path}: {cause}")
    if doubtful and separator in ("\t", "|"):
        remarks.warnings.append(f"{cause} The point is taken for it.")
    return "."


def _meaning(cell: str, decimal: str, missing: Collection[str]) -> tuple[float, Kind]:
    if (number := parse(cell, decimal)) is not None:
        return (number, Kind.NUMBER) if math.isfinite(number) else (math.nan, Kind.GARBLED)
    if (word := cell.casefold()) in missing or cell.startswith("#"):
        return math.nan, Kind.MISSING
    if limit := _LIMIT.fullmatch(cell):
        is_below = limit[1] in "<\u2264"
        if (number := parse(limit[2], decimal)) is not None and math.isfinite(number):
            return number, Kind.BELOW if is_below else Kind.ABOVE
        if is_below and limit[2].replace(".", "").isalpha():
            return 0.0, Kind.UNDETECTED
    return _WORDS.get(word) or (math.nan, Kind.GARBLED if any(map(str.isdigit, cell)) else Kind.WORD)


def _block(text: str, decimal: str, missing: Collection[str]) -> Cells:
    if not _NOT_PLAIN[decimal].search(text):
        cells = text.replace(",", ".").split("\n")
        try:
            cells = [each or "nan" for each in cells] if "" in cells else cells
            values = np.fromiter(map(float, cells), float, len(cells))
            if not np.isinf(values).any():
                return Cells(values, np.isnan(values).astype(np.int8))
        except ValueError:
            pass
    codes = (coder := Coder()).codes(text.split("\n"))
    meanings = np.array([_meaning(cell, decimal, missing) for cell in coder])
    return Cells(meanings[codes, 0], meanings[codes, 1].astype(np.int8))


def read_cells(column: Column, decimal: str, missing: Iterable[str | float] = ()) -> Cells:
    words = {str(each).casefold() for each in missing}
    parts = [_block(block, decimal, words) for block in column.blocks]
    return Cells(
        np.concatenate([each.values for each in parts]), np.concatenate([each.kinds for each in parts])
    )


def of_numbers(values: Floats) -> Cells:
    is_finite = np.isfinite(values)
    return Cells(np.where(is_finite, values, np.nan), np.where(is_finite, 0, Kind.NOT_FINITE).astype(np.int8))
