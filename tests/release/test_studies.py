"""Users' copies of the studies, their sweeps and their models give what release 6e43be4 gave.

studies1.zip holds that release's scenarios, its results for three hours of each, and a sweep that was
stopped after two of four cases. Never write it again.
"""

import json
import re
import shutil
import zipfile
from pathlib import Path

import pytest

from helpers import run
from sluiceway import Scenario, sweep

HERE = Path(__file__).parent
RESULTS = json.loads(zipfile.Path(HERE / "studies1.zip", "results.json").read_text())

# What an optimum hardly determines, and so depends on where a solver stops. With a tighter tolerance, the
# release itself moves its last KLa5 from 148 to 131 1/d, and the oxygen in the tanks with it.
FLAT_SIGNALS = {"bsm1/economic": r"plant\.(tank\d\.(Q|S_O|S_NO|S_NH)|effluent\.S_O|KLa\d|Q_int|AE|PE)"}
# A cost that a better schedule lowers.
AT_MOST = {"mbr/scheduled": "excess_air"}


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(HERE / "studies1.zip", tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", RESULTS)
def test_a_stored_scenario_gives_its_results(stored, name):
    """An optimiser stops within its tolerance, and so at another point on another processor."""
    expected = RESULTS[name]
    scenario = Scenario(stored / "scenarios" / f"{name}.toml").set(expected["set"])
    result = scenario.run(stored / "run", report=False)
    optimises = any(each["layer"] != "estimator" for each in _solvers(result))
    tolerance = {"rel": 0.02, "abs": 0.02} if optimises else {"rel": 1e-5, "abs": 1e-7}
    kpis = dict(expected["kpis"])
    if name in AT_MOST:
        assert 0.7 < result.kpis[AT_MOST[name]] / kpis.pop(AT_MOST[name]) < 1.02
    assert {key: result.kpis[key] for key in kpis} == pytest.approx(kpis, **tolerance)
    last = {
        key: each
        for key, each in expected["last"].items()
        if not re.fullmatch(FLAT_SIGNALS.get(name, ""), key)
    }
    assert result.signals().iloc[-1][list(last)].to_dict() == pytest.approx(last, **tolerance)


def _solvers(result):
    return [result.summary["components"][name] for name in result.summary["solvers"]]


def test_a_stopped_sweep_runs_only_what_is_left(stored):
    folder = stored / "sweep"
    before = (folder / "cases.jsonl").read_text()
    grid = {"connections.plant.KLa": [100, 150, 200, 250]}
    table = sweep(Scenario(folder / "scenario.toml"), grid, folder=folder, workers=1)
    assert list(table.oxygen) == pytest.approx([2.5493702, 4.2918324, 5.1923047, 5.7411574])
    added = (folder / "cases.jsonl").read_text().removeprefix(before).split("\n")[1:]
    assert [json.loads(line)["case"]["connections.plant.KLa"] for line in added] == [200, 250]


def test_a_users_plant_on_the_library(tmp_path):
    plant = {"kind": "modelica", "source": str(HERE / "Brook.mo"), "model": "Brook"}
    last = (
        run(tmp_path, {"plant": plant}, {"plant.T": 11, "plant.influent.Q": 9000}, "2 d").signals().iloc[-1]
    )
    expected = {"TN": 15.272155, "SRT": 22.512165, "effluent.S_NH": 1.7368475, "aer2.S_O": 0.9421573}
    assert {name: last[f"plant.{name}"] for name in expected} == pytest.approx(expected, rel=1e-5)
