"""A KPI for each day, week or month."""

import copy
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.scoring.kpis import Accumulator, Pieces

_SLIVER = 1e-6  # seconds


def _part(signal: Pieces, edges: Floats, start: float, end: float) -> Pieces:
    """Cut the intervals between `edges` down to what lies from `start` to `end`."""
    inner = np.clip(edges, start, end)
    kept = np.flatnonzero(np.diff(inner) > _SLIVER)
    spans, left, right = (each[kept] for each in signal)
    before, after = (inner[kept] - edges[kept]) / spans, (edges[kept + 1] - inner[kept + 1]) / spans
    return Pieces(
        inner[kept + 1] - inner[kept], left + before * (right - left), right - after * (right - left)
    )


class Periods:
    def __init__(self, blank: Accumulator, starts: Sequence[float], end: float) -> None:
        self._edges, self.parts = np.append(starts, end), [copy.deepcopy(blank) for _ in starts]

    def add(self, edges: Floats, signal: Pieces, weight: Pieces | None) -> None:
        first, last = np.searchsorted(self._edges, edges[[0, -1]], "right") - 1
        for number in range(max(first, 0), min(last + 1, len(self.parts))):
            limits = self._edges[number : number + 2]
            if len((part := _part(signal, edges, *limits)).spans):
                self.parts[number].add(part, weight and _part(weight, edges, *limits), float(part.right[-1]))

    def values(self) -> Floats:
        return np.array([each.value() for each in self.parts])
