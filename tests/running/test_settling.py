"""Settling and steady states, against closed forms."""

import pytest

import sluiceway
from helpers import INTEGRATOR, TANK, modelica, run, scenario, table
from sluiceway import RunError
from sluiceway.cli import main

FEED = table(["time [h]", "Q_in [m3/h]", "other"], (0, 1, 0), (12, 5, 0), (24, 5, 0), interpolation="hold")
PI = {"kind": "pi", "period": "30 min", "setpoint": 2, "gain": -0.5, "integral_time": "1 d", "offset": 1}
LOOP = {"plant.*": "feed", "plant.valve": "pi.output", "pi.measurement": "plant.h"}


def test_any_scenario_can_start_from_its_steady_state(tmp_path):
    parts = {"plant": modelica(tmp_path, TANK)}
    wires = {"plant.Q_in": 3}
    computed, cached = (run(tmp_path, parts, wires, settle="60 d").signals()["plant.h"] for _ in range(2))
    assert computed[0] == pytest.approx(9, rel=1e-5)
    assert computed.equals(cached)
    assert "not yet steady: " in run(tmp_path, parts, wires, settle="1 d").summary["warnings"][0]


def test_settling_on_the_mean_keeps_the_load(tmp_path):
    text = (
        "input Real Q(start=1), c(start=1); output Real load(start=0, fixed=true); "
        "equation der(load)*6e4 = Q*c - load;"
    )
    feed = table(
        ["time [h]", "Q [m3/d]", "c [g/m3]"], (0, 1, 10), (12, 3, 2), (24, 3, 2), interpolation="hold"
    )
    parts = {"plant": modelica(tmp_path, text, period="1 h"), "feed": feed}
    result = run(tmp_path, parts, {"plant": "feed"}, settle="20 d", settle_on="mean")
    assert result.signals()["plant.load"].iloc[0] == pytest.approx((1 * 10 + 3 * 2) / 2, rel=1e-4)


def test_the_steady_state_of_a_closed_loop_is_at_the_sources_mean(tmp_path):
    parts = {"feed": FEED, "plant": modelica(tmp_path, TANK, period="30 min"), "pi": PI}
    kpis = {"k": {"kind": "mean", "of": "plant.h"}}
    result = sluiceway.steady(scenario(parts, LOOP, kpis=kpis), tmp_path / "steady")
    (row,) = result.signals("plant.Q_in", "plant.h", "plant.valve").to_numpy()
    assert list(row) == pytest.approx([3, 2, 3 / 2**0.5], rel=1e-4)
    assert run(tmp_path, parts, LOOP, settle="auto").signals()["plant.h"].iloc[0] == pytest.approx(
        2, rel=1e-4
    )


def test_a_slow_state_that_no_output_shows_is_waited_for(tmp_path):
    text = """output Real fast(start=0, fixed=true); Real slow(start=0.99, fixed=true);
    equation der(fast)*60 = 1 - fast; der(slow)*86400*100 = 1 - slow;"""
    result = run(
        tmp_path, {"plant": modelica(tmp_path, text)}, None, "1 d", settle="auto", log=["plant.slow"]
    )
    assert result.signals()["plant.slow"].iloc[0] == pytest.approx(1, abs=2e-5)


def test_what_adds_up_has_no_steady_state(tmp_path):
    with pytest.raises(RunError, match=r"no steady state.*plant\.x still moves"):
        sluiceway.steady(
            scenario({"plant": modelica(tmp_path, INTEGRATOR, period="1 d")}, {"plant.u": 1e-12}),
            tmp_path / "s",
        )


def test_steady_prints_a_table_of_streams(tmp_path, capsys):
    (tmp_path / "s.toml").write_text(
        'duration = "1 d"\ncomponents.plant = { kind = "modelica", '
        'model = "Sluiceway.Works.Examples.PrimarySettling" }'
    )
    assert main(["steady", str(tmp_path / "s.toml"), "-o", str(tmp_path / "run")]) == 0
    rows = {line.split()[0]: line.split()[2:] for line in capsys.readouterr().out.splitlines() if line}
    assert dict(zip(rows["stream"], rows["Q"], strict=True))["primary.underflow"] == "100"
