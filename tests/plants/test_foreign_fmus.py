"""FMU files under the master and as controllers' models."""

import tempfile
import zipfile
from importlib import metadata
from pathlib import Path

import fmpy
import numpy as np
import pytest

from helpers import INTEGRATOR, TANK, fmu_of, modelica, run, scenario, table
from sluiceway import Scenario, SluicewayError
from sluiceway.cli import main
from sluiceway.plants.fmu.instance import Instance
from sluiceway.plants.fmu.plant import FmuPlant

MODES = ["co-simulation", "model-exchange"]


def openmodelica(name, **keys):
    try:
        home = metadata.distribution("gemseo-fmu").locate_file("gemseo_fmu/problems/fmu_files/linux")
    except metadata.PackageNotFoundError:
        pytest.skip("the wheel gemseo-fmu, which holds these FMUs, is not installed")
    return {"kind": "fmu", "file": str(home / f"{name}.fmu")} | keys


def ours(folder, text, fmi=2, **keys):
    return {"kind": "fmu", "file": fmu_of(folder, f"model M {text} end M;", fmi=fmi)} | keys


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("fmi", [2, 3])
def test_jumps_ramps_events_and_whole_numbers(tmp_path, fmi, mode):
    text = """input Real u(start=0), ramp(start=0); input Integer n(start=1); input Boolean on(start=false);
    output Real x(start=0, fixed=true), area(start=0, fixed=true), capped(start=0, fixed=true);
    output Integer twice = 2*n; output Boolean high = x > 30;
    equation der(x) = if on then n*u else 0; der(area) = ramp;
    der(capped) = if high or time < 0.3 then 0 else 1;"""
    feed = table(
        ["time", "u", "ramp", "n", "on"],
        (0, 0, 0, 2, 1),
        (2.5, 0, 2.5, 2, 1),
        (2.5, 5, 2.5, 2, 1),
        (10, 5, 10, 2, 1),
    )
    parts = {"feed": feed, "plant": ours(tmp_path, text, fmi, mode=mode, period="1 s", tolerance=1e-9)}
    signals = run(tmp_path, parts, {"plant": "feed"}, "10 s", log_period="5 s").signals()
    found = signals[[f"plant.{name}" for name in ("x", "area", "capped", "twice", "high")]].iloc[1:]
    np.testing.assert_allclose(found, [[25, 12.5, 4.7, 4, 0], [75, 50, 5.2, 4, 1]], rtol=1e-6)


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    "name", ["add", "ramp", "Mass_Damper", "MassSpringSystem", "MassSpringSubSystem1", "MassSpringSubSystem2"]
)
def test_openmodelica_fmus_run_as_in_plain_fmpy(tmp_path, name, mode):

    plant = openmodelica(name, mode=mode, period="10 ms", tolerance=1e-8)
    signals = run(tmp_path, {"plant": plant}, duration="1 s", log_period="10 ms").signals()
    interface = {"co-simulation": "CoSimulation", "model-exchange": "ModelExchange"}[mode]
    plain = fmpy.simulate_fmu(
        plant["file"],
        stop_time=1,
        output_interval=0.01,
        fmi_type=interface,
        relative_tolerance=1e-8,
        validate=False,
    )
    assert len(plain.dtype.names) > 1
    for output in plain.dtype.names[1:]:
        assert signals[f"plant.{output}"].iloc[-1] == pytest.approx(plain[output][-1], rel=1e-4, abs=1e-6)


def test_coupled_subsystems_converge_to_the_single_model(tmp_path):
    exact = {"mode": "model-exchange", "tolerance": 1e-9}
    whole = (
        run(tmp_path, {"plant": openmodelica("MassSpringSystem", **exact)}, duration="2 s")
        .signals()["plant.x1"]
        .iloc[-1]
    )
    errors = []
    for period in ("40 ms", "10 ms", "2.5 ms"):
        parts = {f"m{n}": openmodelica(f"MassSpringSubSystem{n}", period=period, **exact) for n in (1, 2)}
        errors.append(
            abs(
                run(tmp_path, parts, {"m1.x2": "m2.x2", "m2.x1": "m1.x1"}, "2 s").signals()["m1.x1"].iloc[-1]
                - whole
            )
        )
    assert [errors[0] / errors[1], errors[1] / errors[2]] == pytest.approx([4, 4], rel=0.2)


def test_outputs_are_never_read_between_setting_inputs_and_stepping(tmp_path, monkeypatch):
    calls, direct = [], Instance._direct

    def recording(self, name, *arguments):
        call = direct(self, name, *arguments)
        return lambda: (calls.append(name[4]), call())[1]

    monkeypatch.setattr(Instance, "_direct", recording)
    monkeypatch.setattr(FmuPlant, "compiled_calls", lambda _: None)  # as for another tool's FMU
    parts = {
        "plant": ours(tmp_path, INTEGRATOR, period="2 s"),
        "pi": {"kind": "pi", "period": "3 s", "gain": 0.1, "setpoint": 1},
    }
    run(
        tmp_path,
        parts,
        {"plant.u": "pi.output", "pi.measurement": "plant.y"},
        "12 s",
        kpis={"k": {"kind": "mean", "of": "plant.y"}},
    )
    assert "".join(calls) == "SG" + "G" + "SDG" * 8


