"""What a sweep shows: the spread of each KPI, the front of cost against quality, and what matters."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence

import numpy as np

from sluiceway.analysis.outcomes import interval, kpi_value, trouble_lines
from sluiceway.analysis.sweeping import ranking
from sluiceway.arrays import Floats
from sluiceway.reports.indicators import Indicator, axes_of, indicators
from sluiceway.reports.report import Line
from sluiceway.reports.verdict import words_of
from sluiceway.reports.words import listed, measure, rounded
from sluiceway.scoring.permit_results import CaseResult, PermitResult

_ROUGH = 0.2  # a standard error that leaves an index open


class SweepFindings:
    """The KPIs of a sweep's cases, and what follows from them. A `case` is given by its place in the sweep.

    Attributes:
        cases: The keys that each case sets.
        results: The outcome of each case.
        is_sobol: Whether the cases follow Saltelli's design for Sobol indices.
        values: Each KPI in each case, by the KPI's name. A case that has no value gives NaN.
        main: The main KPIs.
        axes: The KPIs of cost and of quality, or fewer if there are no two.
        has_permit: Whether any case was held to a permit.
        keeps: Whether each case is known to keep the permit.
        rankings: For each KPI that could be ranked, each key's share of its variance, from the largest down.
    """

    def __init__(
        self,
        cases: Sequence[Mapping[str, object]],
        results: Sequence[CaseResult],
        grid: Sequence[str],
        trade_off: Sequence[str] | None,
        is_sobol: bool,
    ) -> None:
        """Rank the keys for each KPI. `grid` names the keys that were not drawn at random."""
        self.cases = cases
        self.results = results
        self.is_sobol = is_sobol
        kpis = {name: kpi for result in results for name, kpi in result.kpis.items()}
        known = indicators(kpis, trade_off)
        self.values: dict[str, Floats] = {}
        for name in known:
            self.values[name] = np.array([kpi_value(result, name) for result in results])
        self.main = [kpi for kpi in known.values() if kpi.is_main]
        self.axes = [known[name] for name in axes_of(kpis, trade_off)]
        self.has_permit = any(result.permit for result in results)
        self.keeps = np.array([result.keeps_permit for result in results])
        self.rankings: dict[str, dict[str, ranking.Share]] = {}
        for name, values in self.values.items():
            if is_sobol:
                shares = ranking.sobol_shares(list(cases[0]), values)
            else:
                shares = ranking.fitted_shares(cases, grid, values)
            if shares:
                self.rankings[name] = shares

    def finite_values(self, kpi: Indicator) -> Floats:
        """Return a KPI in those cases that have a value for it."""
        values = self.values[kpi.name]
        return values[np.isfinite(values)]

    def settings(self, case: int) -> str:
        """Write the keys that a case sets, as in "a = 1, b = 2"."""
        return ", ".join(f"{key} = {value}" for key, value in self.cases[case].items())

    def front(self) -> list[int]:
        """Return the cases on the front of the two `axes`, among those that keep the permit."""
        cost, quality = self.axes
        return front(self._to_be_lowered(cost), self._to_be_lowered(quality))

    def lines(self) -> list[Line]:
        """Return the findings on the permit, on the cost, and on the cases that had trouble."""
        return [*self._permit_lines(), *self._cost_lines(), *trouble_lines(self.results)]

    def _to_be_lowered(self, kpi: Indicator) -> Floats:
        """Return a KPI with such a sign that lower is better, and with NaN where the permit is not kept."""
        values = self.values[kpi.name]
        return np.where(self.keeps, -values if kpi.sign > 0 else values, np.nan)

    def _permit_lines(self) -> list[Line]:
        """Say in how many cases the permit is broken, and in how many it cannot be judged."""
        permits = [result.permit for result in self.results if result.permit]
        judged = [permit for permit in permits if permit.verdict is not None]
        lines = [_judged_line(judged)] if judged else []
        if len(judged) < len(permits):
            lead = f"The permit cannot be judged in {len(permits) - len(judged)} cases:"
            lines.append(Line("doubt", lead, "a signal has gaps or no weight."))
        return lines

    def _cost_lines(self) -> list[Line]:
        """State the range of the cost, the best case, and the key that matters most."""
        if not self.axes:
            return []
        cost = self.axes[0]
        values = self.finite_values(cost)
        if not len(values):
            return []
        lead = f"{cost.words} runs from {rounded(values.min())} to {measure(values.max(), cost.unit, 4)}."
        low, high = interval(values)
        mostly = f"In 9 cases of 10 it lies between {rounded(low)} and {rounded(high)}." if low < high else ""
        lines = [Line("", lead, mostly)]
        candidates = self._to_be_lowered(cost)
        if cost.sign and np.isfinite(candidates).any() and not self.is_sobol:
            best = int(np.nanargmin(candidates))
            lead = "The best case that keeps the permit:" if self.has_permit else "The best case:"
            value = measure(self.values[cost.name][best], cost.unit, 4)
            lines.append(Line("", lead, f"{value}, with {self.settings(best)}."))
        shares = self.rankings.get(cost.name, {})
        if len(shares) > 1:
            lines.append(_ranking_line(shares))
        return lines


def front(costs: Floats, qualities: Floats) -> list[int]:
    """Return the cases that no other beats in both measures, from the cheapest on. Lower is better."""
    unbeaten: list[int] = []
    for case in np.lexsort((qualities, costs)).tolist():
        if not math.isfinite(costs[case] + qualities[case]):
            continue
        if not unbeaten or qualities[case] < qualities[unbeaten[-1]]:
            unbeaten.append(case)
    return unbeaten


def _judged_line(permits: Sequence[PermitResult]) -> Line:
    """Say how many of the cases break the permit, and how often each limit is broken."""
    breaches: Counter[str] = Counter()
    for permit in permits:
        breaches.update(words_of(name, limit) for name, limit in permit.items() if limit.kept is False)
    if not breaches:
        return Line("good", f"The permit is kept in all {len(permits)} cases that were judged.")
    broken = sum(not permit.is_kept for permit in permits)
    limits = listed([f"{words} in {count}" for words, count in breaches.most_common()])
    return Line("bad", f"The permit is broken in {broken} of {len(permits)} cases:", f"{limits}.")


def _ranking_line(shares: Mapping[str, ranking.Share]) -> Line:
    """Name the key that is ranked first, with a doubt if its share is known only roughly."""
    key, share = next(iter(shares.items()))
    error = f" ± {100 * share.first_error:.0f}" if math.isfinite(share.first_error) else ""
    text = f"Alone it explains {100 * share.first:.0f}{error} % of the variance."
    if share.first_error > _ROUGH:
        return Line("doubt", f"{key} seems to matter most.", f"{text} That needs more --samples.")
    return Line("", f"{key} matters most.", text)
