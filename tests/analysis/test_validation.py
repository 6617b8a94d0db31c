"""sluiceway validate, against references made from a closed form."""

import numpy as np
import pytest
from scipy.io import savemat

from helpers import modelica, run
from sluiceway import validate
from sluiceway.cli import main

TIMES = np.arange(0, 7200.0, 173)
EXACT = 5 * np.exp(-TIMES / 3600)
NOISE = 0.2 * (-1) ** np.arange(len(TIMES))


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    home = tmp_path_factory.mktemp("decay")
    text = """output Real S_NH(unit="g/m3", start=5, fixed=true);
    output Real step = if time < 3600 then 0 else 1; equation der(S_NH) = -S_NH/3600;"""
    kpis = {"low": {"kind": "min", "of": "plant.S_NH"}}
    return run(home, {"plant": modelica(home, text)}, duration="2 h", kpis=kpis).folder


def lines(header, *columns, separator=","):
    return header + "\n" + "".join(separator.join(map(str, row)) + "\n" for row in zip(*columns, strict=True))


def status(folder, tmp_path, text, *options):
    (tmp_path / "ref.txt").write_text(text)
    return main(
        ["validate", str(folder), str(tmp_path / "ref.txt"), "-o", str(tmp_path / "v.html"), *options]
    )


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (lines("time,S_NH", TIMES, EXACT), []),
        (lines("time,plant.S_NH", TIMES, EXACT * 1.005), []),
        (lines("t [h];Snh [kg/m3]", TIMES / 3600, EXACT / 1000, separator=";"), ["--rel", "1e-4"]),
        (lines("t,S_NH", TIMES / 86400, EXACT), ["--time-unit", "d"]),
        (lines("time,S_NH", TIMES, EXACT + 0.3), ["--abs", "S_NH=0.31"]),
        (lines("time,S_NH,other", TIMES, EXACT, EXACT), ["--only", "S_*"]),
        (lines("time,S_NH", TIMES - 1000, EXACT), ["--shift", "1000 s"]),
        ("time,step\n0,0\n3600,0\n3600,1\n7200,1\n", []),
        ("time,step\n0,0\n3650,0\n3660,1\n7200,1\n", ["--time", "1 min"]),
        (
            lines('Time\tPlant.Tank(1).C("NH4")\nh\tmg/L', TIMES / 3600, EXACT, separator="\t"),
            ["--map", 'Plant.Tank(1).C("NH4")=plant.S_NH'],
        ),
        ("case,name,value,unit\na,low,677,mg/m3\na,step,1,\nb,low,9,\n", ["--where", "case=a"]),
        ("place,S_NH,step,note\nplant,0.677,1,the end\n", []),
        ("low,step\n0.677,1\n", []),
        (lines("time,S_NH", TIMES[:2], EXACT[:2]), ["--partial"]),
        (lines("time,S_NH", TIMES, np.where(TIMES == 1730, np.nan, EXACT)), ["--missing", "nan"]),
        (lines("0,5", TIMES / 60, EXACT / 1000)[4:], ["--columns", "t [min],S_NH", "--units", "S_NH=kg/m3"]),
        (lines("time,Name,Value", TIMES, ["S_NH"] * len(TIMES), EXACT), []),
        (lines("time,S_NH", TIMES, EXACT + NOISE), ["--bias", "0.01", "--rmse", "0.21", "--nse", "0.9"]),
    ],
)
def test_an_agreeing_reference_passes(folder, tmp_path, text, options):
    assert status(folder, tmp_path, text, *options) == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (lines("time,S_NH", TIMES, np.where(TIMES == 1730, 1.02, 1) * EXACT), "28.8333 min"),
        (lines("time,S_NH", TIMES, np.where(TIMES == 1730, np.nan, EXACT)), "not a number"),
        (lines("time,S_NH,S_NO", TIMES, EXACT, EXACT), 'no "S_NO"'),
        (lines("time,S_NH", TIMES + 9000, EXACT), "no overlap"),
        (lines("time,S_NH", TIMES + 7200, EXACT / 7.389), "no overlap"),
        (lines("time,S_NH [m3/d]", TIMES, EXACT), "cannot be converted"),
        ("time,step\n0,0\n3650,0\n3660,1\n7200,1\n", "MISS"),
        (lines("time,S_NH", TIMES / 3600, 5 + 0 * EXACT), "give --time-unit"),
        (lines("time [s],S_NH", TIMES[:2], EXACT[:2]), "add --partial"),
        ("time,S_NH\n", "nothing to compare"),
        ("name,value\n", "nothing to compare"),
        ("", "nothing to compare"),
        ("name,value\nlow,\n", "not a number"),
        ("name,value,rel\nlow,0.677,1e-5\n", "MISS"),
    ],
)
def test_anything_else_fails_and_says_why(folder, tmp_path, capsys, text, words):
    assert status(folder, tmp_path, text) == 1
    assert words in capsys.readouterr().out


@pytest.mark.parametrize("layout", ["binNormal", "binTrans"])
def test_a_dymola_result_with_aliases_constants_and_units(folder, tmp_path, layout):
    def padded(texts):
        return np.array([list(each.ljust(30)) for each in texts])

    tables = {
        "name": padded(["Time", "minus", "S_NH", "k"]),
        "description": padded(["Time [s]", "", "Ammonium [kg/m3|g/m3]", ""]),
        "dataInfo": np.array([[0, 1, 0, -1], [2, 2, 0, -1], [2, -2, 0, -1], [1, 2, 0, 0]], dtype=np.int32),
        "data_1": np.array([[0, 7.0], [7200, 7.0]]),
        "data_2": np.column_stack([TIMES, -EXACT / 1000]).astype(np.float32),
    }
    tables = {
        name: np.ascontiguousarray(each.T if layout == "binTrans" else each) for name, each in tables.items()
    }
    savemat(tmp_path / "r.mat", {"Aclass": padded(["Atrajectory", "1.1", "", layout])} | tables, format="4")
    assert validate(folder, tmp_path / "r.mat", only=["S_NH"], relative=1e-4).passed
    assert (
        validate(folder, tmp_path / "r.mat", only=["k"], names={"k": "plant.step"}).findings[0].expected == 7
    )


def test_the_statistics_are_those_of_their_formulas_and_each_can_fail(folder, tmp_path):
    measured = EXACT + NOISE + 0.1
    (tmp_path / "r.csv").write_text(lines("time,S_NH", TIMES, measured))
    (found,) = validate(folder, tmp_path / "r.csv").findings
    assert (found.bias, found.rmse, found.nse) == pytest.approx(
        (-0.1, 0.05**0.5, 1 - 0.05 / measured.var()), abs=1e-4
    )
    for name, passing, failing in (("bias", 0.11, 0.09), ("rmse", 0.23, 0.22), ("nse", 0.9, 0.99)):
        assert validate(folder, tmp_path / "r.csv", **{name: passing}).passed
        assert not validate(folder, tmp_path / "r.csv", **{name: failing}).passed
