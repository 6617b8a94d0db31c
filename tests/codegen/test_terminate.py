"""terminate() ends a run where it is reached, in every interface."""

import fmpy
import pytest
from fmpy.validation import validate_fmu

from helpers import INTERFACES, fmu_of, modelica, needs_omc, run, source_of
from sluiceway import InputError, RunError
from sluiceway.model.loading import load
from sluiceway.prediction.explicit import holding_discrete

FILL = """output Real y(start=0, fixed=true);
equation der(y) = 1; when y > 4.25 then terminate("Full."); end when;"""


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("fmi", [2, 3])
def test_an_importer_stops_at_the_instant_of_terminate(fmi, interface, tmp_path):
    fmu = fmu_of(tmp_path, f"model M {FILL} end M;", fmi=fmi)
    result = fmpy.simulate_fmu(fmu, stop_time=10, output_interval=1, fmi_type=interface)
    assert validate_fmu(fmu) == []
    assert result["y"][-1] == pytest.approx(4.25, rel=1e-5)
    assert result["time"][-1] <= 5  # In FMI 3, FMPy labels a step that ends early with its planned end.


@needs_omc
def test_terminate_works_through_omc_too(tmp_path):
    fmu = fmu_of(tmp_path, f"model M {FILL} end M;", front_end="omc")
    assert fmpy.simulate_fmu(fmu, stop_time=10, output_interval=1)["y"][-1] == pytest.approx(4.25, rel=1e-5)


def test_a_scenario_that_outlasts_its_plant_fails(tmp_path):
    parts = {"plant": modelica(tmp_path, FILL, period="1 s")}
    assert run(tmp_path, parts, duration="4 s").status == "ok"
    with pytest.raises(RunError, match="asks to end"):
        run(tmp_path, parts, duration="10 s")


def test_a_controller_refuses_a_model_that_can_end(tmp_path):
    with pytest.raises(InputError, match=r"M\.mo:2: .*terminate"):
        holding_discrete(load(source_of(tmp_path, f"model M {FILL} end M;")))
