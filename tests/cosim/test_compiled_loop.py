"""The master's loop in C against the same loop in Python."""

import contextlib
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import modelica, scenario, table
from sluiceway.blocks.pi import Pi
from sluiceway.cosim import compiled_loop
from sluiceway.running.scenario import build_system
from sluiceway.running.summary import kpis_of

LAG = "input Real u(start=0), d(start=0); output Real x(start=1, fixed=true); equation 9*der(x) = u + d - x;"
PERIODS = st.sampled_from(["1 s", "2 s", "3 s", "7 s"])


@pytest.fixture(scope="module")
def plant(tmp_path_factory):
    return modelica(tmp_path_factory.mktemp("loop"), LAG)


def system_of(plant, periods, keys):
    """Build a loop through instruments, a fault and a PI, with the periods and keys that are drawn."""
    sample_period, mean_period, pi_period, lag_period, plant_period = periods
    parts = {
        "feed": table(["time", "d"], (0, 0), (10.5, 2), (400, -1), interpolation=keys["interpolation"]),
        "plant": plant | ({"period": plant_period} if keys["has_period"] else {}),
        "fault": {
            "kind": "fault",
            "type": "dropout",
            "start": "20 s",
            "end": "31 s",
            "period": sample_period,
        },
        "sensor": {
            "kind": "sensor",
            "period": "1 s",
            "noise": 0.1,
            "response_time": "3 s",
            "lags": keys["lags"],
            "interval": sample_period,
        },
        "mean": {"kind": "average", "period": mean_period, "window": "42 s", "signals": ["x"]},
        "smooth": {"kind": "filter", "period": lag_period, "time_constant": "4 s"},
        "pi": {
            "kind": "pi",
            "period": pi_period,
            "setpoint": 2,
            "gain": 0.5,
            "integral_time": "9 s",
            "max": 2.5,
        },
        "drive": {"kind": "actuator", "period": lag_period, "time_constant": "2 s"},
    }
    connections = {
        "plant.d": "feed.d",
        "sensor.input": "plant.x",
        "fault.input": "sensor.output",
        "mean.x": "fault.output",
        "smooth.input": {"from": "mean.x", "factor": 1.1, "offset": 0.1},
        "pi.measurement": {"from": keys["read"], "previous": keys["previous"]},
        "drive.input": "pi.output",
        "plant.u": "drive.output",
    }
    kpis = {"x": {"kind": "mean", "of": "plant.x"}, "u": {"kind": "travel", "of": "pi.output"}}
    return build_system(
        scenario(parts, connections, "2200 s", kpis=kpis, settle=keys["settle"], score_last="2150.5 s")
    )


def outcome(make, stops, restarts):
    """Return the signals at each stop, followed by the KPIs, and the warnings.

    With `restarts`, a new system takes over the saved state at each stop.
    """
    system = make()
    rows = []
    saved = None
    system.master.start()
    for stop in [*sorted(stops), 2200]:
        if saved:
            system.master.close()
            system = make()
            system.master.start()
            system.master.restore(saved["master"])
            system.scorer.restore(saved["scorer"])
        system.master.run_until(stop * 10**9)
        rows.append(system.master.signals.data.copy())
        if restarts:
            saved = {"master": system.master.save(), "scorer": system.scorer.save()}
    with contextlib.closing(system.master):
        kpis = [kpi.value for kpi in kpis_of(system).values()]
        return np.concatenate([*rows, kpis]), system.master.journal.warnings


@settings(max_examples=12)
@given(
    periods=st.tuples(*[PERIODS] * 5),
    stops=st.lists(st.integers(1, 2199), max_size=2),
    keys=st.fixed_dictionaries(
        {
            "interpolation": st.sampled_from(["hold", "linear"]),
            "read": st.sampled_from(["smooth.output", "fault.output"]),
            "settle": st.sampled_from([0, "50 s"]),
            "lags": st.sampled_from([0, 2]),
            "has_period": st.booleans(),
            "previous": st.booleans(),
        }
    ),
)
def test_both_loops_give_the_same_signals_kpis_and_warnings(plant, periods, stops, keys):
    def make():
        return system_of(plant, periods, keys)

    values, warnings = outcome(make, stops, restarts=True)
    with patch.object(compiled_loop, "library", lambda: None):
        expected, expected_warnings = outcome(make, stops, restarts=False)
    assert values == pytest.approx(expected, rel=1e-9, abs=1e-12, nan_ok=True)
    assert warnings == expected_warnings


def test_blocks_and_our_fmus_run_without_python(plant):
    parts = {
        "plant": plant,
        "pi": {"kind": "pi", "period": "1 s", "setpoint": 2, "gain": 1, "integral_time": "5 s"},
    }
    master = build_system(scenario(parts, {"pi.measurement": "plant.x", "plant.u": "pi.output"})).master
    with contextlib.closing(master), patch.object(Pi, "step", None):
        master.start()
        master.wiring.components["plant"].advance = None
        master.run_until(master.end)
        assert master.signals.outputs_of("plant")[0] == pytest.approx(2)
