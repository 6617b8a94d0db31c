"""The same table, however it was saved; or the line and column of its fault."""

import datetime
import os
import shutil

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.io import savemat

from helpers import DATA, needs_data, run, scenario
from sluiceway import InputError, Scenario
from sluiceway.tables.names import ASM1, ASM3
from sluiceway.tables.reading import read_table
from sluiceway.tables.table import Hints

EXPECTED = [[1200.5, 30], [980, 31.25], [1010, 0.5]]
FORMS = {
    "plain": "time [h],Q [m3/h],S_NH\n0,1200.5,30\n1,980,31.25\n2,1010,0.5\n",
    "german": "Zulauf März\n\nZeit;Q [m³/h];Snh\nh;m³/h;\n0;1.200,5;30\n1;980;31,25\n2;1.010;0,5\n",
    "quoted": 'sep=,\nTIME (h),Q (M3/H),S.NH\n"0","1200,5","30"\n"1","980","31,25"\n"2","1010","0,5"\n',
    "spaces": "# a remark\n  t [min]   Q [m3/h]  snh\n  0  1.2005D+03  30\n 60  980  31.25\n120  1010  .5\n",
    "dates": "Date\tQ [m3/h]\tS_NH\n31.12.2024 23:00\t1200.5\t30\n01.01.2025\t980\t31.25\n"
    "01.01.2025 01:00\t1010\t0.5\n",
    "zones": "Q [m3/h],timestamp,S_NH\n1200.5,2025-03-30T01:00+01:00,30\n980,2025-03-30T03:00+02:00,31.25\n"
    "1010,2025-03-30T02:00Z,0.5\n",
    "two_columns": "Date,Time,Q [m3/h],S_NH\n2025-01-01,00:00,1200.5,30\n2025-01-01,01:00,980,31.25\n"
    "2025-01-01,02:00,1010,0.5\n,,,\n",
    "modelica": "#1\ndouble feed(3,3) # t Q[m3/h] Snh\n0, 1200.5, 30\n3600, 980, 31.25 # peak\n"
    "7200, 1010, 0.5\n",
}


def read(folder, content, name="t.csv", **hints):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(folder / name, Hints(**hints))


def assert_expected(table):
    assert (list(table.times), table.names, table.values.tolist()) == (
        [0, 3600, 7200],
        ["Q", "S_NH"],
        EXPECTED,
    )


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("encoding", "line_end"), [("utf-8-sig", "\r\n"), ("utf-16", "\n"), ("cp1252", "\r")]
)
def test_text_in_any_form(tmp_path, form, encoding, line_end):
    table = read(tmp_path, FORMS[form].replace("\n", line_end).encode(encoding))
    assert_expected(table)
    assert table.units[0].replace("³", "3") == "m3/h"


def test_a_unit_in_the_heading_outlasts_a_dash_below_and_a_stray_byte(tmp_path):
    table = read(tmp_path, b"Zulauf M\xe4rz\n" + "time,Q [m³/h]\nh,-\n0,1\n1,2\n".encode())
    assert (table.units, list(table.times)) == (["m³/h"], [0, 3600])
    with pytest.raises(InputError, match=r'"Q \[m3/h\]" has the unit m3/d in the row below'):
        read(tmp_path, "time,Q [m3/h]\nh,m3/d\n0,1\n1,2\n")


def test_workbooks_and_matrices(tmp_path):
    book = openpyxl.Workbook()
    for row in (
        ["Plant A"],
        ["Date", "Q", "Snh"],
        *([datetime.datetime(2025, 1, 1, k), *each] for k, each in enumerate(EXPECTED)),
    ):
        book.active.append(row)
    book.save(tmp_path / "t.xlsx")
    assert_expected(read_table(tmp_path / "t.xlsx"))
    savemat(tmp_path / "t.mat", {"feed": np.column_stack([range(3), EXPECTED])})
    assert_expected(read_table(tmp_path / "t.mat", Hints(columns=["t [h]", "Q", "S_NH"])))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("time,a,b\n0,,1\n1,3,2\n", "line 2, column 2 (a): the cell is empty"),
        ("time,a\n0,1\n1,30.044.50\n", 'line 3, column 2 (a): "30.044.50"'),
        ("time,a\n0,1\n\n2,1\n1,1\n", "line 5, column 1 (time): the time runs backwards"),
        ("time,a\n0,1\n1,Bad\n", 'line 3, column 2 (a): "Bad"'),
        ("time,a\n0,1\n1,inf\n", "line 3, column 2"),
        ("time,a\n0,1\n1,2,5\n", "line 3, column 3"),
        ("time;a\n0;1,234\n1;2,500\n", "decimals or thousands"),
        ("date,a\n01/02/2024,1\n01/03/2024,2\n", "Say which with date_format"),
        ("0,1\n1,2\n", "no header"),
        ("date,a\n729,1\n730.25,2\n", "Format them as dates"),
        ("time,a,a\n0,1,2\n", "both"),
    ],
)
def test_a_fault_is_refused_with_its_place(tmp_path, text, words):
    with pytest.raises(InputError, match=r"t\.csv") as error:
        read(tmp_path, text)
    assert words in str(error.value)


@pytest.mark.parametrize(
    ("fill", "expected"), [("linear", [1, 1, 2, 5]), ("hold", [1, 1, 1, 5]), (0, [0, 1, 0, 5])]
)
def test_gaps_are_filled_only_as_told(tmp_path, fill, expected):
    assert list(read(tmp_path, "time,a\n0,\n1,1\n2,#N/A\n5,5\n", fill=fill).column("a")) == expected


