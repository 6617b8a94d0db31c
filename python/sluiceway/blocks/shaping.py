"""Blocks that make or shape one signal: a timer, a rate limit, a filter and a look-up table."""

import math
from collections.abc import Sequence
from typing import Annotated

import numpy as np
from pydantic import Field

from sluiceway import units
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Native, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Duration, Number, Period, Quantity, Settings, Unit, amount
from sluiceway.errors import InputError


class TimerSettings(Settings):
    on: Period
    off: Period
    delay: Duration = 0
    high: Quantity = 1.0
    low: Quantity = 0.0
    unit: Unit = ""

    def build(self, context: Context) -> Component:
        return Timer(self)


class Timer(Component):
    """`high` for the time `on`, and `low` for the time `off`. A cycle begins at `delay`."""

    def __init__(self, settings: TimerSettings) -> None:
        super().__init__([], [Port("output", settings.unit)], settings.on + settings.off)
        self._settings, self._cycle = settings, settings.on + settings.off

    def resolve(self) -> None:
        self._high, self._low = (
            amount(key, getattr(self._settings, key), self.outputs[0].unit) for key in ("high", "low")
        )

    def _phase(self, now: int) -> int:
        return (now - self._settings.delay) % self._cycle

    def native(self, duration: float) -> Native:
        return Native("timer", [self._settings.on, self._cycle, self._settings.delay, self._high, self._low])

    def step(self, time: float) -> None:
        # Seconds are rounded, so look just after them.
        is_on = (
            self._phase(round(time * clock.PER_SECOND) + min(self._settings.on, self._settings.off) // 1000)
            < self._settings.on
        )
        self.y[0] = self._high if is_on else self._low

    def due_after(self, now: int) -> int:
        phase = self._phase(now)
        return now - phase + (self._settings.on if phase < self._settings.on else self._cycle)


class _Follower(Component):
    """It starts at its first reading, and holds its output while a reading is missing."""

    remembered = ("_has_begun",)
    runs_compiled = True

    def __init__(self, period: int, unit: str) -> None:
        super().__init__([Port("input", unit)], [Port("output", unit, like="input")], period)
        self._has_begun = False

    def change(self, gap: float) -> float:
        raise NotImplementedError

    def step(self, time: float) -> None:
        if not math.isfinite(value := self.u.item(0)):
            self.journal.warn(self.name, "a reading was missing, and the output was held.")
            return
        self.y[0] = self.y[0] + self.change(value - self.y[0]) if self._has_begun else value
        self._has_begun = True

    def adopt(self, state: Sequence[float]) -> None:
        self._has_begun = bool(state[0])


class RateLimitSettings(Settings):
    period: Period
    rise: Quantity
    fall: Quantity | None = None
    per: Period = clock.PER_SECOND * 60
    unit: Unit = ""

    def build(self, context: Context) -> Component:
        return RateLimit(self)


class RateLimit(_Follower):
    def __init__(self, settings: RateLimitSettings) -> None:
        super().__init__(settings.period, settings.unit)
        self._settings = settings

    def resolve(self) -> None:
        settings, unit = self._settings, units.difference(self.outputs[0].unit)
        rise = amount("rise", settings.rise, unit)
        self._rise, self._fall = (
            each * settings.period / settings.per
            for each in (rise, amount("fall", settings.fall, unit, rise))
        )
        if min(self._rise, self._fall) <= 0:
            raise InputError('"rise" and "fall" must be above zero.')

    def native(self, duration: float) -> Native:
        return Native("follower", [1, self._fall, self._rise], [self._has_begun])

    def change(self, gap: float) -> float:
        return min(max(gap, -self._fall), self._rise)


class FilterSettings(Settings):
    period: Period
    time_constant: Period
    unit: Unit = ""

    def build(self, context: Context) -> Component:
        return Filter(self)


class Filter(_Follower):
    """A lag of first order, for which each reading has held since the one before."""

    def __init__(self, settings: FilterSettings) -> None:
        super().__init__(settings.period, settings.unit)
        self._share = -math.expm1(-settings.period / settings.time_constant)

    def native(self, duration: float) -> Native:
        return Native("follower", [self._share, math.inf, math.inf], [self._has_begun])

    def change(self, gap: float) -> float:
        return self._share * gap


class LookupSettings(Settings):
    period: Period
    points: Annotated[list[tuple[Number, Number]], Field(min_length=2)]
    input_unit: Unit = ""
    unit: Unit = ""

    def build(self, context: Context) -> Component:
        return Lookup(self)


class Lookup(Component):
    """Straight lines between the points, and constant beyond them."""

    runs_compiled = True

    def __init__(self, settings: LookupSettings) -> None:
        super().__init__(
            [Port("input", settings.input_unit)], [Port("output", settings.unit)], settings.period
        )
        self._inputs, self._outputs = np.array(settings.points).T
        if not (np.diff(self._inputs) > 0).all():
            raise InputError("points: each is [input, output], and the inputs must rise.")

    def native(self, duration: float) -> Native:
        return Native("lookup", [len(self._inputs), *self._inputs, *self._outputs])

    def step(self, time: float) -> None:
        if math.isnan(self.u[0]):
            self.journal.warn(self.name, "a reading was missing, and the output was held.")
        else:
            self.y[0] = np.interp(self.u[0], self._inputs, self._outputs)
