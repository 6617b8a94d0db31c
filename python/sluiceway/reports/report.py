"""The report type, from which every form of a result is made.

A report is a list of parts. A part holds blocks, such as a table or some charts, and names the forms in which
it appears. All texts are plain: each renderer escapes them for its own form.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from enum import Flag, auto
from typing import Literal, NamedTuple

from sluiceway.dates import Calendar
from sluiceway.reports.charts import Figure
from sluiceway.reports.diagrams import Diagram
from sluiceway.reports.panels import Panel

# How a finding or a cell is coloured. The empty mark is neutral.
Mark = Literal["good", "bad", "doubt", ""]


class Form(Flag):
    """The forms that a report can take. Several are joined with `|`."""

    CONSOLE = auto()  # text for the terminal
    PAGE = auto()  # an HTML file
    NOTEBOOK = auto()  # a piece of HTML without scripts
    FIGURE = auto()  # a PNG or SVG file
    WORKBOOK = auto()  # an xlsx file


# The forms that can hold a title and a verdict.
TEXT_FORMS = Form.CONSOLE | Form.PAGE | Form.NOTEBOOK | Form.WORKBOOK


class Line(NamedTuple):
    """One finding. Its `lead` is shown in bold, and says in words what the mark says in colour."""

    mark: Mark
    lead: str
    text: str = ""

    def __str__(self) -> str:
        return f"{self.lead} {self.text}".strip()


class Cell(NamedTuple):
    """An entry of a table. Its `aside` stands under it on a page, and in brackets in the terminal."""

    text: str
    aside: str = ""
    mark: Mark = ""

    def __str__(self) -> str:
        return f"{self.text} ({self.aside})" if self.aside else self.text


class Verdict(NamedTuple):
    """The findings that a reader should see first. A workbook has them on its first sheet."""

    lines: Sequence[Line]


class Notes(NamedTuple):
    """A list of what was assumed or chosen on the user's behalf. A workbook has them under the verdict."""

    notes: Sequence[str]


class Paragraph(NamedTuple):
    """Running text, which is grey on a page unless it `is_prominent`."""

    text: str
    is_prominent: bool = False
    screen_hint: str = ""  # a sentence before the text, which is left out on paper and on a phone


class ReportTable(NamedTuple):
    """A table for reading. HTML leaves out one that has no rows."""

    header: Sequence[str]
    rows: Sequence[Sequence[Cell | str]]
    text_columns: int = 1  # how many of the first columns are aligned left; the numbers after them go right
    ends_in_text: bool = False  # whether the terminal aligns the last column left as well


class FactTable(NamedTuple):
    """Facts by name, for a page. A fact is a single value, or values by name."""

    facts: Mapping[str, object]


class Charts(NamedTuple):
    """Plotly figures for a page."""

    figures: Sequence[Figure]
    name: str = ""  # of the file that a reader saves a figure as; by default the number of the part


class TimeCharts(NamedTuple):
    """Panels over one time axis, for a page or a figure. With a calendar, the axis shows dates."""

    panels: Sequence[Panel]
    calendar: Calendar | None


class Sheet(NamedTuple):
    """A table of exact values for a workbook, which leaves out one that has no rows."""

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]  # read once, while the file is written


Block = Verdict | Notes | Paragraph | ReportTable | FactTable | Charts | TimeCharts | Diagram | Sheet


class Part(NamedTuple):
    """Blocks that belong together, and the forms in which they appear.

    Costly blocks are given as a function, which is called only when one of those forms is made.
    """

    forms: Form
    content: Sequence[Block] | Callable[[], Sequence[Block]]
    heading: str = ""  # only a page shows it
    is_folded: bool = False  # whether a page hides the blocks until the reader clicks on the heading
    is_set_off: bool = False  # whether the terminal has an empty line before the blocks

    def blocks(self) -> Sequence[Block]:
        """Return the blocks, and make them first if they are costly."""
        return self.content() if callable(self.content) else self.content


class Report(NamedTuple):
    """The account of one result, with its parts in the order of reading."""

    title: str
    parts: Sequence[Part]
    titled_forms: Form = Form.PAGE  # the forms that open with the title; a page always does

    def parts_in(self, form: Form) -> list[Part]:
        """Return the parts that appear in a form."""
        return [part for part in self.parts if form in part.forms]

    def blocks_in(self, form: Form) -> list[Block]:
        """Return the blocks of all parts that appear in a form."""
        return [block for part in self.parts_in(form) for block in part.blocks()]


def folded(heading: str, table: ReportTable) -> Part:
    """Return a table that only a page has, folded away under a heading."""
    return Part(Form.PAGE, [table], heading, is_folded=True)


def warning_lines(warnings: Iterable[str]) -> list[Line]:
    """Return a finding for each warning."""
    return [Line("doubt", "Warning:", warning) for warning in warnings]
