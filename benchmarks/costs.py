"""What builds and runs cost in time and memory, each in a process of its own."""

import io
import os
import subprocess
import sys
import tarfile
import time
from collections.abc import Iterator
from pathlib import Path
from statistics import median

import sluiceway
from sluiceway.resources import LIBRARY

Figures = Iterator[tuple[str, str]]
RELEASE = "6e43be4"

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
# A child's own ru_maxrss would include the parent's memory at the fork.
_MEASURED = r"""import re; from sluiceway.cli import main; assert main() == 0
print(re.search(r"VmHWM:\s*(\d+)", open("/proc/self/status").read())[1])"""


def measure(*arguments: object, **variables: object) -> tuple[float, float]:
    """Return a command's seconds and its peak megabytes. The keywords are set in its environment."""
    environment, began = (
        os.environ | {name: str(each) for name, each in variables.items()},
        time.perf_counter(),
    )
    printed = subprocess.check_output(
        [sys.executable, "-c", _MEASURED, *map(str, arguments)], env=environment
    )
    return time.perf_counter() - began, int(printed.split()[-1]) / 1024


def cached_run(scratch: Path, name: str, *options: object, **variables: object) -> tuple[float, float]:
    """Measure a scenario after a brief run of it, which leaves its builds in the cache."""
    command = "run", name, "-o", scratch / "cached", "--overwrite", *options
    measure(*command, "--set", "duration=15 min", **variables)
    return measure(*command, **variables)


def against_release(scratch: Path, data: Path | None) -> Figures:
    """The first release runs its own scenarios, from this repository's history, on the same packages."""
    home, root = scratch / "release", Path(__file__).parents[1]
    archive = subprocess.run(["git", "-C", root, "archive", RELEASE], capture_output=True, check=False)
    if archive.returncode:
        yield f"Against release {RELEASE}", "not measured: this copy lacks that commit"
        return
    with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
        files.extractall(home, filter="data")
    (scratch / "Chain.mo").write_text(_CHAIN.format(50))
    for name in ("a cold build of 50 tanks", "mbr/scheduled", "bsm1/economic"):
        seconds = []
        for tree in (home, root):
            variables = {"PYTHONPATH": tree / "python", "SLUICEWAY_CACHE": scratch / f"cache-{tree.name}"}
            seconds.append(
                cached_run(scratch, name, *(("--data", data) if data else ()), **variables)[0]
                if "/" in name
                else measure(
                    "build", scratch / "Chain.mo", "Chain", "-o", scratch / "chain.fmu", **variables
                )[0]
            )
        then, now = seconds
        yield f"{name}: release {RELEASE}, and now", f"{then:.1f} s, {now:.1f} s: {then / now:.2f} times"


def builds(scratch: Path) -> Figures:
    for plant in ("NRemoval", "BSM1"):
        command = "build", LIBRARY, f"Sluiceway.Plants.{plant}", "-o", scratch / "plant.fmu"
        cold, cached = (measure(*command, SLUICEWAY_CACHE=scratch / "cold")[0] for _ in range(2))
        yield f"Build {plant}, cold and cached", f"{cold:.1f} s, {cached:.1f} s"
    for name in ("nremoval/full", "bsm1/default-pi"):
        seconds = cached_run(scratch, name, "--set", "duration=15 min")[0]
        yield f"{name} for 15 min, with its report, cached", f"{seconds:.1f} s"


def growth(scratch: Path) -> Figures:
    for count in (5, 15, 50, 100, 200):
        (scratch / "Chain.mo").write_text(_CHAIN.format(count))
        (scratch / "chain.toml").write_text(
            'duration = "7 d"\n[components.plant]\nkind = "fmu"\nfile = "chain.fmu"\nperiod = "1 min"'
        )
        built = measure(
            "build",
            scratch / "Chain.mo",
            "Chain",
            "-o",
            scratch / "chain.fmu",
            SLUICEWAY_CACHE=scratch / "cold",
        )[0]
        chain = sluiceway.Scenario(scratch / "chain.toml")
        runs = (chain.run(scratch / "chain", overwrite=True, report=False) for _ in range(5))
        seconds = median(run.summary["provenance"]["wall_seconds"] for run in runs)
        yield f"{count} tanks: build, and a step of 1 min", f"{built:.1f} s, {seconds / 10080 * 1e6:.0f} us"
    short, long = (cached_run(scratch, "dip/hdc", "--set", f"duration={days} d") for days in (30, 300))
    yield (
        "dip/hdc, ten times as long: time and memory",
        f"{long[0] / short[0]:.1f} and {long[1] / short[1]:.2f} times",
    )


def sweeps(scratch: Path) -> Figures:
    command = "sweep", "dip/hdc", "--random", "C3.gain=uniform(-0.05, -0.02)", "--samples", 24
    one, two = (measure(*command, "--workers", count, "-o", scratch / f"sweep{count}")[0] for count in (1, 2))
    yield "A sweep of 24 cases, two workers against one", f"{one / two:.2f} times as fast"


def scenarios(scratch: Path, data: Path | None) -> Figures:
    for name in sluiceway.scenarios():
        seconds, megabytes = cached_run(scratch, name, *(("--data", data) if data else ()))
        yield name, f"{seconds:.0f} s, {megabytes:.0f} MB"
