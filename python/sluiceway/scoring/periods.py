"""A KPI for each day, week or month."""

import copy
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.scoring.accumulator import Accumulator, Pieces

_SLIVER = 1e-6  # seconds; a shorter piece of an interval is rounding, and is dropped


def _cut(signal: Pieces, edges: Floats, start: float, end: float) -> Pieces:
    """Cut a signal's intervals, which lie between `edges`, down to the time from `start` to `end`."""
    clipped = np.clip(edges, start, end)
    kept = np.flatnonzero(np.diff(clipped) > _SLIVER)
    spans = signal.spans[kept]
    left = signal.left[kept]
    right = signal.right[kept]
    # The shares of each interval that are cut off.
    before = (clipped[kept] - edges[kept]) / spans
    after = (edges[kept + 1] - clipped[kept + 1]) / spans
    rise = right - left
    return Pieces(clipped[kept + 1] - clipped[kept], left + before * rise, right - after * rise)


class Periods:
    """Shares a signal's intervals out among successive periods, each with an accumulator of its own."""

    def __init__(self, blank: Accumulator, starts: Sequence[float], end: float) -> None:
        """Give each period a copy of `blank`. `starts` and the last period's `end` are in seconds."""
        self._edges = np.append(starts, end)
        self.accumulators = [copy.deepcopy(blank) for _ in starts]

    def add(self, edges: Floats, signal: Pieces, weight: Pieces | None) -> None:
        """Take the next batch of intervals, which lie between the times `edges`."""
        first, last = np.searchsorted(self._edges, edges[[0, -1]], "right") - 1
        for number in range(max(first, 0), min(last + 1, len(self.accumulators))):
            start, end = self._edges[number : number + 2]
            part = _cut(signal, edges, start, end)
            if len(part.spans):
                part_weight = None if weight is None else _cut(weight, edges, start, end)
                self.accumulators[number].add(part, part_weight, float(part.right[-1]))

    def values(self) -> Floats:
        """Return the KPI of each period so far."""
        return np.array([accumulator.value() for accumulator in self.accumulators])
