"""Reading a table of signals over time."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import EmptyTableError, InputError, suggest
from sluiceway.tables import gproms, matlab, numbers
from sluiceway.tables.assembly import Signal, assembled
from sluiceway.tables.gaps import Series
from sluiceway.tables.header import Header, chosen, interpret
from sluiceway.tables.names import find
from sluiceway.tables.numbers import Kind
from sluiceway.tables.ordering import in_order
from sluiceway.tables.table import Hints, Reading, Remarks
from sluiceway.tables.text_table import Layouts, TextTable
from sluiceway.tables.times import from_numbers

_SOLVER_SLACK = 1e-3  # of a simulator's result: a step back that is this short belongs to its event handling


def read_table(
    path: Path,
    hints: Hints | None = None,
    layouts: Layouts | None = None,
    shelf: dict[object, Any] | None = None,
) -> Reading:
    """Read any format of docs/tables.md, or raise an InputError with the line and column of the fault.

    `layouts` names the columns of a file that has no header, given their number. What is on the `shelf`
    from an earlier call is not read again.
    """
    hints = hints or Hints()
    try:
        if gproms.is_store(path):
            raise InputError(
                f"{path}: a gSTORE file has one value for each variable, and no course over time."
            )
        if path.suffix.lower() == ".mat" or gproms.is_plot(path):
            headings, matrix = (
                matlab.read_matrix(path, hints) if path.suffix.lower() == ".mat" else gproms.read_plot(path)
            )
            headings = headings or list((layouts(matrix.shape[1]) if layouts else None) or ()) or None
            slack = _SOLVER_SLACK * bool(headings and headings[0] == "time [s]")
            return _from_matrix(path, interpret(path, headings, matrix.shape[1], hints), matrix, hints, slack)
        return TextTable(path, hints, layouts, {} if shelf is None else shelf).read()
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory for this table. Thin it out.") from error


def from_rows(rows: Sequence[Sequence[float]], hints: Hints) -> Reading:
    """Return the table that a scenario spells out."""
    place = Path("rows")
    if hints.columns is None or any(len(row) != len(hints.columns) for row in rows):
        raise InputError(
            'each of the "rows" needs one number for each of the "columns", with the time first.'
        )
    matrix = np.array(rows, dtype=float).reshape(len(rows), len(hints.columns))
    return _from_matrix(
        place,
        interpret(place, None, len(hints.columns), hints),
        matrix,
        replace(hints, missing=hints.missing or ()),
    )


def _from_matrix(path: Path, header: Header, matrix: Floats, hints: Hints, slack: float = 0.0) -> Reading:
    def fault(row: int, cause: str, column: int = header.time) -> InputError:
        return InputError(f"{path}: row {row + 1}, column {column + 1} ({header.names[column]}): {cause}")

    def signal(column: int) -> Signal:
        def series() -> Series:
            cells = numbers.of_numbers(matrix[rows, column])
            if "nan" in (str(each).lower() for each in hints.missing or ()):
                cells.kinds[np.isnan(matrix[rows, column])] = Kind.MISSING
            name = header.names[column]
            return Series(
                name,
                times,
                cells,
                lambda row, cause: fault(rows[row], cause, column),
                lambda row: f"{matrix[rows[row], column]:g}",
            )

        return Signal(header.names[column], header.units[column], series)

    if not len(matrix):
        raise EmptyTableError(f"{path}: the file has no rows.")
    for row in np.flatnonzero(~np.isfinite(matrix[:, header.time]))[:1]:
        raise fault(row, f"{matrix[row, header.time]} is not a finite number.")
    remarks = Remarks()
    stamps = from_numbers(matrix[:, header.time], header, hints, path, remarks)
    rows, times = in_order(
        stamps, np.arange(len(matrix)), hints, fault, remarks, slack * np.ptp(stamps.seconds)
    )
    others = [each for each in range(len(header.names)) if each != header.time]
    return assembled(
        path, list(map(signal, chosen(path, header.names, others, hints))), stamps, hints, remarks
    )


def with_units(table: Reading, given: Mapping[str, str]) -> Reading:
    stated = list(table.units)
    for name, unit in given.items():
        if (found := find(name, table.names)) is None:
            raise InputError(f'units: there is no column "{name}". {suggest(name, table.names)}')
        stated[table.names.index(found)] = unit
    return replace(table, units=stated)
