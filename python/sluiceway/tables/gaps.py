"""The rules for cells that are no plain numbers, and for the gaps that they leave."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.numbers import Cells, Kind, parse
from sluiceway.tables.table import Hints, Remarks

SENTINELS = (-999, -999.9, -999.99, -9999, -9999.9, -9999.99, -99999, -999999)
_SHARE_OF_LIMIT = {
    "half": (0.5, "half that limit"),
    "zero": (0.0, "0"),
    "limit": (1.0, "that limit"),
    "missing": (np.nan, "gaps"),
}
_HOW = {"linear": "by interpolation", "hold": "with the value before"}


class Series(NamedTuple):
    """One column, or the rows of one tag. `fault` and `text` take the place of a cell in it."""

    name: str
    times: Floats
    cells: Cells
    fault: Callable[[int, str], InputError]
    text: Callable[[int], str]


class NoNumbers(Exception):
    """A column of text, or an empty one."""


def cells_text(count: int | np.integer) -> str:
    return f"{count:,} cell{'' if count == 1 else 's'}"


def _mark_sentinels(cells: Cells, hints: Hints) -> None:
    """One of the usual ones counts only where no real value comes near it."""
    values, kinds = cells
    if hints.missing is None:
        if not np.nanmin(values, initial=0) <= SENTINELS[0]:
            return
        found = np.isin(values, SENTINELS)
        found &= np.nanmin(values[~found], initial=0) > values / 10
    else:
        stated = [parse(each, ".") if isinstance(each, str) else each for each in hints.missing]
        found = np.isin(values, [each for each in stated if each is not None])
    kinds[found], values[found] = Kind.MISSING, np.nan


def _interpret(series: Series, hints: Hints, remarks: Remarks) -> None:
    """Give a value to the cells that have one by some rule, and leave NaN in all others."""
    (values, kinds), name = series.cells, series.name

    def count(kind: Kind) -> str:
        return cells_text(total) if (total := np.count_nonzero(kinds == kind)) else ""

    if not np.isin(values[kinds == Kind.NUMBER], (0, 1)).all():  # Among flows, "Off" is no zero.
        values[kinds == Kind.TRUTH], kinds[kinds == Kind.TRUTH] = np.nan, Kind.WORD
    if found := count(Kind.TRUTH):
        remarks.notes.append(f"{name}: {found} of true and false are taken as 1 and 0.")
    share, outcome = _SHARE_OF_LIMIT[hints.below_limit or "half"]
    if found := count(Kind.BELOW):
        values[kinds == Kind.BELOW] *= share
        remarks.notes.append(
            f"{name}: {found} below a limit, taken as {outcome} ({hints.option('below_limit')})."
        )
    if found := count(Kind.ABOVE):
        remarks.notes.append(f"{name}: {found} above a limit, taken as that limit.")
    if (found := count(Kind.UNDETECTED)) and hints.below_limit == "missing":
        values[kinds == Kind.UNDETECTED] = np.nan
    elif found:
        word = series.text(int(np.argmax(kinds == Kind.UNDETECTED)))
        (remarks.notes if hints.below_limit == "zero" else remarks.warnings).append(
            f'{name}: {found} such as "{word}", taken as 0 since no limit is given. '
            f"If that word means a gap, name it in {hints.option('missing')}."
        )


def _refuse_faults(series: Series, hints: Hints, may_fill: bool) -> None:
    values, kinds = series.cells
    wrong = (kinds == Kind.GARBLED) if may_fill else np.isnan(values) & (kinds != Kind.BAD_QUALITY)
    if not wrong.any():
        return
    words = np.count_nonzero((kinds == Kind.WORD) | (kinds == Kind.GARBLED))
    if words > np.count_nonzero(~np.isnan(values)) and (kinds == Kind.WORD).any():
        raise NoNumbers(f"{cells_text(words)} hold text")
    row = int(np.argmax(kinds == Kind.GARBLED if (kinds == Kind.GARBLED).any() else wrong))
    cell = series.text(row)[:40]
    if kinds[row] == Kind.GARBLED:
        raise series.fault(row, f'"{cell}" is not a number. Correct the cell.')
    found = f'"{cell}" is not a number' if cell else "the cell is empty"
    if kinds[row] == Kind.MISSING and hints.missing is None and cell[:2] == "-9":
        found = f'"{cell}" is taken for a gap; if it is a value, say {hints.option("missing", "[]")}'
    remedy = (
        "Correct it, or say how to fill gaps: "
        f'{hints.option("fill", chr(34) + "linear" + chr(34))}, "hold" or a number'
    )
    raise series.fault(row, f"{found}. {remedy}. Or choose the columns with {hints.option('use')}.")


def values_of(series: Series, hints: Hints, remarks: Remarks, are_samples: bool = False) -> Floats:
    """Return a number for each row. Among rows that `are_samples`, a gap needs no `fill`."""
    (values, kinds), name = series.cells, series.name
    _mark_sentinels(series.cells, hints)
    if not kinds.any():
        return values
    own = Remarks()
    _interpret(series, hints, own)
    gaps = np.isnan(values)
    is_blank = not np.isin(kinds, (Kind.WORD, Kind.GARBLED)).any()
    if (
        gaps.all()
        and not (is_blank and isinstance(hints.fill, int | float))
        and not (hints.keeps_gaps and Kind.NOT_FINITE in kinds)
    ):
        raise NoNumbers("it has no number")
    is_sparse = 2 * int(np.count_nonzero(kinds == Kind.EMPTY)) >= len(kinds) > 2
    _refuse_faults(series, hints, hints.fill is not None or hints.keeps_gaps or are_samples or is_sparse)
    remarks.notes += own.notes
    remarks.warnings += own.warnings
    if hints.keeps_gaps and hints.fill is None:
        return np.where(kinds == Kind.NOT_FINITE, np.inf, values)
    if gaps.any():
        how = hints.sparse if hints.fill is None else hints.fill
        bad = np.count_nonzero(kinds == Kind.BAD_QUALITY)
        remarks.notes.append(
            f"{name}: {np.count_nonzero(gaps):,} of {cells_text(len(gaps))} "
            f"filled {_HOW.get(str(how)) or f'with {how:g}'}"
            + (f", {bad:,} of them for their bad quality." if bad else ".")
        )
        return filled(series.times, values, how)
    return values


def filled(times: Floats, values: Floats, how: str | float) -> Floats:
    known = ~np.isnan(values)
    if not isinstance(how, str):
        return np.where(known, values, how)
    if how == "linear":
        return np.where(known, values, np.interp(times, times[known], values[known]))
    return values[np.maximum.accumulate(np.where(known, np.arange(len(values)), np.argmax(known)))]
