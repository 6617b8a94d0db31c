"""The sampled PI controller."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Literal

from sluiceway.cosim.component import Component, Native, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Quantity, Settings, Unit, amount, limits_of


class PiSettings(Settings):
    period: Period
    gain: Number
    integral_time: Period | None = None
    setpoint: Quantity | None = None
    offset: Quantity = 0.0
    min: Quantity | None = None
    max: Quantity | None = None
    anti_windup: Literal["tracking", "clamping"] = "tracking"
    tracking_time: Period | None = None
    unit: Unit = ""
    measurement_unit: Unit = ""

    def build(self, context: Context) -> Component:
        return Pi(self)


class Pi(Component):
    """u = offset + K e + z, clipped, with e = setpoint - measurement and dz/dt = K e/Ti + (clip(u) - u)/Tt.

    With clamping, z instead stops while it would push further into a limit. It also stops while the input
    `hold` is not zero. The input `max` can lower the upper limit. A missing reading holds the output.
    """

    remembered = ("_integral",)
    runs_compiled = True

    def __init__(self, settings: PiSettings) -> None:
        inputs = [
            Port("measurement", settings.measurement_unit),
            Port("setpoint", settings.measurement_unit, like="measurement"),
            Port("hold", "1", 0.0),
            Port("max", settings.unit, math.inf),
        ]
        super().__init__(inputs, [Port("output", settings.unit)], settings.period)
        self._settings, self._gain, self._integral = settings, settings.gain, 0.0
        integral_time = settings.integral_time or math.inf
        self._reset = settings.gain * settings.period / integral_time
        self._clamps = settings.anti_windup == "clamping"
        tracking_time = settings.tracking_time or integral_time
        self._tracking = (
            0.0 if self._clamps or not settings.integral_time else min(settings.period / tracking_time, 1.0)
        )

    def resolve(self) -> None:
        settings, unit = self._settings, self.outputs[0].unit
        if settings.setpoint is not None:
            self.inputs[1] = replace(
                self.inputs[1], default=amount("setpoint", settings.setpoint, self.inputs[1].unit)
            )
        self._offset = amount("offset", settings.offset, unit)
        self._low, self._high = limits_of(settings.min, settings.max, unit)
        first = min(max(self._offset, self._low), self._high)
        self.outputs[0] = replace(self.outputs[0], default=first, min=self._low, max=self._high)

    def native(self, duration: float) -> Native:
        tuning = self._gain, self._reset, self._tracking, self._offset
        return Native("pi", [*tuning, self._low, self._high, self._clamps], [self._integral])

    def adopt(self, state: Sequence[float]) -> None:
        self._integral = state[0]

    def step(self, time: float) -> None:
        measurement, setpoint, hold, high = self.u.tolist()
        error = setpoint - measurement
        if not math.isfinite(error):
            self.journal.warn(self.name, "a reading was missing, and the output was held.")
            return
        wanted = self._offset + self._gain * error + self._integral
        high = high if high < self._high else self._high
        output = self.y[0] = self._low if wanted < self._low else high if wanted > high else wanted
        change = self._reset * error
        if not hold and not (self._clamps and change * (wanted - output) > 0):
            self._integral += change + self._tracking * (output - wanted)
