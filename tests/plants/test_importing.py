"""The importer's side of the FMI standards."""

from pathlib import Path

import numpy as np
import pytest
from fmpy.validation import validate_fmu

from helpers import fmu_of, modelica, needs_omc, run, scenario, table
from plants.mock_fmus import edited, mock
from sluiceway import InputError, RunError
from sluiceway.plants.fmu import archive, solvers
from sluiceway.plants.fmu.interface import Interface

FLOW = 'model M input Real Q(unit="m3/d", start=0); output Real seen = Q; end M;'
ONCE = 'canBeInstantiatedOnlyOncePerProcess="true"'


def last(result, *names):
    return list(result.signals(*(f"plant.{each}" for each in names)).iloc[-1])


@pytest.mark.parametrize("name", ["Q", "Qin"])
def test_an_input_is_one_port_under_either_of_its_names(tmp_path, name):
    alias = ('unit="m3/d" />', 'unit="m3/d"><Alias name="Qin"/></Float64>')
    plant = edited(fmu_of(tmp_path, FLOW, fmi=3), tmp_path, alias)
    result = run(
        tmp_path, {"plant": plant}, {f"plant.{name}": 100}, log=["plant.seen", "plant.Q", "plant.Qin"]
    )
    assert last(result, "seen", "Q", "Qin") == [100, 100, 100]
    with pytest.raises(InputError, match="another name of Q"):
        scenario({"plant": plant}, {"plant.Q": 1, "plant.Qin": 2}).check()


@pytest.mark.parametrize(("unit", "factor"), [("MGD", 0.0438126), ("MGD", 0.0526168), ("buckets", 0.01)])
def test_a_base_unit_wins_over_the_name(tmp_path, unit, factor):
    plant = edited(fmu_of(tmp_path, FLOW), tmp_path, ("m3/d", unit), ("1.15740740740741e-05", str(factor)))
    result = run(tmp_path, {"plant": plant}, {"plant.Q": f"{factor * 86400} m3/d"})
    assert last(result, "seen") == pytest.approx([1], rel=1e-5)


def test_a_unit_that_nothing_defines_gets_a_warning(tmp_path):
    plant = edited(fmu_of(tmp_path, FLOW), tmp_path, ('unit="m3/d"', 'unit="buckets"'))
    assert "buckets are not known" in run(tmp_path, {"plant": plant}).summary["warnings"][0]


@pytest.mark.parametrize("start", [0, 100])
def test_a_foreign_clock_starts_at_its_own_time_and_runs_while_the_system_settles(tmp_path, start):
    result = run(tmp_path, {"plant": mock(tmp_path, start=start)}, None, "2 s", settle="20 s")
    assert last(result, "x", "clock") == [22, start + 22]
    assert f"reads {start + 20} s at time zero" in result.summary["notes"][0]


def test_a_text_is_set(tmp_path):
    assert last(
        run(tmp_path, {"plant": mock(tmp_path) | {"parameters": {"label": "40"}}}, None, "2 s"), "x"
    ) == [42]
    with pytest.raises(InputError, match="label takes a text"):
        scenario({"plant": mock(tmp_path) | {"parameters": {"label": 40}}}).check()


def test_an_fmu_may_end_with_the_run_but_not_before(tmp_path):
    plant = mock(tmp_path, after="if (t >= 3) return ended = 1, 2")
    assert last(run(tmp_path, {"plant": plant}, None, "3 s"), "x") == [3]
    with pytest.raises(RunError, match="asks to end"):
        run(tmp_path, {"plant": plant}, None, "4 s")
    with pytest.raises(RunError, match="asks to end"):
        run(tmp_path, {"plant": mock(tmp_path, step="if (at >= 2) return ended = 1, 2")}, None, "3 s")


def test_a_discarded_step_is_named(tmp_path):
    with pytest.raises(RunError, match=r"discards the step.*Shorten its period"):
        run(tmp_path, {"plant": mock(tmp_path, step="if (h > 0.5) return 2")}, None, "3 s")


def test_an_fmu_that_runs_once_a_process_is_copied_or_refused(tmp_path):
    plant = mock(tmp_path, flags=ONCE)
    result = run(tmp_path, {"plant": plant, "twin": plant}, None, "2 s")
    assert list(result.signals("plant.x", "twin.x").iloc[-1]) == [2, 2]
    assert "only once" in result.summary["warnings"][0]
    plant = mock(tmp_path, flags=ONCE, more=["helper"])
    assert run(tmp_path, {"plant": plant}, None, "2 s").summary["warnings"] == []
    with pytest.raises(InputError, match="only once"):
        run(tmp_path, {"plant": plant, "twin": plant}, None, "2 s")


