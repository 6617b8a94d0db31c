"""When-clauses, discrete variables and index reduction, against closed forms."""

import numpy as np
import pytest
from fmpy.fmi1 import FMICallException
from fmpy.validation import validate_fmu
from scipy.special import ellipj, ellipk

from helpers import (
    INTERFACES,
    fmu_of,
    instance,
    modelica,
    needs_omc,
    read,
    run,
    simulate,
    slow_except,
    start,
    table,
)
from sluiceway import InputError, RunError

PUMP = """input Real inflow(start=1); output Real y(start=0.5, fixed=true);
output Boolean on(start=false, fixed=true);
Integer starts(start=0, fixed=true);
equation when y > 1.05 then on = true; elsewhen y < 0.25 then on = false; end when;
when edge(on) then starts = pre(starts) + 1; end when; der(y) = inflow - (if on then 3 else 0);"""
PENDULUM = """Real x(start=START, fixed=true), y(start=-0.9), u(start=0, fixed=true), v, f;
equation der(x) = u; der(y) = v; der(u) = -f*x; der(v) = -f*y - 9.81; x^2 + y^2 = 1;"""


def pumped(t):
    """Return the level of PUMP, which rises at 1 to 1.05 and falls at 2 to 0.25."""
    return np.where(t < 0.55, 0.5 + t, np.interp((t - 0.55) % 1.2, [0, 0.4, 1.2], [1.05, 0.25, 1.05]))


def bounced(t):
    """Return the height of a ball that falls from 1 under a gravity of 10, and keeps 0.8 of its speed."""
    begun = -np.sqrt(0.2)
    speed = np.sqrt(20)
    while t > begun + speed / 5:
        begun += speed / 5
        speed *= 0.8
    return speed * (t - begun) - 5 * (t - begun) ** 2


def swung(t):
    """Return the height of PENDULUM from rest at x = 0.5, by Jacobi's elliptic functions."""
    k = np.sin(np.arcsin(0.5) / 2)
    return -np.cos(2 * np.arcsin(k * ellipj(ellipk(k**2) - np.sqrt(9.81) * t, k**2)[0]))


