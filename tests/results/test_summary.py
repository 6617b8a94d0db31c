"""The typed summary reads every released summary.json, and writes back what it has read."""

import json
import math
import re
import zipfile

import pytest
from hypothesis import given, seed, settings
from hypothesis import strategies as st

from helpers import ROOT, run, table
from sluiceway import InputError
from sluiceway.results.plans import StoredPlan
from sluiceway.results.run import StoredRun, plans_of
from sluiceway.results.summary import BoundEntry, Summary, mark_as_bound, summary_of
from sluiceway.scoring.permit_results import CaseResult

LEAST = {"format": 1, "status": "ok", "kpis": {}}


def released_summaries():
    """Return the text of each summary.json in the archives of the releases."""
    texts = {}
    for path in sorted((ROOT / "tests" / "release").glob("*.zip")):
        with zipfile.ZipFile(path) as archive:
            for name in archive.namelist():
                if name.endswith("summary.json"):
                    texts[f"{path.stem}/{name}"] = archive.read(name).decode()
    return texts


RELEASED = released_summaries()


def stored_run(folder, content):
    (folder / "summary.json").write_text(json.dumps(content))
    return StoredRun(folder)


def test_the_archives_hold_summaries():
    assert "format1/finished/summary.json" in RELEASED


@pytest.mark.parametrize("name", RELEASED)
def test_a_released_summary_is_written_back_as_it_was(name, tmp_path):
    content = json.loads(RELEASED[name])
    summary = Summary.model_validate(content)
    assert not summary.model_extra
    summary.write(tmp_path)
    written = (tmp_path / "summary.json").read_text()
    assert json.loads(written) == content
    if summary.bound is None:  # A bound's file has its keys in another order.
        assert written == RELEASED[name]


def test_a_new_summary_has_the_keys_of_the_release_in_their_order(tmp_path):
    """The expected keys are those that release cd432a1 writes for this scenario."""
    feed = table(["time [d]", "P [kW]"], (0, 0), (2, 20))
    kpi = {"kind": "mean", "of": "feed.P", "by": "day", "main": True, "price": "1 EUR/kWh"}
    permit = {"peak": {"of": "feed.P", "max": 15}, "daily": {"of": "feed.P", "min": 1, "over": "day"}}
    run(tmp_path, {"feed": feed}, duration="2 d", start="2024-03-01", kpis={"P": kpi}, permit=permit)
    content = json.loads((tmp_path / "run" / "summary.json").read_text())

    assert " ".join(content) == (
        "format status message time_reached kpis permit solvers notes warnings name title description "
        "duration start timezone score_from signals components plots trade_off advantages flowsheets "
        "provenance"
    )
    assert " ".join(content["kpis"]["P"]) == "value unit main by price yearly"
    assert " ".join(content["kpis"]["P"]["by"][0]) == "period from to value"
    assert " ".join(content["permit"]["peak"]) == "kept worst limit unit max of over description share"
    assert " ".join(content["permit"]["daily"]) == (
        "kept worst limit unit min of over description period partial periods broken"
    )
    assert " ".join(content["provenance"]) == (
        "started platform versions seed data sha256 identity front_ends wall_seconds"
    )
    assert repr(content["kpis"]["solver_failures"]["value"]) == "0"


def test_the_typed_summary_leaves_the_public_one_plain(tmp_path):
    stored = stored_run(tmp_path, json.loads(RELEASED["format1/finished/summary.json"]))
    assert summary_of(stored) is summary_of(stored)
    assert summary_of(stored).kpis["OCI"].value == stored.summary["kpis"]["OCI"]["value"]
    assert json.loads(json.dumps(stored.summary)) == stored.summary
    assert set(vars(stored)) == {"folder", "summary", "status", "kpis", "units"}


@pytest.mark.parametrize(
    ("content", "reason"),
    [
        ([], "unsupported operand"),
        ({"format": 1, "kpis": {}}, "'status'"),
        (LEAST | {"kpis": {"AE": {"unit": "kWh/d"}}}, "'value'"),
        (LEAST | {"duration": "long"}, "duration: "),
        (LEAST | {"warnings": "none"}, "warnings: "),
        (LEAST | {"permit": {"N": {"kept": True, "worst": 1}}}, "permit.N.limit: Field required"),
        (LEAST | {"plots": {"Oxygen": {"signals": 2}}}, "plots.Oxygen.signals: "),
    ],
)
def test_a_damaged_summary_is_refused_with_its_path_and_the_fault(tmp_path, content, reason):
    beginning = re.escape(f"{tmp_path / 'summary.json'}: the file is damaged ({reason}")
    with pytest.raises(InputError, match=rf"^{beginning}.*\)\. Run the scenario again\.$"):
        summary_of(stored_run(tmp_path, content))


