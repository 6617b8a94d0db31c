"""Opening an FMU's archive, which may come from anywhere."""

import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from sluiceway.errors import InputError

MAX_UNPACKED_BYTES = 4_000_000_000
MAX_DESCRIPTION_BYTES = 200_000_000
MAX_MEMBERS = 100_000

# What zipfile raises for a file that is damaged, encrypted, packed in an unknown way, or not ours to read.
_UNREADABLE = (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError, PermissionError)


def description(path: Path) -> bytes:
    """Return the content of the modelDescription.xml of the FMU at `path`."""
    with _opened(path) as archive:
        member = _description_member(archive, path)
        if member.file_size > MAX_DESCRIPTION_BYTES:
            raise InputError(
                f"{path}: its modelDescription.xml has over {MAX_DESCRIPTION_BYTES / 1e6:.0f} MB."
            )
        return archive.read(member)


def platforms(path: Path) -> list[str]:
    """Return the platforms for which the FMU at `path` has binaries, by their folders' names."""
    with _opened(path) as archive:
        files = [PurePosixPath(member.filename) for member in archive.infolist() if not member.is_dir()]
    binaries = [file for file in files if len(file.parts) > 2 and file.parts[0] == "binaries"]
    return sorted({binary.parts[1] for binary in binaries})


def unpack(path: Path, folder: Path) -> None:
    """Write all files of the FMU at `path` into `folder`."""
    with _opened(path) as archive:
        archive.extractall(folder, archive.infolist())


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    """Open an archive that is safe to unpack. A failure to read it, also later, becomes an InputError."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            _check_size(members, path)
            for member in members:
                member.filename = member.filename.replace("\\", "/")
                _check_name(member.filename, path)
            yield archive
    except _UNREADABLE as error:
        raise InputError(f"{path}: this is not a readable FMU: {error}.") from error


def _check_size(members: list[zipfile.ZipInfo], path: Path) -> None:
    """Refuse an archive that is too large. A member is never read past the size that it declares."""
    unpacked_bytes = sum(member.file_size for member in members)
    if len(members) > MAX_MEMBERS or unpacked_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path}: the FMU unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB or {MAX_MEMBERS} files."
        )


def _check_name(name: str, path: Path) -> None:
    """Refuse a member's name that leads out of the folder into which the archive is unpacked."""
    if name.startswith("/") or ":" in name or ".." in PurePosixPath(name).parts:
        raise InputError(f"{path}: the member {name!r} would lie outside the FMU's folder.")


def _description_member(archive: zipfile.ZipFile, path: Path) -> zipfile.ZipInfo:
    """Find modelDescription.xml, whose name some tools begin with "./"."""
    for member in archive.infolist():
        if member.filename.removeprefix("./") == "modelDescription.xml":
            return member
    raise InputError(f"{path}: this is not an FMU: it has no modelDescription.xml.")
