"""Small models, compiled to FMUs and run in plain FMPy, against their closed forms."""

import numpy as np
import pytest
from fmpy.validation import validate_fmu
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import lambertw

from helpers import INTERFACES, fmu_of, simulate, slow_except

A = np.array([[-1.0, 2.0], [-3.0, -4.0]])


def pointwise(function):
    return lambda times: np.array([function(t) for t in times])


def delayed_feedback(t):
    """x' = -x(t - 1) with x = 1 before the start, by the method of steps."""
    return 1 - t + np.maximum(t - 1, 0) ** 2 / 2 - np.maximum(t - 2, 0) ** 3 / 6


def halved(x):
    while x > 1:
        x /= 2
    return x


# Each case: declarations and equations of a model M, and y(t) on 0 <= t <= 3.
CASES = {
    "decay": ("Real y(start=1, fixed=true); equation der(y) = -y;", lambda t: np.exp(-t)),
    "stiff": (
        "Real y(start=1, fixed=true); equation der(y) = -1e6*(y - cos(time)) - sin(time);",
        np.cos,
    ),
    "matrix_algebra": (
        """parameter Real A[2,2] = [-1, 2; -3, -4]; Real x[2](start={1, 2}, each fixed=true); Real y;
        equation der(x) = A*x; y = x*transpose(A)*{1, 1} + sum(A*A);""",
        pointwise(lambda t: (A @ expm(A * t) @ [1, 2]).sum() + (A @ A).sum()),
    ),
    "slices": (
        """Real v[4] = {time, 2*time, 3, 4}; Real w[2] = v[1:2:3] .* v[2:end-1];
        Real B[2,3] = [w, v[1:2], v[3:4]];
        Real y = sum(B[:, 1]) + max(B[2, :]) + product(cat(1, v[3:4], {2})) + sum(i*v[i] for i in 1:4);""",
        lambda t: 2 * t**2 + 9 + 9 + 24 + 5 * t + 25,
    ),
    "long_for_equation": (
        """Real x[8](each start=0, each fixed=true); Real y = x[6];
        equation der(x[1]) = 1; for i in 2:8 loop der(x[i]) = i*x[i - 1]; end for;""",
        lambda t: t**6,
    ),
    "function_with_loop_and_branch": (
        """function f input Real x[:]; input Real k = 2; output Real s; output Real n;
        algorithm s := 0; n := 0;
          for i in 1:size(x, 1) loop
            if x[i] > 1 then s := s + k*x[i]; n := n + 1; elseif x[i] > 0.4 then s := s - 1; end if;
          end for;
        end f;
        Real a, b; Real y = a + 10*b; equation (a, b) = f({time + 0.01, 0.5}, k=3);""",
        lambda t: np.where(t + 0.01 > 1, 3 * (t + 0.01) + 10, np.where(t + 0.01 > 0.4, -1, 0)) - 1,
    ),
    "while_loop": (
        """function f input Real x; output Real y;
        algorithm y := x; while y > 1 loop y := y/2; end while; end f;
        Real y = f(100*time + 0.1);""",
        pointwise(lambda t: halved(100 * t + 0.1)),
    ),
    "break_and_return": (
        """function f input Real x; output Real y;
        algorithm y := 0;
          for i in 1:10 loop
            if i > x then break; end if;
            if i == 5 then y := -1; return; end if;
            y := y + i;
          end for;
          y := y + 100;
        end f;
        Real y = f(2*time + 0.1);""",
        pointwise(lambda t: -1 if 2 * t + 0.1 >= 5 else 100 + sum(range(int(2 * t + 0.1) + 1))),
    ),
    "table_search": (
        """function look input Real x[:]; input Real v[:]; input Real u; output Real y; protected Integer i;
        algorithm i := 1;
          while i < size(x, 1) - 1 and x[i + 1] < u loop i := i + 1; end while;
          y := v[i] + (v[i + 1] - v[i])*(u - x[i])/(x[i + 1] - x[i]);
        end look;
        Real y = look({0, 1, 2, 4}, {0, 5, 1, 3}, time);""",
        lambda t: np.interp(t, [0, 1, 2, 4], [0, 5, 1, 3]),
    ),
    "recursion": (
        """function p input Real x; input Integer n; output Real y;
        algorithm y := if n == 0 then 1 else x*p(x, n - 1); end p; Real y = p(time, 3);""",
        lambda t: t**3,
    ),
    "records": (
        """record R Real a; Real b[2]; end R;
        function twice input R r; output R s; algorithm s.a := 2*r.a; s.b := 2*r.b; end twice;
        R r(a=time, b={1, time}); R s = twice(r); Real y = s.a + sum(s.b);""",
        lambda t: 4 * t + 2,
    ),
    "algorithm_section": (
        "Real y; algorithm y := 1 + time; if time > 1.2 then y := time^2; end if;",
        lambda t: np.where(t > 1.2, t**2, 1 + t),
    ),
    "acausal_circuit": (
        """connector Pin Real v; flow Real i; end Pin;
        partial model Two Pin p, n; equation p.i + n.i = 0; end Two;
        model Resistor extends Two; parameter Real R = 1; equation p.v - n.v = R*p.i; end Resistor;
        model Capacitor extends Two; Real v(start=0, fixed=true);
          equation v = p.v - n.v; der(v) = p.i; end Capacitor;
        model Ground Pin p; equation p.v = 0; end Ground;
        model Battery extends Two; equation p.v - n.v = 1; end Battery;
        Battery s; Ground g; Resistor r[2](R={0.5, 1.5}); Capacitor c; Real y = c.v + 0*sum(r.R);
        equation connect(s.p, r[1].p); connect(r[1].n, r[2].p); connect(r[2].n, c.p); connect(c.n, s.n);
        connect(s.n, g.p);""",
        lambda t: 1 - np.exp(-t / 2),
    ),
    "derived_parameters": (
        """parameter Real k = j/2; parameter Real j = 3; final parameter Real y0 = k + 1;
        Real y(start=y0, fixed=true); equation der(y) = -k*y;""",
        lambda t: 2.5 * np.exp(-1.5 * t),
    ),
    "steady_start_and_free_parameter": (
        """parameter Real k(fixed=false, start=1); Real y(start=1); Real x(start=1);
        initial equation der(x) = 0; k = x + 1; y = k;
        equation der(x) = 8 - x^3; der(y) = -k*y;""",
        lambda t: 3 * np.exp(-3 * t),
    ),
    "linear_loop": (
        """Real a, b, c, d; Real y = a; equation
        a + b + c + d = 10*time; a - b + 2*d = 7*time;
        2*a + c - d = time; b + (1 + time)*c - d = time*(1 + 3*time);""",
        lambda t: t,
    ),
    "nonlinear_loop": (
        "Real y(start=1), z; equation z = exp(y); y*z = 1 + time;",
        lambda t: lambertw(1 + t).real,
    ),
    "nonlinear_loop_in_the_dynamics": (
        "Real x(start=2, fixed=true), y(start=1); equation y^3 + y = x; der(x) = -(3*y^2 + 1)*y;",
        lambda t: np.exp(-t),
    ),
    "start_value_picks_the_root": ("Real y(start=-1); equation y^2 = 1 + time;", lambda t: -np.sqrt(1 + t)),
    "implicit_derivative": (
        "Real y(start=0, fixed=true); equation der(y)^3 + der(y) = 2;",
        lambda t: t * brentq(lambda r: r**3 + r - 2, 0, 2),
    ),
    "short_pulse": (
        "Real y(start=0, fixed=true); equation der(y) = if time > 1.2 and time < 1.200001 then 1e6 else 0;",
        lambda t: 1.0 * (t > 1.3),
    ),
    "pulse_train": (
        "Real y(start=0, fixed=true); equation der(y) = if mod(time + 0.1, 0.25) < 1e-4 then 1e4 else 0;",
        lambda t: np.floor((t + 0.1) / 0.25),
    ),
    "pulse_at_a_crest": (
        "Real y(start=0, fixed=true); equation der(y) = if sin(7*time) > 0.9999 then 1 else 0;",
        lambda t: np.floor((7 * t - np.pi / 2) / (2 * np.pi) + 1) * 2 * np.arccos(0.9999) / 7,
    ),
    "state_event": (
        "Real y(start=0, fixed=true); Boolean full = y >= 1.1; equation der(y) = if full then 0.5 else 2;",
        lambda t: np.minimum(2 * t, 1.1 + 0.5 * (t - 0.55)),
    ),
    "diode": (
        "Real v, y; equation y = if v > 0 then 100*v else 0; v + y = sin(3*time + 0.1);",
        lambda t: np.maximum(np.sin(3 * t + 0.1), 0) * 100 / 101,
    ),
    "roundings": (
        "Real y = floor(time + 0.1) + ceil(time + 0.1) + div(time - 1.95, 0.7) + rem(time - 1.95, 0.7);",
        lambda t: np.floor(t + 0.1) + np.ceil(t + 0.1) + np.trunc((t - 1.95) / 0.7) + np.fmod(t - 1.95, 0.7),
    ),
    "enumeration": (
        """type Kind = enumeration(low, high); parameter Kind kind = Kind.high;
        parameter Real k[Kind] = {1, 2}; Real y = k[kind]*time;""",
        lambda t: 2 * t,
    ),
    "root_at_zero": (
        "Real y(start=0, fixed=true); equation der(y) = 1 + 0*y + sqrt(y) - sqrt(time);",
        lambda t: t,
    ),
    "delayed_ramp": ("Real y = delay(time, 0.7);", lambda t: np.maximum(t - 0.7, 0)),
    "delayed_wave": ("Real y = delay(sin(5*time), 0.2);", lambda t: np.sin(5 * np.maximum(t - 0.2, 0))),
    "delayed_feedback": ("Real y(start=1, fixed=true); equation der(y) = -delay(y, 1.0);", delayed_feedback),
    "varying_delay": ("Real y = delay(time, 0.5 + time/10, 1.0);", lambda t: np.maximum(0.9 * t - 0.5, 0)),
}

