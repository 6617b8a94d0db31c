"""A NaN stops a run where the model depends on it, and nowhere else."""

import pytest
from fmpy.fmi1 import FMICallException

from helpers import INTERFACES, fmu_of, simulate

# The level h passes zero at 5 s. The rate of y stands on line 3.
DRAIN = """model M Real h(start=1, fixed=true); output Real y(start=0, fixed=true);
equation der(h) = -0.2;
der(y) = RATE; end M;"""


def failure_of(fmu, stop, step, interface):
    """Return the first message of a run that must fail."""
    log = []
    with pytest.raises(FMICallException):
        simulate(fmu, stop, step, interface, logger=lambda *entry: log.append(entry[-1].decode()))
    return log[0]


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(
    "rate",
    [
        "if log(h) < 5 then 0 else 1",
        "if log(h) > 5 then 0 else 1",
        "if sqrt(h) < 5 and sqrt(h) > -1 then 0 else 1",
        "if (if log(h) < 5 then 1 else -1)*(time + 1) > 0 then 0 else 1",
        "floor(sqrt(h))",
    ],
)
def test_a_condition_of_nan_stops_the_run_and_names_its_line(tmp_path, rate, interface):
    message = failure_of(fmu_of(tmp_path, DRAIN.replace("RATE", rate)), 9, 0.3, interface)
    assert "the condition or rounding at M.mo:3 is NaN" in message
    assert 4.999 < float(message.split()[3]) < 5.101


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(
    "rate",
    [
        "if h > 0 then (if log(h) < 5 then 1 else 2) else 0",
        "if h > 0 and log(h) < 5 then 1 else 0",
        "if h <= 0 then 0 elseif (if log(h) < 5 then 1 else -1)*(time + 1) > 0 then 1 else 2",
        "if h > 0 then 1 + floor(sqrt(h)/2) else 0",
    ],
)
def test_nan_in_a_branch_that_is_not_taken_does_no_harm(tmp_path, rate, interface):
    result = simulate(fmu_of(tmp_path, DRAIN.replace("RATE", rate)), 9, 0.3, interface)
    assert result["y"][-1] == pytest.approx(5, rel=1e-6)


def tank(folder, rate):
    """Return the FMU of a tank whose level is (1 - t/40)^2 until it is empty."""
    return fmu_of(folder, f"model M output Real y(start=1, fixed=true); equation der(y) = {rate}; end M;")


def test_a_root_behind_an_event_is_told_its_remedy(tmp_path):
    message = failure_of(tank(tmp_path, "if y > 0 then -0.05*y^0.5 else 0"), 100, 10, "CoSimulation")
    assert "der(y) is NaN" in message
    assert "noEvent(x > 0)" in message
    assert "max(x, 0)" in message


@pytest.mark.parametrize("interface", INTERFACES)
@pytest.mark.parametrize(
    "rate", ["if noEvent(y > 0) then -0.05*y^0.5 else 0", "if y > 0 then -0.05*max(y, 0)^0.5 else 0"]
)
def test_each_remedy_lets_the_tank_run_empty(tmp_path, rate, interface):
    result = simulate(tank(tmp_path, rate), 100, 10, interface)
    assert result["y"] == pytest.approx((1 - result["time"].clip(max=40) / 40) ** 2, abs=1e-5)
