"""The feed of the membrane bioreactor study: what was forecast, or what then comes."""

from typing import Literal

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats
from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings, Weight
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.influents.weather import unit_of
from sluiceway.units import DAY

# The components of ASM3 in dry weather, and the flow.
_MEAN = {
    "S_O2": 0, "S_I": 40, "S_S": 160, "S_NH4": 32, "S_N2": 0, "S_NOX": 1, "S_ALK": 8,
    "X_I": 90, "X_S": 350, "X_H": 60, "X_STO": 0, "X_A": 0, "X_SS": 384, "Q": 1000,
}  # fmt: skip
_UNITS = [unit_of(name) for name in _MEAN]
_STEP = 900  # seconds between two rows
_DAYS_PAST_THE_END = 10  # A forecast looks past the run's end.
_NITROGEN_PER_MOLE = 14  # g
_RAIN_STRENGTH = 0.7  # of sewage: rain also flushes the sewer


def _pulse(days: Floats, start: float, length: float) -> Floats:
    """Return a smooth pulse of unit area, in 1/d. Its start and length are in days."""
    phase = np.clip((days - start) / length, 0, 1)
    return np.asarray(2 * np.sin(np.pi * phase) ** 2 / length)


class MbrFeed(Settings):
    """The keys of the kind `mbr-feed`: daily sewage, with one rain and one pollution by nitrogen."""

    version: Literal["actual", "forecast"] = Field(
        default="actual",
        description="Whether this is the forecast, or what then comes. The actual rain comes 4 h late, "
        "lasts 12 h longer and is 10 % less, and only the actual feed has the pollution.",
    )
    rain: Weight = Field(
        default=4000.0,
        description="The volume of the rain as it is forecast, in m3, from day 4.1 to day 5.3.",
    )
    ammonium: Weight = Field(
        default=80.0,
        description="The ammonium in the pollution from day 1.3 to day 1.7, in kg of nitrogen.",
    )
    nitrate: Weight = Field(
        default=10.0,
        description="The nitrate in the pollution from day 1.3 to day 1.7, in kg of nitrogen.",
    )

    def build(self, context: Context) -> Component:
        times = np.arange(0, context.duration / clock.PER_SECOND + _DAYS_PAST_THE_END * DAY, _STEP)
        days = times / DAY
        sewage = _MEAN["Q"] * (1 + 0.2 * np.sin(2 * np.pi * (days - 0.3)))
        strength = 1 + 0.1 * np.sin(2 * np.pi * (days - 0.25))
        rain = self._rain_flow(days)
        flow = sewage + rain
        # The flow of mean sewage that would bring the same load.
        equivalent_flow = sewage * strength + _RAIN_STRENGTH * rain
        columns = {name: mean * equivalent_flow / flow for name, mean in _MEAN.items()}
        if self.version == "actual":
            pollution = _pulse(days, start=1.3, length=0.4)
            columns["S_NH4"] += 1000 * self.ammonium * pollution / flow
            columns["S_NOX"] += 1000 * self.nitrate * pollution / flow
        columns["Q"] = flow
        # Each mole of ammonium above the mean brings one of alkalinity.
        extra_ammonium = (columns["S_NH4"] - _MEAN["S_NH4"]).clip(0)
        columns["S_ALK"] = _MEAN["S_ALK"] + extra_ammonium / _NITROGEN_PER_MOLE
        course = Trajectory(times, list(columns), _UNITS, np.column_stack(list(columns.values())))
        return Playback(course, np.array(list(_MEAN.values()), dtype=float))

    def _rain_flow(self, days: Floats) -> Floats:
        """Return the flow of rain water, in m3/d."""
        if self.version == "actual":
            return self.rain * (0.9 * _pulse(days, start=4.1 + 4 / 24, length=1.7))
        return self.rain * _pulse(days, start=4.1, length=1.2)
