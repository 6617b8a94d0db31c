"""Forecasting signals with a daily and a weekly pattern, which are learned from their past readings.

Time is cut into slots as long as the resolution, and a slot's reading is the mean of the readings within it.
The method is double seasonal smoothing:

    pattern = daily[slot of the day] + weekly[slot of the week]
    forecast = pattern (1 + (ratio - 1) exp(-lead / persistence))

Here ratio is the last slot's reading over its pattern, and lead is the time from that slot on. The surprise
of each reading, which is the reading less its pattern, is shared between the daily and the weekly part.
"""

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats, Indices
from sluiceway.cosim import clock
from sluiceway.cosim.component import Component, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Period, Section, Settings
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.errors import InputError, suggest

_DAILY_RATE = 0.15  # the share of a surprise that the daily part takes
_WEEKLY_RATE = 0.5  # the share of the rest that the weekly part takes. In the first week it takes all.
_USUAL = 0.25  # of the pattern. A reading further from it, as in rain, teaches no more than one this far.
_MOST_SLOTS = 100_000  # in a day, and in the horizon
_DAYS_A_WEEK = 7


class Companion(Section):
    """The keys of a signal without a sensor, which is taken as a multiple of one that has one."""

    of: str = Field(description="The measured signal that this one follows. It must be among the signals.")
    ratio: Number = Field(description="This signal divided by the one that it follows, whose unit it takes.")


class PredictorSettings(Settings):
    """The keys of the kind "predictor"."""

    period: Period = Field(description="The time between readings. It must divide the resolution.")
    signals: list[str] = Field(
        description="The names of the signals to forecast. Each is an input, and an output that gives its "
        "mean over the last interval of the resolution."
    )
    companions: dict[str, Companion] = Field(
        default={},
        description="Further signals without a sensor, by name. Each is forecast as a fixed multiple of a "
        "measured one.",
    )
    resolution: Period = Field(
        default=clock.PER_DAY // 96,
        description="The time between the points of the patterns and of the forecast, and between new "
        "forecasts. It must divide a day.",
    )
    horizon: Period = Field(default=2 * clock.PER_DAY, description="How far ahead the forecast reaches.")
    persistence: Period = Field(
        default=clock.PER_DAY // 8,
        description="The time constant with which the present departure from the pattern fades in the "
        "forecast.",
    )

    def build(self, context: Context) -> Component:
        divides = clock.PER_DAY % self.resolution == 0 and self.resolution % self.period == 0
        slots = max(clock.PER_DAY, self.horizon) // self.resolution
        if not divides or slots > _MOST_SLOTS:
            raise InputError(
                f"the period must divide the resolution, and that a day, into at most {_MOST_SLOTS:,} parts."
            )
        for name, companion in self.companions.items():
            if companion.of not in self.signals or name in self.signals:
                raise InputError(
                    f'companions.{name} must be new, and "of" a signal. {suggest(companion.of, self.signals)}'
                )
        return Predictor(self)


