"""BSM1 over 14 dry days in steps of 1 min: against bsm2-python, CVODE and a bare FMPy loop."""

import time
from pathlib import Path
from typing import Any

import fmpy
import numpy as np

import sluiceway
from sluiceway.arrays import Floats
from sluiceway.cosim.context import Context
from sluiceway.influents import iwa_files, weather
from sluiceway.resources import LIBRARY

ROWS = 14 * 96
COMPARED = ("S_I", "S_S", "X_I", "X_S", "X_BH", "X_BA", "X_P", "S_O", "S_NO", "S_NH", "S_ND", "X_ND", "S_ALK")
# The signal, the input, the set point, K, Ti, Tt, the offset and the upper limit.
LOOPS = (
    ("tank5.S_O", "KLa5", 2, 25, 172.8, 86.4, 144, 360),
    ("tank2.S_NO", "Q_int", 1, 1e4, 2160, 1296, 18500, 92230),
)


def peer_streams(rows: Floats) -> Floats:
    """From the 13 concentrations and the flow to bsm2-python's 21 columns."""
    solids = 0.75 * rows[:, 2:7].sum(axis=1)
    return np.column_stack([rows[:, :13], solids, rows[:, 13], 15 + 0 * solids, np.zeros((len(rows), 5))])


class Plant:
    """All sides hold the influent between its rows, as bsm2-python does."""

    def __init__(self, data: Path | None, scratch: Path) -> None:
        self._scratch = scratch
        self._feed = (
            iwa_files.read_influent("dry", data, Context("feed", 1)) if data else weather.generate("dry")
        )
        header = ",".join(["time", *self._feed.names])
        np.savetxt(
            scratch / "feed.csv",
            np.column_stack([self._feed.times, self._feed.values]),
            "%.12g",
            ",",
            header=header,
            comments="",
        )
        self._fmu = sluiceway.build(LIBRARY, "Sluiceway.Plants.BSM1", scratch / "BSM1.fmu")
        self._folder = fmpy.extract(str(self._fmu), str(scratch / "BSM1"))
        self._description = fmpy.read_model_description(self._folder, validate=False)

    def _run(self, loops: bool, **plant: object) -> tuple[float, Floats]:
        components: dict[str, object] = {
            "feed": {
                "kind": "table",
                "file": self._scratch / "feed.csv",
                "interpolation": "hold",
                "at_end": "hold",
            },
            "plant": {"kind": "fmu", "file": self._fmu, "period": "1 min"} | plant,
        }
        connections = {"plant.influent": "feed"}
        for signal, move, *tuning in LOOPS if loops else ():
            keys = dict(
                zip(
                    ("setpoint", "gain", "integral_time", "tracking_time", "offset", "max"),
                    tuning,
                    strict=True,
                )
            )
            components[move] = {"kind": "pi", "period": "1 min", "min": 0} | keys
            connections |= {f"{move}.measurement": f"plant.{signal}", f"plant.{move}": f"{move}.output"}
        document = {
            "duration": "14 d",
            "log_period": "15 min",
            "components": components,
            "connections": connections,
        }
        run = sluiceway.Scenario(document).run(self._scratch / "run", overwrite=True, report=False)
        return run.summary["provenance"]["wall_seconds"], run.signals(
            *(f"plant.effluent.{n}" for n in COMPARED)
        ).to_numpy()[1:]

    def ours(self) -> tuple[float, Floats]:
        return self._run(False)

    def ours_with_loops(self) -> tuple[float, Floats]:
        return self._run(True)

    def cvode(self) -> Floats:
        return self._run(False, mode="model-exchange", tolerance=1e-9, period="15 min")[1]

    def _peer(self) -> Any:
        """Return bsm2-python's plant in our first state. Its own has 1 g/m3 of everything."""
        from bsm2_python.bsm1_ol import BSM1OL

        names, feed = self._feed.names, np.vstack([self._feed.values, self._feed.values[[-1, -1]]])
        # It reads the last row that is not later than its time, so rounding must not make a row late.
        peer = BSM1OL(np.column_stack([np.arange(ROWS + 2) / 96 - 1e-9, peer_streams(feed)]), 1 / 1440)
        ports = [
            each.name for each in self._description.modelVariables if each.causality in ("input", "output")
        ]
        start = fmpy.simulate_fmu(self._folder, stop_time=1, output=ports, validate=False)[0]
        for number in range(1, 6):
            tank = np.array([[start[f"tank{number}.{name}"] for name in names]])
            getattr(peer, f"reactor{number}").y0 = peer_streams(tank)[0]
        solubles = [name for name in names if name.startswith("S_")]
        layers = [np.full(10, start[f"effluent.{name}"]) for name in solubles]
        layers += [np.array([start[f"layer[{k}]"] for k in range(1, 11)]), np.full(10, 15), np.zeros(30)]
        peer.settler.ys0 = np.concatenate(layers)
        streams = np.array([[start[f"{stream}.{name}"] for name in names] for stream in ("tank5", "waste")])
        streams[:, -1] = start["Q_int"], start["Q_r"]
        peer.y_out5_r, peer.ys_out = peer_streams(streams)
        return peer

    def bsm2_python(self) -> tuple[float, Floats]:
        self._peer().step(0)  # compiles
        peer, began = self._peer(), time.perf_counter()
        for step in range(15 * ROWS):
            peer.step(step)
        columns = [self._feed.names.index(name) for name in COMPARED]
        return time.perf_counter() - began, peer.ys_eff_all[14 : 15 * ROWS : 15, columns]

    def bare_loop(self) -> tuple[float, Floats]:
        description = self._description
        refs = {each.name: each.valueReference for each in description.modelVariables}
        outputs = [each.name for each in description.modelVariables if each.causality == "output"]
        feed, logged = (
            [refs[f"influent.{name}"] for name in self._feed.names],
            [refs[name] for name in outputs],
        )
        sensed, moved = ([refs[loop[k]] for loop in LOOPS] for k in (0, 1))
        began, integrals, moves, log = time.perf_counter(), [0.0, 0.0], [0.0, 0.0], []
        fmu = fmpy.instantiate_fmu(self._folder, description)
        fmu.setupExperiment()
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        for row, values in enumerate(self._feed.values.tolist()):
            fmu.setReal(feed, values)
            for minute in range(15 * row, 15 * row + 15):
                for k, reading in enumerate(fmu.getReal(sensed)):
                    _, _, setpoint, gain, reset, tracking, offset, top = LOOPS[k]
                    wanted = offset + gain * (setpoint - reading) + integrals[k]
                    moves[k] = min(max(wanted, 0), top)
                    integrals[k] += 60 * (
                        gain * (setpoint - reading) / reset + (moves[k] - wanted) / tracking
                    )
                fmu.setReal(moved, moves)
                fmu.doStep(60 * minute, 60)
            log.append(fmu.getReal(logged))
        fmu.freeInstance()
        return time.perf_counter() - began, np.array(log)[
            :, [outputs.index(f"effluent.{n}") for n in COMPARED]
        ]
