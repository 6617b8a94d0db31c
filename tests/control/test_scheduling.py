"""Scheduling on a store that must be emptied, where the best plan can be worked out by hand."""

import itertools

import numpy as np
import pytest

from helpers import modelica, run, table
from sluiceway.control.scheduling import search

STORE = """input Real inflow(start=1); input Real pump(start=1, min=0, max=10);
output Real level(start=7, fixed=true);
output Real wear = (pump - 1)^2; equation der(level)*86400 = inflow - pump;"""
STRATEGIES = {
    "alarm": {"priority": 1, "fastest": True},
    "drain": {"priority": 2, "fastest": True, "limits": {"level": {"max": 5}, "pump": {"max": 3}}},
    "rest": {
        "priority": 3,
        "aims": {"wear": {"scale": 100}},
        "limits": {"level": {"min": 0, "max": 2}, "pump": {"max": 3}},
    },
}
SURGE = table(["time [d]", "inflow"], (0, 1), (3, 7), (4, 1), interpolation="hold")


def schedule(folder, feed=None, duration="1 h", more=None, wires=None, **keys):
    dps = {
        "kind": "scheduler",
        "period": "4 d",
        "horizon": "4 d",
        "moves": {"pump": {}},
        "strategies": STRATEGIES,
    }
    parts = {"plant": modelica(folder, STORE), "dps": dps | {"outputs": ["level"]} | keys} | (more or {})
    parts["feed"] = feed or table(["time", "inflow"], (0, 1))
    wires = {
        "plant.inflow": "feed.inflow",
        "plant.pump": "dps.pump",
        "dps.state": "plant",
        "dps.forecast": "feed.future",
    } | (wires or {})
    kpis = {
        name: {"kind": "time", "of": "dps.strategy", "above": n - 0.5, "below": n + 0.5}
        for n, name in enumerate(STRATEGIES, 1)
    }
    return run(folder, parts, wires, duration, kpis=kpis)


@pytest.mark.parametrize("method", ["outer-approximation", "enumeration"])
def test_the_plan_leaves_each_strategy_soonest_and_goes_back_before_a_surge(tmp_path, method):
    """Down to 5 at 9 a day, and to 2 at 2 a day. Emptied beforehand, it takes the surge for half a day."""
    result = schedule(tmp_path, SURGE, "4 d", method=method)
    assert [result.kpis[name] for name in STRATEGIES] == pytest.approx(
        [2 / 9, 1.5 + 0.5, 2 - 2 / 9], abs=0.02
    )
    assert [int(k) for k, _ in itertools.groupby(result.signals()["dps.strategy"])] == [1, 2, 3, 2]
    assert result.signals()["plant.level"][3 * 86400] == pytest.approx(0, abs=0.1)


def test_solved_timed_out_and_impossible_are_three_statuses(tmp_path, monkeypatch):
    assert schedule(tmp_path).solves().status[0] == "optimal"
    hopeless = {
        name: STRATEGIES["rest"] | {"priority": n, "limits": {"level": {"max": -50, "at": "end"}}}
        for n, name in enumerate("ab", 1)
    }
    impossible = schedule(tmp_path, strategies=hopeless)
    assert list(impossible.solves().iloc[0][["status", "fallback"]]) == ["infeasible", "keep the last plan"]
    assert "level <= -50 is missed by" in impossible.solves().detail[0]
    assert (impossible.kpis["solver_failures"], set(impossible.signals()["dps.pump"])) == (1, {1})
    monkeypatch.setattr(
        search.SequenceSearch, "time_left", lambda self: -1 if any(c.is_feasible for c in self.tried) else 60
    )
    late = schedule(tmp_path)
    assert (late.solves().status[0], late.kpis["solver_failures"]) == ("time limit, with a plan", 0)
    assert late.signals()["dps.pump"][0] == pytest.approx(10)


def test_refinement_reaches_the_cost_of_the_fine_grid(tmp_path):
    """Smoothing a varying inflow through a narrow band needs detail that one block lacks."""
    feed = table(["time [d]", "inflow"], (0, 1), (1, 1), (1.5, 4.5), (2, 1))
    parts = {"plant": modelica(tmp_path, STORE, "N", parameters={"level": 1})}
    wear = {}
    for name, keys in {"coarse": (1, 0), "refined": (1, 8), "fine": (32, 0)}.items():
        result = schedule(
            tmp_path,
            feed,
            "4 d",
            parts,
            stages=1,
            blocks=keys[0],
            refinements=keys[1],
            strategies=STRATEGIES | {"rest": STRATEGIES["rest"] | {"aims": {"wear": {}}}},
        )
        wear[name] = result.signals()["plant.wear"].mean()
    assert wear["refined"] == pytest.approx(wear["fine"], rel=0.02)
    assert wear["coarse"] > 1.1 * wear["fine"]


def test_tracking_brings_a_plant_that_differs_back_to_the_plan(tmp_path):
    mpc = {
        "kind": "plan-tracking",
        "period": "1 h",
        "track": {"level": 100},
        "moves": {"pump": {"offset_weight": 0.01}},
    }
    wires = {"plant.inflow": 1.5, "mpc.state": "plant", "mpc.plan": "dps.plan", "mpc.measured.inflow": 1.5}
    gaps = []
    for pump in ("dps.pump", "mpc.pump"):
        signals = schedule(
            tmp_path, duration="3 d", more={"mpc": mpc}, wires=wires | {"plant.pump": pump}
        ).signals()
        gaps.append(np.abs(signals["plant.level"] - signals["dps.level"]).iloc[-1])
    assert gaps == pytest.approx([1.5, 0], abs=0.02)
