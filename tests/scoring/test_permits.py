"""Permits and prices against values that are known in closed form, and what reports make of them."""

import json

import openpyxl
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import sluiceway
from helpers import INTEGRATOR, modelica, run, scenario, table
from sluiceway import InputError
from sluiceway.cli import main
from sluiceway.reports import words

# Nitrogen rises from 0 to 20 in four days. The flow is 1 m3/d on the first two, and then 3.
FEED = {
    "feed": table(["time [d]", "N [g/m3]"], (0, 0), (4, 20)),
    "pump": table(["time [d]", "Q [m3/d]", "P [kW]"], (0, 1, 10), (2, 3, 30), interpolation="hold"),
}


def judged(folder, duration="4 d", top=(), **limit):
    keys = {"permit": {"N": {"of": "feed.N"} | limit}} | dict(top)
    return run(folder, FEED, duration=duration, **keys).summary["permit"]["N"]


@pytest.mark.parametrize(
    ("limit", "expected"),
    [
        ({"max": 15}, {"kept": False, "worst": 20, "share": 25}),
        ({"max": "0.02 kg/m3"}, {"kept": True, "worst": 20, "share": 0}),
        ({"min": 5, "max": 21}, {"kept": False, "worst": 0, "limit": 5, "share": 25}),
        ({"max": 12, "over": "day"}, {"kept": False, "worst": 17.5, "broken": 2, "period": "day 4"}),
        ({"max": 18, "over": "day"}, {"kept": True, "worst": 17.5, "partial": False}),
        ({"max": 11, "over": "run"}, {"kept": True, "worst": 10}),
        ({"max": 11, "over": "run", "weight": "pump.Q"}, {"kept": False, "worst": 12.5}),
        ({"max": 11, "over": "week"}, {"kept": True, "worst": 10, "partial": True}),
    ],
)
def test_a_limit_is_judged_as_its_closed_form_says(tmp_path, limit, expected):
    verdict = judged(tmp_path, **limit)
    assert {key: verdict[key] for key in expected} == pytest.approx(expected, abs=1e-6)


def test_months_follow_the_calendar_and_a_part_of_one_is_named(tmp_path):
    verdict = judged(tmp_path, top={"start": "2024-02-28"}, max=10, over="month")
    assert (verdict["worst"], verdict["period"], verdict["broken"]) == (pytest.approx(15), "2024-03", 1)
    assert "of which the run has only a part" in sluiceway.Run(tmp_path / "run")._repr_html_()


def test_a_signal_with_gaps_is_not_called_kept(tmp_path):
    parts = FEED | {"probe": {"kind": "fault", "type": "dropout", "start": "1 d", "period": "1 h"}}
    keys = {"permit": {"N": {"of": "probe.output", "max": 99}}}
    result = run(tmp_path, parts, {"probe.input": "feed.N"}, "4 d", **keys)
    assert result.summary["permit"]["N"]["kept"] is None
    assert "Permit not judged" in result._repr_html_()


@pytest.mark.parametrize(
    ("kpi", "yearly"),
    [
        ({"kind": "mean", "of": "pump.P", "price": "0.25 EUR/kWh"}, 20 * 8760 * 0.25),
        ({"kind": "mean", "of": "pump.P", "price": "250 USD/MWh"}, 20 * 8760 * 0.25),
        ({"kind": "integral", "of": "pump.P", "per": "h", "price": "0.25 EUR/kWh"}, 20 * 8760 * 0.25),
        ({"kind": "integral", "of": "pump.Q", "price": "2 €/L"}, 2 * 365 * 2000),
        ({"kind": "mean", "of": "pump.Q", "unit": "CHF/h", "price": 1}, 2 * 8760),
    ],
)
def test_a_price_gives_the_yearly_cost_in_any_units(tmp_path, kpi, yearly):
    assert run(tmp_path, FEED, duration="4 d", kpis={"k": kpi}).kpis["yearly_cost"] == pytest.approx(yearly)


