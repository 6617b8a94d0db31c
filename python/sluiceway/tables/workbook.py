"""A worksheet of an .xlsx file as rows of text cells, so that the later stages treat it like a text file."""

import datetime
import io
import itertools
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path

from sluiceway.errors import InputError, suggest
from sluiceway.tables.splitting import RowBlock
from sluiceway.tables.table import MAX_BYTES, Hints
from sluiceway.text import read_bytes

MIDNIGHT = "00:00:00.000"  # how the text of a cell ends that has a date and no time of day

_BLOCK_ROWS = 2000
_MAX_UNPACKED_BYTES = 5 * MAX_BYTES
_SERIAL_ZERO = datetime.datetime(1899, 12, 31)
_FIRST_REAL_DATE = datetime.datetime(1900, 3, 1)
_HALF_A_MILLISECOND = datetime.timedelta(microseconds=500)


def choose_sheet(path: Path, what: str, names: list[str], hints: Hints) -> str:
    """Return which of a file's sheets, matrices or Modelica tables to read. `what` is the word for one."""
    if hints.sheet is None and len(names) != 1:
        raise InputError(
            f"{path}: the file has {len(names)} {what}s. "
            f"Name one with {hints.option('sheet')}. {suggest('', names)}"
        )
    if hints.sheet is not None and hints.sheet not in names:
        raise InputError(f'{path}: there is no {what} "{hints.sheet}". {suggest(hints.sheet, names)}')
    return hints.sheet or names[0]


def worksheet_blocks(path: Path, hints: Hints) -> Iterator[RowBlock]:
    """Yield the rows of the sheet that the hints name, or of the only one that is not empty."""
    import openpyxl

    data = io.BytesIO(read_bytes(path, MAX_BYTES))
    try:
        with zipfile.ZipFile(data) as archive, warnings.catch_warnings(action="ignore"):
            if sum(member.file_size for member in archive.infolist()) > _MAX_UNPACKED_BYTES:
                raise InputError(f"{path}: the workbook unpacks to over {_MAX_UNPACKED_BYTES / 1e6:.0f} MB.")
            book = openpyxl.load_workbook(data, read_only=True, data_only=True)
            titles = [sheet.title for sheet in book.worksheets if next(sheet.iter_rows(), None) is not None]
        sheet = book[choose_sheet(path, "sheet", titles, hints)]
        sheet.reset_dimensions()  # The size that a file states may be wrong.
        unread = sheet.iter_rows(values_only=True)
        line = 1
        while True:
            with warnings.catch_warnings(action="ignore"):
                rows = [list(map(_cell_text, row)) for row in itertools.islice(unread, _BLOCK_ROWS)]
            if not rows:
                return
            yield RowBlock(range(line, line + len(rows)), rows)
            line += len(rows)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # A damaged workbook fails in zip, XML or openpyxl code alike.
        raise InputError(f"{path}: this is not a readable .xlsx workbook ({error}).") from error


def _cell_text(value: object) -> str:
    """Return a cell's value as one line of text. Dates and elapsed times are rounded to milliseconds."""
    if value is None:
        return ""
    if isinstance(value, datetime.datetime) and value < _FIRST_REAL_DATE:
        value -= _SERIAL_ZERO  # an elapsed time of over a day, formatted as a time of day
    if isinstance(value, datetime.datetime):
        return (value + _HALF_A_MILLISECOND).isoformat(" ", "milliseconds")
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{minutes // 60:.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return str(value).replace("\n", " ")
