"""Text as rows of cells, block by block."""

import csv
import re
from collections import Counter
from collections.abc import Iterator, Sequence

Block = tuple[Sequence[int], list[list[str]]]  # each row's line, and its cells

# "#.t" begins the header of WEST, and "#N/A" is a cell.
COMMENT = re.compile(r"\s*(?:#(?!\.t\b|[A-Z/]+[!?0A]|[A-Z]{4,}\b[!?]|#+\s*(?:[,;\t|]|$))|%|//)(.*)")

_BLOCK = 500_000  # characters
_MOST_LINES_IN_A_CELL = 100
_SEPARATORS = ("\t", ";", "|", ",", " ")
_VALUE = re.compile(
    r"[<>]? ?[-+\u2212]?[.,]?\d[-+\d.,:/'\u2019 \xa0\u202fTZeEdD]*(?:[AaPp][Mm]|UTC)?"
    r"|(?:[A-Za-z]{2,9}\.?,? )?(?:\d+[-./]\d+[-./]\d+(?:[ T,_]+\d+:\d\d.*)?"
    r"|\d+[-./ ]+[^\W\d]{3,9}[-./ ]+\d.*)"
    r"|(?:[A-Za-z]{3,9},? ){1,2}\d\d?, \d{4}.*|\d+ days?,? \d+:\d\d.*"
)
_WORD = re.compile(
    r"""\d+[-./]\d+[-./]\d+ +\d+:\S+(?: (?:[AP]M|UTC|[A-Z]{1,3}T)\b)*"""
    r"""|(?:"[^"]*"|[^\s"])+(?: (?:\[[^\]]*\]|\([^)]*\)))?"""
)
_ENDS_IN_A_CELL = re.compile(r'(?:^|[,;\t| ])"(?:[^"]|"")*+$')


def looks_like_value(cell: str) -> bool:
    """Whether a cell could be a number or a date."""
    return _VALUE.fullmatch(cell) is not None


def line_blocks(text: str) -> Iterator[tuple[Sequence[int], list[str]]]:
    """Yield lines and their numbers, without comments. A quoted cell's line breaks become spaces."""
    position, number = 0, 1
    while position < len(text):
        end = text.find("\n", position + _BLOCK)
        part = text[position : len(text) if end < 0 else end]
        lines = part.split("\n")
        if not any(mark in part for mark in ("#", "%", "//")) and (
            '"' not in part or not any(each.count('"') % 2 for each in lines)
        ):
            yield range(number, number + len(lines)), lines
            position, number = position + len(part) + 1, number + len(lines)
            continue
        numbers, lines, end = [], [], position + len(part)
        while position < end:
            line = _whole_line(text, position)
            if not COMMENT.match(line):
                numbers.append(number)
                lines.append(line.replace("\n", " "))
            position, number = position + len(line) + 1, number + line.count("\n") + 1
        yield numbers, lines


def _whole_line(text: str, start: int) -> str:
    def end_after(position: int) -> int:
        return found if (found := text.find("\n", position)) >= 0 else len(text)

    first = text[start : (end := end_after(start))]
    if first.count('"') % 2 and not COMMENT.match(first) and _ENDS_IN_A_CELL.search(first):
        for _ in range(_MOST_LINES_IN_A_CELL):
            end = end_after(end + 1)
            if text.count('"', start, end) % 2 == 0:
                return text[start:end]
    return first


def split_all(lines: list[str], separator: str) -> list[list[str]]:
    """Where nothing needs care, compiled code does it. Cells may keep spaces at their ends."""
    text = "".join(lines)
    if not any(each in text for each in '"([' + (":" if separator == " " else "")):
        return [line.split(separator.strip(" ") or None) for line in lines]
    if separator != " " and "(" not in text and "[" not in text:
        try:
            if len(rows := list(csv.reader(lines, delimiter=separator, skipinitialspace=True))) == len(lines):
                return rows
        except csv.Error:
            pass
    return [split(line, separator) for line in lines]


def split(line: str, separator: str) -> list[str]:
    if separator == " ":
        return [re.sub(r'^"([^"]*)"$', r"\1", word) for word in _WORD.findall(line)]
    cells = line.split(separator)
    if '"' in line or "(" in line or "[" in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except (csv.Error, ValueError):
            return [line]
        cells = cells if looks_like_value(cells[0].strip()) else list(_rejoin(cells, separator))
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
            pending, depth = [], 0
    yield from pending


def separator_of(lines: list[str]) -> str:
    """Return the first separator that splits most lines into equally many cells, some of them values."""

    def regular_lines(separator: str) -> int:
        rows = [split(line, separator) for line in lines]
        widths = Counter(len(row) for row in rows if len(row) > 1 and any(map(looks_like_value, row)))
        # Some writers leave off the empty cells at a row's end.
        return sum(widths.values()) if separator in "\t;|" else max(widths.values(), default=0)

    counts = {separator: regular_lines(separator) for separator in _SEPARATORS}
    if counts[","] and any(
        re.search(r"\d,\d+ +[-+]?\d+,\d", line) and ", " not in line and line.count(",") > lines[0].count(",")
        for line in lines[-3:]
    ):
        counts[","] = 0 if counts[" "] >= counts[","] else counts[","]  # decimal commas between spaces
    best = max(counts.values())
    return next(separator for separator in _SEPARATORS if counts[separator] * 2 > best) if best else ","
