"""Intervals, chances and rankings against their closed forms."""

import json
import math

import numpy as np
import pytest
import tomli_w

import sluiceway
from helpers import TANK, modelica, scenario, table
from sluiceway import InputError
from sluiceway.analysis.comparing import uncertain
from sluiceway.analysis.sweeping import cases, findings, ranking
from sluiceway.cli import main

Z = 1.64485  # of the normal distribution at 95 %
LINE = """parameter Real a = 10, b = 0; input Real air(start=1);
output Real bill(unit="EUR/d") = a*air + b, N = a + 2*(1 - air);"""


def works(folder, name, air, **keys):
    document = {
        "duration": "1 s",
        "log_period": "1 s",
        "components": {"plant": modelica(folder, LINE)},
        "connections": {"plant.air": air},
        "kpis": {"bill": {"kind": "mean", "of": "plant.bill", "price": 1}},
        "permit": {"N": {"of": "plant.N", "max": 12}},
    }
    (folder / f"{name}.toml").write_text(tomli_w.dumps(document | keys))
    return folder / f"{name}.toml"


@pytest.mark.slow
def test_the_interval_of_a_saving_and_the_chance_of_a_breach_match_their_closed_forms(tmp_path):
    # The saving is 365 a (1 - air). The large noise b is the same on both sides, so pairs cancel it.
    unsure = {"plant.parameters.a": "normal(10, 1)", "plant.parameters.b": "uniform(0, 1000)"}
    paths = [
        works(tmp_path, *each, uncertainty=unsure) for each in (("old", 1), ("new", 0.8), ("rash", 0.25))
    ]
    comparison = sluiceway.compare(*paths, samples=64, folder=tmp_path / "out")
    found = comparison.savings()
    assert list(found.loc["new"][:3]) == pytest.approx([730, 73 * (10 - Z), 73 * (10 + Z)], rel=0.01)
    chances = [(1 - math.erf(z / math.sqrt(2))) / 2 for z in (2, 1.6, 0.5)]
    assert list(found["breach_chance"]) == pytest.approx(chances, abs=1 / 64)
    assert comparison.choice == "new"
    assert "Not rash, though it is cheaper: it risks the permit" in str(comparison)
    assert "In 9 cases of 10 the saving lies between 6" in str(comparison)
    stored = (tmp_path / "out" / "cases.jsonl").read_text()
    again = sluiceway.compare(*paths, samples=32, folder=tmp_path / "out")
    assert (again.choice, (tmp_path / "out" / "cases.jsonl").read_text()) == ("new", stored)


def test_a_calibration_gives_the_values_and_their_correlated_errors(tmp_path, capsys):
    fitted = {
        "plant.a": {"value": 8, "standard_error": 1, "correlations": {"plant.a": 1, "plant.b": -0.9}},
        "plant.b": {"value": 5, "standard_error": 2, "correlations": {"plant.a": -0.9, "plant.b": 1}},
    }
    (tmp_path / "calibration.json").write_text(json.dumps({"format": 1, "parameters": fitted}))
    drawn = uncertain.draw({}, uncertain.Calibrated.read(tmp_path), 1024, 0)
    assert np.cov([[each[key] for each in drawn] for key in fitted]) == pytest.approx(
        np.array([[1, -1.8], [-1.8, 4]]), rel=0.02
    )
    paths = [str(works(tmp_path, *each)) for each in (("old", 1), ("new", 0.5))]
    assert main(["compare", *paths, "--calibration", str(tmp_path), "--folder", str(tmp_path / "out")]) == 0
    assert "It saves 1460 EUR a year (30.8 %) against old" in capsys.readouterr().out
    fitted["plant.b"]["standard_error"] = None
    (tmp_path / "calibration.json").write_text(json.dumps({"format": 1, "parameters": fitted}))
    with pytest.raises(InputError, match=r"the data do not bound plant\.b"):
        sluiceway.compare(*paths, calibration=tmp_path)


def test_a_controller_does_not_learn_the_parameters_of_a_sample(tmp_path):
    parts = {
        "plant": modelica(tmp_path, TANK),
        "c": {"kind": "nmpc", "period": "1 h", "moves": {"valve": {}}, "track": {"h": {"setpoint": 3}}},
    }
    given = scenario(parts, {"c.state": "plant", "plant.valve": "c.valve"})
    case = uncertain.Subject(given, uncertain.NOTHING).cases([{"plant.parameters.area": 20}], [])[0]
    assert [each["parameters"] for each in given.set(case).resolved()["components"].values()] == [
        {"area": 20},
        {"area": 10},
    ]


