"""Sensors and actuators, for any plant.

A tick is a nanosecond of simulated time. A system settles by running before time zero, towards its steady
state.
"""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from sluiceway.blocks.lags import Lags, time_constant
from sluiceway.blocks.noise import Noise
from sluiceway.cosim import clock
from sluiceway.cosim.component import CompiledBlock, Component, Native, NativeValues, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Duration, Period, Quantity, Settings, Unit, Weight, amount
from sluiceway.errors import InputError
from sluiceway.units import describe_duration, difference

Order = Annotated[int, Field(strict=True, ge=0, le=50)]  # blocks.c has room for as many lags
_MOST_NOISE = 200_000  # samples that an exported sensor carries
_NOISE_AHEAD = 512  # samples that the compiled loop gets at a time
_LONGEST_DELAY = 1_000_000  # periods
_CLASS_NOISE = 0.025  # of the range's top


class _SensorTiming(NamedTuple):
    """How a sensor responds in time."""

    response_time: int  # in ticks
    interval: int  # between samples, in ticks; 0 for every step
    lags: int  # 0 for a pure delay


_IDEAL = _SensorTiming(0, 0, 2)
# The sensor classes of BSM1.
_CLASSES = {
    "A": _SensorTiming(1 * clock.PER_MINUTE, 0, 2),
    "B0": _SensorTiming(10 * clock.PER_MINUTE, 0, 8),
    "B1": _SensorTiming(10 * clock.PER_MINUTE, 5 * clock.PER_MINUTE, 8),
    "C0": _SensorTiming(20 * clock.PER_MINUTE, 0, 8),
    "C1": _SensorTiming(20 * clock.PER_MINUTE, 5 * clock.PER_MINUTE, 8),
    "D": _SensorTiming(30 * clock.PER_MINUTE, 30 * clock.PER_MINUTE, 0),
}


class SensorSettings(Settings):
    """The keys of the kind `sensor`."""

    period: Period = Field(
        default=clock.PER_MINUTE,
        description="The time between two steps. It must divide the interval, and a pure delay.",
    )
    unit: Unit = Field(
        default="", description="The unit of the reading. Without it, the reading has the unit of its source."
    )
    range: Annotated[list[Quantity], Field(min_length=2, max_length=2)] | None = Field(
        default=None,
        description="The lowest and the highest reading, as [low, high] in the reading's unit. "
        "Without it, the reading is not limited.",
    )
    grade: Literal["A", "B0", "B1", "C0", "C1", "D"] | None = Field(
        default=None,
        alias="class",
        description="The benchmark's sensor class, which gives the defaults of response_time, lags, interval "
        "and noise. Without a class or those keys, the sensor is ideal.",
    )
    response_time: Duration | None = Field(
        default=None,
        description="The time to 90 % of a step, or the pure delay if lags is 0. "
        "By default it is that of the class, or else zero.",
    )
    lags: Order | None = Field(
        default=None,
        description="The number of equal first-order lags in series, or 0 for a pure delay. "
        "By default it is that of the class, or else 2.",
    )
    interval: Duration | None = Field(
        default=None,
        description="The time between two samples, for which the reading holds. "
        "By default it is that of the class, or else the period.",
    )
    noise: Quantity | None = Field(
        default=None,
        description="The standard deviation of the noise, in the reading's unit. "
        "By default it is 2.5 % of the range's top with a class, and zero without one.",
    )
    relative_noise: Weight = Field(
        default=0.0,
        description="The standard deviation of further noise, as a share of the reading: 0.02 is 2 %.",
    )

    def build(self, context: Context) -> Component:
        noise = Noise(context.seed, context.name)
        period = self.period / clock.PER_SECOND
        return Sensor(self, lambda time: noise.sample(round(time / period)))


def _timing_of(settings: SensorSettings) -> _SensorTiming:
    """Return a sensor's timing, with the defaults of its class for the keys that are left out."""
    default = _CLASSES[settings.grade] if settings.grade else _IDEAL
    return _SensorTiming(
        response_time=default.response_time if settings.response_time is None else settings.response_time,
        interval=default.interval if settings.interval is None else settings.interval,
        lags=default.lags if settings.lags is None else settings.lags,
    )


