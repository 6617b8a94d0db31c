"""A report's charts over time as a PNG or SVG file, through Matplotlib."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

from sluiceway.errors import InputError, writing
from sluiceway.reports.panels import GRID_GREY, LIMIT_RED, SHADE_OPACITY, Panel, colour, time_axis
from sluiceway.reports.report import Form, Report, TimeCharts
from sluiceway.units import DAY

# In inches.
_WIDTH = 10
_PANEL_HEIGHT = 1.6
_AXIS_HEIGHT = 0.4

# Users' texts are not formulas, and stay searchable in an SVG.
_STYLE: dict[Any, Any] = {"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}


def write_figure(report: Report, path: Path) -> None:
    """Draw the panels of a report one above the other, in the format of the path's suffix."""
    import matplotlib
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    (charts,) = report.blocks_in(Form.FIGURE)
    assert isinstance(charts, TimeCharts)
    panels, calendar = charts
    if not panels:
        raise InputError("There is nothing to plot.")
    axis = time_axis(panels, calendar)

    def position(times: Any) -> Any:
        """Return where times lie on the axis. Matplotlib's dates are days since 1970."""
        return axis.position(times) / (1000 * DAY if calendar else 1)

    with matplotlib.rc_context(_STYLE):
        figure = Figure((_WIDTH, _AXIS_HEIGHT + _PANEL_HEIGHT * len(panels)), layout="constrained")
        column = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
        for axes, panel in zip(column, panels, strict=True):
            _draw(axes, panel, position)
        lowest = column[-1]
        lowest.set_xlabel(axis.label)
        if calendar:
            locator = AutoDateLocator()  # type: ignore[no-untyped-call]
            lowest.xaxis.set_major_locator(locator)
            lowest.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        with writing(path):
            figure.savefig(path, dpi=110)


def _draw(axes: Any, panel: Panel, position: Callable[[Any], Any]) -> None:
    """Draw one panel into Matplotlib's axes. `position` maps seconds to the time axis."""
    for number, curve in enumerate(panel.curves):
        look = "--" if curve.is_dashed else "-"
        places = position(curve.times)
        axes.plot(places, curve.values, look, color=colour(number), linewidth=0.9, label=curve.label)
    for level in panel.limits:
        axes.axhline(level, color=LIMIT_RED, linestyle=":", linewidth=0.9)
    for band in panel.bands:
        _, labels = axes.get_legend_handles_labels()
        label = None if band.label in labels else band.label
        start = position(band.start)
        end = position(band.end)
        axes.axvspan(start, end, color=band.fill, alpha=SHADE_OPACITY, linewidth=0, label=label)
    axes.set_title(panel.title, loc="left", fontweight="bold", fontsize=9)
    axes.set_ylabel(panel.unit)
    axes.margins(x=0)
    axes.grid(color=GRID_GREY)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=6, frameon=False, fontsize=8)
