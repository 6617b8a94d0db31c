"""The constrained extended Kalman filter, for any model."""

import math
import time as stopwatch

import numpy as np
from pydantic import StrictBool

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.fmu.kinds import ControllerModel
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import (
    Context,
    Count,
    Period,
    Positive,
    Quantity,
    Section,
    Settings,
    Weight,
    about,
    amount,
)
from sluiceway.errors import InputError, suggest
from sluiceway.estimation import kalman
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.inputs import forecast_of
from sluiceway.prediction.rollout import Prediction, Seeds
from sluiceway.tables.names import matches
from sluiceway.units import DAY, difference

_INSTANT = 1e-9  # seconds: a prediction this short gives the outputs and their slopes at a state


class Measurement(Section):
    """The standard deviation is the root sum of squares of `noise` and `relative_noise` times the value."""

    noise: Quantity
    relative_noise: Weight = 0.0
    every: Period | None = None


class StateKeys(Section):
    """Deviations are relative to the state's size: its value, or 1 % of its nominal value if that is more."""

    estimate: StrictBool = True
    initial_factor: Positive = 1.0
    initial_deviation: Weight = 0.1
    process_noise: Weight = 0.05  # what a day adds
    absolute_noise: Weight = 0.0  # the same, in the state's unit


class EkfSettings(Settings, ControllerModel, StateKeys):
    period: Period
    measurements: dict[str, Measurement]
    states: dict[str, StateKeys] = {}
    outputs: list[str] = []
    substeps: Count = 2

    def build(self, context: Context) -> Component:
        return Ekf(self, context)

    def by_state(self, labels: list[str]) -> list[StateKeys]:
        """Later patterns override earlier ones."""
        keys = [{name: getattr(self, name) for name in StateKeys.model_fields} for _ in labels]
        for pattern, changes in self.states.items():
            chosen = [i for i, label in enumerate(labels) if matches(label, pattern)]
            if not chosen:
                raise InputError(f'states: "{pattern}" matches no state. {suggest(pattern, labels)}')
            for index in chosen:
                keys[index] |= changes.model_dump(exclude_unset=True)
        return [StateKeys(**each) for each in keys]


