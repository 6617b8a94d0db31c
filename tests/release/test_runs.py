"""The run folders of release cd432a1 open whole, and give their reports.

That release wrote the folders of runs2.zip, of which only report.html is left out. The folder `expected` has
what its own `Run` read from each, and the table that its `report` exported. Never write the archive again:
if one of these tests fails, migrate on reading.
"""

import html

import openpyxl
import pytest

from release.archives import assert_holds, columns_of, read_json, unpack
from sluiceway import Run, compare, report

# Between them, these runs have every optional part of summary.json. Each is given with its workbook's sheets.
SHEETS = {
    # A start with a time zone, prices, KPIs by day, a permit by periods, a flowsheet, solvers and plans.
    "works": {"Verdict", "KPIs", "Permit", "Periods", "Signals"},
    # Dates from a table, a broken permit, a KPI and a limit without a value, and warnings.
    "dated": {"Verdict", "KPIs", "Permit", "Periods", "Signals"},
    "steady": {"Verdict", "KPIs", "Signals"},
    "failed": {"Verdict", "Signals"},
    # A foresight bound, and the run for which it was found.
    "bound": {"Verdict", "KPIs", "Permit", "Signals"},
    "given": {"Verdict", "KPIs", "Permit", "Signals"},
}
ROUNDING = 1e-12


@pytest.fixture
def stored(tmp_path):
    return unpack("runs2.zip", tmp_path)


@pytest.mark.parametrize("name", SHEETS)
def test_a_run_opens_whole(stored, name):
    run = Run(stored / name)
    contents = {
        "status": run.status,
        "kpis": run.kpis,
        "units": run.units,
        "signals": columns_of(run.signals()),
        "periods": columns_of(run.periods()),
        "solves": columns_of(run.solves()),
        "plans": columns_of(run.plans()),
    }
    expected = read_json(stored / "expected" / f"{name}.json")
    if "dates" in expected:
        contents["dates"] = [date.isoformat() for date in run.signals(dates=True).index]
    assert_holds(contents, expected, ROUNDING)
    assert_holds(run.summary, read_json(stored / name / "summary.json"), tolerance=0)
    assert run.folder == stored / name


@pytest.mark.parametrize("name", SHEETS)
def test_a_run_gives_its_reports(stored, name):
    run = Run(stored / name)
    summary = read_json(stored / name / "summary.json")
    page = html.unescape(report(run).read_text(encoding="utf-8"))
    texts = [summary["title"], summary["message"], *summary["notes"], *summary["warnings"], *summary["plots"]]
    assert [text for text in texts if text not in page] == []
    assert summary["title"] in html.unescape(run._repr_html_())

    table = report(run, stored / "signals.csv").read_text(encoding="utf-8")
    assert table == (stored / "expected" / f"{name}.csv").read_text(encoding="utf-8")
    workbook = openpyxl.load_workbook(report(run, stored / "run.xlsx"))
    assert set(workbook.sheetnames) >= SHEETS[name]


def test_a_run_is_compared_with_its_bound(stored):
    comparison = compare(stored / "bound", stored / "given")
    expected = read_json(stored / "expected" / "bound-against-given.json")
    assert "energy above the bound" in expected["index"]
    assert_holds(columns_of(comparison.kpis()), expected, ROUNDING)


def test_all_runs_stand_side_by_side(stored):
    comparison = compare(*(stored / name for name in SHEETS))
    assert list(comparison.kpis().columns) == list(SHEETS)
    assert comparison.report(stored / "comparison.html").is_file()
