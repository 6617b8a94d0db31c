"""The moving-horizon estimator.

Over a window of the instants k = 0, 1, ..., it chooses the shocks w_k that minimise

    sum of |w_k|^2 + sum of |(y_k - h(x_k)) / noise_k|^2,

where x_0 = mean + prior w_0 and x_k = f(x_k-1) + spread_k w_k, with every x_k within its bounds. So a shock
is a disturbance in units of its standard deviation. y holds the readings, and f and h are the model's (see
unknowns.py). `noise` and `spread` are the standard deviations of the sensors and of the process noise.

x is called a point: the model's states, then the estimated parameters, and then the sensors' biases. Its free
entries are those that the readings correct, and only they get shocks. The others just follow the model.

`mean` and `prior` make the arrival cost, which sums up all that came before the window. They are the mean of
x_0 and a square root S of its covariance S S^T, called a root. An instant that leaves the window enters them
by a Kalman step, linearised at its estimate. Slopes are Jacobians, and "by" means "with respect to".
"""

import copy
from typing import Any, NamedTuple

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats
from sluiceway.cosim.component import Component
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Count
from sluiceway.errors import InputError
from sluiceway.estimation import kalman
from sluiceway.estimation.ekf import Ekf
from sluiceway.estimation.keys import MEASUREMENTS, EstimatorSettings, LateMeasurement
from sluiceway.optimization import sqp
from sluiceway.optimization.outcome import Effort
from sluiceway.optimization.terms import Bound, Terms

MAX_VARIABLES = 2000
_HORIZON = 10  # periods, by default
_NEGLIGIBLE = 1e-8  # of the cost: a step of a ten-thousandth of a standard deviation
_TOLERANCE = 1e-10  # of the solver
_MOST_INFEASIBLE = 1e-3  # of an entry's size: how far a usable solution may lie outside its bounds
_SINGULAR = 1e-7  # a direction of the prior that is this much narrower than the widest counts as fixed


class MheSettings(EstimatorSettings):
    """The keys of the kind "mhe"."""

    # The type narrows safely, as settings are frozen.
    measurements: dict[str, LateMeasurement] = Field(description=MEASUREMENTS)  # type: ignore[assignment]
    horizon: Count | None = Field(
        default=None,
        description="The length of the window of past readings, in periods. "
        "By default it is 10, or the longest delay of a sensor if that is more.",
    )
    max_iterations: Count = Field(default=30, description="The most iterations of the solver in one period.")

    def build(self, context: Context) -> Component:
        return Mhe(self, context)


class _Stage(NamedTuple):
    """One instant of the window. Its arrays change in place, and checkpoints hold its fields in order."""

    time: float
    inputs: Floats  # over the period before
    point: Floats  # the latest estimate
    spread: Floats  # the process noise of that period
    noise: Floats  # of each sensor
    readings: Floats  # NaN where there is none


class _WindowTerms(Terms):
    """The cost and the limits for some shocks, with the point that those give at each instant."""

    def __init__(self, size: int) -> None:
        super().__init__(size)
        self.points: list[Floats] = []
        # The solver judges its progress against the cost plus this floor, so that it also stops where the
        # cost is near zero. 1 is the cost of one residual of one standard deviation.
        self.resolution = 1.0


