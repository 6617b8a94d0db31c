"""Runs with dates: tables, tariffs, KPIs by period, and references."""

from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

from helpers import STORE, modelica, run, scenario, table
from sluiceway import InputError, report, validate
from sluiceway.dates import Calendar
from sluiceway.tables import text_table

BERLIN = {"timezone": "Europe/Berlin"}


@pytest.fixture
def year(tmp_path):
    """The value is the hours since New Year, and the dates are those on a clock in Berlin."""
    dates = pd.date_range("2024-01-01", "2025-01-01", freq="h", tz="Europe/Berlin").tz_localize(None)
    pd.DataFrame({"hours": range(len(dates))}, dates.rename("Date")).to_csv(tmp_path / "year.csv")
    return {"kind": "table", "file": str(tmp_path / "year.csv")}


def test_march_out_of_a_years_file_by_day_week_and_month(tmp_path, year):
    kpis = {span: {"kind": "mean", "of": "t.hours", "by": span} for span in ("day", "week", "month")}
    kpis["twice"] = {"kind": "sum", "of": {"day": 2}, "by": "month"}
    result = run(tmp_path, {"t": year}, duration="33 d", start="2024-03-01", kpis=kpis, **BERLIN)
    periods = result.periods().set_index(["kpi", "period"])
    first = 60 * 24
    length = 31 * 24 - 1
    assert periods.value["month", "2024-03"] == pytest.approx(first + length / 2)
    assert periods.value["twice", "2024-03"] == pytest.approx(2 * first + length)
    assert periods.value["day", "2024-03-31"] == pytest.approx(first + 30 * 24 + 11.5)
    assert periods.value["week", "2024-W10"] == pytest.approx(first + 6.5 * 24)
    assert result.signals(dates=True).loc["2024-04-01 00:00+02:00", "t.hours"] == first + length
    exported = report(result, tmp_path / "out.csv")
    assert "2024-04-01 00:00:00+02:00,2183.0" in exported.read_text()
    assert validate(result, exported).passed
    assert "Apr" in report(result, tmp_path / "f.svg").read_text()
    assert "2024-W10" in report(result).read_text()


def test_a_period_that_ends_within_a_step_gets_its_own_part(tmp_path):
    kpis = {"top": {"kind": "max", "of": "t.a", "by": "day"}}
    parts = {"t": table(["time [h]", "a"], (0, 0), (40, 40))}
    result = run(tmp_path, parts, duration="40 h", log_period="20 h", kpis=kpis)
    assert result.periods()[["period", "value"]].to_numpy().tolist() == [["day 1", 24], ["day 2", 40]]


def test_a_dated_reference_lines_up_with_or_without_a_start(tmp_path, year):
    (tmp_path / "r.csv").write_text("date,hours\n2024-01-02 06:00,30\n2024-01-03 00:00,48\n")
    for keys in ({}, {"start": "2024-01-02"}, {"start": "2024-01-01 12:00Z", **BERLIN}):
        assert validate(
            run(tmp_path, {"t": year}, duration="3 d", **keys), tmp_path / "r.csv", relative=1e-9
        ).passed


def test_a_tariffs_factors_follow_the_clock(tmp_path):
    nmpc = {
        "kind": "economic-nmpc",
        "period": "1 h",
        "horizon": "4 h",
        "cost": {"cost": 1},
        "moves": {"pump": {}},
    }
    nmpc |= {"terminal": {"level": 2}, "tariff": {"of": ["cost"], "factors": [0.5, 2]}, "tolerance": 1e-9}
    parts = {"plant": modelica(tmp_path, STORE), "c": nmpc}
    wires = {"plant.pump": "c.pump", "c.state": "plant"}
    result = run(tmp_path, parts, wires, "20 h", start="2024-03-30 18:00", log_period="1 h", **BERLIN)
    pump = result.signals(dates=True)["c.pump"].iloc[:-1]
    np.testing.assert_allclose(pump, np.where(pump.index.hour < 12, 2, 0.5), atol=5e-3)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"start": "2023-12-01"}, "starts at 2024-01-01 00:00, and the run at 2023-12-01 00:00"),
        ({"start": "2024-12-31 23:30"}, "ends at 2025-01-01 00:00"),
        ({"start": "1 March"}, "is not a date"),
        ({"start": "2024-10-27 02:30", **BERLIN}, "Add its offset"),
        ({"timezone": "Europe/Berlim"}, "Europe/Berlin"),
        ({"kpis": {"k": {"kind": "mean", "of": "t.hours", "by": "month"}}}, "months need a calendar"),
    ],
)
def test_what_does_not_fit_the_calendar_is_refused(year, keys, words):
    with pytest.raises(InputError, match=words):
        scenario({"t": year}, **keys).check()


def test_a_file_is_split_once_for_all_who_use_it(year, monkeypatch):
    read_grid = Mock(wraps=text_table.read_grid)
    monkeypatch.setattr(text_table, "read_grid", read_grid)
    scenario({"a": year, "b": year | {"use": ["hours"], "interpolation": "hold"}}).check()
    assert read_grid.call_count == 1


def test_a_table_that_starts_late_holds_shifts_or_is_refused(tmp_path):
    def first(rows, **keys):
        parts = {"t": table(["time [h]", "a"], *rows, **keys)}
        return list(run(tmp_path, parts, None, "2 h", log_period="1 h").signals()["t.a"])

    assert first([(1, 5), (2, 6)]) == [5, 5, 6]
    assert first([(1, 5), (2, 6)], at_end="repeat") == [6, 5, 6]
    assert first([(30, 5), (31, 6)], at_start="shift") == [5, 6, 6]
    with pytest.raises(InputError, match="at_start"):
        first([(30, 5), (31, 6)])


def test_a_space_after_utc_does_not_move_the_start():
    assert Calendar.of("2024-03-01 06:00 UTC ", "Europe/Berlin").start == 1709272800  # date -u -d ... +%s
