"""Stepping a scenario by hand.

A system settles by running before time zero, towards its steady state.
"""

from collections.abc import Mapping, Sequence
from types import TracebackType
from typing import Self

import numpy as np

from sluiceway.cosim import clock
from sluiceway.cosim.settings import about, amount
from sluiceway.cosim.wiring import End
from sluiceway.errors import InputError
from sluiceway.running.scenario import Scenario, build_system, checked_scenario
from sluiceway.running.settling import settle
from sluiceway.running.summary import solver_failures
from sluiceway.scoring.kpi_results import SOLVER_FAILURES


class Simulation:
    """A scenario that a program steps through, setting inputs as it goes. Close it, or use `with`.

    Attributes:
        units: The unit of each logged signal.
        duration: The scenario's duration, in seconds.
    """

    def __init__(self, scenario: Scenario, inputs: Sequence[str] = ()) -> None:
        """Build and settle the scenario's system, and stop at time zero.

        Args:
            scenario: What to simulate. Its key `log` chooses the signals in `values`.
            inputs: The inputs that `step` will set, such as "plant.KLa". Their connections are cut. An input
                that has no connection, or a constant, can be set anyway.
        """
        system = build_system(checked_scenario(scenario), inputs)
        self._system = system
        self._master = system.master
        self._names = [str(end) for end in system.logged]
        self._tap = system.master.signals.tap(system.logged)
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
        """The time that has been reached, in seconds."""
        return self._master.now / clock.PER_SECOND

    @property
    def values(self) -> dict[str, float]:
        """The present value of each logged signal, in its unit."""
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
        """Advance the simulation, but not past the scenario's end, and return the values then.

        Args:
            duration: How far to advance, in seconds or as a text such as "15 min".
            inputs: New values, which hold until they are set again. Each is a number in its input's unit,
                or a text with any unit of that kind.
        """
        master = self._master
        span = clock.ticks(duration)
        if self._is_closed or master.now >= master.end or span <= 0:
            raise InputError(
                "A step needs a duration above zero, "
                "and a simulation that is not closed, stopped or at its end."
            )
        master.set_constants(dict(self._checked_input(name, value) for name, value in (inputs or {}).items()))
        try:
            master.run_until(master.now + span, is_instant=True)
        except BaseException:  # It has stopped within an instant, and cannot go on from there.
            self._is_closed = True
            raise
        return self.values

    def _checked_input(self, name: str, value: float | str) -> tuple[End, float]:
        """Return an input that may be set, with the value as a number of its unit and within its range."""
        wiring = self._system.wiring
        with about(name):
            end = wiring.signal(name)
            if end not in wiring.constants:
                raise InputError(
                    "this is an output, or has a connection. Name it in Simulation(..., inputs=[...])."
                )
            port = wiring.port(end)
            number = amount("its value", value, port.unit)
            if not port.min <= number <= port.max:
                raise InputError(
                    f"{number:g} is outside its range, {port.min:g} to {port.max:g} {port.unit}."
                )
        return end, number

    def kpis(self) -> dict[str, float]:
        """Return the KPIs over the scored time so far; NaN before that begins."""
        return self._system.assessment.values() | {SOLVER_FAILURES: solver_failures(self._system)}

    def accrued(self) -> dict[str, float]:
        """Return what each KPI has added up to so far. At the end, these are the KPIs."""
        accrued = self._system.assessment.accrued(self._master.end)
        return accrued | {SOLVER_FAILURES: solver_failures(self._system)}

    def close(self) -> None:
        """Release the FMUs and connections that the components hold."""
        self._is_closed = True
        self._master.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()
