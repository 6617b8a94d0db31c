"""Exports that are easy to misread, each with its right outcome."""

from pathlib import Path

import pytest

from sluiceway import InputError, Scenario, compare
from sluiceway.cli import main

CASES = Path(__file__).with_name("cases")


def run(folder, name, changes=None):
    return (
        Scenario(CASES / name / "s.toml").set(changes or {}).run(folder / "run", overwrite=True, report=False)
    )


def said(result):
    return " ".join([*result.summary["notes"], *result.summary["warnings"]])


@pytest.mark.parametrize(
    ("name", "changes", "right", "words"),
    [
        ("below-limit", {}, 0.525, "1 cell below a limit"),
        ("below-limit", {"feed.below_limit": "zero"}, 0.5, "taken as 0"),
        ("below-limit", {"feed.below_limit": "missing"}, 1, "1 of 3 cells filled"),
        ("clock-change-hourly", {}, 130, "the clocks may have changed"),
        ("clock-change-hourly", {"timezone": "Europe/Berlin"}, 120, ""),
        ("date-time-with-use", {}, 114.90, ""),
        ("datum-uhrzeit", {}, 200, ""),
        ("fill-swallows-words", {}, 0.5, '"<LOD", taken as 0'),
        ("historian-rows", {}, 810, ""),
        ("long-format", {"feed.use": ["Flow"], "kpis.result.of": "feed.Flow"}, 800, "long layout"),
        ("megalitres-in-capitals", {}, 18000, ""),
        ("newest-first", {}, 110, "newest first"),
        ("rpm", {}, 1450, ""),
        ("serial-dates", {}, 110, "serial dates"),
        ("temperature-difference", {}, 295, ""),
        ("thousands-point", {"feed.decimal": ","}, 17812.5, ""),
        ("two-line-comment", {}, 110, ""),
        ("units", {}, 18927, ""),
        ("unitless-flow", {}, 375, "Q has no unit, and is taken as m3/d"),
        ("dated-tables-misaligned", {}, 0, "begin at different dates"),
        ("dated-tables-misaligned", {"start": "2025-01-13 06:00"}, 6, ""),
        ("settle-first-row", {}, 1, 'settle_on = "mean"'),
        ("settle-first-row", {"settle_on": "mean"}, 9.625, "settles on its means"),
    ],
)
def test_a_run_gives_the_right_number_and_says_what_it_assumed(tmp_path, name, changes, right, words):
    if name == "settle-first-row":
        changes = changes | {"plant.period": "1 h"}
    result = run(tmp_path, name, changes)
    assert next(iter(result.kpis.values())) == pytest.approx(right, rel=1e-2 if "settle" in name else 1e-4)
    assert words in said(result)
    assert words or not result.summary["warnings"]


def test_a_noise_in_degrees_is_a_difference(tmp_path):
    assert 0.2 < run(tmp_path, "temperature-difference").kpis["reading"] < 1


@pytest.mark.parametrize(
    ("name", "words"),
    [("long-format", "long layout.*Flow, Ammonium"), ("thousands-point", "decimals or thousands")],
)
def test_what_has_two_readings_is_refused(tmp_path, name, words):
    with pytest.raises(InputError, match=words):
        run(tmp_path, name)


def test_a_comparison_keeps_its_runs_warnings(tmp_path):
    runs = [
        run(tmp_path / each, "settle-first-row", {"settle": "1 d", "plant.period": "1 h"}) for each in "ab"
    ]
    assert "not yet steady" in str(compare(*runs))


def test_a_key_of_very_many_parts_is_refused(tmp_path):
    (tmp_path / "s.toml").write_text("a." * 100_000 + "a = 1")
    with pytest.raises(InputError, match="nest more than 20 deep"):
        Scenario(tmp_path / "s.toml").check()


@pytest.fixture(scope="module")
def lag(tmp_path_factory):
    return run(tmp_path_factory.mktemp("lag"), "references").folder


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("ref.gPLOT", 0, "2 of 2"),
        ("ref.gSTORE", 0, "2 of 2"),
        ("indexed.csv --only *NH4* --map Plant.C(NH4)=plant.NH4", 0, "1 of 1"),
        ("west.txt --only .Tank.NH4 --map .Tank.NH4=plant.NH4", 0, "1 of 1"),
        ("rounds-back.csv", 0, "1 of 1"),
        ("days.csv", 1, "14 d"),
        ("slashes.csv", 2, "Say which with --date-format"),
        ("slashes.csv --date-format %d/%m/%Y", 0, "1 of 1"),
        ("remarks.csv --only NH4", 0, "Remark is left out"),
        ("sparse.csv --only NH4", 0, "1 of 3 rows are empty"),
    ],
)
def test_a_reference_gets_the_right_verdict(lag, capsys, arguments, status, words):
    name, *options = arguments.split()
    assert main(["validate", str(lag), str(CASES / "references" / name), *options]) == status
    assert words in "".join(capsys.readouterr())
