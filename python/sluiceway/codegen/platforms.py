"""The platforms that an FMU's binaries can be built for."""

import platform
import struct
import sys
from collections.abc import Sequence
from typing import NamedTuple

from sluiceway.errors import InputError, suggest


class Platform(NamedTuple):
    target: str  # Zig's name for it; empty for this machine's own compiler
    suffix: str
    folders: dict[int, str]  # under binaries/, by FMI version


PLATFORMS = {
    "linux": Platform("x86_64-linux-gnu.2.17", ".so", {2: "linux64", 3: "x86_64-linux"}),
    "windows": Platform("x86_64-windows-gnu", ".dll", {2: "win64", 3: "x86_64-windows"}),
    "macos": Platform("x86_64-macos", ".dylib", {2: "darwin64", 3: "x86_64-darwin"}),
    # FMI 2 has no name for this one, and importers have adopted that of FMI 3.
    "macos-arm": Platform("aarch64-macos", ".dylib", {2: "aarch64-darwin", 3: "aarch64-darwin"}),
}
_PAGE_BITS = 14
_ALIASES = {folder: name for name, each in PLATFORMS.items() for folder in each.folders.values()} | {
    "darwin": "macos"
}


def native() -> Platform:
    is_arm = platform.machine().lower() in ("arm64", "aarch64")
    name = {"win32": "windows", "darwin": "macos-arm" if is_arm else "macos"}.get(sys.platform, "linux")
    found = PLATFORMS[name]._replace(target="")
    return (
        found._replace(folders=dict.fromkeys((2, 3), "aarch64-linux"))
        if is_arm and name == "linux"
        else found
    )


def _plain_folder(each: Platform) -> str:
    """Return FMI 2's own name for the system, which says nothing of the processor."""
    return {".so": "linux64", ".dll": "win64", ".dylib": "darwin64"}[each.suffix]


def loadable(version: int) -> list[str]:
    """Return the folders in which a binary for this machine may be, the surest first."""
    here = native()
    return list(dict.fromkeys([here.folders[version], here.folders[3], _plain_folder(here)]))


def placed(binaries: Sequence[tuple[Platform, bytes]], version: int, model: str) -> dict[str, bytes]:
    """Return the binaries by their paths in an FMU.

    FMPy looks for FMI 2 only in the plain folders, so an Arm binary goes there too. On Linux, one for Intel
    keeps the place; on macOS, the two share it as a universal binary.
    """
    files = {f"binaries/{each.folders[version]}/{model}{each.suffix}": code for each, code in binaries}
    for each, code in binaries if version == 2 else ():
        plain = f"binaries/{_plain_folder(each)}/{model}{each.suffix}"
        if files.setdefault(plain, code) is not code and each.suffix == ".dylib":
            files[plain] = _universal(files[plain], code)
    return files


def _universal(*slices: bytes) -> bytes:
    """Join Mach-O files. The header has the processor, its kind, offset, size and alignment of each."""
    header, body, page = struct.pack(">II", 0xCAFEBABE, len(slices)), b"", 1 << _PAGE_BITS
    for code in slices:
        body += bytes(-len(body) % page)
        header += struct.pack(
            ">5I", *struct.unpack_from("<II", code, 4), page + len(body), len(code), _PAGE_BITS
        )
        body += code
    return header.ljust(page, b"\0") + body


def chosen(names: tuple[str, ...]) -> list[Platform]:
    """Return the named platforms, and this machine's if it is not among them."""
    platforms = {native().folders[3]: native()}
    for name in (
        each for given in names for each in (PLATFORMS if given == "all" else [_ALIASES.get(given, given)])
    ):
        if name not in PLATFORMS:
            raise InputError(f'There is no platform "{name}". {suggest(name, [*PLATFORMS, "all"])}')
        platforms[PLATFORMS[name].folders[3]] = PLATFORMS[name]
    return list(platforms.values())
