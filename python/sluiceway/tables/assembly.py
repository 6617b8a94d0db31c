"""A table from its signals, each of which may have times of its own."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway import spellings
from sluiceway.arrays import Floats
from sluiceway.dates import Dated
from sluiceway.errors import InputError
from sluiceway.tables import gaps
from sluiceway.tables.gaps import Series
from sluiceway.tables.stamps import Stamps
from sluiceway.tables.table import MAX_CELLS, Hints, Reading, Remarks


class Signal(NamedTuple):
    name: str
    unit: str
    series: Callable[[], Series]


def _readable(
    path: Path, signals: Sequence[Signal], hints: Hints, remarks: Remarks, are_samples: bool
) -> Iterator[tuple[Signal, Floats, Floats]]:
    for signal in signals:
        is_needed = hints.needs is None or hints.needs(signal.name)
        try:
            series = signal.series()
            yield signal, series.times, gaps.values_of(series, hints, remarks, are_samples)
        except gaps.NoNumbers as cause:
            if hints.use is not None or len(signals) == 1:
                raise InputError(f"{path}: the column {signal.name} cannot be used: {cause}.") from cause
            remarks.left_out[signal.name] = str(cause)
        except InputError as error:
            if is_needed:
                raise
            remarks.left_out[signal.name] = str(error).removeprefix(f"{path}: ").split(". ")[0].rstrip(".")


def assembled(
    path: Path,
    signals: Sequence[Signal],
    stamps: Stamps,
    hints: Hints,
    remarks: Remarks,
    are_samples: bool = False,
) -> Reading:
    found = list(_readable(path, signals, hints, remarks, are_samples))
    if not found:
        raise InputError(f"{path}: no column beside the time has numbers.")
    times = found[0][1]
    if not all(np.array_equal(each[1], times) for each in found):
        times = np.unique(np.concatenate([each[1] for each in found]))
    if len(times) * len(found) > MAX_CELLS:
        raise InputError(
            f"{path}: the table has over {MAX_CELLS:,} cells. Choose signals with {hints.option('use')}."
        )
    names, units, values = [], [], np.empty((len(times), len(found)))
    for column in range(len(found)):
        signal, own_times, own = found.pop(0)
        values[:, column] = (
            own
            if np.array_equal(own_times, times)
            else _spread(signal.name, own_times, own, times, hints, remarks)
        )
        names.append(signal.name)
        units.append(spellings.without_capitals(signal.unit))
        if units[-1] != signal.unit:
            remarks.notes.append(f"the unit {signal.unit} is taken as {units[-1]}.")
    remarks.notes += [f"{name} is left out: {cause}." for name, cause in remarks.left_out.items()]
    remarks.notes, remarks.warnings = (
        list(dict.fromkeys(each)) for each in (remarks.notes, remarks.warnings)
    )
    dated = (
        Dated(float(times[0]), stamps.zone or hints.timezone or "", stamps.doubt) if stamps.is_dated else None
    )
    return Reading(
        np.round(times - times[0], 6) if dated else times,
        names,
        units,
        values,
        remarks,
        dated,
        stamps.has_unit,
    )


def _spread(
    name: str, own_times: Floats, own: Floats, times: Floats, hints: Hints, remarks: Remarks
) -> Floats:
    """Give one tag a value at the times of all."""
    values = np.full(len(times), np.nan)
    values[np.searchsorted(times, own_times)] = own
    if repeats := np.count_nonzero(np.diff(own_times) == 0):
        remarks.notes.append(
            f"{name}: {repeats:,} of its rows are dropped, as a later one has the same time."
        )
    if hints.keeps_gaps:
        return values
    if lacking := np.count_nonzero(np.isnan(values)):
        remarks.notes.append(
            f"{name}: filled at {lacking:,} of {len(times):,} times, which only other tags have."
        )
    return gaps.filled(times, values, "hold" if hints.fill == "hold" else hints.sparse)
