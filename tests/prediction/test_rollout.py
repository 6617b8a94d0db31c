"""The predictions behind all optimisers, against SciPy and finite differences."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from helpers import modelica
from sluiceway import InputError
from sluiceway.cosim.context import Context
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.rollout import Seeds

# It has a stiff state, a nonlinear loop, a condition and an initial equation.
MODEL = """parameter Real k = 1; input Real u(start=1); input Real v(start=0); Real a, b, z(start=1);
output Real y = a*z + v^2;
initial equation a = 2*k; b = 0;
equation z^3 + z = a; der(a) = u - k*a*b + (if a > 10 then 1 else 0); der(b) = 500*(z - b) + v;"""
SPANS, INPUTS = np.array([0.3, 0.5, 0.4]), np.array([[1.0, 0.0], [3.0, 50.0], [0.5, -20.0]])


def dynamics_of(folder, text, **keys):
    plant = modelica(folder, text)
    return Dynamics(ModelKeys(source=plant["source"], model="M", **keys), Context("c", 1))


@pytest.fixture(scope="module")
def dynamics(tmp_path_factory):
    made = dynamics_of(tmp_path_factory.mktemp("model"), MODEL, parameters={"k": 1.5})
    made.watch("y")
    return made


def test_prediction_converges_to_scipys_with_order_two(dynamics):
    def rates(t, x, u, v):
        z = max(np.roots([1, 0, 1, -x[0]]), key=lambda root: -abs(root.imag)).real
        return [u - 1.5 * x[0] * x[1], 500 * (z - x[1]) + v]

    exact = dynamics.initial_state
    assert list(exact) == [3, 0]
    for span, inputs in zip(SPANS, INPUTS, strict=True):
        exact = solve_ivp(rates, (0, span), exact, "Radau", args=tuple(inputs), rtol=1e-10, atol=1e-12).y[
            :, -1
        ]
    ends = [
        dynamics.rollout.predict(0, dynamics.initial_state, SPANS, n, INPUTS).states[-1]
        for n in (5, 200, 400)
    ]
    errors = [np.abs(each - exact).max() for each in ends]
    assert errors[0] < 1e-2
    assert 3 < errors[1] / errors[2] < 6


def test_derivatives_by_inputs_spans_and_state_match_differences(dynamics):
    rng = np.random.default_rng(1)
    seeds, by_state = rng.normal(size=(3, 3, 4)), rng.normal(size=(2, 4))

    def predict(shift, with_seeds=None):
        state, spans = dynamics.initial_state + by_state @ shift, SPANS + seeds[:, 2] @ shift
        return dynamics.rollout.predict(0, state, spans, 3, INPUTS + seeds[:, :2] @ shift, with_seeds)

    exact = predict(np.zeros(4), Seeds.of(seeds, by_state))
    for direction, shift in enumerate(1e-4 * np.eye(4)):
        up, down = predict(shift), predict(-shift)
        np.testing.assert_allclose(
            exact.output_slopes[..., direction], (up.outputs - down.outputs) / 2e-4, 1e-3, 1e-4
        )
        np.testing.assert_allclose(
            exact.final_slopes[:, direction], (up.states - down.states)[-1] / 2e-4, 1e-3, 1e-4
        )


def test_the_gradient_taken_backwards_equals_that_taken_forwards(dynamics):
    weights, seeds = np.array([[1.0], [-2], [0.5]]), np.zeros((3, 3, 6))
    seeds[:, :2] = np.eye(6).reshape(3, 2, 6)
    course = dynamics.rollout.predict(
        0, dynamics.initial_state, SPANS, 40, INPUTS, Seeds.of(seeds), lambda _: weights
    )
    np.testing.assert_allclose(
        course.by_inputs.ravel(), np.tensordot(weights, course.output_slopes, 2), rtol=1e-6
    )


def test_a_course_that_blows_up_is_nan_from_there(tmp_path):
    growing = dynamics_of(tmp_path, "Real x(start=1, fixed=true); equation der(x) = x^2;")
    states = growing.rollout.predict(0, growing.initial_state, np.full(2, 0.75), 200, np.zeros((2, 0))).states
    assert states[0, 0] == pytest.approx(4, rel=1e-3)
    assert np.isnan(states[1, 0])


def test_a_delay_is_refused_with_its_line(tmp_path):
    with pytest.raises(InputError, match=r"M\.mo:2: .*delay"):
        dynamics_of(tmp_path, "input Real u; Real x; equation der(x) = delay(u, 1.0);")
