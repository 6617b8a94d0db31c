"""Checking a plan against a prediction with twice the steps, and refining the grid where it falls short.

A course is a model's predicted states and outputs over time. A point is a vector of the solver's decision
variables.
"""

import math
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.horizon import Course, Subdivision, divided_up
from sluiceway.optimization.problem import Problem
from sluiceway.prediction.rollout import Seeds

_MOST_FINENESS = 256
_MOST_PARTS = 64
_RICHARDSON = 4 / 3  # the method's order is 2, so doubling the steps removes three quarters of the error
_MOST_ERROR_RATIO = 64  # one refinement aims to divide the error by no more than this
_NEEDLESSLY_ACCURATE = 16  # an error this many times below the accuracy allows half the steps
_LEAST_LOOKS = 4  # at a hard limit in each interval, once the grid has been refined
_MOST_FREE_LOOKS = 16  # in each interval, where the steps are taken anyway
_HUGE = 1e100  # a growing disturbance is cut off here, before it overflows
_LEAST_PEAK = 1e-9  # of a state that stays at zero


class PlanCheck(NamedTuple):
    """How far a plan's prediction can be trusted."""

    error: float  # of the outputs, as a share of each one's peak
    overshoot: float  # of a hard limit between the times at which it is kept, as a share of its scale
    growth: float  # the factor by which a disturbance of the state grows over the horizon


def check(problem: Problem, point: Floats, course: Course) -> PlanCheck:
    """Check the course that was predicted for a point against a prediction with twice the steps.

    A course from multiple shooting is checked from its own states, as it may be unstable.
    """
    horizon = problem.horizon
    state = problem.situation.state
    moves = problem.moves(point)
    subdivision = _finer_subdivision(problem)
    # A disturbance of the scaled state. No mode is likely to be square to it.
    push = np.cos(np.arange(len(state)))[:, None]
    if course.is_lifted:
        restarts = np.vstack([state, course.states[:-1]])
        fine = horizon.predict(problem.situation, moves, None, restarts, subdivision)
        for transition in course.rows.transitions:
            push = np.clip(transition[:, : len(state)] @ push, -_HUGE, _HUGE)
        gaps = np.abs(fine.outputs - course.outputs) + _carried_errors(course, fine)
    else:
        scale = (horizon.dynamics.nominals + np.abs(course.states).max(axis=0))[:, None]
        seed_rows = len(horizon.spans) * subdivision.parts * (len(horizon.dynamics.inputs) + 1)
        seeds = Seeds.of_states(seed_rows, push * scale)
        fine = horizon.predict(problem.situation, moves, seeds, None, subdivision)
        push = fine.rows.final_slopes / scale
        gaps = np.abs(fine.outputs - course.outputs)
    peaks = np.abs(course.outputs).max(axis=0) + horizon.dynamics.output_floors
    error = _RICHARDSON * (gaps / peaks).max(initial=0)
    return PlanCheck(
        error=float(error) if np.isfinite(error) else math.inf,
        overshoot=_overshoot(problem, course, fine),
        growth=float(np.abs(push).max(initial=0)),
    )


def _finer_subdivision(problem: Problem) -> Subdivision:
    """Return a grid with twice the horizon's steps, and with enough parts to see a hard limit overshot."""
    horizon = problem.horizon
    steps_per_interval = 2 * horizon.steps * horizon.parts
    parts = 1
    if problem.hard_path_limits:
        parts = max(2 * horizon.parts, min(int(steps_per_interval.min()), _MOST_FREE_LOOKS))
        if horizon.fineness > 1:
            parts = max(parts, _LEAST_LOOKS)
    return Subdivision(parts, divided_up(steps_per_interval, parts))


def _carried_errors(course: Course, fine: Course) -> Floats:
    """Return, for each interval and output, the error that the states' errors may cause later.

    An error in a state that is no output shows only after its interval. So the worst state's error, as a
    share of that state's peak, counts as the same share of each output's peak.
    """
    shares = np.abs(fine.states - course.states) / (np.abs(course.states).max(axis=0) + _LEAST_PEAK)
    return np.asarray(shares.max(axis=1)[:, None] * np.abs(course.outputs).max(axis=0))


def _overshoot(problem: Problem, course: Course, fine: Course) -> float:
    """Return by how much more the fine prediction breaks a hard limit than the plan does, in its scale.

    A limit that the plan itself clearly breaks is left out.
    """
    overshoot = 0.0
    for limit in problem.hard_path_limits:
        bound = limit.bound
        planned_excess = max((bound.sign * (course.rows.outputs[:, limit.column] - bound.level)).max(), 0)
        if planned_excess > problem.accuracy * bound.scale:
            continue
        further_excess = bound.sign * (fine.rows.outputs[:, limit.column] - bound.level) - planned_excess
        if further_excess.max() > 0:
            first_row = problem.first_kept_row(limit, fine.parts)
            overshoot = max(overshoot, further_excess[first_row:].max() / bound.scale)
    return float(overshoot)


def refine(problem: Problem, plan_check: PlanCheck) -> bool:
    """Fit the horizon's grid to a check, and return whether the plan must be solved again on a finer one.

    A needlessly fine grid gets coarser for the next plan.
    """
    horizon = problem.horizon
    accuracy = problem.accuracy
    if plan_check.error > accuracy and horizon.fineness < _MOST_FINENESS:
        # The error falls with the square of the steps.
        error_ratio = min(plan_check.error / accuracy, _MOST_ERROR_RATIO)
        doublings = math.ceil(math.log2(error_ratio) / 2)
        horizon.fineness = min(horizon.fineness * 2**doublings, _MOST_FINENESS)
        return True
    if plan_check.overshoot > accuracy and horizon.parts < _MOST_PARTS:
        horizon.parts *= 2
        return True
    if plan_check.error < accuracy / _NEEDLESSLY_ACCURATE:
        horizon.fineness = max(horizon.fineness // 2, 1)
    return False
