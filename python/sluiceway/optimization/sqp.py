"""Sequential quadratic programming for the small dense problems of single shooting.

The Hessian is Gauss-Newton's, plus a BFGS estimate of the rest. Limits enter through an exact penalty,
so each QP is feasible, and an impossible problem ends at its least violation, which can then be named.
"""

import math
import time
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.journal import Solve
from sluiceway.optimization.qp import solve_qp
from sluiceway.optimization.terms import FEASIBLE, Terms

Status = Literal["optimal", "infeasible", "iteration limit", "time limit", "stalled", "model failure"]

_HARD = 1e4  # the penalty of a hard limit, relative to the size of the cost
_LONGEST_STEP = 2.0  # the variables are scaled to about 1
_SHORTEST_STEP = 1e-6
_PROBE = 1e-2


class Effort(NamedTuple):
    iterations: int = 100
    seconds: float = math.inf
    tolerance: float = 1e-7  # on the relative gain that the next step promises
    negligible: float = 0.0  # a gain that is too small to matter, whatever the cost


class Result(NamedTuple):
    """`point` is always within its bounds, but is a solution only if the status is optimal."""

    status: Status
    point: Floats
    terms: Terms
    multipliers: Floats
    iterations: int
    seconds: float

    def record(self, fallback: str) -> Solve:
        """`fallback` is what acts if this is no solution."""
        if self.status == "optimal":
            return Solve(self.status, self.iterations, self.seconds, "", self.terms.worst_violation(True))
        detail = self.terms.worst_violation() if self.terms.is_finite else ""
        return Solve(self.status, self.iterations, self.seconds, fallback, detail)


def minimize(
    evaluate: Callable[[Floats], Terms],
    start: Floats,
    lower: Floats,
    upper: Floats,
    effort: Effort,
    curvature: Floats | None = None,
) -> Result:
    """`curvature` is a first guess at the part of the Hessian that Gauss-Newton lacks."""
    began = time.perf_counter()
    point = np.clip(start, lower, upper)
    terms = evaluate(point)
    multipliers, iteration = np.zeros(len(terms.excess)), 0

    def result(status: Status) -> Result:
        if status == "optimal" and terms.infeasibility > FEASIBLE:
            status = "infeasible"
        return Result(status, point, terms, multipliers, iteration, time.perf_counter() - began)

    if not terms.is_finite:
        return result("model failure")
    size, weights = _scales(terms)
    merit_weights = np.zeros(len(weights))
    first_guess = np.eye(len(point)) * size * (1e-8 if terms.gauss_newton.diagonal().min() > 0 else 1.0)
    curvature, is_learned = (first_guess, False) if curvature is None else (curvature, True)
    reach, restart = (
        _LONGEST_STEP,
        curvature if not is_learned else curvature.diagonal().mean() * np.eye(len(point)),
    )
    for iteration in range(1, effort.iterations + 1):  # noqa: B007
        hessian = terms.gauss_newton + curvature
        room = np.maximum(lower - point, -reach), np.minimum(upper - point, reach)
        found = solve_qp(terms, hessian, weights, *room, size)
        if found is not None:
            step, multipliers = found
            merit_weights = np.minimum(
                weights, np.maximum(2 * multipliers, (merit_weights + 2 * multipliers) / 2)
            )
            merit = _merit(terms, merit_weights)
            left = merit_weights @ np.maximum(terms.excess + terms.excess_slopes @ step, 0)
            gain = merit - float(terms.value + terms.gradient @ step + left)
            is_settled = terms.infeasibility <= FEASIBLE or left > 0.5 * (merit - terms.value)
            small = max(effort.tolerance * abs(merit), effort.negligible)
            if terms.infeasibility > 0.01 and left > 0.5 * merit:  # The least violation need not be exact.
                small = max(small, 1e-3 * merit)
            if np.abs(step).max() < _SHORTEST_STEP or (gain <= small * min(10 * reach, 1) and is_settled):
                return result("optimal")
            accepted = _search(evaluate, point, step, merit, gain, merit_weights)
            if accepted is not None:
                moved, next_terms = accepted
                # Where the QP overreached, the next one looks less far.
                is_whole = np.array_equal(moved, step)
                reach = (
                    min(2 * reach, _LONGEST_STEP)
                    if is_whole
                    else max(2 * float(np.abs(moved).max()), reach / 4)
                )
                curvature = _updated(curvature, moved, terms, next_terms, multipliers)
                point, terms, is_learned = np.clip(point + moved, lower, upper), next_terms, True
                if time.perf_counter() - began > effort.seconds:
                    return result("time limit")
                continue
            if gain <= 1e3 * small:  # What is left is the model's own roughness.
                return result("optimal")
        if not is_learned:
            return result("stalled")
        curvature, is_learned, reach = restart + np.eye(len(point)) * size * 1e-6, False, reach / 4
    return result("iteration limit")


