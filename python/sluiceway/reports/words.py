"""Numbers, sentences and tables as a reader gets them, on a page or in the terminal."""

import math
from collections.abc import Sequence
from typing import Literal, NamedTuple

from sluiceway.text import printable

Mark = Literal["good", "bad", "doubt", ""]


def number(value: float | None, digits: int = 5) -> str:
    if value is None or math.isnan(value):
        return "-"
    return f"{value:.0f}" if 10**digits <= abs(value) < 1e12 else f"{value + 0.0:.{digits}g}"


def rounded(value: float | None, digits: int = 4) -> str:
    """Return so many digits, with commas from 10,000 on."""
    if value is None or not 1 <= abs(value) < 1e12:
        return number(value, digits)
    short = float(f"{value:.{digits}g}")
    return f"{short:,.0f}" if abs(short) >= 10_000 else f"{short:g}"


def measure(value: float | None, unit: str, digits: int = 3) -> str:
    unit = unit.replace("/year", " a year")
    return f"{rounded(value, digits)} {'' if unit == '1' else unit}".rstrip()


def apart(value: float, other: float, digits: int = 3) -> int:
    """Return the digits, at least so many, at which two numbers read differently."""
    return next((n for n in range(digits, 13) if rounded(value, n) != rounded(other, n)), digits)


def percent(value: float, sign: str = "") -> str:
    return "0.0 %" if abs(value) < 0.05 else f"{value:{sign},.{int(abs(value) < 100)}f} %"


def listed(items: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1) -> str:
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    lines = (
        "  ".join(
            cell.ljust(width) if k < text_columns else cell.rjust(width)
            for k, (cell, width) in enumerate(zip(row, widths, strict=True))
        )
        for row in rows
    )
    return printable("\n".join(line.rstrip() for line in lines))


class Line(NamedTuple):
    """One finding. Its first words say what its mark does."""

    mark: Mark
    lead: str
    text: str = ""

    def __str__(self) -> str:
        return f"{self.lead} {self.text}".strip()


class Cell(NamedTuple):
    text: str
    aside: str = ""
    mark: Mark = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.aside})" if self.aside else self.text


class ReportTable(NamedTuple):
    """The first columns are `texts`, and the others numbers."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    texts: int = 1

    def __str__(self) -> str:
        return aligned([self.header, *([str(cell) for cell in row] for row in self.rows)], self.texts)
