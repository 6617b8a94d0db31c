"""The quadruple tank, whose first pump is 20 % weaker than the controller's model says."""

from pathlib import Path

import pytest

from helpers import TANK, modelica, run
from sluiceway import InputError, Scenario

OFFSET = Scenario(Path(__file__).parent / "cases" / "offset" / "scenario.toml")
FILTER = {
    "components.ekf": {
        "kind": "ekf",
        "period": "10 s",
        "parameters": {"k1": 3.14},
        "measurements": {"h1": {"noise": 0.05}, "h2": {"noise": 0.05}},
    },
    "connections.ekf.measured": "plant",
    "connections.ekf.input": {"from": "c", "previous": True},
    "connections.c.state": "ekf",
}
ADAPTS = FILTER | {"ekf.estimate": {"k1": {}}, "c.offset_free": False}


def ended(tmp_path, changes):
    result = OFFSET.set(changes).run(tmp_path, report=False)
    return result, [result.kpis["h1"], result.kpis["h2"]]


def test_tracking_leaves_no_offset(tmp_path):
    assert ended(tmp_path / "on", {})[1] == pytest.approx([14, 12], rel=2e-3)
    assert ended(tmp_path / "off", {"c.offset_free": False})[1] == pytest.approx([13.91, 11.63], abs=0.01)


@pytest.mark.parametrize("kind", ["ekf", "mhe"])
@pytest.mark.parametrize("source", ["ekf.parameter", "ekf"])
def test_an_estimator_hands_the_pumps_gain_to_the_controller(tmp_path, kind, source):
    changes = ADAPTS | {"components.ekf": FILTER["components.ekf"] | {"kind": kind}}
    result, levels = ended(tmp_path, changes | {"connections.c.parameter": source})
    assert levels == pytest.approx([14, 12], rel=5e-3)
    assert result.signals()["ekf.parameter.k1"].iloc[-1] == pytest.approx(2.512, rel=1e-3)
    assert not result.summary["warnings"]


def test_readings_remove_the_offset_of_a_filter_that_cannot_adapt(tmp_path):
    result, levels = ended(
        tmp_path, FILTER | {f"connections.c.measured.{h}": f"plant.{h}" for h in ("h1", "h2")}
    )
    assert levels == pytest.approx([14, 12], rel=5e-3)
    assert "disagrees with the model" in result.summary["warnings"][0]
    assert "drifting" not in "".join(result.summary["warnings"])


def test_an_optimiser_takes_an_estimated_input(tmp_path):
    """cost = (valve - 3)^2 + (Q_in/valve)^2 is least at valve = 4 where Q_in is 8."""
    parts = {
        "plant": modelica(tmp_path, TANK),
        "ekf": {
            "kind": "ekf",
            "period": "1 h",
            "measurements": {"h": {"noise": 0.01}},
            "estimate": {"Q_in": {}},
        },
        "rto": {"kind": "static-rto", "period": "6 h", "cost": {"cost": 1}, "moves": {"valve": {"min": 1}}},
    }
    wires = {"plant.Q_in": 8, "plant.valve": "rto.valve", "ekf.measured": "plant", "rto.parameter": "ekf"}
    logged = run(tmp_path, parts, wires | {"ekf.input": {"from": "rto", "previous": True}}, "4 d").signals()
    assert list(logged[["ekf.parameter.Q_in", "rto.valve"]].iloc[-1]) == pytest.approx([8, 4], rel=5e-3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"connections.c.parameter": "ekf"}, "estimates no parameter"),
        ({"ekf.estimate": {"k": {}}}, 'no parameter "k"'),
        ({"ekf.estimate": {"h3": {}}}, "h3 is no parameter"),
        ({"ekf.estimate": {"k1": {"max": 3}}}, 'Set "initial"'),
        ({"ekf.estimate": {"k1": {"nois": 3}}}, 'no key "nois"'),
        ({"ekf.measurements.h1.delay": "20 s"}, 'kind = "mhe"'),
    ],
)
def test_bad_keys_are_refused_by_cause(changes, cause):
    with pytest.raises(InputError, match=cause):
        OFFSET.set(FILTER | changes).check()


def test_learning_holds_a_plant_that_is_far_unstable_within_one_period(tmp_path):
    text = """parameter Real d = 0; input Real u; output Real y(start=1, fixed=true);
    equation der(y) = 0.04*(y + u) + d;"""
    nmpc = {"kind": "nmpc", "period": "1 min", "horizon": 2, "substeps": 8, "parameters": {"d": 0}}
    parts = {
        "plant": modelica(tmp_path, text, parameters={"d": 0.005}),
        "c": nmpc | {"track": {"y": {"setpoint": 2}}, "moves": {"u": {"initial": 0}}},
    }
    logged = run(tmp_path, parts, {"c.state": "plant", "plant.u": "c.u"}).signals()
    assert logged["plant.y"].iloc[-1] == pytest.approx(2, abs=1e-3)


def test_a_limit_holds_for_the_reading(tmp_path):
    readings = {f"connections.c.measured.{h}": f"plant.{h}" for h in ("h1", "h2")}
    levels = ended(tmp_path, FILTER | readings | {"c.limits.h2": {"min": 12.3}})[1]
    assert levels[1] == pytest.approx(12.3, abs=0.03)
