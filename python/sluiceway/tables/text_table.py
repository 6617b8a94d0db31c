"""Taking a text file or a worksheet through the reader's stages, which the package's docstring lists."""

import gc
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from sluiceway.arrays import Floats, Indices
from sluiceway.errors import InputError
from sluiceway.tables import numbers, quality, tags
from sluiceway.tables.assembly import UnreadSignal, assembled
from sluiceway.tables.columns import DataRows
from sluiceway.tables.gaps import SignalCells
from sluiceway.tables.grid import read_grid
from sluiceway.tables.header import chosen, interpret, take_headings
from sluiceway.tables.names import find, split_unit, usual_spelling
from sluiceway.tables.numbers import CellKind, Cells
from sluiceway.tables.ordering import in_order
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import Hints, Reading, Remarks
from sluiceway.tables.time_columns import TimeColumns

T = TypeVar("T")
# Gives the headings of a file that has no header, for its number of columns; or None if it knows none.
Layouts = Callable[[int], Sequence[str] | None]

_MOST_LISTED_TAGS = 8  # in a message


class TextTable:
    """One reading of a text file or a worksheet.

    Making it splits the file, and finds the header, the time's columns and the decimal mark. `read` does
    the rest, and is called once. The split file and its times are kept on the `shelf` for other readings.
    """

    def __init__(self, path: Path, hints: Hints, layouts: Layouts | None, shelf: dict[object, Any]) -> None:
        self._path = path
        self._hints = hints
        self._shelf = shelf
        self._remarks = Remarks()
        self._bad_rows: dict[int, quality.Bools] = {}  # by column

        headings, self._body = self._shelved(self._split, hints.sheet)
        width = len(self._body.columns)
        if not headings and layouts:
            self._header = interpret(path, layouts(width), width, hints)
        else:
            self._header = interpret(path, headings, width, hints)
        self._refuse_cells_beyond_header()
        if self._body.dropped:
            self._remarks.notes.append(
                f"{self._body.dropped} of the rows repeat the header or are a footer, and are dropped."
            )
        self._time = TimeColumns(self._body, self._header, hints)
        self._beside_time = [
            index for index in range(len(self._header.names)) if index not in self._time.used
        ]
        self._decimal = self._decimal_mark()

    def read(self) -> Reading:
        """Return the table's signals: one for each column, or in the long layout one for each tag."""
        stamps = self._stamps()
        tag_index = tags.tag_column(self._body, self._header, self._beside_time, stamps.seconds, self._hints)
        is_long = tag_index is not None
        columns = [index for index in self._beside_time if index != tag_index]

        qualities = quality.quality_columns(self._body, self._header, columns, is_long, self._hints)
        columns = [index for index in columns if index not in qualities]
        self._bad_rows = quality.bad_rows_by_column(self._body, self._header, qualities, columns, self._hints)

        if tag_index is None:
            signals = self._signals_by_column(columns, stamps)
        else:
            signals = self._signals_by_tag(tag_index, columns, stamps)
        return assembled(self._path, signals, stamps, self._hints, self._remarks, are_samples=is_long)

    def _shelved(self, make: Callable[[], T], *settings: object) -> T:
        """Return the result of `make`, from the shelf if it was made for this file and these settings."""
        place = (self._path, make.__name__, repr(settings))
        if place not in self._shelf:
            self._shelf[place] = make()
        result: T = self._shelf[place]
        return result

    def _split(self) -> tuple[list[str] | None, DataRows]:
        """Read the file, and return its headings, if it has any, and its rows of data."""
        grid = read_grid(self._path, self._hints)
        headings, header_rows = take_headings(grid)
        was_collecting = gc.isenabled()
        gc.disable()  # Each row is a list, and looking for cycles among them would take a third of the time.
        try:
            return headings, DataRows(grid, header_rows)
        finally:
            if was_collecting:
                gc.enable()

    def _refuse_cells_beyond_header(self) -> None:
        """Raise an error if a row has more cells than the header."""
        header_width = len(self._header.names)
        if len(self._body.columns) > header_width:
            row = next(row for row, cell in enumerate(self._body.columns[-1]) if cell)
            cause = f"the header has only {header_width} columns. Is a decimal comma taken for a separator?"
            raise self._body.error(row, header_width, "no name", cause)

    def _is_named_in_use(self, index: int) -> bool:
        """Whether the hint `use` names a column, in any spelling."""
        return any(find(name, [self._header.names[index]]) for name in self._hints.use or ())

    def _decimal_mark(self) -> str:
        """Return the decimal mark that the time and the columns in use show."""
        in_use = [index for index in self._beside_time if self._is_named_in_use(index)] or self._beside_time
        columns = [*self._time.numeric, *map(self._body.column, in_use)]
        return numbers.decimal_mark(self._path, columns, self._body.separator, self._hints, self._remarks)

    def _stamps(self) -> Stamps:
        """Return each row's time, and pass on the remarks about it."""

        def read_times() -> tuple[Stamps, Remarks]:
            remarks = Remarks()
            return self._time.read(self._decimal, remarks), remarks

        # Readings that differ only in these hints have the same times.
        time_hints = replace(self._hints, use=None, needs=None, fill=None, sparse="hold")
        stamps, time_remarks = self._shelved(read_times, time_hints, self._decimal)
        self._remarks.extend(time_remarks)
        return stamps

    def _in_order(self, stamps: Stamps, rows: Indices) -> tuple[Indices, Floats]:
        """Return the rows oldest first, and their times."""
        return in_order(stamps, rows, self._hints, self._time.error_in(self._time.main), self._remarks)

    def _signals_by_column(self, columns: list[int], stamps: Stamps) -> list[UnreadSignal]:
        """Return the chosen signals of a wide table."""
        rows, times = self._in_order(stamps, np.arange(len(self._body.lines)))
        return [
            self._signal(self._header.names[index], self._header.units[index], index, rows, times)
            for index in chosen(self._path, self._header.names, columns, self._hints)
        ]

    def _signals_by_tag(self, tag_index: int, columns: list[int], stamps: Stamps) -> list[UnreadSignal]:
        """Return the chosen signals of a long table, which has one for each tag and column of values."""
        header = self._header
        rows_by_tag = tags.rows_by_tag(self._body, header, tag_index, self._hints)
        value_columns = tags.value_columns(header, columns)
        tag_units = tags.TagUnits(self._body, header, columns)
        # The user may ask for a column of values by its heading only if there is one tag.
        asked = [
            header.names[index] for index in value_columns if find(header.names[index], self._hints.use or ())
        ]
        if asked and len(rows_by_tag) > 1:
            listed = ", ".join(list(rows_by_tag)[:_MOST_LISTED_TAGS])
            raise InputError(
                f'{self._path}: the table is in the long layout, where "{header.names[tag_index]}" tells '
                f'which signal each "{asked[0]}" belongs to. Use the signals\' own names: {listed}.'
            )

        cells = {index: self._cells(index) for index in value_columns}
        signals = []
        for tag, tag_rows in rows_by_tag.items():
            rows, times = self._in_order(stamps, tag_rows)
            tag_name, unit_in_tag = split_unit(tag)
            unit = tag_units.of(tag, rows) or unit_in_tag
            for index in value_columns:
                if asked:
                    name = header.names[index]
                elif len(value_columns) == 1:
                    name = usual_spelling(tag_name)
                else:
                    name = f"{tag_name}.{header.names[index]}"
                signals.append(
                    self._signal(name, unit or header.units[index], index, rows, times, cells[index])
                )
        self._remarks.notes.append(
            f'the table is in the long layout, with a signal for each "{header.names[tag_index]}".'
        )
        names = [signal.name for signal in signals]
        return [signals[index] for index in chosen(self._path, names, range(len(names)), self._hints)]

    def _cells(self, index: int) -> Cells:
        """Return the values and kinds of all cells of a column."""
        return numbers.read_cells(self._body.column(index), self._decimal, self._hints.missing or ())

    def _signal(
        self, name: str, unit: str, index: int, rows: Indices, times: Floats, cells: Cells | None = None
    ) -> UnreadSignal:
        """Return the signal in some rows of the column `index`. Tags pass its `cells`, which they share."""
        column = self._body.column(index)

        def read() -> SignalCells:
            """Return the signal's cells, with those of bad quality as gaps."""
            whole_column = self._cells(index) if cells is None else cells
            values = whole_column.values[rows]
            kinds = whole_column.kinds[rows]
            if index in self._bad_rows and not np.isnan(values).all():
                is_bad = self._bad_rows[index][rows]
                values[is_bad] = np.nan
                kinds[is_bad] = CellKind.BAD_QUALITY
            return SignalCells(
                name,
                times,
                Cells(values, kinds),
                error_at=lambda row, cause: self._body.error(rows[row], index, name, cause),
                text_at=lambda row: column.cell(rows[row]),
            )

        return UnreadSignal(name, unit, read)
