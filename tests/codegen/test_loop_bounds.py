"""A nonlinear loop keeps to the min and the max of its variables. The expected roots are closed forms."""

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException

from helpers import INTERFACES, fmu_of, instance, read, simulate, start

# The steady states are 0.5 and -21.
CHEMOSTAT = """model M output Real y(start=50, min=0);
initial equation der(y) = 0; equation der(y) = (10.5 - y) - 30*y/(1 + y); end M;"""

TITRATION = """model M Real Z(start=-0.01, fixed=true); Real H(start=0.01, min=0, nominal=1e-7);
equation der(Z) = 2e-4; Z + H = 1e-14/H; end M;"""

# The guesses lead to a = 2 and b = 3. The iteration is on b, and only c, which follows from it, has a bound.
TWO_LOOPS = """model M parameter Real top = 0; Real a(start=1, max=top), b(start=1), c(max=0);
equation a^2 = 4 + time; b*c = 9 + time; c = b; end M;"""

# The only root has the sign of x, which falls until it reaches `lowest`.
FALLING = """model M parameter Real lowest = -1; Real x(start=1, fixed=true), z(start=1, min=0);
equation der(x) = -1; z^3 + z = if x > 0 then x else lowest; end M;"""


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_steady_start_is_the_root_above_the_min(tmp_path, interface):
    assert simulate(fmu_of(tmp_path, CHEMOSTAT), 1, 1, interface)["y"] == pytest.approx(0.5)


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize("step", [10, 0.2])
def test_a_titration_stays_on_the_positive_root(tmp_path, interface, step):
    result = simulate(fmu_of(tmp_path, TITRATION), 100, step, interface)
    larger = (np.abs(result["Z"]) + np.sqrt(result["Z"] ** 2 + 4e-14)) / 2
    assert result["H"] == pytest.approx(np.where(result["Z"] < 0, larger, 1e-14 / larger), rel=1e-3, abs=0)


@pytest.mark.parametrize("interface", INTERFACES)
def test_each_loop_leaves_a_guess_that_leads_outside(tmp_path, interface):
    result = simulate(fmu_of(tmp_path, TWO_LOOPS), 2, 1, interface)
    assert result["a"] == pytest.approx(-np.sqrt(4 + result["time"]))
    assert result["b"] == pytest.approx(-np.sqrt(9 + result["time"]))


def test_a_bound_follows_its_parameter(tmp_path):
    with instance(fmu_of(tmp_path, TWO_LOOPS)) as fmu:
        fmu.setReal([fmu.refs["top"]], [5])
        start(fmu)
        assert read(fmu, "a") == pytest.approx(2)
        fmu.reset()
        fmu.setReal([fmu.refs["top"]], [-5])
        with pytest.raises(FMICallException):
            start(fmu)
        assert "a = 2, which is above its max of -5" in fmu.messages[-1]


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_run_without_a_root_inside_stops_and_names_the_bound(tmp_path, interface):
    log = []
    with pytest.raises(FMICallException):
        simulate(fmu_of(tmp_path, FALLING), 3, 0.75, interface, logger=lambda *entry: log.append(entry[-1]))
    assert b"M.mo:2 give z = -0.682328, which is below its min of 0" in log[0]


@pytest.mark.parametrize("interface", INTERFACES)
def test_rounding_and_trial_points_may_pass_a_bound(tmp_path, interface):
    result = simulate(fmu_of(tmp_path, FALLING), 3, 0.75, interface, start_values={"lowest": -1e-12})
    assert result["z"][-1] == pytest.approx(-1e-12, abs=1e-14)


@pytest.mark.parametrize("interface", INTERFACES)
def test_a_root_just_outside_is_left_although_no_nominal_value_says_that_it_matters(tmp_path, interface):
    """After the dose of acid, the roots are 0.01 and -1e-12, and the latter is next to the last solution."""
    text = """model M Real H(start=1e-7, min=0), Z = if time < 1 then 0.01 else -0.01;
    equation H*(Z + H) = 1e-14; end M;"""
    result = simulate(fmu_of(tmp_path, text), 1.5, 0.75, interface)
    assert result["H"] == pytest.approx([1e-12, 1e-12, 0.01], rel=1e-3, abs=0)
