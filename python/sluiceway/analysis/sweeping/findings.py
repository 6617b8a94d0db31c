"""What a sweep shows: the spread of each KPI, the front of cost against quality, and what matters."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from sluiceway.analysis.comparing.odds import interval
from sluiceway.analysis.sweeping import ranking
from sluiceway.analysis.sweeping.workers import Result, value_of
from sluiceway.arrays import Floats
from sluiceway.reports import charts
from sluiceway.reports.charts import Points
from sluiceway.reports.indicators import Indicator, axes_of, indicators
from sluiceway.reports.pages import Part, write_parts
from sluiceway.reports.verdict import words_of
from sluiceway.reports.words import Cell, Line, ReportTable, listed, measure, rounded
from sluiceway.scoring.permit import Scored, case_keeps, is_kept, verdict_of

_LISTED_CASES, _DRAWN_CASES = 200, 5000
_ROUGH = 0.2  # a standard error that leaves an index open


def described(case: Mapping[str, object]) -> str:
    return ", ".join(f"{key} = {value}" for key, value in case.items())


def trouble_lines(results: Sequence[Result]) -> list[Line]:
    failed = Counter(each["message"] for each in results if each["status"] != "ok")
    warned = Counter(each["message"] for each in results if each["status"] == "ok" and each["message"])
    return [
        Line("doubt", f"{found.total()} of {len(results)} cases {verb}.", found.most_common(1)[0][0])
        for found, verb in ((failed, "failed, and are left out"), (warned, "have warnings"))
        if found
    ]


def front(costs: Floats, qualities: Floats) -> list[int]:
    """Return the cases that no other beats in both, from the cheapest on. Lower is better."""
    found: list[int] = []
    for case in np.lexsort((qualities, costs)).tolist():
        if math.isfinite(costs[case] + qualities[case]) and (
            not found or qualities[case] < qualities[found[-1]]
        ):
            found.append(case)
    return found


def _ranking_line(shares: Mapping[str, ranking.Share]) -> Line:
    key, share = next(iter(shares.items()))
    error = f" ± {100 * share.first_error:.0f}" * math.isfinite(share.first_error)
    text = f"Alone it explains {100 * share.first:.0f}{error} % of the variance."
    if share.first_error > _ROUGH:
        return Line("doubt", f"{key} seems to matter most.", f"{text} That needs more --samples.")
    return Line("", f"{key} matters most.", text)


class SweepFindings:
    """`block` is the number of samples in Saltelli's design, or else zero."""

    def __init__(
        self,
        cases: Sequence[Mapping[str, object]],
        results: Sequence[Result],
        grid: Sequence[str],
        trade_off: Sequence[str] | None,
        block: int,
    ) -> None:
        self._cases, self._results, self._block = cases, results, block
        stored = {name: kpi for each in results for name, kpi in each["kpis"].items()}
        known = indicators(stored, trade_off)
        self._values: dict[str, Floats] = {
            name: np.array([value_of(each, name) for each in results]) for name in known
        }
        self.main = [each for each in known.values() if each.is_main]
        self._axes = [known[name] for name in axes_of(stored, trade_off)]
        self._has_permit = any(each.get("permit") for each in results)
        self._keeps = np.array([case_keeps(each) for each in results])
        shares = {
            name: ranking.sobol_shares(list(cases[0]), values)
            if block
            else ranking.fitted_shares(cases, grid, values)
            for name, values in self._values.items()
        }
        self.rankings = {name: each for name, each in shares.items() if each}

    def _known(self, kpi: Indicator) -> Floats:
        values = self._values[kpi.name]
        return values[np.isfinite(values)]

    def _permit_lines(self) -> list[Line]:
        permits = [each["permit"] for each in self._results if each.get("permit")]
        judged = [each for each in permits if verdict_of(each) is not None]
        unknown = f"The permit cannot be judged in {len(permits) - len(judged)} cases:"
        gaps = [Line("doubt", unknown, "a signal has gaps or no weight.")] * (len(judged) < len(permits))
        return self._judged_lines(judged) + gaps

    def _judged_lines(self, judged: Sequence[Scored]) -> list[Line]:
        broken = Counter(
            words_of(*item) for each in judged for item in each.items() if item[1]["kept"] is False
        )
        if not broken:
            return [Line("good", f"The permit is kept in all {len(judged)} cases that were judged.")] * bool(
                judged
            )
        lead = f"The permit is broken in {sum(not is_kept(each) for each in judged)} of {len(judged)} cases:"
        return [
            Line("bad", lead, f"{listed([f'{words} in {count}' for words, count in broken.most_common()])}.")
        ]

    def lines(self) -> list[Line]:
        lines = self._permit_lines()
        for cost in (each for each in self._axes[:1] if len(self._known(each))):
            values = self._known(cost)
            low, high = interval(values)
            most = f"In 9 cases of 10 it lies between {rounded(low)} and {rounded(high)}." * (low < high)
            lines.append(
                Line(
                    "",
                    f"{cost.words} runs from {rounded(values.min())} "
                    f"to {measure(values.max(), cost.unit, 4)}.",
                    most,
                )
            )
            allowed = np.where(self._keeps, -cost.sign * self._values[cost.name], np.nan)
            if cost.sign and np.isfinite(allowed).any() and not self._block:
                best = int(np.nanargmin(allowed))
                lead = f"The best case{' that keeps the permit' * self._has_permit}:"
                value = measure(self._values[cost.name][best], cost.unit, 4)
                lines.append(Line("", lead, f"{value}, with {described(self._cases[best])}."))
            if len(shares := self.rankings.get(cost.name, {})) > 1:
                lines.append(_ranking_line(shares))
        return lines + trouble_lines(self._results)

    def _ranking_part(self) -> Part:
        shown = [each for each in self.main if each.name in self.rankings]
        if not shown:
            why = "Sobol indices need every case." if self._block else "That needs 4 cases for each key."
            return Part("What matters", remark=f"Nothing is ranked, or no KPI varies. {why}")

        def cell(share: ranking.Share) -> Cell:
            if not self._block:
                return Cell(f"{100 * share.first:.0f} %")
            first, total, first_error, total_error = (f"{100 * each:.0f}" for each in share)
            return Cell(f"{first} ± {first_error} %", f"{total} ± {total_error} %")

        rows: list[list[Cell | str]] = [
            [key, *(cell(self.rankings[each.name][key]) for each in shown)]
            for key in self.rankings[shown[0].name]
        ]
        if self._block:
            remark = (
                "Sobol indices, with standard errors: each key's share of the variance alone, "
                "and under that with its interactions."
            )
        else:
            rests = (
                max(1 - sum(share.first for share in self.rankings[each.name].values()), 0) for each in shown
            )
            rows.append(["interactions and the rest", *(f"{100 * each:.0f} %" for each in rests)])
            remark = (
                "Each key's share of the variance, from a fitted sum with a term for each. "
                "--sobol measures interactions too."
            )
        return Part(
            "What matters", ReportTable(["Key", *(each.words for each in shown)], rows), remark=remark
        )

    def _front_parts(self) -> list[Part]:
        if len(self._axes) < 2:
            return []
        x, y = (self._values[each.name] for each in self._axes)
        best = front(
            *(
                np.where(self._keeps, -(a.sign or -1) * v, np.nan)
                for a, v in zip(self._axes, (x, y), strict=True)
            )
        )
        drawn = np.arange(len(x))[:: -(-len(x) // _DRAWN_CASES)]

        def points(label: str, chosen: Sequence[int], **look: bool) -> Points:
            hints = [described(self._cases[n]) for n in chosen]
            return Points(
                label, x[chosen].tolist(), y[chosen].tolist(), int(label == "the front"), hints=hints, **look
            )

        groups = [
            points("cases", drawn[self._keeps[drawn]].tolist()),
            points(
                "break the permit", drawn[~self._keeps[drawn] & np.isfinite(x[drawn])].tolist(), is_bad=True
            ),
            points("the front", best, is_joined=True),
        ]
        remark = (
            f"On the front, no other case{' that keeps the permit' * self._has_permit} is better in both."
        )
        unknown = [each.words for each in self._axes if not each.sign]
        remark += f" Lower is taken as better for {listed(unknown)}." * bool(unknown)
        figure = charts.scatter_chart(groups, self._axes[0].title, self._axes[1].title)
        return [
            Part("Cost against quality", figures=[figure], remark=remark),
            Part("The cases on the front", self._case_table(best), is_folded=True),
        ]

    def _case_table(self, chosen: Sequence[int]) -> ReportTable:
        rows = [
            [
                *map(str, self._cases[n].values()),
                self._results[n]["status"]
                if self._results[n]["status"] != "ok"
                else ""
                if self._keeps[n]
                else "broken",
                *(rounded(self._values[each.name][n]) for each in self.main),
            ]
            for n in chosen[:_LISTED_CASES]
        ]
        return ReportTable(
            [*self._cases[0], "", *(each.title for each in self.main)], rows, len(self._cases[0]) + 1
        )

    def _spread_part(self) -> Part:
        shown = [(each, self._known(each)) for each in self.main if len(self._known(each))]
        rows: list[list[Cell | str]] = [
            [
                each.cell,
                each.shown_unit,
                *map(rounded, (own.min(), low, float(np.median(own)), high, own.max())),
            ]
            for each, own in shown
            for low, high in [interval(own)]
        ]
        return Part(
            "Distributions",
            ReportTable(["Indicator", "Unit", "Least", "5 %", "Median", "95 %", "Greatest"], rows, 2),
            [charts.histogram(own, each.title) for each, own in shown if ranking.varies(own)],
        )

    def write(self, path: Path, title: str) -> None:
        count = min(len(self._cases), _LISTED_CASES)
        cases = Part(
            f"{count} of the {len(self._cases)} cases", self._case_table(range(count)), is_folded=True
        )
        parts = [self._ranking_part(), *self._front_parts(), self._spread_part(), cases]
        write_parts(
            path, title, self.lines(), parts, ["sweep.csv and sweep.xlsx have every case and every KPI."]
        )
