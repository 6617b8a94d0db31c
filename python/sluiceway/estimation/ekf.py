"""The constrained extended Kalman filter, for any model.

Each period, the filter advances its estimate x and that estimate's covariance P, and then corrects both:

    x <- f(x, u)               P <- F P F^T + Q
    x <- x + K (y - h(x, u))   P <- P - K H P,    with K = P H^T (H P H^T + R)^-1

Here u holds the inputs and y the readings. f and h are the model's (see unknowns.py), and F and H are their
Jacobians. Q and R are the covariances of the process noise and of the sensors' noise. An estimate outside its
bounds then moves to the most likely point within them. kalman.py has the algebra.

The estimate is a point of unknowns.py: the states, the estimated parameters and the sensors' biases. Its free
entries are those that the readings correct. P is kept as its square root S, with P = S S^T, called the root.
"""

import time as stopwatch
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.estimation import kalman
from sluiceway.estimation.keys import MEASUREMENTS, EstimatorSettings, LateMeasurement, Measurement
from sluiceway.estimation.sensors import Sensors
from sluiceway.estimation.unknowns import Unknowns
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.inputs import PARAMETER, forecast_of

_MOST_AHEAD = 10_000  # periods
_UPDATED = Solve("updated", 0, 0.0)  # the outcome of a step that needed no solver


def _without_delay(keys: object) -> object:
    """Drop a delay of zero from a sensor's keys, so that an MHE's sensors serve a filter. Refuse another."""
    if not isinstance(keys, dict) or "delay" not in keys:
        return keys
    if LateMeasurement.model_validate(keys).is_late:
        raise ValueError('a filter cannot use a late reading. Use kind = "mhe".')
    return {key: value for key, value in keys.items() if key != "delay"}


class EkfSettings(EstimatorSettings):
    """The keys of the kind "ekf"."""

    measurements: dict[str, Annotated[Measurement, BeforeValidator(_without_delay)]] = Field(
        description=MEASUREMENTS
    )

    def build(self, context: Context) -> Component:
        return Ekf(self, context)


