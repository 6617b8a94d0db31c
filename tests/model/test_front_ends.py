"""Models as engineers write them. cases/expected.csv has omc's own results, at a tolerance of 1e-10."""

import csv
import time
from collections import defaultdict
from pathlib import Path

import casadi as ca
import fmpy
import numpy as np
import pytest

from helpers import (
    fmu_of,
    modelica,
    needs_msl,
    needs_omc,
    run,
    simulate,
    slow_case,
    slow_except,
    source_of,
    table,
)
from model.hierarchies import verdict
from model.test_closed_forms import CASES as CLOSED_FORMS
from model.test_closed_forms import closed_form, text_of
from sluiceway import InputError
from sluiceway.codegen.fmu import cached_fmu
from sluiceway.model import progress
from sluiceway.model.loading import facts, load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import explicit, start_values, vectors
from sluiceway.resources import LIBRARY

FOLDER = Path(__file__).with_name("cases")
CASES = [
    pytest.param(row, id=row["model"], marks=[needs_msl] if int(row["needs_msl"]) else [])
    for row in csv.DictReader((FOLDER / "expected.csv").read_text().splitlines())
]


def ports_of(model):
    return {port.name: port for port in (*model.inputs, *model.outputs)}


def rates_and_variables(model, point):
    """Return each state's rate per day and each variable's value, at a point that is given by name."""
    expressions = explicit(model, ca.vertcat(model.derivative * 86400, *model.expressions.values()))
    function = ca.Function("f", [model.t, model.delays.value, model.x, model.u, model.p], [expressions])
    names = [*(f"der({state.name})" for state in model.states), *model.expressions]
    return dict(zip(names, function(0, 0.4, *vectors(model, point)).full().ravel(), strict=True))


def final_value(case, front_end):
    fmu = cached_fmu(ModelSource(FOLDER / case["file"], case["model"], front_end=front_end))
    inputs = {"u": float(case["input_u"])} if case["input_u"] else {}
    return fmpy.simulate_fmu(
        str(fmu), stop_time=float(case["stop"]), relative_tolerance=1e-9, start_values=inputs
    )["y"][-1]


@pytest.mark.parametrize("front_end", ["builtin", pytest.param("omc", marks=[needs_omc, pytest.mark.slow])])
@pytest.mark.parametrize("case", CASES)
def test_each_everyday_model_gives_omcs_result(case, front_end):
    assert final_value(case, front_end) == pytest.approx(float(case["y"]), rel=1e-5)


@needs_omc
@pytest.mark.parametrize("case", slow_except(CLOSED_FORMS, "acausal_circuit"))
def test_closed_forms_through_omc(case, tmp_path):
    result = simulate(fmu_of(tmp_path, text_of(case), front_end="omc"), 3, 0.5)
    np.testing.assert_allclose(result["y"], closed_form(case, result["time"]), 2e-5, 2e-6)


@pytest.mark.slow
@needs_omc
def test_generated_hierarchies_are_flattened_as_by_omc(tmp_path):
    reasons = defaultdict(list)
    for seed in range(60):
        outcome, reason = verdict(seed, tmp_path)
        reasons[outcome].append(reason)
    assert (reasons["wrong"], reasons["refused"]) == ([], [])
    assert len(reasons["agrees"]) >= 40


@needs_omc
@pytest.mark.parametrize(
    "plant", slow_except(["NRemoval", "BSM1", "MBR", "DIP", "BSMMBR", "BSM2"], "NRemoval")
)
def test_both_front_ends_give_the_same_plant(plant):
    """The ports are equal; and so are all rates and variables, at the start and at points around it."""
    ours, theirs = (
        load(ModelSource(LIBRARY, f"Sluiceway.Plants.{plant}", front_end=name)) for name in ("builtin", "omc")
    )
    assert ports_of(ours) == ports_of(theirs)
    our_start = start_values(ours, {})
    their_start = start_values(theirs, {})
    assert our_start == pytest.approx(their_start, rel=1e-12)
    for seed in range(5):
        random = np.random.default_rng(seed)
        moved = {
            variable.name: our_start[variable.name] * random.uniform(0.8, 1.2)
            for variable in (*ours.states, *ours.inputs)
        }
        expected = rates_and_variables(theirs, their_start | moved)
        assert rates_and_variables(ours, our_start | moved) == pytest.approx(expected, rel=1e-8, abs=1e-8)