POWER = {"kind": "mean", "of": "pump.P", "price": "1 EUR/kWh"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"permit": {"N": {"of": "feed.N"}}}, 'permit.N: give "max", "min" or both'),
        ({"permit": {"N": {"of": "feed.M", "max": 1}}}, "permit.N: .*M"),
        ({"permit": {"N": {"of": "feed.N", "max": "1 m"}}}, "permit.N: max: m cannot be converted"),
        ({"permit": {"N": {"of": "feed.N", "max": 1, "over": "month"}}}, "permit.N: months need a calendar"),
        ({"permit": {"N": {"of": "feed.N", "max": 1, "weight": "pump.Q"}}}, '"weight" is for a mean'),
        ({"kpis": {"k": POWER | {"price": 0.2}}}, "kpis.k: write a price as in"),
        ({"kpis": {"k": POWER | {"price": "1 EUR/kg"}}}, "fits neither a rate nor a total"),
        (
            {"kpis": {"k": POWER | {"of": "feed.N", "price": "1 EUR/(g/m3)"}}},
            "fits neither a rate nor a total",
        ),
        ({"kpis": {"k": POWER | {"kind": "integral", "unit": "kWh"}}}, "does not convert that to kWh"),
        ({"kpis": {"k": POWER | {"kind": "final", "of": "feed.N", "unit": "kWh"}}}, "fits neither"),
        ({"kpis": {"k": POWER, "j": POWER | {"price": "1 USD/kWh"}}}, "in USD, and that of k in EUR"),
    ],
)
def test_a_faulty_limit_or_price_is_refused_by_name(keys, message):
    with pytest.raises(InputError, match=message):
        scenario(FEED, **keys).check()


def test_a_bundled_limit_that_does_not_fit_the_users_plant_is_left_out_with_a_warning(tmp_path):
    base = sluiceway.Scenario("dip/hdc").resolved()
    changes = {key: dict.fromkeys(base[key], False) for key in ("components", "connections", "kpis", "plots")}
    changes["components"]["plant"] = modelica(tmp_path, INTEGRATOR) | {"parameters": False}
    changes["kpis"] = {name: {"kind": "final", "of": "plant.x"} for name in base["trade_off"]} | {
        name: False for name in base["kpis"] if name not in base["trade_off"]
    }
    result = sluiceway.Scenario({"extends": "dip/hdc", "duration": "1 h"} | changes).run(tmp_path / "run")
    assert (result.summary["permit"], len(result.summary["warnings"])) == ({}, 3)
    assert "limit is left out. permit.thickeners" in result.summary["warnings"][0]


def control(folder, name, power, nitrogen, **keys):
    parts = {"plant": table(["time", "P [kW]", "N [g/m3]"], (0, power, nitrogen))}
    kpis = {"power": POWER | {"of": "plant.P"}, "N": {"kind": "mean", "of": "plant.N", "better": "lower"}}
    permit = {"N": {"of": "plant.N", "max": 10, "description": "Nitrogen"}}
    return scenario(parts, **{"kpis": kpis, "permit": permit, "trade_off": ["power", "N"]} | keys).run(
        folder / name
    )


def test_the_choice_is_the_cheapest_that_keeps_the_permit(tmp_path):
    cases = [("old", 10, 8), ("rash", 5, 12), ("new", 8, 10), ("mid", 9, 8)]
    runs = [control(tmp_path, name, power, nitrogen) for name, power, nitrogen in cases]
    comparison = sluiceway.compare(*runs)
    lines = str(comparison).splitlines()
    assert (comparison.choice, lines[0][:11]) == ("new", "Choose new.")
    assert lines[1].startswith("It saves 17,500 EUR a year (20.0 %) against old")
    assert "it saves 8760 EUR a year (11.1 %) against mid" in lines[2]
    assert "N is worse: 10 g/m3 against 8 g/m3" in lines[3]
    assert "Not rash, though it is cheaper: Nitrogen reaches 12 g/m3, 20.0 % over its limit" in lines[5]
    page = comparison._repr_html_()
    for text in ("-20.0 % better", "+25.0 % worse", ">same<"):
        assert text in page


def test_no_run_is_chosen_if_all_break_the_permit(tmp_path):
    comparison = sluiceway.compare(control(tmp_path, "a", 10, 15), control(tmp_path, "b", 12, 11))
    assert comparison.choice is None
    assert str(comparison).startswith("None keeps the permit. The closest is b: Nitrogen reaches 11 g/m3")


