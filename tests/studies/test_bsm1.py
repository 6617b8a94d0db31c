"""BSM1 beyond the published figures, which `make validate` checks."""

import re

import fmpy
import numpy as np
import pytest

from helpers import ROOT, run, simulate
from sluiceway import Scenario, build
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.influents import weather


@pytest.fixture(scope="module")
def fmu(tmp_path_factory):
    return str(
        build(ROOT / "modelica/Sluiceway", "Sluiceway.Plants.BSM1", tmp_path_factory.mktemp("fmu") / "B.fmu")
    )


@pytest.mark.slow
@pytest.mark.parametrize(("own_tolerance", "settler_error"), [(1e-6, 2e-4), (1e-9, 2e-6)])
def test_the_own_integrator_agrees_with_cvode(fmu, own_tolerance, settler_error):
    """Two days of storm. The kinks of the settler's fluxes make its solids less exact than the rest."""
    storm = weather.generate("storm")
    rows = (storm.times >= 8 * 86400) & (storm.times <= 10 * 86400)
    names = ["time", *(f"influent.{name}" for name in storm.names)]
    stairs = Trajectory.held(storm.times[rows] - 8 * 86400, storm.names, storm.units, storm.values[rows])
    feed = np.rec.fromarrays([stairs.times, *stairs.values.T], names=names)
    ours, cvode = (
        simulate(fmu, 2 * 86400, 900, interface, tolerance, input=feed)
        for interface, tolerance in (("CoSimulation", own_tolerance), ("ModelExchange", 1e-10))
    )
    states = [name for name in ours.dtype.names if re.fullmatch(r"line\.(tank.\.c|settler\.[XS])\[.*", name)]
    assert len(states) == 145
    errors = {
        name: np.abs(ours[name] - cvode[name]).max() / (np.abs(cvode[name]).max() + 1e-2) for name in states
    }
    assert max(error for name, error in errors.items() if "settler.X" not in name) < 1e-6
    assert max(errors.values()) < settler_error


def test_the_steady_state_is_reached_from_far_away(fmu):
    dilute = {f"line.tank{i}.c_start[{k}]": 1.0 for i in range(1, 6) for k in range(1, 14)}
    settable = {
        variable.name
        for variable in fmpy.read_model_description(fmu).modelVariables
        if variable.start is not None
    }
    assert dilute.keys() <= settable
    result = fmpy.simulate_fmu(fmu, stop_time=300 * 86400, output_interval=30 * 86400, start_values=dilute)
    assert result["tank5.X_BH"][0] == 1
    # The IWA's published steady state in open loop.
    assert (result["effluent.S_NH"][-1], result["layer[10]"][-1]) == pytest.approx(
        (1.7333, 6393.98), rel=1e-4
    )


@pytest.mark.slow
def test_storm_runs_under_default_control_and_one_parameter_reaches_all_tanks(tmp_path):
    storm = Scenario("bsm1/default-pi").set({"influent.weather": "storm"}).run(tmp_path / "a", report=False)
    assert storm.signals("influent.Q").max().item() > 55000
    assert storm.kpis["eff_S_O"] == pytest.approx(2, abs=0.05)
    assert storm.summary["warnings"] == []
    dead = Scenario("bsm1/open-loop").set({"plant.parameters.kinetics.mu_A": 0, "duration": "1 d"})
    assert dead.run(tmp_path / "b", report=False).kpis["eff_S_NO"] < 1e-6


def test_influent_without_nitrogen_and_a_day_without_air(tmp_path):
    """Rates must stay finite when a substance runs out, and a negative value is reported, never clipped."""
    no_air = {f"connections.plant.KLa{i}": 0 for i in (3, 4, 5)} | {"duration": "1 d", "settle": 0}
    stifled = Scenario("bsm1/open-loop").set(no_air).run(tmp_path / "a", report=False)
    assert stifled.signals().notna().all().all()
    assert stifled.signals()["plant.effluent.S_NH"].iloc[-1] > 15
    wires = {f"plant.influent.{name}": 0 for name in ("S_NH", "S_ND", "X_ND")}
    starved = run(tmp_path, {"plant": {"kind": "modelica", "model": "Sluiceway.Plants.BSM1"}}, wires, "5 d")
    assert starved.signals().notna().all().all()
    assert starved.signals()["plant.effluent.S_NH"].iloc[-1] < -1
    assert any("S_NH falls to -" in warning for warning in starved.summary["warnings"])


@pytest.mark.slow
def test_economic_nmpc_uses_less_energy_than_the_tuned_cascade_at_the_same_quality(tmp_path):
    """The claims of docs/economic.md for dry weather, on the generated influent and the third week.

    There the NMPC saves 16.7 % against default control and 5.0 % against the cascade, in the fourth week.
    No earlier week is fair: its predictor is still learning the influent, and its EQI is 2 to 5 % worse.
    """
    default, cascade, economic = (
        Scenario(f"bsm1/{name}").set({"duration": "21 d"}).run(tmp_path / name, report=False).kpis
        for name in ("default-pi", "cascade", "economic")
    )
    assert cascade["energy"] < 0.89 * default["energy"]
    assert economic["energy"] < 0.85 * default["energy"]
    assert economic["energy"] < 0.96 * cascade["energy"]

    assert cascade["EQI"] < 1.01 * default["EQI"]
    assert economic["EQI"] < 1.01 * min(cascade["EQI"], default["EQI"])
    # Another processor's rounding can move a share of time by three points.
    for share in ("viol_S_NH_pct", "viol_TN_pct"):
        assert economic[share] < min(cascade[share], default[share]) + 3
