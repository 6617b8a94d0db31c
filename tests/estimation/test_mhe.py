import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.optimize import lsq_linear

from helpers import modelica, run, table
from sluiceway import InputError

LINEAR = """parameter Real d = 1; output Real a(start=1, fixed=true), b(start=2, fixed=true), y = a + 2*b;
equation der(a) = b - a; der(b) = d - 0.5*b - a;"""
TRANSITION = expm(np.array([[-1, 1, 0], [-1, -0.5, 1], [0, 0, 0]]))  # of a, b and d
READINGS = np.random.default_rng(0).normal(1, 0.2, (16, 2))
KEYS = {"initial_deviation": 0.5, "process_noise": 0, "absolute_noise": 30}
KEYS["estimate"] = {"d": dict(KEYS)}


def estimates(folder, kind, measurements, text=LINEAR, readings=READINGS, **keys):
    parts = {
        "e": modelica(folder, text)
        | {"kind": kind, "period": "1 s", "substeps": 400, "measurements": measurements}
        | keys,
        "read": table(
            ["time", "y", "a"],
            *np.column_stack([range(len(readings)), readings]).tolist(),
            interpolation="hold",
        ),
    }
    result = run(folder, parts, {"e.measured": "read"}, len(readings), log_period="1 s")
    assert result.kpis["solver_failures"] == 0
    return result.signals().filter(regex=r"^e\.").to_numpy()[:-1]


def most_likely(now, delay=0, least_a=-np.inf):
    """From all readings so far, by one bounded least-squares problem in the states at each time."""
    count = now + 1
    prior = np.eye(3, 3 * count) / [[0.5], [1], [0.5]]
    steps = (np.eye(3 * now, 3 * count, 3) - np.kron(np.eye(now, count), TRANSITION)) / (30 / 86400**0.5)
    of_y = block_diag(*[[1, 2, 0]] * count) / 0.2
    of_a = block_diag(*[[1, 0, 0]] * count)[: max(count - delay, 0)] / 0.1
    targets = [[2, 2, 2], np.zeros(3 * now), READINGS[:count, 0] / 0.2, READINGS[delay:count, 1] / 0.1]
    bounds = np.tile([least_a, -np.inf, -np.inf], count), np.inf
    return lsq_linear(np.vstack([prior, steps, of_y, of_a]), np.concatenate(targets), bounds, "bvls").x[-3:]


@pytest.mark.parametrize("horizon", [1, 4, 30])
def test_on_a_linear_model_it_equals_the_kalman_filter(tmp_path, horizon):
    """With a slow sensor, relative noises, a parameter and a bias."""
    sensors = {"y": {"noise": 0.2, "relative_noise": 0.1, "bias": {}}, "a": {"noise": 0.1, "every": "3 s"}}
    keys = {"process_noise": 20, "estimate": {"d": {}}, "test_sensors": False}
    filtered = estimates(tmp_path, "ekf", sensors, **keys)
    np.testing.assert_allclose(
        estimates(tmp_path, "mhe", sensors, horizon=horizon, **keys), filtered, atol=2e-5
    )


@pytest.mark.parametrize(("kind", "delay"), [("ekf", 0), ("mhe", 0), ("mhe", 3)])
def test_it_gives_the_most_likely_state_even_from_late_results(tmp_path, kind, delay):
    sensors = {"y": {"noise": 0.2}, "a": {"noise": 0.1, "delay": delay}}
    ours = estimates(
        tmp_path, kind, sensors, test_sensors=False, **KEYS, **({"horizon": 4} if kind == "mhe" else {})
    )
    np.testing.assert_allclose(ours, [most_likely(now, delay) for now in range(16)], atol=5e-5)


def test_its_bounds_hold_through_the_window(tmp_path):
    text, sensors = (
        LINEAR.replace("a(start=1,", "a(min=0.95, start=1,"),
        {"y": {"noise": 0.2}, "a": {"noise": 0.1}},
    )
    wanted = [most_likely(now, least_a=0.95) for now in range(16)]
    np.testing.assert_allclose(
        estimates(tmp_path, "mhe", sensors, text, horizon=16, test_sensors=False, **KEYS), wanted, atol=1e-4
    )
    assert np.abs(estimates(tmp_path, "ekf", sensors, text, test_sensors=False, **KEYS) - wanted).max() > 0.01


def test_a_held_result_counts_once(tmp_path):
    held = np.repeat(READINGS[::4], 4, axis=0)
    once, spaced = (
        estimates(tmp_path, "mhe", {"a": {"noise": 0.1} | keys}, readings=held, **KEYS)
        for keys in ({"new_only": True}, {"every": "4 s"})
    )
    np.testing.assert_allclose(once, spaced)


def test_a_result_older_than_the_horizon_is_refused(tmp_path):
    with pytest.raises(InputError, match="within the horizon"):
        estimates(tmp_path, "mhe", {"a": {"noise": 0.1, "delay": "9 s"}}, horizon=4)
