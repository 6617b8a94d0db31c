"""PI, the moving average, and the blocks for logic and shaping, against closed forms."""

import numpy as np
import pytest

from helpers import INTEGRATOR, modelica, run, table


def test_pi_on_an_integrator_is_critically_damped(tmp_path):
    pi = {"kind": "pi", "period": "1 ms", "gain": 2, "integral_time": "2 s", "setpoint": "1000 L"}
    parts = {"plant": modelica(tmp_path, INTEGRATOR), "pi": pi}
    wires = {"plant.u": "pi.output", "pi.measurement": "plant.x"}
    x = run(tmp_path, parts, wires, "6 s", log_period="0.5 s").signals()["plant.x"]
    np.testing.assert_allclose(x, 1 + (x.index - 1) * np.exp(-x.index), atol=2e-3)


@pytest.mark.parametrize("anti_windup", ["tracking", "clamping"])
def test_pi_leaves_its_limit_as_soon_as_the_error_turns(tmp_path, anti_windup):
    pi = {
        "kind": "pi",
        "period": "1 s",
        "gain": 1,
        "integral_time": "5 s",
        "setpoint": 0,
        "max": 2,
        "anti_windup": anti_windup,
    }
    parts = {"y": table(["time", "y"], (0, -1), (1000, 1), interpolation="hold"), "pi": pi}
    result = run(tmp_path, parts, {"pi.measurement": "y.y"}, "1010 s", log_period="1 s")
    output = result.signals()["pi.output"]
    assert (output[999], output[1000]) == (2, pytest.approx(1 if anti_windup == "tracking" else 0, abs=0.21))


def test_an_average_keeps_the_load_of_the_past_window(tmp_path):
    feed = table(["time", "Q", "c"], (0, 9, 9), (1, 1, 10), (2, 3, 2), interpolation="hold")
    mean = {"kind": "average", "period": "1 s", "window": "2 s", "signals": ["Q", "c"], "weight": "Q"}
    logged = run(tmp_path, {"feed": feed, "mean": mean}, {"mean": "feed"}, "3 s").signals("mean.Q", "mean.c")
    assert list(logged.loc[2]) == [2, 4]


def test_a_dead_sensor_takes_only_its_own_mean_away(tmp_path):
    parts = {
        "feed": table(["time", "a", "b"], (0, 0, 0), (9, 9, 9)),
        "gap": {"kind": "fault", "type": "dropout", "period": "1 s", "start": "4 s"},
        "mean": {"kind": "average", "period": "1 s", "window": "2 s", "signals": ["a", "b"]},
    }
    wires = {"gap.input": "feed.a", "mean.a": "gap.output", "mean.b": "feed.b"}
    logged = run(tmp_path, parts, wires, "8 s").signals("mean.a", "mean.b").fillna(-1)
    assert logged.loc[[3, 4, 5]].to_numpy().tolist() == [
        pytest.approx(row) for row in ([2.5, 2.5], [3, 3.5], [-1, 4.5])
    ]


@pytest.mark.parametrize(
    ("fault", "first"),
    [({"type": "dropout"}, 4), ({"type": "stuck"}, 5), ({"type": "stuck", "value": 99}, 4)],
)
def test_a_watchdog_stands_in_for_a_failed_reading(tmp_path, fault, first):
    parts = {
        "feed": table(["time", "a"], (0, 0), (9, 9)),
        "fault": {"kind": "fault", "period": "1 s", "start": "4 s", "end": "7 s"} | fault,
        "dog": {"kind": "watchdog", "period": "1 s", "max": 20, "frozen_after": "2 s"},
    }
    result = run(
        tmp_path, parts, {"fault.input": "feed.a", "dog.input": "fault.output", "dog.other": -1}, "9 s"
    )
    output = result.signals()["dog.output"].loc[list(range(9))]
    assert list(output.index[output == -1]) == list(range(first, 7))
    assert len(result.summary["warnings"]) == 1


def test_a_switch_and_an_override(tmp_path):
    parts = {
        "feed": table(["time", "x"], (0, 0), (5, 5), (10, 0)),
        "switch": {"kind": "hysteresis", "period": "1 s", "on": 4, "off": 1},
        "cap": {"kind": "override", "period": "1 s", "select": "min"},
    }
    wires = {"switch.input": "feed.x", "cap.input": "feed.x", "cap.other": 2.5, "cap.active": "switch.output"}
    signals = run(tmp_path, parts, wires, "11 s", log_period="1 s").signals().iloc[:-1]
    assert list(signals["switch.output"]) == [0, 0, 0, 0, 1, 1, 1, 1, 1, 0, 0]
    assert list(signals["cap.output"]) == [0, 1, 2, 3, 2.5, 2.5, 2.5, 2.5, 2, 1, 0]


@pytest.mark.parametrize(
    ("keys", "right"),
    [
        ({"kind": "timer", "on": "2 min", "off": "1 min", "delay": "1 min", "high": 7}, [0, 7, 7, 0, 7, 7]),
        ({"kind": "rate-limit", "rise": 240, "fall": 600, "per": "1 h"}, [0, 4, 8, 10, 0, 0]),
        ({"kind": "filter", "time_constant": "1 min"}, [0, 6.3212, 8.6466, 9.5021, 3.4956, 1.286]),
        ({"kind": "lookup", "points": [[2, 1], [18, 5]]}, [1, 3, 3, 3, 1, 1]),
    ],
)
def test_the_small_blocks(tmp_path, keys, right):
    step = table(["time [min]", "x"], (0, 0), (1, 10), (4, 0), interpolation="hold")
    is_timer = keys["kind"] == "timer"
    parts = {"step": step, "b": keys if is_timer else keys | {"period": "1 min"}}
    result = run(tmp_path, parts, {} if is_timer else {"b.input": "step.x"}, "6 min", log_period="1 min")
    np.testing.assert_allclose(result.signals()["b.output"].iloc[:-1], right, rtol=1e-4)
