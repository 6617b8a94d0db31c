"""Finding a C compiler, and compiling C to a shared library."""

import os
import platform
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from sluiceway.errors import RunError

SUFFIX = {"win32": ".dll", "darwin": ".dylib"}.get(sys.platform, ".so")  # of a shared library

# Without contraction to fused multiply-adds, processors of all kinds round alike.
_FLAGS = ("-shared", "-fPIC", "-std=c99", "-fvisibility=hidden", "-fno-math-errno", "-ffp-contract=off")
_GET_ZIG = 'pip install "sluiceway[platforms]" brings it.'
_LONGEST_REPORT = 2000  # characters from the end of a compiler's errors


def _words(command: str) -> list[str]:
    """Split the command in CC into its words.

    A path that exists may have spaces without quotes. A backslash is a part of a path, unless the command
    escapes a space with one outside Windows.
    """
    if os.path.isfile(command):  # noqa: PTH113 (this one accepts any text)
        return [command]
    escapes_a_space = sys.platform != "win32" and "\\ " in command
    lexer = shlex.shlex(command, posix=True)
    lexer.whitespace_split = True
    lexer.commenters = ""
    lexer.escape = "\\" if escapes_a_space else ""
    try:
        return list(lexer)
    except ValueError as error:
        raise RunError(f"CC cannot be read: {error}.") from error


def compiler(target: str = "") -> list[str]:
    """Return the command that compiles C: the one in CC, or the first compiler on the PATH, or else Zig.

    `target` is Zig's name for another platform, such as "x86_64-windows-gnu". Only Zig serves those.
    """
    zig = [sys.executable, "-m", "ziglang", "cc", "-g0", "-s"]
    if target:
        if not find_spec("ziglang"):
            raise RunError(f"Other platforms need Zig. {_GET_ZIG}")
        return [*zig, "-target", target]
    if os.environ.get("CC"):
        return _words(os.environ["CC"])
    # On Windows, Zig is installed with us, and a compiler on the PATH may lack its libraries.
    if sys.platform == "win32" and find_spec("ziglang"):
        return zig
    for name in ("cc", "gcc", "clang"):
        if shutil.which(name):
            return [name]
    if not find_spec("ziglang"):
        raise RunError(f"There is no C compiler on the PATH. Install gcc or clang, or Zig: {_GET_ZIG}")
    return zig


def signature() -> str:
    """Return what makes a binary differ between machines that share a cache, for the cache's keys."""
    return f"{sys.platform} {platform.machine()} {os.environ.get('CC', '')}"


def compile_library(source: Path, output: Path, options: Sequence[str] = ("-O1",), target: str = "") -> None:
    """Compile one C file to a shared library, or raise a RunError with the compiler's message.

    Args:
        source: The C file.
        output: The library to write.
        options: Further flags for the compiler.
        target: Zig's name for the platform, if that is not this one.
    """
    command = [*compiler(target), *_FLAGS, *options, str(source), "-o", str(output), "-lm"]
    try:
        process = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    except OSError as error:
        raise RunError(f"The C compiler {command[0]} cannot be run: {error.strerror}. Check CC.") from error
    if process.returncode != 0:
        raise RunError(f"The C compiler {command[0]} failed:\n{process.stderr[-_LONGEST_REPORT:]}")
