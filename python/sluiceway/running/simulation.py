"""Stepping a scenario by hand."""

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Self

import numpy as np

from sluiceway.cosim import clock
from sluiceway.cosim.settings import about, amount
from sluiceway.errors import InputError
from sluiceway.running.scenario import Scenario, build_system
from sluiceway.running.settling import settle
from sluiceway.running.summary import solver_failures
from sluiceway.scoring.kpi_results import SOLVER_FAILURES


class Simulation:
    """A running scenario. `values` has every logged signal. Close it, or use it in a `with` block.

    `inputs` names the inputs that `step` will set, such as "plant.KLa"; their connections are cut.
    Inputs without a connection, or with a constant, can be set anyway.
    """

    def __init__(self, scenario: Scenario, inputs: Sequence[str] = ()) -> None:
        self._system = system = build_system(scenario, inputs)
        self._master, self._names = system.master, [str(end) for end in system.logged]
        self._tap = self._master.signals.tap(list(system.logged))
        self.units = {str(end): system.wiring.port(end).unit for end in system.logged}
        self.duration = system.top.duration / clock.PER_SECOND
        self._is_closed = False
        try:
            self._master.start()
            if system.settle:
                settle(system, None)
            self._master.run_until(0, is_instant=True)
        except BaseException:
            self.close()
            raise

    @property
    def time(self) -> float:
        """In seconds."""
        return self._master.now / clock.PER_SECOND

    @property
    def values(self) -> dict[str, float]:
        row = np.zeros(len(self._names))
        self._tap.read(row)
        return dict(zip(self._names, row.tolist(), strict=True))

    def limits(self, name: str) -> tuple[float, float]:
        """Return the least and the greatest value that an input or signal may have."""
        port = self._system.wiring.port(self._system.wiring.signal(name))
        return port.min, port.max

    def step(
        self, duration: float | str, inputs: Mapping[str, float | str] | None = None
    ) -> dict[str, float]:
        """Hold the inputs for a duration, but not past the scenario's end, and return the values then."""
        master, wiring, span = self._master, self._system.wiring, clock.ticks(duration)
        if self._is_closed or master.now >= master.end or span <= 0:
            raise InputError(
                "A step needs a duration above zero, "
                "and a simulation that is not closed, stopped or at its end."
            )
        changes = {}
        for name, value in (inputs or {}).items():
            with about(name):
                end = wiring.signal(name)
                port = wiring.port(end)
                if end not in wiring.constants:
                    raise InputError(
                        "this is an output, or has a connection. Name it in Simulation(..., inputs=[...])."
                    )
                changes[end] = amount("its value", value, port.unit)
                if not port.min <= changes[end] <= port.max:
                    raise InputError(
                        f"{changes[end]:g} is outside its range, {port.min:g} to {port.max:g} {port.unit}."
                    )
        master.set_constants(changes)
        try:
            master.run_until(master.now + span, is_instant=True)
        except BaseException:  # It has stopped within an instant, and cannot go on from there.
            self._is_closed = True
            raise
        return self.values

    def kpis(self) -> dict[str, float]:
        """Return the KPIs over the scored time so far; NaN before that begins."""
        return self._system.assessment.values() | {SOLVER_FAILURES: solver_failures(self._system)}

    def accrued(self) -> dict[str, float]:
        """Return what each KPI has added up to so far. At the end, these are the KPIs."""
        accrued = self._system.assessment.accrued(self._master.end)
        return accrued | {SOLVER_FAILURES: solver_failures(self._system)}

    def close(self) -> None:
        self._is_closed = True
        self._master.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
