"""Exported components, in plain FMPy, against the run that they come from."""

import json
import subprocess
import sys
import zipfile

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from helpers import TANK, modelica, scenario, slow_case, table
from sluiceway import InputError, Scenario, export, inspect
from sluiceway.cli import main
from sluiceway.cosim.wiring import End
from sluiceway.running.scenario import build_system
from sluiceway.running.settling import settle

REPLAY = """import sys, fmpy, numpy as np
given = np.load("inputs.npy")
times = {"stop_time": given["time"][-1], "output_interval": given["time"][1]}
for _ in range(3):  # A process may load it more than once.
    result = fmpy.simulate_fmu(sys.argv[1], input=given, **times)
np.save("outputs.npy", np.array(result))
print("sluiceway" in sys.modules)"""


def recorded(system_of, names, step, count):
    """Return a row for each step, as the blocks saw it, to the last digit."""
    system = build_system(system_of)
    rows = []
    ends = [End(*name.replace(".output.", ".").split(".", 1), is_input) for name, is_input in names]
    system.master.start()
    if system.settle:
        settle(system, None)
    for number in range(count + 1):
        system.master.run_until(number * step * 10**9, is_instant=True)
        rows.append((number * step, *map(system.master.signals.value, ends)))
    system.master.close()
    return np.array(rows, [(name, float) for name in ("time", *(name for name, _ in names))])


