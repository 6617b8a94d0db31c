"""The races of BSM1 over 14 dry days in steps of 1 min: against bsm2-python, CVODE and a bare FMPy loop."""

import time
from pathlib import Path
from typing import Any, NamedTuple

import fmpy
import numpy as np

import sluiceway
from laps import Lap, wall_seconds
from sluiceway.arrays import Floats
from sluiceway.cosim.context import Context
from sluiceway.influents import iwa_files, weather
from sluiceway.resources import LIBRARY
from streams import (
    CONCENTRATIONS,
    EFFLUENT_SIGNALS,
    HEAD_START,
    MINUTES_PER_ROW,
    PEER_STEP,
    ROWS_PER_DAY,
    TEMPERATURE,
    peer_streams,
)

DAYS = 14
ROW_COUNT = DAYS * ROWS_PER_DAY
STEP_SECONDS = 60
TANK_COUNT = 5
LAYER_COUNT = 10  # of the settler
DUMMY_SOLUBLES = 3  # the states that the peer's settler has in each layer beyond those of ASM1


class PiTuning(NamedTuple):
    """The settings of a PI controller, under the keys of the kind `pi`. The times are in seconds."""

    setpoint: float
    gain: float
    integral_time: float
    tracking_time: float
    offset: float
    max: float


class PiLoop(NamedTuple):
    """A PI controller between an output and an input of the plant. Its least move is zero."""

    signal: str
    move: str
    tuning: PiTuning


LOOPS = (
    PiLoop(
        "tank5.S_O",
        "KLa5",
        PiTuning(setpoint=2, gain=25, integral_time=172.8, tracking_time=86.4, offset=144, max=360),
    ),
    PiLoop(
        "tank2.S_NO",
        "Q_int",
        PiTuning(setpoint=1, gain=1e4, integral_time=2160, tracking_time=1296, offset=18500, max=92230),
    ),
)


