"""The noise of each measured series, by which its residuals are weighted: as stated, or as they show it."""

import numpy as np

from sluiceway.analysis.calibration.trial import Trial
from sluiceway.arrays import Floats

_DEVIATION_PER_MEDIAN = 1.4826  # a normal noise's standard deviation over the median of its size
# No noise is estimated below this many solver tolerances, or below rounding, of the series' greatest reading.
_LEAST_TOLERANCES = 10
_ROUNDING = 1e-12


class NoiseEstimator:
    """Finds a reading's standard deviation in each series of a trial.

    Attributes:
        groups: A number for each series, which is the same for series that share their noise. Series without
            a stated noise share one with the others of their unit.
        is_stated: Whether the user has stated each series' noise.
        floors: The least noise that is estimated for each series, which stands for the solver's error.
    """

    def __init__(self, trial: Trial, is_robust: bool) -> None:
        """Group the series. An estimate that `is_robust` takes medians, which outliers do not move."""
        self._trial = trial
        self._is_robust = is_robust
        labels = [series.noise if series.has_stated_noise else series.unit for series in trial.series]
        self.groups = [labels.index(label) for label in labels]
        self.is_stated = np.array([series.has_stated_noise for series in trial.series])
        least_share = max(_LEAST_TOLERANCES * trial.tolerance, _ROUNDING)
        self.floors = np.array([least_share * (np.abs(series.values).max() or 1) for series in trial.series])

    def estimate(self, residuals: Floats) -> Floats:
        """Return the noise of each series, given the unweighted residual of each reading."""
        parts = self._trial.split(residuals)
        noises = []
        for series, group in zip(self._trial.series, self.groups, strict=True):
            if series.has_stated_noise:
                noises.append(series.noise)
                continue
            members = [index for index, other in enumerate(self.groups) if other == group]
            pooled = np.concatenate([parts[index] for index in members])
            noises.append(max(self._spread(pooled), self.floors[members].max()))
        return np.array(noises)

    def _spread(self, residuals: Floats) -> float:
        """Return the standard deviation of residuals around zero."""
        if self._is_robust:
            return float(_DEVIATION_PER_MEDIAN * np.median(np.abs(residuals)))
        return float(np.sqrt(np.mean(residuals**2)))
