"""How one signal or value of a run fares against its reference."""

import math
from typing import NamedTuple

from sluiceway.reports.words import number
from sluiceway.units import describe_duration

# The headings of `Finding.cells`.
HEADER = (
    "name",
    "result",
    "unit",
    "reference",
    "run",
    "deviation",
    "",
    "allowed",
    "at",
    "bias",
    "RMSE",
    "NSE",
)


class Finding(NamedTuple):
    """How one name of the reference fares, at its worst point and over all.

    Values are in the reference's unit. NaN stands for what could not be compared.
    """

    name: str
    passed: bool
    unit: str = ""
    expected: float = math.nan  # the reference's value at the worst point
    found: float = math.nan  # the run's value there
    allowed: float = math.nan  # the deviation that is allowed there
    time: float | None = None  # of the worst point, in seconds; a single value has none
    remark: str = ""
    bias: float = math.nan  # the mean of the run less the reference
    rmse: float = math.nan  # the root-mean-square deviation
    nse: float = math.nan  # the efficiency of Nash and Sutcliffe

    def cells(self) -> list[str]:
        """Return the finding as a row of the report's table."""
        deviation = self.found - self.expected
        has_share = self.expected != 0 and math.isfinite(deviation)
        return [
            self.name,
            "ok" if self.passed else "MISS",
            self.unit,
            number(self.expected, 6),
            number(self.found, 6),
            number(deviation, 2),
            f"{100 * deviation / abs(self.expected):+.2g} %" if has_share else "",
            number(self.allowed if self.allowed < math.inf else None, 2),
            "" if self.time is None else describe_duration(self.time),
            number(self.bias, 2),
            number(self.rmse, 2),
            number(self.nse, 4),
        ]
