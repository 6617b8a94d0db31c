"""Predicting through delays of fixed length, by the method of steps.

The compiled model takes each delayed value as one of its last inputs, and gives each signal that is delayed
as one of its last outputs. A stretch no longer than the shortest delay needs only what is already known, so
it is predicted like a model without delays. Its signals then join the samples that later stretches read.

A rollout integrates a model over a horizon, with the derivatives of the result (see prediction/rollout.py).
Slopes are first derivatives (a gradient or a Jacobian), and "by" means "with respect to".
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.prediction.compiled_model import CompiledModel
from sluiceway.prediction.rollout import INSTANT, Prediction, Rollout, Seeds

_ROUNDING = 1e-9  # the share by which a stretch may be longer than the shortest delay


class Delay(NamedTuple):
    """One delay of a model."""

    seconds: float
    jumps: bool  # whether its signal jumps with the inputs, and so holds between samples


class DelayedRollout(Rollout):
    """The rollout of a model with delays. It remembers the signals that are on their way.

    Attributes:
        past: A row for each call of `observe` that still matters: its time, and then the signals just
            before that time.
    """

    def __init__(self, model: CompiledModel, delays: Sequence[Delay]) -> None:
        super().__init__(model)
        self.delays = list(delays)
        self.past: Floats = np.zeros((0, 1 + len(delays)))

    def save(self) -> dict[str, Any]:
        return {"delayed": self.past}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.past = state["delayed"]

    def observe(self, time: float, state: Floats, inputs: Floats) -> None:
        """Record the present signals, and forget those that have passed through the longest delay."""
        past = self.past[self.past[:, 0] < time]
        times = past[:, 0]
        if len(past):
            delayed = [
                np.interp(time - delay.seconds, times, past[:, 1 + number])
                for number, delay in enumerate(self.delays)
            ]
            signals = self._signals(time, state, inputs, delayed)
        else:
            # At first, each delay passes its signal on. Each round gets through one more delay of a chain.
            signals = np.zeros(len(self.delays))
            for _ in self.delays:
                signals = self._signals(time, state, inputs, signals)
        longest = max(delay.seconds for delay in self.delays)
        oldest = max(int(np.searchsorted(times, time - longest)) - 1, 0)
        self.past = np.vstack([past[oldest:], [time, *signals]])

    def _signals(self, time: float, state: Floats, inputs: Floats, delayed: ArrayLike) -> Floats:
        """Return the signals that enter the delays at one instant, given the values that leave them."""
        all_inputs = np.append(inputs, delayed)[None]
        instant = super().predict(time, state, np.array([INSTANT]), 1, all_inputs)
        return instant.outputs[0, -len(self.delays) :]

    def predict(
        self,
        time: float,
        state: Floats,
        spans: Floats,
        steps: ArrayLike,
        inputs: Floats,
        seeds: Seeds | None = None,
        weigh: Callable[[Floats], Floats] | None = None,
        restarts: Floats | None = None,
        stages: Floats | None = None,
    ) -> Prediction:
        """Predict stretch by stretch, after at least one `observe`. Slopes by the spans are not taken."""
        assert weigh is None
        assert restarts is None
        delay_count = len(self.delays)
        step_counts = np.full(len(spans), steps)
        interval_of_step = np.arange(len(spans)).repeat(step_counts)
        lengths = (spans / step_counts).repeat(step_counts)
        edges = np.append(0, np.cumsum(lengths))  # of the steps, in seconds from `time`

        input_slopes = _input_slopes(seeds, *inputs.shape)
        directions = input_slopes.shape[2]
        state_slopes = np.zeros((len(state), directions))
        if seeds is not None and seeds.states is not None:
            state_slopes = seeds.states

        # The samples are the past ones, and then one for each step. Each has its value, and then its slopes.
        past_count = len(self.past)
        times = np.append(self.past[:, 0] - time, edges[1:])
        samples = np.zeros((len(times), delay_count, 1 + directions))
        samples[:past_count, :, 0] = self.past[:, 1:]

        parts = []
        for first, end in self._stretches(edges):
            intervals = interval_of_step[first:end]
            known = past_count + first
            delayed = self._delayed_means(times[:known], samples[:known], edges[first : end + 1])
            all_inputs = np.hstack([inputs[intervals], delayed[..., 0]])
            span_slopes = np.zeros((end - first, 1, directions))
            all_slopes = np.hstack([input_slopes[intervals], delayed[..., 1:], span_slopes])
            part = super().predict(
                time + edges[first],
                state,
                lengths[first:end],
                1,
                all_inputs,
                Seeds.of(all_slopes, state_slopes),
            )
            samples[known : past_count + end, :, 0] = part.outputs[:, -delay_count:]
            samples[known : past_count + end, :, 1:] = part.output_slopes[:, -delay_count:]
            parts.append(part)
            state = part.states[-1]
            state_slopes = part.final_slopes

        last_steps = np.cumsum(step_counts) - 1
        states = np.concatenate([part.states for part in parts])[last_steps]
        outputs = np.concatenate([part.outputs for part in parts])[last_steps]
        output_slopes = np.concatenate([part.output_slopes for part in parts])[last_steps]
        return parts[-1]._replace(
            states=states, outputs=outputs[:, :-delay_count], output_slopes=output_slopes[:, :-delay_count]
        )

    def _stretches(self, edges: Floats) -> list[tuple[int, int]]:
        """Group the steps between the edges into stretches, and return each one's first and last edge.

        A stretch is no longer than the shortest delay, unless its one step is.
        """
        reach = min(delay.seconds for delay in self.delays) * (1 + _ROUNDING)
        stretches = []
        first = 0
        while first < len(edges) - 1:
            last_within = int(np.searchsorted(edges, edges[first] + reach, "right")) - 1
            end = max(last_within, first + 1)
            stretches.append((first, end))
            first = end
        return stretches

    def _delayed_means(self, times: Floats, samples: Floats, edges: Floats) -> Floats:
        """Return what leaves the delays in each step between the edges, in the form of the samples."""
        means = []
        for number, delay in enumerate(self.delays):
            weights = _mean_weights(times, edges[:-1] - delay.seconds, edges[1:] - delay.seconds, delay.jumps)
            means.append(weights @ samples[:, number])
        return np.stack(means, axis=1)


def _input_slopes(seeds: Seeds | None, intervals: int, input_count: int) -> Floats:
    """Return the seeds of the inputs as a dense array, by interval, input and direction."""
    if seeds is None:
        return np.zeros((intervals, input_count, 0))
    rows_each = input_count + 1
    shape = intervals * rows_each, seeds.directions
    matrix = sparse.csr_array((seeds.values, seeds.columns, seeds.start), shape).toarray()
    return np.asarray(matrix.reshape(intervals, rows_each, seeds.directions)[:, :input_count])


def _mean_weights(times: Floats, starts: Floats, ends: Floats, jumps: bool) -> Floats:
    """Return how much each sample counts in the signal's mean over each window, by window and sample.

    A signal that jumps has each sample's value since the sample before. Any other is interpolated linearly,
    at the window's middle. Beyond the samples, both stay as they are.
    """
    if jumps:
        bounds = np.concatenate([[-np.inf], times[:-1], [np.inf]])
        overlaps = np.minimum(ends[:, None], bounds[1:]) - np.maximum(starts[:, None], bounds[:-1])
        return np.asarray(np.maximum(overlaps, 0) / (ends - starts)[:, None])
    numbers = np.arange(len(times))
    middles = np.interp((starts + ends) / 2, times, numbers)  # as fractional numbers of samples
    return np.asarray(np.maximum(1 - np.abs(middles[:, None] - numbers), 0))
