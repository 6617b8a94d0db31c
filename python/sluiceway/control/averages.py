"""Limits on moving averages, which join what has happened to what is predicted.

With y_k the variable at the end of period k, and w_k its weight or else 1, the average over a window is

    m = sum_k w_k y_k / sum_k w_k,   and   dm = sum_k (w_k dy_k + (y_k - m) dw_k) / sum_k w_k.

Only the predicted periods have slopes.

A course is a model's predicted states and outputs over time. Slopes are first derivatives (a gradient or a
Jacobian). A tick is a nanosecond of simulated time.
"""

from collections.abc import Mapping
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from sluiceway.arrays import Floats
from sluiceway.cosim.settings import Number, Period
from sluiceway.optimization.horizon import Course
from sluiceway.optimization.limits import Limit, path_limits
from sluiceway.optimization.terms import Bound, Terms
from sluiceway.prediction.dynamics import BaseDynamics

_LEAST_WEIGHT = 1e-12  # of a whole window, so that one without any flow divides by no zero


class AverageLimit(Limit):
    """The keys of a limit on a variable's mean over each window that ends within the horizon."""

    at: Literal["path", "end"] = Field(
        default="path",
        description="It has no effect on an average, which is limited in each window that ends within the "
        "horizon.",
    )
    relax: Annotated[Number, Field(gt=1)] | None = Field(
        default=None, description="It has no effect on an average."
    )
    window: Period = Field(
        description="The time over which the mean is taken, a whole number of periods. A window may reach "
        "into the past."
    )
    weight: str | None = Field(
        default=None,
        description="The model's variable, such as a flow, by which the mean is weighted. By default it is a "
        "mean over time.",
    )


class WindowLimit(NamedTuple):
    """One side of a limit on a moving average of a prediction's output."""

    column: int
    bound: Bound
    length: int  # of the window, in periods
    weight_column: int | None

    def add_to(self, terms: Terms, past: Floats, course: Course, time: float, period: float) -> None:
        """Limit the average over each window that ends within a course, which starts at `time`.

        `past` has a row of outputs for each earlier period, the oldest first. A window that the past does not
        fill yet is not limited, unless it is the last. `time` and `period` are in seconds.
        """
        outputs = np.vstack([past, course.outputs])
        past_count = len(past)
        first_end = min(max(past_count + 1, self.length), len(outputs))
        ends = np.arange(first_end, len(outputs) + 1)  # for each window, the row after its last
        rows = np.arange(len(outputs))
        in_window = (rows < ends[:, None]) & (rows >= ends[:, None] - self.length)

        values = outputs[:, self.column]
        row_weights = 1.0 if self.weight_column is None else outputs[:, self.weight_column]
        weights = in_window * row_weights
        total_weights = np.maximum(weights.sum(axis=1), _LEAST_WEIGHT)
        means = weights @ values / total_weights
        slopes = weights[:, past_count:] @ course.output_slopes[:, self.column]
        if self.weight_column is not None:
            deviations = in_window * (values - means[:, None])
            slopes += deviations[:, past_count:] @ course.output_slopes[:, self.weight_column]
        end_times = time + (ends - past_count) * period
        terms.limit(self.bound, means, slopes / total_weights[:, None], end_times, shares=1 / len(ends))


def window_limits(
    averages: Mapping[str, AverageLimit], period: int, dynamics: BaseDynamics
) -> list[WindowLimit]:
    """Return each side of the limits in `averages`, for a controller whose period has so many ticks."""
    limits = []
    for name, keys in averages.items():
        sides = path_limits({name: keys}, dynamics)
        weight_column = None if keys.weight is None else dynamics.watch(keys.weight)
        for side in sides:
            limits.append(WindowLimit(side.column, side.bound, keys.window // period, weight_column))
    return limits
