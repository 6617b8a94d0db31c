"""The limits of a discharge permit, and whether a run keeps them."""

import math
from collections.abc import Mapping
from typing import Any, Literal, Self

from pydantic import model_validator

from sluiceway.cosim.settings import Quantity, Section, limits_of
from sluiceway.dates import Calendar, Span
from sluiceway.scoring.kpis import Kpi
from sluiceway.units import DAY

_ROUNDING = 1e-12  # A constant that equals its limit keeps it, whatever its mean's last digit.
Scored = Mapping[str, Mapping[str, Any]]


class PermitLimit(Section):
    """On a signal at each instant, or on its mean over each day, week or month, or over the run."""

    of: str
    max: Quantity | None = None
    min: Quantity | None = None
    over: Literal["instant", "day", "week", "month", "run"] = "instant"
    weight: str | None = None
    description: str = ""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.max is None and self.min is None:
            raise ValueError('give "max", "min" or both.')
        if self.weight is not None and self.over == "instant":
            raise ValueError('"weight" is for a mean. Set "over" to day, week, month or run.')
        return self

    @property
    def span(self) -> Span | None:
        return None if self.over == "instant" or self.over == "run" else self.over

    def measures(self, unit: str) -> dict[str, Kpi]:
        """Return what the scorer must follow, given the signal's unit."""
        low, high = limits_of(self.min, self.max, unit)
        if self.over != "instant":
            return {"mean": Kpi(kind="mean", of=self.of, weight=self.weight, by=self.span)}
        slack = _ROUNDING * sum(abs(each) for each in (low, high) if math.isfinite(each))
        above, below = (each if math.isfinite(each) else None for each in (high + slack, low - slack))
        return {
            "min": Kpi(kind="min", of=self.of),
            "max": Kpi(kind="max", of=self.of),
            "share": Kpi(kind="share", of=self.of, above=above, below=below),
        }

    def judge(self, scored: Scored, calendar: Calendar) -> dict[str, Any]:
        """Return the entry of summary.json. Where the signal has gaps, `kept` is None."""
        whole = scored["max" if self.over == "instant" else "mean"]
        low, high = limits_of(self.min, self.max, whole["unit"])
        entry = {"kept": None, "worst": None, "limit": high if math.isfinite(high) else low}
        stated = {key: level for key, level in (("min", low), ("max", high)) if math.isfinite(level)}
        facts = {
            "unit": whole["unit"],
            **stated,
            **self.model_dump(exclude={"min", "max"}, exclude_none=True),
        }
        if whole["value"] is None:
            return entry | facts

        def excess(value: float) -> float:
            return max(value - high, low - value) - _ROUNDING * abs(value)

        if self.over == "instant":
            cases, facts["share"] = [scored["min"], whole], scored["share"]["value"]
        else:  # A period without any flow has no weighted mean, and discharges nothing.
            cases = [each for each in whole.get("by", [whole]) if each["value"] is not None]
        worst = max(cases, key=lambda each: excess(each["value"]))
        if self.span:
            facts |= {
                "period": worst["period"],
                "partial": _is_partial(worst, self.span, calendar),
                "periods": len(cases),
                "broken": sum(excess(each["value"]) > 0 for each in cases),
            }
        value = worst["value"]
        nearest = high if value - high >= low - value else low
        return {"kept": excess(value) <= 0, "worst": value, "limit": nearest} | facts


def _is_partial(period: Mapping[str, Any], span: Span, calendar: Calendar) -> bool:
    edges = [time for time, _ in calendar.spans(span, period["from"] - 40 * DAY, period["to"] + 40 * DAY)]
    return not all(any(abs(edge - period[key]) < 1e-3 for edge in edges) for key in ("from", "to"))


def is_kept(permit: Scored) -> bool:
    """A limit that cannot be judged is not known to be kept."""
    return all(each["kept"] for each in permit.values())


def case_keeps(result: Mapping[str, Any]) -> bool:
    """A case that failed is not known to keep the permit."""
    return bool(result["status"] == "ok" and is_kept(result.get("permit", {})))


def verdict_of(permit: Scored) -> bool | None:
    """Return whether it is kept, or None if no limit is broken and yet that is not known."""
    found = [each["kept"] for each in permit.values()]
    return False if False in found else None if None in found or not found else True


def excess_of(entry: Mapping[str, Any]) -> float:
    """Return how far the worst value is beyond its limit, as a share of that; below zero within it."""
    if entry["worst"] is None:
        return math.inf
    sign = 1 if entry["limit"] == entry.get("max") else -1
    return float(sign * (entry["worst"] - entry["limit"]) / (abs(entry["limit"]) or 1))
