"""Sensors and actuators, for any plant."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from sluiceway.blocks.lags import Lags, time_constant
from sluiceway.blocks.noise import Noise
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Native, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Duration, Period, Quantity, Settings, Unit, Weight, amount
from sluiceway.errors import InputError
from sluiceway.units import describe_duration, difference

Order = Annotated[int, Field(strict=True, ge=0, le=50)]
_MINUTE = 60 * clock.PER_SECOND
_MOST_NOISE = 200_000  # samples that an exported sensor carries
_NOISE_AHEAD = 512  # samples that the compiled loop gets at a time
_CLASS_NOISE = 0.025  # of the range's top
# The response time and the sample interval in minutes, and the number of lags.
_CLASSES = {
    "A": (1, 0, 2),
    "B0": (10, 0, 8),
    "B1": (10, 5, 8),
    "C0": (20, 0, 8),
    "C1": (20, 5, 8),
    "D": (30, 30, 0),
}


class SensorSettings(Settings):
    """The class gives the defaults of the keys after it. Without one, the sensor is ideal."""

    period: Period = _MINUTE
    unit: Unit = ""
    range: Annotated[list[Quantity], Field(min_length=2, max_length=2)] | None = None
    grade: Literal["A", "B0", "B1", "C0", "C1", "D"] | None = Field(None, alias="class")
    response_time: Duration | None = None
    lags: Order | None = None
    interval: Duration | None = None
    noise: Quantity | None = None
    relative_noise: Weight = 0.0

    def build(self, context: Context) -> Component:
        noise, period = Noise(context.seed, context.name), self.period / clock.PER_SECOND
        return Sensor(self, lambda time: noise.sample(round(time / period)))


class Sensor(Component):
    """Lags (or, with none, a pure delay), then noise, then the range, then sample and hold.

    There is no noise while the system settles.
    """

    layer = "sensor"
    runs_compiled = True

    def __init__(self, settings: SensorSettings, noise: Callable[[float], float]) -> None:
        super().__init__(
            [Port("input", settings.unit)], [Port("output", settings.unit, like="input")], settings.period
        )
        minutes, sampling, lags = _CLASSES.get(settings.grade or "", (0, 0, 2))
        response = minutes * _MINUTE if settings.response_time is None else settings.response_time
        interval = sampling * _MINUTE if settings.interval is None else settings.interval
        lags = lags if settings.lags is None else settings.lags
        delay = 0 if lags else response
        if interval % settings.period or delay % settings.period or delay // settings.period > 1_000_000:
            raise InputError(
                "the period must divide the sample interval and a pure delay, into at most a million parts."
            )
        if settings.grade and settings.range is None and settings.noise is None:
            raise InputError(
                'a sensor class takes its noise from the range. Give "range", such as [0, 10], or "noise".'
            )
        self._settings, self._noise, self._seconds = settings, noise, settings.period / clock.PER_SECOND
        self._relative = settings.relative_noise
        self._every = max(interval // settings.period, 1)
        self._lags = (
            Lags(lags, time_constant(response / clock.PER_SECOND, lags), self._seconds)
            if lags and response
            else None
        )
        self._line: deque[float] = deque(maxlen=delay // settings.period + 1)

    def resolve(self) -> None:
        settings, unit = self._settings, self.outputs[0].unit
        self._low, self._high = (
            (amount("range", each, unit) for each in settings.range)
            if settings.range
            else (-math.inf, math.inf)
        )
        self._deviation = amount(
            "noise",
            settings.noise,
            difference(unit),
            _CLASS_NOISE * abs(self._high) if settings.grade else 0.0,
        )
        if self._low >= self._high or self._deviation < 0:
            raise InputError("the range must run upwards, and the noise must not be negative.")

    def native(self, duration: float) -> Native:
        count = (
            min(round(duration / self._seconds) + 1, _MOST_NOISE) if self._deviation or self._relative else 0
        )
        noise = [self._noise(number * self._seconds) for number in range(count)] or [0.0]
        lags, length = self._lags.state.tolist() if self._lags else [], self._line.maxlen or 1
        return Native(
            "sensor",
            self._constants(noise),
            [*lags, len(self._line), *self._line, *[0.0] * (length - len(self._line))],
            f"its noise repeats after {describe_duration(count * self._seconds)}." if count else "",
        )

    def _constants(self, noise: Sequence[float]) -> list[float]:
        order, matrix = (
            (len(self._lags.state), self._lags.ramping.ravel().tolist()) if self._lags else (0, [])
        )
        sizes = order, self._line.maxlen or 1, self._seconds, self._every
        return [*sizes, self._deviation, self._relative, self._low, self._high, len(noise), *matrix, *noise]

    def constants_from(self, now: int) -> tuple[Sequence[float], int]:
        is_noisy = self._deviation or self._relative
        if now < 0 or not is_noisy:
            return self._constants([0.0]), 0 if is_noisy else clock.NEVER
        period, noise = self._settings.period, [0.0] * _NOISE_AHEAD
        for number in range(now // period, now // period + _NOISE_AHEAD):
            if number % self._every == 0:
                noise[number % _NOISE_AHEAD] = self._noise(number * self._seconds)
        return self._constants(noise), (now // period + _NOISE_AHEAD) * period

    def adopt(self, state: Sequence[float]) -> None:
        order, length = len(self._lags.state) if self._lags else 0, self._line.maxlen or 1
        count, ring = int(state[order]), state[order + 1 :]
        self._line = deque((ring[n % length] for n in range(max(count - length, 0), count)), length)
        if self._lags:
            self._lags.state = np.array(state[:order])

    def step(self, time: float) -> None:
        value = self.u.item(0)
        self._line.append(self._lags.follow(value) if self._lags else value)
        if self._every == 1 or round(time / self._seconds) % self._every == 0:
            value = self._line[0]
            if time >= 0:
                value += math.hypot(self._deviation, self._relative * value) * self._noise(time)
            self.y[0] = self._low if value < self._low else self._high if value > self._high else value

    def save(self) -> dict[str, Any]:
        return {"line": list(self._line), "lags": self._lags and self._lags.state.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self._line = deque(state["line"], self._line.maxlen)
        if self._lags:
            self._lags.state = state["lags"].copy()


class ActuatorSettings(Settings):
    period: Period = _MINUTE
    response_time: Period | None = None
    time_constant: Period | None = None
    lags: Annotated[Order, Field(ge=1)] = 1

    def build(self, context: Context) -> Component:
        if (self.response_time is None) == (self.time_constant is None):
            raise InputError(
                'give either "response_time" (to 90 % of a step) or "time_constant" (of each lag).'
            )
        constant = self.time_constant or time_constant(self.response_time or 0, self.lags)
        return Actuator(Lags(self.lags, constant, self.period), self.period)


class Actuator(Component):
    """Gives the mean of the lags' response over each period, so that the plant gets the right total."""

    layer = "actuator"
    runs_compiled = True

    def __init__(self, lags: Lags, period: int) -> None:
        super().__init__([Port("input")], [Port("output", like="input")], period)
        self._lags = lags

    def native(self, duration: float) -> Native:
        lags = self._lags
        return Native("actuator", [len(lags.state), *lags.mean, *lags.holding.ravel()], lags.state.tolist())

    def adopt(self, state: Sequence[float]) -> None:
        self._lags.state = np.array(state)

    def step(self, time: float) -> None:
        self.y[0] = self._lags.hold(self.u.item(0))

    def save(self) -> dict[str, Any]:
        return {"lags": self._lags.state.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self._lags.state = state["lags"].copy()
