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


@contextmanager
def _opened(path: Path) -> Iterator[zipfile.ZipFile]:
    if not path.is_file():
        raise InputError(f"{path}: there is no such file.")
    try:
        with zipfile.ZipFile(path) as archive:
            members = archive.infolist()
            # A member is never read past its declared size, so the declared sizes bound the work.
            if len(members) > MAX_MEMBERS or sum(each.file_size for each in members) > MAX_UNPACKED_BYTES:
                raise InputError(
                    f"{path}: the FMU unpacks to over {MAX_UNPACKED_BYTES / 1e9:g} GB or {MAX_MEMBERS} files."
                )
            for member in members:
                name = member.filename = member.filename.replace("\\", "/")
                if name.startswith("/") or ":" in name or ".." in PurePosixPath(name).parts:
                    raise InputError(f"{path}: the member {name!r} would lie outside the FMU's folder.")
            yield archive
    except (
        zipfile.BadZipFile,
        zlib.error,
        EOFError,
        NotImplementedError,
        RuntimeError,
        PermissionError,
    ) as error:
        raise InputError(f"{path}: this is not a readable FMU: {error}.") from error


def description(path: Path) -> bytes:
    with _opened(path) as archive:
        member = next(
            (
                each
                for each in archive.infolist()
                if each.filename.removeprefix("./") == "modelDescription.xml"
            ),
            None,
        )
        if member is None:
            raise InputError(f"{path}: this is not an FMU: it has no modelDescription.xml.")
        if member.file_size > MAX_DESCRIPTION_BYTES:
            raise InputError(
                f"{path}: its modelDescription.xml has over {MAX_DESCRIPTION_BYTES / 1e6:.0f} MB."
            )
        return archive.read(member)


def platforms(path: Path) -> list[str]:
    with _opened(path) as archive:
        paths = [PurePosixPath(each.filename) for each in archive.infolist() if not each.is_dir()]
    return sorted({each.parts[1] for each in paths if len(each.parts) > 2 and each.parts[0] == "binaries"})


def unpack(path: Path, folder: Path) -> None:
    with _opened(path) as archive:
        archive.extractall(folder, archive.infolist())
