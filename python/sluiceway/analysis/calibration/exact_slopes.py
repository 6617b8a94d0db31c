"""The slopes of the simulated readings by the fitted values, from the plant's equations.

One run records the inputs u(t) that the plant's FMU gets. The model dx/dt = f(x, u, q), with the states x and
the parameters q, is then rolled out along those inputs, and the rollout is differentiated in a direction for
each fitted value. That direction says how x(0) and q move with the value. All this holds only if u(t) does
not depend on the values, and if f is smooth.

Those slopes form a Jacobian, and "by" means "with respect to". To roll a model out is to integrate it over
time. A freed parameter has become an input of the model, so that it has slopes too.
"""

from typing import NamedTuple

import numpy as np

from sluiceway.analysis.calibration.trial import Trial
from sluiceway.arrays import Floats, Indices
from sluiceway.cosim import clock
from sluiceway.cosim.wiring import Wiring
from sluiceway.model.loading import load
from sluiceway.plants.fmu.plant import FmuPlant, Tape
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.explicit import start_point
from sluiceway.prediction.rollout import Prediction, Seeds
from sluiceway.scenario.system import System

# The rollout's distance from the FMU, as a share of a signal's size: what is sought, and the most accepted.
_CLOSE = 1e-7
_FAIR = 2e-2
_CLOSE_TOLERANCES = 100  # The FMU itself is no closer to the truth than this many of its tolerances.
# No finer grid is tried beyond this many steps, or this many steps times states.
_MOST_STEPS = 20_000
_MOST_WORK = 1_000_000
_FIRST_STEPS = 200  # the fewest from time zero to the last reading
_SETTLING = np.geomspace(1e-6, 1, 120)  # shares of a long constant stretch before time zero
_INSTANT = 1e-9  # seconds
_START_STEP = 1e-5  # of a value, for the differences of x(0) and q


class Inexact(Exception):
    """Says why the equations cannot give the slopes."""


class _RolloutGrid(NamedTuple):
    """The steps of a rollout."""

    spans: Floats  # the length of each step, in seconds
    inputs: Floats  # the model's inputs in the middle of each step
    read_steps: Indices  # the step whose outputs belong to each of the trial's ticks


