"""Running a system on the wall clock.

A move is a manipulated variable, or a value chosen for it.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator

from sluiceway.control.optimizer import Optimizer
from sluiceway.cosim import clock
from sluiceway.errors import InputError
from sluiceway.scenario.system import System
from sluiceway.text import printable
from sluiceway.units import DAY

_NAP = 0.05  # seconds between looks at whether to stop
_SOLVING = 0.8  # of a period: the most that an optimiser may take


def check_factor(factor: float) -> None:
    """Refuse a value of --realtime at which no clock could run."""
    if not 0 < factor < math.inf:
        raise InputError("--realtime takes a factor above zero.")


class Pacer:
    """Holds a run to the wall clock: its time goes `factor` times as fast, from the moment `origin` on.

    A live plant's clock never waits. After a delay or a restart, the run catches up without readings,
    solves or writes, so that its filters predict across the gap.
    """

    def __init__(self, system: System, factor: float, may_write: bool) -> None:
        """`may_write` is whether the user has allowed moves to be written to a live plant."""
        check_factor(factor)
        self._master = system.master
        self._factor = factor
        self._live_plants = list(system.wiring.live_plants.values())

        for plant in self._live_plants:
            if note := plant.permit(factor, may_write):
                system.notes.append(f"{plant.name}: {note}")
        for optimiser in system.wiring.all_of(Optimizer).values():
            optimiser.limit_solving_time(_SOLVING / factor)

        # The run counts as late when it is this many seconds of the wall clock behind: its shortest period.
        timed = self._live_plants or system.wiring.components.values()
        periods = [component.period for component in timed if component.period]
        self._patience = min(periods, default=clock.NEVER) / clock.PER_SECOND / factor

        self.origin = math.nan  # in seconds since 1970; NaN until the run begins, unless `start` fixes it
        calendar = system.context.calendar
        if self._live_plants and calendar.start is not None:
            if factor != 1 or not calendar.zone:
                raise InputError('with a live plant, "start" needs a timezone, and --realtime no factor.')
            self.origin = calendar.start

    def save(self) -> list[float]:
        """Return what a checkpoint holds of the clock."""
        return [self.origin, self._factor]

    def restore(self, state: list[float] | None) -> None:
        """Go on with a live run's clock. A simulated run starts its clock anew."""
        if not self._live_plants or not state:
            return
        origin, factor = state
        if factor != self._factor:
            raise InputError(f"This live run began with --realtime {factor:g}. Resume it with the same.")
        self.origin = origin

    def instants(self, is_stopping: Callable[[], bool], echoes: bool) -> Iterator[None]:
        """Run to the end, and yield after each instant, or when `is_stopping` cuts a wait short.

        If it `echoes`, it prints each warning as it arises.
        """
        self._start_clock()
        printed = 0
        while (now := self._master.next_instant()) is not None:
            if self._wait_for(now, is_stopping):
                self._run_instant(now)
            warnings = self._master.journal.warnings
            if echoes:
                for warning in warnings[printed:]:
                    print(printable(f"Warning: {warning}"), file=sys.stderr)
            printed = len(warnings)
            yield

    def _start_clock(self) -> None:
        """Tie the run's present time to the wall clock, unless `start` or a checkpoint has done so."""
        now = self._master.now
        if math.isnan(self.origin):
            self.origin = time.time() - max(now, 0) / clock.PER_SECOND / self._factor
        elif now <= 0 and abs(self.origin - time.time()) > DAY:
            raise InputError('with a live plant, "start" must be within a day of now.')

    def _wall_time(self, ticks: int) -> float:
        """Return when a time of the run is due, in seconds since 1970."""
        return self.origin + ticks / clock.PER_SECOND / self._factor

    def _wait_for(self, now: int, is_stopping: Callable[[], bool]) -> bool:
        """Sleep until an instant is due. Return False if the run was stopped first."""
        while (remaining := self._wall_time(now) - time.time()) > 0:
            if is_stopping():
                return False
            time.sleep(min(remaining, _NAP))
        return True

    def _run_instant(self, now: int) -> None:
        """Run one instant, and send its moves. The solves may make it late, so that is judged twice."""
        self._judge_lateness(now)
        self._master.run_until(now)
        self._judge_lateness(now)
        if now < self._master.end:
            for plant in self._live_plants:
                plant.send(now / clock.PER_SECOND)

    def _judge_lateness(self, now: int) -> None:
        """Warn if the run has fallen behind. Beside a live plant, tell the components too."""
        journal = self._master.journal
        is_behind = time.time() - self._wall_time(now) > self._patience
        if is_behind and not journal.is_late:
            detail = ""
            if self._live_plants:
                detail = f" at {clock.describe(now)}, and caught up without readings or moves"
            journal.warn("realtime", f"the run fell behind the clock{detail}.")
        journal.is_late = is_behind and bool(self._live_plants)
