"""What a reference expects of a run."""

from typing import NamedTuple

from sluiceway.arrays import Floats


class Expected(NamedTuple):
    """One signal of a reference or, without `times`, one value."""

    name: str
    unit: str  # empty if the reference states none
    values: Floats  # In a signal, NaN is an empty cell, and infinity a cell that is not a finite number.
    times: Floats | None = None  # in the run's seconds
    absolute: float | None = None  # the tolerances that a table of values states
    relative: float | None = None