def test_a_laxer_permit_or_a_missing_price_wins_no_choice(tmp_path):
    dosed = {"power": POWER | {"of": "plant.P"}, "N": POWER | {"of": "plant.P"}}
    first = control(tmp_path, "a", 10, 5, kpis=dosed)
    for name, keys, reason in (
        ("b", {"kpis": dosed, "permit": {}}, "b is not held to the limit that a has for Nitrogen"),
        ("c", {"kpis": dosed, "permit": {"N": {"of": "plant.N", "max": 99}}}, "c is not held to the limit"),
        (
            "d",
            {"kpis": dosed | {"N": {"kind": "mean", "of": "plant.P"}}},
            "N has a price in a, and none in d",
        ),
    ):
        comparison = sluiceway.compare(first, control(tmp_path, name, 5, 5, **keys))
        assert comparison.choice is None
        assert f"None is chosen, as {reason}" in str(comparison)


def test_the_console_shows_the_main_kpis_and_the_rest_behind_a_flag(tmp_path, capsys):
    kpis = {f"k{n}": {"kind": "max", "of": "feed.N", "main": n == 17} for n in range(30)}
    (tmp_path / "s.toml").write_text(tomli_w.dumps({"duration": "1 d", "components": FEED, "kpis": kpis}))
    for name, flags, shown in (("a", [], 1), ("b", ["--all"], 30)):
        for command in (["run", str(tmp_path / "s.toml"), "-o"], ["compare", str(tmp_path / "a")]):
            assert main([*command, str(tmp_path / name), *flags]) == 0
            assert sum(line.startswith("k") for line in capsys.readouterr().out.splitlines()) == shown


@settings(max_examples=300)
@given(st.floats(-1e15, 1e15), st.floats(-1, 1))
def test_numbers_keep_their_digits_and_never_read_as_minus_zero(value, share):
    assert float(words.rounded(value).replace(",", "")) == pytest.approx(value, rel=5.1e-4)
    assert words.rounded(value) != "-0"
    assert words.percent(share, "+") not in ("-0.0 %", "+0.0 %")


def test_a_workbook_keeps_numbers_as_numbers_and_text_as_text(tmp_path):
    texts = ["=HYPERLINK(1)", "+1", "@x", "007", "#N/A"]
    kpis = {
        text: {"kind": "max", "of": "feed.N", "description": text + "\x07", "by": "day"} for text in texts
    }
    result = run(tmp_path, FEED, duration="2 d", start="2024-03-01", kpis=kpis, title="=1+1")
    for path in (
        sluiceway.report(result, tmp_path / "r.xlsx"),
        sluiceway.compare(result, result).report(tmp_path / "c.xlsx"),
    ):
        book = openpyxl.load_workbook(path)
        assert [(row[1], row[3]) for row in book["KPIs"].values][1:6] == [
            (text, pytest.approx(10)) for text in texts
        ]
        assert {cell.data_type for sheet in book for row in sheet for cell in row} <= {"s", "n", "d"}
    last = list(openpyxl.load_workbook(tmp_path / "r.xlsx")["Signals"].values)[-1]
    assert (str(last[0]), last[1:3]) == ("2024-03-03 00:00:00", pytest.approx((172800, 10)))


def test_a_summary_without_the_later_keys_still_reports(tmp_path):
    result = control(tmp_path, "a", 1, 1)
    older = {
        key: value
        for key, value in result.summary.items()
        if key not in ("permit", "flowsheets", "advantages")
    }
    (result.folder / "summary.json").write_text(json.dumps(older))
    assert "declares no permit" in sluiceway.report(result.folder).read_text()


@pytest.mark.parametrize(("weight", "count"), [(1, 1), (-1, 0)])
def test_a_cost_that_is_counted_twice_gets_a_warning(tmp_path, weight, count):
    kpis = {"part": POWER, "whole": {"kind": "sum", "of": {"part": weight}, "price": "1 EUR/kWh"}}
    assert len(run(tmp_path, FEED, kpis=kpis).summary["warnings"]) == count
