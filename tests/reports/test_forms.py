"""One report, and what each form makes of it."""

import openpyxl
import pytest

import sluiceway
from helpers import scenario, table
from sluiceway import InputError
from sluiceway.reports.console import console_text
from sluiceway.reports.files import write_file
from sluiceway.reports.pages import notebook_html
from sluiceway.reports.report import (
    TEXT_FORMS,
    Cell,
    Form,
    Line,
    Notes,
    Paragraph,
    Part,
    Report,
    ReportTable,
    Sheet,
    Verdict,
    folded,
)

MARKUP = "=<b>\x1b"
REPORT = Report(
    "Title",
    [
        Part(TEXT_FORMS, [Verdict([Line("good", "Kept.", MARKUP)])]),
        Part(
            Form.CONSOLE | Form.PAGE,
            [ReportTable(["KPI", "value"], [["a", Cell("1", "same")]])],
            "Indicators",
            is_set_off=True,
        ),
        folded("Nothing here", ReportTable(["KPI"], [])),
        Part(Form.CONSOLE | Form.PAGE | Form.WORKBOOK, [Notes(["A note."])]),
        Part(Form.WORKBOOK, [Sheet("Values", ["name", "value"], [[MARKUP, 0.1]]), Sheet("Empty", ["a"], [])]),
    ],
    titled_forms=Form.CONSOLE | Form.PAGE,
)


def test_the_console_has_its_own_parts_and_no_control_characters():
    lines = ["Title", "Kept. =<b> ", "", "KPI     value", "a    1 (same)", "Note: A note."]
    assert console_text(REPORT).split("\n") == lines


def test_a_page_has_headings_and_leaves_out_an_empty_fold(tmp_path):
    page = write_file(REPORT, tmp_path / "r.html").read_text(encoding="utf-8")
    body = page[: page.index("<script>")]
    assert "<h2>Indicators</h2>" in body
    assert "=&lt;b&gt;" in body
    assert "Nothing here" not in body


def test_a_notebook_has_only_its_own_parts():
    html = notebook_html(REPORT)
    assert "=&lt;b&gt;" in html
    assert "Title" not in html
    assert "<table" not in html


def test_a_workbook_opens_with_the_verdict_and_keeps_texts_and_numbers_apart(tmp_path):
    book = openpyxl.load_workbook(write_file(REPORT, tmp_path / "r.xlsx"))
    assert book.sheetnames == ["Verdict", "Values"]
    assert [cell.value for cell in book["Verdict"]["A"]] == ["finding", "Kept. =<b>\ufffd", "Note: A note."]
    assert [(cell.value, cell.data_type) for cell in book["Values"][2]] == [("=<b>\ufffd", "s"), (0.1, "n")]


def test_a_costly_part_is_made_only_for_its_forms(tmp_path):
    calls = []

    def costly():
        calls.append("made")
        return [Paragraph("Costly")]

    report = Report("Title", [Part(Form.PAGE, costly)])
    console_text(report)
    notebook_html(report)
    assert calls == []
    write_file(report, tmp_path / "r.html")
    assert calls == ["made"]


def test_a_form_without_parts_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"name the report with \.html"):
        write_file(REPORT, tmp_path / "r.png")


def test_a_sweeps_frame_carries_only_the_documented_attributes(tmp_path):
    steady = scenario({"t": table(["time", "x"], (0, 1))}, kpis={"x": {"kind": "max", "of": "t.x"}})
    frame = sluiceway.sweep(steady, {"seed": [1]}, folder=tmp_path, workers=1)
    assert frame.attrs == {"report": tmp_path / "sweep.html", "ranking": {}}
