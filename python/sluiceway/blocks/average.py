"""The mean of some signals over the past window."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import Field

from sluiceway.cosim.component import CompiledBlock, Component, Native, NativeValues, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Period, Settings
from sluiceway.errors import InputError, suggest

MAX_SAMPLES = 1_000_000


class AverageSettings(Settings):
    """The keys of the kind `average`."""

    period: Period = Field(description="The time between two samples, at which the means are renewed too.")
    window: Period = Field(description="The time that the means cover. It must be a whole number of periods.")
    signals: list[str] = Field(
        description="The names of the signals. Each is an input, and its mean is the output of that name."
    )
    weight: str | None = Field(
        default=None,
        description="One of the signals, usually the flow, by which the others are weighted. "
        "Without it, all samples count alike.",
    )

    def build(self, context: Context) -> Component:
        if self.weight is not None and self.weight not in self.signals:
            raise InputError(
                f'weight: "{self.weight}" is not among the signals. {suggest(self.weight, self.signals)}'
            )
        if self.window % self.period or self.window // self.period > MAX_SAMPLES:
            raise InputError(f"the window must be a whole number of periods, at most {MAX_SAMPLES:,}.")
        return Average(self)


class Average(CompiledBlock):
    """Moving means of some signals. With a flow as the `weight`, concentrations keep their load.

    Missing readings are left out, and a signal that has none in the window is missing itself.
    """

    layer = "estimator"
    remembered = ("_samples", "_count")

    def __init__(self, settings: AverageSettings) -> None:
        names = list(dict.fromkeys(settings.signals))
        inputs = [Port(name) for name in names]
        outputs = [Port(name, like=name) for name in names]
        super().__init__(inputs, outputs, settings.period)
        self._weight = None if settings.weight is None else names.index(settings.weight)
        # A ring with a row for each step in the window.
        self._samples = np.zeros((settings.window // settings.period, len(names)))
        self._count = 0  # of the steps so far

    def native(self, duration: float) -> Native:
        constants = {
            "signal_count": len(self.inputs),
            "window": len(self._samples),
            "weight": -1 if self._weight is None else self._weight,
        }
        return Native("average", constants, self.native_state())

    def native_state(self) -> NativeValues:
        return {"count": self._count, "samples": self._samples.ravel()}

    def adopt(self, state: Mapping[str, Any]) -> None:
        self._count = int(state["count"])
        self._samples[:] = state["samples"].reshape(self._samples.shape)

    def step(self, time: float) -> None:
        self._samples[self._count % len(self._samples)] = self.u
        self._count += 1
        window = self._samples[: self._count]
        is_read = np.isfinite(window)
        readings = np.where(is_read, window, 0)
        counts = is_read.sum(axis=0)
        means = readings.sum(axis=0) / np.where(counts, counts, np.nan)
        if self._weight is not None:
            flows = readings[:, self._weight]
            total_flows = flows @ is_read
            total_flows[self._weight] = 0  # The flow itself keeps its plain mean.
            np.divide(flows @ readings, total_flows, out=means, where=total_flows > 0)
        self.y[:] = means
