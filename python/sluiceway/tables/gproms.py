"""The files of gPROMS: gPLOT, with signals over time, and gSTORE, with values by name."""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.numbers import parse
from sluiceway.tables.table import MAX_BYTES
from sluiceway.text import read_text

# A variable of a gSTORE file: "12 : Plant.Q : 1.8e4 : 0 : 1e6 : flow : m3/d".
_VARIABLE = re.compile(
    r"""
    \s* (?: \d+ [ ]+:[ ]+ )?                    # its number
    (?P<name> \S .*? ) [ ]+:[ ]+
    (?P<value> \S+ ) [ ]+:[ ]+
    \S+ [ ]+:[ ]+ \S+                           # the lower and the upper bound
    (?: [ ]+: [^:]* (?: : (?P<unit> .* ) )? )?  # the type, and the unit
    """,
    re.VERBOSE,
)
# A selector of a gSTORE file: "3 : Plant.Valve : Open".
_SELECTOR = re.compile(r"\s*(?:\d+ +: +)?\S.*? +: +[^:]*")
# The first three lines of a gPLOT file, such as "2", "Plant.Q" and "Plant.NH4".
_PLOT_START = re.compile(
    r"""
    \s* \d+ [ ]* \r?\n                          # the number of variables
    [ ]* [A-Za-z_]\w* \. [^\s,;]+ [ ]* \r?\n    # a name with a point
    [^,;\t]* \n                                 # no separators follow
    """,
    re.VERBOSE,
)
_HEAD_BYTES = 1000
_LONGEST_COUNT = 9  # digits


class StoredVariable(NamedTuple):
    """One variable of a gSTORE file."""

    name: str
    unit: str
    value: float


def is_store(path: Path) -> bool:
    """Whether a file is a gSTORE file, by its suffix or its first line."""
    return path.suffix.lower() == ".gstore" or _head(path).startswith("#!gSTORE")


def is_plot(path: Path) -> bool:
    """Whether a file is a gPLOT file, by its suffix or its first lines."""
    return path.suffix.lower() == ".gplot" or _PLOT_START.match(_head(path)) is not None


def _head(path: Path) -> str:
    """Return the beginning of a file, or nothing if it cannot be read. The reader proper then says why."""
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return file.read(_HEAD_BYTES).decode("utf-8-sig", "replace")
    except (OSError, ValueError):
        return ""


def read_plot(path: Path) -> tuple[list[str], Floats]:
    """Return the headings of a gPLOT file, and a row of numbers for each time.

    The file has the number of variables, their names, and then blocks of a time and the values, all one to
    a line.
    """
    lines = [line.strip() for line in read_text(path, MAX_BYTES).split("\n") if line.strip()]
    count = lines[0] if lines else ""
    items = lines[1:]
    if not count.isdecimal() or len(count) > _LONGEST_COUNT or not 0 < int(count) <= len(items):
        raise InputError(
            f"{path}: a gPLOT file begins with the number of its variables, and then their names."
        )
    names = items[: int(count)]
    cells = " ".join(items[int(count) :]).split()
    try:
        values = np.array(cells, dtype=float)
    except ValueError as error:
        raise InputError(f"{path}: after the {count} names, all must be numbers: {error}.") from error
    if len(values) % (len(names) + 1):
        raise InputError(
            f"{path}: its {len(values)} numbers are no whole "
            f"blocks of a time and {count} values. Is it cut off?"
        )
    return ["time", *names], values.reshape(-1, len(names) + 1)


def read_store(path: Path) -> list[StoredVariable]:
    """Return the variables of a gSTORE file. Selectors, whose values are words, are left out."""
    variables = []
    section = "!variables"
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        text = line.strip()
        if text.startswith("!"):
            section = text.split()[0].lower()
            continue
        if section != "!variables" or not text or text.startswith("#") or text.isdecimal():
            continue
        row = _VARIABLE.fullmatch(line)
        value = parse(row["value"], ".") if row else None
        if row and value is not None:
            variables.append(StoredVariable(row["name"], (row["unit"] or "").strip(), value))
        elif row or not _SELECTOR.fullmatch(line):
            raise InputError(f"{path}: line {number} is not path : value : lower : upper : type : unit.")
    return variables
