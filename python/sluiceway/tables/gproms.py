"""The files of gPROMS: gPLOT, with signals over time, and gSTORE, with values by name."""

import re
from pathlib import Path

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.numbers import parse
from sluiceway.tables.table import MAX_BYTES
from sluiceway.text import read_text

_ROW = re.compile(r"\s*(?:\d+ +: +)?(\S.*?) +: +(\S+) +: +\S+ +: +\S+(?: +:[^:]*(?::(.*))?)?")
_SELECTOR = re.compile(r"\s*(?:\d+ +: +)?\S.*? +: +[^:]*")


def is_store(path: Path) -> bool:
    return path.suffix.lower() == ".gstore" or _head(path).startswith("#!gSTORE")


def is_plot(path: Path) -> bool:
    return (
        path.suffix.lower() == ".gplot"
        or re.match(r"\s*\d+ *\r?\n *[A-Za-z_]\w*\.[^\s,;]+ *\r?\n[^,;\t]*\n", _head(path)) is not None
    )


def _head(path: Path) -> str:
    try:
        if not path.is_file():
            return ""
        with path.open("rb") as file:
            return file.read(1000).decode("utf-8-sig", "replace")
    except (OSError, ValueError):
        return ""


def read_plot(path: Path) -> tuple[list[str], Floats]:
    """The number of variables, their names, and then blocks of a time and the values, all one to a line."""
    count, *items = [each.strip() for each in read_text(path, MAX_BYTES).split("\n") if each.strip()] or [""]
    if not count.isdecimal() or len(count) > 9 or not 0 < int(count) <= len(items):
        raise InputError(
            f"{path}: a gPLOT file begins with the number of its variables, and then their names."
        )
    names, cells = items[: int(count)], " ".join(items[int(count) :]).split()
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


def read_store(path: Path) -> list[tuple[str, str, float]]:
    """Return each variable's name, unit and value. Selectors, whose values are words, are left out."""
    found, section = [], "!variables"
    for number, line in enumerate(read_text(path, MAX_BYTES).split("\n"), 1):
        if line.lstrip().startswith("!"):
            section = line.split()[0].lower()
        elif section != "!variables" or line.lstrip()[:1] in ("", "#") or line.strip().isdecimal():
            continue
        elif (row := _ROW.fullmatch(line)) and (value := parse(row[2], ".")) is not None:
            found.append((row[1], (row[3] or "").strip(), value))
        elif row or not _SELECTOR.fullmatch(line):
            raise InputError(f"{path}: line {number} is not path : value : lower : upper : type : unit.")
    return found
