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
from sluiceway.tables.splitting import Block, looks_like_value
from sluiceway.tables.table import MAX_CELLS

_FOOT = 50  # rows, among which a footer is sought
_SUMMARY = re.compile(
    r"(?i)(total|sum|mean|av(era)?g|mi(ttel|n)|max|median|count|st(d|dev|andard)|end|anzahl)\D*"
)


class Coder(defaultdict[str, int]):
    """Numbers the distinct texts, so that each is looked at only once."""

    def __init__(self) -> None:
        super().__init__(itertools.count().__next__)

    def codes(self, cells: Iterable[str]) -> Indices:
        return np.fromiter(map(self.__getitem__, cells), np.intp)


class Column:
    """Each of the `blocks` has a cell on each line."""

    def __init__(self, blocks: list[str]) -> None:
        self.blocks = blocks

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(block.split("\n") for block in self.blocks)

    def cell(self, row: int) -> str:
        return next(itertools.islice(self, row, None))

    @cached_property
    def first(self) -> str:
        """The first cell that is not empty."""
        return next(filter(None, self), "")

    def coded(self) -> tuple[Indices, list[str]]:
        coder = Coder()
        return coder.codes(self), list(coder)


class DataRows:
    """Headers that recur, and a footer of sums or remarks, are dropped and counted."""

    def __init__(self, grid: Grid, headers: list[list[str]]) -> None:
        self.path, self.separator, self.dropped = grid.path, grid.separator, 0
        self.columns: list[Column] = []
        self._headers, self._lines = {row[0]: row for row in headers}, list[Indices]()
        held: Block = grid.lines, grid.rows
        for lines, rows in grid.rest:
            lines, rows = [*held[0], *lines], held[1] + rows
            self._add(lines[:-_FOOT], rows[:-_FOOT])
            held = lines[-_FOOT:], rows[-_FOOT:]
        last = [trimmed(row) for row in held[1]]
        while len(last) > 1 and _is_footer(last[-1]):
            self.dropped += bool(last.pop())
        self._add(list(held[0][: len(last)]), last)
        self.lines = np.concatenate(self._lines)
        while not self.columns[-1].first:
            self.columns.pop()

    def _add(self, lines: list[int], rows: list[list[str]]) -> None:
        firsts = {row[0].strip() if row else "" for row in rows}
        if "" in firsts or not firsts.isdisjoint(self._headers):
            cells = [trimmed(row) for row in rows]
            kept = [bool(row) and row != self._headers.get(row[0]) for row in cells]
            self.dropped += sum(map(bool, cells)) - sum(kept)
            lines, rows = list(itertools.compress(lines, kept)), list(itertools.compress(cells, kept))
        if not rows:
            return
        width = max(len(self.columns), *map(len, rows))
        if (sum(map(len, self._lines)) + len(rows)) * width > MAX_CELLS:
            raise InputError(f"{self.path}: the table has over {MAX_CELLS:,} cells. Thin it out.")
        while len(self.columns) < width:
            self.columns.append(self._empty())
        columns = itertools.zip_longest(*rows, fillvalue="")
        for column in self.columns:
            column.blocks.append("\n".join(map(str.strip, next(columns, [""] * len(rows)))))
        self._lines.append(np.array(lines))

    def _empty(self) -> Column:
        return Column(["\n" * (len(each) - 1) for each in self._lines])

    def column(self, index: int) -> Column:
        return self.columns[index] if index < len(self.columns) else self._empty()

    def error(self, row: int, column: int, name: str, cause: str) -> InputError:
        return InputError(f"{self.path}: line {self.lines[row]}, column {column + 1} ({name}): {cause}")


def _is_footer(row: list[str]) -> bool:
    filled = [cell for cell in row if cell]
    if len(filled) < 2:
        return not any(looks_like_value(cell) or cell[:1].isdigit() for cell in filled)
    has_time = any(re.search(r"\d:\d\d|\d[-./]\w+[-./]\d", cell) for cell in filled)
    return bool(_SUMMARY.fullmatch(filled[0])) and not has_time
