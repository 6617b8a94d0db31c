"""Faults of a reading, against values worked out from their definitions."""

import pytest

from helpers import TANK, modelica, run, table


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"type": "stuck"}, [0, 1, 1, 1, 4]),
        ({"type": "stuck", "value": "9 m"}, [0, 1, 9, 9, 4]),
        ({"type": "drift", "drift": "50 cm", "per": "1 s"}, [0, 1, 2, 3.5, 4]),
    ],
)
def test_sticking_and_drifting(tmp_path, keys, expected):
    parts = {
        "feed": table(["time", "h [m]"], (0, 0), (5, 5)),
        "f": {"kind": "fault", "period": "1 s", "start": 2, "end": 4} | keys,
    }
    result = run(tmp_path, parts, {"f.input": "feed.h"}, "5 s", log_period="1 s")
    assert list(result.signals()["f.output"].iloc[:5]) == expected


def test_one_missing_reading_is_counted_and_the_next_solve_recovers(tmp_path):
    """One NaN must not reach the solver's warm start, where it would spoil every later solve."""
    parts = {
        "plant": modelica(tmp_path, TANK),
        "gap": {"kind": "fault", "type": "dropout", "start": "1 h", "end": "61 min"},
        "nmpc": {
            "kind": "nmpc",
            "period": "30 min",
            "track": {"h": {"setpoint": 2}},
            "moves": {"valve": {"weight": 1}},
        },
    }
    wires = {"gap.input": "plant.h", "nmpc.state.h": "gap.output", "plant.valve": "nmpc.valve"}
    result = run(tmp_path, parts, wires, "2 h")
    assert list(result.solves().status) == ["optimal", "optimal", "invalid input", "optimal"]
    assert result.kpis["solver_failures"] == 1
    valve = result.signals()["nmpc.valve"]
    assert valve[3600] == valve[1800] != valve[5400]
