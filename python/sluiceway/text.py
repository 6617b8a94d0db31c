"""Users' text: reading it however their editor saved it, and printing it safely."""

import codecs
from pathlib import Path

from sluiceway.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "sluiceway-cp1252"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error(_LEGACY, _as_legacy)


def read_bytes(path: Path, limit: int) -> bytes:
    """Return a file's content, refusing one of more than `limit` bytes."""
    try:
        if path.exists() and not path.is_file():
            raise InputError(f"{path}: this is not a file.")
        size = path.stat().st_size
        if size > limit:
            raise InputError(f"{path}: the file has {size / 1e6:.0f} MB; the limit is {limit / 1e6:.0f} MB.")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}.") from error
    except ValueError as error:
        raise InputError(f"{str(path)!r} is not a valid file name.") from error


def read_text(path: Path, limit: int) -> str:
    """Return a file's text with Unix line ends.

    Without a byte-order mark, bytes that are neither UTF-8 nor UTF-16 are taken as Windows-1252. A wrong
    guess there can garble a title or a unit, but never a number.
    """
    data = read_bytes(path, limit)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "")
    if not encoding and b"\0" in data[:64]:
        encoding = "utf-16-be" if data[:64:2].count(0) > data[1:64:2].count(0) else "utf-16-le"
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", _LEGACY)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: this is not readable text. Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path}: this is not readable text. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def printable(text: str) -> str:
    """Keep a title or a name from driving the terminal."""
    return "".join(each if each.isprintable() or each == "\n" else " " for each in text)
