"""The units of Sluiceway.Works, against balances, closed forms and the released library."""

import re
import runpy

import casadi as ca
import numpy as np
import pytest

import sluiceway
from helpers import ROOT, needs_omc, run, slow_except
from sluiceway import InputError
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import explicit, start_point
from sluiceway.resources import LIBRARY

EXAMPLES = sorted(path.stem for path in (LIBRARY / "Works/Examples").glob("[A-Z]*.mo"))


def example(folder, name, duration, wires=None, log=("*",), **keys):
    """Run one of the library's examples, and return its signals without the prefix "plant."."""
    plant = {"kind": "modelica", "model": f"Sluiceway.Works.Examples.{name}", "front_end": "builtin"}
    result = run(folder, {"plant": plant | keys.pop("plant", {})}, wires, duration, log=list(log), **keys)
    assert result.summary["warnings"] == []
    return result.signals().rename(columns=lambda column: column.removeprefix("plant."))


def rates_and_outputs(name, front_end):
    """Return an example's rates per day and its outputs, at its start values and a time of 2 h."""
    model = load(ModelSource(LIBRARY, f"Sluiceway.Works.Examples.{name}", front_end=front_end))
    outputs = [output.name for output in model.outputs]
    values = ca.vertcat(model.derivative * 86400, *(model.expressions[output] for output in outputs))
    function = ca.Function("f", [model.t, model.x, model.u, model.p], [explicit(model, values)])
    names = [*(f"der({state.name})" for state in model.states), *outputs]
    return dict(zip(names, function(7200, *start_point(model, {})).full().ravel(), strict=True))


@needs_omc
@pytest.mark.parametrize("name", slow_except(EXAMPLES, "OwnBiology"))
def test_both_front_ends_give_the_same_example(name):
    ours = rates_and_outputs(name, "builtin")
    assert ours == pytest.approx(rates_and_outputs(name, "omc"), rel=1e-9, abs=1e-9)
    assert any(ours.values())


def test_each_unit_has_an_icon_an_example_and_described_ports():
    used = "".join((LIBRARY / f"Works/Examples/{name}.mo").read_text() for name in EXAMPLES)
    for path in (LIBRARY / "Works/Generic").glob("[A-Z]*.mo"):
        text = path.read_text()
        if "\nmodel " in text and path.stem not in ("Water", "Biology", "Processes"):
            assert "Icon(" in text, path
            assert re.search(rf"\b{path.stem} \w", used), path
        assert not re.search(r"(Inlet|Outlet) \w+\(n=n\)(?! \")", text), path


def test_a_primary_clarifier_keeps_the_solids_balance(tmp_path):
    end = example(tmp_path, "PrimarySettling", "1 h").iloc[-1]
    assert pytest.approx(215.49 / 2) == end.TSS
    assert end.TSS * 18346 + end.sludge * 100 == pytest.approx(215.49 * 18446)


@pytest.mark.slow
def test_a_dose_adds_its_mass_and_iron_binds_phosphate(tmp_path):
    names = [f"plant.contact.water.{name}" for name in ("X_MeOH", "X_MeP", "TP")]
    end = example(tmp_path, "Dosing", "1 d", log=["*", *names]).iloc[-1]
    hydroxide, phosphate, total = (end[name.removeprefix("plant.")] for name in names)
    assert pytest.approx(381.19 + 500e3 / (18446 / 4)) == end.COD
    assert hydroxide / 106.87 + phosphate / (106.87 * 4.87 / 3.45) == pytest.approx(
        200e3 / 18446 / 55.85, rel=1e-5
    )
    assert total == pytest.approx(9.01 + 0.01 * (41.7 + 51.2 + 202.32) + 0.02 * 28.17, rel=1e-5)
    assert phosphate > 3


@pytest.mark.slow
def test_sludge_age_energy_and_a_cold_winter(tmp_path):
    warm, cold = (
        example(tmp_path, "ActivatedSludge", "1 h", {"plant.influent.T": celsius}, settle="auto").iloc[-1]
        for celsius in (20, 10)
    )
    assert pytest.approx(6000 / (600 + 0.003 * (18446 - 600))) == warm.SRT
    moles = 6000 / 3600 / 0.022414
    ratio = 1 + 5.2 / 10.33
    watts = moles * 3.5 * 8.3145 * 288.15 * (ratio ** (0.4 / 1.4) - 1) / 0.65 + 600 / 86400 * 9810 / 0.68
    assert warm.power == pytest.approx(0.024 * watts, rel=1e-3)
    assert cold.ammonium > 2 * warm.ammonium


@pytest.mark.slow
def test_a_basin_fills_at_the_difference_and_then_spills(tmp_path):
    signals = example(tmp_path, "Equalisation", "12 h", log_period="1 h")
    assert signals.V[7200] == pytest.approx(1000 + 6446 / 12)
    assert list(signals[["V", "Q"]].iloc[-1]) == pytest.approx([2000, 18446], rel=1e-3)


