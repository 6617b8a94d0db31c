"""The predictor, on a known pattern."""

import numpy as np

from helpers import scenario, table
from sluiceway import Simulation


def test_the_predictor_learns_the_day_and_the_weekend(tmp_path):
    days = np.arange(0, 25, 1 / 96)
    flow = (100 + 40 * np.sin(2 * np.pi * days)) * np.where(days % 7 < 5, 1, 0.85)
    parts = {
        "feed": table(["time [d]", "Q"], *np.column_stack([days, flow]).tolist()),
        "s": {"kind": "sensor", "period": "5 min", "noise": 2},
        "p": {
            "kind": "predictor",
            "period": "5 min",
            "signals": ["Q"],
            "companions": {"double": {"of": "Q", "ratio": 2}},
        },
    }
    with Simulation(scenario(parts, {"s.input": "feed.Q", "p.Q": "s.output"}, "20 d")) as simulation:
        simulation.step("18 d")
        forecast = simulation._system.wiring.components["p"].published["forecast"]
    errors = forecast.column("Q") - np.interp(forecast.times / 86400, days, flow)
    assert np.sqrt((errors**2).mean()) < 2.5  # The daily pattern alone would be about 10 off.
    np.testing.assert_allclose(forecast.column("double"), 2 * forecast.column("Q"))
