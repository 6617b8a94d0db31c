"""Rate limits, several forecasts, delays, stored plans, and what a run says of its optimisers."""

import numpy as np
import pytest

from helpers import INTEGRATOR, STORE, TANK, modelica, run, table
from sluiceway import InputError

WIRES = {"plant.u": "c.u", "c.state": "plant"}
LAG = "input Real u(start=0, min=0, max=20); output Real x(start=12, fixed=true); equation der(x)*10 = u - x;"


@pytest.mark.parametrize(
    "keys",
    [
        {"kind": "nmpc", "track": {"x": {"setpoint": 20}}},
        {"kind": "nmpc", "track": {"x": {"setpoint": 20}}, "solver": "ipopt"},
        {"kind": "linear-mpc", "track": {"x": {"setpoint": 20}}},
    ],
)
def test_a_rate_limit_is_kept_and_planned_for(tmp_path, keys):
    """Clipping a plan that ignored the limit would overshoot, as the flow could not be stopped in time."""
    keys = keys | {"period": "1 s", "moves": {"u": {"max_change": 0.5}}}
    wires = WIRES if keys["kind"] == "nmpc" else {"plant.u": "c.u", "c.measured.x": "plant.x"}
    logged = run(
        tmp_path, {"plant": modelica(tmp_path, INTEGRATOR), "c": keys}, wires, "40 s", log_period="1 s"
    )
    u, x = logged.signals("c.u", "plant.x").to_numpy().T
    np.testing.assert_allclose(u[:4], [0.5, 1, 1.5, 2], atol=1e-3)
    assert np.abs(np.diff(u)).max() <= 0.5 + 1e-9
    assert (x[-1], x.max()) == pytest.approx((20, 20), abs=1.2)


def economic(folder, wires, **keys):
    parts = {
        "plant": modelica(folder, STORE),
        "prices": table(["time [h]", "price"], (0, 0.5), (12, 2), interpolation="hold"),
        "feed": table(["time [h]", "inflow"], (0, 1), (12, 3), interpolation="hold"),
        "c": {
            "kind": "economic-nmpc",
            "period": "2 h",
            "horizon": "1 d",
            "cost": {"cost": 1},
            "tolerance": 1e-9,
        }
        | {"moves": {"pump": {}}, "tariff": {"of": ["cost"], "signal": "price"}}
        | keys,
    }
    wires = {"plant.pump": "c.pump", "c.state": "plant"} | wires
    return run(folder, parts, wires, "1 d", log_period="2 h").signals()["c.pump"].iloc[:-1]


def test_a_tariff_comes_from_one_forecast_and_the_inflow_from_another(tmp_path):
    wires = {"c.forecast.tariff": "prices.future"}
    np.testing.assert_allclose(
        economic(tmp_path, wires, terminal={"level": 2}), np.repeat([2, 0.5], 6), atol=2e-3
    )
    # The day brings 2 in all. Rates go inversely with the price: 3.2 and then 0.8.
    empty = {"level": {"max": 0, "at": "end"}}
    assert economic(tmp_path, wires | {"c.forecast": "feed.future"}, limits=empty).iloc[0] == pytest.approx(
        3.2, 2e-3
    )


def test_a_tariff_without_its_forecast_and_an_input_with_two_are_refused(tmp_path):
    with pytest.raises(Exception, match='one forecast must have "price"'):
        economic(tmp_path, {})
    twice = {"c.forecast.tariff": "prices.future", "c.forecast": "feed.future", "c.forecast.b": "feed.future"}
    with pytest.raises(Exception, match="both give inflow"):
        economic(tmp_path, twice)


def test_nmpc_predicts_through_a_delay(tmp_path):
    """The best moves fill the store in one period, and then wait until that arrives."""
    text = "input Real u(start=0); output Real x(start=0, fixed=true); equation der(x) = delay(u, 3.0);"
    keys = {
        "kind": "nmpc",
        "period": "1 s",
        "track": {"x": {"setpoint": 2}},
        "moves": {"u": {"weight": 1e-6}},
    }
    parts = {"plant": modelica(tmp_path, text), "c": keys | {"active_from": "1 s"}}
    logged = run(tmp_path, parts, WIRES, "12 s", log_period="1 s").signals()
    np.testing.assert_allclose(logged["c.u"], [0, 2, *[0] * 11], atol=0.02)
    np.testing.assert_allclose(logged["plant.x"], [0] * 5 + [2] * 8, atol=0.02)


@pytest.mark.parametrize(("choice", "first"), [("least-violation", 0), ("hold", 15)])
def test_linear_mpc_breaks_its_limits_least_or_holds(tmp_path, choice, first):
    keys = {"kind": "linear-mpc", "period": "1 s", "track": {"x": {"setpoint": 9}}, "on_infeasible": choice}
    keys |= {"moves": {"u": {"initial": 15}}, "limits": {"x": {"max": 8}}}
    wires = {"plant.u": "c.u", "c.measured.x": "plant.x"}
    result = run(tmp_path, {"plant": modelica(tmp_path, LAG), "c": keys}, wires, "40 s", log_period="1 s")
    assert result.solves().status[0] == "infeasible"
    assert result.signals()["c.u"].iloc[0] == pytest.approx(first, abs=1e-3)
    assert result.signals()["plant.x"].iloc[-1] == pytest.approx(first or 8, abs=0.1)


def tank(folder, **keys):
    nmpc = {
        "kind": "nmpc",
        "period": "30 min",
        "track": {"h": {"setpoint": 2}},
        "moves": {"valve": {"weight": 0.1}},
    }
    parts = {"plant": modelica(folder, TANK), "c": nmpc | keys}
    return run(folder, parts, {"plant.valve": "c.valve", "c.state": "plant"}, "10 h", log_period="30 min")


def test_a_stored_plan_foretells_the_run(tmp_path):
    result = tank(tmp_path, stored_plans=5)
    plans = result.plans()
    assert sorted(set(plans.made)) == [0, 7200, 14400, 21600, 28800]
    first = plans[(plans.made == 0) & (plans.name == "h")].drop_duplicates("time")
    np.testing.assert_allclose(first.value, result.signals()["plant.h"], rtol=5e-3)


def test_a_controller_that_knows_the_plants_own_model_says_so(tmp_path):
    assert any("plant's own" in note for note in tank(tmp_path).summary["notes"])
    assert not any(
        "plant's own model and parameters" in note
        for note in tank(tmp_path, parameters={"area": 9}).summary["notes"]
    )


def test_a_rate_limit_must_be_above_zero(tmp_path):
    with pytest.raises(InputError, match="max_change must be above zero"):
        tank(tmp_path, moves={"valve": {"max_change": 0}})
