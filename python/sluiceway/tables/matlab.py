"""MATLAB files: a plain matrix, or a Dymola or OpenModelica result."""

import io
import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.tables.grid import choose
from sluiceway.tables.table import MAX_BYTES, MAX_CELLS, Hints
from sluiceway.text import read_bytes


def read_matrix(path: Path, hints: Hints) -> tuple[list[str] | None, Floats]:
    """Return the headings, where the file has them, and a row for each time."""
    from scipy.io import loadmat, whosmat

    data = read_bytes(path, MAX_BYTES)
    try:
        with warnings.catch_warnings(action="ignore"):
            if sum(int(np.prod(shape, dtype=float)) for _, shape, _ in whosmat(io.BytesIO(data))) > MAX_CELLS:
                raise InputError(f"{path}: the file holds over {MAX_CELLS:,} numbers. Save fewer variables.")
            content = loadmat(io.BytesIO(data), chars_as_strings=False)
        if "Aclass" in content:
            return _result(path, content)
    except InputError:
        raise
    except NotImplementedError as error:
        raise InputError(f"{path}: MATLAB 7.3 files are not read. Save it with the option -v7.") from error
    except Exception as error:  # SciPy reports a damaged file through many unrelated types.
        raise InputError(f"{path}: this is not a readable MATLAB file ({error}).") from error
    arrays = {
        name: value.astype(float)
        for name, value in content.items()
        if isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and value.ndim == 2 and value.size > 1
    }
    vectors = {name: value.ravel() for name, value in arrays.items() if 1 in value.shape}
    if (
        hints.sheet is None
        and len(vectors) == len(arrays) > 1
        and len({len(each) for each in vectors.values()}) == 1
    ):
        return list(vectors), np.column_stack(list(vectors.values()))
    return None, arrays[choose(path, "numeric array", list(arrays), hints)]


def _result(path: Path, content: dict[str, Any]) -> tuple[list[str], Floats]:
    """In `dataInfo`, each name has a matrix (1: constants, 2: trajectories) and a signed column."""
    is_transposed = "binTrans" in _strings(content["Aclass"])
    tables = {
        name: value.T if is_transposed else value for name, value in content.items() if name[:2] != "__"
    }
    if "names" in tables:  # version 1.0 has one matrix
        return _strings(tables["names"]), tables["data"].astype(float)
    names, trajectories = _strings(tables["name"]), tables["data_2"].astype(float)
    if len(names) * len(trajectories) > MAX_CELLS:
        raise InputError(f"{path}: the result holds over {MAX_CELLS:,} numbers. Save fewer variables.")
    headings, columns = ["time [s]"], [trajectories[:, 0]]
    for name, description, (matrix, column, *_) in zip(
        names, _strings(tables["description"]), tables["dataInfo"], strict=True
    ):
        if matrix == 0 or name.lower() == "time":
            continue
        values = trajectories[:, abs(column) - 1] if matrix == 2 else tables["data_1"][0, abs(column) - 1]
        unit = re.search(r"\[([^\[\]|:]*)(?:\|[^\]]*)?\]$", description)
        headings.append(f"{name} [{unit[1]}]" if unit and unit[1] else name)
        columns.append(np.broadcast_to(np.sign(column) * values, len(trajectories)))
    return headings, np.column_stack(columns)


def _strings(characters: Any) -> list[str]:
    return ["".join(row).rstrip("\0 ") for row in characters]
