"""Streaming signals, solves and plans to the run folder.

A tick is a nanosecond of simulated time.
"""

import csv
import io
import math
import os
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.cosim import clock
from sluiceway.cosim.journal import Journal, Solve
from sluiceway.cosim.signals import Signals
from sluiceway.cosim.trajectory import Trajectory
from sluiceway.cosim.wiring import End
from sluiceway.plants.fmu.plant import FmuPlant
from sluiceway.results.breaches import RangeWatch
from sluiceway.results.flowsheets import StreamResult
from sluiceway.results.plans import StoredPlan
from sluiceway.results.run import PLANS, SIGNALS, SOLVES
from sluiceway.results.storage import write_whole
from sluiceway.results.stream_means import StreamMeans

_BATCH = 256  # rows of signals, collected before they are written
_LOGS = (SIGNALS, SOLVES, PLANS)
_SOLVE_HEADER = ["time", "component", *Solve._fields]
_FORMULA_SIGNS = ("=", "+", "-", "@")


def csv_line(cells: Iterable[object]) -> str:
    """Return a line of a CSV file. A text that a spreadsheet would take for a formula gets an apostrophe."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow([_not_a_formula(cell) for cell in cells])
    return text.getvalue()


def _not_a_formula(cell: object) -> object:
    """Return a cell, with a leading apostrophe if it begins as a spreadsheet's formula does."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_SIGNS):
        return f"'{cell}"
    return cell


class Recorder:
    """Writes a run's signals.csv, solves.csv and plans.jsonl while the run goes on.

    It observes the master, and logs a row each period. At the same instants it takes the means of the plants'
    streams, and it reports any logged signal that leaves its declared range.
    """

    first = 0  # the tick of the first observation

    def __init__(
        self, folder: Path, signals: Signals, ends: Sequence[End], period: int, scored_from: int
    ) -> None:
        """Prepare to log the signals `ends`. No file is touched before `begin` or `restore`.

        `period` is the time between rows, and `scored_from` is when the streams' means begin, in ticks.
        """
        self._folder = folder
        self._ends = ends
        self._period = period
        self._scored_from = scored_from
        self._streams: dict[str, StreamMeans] = {}
        if ends:  # A run that logs nothing, such as a case of a sweep, has no flowsheets either.
            for name, plant in signals.wiring.all_of(FmuPlant).items():
                if plant.streams:
                    self._streams[name] = StreamMeans(plant)
        self._read = signals.tap(ends).read
        self._ranges = RangeWatch(ends, [signals.wiring.port(end) for end in ends])
        self._row_format = "%.15g" + ",%.10g" * len(ends) + "\n"

        # What has not been written yet. A row has the time, and then the signals.
        self._rows = np.zeros((_BATCH, 1 + len(ends)))
        self._row_count = 0
        self._solve_lines: list[str] = []
        self._plan_lines: list[str] = []

    def begin(self) -> None:
        """Start the files afresh. That of the plans appears only when there is a plan."""
        signal_header = ["time", *map(str, self._ends)]
        (self._folder / SIGNALS).write_bytes(csv_line(signal_header).encode())
        (self._folder / SOLVES).write_bytes(csv_line(_SOLVE_HEADER).encode())
        (self._folder / PLANS).unlink(missing_ok=True)

    def observe(self, now: int) -> int:
        """Log a row, and return when the next is due. Both times are in ticks."""
        row = self._rows[self._row_count]
        row[0] = now / clock.PER_SECOND
        self._read(row[1:])
        self._row_count += 1
        if now >= self._scored_from:
            for means in self._streams.values():
                means.look()
        if self._row_count == _BATCH:
            self.flush()
        return clock.next_multiple(now, self._period)

    def solved(self, component: str, time: float, solve: Solve) -> None:
        """Log one call of a component's optimiser. `time` is the simulation's, in seconds."""
        cells = solve._asdict()
        cells["seconds"] = round(solve.seconds, 6)
        cells["residual"] = f"{solve.residual:.2g}" if math.isfinite(solve.residual) else ""
        self._solve_lines.append(csv_line([time, component, *cells.values()]))

    def planned(self, component: str, plan: Trajectory) -> None:
        """Log a plan that a component has made."""
        stored = StoredPlan(
            component, list(plan.names), list(plan.units), plan.times.tolist(), plan.values.T.tolist()
        )
        self._plan_lines.append(stored.as_line())

    def flush(self) -> None:
        """Write all that has been collected.

        The buffers are emptied first, so that a flush after a failed one writes nothing twice.
        """
        rows = self._rows[: self._row_count]
        solve_lines = self._solve_lines
        plan_lines = self._plan_lines
        self._row_count = 0
        self._solve_lines = []
        self._plan_lines = []

        self._ranges.check(rows[:, 0], rows[:, 1:])
        self._append(SIGNALS, [self._row_format % tuple(row) for row in rows.tolist()])
        self._append(SOLVES, solve_lines)
        if plan_lines:
            self._append(PLANS, plan_lines)

    def _append(self, name: str, lines: list[str]) -> None:
        """Add lines to the end of the named file."""
        with (self._folder / name).open("ab") as file:
            file.write("".join(lines).encode())

    def report_breaches(self, journal: Journal) -> None:
        """Warn of each signal that has left its declared range in the rows written so far."""
        self._ranges.report(journal)

    def flowsheets(self) -> dict[str, list[StreamResult]]:
        """Return the mean streams of each plant so far, by the component's name."""
        return {name: means.results() for name, means in self._streams.items()}

    def save(self) -> dict[str, Any]:
        """Bring the files to the disk, and return the state for a checkpoint, which has their sizes."""
        self.flush()
        sizes = {}
        for name in _LOGS:
            path = self._folder / name
            if path.exists():
                with path.open("ab") as file:
                    os.fsync(file.fileno())
                sizes[name] = path.stat().st_size
        return {
            "sizes": sizes,
            "breaches": self._ranges.save(),
            "streams": {name: means.save() for name, means in self._streams.items()},
        }

    def can_restore(self, state: dict[str, Any]) -> bool:
        """Return whether the files still hold as much as they did when `state` was saved."""
        for name, size in state["sizes"].items():
            path = self._folder / name
            if not path.is_file() or path.stat().st_size < size:
                return False
        return True

    def restore(self, state: dict[str, Any]) -> None:
        """Go on from a state that `save` gave, and cut off what the files have gained since."""
        for name in _LOGS:
            if name in state["sizes"]:
                os.truncate(self._folder / name, state["sizes"][name])
            else:
                (self._folder / name).unlink(missing_ok=True)
        self._ranges.restore(state["breaches"])
        self._widen_solves()
        saved_streams = state.get("streams", {})
        for name, means in list(self._streams.items()):
            if name in saved_streams and means.can_restore(saved_streams[name]):
                means.restore(saved_streams[name])
            else:  # The means of a part would be taken for the whole's.
                del self._streams[name]

    def _widen_solves(self) -> None:
        """Give solves.csv all its columns, as a run that an earlier release began has fewer.

        Only the header changes. Readers take a short row's last cells as empty.
        """
        path = self._folder / SOLVES
        header, _, rows = path.read_bytes().partition(b"\n")
        full_header = csv_line(_SOLVE_HEADER).encode()
        if header + b"\n" != full_header:
            write_whole(path, (full_header + rows).decode(errors="replace"))
