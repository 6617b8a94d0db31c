import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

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


@pytest.fixture(scope="module")
def cost(tmp_path_factory):
    known = {}

    def of(name, data):
        if (name, data) not in known:
            result = sluiceway.Scenario(f"nremoval/{name}", data=data).run(
                tmp_path_factory.mktemp("run"), report=False
            )
            assert result.kpis["solver_failures"] < 0.01 * result.summary["solvers"]["nmpc"]["steps"]
            assert any("generated" in note for note in result.summary["notes"]) == (data is None)
            known[name, data] = result.kpis["OCI"]
        return known[name, data]

    return of


@needs_data
@pytest.mark.parametrize("name", ["static-rto", "dynamic-rto", "full"])
def test_each_hierarchy_saves_12_percent_and_the_generator_stands_in(cost, name):
    assert cost(name, DATA / "bsm1") < 0.88 * cost("fixed", DATA / "bsm1")
    for each in (name, "fixed"):
        assert cost(each, None) == pytest.approx(cost(each, DATA / "bsm1"), rel=0.03)