def measure_curvature(
    evaluate: Callable[[Floats], Terms], point: Floats, upper: Floats, multipliers: Floats
) -> Floats:
    """Return the Lagrangian's Hessian beyond Gauss-Newton's, by differences, made positive definite.

    BFGS would need many iterations to learn it where the cost is nearly linear, as economic ones are.
    """
    base = evaluate(point)
    if len(multipliers) != len(base.excess):
        multipliers = np.where((base.excess > 0) & np.isfinite(base.penalties), base.penalties, 0)
    rows = []
    for step in np.diag(np.where(point + _PROBE <= upper, _PROBE, -_PROBE)):
        moved = evaluate(point + step)
        rows.append(
            (moved.gradient - base.gradient + multipliers @ (moved.excess_slopes - base.excess_slopes))
            / step.sum()
        )
    hessian = np.nan_to_num(np.array(rows) - base.gauss_newton)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    return np.asarray((vectors * np.maximum(np.abs(values), 1e-5 * np.abs(values).max() + 1e-12)) @ vectors.T)


def solve_linearised(terms: Terms, lower: Floats, upper: Floats) -> tuple[Status, Floats]:
    """Solve the one QP of these terms, as a linear MPC does. The bounds are on the step."""
    if not terms.is_finite:
        return "model failure", np.zeros(len(lower))
    size, weights = _scales(terms)
    found = solve_qp(
        terms, terms.gauss_newton, weights, np.maximum(lower, -1e6), np.minimum(upper, 1e6), size
    )
    if found is None:
        return "stalled", np.zeros(len(lower))
    left = (terms.excess + terms.excess_slopes @ found[0])[np.isinf(terms.penalties)]
    return "optimal" if left.max(initial=0) <= FEASIBLE else "infeasible", found[0]


def _scales(terms: Terms) -> tuple[float, Floats]:
    """Return the size of the cost, and the penalty of each limit."""
    size = max(float(np.abs(terms.gradient).max()), float(terms.gauss_newton.max()), 1e-12)
    size = max(size, 1e-4 * float(terms.penalties[np.isfinite(terms.penalties)].max(initial=0)))
    size = size if size > 1e-12 else 1.0
    weights = np.where(np.isinf(terms.penalties), _HARD * size, terms.penalties)
    return size, weights


def _merit(terms: Terms, weights: Floats) -> float:
    return terms.value + float(weights @ np.maximum(terms.excess, 0))


def _search(
    evaluate: Callable[[Floats], Terms],
    point: Floats,
    step: Floats,
    merit: float,
    gain: float,
    weights: Floats,
) -> tuple[Floats, Terms] | None:
    """Shorten the step until it gives a part of the promised gain."""
    length = 1.0
    while length > 1e-7 and gain > 0:
        terms = evaluate(point + length * step)
        change = _merit(terms, weights) - merit if terms.is_finite else math.inf
        if change <= -1e-3 * length * gain:
            return length * step, terms
        length *= min(max(gain * length / (2 * (change + gain * length)), 0.1), 0.5)
    return None


def _updated(curvature: Floats, step: Floats, before: Terms, after: Terms, multipliers: Floats) -> Floats:
    """Powell's damped BFGS update, for the part of the Lagrangian's Hessian that Gauss-Newton lacks."""
    change = after.gradient - before.gradient - after.gauss_newton @ step
    change += multipliers @ after.excess_slopes - multipliers @ before.excess_slopes
    expected = curvature @ step
    bend, expected_bend = float(step @ change), float(step @ expected)
    if bend < 0.02 * math.sqrt(float(step @ step) * float(change @ change)):
        change, bend = 0.2 * expected, 0.2 * expected_bend
    elif bend < 0.2 * expected_bend:
        share = 0.8 * expected_bend / (expected_bend - bend)
        change, bend = share * change + (1 - share) * expected, 0.2 * expected_bend
    if min(bend, expected_bend) <= 0:
        return curvature
    return curvature + np.outer(change, change / bend) - np.outer(expected, expected / expected_bend)
