"""Key performance indicators: what a scenario may ask for, and the formula of each kind."""

import math
from typing import Literal, NamedTuple, Self

import numpy as np
from pydantic import StrictBool, model_validator

from sluiceway.arrays import Floats
from sluiceway.cosim.settings import Number, Quantity, Section
from sluiceway.dates import Span
from sluiceway.units import SECONDS_PER

Kind = Literal[
    "mean", "rms", "min", "max", "peak", "final", "trend", "percentile", "travel",
    "integral", "ise", "iae", "excess", "time", "share", "episodes", "sum",
]  # fmt: skip

_NEEDS_ZONE = ("excess", "time", "share", "episodes")


class Kpi(Section):
    """docs/scenarios.md defines each kind."""

    kind: Kind
    of: str | dict[str, Number]
    minus: str | Number | None = None
    weight: str | None = None
    above: Quantity | None = None
    below: Quantity | None = None
    squared: StrictBool = False
    percent: Number | None = None
    at_least: Number | None = None
    per: Literal["s", "min", "h", "d"] = "d"
    by: Span | None = None
    unit: str | None = None
    description: str = ""
    main: StrictBool = False
    better: Literal["lower", "higher"] | None = None
    price: Quantity | None = None

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        if isinstance(self.of, dict) != (self.kind == "sum"):
            raise ValueError('"of" names a signal; for kind = "sum" it is a table of KPIs and their weights.')
        if (self.above is not None or self.below is not None) != (self.kind in _NEEDS_ZONE):
            raise ValueError(
                f'"above" or "below" is needed by, and only by, the kinds {", ".join(_NEEDS_ZONE)}.'
            )
        if (self.percent is not None and 0 <= self.percent <= 100) != (self.kind == "percentile"):
            raise ValueError('"percent", from 0 to 100, is needed by, and only by, kind = "percentile".')
        if (self.weight is not None and self.kind != "mean") or (self.squared and self.kind != "excess"):
            raise ValueError('"weight" is for kind = "mean", and "squared" for kind = "excess".')
        if self.at_least is not None and self.kind != "sum":
            raise ValueError('"at_least" is for kind = "sum".')
        return self

    @property
    def floor(self) -> float:
        return -math.inf if self.at_least is None else self.at_least

    def presentation(self) -> dict[str, object]:
        """Return what summary.json keeps for reports. An error or an excess is better when lower."""
        better = self.better or ("lower" if self.kind in ("ise", "iae", "excess") else None)
        stated = {"description": self.description, "main": self.main, "better": better}
        return {key: value for key, value in stated.items() if value}

    def unit_for(self, unit: str) -> str:
        """Return the KPI's unit, given the signal's."""
        if self.unit is not None:
            return self.unit
        squared = f"({unit})2" if unit else ""
        factor = squared if self.kind == "ise" or self.squared else f"({unit})" if "/" in unit else unit
        if self.kind in ("integral", "ise", "iae", "excess"):
            is_rate = unit.endswith(f"/{self.per}") and factor != squared
            return unit.removesuffix(f"/{self.per}") if is_rate else f"{factor}.{self.per}".lstrip(".")
        special = {"trend": f"{factor or 1}/{self.per}", "time": self.per, "share": "%", "episodes": "1"}
        return special.get(self.kind, unit)


class Pieces(NamedTuple):
    """A signal that runs straight from `left` to `right` in each interval."""

    spans: Floats
    left: Floats
    right: Floats


def _product(a: Pieces, b: Pieces) -> float:
    return float(a.spans @ (a.left * (2 * b.left + b.right) + a.right * (b.left + 2 * b.right))) / 6


def _positive_part(signal: Pieces) -> Pieces:
    """Cut each interval down to where the signal is above zero."""
    spans, left, right = signal
    high, low = np.maximum(left, right), np.minimum(left, right)
    share = np.divide(high, high - low, out=(high > 0).astype(float), where=(high > 0) & (low < 0))
    return Pieces(spans * share, np.maximum(left, 0), np.maximum(right, 0))


