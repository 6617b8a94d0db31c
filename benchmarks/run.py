"""Races Sluiceway against its peers, and prints the figures of docs/performance.md.

The optional argument is the folder of BSM1's IWA files. With --quick only the races are run, and --all also
times every bundled scenario. The figures are written to results.json too, beside this file.
"""

import json
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import median

# NumPy reads this variable when it is first imported.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np

import costs
from laps import Lap
from nmpc import NmpcSides
from nmpc_do_mpc import DoMpcPeer
from nmpc_fatrop import FatropPeer
from plant import Bsm1Sides
from sluiceway.arrays import Floats
from whole_plant import Bsm2Sides

CVODE_TOLERANCE = 1e-3  # the relative error that our effluent may have against CVODE's

Side = Callable[[], Lap]


def gap(ours: Floats, theirs: Floats) -> float:
    """Return the largest difference between two answers, as a share of each signal's peak."""
    differences = np.abs(ours - theirs).max(axis=0)
    peaks = np.abs(theirs).max(axis=0)
    return float((differences / peaks).max())


def race(key: str, ours: Side, peer: Side, *, mark: float, allowed_gap: float, rounds: int) -> float | None:
    """Time both sides in turns, print the race's row, and return the peer's median time over ours.

    None is returned if the answers differ.

    Args:
        key: The race's name in the table.
        ours: Does the work with Sluiceway.
        peer: Does the same work with the peer.
        mark: The ratio that we aim at. It is only printed.
        allowed_gap: How far the answers may differ, as a share of each signal's peak.
        rounds: How many times of each side count.
    """
    our_answer = ours().answer
    first_peer_lap = peer()
    difference = gap(our_answer, first_peer_lap.answer)
    last_cells = f"{mark} | {100 * difference:.2g} %"
    answers_agree = difference <= allowed_gap  # false for NaN too
    if not answers_agree:
        print(f"| {key} | | | none: the answers differ | {last_cells} |", flush=True)
        return None

    # The peer's first lap counts, and ours does not.
    peer_times = [first_peer_lap.seconds]
    our_times = [ours().seconds]
    for _ in range(rounds - 1):
        our_times.append(ours().seconds)
        peer_times.append(peer().seconds)
    our_seconds = median(our_times)
    peer_seconds = median(peer_times)
    ratio = peer_seconds / our_seconds
    print(f"| {key} | {our_seconds:.3g} | {peer_seconds:.3g} | {ratio:.2f} | {last_cells} |", flush=True)
    return float(ratio)


def run_races(bsm1: Bsm1Sides, nmpc: NmpcSides, bsm2: Bsm2Sides) -> dict[str, float | None]:
    """Print the table of all races, and return their ratios by key."""
    print("| Key | Ours, s | Peer, s | Ratio | Mark | Answers differ by |\n|---|---|---|---|---|---|")
    do_mpc = partial(nmpc.peer, DoMpcPeer)
    fatrop = partial(nmpc.peer, FatropPeer)
    return {
        # The peer steps each unit on its own, which is of first order. CVODE is the close check.
        "plant": race("plant", bsm1.ours, bsm1.bsm2_python, mark=40, allowed_gap=0.05, rounds=3),
        "nmpc": race("nmpc", nmpc.ours, do_mpc, mark=20, allowed_gap=0.01, rounds=7),
        "nmpc_compiled": race("nmpc_compiled", nmpc.ours, fatrop, mark=2, allowed_gap=0.01, rounds=7),
        "master": race("master", bsm1.ours_with_loops, bsm1.bare_loop, mark=1.5, allowed_gap=1e-4, rounds=7),
        "bsm2": race("bsm2", bsm2.ours, bsm2.bsm2_python, mark=30, allowed_gap=0.05, rounds=3),
    }


def other_figures(cvode_error: float, scratch: Path, data: Path | None) -> costs.Figures:
    """Yield the rows of the second table as they are measured: the error against CVODE, and then costs."""
    yield "The plant's effluent against CVODE at 1e-9, at worst", f"{100 * cvode_error:.2g} %"
    if "--quick" not in sys.argv:
        yield from costs.against_release(scratch, data)
        yield from costs.builds(scratch)
        yield from costs.growth(scratch)
        yield from costs.sweeps(scratch)
    if "--all" in sys.argv:
        yield from costs.scenarios(scratch, data)


def bsm1_data() -> Path | None:
    """Return the folder of BSM1's IWA files, if the command line names one."""
    for argument in sys.argv[1:]:
        if not argument.startswith("--"):
            return Path(argument)
    return None


def bsm2_data(bsm1_folder: Path | None) -> Path | None:
    """Return the folder of BSM2's IWA files, if it lies beside that of BSM1."""
    if bsm1_folder is None:
        return None
    folder = bsm1_folder.parent / "bsm2"
    return folder if folder.is_dir() else None


def main() -> None:
    """Print both tables and write results.json. The command fails if any answers differ."""
    warnings.simplefilter("ignore", FutureWarning)  # from the peers
    logging.disable(logging.INFO)  # bsm2-python sends every library's log into our table
    data = bsm1_data()
    with tempfile.TemporaryDirectory() as temporary:
        scratch = Path(temporary)
        bsm1 = Bsm1Sides(data, scratch)
        ratios = run_races(bsm1, NmpcSides(data, scratch), Bsm2Sides(bsm2_data(data), scratch))
        cvode_error = float(np.abs(bsm1.ours().answer / bsm1.cvode() - 1).max())
        print("\n| What | Figure |\n|---|---|")
        figures = {}
        for name, figure in other_figures(cvode_error, scratch, data):
            figures[name] = figure
            print(f"| {name} | {figure} |", flush=True)
    results = {"ratios": ratios, "figures": figures}
    Path(__file__).with_name("results.json").write_text(json.dumps(results, indent=2) + "\n")
    cvode_agrees = cvode_error <= CVODE_TOLERANCE  # false for NaN too
    if None in ratios.values() or not cvode_agrees:
        sys.exit("A peer or CVODE gives another answer than ours, so the times cannot be compared.")


if __name__ == "__main__":
    main()
