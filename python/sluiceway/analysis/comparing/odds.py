"""What runs over the same samples say of a KPI and of the permit.

A sample is one Monte Carlo draw of the noise's seed and of the uncertain keys.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.scoring.permit_results import CaseResult

_CONFIDENCE = 0.95


@dataclass(frozen=True)
class Odds:
    """The outcome of each compared run in each sample. A `run` is given by its place in the comparison."""

    samples: Sequence[Mapping[str, object]]  # the keys that each sample sets
    results: Sequence[Sequence[CaseResult]]  # by run, and then by sample
    varied: Mapping[str, str]  # how each key is drawn

    def values(self, run: int, kpi: str, unit: str) -> Floats:
        """Return a run's KPI in each sample, in the given unit. A sample that failed gives NaN."""
        values = []
        for result in self.results[run]:
            scored = result.kpis.get(kpi)
            if scored is None or scored.value is None:
                values.append(math.nan)
            else:
                values.append(units.conversion(scored.unit, unit)(scored.value))
        return np.array(values)

    def differ(self, run: int) -> bool:
        """Return whether a run's KPIs or permit depend on the sample at all."""
        results = self.results[run]
        return any(result.kpis != results[0].kpis or result.permit != results[0].permit for result in results)

    def breaches(self, run: int) -> int:
        """Return in how many samples a run is not known to keep the permit. A failure counts as a breach."""
        return sum(not result.keeps_permit for result in self.results[run])

    def chance(self, run: int) -> float:
        """Return the share of the samples that are breaches."""
        return self.breaches(run) / len(self.samples)

    def greatest_chance(self, run: int) -> float:
        """Return an upper bound on the chance of a breach: that of Clopper and Pearson, one-sided at 95 %."""
        from scipy.special import betaincinv

        breaches = self.breaches(run)
        kept = len(self.samples) - breaches
        return float(betaincinv(breaches + 1, kept, _CONFIDENCE)) if kept else 1.0
