"""Our own front end, without omc: values that follow from the language's rules, and models that break them.

A mark such as §7.3.2 names a section of version 3.6 of the Modelica Language Specification.
"""

import math

import pytest

from helpers import fmu_of, needs_msl, needs_omc, simulate, source_of
from sluiceway import InputError
from sluiceway.model.loading import load

PUMPS = """model Pump parameter Real Q = 10; end Pump; model BigPump extends Pump(Q=40); end BigPump;
model Station replaceable Pump pump; end Station;"""

# Each case: the body of a model, and its y at time 1.
LEGAL = {
    "a_second_redeclaration_drops_the_modifiers_of_the_first": (  # §7.3.2
        PUMPS
        + """model Site extends Station(redeclare replaceable Pump pump(Q=25)); end Site;
        Site site(redeclare BigPump pump); output Real y = site.pump.Q;""",
        40,
    ),
    "the_modifiers_of_a_constraint_outlive_a_redeclaration": (  # §7.3.2
        PUMPS
        + """model Site replaceable Pump pump constrainedby Pump(Q=25); end Site;
        Site site(redeclare BigPump pump); output Real y = site.pump.Q;""",
        25,
    ),
    "booleans_as_indices": (  # §10.5.1
        """parameter Real rpm[Boolean] = {900, 1450}; Real picked[Boolean];
        output Real y = picked[time > 0.5];
        algorithm for fast in false:true loop picked[fast] := rpm[fast]; end for;""",
        1450,
    ),
    "an_enumeration_as_an_index": (
        """type Phase = enumeration(fill, mix, aerate); parameter Real air[Phase] = {0, 5, 70};
        output Real y = sum(Integer(phase)*air[phase] for phase in Phase);""",
        2 * 5 + 3 * 70,
    ),
    "a_function_as_an_argument": (  # §12.4.2.1
        """partial function Curve input Real x; output Real v; end Curve;
        function ramp extends Curve; input Real slope; algorithm v := slope*x; end ramp;
        function mean input Curve f; input Real b; output Real m; algorithm m := (f(0) + f(b))/2; end mean;
        output Real y = mean(function ramp(slope=3), time);""",
        1.5,
    ),
    "a_text_made_from_a_parameter": (
        'parameter Integer line = 2; output Real y = if "L" + String(line) == "L2" then 1 else 0;',
        1,
    ),
    "an_algorithm_that_assigns_twice": (
        """Real demand; output Real y;
        algorithm demand := 3*time; y := demand + 1; demand := min(demand, 2);
        assert(demand <= 2, "Much.");""",
        4,
    ),
    "change_within_a_for_equation": (
        """Boolean on[2](each start=false, each fixed=true); output Real y = sum(since);
        discrete Real since[2](each start=0, each fixed=true);
        equation for i in 1:2 loop
        on[i] = time > 0.2*i; when change(on[i]) then since[i] = time; end when; end for;""",
        0.2 + 0.4,
    ),
    "a_parameter_that_selects_the_state": (
        """parameter StateSelect choice = StateSelect.default;
        output Real y(start=1, fixed=true, stateSelect=choice); equation der(y) = -y;""",
        math.exp(-1),
    ),
    "a_start_value_on_a_quotient_of_states": (
        """Real V(start=500), M; output Real y(start=30);
        equation y = M/V; der(V) = 0; der(M) = -0.1*M;""",
        30 * math.exp(-0.1),
    ),
    "a_start_value_on_an_exponential_of_a_state": (
        "Real x; output Real y(start=5); equation y = exp(x); der(x) = -1;",
        5 * math.exp(-1),
    ),
    "a_start_value_on_a_logarithm_of_a_state": (
        "Real H; output Real y(start=7); equation y = -log10(H); der(H) = -H;",
        7 + math.log10(math.e),
    ),
    "a_rounded_integer": ("Integer n; output Real y = n; equation n = floor(2.5*time);", 2),
    "a_modifier_is_split_over_an_array_unless_it_says_each": (  # §7.2.5
        """model Tank parameter Real V; parameter Real k[2]; Real r = V*k[2]; end Tank;
        Tank tank[3](V={1, 10, 100}, each k={5, 7}); output Real y = sum(tank.r);""",
        777,
    ),
    "a_bus_gains_what_is_connected_to_it": (  # §9.1.3
        """expandable connector Bus end Bus; connector Out = output Real; connector In = input Real;
        model Probe Out level = 3*time; Bus bus; equation connect(level, bus.level); end Probe;
        model Gauge In level; Bus bus; equation connect(bus.level, level); end Gauge;
        Probe probe; Gauge gauge; output Real y = gauge.level; equation connect(probe.bus, gauge.bus);""",
        3,
    ),
    "two_streams_mix_by_their_flows": (  # §15.2
        """connector Port Real p; flow Real q; stream Real c; end Port;
        model Feed parameter Real q, c; Port port; equation port.q = -q; port.c = c; end Feed;
        model Sink Port port; Real c = inStream(port.c); equation port.p = 0; port.c = 0; end Sink;
        Feed a(q=1, c=10), b(q=3, c=50); Sink sink; output Real y = sink.c;
        equation connect(a.port, sink.port); connect(b.port, sink.port);""",
        (1 * 10 + 3 * 50) / 4,
    ),
}