class Ekf(Component):
    """Estimates a model's states, and any parameters and biases, from the readings of its sensors.

    Its inputs are `measured.*`, then `input.*` as they were over the past period, and last `forecast`.
    A reading that is NaN is missing. Its outputs are the estimate, further variables of the model,
    `ahead.*`, and last any `trusted.*`. States that are not estimated just follow the model.

    Attributes:
        estimate: The present point of `unknowns`.
        root: S, where S S^T is the covariance of the estimate's free entries.
    """

    layer = "estimator"
    remembered = ("estimate", "root", "_is_first", "_held_inputs")

    def __init__(self, settings: EstimatorSettings, context: Context) -> None:
        dynamics = dynamics_of(settings, context)
        unknowns = Unknowns(settings, dynamics)
        self.dynamics = dynamics
        self.unknowns = unknowns
        self.sensors = Sensors(settings, unknowns, lambda text: self.journal.warn(self.name, text))
        self.seconds = unknowns.seconds
        self._settles = settings.settles
        self._sensor_names = list(settings.measurements)
        # The places of the model's inputs that are read, and not estimated.
        self._read_columns = [i for i in range(len(dynamics.inputs)) if i not in unknowns.columns]
        self._flagged_sensors: list[int] = []  # those that have a port trusted.*
        outputs = [*unknowns.ports, *self._add_further_outputs(settings), *self._add_ahead_outputs(settings)]
        super().__init__(self._input_ports(), outputs, settings.period)

        self.estimate = unknowns.first.copy()
        self.root = unknowns.first_root(unknowns.first)
        self._is_first = True
        self._held_inputs = dynamics.initial_inputs.copy()
        self._outcome = _UPDATED

    def _input_ports(self) -> list[Port]:
        """Return the ports for the readings, for the model's inputs and for the forecast, in that order."""
        readings = [
            Port(f"measured.{name}", self.dynamics.variable(name).unit) for name in self._sensor_names
        ]
        variables = [self.dynamics.inputs[column] for column in self._read_columns]
        inputs = [Port(f"input.{variable.name}", variable.unit, variable.start) for variable in variables]
        return [*readings, *inputs, Port("forecast", default=0, is_trajectory=True)]

    def _add_further_outputs(self, settings: EstimatorSettings) -> list[Port]:
        """Watch the key `outputs` and the model's discrete variables, and return their ports."""
        dynamics = self.dynamics
        wanted = dict.fromkeys([*settings.outputs, *dynamics.held])
        names = [name for name in wanted if name not in dynamics.state_labels]
        with about("outputs"):
            self._further_columns = dynamics.watch_all(names)
        return [Port(name, dynamics.variable(name).unit) for name in names]

    def _add_ahead_outputs(self, settings: EstimatorSettings) -> list[Port]:
        """Watch the variables that the key `ahead` asks to predict, and return their ports."""
        self._periods_ahead, remainder = divmod(settings.ahead or 0, settings.period)
        if remainder or self._periods_ahead > _MOST_AHEAD:
            raise InputError(f'"ahead" must be a whole number of periods, at most {_MOST_AHEAD:,}.')
        names = []
        if self._periods_ahead:
            names = list(dict.fromkeys([*self._sensor_names, *settings.outputs]))
        self._ahead_columns = self.dynamics.watch_all(names)
        return [Port(f"ahead.{name}", self.dynamics.variable(name).unit) for name in names]

    def find_output(self, name: str) -> str | None:
        """Return the output that `name` means. trusted.* is added on request, and parameter. is optional."""
        sensor = name.removeprefix("trusted.")
        if sensor != name and sensor in self._sensor_names and not super().find_output(name):
            self._flagged_sensors.append(self._sensor_names.index(sensor))
            self.outputs.append(Port(name, "1", 1.0))
        return super().find_output(name) or super().find_output(PARAMETER + name)

    def start(self, time: float) -> None:
        self.dynamics.rollout  # noqa: B018 (compiles)

    def save(self) -> dict[str, Any]:
        return super().save() | {"sensors": self.sensors.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "sensors" in state:  # Older checkpoints have none.
            self.sensors.restore(state["sensors"])

    def step(self, time: float) -> None:
        """Bring the estimate to this time, and write the outputs. Before time zero, no sensor is read."""
        self._read_inputs(time)
        if time >= 0:
            began = stopwatch.perf_counter()
            self._outcome = _UPDATED
            readings = self.u[: len(self._sensor_names)]
            self.update(time, self.sensors.screened(time, readings))
            elapsed = stopwatch.perf_counter() - began
            self.journal.solved(self.name, time, self._outcome._replace(seconds=elapsed))
        elif self._settles:
            self._follow_model(time)
        self._write_outputs(time)

    def _read_inputs(self, time: float) -> None:
        """Find the model's inputs over the past period.

        An input without a reading keeps its last value, and one without a connection follows the forecast.
        """
        columns = self._read_columns
        values = self.u[len(self._sensor_names) : -1]
        self._held_inputs[columns] = np.where(np.isfinite(values), values, self._held_inputs[columns])
        if forecast := self.received.get("forecast"):
            covered, course = forecast_of(forecast, self.dynamics.inputs, columns)
            means = course.means(np.array([time - self.seconds, time]))[0]
            for column, mean in zip(covered, means, strict=True):
                if f"input.{self.dynamics.inputs[column].name}" not in self.connected:
                    self._held_inputs[column] = mean

    def _follow_model(self, time: float) -> None:
        """Move the first estimate on by one period of the model, unless the model cannot be solved."""
        course = self.unknowns.predict(time, self.estimate, self.seconds, self._held_inputs[None])
        states = course.states[0]
        if np.isfinite(states).all():
            self.estimate[: len(states)] = states
            self.root = self.unknowns.first_root(self.estimate)

    def _write_outputs(self, time: float) -> None:
        """Give the estimate, what the model computes from it, and which sensors are trusted."""
        parts = [self.estimate]
        if self._further_columns:
            parts.append(self.unknowns.outputs(time, self.estimate, self._held_inputs)[self._further_columns])
        if self._periods_ahead:
            parts.append(self._values_ahead(time))
        self.y[:] = np.concatenate([*parts, self.sensors.is_trusted[self._flagged_sensors]])

    def _values_ahead(self, time: float) -> Floats:
        """Predict the outputs ahead.* under the forecast, or else under held inputs. NaN before time zero."""
        if time < 0:
            return np.full(len(self._ahead_columns), np.nan)
        inputs = np.tile(self._held_inputs, (self._periods_ahead, 1))
        if forecast := self.received.get("forecast"):
            covered, course = forecast_of(forecast, self.dynamics.inputs, self._read_columns)
            inputs[:, covered] = course.means(time + self.seconds * np.arange(self._periods_ahead + 1))
        prediction = self.unknowns.predict(time, self.estimate, self.seconds, inputs)
        return np.asarray(prediction.outputs[-1, self._ahead_columns])

    def update(self, time: float, readings: Floats) -> None:
        """Bring the estimate to this time, given a reading or NaN for each sensor."""
        self.advance(time)
        self.correct(time, readings)

    def advance(self, time: float) -> None:
        """Carry the estimate and its root through the period that ends at this time, by the model."""
        if self._is_first:  # The first estimate is already for this time.
            self._is_first = False
            return
        point, transition = self.unknowns.advance(time - self.seconds, self.estimate, self._held_inputs)
        if np.isfinite(point).all():
            self.estimate = point
        else:
            transition = np.eye(len(self.root))
            self.record(Solve("model failure", 0, 0.0, "keep the last estimate"))
        self.root = kalman.propagate(self.root, transition, self.unknowns.process_noise(self.estimate))
        self.sensors.advance(transition)

    def correct(self, time: float, readings: Floats) -> NDArray[np.bool_]:
        """Correct the estimate by the readings of the trusted sensors, and return which were used."""
        unknowns = self.unknowns
        free = unknowns.free
        expected, slopes = unknowns.observe(time, self.estimate, self._held_inputs)
        innovations = readings - expected
        noise = unknowns.noise(expected)
        used = self.sensors.usable(time, innovations, noise)
        if used.any():
            gain = kalman.gain(self.root, slopes[used], noise[used])
            self.estimate[free] += gain.change(innovations[used])
            self.root = gain.root
            self.estimate[free] -= self.sensors.test(time, used, innovations, noise, slopes, gain)
        is_outside = (self.estimate < unknowns.lower) | (self.estimate > unknowns.upper)
        if is_outside[free].any():
            self.project()
        # This is for the states that only follow the model.
        self.estimate = np.clip(self.estimate, unknowns.lower, unknowns.upper)
        return used

    def project(self) -> None:
        """Move the estimate's free entries to the most likely point within their bounds."""
        unknowns = self.unknowns
        free = unknowns.free
        within = kalman.project(self.estimate[free], self.root, unknowns.lower[free], unknowns.upper[free])
        if within is None:
            self.record(Solve("infeasible", 1, 0.0, "clip the estimate"))
        else:
            self.estimate[free] = within
            self.record(Solve("optimal", 1, 0.0))

    def record(self, outcome: Solve) -> None:
        """Keep an outcome for the journal. A step counts once: with its first fallback, or its last solve."""
        if not self._outcome.fallback:
            self._outcome = outcome
