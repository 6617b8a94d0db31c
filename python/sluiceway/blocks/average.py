"""The mean of some signals over the past window."""

from collections.abc import Sequence

import numpy as np

from sluiceway.cosim.component import Component, Native, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Period, Settings
from sluiceway.errors import InputError, suggest

MAX_SAMPLES = 1_000_000


class AverageSettings(Settings):
    period: Period
    window: Period
    signals: list[str]
    weight: str | None = None

    def build(self, context: Context) -> Component:
        if self.weight is not None and self.weight not in self.signals:
            raise InputError(
                f'weight: "{self.weight}" is not among the signals. {suggest(self.weight, self.signals)}'
            )
        if self.window % self.period or self.window // self.period > MAX_SAMPLES:
            raise InputError(f"the window must be a whole number of periods, at most {MAX_SAMPLES:,}.")
        return Average(self)


class Average(Component):
    """With a flow as the `weight`, concentrations keep their load.

    Missing readings are left out, and a signal that has none in the window is missing itself.
    """

    layer = "estimator"
    remembered = ("_samples", "_count")
    runs_compiled = True

    def __init__(self, settings: AverageSettings) -> None:
        names = list(dict.fromkeys(settings.signals))
        super().__init__(
            [Port(name) for name in names], [Port(name, like=name) for name in names], settings.period
        )
        self._weight = None if settings.weight is None else names.index(settings.weight)
        self._samples, self._count = np.zeros((settings.window // settings.period, len(names))), 0

    def native(self, duration: float) -> Native:
        sizes = [len(self.inputs), len(self._samples), -1 if self._weight is None else self._weight]
        return Native("average", sizes, [self._count, *self._samples.ravel()])

    def adopt(self, state: Sequence[float]) -> None:
        self._count, self._samples[:] = int(state[0]), np.reshape(state[1:], self._samples.shape)

    def step(self, time: float) -> None:
        self._samples[self._count % len(self._samples)] = self.u
        self._count += 1
        window = self._samples[: self._count]
        is_read = np.isfinite(window)
        window, counts = np.where(is_read, window, 0), is_read.sum(axis=0)
        means = window.sum(axis=0) / np.where(counts, counts, np.nan)
        if self._weight is not None:
            flows = window[:, self._weight]
            totals = flows @ is_read
            totals[self._weight] = 0
            np.divide(flows @ window, totals, out=means, where=totals > 0)
        self.y[:] = means
