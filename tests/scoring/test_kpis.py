"""Each kind of KPI, against its closed form on a course of straight pieces."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from helpers import INTEGRATOR, TANK, modelica, run, table
from sluiceway.scoring.accumulator import Accumulator, Pieces
from sluiceway.scoring.kpis import Kpi

# Over four days: up from 0 to 4, down to 0, then 3 for a day.
FEED = table(["time [d]", "c [g/m3]", "Q [m3/d]"], (0, 0, 1), (2, 4, 1), (3, 0, 1), (3, 3, 5), (4, 3, 5))
# Each case is named for its kind, and has its further keys, its value and its unit.
CASES = {
    "mean": ({}, 9 / 4, "g/m3"),
    "mean_weighted": ({"weight": "feed.Q"}, 21 / 8, "g/m3"),
    "integral": ({}, 9, "(g/m3).d"),
    "integral_of_a_flow": ({"of": "feed.Q"}, 8, "m3"),
    "ise": ({}, 25, "(g/m3)2.d"),
    "rms": ({}, 2.5, "g/m3"),
    "iae": ({"minus": 2}, 4, "(g/m3).d"),
    "peak": ({"minus": 3}, 3, "g/m3"),
    "min": ({}, 0, "g/m3"),
    "max": ({}, 4, "g/m3"),
    "final": ({}, 3, "g/m3"),
    "trend": ({}, 0.75, "(g/m3)/d"),
    "travel": ({}, 11, "g/m3"),
    "excess": ({"above": "2 mg/L"}, 2.5, "(g/m3).d"),
    "excess_squared": ({"above": 2, "squared": True}, 3, "(g/m3)2.d"),
    "time": ({"below": 2, "per": "h"}, 36, "h"),
    "time_in_a_band": ({"above": 1, "below": 2}, 0.75, "d"),
    "share": ({"above": 2}, 62.5, "%"),
    "episodes": ({"above": 2}, 2, "1"),
}


@pytest.mark.parametrize("case", CASES)
def test_each_kind_gives_its_closed_form(case, tmp_path):
    keys, value, unit = CASES[case]
    result = run(
        tmp_path,
        {"feed": FEED},
        duration="4 d",
        kpis={"k": {"kind": case.split("_")[0], "of": "feed.c"} | keys},
    )
    assert (result.kpis["k"], result.units["k"]) == (pytest.approx(value), unit)


def test_samples_are_held_and_scoring_starts_late(tmp_path):
    kpis = {
        "mean": {"kind": "mean", "of": "feed.c"},
        "median": {"kind": "percentile", "of": "feed.c", "percent": 50},
    }
    kpis["sum"] = {"kind": "sum", "of": {"mean": 1, "median": 10}}
    result = run(tmp_path, {"feed": FEED}, duration="4 d", score_last="3 d", score_period="1 d", kpis=kpis)
    assert result.kpis == pytest.approx({"mean": 3, "median": 3, "sum": 33, "solver_failures": 0})


def test_a_table_that_switches_mid_period_halves_the_energy(tmp_path):
    """The air is on for half of the plant's one step, and a slow controller does not hide that."""
    parts = {
        "air": table(["time [min]", "u"], (0, 1), (30, 0), interpolation="hold"),
        "plant": modelica(tmp_path, INTEGRATOR, period="1 h"),
        "slow": {"kind": "pi", "period": "1 h", "gain": 1, "setpoint": 0},
    }
    kpis = {"power": {"kind": "mean", "of": "plant.y"}, "energy": {"kind": "final", "of": "plant.x"}}
    result = run(tmp_path, parts, {"plant.u": "air.u", "slow.measurement": "plant.x"}, kpis=kpis)
    assert (result.kpis["power"], result.kpis["energy"]) == pytest.approx((1, 1800))


@pytest.mark.parametrize("period", [{}, {"period": "5 min"}])
def test_kpis_do_not_depend_on_the_log(tmp_path, period):
    level = {
        "kind": "pi",
        "period": "7 min",
        "gain": -1,
        "integral_time": "2 h",
        "setpoint": 2,
        "min": 0,
        "max": 4,
    }
    parts = {"plant": modelica(tmp_path, TANK, tolerance=1e-10, **period), "level": level}
    wires = {"plant.valve": "level.output", "level.measurement": "plant.h"}
    kpis = {
        kind: {"kind": kind, "of": "plant.h", "minus": "level.setpoint"}
        for kind in ("mean", "ise", "min", "travel")
    }
    fine, coarse = (
        run(tmp_path, parts, wires, "2 d", kpis=kpis, log_period=log_period).kpis
        for log_period in ("1 min", "1 h")
    )
    assert fine == pytest.approx(coarse, rel=1e-8)
    assert fine["ise"] > 0.1


@given(st.lists(st.floats(-5, 5), min_size=3, max_size=30), st.data())
def test_batches_add_up_to_the_whole(values, data):
    cut = data.draw(st.integers(1, len(values) - 2))
    whole = Pieces(np.ones(len(values) - 1), np.array(values[:-1]), np.array(values[1:]))
    for kind, zone in (
        ("travel", {}),
        ("ise", {}),
        ("min", {}),
        ("episodes", {"above": 1}),
        ("excess", {"above": 1}),
    ):
        once, twice = (Accumulator(Kpi(kind=kind, of="x", **zone), 1, -np.inf) for _ in range(2))
        once.add(whole, None, values[-1])
        for part in (slice(cut), slice(cut, None)):
            twice.add(Pieces(*(column[part] for column in whole)), None, values[-1])
        assert twice.value() == pytest.approx(once.value())
