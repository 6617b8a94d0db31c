"""Reading a table's matrix from a file, in the formats that the standard library reads."""

import re
from pathlib import Path

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, suggest
from sluiceway.text import read_text

MAX_BYTES = 200_000_000

_TEXT_FORMAT_MARK = "#1"  # the first line of the library's own text format
# In that format a line such as `double name(3, 2)` begins each matrix.
_HEADER = re.compile(
    r"^\s*(?:double|float)\s+(?P<name>\w+)\s*\(\s*(?P<rows>\d+)\s*,\s*(?P<columns>\d+)\s*\)", re.MULTILINE
)


def read_matrix(path: Path, name: str, delimiter: str, header_lines: int) -> Floats:
    """Read a matrix from a MATLAB file, a CSV file, or a file in the library's text format.

    A CSV file holds one matrix, after `header_lines` lines, with `delimiter` or spaces between its cells.
    The other formats may hold several, of which `name` chooses one.
    """
    suffix = path.suffix.lower()
    if suffix == ".mat":
        return _matlab_matrix(path, name)
    text = read_text(path, MAX_BYTES)
    if suffix == ".csv" and not text.startswith(_TEXT_FORMAT_MARK):
        return _csv_matrix(path, text, delimiter, header_lines)
    return _text_matrix(path, text, name)


def _csv_matrix(path: Path, text: str, delimiter: str, header_lines: int) -> Floats:
    """Return the matrix in the text of a CSV file, whose rows must be equally long."""
    separator = rf"\s*{re.escape(delimiter)}\s*|\s+"
    rows_by_line = _numbers_by_line(path, text.split("\n")[header_lines:], header_lines + 1, separator)
    rows = list(rows_by_line.values())
    for line, row in rows_by_line.items():
        if len(row) != len(rows[0]):
            raise InputError(
                f"{path}:{line}: the row has {len(row)} numbers, and the first has {len(rows[0])}."
            )
    return np.array(rows, ndmin=2)


def _text_matrix(path: Path, text: str, name: str) -> Floats:
    """Return the named matrix in a text of the library's format. Its numbers run up to the next header."""
    text = re.sub(r"#.*", "", text)
    headers = list(_HEADER.finditer(text))
    names = [header["name"] for header in headers]
    if name not in names:
        raise InputError(f'{path}: there is no line "double {name}(rows,columns)". {suggest(name, names)}')

    position = names.index(name)
    header = headers[position]
    end = headers[position + 1].start() if position + 1 < len(headers) else len(text)
    line = text.count("\n", 0, header.end()) + 1
    rows_by_line = _numbers_by_line(path, text[header.end() : end].split("\n"), line, r"[\s,;]+")
    numbers = [number for row in rows_by_line.values() for number in row]

    height = int(header["rows"])
    width = int(header["columns"])
    if len(numbers) != height * width:
        raise InputError(
            f"{path}:{line}: {name} is declared as {height} by {width}, but has {len(numbers)} numbers."
        )
    return np.array(numbers).reshape(height, width)


def _numbers_by_line(path: Path, lines: list[str], first_line: int, separator: str) -> dict[int, list[float]]:
    """Return the numbers in each line that is not empty, by the line's number in the file.

    `separator` is a regular expression, and `first_line` the number of `lines[0]`.
    """
    rows: dict[int, list[float]] = {}
    for line_number, line in enumerate(lines, first_line):
        content = line.strip(" \t,;")
        if not content:
            continue
        try:
            rows[line_number] = [float(cell) for cell in re.split(separator, content)]
        except ValueError as error:
            raise InputError(f"{path}:{line_number}: {error}. For a heading, set nHeaderLines.") from error
    return rows


def _matlab_matrix(path: Path, name: str) -> Floats:
    """Return the named matrix of a MATLAB file. Dots in the name lead into the fields of a struct."""
    from scipy.io import loadmat

    try:
        contents = loadmat(path, simplify_cells=False, struct_as_record=False)
    except Exception as error:  # SciPy's reader raises errors of many types.
        raise InputError(f"{path}: this is not a MATLAB file of version 7 or before: {error}") from error
    variable, *fields = name.split(".")
    try:
        matrix = contents[variable]
        for field in fields:
            matrix = getattr(matrix.item(), field)
        return np.array(matrix, dtype=float, ndmin=2)
    except (KeyError, AttributeError, TypeError, ValueError) as error:
        variables = [key for key in contents if not key.startswith("__")]
        raise InputError(f'{path}: there is no matrix "{name}". {suggest(name, variables)}') from error
