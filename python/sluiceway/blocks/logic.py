"""The parts of hybrid controllers, beside PI: sums, switches with hysteresis, and overrides."""

import math
from typing import Literal

from sluiceway.cosim.component import Component, Native, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Quantity, Settings, Unit, amount, limits_of
from sluiceway.errors import InputError, suggest


class SumSettings(Settings):
    period: Period
    weights: dict[str, Number]
    around: dict[str, Quantity] = {}
    offset: Quantity = 0.0
    min: Quantity | None = None
    max: Quantity | None = None
    unit: Unit = ""

    def build(self, context: Context) -> Component:
        return Sum(self)


class Sum(Component):
    """offset + the sum of weight * (input - around), clipped. Each input keeps the unit of its source."""

    runs_compiled = True

    def __init__(self, settings: SumSettings) -> None:
        super().__init__(
            [Port(name) for name in settings.weights], [Port("output", settings.unit)], settings.period
        )
        self._settings, self._weights = settings, list(settings.weights.values())

    def resolve(self) -> None:
        settings, unit = self._settings, self.outputs[0].unit
        self._offset, ports = (
            amount("offset", settings.offset, unit),
            {each.name: each for each in self.inputs},
        )
        for name, level in settings.around.items():
            if name not in ports:
                raise InputError(f'around: "{name}" has no weight. {suggest(name, ports)}')
            self._offset -= settings.weights[name] * amount(f"around.{name}", level, ports[name].unit)
        self._low, self._high = limits_of(settings.min, settings.max, unit)

    def native(self, duration: float) -> Native:
        return Native("sum", [self._offset, self._low, self._high, len(self._weights), *self._weights])

    def step(self, time: float) -> None:
        total = self._offset + sum(map(float.__mul__, self.u.tolist(), self._weights))
        self.y[0] = self._low if total < self._low else self._high if total > self._high else total


class HysteresisSettings(Settings):
    period: Period
    on: Quantity
    off: Quantity

    def build(self, context: Context) -> Component:
        return Hysteresis(self)


class Hysteresis(Component):
    """1 from when the input reaches `on` until it reaches `off`. Either may be the higher."""

    runs_compiled = True

    def __init__(self, settings: HysteresisSettings) -> None:
        super().__init__([Port("input")], [Port("output", "1", 0.0)], settings.period)
        self._settings = settings

    def resolve(self) -> None:
        on, off = (amount(key, getattr(self._settings, key), self.inputs[0].unit) for key in ("on", "off"))
        if on == off:
            raise InputError('"on" and "off" must differ, or the switch would chatter.')
        self._sign = math.copysign(1, on - off)
        self._on, self._off = self._sign * on, self._sign * off

    def native(self, duration: float) -> Native:
        return Native("hysteresis", [self._sign, self._on, self._off])

    def step(self, time: float) -> None:
        value = self._sign * self.u.item(0)
        if value >= self._on or value <= self._off:
            self.y[0] = value >= self._on


class OverrideSettings(Settings):
    period: Period
    select: Literal["min", "max", "other"]

    def build(self, context: Context) -> Component:
        return Override(self)


class Override(Component):
    """Passes `input` on; while `active`, the lesser or greater of it and `other`, or `other` itself."""

    runs_compiled = True

    def __init__(self, settings: OverrideSettings) -> None:
        inputs = [Port("input"), Port("other", like="input"), Port("active", "1", 1.0)]
        super().__init__(
            inputs, [Port("output", like="input"), Port("overriding", "1", 0.0)], settings.period
        )
        self._select = settings.select

    def native(self, duration: float) -> Native:
        return Native("override", [{"min": -1, "other": 0, "max": 1}[self._select]])

    def step(self, time: float) -> None:
        value, other, active = self.u.tolist()
        wins = other < value if self._select == "min" else other > value if self._select == "max" else True
        self.y[0], self.y[1] = (other, 1) if active and wins else (value, 0)
