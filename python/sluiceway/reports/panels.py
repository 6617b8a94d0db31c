"""What a figure shows, apart from how it is drawn: panels of curves over one time axis."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.dates import Calendar
from sluiceway.reports.run import Run
from sluiceway.reports.side_by_side import labels
from sluiceway.results.plots import Plot
from sluiceway.results.run import signal_names, signal_rows, stored_plans

BUCKETS = 2000
_DRAWN_PLANS = 20  # of each component
COLOURS = ("#0b5fa5", "#d95f02", "#1b9e77", "#7570b3", "#c2185b", "#8c6d1f", "#4d4d4d", "#00a0b0")


class Curve(NamedTuple):
    label: str
    times: Floats
    values: Floats
    is_dashed: bool = False
    is_dots: bool = False


class Band(NamedTuple):
    start: float
    end: float
    number: int
    label: str

    @property
    def fill(self) -> str:
        return COLOURS[(4 - self.number) % len(COLOURS)]


@dataclass
class Panel:
    title: str
    unit: str
    curves: list[Curve]
    limits: list[float] = field(default_factory=list)
    bands: list[Band] = field(default_factory=list)


def time_axis(panels: Sequence[Panel], calendar: Calendar | None) -> tuple[str, Callable[[Any], Any]]:
    """Return its label, and the map from seconds to it: for dates, the clock's milliseconds since 1970."""
    if calendar:

        def clock(times: Any) -> Any:
            dates = calendar.dates(np.atleast_1d(times)).tz_localize(None)
            return dates.to_numpy("datetime64[ms]").astype(float).reshape(np.shape(times))[()]

        return calendar.zone, clock
    longest = max(
        (curve.times[-1] for panel in panels for curve in panel.curves if len(curve.times)), default=0
    )
    name = next((each for each in ("d", "h", "min") if longest >= 2 * units.SECONDS_PER[each]), "s")
    return f"time [{name}]", lambda times: times / float(units.SECONDS_PER[name])


def thin(times: Floats, values: Floats, width: float) -> tuple[Floats, Floats]:
    """Keep the lowest and the highest point of each `width` of time, and both ends."""
    buckets = (times // width).astype(int)
    order = np.lexsort((values, buckets))
    firsts = np.flatnonzero(np.diff(buckets, prepend=buckets[:1] - 1))
    kept = np.unique(
        np.concatenate([order[firsts], order[np.append(firsts[1:], len(times)) - 1], [0, len(times) - 1]])
    )
    return times[kept], values[kept]


def load_curves(run: Run, names: Sequence[str]) -> dict[str, tuple[Floats, Floats]]:
    """Return those of the signals that were logged, thinned but with their peaks."""
    logged = set(signal_names(run))
    names = [name for name in dict.fromkeys(names) if name in logged]
    width = max(run.summary["duration"], 1e-9) / BUCKETS
    parts: dict[str, list[tuple[Floats, Floats]]] = {name: [(np.zeros(0), np.zeros(0))] for name in names}
    for rows in signal_rows(run, names):
        for column, name in enumerate(names, 1):
            parts[name].append(thin(rows[:, 0], rows[:, column], width))
    return {
        name: (np.concatenate([p[0] for p in each]), np.concatenate([p[1] for p in each]))
        for name, each in parts.items()
    }


def _bands(times: Floats, values: Floats, legend: Sequence[str]) -> list[Band]:
    starts = np.flatnonzero(np.diff(values, prepend=np.inf))
    ends = np.append(starts[1:], len(times) - 1)
    return [
        Band(times[start], times[end], int(values[start]) - 1, legend[int(values[start]) - 1])
        for start, end in zip(starts, ends, strict=False)
        if 1 <= values[start] <= len(legend)
    ]


def _plots(run: Run) -> dict[str, Plot]:
    return {title: Plot(**each) for title, each in run.summary["plots"].items()}


def _panel(title: str, plot: Plot, unit: str, curves: list[Curve]) -> Panel:
    return Panel(title, unit, curves, [units.magnitude(each, unit) for each in plot.limits])


def _in_unit(run: Run, name: str, curve: tuple[Floats, Floats], unit: str) -> tuple[Floats, Floats]:
    return curve[0], units.conversion(run.units.get(name, ""), unit)(curve[1])


def _plan_curves(plans: Sequence[dict[str, Any]], signal: str, unit: str, end: float) -> list[Curve]:
    """Return a curve, with gaps, for each component that planned the plant's or its own signal."""
    curves, (owner, _, name) = [], signal.partition(".")
    for component in dict.fromkeys(each["component"] for each in plans):
        own = [each for each in plans if each["component"] == component and name in each["names"]]
        if own and owner in (component, "plant"):
            pieces = []
            for plan in own[:: -(-len(own) // _DRAWN_PLANS)]:
                times, column = np.array(plan["times"]), plan["names"].index(name)
                values = units.conversion(plan["units"][column], unit)(np.array(plan["values"][column]))
                pieces += [np.array([times, values])[:, times <= end], np.array([times[:1], [np.nan]])]
            times, values = np.hstack(pieces)
            curves.append(Curve(f"{name} as {component} planned", times, values, is_dashed=True))
    return curves


def run_panels(run: Run) -> list[Panel]:
    plots, plans = _plots(run), stored_plans(run)
    data = load_curves(
        run, [name for each in plots.values() for name in (*each.signals, *each.dashed, each.shade or "")]
    )
    panels = []
    for title, plot in plots.items():
        unit = run.units.get(plot.signals[0], "")
        names = [name for name in (*plot.signals, *plot.dashed) if name in data]
        panels.append(
            _panel(
                title,
                plot,
                unit,
                [Curve(n, *_in_unit(run, n, data[n], unit), n in plot.dashed) for n in names],
            )
        )
        for name in (each for each in plot.signals if each in data):
            panels[-1].curves += _plan_curves(plans, name, unit, run.summary["time_reached"])
        if plot.shade in data:
            panels[-1].bands = _bands(*data[plot.shade], plot.legend)
    return panels


def overlaid_panels(runs: Sequence[Run]) -> list[Panel]:
    """One panel for the first signal of each of the first run's plots, with a curve for each run."""
    plots = _plots(runs[0])
    data = [load_curves(run, [each.signals[0] for each in plots.values()]) for run in runs]
    panels = []
    for title, plot in plots.items():
        name = plot.signals[0]
        unit = runs[0].units.get(name, "")
        having = [
            (label, run, each)
            for label, run, each in zip(labels(runs), runs, data, strict=True)
            if name in each
        ]
        if len(having) == len(runs):
            curves = [Curve(label, *_in_unit(run, name, each[name], unit)) for label, run, each in having]
            panels.append(_panel(title if title == name else f"{title}: {name}", plot, unit, curves))
    return panels
