"""Splitting text into rows of cells, block by block, and finding the separator between the cells."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# A comment line: "# a remark", "% a remark", "// a remark".
COMMENT = re.compile(
    r"""
    \s*
    (?:
        \#
        (?!                                   # These are no comments:
              \.t\b                           # "#.t" begins the header of WEST,
            | [A-Z/]+ [!?0A]                  # "#N/A", "#DIV/0!"
            | [A-Z]{4,} \b [!?]               # and "#VALUE!" are a spreadsheet's errors,
            | \#+ \s* (?: [,;\t|] | $ )       # and "####" is a cell that was too narrow.
        )
        | % | //
    )
    (?P<remark> .* )
    """,
    re.VERBOSE,
)
_COMMENT_MARKS = ("#", "%", "//")

# A cell that could be a number, a date or a time.
_VALUE = re.compile(
    r"""
      # "-1.5e3", "<0,1", "1'200", "2024-03-01T06:00Z", "6:00 PM"
      [<>]? [ ]? [-+\u2212]? [.,]? \d [-+\d.,:/'\u2019 \xa0\u202fTZeEdD]* (?: [AaPp][Mm] | UTC )?
    | (?: [A-Za-z]{2,9} \.? ,? [ ] )?                           # perhaps a weekday, and then
      (?: \d+ [-./] \d+ [-./] \d+ (?: [ T,_]+ \d+:\d\d .* )?    # "01.03.2024 06:00 CET"
        | \d+ [-./ ]+ [^\W\d]{3,9} [-./ ]+ \d .*                # or "1 Mar 2024"
      )
    | (?: [A-Za-z]{3,9} ,? [ ] ){1,2} \d\d? ,[ ] \d{4} .*       # "Friday, March 1, 2024"
    | \d+ [ ] days? ,? [ ] \d+:\d\d .*                          # "2 days, 6:00"
    """,
    re.VERBOSE,
)
# One cell of a line whose cells are separated by spaces.
_SPACED_CELL = re.compile(
    r"""
      # A date with its time: 01/03/2024 6:00 PM CET
      \d+ [-./] \d+ [-./] \d+ [ ]+ \d+ : \S+ (?: [ ] (?: [AP]M | UTC | [A-Z]{1,3}T ) \b )*
      # A word, perhaps quoted, and perhaps with a unit: Q [m3/h]
    | (?: "[^"]*" | [^\s"] )+ (?: [ ] (?: \[ [^\]]* \] | \( [^)]* \) ) )?
    """,
    re.VERBOSE,
)
_QUOTED = re.compile(r'^"([^"]*)"$')  # "a cell", with its quotes
_ENDS_IN_A_CELL = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')  # 1,2,"a cell that goes on
_SPACED_DECIMAL_COMMAS = re.compile(r"\d,\d+ +[-+]?\d+,\d")  # 1,5 2,5

_BLOCK_SIZE = 500_000  # characters
_MOST_LINES_IN_A_CELL = 100
_SEPARATORS = ("\t", ";", "|", ",", " ")  # An earlier one is preferred.


class LineBlock(NamedTuple):
    """Some lines of a text, and the number of each in the file."""

    numbers: Sequence[int]
    lines: list[str]


class RowBlock(NamedTuple):
    """Some rows of cells, and the line of each in the file."""

    lines: Sequence[int]
    rows: list[list[str]]


def looks_like_value(cell: str) -> bool:
    """Whether a cell could be a number or a date."""
    return _VALUE.fullmatch(cell) is not None


def line_blocks(text: str) -> Iterator[LineBlock]:
    """Yield a text's lines in blocks, without comments. A quoted cell's line breaks become spaces."""
    position = 0
    number = 1
    while position < len(text):
        end = _end_of_line(text, position + _BLOCK_SIZE)
        part = text[position:end]
        lines = part.split("\n")
        has_comment = any(mark in part for mark in _COMMENT_MARKS)
        has_open_quote = '"' in part and any(line.count('"') % 2 for line in lines)
        if not has_comment and not has_open_quote:
            yield LineBlock(range(number, number + len(lines)), lines)
            position = end + 1
            number += len(lines)
            continue
        numbers = []
        lines = []
        while position < end:
            line = _whole_line(text, position)
            if not COMMENT.match(line):
                numbers.append(number)
                lines.append(line.replace("\n", " "))
            position += len(line) + 1
            number += line.count("\n") + 1
        yield LineBlock(numbers, lines)


def _end_of_line(text: str, position: int) -> int:
    """Return the place of the next line break, or else of the text's end."""
    end = text.find("\n", position)
    return end if end >= 0 else len(text)