def test_a_later_format_asks_for_an_upgrade(tmp_path):
    with pytest.raises(InputError, match="format 2 is from a later Sluiceway"):
        stored_run(tmp_path, LEAST | {"format": 2})


def test_a_bound_is_marked_and_noted(tmp_path):
    stored = stored_run(tmp_path, LEAST | {"notes": ["First."]})
    mark_as_bound(stored, BoundEntry(cost="OCI", kept={"EQI": 2.5}), "Second.")
    summary = summary_of(StoredRun(tmp_path))
    assert (summary.bound.cost, summary.bound.kept) == ("OCI", {"EQI": 2.5})
    assert summary.notes == ["First.", "Second."]


@pytest.mark.parametrize(
    ("kept", "is_kept", "verdict"),
    [
        ([], True, None),
        ([True, True], True, True),
        ([True, None], False, None),
        ([None, False], False, False),
    ],
)
def test_a_limit_that_was_not_judged_is_neither_kept_nor_broken(kept, is_kept, verdict):
    limits = {str(number): {"kept": state, "worst": 1, "limit": 1} for number, state in enumerate(kept)}
    case = CaseResult(status="ok", permit=limits)
    assert (case.permit.is_kept, case.permit.verdict, case.keeps_permit) == (is_kept, verdict, is_kept)
    assert not CaseResult(status="failed", permit=limits).keeps_permit


def test_a_plan_is_read_as_it_was_written_and_half_a_line_is_skipped(tmp_path):
    plan = StoredPlan("nmpc", ["KLa", "S_O"], ["1/d", "g/m3"], [900.0, 1800.0], [[240, 0.5], [math.inf, 2]])
    (tmp_path / "plans.jsonl").write_text(plan.as_line() + plan.as_line()[:30])
    assert plans_of(stored_run(tmp_path, LEAST)) == [plan]


def json_object(required, **optional):
    """Return a strategy for a JSON object that may also have a key from a later release."""
    unknown = st.none() | st.lists(st.integers(), max_size=2)
    return st.fixed_dictionaries(required, optional=optional | {"later": unknown})


def by_name(values):
    return st.dictionaries(TEXT, values, max_size=2)


TEXT = st.text(min_size=1, max_size=5)
NUMBER = st.integers(-9, 9) | st.floats(allow_nan=False, allow_infinity=False)
VALUE = st.none() | NUMBER
PERIOD = json_object({"period": TEXT, "from": NUMBER, "to": NUMBER, "value": VALUE})
KPI = json_object(
    {"value": VALUE},
    unit=TEXT,
    description=TEXT,
    main=st.just(True),
    by=st.lists(PERIOD, min_size=1, max_size=2),
    price=NUMBER | TEXT,
    yearly=VALUE,
)
LIMIT = json_object(
    {"kept": st.none() | st.booleans(), "worst": VALUE, "limit": NUMBER},
    min=NUMBER,
    max=NUMBER,
    share=NUMBER,
    partial=st.booleans(),
)
MEANS = by_name(json_object({"value": NUMBER, "unit": TEXT}))
SUMMARY = json_object(
    {"format": st.just(1), "status": TEXT, "kpis": by_name(KPI)},
    permit=by_name(LIMIT),
    solvers=by_name(json_object({}, steps=st.integers(0), seconds=NUMBER, causes=by_name(st.integers(0)))),
    duration=NUMBER,
    start_from=TEXT,
    start_doubt=st.text(max_size=2),
    components=by_name(json_object({"kind": TEXT, "layer": TEXT}, period=VALUE)),
    plots=by_name(json_object({"signals": st.lists(TEXT, max_size=2)}, limits=st.just([4.0, "2 mg/L"]))),
    flowsheets=by_name(st.lists(json_object({"from": TEXT, "to": TEXT, "means": MEANS}), max_size=2)),
    provenance=json_object({}, seed=st.integers(0), sha256=by_name(TEXT), wall_seconds=NUMBER),
    bound=json_object({"cost": TEXT, "kept": by_name(NUMBER)}),
)


@seed(1)
@settings(max_examples=100)
@given(SUMMARY)
def test_any_summary_keeps_its_known_and_unknown_keys(content):
    written = Summary.model_validate(content).as_json()
    # As texts, 1 and 1.0 differ.
    assert json.dumps(written, sort_keys=True) == json.dumps(content, sort_keys=True)
