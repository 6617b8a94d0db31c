"""The IWA's files in a --data folder, under the names and layouts in which they circulate.

The IWA is the International Water Association, whose benchmark plants BSM1 and BSM2 take these influents.
"""

import re
from pathlib import Path

import numpy as np

from sluiceway.cosim.context import Context
from sluiceway.errors import InputError
from sluiceway.influents.weather import MEAN, NAMES, UNITS, Weather
from sluiceway.tables.names import ASM1, key
from sluiceway.tables.reading import read_table
from sluiceway.tables.table import Hints, Table
from sluiceway.tables.text_table import Layouts
from sluiceway.units import DAY, conversion, describe_duration

# An earlier one is preferred.
_SUFFIXES = (".csv", ".txt", ".ascii", ".tsv", ".dat", ".mat", ".xlsx")
# The pattern of each weather in a file's name.
_SPELLINGS = {"dry": "dry", "rain": "rain", "storm": "(storm|strm)"}
# The headings of a file without a header, by its number of columns. A dash skips a column.
_LAYOUTS = {
    10: ("t", "S_S", "X_BH", "X_S", "X_I", "S_NH", "S_I", "S_ND", "X_ND", "Q"),
    15: ("t", *ASM1, "Q"),
    16: ("t", *ASM1, "-", "Q"),
    22: ("t", *ASM1, "-", "Q", "-", "-", "-", "-", "-", "-"),
}
# The components that are constant, and that some files leave out.
_OPTIONAL = ("X_BA", "X_P", "S_O", "S_NO", "S_ALK")


def find_file(folder: Path, pattern: str) -> Path | None:
    """Return the table in a folder whose name, without case and punctuation, fits a regular expression.

    Text comes before other formats. Files with "2006" in their name come last: their rain and storm do not
    dilute S_I, so a run on them does not give the benchmark's published performance indices.
    """
    if not folder.is_dir():
        raise InputError(f"--data {folder}: there is no such folder.")
    candidates = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in _SUFFIXES and re.fullmatch(pattern, key(path.stem))
    ]

    def preference(path: Path) -> tuple[bool, int, str]:
        return "2006" in path.stem, _SUFFIXES.index(path.suffix.lower()), path.name

    return min(candidates, key=preference, default=None)


def read_file(path: Path, layouts: Layouts) -> Table:
    """Read one of the IWA's files, whose time is in days.

    `layouts` is a function for a file without a header. Given the number of columns, it returns their
    headings, or None if it knows no such layout.
    """
    # The user has no key or flag for how these files are read. With spelling="none", an error that suggests
    # such an option points to a component of kind = "table", which has them.
    return read_table(path, Hints(usual_time_unit="d", spelling="none"), layouts)


def read_influent(weather: Weather, folder: Path, context: Context) -> Table:
    """Return BSM1's fortnight of one weather from its file in `folder`, with the columns of NAMES."""
    word = _SPELLINGS[weather]
    # As in influent_dry.csv, dryinfluent.ascii and Inf_dry_2006.txt.
    pattern = rf"(bsm1)?((inf|influent){word}|{word}(inf|influent|weather)?)(2006|combitimetable)?"
    path = find_file(folder, pattern)
    if path is None:
        raise InputError(
            f"--data {folder}: there is no {weather} influent. "
            f"It is looked for as influent_{weather}.csv, {weather}influent.ascii, "
            f"Inf_{weather}.txt and the like."
        )
    table = read_file(path, _LAYOUTS.get)
    context.depends_on(path)
    context.caveats.notes.append(f"The {weather} influent is {path.name}.")
    if table.times[0] != 0 or not 13.9 * DAY <= table.times[-1] <= 14.1 * DAY:
        span = f"{describe_duration(table.times[0])} to {describe_duration(table.times[-1])}"
        raise InputError(f"{path}: the file runs from {span}, but an IWA influent covers 0 to 14 d.")
    columns = []
    for name, unit in zip(NAMES, UNITS, strict=True):
        if name in table.names:
            columns.append(conversion(table.unit(name), unit)(table.column(name)))
        elif name in _OPTIONAL:
            columns.append(np.full(len(table.times), MEAN[name]))
        else:
            raise InputError(f"{path}: there is no column {name}. An IWA influent has: {', '.join(NAMES)}.")
    mean_flow = columns[NAMES.index("Q")].mean()
    if not 0.5 < mean_flow / MEAN["Q"] < 2:
        raise InputError(
            f"{path}: the mean flow is {mean_flow:.5g} m3/d, and BSM1's is about {MEAN['Q']}. "
            'Check the order of the columns and the thousands separators, or read it with kind = "table".'
        )
    return Table(table.times, NAMES, UNITS, np.column_stack(columns))
