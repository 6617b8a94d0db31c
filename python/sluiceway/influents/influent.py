"""The influents of the N-removal study and of the BSM1 protocol, pieced together from fortnights."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats
from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.influents.iwa_files import read_influent
from sluiceway.influents.weather import MEAN, NAMES, UNITS, Weather, generate
from sluiceway.tables.table import Table
from sluiceway.units import DAY

_STEADY = np.array(list(MEAN.values()), dtype=float)
_MOST_YEARS = 30


class _Stretch(NamedTuple):
    """A part of one weather's fortnight, between two times in days."""

    weather: Weather
    first: int
    last: int


_PROFILES = {
    "long": [_Stretch("dry", 0, 7), _Stretch("rain", 4, 14), _Stretch("storm", 3, 14)],
    "short": [_Stretch("rain", 8, 11), _Stretch("storm", 8, 12)],
}


class NRemovalInfluent(Settings):
    """The keys of the kind `nremoval-influent`."""

    profile: Literal["long", "short"] = Field(
        default="long",
        description="The weather, which repeats: long is 7 d of BSM1's dry influent, 10 d of its rain "
        "influent and 11 d of its storm influent; short is 3 d with the rain and 4 d with the storms.",
    )

    def build(self, context: Context) -> Component:
        return _joined(_PROFILES[self.profile], context)


class Bsm1Influent(Settings):
    """The keys of the kind `bsm1-influent`. The system settles on the constant influent."""

    weather: Weather | Literal["constant"] = Field(
        default="dry",
        description="The weather of the fortnight that follows a dry one; the two then repeat. "
        "With constant, the influent stays at the benchmark's dry-weather mean.",
    )

    def build(self, context: Context) -> Component:
        if self.weather == "constant":
            return Playback(Trajectory(np.zeros(1), NAMES, UNITS, _STEADY[None]))
        return _joined([_Stretch("dry", 0, 14), _Stretch(self.weather, 0, 14)], context)


def _joined(stretches: Sequence[_Stretch], context: Context) -> Playback:
    """Play the stretches one after another, with a jump between them, and then again from the start."""
    fortnights = _fortnights(stretches, context)
    times = []
    rows = []
    cycle = 0.0  # its length so far, in seconds
    for stretch in stretches:
        stretch_times, stretch_rows = _cut(
            fortnights[stretch.weather], stretch.first * DAY, stretch.last * DAY
        )
        times.append(stretch_times + cycle)
        rows.append(stretch_rows)
        cycle += (stretch.last - stretch.first) * DAY
    count = int(context.duration / clock.PER_SECOND // cycle) + 2  # A forecast looks past the run's end.
    if count * cycle > _MOST_YEARS * 365 * DAY:
        raise InputError(f"this influent lasts at most {_MOST_YEARS} years.")
    all_times = (np.concatenate(times) + cycle * np.arange(count)[:, None]).ravel()
    all_rows = np.tile(np.vstack(rows), (count, 1))
    return Playback(Trajectory(all_times, NAMES, UNITS, all_rows), _STEADY)


def _fortnights(stretches: Sequence[_Stretch], context: Context) -> dict[Weather, Table]:
    """Return the fortnight of each weather that the stretches have: the IWA's file, or a generated one."""
    weathers = dict.fromkeys(stretch.weather for stretch in stretches)
    if context.data is not None:
        return {weather: read_influent(weather, context.data, context) for weather in weathers}
    context.caveats.notes.append(
        "The influent is generated, as a stand-in for the IWA files. Name their folder with --data."
    )
    return {weather: generate(weather) for weather in weathers}


def _cut(table: Table, start: int, end: int) -> tuple[Floats, Floats]:
    """Return a table's times, counted from `start`, and its rows up to `end`. Both ends get a row."""
    is_inside = (table.times > start) & (table.times < end)
    first_row, last_row = Trajectory(table.times, NAMES, UNITS, table.values).at(np.array([start, end]))
    times = np.concatenate([[start], table.times[is_inside], [end]]) - start
    return times, np.vstack([first_row, table.values[is_inside], last_row])
