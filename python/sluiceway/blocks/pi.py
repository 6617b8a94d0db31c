"""The sampled PI controller."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field

from sluiceway.cosim.component import CompiledBlock, Component, Native, NativeValues, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Quantity, Settings, Unit, amount, limits_of

_SETPOINT = 1  # its place among the inputs


class PiSettings(Settings):
    """The keys of the kind `pi`."""

    period: Period = Field(description="The time between two moves.")
    gain: Number = Field(
        description="The proportional gain, in units of the output per unit of the measurement. "
        "It acts on set point minus measurement, so it is negative if more output lowers the measurement."
    )
    integral_time: Period | None = Field(
        default=None,
        description="The time in which the integral repeats the proportional action. "
        "Without it, the controller is only proportional.",
    )
    setpoint: Quantity | None = Field(
        default=None,
        description="The set point, in the measurement's unit. "
        'A connection to the input "setpoint" takes its place, and is needed without it.',
    )
    offset: Quantity = Field(
        default=0.0, description="The output at no error and no integral, in the output's unit."
    )
    min: Quantity | None = Field(
        default=None, description="The lowest output, in the output's unit. Without it, there is no limit."
    )
    max: Quantity | None = Field(
        default=None,
        description="The highest output, in the output's unit. "
        'Without it, only the input "max" can limit the output from above.',
    )
    anti_windup: Literal["tracking", "clamping"] = Field(
        default="tracking",
        description='What the integral does at a limit: "tracking" pulls it back, '
        'and "clamping" stops it while it would push further.',
    )
    tracking_time: Period | None = Field(
        default=None,
        description="The time constant with which tracking pulls the integral back. "
        "By default it is the integral time.",
    )
    unit: Unit = Field(
        default="",
        description="The unit of the output. Without it, the output has the unit of what reads it.",
    )
    measurement_unit: Unit = Field(
        default="",
        description="The unit of the measurement and the set point. "
        "Without it, they have the unit of the measurement's source.",
    )

    def build(self, context: Context) -> Component:
        return Pi(self)


class Pi(CompiledBlock):
    """A PI controller with anti-windup.

    The output is u = offset + K e + z, clipped, with e = setpoint - measurement and
    dz/dt = K e/Ti + (clip(u) - u)/Tt. K is the gain, Ti the integral time and Tt the tracking time.

    With clamping, z instead stops while it would push further into a limit. It also stops while the input
    `hold` is not zero. The input `max` can lower the upper limit. A missing reading holds the output.
    """

    remembered = ("_integral",)

    def __init__(self, settings: PiSettings) -> None:
        inputs = [
            Port("measurement", settings.measurement_unit),
            Port("setpoint", settings.measurement_unit, like="measurement"),
            Port("hold", "1", 0.0),
            Port("max", settings.unit, math.inf),
        ]
        super().__init__(inputs, [Port("output", settings.unit)], settings.period)
        self._settings = settings
        self._gain = settings.gain
        self._integral = 0.0
        self._clamps = settings.anti_windup == "clamping"
        # The integral's change in a step: for an error of 1, and for an excess of 1 over a limit.
        self._reset = settings.gain * settings.period / (settings.integral_time or math.inf)
        self._tracking = 0.0
        if settings.integral_time and not self._clamps:
            tracking_time = settings.tracking_time or settings.integral_time
            self._tracking = min(settings.period / tracking_time, 1.0)

    def resolve(self) -> None:
        settings = self._settings
        unit = self.outputs[0].unit
        if settings.setpoint is not None:
            port = self.inputs[_SETPOINT]
            self.inputs[_SETPOINT] = replace(port, default=amount("setpoint", settings.setpoint, port.unit))
        self._offset = amount("offset", settings.offset, unit)
        self._low, self._high = limits_of(settings.min, settings.max, unit)
        first_output = min(max(self._offset, self._low), self._high)
        self.outputs[0] = replace(self.outputs[0], default=first_output, min=self._low, max=self._high)

    def native(self, duration: float) -> Native:
        constants = {
            "gain": self._gain,
            "reset": self._reset,
            "tracking": self._tracking,
            "offset": self._offset,
            "low": self._low,
            "high": self._high,
            "clamps": self._clamps,
        }
        return Native("pi", constants, self.native_state())

    def native_state(self) -> NativeValues:
        return {"integral": self._integral}

    def adopt(self, state: Mapping[str, Any]) -> None:
        self._integral = state["integral"]

    def step(self, time: float) -> None:
        measurement, setpoint, hold, input_max = self.u.tolist()
        error = setpoint - measurement
        if not math.isfinite(error):
            self.journal.warn(self.name, "a reading was missing, and the output was held.")
            return
        wanted = self._offset + self._gain * error + self._integral
        high = input_max if input_max < self._high else self._high
        if wanted < self._low:
            output = self._low
        elif wanted > high:
            output = high
        else:
            output = wanted
        self.y[0] = output

        change = self._reset * error
        is_clamped = self._clamps and change * (wanted - output) > 0
        if not hold and not is_clamped:
            self._integral += change + self._tracking * (output - wanted)
