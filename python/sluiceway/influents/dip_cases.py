"""The five test cases of the dewatering and incineration study: eq. 17 to 26 of Ruppert and others."""

from typing import Literal

import numpy as np

from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings
from sluiceway.cosim.trajectory import Trajectory

_UNITS = {
    "d11": "m3/min",
    "d12": "m3/min",
    "d2": "t/min",
    "gamma11": "t/m3",
    "gamma12": "t/m3",
    "gamma13": "%",
    "gamma15": "%",
    "w3_max": "kNm3/h",
}
# The signal that changes and by how much, from which day and for how many.
_EVENTS = {
    "SOC": ("d2", 0, 10, 7),
    "HR": ("d12", 26.1 - 6.8, 10.75, 1),
    "RSS": ("d11", 8.75 - 16.7, 10, 7),
    "ISD": ("d11", 26.7 - 16.7, 10, 7),
    "DHV": ("w3_max", 46 - 51, 10, 7),
}


class DipDisturbance(Settings):
    case: Literal["SOC", "HR", "RSS", "ISD", "DHV"] = "SOC"

    def build(self, context: Context) -> Component:
        name, change, day, days = _EVENTS[self.case]
        edges = 1440.0 * np.array([day, day + days])
        t = np.sort(
            np.concatenate([np.arange(0, context.duration / clock.PER_SECOND / 60 + 30 * 1440, 10), edges])
        )
        columns = {
            "d11": 16.7 + 1.5 * np.sin(6e-4 * t),
            "d12": 6.8 + 0 * t,
            "d2": 0.42 + 0 * t,
            "gamma11": 4.8e-3 + 0 * t,
            "gamma12": 8.5e-3 + 5.5e-3 * np.cos(14.5e-4 * t),
            "gamma13": 3 + 0.2 * np.sin(5e-4 * t),
            "gamma15": 50 + 10 * np.cos(5e-4 * t),
            "w3_max": 51 + 0 * t,
        }
        columns[name][slice(*np.searchsorted(t, edges) + 1)] += change
        return Playback(
            Trajectory(60 * t, list(columns), list(_UNITS.values()), np.column_stack(list(columns.values())))
        )
