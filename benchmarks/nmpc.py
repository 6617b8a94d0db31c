"""The race of the N-removal NMPC against its peers: 25 free moves, over a day in closed loop."""

import time
from collections.abc import Mapping
from pathlib import Path
from unittest.mock import patch

import numpy as np

import sluiceway
from laps import Lap
from nmpc_problem import MOVE_WEIGHTS, SETPOINTS, STATE_BOUNDS, STEPS, Peer
from sluiceway.arrays import Floats
from sluiceway.control.optimizer import Optimizer

ONE_DAY = {"duration": "1 d", "log_period": "15 min"}
# These changes give our NMPC the problem that the peers solve.
SAME_PROBLEM = {"nmpc.free_moves": STEPS, "nmpc.limits.S_NH2.max": STATE_BOUNDS["S_NH2"].upper}
# These KPIs and plots read signals that a peer does not have.
OURS_ONLY = ("kpis.ISE_SO", "kpis.ISE_NO", "plots.Nitrate in tank 1", "plots.Oxygen in tank 2")


def closed_loop_cost(run: sluiceway.Run) -> Floats:
    """Return the NMPC's objective summed over a run's log, as an array of one number."""
    signals = run.signals()
    tracking = 0.0
    for name, setpoint in SETPOINTS.items():
        tracking += ((signals[f"plant.{name}"] - setpoint) ** 2).sum()
    moving = 0.0
    for name, weight in MOVE_WEIGHTS.items():
        moving += weight * (signals[f"nmpc.{name}"].diff() ** 2).sum()
    return np.array([tracking + moving])


class NmpcSides:
    """The sides of the race. Each gives its mean time for a whole step, and its closed-loop cost."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        """Prepare runs in `scratch`, on the IWA files in `data` or else on a generated influent."""
        self._scenario = sluiceway.Scenario("nremoval/fixed", data=data)
        self._folder = scratch / "nmpc"

    def _run(self, changes: Mapping[str, object]) -> sluiceway.Run:
        """Run the scenario for a day, with further changes."""
        scenario = self._scenario.set({**ONE_DAY, **changes})
        return scenario.run(self._folder, overwrite=True, report=False)

    def ours(self) -> Lap:
        """Run our NMPC, with a clock around each of its steps."""
        untimed_step = Optimizer.step
        step_seconds = []

        def timed_step(controller: Optimizer, now: float) -> None:
            began = time.perf_counter()
            untimed_step(controller, now)
            step_seconds.append(time.perf_counter() - began)

        with patch.object(Optimizer, "step", timed_step):
            run = self._run(SAME_PROBLEM)
        assert run.kpis["solver_failures"] == 0
        return Lap(float(np.mean(step_seconds)), closed_loop_cost(run))

    def peer(self, controller: type[Peer], **arguments: float) -> Lap:
        """Run a peer in the place of our NMPC. The keywords go to the peer's constructor."""
        component = {"kind": "python", "class": controller, "period": "15 min", "arguments": arguments}
        Peer.step_seconds.clear()
        run = self._run({"components.nmpc": component, **dict.fromkeys(OURS_ONLY, False)})
        return Lap(float(np.mean(Peer.step_seconds)), closed_loop_cost(run))
