"""Equal first-order lags in series, sampled exactly."""

import math

import numpy as np

# The time to 90 % of a step in time constants, as BSM1 rounds it, by the number of lags.
_BSM1_RESPONSE_TIMES = {2: 3.89, 8: 11.7724}
_LAST_LAG = -3  # its place in the state, before the two inputs


def time_constant(response_time: float, count: int) -> float:
    """Return the time constant with which `count` lags reach 90 % of a step in `response_time`.

    The result has the unit of `response_time`.
    """
    if count in _BSM1_RESPONSE_TIMES:
        return response_time / _BSM1_RESPONSE_TIMES[count]
    from scipy.special import gammaincinv

    return response_time / float(gammaincinv(count, 0.9))


class Lags:
    """A chain of lags that moves by one period in each call. It starts at rest at its first input.

    Attributes:
        state: Each lag's output, then the input before, and then the present input. It is NaN at first.
        ramping: The matrix that moves the state if the input runs straight between those two values.
        holding: The matrix that moves the state if the present input holds.
        mean: The row that gives the last lag's mean over the coming period, if the present input holds.
    """

    def __init__(self, count: int, constant: float, period: float) -> None:
        """Compute the matrices for `count` lags, whose time `constant` has the same unit as `period`."""
        ratio = period / constant
        # The share of a lag's value that is k lags further on after one period.
        decay = np.array([math.exp(k * math.log(ratio) - ratio - math.lgamma(k + 1)) for k in range(count)])
        free_response = sum(share * np.eye(count, k=-k) for k, share in enumerate(decay))
        # Each lag's output after one period from rest, if the input is 1, and if it rises from 0 to 1.
        step_response = 1 - np.cumsum(decay)
        ramp_response = 1 - np.cumsum(step_response) / ratio

        identity = np.eye(count + 2)
        keep_input = identity[[-1, -1]]  # The present input becomes the one before.
        ramping_lags = np.column_stack([free_response, step_response - ramp_response, ramp_response])
        holding_lags = np.column_stack([free_response, 0 * step_response, step_response])
        self.ramping = np.vstack([ramping_lags, keep_input])
        self.holding = np.vstack([holding_lags, keep_input])
        # What leaves the chain is what enters it, less what the lags gain.
        self.mean = identity[-1] - (self.holding - identity)[:count].sum(axis=0) / ratio
        self.state = np.full(count + 2, math.nan)

    def _enter(self, value: float) -> None:
        """Put the present input into the state. Lags that have no state yet start at rest at that input."""
        if math.isnan(self.state[0]):
            self.state[:] = value
        self.state[-1] = value

    def follow(self, value: float) -> float:
        """Return the present output, for an input that has moved straight to `value` since the last call."""
        self._enter(value)
        self.state = self.ramping.dot(self.state)
        return float(self.state[_LAST_LAG])

    def hold(self, value: float) -> float:
        """Return the output's mean over the coming period, for an input that holds `value`."""
        self._enter(value)
        mean = float(self.mean.dot(self.state))
        self.state = self.holding.dot(self.state)
        return mean
