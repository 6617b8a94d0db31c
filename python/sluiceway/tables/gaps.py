"""The rules for cells that are no plain numbers, and for the gaps that they leave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.numbers import CellKind, Cells, parse
from sluiceway.tables.table import MOST_QUOTED, ErrorAt, Hints, Remarks

# The numbers that loggers write for a gap.
_SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
# For each choice of `below_limit`: the share of its limit that a cell counts as, and a note's words for that.
_SHARE_OF_LIMIT = {
    "half": (0.5, "half that limit"),
    "zero": (0.0, "0"),
    "limit": (1.0, "that limit"),
    "missing": (np.nan, "gaps"),
}
_WORDS_FOR_FILL = {"linear": "by interpolation", "hold": "with the value before"}


class SignalCells(NamedTuple):
    """The cells of one column or one tag, oldest first. The rules of this module change them in place."""

    name: str
    times: Floats
    cells: Cells
    error_at: ErrorAt  # for an index into `times`
    text_at: Callable[[int], str]  # the cell as the file has it


class NoNumbers(Exception):
    """A column holds text, or nothing. The error's text says which."""


def values_of(signal: SignalCells, hints: Hints, remarks: Remarks, are_samples: bool = False) -> Floats:
    """Return a number for each of a signal's rows, with its gaps filled unless the hints keep them.

    A gap needs `hints.fill`, except among rows that `are_samples` and in a column that is half empty.
    """
    values, kinds = signal.cells
    _mark_sentinels(signal.cells, hints)
    if (kinds == CellKind.NUMBER).all():
        return values

    # The remarks are held back until it is certain that the signal is used.
    held_back = Remarks()
    _interpret_truths(signal, held_back)
    _interpret_limits(signal, hints, held_back)
    _interpret_undetected(signal, hints, held_back)
    _refuse_if_without_numbers(signal.cells, hints)
    is_sparse = len(kinds) > 2 and 2 * _count(signal.cells, CellKind.EMPTY) >= len(kinds)
    _refuse_faults(
        signal, hints, may_fill=hints.fill is not None or hints.keeps_gaps or are_samples or is_sparse
    )
    remarks.extend(held_back)

    if hints.keeps_gaps and hints.fill is None:
        return np.where(kinds == CellKind.NOT_FINITE, np.inf, values)
    if not np.isnan(values).any():
        return values
    how = hints.sparse if hints.fill is None else hints.fill
    remarks.notes.append(_note_on_filling(signal, how))
    return filled(signal.times, values, how)


def filled(times: Floats, values: Floats, how: str | float) -> Floats:
    """Return the values with each NaN replaced. `how` is "linear", "hold", or the number to put there."""
    is_known = ~np.isnan(values)
    if not isinstance(how, str):
        return np.where(is_known, values, how)
    if how == "linear":
        return np.where(is_known, values, np.interp(times, times[is_known], values[is_known]))
    # Each gap takes the last known row before it. Gaps at the start take the first known row.
    known_rows = np.where(is_known, np.arange(len(values)), np.argmax(is_known))
    return values[np.maximum.accumulate(known_rows)]


def _count(cells: Cells, kind: CellKind) -> int:
    return int(np.count_nonzero(cells.kinds == kind))


def _cells_text(count: int) -> str:
    """Return "1 cell" or "1,200 cells"."""
    return "1 cell" if count == 1 else f"{count:,} cells"


def _mark_sentinels(cells: Cells, hints: Hints) -> None:
    """Turn the numbers that mean a gap into gaps: the ones in `hints.missing`, or else the usual ones.

    One of the usual ones counts only where no real value reaches a tenth of it.
    """
    values, kinds = cells
    if hints.missing is None:
        if np.nanmin(values, initial=0) > max(_SENTINELS):
            return
        is_gap = np.isin(values, _SENTINELS)
        lowest_real = np.nanmin(values[~is_gap], initial=0)
        is_gap &= lowest_real > values / 10
    else:
        stated = [parse(entry, ".") if isinstance(entry, str) else entry for entry in hints.missing]
        is_gap = np.isin(values, [number for number in stated if number is not None])
    kinds[is_gap] = CellKind.MISSING
    values[is_gap] = np.nan


def _interpret_truths(signal: SignalCells, remarks: Remarks) -> None:
    """Keep words such as "on" and "off" as 1 and 0, but only where the signal has no other numbers."""
    values, kinds = signal.cells
    if not np.isin(values[kinds == CellKind.NUMBER], (0, 1)).all():  # Among flows, "Off" is no zero.
        is_truth = kinds == CellKind.TRUTH
        values[is_truth] = np.nan
        kinds[is_truth] = CellKind.WORD
    if count := _count(signal.cells, CellKind.TRUTH):
        remarks.notes.append(f"{signal.name}: {_cells_text(count)} of true and false are taken as 1 and 0.")


