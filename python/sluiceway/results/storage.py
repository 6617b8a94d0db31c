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


def write_whole(path: Path, text: str) -> None:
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
    """Windows does not replace a file that a reader holds open, but lets it be written."""
    for pause in (0.01, 0.05, 0.2):
        try:
            new.replace(old)
            return
        except PermissionError:
            time.sleep(pause)
    old.write_bytes(new.read_bytes())


def _encode(value: object) -> object:
    """JSON alone would turn tuples into lists, and keys into texts."""
    if value is None or type(value) in (bool, int, float, str):
        return value
    if isinstance(value, Declared):
        return str(value)
    if type(value) is list:
        return [_encode(each) for each in value]
    if type(value) in (tuple, set):
        return {type(value).__name__: [_encode(each) for each in value]}  # type: ignore[attr-defined]
    if type(value) is dict:
        return {"dict": [[_encode(key), _encode(item)] for key, item in value.items()]}
    if isinstance(value, bytes):
        return {"bytes": base64.b64encode(value).decode()}
    if isinstance(value, np.generic):
        return _encode(value.item())
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return {"array": [value.dtype.str, list(value.shape), _encode(value.tobytes())]}
    if isinstance(value, Trajectory):
        return {"trajectory": _encode([value.times, list(value.names), list(value.units), value.values])}
    raise NotSavable(f"a component's state holds a {type(value).__name__}, which cannot be stored")


def _decode(tagged: dict[str, Any]) -> object:
    ((tag, content),) = tagged.items()
    if tag == "array":
        return np.frombuffer(content[2], dtype=content[0]).reshape(content[1]).copy()
    if tag == "trajectory":
        return Trajectory(*content)
    return (
        base64.b64decode(content)
        if tag == "bytes"
        else {"tuple": tuple, "set": set, "dict": dict}[tag](content)
    )


def write_state(path: Path, identity: str, state: object) -> None:
    """`identity` is a hash of all that the state is valid for."""
    body = json.dumps(_encode(state))
    head = {
        "format": CHECKPOINT_FORMAT,
        "identity": identity,
        "sha256": hashlib.sha256(body.encode()).hexdigest(),
    }
    write_whole(path, f"{json.dumps(head)}\n{body}\n")


def read_state(path: Path, identity: str) -> Any:
    """Return the state, or None if there is none, or it is damaged or for something else."""
    try:
        head, body = path.read_text(encoding="utf-8").splitlines()
        expected = {
            "format": CHECKPOINT_FORMAT,
            "identity": identity,
            "sha256": hashlib.sha256(body.encode()).hexdigest(),
        }
        return json.loads(body, object_hook=_decode) if json.loads(head) == expected else None
    except (OSError, ValueError):
        return None
