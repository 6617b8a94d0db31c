"""Blocks that make or shape one signal: a timer, a rate limit, a filter and a look-up table.

A tick is a nanosecond of simulated time.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from sluiceway import units
from sluiceway.cosim import clock
from sluiceway.cosim.component import CompiledBlock, Component, Native, NativeValues, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Duration, Number, Period, Quantity, Settings, Unit, amount
from sluiceway.errors import InputError

_HELD = "a reading was missing, and the output was held."


class TimerSettings(Settings):
    """The keys of the kind `timer`."""

    on: Period = Field(description="How long the output is high in each cycle.")
    off: Period = Field(description="How long the output is low in each cycle.")
    delay: Duration = Field(
        default=0,
        description="The time at which a cycle begins, with the output high. The cycles run before it too.",
    )
    high: Quantity = Field(default=1.0, description="The output while the timer is on, in the output's unit.")
    low: Quantity = Field(default=0.0, description="The output while the timer is off, in the output's unit.")
    unit: Unit = Field(
        default="",
        description="The unit of the output. Without it, the output has the unit of what reads it.",
    )

    def build(self, context: Context) -> Component:
        return Timer(self)


class Timer(Component):
    """A signal that is `high` for the time `on`, and `low` for the time `off`. A cycle begins at `delay`."""

    def __init__(self, settings: TimerSettings) -> None:
        self._settings = settings
        self._cycle = settings.on + settings.off
        # A time in seconds is rounded, so a step looks this many ticks after it.
        self._margin = min(settings.on, settings.off) // 1000
        super().__init__([], [Port("output", settings.unit)], self._cycle)

    def resolve(self) -> None:
        unit = self.outputs[0].unit
        self._high = amount("high", self._settings.high, unit)
        self._low = amount("low", self._settings.low, unit)

    def _phase(self, now: int) -> int:
        """Return the ticks since the present cycle began."""
        return (now - self._settings.delay) % self._cycle

    def native(self, duration: float) -> Native:
        constants = {
            "on": self._settings.on,
            "cycle": self._cycle,
            "delay": self._settings.delay,
            "high": self._high,
            "low": self._low,
        }
        return Native("timer", constants)

    def step(self, time: float) -> None:
        phase = self._phase(round(time * clock.PER_SECOND) + self._margin)
        self.y[0] = self._high if phase < self._settings.on else self._low

    def due_after(self, now: int) -> int:
        phase = self._phase(now)
        next_switch = self._settings.on if phase < self._settings.on else self._cycle
        return now - phase + next_switch


class _Follower(CompiledBlock):
    """A block whose output moves towards its input in each step.

    The output starts at the first reading, and holds while a reading is missing.
    """

    remembered = ("_has_begun",)

    def __init__(self, period: int, unit: str) -> None:
        super().__init__([Port("input", unit)], [Port("output", unit, like="input")], period)
        self._has_begun = False

    def change(self, gap: float) -> float:
        """Return how far the output moves in one step, if the input is `gap` above it."""
        raise NotImplementedError

    def step(self, time: float) -> None:
        value = self.u.item(0)
        if not math.isfinite(value):
            self.journal.warn(self.name, _HELD)
            return
        if self._has_begun:
            self.y[0] += self.change(value - self.y[0])
        else:
            self.y[0] = value
        self._has_begun = True

    def native_state(self) -> NativeValues:
        return {"has_begun": self._has_begun}

    def adopt(self, state: Mapping[str, Any]) -> None:
        self._has_begun = bool(state["has_begun"])


class RateLimitSettings(Settings):
    """The keys of the kind `rate-limit`."""

    period: Period = Field(description="The time between two steps.")
    rise: Quantity = Field(description='The most that the output rises in each "per", in the signal\'s unit.')
    fall: Quantity | None = Field(
        default=None,
        description='The most that the output falls in each "per", as a positive amount in the signal\'s '
        'unit. By default it equals "rise".',
    )
    per: Period = Field(default=clock.PER_MINUTE, description='The time to which "rise" and "fall" refer.')
    unit: Unit = Field(
        default="",
        description="The unit of the input and the output. Without it, they have that of their connections.",
    )

    def build(self, context: Context) -> Component:
        return RateLimit(self)


class RateLimit(_Follower):
    """A signal that follows its input, but rises and falls only so fast."""

    def __init__(self, settings: RateLimitSettings) -> None:
        super().__init__(settings.period, settings.unit)
        self._settings = settings

    def resolve(self) -> None:
        settings = self._settings
        unit = units.difference(self.outputs[0].unit)
        rise = amount("rise", settings.rise, unit)
        fall = amount("fall", settings.fall, unit, rise)
        # The most in one step.
        self._rise = rise * settings.period / settings.per
        self._fall = fall * settings.period / settings.per
        if min(self._rise, self._fall) <= 0:
            raise InputError('"rise" and "fall" must be above zero.')

    def native(self, duration: float) -> Native:
        constants = {"share": 1, "fall": self._fall, "rise": self._rise}
        return Native("follower", constants, self.native_state())

    def change(self, gap: float) -> float:
        return min(max(gap, -self._fall), self._rise)


class FilterSettings(Settings):
    """The keys of the kind `filter`."""

    period: Period = Field(description="The time between two steps.")
    time_constant: Period = Field(description="The time in which the output covers 63 % of a step.")
    unit: Unit = Field(
        default="",
        description="The unit of the input and the output. Without it, they have that of their connections.",
    )

    def build(self, context: Context) -> Component:
        return Filter(self)


class Filter(_Follower):
    """A lag of first order, which takes each reading to have held since the one before."""

    def __init__(self, settings: FilterSettings) -> None:
        super().__init__(settings.period, settings.unit)
        self._share = -math.expm1(-settings.period / settings.time_constant)  # of the gap, in one step

    def native(self, duration: float) -> Native:
        constants = {"share": self._share, "fall": math.inf, "rise": math.inf}
        return Native("follower", constants, self.native_state())

    def change(self, gap: float) -> float:
        return self._share * gap


class LookupSettings(Settings):
    """The keys of the kind `lookup`."""

    period: Period = Field(description="The time between two steps.")
    points: Annotated[list[tuple[Number, Number]], Field(min_length=2)] = Field(
        description="The points as [[input, output], ...], in the units of the ports and with rising inputs. "
        "Straight lines join them, and the output is constant beyond them."
    )
    input_unit: Unit = Field(
        default="", description="The unit of the input. Without it, the input has the unit of its source."
    )
    unit: Unit = Field(
        default="",
        description="The unit of the output. Without it, the output has the unit of what reads it.",
    )

    def build(self, context: Context) -> Component:
        return Lookup(self)


class Lookup(CompiledBlock):
    """A function of straight lines between points, which is constant beyond them."""

    def __init__(self, settings: LookupSettings) -> None:
        inputs = [Port("input", settings.input_unit)]
        super().__init__(inputs, [Port("output", settings.unit)], settings.period)
        self._point_inputs, self._point_outputs = np.array(settings.points).T
        if not (np.diff(self._point_inputs) > 0).all():
            raise InputError("points: each is [input, output], and the inputs must rise.")

    def native(self, duration: float) -> Native:
        return Native("lookup", {"inputs": self._point_inputs, "outputs": self._point_outputs})

    def step(self, time: float) -> None:
        if math.isnan(self.u[0]):
            self.journal.warn(self.name, _HELD)
        else:
            self.y[0] = np.interp(self.u[0], self._point_inputs, self._point_outputs)
