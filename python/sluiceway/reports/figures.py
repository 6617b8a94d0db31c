"""Panels as PNG or SVG files, through Matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from sluiceway.dates import Calendar
from sluiceway.errors import InputError, writing
from sluiceway.reports.panels import COLOURS, Panel, time_axis
from sluiceway.units import DAY

SUFFIXES = (".png", ".svg")


def write_figure(panels: Sequence[Panel], path: Path, calendar: Calendar | None = None) -> Path:
    import matplotlib
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
    from matplotlib.figure import Figure

    if not panels:
        raise InputError("There is nothing to plot.")
    axis_label, position = time_axis(panels, calendar)

    def along(times: Any) -> Any:
        return position(times) / (1000 * DAY if calendar else 1)  # Matplotlib's dates are days since 1970.

    # Users' texts are not formulas, and stay searchable in an SVG.
    with matplotlib.rc_context({"text.parse_math": False, "svg.fonttype": "none", "font.size": 9}):
        figure = Figure((10, 0.4 + 1.6 * len(panels)), layout="constrained")
        for axes, panel in zip(
            figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0], panels, strict=True
        ):
            for number, curve in enumerate(panel.curves):
                look = "--" if curve.is_dashed else "-"
                axes.plot(
                    along(curve.times),
                    curve.values,
                    look,
                    color=COLOURS[number % len(COLOURS)],
                    linewidth=0.9,
                    label=curve.label,
                )
            for level in panel.limits:
                axes.axhline(level, color="#c62828", linestyle=":", linewidth=0.9)
            for band in panel.bands:
                label = None if band.label in axes.get_legend_handles_labels()[1] else band.label
                axes.axvspan(
                    along(band.start),
                    along(band.end),
                    color=band.fill,
                    alpha=0.18,
                    linewidth=0,
                    label=label,
                )
            axes.set_title(panel.title, loc="left", fontweight="bold", fontsize=9)
            axes.set_ylabel(panel.unit)
            axes.margins(x=0)
            axes.grid(color="#e8ebee")
            axes.legend(loc="lower right", bbox_to_anchor=(1, 0.97), ncols=6, frameon=False, fontsize=8)
        axes.set_xlabel(axis_label)
        if calendar:
            axes.xaxis.set_major_locator(locator := AutoDateLocator())  # type: ignore[no-untyped-call]
            axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
        with writing(path):
            figure.savefig(path, dpi=110)
    return path
