"""A report as an xlsx workbook. Numbers stay numbers, and no text becomes a formula.

openpyxl is imported inside the functions, since that takes long.
"""

import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sluiceway.errors import writing
from sluiceway.reports.report import Block, Form, Notes, Report, Sheet, Verdict

# What Excel takes.
_MOST_ROWS = 1_048_576
_LONGEST_TEXT = 32_767

# The width of a column, in characters.
_LEAST_WIDTH = 19
_GREATEST_WIDTH = 120

_FORMULA_SIGNS = ("=", "+", "-", "@")
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
# Excel would read a text such as _x0041_ as the code of a character.
_AN_ESCAPE = re.compile("_(?=x[0-9A-Fa-f]{4}_)")


def write_workbook(report: Report, path: Path) -> None:
    """Write a report's sheets as a workbook. Its verdict, if it has one, makes the first sheet."""
    from openpyxl import Workbook

    blocks = report.blocks_in(Form.WORKBOOK)
    sheets = [block for block in blocks if isinstance(block, Sheet)]
    if any(isinstance(block, Verdict) for block in blocks):
        sheets.insert(0, _verdict_sheet(report, blocks))
    book = Workbook(write_only=True)
    with writing(path), path.open("wb") as file:
        for sheet in sheets:
            _add_sheet(book, sheet)
        book.save(file)


def _verdict_sheet(report: Report, blocks: Sequence[Block]) -> Sheet:
    """Return a sheet with a row for the title, for each finding and for each different note."""
    texts = [report.title] if Form.WORKBOOK in report.titled_forms else []
    for block in blocks:
        if isinstance(block, Verdict):
            texts += [str(line) for line in block.lines]
        elif isinstance(block, Notes):
            texts += [f"Note: {note}" for note in dict.fromkeys(block.notes)]
    # The empty row keeps the sheet from being left out.
    return Sheet("Verdict", ["finding"], [[text] for text in texts or [""]])


def _add_sheet(book: Any, sheet: Sheet) -> None:
    """Add a sheet to openpyxl's workbook. Rows that Excel cannot take go on in "NAME 2", "NAME 3", ..."""
    for index, row in enumerate(sheet.rows):
        full_sheets, place = divmod(index, _MOST_ROWS - 1)
        if place == 0:
            name = f"{sheet.name} {full_sheets + 1}" if full_sheets else sheet.name
            worksheet = _begin_worksheet(book, name, sheet.header, row)
        worksheet.append([_stored(worksheet, value) for value in row])


def _begin_worksheet(book: Any, name: str, header: Sequence[str], first_row: Sequence[object]) -> Any:
    """Add a worksheet with a bold, frozen header, and columns that fit the header and the first row."""
    from openpyxl.styles import Font
    from openpyxl.utils import get_column_letter

    worksheet = book.create_sheet(name)
    worksheet.freeze_panes = "A2"
    for column, values in enumerate(zip(header, first_row, strict=False), 1):
        longest = max((len(value) for value in values if isinstance(value, str)), default=0)
        width = min(max(longest + 2, _LEAST_WIDTH), _GREATEST_WIDTH)
        worksheet.column_dimensions[get_column_letter(column)].width = width
    headings = [_text_cell(worksheet, heading) for heading in header]
    for cell in headings:
        cell.font = Font(bold=True)
    worksheet.append(headings)
    return worksheet


def _stored(worksheet: Any, value: object) -> object:
    """Return what openpyxl gets for a value. A number that is not finite leaves its cell empty."""
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, str | list | dict):
        return _text_cell(worksheet, value)
    return value


def _text_cell(worksheet: Any, value: object) -> Any:
    """Return a cell that holds a value as text, and that stays text when a reader edits it."""
    from openpyxl.cell import WriteOnlyCell

    text = _AN_ESCAPE.sub("_x005F_", str(value))
    text = _NOT_XML.sub("\ufffd", text)
    cell = WriteOnlyCell(worksheet, text[:_LONGEST_TEXT])
    cell.data_type = "s"
    cell.quotePrefix = text.lstrip().startswith(_FORMULA_SIGNS)
    return cell
