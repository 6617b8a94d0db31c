"""The FMUs and the SSP package that release cd432a1 exported still run, and give its results.

That release exported the files of exports2.zip for a small tank:

- native.fmu has every kind of block that needs no Python, and native.toml closes its loop.
- system.ssp has the same blocks, the tank and its feed.
- hosted.fmu needs Python. It has a sensor, an ekf, a predictor, an nmpc and a user's own controller, in the
  state in which they had settled.

`expected` has what the release gave with each, while they were whole. Then their binaries and pythonfmu's
files were taken out. The tests put those back, from the FMUs' own C sources and from the installed
pythonfmu. Never write the archive again: if one of these tests fails, migrate on reading.
"""

import shutil
import subprocess
import sys
import zipfile
from importlib.util import find_spec
from pathlib import Path

import fmpy
import pytest

from release.archives import HERE, assert_holds, assert_same_signals, read_json, read_signals, unpack
from sluiceway import Scenario, inspect
from sluiceway.codegen.toolchain import compile_library

SIMULATION = 1e-5
# An optimiser stops within its tolerance, and so at another point on another processor.
OPTIMISER = 1e-3


@pytest.fixture
def stored(tmp_path):
    return unpack("exports2.zip", tmp_path)


def add_binary(fmu, library):
    """Add a shared library to an FMU, as its binary for this platform."""
    identifier = fmpy.read_model_description(fmu).coSimulation.modelIdentifier
    with zipfile.ZipFile(fmu, "a") as archive:
        archive.write(library, f"binaries/{fmpy.platform}/{identifier}{fmpy.sharedLibraryExtension}")


def compile_binary(fmu, scratch):
    """Give an FMU the binary that its own C sources compile to. `scratch` is a new folder."""
    shutil.unpack_archive(fmu, scratch, "zip")
    (source,) = fmpy.read_model_description(fmu).buildConfigurations[0].sourceFileSets[0].sourceFiles
    library = scratch / f"library{fmpy.sharedLibraryExtension}"
    fmi_headers = Path(fmpy.__file__).with_name("c-code")
    compile_library(scratch / "sources" / source, library, ["-O1", "-DDISABLE_PREFIX", f"-I{fmi_headers}"])
    add_binary(fmu, library)


def add_pythonfmu(fmu):
    """Give an FMU that needs Python the modules and the binary of the installed pythonfmu."""
    package = Path(find_spec("pythonfmu").origin).parent
    binaries = package / "resources" / "binaries" / fmpy.platform
    library = next(binaries.glob(f"*{fmpy.sharedLibraryExtension}"), None)
    if library is None:
        pytest.skip(f"pythonfmu has no binary for {fmpy.platform}")
    add_binary(fmu, library)
    with zipfile.ZipFile(fmu, "a") as archive:
        for module in package.glob("*.py"):
            archive.write(module, f"resources/pythonfmu/{module.name}")


def test_a_native_controller_runs_as_a_component(stored):
    compile_binary(stored / "native.fmu", stored / "scratch")
    run = Scenario(stored / "native.toml").run(stored / "run", report=False)
    expected = read_signals(stored / "expected" / "native.csv")
    assert_same_signals(run.signals(), expected, SIMULATION, floor=1e-7)


def test_an_inspection_has_the_same_members(stored):
    compile_binary(stored / "native.fmu", stored / "scratch")
    inspection = inspect(stored / "native.fmu")
    expected = read_json(stored / "expected" / "inspection.json")
    fields = expected["inputs"][0].keys()
    members = {"capabilities": inspection.capabilities}
    for group in ("inputs", "outputs", "parameters"):
        variables = getattr(inspection, group)
        members[group] = [{field: getattr(variable, field) for field in fields} for variable in variables]
    assert_holds(members, expected, tolerance=0)
    assert inspection.platforms == [fmpy.platform]


def test_a_package_runs_as_a_scenario(stored):
    tree = stored / "package"
    shutil.unpack_archive(stored / "system.ssp", tree, "zip")
    for fmu in tree.glob("resources/*.fmu"):
        compile_binary(fmu, stored / f"scratch-{fmu.stem}")
    package = Path(shutil.make_archive(stored / "whole", "zip", tree)).rename(stored / "whole.ssp")
    run = Scenario(package).set({"step": "1 min", "log_period": "15 min"}).run(stored / "run", report=False)
    expected = read_signals(stored / "expected" / "system.csv")
    assert_same_signals(run.signals(), expected, SIMULATION, floor=1e-7)


def test_a_controller_that_needs_python_runs_on_todays_sluiceway(stored):
    add_pythonfmu(stored / "hosted.fmu")
    # All such FMUs give their script one name, so only a new process is sure to import the stored one.
    files = [stored / name for name in ("hosted.fmu", "inputs.csv", "outputs.csv")]
    subprocess.run([sys.executable, HERE / "importer.py", *files], check=True)
    expected = read_signals(stored / "expected" / "hosted.csv")
    assert_same_signals(read_signals(stored / "outputs.csv"), expected, OPTIMISER, floor=1e-6)
