"""What an estimator estimates, and how the model moves and measures that.

A point is the vector x of the model's states, then the estimated parameters, and then the sensors' biases.
Over one period, x becomes f(x, u) plus process noise, where u holds the inputs and f changes only the
states. The readings are h(x, u) plus sensor noise, where h adds each bias to its sensor's variable.

A point's free entries are those that the readings correct. A root is a square root S of a covariance S S^T. A
course is a model's predicted states and outputs over time. Slopes are first derivatives (a gradient or a
Jacobian), and "by" means "with respect to".
"""

import math
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Port
from sluiceway.cosim.settings import about, amount, limits_of
from sluiceway.errors import InputError
from sluiceway.estimation.keys import Bias, EstimatorSettings, ParameterKeys, StateKeys
from sluiceway.model.model import Variable
from sluiceway.prediction.dynamics import FLOOR, BaseDynamics
from sluiceway.prediction.inputs import PARAMETER
from sluiceway.prediction.rollout import INSTANT, Prediction, Seeds
from sluiceway.units import DAY, difference

_PARAMETER_FLOOR = 0.1  # of its first estimate: the least size of a parameter
_BIAS_DEVIATION = 3  # sensor noises, at the start, by default


class _Entry(NamedTuple):
    """One entry of a point. Its size is its magnitude, or `floor` if that is more."""

    port: Port
    is_free: bool  # whether the readings correct it
    first: float
    lower: float
    upper: float
    floor: float
    deviation: float  # at first, over its size
    relative_noise: float  # the deviation that a day adds, over its size
    absolute_noise: float  # and in its unit


