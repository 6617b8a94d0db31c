"""How far a run may be from its reference."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.analysis.validation.expected import Expected
from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.names import matches

_USUAL_RELATIVE = 0.01
# The usual absolute tolerance is this share of what the relative one allows at the signal's peak.
_SHARE_OF_PEAK = 0.1
_ROUNDING = 1e-12

# A tolerance as the caller states it: one number for all names, numbers by pattern of names, or none.
Stated = float | Mapping[str, float | str] | None


class Tolerances(NamedTuple):
    """The caller's tolerances. Those that have a unit are in the reference's."""

    absolute: Stated
    relative: Stated
    time: float  # how early or late the run may be, in seconds
    bias: Stated = None  # the greatest size of the mean deviation
    rmse: Stated = None  # the greatest root-mean-square deviation
    nse: Stated = None  # the least efficiency of Nash and Sutcliffe
    partial: bool = False  # whether a sliver of the run is enough

    def by_flag(self) -> dict[str, Stated]:
        """Return the tolerances that can be stated for single names, under their flags' names."""
        return {
            "abs": self.absolute,
            "rel": self.relative,
            "bias": self.bias,
            "rmse": self.rmse,
            "nse": self.nse,
        }

    def of_statistics(self, name: str) -> dict[str, float]:
        """Return those of the limits "bias", "rmse" and "nse" that are stated for a name of the reference."""
        limits = {
            "bias": _stated_for(name, self.bias),
            "rmse": _stated_for(name, self.rmse),
            "nse": _stated_for(name, self.nse, may_be_negative=True),
        }
        return {statistic: limit for statistic, limit in limits.items() if limit is not None}

    def allowance(self, expected: Expected, values: Floats) -> Floats:
        """Return how far the run may be from each of some `values` of a reference.

        The caller's tolerance wins over the file's, and the larger of the absolute and the relative allowance
        counts. A signal that is judged only by statistics may be any distance away at a single point.
        """
        relative = _stated_for(expected.name, self.relative)
        absolute = _stated_for(expected.name, self.absolute)
        if relative is None:
            relative = expected.relative
        if absolute is None:
            absolute = expected.absolute
        if relative is None and absolute is None:
            if expected.times is not None and self.of_statistics(expected.name):
                return np.full(len(values), math.inf)
            relative = _USUAL_RELATIVE
        if relative is None:
            relative = 0.0
        if absolute is None:
            absolute = _SHARE_OF_PEAK * relative * float(np.abs(values).max()) + _ROUNDING
        return np.asarray(np.maximum(absolute, relative * np.abs(values)))


def _stated_for(name: str, stated: Stated, may_be_negative: bool = False) -> float | None:
    """Return the tolerance for a name, if one is stated. The longest pattern that matches counts."""
    if stated is None:
        return None
    by_pattern = stated if isinstance(stated, Mapping) else {"*": stated}
    patterns = [pattern for pattern in by_pattern if matches(name, pattern)]
    if not patterns:
        return None
    value = units.magnitude(by_pattern[max(patterns, key=len)], "1")
    if value < 0 and not may_be_negative:
        raise InputError(f"A tolerance cannot be negative, as {value:g} is.")
    return value
