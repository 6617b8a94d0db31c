"""Economic NMPC, on problems with known answers."""

import numpy as np
import pytest

from helpers import STORE, modelica, run


def control(folder, duration="1 d", **keys):
    nmpc = {
        "kind": "economic-nmpc",
        "period": "2 h",
        "horizon": "1 d",
        "cost": {"cost": 1},
        "moves": {"pump": {}},
        "tolerance": 1e-9,
    }
    parts = {"plant": modelica(folder, STORE), "c": nmpc | keys}
    result = run(folder, parts, {"plant.pump": "c.pump", "c.state": "plant"}, duration, log_period="2 h")
    assert result.kpis["solver_failures"] == 0
    return result.signals().iloc[:-1]


def test_a_terminal_price_stops_it_from_borrowing_and_a_tariff_shifts_the_work(tmp_path):
    """The best rate is the price of what is left, over twice the tariff."""
    assert control(tmp_path)["c.pump"].max() < 1e-3
    pump = control(tmp_path, terminal={"level": 2}, tariff={"of": ["cost"], "factors": [0.5, 2]})["c.pump"]
    np.testing.assert_allclose(pump, np.repeat([2, 0.5], 6), atol=2e-3)


def test_soft_limits_on_a_peak_and_on_a_moving_average(tmp_path):
    assert control(tmp_path, "3 d", limits={"level": {"max": 0.3, "penalty": 1e3}})[
        "plant.level"
    ].max() == pytest.approx(0.3, abs=0.03)
    pump = control(tmp_path, "3 d", averages={"pump": {"min": 1.5, "window": "8 h", "penalty": 1e3}})[
        "c.pump"
    ]
    np.testing.assert_allclose(pump.rolling(4).mean().iloc[3:], 1.5, atol=1e-3)
