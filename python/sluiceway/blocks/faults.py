"""Faults, placed in a connection after a sensor or before a plant's input, and a PLC's guard against them."""

import math
from typing import Literal

from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Native, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Duration, Period, Quantity, Settings, amount, limits_of
from sluiceway.errors import InputError
from sluiceway.units import describe_duration, difference


class FaultSettings(Settings):
    type: Literal["dropout", "stuck", "drift"]
    period: Period = 60 * clock.PER_SECOND
    start: Duration = 0
    end: Period | None = None
    value: Quantity | None = None  # where it sticks; by default where it was
    drift: Quantity | None = None  # in each `per`
    per: Period = clock.PER_DAY

    def build(self, context: Context) -> Component:
        if self.end is not None and self.end <= self.start:
            raise InputError('"end" must be after "start".')
        if (self.drift is not None) != (self.type == "drift") or (
            self.value is not None and self.type != "stuck"
        ):
            raise InputError(
                '"drift" is needed by, and only by, type = "drift"; "value" is for type = "stuck".'
            )
        return Fault(self)


class Fault(Component):
    """Passes its input on, but from `start` until `end` gives NaN, one value, or a growing error."""

    layer = "sensor"
    remembered = ("_last",)

    def __init__(self, settings: FaultSettings) -> None:
        super().__init__([Port("input")], [Port("output", like="input")], settings.period)
        self._settings, self._last = settings, math.nan
        self._edges = settings.start, settings.end or clock.NEVER

    def resolve(self) -> None:
        settings, unit = self._settings, self.outputs[0].unit
        self._value = amount("value", settings.value, unit)
        self._slope = amount("drift", settings.drift, difference(unit), 0.0) * clock.PER_SECOND / settings.per

    def due_after(self, now: int) -> int:
        return min(super().due_after(now), *(edge for edge in (*self._edges, clock.NEVER) if edge > now))

    def native(self, duration: float) -> Native:
        kind = ("dropout", "stuck", "drift").index(self._settings.type)
        return Native("fault", [kind, *self._edges, self._value, self._slope], [self._last])

    def step(self, time: float) -> None:
        value, (start, end) = self.u.item(0), (edge / clock.PER_SECOND for edge in self._edges)
        if not start <= time < end or math.isnan(self._last):
            self._last = value
        if start <= time < end:
            stuck = self._last if math.isnan(self._value) else self._value
            value = {"dropout": math.nan, "stuck": stuck, "drift": value + self._slope * (time - start)}[
                self._settings.type
            ]
        self.y[0] = value


class WatchdogSettings(Settings):
    period: Period = 60 * clock.PER_SECOND
    min: Quantity | None = None
    max: Quantity | None = None
    frozen_after: Period | None = None

    def build(self, context: Context) -> Component:
        return Watchdog(self)


class Watchdog(Component):
    """Passes `input` on, but gives `other` while that is missing, out of range, or has long been the same.

    Nothing counts as frozen while the system settles.
    """

    layer = "sensor"
    remembered = ("_last", "_since")

    def __init__(self, settings: WatchdogSettings) -> None:
        outputs = [Port("output", like="input"), Port("ok", "1", 1.0)]
        super().__init__([Port("input"), Port("other", like="input")], outputs, settings.period)
        self._settings, self._last, self._since = settings, math.nan, 0.0
        self._patience = (settings.frozen_after or math.inf) / clock.PER_SECOND

    def resolve(self) -> None:
        self._low, self._high = limits_of(self._settings.min, self._settings.max, self.outputs[0].unit)

    def native(self, duration: float) -> Native:
        return Native("watchdog", [self._low, self._high, self._patience], [self._last, self._since])

    def step(self, time: float) -> None:
        value, other = self.u.tolist()
        if value != self._last:
            self._last, self._since = value, max(time, 0)
        is_frozen = time - self._since >= self._patience
        is_ok = self._low <= value <= self._high and not is_frozen
        if self.y[1] and not is_ok:
            cause = "missing" if math.isnan(value) else "frozen" if is_frozen else "out of range"
            self.journal.warn(
                self.name, f'the reading is {cause} at {describe_duration(time)}, so "other" acts.'
            )
        self.y[0], self.y[1] = value if is_ok else other, is_ok
