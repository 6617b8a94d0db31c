"""Storing a block's named constants and state as the structures that runtime/blocks.h declares.

A packed structure is an array of doubles: first the members, in the header's order, and then the elements
of the members that are arrays. The header alone decides the order, so Python and C cannot disagree on it.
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


def pack_constants(native: Native) -> Floats:
    """Return a block's constants as its step in C reads them."""
    return _pack(f"{native.block.capitalize()}Constants", native.constants)


def pack_state(native: Native) -> Floats:
    """Return a block's state as its step in C reads and changes it."""
    return _pack(f"{native.block.capitalize()}State", native.state)


def unpack_state(block: str, packed: Floats) -> dict[str, Any]:
    """Return a copy of the named block's packed state, with a float or an array for each member."""
    state: dict[str, Any] = {}
    place = 0
    for name, is_array in _members(f"{block.capitalize()}State").items():
        if is_array:
            start = int(packed[place])
            length = int(packed[place + 1])
            state[name] = packed[start : start + length].copy()
            place += 2
        else:
            state[name] = packed.item(place)
            place += 1
    return state


def _pack(structure: str, values: Mapping[str, Any]) -> Floats:
    """Return the values as the named structure, whose members they must match in name and shape."""
    members = _members(structure)
    if values.keys() != members.keys():
        raise TypeError(f"{structure} in blocks.h has the members {list(members)}, not {list(values)}.")
    head: list[float] = []
    arrays = []
    start = len(members) + sum(members.values())  # An array has two entries in the head.
    for name, is_array in members.items():
        value = values[name]
        if is_array:
            head += [start, len(value)]
            arrays.append(value)
            start += len(value)
        elif isinstance(value, str):
            head.append(read_header(_HEADER).integer_const(value))
        else:
            head.append(float(value))
    return np.concatenate([head, *arrays], dtype=float)


@cache
def _members(structure: str) -> dict[str, bool]:
    """Return whether each member of a structure is an array. An undeclared structure has no members."""
    ffi = read_header(_HEADER)
    typedefs, _, _ = ffi.list_types()
    if structure not in typedefs:
        return {}
    members = {}
    for name, field in ffi.typeof(structure).fields:
        if field.type.cname not in ("double", "Array"):
            raise TypeError(f"{structure}.{name} in blocks.h must be a double or an Array.")
        members[name] = field.type.cname == "Array"
    return members
