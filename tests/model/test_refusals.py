"""What the compiler cannot do is refused with the file, the line and a remedy."""

import pytest

from helpers import needs_omc, source_of
from sluiceway.cli import main
from sluiceway.errors import InputError
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource

# Each case: a model whose fault is on the line marked //!, and words that the message must have.
CASES = {
    "derivative_of_an_input": (
        """input Real u; Real x, v;
        equation der(x) = v;
        x = u; //!""",
        ["the input u", "lag"],
    ),
    "field_of_a_record_that_is_bound_whole": (
        """record R parameter Real a = 1; end R; model T parameter R k(a=7); parameter R w = k; end T;
        T t(w(a=4)); //!""",
        ["t.w.a", "tools differ"],
    ),
    "long_loop": (
        """function f input Real u; output Real y; algorithm y := u;
        for i in 1:2000000000 loop //!
        y := y + 1; end for; end f; Real x = f(time);""",
        ["2,000,000,000 rounds", "limit"],
    ),
    "missing_library": (
        """Real x = 1;
        Elsewhere.Tank tank; //!""",
        ["Elsewhere", "MODELICAPATH"],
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
    "overconstrained_connection": (
        """connector C Real e; flow Real f; end C; C c; equation c.e = 1;
        Connections.root(c); //!""",
        ["does not cover overconstrained", "openmodelica.org"],
    ),
    "external_function": (
        """function f input Real u; output Real y; external "C" y = g(u); end f; Real x = f(time); //!""",
        ["external"],
    ),
}


def faulty_model(case):
    """Return a case's whole text, the number of its faulty line, and the words of its message."""
    body, words = CASES[case]
    text = f"model M\n{body}\nend M;"
    return text, text[: text.index("//!")].count("\n") + 1, words


@pytest.mark.parametrize("case", CASES)
def test_refusal_names_file_line_and_cause(case, tmp_path, without_omc):
    text, line, words = faulty_model(case)
    with pytest.raises(InputError) as error:
        load(source_of(tmp_path, text))
    message = str(error.value)
    assert f"M.mo:{line}:" in message
    assert all(word in message for word in words), message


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


@needs_omc
@pytest.mark.parametrize("case", ["syntax", "unknown_name", "external_function", "derivative_of_an_input"])
def test_the_line_is_named_through_omc_too(case, tmp_path):
    text, line, words = faulty_model(case)
    with pytest.raises(InputError, match=f"M.mo:{line}:.*{words[0]}"):
        load(source_of(tmp_path, text, front_end="omc"))


def test_too_many_states_are_refused_before_flattening(tmp_path, monkeypatch):
    monkeypatch.delattr("sluiceway.model.front_ends.flatten")
    with pytest.raises(InputError, match="50,000 states; the limit is 20,000"):
        load(
            source_of(
                tmp_path, "model M parameter Integer n = 50000; Real x[n]; equation der(x) = -x; end M;"
            )
        )


def test_a_scenario_is_not_taken_for_modelica(tmp_path, capsys):
    (tmp_path / "s.toml").write_text('extends = "x.toml"')
    assert main(["build", str(tmp_path / "s.toml"), "pi"]) == 2
    assert "this is a scenario" in capsys.readouterr().err
