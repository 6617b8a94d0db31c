"""The foresight bound, on problems with known answers."""

import pytest

from helpers import STORE, modelica, scenario, table
from sluiceway import Scenario, bound, compare


def test_the_bound_is_the_even_rate_that_does_the_same_work(tmp_path):
    feed = table(["time [h]", "pump"], (0, 0), (12, 4), interpolation="hold")
    kpis = {"cost": {"kind": "mean", "of": "plant.cost"}, "left": {"kind": "final", "of": "plant.level"}}
    keys = {"cost": "cost", "keep": ["left"], "moves": {"pump": {}}}
    uneven = scenario(
        {"plant": modelica(tmp_path, STORE), "feed": feed},
        {"plant.pump": "feed.pump"},
        "1 d",
        kpis=kpis,
        bound=keys,
    )
    best = bound(uneven, folder=tmp_path / "bound")
    assert (best.kpis["cost"], best.kpis["left"] <= -1) == (pytest.approx(4, rel=2e-3), True)
    assert compare(best, tmp_path / "bound/given").kpis().loc["cost above the bound"].iloc[
        1
    ] == pytest.approx(100, abs=0.5)


@pytest.mark.slow
def test_economic_nmpc_comes_within_5_percent_of_the_bound_on_n_removal(tmp_path):
    best = bound(Scenario("nremoval/economic").set({"influent.profile": "short"}), folder=tmp_path)
    assert 0 < compare(best, tmp_path / "given").kpis().loc["OCI above the bound"].iloc[1] < 5


@pytest.mark.parametrize(("late_pump", "even_rate"), [(8, 3.5), (6, 3)])
def test_the_bound_is_replayed_with_the_factors_of_the_connections(tmp_path, late_pump, even_rate):
    """The inflow is 2*1 + 1 a day. At a rate of 3, the kept level is zero but for rounding."""
    feed = table(["time [h]", "pump", "inflow"], (0, 0, 1), (12, late_pump, 1), interpolation="hold")
    scaled = scenario(
        {"plant": modelica(tmp_path, STORE), "feed": feed},
        {"plant.pump": {"from": "feed.pump", "factor": 0.5, "offset": 1.5}}
        | {"plant.inflow": {"from": "feed.inflow", "factor": 2, "offset": 1}},
        "1 d",
        kpis={"cost": {"kind": "mean", "of": "plant.cost"}, "left": {"kind": "final", "of": "plant.level"}},
        bound={"cost": "cost", "keep": ["left"], "moves": {"pump": {}}},
    )
    best = bound(scaled, folder=tmp_path / "bound")
    assert best.signals()["plant.inflow"].iloc[-1] == 3
    assert best.kpis["cost"] == pytest.approx(even_rate**2, rel=5e-3)