def test_samples_that_fail_count_as_breaches_and_are_named(tmp_path):
    (tmp_path / "own").mkdir()
    plant = modelica(tmp_path / "own", LINE + ' equation assert(air > 0.9 or a < 10.5, "boom");')
    paths = [works(tmp_path, *each, components={"plant": plant}) for each in (("old", 1), ("new", 0.8))]
    comparison = sluiceway.compare(
        *paths, random={"plant.parameters.a": "uniform(9, 11)"}, folder=tmp_path / "o"
    )
    assert (comparison.choice, comparison.savings()["breach_chance"]["new"]) == ("old", 0.25)
    assert "new fails in 4 samples" in str(comparison)


def test_sobols_indices_of_the_ishigami_function():
    drawn = cases.saltelli_cases(dict.fromkeys("xyz", f"uniform({-math.pi}, {math.pi})"), 1024, 0)
    x, y, z = np.array([list(each.values()) for each in drawn]).T
    shares = ranking.sobol_shares("xyz", np.sin(x) * (1 + 0.1 * z**4) + 7 * np.sin(y) ** 2)
    assert list(shares) == ["x", "y", "z"]
    expected = [[0.3139, 0.5576], [0.4424, 0.4424], [0, 0.2437]]
    assert np.array(list(shares.values()))[:, :2] == pytest.approx(np.array(expected), abs=0.02)


@pytest.mark.parametrize(
    ("keys", "tolerance"), [({"sobol": True, "samples": 32}, 0.1), ({"samples": 64}, 0.06)]
)
@pytest.mark.slow
def test_a_sweep_ranks_a_linear_model_as_its_variances_say(tmp_path, keys, tolerance):
    random = {"plant.parameters.a": "uniform(9, 10)", "plant.parameters.b": "uniform(0, 3)"}
    result = sluiceway.sweep(
        sluiceway.Scenario(works(tmp_path, "w", 1)), random=random, folder=tmp_path / "out", **keys
    )
    shares = {key[-1]: each["first"] for key, each in result.attrs["ranking"]["bill"].items()}
    assert (list(shares), shares) == (["b", "a"], pytest.approx({"a": 0.1, "b": 0.9}, abs=tolerance))
    assert result["permit_kept"].all()
    assert "plant.parameters.b matters most" in result.attrs["report"].read_text()


def test_a_whole_grid_is_ranked_exactly_and_its_front_is_found(tmp_path):
    grid = cases.make_cases({"a": [0, 1], "b": [0, 1]}, {}, 1, 0)
    shares = ranking.fitted_shares(grid, "ab", np.array([each["a"] * each["b"] for each in grid], float))
    assert [each.first for each in shares.values()] == pytest.approx([1 / 3, 1 / 3])
    assert findings.front(np.array([3, 1, 2, 2, np.nan, 4]), np.array([1, 5, 4, 3, 0, 1])) == [1, 3, 0]


def test_a_sweep_that_cannot_be_ranked_says_so(tmp_path):
    given = scenario({"t": table(["time", "x"], (0, 1))}, kpis={"x": {"kind": "max", "of": "t.x"}})
    result = sluiceway.sweep(given, random={"seed": "integers(0, 9)"}, samples=2, folder=tmp_path, workers=1)
    assert "Nothing is ranked" in result.attrs["report"].read_text()
    with pytest.raises(InputError, match="power of 2"):
        sluiceway.sweep(given, random={"seed": "integers(0, 9)"}, sobol=True)


def test_a_key_in_which_the_scenarios_differ_is_not_drawn(tmp_path):
    given = sluiceway.Scenario(works(tmp_path, "w", 1))
    with pytest.raises(InputError, match=r"differ in plant\.parameters\.a"):
        sluiceway.compare(
            given, given.set({"plant.parameters.a": 9}), random={"plant.parameters.a": "normal(10, 1)"}
        )


def test_equal_samples_give_no_confidence_and_one_scenario_gets_its_chance(tmp_path):
    given, keys = (
        sluiceway.Scenario(works(tmp_path, "w", 1)),
        {"samples": 4, "workers": 1, "folder": tmp_path / "o"},
    )
    assert "Not known: all samples give the same" in str(sluiceway.compare(given, **keys))
    assert "breaks the permit in 2 of the 4" in str(
        sluiceway.compare(given, random={"plant.parameters.a": "uniform(11, 13)"}, **keys)
    )