class ExactSlopes:
    """Differentiates a plant's rollout along the inputs that its FMU got."""

    def __init__(self, trial: Trial, values: Floats) -> None:
        """Record the inputs in a run at `values`, or raise `Inexact` if the scenario does not allow this."""
        self._trial = trial
        system = trial.system(values)
        name, plant = _open_loop_plant(trial, system)
        model_keys = ModelKeys.among(system.top.components[name])
        model = load(model_keys.locate(system.context))
        has_events = model.events.memory.numel() or model.events.jump_places or model.modes.held.numel()
        if has_events or model.delays.places:
            raise Inexact(f"{name} has events or delays")
        if model.c_routines or model.end_places:
            raise Inexact(f"{name} calls a C function or terminate()")
        self._model = model

        tape = Tape()
        trial.table(values, (name, tape))
        if not tape:
            raise Inexact("all readings are at time zero")
        # The start of each of the FMU's steps, the inputs at that time, and their slopes during the step.
        self._step_starts, self._levels, self._ramps = (
            np.array(column) for column in zip(*tape, strict=True)
        )
        ports = [port.name for port in plant.inputs]
        self._input_columns = [ports.index(variable.name) for variable in model.inputs]
        first_inputs = dict(zip(ports, self._levels[0].tolist(), strict=False))
        self._settings = dict(plant.setup.parameters) | first_inputs

        self._fitted_names = [key.path.partition(".parameters.")[2] for key in trial.keys]
        if not set(self._fitted_names) <= {variable.name for variable in (*model.parameters, *model.states)}:
            raise Inexact("a start value is set through another name")
        # A parameter without a start is computed, perhaps from a fitted one. Both kinds become inputs.
        self._freed = [
            index
            for index, parameter in enumerate(model.parameters)
            if parameter.name in self._fitted_names or parameter.start is None
        ]
        self._dynamics = Dynamics(model_keys, system.context)
        self._dynamics.free([model.parameters[index].name for index in self._freed])
        self._watched = self._dynamics.watch_all(signal.partition(".")[2] for signal in trial.signals)
        self._fineness = 1  # the parts into which each step of the first grid is cut

    def __call__(self, values: Floats, simulated: Floats) -> Floats:
        """Return the slopes at `values`, where the FMU gives `simulated`, with a column for each value.

        The grid is refined until the rollout gives what the FMU gave, or costs too much.
        """
        trial = self._trial
        start = self._start(values)
        directions = self._start_slopes(values)
        sought_error = max(_CLOSE, _CLOSE_TOLERANCES * trial.tolerance)
        most_steps = min(_MOST_STEPS, _MOST_WORK / max(len(self._model.states), 1))
        while True:
            grid = self._grid()
            prediction = self._predict(grid, start, directions)
            error = self._error(prediction.outputs[grid.read_steps][:, self._watched], simulated)
            if error <= sought_error or 2 * len(grid.spans) > most_steps:
                break
            self._fineness *= 2

        slopes = prediction.output_slopes[grid.read_steps][:, self._watched]
        if not (error <= _FAIR and np.isfinite(slopes).all()):
            raise Inexact("the model's rollout does not follow its FMU closely enough")
        return np.column_stack([trial.at_readings(slopes[..., index]) for index in range(len(values))])

    def _start(self, values: Floats) -> Floats:
        """Return x(0) followed by the freed parameters, at these fitted values."""
        fitted = dict(zip(self._fitted_names, values.tolist(), strict=True))
        states, _, parameters = start_point(self._model, self._settings | fitted)
        return np.append(states, parameters[self._freed])

    def _start_slopes(self, values: Floats) -> Floats:
        """Return the slopes of `_start` by central differences, with a column for each fitted value."""
        sizes = np.where(values != 0, np.abs(values), [key.scale for key in self._trial.keys])
        columns = []
        for shift in np.diag(_START_STEP * sizes):
            columns.append((self._start(values + shift) - self._start(values - shift)) / (2 * shift.max()))
        return np.column_stack(columns)

    def _predict(self, grid: _RolloutGrid, start: Floats, directions: Floats) -> Prediction:
        """Roll the model out from `start`, with its slopes in the `directions` in which that start moves."""
        state_count = len(self._model.states)
        states, parameters = np.split(start, [state_count])
        state_directions, parameter_directions = np.split(directions, [state_count])
        inputs = np.hstack([grid.inputs, np.tile(parameters, (len(grid.spans), 1))])
        parameter_columns = range(len(self._input_columns), inputs.shape[1])
        seeds = Seeds.steady(inputs.shape, parameter_columns, parameter_directions, state_directions)
        return self._dynamics.rollout.predict(
            float(self._step_starts[0]), states, grid.spans, 1, inputs, seeds
        )

    def _error(self, table: Floats, simulated: Floats) -> float:
        """Return the rollout's root-mean-square distance from the FMU, as a share of each series' size."""
        trial = self._trial
        sizes = trial.for_each_reading([part.max() or 1.0 for part in trial.split(np.abs(simulated))])
        return float(np.sqrt(np.mean(((trial.at_readings(table) - simulated) / sizes) ** 2)))

    def _grid(self) -> _RolloutGrid:
        """Return the steps at the present fineness.

        A step of one instant follows each of the trial's ticks, and gives the outputs at that tick.
        """
        read_times = self._trial.ticks / clock.PER_SECOND
        edges = self._edges(read_times)
        lengths = np.diff(edges)
        longest = max(read_times[-1], _INSTANT) / _FIRST_STEPS
        is_settling = edges[:-1] < 0
        step_counts = np.where(is_settling, 1, np.ceil(lengths / longest)).astype(int) * self._fineness
        spans = np.repeat(lengths / step_counts, step_counts)
        middles = edges[0] + np.cumsum(spans) - spans / 2

        steps_before_edges = np.append(0, np.cumsum(step_counts))
        places = steps_before_edges[np.searchsorted(edges, read_times)]
        return _RolloutGrid(
            spans=np.insert(spans, places, _INSTANT),
            inputs=self._inputs_at(np.insert(middles, places, read_times)),
            read_steps=places + np.arange(len(places)),
        )

    def _edges(self, read_times: Floats) -> Floats:
        """Return the times at which a step must end: zero, the readings, and each change of an input."""
        starts = self._step_starts
        jumps = (np.diff(self._levels, axis=0) != 0).any(axis=1)
        ramps = (self._ramps != 0).any(axis=1)
        changes = jumps | ramps[1:] | ramps[:-1]
        edges = np.unique(np.concatenate([starts[:1], starts[1:][changes], read_times, [0]]))
        if starts[0] < 0:  # The plant settles, quickly at first, so these steps grow longer.
            edges = np.union1d(edges, starts[0] * (1 - _SETTLING))
        return edges

    def _inputs_at(self, times: Floats) -> Floats:
        """Return the model's inputs as recorded at some times. At a jump, the earlier value counts."""
        rows = np.maximum(np.searchsorted(self._step_starts, times) - 1, 0)
        inputs = self._levels[rows] + self._ramps[rows] * (times - self._step_starts[rows])[:, None]
        return np.asarray(inputs[:, self._input_columns])


def _open_loop_plant(trial: Trial, system: System) -> tuple[str, FmuPlant]:
    """Return the plant that has all fitted keys and measured signals, with its name.

    Raise `Inexact` if there is no such plant, if its equations are unknown, or if its inputs depend on it.
    """
    names = [*trial.signals, *(key.key for key in trial.keys)]
    owners = {name.partition(".")[0] for name in names}
    plants = system.wiring.all_of(FmuPlant)
    owner = min(owners)
    if len(owners) > 1 or owner not in plants:
        raise Inexact("the fitted and the measured are not all of one plant")
    plant = plants[owner]
    if system.top.components[owner]["kind"] != "modelica" or not plant.setup.interface.is_ours:
        raise Inexact(f"{owner} is an FMU without its equations")
    if owner in _upstream_of(owner, system.wiring):
        raise Inexact(f"{owner} is in a closed loop")
    return owner, plant


def _upstream_of(name: str, wiring: Wiring) -> set[str]:
    """Return all components that the named one reads, directly or through others."""
    upstream: set[str] = set()
    readers = {name}
    while readers:
        read = {source.component for target, source in wiring.links.items() if target.component in readers}
        readers = read - upstream
        upstream |= read
    return upstream
