"""Nothing is lost to a kill, Ctrl-C or a full disk."""

import os
import random
import resource
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from helpers import INTEGRATOR, TANK, modelica, run, slow_except, source_of, table
from sluiceway import Run, cache
from sluiceway.codegen.fmu import cached_fmu

STUDIES = {
    "nremoval/full": ["duration=4 d"],
    "bsm1/default-pi": ["duration=8 d", "settle=1 d"],
    "mbr/scheduled": ["duration=26 h", "dps.stages=2", "dps.refinements=1"],
    "dip/mpc": ["duration=2 d"],
    "dip/hdc-two-sided": ["duration=20 d"],
    "bsm-mbr/economic": ["duration=14 h", "limits=strict", "settle=0"],
}


def command(name, folder, *more):
    settings = [word for each in STUDIES[name] for word in ("--set", each)]
    return [sys.executable, "-m", "sluiceway", "run", name, "-o", str(folder), *settings, *more]


def stop_at_random(name, folder, how):
    """Stop a run some way after its first checkpoint."""
    environment, random_source = os.environ | {"SLUICEWAY_CHECKPOINT_SECONDS": "0.02"}, random.Random(name)
    with subprocess.Popen(
        command(name, folder), env=environment, stderr=subprocess.PIPE, stdout=subprocess.DEVNULL
    ) as process:
        while not (folder / "checkpoint.jsonl").exists():
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.002)
        time.sleep(random_source.uniform(0, 0.1))
        process.send_signal(how)
        return process.wait()


@pytest.mark.parametrize("name", slow_except(STUDIES, "nremoval/full"))
def test_a_killed_run_resumes_to_the_unbroken_result(tmp_path, name):
    """Pitfall 12."""
    subprocess.run(command(name, tmp_path / "whole"), check=True)
    stop_at_random(name, tmp_path / "broken", signal.SIGKILL)
    left = Run(tmp_path / "broken")
    assert left.status == "incomplete"
    assert len(left.signals()) > 0
    subprocess.run(command(name, tmp_path / "broken", "--resume"), check=True)
    whole, resumed = Run(tmp_path / "whole"), Run(tmp_path / "broken")
    assert (resumed.kpis, resumed.summary["notes"]) == (whole.kpis, whole.summary["notes"])
    assert resumed.signals().equals(whole.signals())
    assert resumed.solves().drop(columns="seconds").equals(whole.solves().drop(columns="seconds"))


def test_ctrl_c_and_a_full_disk_leave_a_folder_that_says_so(tmp_path):
    name = "dip/hdc-two-sided"
    assert stop_at_random(name, tmp_path, signal.SIGINT) == 1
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
    assert "--resume" in full.stderr and "Traceback" not in full.stderr  # noqa: PT018
    assert len(Run(tmp_path).signals()) > 100
    subprocess.run(command(name, tmp_path, "--resume"), check=True)
    np.testing.assert_array_equal(Run(tmp_path).signals().index, np.arange(0, 20 * 86400 + 1, 600))


def test_runs_share_the_cache_and_a_damaged_entry_is_rebuilt(tmp_path, monkeypatch):
    monkeypatch.setenv("SLUICEWAY_CACHE", str(tmp_path / "cache"))
    source = source_of(tmp_path, f"model M {INTEGRATOR} end M;")
    builds = [
        [sys.executable, "-m", "sluiceway", "build", source.path, "M", "-o", tmp_path / f"{n}.fmu"]
        for n in range(3)
    ]
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(subprocess.call, builds)) == [0, 0, 0]
    entry = cached_fmu(source)
    entry.write_bytes(entry.read_bytes()[:100])
    assert {cache.file_digest(each) for each in (cached_fmu(source), *tmp_path.glob("*.fmu"))} == {
        cache.file_digest(entry)
    }


@pytest.mark.slow
def test_a_million_steps_and_a_thousand_resets_take_no_more_memory(tmp_path):
    """Pitfall 10, with a delay's history. The child measures its own peak."""
    fmu = cached_fmu(
        source_of(
            tmp_path,
            "model M Real x(start=1, fixed=true); equation der(x) = sin(time) - delay(x, 0.5); end M;",
        )
    )
    script = f"""
import fmpy, re
description = fmpy.read_model_description({str(fmu)!r})
slave = fmpy.instantiate_fmu(fmpy.extract({str(fmu)!r}, {str(tmp_path / "fmu")!r}), description)
def peak(resets, steps):
    for _ in range(resets):
        slave.reset(), slave.setupExperiment(), slave.enterInitializationMode()
        slave.exitInitializationMode()
        for k in range(steps):
            slave.doStep(k / 8, 1 / 8)
    return int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
print(peak(10, 1000), peak(1, 1_000_000), peak(1000, 10))"""
    first, *later = map(int, subprocess.check_output([sys.executable, "-c", script]).split())
    assert max(later) - first < 500  # kB


def test_one_missing_reading_is_counted_and_the_next_solve_recovers(tmp_path):
    """Pitfall 14."""
    parts = {
        "plant": modelica(tmp_path, TANK),
        "gap": {"kind": "fault", "type": "dropout", "start": "1 h", "end": "61 min"},
        "nmpc": {
            "kind": "nmpc",
            "period": "30 min",
            "track": {"h": {"setpoint": 2}},
            "moves": {"valve": {"weight": 1}},
        },
    }
    result = run(
        tmp_path,
        parts,
        {"gap.input": "plant.h", "nmpc.state.h": "gap.output", "plant.valve": "nmpc.valve"},
        "2 h",
    )
    assert list(result.solves().status) == ["optimal", "optimal", "invalid input", "optimal"]
    valve = result.signals()["nmpc.valve"]
    assert (result.kpis["solver_failures"], valve[3600] == valve[1800] != valve[5400]) == (1, True)


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ({"type": "stuck"}, [0, 1, 1, 1, 4]),
        ({"type": "stuck", "value": "9 m"}, [0, 1, 9, 9, 4]),
        ({"type": "drift", "drift": "50 cm", "per": "1 s"}, [0, 1, 2, 3.5, 4]),
    ],
)
def test_sticking_and_drifting(tmp_path, keys, expected):
    parts = {
        "feed": table(["time", "h [m]"], (0, 0), (5, 5)),
        "f": {"kind": "fault", "period": "1 s", "start": 2, "end": 4} | keys,
    }
    assert (
        list(
            run(tmp_path, parts, {"f.input": "feed.h"}, "5 s", log_period="1 s")
            .signals()["f.output"]
            .iloc[:5]
        )
        == expected
    )
