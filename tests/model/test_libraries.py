"""Finding libraries, their versions, and omc."""

import os
import re

import pytest

from helpers import FRONT_ENDS, needs_unix, source_of
from sluiceway import InputError
from sluiceway.model.loading import facts, load
from sluiceway.model.omc import program


def library(folder, name, value, version=""):
    """Write a package Lib, as a folder or a file, whose model Part has a constant."""
    part = f"model Part constant Real k = {value}; end Part;"
    annotation = f'annotation(version="{version}");' if version else ""
    folder.mkdir(parents=True, exist_ok=True)
    if name.endswith(".mo"):
        (folder / name).write_text(f"package Lib {part} {annotation} end Lib;")
    else:
        (folder / name).mkdir()
        (folder / name / "package.mo").write_text(f"package Lib {annotation} end Lib;")
        (folder / name / "Part.mo").write_text(f"within Lib;\n{part}")


def user(folder, version="", front_end="auto"):
    uses = f'annotation(uses(Lib(version="{version}")));' if version else ""
    return source_of(folder, f"model M Lib.Part part; {uses} end M;", front_end=front_end)


def constant(source):
    return load(source).variables["part.k"].start


@pytest.mark.parametrize("front_end", FRONT_ENDS)
def test_uses_chooses_among_versions(tmp_path, monkeypatch, front_end):
    library(tmp_path / "a", "Lib 1.0.0", 1)
    library(tmp_path / "a", "Lib 2.1.0.mo", 2)
    library(tmp_path / "b", "Lib", 3, "3.0.0")
    monkeypatch.setenv("MODELICAPATH", f"{tmp_path / 'a'}{os.pathsep}{tmp_path / 'b'}")
    constants = {
        version: constant(user(tmp_path, version, front_end)) for version in ("", "1.0.0", "2.0.0", "3.0.0")
    }
    assert constants == {"": 1, "1.0.0": 1, "2.0.0": 2, "3.0.0": 3}
    assert facts(user(tmp_path, "4.0", front_end)).warnings == [
        "M.mo uses Lib 4.0, which was not found; 1.0.0 stands in."
    ]


def test_the_newest_of_openmodelicas_installed_libraries_is_found(tmp_path, monkeypatch):
    for value, name in enumerate(("Lib 2.0.0+maint.om", "Lib 10.0.0+maint.om")):
        library(tmp_path / ".openmodelica" / "libraries", name, value)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("APPDATA", str(tmp_path))  # OpenModelica's home on Windows
    assert constant(user(tmp_path)) == 1


def test_a_changed_library_of_one_file_is_built_again(tmp_path, monkeypatch):
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "a"))
    for value in (1, 2):
        library(tmp_path / "a", "Lib.mo", value)
        assert constant(user(tmp_path)) == value


@pytest.mark.parametrize("front_end", FRONT_ENDS)
@pytest.mark.parametrize("fault", ["missing", "1 +* 2"])
def test_an_error_in_a_library_names_its_file(tmp_path, monkeypatch, front_end, fault):
    library(tmp_path / "a", "Lib", fault)
    monkeypatch.setenv("MODELICAPATH", str(tmp_path / "a"))
    file = re.escape(str(tmp_path / "a/Lib/Part.mo"))
    with pytest.raises(InputError, match=f"^{file}:2: "):
        load(user(tmp_path, front_end=front_end))


@needs_unix("a program without the suffix .exe")
def test_omc_is_found_by_its_home_then_on_the_path_then_in_its_usual_places(tmp_path, monkeypatch):
    files = [tmp_path / name / "bin" / "omc" for name in ("home", "path", "usual")]
    for file in files:
        file.parent.mkdir(parents=True)
        file.touch(0o755)
    monkeypatch.delenv("SLUICEWAY_OMC", raising=False)
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path / "home"))
    monkeypatch.setenv("PATH", str(files[1].parent))
    monkeypatch.setattr(program, "usual_homes", lambda: [tmp_path / "usual"])
    for file in files:
        assert program.find() == file
        file.unlink()
    assert program.find() is None