class Unknowns:
    """An estimator's point: its first value, its bounds and its noises, and the functions f and h.

    Slopes and roots cover only the `free` entries of a point. The other states only follow the model.

    Attributes:
        seconds: The estimator's period.
        ports: The output for each entry of a point.
        free: The places of the entries that the readings correct.
        first: The first estimate.
        lower: Each entry's least value.
        upper: Each entry's greatest value.
        columns: The place of each estimated parameter among the model's inputs.
        measured: The place of each sensor's variable among a prediction's outputs.
        offsets: A matrix that picks each sensor's bias from a point, or zero if the sensor has none.
    """

    def __init__(self, settings: EstimatorSettings, dynamics: BaseDynamics) -> None:
        self.dynamics = dynamics
        self.substeps = settings.substeps
        self.seconds = settings.period / clock.PER_SECOND
        states = _state_entries(dynamics, settings.by_state(dynamics.state_labels))
        parameters = self._add_parameters(settings)
        self._states = slice(0, len(states))
        self._parameters = slice(len(states), len(states) + len(parameters))
        biases = self._add_measurements(settings)
        entries = [*states, *parameters, *biases]

        self.ports = [entry.port for entry in entries]
        self.free = np.flatnonzero([entry.is_free for entry in entries])
        if not len(self.free):
            raise InputError("there is no state to estimate.")
        self.lower = np.array([entry.lower for entry in entries], dtype=float)
        self.upper = np.array([entry.upper for entry in entries], dtype=float)
        self.first = np.clip([entry.first for entry in entries], self.lower, self.upper)
        self._floors = np.array([entry.floor for entry in entries])
        self._first_deviations = np.array([entry.deviation for entry in entries])
        self._relative_process_noise = np.array([entry.relative_noise for entry in entries])
        self._absolute_process_noise = np.array([entry.absolute_noise for entry in entries])

        has_bias = [keys.bias is not None for keys in settings.measurements.values()]
        self.offsets = np.zeros((len(has_bias), len(entries)))
        for place, sensor in enumerate(np.flatnonzero(has_bias), start=self._parameters.stop):
            self.offsets[sensor, place] = 1
        self._free_directions = np.eye(len(entries))[:, self.free]
        self._free_seeds = self.seeds(1, self._free_directions)

    def _add_parameters(self, settings: EstimatorSettings) -> list[_Entry]:
        """Turn the estimated parameters into inputs of the model, and return their entries.

        An input that nothing measures may be estimated like a parameter.
        """
        dynamics = self.dynamics
        inputs = {
            variable.name: variable for variable in dynamics.inputs if variable.name not in dynamics.held
        }
        entries = []
        for name, keys in settings.estimated.items():
            with about(f"estimate.{name}"):
                variable = inputs[name] if name in inputs else dynamics.parameter(name)
                entries.append(_parameter_entry(name, variable, keys))
        dynamics.free([name for name in settings.estimated if name not in inputs])
        input_names = [variable.name for variable in dynamics.inputs]
        self.columns = [input_names.index(name) for name in settings.estimated]
        return entries

    def _add_measurements(self, settings: EstimatorSettings) -> list[_Entry]:
        """Watch the measured variables, keep the sensors' noises, and return the entries of their biases."""
        entries = []
        noises = []
        for name, keys in settings.measurements.items():
            with about(f"measurements.{name}"):
                unit = difference(self.dynamics.variable(name).unit)
                noise = amount("noise", keys.noise, unit)
                if noise <= 0 or (keys.every or 0) % settings.period:
                    raise InputError('"noise" must be above zero, and "every" a multiple of the period.')
                noises.append(noise)
                if keys.bias is not None:
                    entries.append(_bias_entry(name, keys.bias, noise, unit))
        self.measured = self.dynamics.watch_all(settings.measurements)
        self._absolute_sensor_noise = np.array(noises)
        self._relative_sensor_noise = np.array(
            [keys.relative_noise for keys in settings.measurements.values()]
        )
        return entries

    def seeds(self, intervals: int, directions: Floats) -> Seeds:
        """Return the seeds of a prediction whose first point moves along each column of `directions`."""
        shape = intervals, len(self.dynamics.inputs)
        return Seeds.steady(shape, self.columns, directions[self._parameters], directions[self._states])

    def sizes(self, point: Floats) -> Floats:
        """Return the size of each entry, to which its relative deviations refer."""
        return np.asarray(np.maximum(np.abs(point), self._floors))

    def first_root(self, point: Floats) -> Floats:
        """Return the root of the covariance with which an estimator starts from the point."""
        return np.diag((self._first_deviations * self.sizes(point))[self.free])

    def noise(self, readings: Floats) -> Floats:
        """Return each sensor's standard deviation at these readings."""
        return np.asarray(np.hypot(self._absolute_sensor_noise, self._relative_sensor_noise * readings))

    def process_noise(self, point: Floats) -> Floats:
        """Return the standard deviation that one period adds to each free entry, as in a random walk."""
        daily = np.hypot(self._relative_process_noise * self.sizes(point), self._absolute_process_noise)
        return np.asarray(daily[self.free] * math.sqrt(self.seconds / DAY))

    def predict(
        self, time: float, point: Floats, span: float, inputs: Floats, seeds: Seeds | None = None
    ) -> Prediction:
        """Return the model's course from a point.

        Args:
            time: That of the point, in seconds.
            point: Gives the first states, and replaces the inputs that are estimated.
            span: The length of each interval, in seconds.
            inputs: A row of the model's inputs for each interval.
            seeds: The directions in which to take slopes.
        """
        inputs = inputs.copy()
        inputs[:, self.columns] = point[self._parameters]
        spans = np.full(len(inputs), span)
        steps = 1 if span == INSTANT else self.substeps
        return self.dynamics.rollout.predict(time, point[self._states], spans, steps, inputs, seeds)

    def advance(self, time: float, point: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Return f, the point one period after this time, and the transition: its free entries' slopes."""
        course = self.predict(time, point, self.seconds, inputs[None], self._free_seeds)
        constant = slice(self._states.stop, None)
        slopes = np.vstack([course.final_slopes, self._free_directions[constant]])
        return np.append(course.states[0], point[constant]), slopes[self.free]

    def observe(self, time: float, point: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Return h, the readings that the point would give, and their slopes."""
        instant = self.predict(time, point, INSTANT, inputs[None], self._free_seeds)
        readings = instant.outputs[0, self.measured] + self.offsets @ point
        slopes = instant.output_slopes[0, self.measured] + self.offsets[:, self.free]
        return readings, slopes

    def outputs(self, time: float, point: Floats, inputs: Floats) -> Floats:
        """Return all the model's watched variables at the point."""
        return np.asarray(self.predict(time, point, INSTANT, inputs[None]).outputs[0])


def _state_entries(dynamics: BaseDynamics, keys_by_state: list[StateKeys]) -> list[_Entry]:
    """Describe each state of the model as an entry of the point."""
    rows = zip(dynamics.state_labels, dynamics.states, dynamics.initial_state, keys_by_state, strict=True)
    return [
        _Entry(
            port=Port(label, state.unit),
            is_free=keys.estimate,
            first=start * keys.initial_factor,
            lower=state.min,
            upper=state.max,
            floor=FLOOR * state.nominal,
            deviation=keys.initial_deviation,
            relative_noise=keys.process_noise,
            absolute_noise=keys.absolute_noise,
        )
        for label, state, start, keys in rows
    ]


def _parameter_entry(name: str, variable: Variable, keys: ParameterKeys) -> _Entry:
    """Describe an estimated parameter or input, within both its keys' bounds and the model's."""
    least, greatest = limits_of(keys.min, keys.max, variable.unit)
    lower = max(least, variable.min)
    upper = min(greatest, variable.max)
    first = amount("initial", keys.initial, variable.unit, variable.start or 0.0)
    if not lower <= first <= upper:
        raise InputError(f'it starts at {first:g}, outside {lower:g} to {upper:g}. Set "initial".')
    return _Entry(
        port=Port(PARAMETER + name, variable.unit),
        is_free=True,
        first=first,
        lower=lower,
        upper=upper,
        floor=_PARAMETER_FLOOR * abs(first) or variable.nominal,
        deviation=keys.initial_deviation,
        relative_noise=keys.process_noise,
        absolute_noise=keys.absolute_noise,
    )


def _bias_entry(name: str, keys: Bias, noise: float, unit: str) -> _Entry:
    """Describe the bias of the named sensor, whose noise is in this unit."""
    deviation = amount("initial_deviation", keys.initial_deviation, unit, _BIAS_DEVIATION * noise)
    return _Entry(
        port=Port(f"bias.{name}", unit),
        is_free=True,
        first=0.0,
        lower=-math.inf,
        upper=math.inf,
        floor=noise,
        deviation=abs(deviation) / noise,
        relative_noise=0.0,
        absolute_noise=amount("absolute_noise", keys.absolute_noise, unit, noise),
    )
