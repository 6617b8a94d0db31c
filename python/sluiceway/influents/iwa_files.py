"""The IWA's files in a --data folder, under the names and layouts in which they circulate."""

import re
from pathlib import Path

import numpy as np

from sluiceway.cosim.context import Context
from sluiceway.errors import InputError
from sluiceway.influents.weather import MEAN, NAMES, UNITS, Weather
from sluiceway.tables.names import ASM1, key
from sluiceway.tables.reading import read_table
from sluiceway.tables.table import Hints, Table
from sluiceway.units import DAY, conversion, describe_duration

_SUFFIXES = (".csv", ".txt", ".ascii", ".tsv", ".dat", ".mat", ".xlsx")
_SPELLINGS = {"dry": "dry", "rain": "rain", "storm": "(storm|strm)"}
_LAYOUTS = {
    10: ("t", "S_S", "X_BH", "X_S", "X_I", "S_NH", "S_I", "S_ND", "X_ND", "Q"),
    15: ("t", *ASM1, "Q"),
    16: ("t", *ASM1, "-", "Q"),
    22: ("t", *ASM1, "-", "Q", *"-" * 6),
}
_OPTIONAL = ("X_BA", "X_P", "S_O", "S_NO", "S_ALK")


def find_file(folder: Path, pattern: str) -> Path | None:
    """Return the file whose name, without case and punctuation, matches. Text comes before other formats."""
    if not folder.is_dir():
        raise InputError(f"--data {folder}: there is no such folder.")
    found = [
        p for p in folder.iterdir() if p.suffix.lower() in _SUFFIXES and re.fullmatch(pattern, key(p.stem))
    ]
    return min(
        found,
        key=lambda path: ("2006" in path.stem, _SUFFIXES.index(path.suffix.lower()), path.name),
        default=None,
    )


def read_influent(weather: Weather, folder: Path, context: Context) -> Table:
    name = _SPELLINGS[weather]
    path = find_file(
        folder, rf"(bsm1)?((inf|influent){name}|{name}(inf|influent|weather)?)(2006|combitimetable)?"
    )
    if path is None:
        raise InputError(
            f"--data {folder}: there is no {weather} influent. "
            f"It is looked for as influent_{weather}.csv, {weather}influent.ascii, "
            f"Inf_{weather}.txt and the like."
        )
    table = read_table(path, Hints(usual_time_unit="d", spelling="none"), _LAYOUTS.get)
    context.depends_on(path)
    context.caveats.notes.append(f"The {weather} influent is {path.name}.")
    if table.times[0] != 0 or not 13.9 * DAY <= table.times[-1] <= 14.1 * DAY:
        span = " to ".join(describe_duration(table.times[row]) for row in (0, -1))
        raise InputError(f"{path}: the file runs from {span}, but an IWA influent covers 0 to 14 d.")
    columns = []
    for name, unit in zip(NAMES, UNITS, strict=True):
        if name in table.names:
            columns.append(conversion(table.units[table.names.index(name)], unit)(table.column(name)))
        elif name in _OPTIONAL:
            columns.append(np.full(len(table.times), MEAN[name]))
        else:
            raise InputError(f"{path}: there is no column {name}. An IWA influent has: {', '.join(NAMES)}.")
    if not 0.5 < columns[-1].mean() / MEAN["Q"] < 2:
        raise InputError(
            f"{path}: the mean flow is {columns[-1].mean():.5g} m3/d, and BSM1's is about {MEAN['Q']}. "
            'Check the order of the columns and the thousands separators, or read it with kind = "table".'
        )
    return Table(table.times, NAMES, UNITS, np.column_stack(columns))
