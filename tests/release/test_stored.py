"""What was stored in format 1 opens in every later version.

format1.zip holds a finished run, and runs that were stopped at a checkpoint, which between them have every
kind of optimiser and filter. Never write it again: if one of these tests fails, migrate on reading.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

from helpers import TANK, modelica, scenario
from sluiceway import InputError, Run, RunError, Scenario, report
from sluiceway.cosim.master import Master
from sluiceway.running.runner import Runner


@pytest.fixture
def stored(tmp_path):
    shutil.unpack_archive(Path(__file__).with_name("format1.zip"), tmp_path / "stored")
    return tmp_path / "stored"


def test_a_finished_run_opens_whole(stored):
    run = Run(stored / "finished")
    assert (run.status, run.kpis["OCI"], run.units["OCI"]) == ("ok", 1904.000957792086, "kWh/d")
    assert run.signals()["plant.S_O2"].to_dict() == pytest.approx({0: 2.16, 3600: 2.382546, 7200: 2.709316})
    assert list(run.solves().status) == ["optimal"] * 8
    assert "1904" in report(run).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "name", ["nremoval-full", "bsm1-economic", "dip-mpc", "dip-hdc-two-sided", "mbr-scheduled"]
)
def test_a_checkpoint_resumes_to_the_unbroken_result(stored, name):
    same, begun = Scenario(stored / name / "scenario.toml"), Run(stored / name).signals()
    resumed, whole = (
        same.run(stored / name, resume=True, report=False),
        same.run(stored / "whole", report=False),
    )
    assert not any("started again" in each for each in resumed.summary["notes"])
    assert resumed.signals().iloc[: len(begun)].equals(begun)
    expected = whole.signals()
    assert len(expected) > len(begun) > 1
    if name == "bsm1-economic":
        # Its cost is nearly flat in the moves, and the stored ones come from solves that stopped early.
        expected = expected.filter(regex=r"influent\.|effluent\.|\.TN$")
        assert len(expected.columns) >= 4
    found = resumed.signals()[expected.columns]
    assert ((found - expected).abs().max() <= 0.01 * expected.abs().max() + 1e-6).all()
    np.testing.assert_array_equal(resumed.signals().index, expected.index)


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    """A run of a model of one's own, stopped halfway."""

    def stop(self, _):
        self.master.run_until(self.master.end // 2)
        self._checkpoint()
        raise KeyboardInterrupt

    own = scenario({"plant": modelica(tmp_path, TANK)})
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Runner, "_advance", stop)
        own.run(tmp_path / "run")
    return own


def test_another_version_resumes_with_a_note(tmp_path, stopped, monkeypatch):
    monkeypatch.setattr("sluiceway.cache.code_digest", lambda *_: "another")
    assert "another version" in stopped.run(tmp_path / "run", resume=True).summary["notes"][-1]


def test_a_changed_model_is_not_resumed(tmp_path, stopped):
    modelica(tmp_path, TANK.replace("- valve", "- 2*valve"))
    with pytest.raises(InputError, match="other files, so it cannot be resumed"):
        stopped.run(tmp_path / "run", resume=True)


def test_a_checkpoint_that_does_not_fit_is_kept(tmp_path, stopped, monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(RunError, match="does not fit"):  # noqa: PT012
        patch.setattr(Master, "restore", lambda _, state: state["what a later version wants"])
        stopped.run(tmp_path / "run", resume=True)
    assert not any(
        "started again" in each for each in stopped.run(tmp_path / "run", resume=True).summary["notes"]
    )
