"""The search against optima that are known in closed form."""

import json

import pytest
import tomli_w

import sluiceway
from helpers import modelica
from sluiceway import InputError
from sluiceway.analysis.tuning.space import Choices, Range, axis_of
from sluiceway.cli import main

# The least x + 4 y with x y >= 1 is 4, at x = 2 and y = 0.5. The gear adds to it, and is best at 2.
PLANT = """parameter Real x(unit="m") = 3, y = 3, gear = 1;
output Real cost = x + 4*y + (gear - 2)^2, N = 1/(x*y);
equation assert(x < 4.5, "too far");"""
VARY = {"plant.parameters.x": ("10 cm", "5 m"), "plant.parameters.y": (0.1, 4)}


@pytest.fixture
def path(tmp_path):
    document = {
        "duration": "1 s",
        "log_period": "1 s",
        "components": {"plant": modelica(tmp_path, PLANT)},
        "kpis": {name: {"kind": "mean", "of": f"plant.{name}"} for name in ("cost", "N")},
        "trade_off": ["cost", "N"],
        "permit": {"N": {"of": "plant.N", "max": 1}},
    }
    (tmp_path / "s.toml").write_text(tomli_w.dumps(document))
    return tmp_path / "s.toml"


@pytest.mark.slow
def test_it_finds_the_constrained_optimum_and_writes_a_scenario_that_has_it(path, tmp_path):
    vary = VARY | {"plant.parameters.gear": [1, 2, 3]}
    tuned = sluiceway.tune(sluiceway.Scenario(path), vary, runs=160, folder=tmp_path / "out")
    x, y, gear = tuned.values.values()
    assert (tuned.feasible, gear, x[-3:]) == (True, 2, " cm")
    assert (float(x[:-3]), y, tuned.kpis["cost"]) == (
        pytest.approx(200, rel=0.03),
        pytest.approx(0.5, rel=0.03),
        pytest.approx(4, rel=1e-3),
    )
    again = sluiceway.Scenario(tuned.scenario).run(tmp_path / "run", report=False)
    assert (again.kpis["cost"], again.summary["permit"]["N"]["kept"]) == (tuned.kpis["cost"], True)


@pytest.mark.slow
def test_a_stopped_search_goes_on_to_the_same_result_on_other_workers(path, tmp_path):
    def search(workers):
        return sluiceway.tune(
            sluiceway.Scenario(path), VARY, runs=30, folder=tmp_path / "out", workers=workers
        )

    whole, log = search(2), tmp_path / "out" / "cases.jsonl"
    lines = log.read_text().split("\n")
    log.write_text("\n".join(lines[:15]) + "\n" + lines[15][:20])
    assert search(1).values == whole.values
    assert len(log.read_text().split("\n")) == len(lines) + 1
    assert "cut off" in str(whole)


def test_a_limit_can_be_another_scenarios_value_and_an_impossible_one_fails(path, tmp_path, capsys):
    # The scenario as it is has N = 1/9, where the least cost is 1 + 4 sqrt(9).
    command = ["tune", str(path), "--vary", "plant.parameters.y=0.1:4", "--set", "plant.parameters.x=4"]
    assert main([*command, "--max", f"N={path}", "-o", str(tmp_path / "a")]) == 0
    stored = json.loads((tmp_path / "a" / "tuning.json").read_text())
    assert (stored["format"], stored["values"]) == (1, {"plant.parameters.y": pytest.approx(2.25, rel=2e-3)})
    assert main([*command, "--max", "N=0.01", "--runs", "10", "-o", str(tmp_path / "a")]) == 1
    assert "No case keeps all limits" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"vary": {}}, "Name what to tune"),
        ({"vary": {"plant.parameters.z": (0, 1)}}, 'no parameter "z"'),
        ({"vary": {"plnt.x": (0, 1)}}, 'Did you mean "plant"'),
        ({"vary": {"plant.parameters.x": (2, 1)}}, "leaves no room"),
        ({"vary": {"plant.parameters.x": 2}}, "LOW:HIGH"),
        ({"cost": "costs"}, 'there is no KPI "costs"'),
        ({"at_most": {"M": 1}}, "--max M: there is no such KPI"),
    ],
)
def test_a_faulty_request_is_refused(path, tmp_path, keys, message):
    with pytest.raises(InputError, match=message):
        sluiceway.tune(sluiceway.Scenario(path), folder=tmp_path / "out", **{"vary": VARY} | keys)


def test_the_users_own_scenario_file_is_not_overwritten(path, tmp_path):
    own = path.rename(tmp_path / "scenario.toml")
    with pytest.raises(InputError, match=r"holds a scenario\.toml"):
        sluiceway.tune(sluiceway.Scenario(own), VARY, folder=tmp_path)


def test_a_key_that_takes_only_whole_numbers_gets_them(path):
    given = sluiceway.Scenario(path)
    assert axis_of(given, "seed", "1:3") == Choices(range(1, 4))
    assert axis_of(given, "seed", "0:90").at(0.501) == 45
    assert axis_of(given, "plant.parameters.y", "1:3") == Range(1, 3)


@pytest.mark.parametrize("name", ["bsm1/cascade", "bsm-mbr/reference", "bsm2/cascade", "works/ammonium"])
def test_a_bundled_tuning_lies_within_its_own_ranges(name):
    from sluiceway.scenario.files import dotted
    from sluiceway.scenario.overrides import lookup

    given = sluiceway.Scenario(name)
    for key, text in dotted((document := given.resolved())["tuning"]["vary"]).items():
        low, high = map(float, text.split(":"))
        assert low <= float(str(lookup(document, key)).split()[0]) <= high, key