def test_a_batch_reactor_fills_nitrifies_and_decants(tmp_path):
    signals = example(tmp_path, "Batches", "6 h", log_period="15 min")
    assert list(signals.V[[5400, 16200, 21600]]) == pytest.approx([4152.9, 4152.9 - 37.5, 3000], rel=1e-3)
    assert signals.ammonium[16200] < 0.2 * signals.ammonium[5400]


@pytest.mark.slow
def test_at_15_degrees_the_benchmark_has_its_published_effluent(tmp_path):
    end = example(tmp_path, "Benchmark", "1 d", settle="auto").iloc[-1]
    effluent = [end[f"effluent.{name}"] for name in ("S_NH", "S_NO", "S_O", "TSS")]
    assert effluent == pytest.approx([1.7333, 10.4152, 0.49094, 12.4969], rel=1e-4)


def test_a_biology_of_ones_own_has_the_chemostats_closed_form(tmp_path):
    end = example(tmp_path, "OwnBiology", "1 d", log=["*", "plant.tank.water.O"], settle="auto").iloc[-1]
    aerobic = end["tank.water.O"] / (0.2 + end["tank.water.O"])
    share = (1 / aerobic + 0.2) / 4
    assert pytest.approx(10 * share / (1 - share), rel=1e-4) == end.S


@pytest.mark.parametrize("biology", ["ASM1", "ASM2d", "ASM3"])
def test_each_biology_conserves_all_four(biology):
    assert sluiceway.describe(f"{biology}.Biology").count("It conserves") == 4


@pytest.mark.parametrize("front_end", ["builtin", pytest.param("omc", marks=[needs_omc, pytest.mark.slow])])
def test_the_manuals_models_run_and_a_wrong_matrix_is_named(tmp_path, front_end):
    small, mine = re.findall(r"```modelica\n(.*?)```", (ROOT / "docs/works.md").read_text(), re.DOTALL)
    (tmp_path / "Small.mo").write_text(small)
    states = load(ModelSource(tmp_path / "Small.mo", "Small", front_end=front_end)).state_labels
    assert {"tank.water.S_PO4", "NH4", "tank.T"} < set(states)
    (tmp_path / "Mine.mo").write_text(mine.replace("{-1, 0, -1}", "{-0.8, 0, -1}"))
    assert "NOT conserve COD: process 2 makes -0.2" in sluiceway.describe("Growth", tmp_path / "Mine.mo")
    plant = {
        "kind": "modelica",
        "source": str(tmp_path / "Mine.mo"),
        "model": "Mine.Chemostat",
        "front_end": front_end,
    }
    assert "Process 2 does not conserve COD" in run(tmp_path, {"plant": plant}).summary["warnings"][0]


def test_oxygens_saturation_is_that_of_the_tables(tmp_path):
    (tmp_path / "M.mo").write_text("model M output Real y = Sluiceway.Works.Generic.saturation(time); end M;")
    plant = {"kind": "modelica", "source": str(tmp_path / "M.mo"), "model": "M"}
    saturation = run(tmp_path, {"plant": plant}, None, "30 s", log_period="10 s").signals()["plant.y"]
    np.testing.assert_allclose(saturation, [14.62, 11.29, 9.09, 7.56], rtol=4e-3)


def test_describe_and_the_reference_come_from_the_source():
    assert re.search(r"depth +parameter +m +4.5 +Of the diffusers", sluiceway.describe("ASM1.AeratedTank"))
    assert re.search(r"moves.NAME.max_change +key +quantity", sluiceway.describe("nmpc"))
    with pytest.raises(InputError, match="Several classes"):
        sluiceway.describe("Tank")
    made = runpy.run_path(str(ROOT / "studies/library_reference.py"))
    assert made["page"]() == made["PAGE"].read_text(encoding="utf-8"), "make study-library_reference"


@pytest.mark.parametrize(
    ("right", "wrong", "message"),
    [
        (
            "connect(waste.outlet, cl",
            "connect(tank.outlet, cl",
            r"Small.mo:\d+: clarifier.inlet and waste.inlet take",
        ),
        ("connect(waste.outlet, cl", "connect(waste.inlet, cl", "clarifier.inlet and waste.inlet take"),
        ("age(solids=tank.solids)", "age", "Each unknown needs one equation"),
    ],
)
def test_a_plant_that_would_double_its_water_or_count_no_solids_is_refused(tmp_path, right, wrong, message):
    small = re.findall(r"```modelica\n(.*?)```", (ROOT / "docs/works.md").read_text(), re.DOTALL)[0]
    (tmp_path / "Small.mo").write_text(small.replace(right, wrong))
    with pytest.raises(InputError, match=message):
        load(ModelSource(tmp_path / "Small.mo", "Small", front_end="builtin"))