def test_dependencies_name_the_time_and_a_start_keeps_within_its_range(tmp_path):
    text = "model M input Real u(min=5); output Real a = u, b = u*time, c = delay(u, 3.0); end M;"
    for fmi in (2, 3):
        fmu = fmu_of(tmp_path, text, fmi=fmi)
        about = Interface(archive.description(Path(fmu)), fmu).description
        needs = {each.variable.name: {known.name for known in each.dependencies} for each in about.outputs}
        assert (needs["a"], needs["b"], "time" in needs["c"]) == ({"u"}, {"u", "time"}, True)
        assert float(next(each.start for each in about.modelVariables if each.name == "u")) == 5
        assert validate_fmu(fmu) == []


# A pipe, a delayed feedback, a sampled controller, a pump, and a lag.
WORKS = """input Boolean on(start=false); input Integer stage(start=0);
output Real c(start=0, fixed=true), z(start=1, fixed=true), h(start=0, fixed=true), NH4(start=2, fixed=true);
output Real hours(start=0, fixed=true), late = delay(c, 300.0); discrete Real q(start=0, fixed=true);
equation der(c) = cos(time/200)/200; der(z) = -delay(z, 300.0)/400; der(h) = (q - h)/600; der(NH4) = 0;
der(hours) = (if on then 1 + stage else 0)/3600;
when sample(0, 900) then q = pre(q) + 0.5*(2 - h); end when;"""
WINDOW = """output Real open = if sin(2*3.141592653589793*time/3600) > 0.9 then 1 else 0;
discrete output Integer starts(start=0, fixed=true);
equation when open > 0.5 then starts = pre(starts) + 1; end when;"""
EXCHANGE = {"mode": "model-exchange", "tolerance": 1e-8}
WAYS = {
    "ours": {},
    "ours in exchange": EXCHANGE,
    "omc's": pytest.param(EXCHANGE | {"compiler": "omc"}, marks=[needs_omc, pytest.mark.slow]),
}
each_way = pytest.mark.parametrize("way", WAYS.values(), ids=WAYS)


@each_way
@pytest.mark.parametrize("period", ["5 s", "15 min", "2 h"])
def test_delays_do_not_depend_on_the_communication_step(tmp_path, way, period):
    """By the method of steps, z(900) = 1 - 2.25 + 1.125 - 0.0703."""
    plant = modelica(tmp_path, WORKS, period=period, **way)
    result = run(tmp_path, {"plant": plant}, None, "900 s", log_period="900 s")
    assert last(result, "late", "z") == pytest.approx([np.sin(3), -0.1953125], abs=1e-3)


def test_scipy_stands_in_where_there_is_no_cvode(tmp_path, monkeypatch):
    monkeypatch.setattr(solvers, "has_cvode", lambda: False)
    monkeypatch.delattr(solvers, "Cvode")
    result = run(tmp_path, {"plant": modelica(tmp_path, WORKS, period="5 min", **EXCHANGE)}, None, "900 s")
    assert last(result, "late", "z", "h") == pytest.approx(
        [np.sin(3), -0.1953125, 1 - np.exp(-1.5)], abs=1e-3
    )


@each_way
def test_sampling_goes_on_while_the_system_settles(tmp_path, way):
    result = run(tmp_path, {"plant": modelica(tmp_path, WORKS, period="15 min", **way)}, settle="1 d")
    assert result.signals()["plant.h"].iloc[0] == pytest.approx(2, rel=1e-4)


@each_way
def test_whole_inputs_are_held_and_a_state_that_is_an_output_takes_a_start(tmp_path, way):
    plan = table(["time [h]", "on"], (0, 0), (2, 1), (3, 0), (4, 0))
    parts = {"plant": modelica(tmp_path, WORKS, period="15 min", parameters={"NH4": 8}, **way), "plan": plan}
    assert last(run(tmp_path, parts, {"plant.on": "plan.on"}, "4 h"), "hours", "NH4") == pytest.approx([1, 8])
    assert last(run(tmp_path, parts, {"plant.on": True, "plant.stage": 2}), "hours") == pytest.approx([3])
    assert "gets fractions" in run(tmp_path, parts, {"plant.stage": 0.4}).summary["warnings"][-1]


@each_way
@pytest.mark.parametrize("period", ["15 min", "7 h"])
def test_no_window_in_time_is_missed(tmp_path, way, period):
    result = run(tmp_path, {"plant": modelica(tmp_path, WINDOW, period=period, **way)}, None, "14 d")
    assert last(result, "starts") == [336]
