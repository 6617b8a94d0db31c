"""Numbers, lists and columns as a reader gets them, on a page or in the terminal."""

import math
from collections.abc import Sequence

from sluiceway.text import printable

# A percentage of a smaller size is shown as 0.0 %.
LEAST_PERCENT = 0.05

_HUGE = 1e12  # from here on, a number is written with an exponent
_GROUPED_FROM = 10_000  # from here on, a rounded number has commas
_MOST_DIGITS = 12


def number(value: float | None, digits: int = 5) -> str:
    """Write a number with so many significant digits, or with all that stand before the point.

    A missing value gives "-".
    """
    if value is None or math.isnan(value):
        return "-"
    if 10**digits <= abs(value) < _HUGE:
        return f"{value:.0f}"
    return f"{value + 0.0:.{digits}g}"  # Adding zero turns -0.0 into 0.0.


def rounded(value: float | None, digits: int = 4) -> str:
    """Write a number rounded to so many significant digits, with commas from 10,000 on."""
    if value is None or not 1 <= abs(value) < _HUGE:
        return number(value, digits)
    short = float(f"{value:.{digits}g}")
    return f"{short:,.0f}" if abs(short) >= _GROUPED_FROM else f"{short:g}"


def measure(value: float | None, unit: str, digits: int = 3) -> str:
    """Write a rounded number and its unit for a sentence, as in "1460 EUR a year"."""
    shown_unit = "" if unit == "1" else unit.replace("/year", " a year")
    return f"{rounded(value, digits)} {shown_unit}".rstrip()


def apart(value: float, other: float, digits: int = 3) -> int:
    """Return the fewest digits, from `digits` on, at which two numbers read differently; or else `digits`."""
    for count in range(digits, _MOST_DIGITS + 1):
        if rounded(value, count) != rounded(other, count):
            return count
    return digits


def percent(value: float, sign: str = "") -> str:
    """Write a percentage, with one decimal below 100 %. With "+" as `sign`, a positive one gets a plus."""
    if abs(value) < LEAST_PERCENT:
        return "0.0 %"
    decimals = 1 if abs(value) < 100 else 0
    return f"{value:{sign},.{decimals}f} %"


def listed(items: Sequence[str]) -> str:
    """Join texts for a sentence, as in "a, b and c"."""
    halves = [", ".join(items[:-1]), *items[-1:]]
    return " and ".join(half for half in halves if half)


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 1, ends_in_text: bool = False) -> str:
    """Lay rows out in columns for the terminal.

    The first `text_columns` are aligned left, and so is the last one if the table `ends_in_text`. The others
    hold numbers, and are aligned right.
    """
    columns = range(len(rows[0]))
    widths = [max(len(row[column]) for row in rows) for column in columns]
    lines = []
    for row in rows:
        cells = []
        for column, text in zip(columns, row, strict=True):
            is_text = column < text_columns or (ends_in_text and column == columns[-1])
            cells.append(text.ljust(widths[column]) if is_text else text.rjust(widths[column]))
        lines.append("  ".join(cells).rstrip())
    return printable("\n".join(lines))
