"""What release 6e43be4 stored in format 1 opens in every later version.

format1.zip holds a finished run, and runs that were stopped at a checkpoint, which between them have every
kind of optimiser and filter of that time. Release cd432a1 resumed each of those, and the folder `resumed` of
results2.zip holds the signals that it gave. Never write either archive again: if one of these tests fails,
migrate on reading.
"""

import numpy as np
import pytest

from helpers import TANK, modelica, needs_omc, scenario, slow_except
from release.archives import assert_same_signals, read_signals, unpack
from sluiceway import InputError, Run, RunError, Scenario, report
from sluiceway.cosim.master import Master
from sluiceway.running.runner import Runner

CHECKPOINTS = ["nremoval-full", "bsm1-economic", "dip-mpc", "dip-hdc-two-sided", "mbr-scheduled"]
# The share of a signal's size by which a resumed run may differ from another.
USUAL_SHARE = 0.01
# With other processors' kernels (see test_studies.py), cd432a1 itself moves these signals by up to 3.5 %.
SENSITIVE_SHARES = {"bsm1-economic": 0.07}


@pytest.fixture
def stored(tmp_path):
    return unpack("format1.zip", tmp_path / "stored")


def has_started_again(run):
    return any("started again" in note for note in run.summary["notes"])


def test_a_finished_run_opens_whole(stored):
    run = Run(stored / "finished")
    assert (run.status, run.kpis["OCI"], run.units["OCI"]) == ("ok", 1904.000957792086, "kWh/d")
    assert run.signals()["plant.S_O2"].to_dict() == pytest.approx({0: 2.16, 3600: 2.382546, 7200: 2.709316})
    assert list(run.solves().status) == ["optimal"] * 8
    assert "1904" in report(run).read_text(encoding="utf-8")


@pytest.mark.parametrize("name", slow_except(CHECKPOINTS, "nremoval-full", "dip-mpc", "dip-hdc-two-sided"))
def test_a_checkpoint_resumes_to_the_unbroken_result(tmp_path, stored, name):
    stored_scenario = Scenario(stored / name / "scenario.toml")
    begun = Run(stored / name).signals()
    resumed = stored_scenario.run(stored / name, resume=True, report=False)
    assert not has_started_again(resumed)
    assert resumed.signals().iloc[: len(begun)].equals(begun)

    released = read_signals(unpack("results2.zip", tmp_path / "results") / "resumed" / f"{name}.csv")
    assert_same_signals(resumed.signals(), released, SENSITIVE_SHARES.get(name, USUAL_SHARE), floor=1e-6)

    unbroken = stored_scenario.run(stored / "whole", report=False).signals()
    assert len(unbroken) > len(begun) > 1
    np.testing.assert_array_equal(resumed.signals().index, unbroken.index)
    if name == "bsm1-economic":
        # Its cost is nearly flat in the moves, and the stored ones come from solves that stopped early.
        # So the moves and the tanks are held only to what cd432a1 made of this checkpoint, above.
        unbroken = unbroken.filter(regex=r"influent\.|effluent\.|\.TN$")
        assert len(unbroken.columns) >= 4
    assert_same_signals(resumed.signals(), unbroken, USUAL_SHARE, floor=1e-6)


def stopped_tank(tmp_path, monkeypatch):
    """Return a scenario with a model of one's own, whose run in the folder `run` was stopped halfway."""

    def stop_halfway(runner, _):
        runner.master.run_until(runner.master.end // 2)
        runner._checkpoint()
        raise KeyboardInterrupt

    tank = scenario({"plant": modelica(tmp_path, TANK)})
    with monkeypatch.context() as patch:
        patch.setattr(Runner, "_advance", stop_halfway)
        with pytest.raises(KeyboardInterrupt):
            tank.run(tmp_path / "run", resume=True)
    return tank


@pytest.fixture
def stopped(tmp_path, monkeypatch):
    return stopped_tank(tmp_path, monkeypatch)


@needs_omc
def test_a_run_that_began_with_omc_goes_on_with_it(tmp_path, monkeypatch):
    """Release cd432a1 sent models to omc that our own front end takes now."""
    with monkeypatch.context() as patch:
        patch.setattr("sluiceway.running.scenario._flattened_by_omc", lambda _: frozenset({"plant"}))
        tank = stopped_tank(tmp_path, monkeypatch)
    summary = tank.run(tmp_path / "run", resume=True).summary
    assert summary["provenance"]["front_ends"] == {"plant": "omc"}
    assert not any("started again" in note for note in summary["notes"])


def test_another_version_resumes_with_a_note(tmp_path, stopped, monkeypatch):
    monkeypatch.setattr("sluiceway.cache.code_digest", lambda *_: "another")
    assert "another version" in stopped.run(tmp_path / "run", resume=True).summary["notes"][-1]


def test_a_changed_model_is_not_resumed(tmp_path, stopped):
    modelica(tmp_path, TANK.replace("- valve", "- 2*valve"))
    with pytest.raises(InputError, match="other files, so it cannot be resumed"):
        stopped.run(tmp_path / "run", resume=True)


def test_a_checkpoint_that_does_not_fit_is_kept(tmp_path, stopped, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Master, "restore", lambda _, state: state["what a later version wants"])
        with pytest.raises(RunError, match="does not fit"):
            stopped.run(tmp_path / "run", resume=True)
    assert not has_started_again(stopped.run(tmp_path / "run", resume=True))