class Bsm1Sides:
    """The sides of the races. Each answers with the effluent's concentrations at the end of each 15 min.

    All sides hold the influent between its rows, as bsm2-python does.
    """

    def __init__(self, data: Path | None, scratch: Path) -> None:
        """Write the FMU and the influent into `scratch`. Without IWA files in `data`, that is generated."""
        self._scratch = scratch
        if data:
            self._feed = iwa_files.read_influent("dry", data, Context("feed", 1))
        else:
            self._feed = weather.generate("dry")
        self._feed_file = scratch / "feed.csv"
        header = ",".join(["time", *self._feed.names])
        rows = np.column_stack([self._feed.times, self._feed.values])
        np.savetxt(self._feed_file, rows, fmt="%.12g", delimiter=",", header=header, comments="")
        self._fmu = sluiceway.build(LIBRARY, "Sluiceway.Plants.BSM1", scratch / "BSM1.fmu")
        self._unpacked_fmu = fmpy.extract(str(self._fmu), str(scratch / "BSM1"))
        self._description = fmpy.read_model_description(self._unpacked_fmu, validate=False)

    def _run(self, loops: tuple[PiLoop, ...] = (), **plant_keys: object) -> Lap:
        """Run the FMU through our master, under these loops. The keywords change the plant's keys."""
        components: dict[str, object] = {
            "feed": {"kind": "table", "file": self._feed_file, "interpolation": "hold", "at_end": "hold"},
            "plant": {"kind": "fmu", "file": self._fmu, "period": "1 min"} | plant_keys,
        }
        connections = {"plant.influent": "feed"}
        for loop in loops:
            components[loop.move] = {"kind": "pi", "period": "1 min", "min": 0} | loop.tuning._asdict()
            connections[f"{loop.move}.measurement"] = f"plant.{loop.signal}"
            connections[f"plant.{loop.move}"] = f"{loop.move}.output"
        document = {
            "duration": f"{DAYS} d",
            "log_period": "15 min",
            "components": components,
            "connections": connections,
        }
        run = sluiceway.Scenario(document).run(self._scratch / "run", overwrite=True, report=False)
        effluent = run.signals(*EFFLUENT_SIGNALS).to_numpy()
        return Lap(wall_seconds(run), effluent[1:])

    def ours(self) -> Lap:
        """Run the plant in open loop."""
        return self._run()

    def ours_with_loops(self) -> Lap:
        """Run the plant under the two PI loops."""
        return self._run(LOOPS)

    def cvode(self) -> Floats:
        """Return the effluent in open loop as CVODE finds it at a tight tolerance, to judge our own by."""
        return self._run(mode="model-exchange", tolerance=1e-9, period="15 min").answer

    def _port_names(self, *causalities: str) -> list[str]:
        """Return the names of the FMU's variables that have one of these causalities."""
        variables = self._description.modelVariables
        return [variable.name for variable in variables if variable.causality in causalities]

    def _new_peer(self) -> Any:
        """Return bsm2-python's plant, with our influent and in our first state."""
        from bsm2_python.bsm1_ol import BSM1OL

        # The peer's influent must outlast the run, so the last row is repeated.
        rows = np.vstack([self._feed.values, self._feed.values[[-1, -1]]])
        days = np.arange(ROW_COUNT + 2) / ROWS_PER_DAY - HEAD_START
        peer = BSM1OL(np.column_stack([days, peer_streams(rows)]), PEER_STEP)
        self._copy_first_state(peer)
        return peer

    def _copy_first_state(self, peer: Any) -> None:
        """Put the peer's plant into the FMU's first state. Its own has 1 g/m3 of everything."""
        ports = self._port_names("input", "output")
        start = fmpy.simulate_fmu(self._unpacked_fmu, stop_time=1, output=ports, validate=False)[0]

        def stream_at(place: str) -> list[float]:
            """Return the concentrations at a place of the FMU, and then the flow."""
            return [start[f"{place}.{name}"] for name in self._feed.names]

        for number in range(1, TANK_COUNT + 1):
            tank = np.array([stream_at(f"tank{number}")])
            getattr(peer, f"reactor{number}").y0 = peer_streams(tank)[0]

        # The peer's settler has one quantity after another, each for all layers.
        solubles = [start[f"effluent.{name}"] for name in self._feed.names if name.startswith("S_")]
        solids = [start[f"layer[{number}]"] for number in range(1, LAYER_COUNT + 1)]
        temperatures = np.full(LAYER_COUNT, TEMPERATURE)
        dummies = np.zeros(DUMMY_SOLUBLES * LAYER_COUNT)
        peer.settler.ys0 = np.concatenate([np.repeat(solubles, LAYER_COUNT), solids, temperatures, dummies])

        # The internal recycle and the returned sludge have the concentrations of these, at their own flows.
        recycles = np.array([stream_at("tank5"), stream_at("waste")])
        recycles[:, -1] = [start["Q_int"], start["Q_r"]]
        peer.y_out5_r, peer.ys_out = peer_streams(recycles)

    def bsm2_python(self) -> Lap:
        """Step the peer's plant in open loop. Construction and compilation do not count."""
        self._new_peer().step(0)  # compiles
        peer = self._new_peer()
        step_count = MINUTES_PER_ROW * ROW_COUNT
        began = time.perf_counter()
        for step in range(step_count):
            peer.step(step)
        seconds = time.perf_counter() - began
        row_ends = slice(MINUTES_PER_ROW - 1, step_count, MINUTES_PER_ROW)
        columns = [self._feed.names.index(name) for name in CONCENTRATIONS]
        return Lap(seconds, peer.ys_eff_all[row_ends, columns])

    def bare_loop(self) -> Lap:
        """Step the FMU under the two PI loops with FMPy alone, as a script without a master would."""
        references = {variable.name: variable.valueReference for variable in self._description.modelVariables}
        outputs = self._port_names("output")
        feed_references = [references[f"influent.{name}"] for name in self._feed.names]
        output_references = [references[name] for name in outputs]
        signal_references = [references[loop.signal] for loop in LOOPS]
        move_references = [references[loop.move] for loop in LOOPS]
        # The timed loop calls no helper and unpacks plain tuples, so that the peer is as fast as it can be.
        tunings = [tuple(loop.tuning) for loop in LOOPS]
        integrals = [0.0, 0.0]
        moves = [0.0, 0.0]
        log = []

        began = time.perf_counter()
        fmu = fmpy.instantiate_fmu(self._unpacked_fmu, self._description)
        fmu.setupExperiment()
        fmu.enterInitializationMode()
        fmu.exitInitializationMode()
        for row, feed in enumerate(self._feed.values.tolist()):
            fmu.setReal(feed_references, feed)
            for minute in range(MINUTES_PER_ROW * row, MINUTES_PER_ROW * (row + 1)):
                for k, reading in enumerate(fmu.getReal(signal_references)):
                    setpoint, gain, integral_time, tracking_time, offset, most = tunings[k]
                    wanted = offset + gain * (setpoint - reading) + integrals[k]
                    moves[k] = min(max(wanted, 0), most)
                    rate = gain * (setpoint - reading) / integral_time + (moves[k] - wanted) / tracking_time
                    integrals[k] += STEP_SECONDS * rate
                fmu.setReal(move_references, moves)
                fmu.doStep(STEP_SECONDS * minute, STEP_SECONDS)
            log.append(fmu.getReal(output_references))
        fmu.freeInstance()
        seconds = time.perf_counter() - began

        columns = [outputs.index(f"effluent.{name}") for name in CONCENTRATIONS]
        return Lap(seconds, np.array(log)[:, columns])
