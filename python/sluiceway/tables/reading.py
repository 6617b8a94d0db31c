"""The reader's entry: a file, or the rows that a scenario spells out, as a table of signals over time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.tables import gproms, matlab, numbers
from sluiceway.tables.assembly import UnreadSignal, assembled
from sluiceway.tables.gaps import SignalCells
from sluiceway.tables.header import Header, chosen, interpret
from sluiceway.tables.names import find
from sluiceway.tables.numbers import CellKind
from sluiceway.tables.ordering import in_order
from sluiceway.tables.table import Hints, Reading, Remarks
from sluiceway.tables.text_table import Layouts, TextTable
from sluiceway.tables.times import from_numbers

# In a simulator's result, a step back by this share of the whole time belongs to its event handling.
_SOLVER_SLACK = 1e-3


def read_table(
    path: Path,
    hints: Hints | None = None,
    layouts: Layouts | None = None,
    shelf: dict[object, Any] | None = None,
) -> Reading:
    """Read any format of docs/tables.md, or raise an InputError with the line and column of the fault.

    `hints` has what the user says about the file. `layouts` names the columns of a file that has no header,
    given their number. What is on the `shelf` from an earlier call is not read again.
    """
    hints = hints or Hints()
    try:
        if gproms.is_store(path):
            raise InputError(
                f"{path}: a gSTORE file has one value for each variable, and no course over time."
            )
        if path.suffix.lower() == ".mat":
            headings, matrix = matlab.read_matrix(path, hints)
        elif gproms.is_plot(path):
            headings, matrix = gproms.read_plot(path)
        else:
            return TextTable(path, hints, layouts, {} if shelf is None else shelf).read()
        width = matrix.shape[1]
        if not headings and layouts:
            headings = list(layouts(width) or ())
        header = interpret(path, headings or None, width, hints)
        slack = _SOLVER_SLACK if headings and headings[0] == matlab.RESULT_TIME else 0.0
        return _from_matrix(path, header, matrix, hints, slack)
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory for this table. Thin it out.") from error


def from_rows(rows: Sequence[Sequence[float]], hints: Hints) -> Reading:
    """Return the table that a scenario spells out, with `hints.columns` as its headings."""
    if hints.columns is None or any(len(row) != len(hints.columns) for row in rows):
        raise InputError(
            'each of the "rows" needs one number for each of the "columns", with the time first.'
        )
    place = Path("rows")  # Messages name the key, where they would name a file.
    width = len(hints.columns)
    matrix = np.array(rows, dtype=float).reshape(len(rows), width)
    header = interpret(place, None, width, hints)
    # A -999 that the user has typed is a value, unless `missing` says otherwise.
    return _from_matrix(place, header, matrix, replace(hints, missing=hints.missing or ()))


def with_units(table: Reading, units_by_name: Mapping[str, str]) -> Reading:
    """Return the table with the user's units for the named columns, in place of the file's."""
    units = list(table.units)
    for name, unit in units_by_name.items():
        column = find(name, table.names)
        if column is None:
            raise InputError(f'units: there is no column "{name}". {suggest(name, table.names)}')
        units[table.names.index(column)] = unit
    return replace(table, units=units)


def _from_matrix(path: Path, header: Header, matrix: Floats, hints: Hints, slack: float = 0.0) -> Reading:
    """Return the table in a matrix of numbers. Its time may step back by the share `slack` of its span."""

    def error_at(row: int, cause: str, column: int = header.time) -> InputError:
        return InputError(f"{path}: row {row + 1}, column {column + 1} ({header.names[column]}): {cause}")

    if len(matrix) == 0:
        raise EmptyTableError(f"{path}: the file has no rows.")
    written_times = matrix[:, header.time]
    if not np.isfinite(written_times).all():
        row = int(np.argmin(np.isfinite(written_times)))
        raise error_at(row, f"{written_times[row]} is not a finite number.")
    remarks = Remarks()
    stamps = from_numbers(written_times, header, hints, path, remarks)
    rows, times = in_order(
        stamps, np.arange(len(matrix)), hints, error_at, remarks, slack * np.ptp(stamps.seconds)
    )

    def read_column(column: int) -> SignalCells:
        """Return one column's cells, oldest first."""
        cells = numbers.of_numbers(matrix[rows, column])
        if any(str(word).lower() == "nan" for word in hints.missing or ()):
            cells.kinds[np.isnan(matrix[rows, column])] = CellKind.MISSING
        return SignalCells(
            header.names[column],
            times,
            cells,
            error_at=lambda row, cause: error_at(rows[row], cause, column),
            text_at=lambda row: f"{matrix[rows[row], column]:g}",
        )

    beside_time = [column for column in range(len(header.names)) if column != header.time]
    signals = [
        UnreadSignal(header.names[column], header.units[column], partial(read_column, column))
        for column in chosen(path, header.names, beside_time, hints)
    ]
    return assembled(path, signals, stamps, hints, remarks)
