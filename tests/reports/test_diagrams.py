"""Flowsheets, from the connections of a model."""

import pytest

import sluiceway
from helpers import FRONT_ENDS, run
from sluiceway.reports.flowsheet import flowsheet
from sluiceway.reports.hierarchy import hierarchy
from sluiceway.results.summary import ComponentEntry, summary_of

# Connectors with a flow variable, as in the WasteWater library. A third of what leaves the tank returns.
LOOP = """connector In flow Real Q(unit="m3/d"); input Real N(unit="g/m3"); end In;
connector Out flow Real Q(unit="m3/d"); output Real N(unit="g/m3"); end Out;
model Feed Out out; equation out.Q = -2*(1 + time/3600); out.N = 6*time/3600; end Feed;
model Join In a, b; Out out; equation a.Q + b.Q + out.Q = 0; out.N*(a.Q + b.Q) = a.Q*a.N + b.Q*b.N; end Join;
model Tank In a; Out out; Real x(start=5, fixed=true);
  equation a.Q + out.Q = 0; der(x) = 0; out.N = x; end Tank;
model Part In a; Out on, back; equation on.Q = -2*a.Q/3; back.Q = -a.Q/3; on.N = a.N; back.N = a.N; end Part;
model River In a; end River;
model M Feed feed; Join join; Tank tank; Part part; River river; output Real y = tank.x;
equation connect(feed.out, join.a); connect(join.out, tank.a); connect(tank.out, part.a);
  connect(part.back, join.b); connect(part.on, river.a); end M;"""


def streams_of(result):
    """Return the means of each stream of a run's plant, by the stream's two ends."""
    streams = {}
    for stream in summary_of(result).flowsheets["plant"]:
        streams[stream.source, stream.target] = {name: mean.value for name, mean in stream.means.items()}
    return streams


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_a_users_own_connectors_give_the_streams_and_their_weighted_means(tmp_path, front_end):
    (tmp_path / "M.mo").write_text(LOOP)
    plant = {"kind": "modelica", "source": str(tmp_path / "M.mo"), "model": "M", "front_end": front_end}
    streams = streams_of(run(tmp_path, {"plant": plant}))
    expected = {
        ("feed", "join"): {"Q": 3, "N": 10 / 3},
        ("join", "tank"): {"Q": 4.5, "N": (10 + 7.5) / 4.5},
        ("tank", "part"): {"Q": 4.5, "N": 5},
        ("part", "join"): {"Q": 1.5, "N": 5},
        ("part", ":river"): {"Q": 3, "N": 5},
    }
    assert streams == {ends: pytest.approx(means, rel=1e-3) for ends, means in expected.items()}


def test_a_concentration_without_a_value_does_not_end_the_run(tmp_path):
    """At the start nothing flows, so the mixture is 0/0. `P` has no value while the stream flows."""
    (tmp_path / "M.mo").write_text(
        """connector In input Real Q(unit="m3/d"), N(unit="g/m3"), P(unit="g/m3"); end In;
        connector Out output Real Q(unit="m3/d"), N(unit="g/m3"), P(unit="g/m3"); end Out;
        model Feed Out out; parameter Real q = 0;
          equation out.Q = q*time; out.N = 3*q; out.P = 1; end Feed;
        model Join In a, b; Out out; equation out.Q = a.Q + b.Q;
          out.N = (a.Q*a.N + b.Q*b.N)/out.Q; out.P = sqrt(5400 - out.Q); end Join;
        model River In a; end River;
        model M Feed one(q=1), two(q=2); Join join; River river; output Real y(start=0, fixed=true);
        equation der(y) = join.out.Q;
          connect(one.out, join.a); connect(two.out, join.b); connect(join.out, river.a); end M;"""
    )
    result = run(tmp_path, {"plant": {"kind": "modelica", "source": str(tmp_path / "M.mo"), "model": "M"}})
    assert streams_of(result)["join", ":river"] == pytest.approx({"Q": 5400, "N": 5}, rel=2e-2)


def test_the_benchmark_has_its_published_steady_state_on_a_sheet_without_probes(tmp_path):
    changes = {"influent.weather": "constant", "duration": "1 h"}
    result = sluiceway.Scenario("bsm1/open-loop").set(changes).run(tmp_path, report=False)
    streams = streams_of(result)
    assert streams["line.settler", ":effluent"] == pytest.approx(
        {"Q": 18061, "S_NH": 1.73, "S_NO": 10.4, "S_O": 0.491, "TSS": 12.5}, rel=3e-3
    )
    inflows = [streams[unit, "line.mixer"]["Q"] for unit in (":influent", "line.recycle", "line.sludge")]
    assert inflows == [18446, 55338, 18446]
    drawn = flowsheet(summary_of(result).flowsheets["plant"])
    recycles = [arrow for arrow in drawn.arrows if arrow.look == "up"]
    assert (len(drawn.boxes), len(recycles)) == (17, 2)


def test_the_hierarchy_puts_a_cascade_in_order_with_its_periods():
    def part(layer, period, *reads):
        return ComponentEntry(layer=layer, kind="k", period=period, reads=list(reads))

    components = {
        "plant": part("plant", None, "inner"),
        "inner": part("controller", 60, "outer", "plant"),
        "outer": part("controller", 900, "plant"),
    }
    drawn = hierarchy(components)
    from_the_top = sorted(drawn.texts, key=lambda text: text.y)
    order = [text.text for text in from_the_top if text.look != "quiet"]
    assert (order, len(drawn.arrows)) == (["outer", "every 15 min", "inner", "every 1 min", "plant"], 4)
