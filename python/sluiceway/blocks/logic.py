"""The parts of hybrid controllers, beside PI: sums, switches with hysteresis, and overrides."""

import math
import operator
from typing import Literal

from pydantic import Field

from sluiceway.cosim.component import CompiledBlock, Component, Native, NativeValues, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Quantity, Settings, Unit, amount, limits_of
from sluiceway.errors import InputError, suggest


class SumSettings(Settings):
    """The keys of the kind `sum`."""

    period: Period = Field(description="The time between two steps.")
    weights: dict[str, Number] = Field(
        description="The inputs by name, each with its factor. An input keeps the unit of its source."
    )
    around: dict[str, Quantity] = Field(
        default={},
        description="A level to take from an input before it is weighted, by the input's name "
        "and in its unit.",
    )
    offset: Quantity = Field(default=0.0, description="A constant that is added, in the output's unit.")
    min: Quantity | None = Field(
        default=None, description="The lowest output, in the output's unit. Without it, there is no limit."
    )
    max: Quantity | None = Field(
        default=None, description="The highest output, in the output's unit. Without it, there is no limit."
    )
    unit: Unit = Field(
        default="",
        description="The unit of the output. Without it, the output has the unit of what reads it.",
    )

    def build(self, context: Context) -> Component:
        return Sum(self)


class Sum(CompiledBlock):
    """A weighted sum: offset + the sum of weight * (input - around), within limits.

    Each input keeps the unit of its source.
    """

    def __init__(self, settings: SumSettings) -> None:
        inputs = [Port(name) for name in settings.weights]
        super().__init__(inputs, [Port("output", settings.unit)], settings.period)
        self._settings = settings
        self._weights = list(settings.weights.values())

    def resolve(self) -> None:
        settings = self._settings
        unit = self.outputs[0].unit
        input_units = {port.name: port.unit for port in self.inputs}
        self._offset = amount("offset", settings.offset, unit)
        for name, level in settings.around.items():
            if name not in input_units:
                raise InputError(f'around: "{name}" has no weight. {suggest(name, input_units)}')
            self._offset -= settings.weights[name] * amount(f"around.{name}", level, input_units[name])
        self._low, self._high = limits_of(settings.min, settings.max, unit)

    def native(self, duration: float) -> Native:
        constants: NativeValues = {
            "offset": self._offset,
            "low": self._low,
            "high": self._high,
            "weights": self._weights,
        }
        return Native("sum", constants)

    def step(self, time: float) -> None:
        total = self._offset + sum(map(operator.mul, self.u.tolist(), self._weights))
        if total < self._low:
            total = self._low
        elif total > self._high:
            total = self._high
        self.y[0] = total


class HysteresisSettings(Settings):
    """The keys of the kind `hysteresis`."""

    period: Period = Field(description="The time between two steps.")
    on: Quantity = Field(
        description="The level at which the output becomes 1, in the input's unit. "
        'It may be above or below "off".'
    )
    off: Quantity = Field(description="The level at which the output becomes 0, in the input's unit.")

    def build(self, context: Context) -> Component:
        return Hysteresis(self)


class Hysteresis(CompiledBlock):
    """A switch that gives 1 from when the input reaches `on` until it reaches `off`.

    Either level may be the higher.
    """

    def __init__(self, settings: HysteresisSettings) -> None:
        super().__init__([Port("input")], [Port("output", "1", 0.0)], settings.period)
        self._settings = settings

    def resolve(self) -> None:
        unit = self.inputs[0].unit
        on = amount("on", self._settings.on, unit)
        off = amount("off", self._settings.off, unit)
        if on == off:
            raise InputError('"on" and "off" must differ, or the switch would chatter.')
        # With this sign on the levels and the input, "on" is always the higher level.
        self._sign = math.copysign(1, on - off)
        self._on = self._sign * on
        self._off = self._sign * off

    def native(self, duration: float) -> Native:
        return Native("hysteresis", {"sign": self._sign, "on": self._on, "off": self._off})

    def step(self, time: float) -> None:
        value = self._sign * self.u.item(0)
        if value >= self._on:
            self.y[0] = 1
        elif value <= self._off:
            self.y[0] = 0


class OverrideSettings(Settings):
    """The keys of the kind `override`."""

    period: Period = Field(description="The time between two steps.")
    select: Literal["min", "max", "other"] = Field(
        description='What the output is while the input "active" is not zero: the lesser ("min") or the '
        'greater ("max") of the inputs "input" and "other", or always "other".'
    )

    def build(self, context: Context) -> Component:
        return Override(self)


class Override(CompiledBlock):
    """A selector that passes `input` on, unless it is `active` and `other` wins the selection."""

    def __init__(self, settings: OverrideSettings) -> None:
        inputs = [Port("input"), Port("other", like="input"), Port("active", "1", 1.0)]
        outputs = [Port("output", like="input"), Port("overriding", "1", 0.0)]
        super().__init__(inputs, outputs, settings.period)
        self._select = settings.select

    def native(self, duration: float) -> Native:
        return Native("override", {"select": f"SELECT_{self._select.upper()}"})

    def step(self, time: float) -> None:
        value, other, active = self.u.tolist()
        if self._select == "min":
            other_wins = other < value
        elif self._select == "max":
            other_wins = other > value
        else:
            other_wins = True
        is_overriding = bool(active) and other_wins
        self.y[0] = other if is_overriding else value
        self.y[1] = is_overriding
