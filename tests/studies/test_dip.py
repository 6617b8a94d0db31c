"""The dewatering and incineration process, against its paper's limits and against balances.

The paper is Ruppert and others, "Hybrid dynamic control of a sewage sludge dewatering and incineration
process".
"""

import itertools

import numpy as np
import pytest

from helpers import ROOT, modelica, run, slow_case, source_of, table
from sluiceway import Scenario, compare, meshing

LIMITS = {
    "y1": (20, 70),
    "y2": (200, 2500),
    "y3": (80, 480),
    "w1": (0, 0.208),
    "w2": (0, 1.3),
    "w3": (37, 51),
}
CASES = ["SOC", "HR", "RSS", "ISD", "DHV"]


@pytest.mark.parametrize(
    ("name", "case"), [*itertools.product(["hdc", "hdc-two-sided"], CASES), slow_case("mpc", "DHV")]
)
def test_the_limits_of_table_i(tmp_path, name, case):
    """`make study-dip` runs the MPC in all cases."""
    result = Scenario(f"dip/{name}").set({"disturbance.case": case}).run(tmp_path, report=False)
    signals = result.signals()
    broken = [
        key for key, (low, high) in LIMITS.items() if not signals[f"plant.{key}"].between(low, high).all()
    ]
    assert broken == (["y3"] if (name, case) == ("hdc", "RSS") else [])
    assert (signals["plant.w3"] <= signals["plant.w3_max"]).all()
    assert result.kpis["solver_failures"] == 0


def test_mass_is_conserved_with_what_is_on_the_conveyor(tmp_path):
    """The conveyor holds what entered in the last 30 min, whatever its own state says."""
    cake = {"kind": "integral", "of": "plant.z1", "per": "min"}
    kpis = {
        "kpis.cake": cake,
        **{f"kpis.{name}": cake | {"of": f"plant.{name}"} for name in ("w1", "w2", "w3", "d2")},
    }
    steady = {
        f"connections.plant.{name}": value
        for name, value in (("gamma15", 50), ("gamma13", 3), ("d11", 22), ("gamma12", 0.01))
    }
    scenario = Scenario("dip/hdc").set(
        kpis | steady | {"duration": "3 d", "log": ["plant.*", "plant.conveyor.x"]}
    )
    whole = scenario.run(tmp_path / "whole", report=False)
    last = scenario.set({"score_last": "30 min"}).run(tmp_path / "last", report=False)
    total = whole.kpis
    first, end = whole.signals().iloc[[0, -1]].to_dict("records")
    on_conveyor = last.kpis["cake"] + last.kpis["w2"]
    assert end["plant.conveyor.x"] == pytest.approx(on_conveyor, rel=1e-6)
    stored = end["plant.y2"] - 800 + on_conveyor - first["plant.conveyor.x"] + (end["plant.y3"] - 280) / 1.1
    assert stored + 0.65 / 30 * total["w3"] / 1.1 == pytest.approx(total["cake"] + total["d2"], rel=1e-6)
    assert 7.2 * (end["plant.y1"] - 45) + total["w1"] == pytest.approx(4320 * (22 * 4.8e-3 + 0.068), rel=1e-6)


def test_linear_mpc_uses_the_delay_and_leaves_no_offset(tmp_path):
    text = """input Real u(start=0), d(start=0); output Real x(start=0, fixed=true);
    equation der(x) = delay(u, 1.5) + d;"""
    mpc = {
        "kind": "linear-mpc",
        "period": "1 s",
        "horizon": 30,
        "track": {"x": {"setpoint": 1}},
        "moves": {"u": {"weight": 0.01}},
    }
    parts = {
        "plant": modelica(tmp_path, text),
        "mpc": mpc,
        "feed": table(["time", "d"], (0, 0), (20, 0.3), interpolation="hold"),
    }
    signals = run(
        tmp_path,
        parts,
        {"plant.u": "mpc.u", "plant.d": "feed.d", "mpc.measured.x": "plant.x"},
        "80 s",
        log_period="1 s",
    ).signals()
    # The same problem as one least-squares fit, with the plant's exact response to each move.
    response = np.clip(np.arange(1, 31)[:, None] - 1.5 - np.arange(30), 0, 1)
    moves = np.linalg.lstsq(
        np.vstack([response, 0.1 * (np.eye(30) - np.eye(30, k=-1))]), np.repeat([1.0, 0], 30)
    )[0]
    np.testing.assert_allclose(signals["mpc.u"].iloc[:10], moves[:10], atol=1e-4)
    assert list(signals[["plant.x", "mpc.u"]].iloc[-1]) == pytest.approx([1, -0.3], abs=1e-3)


def test_weak_meshing(tmp_path):
    plant = meshing(ROOT / "modelica/Sluiceway", "Sluiceway.Plants.DIP")
    assert (plant.is_weak, plant.edges) == (
        True,
        [("conveyor", "incineration"), ("dewatering", "conveyor"), ("fuel", "conveyor")],
    )
    star = """model M block B input Real u; output Real y = u; end B;
    B a(u=time), b(u=a.y), c(u=a.y), d(u=a.y); end M;"""
    assert meshing(source_of(tmp_path, star).path, "M").crowded == ["a"]


def test_delta_between_runs_on_different_grids(tmp_path):
    first = run(tmp_path / "a", {"f": table(["time", "x"], (0, 4))}, duration="10 s")
    second = run(
        tmp_path / "b", {"f": table(["time", "x"], (0, 2), (10, 6))}, duration="10 s", log_period="2 s"
    )
    assert compare(first, second).delta() == {"f.x": [pytest.approx(25)]}
    assert "delta f.x" in str(compare(first, second))
