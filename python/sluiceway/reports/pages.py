"""HTML: a file that needs no network, or a piece for a notebook."""

from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import jinja2

from sluiceway.errors import InputError, RunError
from sluiceway.reports.words import Line, ReportTable
from sluiceway.results.storage import write_whole
from sluiceway.units import describe_duration


class Part(NamedTuple):
    """A section of a page. The figures of the one named "signals" zoom together."""

    title: str
    table: ReportTable | None = None
    figures: Sequence[dict[str, Any]] = ()
    remark: str = ""
    is_folded: bool = False
    name: str = ""


def _render(template: str, **content: Any) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters["duration"] = describe_duration
    return environment.get_template(template).render(**content)


def write_page(template: str, path: Path, **content: Any) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{path}: name the report with .html. A run and a comparison also take .png, .svg and .xlsx."
        )
    spec = find_spec("plotly")
    assert spec is not None
    library = Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"
    page = _render(template, plotly=library.read_text(encoding="utf-8"), **content)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, page)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}.") from error
    return path


def write_parts(
    path: Path, title: str, lines: Sequence[Line], parts: Sequence[Part], notes: Sequence[str]
) -> Path:
    """The findings come first, and the notes last."""
    named = [each._replace(name=each.name or f"part{number}") for number, each in enumerate(parts)]
    charts = {each.name: each.figures for each in named if each.figures}
    return write_page(
        "sections.html", path, title=title, lines=lines, sections=named, notes=notes, charts=charts
    )


def inline(title: str, lines: Sequence[Line], tables: Sequence[ReportTable]) -> str:
    return _render("inline.html", title=title, lines=lines, tables=tables)
