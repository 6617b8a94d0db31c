"""External C functions with their source in an Include, against closed forms."""

import math

import numpy as np
import pytest
from fmpy.validation import validate_fmu

from helpers import INTERFACES, fmu_of, simulate, source_of
from sluiceway import InputError, RunError
from sluiceway.model.loading import load
from sluiceway.prediction.explicit import holding_discrete


def function(declarations, call, code, name="f"):
    return f'function {name} {declarations}\nexternal "C" {call} annotation (Include="{code}"); end {name};'


def of_one_number(code):
    return function("input Real u; output Real y;", "y = g(u)", code)


def model(*parts):
    return "model M\n" + "\n".join(parts) + "\nend M;"


SQUARE = of_one_number("double g(double u) { return u*u; }")

# Each case: the parts of a model, and its y at time 1.
CASES = {
    "saturation": (
        [of_one_number("double g(double T) { return 468/(31.6 + T); }"), "output Real y = f(15*time);"],
        468 / 46.6,
    ),
    "a_stiff_rate_needs_its_slope": (
        [SQUARE, "output Real y(start=1, fixed=true); equation der(y) = 1e7*(2 + time - f(y));"],
        math.sqrt(3),
    ),
    "a_nonlinear_loop": ([SQUARE, "output Real y(start=1); equation f(y) = 4 + 5*time;"], 3),
    "a_factor_in_a_linear_equation": (
        [SQUARE, "output Real y(start=1, fixed=true); equation f(1 + time)*der(y) = y;"],
        math.exp(0.5),
    ),
    "an_event": (
        [SQUARE, "output Real y(start=0, fixed=true); equation der(y) = if f(time) > 0.09 then 1 else 0;"],
        0.7,
    ),
    "a_chain_of_calls_and_variables": (
        [SQUARE, "output Real y = d + 1; Real d = f(c), c = b - 2, b = f(a), a = 2*time;"],
        5,
    ),
    "any_nonzero_int_is_true": (
        [
            function("input Integer n; output Boolean b;", "b = g(n)", "int g(int n) { return n & 4; }"),
            "Boolean late = time > 0.5; output Real y = if f(6) == late then 1 else 0;",
        ],
        1,
    ),
    "the_fields_of_a_record": (
        [
            "record K Real mu; end K;",
            function("input K k; output Real y;", "y = g(k.mu)", "double g(double mu) { return 2*mu; }"),
            "output Real y = f(K(3*time));",
        ],
        6,
    ),
    "a_parameter": ([SQUARE, "parameter Real k = f(3); output Real y = if k > 8 then k else 0;"], 9),
    "arrays_integers_texts_and_two_outputs": (
        [
            function(
                "input Real A[:, :]; input Integer row; input String how; "
                "output Real r[size(A, 2)]; output Integer n;",
                "",
                "void pick(const double *A, size_t rows, size_t columns, int row, const char *how, "
                "double *r, size_t length, int *n) { *n = 10*rows + columns; "
                "for (size_t k = 0; k < length; k++) "
                "r[k] = (how[0] == '-' ? -1 : 1)*A[(row - 1)*columns + k]; }",
                name="pick",
            ),
            "Real r[3]; Integer n; output Real y = n + r*{1, 10, 100};",
            'algorithm (r, n) := pick([1, 2, 3; 4, 5, 6], 2, "-");',
        ],
        23 - 654,
    ),
    "a_branch_that_is_not_taken_makes_no_call": (
        [
            of_one_number("#include <stdlib.h>\ndouble g(double u) { if (u < 0) abort(); return u; }"),
            "output Real y = if noEvent(time > 0.5) then f(time - 0.25) else 0;",
        ],
        0.75,
    ),
    "a_name_of_the_runtime": (
        [
            of_one_number("static int fail(void) { return 2; } double g(double u) { return u*fail(); }"),
            "output Real y = f(time);",
        ],
        2,
    ),
    "a_mathematical_function_needs_no_source": (
        ['function f input Real u; output Real y; external "builtin" y = sin(u); end f; Real y = f(time);'],
        math.sin(1),
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_an_external_function_gives_its_closed_form(case, tmp_path):
    parts, expected = CASES[case]
    assert simulate(fmu_of(tmp_path, model(*parts)), 1, 1)["y"][-1] == pytest.approx(expected, rel=1e-5)


@pytest.mark.parametrize("interface", INTERFACES)
def test_it_works_in_fmi_3(interface, tmp_path):
    text = model(SQUARE, "output Real y(start=1, fixed=true); equation der(y) = -f(y);")
    fmu = fmu_of(tmp_path, text, fmi=3)
    assert validate_fmu(fmu) == []
    result = simulate(fmu, 3, 0.5, interface)
    np.testing.assert_allclose(result["y"], 1 / (1 + result["time"]), rtol=1e-5)


def test_an_included_file_is_read_again_when_it_changes(tmp_path):
    text = model(of_one_number(r"#include \"law.c\""), "output Real y = f(time);")
    for factor in (2, 5):
        (tmp_path / "law.c").write_text(f"double g(double u) {{ return {factor}*u; }}")
        assert simulate(fmu_of(tmp_path, text), 1, 1)["y"][-1] == factor


def test_two_functions_share_an_included_file(tmp_path):
    (tmp_path / "law.c").write_text("double g(double u) { return 3*u; }")
    include = r"#include \"law.c\""
    second = function("input Real u; output Real y;", "y = g(u)", f"#include <math.h>\n{include}", name="h")
    text = model(of_one_number(include), second, "output Real y = f(time) + h(10*time);")
    assert simulate(fmu_of(tmp_path, text), 1, 1)["y"][-1] == 33


@pytest.mark.parametrize(
    ("protected", "call", "code"),
    [
        ("", "y = g(u)", "double misnamed(double u) { return u; }"),
        ("", "y = g(u)", "double g(double u) { u*2; }"),
        ("", "y = g(u)", "double g(int u) { return u; }"),
        ("protected Integer n = 3;", "y = g(n)", "double g(int n) { return n; }"),
    ],
    ids=["wrong name", "no return", "a Real for an int", "an address for an int"],
)
def test_c_that_does_not_fit_its_call_stops_the_build_at_the_models_line(protected, call, code, tmp_path):
    text = model(function(f"input Real u; output Real y; {protected}", call, code), "Real y = f(time);")
    with pytest.raises(RunError, match=r"M\.mo:3:"):
        fmu_of(tmp_path, text)


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ([SQUARE, "Real x(start=1, fixed=true), y = der(f(x)); equation der(x) = -1 - y;"], "derivative"),
        ([SQUARE, "Real x[integer(f(2))] = fill(1, size(x, 1));"], "known before the run"),
        ([SQUARE.replace("y = g", "g"), "Real y = f(time);"], "never sets the output y"),
        (["impure " + SQUARE, "parameter Real y = f(2);"], "pure"),
    ],
)
def test_what_cannot_be_done_with_it_is_refused(parts, words, tmp_path, without_omc):
    with pytest.raises(InputError, match=rf"M\.mo:\d+: .*{words}"):
        fmu_of(tmp_path, model(*parts))


def test_a_controller_refuses_it(tmp_path):
    with pytest.raises(InputError, match=r"M\.mo:3: .*external function g"):
        holding_discrete(load(source_of(tmp_path, model(SQUARE, "Real y = f(time);"))))