# Each case: declarations and equations of a model M, and y(t) on 0 <= t <= 3.
CASES = {
    "when_and_elsewhen": (PUMP, pumped),
    "edge": (
        PUMP.replace(" y", " h").replace("(y)", "(h)").replace("equation", "Real y = starts; equation"),
        lambda t: np.floor((t + 0.65) / 1.2),
    ),
    "reinit": (
        """Real y(start=1, fixed=true), v(start=0, fixed=true);
        equation der(y) = v; der(v) = -10; when y < 0 then reinit(v, -0.8*pre(v)); end when;""",
        np.vectorize(bounced),
    ),
    "sample_from_the_start": (
        "discrete Real y(start=0, fixed=true); equation when sample(0, 0.35) then y = pre(y) + 1; end when;",
        lambda t: np.floor(t / 0.35) + 1,
    ),
    "sample_and_hold": (
        "Real y(start=-1, fixed=true); equation when sample(0.7, 0.35) then y = time^2; end when;",
        lambda t: np.where(t < 0.7, -1, (np.floor(t / 0.35) * 0.35) ** 2),
    ),
    "initial_and_own_timer": (
        """discrete Real y; equation when {initial(), time >= pre(y)} then y = time + 0.7; end when;""",
        lambda t: 0.7 * (np.floor(t / 0.7) + 1),
    ),
    "true_from_the_start_does_not_act": (
        "discrete Real y(start=1, fixed=true); equation when time > -1 then y = 2; end when;",
        lambda t: 1 + 0 * t,
    ),
    "chain_of_events": (
        """Integer a(start=0, fixed=true), b(start=0, fixed=true); discrete Real y(start=0, fixed=true);
        equation when time > 1.2 then a = 1; end when; when pre(a) == 1 then b = 2; end when;
        when change(b) then y = 10*pre(b) + b + time; end when;""",
        lambda t: 3.2 * (t > 1.2),
    ),
    "left_limit": (
        """Real z = if time < 1.2 then time else 7; discrete Real y(start=0, fixed=true);
        equation when time >= 1.2 then y = pre(z) + 10*z; end when;""",
        lambda t: 71.2 * (t > 1.2),
    ),
    "algorithm": (
        """Integer n(start=0, fixed=true); discrete Real y(start=1, fixed=true);
        algorithm when sample(0.2, 0.7) then n := n + 1; if n > 2 then y := 2*y; end if; end when;""",
        lambda t: 2 ** np.maximum(np.floor((t - 0.2) / 0.7) - 1, 0),
    ),
    "discrete_start_from_an_initial_equation": (
        """discrete Real y; Real x(start=4, fixed=true); initial equation y = x + 1;
        equation der(x) = 1; when x > 5.2 then y = 2*pre(y); end when;""",
        lambda t: np.where(t > 1.2, 10, 5),
    ),
    "joined_tanks": (
        "Real y(start=1, fixed=true), h, q; equation 2*der(y) = -q; 3*der(h) = q - h; 9810*y = 9810*h;",
        lambda t: np.exp(-t / 5),
    ),
    "prescribed_motion": (
        "Real x, v, y; equation der(x) = v; der(v) = y; x = sin(2*time);",
        lambda t: -4 * np.sin(2 * t),
    ),
    "pendulum": (PENDULUM.replace("START", "0.5"), swung),
}
QUICK = ["when_and_elsewhen", "reinit", "sample_and_hold", "algorithm", "joined_tanks", "pendulum"]
CASES |= {
    "derivative_of_a_product": (
        "Real V(start=1, fixed=true), y(start=2, fixed=true); equation der(V) = 1; der(V*y) = 0;",
        lambda t: 2 / (1 + t),
    ),
    "second_derivative": (
        "Real y(start=1, fixed=true); initial equation der(y) = 0; equation der(der(y)) = -y;",
        np.cos,
    ),
    "array_of_when_clauses": (
        """Integer n[3](each start=0, each fixed=true); Real y = sum(n);
        equation for i in 1:3 loop when time > i - 0.3 then n[i] = pre(n[i]) + i; end when; end for;""",
        lambda t: sum(i * (t > i - 0.3) for i in (1, 2, 3)),
    ),
    "initial_algorithm": (
        """Real x[3], y = sum(x); initial algorithm for i in 1:3 loop x[i] := i^2; end for;
        equation der(x) = -x;""",
        lambda t: 14 * np.exp(-t),
    ),
    "if_initial": (
        "Real y; equation if initial() then y = 3; end if; der(y) = -y;",
        lambda t: 3 * np.exp(-t),
    ),
    "if_equation_with_an_assert": (
        """Real a, y; equation if time < 1.2 then y = 1; a = y; assert(time < 2, "never"); else a = 2;
        a + y = time; end if;""",
        lambda t: np.where(t < 1.2, 1, t - 2),
    ),
    "sum_of_arrays": (
        """function f input Real A[:, 2]; output Real s[2];
        algorithm s := sum(i*A[i, :] for i in 1:size(A, 1)); end f;
        Real v[2] = f({{1, time}, {2, 3}}); Real y = v[1]*v[2];""",
        lambda t: 5 * (t + 6),
    ),
}


def check(case, folder, interfaces=INTERFACES, **options):
    text, expected = CASES[case]
    fmu = fmu_of(folder, f"model M\n{text}\nend M;", **options)
    assert validate_fmu(fmu) == []
    for interface in interfaces:
        result = simulate(fmu, 3, 0.5, interface, 1e-9)[1:]
        np.testing.assert_allclose(result["y"], expected(result["time"]), 2e-5, 2e-6, err_msg=interface)


@pytest.mark.parametrize("front_end", ["builtin", pytest.param("omc", marks=[needs_omc, pytest.mark.slow])])
@pytest.mark.parametrize("case", slow_except(CASES, *QUICK))
def test_model_gives_its_closed_form(case, front_end, tmp_path):
    check(case, tmp_path, front_end=front_end)


@pytest.mark.parametrize(
    "case", slow_except(["when_and_elsewhen", "reinit", "sample_from_the_start"], "reinit")
)
def test_fmi_3_gives_the_same(case, tmp_path):
    check(case, tmp_path, fmi=3)


