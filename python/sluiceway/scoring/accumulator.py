"""The formula of each kind of KPI, applied to a signal that arrives in batches of straight pieces."""

import math
from typing import Any, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.scoring.kpis import Kpi
from sluiceway.units import SECONDS_PER


class Pieces(NamedTuple):
    """A signal that runs straight from `left` to `right` in each interval."""

    spans: Floats  # the length of each interval, in seconds
    left: Floats
    right: Floats


def _integral(signal: Pieces) -> float:
    """Return the integral of a signal over its intervals."""
    return float(signal.spans @ (signal.left + signal.right)) / 2


def _integral_of_product(first: Pieces, second: Pieces) -> float:
    """Return the exact integral of the product of two signals that have the same intervals."""
    products = first.left * (2 * second.left + second.right) + first.right * (second.left + 2 * second.right)
    return float(first.spans @ products) / 6


def _positive_part(signal: Pieces) -> Pieces:
    """Cut each interval down to where the signal is above zero."""
    high = np.maximum(signal.left, signal.right)
    low = np.minimum(signal.left, signal.right)
    # The share of each interval that is kept: all or nothing, unless the signal crosses zero in it.
    share = (high > 0).astype(float)
    np.divide(high, high - low, out=share, where=(high > 0) & (low < 0))
    return Pieces(signal.spans * share, np.maximum(signal.left, 0), np.maximum(signal.right, 0))


def _part_above(signal: Pieces, level: float) -> Pieces:
    """Return how far a signal is above a level, over the times at which it is."""
    return _positive_part(Pieces(signal.spans, signal.left - level, signal.right - level))


def _part_below(signal: Pieces, level: float) -> Pieces:
    """Return how far a signal is below a level, over the times at which it is."""
    return _positive_part(Pieces(signal.spans, level - signal.left, level - signal.right))


def _parts_outside(signal: Pieces, above: float, below: float) -> list[Pieces]:
    """Return the parts of a signal above one level and below another. An infinite level has no part."""
    parts = []
    if math.isfinite(above):
        parts.append(_part_above(signal, above))
    if math.isfinite(below):
        parts.append(_part_below(signal, below))
    return parts