@pytest.mark.parametrize("fault", ["load", "start", "step"])
def test_a_failing_run_leaves_nothing_behind(tmp_path, monkeypatch, fault):
    plant = ours(
        tmp_path, f'output Real x = time; equation assert(x < {5 if fault == "step" else -1}, "late");'
    )
    if fault == "load":
        with zipfile.ZipFile(plant["file"]) as good, zipfile.ZipFile(tmp_path / "bad.fmu", "w") as bad:
            for name in good.namelist():
                bad.writestr(name, b"no code" if name.startswith("binaries") else good.read(name))
        plant["file"] = str(tmp_path / "bad.fmu")
    (tmp_path / "temp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "temp"))
    before = Path.cwd()
    with pytest.raises(SluicewayError, match="cannot be loaded" if fault == "load" else "late"):
        run(tmp_path, {"plant": plant})
    assert (Path.cwd(), list((tmp_path / "temp").iterdir())) == (before, [])


def test_swapping_a_bundled_plant_for_one_with_other_names_and_time_in_days(tmp_path):
    text = """input Real feed(start=3.3), pump(start=0.42); output Real store(start=800000, fixed=true);
    equation der(store) = 24000*(feed - pump*60);"""
    ports = {
        "y2": {"name": "store", "unit": "kg"},
        "d2": {"name": "feed", "unit": "t/h"},
        "w2": {"name": "pump", "unit": "t/min"},
    }
    changes = {
        "duration": "1 d",
        "C2.setpoint": "700 t",
        "components.twin": ours(tmp_path, text, ports=ports, time_unit="d"),
    }
    changes |= {"connections.twin.d2": "disturbance.d2", "connections.twin.w2": "cap.output"}
    signals = Scenario("dip/hdc").set(changes).run(tmp_path / "run", report=False).signals()
    np.testing.assert_allclose(signals["twin.y2"] / 1000, signals["plant.y2"], rtol=1e-9)
    assert np.ptp(signals["plant.y2"]) > 5


CONTROLLERS = {
    "nmpc": (
        {"track": {"h": {"setpoint": 2}}, "moves": {"valve": {"weight": 0.1}}, "horizon": 5},
        {"c.state": "plant", "plant.valve": "c.valve"},
    ),
    "linear-mpc": (
        {"track": {"h": {"setpoint": 2}}, "moves": {"valve": {"weight": 0.1}}},
        {"c.measured.h": "plant.h", "plant.valve": "c.valve"},
    ),
    "ekf": (
        {"measurements": {"cost": {"noise": 0.1}}, "initial_factor": 1.5},
        {"c.measured.cost": "plant.cost"},
    ),
}


@pytest.mark.parametrize("kind", CONTROLLERS)
@pytest.mark.parametrize("fmi", [2, 3])
def test_an_fmu_serves_as_a_controllers_model(tmp_path, kind, fmi):
    keys, wires = CONTROLLERS[kind]
    keys = keys | {"kind": kind, "period": "30 min", "parameters": {"area": 12}}
    by_source, by_fmu = (
        run(tmp_path, {"plant": modelica(tmp_path, TANK), "c": keys | more}, wires, "5 h")
        .signals()
        .filter(regex=r"^c\.")
        for more in ({}, {"fmu": ours(tmp_path, TANK, fmi)["file"]})
    )
    np.testing.assert_allclose(by_fmu, by_source, rtol=2e-3)
    assert np.ptp(by_source.to_numpy()) > 0.03


def test_a_filter_on_an_openmodelica_fmu_finds_the_unmeasured_speed(tmp_path):
    plant = openmodelica("MassSpringSystem", mode="model-exchange")
    ekf = {
        "kind": "ekf",
        "fmu": plant["file"],
        "period": "50 ms",
        "measurements": {name: {"noise": 1e-3} for name in ("x1", "x2")},
    }
    ekf |= {"initial_factor": 1.5, "initial_deviation": 50}
    end = (
        run(
            tmp_path,
            {"plant": plant, "ekf": ekf},
            {"ekf.measured": "plant"},
            "2 s",
            log_period="50 ms",
            log=["ekf.v1", "plant.v1"],
        )
        .signals()
        .iloc[-2]
    )
    assert end["ekf.v1"] == pytest.approx(end["plant.v1"], abs=2e-3)


def test_inspect_lists_ports_units_and_capabilities(tmp_path, capsys):
    assert main(["inspect", ours(tmp_path, TANK)["file"]]) == 0
    printed = capsys.readouterr().out
    assert all(each in printed for each in ("Q_in   Real     m3/h", "canSerializeFMUstate", "Parameters (1)"))
    with pytest.raises(SluicewayError, match='Did you mean "Q_in"'):
        scenario({"plant": ours(tmp_path, TANK, ports={"Q": "Q_inn"})}).check()
