"""Joining signals into one table. Each signal may have times of its own."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway import spellings
from sluiceway.arrays import Floats
from sluiceway.dates import Dated
from sluiceway.errors import InputError
from sluiceway.tables import gaps
from sluiceway.tables.gaps import SignalCells
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import MAX_CELLS, Hints, Reading, Remarks


class UnreadSignal(NamedTuple):
    """A column or a tag, and the function that reads its cells. To save memory, they are read in turn."""

    name: str
    unit: str
    read: Callable[[], SignalCells]


class _ReadSignal(NamedTuple):
    """A signal's values at its own times."""

    name: str
    unit: str
    times: Floats
    values: Floats


def assembled(
    path: Path,
    signals: Sequence[UnreadSignal],
    stamps: Stamps,
    hints: Hints,
    remarks: Remarks,
    are_samples: bool = False,
) -> Reading:
    """Read the signals, and return them as one table that has the times of all.

    `stamps` tells whether the times are dates. Among rows that `are_samples`, a gap needs no `hints.fill`.
    """
    pending = _read_usable(path, signals, hints, remarks, are_samples)
    if not pending:
        raise InputError(f"{path}: no column beside the time has numbers.")
    times = _common_times(pending)
    if len(times) * len(pending) > MAX_CELLS:
        raise InputError(
            f"{path}: the table has over {MAX_CELLS:,} cells. Choose signals with {hints.option('use')}."
        )

    names = [signal.name for signal in pending]
    units = []
    values = np.empty((len(times), len(names)))
    for column in range(len(names)):
        signal = pending.pop(0)  # This frees each signal's memory once it is copied.
        values[:, column] = _values_at(times, signal, hints, remarks)
        unit = spellings.without_capitals(signal.unit)
        if unit != signal.unit:
            remarks.notes.append(f"the unit {signal.unit} is taken as {unit}.")
        units.append(unit)

    remarks.notes += [f"{name} is left out: {cause}." for name, cause in remarks.left_out.items()]
    # Each tag of a long table may have brought the same remark.
    remarks.notes = list(dict.fromkeys(remarks.notes))
    remarks.warnings = list(dict.fromkeys(remarks.warnings))

    dated = None
    if stamps.is_dated:
        dated = Dated(float(times[0]), stamps.zone or hints.timezone or "", stamps.doubt)
        times = np.round(times - times[0], 6)
    return Reading(times, names, units, values, remarks, dated, stamps.has_unit)


def _read_usable(
    path: Path, signals: Sequence[UnreadSignal], hints: Hints, remarks: Remarks, are_samples: bool
) -> list[_ReadSignal]:
    """Read each signal. One that cannot be read is an error if it is wanted, and otherwise left out."""
    usable = []
    for signal in signals:
        try:
            cells = signal.read()
            values = gaps.values_of(cells, hints, remarks, are_samples)
        except gaps.NoNumbers as cause:
            if hints.use is not None or len(signals) == 1:
                raise InputError(f"{path}: the column {signal.name} cannot be used: {cause}.") from cause
            remarks.left_out[signal.name] = str(cause)
        except InputError as error:
            if hints.is_needed(signal.name):
                raise
            first_sentence = str(error).removeprefix(f"{path}: ").split(". ")[0]
            remarks.left_out[signal.name] = first_sentence.rstrip(".")
        else:
            usable.append(_ReadSignal(signal.name, signal.unit, cells.times, values))
    return usable


def _common_times(signals: list[_ReadSignal]) -> Floats:
    """Return the times that the signals share, repeats included; or else each time of any of them, once."""
    times = signals[0].times
    if all(np.array_equal(signal.times, times) for signal in signals):
        return times
    return np.unique(np.concatenate([signal.times for signal in signals]))


def _values_at(times: Floats, signal: _ReadSignal, hints: Hints, remarks: Remarks) -> Floats:
    """Return a signal's value at each of the table's times, filled in where only other tags have a row."""
    if np.array_equal(signal.times, times):
        return signal.values
    values = np.full(len(times), np.nan)
    values[np.searchsorted(times, signal.times)] = signal.values
    if repeats := np.count_nonzero(np.diff(signal.times) == 0):
        remarks.notes.append(
            f"{signal.name}: {repeats:,} of its rows are dropped, as a later one has the same time."
        )
    if hints.keeps_gaps:
        return values
    if lacking := np.count_nonzero(np.isnan(values)):
        remarks.notes.append(
            f"{signal.name}: filled at {lacking:,} of {len(times):,} times, which only other tags have."
        )
    return gaps.filled(times, values, "hold" if hints.fill == "hold" else hints.sparse)