def replay_needs_python(folder, system, step, count, components=None, tolerance=1e-9):
    """Export components, and check that their FMU repeats a run's outputs from its inputs.

    Return whether the FMU needed Sluiceway for that.
    """
    fmu = export(system, folder / "control.fmu", components=components)
    assert validate_fmu(str(fmu)) == []
    ports = inspect(fmu)
    inputs, outputs = ([port.name for port in group] for group in (ports.inputs, ports.outputs))
    ours = recorded(system, [(name, name in inputs) for name in (*inputs, *outputs)], step, count)
    np.save(
        folder / "inputs.npy", ours[["time", *inputs]].astype([(name, float) for name in ("time", *inputs)])
    )
    done = subprocess.run([sys.executable, "-c", REPLAY, fmu], cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    theirs = np.load(folder / "outputs.npy")
    assert sum(np.nanstd(ours[name]) > 0 for name in outputs) > len(outputs) / 3
    for name in outputs:
        size = np.nanmax(np.abs(ours[name]))
        np.testing.assert_allclose(theirs[name][1:], ours[name][:-1], atol=tolerance * size, err_msg=name)
    return done.stdout.split()[-1] == "True"


@pytest.mark.parametrize(
    ("name", "changes", "count"),
    [slow_case("bsm1/default-pi", {}, 1440), ("dip/hdc-two-sided", {"disturbance.case": "RSS"}, 20000)],
)
def test_the_bundled_pi_and_logic_repeat_their_moves_without_python(tmp_path, name, changes, count):
    assert not replay_needs_python(tmp_path, Scenario(name).set(changes), 60, count)


def test_the_whole_hierarchy_of_optimisers_repeats_its_moves(tmp_path, capsys):
    assert replay_needs_python(
        tmp_path, Scenario("nremoval/full").set({"influent.profile": "short"}), 900, 40
    )
    assert "needs Python for" in capsys.readouterr().err


def test_a_filter_takes_its_plants_model_and_settled_neighbours_along(tmp_path):
    parts = {
        "plant": modelica(tmp_path, TANK, parameters={"area": 3}),
        "feed": table(["time [h]", "Q [L/s]"], (0, 0.5), (5, 1)),
        "ekf": {"kind": "ekf", "period": "10 min", "measurements": {"h": {"noise": "1 cm"}}},
        "pi": {
            "kind": "pi",
            "period": "5 min",
            "gain": -1,
            "integral_time": "1 h",
            "setpoint": 3,
            "min": 0.2,
            "max": 4,
        },
    }
    wires = {
        "plant.Q_in": "feed.Q",
        "plant.valve": "pi.output",
        "pi.measurement": "ekf.h",
        "ekf.measured": "plant",
    }
    wires |= {"ekf.input.Q_in": "feed.Q", "ekf.input.valve": {"from": "pi.output", "previous": True}}
    system = scenario(parts, wires, "6 h", settle="1 h", settle_on="first")
    assert replay_needs_python(tmp_path, system, 300, 60)


def test_every_native_block_repeats_its_class(tmp_path):
    rng = np.random.default_rng(1)
    rows = np.column_stack([np.arange(0, 700, 7), rng.uniform(0, 10, (100, 2))]).tolist()
    blocks = {
        "lagging": {
            "kind": "sensor",
            "response_time": "9 s",
            "lags": 3,
            "noise": 0.1,
            "range": [1, 9],
            "interval": "4 s",
            "period": "2 s",
        },
        "late": {"kind": "sensor", "response_time": "3 s", "lags": 0, "relative_noise": 0.1, "unit": "cm"},
        "drive": {"kind": "actuator", "time_constant": "5 s", "lags": 2, "period": "3 s"},
        "gap": {"kind": "fault", "type": "dropout", "start": "101 s", "end": "133 s", "period": "2 s"},
        "stuck": {"kind": "fault", "type": "stuck", "start": "200 s", "end": "260 s"},
        "drift": {"kind": "fault", "type": "drift", "start": "50 s", "drift": 1, "per": "1 min"},
        "switch": {"kind": "hysteresis", "on": 3, "off": 6},
        "curve": {"kind": "lookup", "points": [[2, 1], [5, 7], [8, -1]]},
        "ramp": {"kind": "rate-limit", "rise": 30, "fall": 10},
        "smooth": {"kind": "filter", "time_constant": "11 s"},
        "dog": {"kind": "watchdog", "max": 9, "frozen_after": "5 s"},
        "pick": {"kind": "override", "select": "max"},
        "mean": {"kind": "average", "window": "6 s", "signals": ["input", "Q"], "weight": "Q"},
        "total": {"kind": "sum", "weights": {"input": 2, "back": 0.5}, "offset": 1, "max": 25},
    }
    parts = {name: {"period": "1 s"} | keys for name, keys in blocks.items()}
    parts |= {
        "feed": table(["time", "a [m]", "b"], *rows),
        "clock": {"kind": "timer", "on": "7 s", "off": "4 s", "delay": "2 s"},
    }
    parts["pi"] = {
        "kind": "pi",
        "period": "2 s",
        "gain": 2,
        "integral_time": "9 s",
        "setpoint": 5,
        "min": -3,
        "max": 3,
    }
    wires = {f"{name}.input": "feed.a" for name in blocks} | {
        "smooth.input": "gap.output",
        "mean.input": "gap.output",
    }
    wires |= {
        "dog.input": "stuck.output",
        "dog.other": -1,
        "pick.other": "feed.b",
        "pick.active": "clock.output",
    }
    wires |= {
        "mean.Q": "feed.b",
        "total.back": {"from": "pi.output", "previous": True},
        "pi.measurement": "gap.output",
    }
    assert not replay_needs_python(
        tmp_path, scenario(parts, wires | {"pi.hold": "switch.output"}, "600 s", settle="10 s"), 1, 500
    )


@pytest.fixture
def fast_pi():
    parts = {
        "feed": table(["time", "y"], (0, 0)),
        "pi": {"kind": "pi", "period": "0.1 s", "gain": 1, "integral_time": "60 s", "setpoint": 1},
    }
    return scenario(parts, {"pi.measurement": "feed.y"})


def test_set_points_are_parameters_and_long_steps_lose_no_instant(tmp_path, fast_pi):
    """A PI block with an error of 2 gains 2/60 each second."""
    fmu = str(export(fast_pi, tmp_path / "2 loops.fmu"))
    result = fmpy.simulate_fmu(
        fmu, start_time=50, stop_time=110, output_interval=7.5, start_values={"pi.setpoint": 2}
    )
    assert result["pi.output"][-1] == pytest.approx(2 + 2 * 59.9 / 60)


@pytest.mark.slow
def test_an_export_for_windows_runs_here_too(tmp_path, fast_pi):
    fmu = str(export(fast_pi, tmp_path / "2 loops.fmu", platforms=["windows"]))
    assert "win64" in inspect(fmu).platforms
    result = fmpy.simulate_fmu(fmu, stop_time=60, output_interval=7.5, start_values={"pi.setpoint": 2})
    assert result["pi.output"][-1] == pytest.approx(2 + 2 * 59.9 / 60)


@pytest.mark.parametrize(
    ("name", "output", "components", "cause"),
    [
        ("dip/hdc", "x.fmu", ["plant"], "plant is a plant"),
        ("dip/hdc", "x.fmu", ["C9"], 'no component "C9"'),
        ("dip/hdc", "x.zip", None, "named .fmu"),
        ("dip/open", "x.fmu", None, "no such file"),
        ("nremoval/economic", "x.fmu", None, "Export influent too"),
    ],
)
def test_what_cannot_be_exported_is_refused_by_cause(tmp_path, name, output, components, cause):
    with pytest.raises(InputError, match=cause):
        export(Scenario(name), tmp_path / output, components=components)
    assert not list(tmp_path.iterdir())


def test_the_command_keeps_a_users_text_out_of_the_code(tmp_path):
    title = json.dumps('*/ "<b>')
    flags = ["--set", f"title={title}", "--components", "C1, C3", "-o", str(tmp_path / "c.fmu")]
    assert main(["export", "dip/hdc", *flags]) == 0
    assert [port.name for port in inspect(tmp_path / "c.fmu").outputs] == ["C1.output", "C3.output"]
    assert "<b>" not in zipfile.Path(tmp_path / "c.fmu", "sources/system.c").read_text()