# The quick tier has one case of each feature of the language and of the integrator.
QUICK = [
    "decay",
    "stiff",
    "matrix_algebra",
    "slices",
    "function_with_loop_and_branch",
    "while_loop",
    "recursion",
    "records",
    "algorithm_section",
    "acausal_circuit",
    "steady_start_and_free_parameter",
    "linear_loop",
    "nonlinear_loop_in_the_dynamics",
    "short_pulse",
    "state_event",
    "roundings",
    "enumeration",
    "delayed_feedback",
]


def text_of(case):
    text, _ = CASES[case]
    return f"model M\n{text}\nend M;"


def closed_form(case, times):
    _, function = CASES[case]
    return function(times)


@pytest.mark.parametrize("case", slow_except(CASES, *QUICK))
def test_model_gives_its_closed_form(case, tmp_path):
    fmu = fmu_of(tmp_path, text_of(case))
    assert validate_fmu(fmu) == []
    for interface in INTERFACES:
        result = simulate(fmu, 3, 0.5, interface)
        assert len(result) == 7
        np.testing.assert_allclose(
            result["y"], closed_form(case, result["time"]), 2e-5, 2e-6, err_msg=interface
        )


@pytest.mark.parametrize(
    "case",
    slow_except(["decay", "state_event", "short_pulse", "delayed_feedback", "nonlinear_loop"], "state_event"),
)
def test_fmi_3_gives_the_same(case, tmp_path):
    fmu = fmu_of(tmp_path, text_of(case), fmi=3)
    assert validate_fmu(fmu) == []
    for interface in INTERFACES:
        result = simulate(fmu, 3, 0.5, interface)
        np.testing.assert_allclose(
            result["y"], closed_form(case, result["time"]), 2e-5, 2e-6, err_msg=interface
        )
