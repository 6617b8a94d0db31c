"""BSM2's influent over 609 days: the IWA's file, or a seasonal stand-in."""

from typing import Literal

import numpy as np
from scipy.signal import lfilter

from sluiceway.arrays import Floats
from sluiceway.blocks.playback import Playback
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Settings
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError
from sluiceway.influents import weather
from sluiceway.influents.iwa_files import find_file
from sluiceway.tables.names import ASM1
from sluiceway.tables.reading import read_table
from sluiceway.tables.table import Hints
from sluiceway.units import DAY, conversion

NAMES, UNITS = (*weather.NAMES, "T"), (*weather.UNITS, "degC")
MEAN = np.array([
    27.226191, 58.176186, 92.499001, 363.94347, 50.683288, 0, 0, 0, 0, 23.859466, 5.651606, 16.129816, 7,
    20648.361, 14.85808,
])  # fmt: skip
_ROW, _DAYS, _YEAR = 900.0, 609, 364
_LAYOUTS = {width: ("t", *ASM1, "-", "Q", "T", *"-" * (width - 17)) for width in (17, 22)}
_ALKALINITY, _FLOW = ASM1.index("S_ALK"), len(ASM1)


def generate() -> Floats:
    """BSM1's dry week at BSM2's mean loads, with groundwater in winter, showers, and a yearly temperature."""
    days, rng = np.arange(_DAYS * 96 + 1) / 96, np.random.default_rng(2)
    week = weather.generate("dry").values[np.arange(len(days)) % (7 * 96)]
    loads = week[:, :_FLOW] * week[:, _FLOW:] / (week[:, :_FLOW] * week[:, _FLOW:]).mean(axis=0).clip(1e-9)
    winter = -np.cos(2 * np.pi * (days - 28) / _YEAR)
    showers = lfilter(
        [1], [1, -0.96], (rng.random(len(days)) < 1 / (4 * 96)) * rng.exponential(size=len(days))
    )
    flow = 0.6 * week[:, _FLOW] / week[:, _FLOW].mean() + 0.3 + 0.1 * winter + 0.1 * showers / showers.mean()
    rows = MEAN[:_FLOW] * loads / flow[:, None]
    rows[:, _ALKALINITY] = MEAN[_ALKALINITY]
    return np.column_stack(
        [rows, MEAN[_FLOW] * flow, 15 - 5 * winter - 0.5 * np.cos(2 * np.pi * (days - 0.2))]
    )


def read(context: Context) -> Floats:
    assert context.data is not None
    path = find_file(context.data, r"dyn(amic)?influent(bsm2)?|bsm2(dynamic)?influent|influentdynamic")
    if path is None:
        raise InputError(
            f"--data {context.data}: there is no influent of BSM2, such as dyninfluent_bsm2.csv."
        )
    table = read_table(path, Hints(usual_time_unit="d", spelling="none"), _LAYOUTS.get)
    context.depends_on(path)
    context.caveats.notes.append(f"The influent is {path.name}.")
    # The file's times are rounded.
    if len(table.times) < 2 or np.abs(table.times - _ROW * np.arange(len(table.times))).max() > _ROW / 10:
        raise InputError(f'{path}: BSM2\'s rows are 15 min apart from time 0. Read this with kind = "table".')
    for name in (each for each in NAMES if each not in table.names):
        raise InputError(f"{path}: there is no column {name}. BSM2's influent has: {', '.join(NAMES)}.")
    columns = zip(NAMES, UNITS, strict=True)
    rows = np.column_stack(
        [conversion(table.units[table.names.index(n)], unit)(table.column(n)) for n, unit in columns]
    )
    if not (0.3 < rows[:, _FLOW].mean() / MEAN[_FLOW] < 3 and 0 < rows[:, -1].mean() < 40):
        raise InputError(
            f"{path}: its flow or temperature is far from BSM2's. Check the order of the columns."
        )
    return rows


class Bsm2Influent(Settings):
    """The system settles on the constant influent."""

    weather: Literal["seasons", "constant"] = "seasons"

    def build(self, context: Context) -> Component:
        if self.weather == "constant":
            return Playback(Trajectory(np.zeros(1), NAMES, UNITS, MEAN[None]))
        if context.data is None:
            context.caveats.notes.append(
                "The influent is generated, as a stand-in for the IWA's file. Name its folder with --data."
            )
        rows = generate() if context.data is None else read(context)
        if context.duration / clock.PER_SECOND > (len(rows) - 1) * _ROW:
            raise InputError(f"this influent ends after {(len(rows) - 1) * _ROW / DAY:g} d. Shorten the run.")
        return Playback(
            Trajectory(np.linspace(0, _ROW * (len(rows) - 1), len(rows)), NAMES, UNITS, rows), MEAN
        )
