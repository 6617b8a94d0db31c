"""NMPC and RTO on plants whose best control has a closed form."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are
from scipy.optimize import minimize_scalar

from helpers import INTEGRATOR, TANK, modelica, run, table
from sluiceway import Scenario

NMPC = {
    "kind": "nmpc",
    "period": "30 min",
    "track": {"h": {"setpoint": 2}},
    "moves": {"valve": {"weight": 0.1}},
}
WIRES = {"plant.valve": "nmpc.valve", "nmpc.state": "plant"}


def test_nmpc_with_a_long_horizon_is_the_linear_quadratic_regulator(tmp_path):
    nmpc = {
        "kind": "nmpc",
        "period": "1 s",
        "horizon": 40,
        "track": {"x": {"setpoint": 0}},
        "moves": {"u": {"weight": 3}},
    }
    parts = {"plant": modelica(tmp_path, INTEGRATOR, parameters={"x": 1}), "nmpc": nmpc}
    logged = run(
        tmp_path, parts, {"plant.u": "nmpc.u", "nmpc.state": "plant"}, "8 s", log_period="1 s"
    ).signals()
    a, b = np.array([[1.0, 1], [0, 1]]), np.array([[1.0], [1]])
    p = solve_discrete_are(a, b, np.diag([1.0, 0]), 3)
    closed = a - b @ (b.T @ p @ a) / (3 + b.T @ p @ b)
    np.testing.assert_allclose(
        logged["plant.x"], [np.linalg.matrix_power(closed, k)[0, 0] for k in range(9)], atol=1e-4
    )


@pytest.mark.parametrize("free_moves", [1, 3, 20])
def test_nmpc_reaches_its_set_point_with_any_control_horizon(tmp_path, free_moves):
    parts = {"plant": modelica(tmp_path, TANK), "nmpc": NMPC | {"free_moves": free_moves}}
    result = run(tmp_path, parts, WIRES, "3 d")
    assert list(result.signals("plant.h", "nmpc.valve").iloc[-1]) == pytest.approx([2, 2**0.5], rel=1e-3)
    assert result.kpis["solver_failures"] == 0


def test_nmpc_acts_ahead_only_with_a_forecast(tmp_path):
    feed = table(["time [h]", "Q_in [m3/h]"], (0, 2), (5, 12), interpolation="hold")
    parts = {
        "feed": feed,
        "plant": modelica(tmp_path, TANK),
        "nmpc": NMPC | {"track": {"h": {"setpoint": 4}}},
    }
    wires = WIRES | {"plant.Q_in": "feed.Q_in", "nmpc.measured": "feed"}
    blind, told = (
        run(tmp_path, parts, wires | more, "5 h").signals()["plant.h"]
        for more in ({}, {"nmpc.forecast": "feed.future"})
    )
    assert blind.iloc[-1] == pytest.approx(4)
    assert told.iloc[-1] < 3.7


def test_an_iteration_limit_is_counted_and_nothing_unsolved_is_applied(tmp_path):
    result = run(
        tmp_path, {"plant": modelica(tmp_path, TANK), "nmpc": NMPC | {"max_iterations": 1}}, WIRES, "1 d"
    )
    solves, valve = result.solves(), result.signals()["nmpc.valve"]
    assert list(solves.iloc[0][["status", "fallback"]]) == ["iteration limit", "hold the last move"]
    recovered = solves.time[solves.status == "optimal"].iloc[0]
    assert set(valve[: recovered - 1]) == {1} and valve[recovered] > 1.5  # noqa: PT018
    assert result.kpis["solver_failures"] == (solves.status != "optimal").sum()


def test_a_limit_that_cannot_be_met_is_named(tmp_path):
    changes = {"duration": "2 h", "nmpc.limits.S_NH2.max": 0.001}
    result = Scenario("nremoval/fixed").set(changes).run(tmp_path, report=False)
    first, second = result.solves().iloc[0], result.solves().iloc[1]
    assert (first.status, first.fallback, second.fallback) == (
        "infeasible",
        "relax the limits",
        "hold the last move",
    )
    assert first.detail.startswith("S_NH2 <= 0.001 is missed by 0.")
    assert " g/m3 at " in first.detail
    assert result.kpis["solver_failures"] == 8
    assert set(result.signals()["plant.KLa"]) == {92.88}


def rto(tmp_path, kind, wires=None, **keys):
    keys = {
        "kind": kind,
        "period": "1 d",
        "moves": {"valve": {"min": 0.5}},
        "cost": {"cost": 1},
        "setpoints": ["h"],
    } | keys
    result = run(tmp_path, {"plant": modelica(tmp_path, TANK), "rto": keys}, wires)
    return result, list(result.signals("rto.valve", "rto.setpoint.h").iloc[0])


def test_static_rto_finds_the_best_steady_state_within_its_limits(tmp_path):
    best = minimize_scalar(
        lambda valve: (valve - 3) ** 2 + 4 / valve**2, bounds=(1, 4), options={"xatol": 1e-9}
    ).x
    assert rto(tmp_path, "static-rto")[1] == pytest.approx([best, 4 / best**2], rel=1e-3)
    assert rto(tmp_path, "static-rto", limits={"h": {"min": 1}})[1] == pytest.approx([2, 1], rel=1e-4)
    assert rto(tmp_path, "static-rto", {"rto.target.h": 2.25}, cost={}, targets={"h": 1})[1][
        0
    ] == pytest.approx(4 / 3, 1e-3)


def test_static_rto_says_when_there_is_no_steady_state(tmp_path):
    keys = {"kind": "static-rto", "period": "1 h", "moves": {"u": {"min": 1, "max": 2}}, "cost": {"y": 1}}
    assert (
        run(tmp_path, {"plant": modelica(tmp_path, INTEGRATOR), "rto": keys}).solves().status[0]
        == "model failure"
    )


def test_dynamic_rto_hands_on_the_end_of_its_horizon(tmp_path):
    def level(valve, hours):  # Without inflow, the root of the level falls linearly.
        return (2 - valve * hours / 20) ** 2

    hours = np.arange(1, 33) / 8
    best = minimize_scalar(lambda valve: (valve - 3) ** 2 + level(valve, hours).mean(), bounds=(1, 4)).x
    found = rto(tmp_path, "dynamic-rto", {"rto.state": "plant", "rto.measured.Q_in": 0}, horizon="4 h")[1]
    assert found == pytest.approx([best, level(best, 4)], rel=1e-3)
