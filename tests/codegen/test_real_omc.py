"""The real omc, where it is installed: a second compiler for our plants, and a source of foreign files."""

import os
import re
import subprocess

import numpy as np
import pytest

from helpers import INTEGRATOR, ROOT, TANK, modelica, needs_omc, run, source_of, table
from sluiceway import InputError, Scenario, build, inspect, validate
from sluiceway.model.omc.program import program

pytestmark = [needs_omc, pytest.mark.slow]


@pytest.mark.parametrize(
    ("model", "name"),
    [
        ("NRemoval", "nremoval/fixed"),
        ("BSM1", "bsm1/default-pi"),
        ("MBR", "mbr/open-loop"),
        ("DIP", "dip/mpc"),
        ("BSMMBR", "bsm-mbr/reference"),
    ],
)
def test_both_compilers_give_the_same_ports_and_signals(tmp_path, model, name):
    """In co-simulation, the error of omc's own stepping would hide that of its equations."""
    scenario = Scenario(name).set({"duration": "6 h", "settle": "0 s", "plant.tolerance": 1e-10})
    ports = {}
    signals = {}
    for compiler, mode in (("builtin", "co-simulation"), ("omc", "model-exchange")):
        file = tmp_path / f"{compiler}.fmu"
        fmu = inspect(
            build(ROOT / "modelica/Sluiceway", f"Sluiceway.Plants.{model}", file, compiler=compiler)
        )
        ports[compiler] = {(side, port.name) for side in ("inputs", "outputs") for port in getattr(fmu, side)}
        result = scenario.set({"plant.compiler": compiler, "plant.mode": mode}).run(
            tmp_path / compiler, report=False
        )
        signals[compiler] = result.signals().filter(like="plant.")
    assert ports["builtin"] <= ports["omc"]
    ours = signals["builtin"]
    errors = (signals["omc"][ours.columns] - ours).abs().max(skipna=False) / ours.abs().max().clip(lower=1e-6)
    allowed = 1e-3 if model == "DIP" else 1e-5  # omc's delay interpolates between steps.
    assert (errors < allowed).all(), errors.sort_values().tail()


def test_both_compilers_give_the_same_cost_in_co_simulation(tmp_path):
    scenario = Scenario("nremoval/fixed").set({"duration": "6 h"})
    ours, theirs = (
        scenario.set({"plant.compiler": compiler}).run(tmp_path / compiler).kpis
        for compiler in ("builtin", "omc")
    )
    assert theirs["OCI"] == pytest.approx(ours["OCI"], rel=1e-3)


def test_a_ramp_is_integrated_without_lag(tmp_path):
    parts = {
        "feed": table(["time", "u"], (0, 0), (4, 4)),
        "plant": modelica(tmp_path, INTEGRATOR, compiler="omc", period="1 s"),
    }
    signals = run(tmp_path, parts, {"plant": "feed"}, "4 s", log_period="1 s").signals()
    np.testing.assert_allclose(signals["plant.x"], np.arange(5) ** 2 / 2, atol=1e-4)


def test_a_state_event_is_found_inside_a_step(tmp_path):
    text = (
        "output Real x(start=0, fixed=true); equation der(x) = 1; when x > 1.3 then reinit(x, 0); end when;"
    )
    plant = modelica(tmp_path, text, compiler="omc", period="1 s")
    signals = run(tmp_path, {"plant": plant}, duration="4 s", log_period="1 s").signals()
    np.testing.assert_allclose(signals["plant.x"], np.arange(5) % 1.3, atol=1e-5)


def test_an_error_names_the_users_file_and_line(tmp_path):
    path = source_of(tmp_path, "model M\nReal x = q;\nend M;").path
    with pytest.raises(InputError, match=re.escape(f"{path}:2: omc: Variable q not found")):
        build(path, "M", tmp_path / "M.fmu", compiler="omc")


def test_a_run_validates_against_the_result_file_of_omc(tmp_path):
    plant = modelica(tmp_path, TANK.replace("Q_in - valve", "Q_in + 1 - valve"))  # off its steady state
    (tmp_path / "run.mos").write_text('loadFile("M.mo"); simulate(M, stopTime=36000, numberOfIntervals=10);')
    environment = {"CC": "cc"} | os.environ | {"OPENMODELICALIBRARY": str(tmp_path)}
    subprocess.run([program(), "run.mos"], cwd=tmp_path, env=environment, check=True)
    for area, agrees in ((10, True), (11, False)):
        run(tmp_path, {"plant": plant | {"parameters": {"area": area}}}, duration="10 h")
        validation = validate(tmp_path / "run", tmp_path / "M_res.mat", only=["h", "cost"], relative=1e-4)
        assert validation.passed == agrees