class Accumulator:
    """Computes one KPI of one signal, from the run's intervals in batches.

    All the state is in `totals` and `samples`, which checkpoints store. The totals are:

    - "sum": what the KPI's kind adds up, such as the integral for a mean
    - "weight": the integral of the weight, or without one the time in seconds
    - "low" and "high": the signal's extremes
    - "first" and "last": its values where the first interval begins and where the latest one ends
    - "final": its latest reading, which is there only after the first batch
    """

    def __init__(self, kpi: Kpi, above: float, below: float) -> None:
        """Begin with no intervals. The KPI's levels are in the signal's unit, and infinite if not set."""
        self.kpi = kpi
        self._above = above
        self._below = below
        self._is_band = above < below and math.isfinite(above + below)
        self.totals = {
            "sum": 0.0,
            "weight": 0.0,
            "low": math.inf,
            "high": -math.inf,
            "first": math.nan,
            "last": math.nan,
        }
        # Only for a percentile: a row of the intervals' mean values, and a row of their lengths.
        self.samples = np.zeros((2, 0))

    def add(self, signal: Pieces, weight: Pieces | None, final: float) -> None:
        """Take the next batch of intervals.

        `final` is the reading at the batch's end. Where samples are held, it differs from the last piece.
        """
        totals = self.totals
        spans, left, right = signal
        is_first = totals["weight"] == 0 and math.isnan(totals["first"])
        if weight is None:
            weight = Pieces(spans, np.ones(len(spans)), np.ones(len(spans)))
        # The signal at both ends of every interval, after the value with which the last batch ended.
        before = left[0] if is_first else totals["last"]
        corners = np.concatenate([[before], np.column_stack([left, right]).ravel()])
        # A gap in the signal must leave every kind without a value, also one that only compares or counts.
        nan_if_gap = 0 * float(corners.sum())

        totals["sum"] += self._increment(signal, weight, corners, is_first) + nan_if_gap
        totals["weight"] += _integral(weight)
        totals["low"] = min(totals["low"], float(corners.min()))
        totals["high"] = max(totals["high"], float(corners.max()))
        if is_first:
            totals["first"] = float(left[0])
        totals["last"] = float(right[-1])
        totals["final"] = final
        if self.kpi.kind == "percentile":
            self.samples = np.hstack([self.samples, [(left + right) / 2, spans]])

    def _increment(self, signal: Pieces, weight: Pieces, corners: Floats, is_first: bool) -> float:
        """Return what a batch adds to the total "sum"."""
        match self.kpi.kind:
            case "mean" | "integral":
                return _integral_of_product(signal, weight)
            case "rms" | "ise":
                return _integral_of_product(signal, signal)
            case "travel":
                return float(np.abs(np.diff(corners)).sum())
            case "iae":
                return self._excess(signal, 0.0, 0.0)
            case "excess":
                return self._excess(signal, self._above, self._below)
            case "time" | "share":
                return self._seconds_in_zone(signal)
            case "episodes":
                return self._entries_into_zone(corners, is_first)
            case _:
                return 0.0

    def _excess(self, signal: Pieces, above: float, below: float) -> float:
        """Return the integral of how far the signal is outside two levels, or that of the square."""
        parts = _parts_outside(signal, above, below)
        if self.kpi.squared:
            return sum(_integral_of_product(part, part) for part in parts)
        return sum(_integral(part) for part in parts)

    def _seconds_in_zone(self, signal: Pieces) -> float:
        """Return how long the signal is outside the KPI's levels, or between them if they make a band."""
        if self._is_band:
            over_lower_edge = _part_above(signal, self._above).spans.sum()
            over_upper_edge = _part_above(signal, self._below).spans.sum()
            return float(over_lower_edge - over_upper_edge)
        return sum(float(part.spans.sum()) for part in _parts_outside(signal, self._above, self._below))

    def _entries_into_zone(self, corners: Floats, is_first: bool) -> float:
        """Return how often the signal enters the zone that counts. To begin in the zone is an entry too."""
        if self._is_band:
            is_inside = (corners > self._above) & (corners < self._below)
        else:
            is_inside = (corners > self._above) | (corners < self._below)
        entries = float((is_inside[1:] & ~is_inside[:-1]).sum())
        if is_first and is_inside[0]:
            entries += 1
        return entries

    def value(self) -> float:
        """Return the KPI so far. It is NaN before any time or weight has come, and after a gap."""
        totals = self.totals
        if totals["weight"] == 0 or math.isnan(totals["sum"]):
            return math.nan
        mean = totals["sum"] / totals["weight"]
        unit_seconds = float(SECONDS_PER[self.kpi.per])
        match self.kpi.kind:
            case "mean":
                return mean
            case "rms":
                return math.sqrt(abs(mean))
            case "share":
                return 100 * mean
            case "min":
                return totals["low"]
            case "max":
                return totals["high"]
            case "peak":
                return max(totals["high"], -totals["low"])
            case "final":
                return totals["final"]
            case "trend":
                return (totals["final"] - totals["first"]) / totals["weight"] * unit_seconds
            case "percentile":
                return self._percentile()
            case "travel" | "episodes":
                return totals["sum"]
            case _:  # an integral, or a time
                return totals["sum"] / unit_seconds

    def _percentile(self) -> float:
        """Return the percentile of the intervals' mean values, in which each counts by its length."""
        values, spans = self.samples[:, np.argsort(self.samples[0])]
        percent_below = 100 * (np.cumsum(spans) - spans / 2) / spans.sum()
        return float(np.interp(self.kpi.percent or 0, percent_below, values))

    def save(self) -> list[Any]:
        """Return the state, for a checkpoint."""
        return [dict(self.totals), self.samples]

    def restore(self, state: list[Any]) -> None:
        """Go on from a state that `save` gave."""
        totals, self.samples = state
        self.totals = dict(totals)
