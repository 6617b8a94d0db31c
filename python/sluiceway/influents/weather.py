"""A generator of dry, rain and storm fortnights like those of BSM1, for users without the IWA files.

Its figures are a fit to those files: daily harmonics, a quieter weekend, and clean water that dilutes
the same loads. The flow-weighted means of the dry fortnight are the benchmark's constant influent.
"""

from typing import Literal, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.tables.names import ASM1
from sluiceway.tables.table import Table
from sluiceway.units import DAY

Weather = Literal["dry", "rain", "storm"]

FORTNIGHT = 14 * DAY
NAMES = (*ASM1, "Q")
# The benchmark's constant influent.
MEAN = {
    "S_I": 30, "S_S": 69.5, "X_I": 51.2, "X_S": 202.32, "X_BH": 28.17, "X_BA": 0, "X_P": 0,
    "S_O": 0, "S_NO": 0, "S_NH": 31.56, "S_ND": 6.95, "X_ND": 10.59, "S_ALK": 7, "Q": 18446,
}  # fmt: skip
_STEP = 900.0  # seconds between two rows


def unit_of(name: str) -> str:
    """Return the unit in which influents give the flow Q, or one of a biology's components."""
    return {"Q": "m3/d", "S_ALK": "mol/m3"}.get(name, "g/m3")


UNITS = tuple(unit_of(name) for name in NAMES)


class _DailyPattern(NamedTuple):
    """The profile of the flow or of a concentration over a dry week, relative to its usual value."""

    amplitudes: list[float]  # of the daily harmonics, relative to the mean
    crests: list[float]  # the hour of each harmonic's first crest
    levels: list[float]  # the mean of each day of the week
    swings: list[float]  # the factor on the harmonics, for each day of the week


class _Polyline(NamedTuple):
    """Values at some times in days, joined by straight lines."""

    days: list[float]
    values: list[float]

    def at(self, days: Floats) -> Floats:
        return np.interp(days, self.days, self.values)


def _week(weekend: float) -> list[float]:
    """Return a factor for each day of the week, which is 1 on the five working days."""
    return [1] * 5 + [weekend] * 2


_PATTERNS = {
    "Q": _DailyPattern(
        [0.233, 0.267, 0.08, 0.076, 0.071, 0.051, 0.015, 0.02, 0.01, 0.01],
        [16.02, 11.39, 3.59, 5.25, 1.13, 2.59, 0.7, 1.74, 2.37, 1.28],
        [1.02, 1.02, 1.0, 0.99, 0.97, 0.83, 0.84],
        [1.05, 1.07, 0.99, 1.01, 0.92, 0.6, 0.62],
    ),
    "S_S": _DailyPattern(
        [0.156, 0.283, 0.137, 0.104, 0.113, 0.088, 0.039, 0.05, 0.018, 0.006],
        [16.28, 11.29, 3.15, 4.52, 1.55, 2.48, 0.49, 1.76, 0.07, 1.74],
        _week(1.00),
        _week(1.00),
    ),
    "S_NH": _DailyPattern(
        [0.071, 0.234, 0.154, 0.073, 0.095, 0.084, 0.018, 0.033, 0.025, 0.008],
        [18.0, 11.42, 2.79, 4.29, 1.57, 2.41, 0.21, 1.61, 2.52, 1.29],
        _week(1.00),
        _week(1.00),
    ),
    "X_S": _DailyPattern(
        [0.259, 0.237, 0.06, 0.039, 0.035], [18.02, 1.04, 4.99, 0.53, 2.31], _week(0.84), _week(0.67)
    ),
    "X_I": _DailyPattern(
        [0.414, 0.433, 0.144, 0.114, 0.075], [16.6, 0.12, 4.52, 5.8, 1.72], _week(0.68), _week(0.53)
    ),
}
# Clean water, in m3/d.
_WATER = {
    "dry": _Polyline([0, 14], [0, 0]),
    "rain": _Polyline([8.36, 8.41, 10.37, 10.42], [0, 20000, 20000, 0]),
    "storm": _Polyline(
        [8.80, 8.84, 8.89, 8.93, 10.91, 10.96, 11.05, 11.54], [0, 38000, 38000, 0, 0, 36000, 42000, 0]
    ),
}
# The X_S, and as much X_I, that the storms flush out of the sewer, in kg/d.
_FLUSH = _Polyline([8.80, 8.845, 8.89, 10.90, 10.94, 10.98], [0, 23000, 0, 0, 3200, 0])


def _shape(pattern: _DailyPattern, days: Floats) -> Floats:
    """Return a pattern's relative values at times in days."""
    orders = np.arange(1, len(pattern.crests) + 1)
    days_since_crests = days[:, None] - np.divide(pattern.crests, 24)
    wave = np.cos(2 * np.pi * orders * days_since_crests) @ pattern.amplitudes
    weekday = days.astype(int) % 7
    return np.asarray(np.take(pattern.levels, weekday) + np.take(pattern.swings, weekday) * wave)


def generate(weather: Weather) -> Table:
    """Return a fortnight of influent in one weather, with a row for each 15 min and the columns of NAMES."""
    times = np.arange(0, FORTNIGHT, _STEP)
    days = times / DAY
    shapes = {name: _shape(pattern, days) for name, pattern in _PATTERNS.items()}
    shapes["S_ND"] = shapes["S_S"]
    dry_flow = MEAN["Q"] * shapes["Q"] / shapes["Q"].mean()

    loads = {}  # in g/d
    for name in ASM1:
        unscaled = dry_flow * shapes.get(name, 1)
        loads[name] = unscaled * MEAN[name] * MEAN["Q"] / unscaled.mean()
    if weather == "storm":
        for name in ("X_S", "X_I"):
            loads[name] += 1000 * _FLUSH.at(days)
    for name in ("X_BH", "X_ND"):  # These follow the other solids.
        loads[name] = (loads["X_S"] + loads["X_I"]) * MEAN[name] / (MEAN["X_S"] + MEAN["X_I"])

    flow = dry_flow + _WATER[weather].at(days)
    loads["S_ALK"] = MEAN["S_ALK"] * flow  # Rain does not dilute the alkalinity.
    concentrations = [loads[name] / flow for name in ASM1]
    return Table(times, NAMES, UNITS, np.column_stack([*concentrations, flow]))
