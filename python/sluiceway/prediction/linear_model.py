"""A model linearised at its start values and sampled, with its delays."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.prediction.dynamics import Linearisation


@dataclass(frozen=True)
class LinearModel:
    """x[k+1] = drift + sum_j (by_state[j] x[k-j] + by_input[j] u[k-j]), and y = c x + d u[k-1].

    x, u and y are deviations from the operating point. A delay that is no whole number of periods
    is split between two lags, which is exact for a delayed function of held inputs.
    """

    drift: Floats
    by_state: dict[int, Floats]
    by_input: dict[int, Floats]
    c: Floats
    d: Floats

    @property
    def memory(self) -> int:
        return max(*self.by_state, *self.by_input)

    def next_state(self, states: Floats, inputs: Floats) -> Floats:
        """Both have a row for each lag, the present first."""
        terms = [
            matrix @ history[lag]
            for matrices, history in ((self.by_state, states), (self.by_input, inputs))
            for lag, matrix in matrices.items()
        ]
        return np.asarray(self.drift + np.sum(terms, axis=0))


def _influential(point: Linearisation) -> list[int]:
    """Return the states that can reach an output."""
    links = (point.a != 0) | (np.abs(point.g) @ np.abs(point.delayed_by_state) != 0)
    reached = (point.c != 0).any(axis=0)
    for _ in range(len(links)):
        reached = reached | links[reached].any(axis=0)
    return [int(each) for each in np.flatnonzero(reached)]


def sampled(point: Linearisation, period: float) -> LinearModel:
    kept = _influential(point)
    if not kept:
        raise InputError("no state of the model acts on what is tracked.")
    a, size = point.a[np.ix_(kept, kept)], len(kept)

    def flow(span: float) -> tuple[Floats, Floats]:
        whole = expm(np.block([[a, np.eye(size)], [np.zeros((size, 2 * size))]]) * span)
        return whole[:size, :size], whole[:size, size:]

    transition, held = flow(period)
    by_state: dict[int, Floats] = defaultdict(lambda: np.zeros((size, size)), {0: transition})
    by_input: dict[int, Floats] = defaultdict(lambda: np.zeros_like(point.b[kept]), {0: held @ point.b[kept]})
    for number, delay in enumerate(point.delays):
        lag = math.floor(delay / period + 1e-9)
        recent = flow((lag + 1) * period - delay)[1]
        for back, share in ((lag, recent), (lag + 1, held - recent)):
            effect = share @ point.g[kept, number]
            by_state[back] += np.outer(effect, point.delayed_by_state[number, kept])
            by_input[back] += np.outer(effect, point.delayed_by_input[number])
    return LinearModel(held @ point.rates[kept], dict(by_state), dict(by_input), point.c[:, kept], point.d)
