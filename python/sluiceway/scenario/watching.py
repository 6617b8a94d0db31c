"""Which signals of a system are logged, and which are plotted."""

from collections.abc import Mapping, Sequence

from sluiceway import units
from sluiceway.cosim.settings import about, amount
from sluiceway.cosim.wiring import End, Wiring
from sluiceway.errors import InputError
from sluiceway.results.plots import Plot
from sluiceway.tables.names import matches

_DEFAULT_PLOTS = 12
_DEFAULT_PLOTS_OF_INPUTS = 4  # at most, among those


def declared_signals(wiring: Wiring, names: Sequence[str]) -> list[End]:
    """Return the signals that are logged by default: the outputs, and the plants' inputs.

    `names` are those of all components, in the scenario's order.
    """
    signals = []
    for name in names:
        component = wiring.components[name]
        for port in component.outputs:
            if port.is_logged and not port.is_trajectory:
                signals.append(End(name, port.name, is_input=False))
        if name in wiring.plants:
            signals += [End(name, port.name, is_input=True) for port in component.inputs]
    return signals


def logged_signals(wiring: Wiring, declared: list[End], patterns: Sequence[str] | None) -> list[End]:
    """Return the signals that the key `log` asks for, each once.

    A pattern with * stands for declared signals. A plain name may also be a plant's inner variable.
    """
    if patterns is None:
        return list(dict.fromkeys(declared))
    signals = []
    with about("log"):
        for pattern in patterns:
            matching = [end for end in declared if matches(str(end), pattern)]
            signals += matching or [wiring.signal(pattern)]
    return list(dict.fromkeys(signals))


def default_plots(wiring: Wiring, logged: Sequence[End]) -> dict[str, Plot]:
    """Return a plot for each of the first outputs of the plant, and for the first connected inputs."""
    signals = sorted(logged, key=lambda end: (end.component != "plant", end.is_input))
    inputs = [end for end in signals if end.is_input and end in wiring.links][:_DEFAULT_PLOTS_OF_INPUTS]
    outputs = [end for end in signals if end.component == signals[0].component and not end.is_input]
    shown = [*outputs[: _DEFAULT_PLOTS - len(inputs)], *inputs]
    return {str(end): Plot(signals=[str(end)]) for end in shown}


def plotted_signals(wiring: Wiring, plots: Mapping[str, Plot]) -> list[End]:
    """Check a scenario's own plots, and return all the signals that they need."""
    signals = []
    for title, plot in plots.items():
        with about(f'plot "{title}"'):
            signals += _curves_of(wiring, plot)
            if plot.shade:
                signals.append(wiring.signal(plot.shade))
    return signals


def _curves_of(wiring: Wiring, plot: Plot) -> list[End]:
    """Return the signals that a plot draws. They and its limits must fit the unit of the first."""
    if not plot.signals:
        raise InputError('"signals" is empty.')
    curves = [wiring.signal(name) for name in (*plot.signals, *plot.dashed)]
    unit = wiring.port(curves[0]).unit
    for curve in curves:
        units.conversion(wiring.port(curve).unit, unit)
    for level in plot.limits:
        amount("limits", level, unit)
    return curves
