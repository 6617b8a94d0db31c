"""BSM2 in open loop over its first fortnight, against bsm2-python."""

import time
from pathlib import Path

import numpy as np

import sluiceway
from plant import COMPARED, peer_streams
from sluiceway.arrays import Floats
from sluiceway.cosim.context import Context
from sluiceway.influents import long_term

DAYS = 14


class Bsm2:
    """Both start near the steady state. The answers are the effluent's medians over the last week."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        self._scenario = sluiceway.Scenario("bsm2/open-loop", data=data).set(
            {"duration": f"{DAYS} d", "log_period": "15 min"}
        )
        self._folder = scratch / "bsm2"
        rows = (long_term.read(Context("feed", 1, data=data)) if data else long_term.generate())[
            : 96 * DAYS + 2
        ]
        # The peer holds each row, so it gets one for the middle of each of its steps.
        minutes = np.arange(1440 * DAYS + 2)
        rows = np.column_stack([np.interp(minutes + 0.5, 15 * np.arange(len(rows)), each) for each in rows.T])
        self._feed = np.column_stack([minutes / 1440 - 1e-9, peer_streams(rows)])
        self._feed[:, 16] = rows[:, -1]
        self.ours()  # compiles and settles

    def ours(self) -> tuple[float, Floats]:
        run = self._scenario.run(self._folder, overwrite=True, report=False)
        effluent = run.signals(*(f"plant.effluent.{name}" for name in COMPARED)).to_numpy()
        return run.summary["provenance"]["wall_seconds"], np.median(
            effluent[-7 * 96 :], axis=0, keepdims=True
        )

    def bsm2_python(self) -> tuple[float, Floats]:
        from bsm2_python.bsm2_ol import BSM2OL

        BSM2OL(self._feed, 1 / 1440, tempmodel=True).step(0)  # compiles
        peer, began = BSM2OL(self._feed, 1 / 1440, tempmodel=True), time.perf_counter()
        for step in range(1440 * DAYS):
            peer.step(step)
        seconds, week = time.perf_counter() - began, peer.y_eff_all[1440 * (DAYS - 7) : 1440 * DAYS, :13]
        return seconds, np.median(week, axis=0, keepdims=True)
