"""Passing structures and arrays to our own C code."""

import ctypes
from typing import Any

import numpy as np


def structure(*members: str | tuple[str, Any], integer: Any = ctypes.c_int64) -> Any:
    """A text names integers, and pointers with a leading star. A pair gives a name and its type."""
    fields = []
    for each in members:
        if isinstance(each, str):
            fields += [
                (name.lstrip("*"), ctypes.c_void_p if "*" in name else integer) for name in each.split()
            ]
        else:
            fields.append(each)
    return type("Structure", (ctypes.Structure,), {"_fields_": fields})


def address(array: np.ndarray[Any, Any]) -> int:
    """The caller keeps the array alive, and it must be contiguous."""
    if array.size and array.flags.writeable:  # This way takes a third of the time.
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    return int(array.__array_interface__["data"][0])
