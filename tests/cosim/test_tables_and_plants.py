"""Tables that feed FMUs through the master."""

import numpy as np
import pytest

from helpers import INTEGRATOR, modelica, run, scenario, table
from sluiceway import InputError, Run, RunError


@pytest.mark.parametrize("period", [{}, {"period": "1 s"}, {"period": "10 s"}])
@pytest.mark.parametrize(
    "jump",
    [
        table(["time", "u"], (0, 0), (2.5, 10), interpolation="hold"),
        table(["time", "u"], (0, 0), (2.5, 0), (2.5, 10)),
    ],
)
def test_a_jump_between_steps_acts_at_its_own_time(tmp_path, period, jump):
    """The input is 10 from 2.5 s on, so its integral is 25 at 5 s and 75 at 10 s, whatever the period."""
    parts = {"feed": jump, "plant": modelica(tmp_path, INTEGRATOR, **period)}
    assert run(tmp_path, parts, {"plant.u": "feed.u"}, "5 s").signals()["plant.x"][5] == pytest.approx(25)
    assert run(tmp_path, parts, {"plant.u": "feed.u"}, "10 s").signals()["plant.x"][10] == pytest.approx(75)


@pytest.mark.parametrize("interpolation", ["hold", "linear"])
def test_a_table_never_overshoots(tmp_path, interpolation):
    """A spline through these rows would leave the range from 0 to 1."""
    feed = table(["time", "u"], (0, 0), (1, 1), (2, 1), (2, 0), (3, 0), (3.3, 1), interpolation=interpolation)
    u = run(tmp_path, {"feed": feed}, duration="5 s", log_period="1 ms").signals()["feed.u"]
    assert (u.min(), u.max(), u[1.999], u[2.0]) == (0, 1, 1, 0)
    assert u[0.5] == (0.5 if interpolation == "linear" else 0)


def test_a_ramp_is_followed_inside_a_step_and_converted(tmp_path):
    parts = {
        "feed": table(["time [h]", "u [m3/h]"], (0, 0), (1, 8)),
        "plant": modelica(tmp_path, INTEGRATOR, period="1 h"),
    }
    assert run(tmp_path, parts, {"plant.u": "feed.u"}).signals()["plant.x"][3600] == pytest.approx(4)


def test_a_table_that_ends_early_is_refused_held_or_repeated(tmp_path):
    feed = table(["time", "u"], (0, 1), (1, 2), (2, 3))
    with pytest.raises(InputError, match="ends at 2 s, before the run does at 7 s"):
        scenario({"feed": feed | {"at_end": "error"}}, duration="7 s").check()
    for at_end, expected in (("hold", [1, 2, 3, 3, 3, 3, 3, 3]), ("repeat", [1, 2, 3, 1, 2, 3, 1, 2])):
        logged = run(
            tmp_path, {"feed": feed | {"at_end": at_end}}, duration="7 s", log_period="1 s"
        ).signals()
        assert list(logged["feed.u"]) == expected


def test_parameters_take_units_and_inner_variables_can_be_read(tmp_path):
    text = """parameter Real tau(unit="s") = 1; Real x(start=1, fixed=true); output Real y = 0;
    equation der(x) = -x/tau;"""
    plant = modelica(tmp_path, text, parameters={"tau": "0.5 h", "x": 3})
    result = run(tmp_path, {"plant": plant}, kpis={"end": {"kind": "final", "of": "plant.x"}})
    assert result.kpis["end"] == pytest.approx(3 * np.exp(-2), rel=1e-5)


def test_a_failing_plant_leaves_a_readable_folder_with_the_cause(tmp_path):
    plant = modelica(
        tmp_path, 'output Real x(start=9.5, fixed=true); equation der(x) = -1; assert(x > 0, "100 % dry #1");'
    )
    with pytest.raises(RunError, match=r"plant, at 9 s: .*100 % dry #1"):
        run(tmp_path, {"plant": plant | {"period": "1 s"}}, duration="20 s", log_period="1 s")
    left = Run(tmp_path / "run")
    assert (left.status, left.kpis, left.signals().index[-1]) == ("failed", {}, 9)
    assert "100 % dry" in left.summary["message"]
