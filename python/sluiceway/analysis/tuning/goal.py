"""What a search lowers, and the limits that it keeps."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.analysis.sweeping.workers import Result, value_of
from sluiceway.arrays import Floats
from sluiceway.cosim.settings import about, amount
from sluiceway.errors import InputError, suggest
from sluiceway.reports.indicators import cost_of, indicators
from sluiceway.reports.report import Cell, ReportTable
from sluiceway.reports.verdict import demand, words_of
from sluiceway.reports.words import apart, measure
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.permit import Scored, excess_of
from sluiceway.scoring.permit_results import LimitResult


class Match(NamedTuple):
    """The run whose KPI is a limit."""

    origin: str
    kpis: Scored


Level = float | str | Match


class KpiBound(NamedTuple):
    kpi: str
    sign: int  # 1 for a greatest value, and -1 for a least
    level: float
    origin: str = ""


def _typed(kpis: Scored) -> dict[str, KpiResult]:
    return {name: KpiResult.model_validate(kpi) for name, kpi in kpis.items()}


def cost_among(kpis: Scored, cost: str | None, trade_off: Sequence[str] | None) -> str:
    chosen = cost or cost_of(_typed(kpis), trade_off)
    if chosen is None or chosen not in kpis:
        what = f'there is no KPI "{cost}"' if cost else "name the KPI to lower"
        raise InputError(f"--cost: {what}. {suggest(cost or '', kpis)}")
    return chosen


def bound_of(kpis: Scored, name: str, sign: int, level: Level) -> KpiBound:
    with about(f"--{'max' if sign > 0 else 'min'} {name}"):
        if name not in kpis:
            raise InputError(f"there is no such KPI. {suggest(name, kpis)}")
        unit = kpis[name]["unit"]
        if not isinstance(level, Match):
            return KpiBound(name, sign, amount("its limit", level, unit))
        if (other := level.kpis.get(name, {})).get("value") is None:
            raise InputError(f"{level.origin} has no value for it.")
        return KpiBound(
            name, sign, units.conversion(other["unit"], unit)(other["value"]), f", as {level.origin}"
        )


class Goal:
    def __init__(self, kpis: Scored, cost: str, bounds: Sequence[KpiBound], permit: Sequence[str]) -> None:
        self.known, self.bounds, self.permit = indicators(_typed(kpis), [cost]), bounds, permit
        self.cost = self.known[cost]

    def judge(self, result: Result) -> Floats:
        """Return what is lowered, and each limit's excess as a share of it. All are NaN if one is unknown."""
        limits = result.get("permit", {})
        found = np.array(
            [
                (-1 if self.cost.sign > 0 else 1) * value_of(result, self.cost.name),
                *(
                    sign * (value_of(result, kpi) - level) / (abs(level) or 1)
                    for kpi, sign, level, _ in self.bounds
                ),
                *(_permit_excess(limits[name]) if name in limits else math.nan for name in self.permit),
            ]
        )
        return found if np.isfinite(found).all() else np.full(len(found), math.nan)

    def table(self, results: Mapping[str, Result]) -> ReportTable:
        """Return the cost and each limit, with a column for each result."""

        def cell(value: float | None, level: float, unit: str, excess: float) -> Cell:
            if value is None or math.isnan(excess):
                return Cell("-")
            text = measure(value, unit, apart(value, level, 4))
            return Cell(text, "kept", "good") if excess <= 0 else Cell(text, "broken", "bad")

        cost, judged = self.cost, [(each, self.judge(each)) for each in results.values()]
        rows = [[cost.cell, *(Cell(measure(value_of(each, cost.name), cost.unit, 4)) for each, _ in judged)]]
        for n, (kpi, sign, level, origin) in enumerate(self.bounds, 1):
            unit = self.known[kpi].unit
            label = Cell(
                self.known[kpi].words,
                f"at {'most' if sign > 0 else 'least'} {measure(level, unit, 5)}{origin}",
            )
            rows.append([label, *(cell(value_of(each, kpi), level, unit, own[n]) for each, own in judged)])
        for n, name in enumerate(self.permit, 1 + len(self.bounds)):
            limits = [each.get("permit", {}).get(name) for each, _ in judged]
            if stated := next(filter(None, limits), None):
                cells = (
                    cell(each and each["worst"], stated["limit"], stated["unit"], own[n])
                    for each, (_, own) in zip(limits, judged, strict=True)
                )
                limit = LimitResult.model_validate(stated)
                rows.append([Cell(words_of(name, limit), demand(limit)), *cells])
        return ReportTable(["", *results], rows)


def _permit_excess(limit: Mapping[str, Any]) -> float:
    return min(excess_of(limit), 0) if limit["kept"] else excess_of(limit)
