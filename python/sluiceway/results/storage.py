"""Files that appear whole or not at all, and states stored without pickling."""

import base64
import hashlib
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.cosim.component import NotSavable
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.units import Declared

CHECKPOINT_FORMAT = 1
_REPLACE_PAUSES = (0.01, 0.05, 0.2)  # in seconds, after each attempt to replace a file


def write_whole(path: Path, text: str) -> None:
    """Write a text file in one step, so that not even a crash leaves a part of the new content."""
    partial = path.with_name(f".{path.name}.{os.getpid()}")
    try:
        with partial.open("wb") as file:
            file.write(text.encode(errors="replace"))
            file.flush()
            os.fsync(file.fileno())
        _replace(partial, path)
    finally:
        partial.unlink(missing_ok=True)


def _replace(new: Path, old: Path) -> None:
    """Put a new file in the place of an old one.

    Windows does not replace a file that a reader holds open, but lets it be written.
    """
    for pause in _REPLACE_PAUSES:
        try:
            new.replace(old)
            return
        except PermissionError:
            time.sleep(pause)
    old.write_bytes(new.read_bytes())


def _encode(value: object) -> object:
    """Return a state in a form that JSON keeps exactly.

    JSON alone would turn tuples into lists, and keys into texts. So each value of a type that JSON lacks
    becomes an object with one key, which names the type. A subclass, such as a named tuple, is refused.
    """
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Declared):
        return str(value)
    if type(value) is list:
        return [_encode(item) for item in value]
    if type(value) is tuple:
        return {"tuple": [_encode(item) for item in value]}
    if type(value) is set:
        return {"set": [_encode(item) for item in value]}
    if type(value) is dict:
        return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, bytes):
        return {"bytes": base64.b64encode(value).decode()}
    if isinstance(value, np.generic):
        return _encode(value.item())
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":  # Booleans, integers and floats
        return {"array": [value.dtype.str, list(value.shape), _encode(value.tobytes())]}
    if isinstance(value, Trajectory):
        return {"trajectory": _encode([value.times, list(value.names), list(value.units), value.values])}
    raise NotSavable(f"a component's state holds a {type(value).__name__}, which cannot be stored")


def _decode(tagged: dict[str, Any]) -> object:
    """Return the value that `_encode` turned into this object. Its content has been decoded already."""
    ((tag, content),) = tagged.items()
    if tag == "array":
        dtype, shape, data = content
        return np.frombuffer(data, dtype=dtype).reshape(shape).copy()
    if tag == "trajectory":
        return Trajectory(*content)
    if tag == "bytes":
        return base64.b64decode(content)
    container = {"tuple": tuple, "set": set, "dict": dict}[tag]
    return container(content)


def _head(identity: str, body: str) -> dict[str, object]:
    """Return the first line of a state's file, by which a reader knows that the second is whole and fits."""
    return {
        "format": CHECKPOINT_FORMAT,
        "identity": identity,
        "sha256": hashlib.sha256(body.encode()).hexdigest(),
    }


def write_state(path: Path, identity: str, state: object) -> None:
    """Store a state in a file. `identity` is a hash of all that the state is valid for."""
    body = json.dumps(_encode(state))
    write_whole(path, f"{json.dumps(_head(identity, body))}\n{body}\n")


def read_state(path: Path, identity: str) -> Any:
    """Return the state in a file, or None if there is none, or it is damaged or has another identity."""
    try:
        head, body = path.read_text(encoding="utf-8").splitlines()
        if json.loads(head) != _head(identity, body):
            return None
        return json.loads(body, object_hook=_decode)
    except (OSError, ValueError):
        return None
