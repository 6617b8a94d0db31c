"""The standard library's tables: against SciPy, and against its own C code where it is installed."""

import itertools

import numpy as np
import pytest
from scipy.interpolate import Akima1DInterpolator, PchipInterpolator, RegularGridInterpolator
from scipy.io import savemat

from helpers import (
    INTERFACES,
    fmu_of,
    modelica,
    needs_msl,
    needs_omc,
    run,
    scenario,
    simulate,
    slow_except,
    source_of,
)
from model.omc_judge import differences
from sluiceway import InputError, RunError, sweep

pytestmark = needs_omc

X = np.array([0, 1, 2, 3, 4, 5.0])
Y = np.array([1, 3, 2, 2.5, 6, 5])
MATRIX = "[" + "; ".join(f"{x}, {y}" for x, y in zip(X, Y, strict=True)) + "]"
SURFACE = "[0, 1, 2, 4, 4.5; 0, 1, 3, 2, 0; 1, 4, 0, 5, 1; 3, 2, 2, 7, 3; 3.5, 1, 0, 2, 8]"


def binding(kind, question, inputs):
    """Return a table as the standard library declares it, so that these tests need no copy of that."""
    return f"""class Handle extends ExternalObject;
      function constructor input String tableName; input String fileName; input Real table[:, :];
        input Integer smoothness; input Integer extrapolation; input Integer columns[1] = {{2}};
        input Real startTime = -100; input Real shiftTime = 0; output Handle handle;
        external "C" handle = ModelicaStandardTables_{kind}_init3(tableName); end constructor;
      function destructor input Handle handle; external "C" close(handle); end destructor; end Handle;
    function at input Handle handle; input Real {inputs}; output Real y;
      external "C" y = ModelicaStandardTables_{kind}_{question}(handle); end at;"""


def with_table(kind, arguments, at="1, time"):
    declared = f"parameter Handle table = Handle({arguments}); output Real y = at(table, {at});"
    return (
        f"{binding(kind, 'getValue', 'a, b')}\n{declared} output Real area(start=0, fixed=true); equation "
        f"der(area) = y;"
    )


# By smoothness and extrapolation, as the standard library numbers them.
METHODS = {
    "1, 1": lambda t: np.interp(t, X, Y),
    "1, 2": lambda t: np.where(t > 5, 10 - t, np.interp(t, X, Y)),
    "1, 3": lambda t: np.interp(t % 5, X, Y),
    "3, 1": lambda t: Y[np.minimum(t, 5).astype(int)],
    "2, 1": lambda t: Akima1DInterpolator(X, Y)(np.minimum(t, 5)),
    "6, 3": lambda t: Akima1DInterpolator(X, Y, method="makima")(t % 5),
    # PCHIP has other slopes at the ends.
    "4, 1": lambda t: np.where((t > 1) & (t < 4), PchipInterpolator(X, Y)(t), np.nan),
}


@pytest.mark.parametrize("kind", ["CombiTimeTable", "CombiTable1D"])
@pytest.mark.parametrize("method", slow_except(METHODS, "1, 1", "2, 1"))
def test_interpolation(tmp_path, kind, method):
    text = with_table(kind, f'"NoName", "NoName", {MATRIX}, {method}')
    for interface in INTERFACES:
        result = simulate(fmu_of(tmp_path, f"model M {text} end M;"), 7.4, 0.37, interface)
        expected = METHODS[method](result["time"])
        np.testing.assert_allclose(result["y"][expected > 0], expected[expected > 0], 1e-10)


def test_two_dimensions(tmp_path):
    text = with_table("CombiTable2D", f'"NoName", "NoName", {SURFACE}, 1, 2', "time - 1, 6 - time")
    result = simulate(fmu_of(tmp_path, f"model M {text} end M;"), 6, 0.3)
    cells = np.loadtxt(SURFACE.strip("[]").split(";"), delimiter=",")
    exact = RegularGridInterpolator(
        (cells[1:, 0], cells[0, 1:]), cells[1:, 1:], bounds_error=False, fill_value=None
    )
    np.testing.assert_allclose(result["y"], exact((result["time"] - 1, 6 - result["time"])), 1e-10, 1e-12)


def from_file(folder, name, extrapolation=1):
    arguments = f'"feed", "{name}", fill(0.0, 0, 2), 1, {extrapolation}'
    return modelica(folder, with_table("CombiTimeTable", arguments))


def write_text(path, rows):
    lines = [f"{x!r}\t{y!r} # a comment" for x, y in rows]
    path.write_text("\r\n".join(["#1", "double other(1,2)", "0 0", f"double feed({len(rows)},2)", *lines]))


