"""The platforms that an FMU's binaries can be built for, and where each binary lies in an FMU."""

import platform
import struct
import sys
from collections.abc import Sequence
from typing import NamedTuple

from sluiceway.errors import InputError, suggest


class Platform(NamedTuple):
    """An operating system on one kind of processor."""

    target: str  # Zig's name for it; empty for this machine's own compiler
    suffix: str  # of its shared libraries
    folders: dict[int, str]  # under binaries/, by FMI version


PLATFORMS = {
    "linux": Platform("x86_64-linux-gnu.2.17", ".so", {2: "linux64", 3: "x86_64-linux"}),
    "windows": Platform("x86_64-windows-gnu", ".dll", {2: "win64", 3: "x86_64-windows"}),
    "macos": Platform("x86_64-macos", ".dylib", {2: "darwin64", 3: "x86_64-darwin"}),
    # FMI 2 has no name for this one, and importers have adopted that of FMI 3.
    "macos-arm": Platform("aarch64-macos", ".dylib", {2: "aarch64-darwin", 3: "aarch64-darwin"}),
}
# We build for this one only on such a machine.
_NATIVE_LINUX_ARM = Platform("", ".so", {2: "aarch64-linux", 3: "aarch64-linux"})

# The "plain" folders are FMI 2's own names for the systems, which say nothing of the processor.
_PLAIN_FOLDERS = {".so": "linux64", ".dll": "win64", ".dylib": "darwin64"}  # by suffix

# The format of macOS's universal binaries.
_UNIVERSAL_MAGIC = 0xCAFEBABE
_PROCESSOR_OFFSET = 4  # where a Mach-O file names its processor and that processor's kind, in bytes
_PAGE_BITS = 14
_PAGE_SIZE = 1 << _PAGE_BITS


def native() -> Platform:
    """Return the platform of this machine."""
    is_arm = platform.machine().lower() in ("arm64", "aarch64")
    if sys.platform == "win32":
        name = "windows"
    elif sys.platform == "darwin":
        name = "macos-arm" if is_arm else "macos"
    elif is_arm:
        return _NATIVE_LINUX_ARM
    else:
        name = "linux"
    return PLATFORMS[name]._replace(target="")


def chosen(names: tuple[str, ...]) -> list[Platform]:
    """Return the named platforms, and this machine's if it is not among them."""
    here = native()
    by_folder = {here.folders[3]: here}
    for name in names:
        for named_platform in _platforms_named(name):
            by_folder[named_platform.folders[3]] = named_platform
    return list(by_folder.values())


def _platforms_named(name: str) -> list[Platform]:
    """Return what a user's name stands for: "all", a key of PLATFORMS, "darwin", or a platform's folder."""
    if name == "all":
        return list(PLATFORMS.values())
    if name == "darwin":
        return [PLATFORMS["macos"]]
    for key, candidate in PLATFORMS.items():
        if name == key or name in candidate.folders.values():
            return [candidate]
    raise InputError(f'There is no platform "{name}". {suggest(name, [*PLATFORMS, "all"])}')


def loadable(version: int) -> list[str]:
    """Return the folders in which an FMU of this FMI version may have this machine's binary, surest first."""
    here = native()
    folders = [here.folders[version], here.folders[3], _PLAIN_FOLDERS[here.suffix]]
    return list(dict.fromkeys(folders))


def placed(binaries: Sequence[tuple[Platform, bytes]], version: int, model: str) -> dict[str, bytes]:
    """Return the binaries by their paths in an FMU of this FMI version, whose identifier is `model`.

    FMPy looks for FMI 2 only in the plain folders, so an Arm binary goes there too. On Linux, one for Intel
    keeps the place; on macOS, the two share it as a universal binary.
    """
    files = {f"binaries/{system.folders[version]}/{model}{system.suffix}": code for system, code in binaries}
    if version != 2:
        return files
    for system, code in binaries:
        plain_folder = _PLAIN_FOLDERS[system.suffix]
        if system.folders[version] == plain_folder:
            continue
        plain_path = f"binaries/{plain_folder}/{model}{system.suffix}"
        if plain_path not in files:
            files[plain_path] = code
        elif system.suffix == ".dylib":
            files[plain_path] = _universal(files[plain_path], code)
    return files


def _universal(*binaries: bytes) -> bytes:
    """Join Mach-O files for several processors into one. The header and each file begin on a page."""
    header = struct.pack(">II", _UNIVERSAL_MAGIC, len(binaries))
    body = b""
    for code in binaries:
        padding = -len(body) % _PAGE_SIZE
        body += bytes(padding)
        processor, processor_kind = struct.unpack_from("<II", code, _PROCESSOR_OFFSET)
        offset = _PAGE_SIZE + len(body)
        header += struct.pack(">5I", processor, processor_kind, offset, len(code), _PAGE_BITS)
        body += code
    return header.ljust(_PAGE_SIZE, b"\0") + body
