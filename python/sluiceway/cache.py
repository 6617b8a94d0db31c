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

_CODE_SUFFIXES = (".py", ".c", ".h", ".lark")
_FOLDER_NAME_LENGTH = 32  # characters of an entry's key


def folder() -> Path:
    """Return the cache's folder: the one in SLUICEWAY_CACHE, or else the user's usual place for caches."""
    return Path(os.environ.get("SLUICEWAY_CACHE") or platformdirs.user_cache_dir("sluiceway")).resolve()


def digest(*parts: str | bytes) -> str:
    """Return one SHA-256 hash of the parts. Their lengths enter too, so "a", "bc" differs from "ab", "c"."""
    hashed = hashlib.sha256()
    for part in parts:
        data = part.encode() if isinstance(part, str) else part
        hashed.update(b"%d:%b" % (len(data), data))
    return hashed.hexdigest()


def file_digest(path: Path) -> str:
    """Return the SHA-256 hash of a file's content."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(*subpackages: str) -> str:
    """Hash the code of the named subpackages, so that an upgrade never reuses what older code built."""
    files = sorted(path for name in subpackages for path in (PACKAGE / name).rglob("*"))
    return digest(*(path.read_bytes() for path in files if path.suffix in _CODE_SUFFIXES))


def entry(key: str, name: str, build: Callable[[Path], object]) -> Path:
    """Return the cached file `name` for `key`, calling `build(path)` to write it if need be."""
    home = folder() / key[:_FOLDER_NAME_LENGTH]
    path = home / name
    checksum = home / f"{name}.sha256"

    def is_intact() -> bool:
        return path.is_file() and checksum.is_file() and checksum.read_bytes() == file_digest(path).encode()

    try:
        if is_intact():
            return path
        home.mkdir(parents=True, exist_ok=True)
        with filelock.FileLock(home / f"{name}.lock"):
            if not is_intact():  # Another process may have built the file while this one waited.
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
