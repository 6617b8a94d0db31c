"""What runs over the same samples say of a saving and of the permit."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sluiceway import units
from sluiceway.arrays import Floats
from sluiceway.scoring.permit import case_keeps

FEWEST = 10  # samples for a 90 % interval


@dataclass(frozen=True)
class Odds:
    """`results` has, for each run, each sample's status, message, KPIs and permit."""

    samples: Sequence[Mapping[str, object]]
    results: Sequence[Sequence[Mapping[str, Any]]]
    varied: Mapping[str, str]  # how each key is drawn

    def values(self, run: int, kpi: str, unit: str) -> Floats:
        """A sample that failed gives NaN."""
        found = [each["kpis"].get(kpi, {"value": None}) for each in self.results[run]]
        return np.array(
            [
                math.nan if each["value"] is None else units.conversion(each["unit"], unit)(each["value"])
                for each in found
            ]
        )

    def differ(self, run: int) -> bool:
        outcomes = [(each["kpis"], each.get("permit")) for each in self.results[run]]
        return any(each != outcomes[0] for each in outcomes)

    def failures(self, run: int) -> list[str]:
        return [each["message"] for each in self.results[run] if each["status"] != "ok"]

    def warned(self, run: int) -> list[str]:
        return [each["message"] for each in self.results[run] if each["status"] == "ok" and each["message"]]

    def breaches(self, run: int) -> int:
        return sum(not case_keeps(each) for each in self.results[run])

    def chance(self, run: int) -> float:
        return self.breaches(run) / len(self.samples)

    def greatest_chance(self, run: int) -> float:
        """Return the bound of Clopper and Pearson, one-sided at 95 %."""
        from scipy.special import betaincinv

        broken, count = self.breaches(run), len(self.samples)
        return 1.0 if broken == count else float(betaincinv(broken + 1, count - broken, 0.95))


def interval(values: Floats) -> tuple[float, float]:
    """Return the range of the middle 90 %. Each evenly spread sample stands for the middle of its share."""
    known = values[np.isfinite(values)]
    if len(known) < FEWEST:
        return math.nan, math.nan
    low, high = np.quantile(known, [0.05, 0.95], method="hazen")
    return float(low), float(high)
