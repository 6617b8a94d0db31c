"""The search: SciPy's bounded least squares, from several starts, with weights learned from the residuals."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.stats import qmc

from sluiceway.analysis.calibration.sensitivities import Slopes
from sluiceway.analysis.calibration.trial import Trial
from sluiceway.analysis.calibration.uncertainty import Residuals, Uncertainty, assess
from sluiceway.arrays import Floats
from sluiceway.errors import InputError, RunError, SluicewayError

# Where each loss leaves the square, in noises. With normal noise, each keeps 95 % of its efficiency.
LOSSES = {"linear": 1.0, "huber": 1.345, "soft_l1": 1.287, "cauchy": 2.385}
_ROUNDS, _SETTLED = 6, 0.1  # of reweighting, and the relative change of a weight at which that ends
_MOST_RUNS = 100  # for each value, in one search
_RESCUES = 4  # further starts, where the search ends with a value that has lost its effect
_FAR = 100  # scales that a step may ask for, beyond which the scale was wrong
_MAD = 1.4826  # a normal noise's deviation over its median size


class SearchEnd(NamedTuple):
    values: Floats
    simulated: Floats
    has_converged: bool


class Fit:
    def __init__(self, trial: Trial, loss: str, on_run: Callable[[float], None]) -> None:
        self.trial, self.loss, self._on_run = trial, loss, on_run
        keys, series = trial.keys, trial.series
        self._scales, self._low, self._high, self._first = np.array(
            [(k.scale, k.low, k.high, k.start) for k in keys]
        ).T
        self.measured = np.concatenate([each.values for each in series])
        # Columns without a stated noise share one with the others of their unit.
        labels = [each.unit if math.isnan(each.noise) else each.noise for each in series]
        self._groups = [labels.index(each) for each in labels]
        self._is_stated = np.array([not math.isnan(each.noise) for each in series])
        self._floors = np.array(
            [max(10 * trial.tolerance, 1e-12) * (np.abs(each.values).max() or 1) for each in series]
        )
        self.noises = self._spreads(np.concatenate([each.values - each.values.mean() for each in series]))
        self._last = self._first, trial(self._first)
        if not np.isfinite(self._last[1]).all():
            raise InputError(
                "At the first values, a measured signal is not a number. Start from others with --set."
            )
        self.initial = self._last[1]
        self.slopes = Slopes(trial, self._first)
        self.ends: list[SearchEnd] = []

    def _spreads(self, residuals: Floats) -> Floats:
        parts, found = self.trial.split(residuals), []
        for group, each, floor in zip(self._groups, self.trial.series, self._floors, strict=True):
            pooled = np.concatenate(
                [part for part, other in zip(parts, self._groups, strict=True) if other == group]
            )
            spread = (
                np.sqrt(np.mean(pooled**2)) if self.loss == "linear" else _MAD * np.median(np.abs(pooled))
            )
            found.append(max(spread, floor) if math.isnan(each.noise) else each.noise)
        return np.array(
            [
                max(each for each, other in zip(found, self._groups, strict=True) if other == group)
                for group in self._groups
            ]
        )

    def _simulate(self, values: Floats) -> Floats:
        if not np.array_equal(values, self._last[0]):
            try:
                self._last = values, self.trial(values)
            except SluicewayError:  # The search then takes a shorter step.
                self._last = values, np.full(len(self.measured), np.nan)
            self._on_run(self.cost(self._last[1]))
        return self._last[1]

    def _weighted(self, simulated: Floats) -> Floats:
        weighted = (simulated - self.measured) / np.repeat(self.noises, self.trial.counts)
        return np.asarray(np.clip(weighted, -1e100, 1e100))  # so that the squares are finite

    def cost(self, simulated: Floats) -> float:
        with np.errstate(all="ignore"):
            z = (self._weighted(simulated) / LOSSES[self.loss]) ** 2
            rho = {
                "linear": z,
                "huber": np.where(z <= 1, z, 2 * np.sqrt(z) - 1),
                "soft_l1": 2 * (np.sqrt(1 + z) - 1),
                "cauchy": np.log1p(z),
            }
            return float(np.nan_to_num(rho[self.loss].sum() * LOSSES[self.loss] ** 2, nan=np.inf))

    def _search(self, start: Floats, scales: Floats | None = None) -> SearchEnd:
        is_first, scales = scales is None, self._scales if scales is None else scales
        weights = 1 / np.repeat(self.noises, self.trial.counts)[:, None]

        def values(point: Floats) -> Floats:
            return np.asarray(np.clip((point - 1) * scales + start, self._low, self._high))

        # SciPy's first radius is the size of the first point, so that is made 1 in each value.
        found = least_squares(
            lambda point: self._weighted(self._simulate(values(point))),
            np.ones(len(start)),
            lambda point: self.slopes(values(point), self._simulate(values(point))) * weights * scales,
            ((self._low - start) / scales + 1, (self._high - start) / scales + 1),
            ftol=max(self.trial.tolerance * 10, 1e-10),
            xtol=max(self.trial.tolerance * 10, 1e-8),
            gtol=1e-12,
            loss=self.loss,
            f_scale=LOSSES[self.loss],
            max_nfev=_MOST_RUNS * len(start),
        )
        # A value that starts far below its true size stops the search early. A Gauss-Newton step shows that.
        norms = np.linalg.norm(found.jac, axis=0) + 1e-300
        step = (
            np.linalg.lstsq(found.jac / norms * (found.active_mask == 0), -found.fun, rcond=1e-4)[0] / norms
        )
        gain, floor = (
            np.sum((found.jac @ step) ** 2),
            np.sum(self.trial.counts * (self._floors / self.noises) ** 2),
        )
        if is_first and np.abs(step).max() > _FAR and gain > 0.1 * found.cost + floor:
            return self._search(values(found.x), scales * np.maximum(np.abs(step), 1))
        return SearchEnd(values(found.x), self._simulate(values(found.x)), found.status > 0)

    def _starts(self, count: int, seed: int) -> Floats:
        """They fill the bounds, by ratio where those span decades; or else a tenth to ten times the first."""
        shares, columns = qmc.LatinHypercube(len(self._first), seed=seed).random(count).T, []
        for share, low, high, first, scale in zip(
            shares, self._low, self._high, self._first, self._scales, strict=True
        ):
            if not math.isfinite(high - low):
                columns.append(
                    np.clip((first or math.copysign(scale, high)) * 100 ** (share - 0.5), low, high)
                )
            else:
                columns.append(
                    low * (high / low) ** share if 0 < 10 * low < high else low + (high - low) * share
                )
        return np.column_stack(columns)

    def _try(self, starts: Floats) -> None:
        for start in starts:
            if np.isfinite(self._simulate(start)).all():
                self.ends.append(self._search(start))

    @np.errstate(all="ignore")  # A wild trial may overflow, and is then turned down.
    def run(self, starts: int, seed: int) -> tuple[SearchEnd, Uncertainty]:
        self._try(np.vstack([self._first, self._starts(starts, seed)[1:]]))
        best, uncertainty = self._finish()
        if starts == 1 and (not best.has_converged or self._has_lost_effect(uncertainty)):
            self._try(self._starts(_RESCUES, seed + 1))
            best, uncertainty = self._finish()
        return best, uncertainty

    def _has_lost_effect(self, uncertainty: Uncertainty) -> bool:
        """Whether the search has run onto a plateau, as a rate does that is far too fast."""
        return bool(uncertainty.idle and self.slopes(self._first, self.initial)[:, uncertainty.idle].any())

    def _finish(self) -> tuple[SearchEnd, Uncertainty]:
        best = min(self.ends, key=lambda each: self.cost(each.simulated))
        for _ in range(_ROUNDS):
            before, self.noises = self.noises, self._spreads(best.simulated - self.measured)
            changes = np.log(self.noises / before)
            # For plain squares only the weights' ratios matter.
            if (np.ptp(changes) if self.loss == "linear" else np.abs(changes).max()) < _SETTLED:
                break
            best = self._search(best.values)
        if not np.isfinite(best.simulated).all():
            raise RunError("The scenario does not run at the best values found.")
        return best, self._assess(best)

    def _assess(self, best: SearchEnd) -> Uncertainty:
        weights = 1 / np.repeat(self.noises, self.trial.counts)
        slopes = self.slopes(best.values, best.simulated, is_final=True) * weights[:, None]
        residuals = self._weighted(best.simulated)
        z = (residuals / LOSSES[self.loss]) ** 2
        pull, bend = {
            "linear": (1 + 0 * z, 1 + 0 * z),
            "huber": (1 / np.sqrt(np.maximum(z, 1)), 1.0 * (z <= 1)),
            "soft_l1": ((1 + z) ** -0.5, (1 + z) ** -1.5),
            "cauchy": (1 / (1 + z), (1 - z) / (1 + z) ** 2),
        }[self.loss]
        mean_bend = max(float(bend.mean()), 0.05)
        least = np.where(self._is_stated, mean_bend, self._floors / self.noises) ** 2
        parts = zip(
            self.trial.series, self.trial.split(residuals * pull), least.tolist(), self._groups, strict=True
        )
        series = [Residuals(each.times, *rest) for each, *rest in parts]  # type: ignore[arg-type]
        precision = 30 * self.slopes.differences.noise ** (2 / 3) if self.slopes.why_inexact else 1e-6
        sizes = np.where(np.abs(best.values) > 1e-6 * self._scales, np.abs(best.values), self._scales)
        return assess(slopes, series, sizes, max(precision, 1e-6), mean_bend)