class Mhe(Ekf):
    """Estimates states, parameters and sensor biases from a window of readings, which may arrive late.

    The base class's Kalman filter runs alongside: it tests the sensors, and stands in where a solve fails.
    """

    def __init__(self, settings: MheSettings, context: Context) -> None:
        super().__init__(settings, context)
        # How many periods old each sensor's readings are when they arrive.
        self._ages = [round(keys.delay / settings.period) for keys in settings.measurements.values()]
        self._horizon = settings.horizon or max([_HORIZON, *self._ages])
        for (name, keys), age in zip(settings.measurements.items(), self._ages, strict=True):
            if keys.delay % settings.period or age > self._horizon:
                raise InputError(
                    f'measurements.{name}: "delay" must be a whole number of periods, within the horizon.'
                )
        if (self._horizon + 1) * len(self.unknowns.free) > MAX_VARIABLES:
            raise InputError(
                f"the problem has over {MAX_VARIABLES} variables. Shorten the horizon, lengthen the period, "
                "or estimate fewer states."
            )
        self._effort = Effort(settings.max_iterations, negligible=_NEGLIGIBLE, tolerance=_TOLERANCE)
        self._stages: list[_Stage] = []
        self._mean: Floats = np.zeros(0)
        self._prior: Floats = np.zeros((0, 0))
        self._shocks: Floats = np.zeros(0)  # stage after stage, one for each free entry

    def save(self) -> dict[str, Any]:
        window = [[list(stage) for stage in self._stages], self._mean, self._prior, self._shocks]
        return super().save() | {"window": copy.deepcopy(window)}

    def restore(self, state: dict[str, Any]) -> None:
        super().restore(state)
        stages, self._mean, self._prior, self._shocks = copy.deepcopy(state["window"])
        self._stages = [_Stage(*fields) for fields in stages]

    def project(self) -> None:
        """Do nothing, where `Ekf.project` moves the estimate within its bounds: the solve keeps those."""

    def update(self, time: float, readings: Floats) -> None:
        self.advance(time)
        self._add_stage(time)
        was_drifting = self.sensors.is_drifting
        is_late = np.array(self._ages) > 0
        used = self.correct(time, np.where(is_late, np.nan, readings))
        for sensor in np.flatnonzero(used | (is_late & np.isfinite(readings))).tolist():
            self._enter_reading(time, sensor, readings[sensor])
        # If a sensor has just been found to drift, its bad readings are in the window and in the prior. Then,
        # as after a failed solve, both are dropped, and a new window starts from the filter's estimate.
        is_spoilt = (self.sensors.is_drifting & ~was_drifting).any()
        if is_spoilt or not self._solve():
            self._stages = []
            self._add_stage(time)

    def _enter_reading(self, time: float, sensor: int, reading: float) -> None:
        """Give a reading that arrives at this time to the stage at which it was taken."""
        age = self._ages[sensor]
        if age < len(self._stages):
            self._stages[-1 - age].readings[sensor] = reading
        elif time >= age * self.seconds:  # `seconds` is the period, so it was taken at time 0 or later.
            name = self._sensor_names[sensor]
            self.journal.warn(self.name, f"a reading of {name} predates the window, and is not used.")

    def _add_stage(self, time: float) -> None:
        """Extend the window to this time, at the filter's estimate. An empty window takes its prior too."""
        unknowns = self.unknowns
        point = self.estimate.copy()
        inputs = self._held_inputs.copy()
        if not self._stages:
            self._mean = point[unknowns.free]
            self._prior = self.root
            self._shocks = np.zeros(0)
        expected, _ = unknowns.observe(time, point, inputs)
        noise = unknowns.noise(expected)
        no_readings = np.full(len(noise), np.nan)
        self._stages.append(_Stage(time, inputs, point, unknowns.process_noise(point), noise, no_readings))
        self._shocks = np.append(self._shocks, np.zeros(len(unknowns.free)))
        if len(self._stages) > self._horizon + 1:
            self._drop_stage()

    def _drop_stage(self) -> None:
        """Fold the oldest stage into the prior, which then is that of the next stage."""
        unknowns = self.unknowns
        free = unknowns.free
        oldest, following = self._stages[:2]
        offset, root = self._corrected_prior(oldest)
        point, transition = unknowns.advance(oldest.time, oldest.point, following.inputs)
        if not np.isfinite(point).all():
            point = following.point
            transition = np.eye(len(free))
        self._mean = point[free] + transition @ offset
        self._prior = kalman.propagate(root, transition, following.spread)

        # The next solve starts from the shock that leads from the new prior to the stage's present estimate.
        sizes = unknowns.sizes(following.point)[free]
        gap = (following.point[free] - self._mean) / sizes
        self._shocks = self._shocks[len(free) :]
        self._shocks[: len(free)] = np.linalg.lstsq(self._prior / sizes[:, None], gap, rcond=_SINGULAR)[0]
        del self._stages[0]

    def _corrected_prior(self, stage: _Stage) -> tuple[Floats, Floats]:
        """Correct the prior by the oldest stage's readings, in a Kalman update.

        Return the corrected mean as an offset from the free entries of `stage.point`, and the square root of
        the corrected covariance.
        """
        expected, slopes = self.unknowns.observe(stage.time, stage.point, stage.inputs)
        offset = self._mean - stage.point[self.unknowns.free]
        used = np.isfinite(stage.readings - expected)
        if not used.any():
            return offset, self._prior
        innovations = stage.readings - expected - slopes @ offset
        change, root = kalman.update(self._prior, slopes[used], innovations[used], stage.noise[used])
        return offset + change, root

    def _evaluate(self, shocks: Floats) -> _WindowTerms:
        """Return the cost and the limits of the window under these shocks, with their derivatives."""
        terms = _WindowTerms(len(shocks))
        terms.add(float(shocks @ shocks), 2 * shocks)
        np.fill_diagonal(terms.gauss_newton, 2)
        terms.points, slopes = self._simulate(shocks)
        self._add_residuals(terms, slopes)
        self._add_bounds(terms, np.array(slopes))
        if not np.isfinite(terms.points).all():  # The model could not be solved.
            terms.value = np.nan
        return terms

    def _simulate(self, shocks: Floats) -> tuple[list[Floats], list[Floats]]:
        """Return each stage's point under the shocks, and its free entries' Jacobian with respect to them.

        States that are not estimated stay as they were first predicted.
        """
        free = self.unknowns.free
        points: list[Floats] = []
        slopes: list[Floats] = []
        for number, stage in enumerate(self._stages):
            columns = slice(number * len(free), (number + 1) * len(free))  # of this stage's shocks
            point = stage.point.copy()
            if number == 0:
                point[free] = self._mean + self._prior @ shocks[columns]
                by_shocks = np.zeros((len(free), len(shocks)))
                by_shocks[:, columns] = self._prior
            else:
                reached, transition = self.unknowns.advance(
                    stage.time - self.seconds, points[-1], stage.inputs
                )
                point[free] = reached[free] + stage.spread * shocks[columns]
                by_shocks = transition @ slopes[-1]
                by_shocks[:, columns] = np.diag(stage.spread)
            points.append(point)
            slopes.append(by_shocks)
        return points, slopes

    def _add_residuals(self, terms: _WindowTerms, slopes: list[Floats]) -> None:
        """Add each reading's squared residual to the cost, in standard deviations of its sensor's noise."""
        residuals = []
        residual_slopes = []
        for stage, point, by_shocks in zip(self._stages, terms.points, slopes, strict=True):
            used = np.isfinite(stage.readings)
            if used.any():
                expected, by_point = self.unknowns.observe(stage.time, point, stage.inputs)
                residuals.append(((expected - stage.readings) / stage.noise)[used])
                residual_slopes.append((by_point / stage.noise[:, None])[used] @ by_shocks)
        if residuals:
            terms.add_squares(np.concatenate(residuals), np.vstack(residual_slopes))

    def _add_bounds(self, terms: _WindowTerms, slopes: Floats) -> None:
        """Add each finite bound of a free entry as a limit. `slopes` has the axes stage, entry and shock."""
        unknowns = self.unknowns
        points = np.array(terms.points)
        times = np.array([stage.time for stage in self._stages])
        sizes = unknowns.sizes(self.estimate)
        for row, entry in enumerate(unknowns.free.tolist()):
            port = unknowns.ports[entry]
            for level, sign in ((unknowns.lower[entry], -1), (unknowns.upper[entry], 1)):
                if np.isfinite(level):
                    bound = Bound(port.name, level, sign, sizes[entry], unit=port.unit)
                    terms.limit(bound, points[:, entry], slopes[:, row], times)

    def _solve(self) -> bool:
        """Find the most likely shocks, and return whether the result has become the estimate."""
        unbounded = np.full(len(self._shocks), np.inf)
        result = sqp.minimize(self._evaluate, self._shocks, -unbounded, unbounded, self._effort)
        is_usable = result.status != "model failure" and result.terms.infeasibility <= _MOST_INFEASIBLE
        if not is_usable:
            self.record(result.record("start again from the filter's estimate"))
            return False
        self.record(result.record("use the best estimate found"))
        assert isinstance(result.terms, _WindowTerms)
        for stage, point in zip(self._stages, result.terms.points, strict=True):
            stage.point[:] = np.clip(point, self.unknowns.lower, self.unknowns.upper)
        self._shocks = result.point.copy()  # The solver's `point` is its variables: the shocks, and not an x.
        self.estimate = self._stages[-1].point.copy()
        return True
