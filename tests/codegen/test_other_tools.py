"""Our FMUs in other importers and on other platforms."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import fmpy
import numpy as np
import pytest
from fmpy.validation import validate_fmu

from helpers import ROOT, fmu_of, needs_linux, slow_case
from sluiceway import build
from sluiceway.codegen import toolchain
from sluiceway.codegen.fmu import fmi_headers

HERE = Path(__file__).parent
# For each plant, an input and a value that moves it off its steady state.
CHANGES = {
    "NRemoval": ("KLa", 60.0),
    "BSM1": ("KLa5", 200.0),
    "MBR": ("u_P", 1400.0),
    "DIP": ("w2", 0.6),
    "BSMMBR": ("air4", 3000.0),
}
# A model with each part of the runtime: an event, a delay, an algebraic loop and an assert.
RICH = """model M parameter Integer n = 2; input Boolean on(start=true); input Real u(start=1);
output Real x(start=1, fixed=true); output Real late = delay(x, 0.3); Real z(start=1);
equation z^3 + z = x; der(x) = if on and x > 0.5 then -z*n*u else -0.1; assert(x > -100, "x is " + String(x));
end M;"""


@needs_linux("the libtbb.so that ecos loads")
@pytest.mark.slow
@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("plant", CHANGES)
def test_each_plant_validates_and_runs_alike_in_another_importer(tmp_path, plant, fmi):
    fmu = str(
        build(ROOT / "modelica/Sluiceway", f"Sluiceway.Plants.{plant}", tmp_path / "plant.fmu", fmi=fmi)
    )
    assert validate_fmu(fmu) == []
    name, value = CHANGES[plant]
    command = [sys.executable, HERE / "other_importers.py", fmu, "900", "48", name, str(value), "out.json"]
    subprocess.run(command, cwd=tmp_path, check=True, env=os.environ | {"TMPDIR": str(tmp_path)})
    theirs = json.loads((tmp_path / "out.json").read_text())
    ours = fmpy.simulate_fmu(fmu, stop_time=48 * 900, output_interval=900, start_values={name: value})
    assert max(np.ptp(course) for course in theirs.values()) > 1
    for output, values in theirs.items():
        np.testing.assert_allclose(values, ours[output][1:], rtol=1e-6, atol=1e-9, err_msg=output)


@pytest.fixture(scope="module")
def everywhere(tmp_path_factory):
    folder = tmp_path_factory.mktemp("platforms")
    fmu = fmu_of(folder, RICH, platforms=("all",))
    with zipfile.ZipFile(fmu) as archive:
        archive.extractall(folder)
    return fmu, folder


@needs_linux("reading an ELF file")
@pytest.mark.slow
def test_one_fmu_has_a_binary_for_each_platform(everywhere):
    _, folder = everywhere
    magic = {binary.parent.name: binary.read_bytes()[:4] for binary in folder.glob("binaries/*/*")}
    assert magic.pop("win64")[:2] == b"MZ"
    assert magic == {
        "linux64": b"\x7fELF",
        "darwin64": b"\xca\xfe\xba\xbe",  # universal
        "aarch64-darwin": b"\xcf\xfa\xed\xfe",
    }
    symbols = subprocess.check_output(["readelf", "-V", folder / "binaries/linux64/M.so"], text=True)
    assert max(int(minor) for minor in re.findall(r"GLIBC_2\.(\d+)", symbols)) <= 17


@pytest.mark.slow
@pytest.mark.skipif(not shutil.which("wine"), reason="Wine is not installed")
def test_the_windows_binary_gives_the_same_under_wine(everywhere, tmp_path):
    fmu, folder = everywhere
    command = [
        *toolchain.compiler("x86_64-windows-gnu"),
        HERE / "windows_host.c",
        f"-I{fmi_headers()}",
        "-o",
        "host.exe",
    ]
    subprocess.run(command, cwd=tmp_path, check=True)
    shutil.copy(folder / "binaries/win64/M.dll", tmp_path)
    environment = os.environ | {
        "WINEPREFIX": str(tmp_path / "wine"),
        "WINEDEBUG": "-all",
        "WINEDLLOVERRIDES": "mscoree,mshtml=",
    }
    description = fmpy.read_model_description(fmu)
    late = next(variable.valueReference for variable in description.modelVariables if variable.name == "late")
    with (tmp_path / "out.txt").open("w") as out:
        subprocess.run(
            ["wine", "host.exe", "M.dll", description.guid, str(late)],
            cwd=tmp_path,
            env=environment,
            stdout=out,
            stderr=subprocess.DEVNULL,
            check=True,
        )
    expected = fmpy.simulate_fmu(fmu, stop_time=2, output_interval=0.125)["late"][1:]
    np.testing.assert_allclose(np.loadtxt(tmp_path / "out.txt"), expected, rtol=1e-9)


@pytest.mark.slow
def test_zig_serves_where_there_is_no_c_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", "")
    monkeypatch.setenv("SLUICEWAY_CACHE", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    fmu = fmu_of(tmp_path, "model M output Real x(start=1, fixed=true); equation der(x) = -x; end M;")
    assert fmpy.simulate_fmu(fmu, stop_time=1)["x"][-1] == pytest.approx(np.exp(-1), rel=1e-5)


@needs_linux("cc with its sanitizers")
@pytest.mark.parametrize("fmi", [2, slow_case(3)])
def test_the_runtime_is_clean_under_the_sanitizers_whatever_is_called(tmp_path, fmi):
    with zipfile.ZipFile(fmu_of(tmp_path, RICH, fmi=fmi)) as archive:
        archive.extractall(tmp_path)
    options = [
        "-g",
        "-O1",
        "-fsanitize=address,undefined,float-cast-overflow",
        "-fno-sanitize-recover=all",
        f"-DFMI={fmi}",
    ]
    subprocess.run(
        ["cc", *options, HERE / "random_calls.c", "-Isources", f"-I{fmi_headers()}", "-lm", "-o", "calls"],
        cwd=tmp_path,
        check=True,
    )
    done = subprocess.run([tmp_path / "calls"], capture_output=True, text=True, check=False)
    assert (done.returncode, done.stderr) == (0, "")
    steps, refusals, restores = map(int, done.stdout.split())
    assert min(steps, refusals, restores) > 200
