"""Which readings an estimator uses: those that are due, from sensors that are not dead, stuck or drifting."""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats
from sluiceway.estimation.kalman import Gain
from sluiceway.estimation.keys import EstimatorSettings
from sluiceway.estimation.signatures import Signatures
from sluiceway.estimation.unknowns import Unknowns
from sluiceway.units import describe_duration

_DEAD = 4  # due readings in a row that are missing, and thrice the longest gap before
_LIVELY, _TWITCH = 8, 1e-3  # so many readings in a row, each this share of the noise from the last, show life
_NOISY = 0.15  # the share of changes that turn round, above which a signal has noise, and so never rests
_FROZEN = 3  # repeats of a lively sensor's reading, after which it is set aside
_APART = 3.0  # noises: a large error. A frozen reading that is this far off is stuck.
_SIGNIFICANT = 30.0  # a fault's score that chance gives less than once in ten million
_MATTERS = 2.0  # noises: a smaller error is left alone
_LASTING = 4  # readings in a row that must point to the same sensor, so that an outlier does not
_CLEARER, _CLEARER_SHARE = 10.0, 0.1  # by how much a sensor's score must beat that of every other cause
_TIED = 3.0  # a cause that scores no more than this above it is no likelier
_WARMING = 16  # periods in which a poor first estimate may upset the innovations
_SETTLING = 96  # periods in which its slow states may still look like an error of the model
_LONG = 48  # readings in a row with a large error, after which it is named whatever its cause
_AGREEING = 48  # readings whose mean must lie within a noise of the estimate, to regain trust


@dataclass
class _Record:
    last: float = np.nan
    missing: int = 0
    longest_gap: int = 0
    lively: int = 0
    repeats: int = 0
    fault: str = ""
    suspected: int = 0
    apart: int = 0
    agreeing: int = 0
    distance: float = 0.0  # the sum over those readings, in noises
    is_doubted: bool = False
    change: float = 0.0
    jitter: float = 0.0  # the recent share of changes that turn round
    pull: float = 0.0  # the sum of a frozen reading's innovations, in noises


