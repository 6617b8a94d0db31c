"""A scenario is checked whole, before anything compiles."""

import copy
import zipfile

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from helpers import INTEGRATOR, TANK, fmu_of, modelica, run, scenario, slow_case, table
from sluiceway import InputError, Scenario, describe, scenarios
from sluiceway.cli import main
from sluiceway.codegen import toolchain
from sluiceway.scenario.kinds import KINDS


@pytest.fixture(scope="module")
def document(tmp_path_factory):
    return {
        "format": 1,
        "duration": "2 h",
        "components": {
            "feed": table(["time [h]", "Q [m3/d]", "c [g/m3]"], (0, 48, 1)),
            "plant": modelica(tmp_path_factory.mktemp("tank"), TANK, parameters={"area": "40 m2"}),
            "level": {"kind": "pi", "period": "1 min", "gain": -1, "setpoint": "200 cm", "min": 0},
            "gauge": {"kind": "sensor", "class": "B1", "range": [0, 5]},
            "nmpc": {
                "kind": "nmpc",
                "period": "1 h",
                "track": {"h": {"setpoint": 2}},
                "moves": {"valve": {"max": 3}},
            },
        },
        "connections": {
            "plant.Q_in": "feed.Q",
            "plant.valve": "level.output",
            "gauge.input": "plant.h",
            "level.measurement": "gauge.output",
            "nmpc.state": "plant",
        },
        "kpis": {"high": {"kind": "time", "of": "plant.h", "above": 3}},
        "plots": {"Level": {"signals": ["plant.h"], "limits": [3]}},
        "variants": [{"when": {"duration": "1 h"}, "set": {"level.gain": -2}}],
    }


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"level.gian": 1}, 'component level: there is no key "gian". Did you mean "gain"?'),
        ({"nmpc.moves.valve.maxx": 1}, 'moves.valve: there is no key "maxx". Did you mean "max"?'),
        ({"levl.gain": 1}, 'Did you mean "level"?'),
        ({"level.kind": "PI"}, 'Did you mean "pi"?'),
        (
            {"connections.plant.valve": "level.Output"},
            'connection "plant.valve" = "level.Output": level has no output',
        ),
        ({"connections.level.measurement": False}, 'the input "measurement" is not connected'),
        ({"connections.nmpc.state.h": "gauge.output"}, "An input takes one connection"),
        ({"connections.plant.Q_in": "feed.c"}, "g/m3 cannot be converted to m3/h"),
        ({"connections.plant.valve": 9}, "outside the range"),
        ({"level.period": "0 s"}, "longer than zero"),
        ({"level.period": "5 m"}, "not a duration"),
        ({"level.period": "1e-6 s"}, "over 1,000,000,000 steps"),
        ({"level.max": -1}, "min 0 is above max -1"),
        ({"nmpc.moves.valve.max": 5}, "within the model's range"),
        ({"plant.parameters.area": "0.5 m2"}, "outside its range"),
        ({"plant.parameters.aera": 3}, 'Did you mean "area"?'),
        ({"kpis.high.of": "plant.H"}, 'Did you mean "h"?'),
    ],
)
def test_a_fault_is_named_before_anything_compiles(document, tmp_path, monkeypatch, changes, words):
    monkeypatch.setattr(toolchain, "compile_library", lambda *_: pytest.fail("compiled"))
    with pytest.raises(InputError) as error:
        Scenario(document).set(changes).run(tmp_path / "run")
    assert words in str(error.value)
    assert not (tmp_path / "run").exists()


def test_a_controller_takes_the_plants_model_after_a_key_is_dropped(document):
    assert Scenario(document).set({"plant.parameters": False}).check() is None


def test_a_plants_input_without_a_start_value_must_be_connected(tmp_path):
    with pytest.raises(InputError, match='"u" is not connected'):
        scenario({"plant": modelica(tmp_path, "input Real u; output Real y = u;")}).check()


@pytest.mark.parametrize(
    ("have", "want", "factor"), [("m3/h", "m3/d", 24), ("mg/L", "g/m3", 1), ("1/h", "1/d", 24)]
)
def test_a_connection_converts_units(tmp_path, have, want, factor):
    """No value crosses a connection as a bare number. Units that do not fit are among the faults above."""
    parts = {"feed": table(["time", f"x [{have}]"], (0, 2)), "s": {"kind": "sensor", "unit": want}}
    assert run(tmp_path, parts, {"s.input": "feed.x"}).signals()["s.output"][0] == 2 * factor


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_scenario_saved_by_notepad(document, tmp_path, encoding):
    (tmp_path / "s.toml").write_text(
        tomli_w.dumps(document | {"title": "Kläranlage"}), encoding, newline="\r\n"
    )
    assert Scenario(tmp_path / "s.toml").resolved() == Scenario(document | {"title": "Kläranlage"}).resolved()


