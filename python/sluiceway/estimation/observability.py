"""Finding what a filter's sensors can tell about the linearised plant, and which further one would tell most.

The analysis rests on a matrix R with a row for each reading in a window of time, and a column for each
estimated value at the window's start. An entry is the reading's slope by that value, with the reading in
units of its noise and the value in units of its size. The rank of R counts the directions that the readings
reveal. From a prior covariance of I, they leave the covariance (R^T R + I)^-1.

A course is a model's predicted states and outputs over time. Slopes are first derivatives (a gradient or a
Jacobian), and "by" means "with respect to".
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, RunError
from sluiceway.estimation.ekf import Ekf
from sluiceway.prediction.rollout import Prediction

_MOST_PERIODS = 20_000  # in the window
_CANDIDATE_NOISE = 0.05  # of a candidate sensor's value
_CANDIDATE_FLOOR = 0.1  # of its nominal value: the least value to which that noise refers
# A direction is unobservable if doubling it moves the readings by less than this share of their noise.
_HIDDEN = 1e-7
_HIDDEN_SHARE = 0.1  # A state is named as unobservable if more of it than this lies in such directions.


@dataclass(frozen=True)
class Observability:
    """What a window of readings tells about a filter's states and parameters.

    Attributes:
        rank: The number of independent directions that the readings reveal.
        unobservable: The states that take part in the other directions.
        uncertainty: What remains of each state's standard deviation after the readings, from 1.
        placement: The candidate sensors, the most telling first. Each has the mean uncertainty that is left
            with it and all those before it.
    """

    rank: int
    unobservable: list[str]
    uncertainty: dict[str, float]
    placement: list[tuple[str, float]]

    def __str__(self) -> str:
        width = max(len(name) for name in [*self.uncertainty, *dict(self.placement)])

        def row(name: str, left: float) -> str:
            return f"  {name:{width}} {100 * left:6.1f} %"

        unobservable = ", ".join(self.unobservable) or "nothing"
        lines = [
            f"Rank {self.rank} of {len(self.uncertainty)}. Unobservable: {unobservable}.",
            "Uncertainty left, from 100 % of each state:",
        ]
        least_known_first = sorted(self.uncertainty, key=lambda name: -self.uncertainty[name])
        lines += [row(name, self.uncertainty[name]) for name in least_known_first]
        if self.placement:
            lines.append("Sensors to add, with the mean uncertainty then left:")
            lines += [row(name, left) for name, left in self.placement]
        return "\n".join(lines)


def analyse(ekf: Ekf, window: float, candidates: Sequence[str]) -> Observability:
    """Test a filter's sensors along its model's course from the start values, which are best a steady state.

    Args:
        ekf: A filter that has not started.
        window: The time over which readings count, in seconds. It has at least one period for each
            estimated value.
        candidates: The variables of the model that further sensors could measure.
    """
    unknowns = ekf.unknowns
    candidate_columns = ekf.dynamics.watch_all(candidates)
    periods = max(round(window / ekf.seconds), len(unknowns.free))
    if periods > _MOST_PERIODS:
        raise InputError(f"the window has over {_MOST_PERIODS:,} periods. Shorten it.")
    directions = np.diag(unknowns.sizes(unknowns.first))[:, unknowns.free]
    course = _course(ekf, periods, directions)

    rows = _rows_of_sensors(ekf, course, directions)
    labels = [unknowns.ports[entry].name for entry in unknowns.free]
    rank, hidden_shares = _rank_and_hidden_shares(rows)
    offers = {
        name: _rows_of_candidate(course, column, ekf.dynamics.variable(name).nominal)
        for name, column in zip(candidates, candidate_columns, strict=True)
    }
    return Observability(
        rank=rank,
        unobservable=[
            label for label, share in zip(labels, hidden_shares, strict=True) if share > _HIDDEN_SHARE
        ],
        uncertainty=dict(zip(labels, _uncertainty_left(rows).tolist(), strict=True)),
        placement=_placement(rows, offers),
    )


def _course(ekf: Ekf, periods: int, directions: Floats) -> Prediction:
    """Predict from the model's own start values, with slopes along each column of `directions`."""
    dynamics = ekf.dynamics
    unknowns = ekf.unknowns
    point = np.append(dynamics.initial_state, unknowns.first[len(dynamics.states) :])
    inputs = np.tile(dynamics.initial_inputs, (periods, 1))
    course = unknowns.predict(0, point, ekf.seconds, inputs, unknowns.seeds(periods, directions))
    if not np.isfinite(course.outputs).all():
        raise RunError("The model cannot be solved from its start values.")
    return course


def _rows_of_sensors(ekf: Ekf, course: Prediction, directions: Floats) -> Floats:
    """Return R for the readings that the filter's own sensors give along the course."""
    unknowns = ekf.unknowns
    slopes = course.output_slopes[:, unknowns.measured] + unknowns.offsets @ directions
    noise = unknowns.noise(course.outputs[:, unknowns.measured])
    is_due = np.arange(len(slopes))[:, None] % ekf.sensors.every == 0
    return np.asarray((slopes / noise[..., None])[is_due])


def _rows_of_candidate(course: Prediction, column: int, nominal: float) -> Floats:
    """Return the rows that a sensor on this output of the course would add to R."""
    sizes = np.maximum(np.abs(course.outputs[:, [column]]), _CANDIDATE_FLOOR * nominal)
    return np.asarray(course.output_slopes[:, column] / (_CANDIDATE_NOISE * sizes))


def _rank_and_hidden_shares(rows: Floats) -> tuple[int, Floats]:
    """Return the rank of R, and for each column the length of its unit vector's unobservable part."""
    count = rows.shape[1]
    # The zeros make sure that the decomposition has all directions, however few the readings.
    padded = np.vstack([rows, np.zeros((count, count))])
    _, strengths, directions = np.linalg.svd(padded, full_matrices=False)
    rank = int((strengths > _HIDDEN).sum())
    return rank, np.linalg.norm(directions[rank:], axis=0)


def _uncertainty_left(rows: Floats) -> Floats:
    """Return the standard deviations that R leaves: the roots of the diagonal of (R^T R + I)^-1."""
    triangle = np.linalg.qr(np.vstack([rows, np.eye(rows.shape[1])]), mode="r")
    return np.asarray(np.linalg.norm(np.linalg.inv(triangle), axis=1))


def _placement(rows: Floats, offers: Mapping[str, Floats]) -> list[tuple[str, float]]:
    """Add the candidates' rows to R one by one, each time those that leave the least mean uncertainty."""
    remaining = dict(offers)
    placement = []
    while remaining:
        outcomes = [
            (float(_uncertainty_left(np.vstack([rows, offer])).mean()), name)
            for name, offer in remaining.items()
        ]
        left, best = min(outcomes)
        rows = np.vstack([rows, remaining.pop(best)])
        placement.append((best, left))
    return placement