@needs_omc
def test_a_record_built_by_position_in_a_constraint_is_not_lost(tmp_path):
    """Line 24 has `constrainedby Any(p=R(43, 1, {2, 3}))`. Its 43 must arrive."""
    assert verdict(1136, tmp_path) == ("agrees", "")


@needs_omc
def test_the_summary_names_the_front_end(tmp_path):
    """Outer classes are not covered, so that model goes to omc. "rumoca" is a released name of our own."""
    outer_class = """model A outer function f = g; Real y = f(time); end A; A a;
    partial function g input Real u; output Real y; end g;
    inner function f extends g; algorithm y := 2*u; end f;"""
    plain = {"kind": "modelica", "source": str(FOLDER / "InnerOuter.mo"), "model": "InnerOuter"}
    parts = {
        "plain": plain,
        "chosen": plain | {"front_end": "omc"},
        "released": plain | {"front_end": "rumoca"},
        "uncovered": modelica(tmp_path, outer_class),
    }
    front_ends = run(tmp_path, parts, duration="1 s").summary["provenance"]["front_ends"]
    assert front_ends == {"plain": "builtin", "chosen": "omc", "released": "builtin", "uncovered": "omc"}


def test_a_parameter_that_is_passed_down_follows_when_it_is_set(tmp_path):
    text = """record R parameter Real a = 1; end R;
    model Gain parameter Real k; parameter R p; Real y = k*p.a; end Gain;
    model Unit parameter Real k = 1; Gain gain(k=k); end Unit;
    parameter R q(a=2); Unit unit(k=3, gain(p=q)); output Real y = unit.gain.y;"""
    plant = modelica(tmp_path, text, parameters={"unit.k": 5, "q.a": 7}, front_end="builtin")
    assert run(tmp_path, {"plant": plant}, duration="1 s").signals()["plant.y"].iloc[-1] == 35


def test_a_parameter_that_flattening_used_up_cannot_be_set(tmp_path):
    text = """parameter Integer m = 1; Real v[3]; output Real y = sum(v);
    equation for i in 1:m loop v[i] = 1; end for; for i in m + 1:3 loop v[i] = 0; end for;"""
    with pytest.raises(InputError, match="m cannot be set"):
        run(tmp_path, {"plant": modelica(tmp_path, text, parameters={"m": 2})})


def test_a_parameter_bound_to_an_input_follows_it_with_a_warning(tmp_path):
    text = "input Real T(start=15);\nparameter Real mu = 0.5*1.103^(T - 15); output Real y = mu;"
    parts = {"t": table(["time", "T"], (0, 10), (10, 22)), "plant": modelica(tmp_path, text, period="1 s")}
    result = run(tmp_path, parts, {"plant.T": "t.T"}, "10 s")
    assert result.signals()["plant.y"].iloc[-1] == pytest.approx(0.5 * 1.103**7)
    assert "M.mo:3: a parameter is bound to what varies" in result.summary["warnings"][0]


def test_only_a_guessed_start_gives_a_warning(tmp_path):
    (warning,) = facts(ModelSource(FOLDER / "StartOnAlias.mo", "StartOnAlias")).warnings
    assert "reactor.c = 30" in warning
    fixed = source_of(tmp_path, "model M Real x(start=1, fixed=true); equation der(x) = -x; end M;")
    assert facts(fixed).warnings == []


def test_a_long_build_says_what_it_does(monkeypatch, capsys):
    monkeypatch.setattr(progress, "INTERVAL", 0.01)
    said = ""
    deadline = time.monotonic() + 60
    with progress.building("M", "reading"):
        progress.stage("sorting")
        while "Building M: sorting" not in said and time.monotonic() < deadline:
            said += capsys.readouterr().err
    assert "Building M: sorting" in said


@pytest.mark.parametrize(
    "plant", ["NRemoval", "BSM1", "MBR", "DIP", *map(slow_case, ["BSMMBR", "A2O", "BSM2", "BSM2Water"])]
)
def test_the_bundled_plants_need_no_omc(plant):
    assert facts(ModelSource(LIBRARY, f"Sluiceway.Plants.{plant}")).front_end == "builtin"
