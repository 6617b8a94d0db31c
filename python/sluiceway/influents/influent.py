"""The influents of the N-removal study and of the BSM1 protocol, pieced together from fortnights."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.influents.iwa_files import read_influent
from sluiceway.influents.weather import MEAN, NAMES, UNITS, Weather, generate
from sluiceway.units import DAY

Piece = tuple[Weather, int, int]  # the first and the last day

_STEADY = np.array(list(MEAN.values()), dtype=float)
_PROFILES: dict[str, list[Piece]] = {
    "long": [("dry", 0, 7), ("rain", 4, 14), ("storm", 3, 14)],
    "short": [("rain", 8, 11), ("storm", 8, 12)],
}


def _joined(pieces: Sequence[Piece], context: Context) -> Playback:
    """Play the pieces one after another, with a jump between them, and then again from the start."""
    if context.data is None:
        context.caveats.notes.append(
            "The influent is generated, as a stand-in for the IWA files. Name their folder with --data."
        )
    weathers = dict.fromkeys(piece[0] for piece in pieces)
    tables = {
        each: generate(each) if context.data is None else read_influent(each, context.data, context)
        for each in weathers
    }
    times, rows, elapsed = [], [], 0.0
    for weather, first, last in pieces:
        table = tables[weather]
        inside = (table.times > first * DAY) & (table.times < last * DAY)
        ends = Trajectory(table.times, NAMES, UNITS, table.values).at(np.array([first, last]) * DAY)
        times.append(
            np.concatenate([[first * DAY], table.times[inside], [last * DAY]]) - first * DAY + elapsed
        )
        rows += [ends[:1], table.values[inside], ends[1:]]
        elapsed += (last - first) * DAY
    count = int(context.duration / clock.PER_SECOND // elapsed) + 2  # A forecast looks past the run's end.
    if count * elapsed > 30 * 365 * DAY:
        raise InputError("this influent lasts at most 30 years.")
    repeated = (np.concatenate(times) + elapsed * np.arange(count)[:, None]).ravel()
    return Playback(Trajectory(repeated, NAMES, UNITS, np.tile(np.vstack(rows), (count, 1))), _STEADY)


class NRemovalInfluent(Settings):
    profile: Literal["long", "short"] = "long"

    def build(self, context: Context) -> Component:
        return _joined(_PROFILES[self.profile], context)


class Bsm1Influent(Settings):
    """A dry fortnight, then one of the weather under test. The system settles on the constant influent."""

    weather: Weather | Literal["constant"] = "dry"

    def build(self, context: Context) -> Component:
        if self.weather == "constant":
            return Playback(Trajectory(np.zeros(1), NAMES, UNITS, _STEADY[None]))
        return _joined([("dry", 0, 14), (self.weather, 0, 14)], context)
