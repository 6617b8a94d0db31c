"""A table from a file, in the formats that the standard library reads."""

import re
from pathlib import Path

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, suggest
from sluiceway.text import read_text

MAX_BYTES = 200_000_000

_HEADER = re.compile(r"^\s*(?:double|float)\s+(\w+)\s*\(\s*(\d+)\s*,\s*(\d+)\s*\)", re.MULTILINE)


def read_matrix(path: Path, name: str, delimiter: str, header_lines: int) -> Floats:
    if path.suffix.lower() == ".mat":
        return _matlab(path, name)
    text = read_text(path, MAX_BYTES)
    if path.suffix.lower() == ".csv" and not text.startswith("#1"):
        rows = _rows(
            path, text.split("\n")[header_lines:], header_lines + 1, rf"\s*{re.escape(delimiter)}\s*|\s+"
        )
        for line, row in rows.items():
            if len(row) != (width := len(next(iter(rows.values())))):
                raise InputError(f"{path}:{line}: the row has {len(row)} numbers, and the first has {width}.")
        return np.array(list(rows.values()), ndmin=2)
    text = re.sub(r"#.*", "", text)
    headers = list(_HEADER.finditer(text))
    for header, end in zip(headers, [*(each.start() for each in headers[1:]), len(text)], strict=False):
        if header[1] == name:
            line, shape = text.count("\n", 0, header.end()) + 1, (int(header[2]), int(header[3]))
            rows = _rows(path, text[header.end() : end].split("\n"), line, r"[\s,;]+")
            values = [each for row in rows.values() for each in row]
            if len(values) != shape[0] * shape[1]:
                raise InputError(
                    f"{path}:{line}: {name} is declared as {shape[0]} by {shape[1]}, but has {len(values)} "
                    f"numbers."
                )
            return np.array(values).reshape(shape)
    raise InputError(
        f'{path}: there is no line "double {name}(rows,columns)". '
        f"{suggest(name, [each[1] for each in headers])}"
    )


def _rows(path: Path, lines: list[str], first: int, separator: str) -> dict[int, list[float]]:
    rows: dict[int, list[float]] = {}
    for number, line in enumerate(lines, first):
        try:
            cells = (
                [float(each) for each in re.split(separator, line.strip(" \t,;"))]
                if line.strip(" \t,;")
                else []
            )
        except ValueError as error:
            raise InputError(f"{path}:{number}: {error}. For a heading, set nHeaderLines.") from error
        rows |= {number: cells} if cells else {}
    return rows


def _matlab(path: Path, name: str) -> Floats:
    from scipy.io import loadmat

    try:
        found = loadmat(path, simplify_cells=False, struct_as_record=False)
    except Exception as error:  # SciPy's reader raises errors of many types.
        raise InputError(f"{path}: this is not a MATLAB file of version 7 or before: {error}") from error
    first, *fields = name.split(".")
    try:
        matrix = found[first]
        for field in fields:
            matrix = getattr(matrix.item(), field)
        return np.array(matrix, dtype=float, ndmin=2)
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        known = [each for each in found if not each.startswith("__")]
        raise InputError(f'{path}: there is no matrix "{name}". {suggest(name, known)}') from error