# Each case: the body of a model whose fault is on the line marked //!, and a word of the message.
ILLEGAL = {
    "a_mistyped_modifier": (PUMPS + "\nPump pump(Qq=3); //!", "Qq"),
    "a_mistyped_attribute": ("Real x(strat=1) = time; //!", "strat"),
    "a_final_class_is_redeclared": (
        """model Unit final replaceable model Law Real k = 1; end Law; Law law; end Unit;
        model Other Real k = 9; end Other;
        Unit unit(redeclare model Law = Other); //!""",
        "final",
    ),
    "a_final_parameter_is_modified": (
        """model Unit final parameter Real k = 1; end Unit;
        Unit unit(k=2); //!""",
        "final",
    ),
    "two_equal_literals": (
        """type Phase = enumeration(fill, mix, aerate, mix); //!
        parameter Phase first = Phase.mix;""",
        "mix",
    ),
    "a_boolean_for_a_number": ("Real x = time > 1; //!", "Boolean"),
    "a_parameter_below_its_min": ("parameter Real V(min=0) = -5; //!", "V = -5 is below its min"),
    "a_derived_parameter_above_its_max": (
        """parameter Real area = 100;
        parameter Real depth(max=8) = 1000/area; //!""",
        "depth = 10 is above its max",
    ),
    "an_integer_with_a_fraction": (
        """Integer running; //!
        equation 2*running = 5;""",
        "Integer.* 2.5",
    ),
    "an_integer_that_follows_time": (
        """Integer running; //!
        equation running = 2.5*time;""",
        "Integer",
    ),
}


@pytest.mark.parametrize("case", LEGAL)
def test_a_legal_model_has_the_value_that_the_language_gives_it(case, tmp_path, without_omc):
    body, expected = LEGAL[case]
    result = simulate(fmu_of(tmp_path, f"model M\n{body}\nend M;"), 1, 1)
    assert result["y"][-1] == pytest.approx(expected, rel=1e-6)


@needs_msl
def test_a_boundary_of_the_fluid_library_has_its_pressure(tmp_path, without_omc):
    """Its check builds a message in branches that depend on the run."""
    text = """model M package Water = Modelica.Media.Water.ConstantPropertyLiquidWater;
    Modelica.Fluid.Sources.Boundary_pT river(redeclare package Medium = Water, p=1.2e5);
    output Real y = river.medium.p; end M;"""
    assert simulate(fmu_of(tmp_path, text), 1, 1)["y"][-1] == 1.2e5


def assert_is_refused_at_its_line(case, folder):
    body, word = ILLEGAL[case]
    text = f"model M\n{body}\nend M;"
    line = text[: text.index("//!")].count("\n") + 1
    with pytest.raises(InputError, match=rf"M\.mo:{line}: .*{word}"):
        load(source_of(folder, text))


@pytest.mark.parametrize("case", ILLEGAL)
def test_an_illegal_model_is_refused_at_its_line(case, tmp_path, without_omc):
    assert_is_refused_at_its_line(case, tmp_path)


@needs_omc
@pytest.mark.parametrize("case", ["a_final_class_is_redeclared", "an_integer_that_follows_time"])
def test_an_illegal_model_is_refused_though_omc_would_take_it(case, tmp_path):
    assert_is_refused_at_its_line(case, tmp_path)


def test_a_modifier_that_outlives_a_redeclaration_holds_and_is_pointed_out(tmp_path, without_omc):
    """§7.3.2 applies it to the constraining type too. omc drops it, so the user is told."""
    text = f"""model M {PUMPS} model Site extends Station(pump(Q=25)); end Site;
    Site site(redeclare BigPump pump); output Real y = site.pump.Q; end M;"""
    assert simulate(fmu_of(tmp_path, text), 1, 1)["y"][-1] == 25
    assert any("OpenModelica drops it" in warning for warning in load(source_of(tmp_path, text)).warnings)
