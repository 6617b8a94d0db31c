"""The five test cases of the dewatering and incineration study: eq. 17 to 26 of Ruppert and others."""

from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings
from sluiceway.cosim.trajectory import Trajectory

_MINUTES_PER_DAY = 1440.0  # The paper counts time in minutes.
_ROW_MINUTES = 10
_DAYS_PAST_THE_END = 30  # A forecast looks past the run's end.

_UNITS = {
    "d11": "m3/min",  # surplus sludge
    "d12": "m3/min",  # primary sludge
    "d2": "t/min",  # the supply of substitute fuel
    "gamma11": "t/m3",  # solids in the surplus sludge
    "gamma12": "t/m3",  # solids in the primary sludge
    "gamma13": "%",  # solids in the thickened sludge
    "gamma15": "%",  # the organic share of the solids
    "w3_max": "kNm3/h",  # the most air that the furnaces take
}


class _StepChange(NamedTuple):
    """What sets a test case apart: one signal is higher or lower for some days."""

    signal: str
    change: float  # in the signal's unit
    first_day: float
    days: float


_CASES = {
    "SOC": _StepChange("d2", 0, first_day=10, days=7),
    "HR": _StepChange("d12", 26.1 - 6.8, first_day=10.75, days=1),
    "RSS": _StepChange("d11", 8.75 - 16.7, first_day=10, days=7),
    "ISD": _StepChange("d11", 26.7 - 16.7, first_day=10, days=7),
    "DHV": _StepChange("w3_max", 46 - 51, first_day=10, days=7),
}


class DipDisturbance(Settings):
    """The keys of the kind `dip-disturbance`."""

    case: Literal["SOC", "HR", "RSS", "ISD", "DHV"] = Field(
        default="SOC",
        description="The test case: SOC has no event, and HR has a day of more primary sludge from day "
        "10.75. For a week from day 10, RSS has less surplus sludge, ISD more, and DHV less furnace air.",
    )

    def build(self, context: Context) -> Component:
        step = _CASES[self.case]
        edges = _MINUTES_PER_DAY * np.array([step.first_day, step.first_day + step.days])
        end = context.duration / clock.PER_SECOND / 60 + _DAYS_PAST_THE_END * _MINUTES_PER_DAY
        # Each edge is there twice, which makes it a jump.
        minutes = np.sort(np.concatenate([np.arange(0, end, _ROW_MINUTES), edges]))
        columns = {
            "d11": 16.7 + 1.5 * np.sin(6e-4 * minutes),
            "d12": np.full_like(minutes, 6.8),
            "d2": np.full_like(minutes, 0.42),
            "gamma11": np.full_like(minutes, 4.8e-3),
            "gamma12": 8.5e-3 + 5.5e-3 * np.cos(14.5e-4 * minutes),
            "gamma13": 3 + 0.2 * np.sin(5e-4 * minutes),
            "gamma15": 50 + 10 * np.cos(5e-4 * minutes),
            "w3_max": np.full_like(minutes, 51),
        }
        first_row, end_row = np.searchsorted(minutes, edges) + 1
        columns[step.signal][first_row:end_row] += step.change
        values = np.column_stack(list(columns.values()))
        return Playback(Trajectory(60 * minutes, list(columns), list(_UNITS.values()), values))