class Ekf(Component):
    """Reads `measured.*`, and `input.*` as they were over the past period. Its outputs are the states.

    A reading that is NaN is missing. States that are not estimated just follow the model.
    """

    layer = "estimator"
    remembered = ("estimate", "root", "_is_first", "_held_inputs")

    def __init__(self, settings: EkfSettings, context: Context) -> None:
        dynamics = self.dynamics = dynamics_of(settings, context)
        self.seconds, self.substeps = settings.period / clock.PER_SECOND, settings.substeps
        ports, noises = [], []
        for name, measurement in settings.measurements.items():
            with about(f"measurements.{name}"):
                ports.append(Port(f"measured.{name}", dynamics.variable(name).unit))
                noises.append(amount("noise", measurement.noise, difference(ports[-1].unit)))
                if noises[-1] <= 0 or (measurement.every or 0) % settings.period:
                    raise InputError('"noise" must be above zero, and "every" a multiple of the period.')
        self.measured = dynamics.watch_all(settings.measurements)
        self._noises = (
            np.array(noises),
            np.array([each.relative_noise for each in settings.measurements.values()]),
        )
        self.every = np.array(
            [(each.every or settings.period) // settings.period for each in settings.measurements.values()]
        )
        ports += [Port(f"input.{each.name}", each.unit, each.start) for each in dynamics.inputs]
        extra = [
            name
            for name in dict.fromkeys([*settings.outputs, *dynamics.held])
            if name not in dynamics.state_labels
        ]
        with about("outputs"):
            self._extra = dynamics.watch_all(extra)
        outputs = [
            Port(label, each.unit) for label, each in zip(dynamics.state_labels, dynamics.states, strict=True)
        ]
        outputs += [Port(name, dynamics.variable(name).unit) for name in extra]
        super().__init__([*ports, Port("forecast", default=0, is_trajectory=True)], outputs, settings.period)

        keys = settings.by_state(dynamics.state_labels)
        self.free = np.flatnonzero([each.estimate for each in keys])
        if not len(self.free):
            raise InputError("there is no state to estimate.")
        factors, deviations, self._relative, self._absolute = (
            np.array([getattr(each, key) for each in keys], dtype=float)
            for key in ("initial_factor", "initial_deviation", "process_noise", "absolute_noise")
        )
        self._lower, self._upper, self._nominals = np.array(
            [(each.min, each.max, each.nominal) for each in dynamics.states]
        ).T
        self.estimate, self._is_first = (
            np.clip(dynamics.initial_state * factors, self._lower, self._upper),
            True,
        )
        self.root = np.diag((deviations * self.sizes())[self.free])
        self._held_inputs = dynamics.initial_inputs.copy()
        width = len(dynamics.inputs) + 1
        self._seeds = Seeds.of(np.zeros((1, width, len(self.free))), np.eye(len(keys))[:, self.free])

    def sizes(self) -> Floats:
        return np.asarray(np.maximum(np.abs(self.estimate), 0.01 * self._nominals))

    def noise(self, values: Floats) -> Floats:
        return np.asarray(np.hypot(self._noises[0], self._noises[1] * values))

    def start(self, time: float) -> None:
        self.dynamics.rollout  # noqa: B018 (compiles)

    def _predict(self, time: float, span: float, steps: int) -> Prediction:
        return self.dynamics.rollout.predict(
            time, self.estimate, np.array([span]), steps, self._held_inputs[None], self._seeds
        )

    def _read_inputs(self, time: float) -> None:
        """An input without a reading keeps its last value; one without a connection follows the forecast."""
        known, given = self.dynamics.inputs, self.u[len(self.measured) : -1]
        np.copyto(self._held_inputs, given, where=np.isfinite(given))
        if forecast := self.received.get("forecast"):
            covered, chosen = forecast_of(forecast, known, range(len(known)))
            for index, mean in zip(
                covered, chosen.means(np.array([time - self.seconds, time]))[0], strict=True
            ):
                if f"input.{known[index].name}" not in self.connected:
                    self._held_inputs[index] = mean

    def step(self, time: float) -> None:
        """While the system settles, the filter only shows its first estimate."""
        self._read_inputs(time)
        if time >= 0:
            if not self._is_first:
                self._advance(time)
            self._is_first = False
            self._correct(time)
        count = len(self.estimate)
        self.y[:count] = self.estimate
        if self._extra:
            self.y[count:] = self._predict(time, _INSTANT, 1).outputs[0, self._extra]

    def _advance(self, time: float) -> None:
        course = self._predict(time - self.seconds, self.seconds, self.substeps)
        transition = course.final_slopes[self.free]
        if np.isfinite(course.states).all():
            self.estimate = course.states[0]
        else:
            transition = np.eye(len(self.free))
            self.journal.solved(self.name, time, Solve("model failure", 0, 0.0, "keep the last estimate"))
        noise = np.hypot(self._relative * self.sizes(), self._absolute) * math.sqrt(self.seconds / DAY)
        self.root = kalman.propagate(self.root, transition, noise[self.free])

    def _correct(self, time: float) -> None:
        readings, free = self.u[: len(self.measured)], self.free
        point = self._predict(time, _INSTANT, 1)
        expected = point.outputs[0, self.measured]
        used = np.isfinite(readings - expected) & (round(time / self.seconds) % self.every == 0)
        if used.any():
            slopes = point.output_slopes[0, self.measured][used]
            change, self.root = kalman.update(
                self.root, slopes, (readings - expected)[used], self.noise(expected)[used]
            )
            self.estimate[free] += change
        if ((self.estimate < self._lower) | (self.estimate > self._upper))[free].any():
            began = stopwatch.perf_counter()
            found = kalman.project(self.estimate[free], self.root, self._lower[free], self._upper[free])
            self.estimate[free] = self.estimate[free] if found is None else found
            outcome = ("infeasible", "clip the estimate") if found is None else ("optimal", "")
            self.journal.solved(
                self.name, time, Solve(outcome[0], 1, stopwatch.perf_counter() - began, outcome[1])
            )
        # This is for the states that only follow the model.
        self.estimate = np.clip(self.estimate, self._lower, self._upper)