class Sensor(CompiledBlock):
    """A reading of a signal: lags (or, with none, a pure delay), noise, the range, and sample and hold.

    There is no noise while the system settles.
    """

    layer = "sensor"

    def __init__(self, settings: SensorSettings, noise: Callable[[float], float]) -> None:
        """Check the settings, and set up the lags and the delay.

        `noise` gives a standard normal number for a time in seconds, and always the same one for that time.
        """
        period = settings.period
        super().__init__(
            [Port("input", settings.unit)], [Port("output", settings.unit, like="input")], period
        )
        timing = _timing_of(settings)
        delay = 0 if timing.lags else timing.response_time
        if timing.interval % period or delay % period or delay // period > _LONGEST_DELAY:
            raise InputError(
                "the period must divide the sample interval and a pure delay, into at most a million parts."
            )
        if settings.grade and settings.range is None and settings.noise is None:
            raise InputError(
                'a sensor class takes its noise from the range. Give "range", such as [0, 10], or "noise".'
            )
        self._settings = settings
        self._noise = noise
        self._relative_noise = settings.relative_noise
        self._period_seconds = period / clock.PER_SECOND
        self._steps_per_sample = max(timing.interval // period, 1)
        self._lags: Lags | None = None
        if timing.lags and timing.response_time:
            constant = time_constant(timing.response_time / clock.PER_SECOND, timing.lags)
            self._lags = Lags(timing.lags, constant, self._period_seconds)
        # The delay line, with the oldest value first. Without a delay it holds only the present value.
        self._line_length = delay // period + 1
        self._line: deque[float] = deque(maxlen=self._line_length)

    def resolve(self) -> None:
        settings = self._settings
        unit = self.outputs[0].unit
        low, high = settings.range or (None, None)
        self._low = amount("range", low, unit, -math.inf)
        self._high = amount("range", high, unit, math.inf)
        class_noise = _CLASS_NOISE * abs(self._high) if settings.grade else 0.0
        self._deviation = amount("noise", settings.noise, difference(unit), class_noise)
        if self._low >= self._high or self._deviation < 0:
            raise InputError("the range must run upwards, and the noise must not be negative.")
        self._is_noisy = bool(self._deviation or self._relative_noise)

    def native(self, duration: float) -> Native:
        if not self._is_noisy:
            return self._native_with([0.0])
        count = min(round(duration / self._period_seconds) + 1, _MOST_NOISE)
        noise = [self._noise(number * self._period_seconds) for number in range(count)]
        remark = f"its noise repeats after {describe_duration(count * self._period_seconds)}."
        return self._native_with(noise, remark)

    def native_from(self, now: int) -> tuple[Native, int]:
        if not self._is_noisy:
            return self._native_with([0.0]), clock.NEVER
        if now < 0:
            return self._native_with([0.0]), 0
        period = self._settings.period
        first = now // period
        noise = [0.0] * _NOISE_AHEAD
        for number in range(first, first + _NOISE_AHEAD):
            if number % self._steps_per_sample == 0:
                noise[number % _NOISE_AHEAD] = self._noise(number * self._period_seconds)
        return self._native_with(noise), (first + _NOISE_AHEAD) * period

    def _native_with(self, noise: Sequence[float], remark: str = "") -> Native:
        """Return the native form that takes each step's noise from a ring of standard normal numbers."""
        constants: NativeValues = {
            "period": self._period_seconds,
            "steps_per_sample": self._steps_per_sample,
            "deviation": self._deviation,
            "relative_noise": self._relative_noise,
            "low": self._low,
            "high": self._high,
            "ramping": self._lags.ramping.ravel() if self._lags else [],
            "noise": noise,
        }
        return Native("sensor", constants, self.native_state(), remark)

    def native_state(self) -> NativeValues:
        unfilled = [0.0] * (self._line_length - len(self._line))
        return {
            "count": len(self._line),
            "lags": self._lags.state if self._lags else [],
            "line": [*self._line, *unfilled],
        }

    def adopt(self, state: Mapping[str, Any]) -> None:
        length = self._line_length
        count = int(state["count"])
        ring = state["line"].tolist()
        oldest = max(count - length, 0)
        self._line = deque((ring[number % length] for number in range(oldest, count)), length)
        if self._lags:
            self._lags.state = state["lags"]

    def step(self, time: float) -> None:
        value = self.u.item(0)
        self._line.append(self._lags.follow(value) if self._lags else value)
        if self._steps_per_sample > 1 and round(time / self._period_seconds) % self._steps_per_sample:
            return
        value = self._line[0]
        if time >= 0:
            value += math.hypot(self._deviation, self._relative_noise * value) * self._noise(time)
        if value < self._low:
            value = self._low
        elif value > self._high:
            value = self._high
        self.y[0] = value

    def save(self) -> dict[str, Any]:
        return {"line": list(self._line), "lags": self._lags.state.copy() if self._lags else None}

    def restore(self, state: dict[str, Any]) -> None:
        self._line = deque(state["line"], self._line_length)
        if self._lags:
            self._lags.state = state["lags"].copy()


class ActuatorSettings(Settings):
    """The keys of the kind `actuator`."""

    period: Period = Field(
        default=clock.PER_MINUTE,
        description="The time between two steps. The output is the mean response over each period.",
    )
    response_time: Period | None = Field(
        default=None, description="The time to 90 % of a step. Give either this or time_constant."
    )
    time_constant: Period | None = Field(
        default=None, description="The time constant of each lag. Give either this or response_time."
    )
    lags: Annotated[Order, Field(ge=1)] = Field(
        default=1, description="The number of equal first-order lags in series."
    )

    def build(self, context: Context) -> Component:
        if (self.response_time is None) == (self.time_constant is None):
            raise InputError(
                'give either "response_time" (to 90 % of a step) or "time_constant" (of each lag).'
            )
        constant = self.time_constant or time_constant(self.response_time or 0, self.lags)
        return Actuator(Lags(self.lags, constant, self.period), self.period)


class Actuator(CompiledBlock):
    """A drive with lags. It gives their mean response over each period, so the plant gets the right total."""

    layer = "actuator"

    def __init__(self, lags: Lags, period: int) -> None:
        super().__init__([Port("input")], [Port("output", like="input")], period)
        self._lags = lags

    def native(self, duration: float) -> Native:
        lags = self._lags
        return Native("actuator", {"mean": lags.mean, "holding": lags.holding.ravel()}, self.native_state())

    def native_state(self) -> NativeValues:
        return {"lags": self._lags.state}

    def adopt(self, state: Mapping[str, Any]) -> None:
        self._lags.state = state["lags"]

    def step(self, time: float) -> None:
        self.y[0] = self._lags.hold(self.u.item(0))

    def save(self) -> dict[str, Any]:
        return {"lags": self._lags.state.copy()}

    def restore(self, state: dict[str, Any]) -> None:
        self._lags.state = state["lags"].copy()