class Accumulator:
    """Takes a run's intervals in batches. All its state is in `totals` and `samples`."""

    def __init__(self, kpi: Kpi, above: float, below: float) -> None:
        self.kpi, self._above, self._below = kpi, above, below
        self.totals = {
            "sum": 0.0,
            "weight": 0.0,
            "low": math.inf,
            "high": -math.inf,
            "first": math.nan,
            "last": math.nan,
        }
        self.samples = np.zeros((2, 0))

    def add(self, signal: Pieces, weight: Pieces | None, final: float) -> None:
        totals, (spans, left, right) = self.totals, signal
        is_first = totals["weight"] == 0 and math.isnan(totals["first"])
        weight = weight or Pieces(spans, np.ones(len(spans)), np.ones(len(spans)))
        course = np.concatenate(
            [[left[0] if is_first else totals["last"]], np.column_stack([left, right]).ravel()]
        )
        totals["sum"] += self._increment(signal, weight, course, is_first) + 0 * float(course.sum())
        totals["weight"] += float(spans @ (weight.left + weight.right)) / 2
        totals["low"], totals["high"] = (
            min(totals["low"], float(course.min())),
            max(totals["high"], float(course.max())),
        )
        totals["first"] = float(left[0]) if is_first else totals["first"]
        totals["last"], totals["final"] = float(right[-1]), final
        if self.kpi.kind == "percentile":
            self.samples = np.hstack([self.samples, [(left + right) / 2, spans]])

    def _increment(self, signal: Pieces, weight: Pieces, course: Floats, is_first: bool) -> float:
        kind, (spans, left, right) = self.kpi.kind, signal
        if kind in ("mean", "integral"):
            return _product(signal, weight)
        if kind in ("rms", "ise"):
            return _product(signal, signal)
        if kind == "travel":
            return float(np.abs(np.diff(course)).sum())
        above, below = (0.0, 0.0) if kind == "iae" else (self._above, self._below)
        if kind in ("time", "share", "episodes") and above < below and math.isfinite(above + below):
            return self._inside_band(signal, course, is_first)
        if kind == "episodes":
            return _entries((course > above) | (course < below), is_first)
        sides = ((1, above), (-1, below))
        parts = [
            _positive_part(Pieces(spans, s * (left - level), s * (right - level)))
            for s, level in sides
            if math.isfinite(level)
        ]
        if kind in ("time", "share"):
            return sum(float(part.spans.sum()) for part in parts)
        return sum(
            _product(part, part) if self.kpi.squared else float(part.spans @ (part.left + part.right)) / 2
            for part in parts
        )

    def _inside_band(self, signal: Pieces, course: Floats, is_first: bool) -> float:
        if self.kpi.kind == "episodes":
            return _entries((course > self._above) & (course < self._below), is_first)
        spans, left, right = signal
        over = [
            _positive_part(Pieces(spans, left - level, right - level)).spans.sum()
            for level in (self._above, self._below)
        ]
        return float(over[0] - over[1])

    def value(self) -> float:
        totals, kind, per = self.totals, self.kpi.kind, float(SECONDS_PER[self.kpi.per])
        if totals["weight"] == 0 or math.isnan(totals["sum"]):
            return math.nan
        if kind == "percentile":
            values, spans = self.samples[:, np.argsort(self.samples[0])]
            return float(
                np.interp(self.kpi.percent or 0, 100 * (np.cumsum(spans) - spans / 2) / spans.sum(), values)
            )
        mean = totals["sum"] / totals["weight"]
        values_by_kind = {
            "mean": mean,
            "rms": math.sqrt(abs(mean)),
            "share": 100 * mean,
            "min": totals["low"],
            "max": totals["high"],
            "peak": max(totals["high"], -totals["low"]),
            "final": totals["final"],
            "trend": (totals["final"] - totals["first"]) / totals["weight"] * per,
            "travel": totals["sum"],
            "episodes": totals["sum"],
        }
        return values_by_kind.get(kind, totals["sum"] / per)


def _entries(is_inside: np.typing.NDArray[np.bool_], is_first: bool) -> float:
    return float((is_inside[1:] & ~is_inside[:-1]).sum() + (is_first and is_inside[0]))
