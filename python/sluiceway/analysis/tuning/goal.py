"""What a search lowers, and the limits that it keeps."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from sluiceway import units
from sluiceway.analysis.outcomes import kpi_value
from sluiceway.arrays import Floats
from sluiceway.cosim.settings import about, amount
from sluiceway.errors import InputError, suggest
from sluiceway.reports.indicators import cost_of, indicators
from sluiceway.reports.report import Cell, ReportTable
from sluiceway.reports.verdict import demand, words_of
from sluiceway.reports.words import apart, measure
from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.permit_results import CaseResult, LimitResult

# The signs of the two kinds of limit.
AT_MOST = 1
AT_LEAST = -1

_VALUE_DIGITS = 4
_LIMIT_DIGITS = 5


class MatchedRun(NamedTuple):
    """Another run, whose value of a KPI is taken as a limit."""

    origin: str  # how reports name the run
    kpis: Mapping[str, KpiResult]


# Where a limit lies: at a number in the KPI's unit, at a text with a unit, or at another run's value.
Level = float | str | MatchedRun


class KpiBound(NamedTuple):
    """A limit on a KPI that the tuned scenario must keep."""

    kpi: str
    sign: int  # AT_MOST or AT_LEAST
    level: float  # in the KPI's unit
    origin: str = ""  # the run whose value the level is, if there is one

    def excess(self, result: CaseResult) -> float:
        """Return how far a case is beyond the limit, as a share of the level. Within it, that is negative."""
        return self.sign * (kpi_value(result, self.kpi) - self.level) / (abs(self.level) or 1)

    def demand(self, unit: str) -> str:
        """Return the limit in words, such as "at most 4 g/m3"."""
        side = "most" if self.sign == AT_MOST else "least"
        words = f"at {side} {measure(self.level, unit, _LIMIT_DIGITS)}"
        return f"{words}, as {self.origin}" if self.origin else words


def cost_among(kpis: Mapping[str, KpiResult], cost: str | None, trade_off: Sequence[str] | None) -> str:
    """Return the name of the KPI to improve: `cost` if it is given, and else the one that ranks runs."""
    chosen = cost or cost_of(kpis, trade_off)
    if chosen is None or chosen not in kpis:
        problem = f'there is no KPI "{cost}"' if cost else "name the KPI to lower"
        raise InputError(f"--cost: {problem}. {suggest(cost or '', kpis)}")
    return chosen


def bound_of(kpis: Mapping[str, KpiResult], name: str, sign: int, level: Level) -> KpiBound:
    """Return the limit on the named KPI, with its level converted to the unit that the KPI has in `kpis`."""
    flag = "--max" if sign == AT_MOST else "--min"
    with about(f"{flag} {name}"):
        if name not in kpis:
            raise InputError(f"there is no such KPI. {suggest(name, kpis)}")
        unit = kpis[name].unit
        if not isinstance(level, MatchedRun):
            return KpiBound(name, sign, amount("its limit", level, unit))
        matched = level.kpis.get(name)
        if matched is None or matched.value is None:
            raise InputError(f"{level.origin} has no value for it.")
        return KpiBound(name, sign, units.conversion(matched.unit, unit)(matched.value), level.origin)


class Goal:
    """Judges a case by its cost, by the limits on KPIs, and by those of the permit.

    Attributes:
        cost: The KPI to improve. One that is better where higher is raised, and any other is lowered.
    """

    def __init__(
        self, kpis: Mapping[str, KpiResult], cost: str, bounds: Sequence[KpiBound], permit: Sequence[str]
    ) -> None:
        """Take the words and units from the scenario's `kpis`. `permit` names the limits to keep."""
        self._indicators = indicators(kpis, [cost])
        self._bounds = bounds
        self._permit = permit
        self.cost = self._indicators[cost]

    def judge(self, result: CaseResult) -> Floats:
        """Return the value that is lowered, followed by the excess over each limit as a share of the limit.

        The limits on KPIs come before those of the permit. If any number is unknown, all are NaN.
        """
        cost = kpi_value(result, self.cost.name)
        is_raised = self.cost.sign > 0
        numbers = [-cost if is_raised else cost]
        numbers += [bound.excess(result) for bound in self._bounds]
        numbers += [_permit_excess(result.permit.get(name)) for name in self._permit]
        if not np.isfinite(numbers).all():
            return np.full(len(numbers), math.nan)
        return np.array(numbers)

    def table(self, results: Mapping[str, CaseResult]) -> ReportTable:
        """Return a row for the cost and for each limit, with a column for each of the titled results."""
        cases = list(results.values())
        # A row for each limit, and a column for each case.
        excesses = np.array([self.judge(case)[1:] for case in cases]).T
        bound_excesses, permit_excesses = np.split(excesses, [len(self._bounds)])

        rows = [self._cost_row(cases)]
        for bound, excess_by_case in zip(self._bounds, bound_excesses, strict=True):
            rows.append(self._bound_row(bound, cases, excess_by_case))
        for name, excess_by_case in zip(self._permit, permit_excesses, strict=True):
            if any(name in case.permit for case in cases):
                rows.append(_permit_row(name, cases, excess_by_case))
        return ReportTable(["", *results], rows)

    def _cost_row(self, cases: Sequence[CaseResult]) -> list[Cell]:
        """Return the row of the cost, with its value in each case."""
        cost = self.cost
        cells = [Cell(measure(kpi_value(case, cost.name), cost.unit, _VALUE_DIGITS)) for case in cases]
        return [cost.cell, *cells]

    def _bound_row(self, bound: KpiBound, cases: Sequence[CaseResult], excesses: Floats) -> list[Cell]:
        """Return the row of a limit on a KPI, given each case's excess over the limit."""
        indicator = self._indicators[bound.kpi]
        row = [Cell(indicator.words, bound.demand(indicator.unit))]
        for case, excess in zip(cases, excesses, strict=True):
            row.append(_limit_cell(kpi_value(case, bound.kpi), bound.level, indicator.unit, excess))
        return row


def _permit_excess(limit: LimitResult | None) -> float:
    """Return the excess over a limit of the permit, or NaN if the case has no result for the limit."""
    if limit is None:
        return math.nan
    if limit.kept:  # The permit forgives rounding, and so must the search.
        return min(limit.excess, 0)
    return limit.excess


def _permit_row(name: str, cases: Sequence[CaseResult], excesses: Floats) -> list[Cell]:
    """Return the row of a limit of the permit, as the first case that has a result for it states it."""
    stated = next(case.permit[name] for case in cases if name in case.permit)
    row = [Cell(words_of(name, stated), demand(stated))]
    for case, excess in zip(cases, excesses, strict=True):
        worst = case.permit[name].worst if name in case.permit else None
        row.append(_limit_cell(worst, stated.limit, stated.unit, excess))
    return row


def _limit_cell(value: float | None, level: float, unit: str, excess: float) -> Cell:
    """Return a value marked as kept or broken, with enough digits to tell it from the limit's level."""
    if value is None or math.isnan(excess):
        return Cell("-")
    text = measure(value, unit, apart(value, level, _VALUE_DIGITS))
    return Cell(text, "kept", "good") if excess <= 0 else Cell(text, "broken", "bad")
