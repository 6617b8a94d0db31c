"""Equal first-order lags in series, sampled exactly."""

import math

import numpy as np

# The time to 90 % of a step, in time constants, as BSM1 rounds it.
_RESPONSE = {2: 3.89, 8: 11.7724}


def time_constant(response_time: float, count: int) -> float:
    if count in _RESPONSE:
        return response_time / _RESPONSE[count]
    from scipy.special import gammaincinv

    return response_time / float(gammaincinv(count, 0.9))


class Lags:
    """`state` holds each lag's output, the input before, and the input now. It starts at rest."""

    def __init__(self, count: int, constant: float, period: float) -> None:
        a = period / constant
        decay = np.array([math.exp(k * math.log(a) - a - math.lgamma(k + 1)) for k in range(count)])
        step = 1 - np.cumsum(decay)
        ramp = 1 - np.cumsum(step) / a
        free = sum(value * np.eye(count, k=-k) for k, value in enumerate(decay))
        self.ramping = np.vstack([np.column_stack([free, step - ramp, ramp]), np.eye(count + 2)[[-1, -1]]])
        self.holding = np.vstack([np.column_stack([free, 0 * step, step]), np.eye(count + 2)[[-1, -1]]])
        self.mean = np.eye(count + 2)[-1] - (self.holding - np.eye(count + 2))[:count].sum(axis=0) / a
        self.state = np.full(count + 2, math.nan)

    def _enter(self, value: float) -> None:
        if self.state[0] != self.state[0]:
            self.state[:] = value
        self.state[-1] = value

    def follow(self, value: float) -> float:
        """Return the output now, for an input that has moved in a straight line since the last call."""
        self._enter(value)
        self.state = self.ramping.dot(self.state)
        return float(self.state[-3])

    def hold(self, value: float) -> float:
        """Return the output's mean over the coming period, for an input that holds this value."""
        self._enter(value)
        mean = float(self.mean.dot(self.state))
        self.state = self.holding.dot(self.state)
        return mean
