"""Measures what builds and runs cost in time and memory, each in a process of its own.

All files go into a folder `scratch`, and `data` is the folder of the IWA files, if there is one.
"""

import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median
from typing import NamedTuple

import sluiceway
from laps import wall_seconds
from sluiceway.resources import LIBRARY

Figures = Iterator[tuple[str, str]]  # the rows of a table: what was measured, and the result
FIRST_RELEASE = "6e43be4"

_CHAIN_SCENARIO = 'duration = "7 d"\n[components.plant]\nkind = "fmu"\nfile = "chain.fmu"\nperiod = "1 min"'
_CHAIN_STEPS = 7 * 24 * 60
_CHAIN_RUNS = 5
# A model of tanks in series, whose number is filled in.
_CHAIN = """model Chain
  parameter Integer n = {};
  Sluiceway.Components.Tank tank[n](each V=6000/n, each KLa=200);
  output Real ammonium = tank[n].c[5];
equation
  tank[1].inlet.Q = 70000*(1 + 0.3*sin(time/13751));
  tank[1].inlet.c = {{30, 15, 0, 8, 8, 2, 5, 1150, 90, 2540, 150, 450, 6}};
  for i in 2:n loop
    connect(tank[i - 1].outlet, tank[i].inlet);
  end for;
end Chain;"""
# Runs a command of Sluiceway, and then prints its peak memory in kB.
# A child's own ru_maxrss would include the parent's memory at the fork.
_MEASURED = r"""import re; from sluiceway.cli import main; assert main() == 0
print(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])"""


class Usage(NamedTuple):
    """What one command took."""

    seconds: float
    megabytes: float  # at the peak


def measure(*arguments: object, **variables: object) -> Usage:
    """Run a command of Sluiceway in a new process. The keywords are set in its environment."""
    environment = os.environ | {name: str(value) for name, value in variables.items()}
    began = time.perf_counter()
    printed = subprocess.check_output(
        [sys.executable, "-c", _MEASURED, *map(str, arguments)], env=environment
    )
    seconds = time.perf_counter() - began
    kilobytes = int(printed.split()[-1])
    return Usage(seconds, kilobytes / 1024)


def _cached_run(scratch: Path, name: str, *options: object, **variables: object) -> Usage:
    """Measure a scenario after a brief run of it, which leaves its builds in the cache."""
    command = ["run", name, "-o", scratch / "cached", "--overwrite", *options]
    measure(*command, "--set", "duration=15 min", **variables)
    return measure(*command, **variables)


def _build_chain(scratch: Path, tank_count: int, **variables: object) -> Usage:
    """Measure the build of chain.fmu, a model of tanks in series."""
    source = scratch / "Chain.mo"
    source.write_text(_CHAIN.format(tank_count))
    return measure("build", source, "Chain", "-o", scratch / "chain.fmu", **variables)


def _data_options(data: Path | None) -> list[object]:
    return ["--data", data] if data else []


def _variables_for(tree: Path, scratch: Path) -> dict[str, Path]:
    """Return the environment under which a command runs the code of a source tree, with its own cache."""
    return {"PYTHONPATH": tree / "python", "SLUICEWAY_CACHE": scratch / f"cache-{tree.name}"}


def _release_row(work: str, then: Usage, now: Usage) -> tuple[str, str]:
    """Return the row that compares the first release's time for some work with the present one."""
    times = f"{then.seconds:.1f} s, {now.seconds:.1f} s: {then.seconds / now.seconds:.2f} times"
    return f"{work}: release {FIRST_RELEASE}, and now", times


def against_release(scratch: Path, data: Path | None) -> Figures:
    """Time a build and two scenarios under the first release, and under the present code.

    The release comes from this repository's history. It runs its own scenarios, on the same packages.
    """
    repository = Path(__file__).parents[1]
    command = ["git", "-C", str(repository), "archive", FIRST_RELEASE]
    archive = subprocess.run(command, capture_output=True, check=False)
    if archive.returncode:
        yield f"Against release {FIRST_RELEASE}", "not measured: this copy lacks that commit"
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(scratch / "release", filter="data")
    release = _variables_for(scratch / "release", scratch)
    present = _variables_for(repository, scratch)

    then = _build_chain(scratch, 50, **release)
    now = _build_chain(scratch, 50, **present)
    yield _release_row("a cold build of 50 tanks", then, now)
    for name in ("mbr/scheduled", "bsm1/economic"):
        then = _cached_run(scratch, name, *_data_options(data), **release)
        now = _cached_run(scratch, name, *_data_options(data), **present)
        yield _release_row(name, then, now)


def builds(scratch: Path) -> Figures:
    """Time the builds of two plants, and runs so brief that they show the start-up."""
    for plant in ("NRemoval", "BSM1"):
        command = ["build", LIBRARY, f"Sluiceway.Plants.{plant}", "-o", scratch / "plant.fmu"]
        cold = measure(*command, SLUICEWAY_CACHE=scratch / "cold")
        cached = measure(*command, SLUICEWAY_CACHE=scratch / "cold")
        yield f"Build {plant}, cold and cached", f"{cold.seconds:.1f} s, {cached.seconds:.1f} s"
    for name in ("nremoval/full", "bsm1/default-pi"):
        usage = _cached_run(scratch, name, "--set", "duration=15 min")
        yield f"{name} for 15 min, with its report, cached", f"{usage.seconds:.1f} s"


def _chain_step_seconds(scratch: Path) -> float:
    """Return the time for one step of the chain that was built last, as the median of several runs."""
    file = scratch / "chain.toml"
    file.write_text(_CHAIN_SCENARIO)
    scenario = sluiceway.Scenario(file)
    run_seconds = []
    for _ in range(_CHAIN_RUNS):
        run = scenario.run(scratch / "chain", overwrite=True, report=False)
        run_seconds.append(wall_seconds(run))
    return median(run_seconds) / _CHAIN_STEPS


def growth(scratch: Path) -> Figures:
    """Measure how costs grow with the size of a model, and with the length of a run."""
    for tank_count in (5, 15, 50, 100, 200):
        build = _build_chain(scratch, tank_count, SLUICEWAY_CACHE=scratch / "cold")
        microseconds = _chain_step_seconds(scratch) * 1e6
        times = f"{build.seconds:.1f} s, {microseconds:.0f} us"
        yield f"{tank_count} tanks: build, and a step of 1 min", times
    short = _cached_run(scratch, "dip/hdc", "--set", "duration=30 d")
    long = _cached_run(scratch, "dip/hdc", "--set", "duration=300 d")
    ratios = f"{long.seconds / short.seconds:.1f} and {long.megabytes / short.megabytes:.2f} times"
    yield "dip/hdc, ten times as long: time and memory", ratios


def sweeps(scratch: Path) -> Figures:
    """Measure what a second worker gains in a sweep of short cases."""
    command = ["sweep", "dip/hdc", "--random", "C3.gain=uniform(-0.05, -0.02)", "--samples", 24]
    one = measure(*command, "--workers", 1, "-o", scratch / "sweep1")
    two = measure(*command, "--workers", 2, "-o", scratch / "sweep2")
    yield "A sweep of 24 cases, two workers against one", f"{one.seconds / two.seconds:.2f} times as fast"


def scenarios(scratch: Path, data: Path | None) -> Figures:
    """Measure a whole run of every bundled scenario."""
    for name in sluiceway.scenarios():
        usage = _cached_run(scratch, name, *_data_options(data))
        yield name, f"{usage.seconds:.0f} s, {usage.megabytes:.0f} MB"
