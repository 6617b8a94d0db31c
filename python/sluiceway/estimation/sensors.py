"""Choosing the readings that an estimator uses: those that are due, from sensors that can be trusted.

A sensor is dead if its readings stay away, stuck if a noisy reading repeats itself while the estimate moves
off, and drifting if an error of its own explains the innovations best (see signatures.py). An innovation is
a reading less its expected value. Distances are in noises: the standard deviations of the sensor.

The estimate's free entries are those that the readings correct. Slopes are first derivatives (a gradient or a
Jacobian), and "by" means "with respect to".
"""

from collections.abc import Callable
from dataclasses import astuple, dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sluiceway.arrays import Floats
from sluiceway.estimation.kalman import Gain
from sluiceway.estimation.keys import EstimatorSettings
from sluiceway.estimation.signatures import Signatures
from sluiceway.estimation.unknowns import Unknowns
from sluiceway.units import describe_duration

# Dead sensors
_DEAD = 4  # due readings in a row that are missing
_DEAD_GAPS = 3  # They must also be this many times as many as in the longest gap before.

# Stuck sensors
_TWITCH = 1e-3  # noises: the least change that shows life
_LIVELY = 8  # so many such changes in a row make a sensor lively
_NOISY = 0.15  # the share of changes that turn round, above which a signal has noise, and so never rests
_FROZEN = 3  # repeats of a lively sensor's reading, after which it is set aside
_APART = 3.0  # noises: a large error. A frozen reading that is this far off is stuck.

# Drifting sensors
_SIGNIFICANT = 30.0  # a fault's score that chance gives less than once in ten million
_MATTERS = 2.0  # noises: a smaller error is left alone
_LASTING = 4  # readings in a row that must point to the same sensor, so that an outlier does not
_LASTING_DOUBT = (
    4 * _LASTING
)  # and after which a sensor is doubted even if it leads the other causes a little
_CLEARER = 10.0  # by how much a sensor's score must beat that of every other cause
_CLEARER_SHARE = 0.1  # and by what share of itself
_TIED = 3.0  # a cause that scores no more than this above the sensor is no likelier
_WARMING = 16  # periods in which a poor first estimate may upset the innovations
_SETTLING = 96  # periods in which its slow states may still look like an error of the model
_LONG = 48  # readings in a row with a large error, after which it is named whatever its cause
_AGREEING = 48  # readings whose mean must lie within a noise of the estimate, to regain trust


@dataclass
class _Record:
    """What is known of one sensor's past. Checkpoints hold these fields in order."""

    last: float = np.nan  # its last reading
    missing: int = 0  # due readings in a row that have not come
    longest_gap: int = 0  # the most of those so far, apart from the times that it was dead
    lively: int = 0  # rises with each change that shows life, and falls with a smaller one
    repeats: int = 0  # of the last reading
    fault: str = ""  # "dead", "stuck" or "drifting"; empty while it is trusted
    suspected: int = 0  # readings in a row for which an error of its own was as likely as any other cause
    apart: int = 0  # readings in a row for which that error was large
    agreeing: int = 0  # readings that a drifting sensor has given in its present trial
    distance: float = 0.0  # the sum of their innovations, in noises
    is_doubted: bool = False  # whether the user has been told that it disagrees with the model
    change: float = 0.0  # between its last two readings that differ
    jitter: float = 0.0  # the recent share of changes that turn round
    pull: float = 0.0  # the sum of a frozen reading's innovations, in noises

    def note_change(self, reading: float, noise: float) -> None:
        """Judge from a reading that differs from the last how lively and how noisy the sensor is."""
        change = reading - self.last
        turned = 1 if change * self.change < 0 else 0
        self.jitter += (turned - self.jitter) / _LIVELY
        self.change = change
        if self.repeats >= _FROZEN:
            self.lively = 0
        elif abs(change) > _TWITCH * noise:
            self.lively = min(self.lively + 1, 2 * _LIVELY)
        else:
            # Noise may now and then give a small change, so that costs only a part of the record.
            self.lively = max(self.lively - 2, 0)
        self.repeats = 0
        self.pull = 0.0


class _Suspect(NamedTuple):
    """The sensor whose own error would explain the innovations best."""

    sensor: int
    score: float
    lead: float  # its score less the highest of any other cause
    error: float  # of its present reading, or zero if the score is not significant
    harm: Floats  # the error that it has put into the estimate

    @property
    def reading(self) -> str:
        """How the sensor reads, as in "about 0.5 too high"."""
        side = "high" if self.error > 0 else "low"
        return f"about {abs(self.error):.2g} too {side}"


