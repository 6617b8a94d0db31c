"""Panels as Plotly figures. Plotly reads markup in its texts, so every text is escaped."""

import base64
import html
from collections.abc import Sequence
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.results.panels import COLOURS, Panel, time_axis

_PANEL, _GAP = 170, 62  # pixels
_LOOK = {"font": {"family": "system-ui, sans-serif", "size": 12}, "plot_bgcolor": "white"}
_AXIS = {
    "gridcolor": "#e8ebee",
    "zeroline": False,
    "showline": True,
    "linecolor": "#9aa3ab",
    "automargin": True,
}


def _text(text: str) -> str:
    return html.escape(text, quote=False).replace("$", "&#36;")


def _packed(values: Floats) -> dict[str, str]:
    return {"dtype": "f8", "bdata": base64.b64encode(np.asarray(values, dtype="<f8").tobytes()).decode()}


def time_chart(panels: Sequence[Panel], calendar: Calendar | None = None) -> dict[str, Any]:
    """Stack the panels on time axes that zoom together."""
    axis_label, along = time_axis(panels, calendar)
    height = max(len(panels), 1) * (_PANEL + _GAP)
    margins = {"l": 60, "r": 10, "t": 10, "b": 45}
    layout: dict[str, Any] = _LOOK | {
        "height": height + 55,
        "margin": margins,
        "annotations": [],
        "shapes": [],
        "hovermode": "x",
    }
    traces = []
    for index, panel in enumerate(panels):
        suffix = str(index + 1) if index else ""
        x, y, legend = f"x{suffix}", f"y{suffix}", f"legend{suffix}"
        top = 1 - (index * (_PANEL + _GAP) + _GAP - 20) / height
        title = {"text": axis_label} if index == len(panels) - 1 else None
        layout[f"xaxis{suffix}"] = (
            _AXIS
            | {"anchor": y, "title": title, "type": "date" if calendar else "linear"}
            | ({"matches": "x"} if index else {})
        )
        layout[f"yaxis{suffix}"] = _AXIS | {
            "anchor": x,
            "domain": [max(top - _PANEL / height, 0), top],
            "title": {"text": _text(panel.unit)},
        }
        layout[legend] = {
            "orientation": "h",
            "x": 1,
            "xanchor": "right",
            "y": top,
            "yanchor": "bottom",
            "bgcolor": "rgba(0,0,0,0)",
        }
        layout["annotations"].append(
            {"text": f"<b>{_text(panel.title)}</b>", "showarrow": False, "xref": "paper", "yref": "paper"}
            | {"x": 0, "xanchor": "left", "y": top, "yanchor": "bottom"}
        )
        common = {"type": "scatter", "xaxis": x, "yaxis": y, "legend": legend, "showlegend": True}
        for number, curve in enumerate(panel.curves):
            line = {
                "color": COLOURS[number % len(COLOURS)],
                "width": 1.3,
                "dash": "dash" if curve.is_dashed else "solid",
            }
            points: dict[str, object] = {"x": _packed(along(curve.times)), "y": _packed(curve.values)}
            mode = "markers" if curve.is_dots or len(curve.times) < 2 else "lines"
            points |= {"marker": {"size": 6 if len(curve.times) < 200 else 3}}
            traces.append(common | points | {"name": _text(curve.label), "mode": mode, "line": line})
        for level in panel.limits:
            place = {"xref": f"{x} domain", "yref": y, "x0": 0, "x1": 1, "y0": level, "y1": level}
            layout["shapes"].append(
                place | {"type": "line", "line": {"color": "#c62828", "width": 1, "dash": "dot"}}
            )
        named: set[str] = set()
        for band in panel.bands:
            place = {
                "xref": x,
                "yref": f"{y} domain",
                "x0": along(band.start),
                "x1": along(band.end),
                "y0": 0,
                "y1": 1,
            }
            look = {
                "fillcolor": band.fill,
                "opacity": 0.18,
                "line": {"width": 0},
                "layer": "below",
            }
            entry = {"name": _text(band.label), "legend": legend, "showlegend": band.label not in named}
            layout["shapes"].append(place | look | entry | {"type": "rect"})
            named.add(band.label)
    return {"data": traces, "layout": layout}


def scatter_chart(points: Sequence[tuple[str, float, float]], x_title: str, y_title: str) -> dict[str, Any]:
    traces = [
        {"type": "scatter", "mode": "markers", "name": _text(label), "x": [x], "y": [y]}
        | {"marker": {"size": 13, "color": COLOURS[number % len(COLOURS)]}}
        for number, (label, x, y) in enumerate(points)
    ]
    axes = {
        name: _AXIS | {"title": {"text": _text(title)}}
        for name, title in (("xaxis", x_title), ("yaxis", y_title))
    }
    return {
        "data": traces,
        "layout": _LOOK
        | axes
        | {"height": 380, "showlegend": True, "margin": {"l": 60, "r": 10, "t": 25, "b": 45}},
    }