class Sensors:
    def __init__(self, settings: EstimatorSettings, unknowns: Unknowns, warn: Callable[[str], None]) -> None:
        self._names, self._keys = list(settings.measurements), list(settings.measurements.values())
        self._unknowns, self._warn, self._tests = unknowns, warn, settings.test_sensors
        self.every = np.array([(each.every or settings.period) // settings.period for each in self._keys])
        self._records = [_Record() for _ in self._keys]
        self._signatures = Signatures(len(self._keys), len(unknowns.free))

    @property
    def is_trusted(self) -> NDArray[np.bool_]:
        return np.array([not each.fault for each in self._records], dtype=bool)

    @property
    def is_drifting(self) -> NDArray[np.bool_]:
        return np.array([each.fault == "drifting" for each in self._records], dtype=bool)

    def _declare(self, number: int, time: float, fault: str, evidence: str = "") -> None:
        self._records[number].fault = fault
        verdict = f"is {fault}" if fault else "is trusted again"
        self._warn(f"the sensor of {self._names[number]} {verdict} at {describe_duration(time)}{evidence}.")

    def screened(self, time: float, readings: Floats) -> Floats:
        """Return the readings, with NaN for those that are not due or not new."""
        is_due = round(time / self._unknowns.seconds) % self.every == 0
        kept, noise = (
            np.where(is_due & np.isfinite(readings), readings, np.nan),
            self._unknowns.noise(readings),
        )
        for number in np.flatnonzero(is_due).tolist():
            record, keys, value = self._records[number], self._keys[number], float(kept[number])
            if keys.new_only and value == record.last:
                kept[number] = np.nan
            elif keys.new_only or keys.delay or not self._tests:
                record.last = record.last if np.isnan(value) else value
            else:
                self._follow(number, time, value, float(noise[number]))
        return kept

    def _follow(self, number: int, time: float, value: float, noise: float) -> None:
        record = self._records[number]
        if np.isnan(value):
            record.missing += 1
            if record.missing == max(_DEAD, 3 * record.longest_gap):
                self._declare(number, time, "dead", f": {record.missing} readings in a row are missing")
            return
        record.longest_gap = max(record.longest_gap, record.missing * (record.fault != "dead"))
        record.missing = 0
        if value == record.last:
            record.repeats += 1
        else:
            turns, record.change = (value - record.last) * record.change < 0, value - record.last
            record.jitter, record.pull = record.jitter + (turns - record.jitter) / _LIVELY, 0.0
            is_lively = abs(value - record.last) > _TWITCH * noise
            # Noise may now and then give a small change, so that costs only a part of the record.
            record.lively = min(record.lively + 1, 2 * _LIVELY) if is_lively else max(record.lively - 2, 0)
            record.lively, record.repeats = record.lively * (record.repeats < _FROZEN), 0
        record.last = value
        if record.fault == "dead" or (record.fault == "stuck" and not record.repeats):
            self._declare(number, time, "")

    def usable(self, time: float, innovations: Floats, noise: Floats) -> NDArray[np.bool_]:
        used = np.isfinite(innovations)
        for number in np.flatnonzero(used).tolist():
            record, distance = self._records[number], float(innovations[number] / noise[number])
            if record.fault == "drifting":
                record.agreeing, record.distance = record.agreeing + 1, record.distance + distance
                if record.agreeing == _AGREEING:
                    if abs(record.distance) < _AGREEING:
                        self._declare(number, time, "")
                    record.agreeing, record.distance = 0, 0.0
            is_frozen = record.lively >= _LIVELY and record.repeats >= _FROZEN
            if is_frozen and record.jitter < _NOISY and not record.fault:  # It may have come to rest.
                record.pull, is_frozen = record.pull + distance, False
                if abs(record.pull) > _APART * np.sqrt(record.repeats):
                    self._warn(
                        f"the sensor of {self._names[number]} stays at {record.last:.4g}, though the model "
                        "moves. Either it is stuck or the model is off, so it is still used."
                    )
            if is_frozen and not record.fault and abs(distance) > _APART:
                self._declare(number, time, "stuck", f": it stays at {record.last:.4g}, and is not used")
            used[number] = not (record.fault or is_frozen)
        return used

    def advance(self, transition: Floats) -> None:
        if self._tests:
            self._signatures.advance(transition)

    def test(
        self,
        time: float,
        used: NDArray[np.bool_],
        innovations: Floats,
        noise: Floats,
        slopes: Floats,
        gain: Gain,
    ) -> Floats | float:
        """Return the error that a sensor has put into the estimate, if that sensor is now set aside."""
        if not self._tests:
            return 0.0
        signatures = self._signatures
        if signatures.count < _WARMING:
            signatures.clear()
            return 0.0
        signatures.observe(np.flatnonzero(used), innovations[used], slopes[used], gain)
        scores = signatures.scores()
        of_sensors = scores[:, : 2 * len(used)]
        slot, fault = (int(each) for each in np.unravel_index(of_sensors.argmax(), of_sensors.shape))
        number, score = fault % len(used), scores[slot, fault]
        error, harm = signatures.effect(slot, fault) if score > _SIGNIFICANT else (0.0, np.zeros(0))
        lead = score - scores[:, signatures.sensor_of != number].max()
        for each in np.flatnonzero(used).tolist():
            record, size = self._records[each], abs(error) / noise[number] * (each == number)
            record.suspected = (record.suspected + 1) * bool(size > _MATTERS and lead > -_TIED)
            record.apart = (record.apart + 1) * bool(size > _APART)
        record, side = self._records[number], f"about {abs(error):.2g} too {'high' if error > 0 else 'low'}"
        if record.fault or (record.suspected < _LASTING and record.apart < _LONG):
            return 0.0
        if lead > max(_CLEARER, _CLEARER_SHARE * score) and used.sum() > 1:
            self._declare(number, time, "drifting", f": it reads {side}, and is not used")
            record.suspected = record.apart = 0
            signatures.count = 0  # The estimate recovers as it did from its start.
            return harm
        if (
            not record.is_doubted
            and signatures.count > _SETTLING
            and (lead <= 0 or record.suspected >= 4 * _LASTING)
        ):
            record.is_doubted = True
            self._warn(
                f"the sensor of {self._names[number]} disagrees with the model at {describe_duration(time)}. "
                f'Either it reads {side} or the model is off, so it is still used. See "estimate" and "bias".'
            )
        return 0.0

    def save(self) -> list[Any]:
        return [[list(astuple(each)) for each in self._records], self._signatures.save()]

    def restore(self, state: list[Any]) -> None:
        self._records = [_Record(*each) for each in state[0]]
        self._signatures.restore(state[1])
