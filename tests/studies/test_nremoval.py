import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu
from scipy.optimize import minimize

import sluiceway
from helpers import DATA, INTERFACES, ROOT, needs_data
from sluiceway.influents import weather

CHECK_POINT = {"S_NH1": 18.403, "S_NO1": 1.5414, "S_S1": 0.7463, "S_O1": 0.0022,
               "S_NH2": 0.8520, "S_NO2": 18.717, "S_S2": 0.0036, "S_O2": 2.1625}  # fmt: skip


@pytest.mark.parametrize("interface", INTERFACES)
def test_the_fmu_settles_at_the_check_point_in_plain_fmpy(tmp_path, interface):
    fmu = str(sluiceway.build(ROOT / "modelica/Sluiceway", "Sluiceway.Plants.NRemoval", tmp_path / "N.fmu"))
    assert validate_fmu(fmu) == []
    far_away = dict.fromkeys(CHECK_POINT, 5.0)
    end = fmpy.simulate_fmu(
        fmu, stop_time=10 * 86400, fmi_type=interface, start_values=far_away, relative_tolerance=1e-8
    )[-1]
    assert {name: end[name] for name in CHECK_POINT} == pytest.approx(CHECK_POINT, rel=5e-5, abs=6e-5)
    assert (end["EQ_paper"], end["EQ"]) == pytest.approx((15277, 4920), abs=0.5)


def test_the_generator_has_the_benchmarks_mean_load_and_rain_only_dilutes_it():
    dry, rain = weather.generate("dry"), weather.generate("rain")
    flow = dry.column("Q")
    assert (flow.mean(), flow @ dry.column("S_NH") / flow.sum()) == pytest.approx((18446, 31.56))
    np.testing.assert_allclose(rain.column("Q") * rain.column("S_S"), flow * dry.column("S_S"))
    assert rain.column("Q").max() > 48000


def kpis(folder, name, changes=None, data=None):
    scenario = sluiceway.Scenario(f"nremoval/{name}", data=data).set(changes or {})
    result = scenario.run(folder / "run", overwrite=True, report=False)
    assert result.kpis["solver_failures"] == 0
    return result.kpis


@pytest.mark.slow
@needs_data
@pytest.mark.parametrize(
    ("name", "paper"), [("fixed", 1729.0), ("static-rto", 1405.0), ("dynamic-rto", 1438.2), ("full", 1432.9)]
)
def test_with_the_relaxed_limit_each_structure_costs_what_the_paper_says(tmp_path, name, paper):
    assert kpis(tmp_path, name, {"ammonium": "relaxed"}, DATA / "bsm1")["OCI"] == pytest.approx(
        paper, rel=0.03
    )


def test_pi_loops_need_more_air_than_nmpc_for_as_little_ammonium(tmp_path):
    week = {"duration": "7 d"}
    nmpc, loops = kpis(tmp_path, "low-oxygen", week), kpis(tmp_path, "pi", week | {"air.setpoint": 2.7})
    assert loops["dev_NH"] > nmpc["dev_NH"]
    assert loops["OCI"] > nmpc["OCI"]


@pytest.mark.slow
def test_where_the_optimum_moves_rto_beats_every_constant_set_point(tmp_path):
    def held(setpoints):
        keys = dict(zip(("connections.air.setpoint", "connections.recycle.setpoint"), setpoints, strict=True))
        return kpis(tmp_path, "load-rise", {key: float(each) for key, each in keys.items()})

    search = {"xatol": 0.02, "fatol": 3}
    best = minimize(lambda x: held(x)["objective"], [1.5, 1.67], method="Nelder-Mead", options=search)
    rto = kpis(tmp_path, "load-rise")
    assert best.success
    assert rto["objective"] < best.fun - 10 * search["fatol"]
    assert rto["OCI"] < 0.96 * held(best.x)["OCI"]
