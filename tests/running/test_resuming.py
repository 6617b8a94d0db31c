"""Nothing is lost to a kill, Ctrl-C or a full disk: a resumed run is judged against an unbroken one."""

import os
import random
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

from helpers import needs_unix, slow_except
from sluiceway import Run

# Each scenario with the settings that make it short.
STUDIES = {
    "nremoval/full": ["duration=4 d"],
    "bsm1/default-pi": ["duration=8 d", "settle=1 d"],
    "mbr/scheduled": ["duration=26 h", "dps.stages=2", "dps.refinements=1"],
    "dip/mpc": ["duration=2 d"],
    "dip/hdc-two-sided": ["duration=20 d"],
    "bsm-mbr/economic": ["duration=14 h", "limits=strict", "settle=0"],
}


def command(name, folder, *more):
    settings = [word for setting in STUDIES[name] for word in ("--set", setting)]
    return [sys.executable, "-m", "sluiceway", "run", name, "-o", str(folder), *settings, *more]


def stop_at_random(name, folder, stop):
    """Start a run, call `stop` on its process soon after the first checkpoint, and return the exit status."""
    environment = os.environ | {"SLUICEWAY_CHECKPOINT_SECONDS": "0.02"}
    with subprocess.Popen(
        command(name, folder), env=environment, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as process:
        while not (folder / "checkpoint.jsonl").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.002)
        time.sleep(random.Random(name).uniform(0, 0.1))
        stop(process)
        return process.wait()


@pytest.mark.parametrize("name", slow_except(STUDIES, "nremoval/full"))
def test_a_killed_run_resumes_to_the_unbroken_result(tmp_path, name):
    """A checkpoint must hold the state of controllers, filters, delays and noise, not only the plant's."""
    subprocess.run(command(name, tmp_path / "whole"), check=True)
    stop_at_random(name, tmp_path / "broken", subprocess.Popen.kill)
    left = Run(tmp_path / "broken")
    assert left.status == "incomplete"
    assert len(left.signals()) > 0
    subprocess.run(command(name, tmp_path / "broken", "--resume"), check=True)
    whole = Run(tmp_path / "whole")
    resumed = Run(tmp_path / "broken")
    assert (resumed.kpis, resumed.summary["notes"]) == (whole.kpis, whole.summary["notes"])
    assert resumed.signals().equals(whole.signals())
    assert resumed.solves().drop(columns="seconds").equals(whole.solves().drop(columns="seconds"))


@needs_unix("SIGINT and a limit on the size of files")
def test_ctrl_c_and_a_full_disk_leave_a_folder_that_says_so(tmp_path):
    import resource

    name = "dip/hdc-two-sided"
    assert stop_at_random(name, tmp_path, lambda process: process.send_signal(signal.SIGINT)) == 1
    assert Run(tmp_path).status == "interrupted"

    def shrink_the_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    full = subprocess.run(
        command(name, tmp_path, "--resume"),
        preexec_fn=shrink_the_disk,
        capture_output=True,
        text=True,
        check=False,
    )
    assert (full.returncode, Run(tmp_path).status) == (1, "failed")
    assert "--resume" in full.stderr
    assert "Traceback" not in full.stderr
    assert len(Run(tmp_path).signals()) > 100
    subprocess.run(command(name, tmp_path, "--resume"), check=True)
    np.testing.assert_array_equal(Run(tmp_path).signals().index, np.arange(0, 20 * 86400 + 1, 600))
