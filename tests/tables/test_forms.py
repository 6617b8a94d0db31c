"""One table in random mixes of the forms in which plants export it."""

import csv
import io
import os
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from helpers import DATA, needs_data
from sluiceway import InputError
from sluiceway.tables.gproms import read_store
from sluiceway.tables.reading import read_table
from sluiceway.tables.table import Hints

BERLIN = ZoneInfo("Europe/Berlin")
COUNT = 9
FLOW = 1200.5 + 37.25 * np.arange(COUNT)
LAB = np.linspace(0.05, 8.05, COUNT)
BEGINNINGS = ["2024-03-30 23:00", "2024-10-26 22:00", "2023-12-31 19:00", "2024-03-01 05:00"]

# How each form heads and writes the time. The dates are Berlin's unless they say otherwise.
TIMES = {
    "iso": (["Timestamp"], lambda t: [f"{t:%Y-%m-%d %H:%M}"]),
    "offset": (["time"], lambda t: [t.isoformat()]),
    "utc": (["DateTime"], lambda t: [f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%S}.000Z"]),
    "utc in the heading": (["Time (UTC)"], lambda t: [f"{t.astimezone(UTC):%Y/%m/%d %H:%M}"]),
    "abbreviation": (["Timestamp"], lambda t: [f"{t:%Y-%m-%d %H:%M:%S %Z}"]),
    "zone's name": (["Timestamp"], lambda t: [f"{t:%Y-%m-%d %H:%M} Europe/Berlin"]),
    "german": (["Datum", "Uhrzeit"], lambda t: [f"{t:%d.%m.%Y}", f"{t:%H:%M}"]),
    "american": (["Date", "Time"], lambda t: [f"{t.month}/{t.day}/{t.year}", f"{t:%I:%M %p}"]),
    "british": (["Date"], lambda t: [f"{t:%d/%m/%Y %H:%M}".removesuffix(" 00:00")]),
    "historian": (["Time"], lambda t: [f"{t:%d-%b-%y %H:%M:%S}"]),
    "in words": (["Date"], lambda t: [f"{t:%a, %B %d, %Y %I:%M %p}"]),
    "fields": (["Year", "Month", "Day", "Hour", "Minute"], lambda t: list(t.timetuple()[:5])),
    "serial": (
        ["Timestamp"],
        lambda t: [round((t.replace(tzinfo=None) - datetime(1899, 12, 30)) / timedelta(1), 5)],
    ),
    "unix": (["timestamp"], lambda t: [int(t.timestamp())]),
}


def rows_of(form):
    first = datetime.fromisoformat(form["beginning"]).replace(tzinfo=UTC)
    moments = [(first + timedelta(minutes=30 * k)).astimezone(BERLIN) for k in range(COUNT)]
    headings, write = TIMES[form["time"]]
    lab = ["<0.1" if form["limit"] and not k else float(round(each, 2)) for k, each in enumerate(LAB)]
    lab = [each if k % 4 == 0 or not form["sparse"] else None for k, each in enumerate(lab)]
    flow = [-9999 if form["sentinel"] and k == 3 else float(each) for k, each in enumerate(FLOW)]
    remarks = ['pump 2 "off",\nsee log' if k == 2 else None for k in range(COUNT)]
    if form["layout"] == "wide":
        header = [*headings, "Q [m3/h]", "NH4 [mg N/L]", *["Remark"] * form["remarks"]]
        rows = [[*write(t), flow[k], lab[k], *[remarks[k]] * form["remarks"]] for k, t in enumerate(moments)]
    else:
        header = ["TagName", *headings, "Value", "Unit", "Quality"]
        rows = [
            [
                tag,
                *write(t),
                0 if (tag, k) == ("Q", 5) else values[k],
                unit,
                "Bad" if (tag, k) == ("Q", 5) else "Good",
            ]
            for k, t in enumerate(moments)
            for tag, values, unit in (("Q", flow, "m3/h"), ("NH4", lab, "mg N/L"))
            if values[k] is not None
        ]
        rows = sorted(rows, key=lambda row: row[0]) if form["layout"] == "by tag" else rows
    rows = rows[::-1] if form["newest first"] else rows
    title = [["Works north"], ["Exported", "2025-01-05", "08:15"], []] * form["title"]
    return [*title, header, *rows, *[[], ["Mean", 1.5]] * form["footer"]], first.timestamp()


def saved(folder, rows, kind):
    path = folder / f"{os.getpid()}.{'xlsx' if kind == 'workbook' else 'csv'}"
    if kind == "workbook":
        book = openpyxl.Workbook()
        for row in rows:
            book.active.append(row)
        book.save(path)
        return path
    separator, decimal, quoting, encoding = kind

    def text(cell):
        return str(cell).replace(".", decimal) if isinstance(cell, float) or cell == "<0.1" else cell

    csv.writer(file := io.StringIO(), delimiter=separator, quoting=quoting).writerows(
        map(text, row) for row in rows
    )
    path.write_bytes(file.getvalue().encode(encoding))
    return path


FORMS = st.fixed_dictionaries(
    {
        "beginning": st.sampled_from(BEGINNINGS),
        "time": st.sampled_from(list(TIMES)),
        "layout": st.sampled_from(["wide", "by time", "by tag"]),
    }
    | dict.fromkeys(
        ("limit", "sparse", "sentinel", "remarks", "newest first", "title", "footer"), st.booleans()
    )
)
FILES = st.just("workbook") | st.tuples(
    st.sampled_from(",;\t|"),
    st.sampled_from(".,"),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)


@settings(max_examples=600)
@given(FORMS, FILES)
@pytest.mark.slow
def test_each_mix_of_forms_gives_the_same_numbers(tmp_path_factory, form, kind):
    rows, first = rows_of(form)
    hints = Hints(timezone="Europe/Berlin", fill="linear" if form["sentinel"] else None)
    table = read_table(saved(tmp_path_factory.getbasetemp(), rows, kind), hints)
    assert dict(zip(table.names, table.units, strict=True)) == {"Q": "m3/h", "NH4": "mg N/L"}
    np.testing.assert_array_equal(table.times, 1800 * np.arange(COUNT))
    np.testing.assert_allclose([table.column("Q"), table.column("NH4")], [FLOW, LAB], rtol=1e-12)
    if form["time"] in ("american", "british") and form["beginning"] == BEGINNINGS[-1]:
        assert "could be %d/%m/%Y or %m/%d/%Y" in table.dated.doubt
    else:
        assert (table.dated.first, table.dated.doubt) == (first, "")


def read(folder, text, **hints):
    (folder / "t.csv").write_text(text, encoding="utf-8")
    return read_table(folder / "t.csv", Hints(**hints))


@pytest.mark.parametrize(
    ("text", "hours"),
    [
        ("Date,Hour,a\n2024-03-01,23,1\n2024-03-01,24,2\n2024-03-02,1,3\n", [0, 1, 2]),
        ("Date,Time,a\n2024-03-01,23:00,1\n2024-03-01,24:00,2\n2024-03-02,01:00,3\n", [0, 1, 2]),
        ("Date,Time,a\n2024-03-01,0.75,1\n2024-03-02,0,2\n2024-03-02,0.25,3\n", [0, 6, 12]),
        ("Date,Time,a\n20240301,2300,1\n20240302,0,2\n20240302,130,3\n", [0, 1, 2.5]),
        ("Date,Time,a\n2024-03-01,22:00,1\n,23:00,2\n2024-03-02,00:00,3\n", [0, 1, 2]),
        ("Date,time [h],a\n2024-03-01,0,1\n2024-03-02,24,2\n2024-03-03,48,3\n", [0, 24, 48]),
        ("Date,time [d],a\n2024-03-01,0,1\n2024-03-02,1,2\n2024-03-03,2,3\n", [0, 24, 48]),
        ("No,Sampled,a\n1,2024-03-01,1\n2,2024-03-03,2\n3,2024-03-04,3\n", [0, 48, 72]),
        ("time,a\n0:00,1\n25:30:00,2\n2 days 01:00:00,3\n", [0, 25.5, 49]),
        ("time_h,a\n0,1\n1,2\ntime_h,a\n2,3\n", [0, 1, 2]),
        ("Date,a\nmm/dd/yyyy,MGD\n01/02/2024,1\n01/03/2024,2\n01/04/2024,3\n", [0, 24, 48]),
        ("time [h],a,Quality\n0,1,Good\n1,0,Bad\n2,3,Good\n", [0, 1, 2]),
        ("time [h],Tag,Value,Quality\n0,a,1,192\n1,a,0,0\n2,a,3,192\n", [0, 1, 2]),
        ("time [h] a\n0 1\n1 2\n2 3\nEnd of report\n", [0, 1, 2]),
    ],
)
def test_further_forms(tmp_path, text, hours):
    table = read(tmp_path, text)
    assert (list(table.times / 3600), list(table.column("a"))) == (hours, [1, 2, 3])


def test_several_places_in_one_table_stay_apart(tmp_path):
    table = read(tmp_path, "time,Line,Q,NH4\n0,north,1,5\n0,south,2,6\n60,north,3,7\n60,south,4,8\n")
    assert (table.names, table.values[1].tolist()) == (
        ["north.Q", "north.NH4", "south.Q", "south.NH4"],
        [3, 7, 4, 8],
    )


def test_a_spreadsheets_elapsed_times(tmp_path):
    rows = [["time", "a"], *([timedelta(hours=each), each] for each in (0, 12, 36))]
    assert list(read_table(saved(tmp_path, rows, "workbook")).times / 3600) == [0, 12, 36]


def test_a_usual_sentinel_is_a_value_among_its_like(tmp_path):
    assert read(tmp_path, "time,power\n0,-870\n1,-999\n").values[1, 0] == -999
    assert read(tmp_path, "time,a\n0,8\n1,-999\n", missing=[]).values[1, 0] == -999
    assert read(tmp_path, "time,a\n0,8\n1,-1\n", missing=[-1], fill="hold").values[1, 0] == 8


@pytest.mark.parametrize(
    ("text", "hints", "words"),
    [
        ("time,a\n0,1\n1,-9999\n", {}, '"-9999" is taken for a gap'),
        ("time,a\n0,7\n1,Off\n2,8\n", {}, '"Off" is not a number'),
        (
            "date,a\n2024-03-31 01:30,1\n2024-03-31 02:30,2\n",
            {"timezone": "Europe/Berlin"},
            "skip 2024-03-31 02:30",
        ),
        ("date,a\n2024-10-27 02:15,1\n2024-10-27 02:45,2\n2024-10-27 02:15,3\n", {}, "name the zone"),
        ("date,a\n2024-03-01 01:00 IST,1\n", {}, '"IST" is no time zone that is known'),
        ("time,a\n23:00,1\n23:30,2\n00:00,3\n", {}, "add a column of dates"),
        ("time,Tag,Value,Status\n0,a,1,0\n1,a,2,4\n", {}, "List the good ones in good_quality"),
        ("time,Tag,Value,Unit\n0,a,1,L/s\n1,a,2,m3/h\n", {}, "several units"),
        ("time,a,b\n0,1,x\n1,2,y\n", {"use": ["b"]}, "b cannot be used"),
    ],
)
def test_a_refusal_names_the_true_cause(tmp_path, text, hints, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, text, **hints)


def test_a_long_file_is_the_same_across_its_blocks_and_names_a_late_fault(tmp_path):
    count = 60_000
    lines = [f'{k};{k},5;"two\nlines"' if k % 997 == 0 else f"{k};{k},5;" for k in range(count)]
    text = "time;a;note\n" + "\n".join(lines)
    np.testing.assert_array_equal(read(tmp_path, text).column("a"), np.arange(count) + 0.5)
    with pytest.raises(InputError, match=f"line {text.count(chr(10)) + 2}, column 2"):
        read(tmp_path, f"{text}\n{count};1,2,3")


@needs_data
def test_real_files_from_a_laboratory_a_simulator_and_gproms():
    lab = read_table(DATA / "wild/FuerstenwaldeNurDaten.txt", Hints(time_unit="d"))
    assert (lab.times[0], lab.column("S_S")[0], lab.column("T")[0]) == (86400, 163.8, 8.5)
    result = read_table(DATA / "wild/AircraftVehicleDemonstrator.mat")
    assert (result.times[-1], np.diff(result.times).min()) == (1, 0)
    assert "steps back" in result.remarks.notes[0]
    stored = read_store(DATA / "wild/Case_B0.gSTORE")
    assert stored[0] == ("Flowsheet.CoolerKODrum001.Q", "W", 1.592333837830381e7)
