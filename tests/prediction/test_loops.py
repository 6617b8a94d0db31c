"""The model of a controller or a filter keeps to the bounds of its loops. The roots are closed forms."""

import numpy as np
import pytest

from helpers import modelica
from sluiceway.cosim.context import Context
from sluiceway.plants.model_keys import ModelKeys
from sluiceway.prediction.dynamics import Dynamics
from sluiceway.prediction.rollout import Seeds


def dynamics_of(folder, text):
    return Dynamics(ModelKeys(source=modelica(folder, text)["source"], model="M"), Context("c", 1))


def test_a_steady_start_is_the_root_above_the_min(tmp_path):
    """The other steady state is -21."""
    text = """input Real u(start=0); output Real y(start=50, min=0);
    initial equation der(y) = 0; equation der(y) = (10.5 - y) - 30*y/(1 + y) + u;"""
    assert dynamics_of(tmp_path, text).initial_state == pytest.approx([0.5])


def test_a_titration_and_its_slope_are_predicted_on_the_positive_root(tmp_path):
    text = """input Real u(start=0); Real Z(start=-0.01, fixed=true), H(start=0.01, min=0, nominal=1e-7);
    output Real y = 1e-14/H; equation der(Z) = u; Z + H = 1e-14/H;"""
    dynamics = dynamics_of(tmp_path, text)
    dynamics.watch("y")
    by_input = Seeds.of(np.array([[[1.0], [0.0]]]))
    prediction = dynamics.rollout.predict(
        0, dynamics.initial_state, np.array([100.0]), 7, np.array([[2e-4]]), by_input
    )
    # Past neutrality, y is Z = -0.01 + 100 u.
    assert prediction.outputs.item() == pytest.approx(0.01, rel=1e-6)
    assert prediction.output_slopes.item() == pytest.approx(100, rel=1e-6)


def test_a_guess_that_leads_outside_is_left(tmp_path):
    text = """input Real u(start=0); Real a(start=1, max=0), b(start=1), c(max=0);
    output Real x(start=0, fixed=true); equation a^2 = 4 + u; b*c = 9 + u; c = b; der(x) = a + 10*b;"""
    dynamics = dynamics_of(tmp_path, text)
    prediction = dynamics.rollout.predict(0, dynamics.initial_state, np.ones(1), 1, np.zeros((1, 1)))
    assert prediction.states[-1] == pytest.approx([-32])


def test_a_root_just_outside_is_left(tmp_path):
    """The roots are 0.01 and -1e-12, and the guess leads to the latter."""
    text = """input Real u(start=0); Real H(start=1e-7, min=0); output Real x(start=0, fixed=true);
    equation H*(u + H) = 1e-14; der(x) = H;"""
    dynamics = dynamics_of(tmp_path, text)
    prediction = dynamics.rollout.predict(0, dynamics.initial_state, np.ones(1), 1, np.array([[-0.01]]))
    assert prediction.states[-1] == pytest.approx([0.01])