def _whole_line(text: str, start: int) -> str:
    """Return the line that begins at `start`, with the further lines over which a quoted cell goes on."""
    end = _end_of_line(text, start)
    first = text[start:end]
    if first.count('"') % 2 and not COMMENT.match(first) and _ENDS_IN_A_CELL.search(first):
        for _ in range(_MOST_LINES_IN_A_CELL):
            end = _end_of_line(text, end + 1)
            if text.count('"', start, end) % 2 == 0:
                return text[start:end]
    return first


def split_all(lines: list[str], separator: str) -> list[list[str]]:
    """Split many lines into cells, in the fastest way that is right for them.

    Unlike those of `split`, the cells may keep spaces at their ends.
    """
    text = "".join(lines)
    has_brackets = "(" in text or "[" in text
    has_quotes = '"' in text
    if separator == " ":
        # A colon may be in a time of day, which belongs to the date before it.
        if not has_brackets and not has_quotes and ":" not in text:
            return [line.split() for line in lines]
    elif not has_brackets:
        if not has_quotes:
            return [line.split(separator) for line in lines]
        try:
            rows = list(csv.reader(lines, delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
        else:
            if len(rows) == len(lines):  # Otherwise a stray quote has joined lines.
                return rows
    return [split(line, separator) for line in lines]


def split(line: str, separator: str) -> list[str]:
    """Split one line into cells, but not within quotes, nor within a heading's brackets."""
    if separator == " ":
        return [_QUOTED.sub(r"\1", cell) for cell in _SPACED_CELL.findall(line)]
    cells = line.split(separator)
    if '"' in line or "(" in line or "[" in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):
            return [line]
        if not looks_like_value(cells[0].strip()):
            cells = list(_rejoin(cells, separator))
    return [cell.strip() for cell in cells]


def _rejoin(cells: list[str], separator: str) -> Iterator[str]:
    """Undo splits inside brackets, as in the heading K[1,2]."""
    pending: list[str] = []
    depth = 0
    for cell in cells:
        pending.append(cell)
        depth += cell.count("(") + cell.count("[") - cell.count(")") - cell.count("]")
        if depth <= 0:
            yield separator.join(pending)
            pending = []
            depth = 0
    yield from pending


def separator_of(lines: list[str]) -> str:
    """Return the first separator that splits most lines into equally many cells, some of them values."""
    counts = {separator: _count_regular_lines(lines, separator) for separator in _SEPARATORS}
    if counts[" "] >= counts[","] > 0 and _has_spaced_decimal_commas(lines):
        counts[","] = 0
    best = max(counts.values())
    if best == 0:
        return ","
    return next(separator for separator in _SEPARATORS if 2 * counts[separator] > best)


def _count_regular_lines(lines: list[str], separator: str) -> int:
    """Count the lines that a separator splits into rows of data of the commonest width."""
    rows = [split(line, separator) for line in lines]
    widths = Counter(len(row) for row in rows if len(row) > 1 and any(map(looks_like_value, row)))
    if separator in "\t;|":
        return sum(widths.values())  # Some writers leave off the empty cells at a row's end.
    return max(widths.values(), default=0)


def _has_spaced_decimal_commas(lines: list[str]) -> bool:
    """Whether the last lines read like "1,5 2,5", and have more commas than the first line."""
    return any(
        _SPACED_DECIMAL_COMMAS.search(line) and ", " not in line and line.count(",") > lines[0].count(",")
        for line in lines[-3:]
    )
