"""A model as an estimator sees it. A point holds the states, the estimated parameters and the biases."""

import math
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Port
from sluiceway.cosim.settings import about, amount, limits_of
from sluiceway.errors import InputError
from sluiceway.estimation.keys import EstimatorSettings, Measurement, ParameterKeys
from sluiceway.model.model import Variable
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.inputs import PARAMETER
from sluiceway.prediction.rollout import Prediction, Seeds
from sluiceway.units import DAY, difference

_INSTANT = 1e-9  # seconds: a prediction this short gives the outputs and their slopes at a state


class _Entry(NamedTuple):
    first: float
    lower: float
    upper: float
    floor: float  # of its size
    deviation: float  # at first, over its size
    relative_noise: float
    absolute_noise: float


def _parameter(known: Variable, keys: ParameterKeys) -> _Entry:
    low, high = limits_of(keys.min, keys.max, known.unit)
    low, high = max(low, known.min), min(high, known.max)
    first = amount("initial", keys.initial, known.unit, known.start or 0.0)
    if not low <= first <= high:
        raise InputError(f'it starts at {first:g}, outside {low:g} to {high:g}. Set "initial".')
    floor = 0.1 * abs(first) or known.nominal
    return _Entry(first, low, high, floor, keys.initial_deviation, keys.process_noise, keys.absolute_noise)


def _bias(keys: Measurement, noise: float, unit: str) -> _Entry:
    assert keys.bias is not None
    deviation = amount("initial_deviation", keys.bias.initial_deviation, unit, 3 * noise)
    daily = amount("absolute_noise", keys.bias.absolute_noise, unit, noise)
    return _Entry(0.0, -math.inf, math.inf, noise, abs(deviation) / noise, 0.0, daily)


class Unknowns:
    """Slopes are by the `free` entries of a point. The other states only follow the model."""

    def __init__(self, settings: EstimatorSettings, dynamics: Dynamics) -> None:
        self.dynamics, self.substeps = dynamics, settings.substeps
        self.seconds, self._count = settings.period / clock.PER_SECOND, len(dynamics.states)
        keys = settings.by_state(dynamics.state_labels)
        states = zip(dynamics.states, dynamics.initial_state, keys, strict=True)
        entries = [
            _Entry(
                x * k.initial_factor,
                s.min,
                s.max,
                0.01 * s.nominal,
                k.initial_deviation,
                k.process_noise,
                k.absolute_noise,
            )
            for s, x, k in states
        ]
        self.ports = [
            Port(label, each.unit) for label, each in zip(dynamics.state_labels, dynamics.states, strict=True)
        ]
        entries += self._add_parameters(settings)
        entries += self._add_measurements(settings)
        self.free = np.flatnonzero([each.estimate for each in keys] + [True] * (len(entries) - len(keys)))
        if not len(self.free):
            raise InputError("there is no state to estimate.")
        first, self.lower, self.upper, self._floors, self._deviations, self._relative, self._absolute = (
            np.array(entries).T
        )
        self.first = np.clip(first, self.lower, self.upper)
        self._identity = np.eye(len(entries))[:, self.free]
        self._seeds = self.seeds(1, self._identity)

    def _add_parameters(self, settings: EstimatorSettings) -> list[_Entry]:
        """An input that nothing measures may be estimated like a parameter."""
        dynamics, entries = self.dynamics, []
        inputs = {each.name: each for each in dynamics.inputs if each.name not in dynamics.held}
        for name, keys in settings.estimated.items():
            with about(f"estimate.{name}"):
                known = inputs.get(name) or dynamics.parameter(name)
                entries.append(_parameter(known, keys))
            self.ports.append(Port(PARAMETER + name, known.unit))
        dynamics.free([name for name in settings.estimated if name not in inputs])
        names = [each.name for each in dynamics.inputs]
        self.columns = [names.index(name) for name in settings.estimated]
        self._parameters = slice(self._count, self._count + len(entries))
        return entries

    def _add_measurements(self, settings: EstimatorSettings) -> list[_Entry]:
        entries, noises = [], []
        self.offsets = np.zeros((len(settings.measurements), len(self.ports) + len(settings.measurements)))
        for row, (name, keys) in enumerate(settings.measurements.items()):
            with about(f"measurements.{name}"):
                unit = difference(self.dynamics.variable(name).unit)
                noises.append(amount("noise", keys.noise, unit))
                if noises[-1] <= 0 or (keys.every or 0) % settings.period:
                    raise InputError('"noise" must be above zero, and "every" a multiple of the period.')
                if keys.bias is not None:
                    entries.append(_bias(keys, noises[-1], unit))
                    self.offsets[row, len(self.ports)] = 1
                    self.ports.append(Port(f"bias.{name}", unit))
        self.offsets = self.offsets[:, : len(self.ports)]  # which entry is each reading's bias
        self.measured = self.dynamics.watch_all(settings.measurements)
        self._noises = (
            np.array(noises),
            np.array([each.relative_noise for each in settings.measurements.values()]),
        )
        return entries

    def seeds(self, intervals: int, directions: Floats) -> Seeds:
        """`directions` has a row for each entry of a point."""
        shape = intervals, len(self.dynamics.inputs)
        return Seeds.steady(shape, self.columns, directions[self._parameters], directions[: self._count])

    def sizes(self, point: Floats) -> Floats:
        return np.asarray(np.maximum(np.abs(point), self._floors))

    def first_root(self, point: Floats) -> Floats:
        return np.diag((self._deviations * self.sizes(point))[self.free])

    def noise(self, readings: Floats) -> Floats:
        return np.asarray(np.hypot(self._noises[0], self._noises[1] * readings))

    def process_noise(self, point: Floats) -> Floats:
        """What one period adds to each free entry."""
        daily = np.hypot(self._relative * self.sizes(point), self._absolute)
        return np.asarray(daily[self.free] * math.sqrt(self.seconds / DAY))

    def predict(
        self, time: float, point: Floats, span: float, inputs: Floats, seeds: Seeds | None = None
    ) -> Prediction:
        """Each row of `inputs` holds for the span."""
        inputs = inputs.copy()
        inputs[:, self.columns] = point[self._parameters]
        steps = 1 if span == _INSTANT else self.substeps
        return self.dynamics.rollout.predict(
            time, point[: self._count], np.full(len(inputs), span), steps, inputs, seeds
        )

    def advance(self, time: float, point: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Return the point a period after this time, and the slopes of its free entries."""
        course = self.predict(time, point, self.seconds, inputs[None], self._seeds)
        slopes = np.vstack([course.final_slopes, self._identity[self._count :]])
        return np.append(course.states[0], point[self._count :]), slopes[self.free]

    def observe(self, time: float, point: Floats, inputs: Floats) -> tuple[Floats, Floats]:
        """Return the readings that the point would give, and their slopes."""
        now = self.predict(time, point, _INSTANT, inputs[None], self._seeds)
        return (
            now.outputs[0, self.measured] + self.offsets @ point,
            now.output_slopes[0, self.measured] + self.offsets[:, self.free],
        )

    def outputs(self, time: float, point: Floats, inputs: Floats) -> Floats:
        return np.asarray(self.predict(time, point, _INSTANT, inputs[None]).outputs[0])
