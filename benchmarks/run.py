"""Each benchmark beside its peer. Arguments: the folder of the IWA files, and --quick or --all."""

import json
import logging
import os
import sys
import tempfile
import warnings
from collections.abc import Callable
from itertools import chain
from pathlib import Path
from statistics import median

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from functools import partial

import numpy as np

import costs
from nmpc import Nmpc
from nmpc_peers import Compiled, DoMpc
from plant import Plant
from sluiceway.arrays import Floats
from whole_plant import Bsm2

Side = Callable[[], tuple[float, Floats]]


def gap(ours: Floats, theirs: Floats) -> float:
    """The largest difference, as a share of each signal's peak."""
    return float((np.abs(ours - theirs).max(axis=0) / np.abs(theirs).max(axis=0)).max())


def race(key: str, ours: Side, peer: Side, mark: float, allowed: float, count: int) -> float | None:
    """Return the peer's time over ours, as the medians of `count` rounds, if the answers agree."""
    (_, answer), (first, expected) = ours(), peer()
    difference = gap(answer, expected)
    if not difference <= allowed:
        print(f"| {key} | | | none: the answers differ | {mark} | {100 * difference:.2g} % |", flush=True)
        return None
    rounds = [(ours()[0], peer()[0] if number else first) for number in range(count)]
    mine, theirs = map(median, zip(*rounds, strict=True))
    print(
        f"| {key} | {mine:.3g} | {theirs:.3g} | {theirs / mine:.2f} | {mark} | {100 * difference:.2g} % |",
        flush=True,
    )
    return float(theirs / mine)


def main() -> None:
    warnings.simplefilter("ignore", FutureWarning)  # from the peers
    logging.disable(logging.INFO)  # bsm2-python sends every library's log into our table
    data = next((Path(each) for each in sys.argv[1:] if not each.startswith("--")), None)
    with tempfile.TemporaryDirectory() as home:
        scratch = Path(home)
        plant, nmpc = Plant(data, scratch), Nmpc(data, scratch)
        bsm2 = Bsm2(beside if data and (beside := data.parent / "bsm2").is_dir() else None, scratch)
        print("| Key | Ours, s | Peer, s | Ratio | Mark | Answers differ by |\n|---|---|---|---|---|---|")
        ratios = {
            # The peer steps each unit on its own, which is of first order. CVODE is the close check.
            "plant": race("plant", plant.ours, plant.bsm2_python, 40, 0.05, 3),
            "nmpc": race("nmpc", nmpc.ours, partial(nmpc.peer, DoMpc), 20, 0.01, 7),
            "nmpc_compiled": race("nmpc_compiled", nmpc.ours, partial(nmpc.peer, Compiled), 2, 0.01, 7),
            "master": race("master", plant.ours_with_loops, plant.bare_loop, 1.5, 1e-4, 7),
            "bsm2": race("bsm2", bsm2.ours, bsm2.bsm2_python, 30, 0.05, 3),
        }
        error = float(np.abs(plant.ours()[1] / plant.cvode() - 1).max())
        figures = {"The plant's effluent against CVODE at 1e-9, at worst": f"{100 * error:.2g} %"}
        others = (
            []
            if "--quick" in sys.argv
            else [
                costs.against_release(scratch, data),
                costs.builds(scratch),
                costs.growth(scratch),
                costs.sweeps(scratch),
            ]
        )
        print("\n| What | Figure |\n|---|---|")
        for name, figure in chain(
            list(figures.items()), *others, costs.scenarios(scratch, data) if "--all" in sys.argv else ()
        ):
            figures[name] = figure
            print(f"| {name} | {figure} |", flush=True)
    Path(__file__).with_name("results.json").write_text(
        json.dumps({"ratios": ratios, "figures": figures}, indent=2) + "\n"
    )
    if None in ratios.values() or not error <= 1e-3:
        sys.exit("A peer or CVODE gives another answer than ours, so the times cannot be compared.")


if __name__ == "__main__":
    main()
