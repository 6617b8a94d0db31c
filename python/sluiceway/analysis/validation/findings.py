"""How one signal or value fares against its reference."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.analysis.validation.references import Expected
from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.reports.words import number
from sluiceway.tables.names import matches

_RELATIVE = 0.01
Stated = float | Mapping[str, float | str] | None


class Tolerances(NamedTuple):
    absolute: Stated
    relative: Stated
    time: float
    bias: Stated = None
    rmse: Stated = None
    nse: Stated = None
    partial: bool = False  # whether a sliver of the run is enough

    def of_statistics(self, name: str) -> dict[str, float]:
        limits = {
            each: tolerance(getattr(self, each), name, each == "nse") for each in ("bias", "rmse", "nse")
        }
        return {each: limit for each, limit in limits.items() if limit is not None}


class Finding(NamedTuple):
    """How one name fares at its worst point and over all, in the reference's unit."""

    name: str
    passed: bool
    unit: str = ""
    expected: float = math.nan
    found: float = math.nan
    allowed: float = math.nan
    time: float | None = None
    remark: str = ""
    bias: float = math.nan
    rmse: float = math.nan
    nse: float = math.nan  # the efficiency of Nash and Sutcliffe

    def cells(self) -> list[str]:
        deviation = self.found - self.expected
        share = (
            f"{100 * deviation / abs(self.expected):+.2g} %"
            if self.expected and math.isfinite(deviation)
            else ""
        )
        when = "" if self.time is None else units.describe_duration(self.time)
        figures = (
            number(self.expected, 6),
            number(self.found, 6),
            number(deviation, 2),
            share,
            number(self.allowed if self.allowed < math.inf else None, 2),
        )
        return [
            self.name,
            "ok" if self.passed else "MISS",
            self.unit,
            *figures,
            when,
            number(self.bias, 2),
            number(self.rmse, 2),
            number(self.nse, 4),
        ]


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


def tolerance(stated: Stated, name: str, is_signed: bool = False) -> float | None:
    """The longest pattern that matches counts."""
    by_pattern = stated if isinstance(stated, Mapping) else {} if stated is None else {"*": stated}
    pattern = max((each for each in by_pattern if matches(name, each)), key=len, default=None)
    if pattern is None:
        return None
    value = units.magnitude(by_pattern[pattern], "1")
    if value < 0 and not is_signed:
        raise InputError(f"A tolerance cannot be negative, as {value:g} is.")
    return value


def nearest(times: Floats, values: Floats, at: Floats, wanted: Floats, slack: float) -> Floats:
    """Return the value closest to `wanted` that the signal takes within `slack` of each time."""
    early, late = np.interp(at - slack, times, values), np.interp(at + slack, times, values)
    low, high = np.minimum(early, late), np.maximum(early, late)
    if slack:
        edges = np.column_stack([np.searchsorted(times, at - slack), np.searchsorted(times, at + slack)])
        inside, padded = edges[:, 0] < edges[:, 1], np.append(values, 0)
        low = np.where(inside, np.minimum(low, np.minimum.reduceat(padded, edges.ravel())[::2]), low)
        high = np.where(inside, np.maximum(high, np.maximum.reduceat(padded, edges.ravel())[::2]), high)
    return np.asarray(np.clip(wanted, low, high))


def allowance(tolerances: Tolerances, expected: Expected, wanted: Floats) -> Floats:
    """The caller's tolerance wins over the file's. With only statistics to judge by, there is none."""
    relative, absolute = (
        tolerance(each, expected.name) for each in (tolerances.relative, tolerances.absolute)
    )
    relative, absolute = (
        given if given is not None else stated
        for given, stated in ((relative, expected.relative), (absolute, expected.absolute))
    )
    if (
        (relative, absolute) == (None, None)
        and expected.times is not None
        and tolerances.of_statistics(expected.name)
    ):
        return np.full(len(wanted), math.inf)
    relative = relative if relative is not None else _RELATIVE if absolute is None else 0.0
    absolute = absolute if absolute is not None else 0.1 * relative * float(np.abs(wanted).max()) + 1e-12
    return np.asarray(np.maximum(absolute, relative * np.abs(wanted)))


def with_statistics(finding: Finding, errors: Floats, wanted: Floats, tolerances: Tolerances) -> Finding:
    """Each row of the reference counts once. The efficiency of a constant reference is not defined."""
    squared, spread = float(np.mean(errors**2)), float(np.var(wanted)) * (np.ptp(wanted) > 0)
    bias, rmse, nse = float(errors.mean()), math.sqrt(squared), 1 - squared / spread if spread else math.nan
    found = {"bias": abs(bias), "rmse": rmse, "nse": nse}
    missed = [
        f"--{name} {limit:g} is missed."
        for name, limit in tolerances.of_statistics(finding.name).items()
        if not (found[name] >= limit if name == "nse" else found[name] <= limit)
    ]
    remark = " ".join(filter(None, [*missed, finding.remark]))
    return finding._replace(
        passed=finding.passed and not missed, remark=remark, bias=bias, rmse=rmse, nse=nse
    )
