"""The SQP solver against published optima and IPOPT."""

import casadi as ca
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sluiceway.optimization.outcome import Effort
from sluiceway.optimization.sqp import minimize
from sluiceway.optimization.terms import Bound, Terms


def solve(x, cost, limits, start, lower, upper, penalty=np.inf, iterations=200):
    function = ca.Function("f", [x], [cost, ca.gradient(cost, x), limits, ca.jacobian(limits, x)])

    def evaluate(point):
        value, gradient, excess, slopes = (each.full() for each in function(point))
        terms = Terms(len(point))
        terms.add(value.item(), gradient.ravel())
        terms.limit(Bound("g", 0, 1, 1, penalty), excess.ravel(), slopes, np.arange(len(excess)) * 60.0)
        return terms

    bounds = (np.full(len(start), float(each)) for each in (lower, upper))
    return minimize(evaluate, np.array(start, dtype=float), *bounds, Effort(iterations, tolerance=1e-10))


def test_hock_schittkowski_71():
    x = ca.SX.sym("x", 4)
    limits = ca.vertcat(25 - x[0] * x[1] * x[2] * x[3], ca.sumsqr(x) - 40, 40 - ca.sumsqr(x))
    result = solve(x, x[0] * x[3] * ca.sum1(x[:3]) + x[2], limits, [1, 5, 5, 1], 1, 5)
    assert (result.status, result.terms.cost) == ("optimal", pytest.approx(17.0140173, abs=1e-5))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.sampled_from([0.3, 5.0, np.inf]))
def test_convex_problems_agree_with_ipopt(seed, penalty):
    rng, x, slack = np.random.default_rng(seed), ca.SX.sym("x", 5), ca.SX.sym("s", 4)
    cost = ca.sum1(ca.exp(ca.DM(rng.normal(size=(6, 5))) @ x)) + ca.dot(5 * rng.normal(size=5), x)
    limits = ca.DM(rng.normal(size=(4, 5))) @ x + 0.3 * ca.sumsqr(x) - 0.5
    ours = solve(x, cost, limits, rng.uniform(-1, 1, 5), -1, 1, penalty)
    problem = {"x": ca.vertcat(x, slack), "f": cost + min(penalty, 1e3) * ca.sum1(slack), "g": limits - slack}
    ipopt = ca.nlpsol("s", "ipopt", problem, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    theirs = ipopt(lbx=[-1] * 5 + [0] * 4, ubx=[1] * 5 + [np.inf] * 4, ubg=0)
    assert (ours.status, ours.terms.cost) == ("optimal", pytest.approx(float(theirs["f"]), abs=2e-4))


def test_statuses_are_told_apart():
    x = ca.SX.sym("x")
    impossible = solve(x, x**2, ca.vertcat(-x, 3 - x), [0], -1, 1)
    assert (impossible.status, impossible.point[0]) == ("infeasible", 1)
    assert impossible.record("hold").detail == "g <= 0 is missed by 2 at 1 min"
    assert solve(x, ca.cosh(x - 0.3), x - 9, [3], -5, 5, iterations=1).status == "iteration limit"
    assert solve(x, ca.log(x), x - 9, [-1], -5, 5).status == "model failure"
