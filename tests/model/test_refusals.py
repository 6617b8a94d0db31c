"""What the compiler cannot do is refused with the file, the line and a remedy."""

import pytest

from helpers import source_of
from sluiceway.errors import InputError
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource

# Each case: a model whose fault is on the line marked //!, and words that the message must have.
CASES = {
    "when": (
        """Real x(start=1, fixed=true);
        equation der(x) = -x;
        when x < 0.5 then //!
          reinit(x, 1);
        end when;""",
        ["when"],
    ),
    "discrete_state": (
        """Boolean on(start=false);
        equation
        on = time > 1 or pre(on); //!""",
        ["pre"],
    ),
    "sample": (
        """Boolean tick;
        equation
        tick = sample(0, 1); //!""",
        ["sample"],
    ),
    "index_reduction": (
        """Real x, v;
        equation der(x) = v;
        x = sin(time); //!""",
        ["index"],
    ),
    "syntax": (
        """Real x;
        equation
        x = 1 +* 2; //!""",
        ["syntax"],
    ),
    "unknown_name": (
        """Real x;
        equation
        x = missing; //!""",
        ["missing"],
    ),
    "terminate": (
        """Real x = time;
        equation
        terminate("done"); //!""",
        ["terminate", "assert"],
    ),
    "assert_under_a_varying_condition": (
        """Real x = time;
        equation if x > 1 then
        assert(x < 2, "too large"); //!
        end if;""",
        ["assert", "Move it out"],
    ),
    "modified_redeclaration": (
        """model A parameter Real k = 1; Real y = k; end A; model T replaceable model B = A; B b; end T;
        T t(redeclare model B = A(k=2)); //!""",
        ["modifier", "Name the modified class first"],
    ),
    "alias_of_a_replaceable_class": (
        """model A Real y = 1; end A; replaceable model B = A;
        model C = B; C c; //!""",
        ["replaceable class B"],
    ),
    "external_function": (
        """function f input Real u; output Real y; external "C" y = g(u); end f; Real x = f(time); //!""",
        ["external"],
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_refusal_names_file_line_and_cause(case, tmp_path):
    text = f"model M\n{CASES[case][0]}\nend M;"
    line = next(number for number, each in enumerate(text.splitlines(), 1) if "//!" in each)
    with pytest.raises(InputError) as error:
        load(source_of(tmp_path, text))
    message = str(error.value)
    assert f"M.mo:{line}:" in message
    assert all(word in message for word in CASES[case][1]), message


def test_a_missing_equation_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"M\.mo:1: .*one equation"):
        load(source_of(tmp_path, "model M Real x, y; equation x = 1; end M;"))


def test_an_unknown_model_gets_a_suggestion(tmp_path):
    with pytest.raises(InputError, match='Did you mean "Tank"'):
        load(source_of(tmp_path, "model Tank Real x = 1; end Tank;", "Tnak"))


def test_a_model_name_cannot_carry_code(tmp_path):
    with pytest.raises(InputError, match="not a Modelica name"):
        ModelSource(tmp_path / "M.mo", 'M"); system("x')


def test_a_modifier_sizes_an_array(tmp_path):
    path = source_of(
        tmp_path, "model M parameter Integer n = 2; Real x[n]; equation der(x) = -x; end M;"
    ).path
    assert len(load(ModelSource(path, "M", {"n": 5})).states) == 5
