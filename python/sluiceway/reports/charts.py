"""Plotly figures. Plotly reads markup in its texts, so every text is escaped."""

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.reports.panels import COLOURS, Panel, time_axis

Figure = dict[str, Any]
_LIMIT = {"type": "line", "line": {"color": "#c62828", "width": 1, "dash": "dot"}}
_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "pentagon", "hexagon", "star")
_AXIS = {
    "gridcolor": "#e8ebee",
    "zeroline": False,
    "showline": True,
    "linecolor": "#9aa3ab",
    "automargin": True,
}


class Points(NamedTuple):
    label: str
    x: Sequence[float]
    y: Sequence[float] | Sequence[str]
    number: int = 0  # of its colour and symbol
    is_bad: bool = False
    is_joined: bool = False
    hints: Sequence[str] = ()


def _text(text: str) -> str:
    return html.escape(text, quote=False).replace("$", "&#36;")


def _packed(values: Floats) -> dict[str, str]:
    return {"dtype": "f8", "bdata": base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()}


def _figure(
    traces: Sequence[Mapping[str, Any]], x_title: str, y_title: str, height: int, **more: Any
) -> Figure:
    layout = {
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "plot_bgcolor": "white",
        "height": height,
        "margin": {"l": 60, "r": 10, "t": 28, "b": 25},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
        "xaxis": _AXIS | {"title": {"text": _text(x_title), "standoff": 6}},
        "yaxis": _AXIS | {"title": {"text": _text(y_title), "standoff": 6}},
    }
    return {"data": list(traces), "layout": layout | more}


def _panel_figure(panel: Panel, along: Any, axis_label: str) -> Figure:
    traces = [
        {
            "name": _text(curve.label),
            "x": _packed(along(curve.times)),
            "y": _packed(curve.values),
            "mode": "markers" if curve.is_dots or len(curve.times) < 2 else "lines",
            "marker": {"size": 6 if len(curve.times) < 200 else 3},
            "line": {
                "color": COLOURS[n % len(COLOURS)],
                "width": 1.3,
                "dash": "dash" if curve.is_dashed else "solid",
            },
        }
        for n, curve in enumerate(panel.curves)
    ]
    shapes: list[dict[str, Any]] = [
        _LIMIT | {"xref": "x domain", "x0": 0, "x1": 1, "y0": level, "y1": level} for level in panel.limits
    ]
    named: set[str] = set()
    for band in panel.bands:
        place = {"yref": "y domain", "x0": along(band.start), "x1": along(band.end), "y0": 0, "y1": 1}
        look = {
            "type": "rect",
            "fillcolor": band.fill,
            "opacity": 0.18,
            "line": {"width": 0},
            "layer": "below",
        }
        shapes.append(place | look | {"name": _text(band.label), "showlegend": band.label not in named})
        named.add(band.label)
    figure = _figure(
        traces, axis_label, panel.unit, 225 + 25 * bool(axis_label), shapes=shapes, hovermode="x"
    )
    figure["layout"]["legend"]["title"] = {"text": f"<b>{_text(panel.title)}</b>"}
    return figure


def time_charts(panels: Sequence[Panel], calendar: Calendar | None = None) -> list[Figure]:
    """Return a figure for each panel, all over the same time."""
    axis_label, along = time_axis(panels, calendar)
    drawn = [each for each in panels if each.curves]
    ends = [float(along(c.times[n])) for each in drawn for c in each.curves if len(c.times) for n in (0, -1)]
    span = {"range": [min(ends), max(ends)]} if len(set(ends)) > 1 else {}
    figures = [_panel_figure(each, along, axis_label * (each is drawn[-1])) for each in drawn]
    for each in figures:
        each["layout"]["xaxis"] |= span | {"type": "date" if calendar else "linear"}
    return figures


def scatter_chart(groups: Sequence[Points], x_title: str, y_title: str, height: int = 380) -> Figure:
    """Texts in place of `y` give a row each."""
    size = 13 if max((len(each.x) for each in groups), default=0) < 2 else 7
    traces = [
        {
            "name": _text(each.label),
            "showlegend": bool(each.label),
            "x": _packed(np.array(each.x)),
            "y": [_text(y) if isinstance(y, str) else y if np.isfinite(y) else None for y in each.y],
            "hovertext": list(map(_text, each.hints)),
            "mode": "lines+markers" if each.is_joined else "markers",
            "marker": {
                "size": size,
                "color": "#c62828" if each.is_bad else COLOURS[each.number % len(COLOURS)],
                "symbol": "x" if each.is_bad else _SYMBOLS[each.number % len(_SYMBOLS)],
            },
        }
        for each in groups
        if len(each.x)
    ]
    figure = _figure(traces, x_title, y_title, height)
    if any(isinstance(y, str) for each in groups for y in each.y[:1]):
        figure["layout"]["yaxis"] |= {"type": "category", "autorange": "reversed"}
        figure["layout"]["xaxis"] |= {"zeroline": True, "zerolinecolor": "#5c6770", "rangemode": "tozero"}
    return figure


def histogram(values: Floats, title: str) -> Figure:
    counts, edges = np.histogram(values, min(max(round(len(values) ** 0.5), 5), 40))
    bars = {"type": "bar", "x": _packed((edges[1:] + edges[:-1]) / 2), "y": counts.tolist()}
    return _figure(
        [bars | {"marker": {"color": COLOURS[0]}}], title, "cases", 200, showlegend=False, bargap=0.05
    )


def gathered(points: Sequence[Points]) -> list[Points]:
    """Join the groups that look alike."""

    def joined(alike: Sequence[Points], key: str) -> list[Any]:
        return [item for each in alike for item in getattr(each, key)]

    groups: dict[tuple[str, int, bool], list[Points]] = {}
    for each in points:
        groups.setdefault((each.label, each.number, each.is_bad), []).append(each)
    return [
        alike[0]._replace(x=joined(alike, "x"), y=joined(alike, "y"), hints=joined(alike, "hints"))
        for alike in groups.values()
    ]
