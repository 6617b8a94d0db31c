"""Sequential quadratic programming for the small dense problems of single shooting.

Each iteration solves a QP within a box, and searches along its step on an l1 merit function. The Hessian is
Gauss-Newton's, plus a BFGS estimate of the rest. Limits enter through an exact penalty, so each QP is
feasible, and an impossible problem ends at its least violation, which can then be named.
"""

import math
import time
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization import curvature as curvatures
from sluiceway.optimization.outcome import Effort, Result, Status
from sluiceway.optimization.qp import solve_qp
from sluiceway.optimization.terms import FEASIBLE, Terms

PROVED = 1e-2  # the greatest residual of an optimum. Its square is about the share of the cost left to gain.

_HARD = 1e4  # a hard limit's penalty over the size of the cost: above any multiplier of a sound problem
_FIRST_REACH = 2.0  # of the box around the point, for variables of about 1
_SHORTEST_STEP = 1e-6  # a shorter one is lost in the prediction's noise, if the variables are about 1
_LONG_STEP = 0.1  # a guessed curvature that allows a longer one says nothing about the gain beyond it
_ARMIJO = 1e-3  # the share of the promised gain that a step must give
_SHORTEST_SHARE = 1e-7  # of the QP's step, where the search gives up
_BACKTRACK = 0.1, 0.5  # each trial is between these shares of the one before
_ROUGHNESS = 1e3  # a failed search within this many tolerances has met the model's kinks or noise
_CLEARLY_INFEASIBLE = 1e-2  # beyond this violation, the least one is sought only to _ROUGH_TOLERANCE
_ROUGH_TOLERANCE = 1e-3
_SLIGHT = 1e-8  # the first curvature over Gauss-Newton's diagonal, where that covers every variable
_RESTART = 1e-6  # what a restart adds to the curvature, over that diagonal or the size of the cost


class _Proposal(NamedTuple):
    """The QP's step, and what its linear model promises."""

    step: Floats
    merit: float
    gain: float
    penalty_left: float


class _Iterate:
    """The method's state: the point, the multipliers, the Hessian's estimate and the box."""

    def __init__(self, point: Floats, terms: Terms, bounds: tuple[Floats, Floats], curvature: Floats | None):
        self.point, self.terms, (self._lower, self._upper) = point, terms, bounds
        self.multipliers, self.merit_weights = np.zeros((2, len(terms.excess)))
        self._size, self._penalties = _scales(terms)
        self.is_learned = curvature is not None
        # Where Gauss-Newton covers every variable, its diagonal tells their sizes better than a scale does.
        self._is_covered = curvature is None and terms.gauss_newton.diagonal().min() > 0
        self._is_guessed = curvature is None and not self._is_covered
        if self._is_covered:
            diagonal = np.diag(terms.gauss_newton.diagonal())
            self._curvature, self._fresh = _SLIGHT * diagonal, _RESTART * diagonal
        else:
            self._curvature = np.eye(len(point)) * self._size if curvature is None else curvature
            self._fresh = np.eye(len(point)) * (self._curvature.diagonal().mean() + self._size * _RESTART)
        self._reach = _FIRST_REACH

    def propose(self) -> _Proposal | None:
        terms = self.terms
        room = (
            np.maximum(self._lower - self.point, -self._reach),
            np.minimum(self._upper - self.point, self._reach),
        )
        found = solve_qp(terms, terms.gauss_newton + self._curvature, self._penalties, *room, self._size)
        if found is None:
            return None
        step, self.multipliers = found
        # Powell's rule: weights above the multipliers make the step a descent, and fall only slowly.
        wanted = 2 * self.multipliers
        self.merit_weights = np.minimum(
            self._penalties, np.maximum(wanted, (self.merit_weights + wanted) / 2)
        )
        merit = _merit(terms, self.merit_weights)
        left = float(self.merit_weights @ np.maximum(terms.excess + terms.excess_slopes @ step, 0))
        return _Proposal(step, merit, merit - float(terms.value + terms.gradient @ step + left), left)

    def small_gain(self, proposal: _Proposal, effort: Effort) -> float:
        is_hopeless = (
            self.terms.infeasibility > _CLEARLY_INFEASIBLE and proposal.penalty_left > proposal.merit / 2
        )
        tolerance = max(effort.tolerance, _ROUGH_TOLERANCE * is_hopeless)
        return max(tolerance * abs(proposal.merit), effort.negligible)

    def has_settled(self, proposal: _Proposal, effort: Effort) -> bool:
        """Whether the QP sees nothing worth a step, and not just because its box or its guess hides it."""
        length, penalty = float(np.abs(proposal.step).max()), proposal.merit - self.terms.value
        if self.terms.infeasibility > FEASIBLE and proposal.penalty_left <= penalty / 2:
            return False  # The step would mend most of the violation.
        if length >= self._reach >= _FIRST_REACH or (self._is_guessed and length > _LONG_STEP):
            return False
        box_share = min(self._reach / _LONG_STEP, 1)  # A box that has shrunk hides that much of the gain.
        return length < _SHORTEST_STEP or proposal.gain <= self.small_gain(proposal, effort) * box_share

    def residual(self) -> float:
        """Return the greatest residual of stationarity and complementarity, free of all units.

        Each is the root of the share of the cost that one variable, or one limit's slack, could still gain.
        """
        terms, multipliers = self.terms, self.multipliers
        cost = abs(terms.cost) + terms.resolution + np.finfo(float).tiny
        slope = terms.lagrangian_slope(multipliers)
        bend = terms.gauss_newton.diagonal() + self.is_learned * self._curvature.diagonal()
        room = np.where(slope > 0, self.point - self._lower, self._upper - self.point)
        least_bend = cost / (1 + self.point**2)  # No step is counted on beyond the variable's own size.
        if self._is_covered:
            least_bend = np.minimum(least_bend, self._fresh.diagonal() / _RESTART)
        free = np.abs(slope) / (bend + least_bend)
        underpriced = np.where(np.isfinite(terms.penalties), terms.penalties - multipliers, 0)
        gaps = np.where(terms.excess < 0, -multipliers, underpriced) * terms.excess
        gains = np.concatenate([np.abs(slope) * np.minimum(free, room), gaps])
        return math.sqrt(max(float(gains.max()), 0) / cost)

    def move(self, proposal: _Proposal, share: float, terms: Terms) -> None:
        """The box grows after a whole step. Where the QP overreached, the next one looks less far."""
        step = share * proposal.step
        length = float(np.abs(step).max())
        if share == 1:
            self._reach = max(min(2 * self._reach, _FIRST_REACH), 2 * length)
            self._reach *= 2 if length >= _FIRST_REACH else 1
        else:
            self._reach = max(2 * length, self._reach / 4)
        self._curvature = curvatures.updated(self._curvature, step, self.terms, terms, self.multipliers)
        self.point, self.terms = np.minimum(np.maximum(self.point + step, self._lower), self._upper), terms
        self.is_learned = True

    def restart(self) -> None:
        """Forget the learned curvature, which gave a step that is no descent."""
        self._curvature, self.is_learned, self._reach = self._fresh, False, self._reach / 4


