"""Storing a block's named constants and state as the structures that runtime/blocks.h declares.

A packed structure is an array of doubles. Its head has the members in the header's order, with a start and
a length for each member that is an array. Those arrays' elements follow. The header alone decides the
order, so Python and C cannot disagree on it.
"""

from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.codegen.structures import read_header
from sluiceway.cosim.component import Native

_HEADER = Path(__file__).with_name("runtime") / "blocks.h"
BLOCK_SOURCES = (_HEADER, _HEADER.with_suffix(".c"))


class BlockStructure:
    """One structure of blocks.h. A structure that the header does not declare has no members."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._header = read_header(_HEADER)
        self._is_array: dict[str, bool] = {}  # of each member, in their order
        self._head_length = 0
        typedefs, _, _ = self._header.list_types()
        if name not in typedefs:
            return
        for member, field in self._header.typeof(name).fields:
            if field.type.cname not in ("double", "Array"):
                raise TypeError(f"{name}.{member} in blocks.h must be a double or an Array.")
            self._is_array[member] = field.type.cname == "Array"
        self._head_length = self._header.sizeof(name) // self._header.sizeof("double")

    def pack(self, values: Mapping[str, Any]) -> Floats:
        """Return the structure with these values, which must match its members in name and shape."""
        if values.keys() != self._is_array.keys():
            raise TypeError(f"{self._name} in blocks.h has {list(self._is_array)}, not {list(values)}.")
        head: list[float] = []
        arrays = []
        start = self._head_length
        for member, is_array in self._is_array.items():
            value = values[member]
            if is_array:
                head += [start, len(value)]
                arrays.append(value)
                start += len(value)
            elif isinstance(value, str):
                head.append(self._header.integer_const(value))
            else:
                head.append(float(value))
        if not arrays:
            return np.array(head, float)
        return np.concatenate([head, *arrays], dtype=float)

    def unpack(self, packed: Floats) -> dict[str, Any]:
        """Return a copy of the values in a packed structure, with a float or an array for each member."""
        values: dict[str, Any] = {}
        place = 0
        for member, is_array in self._is_array.items():
            if is_array:
                start = int(packed.item(place))
                length = int(packed.item(place + 1))
                values[member] = packed[start : start + length].copy()
                place += 2
            else:
                values[member] = packed.item(place)
                place += 1
        return values


@cache
def constants_structure(block: str) -> BlockStructure:
    """Return the structure of the named block's constants."""
    return BlockStructure(f"{block.capitalize()}Constants")


@cache
def state_structure(block: str) -> BlockStructure:
    """Return the structure of the named block's state."""
    return BlockStructure(f"{block.capitalize()}State")


def pack_constants(native: Native) -> Floats:
    """Return a block's constants as its step in C reads them."""
    return constants_structure(native.block).pack(native.constants)


def pack_state(native: Native) -> Floats:
    """Return a block's state as its step in C reads and changes it."""
    return state_structure(native.block).pack(native.state)
