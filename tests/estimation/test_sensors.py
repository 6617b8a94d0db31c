"""Three tanks in a row under a daily load, each with a sensor. Faults begin at day 2 in the second."""

import re

import numpy as np
import pytest

from helpers import modelica, run, slow_case

TANKS = """parameter Real k = 2; output Real c[3](each start=10, each fixed=true);
Real feed = 12 + 6*sin(time/13751);
equation der(c)*86400 = 24*({feed, c[1], c[2]} - c) - k*c;"""
NOISE = 0.2


def watched(folder, fault=None, sensors=(1, 2, 3), keys=None, seed=0, plant=None, kind="ekf", **more):
    parts = {f"s{n}": {"kind": "sensor", "period": "15 min", "noise": NOISE} for n in sensors}
    parts["plant"] = modelica(folder, TANKS, parameters=plant or {})
    measurements = {f"c[{n}]": {"noise": NOISE} for n in sensors}
    measurements["c[2]"] |= keys or {}
    parts["e"] = {
        "kind": kind,
        "period": "15 min",
        "measurements": measurements,
        "parameters": {"k": 2},
    } | more
    wires = {f"s{n}.input": f"plant.c[{n}]" for n in sensors} | {
        f"e.measured.c[{n}]": f"s{n}.output" for n in sensors
    }
    if fault:
        parts["fault"] = {"kind": "fault", "period": "15 min", "start": "2 d"} | fault
        wires |= {"fault.input": "s2.output", "e.measured.c[2]": "fault.output"}
    result = run(folder, parts, wires, "5 d", seed=seed, log_period="15 min", log=["*", "e.trusted.c[2]"])
    logged = result.signals().iloc[:-1]
    logged.index /= 3600
    return result.summary["warnings"], logged


@pytest.mark.parametrize("kind", ["ekf", "mhe"])
@pytest.mark.parametrize(
    ("fault", "word", "hour"),
    [
        ({"type": "dropout"}, "dead", 48),
        ({"type": "stuck"}, "stuck", 48),
        ({"type": "stuck", "value": 0}, "(stuck|drifting)", 48),
        ({"type": "drift", "drift": 1}, "drifting", 48 + 24 * 3 * NOISE),
        slow_case({"type": "drift", "drift": -0.3}, "drifting", 48 + 80 * 3 * NOISE),
    ],
)
def test_a_fault_is_named_in_time_and_does_no_harm(tmp_path, fault, word, hour, kind):
    warnings, logged = watched(tmp_path, fault, kind=kind, process_noise=0.2)
    assert re.match(rf"e: the sensor of c\[2\] is {word}", warnings[-1])
    assert not [each for each in warnings if "c[2]" not in each]
    assert 48 < logged.index[logged["e.trusted.c[2]"] == 0][0] <= hour + 6
    assert abs((logged["e.c[2]"] - logged["plant.c[2]"]).loc[110:].mean()) < NOISE / 2


def test_without_the_tests_a_drift_leads_the_estimate(tmp_path):
    warnings, logged = watched(tmp_path, {"type": "drift", "drift": 1}, process_noise=0.2, test_sensors=False)
    assert not warnings
    assert (logged["e.c[2]"] - logged["plant.c[2]"]).loc[110:].mean() > 2 * NOISE


@pytest.mark.parametrize("seed", range(5))
def test_healthy_sensors_raise_no_alarm(tmp_path, seed):
    assert not watched(tmp_path, seed=seed)[0]


@pytest.mark.parametrize("fault", [{"type": "dropout"}, {"type": "stuck"}, {"type": "drift", "drift": 2}])
def test_a_mended_sensor_is_trusted_again(tmp_path, fault):
    warnings, logged = watched(tmp_path, fault | {"end": "3 d"})
    assert "trusted again" in warnings[-1]
    assert list(logged["e.trusted.c[2]"].loc[[71, 119]]) == [0, 1]


@pytest.mark.parametrize("sensors", [(2,), (1, 2, 3)])
def test_a_wrong_model_costs_no_sensor_its_trust(tmp_path, sensors):
    warnings, logged = watched(tmp_path, sensors=sensors, plant={"k": 4})
    assert warnings
    assert all("disagrees with the model" in each for each in warnings)
    assert logged["e.trusted.c[2]"].all()


def test_a_bias_is_estimated_beside_a_parameter(tmp_path):
    keys = {"bias": {"absolute_noise": 0.5}}
    warnings, logged = watched(
        tmp_path, {"type": "drift", "drift": 0.5}, keys=keys, plant={"k": 3}, estimate={"k": {}}
    )
    assert not warnings
    assert list(logged[["e.parameter.k", "e.bias.c[2]"]].loc[114:].mean()) == pytest.approx(
        [3, 1.44], abs=0.12
    )


def test_the_forecast_comes_true(tmp_path):
    logged = watched(tmp_path, ahead="2 h")[1]
    np.testing.assert_allclose(logged["e.ahead.c[3]"].iloc[20:-8], logged["plant.c[3]"].iloc[28:], atol=0.1)


def test_a_smooth_signal_that_comes_to_rest_stays_in_use(tmp_path):
    text = """parameter Real d = 0; output Real y(start=1, fixed=true);
    equation der(y) = (if time < 3600 then 2e-4 else 0) + d;"""
    ekf = {
        "kind": "ekf",
        "period": "1 min",
        "parameters": {"d": 1e-5},
        "measurements": {"y": {"noise": 0.01}},
    }
    parts = {"plant": modelica(tmp_path, text), "e": ekf | {"process_noise": 0.2}}
    assert run(tmp_path, parts, {"e.measured": "plant"}, "6 h").signals()["e.y"].iloc[-1] == pytest.approx(
        1.72, abs=0.01
    )


def test_a_second_outage_is_named_too(tmp_path):
    gaps = {
        name: {"kind": "fault", "type": "dropout", "period": "15 min", "start": start, "end": end}
        for name, start, end in (("first", "1 h", "20 h"), ("second", "22 h", "2 d"))
    }
    parts = gaps | {
        "plant": modelica(tmp_path, TANKS),
        "e": {"kind": "ekf", "period": "15 min", "measurements": {"c[1]": {"noise": 1}}},
    }
    wires = {"first.input": "plant.c[1]", "second.input": "first.output", "e.measured.c[1]": "second.output"}
    assert "is dead at 22.75 h" in run(tmp_path, parts, wires, "1 d").summary["warnings"][-1]