@given(
    st.lists(st.lists(st.floats(-1e9, 1e9), min_size=2, max_size=2), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), ("\t", ","), (" ", "."), ("|", ".")]),
)
def test_numbers_come_back_exactly(tmp_path_factory, rows, marks):
    separator, decimal = marks
    lines = [["time", "a", "b"], *([f"{k}.0", *map(repr, row)] for k, row in enumerate(rows))]
    text = "".join(separator.join(cell.replace(".", decimal) for cell in line) + "\n" for line in lines)
    assert read(tmp_path_factory.getbasetemp(), text, missing=[]).values.tolist() == rows


@given(st.sampled_from(list(FORMS.values())), st.data())
def test_a_damaged_file_is_read_or_refused_but_never_crashes(tmp_path_factory, text, data):
    """`make fuzz` runs this for ten minutes."""
    pieces = st.one_of(
        st.text(max_size=4),
        st.sampled_from([*',;\t\n"[]()#:-./', "1e999", "nan", "time", "9" * 30, "\n0,1,2"]),
    )
    for _ in range(data.draw(st.integers(1, 5))):
        at = data.draw(st.integers(0, len(text)))
        text = text[:at] + data.draw(pieces) + text[at + data.draw(st.integers(0, 12)) :]
    hints = data.draw(
        st.sampled_from(
            [{}, {"fill": "linear"}, {"columns": ["t", "a", "b"]}, {"date_format": "%d.%m.%Y %H:%M"}]
        )
    )
    try:
        table = read(tmp_path_factory.getbasetemp(), text, f"{os.getpid()}.csv", **hints)
    except InputError as error:
        assert ".csv" in str(error)  # noqa: PT017
    else:
        assert np.isfinite(table.values).all() and (np.diff(table.times) >= 0).all()  # noqa: PT018


@needs_data
@pytest.mark.parametrize(
    ("name", "columns", "reference"),
    [
        (
            "dryinfluent.ascii",
            ["t", "S_S", "X_BH", "X_S", "X_I", "S_NH", "S_I", "S_ND", "X_ND", "Q"],
            "bsm1/influent_dry.csv",
        ),
        ("dryinfluent.csv", ["t", *ASM1, "-", "Q", *"-" * 6], "bsm1/influent_dry.csv"),
        ("raininfluent.mat", ["t", *ASM1, "-", "Q"], "bsm1/influent_rain.csv"),
        ("dryinfluent_asm3.xlsx", ["t", *ASM3, "Q", *"-" * 6], "asm3/influent_dry.csv"),
        ("Inf_rain_CombiTimeTable.txt", None, "bsm1/influent_rain.csv"),
    ],
)
def test_influents_as_they_circulate(name, columns, reference):
    table, clean = (
        read_table(DATA / "wild" / name, Hints(columns, time_unit="d")),
        np.genfromtxt(DATA / reference, delimiter=",", names=True),
    )
    np.testing.assert_allclose(table.times[:1344], 900 * np.arange(1344))
    for each in set(table.names) - {"S_I"} if columns is None else table.names:
        np.testing.assert_allclose(table.column(each)[:1344], clean[each], rtol=1e-4, atol=1e-4, err_msg=each)


@needs_data
def test_a_scada_export_and_the_damaged_file():
    path = DATA / "wild/scada_201301_first7days.txt"
    assert "Cond_ns" in read_table(path, Hints(date_format="%d-%m-%y %H:%M")).remarks.left_out
    table = read_table(path, Hints(date_format="%d-%m-%y %H:%M", fill=0))
    assert (list(table.times), table.column("TSS_line3")[1]) == (list(range(0, 2016 * 300, 300)), 167.7246094)
    with pytest.raises(InputError, match=r'line \d+, column 16 \(Q\): "30.044.50"'):
        read_table(DATA / "wild/raininfluent.csv", Hints(["t [d]", *ASM1, "-", "Q", *"-" * 6], fill="linear"))


@needs_data
@pytest.mark.parametrize("dry", ["dryinfluent.ascii", "dryinfluent.csv"])
def test_data_takes_the_iwa_files_under_their_own_names(tmp_path, dry):
    for name in (dry, "raininfluent.mat"):
        shutil.copy(DATA / "wild" / name, tmp_path)
    document = {"duration": "28 d", "components": {"influent": {"kind": "bsm1-influent", "weather": "rain"}}}
    wild, clean = (
        Scenario(document, data=each).run(tmp_path / "run", overwrite=True, report=False).signals()
        for each in (tmp_path, DATA / "bsm1")
    )
    np.testing.assert_allclose(wild, clean, rtol=1e-5)


def test_flow_cod_and_ammonium_become_components(tmp_path):
    (tmp_path / "lab.csv").write_text("time;Flow [m3/h];COD [mg/L];NH4-N [mg N/L]\n0;100;381,19;31,56\n")
    keys = {"kind": "plant-data", "file": tmp_path / "lab.csv", "at_end": "hold"}
    first = run(tmp_path, {"f": keys}).signals("f.Q", "f.S_S", "f.X_S", "f.X_BH", "f.X_ND").iloc[0]
    assert list(first) == pytest.approx([2400, 69.5, 202.32, 28.17, 10.59])
    third = run(tmp_path, {"f": keys | {"biology": "ASM3", "fractions": {"S_S": 0.3}}}).signals().iloc[0]
    assert (third["f.S_S"], third[["f.S_I", "f.S_S", "f.X_I", "f.X_S", "f.X_H"]].sum()) == pytest.approx(
        (114.357, 381.19)
    )
    with pytest.raises(InputError, match="more than all"):
        scenario({"f": keys | {"fractions": {"S_S": 0.9}}}).check()
