"""Users' copies of the studies, their sweeps and their models give what the releases gave.

studies1.zip holds the scenarios of release 6e43be4, its results for three hours of each, and a sweep that was
stopped after two of four cases. Release cd432a1 ran the same scenarios, and the folder `studies` of
results2.zip holds its KPIs, and all its signals at the logged quarters of an hour.
Never write either archive again.

An optimiser stops within its tolerance, and so at another point on another processor. To size the tolerances,
cd432a1 was also run with the kernels of four other processors (OPENBLAS_CORETYPE), twice without the C
library's fused multiply-add. Only the scenarios in SENSITIVE_SIGNALS moved by over 1e-8 of a signal's size.
"""

import json
import zipfile

import pytest

from helpers import run, slow_except
from release.archives import HERE, assert_same_signals, read_json, read_signals, unpack
from sluiceway import Scenario, sweep

FIRST_RESULTS = json.loads(zipfile.Path(HERE / "studies1.zip", "results.json").read_text())

SIMULATION_TOLERANCE = {"rel": 1e-5, "abs": 1e-7}
OPTIMISER_TOLERANCE = {"rel": 0.02, "abs": 0.02}
# The share of its size by which a signal may differ from cd432a1's: twice the most that other kernels gave.
SENSITIVE_SIGNALS = {"nremoval/economic": 0.08, "mbr/scheduled": 0.025}
# The same for a KPI.
SENSITIVE_KPIS = {"mbr/scheduled": {"excess_air": 0.15}}

# These signals are held to cd432a1 only. That release solves a plan again on a finer grid where its
# prediction misses `accuracy`, which 6e43be4 did not. The cost is nearly flat in the moves, so the correction
# shifts them by up to 10 %, and the oxygen and nitrogen in the tanks with them. All KPIs agree with both.
CORRECTED_SIGNALS = {
    "bsm1/economic": {
        "plant.KLa3",
        "plant.KLa5",
        "plant.Q_int",
        "plant.AE",
        "plant.tank1.S_NO",
        "plant.tank2.S_NO",
        "plant.tank3.S_O",
        "plant.tank5.S_O",
        "plant.tank5.S_NH",
        "plant.effluent.S_O",
        "plant.waste.S_O",
    }
}
# A cost that cd432a1's better schedule lowered, so that 6e43be4's is only an upper limit.
LOWERED_COSTS = {"mbr/scheduled": "excess_air"}


LONG_STUDIES = {"mbr/scheduled", "bsm-mbr/economic", "nremoval/economic", "bsm1/economic"}


@pytest.fixture(scope="module")
def second_results(tmp_path_factory):
    return unpack("results2.zip", tmp_path_factory.mktemp("results")) / "studies"


@pytest.fixture(scope="module", params=slow_except(FIRST_RESULTS, *(FIRST_RESULTS.keys() - LONG_STUDIES)))
def name(request):
    return request.param


@pytest.fixture(scope="module")
def result(name, tmp_path_factory):
    """Today's run of a stored scenario."""
    folder = unpack("studies1.zip", tmp_path_factory.mktemp("study"))
    scenario = Scenario(folder / "scenarios" / f"{name}.toml").set(FIRST_RESULTS[name]["set"])
    return scenario.run(folder / "run", report=False)


def tolerance_of(result):
    """Return the tolerance for a run, which is wider if one of its components optimises."""
    components = result.summary["components"]
    if any(components[solver]["layer"] != "estimator" for solver in result.summary["solvers"]):
        return OPTIMISER_TOLERANCE
    return SIMULATION_TOLERANCE


def test_a_stored_scenario_gives_the_first_releases_results(name, result):
    tolerance = tolerance_of(result)
    expected_kpis = dict(FIRST_RESULTS[name]["kpis"])
    if name in LOWERED_COSTS:
        cost = LOWERED_COSTS[name]
        assert 0.7 < result.kpis[cost] / expected_kpis.pop(cost) < 1.02
    assert {kpi: result.kpis[kpi] for kpi in expected_kpis} == pytest.approx(expected_kpis, **tolerance)

    expected_last = dict(FIRST_RESULTS[name]["last"])
    for signal in CORRECTED_SIGNALS.get(name, ()):
        del expected_last[signal]
    last = result.signals(*expected_last).iloc[-1].to_dict()
    assert last == pytest.approx(expected_last, **tolerance)


def test_a_stored_scenario_gives_the_second_releases_results(name, result, second_results):
    tolerance = tolerance_of(result)
    expected_kpis = read_json(second_results / f"{name}.json")
    for kpi, share in SENSITIVE_KPIS.get(name, {}).items():
        assert result.kpis[kpi] == pytest.approx(expected_kpis.pop(kpi), rel=share)
    assert {kpi: result.kpis[kpi] for kpi in expected_kpis} == pytest.approx(expected_kpis, **tolerance)

    expected_signals = read_signals(second_results / f"{name}.csv")
    share = SENSITIVE_SIGNALS.get(name, tolerance["rel"])
    assert_same_signals(result.signals(), expected_signals, share, floor=1e-6)


def test_a_stopped_sweep_runs_only_what_is_left(tmp_path):
    folder = unpack("studies1.zip", tmp_path) / "sweep"
    stored_text = (folder / "cases.jsonl").read_text()
    grid = {"connections.plant.KLa": [100, 150, 200, 250]}
    table = sweep(Scenario(folder / "scenario.toml"), grid, folder=folder, workers=1)
    assert list(table.oxygen) == pytest.approx([2.5493702, 4.2918324, 5.1923047, 5.7411574])
    added_lines = (folder / "cases.jsonl").read_text().removeprefix(stored_text).split("\n")[1:]
    assert [json.loads(line)["case"]["connections.plant.KLa"] for line in added_lines] == [200, 250]


@pytest.mark.slow
def test_a_users_plant_on_the_library(tmp_path):
    plant = {"kind": "modelica", "source": str(HERE / "Brook.mo"), "model": "Brook"}
    result = run(tmp_path, {"plant": plant}, {"plant.T": 11, "plant.influent.Q": 9000}, "2 d")
    last = result.signals().iloc[-1]
    expected = {"TN": 15.272155, "SRT": 22.512165, "effluent.S_NH": 1.7368475, "aer2.S_O": 0.9421573}
    assert {signal: last[f"plant.{signal}"] for signal in expected} == pytest.approx(expected, rel=1e-5)
