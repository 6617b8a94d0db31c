"""The part of the Lagrangian's Hessian that Gauss-Newton lacks: measured, or learned from steps.

That part is called the curvature here. The Lagrangian is the terms' value plus multipliers . excess.

A point is a vector of the solver's decision variables.
"""

import math
from collections.abc import Callable

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.optimization.terms import Terms

_PROBE = 1e-2  # wide enough to average over a model's kinks
_FLATTEST = 1e-5  # an eigenvalue's least share of the greatest, so that the QP stays well conditioned
_LEAST_EIGENVALUE = 1e-12  # where the measured matrix is zero
_POWELL = 0.2  # one update lowers the curvature along its step to no less than this share
_LEAST_COSINE = 0.02  # a change of slope that is nearly square to its step would blow the matrix up


def measured(
    evaluate: Callable[[Floats], Terms], point: Floats, upper: Floats, multipliers: Floats
) -> Floats:
    """Return the curvature at a point, from differences of the gradient, made positive definite.

    BFGS would need many iterations to learn it where the cost is nearly linear, as economic ones are.
    Each variable is probed upwards, unless that would pass its bound in `upper`. If the `multipliers` do not
    fit the limits, each soft limit that is broken takes its penalty, and all others zero.
    """
    terms = evaluate(point)
    if len(multipliers) != len(terms.excess):
        multipliers = np.where((terms.excess > 0) & np.isfinite(terms.penalties), terms.penalties, 0)
    probes = np.diag(np.where(point + _PROBE <= upper, _PROBE, -_PROBE))
    slope = terms.lagrangian_slope(multipliers)
    hessian_rows = []
    for probe in probes:
        probed_slope = evaluate(point + probe).lagrangian_slope(multipliers)
        hessian_rows.append((probed_slope - slope) / probe.sum())
    curvature = np.nan_to_num(np.array(hessian_rows) - terms.gauss_newton, posinf=0, neginf=0)
    return _positive_definite(curvature)


def _positive_definite(matrix: Floats) -> Floats:
    """Return the matrix's symmetric part, with negative eigenvalues mirrored and tiny ones raised."""
    eigenvalues, eigenvectors = np.linalg.eigh((matrix + matrix.T) / 2)
    sizes = np.abs(eigenvalues)
    sizes = np.maximum(sizes, _FLATTEST * sizes.max() + _LEAST_EIGENVALUE)
    return np.asarray((eigenvectors * sizes) @ eigenvectors.T)


def updated(curvature: Floats, step: Floats, before: Terms, after: Terms, multipliers: Floats) -> Floats:
    """Return the curvature after a step between two points' terms, by Powell's damped BFGS update.

    With B the curvature, s the step, and y the change of the Lagrangian's gradient that Gauss-Newton does not
    explain, the update is B + y y^T / (s . y) - B s (B s)^T / (s . B s). Where s . y is too small, y is first
    moved towards B s, so that B stays positive definite.
    """
    change = after.lagrangian_slope(multipliers) - before.lagrangian_slope(multipliers)
    change -= after.gauss_newton @ step  # y
    expected_change = curvature @ step  # B s
    bend = float(step @ change)
    expected_bend = float(step @ expected_change)
    if bend < _LEAST_COSINE * math.sqrt(float(step @ step) * float(change @ change)):
        change = _POWELL * expected_change
        bend = _POWELL * expected_bend
    elif bend < _POWELL * expected_bend:
        share = (1 - _POWELL) * expected_bend / (expected_bend - bend)
        change = share * change + (1 - share) * expected_change
        bend = _POWELL * expected_bend
    if min(bend, expected_bend) <= 0:
        return curvature
    # One product gives both terms of rank one.
    columns = np.array([change, expected_change]).T
    rows = np.array([change / bend, expected_change / -expected_bend])
    return np.asarray(curvature + columns @ rows)
