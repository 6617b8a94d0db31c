"""The membrane bioreactor. `make study-mbr` runs all seeds and the enumeration."""

import numpy as np
import pytest

from helpers import run, table
from sluiceway import Scenario

PLANT = {"kind": "modelica", "model": "Sluiceway.Plants.MBR"}


def test_the_steady_state_and_the_response_to_a_doubled_flow(tmp_path):
    steady = (
        run(tmp_path, {"plant": PLANT}, duration="300 d", log_period="300 d")
        .signals()
        .filter(like="plant.aerobic.")
    )
    found = steady[[f"plant.aerobic.{name}" for name in ("S_O2", "S_NH4", "S_NOX", "X_SS")]]
    np.testing.assert_allclose(found, [[2.115, 0.301, 10.78, 4975]] * 2, rtol=5e-4)
    for air, ammonium in ((550, 3.5), (700, 0.9)):
        wires = {"plant.feed.Q": 2000, "plant.u_P": 2000, "plant.u_air": air}
        end = run(tmp_path, {"plant": PLANT}, wires, "1.5 d").signals()["plant.effluent.S_NH4"].iloc[-1]
        assert end == pytest.approx(ammonium, abs=0.05)


def test_the_buffer_spills_what_it_cannot_hold(tmp_path):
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
    assert "plant" not in [
        name for each in ("ekf", "dps", "mpc") for name in scheduled.summary["components"][each]["reads"]
    ]

    signals = scheduled.signals().iloc[::3]
    assert signals.filter(like="ekf.").min().min() >= 0
    assert signals["ekf.aerobic.X_H"][0] > 1.05 * signals["plant.aerobic.X_H"][0]
    later = signals.loc[86400:]
    for name, noise in Scenario("mbr/scheduled").resolved()["components"]["ekf"]["measurements"].items():
        true = later[f"plant.{name}"]
        level = np.hypot(noise["noise"], noise.get("relative_noise", 0) * true)
        assert np.sqrt((((later[f"ekf.{name}"] - true) / level) ** 2).mean()) < 1, name