class Predictor(Component):
    """Learns the patterns of its signals, and publishes their `forecast` at the end of each slot.

    The other outputs are the last slot's readings, for the signals and then for their companions.
    """

    layer = "estimator"
    remembered = ("_sums", "_counts", "_daily", "_weekly", "_latest")

    def __init__(self, settings: PredictorSettings) -> None:
        names = list(dict.fromkeys(settings.signals))
        # Each output is a multiple of an input, and a signal is its own companion.
        multiples = {name: Companion(of=name, ratio=1.0) for name in names} | settings.companions
        outputs = [Port(name, like=multiple.of) for name, multiple in multiples.items()]
        super().__init__(
            [Port(name) for name in names], [*outputs, Port("forecast", is_trajectory=True)], settings.period
        )
        self._to_outputs = np.zeros((len(names), len(multiples)))
        for column, multiple in enumerate(multiples.values()):
            self._to_outputs[names.index(multiple.of), column] = multiple.ratio

        self._slot_seconds = settings.resolution / clock.PER_SECOND
        self._periods_a_slot = settings.resolution // settings.period
        self._slots_ahead = np.arange(settings.horizon // settings.resolution + 1)
        self._fading = np.exp(-(self._slots_ahead + 1) * (settings.resolution / settings.persistence))[
            :, None
        ]

        self._sums = np.zeros(len(names))  # of the readings in the present slot
        self._counts = np.zeros(len(names))  # and how many those are
        self._latest = np.zeros(len(names))  # the last slot's reading, or what stands in for it
        # The two parts of the pattern, by slot and signal. They are NaN until they have been learned.
        self._daily = np.full((clock.PER_DAY // settings.resolution, len(names)), np.nan)
        self._weekly = np.full((_DAYS_A_WEEK * len(self._daily), len(names)), np.nan)

    def step(self, time: float) -> None:
        is_read = np.isfinite(self.u)
        self._sums += np.where(is_read, self.u, 0)
        self._counts += is_read
        period_number = round(time / self._slot_seconds * self._periods_a_slot)
        slot, periods_into_slot = divmod(period_number, self._periods_a_slot)
        if periods_into_slot:
            return
        is_start_of_day = slot % len(self._daily) == 0
        if time < 0 and "forecast" in self.published and not is_start_of_day:
            return  # While the system settles, one forecast a day is enough.

        reading = self._take_mean()
        self._keep_latest(slot - 1, reading)
        if time > 0:
            self._learn(slot - 1, reading)
        self.y[:-1] = self._latest @ self._to_outputs
        self.published["forecast"] = self._forecast(time, slot)

    def _take_mean(self) -> Floats:
        """Return each signal's mean since the last call, or NaN if it has had no reading."""
        means = np.full(len(self._sums), np.nan)
        np.divide(self._sums, self._counts, out=means, where=self._counts > 0)
        self._sums[:] = 0
        self._counts[:] = 0
        return means

    def _keep_latest(self, slot: int, reading: Floats) -> None:
        """Keep a slot's reading. The pattern stands in for a missing one, or else the last value stays."""
        expected = self._pattern(slot)
        best_known = np.where(np.isnan(reading), expected, reading)
        np.copyto(self._latest, best_known, where=np.isfinite(np.fmax(reading, expected)))

    def _pattern(self, slots: int | Indices) -> Floats:
        """Return the signals' pattern in a slot, or a row for each of several. It is NaN where unlearned."""
        daily = self._daily[slots % len(self._daily)]
        weekly = self._weekly[slots % len(self._weekly)]
        return np.asarray(daily + np.nan_to_num(weekly))

    def _learn(self, slot: int, reading: Floats) -> None:
        """Move a slot's pattern towards its reading. The first reading at a time of day sets the pattern."""
        # These two rows are views, which change the tables.
        daily = self._daily[slot % len(self._daily)]
        weekly = self._weekly[slot % len(self._weekly)]
        np.copyto(daily, reading, where=np.isnan(daily))
        pattern = self._pattern(slot)
        usual = _USUAL * np.abs(pattern)
        surprise = np.nan_to_num(np.clip(reading - pattern, -usual, usual))
        daily += _DAILY_RATE * surprise
        weekly_rate = np.where(np.isnan(weekly), 1, _WEEKLY_RATE)
        weekly[:] = np.nan_to_num(weekly) + weekly_rate * (1 - _DAILY_RATE) * surprise

    def _forecast(self, time: float, slot: int) -> Trajectory:
        """Return the outputs' values from the slot that begins at this time, at the middle of each slot.

        Where the pattern is not yet learned, the last reading holds.
        """
        pattern = self._pattern(slot + self._slots_ahead)
        expected = self._pattern(slot - 1)
        ratio = np.divide(self._latest, expected, out=np.ones(len(expected)), where=expected > 0)
        signals = np.where(np.isnan(pattern), self._latest, pattern * (1 + (ratio - 1) * self._fading))
        times = time + (self._slots_ahead + 0.5) * self._slot_seconds
        ports = self.outputs[:-1]
        names = [port.name for port in ports]
        units = [port.unit for port in ports]
        return Trajectory(times, names, units, signals @ self._to_outputs)