def minimize(
    evaluate: Callable[[Floats], Terms],
    start: Floats,
    lower: Floats,
    upper: Floats,
    effort: Effort,
    curvature: Floats | None = None,
) -> Result:
    """`curvature` is a first guess at the part of the Hessian that Gauss-Newton lacks."""
    began, point = time.perf_counter(), np.clip(start, lower, upper)
    terms = evaluate(point)
    if not terms.is_finite:
        return Result(
            "model failure", point, terms, np.zeros(len(terms.excess)), 0, time.perf_counter() - began
        )
    now, iteration = _Iterate(point, terms, (lower, upper), curvature), 0
    proved = max(PROVED, math.sqrt(10 * effort.tolerance))

    def result(status: Status | None = None) -> Result:
        """Without a status, no step gains any more, and the residuals decide."""
        residual = now.residual()
        if status is None:
            is_feasible = now.terms.infeasibility <= FEASIBLE
            status = ("optimal" if residual <= proved else "unproved") if is_feasible else "infeasible"
        seconds = time.perf_counter() - began
        return Result(status, now.point, now.terms, now.multipliers, iteration, seconds, residual)

    for iteration in range(1, effort.iterations + 1):  # noqa: B007
        if proposal := now.propose():
            has_settled = now.has_settled(proposal, effort)
            if has_settled and ((ended := result()).status != "unproved" or effort.negligible):
                return ended
            if accepted := _search(evaluate, now.point, proposal, now.merit_weights):
                now.move(proposal, *accepted)
                if time.perf_counter() - began > effort.seconds:
                    return result("time limit")
                continue
            if has_settled or proposal.gain <= _ROUGHNESS * now.small_gain(proposal, effort):
                return result()
        if not now.is_learned:
            return result("stalled")
        now.restart()
    return result("iteration limit")


def solve_linearised(terms: Terms, lower: Floats, upper: Floats) -> tuple[Status, Floats]:
    """Solve the one QP of these terms, as a linear MPC does. The bounds are on the step."""
    if not terms.is_finite:
        return "model failure", np.zeros(len(lower))
    size, weights = _scales(terms)
    found = solve_qp(
        terms, terms.gauss_newton, weights, np.maximum(lower, -1e12), np.minimum(upper, 1e12), size
    )
    if found is None:
        return "stalled", np.zeros(len(lower))
    left = (terms.excess + terms.excess_slopes @ found[0])[np.isinf(terms.penalties)]
    return "optimal" if left.max(initial=0) <= FEASIBLE else "infeasible", found[0]


def _scales(terms: Terms) -> tuple[float, Floats]:
    """Return the size of the cost, and the penalty of each limit."""
    dearest = float(terms.penalties[np.isfinite(terms.penalties)].max(initial=0))
    size = max(float(np.abs(terms.gradient).max()), float(terms.gauss_newton.max()), dearest / _HARD)
    size = size if size > terms.resolution else max(terms.resolution, 1.0)
    return size, np.where(np.isinf(terms.penalties), _HARD * size, terms.penalties)


def _merit(terms: Terms, weights: Floats) -> float:
    return terms.value + float(weights @ np.maximum(terms.excess, 0))


def _search(
    evaluate: Callable[[Floats], Terms], point: Floats, proposal: _Proposal, weights: Floats
) -> tuple[float, Terms] | None:
    """Return the share of the step that meets Armijo's rule. Each trial is at a parabola's lowest point."""
    (step, merit, gain, _), share = proposal, 1.0
    while share > _SHORTEST_SHARE and gain > 0:
        terms = evaluate(point + share * step)
        change = _merit(terms, weights) - merit if terms.is_finite else math.inf
        if change <= -_ARMIJO * share * gain:
            return share, terms
        share *= min(max(gain * share / (2 * (change + gain * share)), _BACKTRACK[0]), _BACKTRACK[1])
    return None
