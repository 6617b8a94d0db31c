"""The moving-horizon estimator."""

import copy
from typing import Any, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count
from sluiceway.errors import InputError
from sluiceway.estimation import kalman
from sluiceway.estimation.ekf import Ekf
from sluiceway.estimation.keys import EstimatorSettings
from sluiceway.optimization import sqp
from sluiceway.optimization.outcome import Effort
from sluiceway.optimization.terms import Bound, Terms

MAX_VARIABLES = 2000
_HORIZON = 10  # periods, by default
_NEGLIGIBLE = 1e-8  # of the cost: a step of a ten-thousandth of a standard deviation


class MheSettings(EstimatorSettings):
    horizon: Count | None = None
    max_iterations: Count = 30

    def build(self, context: Context) -> Component:
        return Mhe(self, context)


class _Stage(NamedTuple):
    """One instant of the window. Its arrays change in place."""

    time: float
    inputs: Floats  # over the period before
    point: Floats  # the latest estimate
    spread: Floats  # the process noise of that period
    noise: Floats
    readings: Floats


class _Course(Terms):
    points: list[Floats]


class Mhe(Ekf):
    """Minimises |w_0|^2 + sum |w_k|^2 + sum |(y_k - h(x_k))/noise|^2 within the bounds.

    Here x_0 = mean + root w_0 is the arrival cost's prior, and x_k = f(x_k-1) + spread w_k. A stage that
    leaves the window enters that prior by a Kalman step, linearised at its estimate. The filter runs
    alongside: it tests the sensors, and stands in where a solve fails.
    """

    def __init__(self, settings: MheSettings, context: Context) -> None:
        super().__init__(settings, context)
        self._ages = [round(each.delay / settings.period) for each in settings.measurements.values()]
        self._length = settings.horizon or max([_HORIZON, *self._ages])
        for (name, each), age in zip(settings.measurements.items(), self._ages, strict=True):
            if each.delay % settings.period or age > self._length:
                raise InputError(
                    f'measurements.{name}: "delay" must be a whole number of periods, within the horizon.'
                )
        if (self._length + 1) * len(self.root) > MAX_VARIABLES:
            raise InputError(
                f"the problem has over {MAX_VARIABLES} variables. Shorten the horizon, lengthen the period, "
                "or estimate fewer states."
            )
        self._effort = Effort(settings.max_iterations, negligible=_NEGLIGIBLE, tolerance=1e-10)
        self._stages: list[_Stage] = []
        self._mean, self._prior, self._shocks = np.zeros(0), np.zeros((0, 0)), np.zeros(0)

    def save(self) -> dict[str, Any]:
        window = [list(map(list, self._stages)), self._mean, self._prior, self._shocks]
        return super().save() | {"window": copy.deepcopy(window)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        stages, self._mean, self._prior, self._shocks = copy.deepcopy(state["window"])
        self._stages = [_Stage(*each) for each in stages]

    def project(self) -> None:
        """The solve keeps the bounds."""

    def update(self, time: float, readings: Floats) -> None:
        self.advance(time)
        self._add_stage(time)
        drifting, is_late = self.sensors.is_drifting, np.array(self._ages) > 0
        used = self.correct(time, np.where(is_late, np.nan, readings))
        for number in np.flatnonzero(used | (is_late & np.isfinite(readings))).tolist():
            if self._ages[number] < len(self._stages):
                self._stages[-1 - self._ages[number]].readings[number] = readings[number]
            elif time >= self._ages[number] * self.seconds:
                self.journal.warn(
                    self.name, f"a reading of {self._names[number]} predates the window, and is not used."
                )
        # The window and its prior hold the readings of a sensor that is now known to drift.
        if (self.sensors.is_drifting & ~drifting).any() or not self._solve():
            self._stages = []
            self._add_stage(time)

    def _add_stage(self, time: float) -> None:
        unknowns, point, inputs = self.unknowns, self.estimate.copy(), self._held_inputs.copy()
        if not self._stages:
            self._mean, self._prior, self._shocks = point[unknowns.free], self.root, np.zeros(0)
        noise = unknowns.noise(unknowns.observe(time, point, inputs)[0])
        self._stages.append(_Stage(time, inputs, point, unknowns.process_noise(point), noise, np.nan * noise))
        self._shocks = np.append(self._shocks, np.zeros(len(self.root)))
        if len(self._stages) > self._length + 1:
            self._drop_stage()

    def _drop_stage(self) -> None:
        unknowns, free, (old, new) = self.unknowns, self.unknowns.free, self._stages[:2]
        expected, slopes = unknowns.observe(old.time, old.point, old.inputs)
        offset, root = self._mean - old.point[free], self._prior
        if (used := np.isfinite(old.readings - expected)).any():
            innovations = old.readings - expected - slopes @ offset
            change, root = kalman.update(root, slopes[used], innovations[used], old.noise[used])
            offset = offset + change
        point, transition = unknowns.advance(old.time, old.point, new.inputs)
        if not np.isfinite(point).all():
            point, transition = new.point, np.eye(len(free))
        self._mean, self._prior = (
            point[free] + transition @ offset,
            kalman.propagate(root, transition, new.spread),
        )
        sizes = unknowns.sizes(new.point)[free]
        self._shocks = self._shocks[len(free) :]
        self._shocks[: len(free)] = np.linalg.lstsq(
            self._prior / sizes[:, None], (new.point[free] - self._mean) / sizes, rcond=1e-7
        )[0]
        del self._stages[0]

    def _evaluate(self, shocks: Floats) -> _Course:
        """States that are not estimated stay as they were first predicted."""
        unknowns, free, count = self.unknowns, self.unknowns.free, len(self.root)
        terms, slopes = _Course(len(shocks)), np.zeros((count, len(shocks)))
        terms.points, terms.resolution = [], 1.0
        terms.add(float(shocks @ shocks), 2 * shocks)
        np.fill_diagonal(terms.gauss_newton, 2)
        misses, miss_slopes, all_slopes = [], [], []
        for number, stage in enumerate(self._stages):
            own, point = slice(number * count, (number + 1) * count), stage.point.copy()
            if number:
                reached, transition = unknowns.advance(
                    stage.time - self.seconds, terms.points[-1], stage.inputs
                )
                point[free], slopes = reached[free] + stage.spread * shocks[own], transition @ slopes
                slopes[:, own] = np.diag(stage.spread)
            else:
                point[free], slopes[:, own] = self._mean + self._prior @ shocks[own], self._prior
            terms.points.append(point)
            all_slopes.append(slopes)
            if (used := np.isfinite(stage.readings)).any():
                expected, by_point = unknowns.observe(stage.time, point, stage.inputs)
                misses.append(((expected - stage.readings) / stage.noise)[used])
                miss_slopes.append((by_point / stage.noise[:, None])[used] @ slopes)
        if misses:
            terms.add_squares(np.concatenate(misses), np.vstack(miss_slopes))
        self._add_bounds(terms, np.array(all_slopes))
        terms.value += 0 * np.sum(terms.points)  # NaN where the model could not be solved
        return terms

    def _add_bounds(self, terms: _Course, slopes: Floats) -> None:
        unknowns, points = self.unknowns, np.array(terms.points)
        times, sizes = np.array([each.time for each in self._stages]), unknowns.sizes(self.estimate)
        for row, entry in enumerate(unknowns.free.tolist()):
            for level, sign in ((unknowns.lower[entry], -1), (unknowns.upper[entry], 1)):
                if np.isfinite(level):
                    port = unknowns.ports[entry]
                    bound = Bound(port.name, level, sign, sizes[entry], unit=port.unit)
                    terms.limit(bound, points[:, entry], slopes[:, row], times)

    def _solve(self) -> bool:
        unbounded = np.full(len(self._shocks), np.inf)
        result = sqp.minimize(self._evaluate, self._shocks, -unbounded, unbounded, self._effort)
        is_found = result.status != "model failure" and result.terms.infeasibility <= 1e-3
        fallback = "use the best estimate found" if is_found else "start again from the filter's estimate"
        self.record(result.record(fallback))
        if is_found:
            assert isinstance(result.terms, _Course)
            for stage, point in zip(self._stages, result.terms.points, strict=True):
                stage.point[:] = np.clip(point, self.unknowns.lower, self.unknowns.upper)
            self._shocks, self.estimate = result.point.copy(), self._stages[-1].point.copy()
        return is_found
