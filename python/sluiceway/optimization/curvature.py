"""The part of the Lagrangian's Hessian that Gauss-Newton lacks: measured, or learned from steps."""

import math
from collections.abc import Callable

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.terms import Terms

_PROBE = 1e-2  # wide enough to average over a model's kinks
_FLATTEST = 1e-5  # an eigenvalue's least share of the greatest, so that the QP stays well conditioned
_POWELL = 0.2  # one update lowers the curvature along its step to no less than this share
_LEAST_COSINE = 0.02  # a change of slope that is nearly square to its step would blow the matrix up


def measured(
    evaluate: Callable[[Floats], Terms], point: Floats, upper: Floats, multipliers: Floats
) -> Floats:
    """Return it by differences, made positive definite.

    BFGS would need many iterations to learn it where the cost is nearly linear, as economic ones are.
    """
    base = evaluate(point)
    if len(multipliers) != len(base.excess):
        multipliers = np.where((base.excess > 0) & np.isfinite(base.penalties), base.penalties, 0)
    probes = np.diag(np.where(point + _PROBE <= upper, _PROBE, -_PROBE))
    slope = base.lagrangian_slope(multipliers)
    rows = [(evaluate(point + step).lagrangian_slope(multipliers) - slope) / step.sum() for step in probes]
    hessian = np.nan_to_num(np.array(rows) - base.gauss_newton, posinf=0, neginf=0)
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 2)
    values = np.maximum(np.abs(values), _FLATTEST * np.abs(values).max() + 1e-12)
    return np.asarray((vectors * values) @ vectors.T)


def updated(curvature: Floats, step: Floats, before: Terms, after: Terms, multipliers: Floats) -> Floats:
    """Powell's damped BFGS update."""
    change = after.lagrangian_slope(multipliers) - before.lagrangian_slope(multipliers)
    change -= after.gauss_newton @ step
    expected = curvature @ step
    bend, expected_bend = float(step @ change), float(step @ expected)
    if bend < _LEAST_COSINE * math.sqrt(float(step @ step) * float(change @ change)):
        change, bend = _POWELL * expected, _POWELL * expected_bend
    elif bend < _POWELL * expected_bend:
        share = (1 - _POWELL) * expected_bend / (expected_bend - bend)
        change, bend = share * change + (1 - share) * expected, _POWELL * expected_bend
    if min(bend, expected_bend) <= 0:
        return curvature
    return np.asarray(curvature + np.array([change, expected]).T @ [change / bend, expected / -expected_bend])
