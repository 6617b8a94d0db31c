"""Writing a report to a file, in the form that the file's suffix asks for."""

from pathlib import Path

from sluiceway.errors import InputError
from sluiceway.reports.figures import write_figure
from sluiceway.reports.pages import write_page
from sluiceway.reports.report import Form, Report
from sluiceway.reports.workbook import write_workbook


def write_file(report: Report, path: Path) -> Path:
    """Write a report as a page, a figure or a workbook, and return the path.

    A form in which the report has no parts is refused.
    """
    suffix = path.suffix.lower()
    if suffix in (".html", ".htm"):
        write_page(report, path)
    elif suffix in (".png", ".svg") and report.parts_in(Form.FIGURE):
        write_figure(report, path)
    elif suffix == ".xlsx" and report.parts_in(Form.WORKBOOK):
        write_workbook(report, path)
    else:
        raise InputError(
            f"{path}: name the report with .html. A run and a comparison also take .png, .svg and .xlsx."
        )
    return path
