"""Figures in the form that Plotly's script takes. Plotly reads markup in texts, so every text is escaped."""

import base64
import html
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.reports.panels import (
    GRID_GREY,
    LIMIT_RED,
    SHADE_OPACITY,
    Curve,
    Panel,
    TimeAxis,
    colour,
    time_axis,
)

Figure = dict[str, Any]  # with Plotly's keys "data" and "layout"

# In pixels.
_PANEL_HEIGHT = 225
_AXIS_LABEL_HEIGHT = 25
_SCATTER_HEIGHT = 380
_HISTOGRAM_HEIGHT = 200

_FEWEST_BARS = 5
_MOST_BARS = 40
_MANY_DOTS = 200  # from here on, a curve's dots are small

_SYMBOLS = ("circle", "square", "diamond", "triangle-up", "triangle-down", "pentagon", "hexagon", "star")
_LIMIT_LOOK = {"type": "line", "line": {"color": LIMIT_RED, "width": 1, "dash": "dot"}}
_BAND_LOOK = {"type": "rect", "opacity": SHADE_OPACITY, "line": {"width": 0}, "layer": "below"}
_AXIS_LOOK = {
    "gridcolor": GRID_GREY,
    "zeroline": False,
    "showline": True,
    "linecolor": "#9aa3ab",
    "automargin": True,
}


class Points(NamedTuple):
    """A group of points in a scatter chart, which share a look and an entry in the legend."""

    label: str
    x: Sequence[float]
    y: Sequence[float] | Sequence[str]  # each different text makes a row of the chart
    number: int = 0  # of the colour and the symbol
    is_bad: bool = False  # whether the points are red crosses instead
    is_joined: bool = False  # whether a line runs through the points
    hints: Sequence[str] = ()  # what the mouse shows over each point


def time_charts(panels: Sequence[Panel], calendar: Calendar | None) -> list[Figure]:
    """Return a figure for each panel that has curves, all over the same time. The last labels the axis."""
    axis = time_axis(panels, calendar)
    drawn = [panel for panel in panels if panel.curves]
    ends = []
    for panel in drawn:
        for curve in panel.curves:
            if len(curve.times):
                ends += [float(axis.position(curve.times[0])), float(axis.position(curve.times[-1]))]
    shared_axis: dict[str, Any] = {"type": "date" if calendar else "linear"}
    if len(set(ends)) > 1:
        shared_axis["range"] = [min(ends), max(ends)]
    figures = []
    for panel in drawn:
        figure = _panel_figure(panel, axis, x_title=axis.label if panel is drawn[-1] else "")
        figure["layout"]["xaxis"] |= shared_axis
        figures.append(figure)
    return figures


def _panel_figure(panel: Panel, axis: TimeAxis, x_title: str) -> Figure:
    """Return the figure of one panel, whose title heads the legend."""
    traces = [_curve_trace(curve, number, axis) for number, curve in enumerate(panel.curves)]
    height = _PANEL_HEIGHT + (_AXIS_LABEL_HEIGHT if x_title else 0)
    figure = _figure(traces, x_title, panel.unit, height)
    figure["layout"] |= {"shapes": _shapes(panel, axis), "hovermode": "x"}
    figure["layout"]["legend"]["title"] = {"text": f"<b>{_escaped(panel.title)}</b>"}
    return figure


def _curve_trace(curve: Curve, number: int, axis: TimeAxis) -> dict[str, Any]:
    """Return Plotly's trace of a curve. A single point would not show as a line, so it gets a dot."""
    return {
        "name": _escaped(curve.label),
        "x": _packed(axis.position(curve.times)),
        "y": _packed(curve.values),
        "mode": "markers" if curve.is_dots or len(curve.times) < 2 else "lines",
        "marker": {"size": 6 if len(curve.times) < _MANY_DOTS else 3},
        "line": {"color": colour(number), "width": 1.3, "dash": "dash" if curve.is_dashed else "solid"},
    }


def _shapes(panel: Panel, axis: TimeAxis) -> list[dict[str, Any]]:
    """Return a line for each limit of a panel, and a rectangle for each band. The legend has a label once."""
    shapes: list[dict[str, Any]] = []
    for level in panel.limits:
        shapes.append(_LIMIT_LOOK | {"xref": "x domain", "x0": 0, "x1": 1, "y0": level, "y1": level})
    labels: set[str] = set()
    for band in panel.bands:
        span = {"x0": axis.position(band.start), "x1": axis.position(band.end)}
        full_height = {"yref": "y domain", "y0": 0, "y1": 1}
        legend = {"name": _escaped(band.label), "showlegend": band.label not in labels}
        shapes.append(_BAND_LOOK | {"fillcolor": band.fill} | span | full_height | legend)
        labels.add(band.label)
    return shapes


