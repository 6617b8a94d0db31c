"""A text file or a worksheet as rows of cells."""

import itertools
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sluiceway.errors import EmptyTableError, InputError
from sluiceway.tables import splitting
from sluiceway.tables.splitting import LineBlock, RowBlock
from sluiceway.tables.table import MAX_BYTES, Hints
from sluiceway.tables.workbook import choose_sheet, worksheet_blocks
from sluiceway.text import read_text

_HEAD_ROWS = 2000  # among which the header is sought
_HEAD_CHARACTERS = 100_000  # among which the comments above the table are sought
# The separator is judged by this many lines from the start and the end of the first block.
_FIRST_SAMPLE_LINES = 60
_LAST_SAMPLE_LINES = 40

# A first line that names the separator for a spreadsheet: "sep=;".
_STATED_SEPARATOR = re.compile(r' *"?sep=(?P<separator>.)"? *(?=\n)', re.IGNORECASE)
# The line that declares a matrix in a CombiTimeTable file: "double feed(1345, 15) # t Q".
_MODELICA_DECLARATION = re.compile(
    r"""
    \s* (?: double | float ) \s+ (?P<name> \w+ )
    \s* \( \s* \d+ \s* , \s* \d+ \s* \)
    \s* (?: \# (?P<comment> .* ) )?
    """,
    re.VERBOSE,
)


@dataclass
class Grid:
    """A file's rows of cells, of which only the first are loaded until more are asked for."""

    path: Path
    rest: Iterator[RowBlock]  # gives the rows that are not loaded, once, as they were split
    separator: str = ""  # none in a worksheet
    comment: list[str] = field(default_factory=list)  # the cells of the last comment above the rows
    rows: list[list[str]] = field(default_factory=list)  # the loaded rows that hold something
    lines: list[int] = field(default_factory=list)  # the line of each loaded row

    def load(self, count: int | None = None) -> None:
        """Move rows from `rest` to `rows`, until `count` are loaded or none is left."""
        for lines, rows in self.rest:
            for done, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
                if cells := trimmed(row):
                    self.rows.append(cells)
                    self.lines.append(line)
                if len(self.rows) == count:
                    self.rest = itertools.chain([RowBlock(lines[done:], rows[done:])], self.rest)
                    return


def trimmed(row: Sequence[str]) -> list[str]:
    """Return a row without spaces around its cells, and without empty cells at its end."""
    cells = [cell.strip() for cell in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_grid(path: Path, hints: Hints) -> Grid:
    """Open a text file or a worksheet, and load the rows among which its header is sought."""
    suffix = path.suffix.lower()
    if suffix in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    is_workbook = suffix in (".xlsx", ".xlsm")
    grid = Grid(path, worksheet_blocks(path, hints)) if is_workbook else _text_grid(path, hints)
    grid.load(_HEAD_ROWS)
    if not grid.rows:
        raise EmptyTableError(f"{path}: the file is empty.")
    return grid


def _text_grid(path: Path, hints: Hints) -> Grid:
    """Return the grid of a text file, with no row loaded yet."""
    text = read_text(path, MAX_BYTES)
    separator = ""
    comment = ""
    if stated := _STATED_SEPARATOR.match(text):
        separator = stated["separator"]
        text = text[stated.end() :]
    elif text.startswith("#1"):
        text, comment = _modelica_table(path, text, hints)
    if comments := _leading_comments(text):
        comment = comments[-1]

    blocks = splitting.line_blocks(text)
    first = next((block for block in blocks if any(map(str.strip, block.lines))), LineBlock([], []))
    separator = separator or splitting.separator_of(_sample(first.lines))
    rows = (
        RowBlock(block.numbers, splitting.split_all(block.lines, separator))
        for block in itertools.chain([first], blocks)
    )
    comment_cells = max(splitting.split(comment, separator), splitting.split(comment, " "), key=len)
    return Grid(path, rows, separator, comment_cells)


def _leading_comments(text: str) -> list[str]:
    """Return the comments above a text's first row, without their marks."""
    comments = []
    for line in filter(str.strip, text[:_HEAD_CHARACTERS].split("\n")):
        comment = splitting.COMMENT.match(line)
        if not comment:
            break
        comments.append(comment["remark"])
    return comments


def _sample(lines: list[str]) -> list[str]:
    """Return the first and the last lines that are not blank."""
    filled = [line for line in lines if line.strip()]
    later = filled[_FIRST_SAMPLE_LINES:]
    return filled[:_FIRST_SAMPLE_LINES] + later[-_LAST_SAMPLE_LINES:]


def _modelica_table(path: Path, text: str, hints: Hints) -> tuple[str, str]:
    """Return the text of one matrix of a CombiTimeTable file, and the comment on its declaration.

    Blank lines stand for all that is above the matrix, so that messages name the file's own lines.
    """
    matrices: dict[str, list[str]] = {}
    comments: dict[str, str] = {}
    lines: list[str] = []
    for number, line in enumerate(text.split("\n")):
        if declared := _MODELICA_DECLARATION.fullmatch(line):
            lines = ["\n" * number]
            matrices[declared["name"]] = lines
            comments[declared["name"]] = declared["comment"] or ""
        else:
            numbers = line.split("#")[0]
            lines.append(numbers.replace(",", " ").replace(";", " "))
    if not matrices:
        return text, ""
    name = choose_sheet(path, "table", list(matrices), hints)
    return "\n".join(matrices[name]), comments[name]
