"""The membrane bioreactor, against its balances solved by SciPy and against the story of its paper.

The paper is Elixmann, Busch and Marquardt, "Integration of model-predictive scheduling, dynamic real-time
optimization and output tracking for a wastewater treatment process". It gives the volumes and the limits, but
no feed and no steady state. `make study-mbr` runs all seeds and the enumeration.
"""

import numpy as np
import pytest

from helpers import run, table
from sluiceway import Scenario
from studies import mbr_balances

PLANT = {"kind": "modelica", "model": "Sluiceway.Plants.MBR"}
# In g/m3: the aerated basin's steady state, and its ammonium after a day and a half at twice the flow.
STEADY = {"S_O2": 2.115, "S_NH4": 0.301, "S_NOX": 10.78, "X_SS": 4975}
AMMONIUM_BY_AIR = {550: 3.5, 700: 0.9}


def test_the_expected_figures_follow_from_the_balances():
    """This uses no code of Sluiceway's."""
    steady = mbr_balances.steady_state()
    aerobic = mbr_balances.aerated_basin(steady)
    assert {name: aerobic[name] for name in STEADY} == pytest.approx(STEADY, rel=5e-4)
    for air, ammonium in AMMONIUM_BY_AIR.items():
        end = mbr_balances.state_after(steady, days=1.5, flow=2000, air=air)
        assert mbr_balances.aerated_basin(end)["S_NH4"] == pytest.approx(ammonium, abs=0.05)


def test_the_steady_state_and_the_response_to_a_doubled_flow(tmp_path):
    signals = run(tmp_path, {"plant": PLANT}, duration="300 d", log_period="300 d").signals()
    first_and_last = signals[[f"plant.aerobic.{name}" for name in STEADY]]
    np.testing.assert_allclose(first_and_last, [list(STEADY.values())] * 2, rtol=5e-4)
    for air, ammonium in AMMONIUM_BY_AIR.items():
        wires = {"plant.feed.Q": 2000, "plant.u_P": 2000, "plant.u_air": air}
        end = run(tmp_path, {"plant": PLANT}, wires, "1.5 d").signals()["plant.effluent.S_NH4"].iloc[-1]
        assert end == pytest.approx(ammonium, abs=0.05)


def test_the_buffer_spills_what_it_cannot_hold(tmp_path):
    """The paper's buffer holds 3000 m3 and starts at 900. In this day it gets 3000 more than is pumped."""
    parts = {"plant": PLANT | {"period": "1 min"}, "feed": table(["time", "Q"], (0, 4000))}
    kpis = {
        "spilled": {"kind": "integral", "of": "plant.overflow"},
        "top": {"kind": "max", "of": "plant.holdup"},
    }
    result = run(tmp_path, parts, {"plant.feed.Q": "feed.Q"}, "1 d", kpis=kpis).kpis
    assert 2995 < result["top"] < 3000
    assert result["spilled"] + result["top"] == pytest.approx(900 + 3000, abs=0.2)


@pytest.mark.slow
def test_scheduling_mends_what_open_loop_breaks(tmp_path):
    """The paper's limits are 1 g/m3 of ammonium and a holdup of at least 300 m3.

    Open loop must break the first by a fifth and spill a third of the buffer. Scheduling may miss the second
    by a tenth, as it sees only an estimate.
    """
    open_loop, scheduled = (
        Scenario(f"mbr/{name}").run(tmp_path / name, report=False) for name in ("open-loop", "scheduled")
    )
    assert open_loop.signals()["plant.effluent.S_NH4"].loc[86400 : 3 * 86400].max() > 1.2
    assert open_loop.kpis["overflow"] > 1000
    kpis = scheduled.kpis
    assert (kpis["overflow"], kpis["solver_failures"]) == (0, 0)
    assert kpis["holdup_min"] > 270
    assert kpis["dev_NH4"] < 0.3 * open_loop.kpis["dev_NH4"]
    assert min(kpis[f"time_{name}"] for name in ("offspec", "economic", "flexibility", "ecological")) > 0.05
    for component in ("ekf", "dps", "mpc"):
        assert "plant" not in scheduled.summary["components"][component]["reads"]

    signals = scheduled.signals().iloc[::3]
    assert signals.filter(like="ekf.").min().min() >= 0
    assert signals["ekf.aerobic.X_H"][0] > 1.05 * signals["plant.aerobic.X_H"][0]
    later = signals.loc[86400:]
    for name, noise in Scenario("mbr/scheduled").resolved()["components"]["ekf"]["measurements"].items():
        true = later[f"plant.{name}"]
        level = np.hypot(noise["noise"], noise.get("relative_noise", 0) * true)
        assert np.sqrt((((later[f"ekf.{name}"] - true) / level) ** 2).mean()) < 1, name
