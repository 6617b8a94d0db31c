"""The race of BSM2 against bsm2-python: the first fortnight, in open loop."""

import time
from pathlib import Path

import numpy as np

import sluiceway
from laps import Lap, wall_seconds
from sluiceway.arrays import Floats
from sluiceway.cosim.context import Context
from sluiceway.influents import long_term
from streams import (
    CONCENTRATIONS,
    EFFLUENT_SIGNALS,
    HEAD_START,
    MINUTES_PER_DAY,
    MINUTES_PER_ROW,
    PEER_STEP,
    ROWS_PER_DAY,
    TEMPERATURE_COLUMN,
    peer_streams,
)

DAYS = 14
COMPARED_DAYS = 7  # the last ones


def peer_influent(data: Path | None) -> Floats:
    """Return BSM2's influent as the peer takes it: for each minute, the time in days and then a stream."""
    whole_influent = long_term.read(Context("feed", 1, data=data)) if data else long_term.generate()
    rows = whole_influent[: ROWS_PER_DAY * DAYS + 2]
    row_minutes = MINUTES_PER_ROW * np.arange(len(rows))
    # The peer holds each row, so it gets one for the middle of each of its steps.
    minutes = np.arange(MINUTES_PER_DAY * DAYS + 2)
    middles = np.column_stack([np.interp(minutes + 0.5, row_minutes, column) for column in rows.T])
    streams = peer_streams(middles)
    streams[:, TEMPERATURE_COLUMN] = middles[:, -1]
    return np.column_stack([minutes / MINUTES_PER_DAY - HEAD_START, streams])


class Bsm2Sides:
    """The sides of the race.

    Both start near the steady state, but not in the same state. So the answers are the effluent's medians
    over the last week.
    """

    def __init__(self, data: Path | None, scratch: Path) -> None:
        """Prepare runs in `scratch`, on the IWA files in `data` or else on a generated influent."""
        changes = {"duration": f"{DAYS} d", "log_period": "15 min"}
        self._scenario = sluiceway.Scenario("bsm2/open-loop", data=data).set(changes)
        self._folder = scratch / "bsm2"
        self._peer_influent = peer_influent(data)
        self.ours()  # compiles and settles

    def ours(self) -> Lap:
        """Run the bundled scenario."""
        run = self._scenario.run(self._folder, overwrite=True, report=False)
        effluent = run.signals(*EFFLUENT_SIGNALS).to_numpy()
        last_week = effluent[-COMPARED_DAYS * ROWS_PER_DAY :]
        return Lap(wall_seconds(run), np.median(last_week, axis=0, keepdims=True))

    def bsm2_python(self) -> Lap:
        """Step the peer's plant, with its temperature model. Construction and compilation do not count."""
        from bsm2_python.bsm2_ol import BSM2OL

        BSM2OL(self._peer_influent, PEER_STEP, tempmodel=True).step(0)  # compiles
        peer = BSM2OL(self._peer_influent, PEER_STEP, tempmodel=True)
        step_count = MINUTES_PER_DAY * DAYS
        began = time.perf_counter()
        for step in range(step_count):
            peer.step(step)
        seconds = time.perf_counter() - began
        first_compared = MINUTES_PER_DAY * (DAYS - COMPARED_DAYS)
        last_week = peer.y_eff_all[first_compared:step_count, : len(CONCENTRATIONS)]
        return Lap(seconds, np.median(last_week, axis=0, keepdims=True))
