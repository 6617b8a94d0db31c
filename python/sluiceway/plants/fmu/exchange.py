"""Advancing a Model Exchange FMU, with its time, state and step events."""

import math
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import RunError
from sluiceway.plants.fmu.instance import ASKS_TO_END, AnyInstance
from sluiceway.plants.fmu.interface import FmuScalar
from sluiceway.plants.fmu.solvers import solver_for

# A solver's steps know nothing of conditions and delayed signals, so the FMU is asked at least this often.
LOOK = 60.0  # seconds

_MAX_EVENTS = 100_000  # in one communication step
_MAX_STEPS = 1_000_000  # the same, of the solver
_MAX_ITERATIONS = 1000  # of one event


class ModelExchange:
    """A jump of an input is an event, after which the solver starts afresh. `look` is in the FMU's time."""

    def __init__(
        self,
        instance: AnyInstance,
        inputs: Sequence[FmuScalar],
        u: Floats,
        slopes: Floats | None,
        tolerance: float,
        look: float,
    ) -> None:
        self._fmu, self._tolerance, self._look = instance.equations(), tolerance, look
        self._u, self._slopes = u, np.zeros(len(u)) if slopes is None else slopes
        self._applied, self._write = (applied := np.full(len(u), np.nan)), instance.writer(inputs, applied)
        self._ramping = np.flatnonzero([each.is_continuous and slopes is not None for each in inputs])
        self._now = np.zeros(len(self._ramping))
        self._write_ramps = instance.writer([inputs[index] for index in self._ramping.tolist()], self._now)
        self._start, self._next_event = 0.0, math.inf
        self._failure: Exception | None = None

    def _set(self, time: float, states: Floats) -> None:
        self._fmu.set_time(time)
        self._fmu.set_states(states)
        if len(self._now):
            self._now[:] = (self._u + self._slopes * (time - self._start))[self._ramping]
            self._write_ramps()

    def _rates(self, time: float, states: Floats) -> Floats:
        """An exception cannot pass through a solver. It gets NaN, and tries a shorter step."""
        try:
            self._set(time, states)
            return self._fmu.rates()
        except Exception as error:
            self._failure = error
            return np.full(len(states), np.nan)

    def begin(self, time: float) -> None:
        self._start = time
        self._iterate()
        self._solver = solver_for(self._rates, len(self._fmu.states()), self._tolerance)
        self._restart(time)

    def _iterate(self) -> None:
        for _ in range(_MAX_ITERATIONS):
            again, self._has_ended, self._next_event = self._fmu.update()
            if self._has_ended:
                return
            if not again:
                self._fmu.leave_event()
                return
        raise RunError("the FMU's event iteration does not end.")

    def _restart(self, time: float) -> None:
        if not self._has_ended:
            nominals = np.abs(self._fmu.nominals())
            self._solver.restart(time, self._fmu.states(), np.where(nominals > 0, nominals, 1))
            self._sides = self._fmu.indicators() > 0

    def _event(self, time: float, sets_inputs: bool = False) -> None:
        self._fmu.enter_event()
        if sets_inputs:
            self._write()
        self._iterate()
        self._restart(time)

    def _has_crossed(self, time: float) -> bool:
        self._set(time, self._solver.at(time))
        return bool(len(self._sides) and ((self._fmu.indicators() > 0) != self._sides).any())

    def _follow(self, start: float, end: float, grain: float) -> tuple[float, bool]:
        """Lead the FMU through a step of the solver. Return where it got, and whether an event is due."""
        count = max(math.ceil((end - start) / self._look - 1e-9), 1)
        for time in [start + (end - start) * number / count for number in range(1, count)] + [end]:
            if is_crossing := self._has_crossed(time):
                while time - start > grain:
                    middle = (start + time) / 2
                    start, time = (start, middle) if self._has_crossed(middle) else (middle, time)
                self._has_crossed(time)
            wants_event, self._has_ended = self._fmu.complete_step()
            if is_crossing or wants_event or self._has_ended:
                return time, not self._has_ended
            start = time
        return end, False

    def advance(self, start: float, end: float) -> None:
        self._start, time, events = start, start, 0
        if not self._has_ended and not np.allclose(self._applied, self._u, rtol=1e-12, atol=0):
            self._applied[:] = self._u
            self._event(start, sets_inputs=True)
        grain = 1e-13 * max(abs(start), abs(end), end - start)
        for _ in range(_MAX_STEPS):
            if self._has_ended:
                raise RunError(ASKS_TO_END)
            stop, is_due = min(self._next_event, end), False
            if stop - time > 2 * grain:
                self._failure = None
                try:
                    reached = self._solver.step(stop)
                except RunError as error:
                    raise RunError(f"{error} {self._failure or ''}".strip()) from error
                time, is_due = self._follow(time, reached, grain)
            elif stop > time:
                self._fmu.set_time(time := stop)
            if not self._has_ended and (is_due or self._next_event <= time + grain):
                self._event(time)
                if (events := events + 1) > _MAX_EVENTS:
                    raise RunError(
                        f"the FMU has over {_MAX_EVENTS:,} events in one step. Shorten its period."
                    )
            if time >= end or (self._has_ended and end - time <= 2 * grain):
                self._applied[:] = self._u + self._slopes * (end - start)
                return
        raise RunError(f"the solver takes over {_MAX_STEPS:,} steps in one of the FMU's. Shorten its period.")
