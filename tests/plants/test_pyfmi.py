"""PyFMI as the importer: the same results as FMPy, and clear refusals."""

import importlib.util
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pytest

from helpers import TANK, fmu_of, modelica, run, scenario, table
from sluiceway.codegen.platforms import native
from sluiceway.errors import InputError, RunError
from sluiceway.plants.fmu import archive
from sluiceway.plants.fmu.importer import typed
from sluiceway.plants.fmu.instance import Instance
from sluiceway.plants.fmu.interface import Interface
from sluiceway.plants.fmu.pyfmi_instance import PyfmiInstance

needs_pyfmi = pytest.mark.skipif(
    importlib.util.find_spec("pyfmi") is None, reason="PyFMI is not installed; it comes from conda-forge"
)

FMI3 = """<fmiModelDescription fmiVersion="3.0" modelName="M" instantiationToken="0">
<CoSimulation modelIdentifier="M" canHandleVariableCommunicationStepSize="true"/>
<ModelVariables>
<Int8 name="small" valueReference="1" causality="input" start="0"/>
<UInt64 name="n" valueReference="2" causality="structuralParameter" variability="fixed" start="1"/>
</ModelVariables><ModelStructure/></fmiModelDescription>"""


@pytest.fixture
def fmi3(tmp_path):
    """The keys of an FMI 3 plant that can be checked, but not run."""
    with zipfile.ZipFile(tmp_path / "M.fmu", "w") as packed:
        packed.writestr("modelDescription.xml", FMI3)
        packed.writestr(f"binaries/{native().folders[3]}/M.so", "")
    return {"kind": "fmu", "file": str(tmp_path / "M.fmu")}


def tank(folder, importer, interpolation="hold"):
    components = {
        "plant": modelica(folder, TANK, importer=importer, parameters={"area": 2}),
        "feed": table(["time", "Q"], (0, 2), (1200, 5), (2400, 1), interpolation=interpolation),
    }
    return run(folder, components, {"plant.Q_in": "feed.Q"}).signals()


@needs_pyfmi
@pytest.mark.parametrize("interpolation", ["hold", "linear"])
def test_results_equal_those_of_fmpy(tmp_path, interpolation):
    expected = tank(tmp_path, "fmpy", interpolation)
    assert np.ptp(expected["plant.h"]) > 0.1
    assert tank(tmp_path, "pyfmi", interpolation).equals(expected)


@needs_pyfmi
def test_a_state_saved_under_one_importer_goes_on_under_the_other(tmp_path):
    file = Path(fmu_of(tmp_path, f"model M {TANK} end M;"))
    interface, folder = Interface(archive.description(file), file), tmp_path / "unpacked"
    archive.unpack(file, folder)
    both = [
        Instance(folder, interface, "co-simulation", print),
        PyfmiInstance(folder, interface, "co-simulation", print),
    ]
    levels = np.zeros((2, 1))
    for each in both:
        each.enter_initialization(1e-8, 0, lambda: None)
        each.exit_initialization()
    for time, (first, second) in ((0, both), (1200, both[::-1])):
        first.writer([interface.scalars["Q_in"]], np.array([5.0 + time]))()
        first.stepper()(time, 600)
        second.deserialize(first.serialize())
        for each, level in zip(both, levels, strict=True):
            each.stepper()(time + 600, 600)
            each.reader([interface.scalars["h"]], level)()
        assert levels[0] == pytest.approx(levels[1], rel=1e-7)
        assert levels[0] > 4.01
    for each in both:
        each.close(is_running=True)


@needs_pyfmi
def test_a_failure_is_told_in_the_words_of_the_fmu(tmp_path):
    text = 'output Real x(start=0, fixed=true); equation der(x) = 1; assert(x < 100, "it overflows");'
    with pytest.raises(RunError, match="it overflows"):
        run(tmp_path, {"plant": modelica(tmp_path, text, importer="pyfmi")})


@needs_pyfmi
def test_no_file_is_left_behind(tmp_path, monkeypatch):
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.chdir(scratch)
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    tank(tmp_path, "pyfmi")
    assert not list(scratch.iterdir())


def test_a_missing_pyfmi_is_refused_with_its_source(tmp_path, monkeypatch):
    for name in ("pyfmi", "pyfmi.fmi"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(InputError, match=r"needs PyFMI.*conda-forge"):
        scenario({"plant": modelica(tmp_path, TANK, importer="pyfmi")}).check()


@needs_pyfmi
@pytest.mark.parametrize("fmi", [2, 3])
def test_model_exchange_with_events_equals_that_under_fmpy(tmp_path, fmi):
    text = """model M input Boolean on(start=false); input Integer n(start=1);
    output Real x(start=0, fixed=true);
    output Integer count(start=0, fixed=true); equation der(x) = if on then n/100 else 0;
    when x > 7 then reinit(x, 0); count = pre(count) + 1; end when; end M;"""
    plant = {"kind": "fmu", "file": fmu_of(tmp_path, text, fmi=fmi), "mode": "model-exchange"}
    ours, theirs = (
        run(tmp_path, {"plant": plant | {"importer": each}}, {"plant.on": True, "plant.n": 2}).signals()
        for each in ("fmpy", "pyfmi")
    )
    assert list(theirs[["plant.x", "plant.count"]].iloc[-1]) == pytest.approx([2, 10])
    assert theirs.equals(ours)


def test_fmi_3_co_simulation_is_refused(fmi3):
    with pytest.raises(InputError, match=r'cannot load FMI 3.*importer = "fmpy"'):
        scenario({"plant": fmi3 | {"importer": "pyfmi"}}).check()


def test_a_structural_parameter_is_refused(fmi3):
    with pytest.raises(InputError, match="n is structural"):
        scenario({"plant": fmi3 | {"parameters": {"n": 2}}}).check()


def test_whole_numbers_never_wrap():
    scalars = Interface(FMI3.encode(), "M").scalars
    assert typed(scalars["small"], -128.0) == -128
    assert typed(scalars["n"], float(2**64 - 1)) == 2**64 - 1
    for value in (128.0, -129.0, np.nan):
        with pytest.raises(RunError, match="small is of type Int8"):
            typed(scalars["small"], value)