def _interpret_limits(signal: SignalCells, hints: Hints, remarks: Remarks) -> None:
    """Give cells such as "<0.1" their share of the limit. Cells such as ">50" keep the limit."""
    values, kinds = signal.cells
    share, outcome = _SHARE_OF_LIMIT[hints.below_limit or "half"]
    if count := _count(signal.cells, CellKind.BELOW):
        values[kinds == CellKind.BELOW] *= share
        remarks.notes.append(
            f"{signal.name}: {_cells_text(count)} below a limit, "
            f"taken as {outcome} ({hints.option('below_limit')})."
        )
    if count := _count(signal.cells, CellKind.ABOVE):
        remarks.notes.append(f"{signal.name}: {_cells_text(count)} above a limit, taken as that limit.")


def _interpret_undetected(signal: SignalCells, hints: Hints, remarks: Remarks) -> None:
    """Make cells such as "<LOD" gaps if the hints say so, or else tell the user that they count as 0."""
    count = _count(signal.cells, CellKind.UNDETECTED)
    if not count:
        return
    is_undetected = signal.cells.kinds == CellKind.UNDETECTED
    if hints.below_limit == "missing":
        signal.cells.values[is_undetected] = np.nan
        return
    word = signal.text_at(int(np.argmax(is_undetected)))
    remark = (
        f'{signal.name}: {_cells_text(count)} such as "{word}", taken as 0 since no limit is given. '
        f"If that word means a gap, name it in {hints.option('missing')}."
    )
    if hints.below_limit == "zero":
        remarks.notes.append(remark)
    else:
        remarks.warnings.append(remark)


def _refuse_if_without_numbers(cells: Cells, hints: Hints) -> None:
    """Raise NoNumbers if no cell has a value, and the hints give the signal none either."""
    if not np.isnan(cells.values).all():
        return
    has_text = np.isin(cells.kinds, (CellKind.WORD, CellKind.GARBLED)).any()
    takes_constant = isinstance(hints.fill, int | float) and not has_text
    stays_not_finite = hints.keeps_gaps and CellKind.NOT_FINITE in cells.kinds
    if not takes_constant and not stays_not_finite:
        raise NoNumbers("it has no number")


def _refuse_faults(signal: SignalCells, hints: Hints, may_fill: bool) -> None:
    """Raise an error for a garbled cell, or for a gap that may not be filled.

    If most of the signal is text, the error is NoNumbers. A cell of bad quality may always be filled.
    """
    values, kinds = signal.cells
    is_garbled = kinds == CellKind.GARBLED
    is_fault = is_garbled if may_fill else np.isnan(values) & (kinds != CellKind.BAD_QUALITY)
    if not is_fault.any():
        return
    word_count = _count(signal.cells, CellKind.WORD)
    text_count = word_count + _count(signal.cells, CellKind.GARBLED)
    if word_count and text_count > np.count_nonzero(~np.isnan(values)):
        raise NoNumbers(f"{_cells_text(text_count)} hold text")
    if is_garbled.any():
        row = int(np.argmax(is_garbled))
        cell = signal.text_at(row)[:MOST_QUOTED]
        raise signal.error_at(row, f'"{cell}" is not a number. Correct the cell.')
    raise _gap_error(signal, int(np.argmax(is_fault)), hints)


def _gap_error(signal: SignalCells, row: int, hints: Hints) -> InputError:
    """Return the error for a gap that may not be filled, with the remedies."""
    cell = signal.text_at(row)[:MOST_QUOTED]
    if not cell:
        cause = "the cell is empty"
    elif signal.cells.kinds[row] == CellKind.MISSING and hints.missing is None and cell.startswith("-9"):
        cause = f'"{cell}" is taken for a gap; if it is a value, say {hints.option("missing", "[]")}'
    else:
        cause = f'"{cell}" is not a number'
    example = hints.option("fill", '"linear"')
    return signal.error_at(
        row,
        f'{cause}. Correct it, or say how to fill gaps: {example}, "hold" or a number. '
        f"Or choose the columns with {hints.option('use')}.",
    )


def _note_on_filling(signal: SignalCells, how: str | float) -> str:
    """Return the note that says how many of a signal's cells are filled, and how."""
    values = signal.cells.values
    method = _WORDS_FOR_FILL[how] if isinstance(how, str) else f"with {how:g}"
    note = (
        f"{signal.name}: {np.count_nonzero(np.isnan(values)):,} of {_cells_text(len(values))} filled {method}"
    )
    if bad_count := _count(signal.cells, CellKind.BAD_QUALITY):
        return f"{note}, {bad_count:,} of them for their bad quality."
    return f"{note}."
