"""Compiling C to a shared library."""

import ctypes
import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from sluiceway import cache
from sluiceway.errors import RunError

SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")

# Without contraction to fused multiply-adds, processors of all kinds round alike.
_FLAGS = ("-shared", "-fPIC", "-std=c99", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off")


def _words(command: str) -> list[str]:
    """A backslash is a part of a path, and a path that exists may have spaces without quotes."""
    if os.path.isfile(command):  # noqa: PTH113 (this one accepts any text)
        return [command]
    words = shlex.shlex(command, posix=True)
    words.whitespace_split, words.commenters = True, ""
    words.escape = "\\" if sys.platform != "win32" and "\\ " in command else ""
    try:
        return list(words)
    except ValueError as error:
        raise RunError(f"CC cannot be read: {error}.") from error


def compiler(target: str = "") -> list[str]:
    """Return the command in CC, or the first C compiler on the PATH, or else Zig, which serves any target."""
    if not target:
        if os.environ.get("CC"):
            return _words(os.environ["CC"])
        # On Windows, Zig is installed with us, and a compiler on the PATH may lack its libraries.
        if sys.platform != "win32" or not find_spec("ziglang"):
            for name in filter(shutil.which, ("cc", "gcc", "clang")):
                return [name]
    if find_spec("ziglang"):
        return [sys.executable, "-m", "ziglang", "cc", "-g0", "-s", *(["-target", target] if target else [])]
    need = (
        "Other platforms need Zig."
        if target
        else "There is no C compiler on the PATH. Install gcc or clang, or Zig:"
    )
    raise RunError(f'{need} pip install "sluiceway[platforms]" brings it.')


def signature() -> str:
    """What makes a binary differ between machines that share a cache."""
    return f"{sys.platform} {platform.machine()} {os.environ.get('CC', '')}"


def compile_library(source: Path, output: Path, options: Sequence[str] = ("-O1",), target: str = "") -> None:
    command = [*compiler(target), *_FLAGS, *options, str(source), "-o", str(output), "-lm"]
    try:
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise RunError(f"The C compiler {command[0]} cannot be run: {error.strerror}. Check CC.") from error
    if done.returncode != 0:
        raise RunError(f"The C compiler {command[0]} failed:\n{done.stderr[-2000:]}")


def helper_library(source: Path, *included: Path) -> ctypes.CDLL:
    """Load C code that is part of Sluiceway. It is compiled once, into the cache."""
    key = cache.digest(*(each.read_bytes() for each in (source, *included)), signature())
    built = cache.entry(key, source.stem + SUFFIX, lambda path: compile_library(source, path, ["-O3"]))
    return ctypes.CDLL(str(built))
