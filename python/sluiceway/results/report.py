"""Reports: one HTML file that needs no network."""

import csv
import itertools
import math
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import jinja2

from sluiceway.errors import InputError, RunError, writing
from sluiceway.results import charts, comparison, figures, panels
from sluiceway.results.run import REPORT, SIGNALS, SOLVES, Run, calendar_of, shown_calendar, whole_lines
from sluiceway.results.storage import write_whole
from sluiceway.results.text import number, period_tables
from sluiceway.units import describe_duration

_LAYERS = ("optimiser", "controller", "estimator", "sensor", "actuator", "plant", "source")
_LISTED_SOLVES = 10


def write_page(template: str, path: Path, **content: Any) -> Path:
    if path.suffix.lower() not in (".html", ".htm"):
        raise InputError(
            f"{path}: name the report with .html; a run's or a comparison's figure takes .png or .svg."
        )
    spec = find_spec("plotly")
    assert spec is not None
    library = Path(str(spec.origin)).parent / "package_data" / "plotly.min.js"
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
    )
    environment.filters |= {"number": number, "duration": describe_duration}
    page = environment.get_template(template).render(plotly=library.read_text(encoding="utf-8"), **content)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        write_whole(path, page)
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}.") from error
    return path


def write_report(run: Run, path: Path | None = None) -> Path:
    if path and path.suffix.lower() in figures.SUFFIXES:
        return figures.write_figure(panels.run_panels(run), path, shown_calendar(run))
    if path and path.suffix.lower() == ".csv":
        return write_signals(run, path)
    components = run.summary["components"]
    layers = {
        layer: {name: each for name, each in components.items() if each["layer"] == layer}
        for layer in _LAYERS
    }
    solves = csv.DictReader(whole_lines(run.folder / SOLVES)) if run.summary["solvers"] else ()
    return write_page(
        "run.html",
        path or run.folder / REPORT,
        title=run.summary["title"] or run.folder.name,
        summary=run.summary,
        layers={layer: members for layer, members in layers.items() if members},
        troubled=list(itertools.islice((each for each in solves if each["fallback"]), _LISTED_SOLVES)),
        charts={"signals": charts.time_chart(panels.run_panels(run), shown_calendar(run))},
        calendar=shown_calendar(run),
        periods=period_tables(run),
    )


def write_signals(run: Run, path: Path) -> Path:
    """The headings have units, and the rows have dates if the run does."""
    if path.resolve() in ((run.folder / each).resolve() for each in (SIGNALS, SOLVES)):
        raise InputError(f"{path} is a part of the run. Name another file.")
    has_dates = calendar_of(run).start is not None and not run.summary.get("start_doubt")
    table = run.signals(dates=has_dates).rename(columns=lambda name: f"{name} [{run.units.get(name) or '-'}]")
    with writing(path):
        table.to_csv(path, index_label="date" if has_dates else "time [s]")
    return path


def write_comparison(runs: Sequence[Run], path: Path, signals: Sequence[str] = ()) -> Path:
    if path.suffix.lower() in figures.SUFFIXES:
        return figures.write_figure(panels.overlaid_panels(runs), path, shown_calendar(*runs))
    rows = {row.name: row for row in comparison.kpi_rows(runs)}
    labels = comparison.labels(runs)
    drawn = {"signals": charts.time_chart(panels.overlaid_panels(runs), shown_calendar(*runs))}
    trade_off = [rows[name] for name in runs[0].summary.get("trade_off") or list(rows)[:2] if name in rows]
    if len(trade_off) == 2:
        cost, quality = trade_off
        points = [
            each
            for each in zip(labels, cost.values, quality.values, strict=True)
            if math.isfinite(each[1] + each[2])
        ]
        drawn["trade"] = charts.scatter_chart(
            points, *(f"{row.name} [{row.unit}]" for row in (cost, quality))
        )
    content = {
        "runs": list(zip(labels, runs, strict=True)),
        "rows": rows.values(),
        "deltas": comparison.deltas(runs, signals),
        "caveats": comparison.caveats(runs),
    }
    return write_page(
        "comparison.html", path, title=f"Comparison of {len(runs)} runs", charts=drawn, **content
    )
