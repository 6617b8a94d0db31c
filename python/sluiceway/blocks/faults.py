"""Faults, placed in a connection after a sensor or before a plant's input, and a PLC's guard against them.

A system settles by running before time zero, towards its steady state.
"""

import math
from typing import Literal

from pydantic import Field

from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Native, NativeValues, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Duration, Period, Quantity, Settings, amount, limits_of
from sluiceway.errors import InputError
from sluiceway.units import describe_duration, difference


class FaultSettings(Settings):
    """The keys of the kind `fault`."""

    type: Literal["dropout", "stuck", "drift"] = Field(
        description='What goes wrong: "dropout" gives no value (NaN), "stuck" gives one value, '
        'and "drift" adds an error that grows.'
    )
    period: Period = Field(
        default=clock.PER_MINUTE,
        description="The time between two steps. The fault also steps exactly at its start and its end.",
    )
    start: Duration = Field(default=0, description="When the fault begins, counted from time zero.")
    end: Period | None = Field(
        default=None,
        description="When the fault ends, counted from time zero. Without it, the fault never ends.",
    )
    value: Quantity | None = Field(
        default=None,
        description="The value at which a stuck signal stays, in the signal's unit. "
        "Without it, the signal stays where it was.",
    )
    drift: Quantity | None = Field(
        default=None,
        description='How much the error of a drift grows in each "per", in the signal\'s unit. '
        "A drift needs this key.",
    )
    per: Period = Field(default=clock.PER_DAY, description='The time in which the error grows by "drift".')

    def build(self, context: Context) -> Component:
        if self.end is not None and self.end <= self.start:
            raise InputError('"end" must be after "start".')
        is_drift_wrong = (self.drift is not None) != (self.type == "drift")
        is_value_wrong = self.value is not None and self.type != "stuck"
        if is_drift_wrong or is_value_wrong:
            raise InputError(
                '"drift" is needed by, and only by, type = "drift"; "value" is for type = "stuck".'
            )
        return Fault(self)


class Fault(Component):
    """A signal that gives NaN, one value, or a growing error from `start` until `end`, and is else true."""

    layer = "sensor"
    remembered = ("_last",)

    def __init__(self, settings: FaultSettings) -> None:
        super().__init__([Port("input")], [Port("output", like="input")], settings.period)
        self._settings = settings
        self._start = settings.start
        self._end = settings.end or clock.NEVER
        self._last = math.nan  # the last good value

    def resolve(self) -> None:
        settings = self._settings
        unit = self.outputs[0].unit
        self._stuck_value = amount("value", settings.value, unit)  # NaN for the last good value
        drift = amount("drift", settings.drift, difference(unit), 0.0)
        self._slope = drift * clock.PER_SECOND / settings.per

    def due_after(self, now: int) -> int:
        edge = self._start if now < self._start else self._end
        due = super().due_after(now)
        return edge if now < edge < due else due

    def native(self, duration: float) -> Native:
        constants: NativeValues = {
            "type": f"FAULT_{self._settings.type.upper()}",
            "start": self._start,
            "end": self._end,
            "stuck_value": self._stuck_value,
            "slope": self._slope,
        }
        return Native("fault", constants, {"last": self._last})

    def step(self, time: float) -> None:
        value = self.u.item(0)
        start = self._start / clock.PER_SECOND
        is_on = start <= time < self._end / clock.PER_SECOND
        if not is_on or math.isnan(self._last):
            self._last = value
        self.y[0] = self._faulty(value, time - start) if is_on else value

    def _faulty(self, value: float, elapsed: float) -> float:
        """Return what the fault makes of a value, `elapsed` seconds after its start."""
        if self._settings.type == "dropout":
            return math.nan
        if self._settings.type == "stuck":
            return self._last if math.isnan(self._stuck_value) else self._stuck_value
        return value + self._slope * elapsed


class WatchdogSettings(Settings):
    """The keys of the kind `watchdog`."""

    period: Period = Field(
        default=clock.PER_MINUTE, description="The time between two checks of the reading."
    )
    min: Quantity | None = Field(
        default=None,
        description="The lowest reading that is trusted, in the input's unit. Without it, none is too low.",
    )
    max: Quantity | None = Field(
        default=None,
        description="The highest reading that is trusted, in the input's unit. Without it, none is too high.",
    )
    frozen_after: Period | None = Field(
        default=None,
        description="The time after which a reading that stays exactly the same counts as frozen. "
        "Without it, no reading does.",
    )

    def build(self, context: Context) -> Component:
        return Watchdog(self)


class Watchdog(Component):
    """A guard that gives `other` in place of an `input` that is missing, out of range, or frozen.

    Nothing counts as frozen while the system settles.
    """

    layer = "sensor"
    remembered = ("_last", "_since")

    def __init__(self, settings: WatchdogSettings) -> None:
        inputs = [Port("input"), Port("other", like="input")]
        outputs = [Port("output", like="input"), Port("ok", "1", 1.0)]
        super().__init__(inputs, outputs, settings.period)
        self._settings = settings
        self._patience = (settings.frozen_after or math.inf) / clock.PER_SECOND
        self._last = math.nan  # the reading
        self._since = 0.0  # when the reading last changed, in seconds

    def resolve(self) -> None:
        self._low, self._high = limits_of(self._settings.min, self._settings.max, self.outputs[0].unit)

    def native(self, duration: float) -> Native:
        constants = {"low": self._low, "high": self._high, "patience": self._patience}
        return Native("watchdog", constants, {"last": self._last, "since": self._since})

    def step(self, time: float) -> None:
        reading, other = self.u.tolist()
        if reading != self._last:
            self._last = reading
            self._since = max(time, 0)
        is_frozen = time - self._since >= self._patience
        is_ok = self._low <= reading <= self._high and not is_frozen
        was_ok = self.y[1]
        if was_ok and not is_ok:
            self._warn(reading, is_frozen, time)
        self.y[0] = reading if is_ok else other
        self.y[1] = is_ok

    def _warn(self, reading: float, is_frozen: bool, time: float) -> None:
        """Tell the user why a reading has ceased to be trusted."""
        if math.isnan(reading):
            cause = "missing"
        elif is_frozen:
            cause = "frozen"
        else:
            cause = "out of range"
        self.journal.warn(self.name, f'the reading is {cause} at {describe_duration(time)}, so "other" acts.')
