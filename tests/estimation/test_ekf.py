import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import expm
from scipy.optimize import minimize

from helpers import modelica, run, scenario, table
from sluiceway import observability
from sluiceway.estimation import kalman

LINEAR = """input Real u(start=0);
output Real a(start=1, fixed=true), b(start=2, fixed=true), c(start=3, fixed=true);
output Real y = a + 2*b; equation der(a) = b - a; der(b) = u - 0.5*b - a; der(c) = -0.1*c;"""
A, B = np.array([[-1, 1, 0], [-1, -0.5, 0], [0, 0, -0.1]]), np.array([0, 1, 0])
MEASUREMENTS = {"y": {"noise": 0.2}, "a": {"noise": 0.1, "every": "3 s"}}


def parts(folder, **keys):
    ekf = {"kind": "ekf", "period": "1 s", "substeps": 400, "measurements": MEASUREMENTS} | keys
    return {"plant": modelica(folder, LINEAR), "ekf": ekf}


def test_on_a_linear_model_it_is_the_textbook_kalman_filter(tmp_path):
    """With two rates, and one sensor that drops out for a while."""
    readings = np.random.default_rng(0).normal(size=(12, 2))
    system = parts(tmp_path, initial_factor=2, initial_deviation=0.5, process_noise=0, absolute_noise=30)
    system["read"] = table(
        ["time", "y", "a"], *np.column_stack([range(12), readings]).tolist(), interpolation="hold"
    )
    system["gap"] = {"kind": "fault", "type": "dropout", "period": "1 s", "start": "5 s", "end": "8 s"}
    wires = {
        "gap.input": "read.y",
        "ekf.measured.y": "gap.output",
        "ekf.measured.a": "read.a",
        "ekf.input.u": 4,
    }
    ours = (
        run(tmp_path, system, wires, "12 s", log_period="1 s").signals("ekf.a", "ekf.b", "ekf.c").to_numpy()
    )
    x, p, transition = np.array([2.0, 4, 6]), np.diag([1.0, 4, 9]), expm(A)
    for k, reading in enumerate(readings):
        used = [not 5 <= k < 8, k % 3 == 0]
        h, r = np.array([[1.0, 2, 0], [1, 0, 0]])[used], np.diag(np.array([0.04, 0.01])[used])
        gain = p @ h.T @ np.linalg.inv(h @ p @ h.T + r)
        x, p = x + gain @ (reading[used] - h @ x), p - gain @ h @ p
        np.testing.assert_allclose(ours[k], x, atol=1e-5)
        x = transition @ x + np.linalg.solve(A, transition - np.eye(3)) @ B * 4
        p = transition @ p @ transition.T + 900 / 86400 * np.eye(3)


@given(st.integers(0, 10**6))
def test_the_projection_is_the_most_likely_point_within_the_bounds(seed):
    rng = np.random.default_rng(seed)
    root, estimate = np.tril(rng.normal(size=(4, 4))) + 3 * np.eye(4), rng.normal(size=4)
    metric = np.linalg.inv(root @ root.T)

    def distance(x):
        return (x - estimate) @ metric @ (x - estimate)

    found = kalman.project(estimate, root, np.zeros(4), np.full(4, np.inf))
    assert found.min() >= 0
    assert distance(found) <= minimize(distance, np.ones(4), bounds=[(0, None)] * 4, tol=1e-12).fun + 1e-7


def test_a_correlated_state_moves_with_one_at_its_bound():
    root = np.linalg.cholesky([[1, 0.9], [0.9, 1]])
    assert kalman.project(np.array([-1.0, 2]), root, np.zeros(2), np.full(2, np.inf)) == pytest.approx(
        [0, 2.9]
    )


def test_the_covariance_survives_what_breaks_the_textbook_update():
    """Two nearly equal, nearly exact sensors; the answer is that of Bierman's example."""
    root = kalman.update(np.eye(3), np.array([[1, 1, 1], [1, 1, 1 + 1e-9]]), np.zeros(2), np.full(2, 1e-9))[1]
    np.testing.assert_allclose(
        root @ root.T, np.array([[5, -3, -2], [-3, 5, -2], [-2, -2, 4]]) / 8, atol=1e-6
    )


def test_observability_names_the_hidden_state_and_the_sensor_for_it(tmp_path):
    result = observability(
        scenario(parts(tmp_path), {"ekf.measured": "plant"}), window="20 s", candidates=["b", "c"]
    )
    assert (result.rank, result.unobservable, result.placement[0][0]) == (2, ["c"], "c")
    assert result.uncertainty["c"] == pytest.approx(1)
    assert result.uncertainty["a"] < 0.5
    assert "Unobservable: c." in str(result)


@pytest.mark.parametrize("keys", [{}, {"kind": "mhe", "horizon": 3}])
def test_solver_health_counts_every_step(tmp_path, keys):
    wires = {"ekf.measured.y": "plant.y", "ekf.measured.a": "plant.a"}
    result = run(tmp_path, parts(tmp_path, **keys), wires, "12 s")
    assert (result.summary["solvers"]["ekf"]["steps"], len(result.solves())) == (12, 12)
