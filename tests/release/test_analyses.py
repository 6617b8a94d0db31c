"""The tunings, comparisons, sweeps and calibrations of release cd432a1 go on, and give its results.

That release wrote the folders of analyses2.zip from the scenarios beside them, by the calls that these tests
repeat. Only the HTML pages are left out. `stopped-tuning` was interrupted after seven cases. expected.json
has the members that docs/api.md promises of each result, with the release's values. Never write the archive
again: if one of these tests fails, migrate on reading.
"""

import json
from pathlib import Path

import pytest

from release.archives import assert_holds, columns_of, read_json, unpack
from sluiceway import Run, Scenario, calibrate, compare, meshing, observability, sweep, tune, validate

ROUNDING = 1e-9  # for what is computed from stored results
SIMULATION = 1e-5  # for what is simulated again
SEARCH = 1e-3  # for where a search ends, which depends on the last digits of its runs


@pytest.fixture
def expected(tmp_path, monkeypatch):
    """The release's results. The working folder then holds the archive's files."""
    monkeypatch.chdir(unpack("analyses2.zip", tmp_path))
    return read_json(Path("expected.json"))


def cases_in(folder):
    """Return the changed keys of each case that has been run into a folder, in the order of running."""
    lines = Path(folder, "cases.jsonl").read_text(encoding="utf-8").splitlines()
    return [json.loads(line)["case"] for line in lines if line]


def members_of(result, names):
    return {name: getattr(result, name) for name in names}


def comparison_members(comparison):
    return {
        "choice": comparison.choice,
        "savings": columns_of(comparison.savings()),
        "kpis": columns_of(comparison.kpis()),
        "delta": comparison.delta(),
    }


def tune_into(folder):
    vary = {"air.setpoint": (0.3, 3.0)}
    at_most = {"ammonium": 2}
    return tune(Scenario("loop.toml"), vary, at_most=at_most, runs=24, starts=1, folder=folder, workers=1)


def test_a_finished_tuning_runs_no_case_again(expected):
    stored_cases = cases_in("tuning")
    stored_summary = read_json(Path("tuning/tuning.json"))
    tuning = tune_into("tuning")
    assert cases_in("tuning") == stored_cases
    assert_holds(members_of(tuning, expected["tuning"]), expected["tuning"], ROUNDING)
    assert_holds(read_json(tuning.folder / "tuning.json"), stored_summary, ROUNDING)
    assert tuning.scenario == Path("tuning/scenario.toml")
    assert "air.setpoint" in str(tuning)
    assert "air.setpoint" in tuning._repr_html_()
    assert Path("tuning/report.html").is_file()


def test_a_stopped_tuning_goes_on_without_repeating_a_case(expected):
    stored_cases = cases_in("stopped-tuning")
    tuning = tune_into("stopped-tuning")
    added_cases = cases_in("stopped-tuning")[len(stored_cases) :]
    assert added_cases
    assert [case for case in added_cases if case in stored_cases] == []
    assert_holds(added_cases[0], cases_in("tuning")[len(stored_cases)], SIMULATION)
    assert_holds(members_of(tuning, expected["tuning"]), expected["tuning"], SEARCH)


def test_a_tuned_scenario_gives_its_kpis(expected):
    run = Scenario("tuning/scenario.toml").run("run", report=False)
    assert_holds(run.kpis, expected["tuning"]["kpis"], SIMULATION)


def test_a_comparison_keeps_its_runs_and_samples(expected):
    def summaries():
        return {path: path.read_bytes() for path in Path("comparison").rglob("summary.json")}

    stored_cases = cases_in("comparison")
    stored_summaries = summaries()
    comparison = compare(
        "constant.toml", "loop.toml", samples=10, delta=["plant.S_NH2"], folder="comparison", workers=1
    )
    assert cases_in("comparison") == stored_cases
    assert summaries() == stored_summaries
    assert_holds(comparison_members(comparison), expected["comparison"], ROUNDING)
    assert "Choose loop" in str(comparison)
    assert "Choose loop" in comparison._repr_html_()
    assert "Choose loop" in comparison.report("page.html").read_text(encoding="utf-8")


def test_a_finished_sweep_runs_no_case_again(expected):
    stored_cases = cases_in("sweep")
    grid = {"air.setpoint": [1.0, 2.0], "plant.parameters.X_BA": [120, 150]}
    table = sweep(Scenario("loop.toml"), grid, folder="sweep", workers=1)
    assert cases_in("sweep") == stored_cases
    members = {"table": columns_of(table), "ranking": table.attrs["ranking"]}
    assert_holds(members, expected["sweep"], ROUNDING)
    assert table.attrs["report"] == Path("sweep/sweep.html")
    assert table.attrs["report"].is_file()


def test_a_calibrated_scenario_gives_its_kpis(expected):
    run = Scenario("calibration/scenario.toml").run("run", report=False)
    assert_holds(run.kpis, expected["fitted run"], SIMULATION)


def test_a_comparison_draws_its_samples_from_a_stored_calibration(expected):
    comparison = compare(
        "constant.toml", "loop.toml", samples=2, calibration="calibration", folder="new", workers=1
    )
    members = comparison_members(comparison) | {"cases": cases_in("new")}
    assert_holds(members, expected["calibrated comparison"], SIMULATION)


def test_a_calibration_finds_the_same_values(expected):
    fit = {"plant.X_BA": (50, 300), "plant.S_O_sat": (6, 12)}
    calibration = calibrate(Scenario("loop.toml"), "measured.csv", fit, "new", until="5 h")
    assert_holds(members_of(calibration, expected["calibration"]), expected["calibration"], SEARCH)
    assert_holds(calibration.summary, read_json(Path("calibration/calibration.json")), SEARCH)
    assert calibration.summary == read_json(calibration.folder / "calibration.json")
    assert calibration.scenario == Path("new/scenario.toml")


def test_a_validation_has_the_same_findings(expected):
    validation = validate(Run("fitted"), "measured.csv", absolute={"S_NH2": 0.2, "KLa": 0.5})
    fields = expected["validation"]["findings"][0].keys()
    findings = [members_of(finding, fields) for finding in validation.findings]
    assert_holds({"passed": validation.passed, "findings": findings}, expected["validation"], ROUNDING)
    assert "S_NH2" in validation.report("page.html").read_text(encoding="utf-8")


def test_observability_has_the_same_members(expected):
    result = observability(Scenario("filter.toml"), window="3 h", candidates=["S_NH2", "S_NO1"])
    assert_holds(members_of(result, expected["observability"]), expected["observability"], SIMULATION)


def test_meshing_has_the_same_members(expected):
    result = meshing("Star.mo", "Star")
    assert_holds(members_of(result, expected["meshing"]), expected["meshing"], tolerance=0)