@pytest.mark.parametrize("name", ["feed.txt", "feed.csv", "feed.mat"])
def test_a_long_file_with_one_narrow_peak_is_inside_the_fmu(tmp_path, name):
    rows = [(float(n), 1000.0 * (n == 7001)) for n in range(10_000)]
    write_text(tmp_path / "feed.txt", rows)
    np.savetxt(tmp_path / "feed.csv", rows, delimiter=",")
    savemat(tmp_path / "feed.mat", {"feed": rows})
    from_file(tmp_path, name)
    fmu = fmu_of(tmp_path, (tmp_path / "M.mo").read_text())
    (tmp_path / name).unlink()
    assert simulate(fmu, 9000, 9000)["area"][-1] == pytest.approx(1000)


@pytest.mark.slow
def test_a_changed_file_is_read_again_and_travels_with_a_sweep(tmp_path):
    kpis = {"area": {"kind": "final", "of": "plant.area"}}
    for level in (1.0, 2.0):
        write_text(tmp_path / "feed.txt", [(0.0, level), (9.0, level)])
        system = scenario({"plant": from_file(tmp_path, "feed.txt")}, duration="3 s", kpis=kpis)
        assert system.run(tmp_path / "run", overwrite=True, report=False).kpis["area"] == pytest.approx(
            3 * level
        )
    assert list(sweep(system, {"seed": [0]}, folder=tmp_path / "sweep", workers=1).area) == pytest.approx([6])


def test_a_controller_predicts_with_the_table(tmp_path):
    text = with_table("CombiTimeTable", f'"NoName", "NoName", {MATRIX}, 3, 1').replace("= y;", "= y - u;")
    nmpc = {
        "kind": "nmpc",
        "period": "1 s",
        "horizon": 2,
        "substeps": 200,
        "track": {"area": {"setpoint": 0}},
        "moves": {"u": {}},
    }
    parts = {"plant": modelica(tmp_path, f"input Real u(start=0); {text}"), "c": nmpc}
    result = run(tmp_path, parts, {"plant.u": "c.u", "c.state": "plant"}, "5 s", log_period="1 s")
    np.testing.assert_allclose(result.signals()["c.u"].iloc[:5], Y[:5], atol=0.02)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("#1\ndouble feed(3,2)\n0 1\n1 2", "feed.txt:2: feed is declared as 3 by 2, but has 4"),
        ("#1\ndouble food(1,2)\n0 1", "Choose from: food"),
        ("#1\ndouble feed(2,2)\n0 1\n1 x", "feed.txt:4: could not convert"),
        ("#1\ndouble feed(2,2)\n1 1\n0 2", "must rise, but 0 follows 1"),
    ],
)
def test_a_bad_file_is_refused_by_cause(tmp_path, content, cause):
    (tmp_path / "feed.txt").write_text(content)
    with pytest.raises(InputError, match=cause):
        run(tmp_path, {"plant": from_file(tmp_path, "feed.txt")})


def test_no_extrapolation_stops_the_run(tmp_path):
    write_text(tmp_path / "feed.txt", [(0.0, 1.0), (2.0, 1.0)])
    with pytest.raises(RunError, match="outside its range"):
        run(tmp_path, {"plant": from_file(tmp_path, "feed.txt", 4)}, duration="3 s")


@pytest.mark.slow
@needs_msl
def test_every_method_equals_the_standard_librarys_own(tmp_path):
    smooth = (
        "LinearSegments ContinuousDerivative ConstantSegments MonotoneContinuousDerivative1 "
        "MonotoneContinuousDerivative2 ModifiedContinuousDerivative"
    )
    uneven = "[0, 1; 0.7, 3; 2, 2; 2.5, 2.2; 4, 6; 5, 1]"
    lines = ["import Modelica.Blocks.Types.*; import Modelica.Blocks.*;"]
    methods = itertools.product(smooth.split(), ("HoldLastPoint", "LastTwoPoints", "Periodic"))
    for n, (smoothness, extrapolation) in enumerate(methods):
        keys = f"smoothness=Smoothness.{smoothness}, extrapolation=Extrapolation.{extrapolation}"
        lines.append(
            f"Sources.CombiTimeTable t{n}(table={uneven}, {keys}, startTime=0.51, shiftTime=1.503, "
            f"offset={{1}});"
        )
        lines.append(f"Tables.CombiTable1Ds s{n}(table={uneven}, {keys}, u=time - 2.013);")
        lines.append(f"Tables.CombiTable1Dv v{n}(table=[1, 2; 3, 5], {keys}, u={{time - 2.013}});")
        if smoothness in smooth.split()[:3]:  # A surface has no other methods.
            inputs = "u1=time/2 - 1.013, u2=2.4 + 3*sin(2*time)"
            lines.append(f"Tables.CombiTable2Ds w{n}(table={SURFACE}, {keys}, {inputs});")
    lines.append("Sources.CombiTimeTable jump(table=[0, 0; 1.01, 0; 1.01, 1; 3, 2; 3, 4], timeScale=2);")
    gaps = differences(source_of(tmp_path, "model M\n" + "\n".join(lines) + "\nend M;"), 12)
    assert {name: gap for name, gap in gaps.items() if ".y" in name and not gap < 1e-8} == {}
