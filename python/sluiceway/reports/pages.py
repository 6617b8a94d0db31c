"""A report as HTML: a page that needs no network, or a piece for a notebook.

The markup is in templates/. Its blocks.html has a macro for each kind of block, and Jinja escapes every text.
"""

from functools import cache
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from sluiceway.errors import RunError
from sluiceway.reports.charts import Figure, time_charts
from sluiceway.reports.diagrams import Diagram
from sluiceway.reports.report import (
    Block,
    Charts,
    FactTable,
    Form,
    Notes,
    Paragraph,
    Report,
    ReportTable,
    TimeCharts,
    Verdict,
)
from sluiceway.results.storage import write_whole

if TYPE_CHECKING:
    import jinja2

# The page's script lets the figures in the element of this id zoom together.
_TIME_CHARTS_ID = "signals"


class _RenderedPart(NamedTuple):
    """A part of a report, with the HTML of each of its blocks."""

    heading: str
    is_folded: bool
    blocks: list[str]


def write_page(report: Report, path: Path) -> None:
    """Write a report as an HTML file, which holds its own copy of Plotly."""
    page = _page_html(report)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, page)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}.") from error


def notebook_html(report: Report) -> str:
    """Return a report as HTML for a notebook, which has no scripts and so no charts."""
    title = report.title if Form.NOTEBOOK in report.titled_forms else ""
    blocks = [_static_html(block) for block in report.blocks_in(Form.NOTEBOOK)]
    return _templates().get_template("notebook.html").render(title=title, blocks=blocks)


def _page_html(report: Report) -> str:
    """Return a whole page. Charts get an empty element, into which the page's script draws their figures."""
    parts = []
    figures: dict[str, list[Figure]] = {}  # by the id of their element
    headings = 0
    for part in report.parts_in(Form.PAGE):
        blocks = []
        for block in part.blocks():
            if isinstance(block, TimeCharts):
                block = Charts(time_charts(block.panels, block.calendar), _TIME_CHARTS_ID)
            if isinstance(block, Charts):
                element = block.name or f"part{headings}"
                figures[element] = list(block.figures)
                blocks.append(_macros().charts(element))
            else:
                blocks.append(_static_html(block))
        has_content = any(html.strip() for html in blocks)
        if has_content or not part.is_folded:
            parts.append(_RenderedPart(part.heading, part.is_folded, blocks))
        if part.heading:
            headings += 1
    template = _templates().get_template("page.html")
    return template.render(title=report.title, parts=parts, charts=figures, plotly=_plotly_script())


def _static_html(block: Block) -> str:
    """Return the HTML of a block that needs no script."""
    macros = _macros()
    macro_of = {
        Verdict: macros.verdict,
        Notes: macros.notes,
        Paragraph: macros.paragraph,
        ReportTable: macros.table,
        FactTable: macros.fact_table,
        Diagram: macros.diagram,
    }
    html: str = macro_of[type(block)](block)  # It is marked as markup, so Jinja does not escape it again.
    return html


def _macros() -> Any:
    return _templates().get_template("blocks.html").module


@cache
def _templates() -> "jinja2.Environment":
    """Return the templates. Jinja is imported here, so that a report in the terminal does without it."""
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )


def _plotly_script() -> str:
    """Return Plotly's JavaScript, without importing its Python package."""
    spec = find_spec("plotly")
    assert spec is not None
    script = Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"
    return script.read_text(encoding="utf-8")
