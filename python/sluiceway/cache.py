"""The build cache: files named by the hash of all that went into them.

Several processes may share it. An entry appears whole or not at all, and one whose content no longer
matches its checksum is built again.
"""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path

import filelock
import platformdirs

from sluiceway.errors import RunError
from sluiceway.resources import PACKAGE


def folder() -> Path:
    return Path(os.environ.get("SLUICEWAY_CACHE") or platformdirs.user_cache_dir("sluiceway")).resolve()


def digest(*parts: str | bytes) -> str:
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hashed.update(b"%d:%b" % (len(data), data))
    return hashed.hexdigest()


def file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(*subpackages: str) -> str:
    """Hash our own code, so that an upgrade never reuses what older code built."""
    files = sorted(path for name in subpackages for path in (PACKAGE / name).rglob("*"))
    return digest(*(path.read_bytes() for path in files if path.suffix in (".py", ".c", ".h", ".lark")))


def entry(key: str, name: str, build: Callable[[Path], object]) -> Path:
    """Return the cached file `name` for `key`, calling `build(path)` to write it if need be."""
    home = folder() / key[:32]
    path, checksum = home / name, home / f"{name}.sha256"

    def intact() -> bool:
        return path.is_file() and checksum.is_file() and checksum.read_bytes() == file_digest(path).encode()

    try:
        if intact():
            return path
        home.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(home / f"{name}.lock"):
            if not intact():
                with tempfile.TemporaryDirectory(dir=home) as scratch:
                    built = Path(scratch) / name
                    build(built)
                    checksum.write_text(file_digest(built))
                    built.replace(path)
    except OSError as error:
        raise RunError(
            f"The build cache {folder()} cannot be used: {error.strerror}. "
            "Set SLUICEWAY_CACHE to a folder that you can write to."
        ) from error
    return path
