"""Our side of the OpenModelica back end, against a stand-in for omc."""

import os
import sys
from pathlib import Path

import numpy as np
import pytest

from helpers import modelica, needs_unix, run, source_of
from sluiceway import InputError, build

DECAY = "output Real x(start=1, fixed=true); equation der(x) = -x;"


@pytest.fixture
def script(tmp_path, monkeypatch):
    """Put the stand-in in omc's place, and return the file in which it keeps the last script."""
    program = tmp_path / "bin" / "omc"
    program.parent.mkdir()
    program.write_text(
        f'#!/bin/sh\n# {tmp_path}\nexec "{sys.executable}" "{Path(__file__).with_name("omc_stand_in.py")}" '
        '"$@"\n'
    )
    program.chmod(0o755)
    monkeypatch.delenv("SLUICEWAY_OMC", raising=False)
    monkeypatch.setenv("OPENMODELICAHOME", str(tmp_path))
    monkeypatch.setenv("OMC_SCRIPT_COPY", str(tmp_path / "bin" / "script"))
    monkeypatch.setenv("SLUICEWAY_CACHE", str(tmp_path / "cache"))
    return tmp_path / "bin" / "script"


@needs_unix("a shell script in the place of omc")
@pytest.mark.slow
def test_a_scenario_exports_with_cvode_in_a_scratch_folder(tmp_path, script, monkeypatch):
    home = tmp_path / 'a"); system("x'
    home.mkdir()
    monkeypatch.chdir(home)
    result = run(tmp_path, {"plant": modelica(home, DECAY, compiler="omc")}, duration="1 s")
    assert result.signals()["plant.x"].iloc[-1] == pytest.approx(np.exp(-1), rel=1e-5)
    assert "--fmiFlags=s:cvode" in script.read_text()
    assert "-d=-disableDirectionalDerivatives" in script.read_text()
    assert "system" not in script.read_text()
    assert os.listdir(home) == ["M.mo"]  # noqa: PTH208


@needs_unix("a shell script in the place of omc")
def test_its_messages_become_our_errors(tmp_path, script):
    path = source_of(tmp_path, "model M\nend M\n").path
    with pytest.raises(InputError, match=f"{path}:3: omc: Missing token: SEMICOLON"):
        build(path, "M", tmp_path / "M.fmu", compiler="omc")
    with pytest.raises(InputError, match="Class Nope not found"):
        build(source_of(tmp_path, "model M end M;").path, "Nope", tmp_path / "M.fmu", compiler="omc")
    with pytest.raises(InputError, match="only FMI 2"):
        build(path, "M", tmp_path / "M.fmu", compiler="omc", fmi=3)


def test_without_omc_it_says_where_to_get_it(tmp_path, monkeypatch):
    monkeypatch.setenv("SLUICEWAY_OMC", "none")
    with pytest.raises(InputError, match=r"openmodelica\.org"):
        build(source_of(tmp_path, "model M end M;").path, "M", tmp_path / "M.fmu", compiler="omc")
