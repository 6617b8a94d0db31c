"""The N-removal NMPC with 25 free moves over a day in closed loop, beside its peers."""

import time
from collections.abc import Mapping
from pathlib import Path
from unittest.mock import patch

import numpy as np

import sluiceway
from nmpc_peers import BOUNDS, SETPOINTS, STEPS, WEIGHTS, Peer
from sluiceway.arrays import Floats
from sluiceway.control.optimizer import Optimizer

CHANGES = {
    "duration": "1 d",
    "log_period": "15 min",
    "nmpc.free_moves": STEPS,
    "nmpc.limits.S_NH2.max": BOUNDS["S_NH2"][1],
}


class Nmpc:
    """Each side returns its mean time for a whole step, and the closed-loop cost."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        self._scenario, self._folder = sluiceway.Scenario("nremoval/fixed", data=data), scratch / "nmpc"

    def _run(self, changes: Mapping[str, object]) -> tuple[sluiceway.Run, Floats]:
        run = self._scenario.set(changes).run(self._folder, overwrite=True, report=False)
        signals = run.signals()
        cost = sum(((signals[f"plant.{name}"] - level) ** 2).sum() for name, level in SETPOINTS.items())
        cost += sum(weight * (signals[f"nmpc.{name}"].diff() ** 2).sum() for name, weight in WEIGHTS.items())
        return run, np.array([cost])

    def ours(self) -> tuple[float, Floats]:
        step, seconds = Optimizer.step, []

        def timed(controller: Optimizer, now: float) -> None:
            began = time.perf_counter()
            step(controller, now)
            seconds.append(time.perf_counter() - began)

        with patch.object(Optimizer, "step", timed):
            run, cost = self._run(CHANGES)
        assert run.kpis["solver_failures"] == 0
        return float(np.mean(seconds)), cost

    def peer(self, controller: type[Peer], **arguments: float) -> tuple[float, Floats]:
        changes = {key: value for key, value in CHANGES.items() if not key.startswith("nmpc.")}
        changes["components.nmpc"] = {
            "kind": "python",
            "class": controller,
            "period": "15 min",
            "arguments": arguments,
        }
        unknown = "kpis.ISE_SO", "kpis.ISE_NO", "plots.Nitrate in tank 1", "plots.Oxygen in tank 2"
        Peer.seconds.clear()
        cost = self._run(changes | dict.fromkeys(unknown, False))[1]
        return float(np.mean(Peer.seconds)), cost
