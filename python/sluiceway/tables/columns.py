"""The cells below a header, by column. They stay packed as text, which takes no more room than the file."""

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from sluiceway.arrays import Indices
from sluiceway.errors import InputError
from sluiceway.tables.grid import Grid, trimmed
from sluiceway.tables.splitting import RowBlock, looks_like_value
from sluiceway.tables.table import MAX_CELLS

_FOOT_ROWS = 50  # among which a footer is sought
# The first cell of a footer's row: "Total", "Average:", "Mittelwert", "End of report".
_SUMMARY_LABEL = re.compile(
    r"(?i)(total|sum|mean|av(era)?g|mi(ttel|n)|max|median|count|st(d|dev|andard)|end|anzahl)\D*"
)
# A piece of a time of day or a date: the "6:00" of "06:00", the "1.Mar.2" of "01.Mar.2024".
_PIECE_OF_A_TIME = re.compile(r"\d:\d\d|\d[-./]\w+[-./]\d")


class Coder(defaultdict[str, int]):
    """Numbers the distinct texts in the order in which they come, so that each is parsed only once."""

    def __init__(self) -> None:
        super().__init__(itertools.count().__next__)

    def codes(self, cells: Iterable[str]) -> Indices:
        """Return the number of each cell's text."""
        return np.fromiter(map(self.__getitem__, cells), np.intp)


class Column:
    """The cells of one column, packed into a few long texts, `blocks`, which have a cell on each line."""

    def __init__(self, blocks: list[str]) -> None:
        self.blocks = blocks

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split("\n") for block in self.blocks)

    def cell(self, row: int) -> str:
        """Return one cell. This unpacks all cells above it, so it is meant for messages."""
        return next(itertools.islice(self, row, None))

    @cached_property
    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self), "")

    def coded(self) -> tuple[Indices, list[str]]:
        """Return for each row an index into the column's distinct texts, and those texts."""
        coder = Coder()
        return coder.codes(self), list(coder)


class DataRows:
    """A table's rows of data, as `columns`, with the file's line of each row in `lines`.

    Headers that recur, and a footer of sums or remarks, are left out and counted in `dropped`.
    """

    def __init__(self, grid: Grid, header_rows: list[list[str]]) -> None:
        """Take all rows that remain in the grid. `header_rows` are the rows that stood above them."""
        self.path = grid.path
        self.separator = grid.separator
        self.dropped = 0
        self.columns: list[Column] = []
        self._header_by_first_cell = {row[0]: row for row in header_rows}
        self._lines_by_block: list[Indices] = []

        # The last rows are always held back, since the file may end with them.
        held = RowBlock(grid.lines, grid.rows)
        for block in grid.rest:
            lines = [*held.lines, *block.lines]
            rows = held.rows + block.rows
            self._add(lines[:-_FOOT_ROWS], rows[:-_FOOT_ROWS])
            held = RowBlock(lines[-_FOOT_ROWS:], rows[-_FOOT_ROWS:])
        self._add_without_footer(held)

        self.lines = np.concatenate(self._lines_by_block)
        while not self.columns[-1].first:
            self.columns.pop()

    def column(self, index: int) -> Column:
        """Return a column. One beyond the last that holds something is empty."""
        return self.columns[index] if index < len(self.columns) else self._empty_column()

    def error(self, row: int, column: int, name: str, cause: str) -> InputError:
        """Return the error for a cell, with its line and column in the file, and its signal's name."""
        return InputError(f"{self.path}: line {self.lines[row]}, column {column + 1} ({name}): {cause}")

    def _add_without_footer(self, last: RowBlock) -> None:
        """Add the file's last rows, up to where a footer begins."""
        rows = [trimmed(row) for row in last.rows]
        while len(rows) > 1 and _is_footer(rows[-1]):
            footer = rows.pop()
            if footer:
                self.dropped += 1
        self._add(list(last.lines[: len(rows)]), rows)

    def _add(self, lines: list[int], rows: list[list[str]]) -> None:
        """Pack rows into one more block of each column."""
        lines, rows = self._without_blanks_and_headers(lines, rows)
        if not rows:
            return
        width = max(len(self.columns), *map(len, rows))
        height = sum(map(len, self._lines_by_block)) + len(rows)
        if height * width > MAX_CELLS:
            raise InputError(f"{self.path}: the table has over {MAX_CELLS:,} cells. Thin it out.")
        while len(self.columns) < width:
            self.columns.append(self._empty_column())
        cells_by_column = itertools.zip_longest(*rows, fillvalue="")
        no_cells = [""] * len(rows)
        for column in self.columns:
            cells = next(cells_by_column, no_cells)
            column.blocks.append("\n".join(map(str.strip, cells)))
        self._lines_by_block.append(np.array(lines))

    def _without_blanks_and_headers(
        self, lines: list[int], rows: list[list[str]]
    ) -> tuple[list[int], list[list[str]]]:
        """Return the lines and the rows that hold data, and count the repeated headers among the others."""
        first_cells = {row[0].strip() if row else "" for row in rows}
        if "" not in first_cells and first_cells.isdisjoint(self._header_by_first_cell):
            return lines, rows  # This is the usual case, and needs no look at each cell.
        kept_lines = []
        kept_rows = []
        for line, row in zip(lines, map(trimmed, rows), strict=True):
            if not row:
                continue
            if row == self._header_by_first_cell.get(row[0]):
                self.dropped += 1
            else:
                kept_lines.append(line)
                kept_rows.append(row)
        return kept_lines, kept_rows

    def _empty_column(self) -> Column:
        """Return a column with an empty cell for each row so far."""
        return Column(["\n" * (len(lines) - 1) for lines in self._lines_by_block])


def _is_footer(row: list[str]) -> bool:
    """Whether a row at a table's end is blank, a remark, or a row of sums or means."""
    filled = [cell for cell in row if cell]
    if len(filled) < 2:
        return not any(looks_like_value(cell) or cell[:1].isdigit() for cell in filled)
    has_time = any(_PIECE_OF_A_TIME.search(cell) for cell in filled)
    return bool(_SUMMARY_LABEL.fullmatch(filled[0])) and not has_time
