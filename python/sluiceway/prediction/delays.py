"""Predicting through delays of fixed length, by the method of steps.

The compiled model takes each delayed value as one of its last inputs, and gives each signal that is delayed
as one of its last outputs. A stretch no longer than the shortest delay needs only what is already known.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from sluiceway.arrays import Floats
from sluiceway.prediction.rollout import Prediction, Rollout, Seeds


class Delay(NamedTuple):
    seconds: float
    jumps: bool  # whether its signal jumps with the inputs, and so holds between samples


def _mean_weights(times: Floats, starts: Floats, ends: Floats, jumps: bool) -> Floats:
    """Return how much each sample counts in the signal's mean over each window.

    A signal that jumps has each sample's value since the sample before. Beyond the samples it stays.
    """
    bounds = np.concatenate([[-np.inf], times[:-1], [np.inf]])
    if jumps:
        overlaps = np.minimum(ends[:, None], bounds[1:]) - np.maximum(starts[:, None], bounds[:-1])
        return np.asarray(np.maximum(overlaps, 0) / (ends - starts)[:, None])
    place = np.interp((starts + ends) / 2, times, np.arange(len(times)))
    return np.asarray(np.maximum(1 - np.abs(place[:, None] - np.arange(len(times))), 0))


class DelayedRollout(Rollout):
    """`past` has a row for each sample: its time, and then the signals just before it."""

    def __init__(self, delays: Sequence[Delay], *compiled: Any) -> None:
        super().__init__(*compiled)
        self.delays = list(delays)
        self.past: Floats = np.zeros((0, 1 + len(delays)))

    def save(self) -> dict[str, Any]:
        return {"delayed": self.past}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.past = state["delayed"]

    def observe(self, time: float, state: Floats, inputs: Floats) -> None:
        """Record the signals, given the inputs that have acted until now."""
        past = self.past[self.past[:, 0] < time]
        delayed = [
            np.interp(time - each.seconds, past[:, 0], past[:, 1 + n]) if len(past) else 0.0
            for n, each in enumerate(self.delays)
        ]
        for _ in range(1 if len(past) else len(self.delays)):  # At first, each delay passes its signal on.
            known = np.append(inputs, delayed)[None]
            delayed = list(
                super().predict(time, state, np.array([1e-9]), 1, known).outputs[0, -len(self.delays) :]
            )
        oldest = np.searchsorted(past[:, 0], time - max(each.seconds for each in self.delays)) - 1
        self.past = np.vstack([past[max(oldest, 0) :], [time, *delayed]])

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
        assert weigh is None and restarts is None  # noqa: PT018
        counts, count, (_, width) = np.full(len(spans), steps), len(self.delays), inputs.shape
        interval, lengths = np.arange(len(spans)).repeat(counts), (spans / counts).repeat(counts)
        edges, known = np.append(0, np.cumsum(lengths)), len(self.past)
        directions = seeds.directions if seeds else 0
        given = np.zeros((len(spans), width + 1, directions))
        if seeds:
            shape = len(spans) * (width + 1), directions
            given[:] = (
                sparse.csr_array((seeds.values, seeds.columns, seeds.start), shape)
                .toarray()
                .reshape(given.shape)
            )
        # Each sample has its value, and then its slopes.
        times, samples = (
            np.append(self.past[:, 0] - time, edges[1:]),
            np.zeros((known + len(lengths), count, 1 + directions)),
        )
        samples[:known, :, 0] = self.past[:, 1:]
        slopes = seeds.states if seeds and seeds.states is not None else np.zeros((len(state), directions))
        parts, first, shortest = [], 0, min(each.seconds for each in self.delays)
        while first < len(lengths):
            last = max(
                int(np.searchsorted(edges, edges[first] + shortest * (1 + 1e-9), "right")) - 1, first + 1
            )
            rows, seen = slice(first, last), known + first
            starts, ends = edges[rows], edges[first + 1 : last + 1]
            delayed = np.stack(
                [
                    _mean_weights(times[:seen], starts - each.seconds, ends - each.seconds, each.jumps)
                    @ samples[:seen, n]
                    for n, each in enumerate(self.delays)
                ],
                axis=1,
            )
            own = given[interval[rows]]
            stretch = Seeds.of(np.hstack([own[:, :width], delayed[..., 1:], 0 * own[:, width:]]), slopes)
            values = np.hstack([inputs[interval[rows]], delayed[..., 0]])
            part = super().predict(time + edges[first], state, lengths[rows], 1, values, stretch)
            samples[seen : known + last] = np.dstack(
                [part.outputs[:, -count:], part.output_slopes[:, -count:]]
            )
            parts.append(part)
            state, slopes, first = part.states[-1], part.final_slopes, last
        states, outputs, output_slopes = (
            np.concatenate([each[n] for each in parts])[np.cumsum(counts) - 1] for n in range(3)
        )
        return parts[-1]._replace(
            states=states, outputs=outputs[:, :-count], output_slopes=output_slopes[:, :-count]
        )
