"""The search: SciPy's bounded least squares, from several starts, with weights learned from the residuals.

The cost is the sum of the losses of r = (y(p) - m) / s over all readings, where p are the fitted values, y(p)
is the simulated counterpart of the reading m, and s is the noise of its series. A noise that the user has not
stated is estimated from the residuals of the best fit, which is then repeated until the noises converge.

Slopes are first derivatives (a gradient or a Jacobian), and "by" means "with respect to".
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, least_squares
from scipy.stats import qmc

from sluiceway.analysis.calibration.keys import FittedKey
from sluiceway.analysis.calibration.losses import Loss
from sluiceway.analysis.calibration.noises import NoiseEstimator
from sluiceway.analysis.calibration.residuals import Residuals
from sluiceway.analysis.calibration.sensitivities import Slopes
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.analysis.calibration.uncertainty import Uncertainty, assess
from sluiceway.arrays import Floats
from sluiceway.errors import InputError, RunError, SluicewayError

_REWEIGHTINGS = 6  # at most
_CONVERGED = 0.1  # the relative change of the weights at which reweighting ends
_MOST_RUNS_PER_KEY = 100  # in one search
_RESCUES = 4  # further starts, where the only search stalls or ends with a value that has lost its effect
_FAR = 100  # scales that a step may ask for, beyond which the scale was wrong
_WORTHWHILE = 0.1  # the share of SciPy's cost that such a step must gain
_LARGEST_RESIDUAL = 1e100  # so that the squares are finite
_LEAST_BEND = 0.05  # of a robust loss, on average
_ALL_BUT_ZERO = 1e-6  # of a value's scale


class SearchEnd(NamedTuple):
    """Where one search has ended."""

    values: Floats  # of the keys
    simulated: Floats  # the counterpart of each reading
    has_converged: bool


class Fit:
    """Finds the values at which a trial comes closest to its readings.

    Attributes:
        measured: All readings, series after series.
        noises: The noise by which each series is weighted at present.
        slopes: What gives the slopes of the simulated readings by the values.
        ends: Where the search from each start has ended.
    """

    def __init__(self, trial: Trial, loss: Loss, on_run: Callable[["Fit", float], None]) -> None:
        """Run the trial at its first values. `on_run` is given the fit and the cost after each later run."""
        self.trial = trial
        self.loss = loss
        self._on_run = on_run
        self._scales = np.array([key.scale for key in trial.keys], float)
        self._low = np.array([key.low for key in trial.keys], float)
        self._high = np.array([key.high for key in trial.keys], float)
        self._first_values = np.array([key.start for key in trial.keys], float)

        self.measured = np.concatenate([series.values for series in trial.series])
        self._estimator = NoiseEstimator(trial, loss.is_robust)
        # Before there is a fit, each series' mean stands for the model.
        deviations = np.concatenate([series.values - series.values.mean() for series in trial.series])
        self.noises = self._estimator.estimate(deviations)

        self._first_simulated = trial(self._first_values)
        if not np.isfinite(self._first_simulated).all():
            raise InputError(
                "At the first values, a measured signal is not a number. Start from others with --set."
            )
        self._last_values = self._first_values
        self._last_simulated = self._first_simulated
        self.slopes = Slopes(trial, self._first_values)
        self.ends: list[SearchEnd] = []

    @np.errstate(all="ignore")  # A wild trial may overflow, and is then turned down.
    def run(self, starts: int, seed: int) -> tuple[SearchEnd, Uncertainty]:
        """Return the best end of `starts` searches, with its uncertainty.

        One search begins at the scenario's values, and the `seed` spreads the others.
        """
        self._search_from_each(np.vstack([self._first_values, self._spread_starts(starts, seed)[1:]]))
        best = self._reweighted_best()
        uncertainty = self._assess(best)
        if starts == 1 and (not best.has_converged or self._has_lost_effect(uncertainty)):
            self._search_from_each(self._spread_starts(_RESCUES, seed + 1))
            best = self._reweighted_best()
            uncertainty = self._assess(best)
        return best, uncertainty

    @np.errstate(all="ignore")
    def cost(self, simulated: Floats) -> float:
        """Return the loss of simulated readings under the present noises. A failed run's is infinite."""
        return self.loss.total(self._residuals(simulated))

    def _simulate(self, values: Floats) -> Floats:
        """Return the simulated readings, without a run if the values are those of the last call."""
        if np.array_equal(values, self._last_values):
            return self._last_simulated
        try:
            simulated = self.trial(values)
        except SluicewayError:  # NaN makes the search take a shorter step.
            simulated = np.full(len(self.measured), np.nan)
        self._last_values = values
        self._last_simulated = simulated
        self._on_run(self, self.cost(simulated))
        return simulated

    def _residuals(self, simulated: Floats) -> Floats:
        """Return r for each reading."""
        residuals = (simulated - self.measured) / self.trial.for_each_reading(self.noises)
        return np.asarray(np.clip(residuals, -_LARGEST_RESIDUAL, _LARGEST_RESIDUAL))

    def _residual_slopes(self, values: Floats, simulated: Floats, is_final: bool = False) -> Floats:
        """Return the slope of r by each value, with a row for each reading."""
        weights = 1 / self.trial.for_each_reading(self.noises)
        return self.slopes(values, simulated, is_final) * weights[:, None]

    def _spread_starts(self, count: int, seed: int) -> Floats:
        """Return a row of values for each of `count` starts, spread as a Latin hypercube."""
        shares = qmc.LatinHypercube(len(self.trial.keys), seed=seed).random(count)
        columns = [_starts_at(key, column) for key, column in zip(self.trial.keys, shares.T, strict=True)]
        return np.column_stack(columns)

    def _search_from_each(self, starts: Floats) -> None:
        """Add to the `ends` a search from each row of values at which the scenario runs."""
        for start in starts:
            if np.isfinite(self._simulate(start)).all():
                self.ends.append(self._search(start))

    def _search(self, start: Floats) -> SearchEnd:
        """Search from one start, and go on with wider scales if the first ones prove far too small."""
        values, outcome = self._least_squares(start, self._scales)
        widening = self._widening_of_scales(outcome)
        if widening is not None:
            values, outcome = self._least_squares(values, self._scales * widening)
        return SearchEnd(values, self._simulate(values), outcome.status > 0)

    def _least_squares(self, start: Floats, scales: Floats) -> tuple[Floats, OptimizeResult]:
        """Run SciPy's search, and return the values at its end with SciPy's own outcome.

        SciPy moves the point x = 1 + (p - start) / scales. Its first trust radius is the size of the first
        point, which is why that is 1 in each value.
        """

        def values_at(point: Floats) -> Floats:
            return np.asarray(np.clip((point - 1) * scales + start, self._low, self._high))

        def residuals_at(point: Floats) -> Floats:
            return self._residuals(self._simulate(values_at(point)))

        def slopes_at(point: Floats) -> Floats:
            values = values_at(point)
            return self._residual_slopes(values, self._simulate(values)) * scales

        outcome = least_squares(
            residuals_at,
            np.ones(len(start)),
            jac=slopes_at,
            bounds=((self._low - start) / scales + 1, (self._high - start) / scales + 1),
            ftol=max(self.trial.tolerance * 10, 1e-10),
            xtol=max(self.trial.tolerance * 10, 1e-8),
            gtol=1e-12,
            loss=self.loss.name,
            f_scale=self.loss.threshold,
            max_nfev=_MOST_RUNS_PER_KEY * len(start),
        )
        return values_at(outcome.x), outcome

    def _widening_of_scales(self, outcome: OptimizeResult) -> Floats | None:
        """Return a factor for each value's scale if a search has stopped early, and otherwise None.

        A search stops early if a value starts far below its true size. A Gauss-Newton step from its end then
        asks for very many scales, and promises a gain that is more than the solver's error.
        """
        norms = np.linalg.norm(outcome.jac, axis=0) + 1e-300
        is_off_bounds = outcome.active_mask == 0
        unit_slopes = np.where(is_off_bounds, outcome.jac / norms, 0)
        unit_step, *_ = np.linalg.lstsq(unit_slopes, -outcome.fun, rcond=1e-4)
        step = unit_step / norms
        gain = np.sum((outcome.jac @ step) ** 2)
        solver_error = np.sum(self.trial.counts * (self._estimator.floors / self.noises) ** 2)
        if np.abs(step).max() > _FAR and gain > _WORTHWHILE * outcome.cost + solver_error:
            return np.asarray(np.maximum(np.abs(step), 1))
        return None

    def _reweighted_best(self) -> SearchEnd:
        """Take the best end, and search on from it until the noises that its residuals show converge."""
        best = min(self.ends, key=lambda end: self.cost(end.simulated))
        for _ in range(_REWEIGHTINGS):
            earlier_noises = self.noises
            self.noises = self._estimator.estimate(best.simulated - self.measured)
            changes = np.log(self.noises / earlier_noises)
            # For plain squares only the weights' ratios matter.
            change = np.abs(changes).max() if self.loss.is_robust else np.ptp(changes)
            if change < _CONVERGED:
                break
            best = self._search(best.values)
        if not np.isfinite(best.simulated).all():
            raise RunError("The scenario does not run at the best values found.")
        return best

    def _has_lost_effect(self, uncertainty: Uncertainty) -> bool:
        """Return whether a value that had an effect at the start has none at the end.

        The search has then run onto a plateau, as it does with a rate that is far too fast.
        """
        if not uncertainty.idle:
            return False
        first_slopes = self.slopes(self._first_values, self._first_simulated)
        return bool(first_slopes[:, uncertainty.idle].any())

    def _assess(self, best: SearchEnd) -> Uncertainty:
        """Return the uncertainty of the values at a search's end.

        Under a robust loss, the errors are Huber's: each residual counts by its pull, and the covariance is
        divided by the square of the mean bend.
        """
        slopes = self._residual_slopes(best.values, best.simulated, is_final=True)
        residuals = self._residuals(best.simulated)
        z = self.loss.z(residuals)
        mean_bend = max(float(self.loss.bend(z).mean()), _LEAST_BEND)
        pulls = self.trial.split(residuals * self.loss.pull(z))

        # No series counts as more exact than its stated noise, or else than the solver.
        estimator = self._estimator
        least_variances = np.where(estimator.is_stated, mean_bend, estimator.floors / self.noises) ** 2
        all_residuals = [
            Residuals(series.times, pulls[index], float(least_variances[index]), estimator.groups[index])
            for index, series in enumerate(self.trial.series)
        ]
        magnitudes = np.abs(best.values)
        sizes = np.where(magnitudes > _ALL_BUT_ZERO * self._scales, magnitudes, self._scales)
        return assess(slopes, all_residuals, sizes, self.slopes.precision, mean_bend)


def _starts_at(key: FittedKey, shares: Floats) -> Floats:
    """Return a key's start for each share between 0 and 1.

    The starts fill the bounds, by ratio where those are more than a decade apart. If a bound is missing, they
    reach from a tenth to ten times the first value.
    """
    if not math.isfinite(key.width):
        middle = key.start or math.copysign(key.scale, key.high)
        return np.asarray(np.clip(middle * 100 ** (shares - 0.5), key.low, key.high))
    if 0 < 10 * key.low < key.high:
        return key.low * (key.high / key.low) ** shares
    return key.low + key.width * shares
