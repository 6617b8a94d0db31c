"""Stepping by hand, users' controllers, the Gymnasium environment, and starting from a study."""

import subprocess
import sys

import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import sluiceway
from helpers import INTEGRATOR, modelica, run, scenario
from sluiceway.gym import Environment

COUNTER = """import sluiceway

class Counter(sluiceway.Controller):
    inputs = {"volume": "L"}
    outputs = {"flow": "L/s"}

    def __init__(self, rate):
        self.rate = rate

    def step(self, time, inputs):
        return {"flow": self.rate if inputs["volume"] < 5 else 0}
"""


@pytest.mark.parametrize("from_file", [True, False])
def test_a_users_controller(tmp_path, from_file):
    (tmp_path / "mine.py").write_text(COUNTER)
    exec(COUNTER, names := {})
    keys = {"file": tmp_path / "mine.py", "class": "Counter"} if from_file else {"class": names["Counter"]}
    parts = {
        "plant": modelica(tmp_path, INTEGRATOR),
        "c": {"kind": "python", "period": "1 s", "arguments": {"rate": 2}} | keys,
    }
    result = run(tmp_path, parts, {"c.volume": "plant.x", "plant.u": "c.flow"}, "10 s")
    assert result.signals()["plant.x"][10] == pytest.approx(0.006)


def test_stepping_by_hand(tmp_path):
    kpis = {"mean": {"kind": "mean", "of": "plant.u"}}
    with sluiceway.Simulation(scenario({"plant": modelica(tmp_path, INTEGRATOR)}, kpis=kpis)) as simulation:
        assert simulation.step("0.7 s", {"plant.u": "3600 m3/h"})["plant.x"] == pytest.approx(0.7)
        assert simulation.kpis()["mean"] == pytest.approx(1)
        assert simulation.step(2.1, {"plant.u": 5})["plant.x"] == pytest.approx(11.2)
        assert (simulation.time, simulation.kpis()["mean"]) == pytest.approx((2.8, 4))
        with pytest.raises(sluiceway.InputError, match="is an output"):
            simulation.step(1, {"plant.x": 1})


def test_the_environment_passes_the_checker_and_is_scored_by_the_runs_indices(tmp_path):
    base = sluiceway.Scenario("bsm1/default-pi").set({"duration": "6 h", "settle": 0, "score_last": "4 h"})
    environment = Environment(
        base, ["plant.KLa3"], ["oxygen_sensor.output", "plant.effluent.S_NH"], {"OCI": 1, "EQI": 2}
    )
    check_env(environment, skip_render_check=True)
    environment.reset(options={"seed": 0})
    steps = [environment.step(np.zeros(1)) for _ in range(24)]
    environment.close()
    same = base.set({"connections.plant.KLa3": 180}).run(tmp_path, report=False).kpis
    assert [step[3] for step in steps] == [False] * 23 + [True]
    assert -sum(step[1] for step in steps) == pytest.approx(same["OCI"] + 2 * same["EQI"], rel=1e-9)


@pytest.mark.parametrize("name", ["nremoval/full", "dip/hdc"])
def test_a_copied_study_runs_alike_and_its_plant_can_be_edited(tmp_path, name):
    path, short = sluiceway.new(name, tmp_path / "mine"), {"duration": "3 h"}
    copied, bundled = (
        sluiceway.Scenario(each).set(short).run(tmp_path / "run", overwrite=True, report=False).kpis
        for each in (path, name)
    )
    assert copied == pytest.approx(bundled)
    model = next(path.parent.glob("*.mo"))
    model.write_text(model.read_text().replace("equation", "equation oops;"))
    with pytest.raises(sluiceway.InputError, match=model.name):
        sluiceway.Scenario(path).check()


def test_help_imports_nothing_heavy():
    imported = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "sluiceway", "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "usage: sluiceway" in imported.stdout
    assert not any(f" {name}\n" in imported.stderr for name in ("casadi", "pandas", "numpy"))
