"""A forecast of signals with a daily and a weekly pattern, learned from their past readings."""

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Section, Settings
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError, suggest

_DAILY_RATE, _WEEKLY_RATE = 0.15, 0.5
_USUAL = 0.25  # A reading further than this from the pattern, as in rain, teaches no more than one this far.


class Companion(Section):
    """A signal without a sensor, taken as a multiple of one that has one."""

    of: str
    ratio: Number


class PredictorSettings(Settings):
    period: Period
    signals: list[str]
    companions: dict[str, Companion] = {}
    resolution: Period = clock.PER_DAY // 96
    horizon: Period = 2 * clock.PER_DAY
    persistence: Period = clock.PER_DAY // 8

    def build(self, context: Context) -> Component:
        if (
            clock.PER_DAY % self.resolution
            or self.resolution % self.period
            or max(clock.PER_DAY, self.horizon) // self.resolution > 100_000
        ):
            raise InputError(
                "the period must divide the resolution, and that a day, into at most 100,000 parts."
            )
        for name, companion in self.companions.items():
            if companion.of not in self.signals or name in self.signals:
                raise InputError(
                    f'companions.{name} must be new, and "of" a signal. {suggest(companion.of, self.signals)}'
                )
        return Predictor(self)


class Predictor(Component):
    """Double seasonal smoothing: pattern = daily[time of day] + weekly[time of week].

    The `forecast` is the pattern, times the present ratio of reading to pattern, which fades over
    `persistence`. The other outputs are the readings' means over the last interval of the resolution.
    """

    layer = "estimator"
    remembered = ("_sums", "_counts", "_daily", "_weekly", "_latest")

    def __init__(self, settings: PredictorSettings) -> None:
        names = list(dict.fromkeys(settings.signals))
        sources = {name: (name, 1.0) for name in names} | {
            name: (each.of, each.ratio) for name, each in settings.companions.items()
        }
        outputs = [Port(name, like=source) for name, (source, _) in sources.items()]
        super().__init__(
            [Port(name) for name in names], [*outputs, Port("forecast", is_trajectory=True)], settings.period
        )
        self._spread = np.array(
            [[ratio * (name == source) for source, ratio in sources.values()] for name in names]
        )
        self._seconds, self._every = (
            settings.resolution / clock.PER_SECOND,
            settings.resolution // settings.period,
        )
        ahead = np.arange(settings.horizon // settings.resolution + 1)
        self._ahead, self._fading = (
            ahead,
            np.exp(-(ahead + 1) * (settings.resolution / settings.persistence))[:, None],
        )
        self._sums, self._counts, self._latest = np.zeros((3, len(names)))
        self._daily = np.full((clock.PER_DAY // settings.resolution, len(names)), np.nan)
        self._weekly = np.full((7 * len(self._daily), len(names)), np.nan)

    def _pattern(self, slots: np.typing.NDArray[np.intp]) -> Floats:
        return np.asarray(
            self._daily[slots % len(self._daily)] + np.nan_to_num(self._weekly[slots % len(self._weekly)])
        )

    def _learn(self, slot: int, reading: Floats) -> None:
        daily, weekly = self._daily[slot % len(self._daily)], self._weekly[slot % len(self._weekly)]
        np.copyto(daily, reading, where=np.isnan(daily))
        pattern = self._pattern(np.array(slot))
        surprise = np.nan_to_num(
            np.clip(reading - pattern, -_USUAL * np.abs(pattern), _USUAL * np.abs(pattern))
        )
        daily += _DAILY_RATE * surprise
        weekly[:] = (
            np.nan_to_num(weekly) + np.where(np.isnan(weekly), 1, _WEEKLY_RATE) * (1 - _DAILY_RATE) * surprise
        )

    def step(self, time: float) -> None:
        is_read = np.isfinite(self.u)
        self._sums += np.where(is_read, self.u, 0)
        self._counts += is_read
        slot, part = divmod(round(time / self._seconds * self._every), self._every)
        if part or (time < 0 and "forecast" in self.published and slot % len(self._daily)):
            return
        reading = np.divide(
            self._sums, self._counts, out=np.full(len(self._sums), np.nan), where=self._counts > 0
        )
        self._sums[:] = self._counts[:] = 0
        expected = self._pattern(np.array(slot - 1))
        np.copyto(
            self._latest,
            np.where(np.isnan(reading), expected, reading),
            where=np.isfinite(np.fmax(reading, expected)),
        )
        if time > 0:
            self._learn(slot - 1, reading)
        pattern, expected = self._pattern(slot + self._ahead), self._pattern(np.array(slot - 1))
        ratio = np.divide(self._latest, expected, out=np.ones(len(expected)), where=expected > 0)
        course = (
            np.where(np.isnan(pattern), self._latest, pattern * (1 + (ratio - 1) * self._fading))
            @ self._spread
        )
        self.y[:-1], ports = self._latest @ self._spread, self.outputs[:-1]
        times = time + (self._ahead + 0.5) * self._seconds
        self.published["forecast"] = Trajectory(
            times, [p.name for p in ports], [p.unit for p in ports], course
        )