class Sensors:
    """The sensors of one estimator, with what their past says of each.

    In each period, the estimator calls `screened`, `advance`, `usable`, and then `test` if it has used a
    reading. Arrays have an entry for each sensor, in the order of the key `measurements`.

    Attributes:
        every: The number of periods between each sensor's readings.
    """

    def __init__(self, settings: EstimatorSettings, unknowns: Unknowns, warn: Callable[[str], None]) -> None:
        self._names = list(settings.measurements)
        self._keys = list(settings.measurements.values())
        self._unknowns = unknowns
        self._warn = warn
        self._is_testing = settings.test_sensors
        self.every = np.array([(keys.every or settings.period) // settings.period for keys in self._keys])
        self._records = [_Record() for _ in self._keys]
        self._signatures = Signatures(len(self._keys), len(unknowns.free))

    @property
    def is_trusted(self) -> NDArray[np.bool_]:
        return np.array([not record.fault for record in self._records], dtype=bool)

    @property
    def is_drifting(self) -> NDArray[np.bool_]:
        return np.array([record.fault == "drifting" for record in self._records], dtype=bool)

    def save(self) -> list[Any]:
        """Return a copy of all that changes, for `restore`."""
        return [[list(astuple(record)) for record in self._records], self._signatures.save()]

    def restore(self, state: list[Any]) -> None:
        """Go back to what `save` gave."""
        records, signatures = state
        self._records = [_Record(*fields) for fields in records]
        self._signatures.restore(signatures)

    def _set_aside(self, sensor: int, time: float, fault: str, evidence: str) -> None:
        """Stop trusting a sensor, and warn of its fault with the evidence."""
        self._records[sensor].fault = fault
        self._warn(
            f"the sensor of {self._names[sensor]} is {fault} at {describe_duration(time)}: {evidence}."
        )

    def _trust_again(self, sensor: int, time: float) -> None:
        self._records[sensor].fault = ""
        self._warn(f"the sensor of {self._names[sensor]} is trusted again at {describe_duration(time)}.")

    # What the readings tell by themselves

    def screened(self, time: float, readings: Floats) -> Floats:
        """Return the readings, with NaN for those that are not due or not new. Notice dead sensors."""
        is_due = round(time / self._unknowns.seconds) % self.every == 0
        kept = np.where(is_due & np.isfinite(readings), readings, np.nan)
        noise = self._unknowns.noise(readings)
        for sensor in np.flatnonzero(is_due).tolist():
            record = self._records[sensor]
            keys = self._keys[sensor]
            reading = float(kept[sensor])
            is_followed = self._is_testing and not keys.new_only and not keys.is_late
            if np.isnan(reading):
                if is_followed:
                    self._note_missing(sensor, time)
            elif is_followed:
                self._note_reading(sensor, time, reading, float(noise[sensor]))
            elif keys.new_only and reading == record.last:
                kept[sensor] = np.nan
            else:
                record.last = reading
        return kept

    def _note_missing(self, sensor: int, time: float) -> None:
        """Count a reading that has not come, and call the sensor dead if the gap is too long."""
        record = self._records[sensor]
        record.missing += 1
        if record.missing == max(_DEAD, _DEAD_GAPS * record.longest_gap):
            self._set_aside(sensor, time, "dead", f"{record.missing} readings in a row are missing")

    def _note_reading(self, sensor: int, time: float, reading: float, noise: float) -> None:
        """Record a reading. Any revives a dead sensor, and one that has changed frees a stuck one."""
        record = self._records[sensor]
        if record.fault != "dead":
            record.longest_gap = max(record.longest_gap, record.missing)
        record.missing = 0
        if reading == record.last:
            record.repeats += 1
        else:
            record.note_change(reading, noise)
        record.last = reading
        if record.fault == "dead" or (record.fault == "stuck" and not record.repeats):
            self._trust_again(sensor, time)

    # What each reading's distance from the estimate tells

    def usable(self, time: float, innovations: Floats, noise: Floats) -> NDArray[np.bool_]:
        """Return which readings may correct the estimate. Notice stuck sensors, and those that recover."""
        used = np.isfinite(innovations)
        for sensor in np.flatnonzero(used).tolist():
            record = self._records[sensor]
            distance = float(innovations[sensor] / noise[sensor])
            if record.fault == "drifting":
                self._try_drifting(sensor, time, distance)
            if record.fault:
                used[sensor] = False
            elif record.lively >= _LIVELY and record.repeats >= _FROZEN:
                used[sensor] = self._judge_frozen(sensor, time, distance)
        return used

    def _try_drifting(self, sensor: int, time: float, distance: float) -> None:
        """Add a reading to a drifting sensor's trial, and trust it again if the trial's mean agrees."""
        record = self._records[sensor]
        record.agreeing += 1
        record.distance += distance
        if record.agreeing == _AGREEING:
            if abs(record.distance) < _AGREEING:
                self._trust_again(sensor, time)
            record.agreeing = 0
            record.distance = 0.0

    def _judge_frozen(self, sensor: int, time: float, distance: float) -> bool:
        """Return whether to use a reading that repeats itself though its sensor was lively."""
        record = self._records[sensor]
        if record.jitter < _NOISY:  # A smooth signal may have come to rest.
            record.pull += distance
            if abs(record.pull) > _APART * np.sqrt(record.repeats):
                self._warn(
                    f"the sensor of {self._names[sensor]} stays at {record.last:.4g}, though the model "
                    "moves. Either it is stuck or the model is off, so it is still used."
                )
            return True
        if abs(distance) > _APART:
            self._set_aside(sensor, time, "stuck", f"it stays at {record.last:.4g}, and is not used")
        return False

    # What the innovations of all sensors tell together

    def advance(self, transition: Floats) -> None:
        """Follow the filter through one period, whose slopes by the last estimate are the transition."""
        if self._is_testing:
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
        """Look for a drifting sensor. If one is set aside, return the error that it left in the estimate.

        Args:
            time: The present time, in seconds.
            used: Which readings have just corrected the estimate.
            innovations: Those of all sensors, before that correction.
            noise: Each sensor's standard deviation.
            slopes: Of each expected reading, by the free entries of the estimate.
            gain: That of the correction.
        """
        if not self._is_testing:
            return 0.0
        signatures = self._signatures
        if signatures.count < _WARMING:
            signatures.clear()
            return 0.0
        signatures.observe(np.flatnonzero(used), innovations[used], slopes[used], gain)
        suspect = self._suspect()
        self._count_suspicion(suspect, used, noise)

        record = self._records[suspect.sensor]
        if record.fault or (record.suspected < _LASTING and record.apart < _LONG):
            return 0.0
        is_clear = suspect.lead > max(_CLEARER, _CLEARER_SHARE * suspect.score)
        if is_clear and used.sum() > 1:
            self._set_aside(suspect.sensor, time, "drifting", f"it reads {suspect.reading}, and is not used")
            record.suspected = 0
            record.apart = 0
            signatures.count = 0  # The estimate recovers as it did from its start.
            return suspect.harm
        stays_unclear = suspect.lead <= 0 or record.suspected >= _LASTING_DOUBT
        if stays_unclear and signatures.count > _SETTLING and not record.is_doubted:
            record.is_doubted = True
            self._warn(
                f"the sensor of {self._names[suspect.sensor]} disagrees with the model at "
                f"{describe_duration(time)}. Either it reads {suspect.reading} or the model is off, so it is "
                'still used. See "estimate" and "bias".'
            )
        return 0.0

    def _suspect(self) -> _Suspect:
        """Find the sensor with the highest score, and weigh it against all other causes."""
        signatures = self._signatures
        scores = signatures.scores()
        slot, fault = signatures.likeliest_sensor_fault(scores)
        sensor = int(signatures.sensor_of[fault])
        score = scores[slot, fault]
        lead = score - scores[:, signatures.sensor_of != sensor].max()
        if score > _SIGNIFICANT:
            error, harm = signatures.effect(slot, fault)
            return _Suspect(sensor, score, lead, error, harm)
        return _Suspect(sensor, score, lead, error=0.0, harm=np.zeros(0))

    def _count_suspicion(self, suspect: _Suspect, used: NDArray[np.bool_], noise: Floats) -> None:
        """Extend the suspect's counts of readings in a row, and end those of the other sensors in use."""
        for sensor in np.flatnonzero(used).tolist():
            record = self._records[sensor]
            distance = abs(suspect.error) / noise[sensor] if sensor == suspect.sensor else 0.0
            is_suspected = distance > _MATTERS and suspect.lead > -_TIED
            record.suspected = record.suspected + 1 if is_suspected else 0
            record.apart = record.apart + 1 if distance > _APART else 0
