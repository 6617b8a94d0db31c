"""Other systems' folder names, compilers and file locks, emulated on this one."""

import struct
import subprocess
import zipfile
from pathlib import Path

import pytest

from helpers import INTEGRATOR, fmu_of, needs_linux, run, scenario
from plants.mock_fmus import edited
from sluiceway import InputError
from sluiceway.codegen import platforms, toolchain
from sluiceway.codegen.fmu import fmi_headers

MODEL = f"model M {INTEGRATOR} end M;"
# The folder in which FMPy looks for FMI 2 on each system, and the one of FMI 3.
SYSTEMS = {
    ("linux", "x86_64"): ("linux64", "x86_64-linux", ".so"),
    ("linux", "aarch64"): ("linux64", "aarch64-linux", ".so"),
    ("win32", "AMD64"): ("win64", "x86_64-windows", ".dll"),
    ("darwin", "x86_64"): ("darwin64", "x86_64-darwin", ".dylib"),
    ("darwin", "arm64"): ("darwin64", "aarch64-darwin", ".dylib"),
}
on_linux = needs_linux("renaming and reading ELF files")


def pretend(monkeypatch, system, machine):
    monkeypatch.setattr(platforms, "sys", type("sys", (), {"platform": system}))
    monkeypatch.setattr(platforms, "platform", type("platform", (), {"machine": lambda: machine}))


@on_linux
@pytest.mark.parametrize("fmi", [2, 3])
@pytest.mark.parametrize("system", SYSTEMS)
def test_a_foreign_fmu_loads_from_either_of_a_systems_folders(tmp_path, monkeypatch, system, fmi):
    fmu = fmu_of(tmp_path, MODEL, fmi=fmi)
    native = platforms.native().folders[fmi]
    *folders, suffix = SYSTEMS[system]
    pretend(monkeypatch, *system)
    for folder in folders:
        plant = edited(fmu, tmp_path, (f"{native}/M.so", f"{folder}/M{suffix}"))
        result = run(tmp_path, {"plant": plant}, {"plant.u": 2}, "3 s")
        assert result.signals()["plant.x"].iloc[-1] == pytest.approx(6)
    with pytest.raises(InputError, match="only for: win32"):
        scenario({"plant": edited(fmu, tmp_path, (f"binaries/{native}", "binaries/win32"))}).check()


@on_linux
@pytest.mark.parametrize("system", SYSTEMS)
def test_ours_is_built_where_fmpy_and_we_look(tmp_path, monkeypatch, system):
    plain, exact, suffix = SYSTEMS[system]
    pretend(monkeypatch, *system)
    for fmi, folder in ((2, plain), (3, exact)):
        fmu = fmu_of(tmp_path, f"{MODEL} // {system}", fmi=fmi)
        assert f"binaries/{folder}/M{suffix}" in zipfile.ZipFile(fmu).namelist()
        assert run(tmp_path, {"plant": {"kind": "fmu", "file": fmu}}, None, "1 s").status == "ok"


@pytest.mark.parametrize("arm_first", [False, True])
def test_both_macs_share_a_universal_binary(arm_first):
    """An Arm Mac builds its own binary first."""
    intel, arm = (struct.pack("<3I", 0xFEEDFACF, cpu, 3) + b"code" for cpu in (0x01000007, 0x0100000C))
    built = [(platforms.PLATFORMS["macos"], intel), (platforms.PLATFORMS["macos-arm"], arm)]
    if arm_first:
        built.reverse()
    joined = platforms.placed(built, 2, "M")["binaries/darwin64/M.dylib"]
    assert struct.unpack_from(">2I", joined) == (0xCAFEBABE, 2)
    for number, code in enumerate((intel, arm)):
        cpu, _, offset, size, bits = struct.unpack_from(">5I", joined, 8 + 20 * number)
        assert (cpu, joined[offset : offset + size], offset % 2**bits) == (
            struct.unpack_from("<I", code, 4)[0],
            code,
            0,
        )


@on_linux
def test_the_sources_of_two_fmus_link_into_one_program(tmp_path):
    for name in "AB":
        zipfile.ZipFile(fmu_of(tmp_path, MODEL.replace(" M", f" {name}"), name, fmi=3)).extractall(
            tmp_path / name
        )
    build = [
        "cc",
        "-shared",
        "-fPIC",
        f"-I{fmi_headers()}",
        "A/sources/fmi3.c",
        "B/sources/fmi3.c",
        "-o",
        "both.so",
    ]
    subprocess.run(build, cwd=tmp_path, check=True)
    assert {"A_fmi3DoStep", "B_fmi3DoStep"} <= set(
        subprocess.check_output(["nm", tmp_path / "both.so"], text=True).split()
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (r"C:\tools\gcc.exe -m64", [r"C:\tools\gcc.exe", "-m64"]),
        (r'"C:\Program Files\LLVM\clang.exe" -w', [r"C:\Program Files\LLVM\clang.exe", "-w"]),
    ],
)
def test_cc_keeps_its_backslashes(monkeypatch, text, words):
    monkeypatch.setenv("CC", text)
    assert toolchain.compiler() == words


def test_a_reader_that_holds_the_summary_does_not_fail_the_run(tmp_path, monkeypatch):
    replace = Path.replace

    def as_on_windows(self, target):
        if Path(target).name == "summary.json" and Path(target).exists():
            raise PermissionError(13, "Access is denied")
        return replace(self, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert run(tmp_path, {"plant": {"kind": "fmu", "file": fmu_of(tmp_path, MODEL)}}).status == "ok"