def scatter_chart(
    groups: Sequence[Points], x_title: str, y_title: str, height: int = _SCATTER_HEIGHT
) -> Figure:
    """Return a chart of groups of points, `height` pixels high. Points that each stand alone are large."""
    has_single_points = all(len(group.x) < 2 for group in groups)
    size = 13 if has_single_points else 7
    traces = [_points_trace(group, size) for group in groups if len(group.x)]
    figure = _figure(traces, x_title, y_title, height)
    has_rows = any(len(group.y) and isinstance(group.y[0], str) for group in groups)
    if has_rows:
        figure["layout"]["yaxis"] |= {"type": "category", "autorange": "reversed"}
        figure["layout"]["xaxis"] |= {"zeroline": True, "zerolinecolor": "#5c6770", "rangemode": "tozero"}
    return figure


def _points_trace(group: Points, size: int) -> dict[str, Any]:
    """Return Plotly's trace of a group of points, each `size` pixels across."""
    if group.is_bad:
        marker = {"size": size, "color": LIMIT_RED, "symbol": "x"}
    else:
        symbol = _SYMBOLS[group.number % len(_SYMBOLS)]
        marker = {"size": size, "color": colour(group.number), "symbol": symbol}
    return {
        "name": _escaped(group.label),
        "showlegend": bool(group.label),
        "x": _packed(np.array(group.x)),
        "y": [_ordinate(value) for value in group.y],
        "hovertext": [_escaped(hint) for hint in group.hints],
        "mode": "lines+markers" if group.is_joined else "markers",
        "marker": marker,
    }


def _ordinate(value: float | str) -> float | str | None:
    """Return a point's `y` for JSON, which has neither NaN nor infinity."""
    if isinstance(value, str):
        return _escaped(value)
    return value if np.isfinite(value) else None


def gathered(groups: Sequence[Points]) -> list[Points]:
    """Join the groups that look alike, so that each look has one entry in the legend."""
    by_look: dict[tuple[str, int, bool], list[Points]] = {}
    for group in groups:
        by_look.setdefault((group.label, group.number, group.is_bad), []).append(group)
    joined = []
    for alike in by_look.values():
        x = [value for group in alike for value in group.x]
        y: list[Any] = [value for group in alike for value in group.y]
        hints = [hint for group in alike for hint in group.hints]
        joined.append(alike[0]._replace(x=x, y=y, hints=hints))
    return joined


def histogram(values: Floats, title: str) -> Figure:
    """Return a histogram of the cases' values, with about as many bars as the square root of their count."""
    bar_count = min(max(round(len(values) ** 0.5), _FEWEST_BARS), _MOST_BARS)
    counts, edges = np.histogram(values, bar_count)
    middles = (edges[1:] + edges[:-1]) / 2
    bars = {"type": "bar", "x": _packed(middles), "y": counts.tolist(), "marker": {"color": colour(0)}}
    figure = _figure([bars], title, "cases", _HISTOGRAM_HEIGHT)
    figure["layout"] |= {"showlegend": False, "bargap": 0.05}
    return figure


def _figure(traces: Sequence[Mapping[str, Any]], x_title: str, y_title: str, height: int) -> Figure:
    """Return a figure with the layout that all charts share."""
    layout = {
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "plot_bgcolor": "white",
        "height": height,
        "margin": {"l": 60, "r": 10, "t": 28, "b": 25},
        "showlegend": True,
        "legend": {"orientation": "h", "x": 0, "y": 1, "yanchor": "bottom", "bgcolor": "rgba(0,0,0,0)"},
        "xaxis": _AXIS_LOOK | {"title": {"text": _escaped(x_title), "standoff": 6}},
        "yaxis": _AXIS_LOOK | {"title": {"text": _escaped(y_title), "standoff": 6}},
    }
    return {"data": list(traces), "layout": layout}


def _escaped(text: str) -> str:
    """Keep Plotly from reading a text as HTML or as a formula."""
    return html.escape(text, quote=False).replace("$", "&#36;")


def _packed(values: Floats) -> dict[str, str]:
    """Return numbers in Plotly's binary form, which is exact and short."""
    content = np.asarray(values, dtype="<f8").tobytes()
    return {"dtype": "f8", "bdata": base64.b64encode(content).decode()}
