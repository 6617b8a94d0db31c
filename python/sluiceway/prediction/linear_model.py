"""Sampling a linearised model, with its delays, for the linear MPC."""

import math
from collections import defaultdict
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.prediction.linearisation import Linearisation

_ROUNDING = 1e-9  # periods: a delay this much short of a whole number of them counts as that number


@dataclass(frozen=True)
class LinearModel:
    """A linear model in discrete time.

        x[k+1] = drift + sum over j of (by_state[j] x[k-j] + by_input[j] u[k-j])
        y[k] = c x[k] + d u[k-1]

    The states x, the inputs u and the outputs y are deviations from the operating point. k counts the
    periods, and j is a lag in periods.
    """

    drift: Floats
    by_state: dict[int, Floats]
    by_input: dict[int, Floats]
    c: Floats
    d: Floats

    @property
    def memory(self) -> int:
        """The longest lag, in periods."""
        return max(*self.by_state, *self.by_input)

    def next_state(self, states: Floats, inputs: Floats) -> Floats:
        """Return x[k+1]. The states and the inputs have a row for each lag, the present first."""
        from_states = [matrix @ states[lag] for lag, matrix in self.by_state.items()]
        from_inputs = [matrix @ inputs[lag] for lag, matrix in self.by_input.items()]
        return np.asarray(self.drift + np.sum(from_states + from_inputs, axis=0))


def sampled(point: Linearisation, period: float) -> LinearModel:
    """Return the model for inputs that hold over each period, without the states that reach no output.

    A delay that is no whole number of periods is split between two lags: the older sample acts in the first
    part of a period, and the more recent one in the rest. That is exact for a delayed function of held
    inputs.

    Args:
        point: The model in continuous time.
        period: The time between samples, in seconds.
    """
    kept = _influential_states(point)
    if not kept:
        raise InputError("no state of the model acts on what is tracked.")
    a = point.a[np.ix_(kept, kept)]
    b = point.b[kept]
    transition, whole_period = _exponential_and_integral(a, period)
    by_state: dict[int, Floats] = defaultdict(lambda: np.zeros(a.shape), {0: transition})
    by_input: dict[int, Floats] = defaultdict(lambda: np.zeros_like(b), {0: whole_period @ b})
    for number, delay in enumerate(point.delays):
        recent_lag = math.floor(delay / period + _ROUNDING)
        _, last_part = _exponential_and_integral(a, (recent_lag + 1) * period - delay)
        shares = {recent_lag: last_part, recent_lag + 1: whole_period - last_part}
        for lag, share in shares.items():
            effect = share @ point.g[kept, number]
            by_state[lag] += np.outer(effect, point.delayed_by_state[number, kept])
            by_input[lag] += np.outer(effect, point.delayed_by_input[number])
    drift = whole_period @ point.rates[kept]
    return LinearModel(drift, dict(by_state), dict(by_input), point.c[:, kept], point.d)


def _influential_states(point: Linearisation) -> list[int]:
    """Return the states that act on an output, directly or through other states and delays."""
    through_delays = np.abs(point.g) @ np.abs(point.delayed_by_state)
    depends_on = (point.a != 0) | (through_delays != 0)  # the row's rate on the column's state
    is_influential = (point.c != 0).any(axis=0)
    for _ in range(len(depends_on)):
        is_influential = is_influential | depends_on[is_influential].any(axis=0)
    return [int(index) for index in np.flatnonzero(is_influential)]


def _exponential_and_integral(a: Floats, span: float) -> tuple[Floats, Floats]:
    """Return exp(a span), and the integral of exp(a s) over s from 0 to the span.

    For dx/dt = a x + r with a constant r, these carry x and r to the state after the span. Both are blocks
    of the exponential of [[a, I], [0, 0]] span.
    """
    size = len(a)
    exponential = expm(np.block([[a, np.eye(size)], [np.zeros((size, 2 * size))]]) * span)
    return exponential[:size, :size], exponential[:size, size:]
