"""Which of several runs to choose, and what that saves. reasons.py puts the decision into words.

A sample is one Monte Carlo draw of the noise's seed and of the uncertain keys.
"""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from sluiceway.analysis.comparing.odds import Odds
from sluiceway.arrays import Floats
from sluiceway.reports.indicators import axes_of, cost_of
from sluiceway.reports.side_by_side import KpiRow, kpi_rows, labels
from sluiceway.reports.verdict import demand, words_of
from sluiceway.reports.words import percent
from sluiceway.results.run import StoredRun
from sluiceway.results.summary import Summary, summary_of
from sluiceway.scoring.prices import YEARLY_COST

BASELINE = 0  # the place of the run that the others are held against
TOLERATED = 0.1  # the share of the samples in which a choice may break the permit


class Decision:
    """The choice among runs: the cheapest that keeps the permit, also in nearly all samples.

    A run is given by its index in `runs`, both in arguments and in the attributes below.

    Attributes:
        rows: Each KPI in all runs, by its name.
        cost: The KPI by which the runs are ranked, if all that finished have one in common.
        quality: The KPI that is traded against the cost, if there is one.
        ranked: The runs that could be chosen at all, from the cheapest on.
        keeping: Those of `ranked` that keep the permit.
        safe: Those of `keeping` that also keep it in enough of the samples.
        obstacle: Why the runs are not judged on the same terms, or "" if they are.
        choice: The run to choose, if there is one.
    """

    def __init__(self, runs: Sequence[StoredRun], odds: Odds | None = None) -> None:
        self.runs = runs
        self.odds = odds
        self.labels = labels(runs)
        self.summaries = [summary_of(run) for run in runs]
        self.permits = [summary.permit for summary in self.summaries]
        self.has_permit = any(self.permits)

        self.rows = {row.about.name: row for row in kpi_rows(runs)}
        finished = [summary for summary in self.summaries if summary.status == "ok"]
        self.cost = self._shared_cost(finished)
        self.quality = self._quality(finished)

        self.ranked = self._ranked()
        self.keeping = [run for run in self.ranked if self.permits[run].is_kept]
        self.safe = [run for run in self.keeping if odds is None or odds.chance(run) <= TOLERATED]
        self.obstacle = self._unlike_terms()
        self.choice = self.safe[0] if self.safe and self.cost and not self.obstacle else None

    @property
    def is_in_money(self) -> bool:
        """Whether the runs are ranked by their yearly cost."""
        return self.cost is not None and self.cost.about.name == YEARLY_COST

    @property
    def is_higher_better(self) -> bool:
        """Whether the KPI that serves as the cost is one to raise, such as a yield."""
        return self.cost is not None and self.cost.about.sign > 0

    @property
    def _sign(self) -> int:
        return -1 if self.is_higher_better else 1

    def nominal_saving(self, run_index: int, against: int = BASELINE) -> float:
        """Return by how much a run's own, unsampled cost is better than another's, or NaN if unknown."""
        if self.cost is None:
            return math.nan
        return self._sign * (self.cost.values[against] - self.cost.values[run_index])

    def saving_per_sample(self, run_index: int, against: int = BASELINE) -> Floats:
        """Return a run's saving in each sample. Without samples or a cost, the array is empty."""
        if self.odds is None or self.cost is None:
            return np.zeros(0)
        about = self.cost.about
        costs = self.odds.values(run_index, about.name, about.unit)
        other_costs = self.odds.values(against, about.name, about.unit)
        return self._sign * (other_costs - costs)

    def saving_share(self, run: int, against: int = BASELINE) -> str:
        """Write the size of a saving as a percentage of the other run's cost, unless that cost is zero."""
        size = abs(self.cost.values[against]) if self.cost else 0
        return percent(100 * abs(self.nominal_saving(run, against)) / size) if size else ""

    def _shared_cost(self, finished: Sequence[Summary]) -> KpiRow | None:
        """Return the first cost that all finished runs have. So prices count only where all have them."""
        candidates = [cost_of(summary.kpis, summary.trade_off) for summary in finished]
        candidates += [summary.trade_off[0] for summary in finished if summary.trade_off]
        for name in candidates:
            if name and all(name in summary.kpis for summary in finished):
                return self.rows[name]
        return None

    def _quality(self, finished: Sequence[Summary]) -> KpiRow | None:
        """Return the KPI of quality of the first finished run that has one."""
        for summary in finished:
            axes = axes_of(summary.kpis, summary.trade_off)
            if len(axes) > 1:
                return self.rows[axes[1]]
        return None

    def _ranked(self) -> list[int]:
        """Sort the runs that finished with a cost. A foresight bound is no control that could be chosen."""
        costs = self.cost.values if self.cost else [0.0] * len(self.runs)
        rivals = []
        for run, summary in enumerate(self.summaries):
            if summary.status == "ok" and math.isfinite(costs[run]) and summary.bound is None:
                rivals.append(run)
        return sorted(rivals, key=lambda run: self._sign * costs[run])

    def _unlike_terms(self) -> str:
        """Name a limit or a price that one run is judged by, and another is not."""
        for run, other in itertools.permutations(sorted(self.ranked), 2):
            label = self.labels[run]
            other_label = self.labels[other]
            for name, limit in self.permits[run].items():
                other_limit = self.permits[other].get(name)
                if other_limit is None or demand(limit) != demand(other_limit):
                    return (
                        f"{other_label} is not held to the limit that {label} has for {words_of(name, limit)}"
                    )
            if self.is_in_money:
                for name, kpi in self.summaries[run].kpis.items():
                    other_kpi = self.summaries[other].kpis.get(name)
                    if kpi.price is not None and other_kpi is not None and other_kpi.price is None:
                        return f"{name} has a price in {label}, and none in {other_label}"
        return ""
