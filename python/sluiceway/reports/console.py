"""A report as text for the terminal."""

from sluiceway.reports.report import Block, Form, Notes, Paragraph, Report, ReportTable, Verdict
from sluiceway.reports.words import aligned
from sluiceway.text import printable


def console_text(report: Report) -> str:
    """Return the text of a report, without any character that could drive the terminal."""
    lines = [report.title] if Form.CONSOLE in report.titled_forms else []
    for part in report.parts_in(Form.CONSOLE):
        part_lines = [line for block in part.blocks() for line in _lines_of(block)]
        if part.is_set_off and lines and part_lines:
            lines.append("")
        lines += part_lines
    return printable("\n".join(lines))


def _lines_of(block: Block) -> list[str]:
    """Return the text of one block."""
    match block:
        case Verdict():
            return [str(line) for line in block.lines]
        case Notes():
            return [f"Note: {note}" for note in block.notes]
        case Paragraph():
            return [block.text]
        case ReportTable():
            rows = [[str(cell) for cell in row] for row in block.rows]
            return [aligned([block.header, *rows], block.text_columns, block.ends_in_text)]
    raise TypeError(f"The terminal cannot show {type(block).__name__}.")
