"""The feed of the membrane bioreactor study: what was forecast, or what then comes."""

from typing import Literal

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings, Weight
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.tables.names import ASM3
from sluiceway.units import DAY

_MEAN = dict(zip((*ASM3, "Q"), (0, 40, 160, 32, 0, 1, 8, 90, 350, 60, 0, 0, 384, 1000), strict=True))
_UNITS = ["m3/d" if name == "Q" else "mol/m3" if name == "S_ALK" else "g/m3" for name in _MEAN]
_RAIN_STRENGTH = 0.7  # of sewage: rain also flushes the sewer


def _pulse(days: Floats, start: float, length: float) -> Floats:
    """A smooth pulse of unit area."""
    phase = np.clip((days - start) / length, 0, 1)
    return np.asarray(2 * np.sin(np.pi * phase) ** 2 / length)


class MbrFeed(Settings):
    """The actual rain comes 4 h late, lasts 12 h longer and is 10 % less. The pollution is not forecast."""

    version: Literal["actual", "forecast"] = "actual"
    rain: Weight = 4000.0  # m3, as forecast
    ammonium: Weight = 80.0  # kg of nitrogen in the pollution
    nitrate: Weight = 10.0

    def build(self, context: Context) -> Component:
        times = np.arange(0, context.duration / clock.PER_SECOND + 10 * DAY, 900)
        days, is_actual = times / DAY, self.version == "actual"
        sewage = _MEAN["Q"] * (1 + 0.2 * np.sin(2 * np.pi * (days - 0.3)))
        strength = 1 + 0.1 * np.sin(2 * np.pi * (days - 0.25))
        rain = self.rain * (0.9 * _pulse(days, 4.1 + 4 / 24, 1.7) if is_actual else _pulse(days, 4.1, 1.2))
        flow = sewage + rain
        columns = {
            name: mean * (sewage * strength + _RAIN_STRENGTH * rain) / flow for name, mean in _MEAN.items()
        }
        for name, mass in (("S_NH4", self.ammonium), ("S_NOX", self.nitrate)):
            columns[name] += is_actual * 1000 * mass * _pulse(days, 1.3, 0.4) / flow
        columns |= {"Q": flow, "S_ALK": _MEAN["S_ALK"] + (columns["S_NH4"] - _MEAN["S_NH4"]).clip(0) / 14}
        course = Trajectory(times, list(columns), _UNITS, np.column_stack(list(columns.values())))
        return Playback(course, np.array(list(_MEAN.values()), dtype=float))
