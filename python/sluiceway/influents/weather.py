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
UNITS = (*["g/m3"] * 12, "mol/m3", "m3/d")
MEAN = dict(
    zip(NAMES, (30, 69.5, 51.2, 202.32, 28.17, 0, 0, 0, 0, 31.56, 6.95, 10.59, 7, 18446), strict=True)
)


class _DailyPattern(NamedTuple):
    amplitudes: list[float]  # of the daily harmonics, relative to the mean
    crests: list[float]  # the hour of each one's first
    levels: list[float]  # by day of the week
    swings: list[float]


def _week(weekend: float) -> list[float]:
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
# Clean water in m3/d, by day; and the solids in kg/d that a storm flushes out of the sewer.
_WATER: dict[str, tuple[list[float], list[float]]] = {
    "dry": ([0, 14], [0, 0]),
    "rain": ([8.36, 8.41, 10.37, 10.42], [0, 20000, 20000, 0]),
    "storm": ([8.80, 8.84, 8.89, 8.93, 10.91, 10.96, 11.05, 11.54], [0, 38000, 38000, 0, 0, 36000, 42000, 0]),
}
_FLUSH = ([8.80, 8.845, 8.89, 10.90, 10.94, 10.98], [0, 23000, 0, 0, 3200, 0])


def _pattern(name: str, days: Floats) -> Floats:
    amplitudes, crests, levels, swings = _PATTERNS[name]
    orders = np.arange(1, len(crests) + 1)
    wave = np.cos(2 * np.pi * orders * (days[:, None] - np.divide(crests, 24))) @ amplitudes
    weekday = days.astype(int) % 7
    return np.asarray(np.take(levels, weekday) + np.take(swings, weekday) * wave)


def generate(weather: Weather) -> Table:
    times = np.arange(0, FORTNIGHT, 900.0)
    days = times / DAY
    shapes = {name: _pattern(name, days) for name in _PATTERNS}
    flow = MEAN["Q"] * shapes["Q"] / shapes["Q"].mean()
    shapes["S_ND"] = shapes["S_S"]
    loads = {name: flow * shapes.get(name, 1) for name in ASM1}
    loads = {name: load * MEAN[name] * MEAN["Q"] / load.mean() for name, load in loads.items()}
    for name in ("X_S", "X_I"):
        loads[name] += 1000 * np.interp(days, *_FLUSH) * (weather == "storm")
    for name in ("X_BH", "X_ND"):
        loads[name] = (loads["X_S"] + loads["X_I"]) * MEAN[name] / (MEAN["X_S"] + MEAN["X_I"])
    flow = flow + np.interp(days, *_WATER[weather])
    loads["S_ALK"] = MEAN["S_ALK"] * flow
    return Table(times, NAMES, UNITS, np.column_stack([*(loads[name] / flow for name in ASM1), flow]))
