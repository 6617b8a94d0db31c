"""Sensors and actuators, against closed forms and the benchmark's classes."""

import numpy as np
import pytest
from scipy.stats import gamma

from helpers import DATA, INTEGRATOR, modelica, needs_data, run, table
from sluiceway import Scenario

STEP = table(["time [min]", "c [g/m3]"], (0, 0), (10, 1), interpolation="hold")


def sense(folder, feed, duration="2 h", seed=0, log_period="1 min", **keys):
    """Return what a sensor with these keys reads of the feed's column c, by the time in minutes."""
    parts = {"feed": feed, "s": {"kind": "sensor"} | keys}
    result = run(folder, parts, {"s.input": "feed.c"}, duration, seed=seed, log_period=log_period)
    reading = result.signals()["s.output"]
    return reading.set_axis(reading.index / 60)


@pytest.mark.parametrize(("grade", "minutes"), [("A", 1), ("B0", 10), ("B1", 10), ("C0", 20), ("C1", 20)])
def test_a_class_reaches_90_percent_in_its_response_time(tmp_path, grade, minutes):
    reading = sense(tmp_path, STEP, period="0.5 s", noise=0, **{"class": grade})
    assert reading[10 + minutes] == pytest.approx(0.9, abs=0.002)


def test_lags_follow_a_ramp_exactly_at_a_coarse_period(tmp_path):
    reading = sense(
        tmp_path, table(["time [min]", "c"], (0, 0), (120, 120)), lags=3, response_time="12 min"
    ).iloc[:-1]
    t = reading.index
    tau = 12 / gamma.ppf(0.9, 3)
    np.testing.assert_allclose(
        reading, t * gamma.cdf(t, 3, scale=tau) - 3 * tau * gamma.cdf(t, 4, scale=tau), atol=1e-6
    )


def test_class_d_is_a_delayed_sample(tmp_path):
    reading = sense(tmp_path, table(["time [min]", "c"], (0, 0), (120, 120)), noise=0, **{"class": "D"})
    assert list(reading[[29, 30, 59, 60, 89, 90]]) == pytest.approx([0, 0, 0, 30, 30, 60])


def test_noise_is_seeded_scaled_by_the_range_and_clipped_to_it(tmp_path):
    keys = {"class": "A", "range": [0, "10 mg/L"], "duration": "3 d"}
    level = table(["time", "c [g/m3]"], (0, 5))
    zero = table(["time", "c [g/m3]"], (0, 0))
    first, again, other = (sense(tmp_path, level, seed=seed, **keys) for seed in (1, 1, 2))
    assert (first.mean(), first.std()) == pytest.approx((5, 0.25), abs=0.012)
    assert first.equals(again)
    assert abs(first.corr(other)) < 0.06
    assert (sense(tmp_path, zero, **keys) == 0).mean() == pytest.approx(0.5, abs=0.03)


@needs_data
def test_the_official_noise_is_read_and_restarts_each_fortnight(tmp_path):
    sensor = {"kind": "bsm1-sensor", "noise_column": 2, "noise": 1, "period": "7 min"}
    document = {
        "duration": "15 d",
        "log_period": "7 min",
        "components": {"s": sensor},
        "connections": {"s.input": 0},
    }
    reading = Scenario(document, data=DATA / "bsm1").run(tmp_path, report=False).signals()["s.output"]
    official = np.loadtxt(DATA / "bsm1/sensor_noise.csv", delimiter=",", skiprows=1)[:70:7, 2]
    np.testing.assert_allclose(
        [reading.iloc[:10], reading.loc[14 * 86400 :].iloc[:10]], [official] * 2, atol=1e-8
    )


def test_an_actuator_delivers_the_total_of_the_continuous_lag(tmp_path):
    feed = table(["time [min]", "u"], (0, 0), (10, 1), interpolation="hold")
    parts = {
        "feed": feed,
        "a": {"kind": "actuator", "time_constant": "90 s"},
        "plant": modelica(tmp_path, INTEGRATOR),
    }
    total = (
        run(tmp_path, parts, {"a.input": "feed.u", "plant.u": "a.output"}, "13 min")
        .signals()["plant.x"]
        .iloc[-1]
    )
    assert total == pytest.approx(180 - 90 * (1 - np.exp(-2)))
