"""The constrained extended Kalman filter, for any model."""

import time as stopwatch
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.journal import Solve
from sluiceway.cosim.settings import about
from sluiceway.errors import InputError
from sluiceway.estimation import kalman
from sluiceway.estimation.keys import EstimatorSettings
from sluiceway.estimation.sensors import Sensors
from sluiceway.estimation.unknowns import Unknowns
from sluiceway.prediction.choice import dynamics_of
from sluiceway.prediction.inputs import PARAMETER, forecast_of

_MOST_AHEAD = 10_000  # periods


class EkfSettings(EstimatorSettings):
    def build(self, context: Context) -> Component:
        for name in (name for name, each in self.measurements.items() if each.delay):
            raise InputError(f'measurements.{name}: a filter cannot use a late reading. Use kind = "mhe".')
        return Ekf(self, context)


class Ekf(Component):
    """Reads `measured.*`, and `input.*` as they were over the past period. It gives all that it estimates.

    A reading that is NaN is missing. States that are not estimated just follow the model.
    """

    layer = "estimator"
    remembered = ("estimate", "root", "_is_first", "_held_inputs")

    def __init__(self, settings: EstimatorSettings, context: Context) -> None:
        dynamics = self.dynamics = dynamics_of(settings, context)
        unknowns = self.unknowns = Unknowns(settings, dynamics)
        self.sensors = Sensors(settings, unknowns, lambda text: self.journal.warn(self.name, text))
        self.seconds, self._names = unknowns.seconds, list(settings.measurements)
        self._given = [n for n in range(len(dynamics.inputs)) if n not in unknowns.columns]
        ports = [Port(f"measured.{name}", dynamics.variable(name).unit) for name in self._names]
        ports += [
            Port(f"input.{each.name}", each.unit, each.start)
            for each in (dynamics.inputs[n] for n in self._given)
        ]
        extra = [
            name
            for name in dict.fromkeys([*settings.outputs, *dynamics.held])
            if name not in dynamics.state_labels
        ]
        with about("outputs"):
            self._extra = dynamics.watch_all(extra)
        outputs = [*unknowns.ports, *(Port(name, dynamics.variable(name).unit) for name in extra)]
        self._ahead = (settings.ahead or 0) // settings.period
        if (settings.ahead or 0) % settings.period or self._ahead > _MOST_AHEAD:
            raise InputError(f'"ahead" must be a whole number of periods, at most {_MOST_AHEAD:,}.')
        foreseen = list(dict.fromkeys([*self._names, *settings.outputs])) if self._ahead else []
        self._foreseen = dynamics.watch_all(foreseen)
        outputs += [Port(f"ahead.{name}", dynamics.variable(name).unit) for name in foreseen]
        super().__init__([*ports, Port("forecast", default=0, is_trajectory=True)], outputs, settings.period)
        self._flags: list[int] = []  # the sensors that have a port trusted.*
        self.estimate, self.root, self._is_first = (
            unknowns.first.copy(),
            unknowns.first_root(unknowns.first),
            True,
        )
        self._settles, self._outcome = settings.settles, Solve("updated", 0, 0.0)
        self._held_inputs = dynamics.initial_inputs.copy()

    def find_output(self, name: str) -> str | None:
        """A parameter is also found by its bare name, and trusted.* is added on request."""
        sensor = name.removeprefix("trusted.")
        if sensor != name and sensor in self._names and not super().find_output(name):
            self._flags.append(self._names.index(sensor))
            self.outputs.append(Port(name, "1", 1.0))
        return super().find_output(name) or super().find_output(PARAMETER + name)

    def start(self, time: float) -> None:
        self.dynamics.rollout  # noqa: B018 (compiles)

    def save(self) -> dict[str, Any]:
        return super().save() | {"sensors": self.sensors.save()}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        if "sensors" in state:
            self.sensors.restore(state["sensors"])

    def _read_inputs(self, time: float) -> None:
        """An input without a reading keeps its last value; one without a connection follows the forecast."""
        known, given = self.dynamics.inputs, self.u[len(self._names) : -1]
        self._held_inputs[self._given] = np.where(np.isfinite(given), given, self._held_inputs[self._given])
        if forecast := self.received.get("forecast"):
            covered, chosen = forecast_of(forecast, known, self._given)
            for index, mean in zip(
                covered, chosen.means(np.array([time - self.seconds, time]))[0], strict=True
            ):
                if f"input.{known[index].name}" not in self.connected:
                    self._held_inputs[index] = mean

    def step(self, time: float) -> None:
        """While the system settles, the filter reads no sensor."""
        self._read_inputs(time)
        if time >= 0:
            began, self._outcome = stopwatch.perf_counter(), Solve("updated", 0, 0.0)
            self.update(time, self.sensors.screened(time, self.u[: len(self._names)]))
            self.journal.solved(
                self.name, time, self._outcome._replace(seconds=stopwatch.perf_counter() - began)
            )
        elif self._settles:
            states = self.unknowns.predict(time, self.estimate, self.seconds, self._held_inputs[None]).states[
                0
            ]
            if np.isfinite(states).all():
                self.estimate[: len(states)] = states
                self.root = self.unknowns.first_root(self.estimate)
        parts = [self.estimate]
        if self._extra:
            parts.append(self.unknowns.outputs(time, self.estimate, self._held_inputs)[self._extra])
        if self._ahead:
            parts.append(self._foresee(time) if time >= 0 else np.full(len(self._foreseen), np.nan))
        self.y[:] = np.concatenate([*parts, self.sensors.is_trusted[self._flags]])

    def _foresee(self, time: float) -> Floats:
        inputs = np.tile(self._held_inputs, (self._ahead, 1))
        if forecast := self.received.get("forecast"):
            covered, chosen = forecast_of(forecast, self.dynamics.inputs, self._given)
            inputs[:, covered] = chosen.means(time + self.seconds * np.arange(self._ahead + 1))
        return np.asarray(
            self.unknowns.predict(time, self.estimate, self.seconds, inputs).outputs[-1, self._foreseen]
        )

    def update(self, time: float, readings: Floats) -> None:
        self.advance(time)
        self.correct(time, readings)

    def advance(self, time: float) -> None:
        if self._is_first:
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
        """Return which readings were used."""
        unknowns, free = self.unknowns, self.unknowns.free
        expected, slopes = unknowns.observe(time, self.estimate, self._held_inputs)
        innovations, noise = readings - expected, unknowns.noise(expected)
        used = self.sensors.usable(time, innovations, noise)
        if used.any():
            gain = kalman.gain(self.root, slopes[used], noise[used])
            self.estimate[free] += gain.matrix @ (gain.whitening @ innovations[used])
            self.root = gain.root
            self.estimate[free] -= self.sensors.test(time, used, innovations, noise, slopes, gain)
        if ((self.estimate < unknowns.lower) | (self.estimate > unknowns.upper))[free].any():
            self.project()
        # This is for the states that only follow the model.
        self.estimate = np.clip(self.estimate, unknowns.lower, unknowns.upper)
        return used

    def project(self) -> None:
        unknowns, free = self.unknowns, self.unknowns.free
        found = kalman.project(self.estimate[free], self.root, unknowns.lower[free], unknowns.upper[free])
        self.estimate[free] = self.estimate[free] if found is None else found
        status, fallback = ("infeasible", "clip the estimate") if found is None else ("optimal", "")
        self.record(Solve(status, 1, 0.0, fallback))

    def record(self, outcome: Solve) -> None:
        """A step counts once in the journal: with its first fallback, or else with its last solve."""
        if not self._outcome.fallback:
            self._outcome = outcome
