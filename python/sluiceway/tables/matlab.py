"""MATLAB files: a plain matrix, or a Dymola or OpenModelica result."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.table import MAX_BYTES, MAX_CELLS, Hints
from sluiceway.tables.workbook import choose_sheet
from sluiceway.text import read_bytes

RESULT_TIME = "time [s]"  # the first heading of a simulator's result

# The unit at the end of a variable's description: "Flow [m3/s]", or "Flow [m3/s|m3/d]" with a display unit.
_UNIT_IN_DESCRIPTION = re.compile(r"\[(?P<unit>[^\[\]|:]*)(?:\|[^\]]*)?\]$")
# The numbers by which a result's `dataInfo` says where a variable is. Constants have 1.
_TIME_AXIS = 0
_TRAJECTORIES = 2


def read_matrix(path: Path, hints: Hints) -> tuple[list[str] | None, Floats]:
    """Return the headings, where the file has them, and a row for each time."""
    from scipy.io import loadmat, whosmat

    data = read_bytes(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            shapes = [shape for _, shape, _ in whosmat(io.BytesIO(data))]
            if sum(int(np.prod(shape, dtype=float)) for shape in shapes) > MAX_CELLS:
                raise InputError(f"{path}: the file holds over {MAX_CELLS:,} numbers. Save fewer variables.")
            content = loadmat(io.BytesIO(data), chars_as_strings=False)
        if "Aclass" in content:
            return _simulator_result(path, content)
    except InputError:
        raise
    except NotImplementedError as error:
        raise InputError(f"{path}: MATLAB 7.3 files are not read. Save it with the option -v7.") from error
    except Exception as error:  # SciPy reports a damaged file through many unrelated types.
        raise InputError(f"{path}: this is not a readable MATLAB file ({error}).") from error
    return _plain_matrix(path, content, hints)


def _plain_matrix(path: Path, content: dict[str, Any], hints: Hints) -> tuple[list[str] | None, Floats]:
    """Return the file's vectors as named columns, if all have one length; or else one matrix."""
    arrays = {name: value.astype(float) for name, value in content.items() if _is_numeric_array(value)}
    vectors = {name: array.ravel() for name, array in arrays.items() if 1 in array.shape}
    lengths = {len(vector) for vector in vectors.values()}
    if hints.sheet is None and len(vectors) == len(arrays) > 1 and len(lengths) == 1:
        return list(vectors), np.column_stack(list(vectors.values()))
    return None, arrays[choose_sheet(path, "numeric array", list(arrays), hints)]


def _is_numeric_array(value: object) -> bool:
    """Whether a MATLAB variable is a vector or a matrix of real numbers."""
    return isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2 and value.size > 1


def _simulator_result(path: Path, content: dict[str, Any]) -> tuple[list[str], Floats]:
    """Return the headings and the rows of a Dymola or OpenModelica result.

    In `dataInfo`, each name has a matrix (1: constants, 2: trajectories) and a column, counted from 1.
    A negative column means that the variable is the negative of that column.
    """
    is_transposed = "binTrans" in _strings(content["Aclass"])
    tables = {
        name: value.T if is_transposed else value for name, value in content.items() if name[:2] != "__"
    }
    if "names" in tables:  # version 1.0 has one matrix
        return _strings(tables["names"]), tables["data"].astype(float)
    names = _strings(tables["name"])
    trajectories = tables["data_2"].astype(float)
    if len(names) * len(trajectories) > MAX_CELLS:
        raise InputError(f"{path}: the result holds over {MAX_CELLS:,} numbers. Save fewer variables.")
    headings = [RESULT_TIME]
    columns = [trajectories[:, 0]]
    descriptions = _strings(tables["description"])
    for name, description, place in zip(names, descriptions, tables["dataInfo"], strict=True):
        matrix, column, *_ = place
        if matrix == _TIME_AXIS or name.lower() == "time":
            continue
        if matrix == _TRAJECTORIES:
            values = trajectories[:, abs(column) - 1]
        else:
            values = tables["data_1"][0, abs(column) - 1]
        stated = _UNIT_IN_DESCRIPTION.search(description)
        headings.append(f"{name} [{stated['unit']}]" if stated and stated["unit"] else name)
        columns.append(np.broadcast_to(np.sign(column) * values, len(trajectories)))
    return headings, np.column_stack(columns)


def _strings(characters: Any) -> list[str]:
    """Return the rows of a MATLAB character matrix, without their padding."""
    return ["".join(row).rstrip("\0 ") for row in characters]
