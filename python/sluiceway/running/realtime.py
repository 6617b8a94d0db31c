"""Running a system on the wall clock."""

import math
import sys
import time
from collections.abc import Callable, Iterator

from sluiceway.control.optimizer import Optimizer
from sluiceway.cosim import clock
from sluiceway.cosim.component import LivePlant
from sluiceway.errors import InputError
from sluiceway.scenario.system import System
from sluiceway.text import printable
from sluiceway.units import DAY

_NAP = 0.05  # seconds between looks at whether to stop
_SOLVING = 0.8  # of a period: the most that an optimiser may take


class Pacer:
    """The run's time goes `factor` times as fast as the wall's, from the instant `origin`.

    A live plant's clock never waits. After a delay or a restart, the run catches up without readings,
    solves or writes, so that its filters predict across the gap.
    """

    def __init__(self, system: System, factor: float, may_write: bool) -> None:
        if not 0 < factor < math.inf:
            raise InputError("--realtime takes a factor above zero.")
        self._system, self._factor, self.origin = system, factor, math.nan
        components = system.wiring.components
        self.live = [each for each in components.values() if isinstance(each, LivePlant)]
        system.notes += [
            f"{each.name}: {text}" for each in self.live if (text := each.permit(factor, may_write))
        ]
        for each in (each for each in components.values() if isinstance(each, Optimizer)):
            each.effort = each.effort._replace(
                seconds=min(each.effort.seconds, _SOLVING * each.seconds / factor)
            )
        periods = [each.period for each in self.live or components.values() if each.period]
        self._patience = min(periods, default=clock.NEVER) / clock.PER_SECOND / factor
        if self.live and (start := system.context.calendar.start) is not None:
            if factor != 1 or not system.context.calendar.zone:
                raise InputError('with a live plant, "start" needs a timezone, and --realtime no factor.')
            self.origin = start

    def save(self) -> list[float]:
        return [self.origin, self._factor]

    def restore(self, state: list[float] | None) -> None:
        if self.live and state:
            if state[1] != self._factor:
                raise InputError(
                    f"This live run began with --realtime {state[1]:g}. Resume it with the same."
                )
            self.origin = state[0]

    def _wall(self, ticks: int) -> float:
        return self.origin + ticks / clock.PER_SECOND / self._factor

    def instants(self, is_stopping: Callable[[], bool], echoes: bool) -> Iterator[None]:
        """Run to the end, and yield after each instant."""
        master, told = self._system.master, 0
        journal = master.journal
        if master.now <= 0 and abs(self.origin - time.time()) > DAY:
            raise InputError('with a live plant, "start" must be within a day of now.')
        if math.isnan(self.origin):
            self.origin = time.time() - max(master.now, 0) / clock.PER_SECOND / self._factor
        while (now := master.next_instant()) is not None:
            while (wait := self._wall(now) - time.time()) > 0 and not is_stopping():
                time.sleep(min(wait, _NAP))
            if wait <= 0:
                self._judge(now)
                master.run_until(now)
                self._judge(now)
                for each in self.live if now < master.end else ():
                    each.send(now / clock.PER_SECOND)
            for warning in journal.warnings[told:] if echoes else ():
                print(printable(f"Warning: {warning}"), file=sys.stderr)
            told = len(journal.warnings)
            yield

    def _judge(self, now: int) -> None:
        journal, is_behind = self._system.master.journal, time.time() - self._wall(now) > self._patience
        if is_behind and not journal.is_late:
            since = f" at {clock.describe(now)}, and caught up without readings or moves" if self.live else ""
            journal.warn("realtime", f"the run fell behind the clock{since}.")
        journal.is_late = is_behind and bool(self.live)
