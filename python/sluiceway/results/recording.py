"""Streaming signals, solves and plans to the run folder."""

import csv
import io
import json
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
from sluiceway.results.run import PLANS, SIGNALS, SOLVES
from sluiceway.results.storage import write_whole
from sluiceway.results.stream_means import StreamMeans
from sluiceway.units import describe_duration

_BATCH = 256
_PLAN_FORMAT = 1
_SOLVE_HEADER = ["time", "component", *Solve._fields]


def csv_line(cells: Iterable[object]) -> str:
    """A text that a spreadsheet would take for a formula gets a leading apostrophe."""
    text = io.StringIO()
    guarded = [f"'{c}" if isinstance(c, str) and c.lstrip()[:1] in tuple("=+-@") else c for c in cells]
    csv.writer(text, lineterminator="\n").writerow(guarded)
    return text.getvalue()


class Recorder:
    """Logs a row each period, and reports any signal that leaves its declared range."""

    first = 0

    def __init__(
        self, folder: Path, signals: Signals, ends: Sequence[End], period: int, scored_from: int
    ) -> None:
        self._scored_from = scored_from
        self.streams = {
            name: StreamMeans(each)
            for name, each in signals.wiring.components.items()
            if isinstance(each, FmuPlant) and each.streams and ends
        }
        self._folder, self._period, self._ends = folder, period, ends
        self._read = signals.tap(ends).read
        self._ports = [signals.wiring.port(end) for end in ends]
        self._rows, self._count = np.zeros((_BATCH, 1 + len(ends))), 0
        self._format = "%.15g" + ",%.10g" * len(ends) + "\n"
        self._solves: list[str] = []
        self._plans: list[str] = []
        # The integrator's own error may take a concentration slightly below zero.
        self._lowest = np.array([port.min - 1e-6 * (1 + abs(port.min)) for port in self._ports])
        self._highest = np.array([port.max + 1e-6 * (1 + abs(port.max)) for port in self._ports])
        self._breaches: dict[str, list[float]] = {}  # first time, lowest and highest value

    def begin(self) -> None:
        headers = {SIGNALS: ["time", *map(str, self._ends)], SOLVES: _SOLVE_HEADER}
        for name, header in headers.items():
            (self._folder / name).write_bytes(csv_line(header).encode())
        (self._folder / PLANS).unlink(missing_ok=True)

    def observe(self, now: int) -> int:
        row = self._rows[self._count]
        row[0] = now / clock.PER_SECOND
        self._read(row[1:])
        self._count += 1
        if now >= self._scored_from:
            for each in self.streams.values():
                each.look()
        if self._count == _BATCH:
            self.flush()
        return clock.next_multiple(now, self._period)

    def solved(self, component: str, time: float, solve: Solve) -> None:
        *cells, residual = solve._replace(seconds=round(solve.seconds, 6))
        self._solves.append(
            csv_line([time, component, *cells, f"{residual:.2g}" if math.isfinite(solve.residual) else ""])
        )

    def planned(self, component: str, plan: Trajectory) -> None:
        entry = {
            "format": _PLAN_FORMAT,
            "component": component,
            "names": list(plan.names),
            "units": list(plan.units),
            "times": plan.times.tolist(),
        }
        row = f"[{','.join(['%.7g'] * len(plan.times))}]"
        values = ",".join([row] * len(plan.names)) % tuple(plan.values.T.ravel().tolist())
        values = values.replace("nan", "NaN").replace("inf", "Infinity")
        self._plans.append(f'{json.dumps(entry, separators=(",", ":"))[:-1]},"values":[{values}]}}\n')

    def flush(self) -> None:
        rows, solves, plans = self._rows[: self._count], self._solves, self._plans
        self._count, self._solves, self._plans = 0, [], []
        outside = (rows[:, 1:] < self._lowest) | (rows[:, 1:] > self._highest)
        for column in np.flatnonzero(outside.any(axis=0)).tolist():
            times, values = rows[outside[:, column], 0], rows[outside[:, column], 1 + column]
            first, low, high = self._breaches.get(str(self._ends[column]), [times[0], values[0], values[0]])
            self._breaches[str(self._ends[column])] = [
                float(first),
                float(min(low, *values)),
                float(max(high, *values)),
            ]
        for name, lines in (
            (SIGNALS, [self._format % tuple(row) for row in rows.tolist()]),
            (SOLVES, solves),
            *([(PLANS, plans)] if plans else []),
        ):
            with (self._folder / name).open("ab") as file:
                file.write("".join(lines).encode())

    def report_breaches(self, journal: Journal) -> None:
        for end, port in zip(self._ends, self._ports, strict=True):
            if str(end) in self._breaches:
                first, low, high = self._breaches[str(end)]
                what = (
                    f"falls to {low:.4g}, below its least value {port.min:g}"
                    if low < port.min
                    else f"rises to {high:.4g}, above its greatest value {port.max:g}"
                )
                journal.warn(
                    end.component, f"{end.port} {what} {port.unit}; first at {describe_duration(first)}."
                )

    def save(self) -> dict[str, Any]:
        self.flush()
        paths = [path for name in (SIGNALS, SOLVES, PLANS) if (path := self._folder / name).exists()]
        for path in paths:
            with path.open("ab") as file:
                os.fsync(file.fileno())
        return {
            "sizes": {path.name: path.stat().st_size for path in paths},
            "breaches": dict(self._breaches),
            "streams": {name: [each.sums.copy(), each.count] for name, each in self.streams.items()},
        }

    def can_restore(self, state: dict[str, Any]) -> bool:
        paths = {self._folder / name: size for name, size in state["sizes"].items()}
        return all(path.is_file() and path.stat().st_size >= size for path, size in paths.items())

    def restore(self, state: dict[str, Any]) -> None:
        for name in (SIGNALS, SOLVES, PLANS):
            if name in state["sizes"]:
                os.truncate(self._folder / name, state["sizes"][name])
            else:
                (self._folder / name).unlink(missing_ok=True)
        self._breaches = dict(state["breaches"])
        self._widen_solves()
        for name, means in list(self.streams.items()):
            sums, count = state.get("streams", {}).get(name, (np.zeros(0), 0))
            if sums.shape == means.sums.shape:
                means.sums, means.count = sums, count
            else:  # The means of a part would be taken for the whole's.
                del self.streams[name]

    def _widen_solves(self) -> None:
        """A run that an earlier release began has fewer columns.

        Only the header changes. Readers take a short row's last cells as empty.
        """
        path = self._folder / SOLVES
        header, _, rows = path.read_bytes().partition(b"\n")
        if header + b"\n" != (wanted := csv_line(_SOLVE_HEADER).encode()):
            write_whole(path, (wanted + rows).decode(errors="replace"))