@pytest.mark.parametrize("case", ["when_and_elsewhen", "reinit", "algorithm"])
def test_one_long_step_misses_no_event(case, tmp_path):
    text, expected = CASES[case]
    result = simulate(fmu_of(tmp_path, f"model M\n{text}\nend M;"), 3, 3)
    assert result["y"][-1] == pytest.approx(expected(3.0), rel=1e-5)


def test_discrete_variables_are_saved_with_the_state(tmp_path):
    fmu = fmu_of(tmp_path, f"model M {PUMP} end M;")
    with instance(fmu) as first, instance(fmu) as second:
        start(first)
        first.doStep(0, 0.7)
        second.setFMUstate(second.deSerializeFMUstate(first.serializeFMUstate(first.getFMUstate())))
        second.doStep(0.7, 2.3)
        assert read(second, "y") == pytest.approx(pumped(3.0))
        assert second.getInteger([second.refs["starts"]]) == [3]


def test_a_boolean_input_sets_off_a_when_clause(tmp_path):
    text = (
        "input Boolean push(start=false); output Integer n(start=0, fixed=true); equation when push then n "
        "= pre(n) + 1; end when;"
    )
    feed = table(["time", "push"], (0, 0), (1, 1), (3, 0), (4, 1), interpolation="hold")
    for mode in ("co-simulation", "model-exchange"):
        parts = {"feed": feed, "plant": modelica(tmp_path, text, mode=mode)}
        assert run(tmp_path, parts, {"plant": "feed"}, "6 s").signals()["plant.n"].iloc[-1] == 2


def test_events_without_end_and_asserts_in_a_when_clause_stop_the_run(tmp_path):
    endless = "Boolean b(start=false, fixed=true); equation b = time > 1 and not pre(b);"
    with pytest.raises(RunError, match=r"M\.mo:2 set each other off"):
        run(tmp_path, {"plant": modelica(tmp_path, endless)}, duration="2 s")
    late = 'Real x = time; equation when sample(0, 1) then assert(x < 2.5, "late"); end when;'
    with pytest.raises(RunError, match=r"t = 3 s.*late"):
        run(tmp_path, {"plant": modelica(tmp_path, late)}, duration="9 s")


def test_states_that_stop_serving_are_an_error_not_a_wrong_course(tmp_path):
    """This pendulum swings through the horizontal, where its height no longer follows from x."""
    text = PENDULUM.replace("START", "0").replace("u(start=0", "u(start=5")
    with pytest.raises(FMICallException):
        simulate(fmu_of(tmp_path, f"model M {text} end M;"), 3, 0.5, tolerance=1e-6)


NMPC = {
    "kind": "nmpc",
    "period": "0.01 s",
    "horizon": 5,
    "track": {"y": {"setpoint": 2}},
    "moves": {"inflow": {"min": 0, "max": 6}},
}


def test_a_controller_and_a_filter_hold_the_discrete_values_of_the_plant(tmp_path):
    """The pump starts at 1.05 and stays on, so the level holds only if they know of it."""
    ekf = {"kind": "ekf", "period": "0.01 s", "measurements": {"y": {"noise": 10}}}
    wires = {
        "plant.inflow": "c.inflow",
        "c.state": "ekf",
        "ekf.measured": "plant",
        "ekf.input.on": "plant.on",
        "ekf.input.inflow": {"from": "c.inflow", "previous": True},
    }
    result = run(tmp_path, {"plant": modelica(tmp_path, PUMP), "c": NMPC, "ekf": ekf}, wires, "2 s")
    last = result.signals().iloc[-1]
    assert (last["plant.y"], last["plant.inflow"]) == pytest.approx((2, 3), abs=0.04)
    assert "c: its predictions hold on at the present value" in " ".join(result.summary["notes"])


def test_a_controller_refuses_a_model_whose_states_jump(tmp_path):
    plant = modelica(tmp_path, f"{PUMP}\nwhen y > 9 then reinit(y, 0); end when;")
    with pytest.raises(InputError, match=r"M\.mo:7: .*reinit"):
        run(tmp_path, {"plant": plant, "c": NMPC}, {"plant.inflow": "c.inflow", "c.state": "plant"})
