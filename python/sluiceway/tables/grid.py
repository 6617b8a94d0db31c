"""A text file or a worksheet as rows of cells."""

import datetime
import io
import itertools
import re
import warnings
import zipfile
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.tables.splitting import COMMENT, Block, line_blocks, separator_of, split, split_all
from sluiceway.tables.table import MAX_BYTES, Hints
from sluiceway.text import read_bytes, read_text

_HEAD = 2000  # rows, among which the header is sought
_MODELICA_TABLE = re.compile(r"\s*(?:double|float)\s+(\w+)\s*\(\s*\d+\s*,\s*\d+\s*\)\s*(?:#(.*))?")
_SERIAL_ZERO = datetime.datetime(1899, 12, 31)


@dataclass
class Grid:
    """The first rows that hold something, with the line of each. `comment` is the last one above them.

    `rest` gives the other rows once, as they were split.
    """

    path: Path
    rest: Iterator[Block]
    separator: str = ""  # none in a worksheet
    comment: list[str] = field(default_factory=list)
    rows: list[list[str]] = field(default_factory=list)
    lines: list[int] = field(default_factory=list)

    def load(self, count: int | None = None) -> None:
        """Move that many rows, or all, from the rest."""
        for lines, rows in self.rest:
            for done, (line, row) in enumerate(zip(lines, rows, strict=True), 1):
                if cells := trimmed(row):
                    self.rows.append(cells)
                    self.lines.append(line)
                if len(self.rows) == count:
                    self.rest = itertools.chain([(lines[done:], rows[done:])], self.rest)
                    return


def trimmed(row: Sequence[str]) -> list[str]:
    cells = [each.strip() for each in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def read_grid(path: Path, hints: Hints) -> Grid:
    if path.suffix.lower() in (".xls", ".ods"):
        raise InputError(f"{path}: this kind of workbook is not read. Save it as .xlsx or CSV.")
    is_workbook = path.suffix.lower() in (".xlsx", ".xlsm")
    grid = Grid(path, _worksheet(path, hints)) if is_workbook else _text(path, hints)
    grid.load(_HEAD)
    if not grid.rows:
        raise EmptyTableError(f"{path}: the file is empty.")
    return grid


def _text(path: Path, hints: Hints) -> Grid:
    text, separator, comment = read_text(path, MAX_BYTES), "", ""
    if stated := re.match(r' *"?sep=(.)"? *(?=\n)', text, re.IGNORECASE):
        text, separator = text[stated.end() :], stated[1]
    elif text.startswith("#1"):
        text, comment = _modelica_table(path, text, hints)
    for line in filter(str.strip, text[:100_000].split("\n")):
        if not (remark := COMMENT.match(line)):
            break
        comment = remark[1]
    blocks = line_blocks(text)
    first = next((each for each in blocks if any(map(str.strip, each[1]))), ([], []))
    sample = list(filter(str.strip, first[1]))
    separator = separator or separator_of(sample[:60] + sample[60:][-40:])
    rows = ((numbers, split_all(lines, separator)) for numbers, lines in itertools.chain([first], blocks))
    return Grid(path, rows, separator, max(split(comment, separator), split(comment, " "), key=len))


def _modelica_table(path: Path, text: str, hints: Hints) -> tuple[str, str]:
    """Return one matrix of a CombiTimeTable file, on its own lines, and the comment on its declaration."""
    tables: dict[str, tuple[list[str], str]] = {}
    lines: list[str] = []
    for number, line in enumerate(text.split("\n")):
        if declared := _MODELICA_TABLE.fullmatch(line):
            lines = ["\n" * number]
            tables[declared[1]] = lines, declared[2] or ""
        else:
            lines.append(re.sub(r"[,;]", " ", line.split("#")[0]))
    if not tables:
        return text, ""
    lines, comment = tables[choose(path, "table", list(tables), hints)]
    return "\n".join(lines), comment


def choose(path: Path, what: str, names: list[str], hints: Hints) -> str:
    """Return which of a file's sheets or matrices to read."""
    if hints.sheet is None and len(names) != 1:
        raise InputError(
            f"{path}: the file has {len(names)} {what}s. "
            f"Name one with {hints.option('sheet')}. {suggest('', names)}"
        )
    if hints.sheet is not None and hints.sheet not in names:
        raise InputError(f'{path}: there is no {what} "{hints.sheet}". {suggest(hints.sheet, names)}')
    return hints.sheet or names[0]


def _worksheet(path: Path, hints: Hints) -> Iterator[Block]:
    import openpyxl

    data = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > 5 * MAX_BYTES:
                raise InputError(f"{path}: the workbook unpacks to over {5 * MAX_BYTES / 1e6:.0f} MB.")
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            filled = [each.title for each in book.worksheets if next(each.iter_rows(), None) is not None]
        chosen = book[choose(path, "sheet", filled, hints)]
        chosen.reset_dimensions()
        rows, line = chosen.iter_rows(values_only=True), 1
        while True:
            with warnings.catch_warnings(action="ignore"):
                block = [list(map(_cell_text, row)) for row in itertools.islice(rows, _HEAD)]
            if not block:
                return
            yield range(line, line := line + len(block)), block
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in zip, XML or openpyxl code alike.
        raise InputError(f"{path}: this is not a readable .xlsx workbook ({error}).") from error


def _cell_text(value: object) -> str:
    if isinstance(value, datetime.datetime) and value < datetime.datetime(1900, 3, 1):
        value -= _SERIAL_ZERO  # an elapsed time of over a day, formatted as a time of day
    if isinstance(value, datetime.datetime):
        return (value + datetime.timedelta(microseconds=500)).isoformat(" ", "milliseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else str(value).replace("\n", " ")
