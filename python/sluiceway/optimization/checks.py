"""Checking a plan against a prediction with twice the steps, and refining the grid where it falls short."""

import math
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Course
from sluiceway.optimization.problem import Problem
from sluiceway.prediction.rollout import Seeds

_MOST_FINENESS = 256
_MOST_PARTS = 64
_RICHARDSON = 4 / 3  # the method's order is 2, so doubling the steps removes three quarters of the error
_LOOKS = 4  # at a hard limit, in each interval at the least


class PlanCheck(NamedTuple):
    """`error` is a share of each output's peak, and `overshoot` one of a limit's scale."""

    error: float
    overshoot: float  # of a hard limit, between the points at which it is kept
    growth: float  # of a disturbance of the state, over the horizon


def check(problem: Problem, point: Floats, course: Course) -> PlanCheck:
    """A course from multiple shooting is checked from its own states, as it may be unstable."""
    horizon, dynamics, state = problem.horizon, problem.horizon.dynamics, problem.situation.state
    limits, steps = problem.hard_path_limits, 2 * horizon.steps * horizon.parts
    parts = (
        max(2 * horizon.parts, min(int(steps.min()), 16), _LOOKS if horizon.fineness > 1 else 1)
        if limits
        else 1
    )
    is_lifted, scale = (
        bool(len(course.rows.transitions)),
        dynamics.nominals + np.abs(course.states).max(axis=0),
    )
    push = np.cos(np.arange(len(state)))[:, None]  # No mode is likely to be square to it.
    rows = len(horizon.spans) * parts * (len(dynamics.inputs) + 1)
    fine = horizon.predict(
        problem.situation,
        problem.moves(point),
        None if is_lifted else Seeds.of_states(rows, push * scale[:, None]),
        np.vstack([state, course.states[:-1]]) if is_lifted else None,
        (parts, -(-steps // parts)),
    )
    for transition in course.rows.transitions:
        push = np.clip(transition[:, : len(state)] @ push, -1e100, 1e100)
    growth = np.abs(push if is_lifted else fine.rows.final_slopes / scale[:, None]).max(initial=0)
    gaps = fine.outputs - course.outputs
    if is_lifted:
        gaps = np.abs(gaps) + _carried(course, fine)
    peaks = np.abs(course.outputs).max(axis=0) + dynamics.output_floors
    overshoot = 0.0
    for limit in limits:
        column, bound, *_ = limit
        kept = max((bound.sign * (course.rows.outputs[:, column] - bound.level)).max(), 0)
        excess = bound.sign * (fine.rows.outputs[:, column] - bound.level) - kept
        if excess.max() > 0 and not kept > problem.accuracy * bound.scale:
            overshoot = max(overshoot, excess[problem.first_kept_row(limit, parts) :].max() / bound.scale)
    error = _RICHARDSON * (np.abs(gaps) / peaks).max(initial=0)
    return PlanCheck(float(error) if np.isfinite(error) else math.inf, float(overshoot), float(growth))


def _carried(course: Course, fine: Course) -> Floats:
    """An interval's error in a state that is no output shows later, so it counts as a share of its peak."""
    shares = np.abs(fine.states - course.states) / (np.abs(course.states).max(axis=0) + 1e-9)
    return np.asarray(shares.max(axis=1)[:, None] * np.abs(course.outputs).max(axis=0))


def refine(problem: Problem, found: PlanCheck) -> bool:
    """Return whether the plan must be solved again on a finer grid. A needlessly fine one gets coarser."""
    horizon, accuracy = problem.horizon, problem.accuracy
    if found.error > accuracy and horizon.fineness < _MOST_FINENESS:
        factor = 2 ** math.ceil(math.log2(min(found.error / accuracy, 64)) / 2)
        horizon.fineness = min(horizon.fineness * factor, _MOST_FINENESS)
        return True
    if found.overshoot > accuracy and horizon.parts < _MOST_PARTS:
        horizon.parts *= 2
        return True
    if found.error < accuracy / 16:
        horizon.fineness = max(horizon.fineness // 2, 1)
    return False
