"""BSM2's influent over 609 days: the IWA's file, or a seasonal stand-in."""

from typing import Literal

import numpy as np
from pydantic import Field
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
from sluiceway.influents.iwa_files import find_file, read_file
from sluiceway.tables.names import ASM1
from sluiceway.units import DAY, conversion

NAMES = (*weather.NAMES, "T")
UNITS = (*weather.UNITS, "degC")
# The benchmark's constant influent, in the order of NAMES.
MEAN = np.array([
    27.226191, 58.176186, 92.499001, 363.94347, 50.683288, 0, 0, 0, 0, 23.859466, 5.651606, 16.129816, 7,
    20648.361, 14.85808,
])  # fmt: skip
_ALKALINITY = NAMES.index("S_ALK")
_FLOW = NAMES.index("Q")  # The concentrations stand before it.
_TEMPERATURE = NAMES.index("T")

_DAYS = 609
_YEAR = 364  # days
_ROWS_PER_DAY = 96
_STEP = DAY / _ROWS_PER_DAY  # seconds between two rows

# Matches dyninfluent_bsm2.csv and the like, without case and punctuation.
_FILE_NAME = r"dyn(amic)?influent(bsm2)?|bsm2(dynamic)?influent|influentdynamic"
# The headings of a file without a header, by its number of columns. A dash skips a column.
_LAYOUTS = {
    17: ("t", *ASM1, "-", "Q", "T"),
    22: ("t", *ASM1, "-", "Q", "T", "-", "-", "-", "-", "-"),
}

_SEED = 2
_DAYS_BETWEEN_SHOWERS = 4  # on average
_RUNOFF_DECAY = 0.96  # the share of a shower's flow that is left one row later
_WARMEST_DAY = 28


def generate() -> Floats:
    """Return a stand-in for BSM2's influent, with a row for each 15 min and the columns of NAMES.

    It is BSM1's dry week at BSM2's mean loads, with groundwater in winter, showers, and a yearly temperature.
    """
    days = np.arange(_DAYS * _ROWS_PER_DAY + 1) / _ROWS_PER_DAY
    dry = weather.generate("dry").values[np.arange(len(days)) % (7 * _ROWS_PER_DAY)]
    loads = dry[:, :_FLOW] * dry[:, _FLOW:]
    relative_loads = loads / loads.mean(axis=0).clip(1e-9)  # Some components are always zero.
    winter = -np.cos(2 * np.pi * (days - _WARMEST_DAY) / _YEAR)  # from -1 to 1
    showers = _showers(len(days))

    # Of the mean flow, 60 % is sewage, 30 % groundwater and 10 % rain.
    sewage = 0.6 * dry[:, _FLOW] / dry[:, _FLOW].mean()
    relative_flow = sewage + 0.3 + 0.1 * winter + 0.1 * showers / showers.mean()
    concentrations = MEAN[:_FLOW] * relative_loads / relative_flow[:, None]
    concentrations[:, _ALKALINITY] = MEAN[_ALKALINITY]
    temperature = 15 - 5 * winter - 0.5 * np.cos(2 * np.pi * (days - 0.2))
    return np.column_stack([concentrations, MEAN[_FLOW] * relative_flow, temperature])


def _showers(row_count: int) -> Floats:
    """Return the runoff of random showers, on no particular scale. It is the same in every run."""
    random = np.random.default_rng(_SEED)
    begins = random.random(row_count) < 1 / (_DAYS_BETWEEN_SHOWERS * _ROWS_PER_DAY)
    sizes = random.exponential(size=row_count)
    return np.asarray(lfilter([1], [1, -_RUNOFF_DECAY], np.where(begins, sizes, 0.0)))


def read(context: Context) -> Floats:
    """Return BSM2's influent from the --data folder, with a row for each 15 min and the columns of NAMES."""
    assert context.data is not None
    path = find_file(context.data, _FILE_NAME)
    if path is None:
        raise InputError(
            f"--data {context.data}: there is no influent of BSM2, such as dyninfluent_bsm2.csv."
        )
    table = read_file(path, _LAYOUTS.get)
    context.depends_on(path)
    context.caveats.notes.append(f"The influent is {path.name}.")
    deviations = np.abs(table.times - _STEP * np.arange(len(table.times)))
    if len(table.times) < 2 or deviations.max() > _STEP / 10:  # The file's times are rounded.
        raise InputError(f'{path}: BSM2\'s rows are 15 min apart from time 0. Read this with kind = "table".')
    for name in NAMES:
        if name not in table.names:
            raise InputError(f"{path}: there is no column {name}. BSM2's influent has: {', '.join(NAMES)}.")
    columns = [
        conversion(table.unit(name), unit)(table.column(name))
        for name, unit in zip(NAMES, UNITS, strict=True)
    ]
    rows = np.column_stack(columns)
    if not (0.3 < rows[:, _FLOW].mean() / MEAN[_FLOW] < 3 and 0 < rows[:, _TEMPERATURE].mean() < 40):
        raise InputError(
            f"{path}: its flow or temperature is far from BSM2's. Check the order of the columns."
        )
    return rows


class Bsm2Influent(Settings):
    """The keys of the kind `bsm2-influent`. The system settles on the constant influent."""

    weather: Literal["seasons", "constant"] = Field(
        default="seasons",
        description="With seasons, the influent is the IWA's 609 days from --data, or else a generated "
        "stand-in. With constant, it stays at the benchmark's mean.",
    )

    def build(self, context: Context) -> Component:
        if self.weather == "constant":
            return Playback(Trajectory(np.zeros(1), NAMES, UNITS, MEAN[None]))
        if context.data is None:
            context.caveats.notes.append(
                "The influent is generated, as a stand-in for the IWA's file. Name its folder with --data."
            )
            rows = generate()
        else:
            rows = read(context)
        end = (len(rows) - 1) * _STEP
        if context.duration / clock.PER_SECOND > end:
            raise InputError(f"this influent ends after {end / DAY:g} d. Shorten the run.")
        return Playback(Trajectory(np.linspace(0, end, len(rows)), NAMES, UNITS, rows), MEAN)
