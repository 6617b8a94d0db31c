"""The limits of a discharge permit, as a scenario gives them, and how a run is judged by each."""

import math
from collections.abc import Mapping
from typing import NamedTuple, Self

from pydantic import Field, model_validator

from sluiceway.cosim.settings import Quantity, Section, limits_of
from sluiceway.dates import Calendar, Span
from sluiceway.scoring.kpi_results import KpiResult, PeriodResult
from sluiceway.scoring.kpis import Kpi
from sluiceway.scoring.permit_results import LimitResult, Over
from sluiceway.scoring.records import finite_or_none
from sluiceway.units import DAY

_ROUNDING = 1e-12  # A constant that equals its limit keeps it, whatever its mean's last digit.
_LONGER_THAN_A_MONTH = 40 * DAY
_SAME_TIME = 1e-3  # seconds


class PermitLimit(Section):
    """A limit on a signal at each instant, or on its mean over each day, week or month, or over the run."""

    of: str = Field(description='The signal that is limited, such as "plant.TN".')
    max: Quantity | None = Field(
        default=None,
        description="The greatest value allowed; a plain number is in the signal's unit. "
        'Give this, "min" or both.',
    )
    min: Quantity | None = Field(
        default=None, description="The least value allowed; a plain number is in the signal's unit."
    )
    over: Over = Field(
        default="instant",
        description="Whether the limit holds at each instant, or for the mean of each day, week or month, "
        "or for the mean of the whole scored time.",
    )
    weight: str | None = Field(
        default=None,
        description="For a limit on a mean, a signal to weight it by, such as the effluent's flow. "
        "Without it, all times count alike.",
    )
    description: str = Field(default="", description="The words that reports show in place of the name.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.max is None and self.min is None:
            raise ValueError('give "max", "min" or both.')
        if self.weight is not None and self.over == "instant":
            raise ValueError('"weight" is for a mean. Set "over" to day, week, month or run.')
        return self

    @property
    def span(self) -> Span | None:
        """The kind of period whose means are limited, or None if the limit is not on periods."""
        if self.over == "instant" or self.over == "run":
            return None
        return self.over


class _Allowed(NamedTuple):
    """The range in which a limit allows a value to be. A side without a limit is infinite."""

    low: float
    high: float

    def excess(self, value: float) -> float:
        """Return how far a value is outside the range, beyond rounding. Inside, that is zero or less."""
        return max(value - self.high, self.low - value) - _ROUNDING * abs(value)

    def nearest_limit(self, value: float) -> float:
        """Return the end of the range that a value is beyond, or else is nearest to."""
        return self.high if value - self.high >= self.low - value else self.low


class LimitJudge:
    """Says what the scorer must measure for one limit, and judges a run by those measures."""

    def __init__(self, limit: PermitLimit, unit: str, calendar: Calendar) -> None:
        """Convert the limit to its signal's `unit`. `calendar` is the one by which the run is divided."""
        self._limit = limit
        self._unit = unit
        self._calendar = calendar
        self._allowed = _Allowed(*limits_of(limit.min, limit.max, unit))
        self.measures = self._choose_measures()

    def _choose_measures(self) -> dict[str, Kpi]:
        """Return the KPIs by which the limit is judged. Checkpoints hold their names."""
        limit = self._limit
        if limit.over != "instant":
            return {"mean": Kpi(kind="mean", of=limit.of, weight=limit.weight, by=limit.span)}
        slack = _ROUNDING * sum(abs(level) for level in self._allowed if math.isfinite(level))
        above = finite_or_none(self._allowed.high + slack)
        below = finite_or_none(self._allowed.low - slack)
        return {
            "min": Kpi(kind="min", of=limit.of),
            "max": Kpi(kind="max", of=limit.of),
            "share": Kpi(kind="share", of=limit.of, above=above, below=below),
        }

    def judge(self, measured: Mapping[str, KpiResult]) -> LimitResult:
        """Return how a run stands to the limit, given the result of each of `measures`."""
        is_instant = self._limit.over == "instant"
        whole = measured["max" if is_instant else "mean"]
        if whole.value is None:  # The signal has gaps, or no weight at all.
            return self._result(None)
        if is_instant:
            worst = max(measured["min"].number, whole.number, key=self._allowed.excess)
            return self._result(worst).model_copy(update={"share": measured["share"].value})
        if self._limit.span:
            return self._judge_periods(whole.by, self._limit.span)
        return self._result(whole.value)

    def _judge_periods(self, periods: list[PeriodResult], span: Span) -> LimitResult:
        """Return the result for the worst day, week or month, with a count of those that break the limit."""
        # A period without any flow has no weighted mean, and discharges nothing.
        judged = [period for period in periods if period.value is not None]
        excesses = [self._allowed.excess(period.number) for period in judged]
        worst = judged[excesses.index(max(excesses))]
        details = {
            "period": worst.period,
            "partial": self._is_partial(worst, span),
            "periods": len(judged),
            "broken": sum(excess > 0 for excess in excesses),
        }
        return self._result(worst.value).model_copy(update=details)

    def _is_partial(self, period: PeriodResult, span: Span) -> bool:
        """Return whether a period begins or ends elsewhere than the calendar's day, week or month does."""
        around = self._calendar.spans(
            span, period.start - _LONGER_THAN_A_MONTH, period.end + _LONGER_THAN_A_MONTH
        )
        begins_whole = any(abs(edge - period.start) < _SAME_TIME for edge, _ in around)
        ends_whole = any(abs(edge - period.end) < _SAME_TIME for edge, _ in around)
        return not (begins_whole and ends_whole)

    def _result(self, worst: float | None) -> LimitResult:
        """Return the result for the worst value, which is None if the limit cannot be judged."""
        allowed = self._allowed
        if worst is None:
            is_kept = None
            level = allowed.high if math.isfinite(allowed.high) else allowed.low
        else:
            is_kept = allowed.excess(worst) <= 0
            level = allowed.nearest_limit(worst)
        return LimitResult(
            kept=is_kept,
            worst=worst,
            limit=level,
            unit=self._unit,
            min=finite_or_none(allowed.low),
            max=finite_or_none(allowed.high),
            of=self._limit.of,
            over=self._limit.over,
            weight=self._limit.weight,
            description=self._limit.description,
        )