def test_exit_statuses(document, tmp_path, capsys):
    path = tmp_path / "s.toml"
    output = str(tmp_path / "run")
    path.write_text(tomli_w.dumps(document))
    assert main(["run", str(path), "-o", output, "--set", "duration=1 h"]) == 0
    assert "gain = -2" in (tmp_path / "run/scenario.toml").read_text()
    assert main(["run", str(path), "-o", output]) == 2
    assert "a run is here already" in capsys.readouterr().err
    assert main(["run", str(tmp_path / "run/scenario.toml"), "-o", output, "--resume"]) == 0
    assert main(["run", str(path), "-o", output, "--resume"]) == 2
    path.write_text("format = 2")
    assert main(["run", str(path)]) == 2
    assert "Traceback" not in capsys.readouterr().err


LARGE_STUDIES = ("a2o/", "bsm2/", "bsm-mbr/", "works/")


@pytest.mark.parametrize(
    "name", [slow_case(name) if name.startswith(LARGE_STUDIES) else name for name in scenarios()]
)
def test_every_bundled_scenario_is_sound(name):
    if name.startswith("tilburg/"):
        with pytest.raises(InputError, match="--data"):
            Scenario(name).check()
    else:
        assert Scenario(name).check() is None


def test_an_archive_cannot_write_outside_its_folder_or_unpack_without_bound(tmp_path, monkeypatch):
    with (
        zipfile.ZipFile(fmu_of(tmp_path, f"model M {INTEGRATOR} end M;")) as good,
        zipfile.ZipFile(tmp_path / "x.fmu", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, good.read(name))
        bad.writestr("../outside", "x")
    with pytest.raises(InputError, match="outside the FMU's folder"):
        run(tmp_path, {"plant": {"kind": "fmu", "file": tmp_path / "x.fmu"}})
    monkeypatch.setattr("sluiceway.plants.fmu.archive.MAX_UNPACKED_BYTES", 1000)
    with pytest.raises(InputError, match="unpacks to over"):
        run(tmp_path, {"plant": {"kind": "fmu", "file": good.filename}})


WRONG_KEYS = ["extends", "options", "log", "structure", "unit", "x.y", ""]
LEAVES = st.one_of(
    st.booleans(),
    st.integers(-2, 2**70),
    st.floats(),
    st.text(max_size=5),
    st.sampled_from(
        [
            "1 s",
            "1e300 d",
            "0 m",
            "plant",
            "plant.h",
            "feed",
            "h",
            "valve",
            "table",
            "sum",
            "mean",
            "ekf",
            "m3/d",
            ".",
        ]
    ),
)
VALUES = st.recursive(
    LEAVES,
    lambda inner: (
        st.lists(inner, max_size=3)
        | st.dictionaries(st.sampled_from(["kind", "of", "from", "h", "max"]), inner, max_size=2)
    ),
    max_leaves=4,
)


@given(st.data())
def test_a_damaged_scenario_is_accepted_or_refused_but_never_crashes(document, data):
    """`make fuzz` runs this for ten minutes."""
    damaged = copy.deepcopy(document)
    for _ in range(data.draw(st.integers(1, 2))):
        node = damaged
        while True:
            key = data.draw(st.sampled_from(list(node) if isinstance(node, dict) else range(len(node))))
            if not (node[key] and isinstance(node[key], dict | list) and data.draw(st.integers(0, 4))):
                break
            node = node[key]
        if isinstance(node, dict) and data.draw(st.integers(0, 5)) == 0:
            new_key = data.draw(st.sampled_from(WRONG_KEYS))
            node[new_key] = node.pop(key)
        else:
            node[key] = data.draw(VALUES)
    try:
        Scenario(damaged).check()
    except InputError as error:
        assert str(error).startswith("scenario: ")  # noqa: PT017


def test_a_line_of_its_own_wins_and_a_removed_component_takes_its_lines(tmp_path):
    parts = {
        "feed": table(
            ["time [h]", "Q_in [m3/h]", "other"], (0, 1, 0), (12, 5, 0), (24, 5, 0), interpolation="hold"
        ),
        "b": table(["time", "valve"], (0, 3)),
        "plant": modelica(tmp_path, TANK),
        "pi": {
            "kind": "pi",
            "period": "30 min",
            "setpoint": 2,
            "gain": -0.5,
            "integral_time": "1 d",
            "offset": 1,
        },
    }
    both = scenario(parts, {"plant.*": ["feed", "b"], "pi.measurement": "plant.h"})

    def inputs(changes):
        result = both.set(changes).run(tmp_path / "run", overwrite=True, report=False)
        return list(result.signals("plant.Q_in", "plant.valve").iloc[0])

    assert inputs({}) == [1, 3]
    assert inputs({"connections.plant.valve": 0.5}) == [1, 0.5]
    assert inputs({"components.b": False, "components.pi": False}) == [1, 1]
    with pytest.raises(InputError, match="no input of pi has the name"):
        scenario(parts, {"pi.*": "feed"}).check()


def test_every_kind_can_be_described():
    assert all(" key " in describe(kind) for kind in KINDS)
