"""What a filter's sensors can tell about the linearised plant, and which further sensor would tell most."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, RunError
from sluiceway.estimation.ekf import Ekf

_CANDIDATE_NOISE = 0.05
# A direction is unobservable if doubling it moves the readings by less than this share of their noise.
_HIDDEN = 1e-7


@dataclass(frozen=True)
class Observability:
    """`uncertainty` is what remains of each state's, from 1, after the window's readings.

    `placement` lists the candidate sensors, the most telling first, with the mean uncertainty after each.
    """

    rank: int
    unobservable: list[str]
    uncertainty: dict[str, float]
    placement: list[tuple[str, float]]

    def __str__(self) -> str:
        width = max(map(len, [*self.uncertainty, *(name for name, _ in self.placement)]))
        lines = [
            f"Rank {self.rank} of {len(self.uncertainty)}. Unobservable: "
            f"{', '.join(self.unobservable) or 'nothing'}."
        ]
        lines += ["Uncertainty left, from 100 % of each state:"]
        lines += [
            f"  {name:{width}} {100 * left:6.1f} %"
            for name, left in sorted(self.uncertainty.items(), key=lambda each: -each[1])
        ]
        lines += ["Sensors to add, with the mean uncertainty then left:"] * bool(self.placement)
        return "\n".join(
            [*lines, *(f"  {name:{width}} {100 * left:6.1f} %" for name, left in self.placement)]
        )


def _left(rows: Floats) -> Floats:
    """The posterior deviations, for a prior of 1 and rows that are scaled to unit noise."""
    triangle = np.linalg.qr(np.vstack([rows, np.eye(rows.shape[1])]), mode="r")
    return np.asarray(np.linalg.norm(np.linalg.inv(triangle), axis=1))


def analyse(ekf: Ekf, window: float, candidates: Sequence[str]) -> Observability:
    """Linearise along the model's course from its start values, which is best a steady state."""
    dynamics, unknowns, free = ekf.dynamics, ekf.unknowns, ekf.unknowns.free
    columns, count = dynamics.watch_all(candidates), max(round(window / ekf.seconds), len(free))
    if count > 20_000:
        raise InputError("the window has over 20,000 periods. Shorten it.")
    directions = np.diag(unknowns.sizes(unknowns.first))[:, free]
    point = np.append(dynamics.initial_state, unknowns.first[len(dynamics.states) :])
    inputs = np.tile(dynamics.initial_inputs, (count, 1))
    course = unknowns.predict(0, point, ekf.seconds, inputs, unknowns.seeds(count, directions))
    if not np.isfinite(course.outputs).all():
        raise RunError("The model cannot be solved from its start values.")
    slopes = course.output_slopes[:, unknowns.measured] + unknowns.offsets @ directions
    scaled = slopes / unknowns.noise(course.outputs[:, unknowns.measured])[..., None]
    rows = scaled[np.arange(count)[:, None] % ekf.sensors.every == 0]
    _, strengths, directions = np.linalg.svd(
        np.vstack([rows, np.zeros((len(free), len(free)))]), full_matrices=False
    )
    rank, labels = int((strengths > _HIDDEN).sum()), [unknowns.ports[index].name for index in free]
    hidden = [
        label
        for label, share in zip(labels, np.linalg.norm(directions[rank:], axis=0), strict=True)
        if share > 0.1
    ]
    uncertainty = dict(zip(labels, _left(rows).tolist(), strict=True))
    offers = {
        name: course.output_slopes[:, column]
        / (
            _CANDIDATE_NOISE
            * np.maximum(np.abs(course.outputs[:, [column]]), 0.1 * dynamics.variable(name).nominal)
        )
        for name, column in zip(candidates, columns, strict=True)
    }
    placement = []
    while offers:
        left, best = min(
            (float(_left(np.vstack([rows, offer])).mean()), name) for name, offer in offers.items()
        )
        rows = np.vstack([rows, offers.pop(best)])
        placement.append((best, left))
    return Observability(rank, hidden, uncertainty, placement)
