"""Users' text: reading it however their editor saved it, and printing it safely."""

import codecs
from pathlib import Path

from sluiceway.errors import InputError

# The mark of UTF-32 LE begins with that of UTF-16 LE, so it is tried first.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LEGACY = "sluiceway-cp1252"  # the name of the error handler below
_SAMPLE = 64  # bytes, in which UTF-16 without a mark shows by its zeros
_DOS_END_OF_FILE = "\x1a"


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    """Decode the bytes that are no UTF-8 as Windows-1252, and say where decoding goes on."""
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
    encoding = _evident_encoding(data)
    try:
        text = data.decode(encoding) if encoding else data.decode("utf-8", _LEGACY)
    except UnicodeDecodeError as error:
        raise InputError(f"{path}: this is not readable text. Save it as UTF-8.") from error
    if "\0" in text:
        raise InputError(f"{path}: this is not readable text. Save it as UTF-8.")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip(_DOS_END_OF_FILE)


def _evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark or the zeros of UTF-16 show, if any."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE]
    if b"\0" not in sample:
        return None
    zeros_come_first = sample[::2].count(0) > sample[1::2].count(0)
    return "utf-16-be" if zeros_come_first else "utf-16-le"


def printable(text: str) -> str:
    """Replace control characters by spaces, so that a title or a name cannot drive the terminal."""
    return "".join(character if character.isprintable() or character == "\n" else " " for character in text)
