"""Advancing a Model Exchange FMU, with its time, state and step events.

An input ramps if it changes linearly over a step, and its slope is its rate of change.
"""

import math
from collections.abc import Sequence

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import RunError
from sluiceway.plants.fmu.importer import ASKS_TO_END, AnyInstance
from sluiceway.plants.fmu.interface import FmuScalar
from sluiceway.plants.fmu.solvers import solver_for

# A solver's steps know nothing of conditions and delayed signals, so the FMU is asked at least this often.
LOOK_PERIOD = 60.0  # seconds

_MAX_EVENTS = 100_000  # in one communication step
_MAX_STEPS = 1_000_000  # of the solver, in one communication step
_MAX_ITERATIONS = 1000  # of one event

_GRAIN = 1e-13  # the resolution of time, relative to its size
_SAME_INPUT = 1e-12  # a smaller relative change of an input is no jump
_ROUNDING = 1e-9  # of a look period: a step that is only so much longer needs no further look


class ModelExchange:
    """The `Stepping` that integrates an FMU's equations with a solver of ours, and handles its events.

    A jump of an input is an event, after which the solver starts afresh. All times are in the FMU's unit.
    Times that are at most a `grain` apart count as the same.

    Args:
        instance: The FMU.
        inputs: Its input variables.
        u: Their values at the start of a step. The caller fills this array before each step.
        slopes: Their slopes, likewise, or None if no input ramps.
        tolerance: The solver's relative tolerance.
        look_period: The longest time for which the FMU is not asked about events.
    """

    def __init__(
        self,
        instance: AnyInstance,
        inputs: Sequence[FmuScalar],
        u: Floats,
        slopes: Floats | None,
        tolerance: float,
        look_period: float,
    ) -> None:
        self._fmu = instance.equations()
        self._tolerance = tolerance
        self._look_period = look_period
        self._u = u
        self._slopes = np.zeros(len(u)) if slopes is None else slopes

        # The inputs that the FMU has between communication steps. NaN makes the first ones a jump.
        self._applied = np.full(len(u), np.nan)
        self._write_applied = instance.writer(inputs, self._applied)

        # The indices of the inputs that are set anew for each time that the solver tries, and their values.
        self._ramping = np.flatnonzero([scalar.is_continuous and slopes is not None for scalar in inputs])
        self._ramp_values = np.zeros(len(self._ramping))
        ramping_inputs = [inputs[index] for index in self._ramping.tolist()]
        self._write_ramps = instance.writer(ramping_inputs, self._ramp_values)

        self._step_start = 0.0  # of the present communication step
        self._next_event = math.inf  # the FMU's next time event
        self._has_ended = False  # whether the FMU has asked to end
        self._signs = np.zeros(
            0, dtype=bool
        )  # whether each event indicator was positive after the last event
        self._failure: Exception | None = None  # why the FMU last gave the solver no rates

    def begin(self, time: float) -> None:
        self._step_start = time
        self._finish_event()
        self._solver = solver_for(self._rates, len(self._fmu.states()), self._tolerance)
        self._restart_solver(time)

    def advance(self, start: float, end: float) -> None:
        self._step_start = start
        has_jumped = not np.isclose(self._applied, self._u, rtol=_SAME_INPUT, atol=0).all()
        if has_jumped and not self._has_ended:
            self._applied[:] = self._u
            self._handle_event(start, sets_inputs=True)
        self._integrate(start, end)
        self._applied[:] = self._u + self._slopes * (end - start)

    def _integrate(self, start: float, end: float) -> None:
        """Take the solver's steps from `start` to `end`, and handle the events on the way."""
        grain = _GRAIN * max(abs(start), abs(end), end - start)
        time = start
        event_count = 0
        for _ in range(_MAX_STEPS):
            if self._has_ended:
                raise RunError(ASKS_TO_END)
            stop = min(self._next_event, end)
            is_event_due = False
            if stop - time > 2 * grain:
                reached = self._solver_step(stop)
                time, is_event_due = self._follow(time, reached, grain)
            elif stop > time:  # The rest is too short for the solver.
                time = stop
                self._fmu.set_time(time)

            if not self._has_ended and (is_event_due or self._next_event <= time + grain):
                self._handle_event(time)
                event_count += 1
                if event_count > _MAX_EVENTS:
                    raise RunError(
                        f"the FMU has over {_MAX_EVENTS:,} events in one step. Shorten its period."
                    )
            if time >= end or (self._has_ended and end - time <= 2 * grain):
                return
        raise RunError(f"the solver takes over {_MAX_STEPS:,} steps in one of the FMU's. Shorten its period.")

    def _solver_step(self, stop: float) -> float:
        """Take one step of the solver towards `stop`, and return the time that it reaches."""
        self._failure = None
        try:
            return self._solver.step(stop)
        except RunError as error:
            raise RunError(f"{error} {self._failure or ''}".strip()) from error

    def _set_point(self, time: float, states: Floats) -> None:
        """Give the FMU a time, states, and the values that the ramping inputs have then."""
        self._fmu.set_time(time)
        self._fmu.set_states(states)
        if len(self._ramp_values):
            self._ramp_values[:] = (self._u + self._slopes * (time - self._step_start))[self._ramping]
            self._write_ramps()

    def _rates(self, time: float, states: Floats) -> Floats:
        """Return the states' derivatives for the solver.

        An exception cannot pass through a solver. The solver gets NaN, and tries a shorter step.
        """
        try:
            self._set_point(time, states)
            return self._fmu.rates()
        except Exception as error:
            self._failure = error
            return np.full(len(states), np.nan)

    def _follow(self, start: float, end: float, grain: float) -> tuple[float, bool]:
        """Lead the FMU through a step of the solver. Return where it got, and whether an event is due."""
        count = max(math.ceil((end - start) / self._look_period - _ROUNDING), 1)
        looks = [start + (end - start) * number / count for number in range(1, count)]
        looks.append(end)
        previous = start
        for time in looks:
            has_crossed = self._look_at(time)
            if has_crossed:
                time = self._go_to_crossing(previous, time, grain)
            wants_event, self._has_ended = self._fmu.complete_step()
            if has_crossed or wants_event or self._has_ended:
                return time, not self._has_ended
            previous = time
        return end, False

    def _look_at(self, time: float) -> bool:
        """Put the FMU at a time in the solver's last step, and return whether an indicator has crossed."""
        self._set_point(time, self._solver.at(time))
        if not len(self._signs):
            return False
        return bool(((self._fmu.indicators() > 0) != self._signs).any())

    def _go_to_crossing(self, before: float, after: float, grain: float) -> float:
        """Find an indicator's crossing by bisection, put the FMU just after it, and return that time."""
        while after - before > grain:
            middle = (before + after) / 2
            if self._look_at(middle):
                after = middle
            else:
                before = middle
        self._look_at(after)
        return after

    def _handle_event(self, time: float, sets_inputs: bool = False) -> None:
        """Take the FMU through an event, in which it gets all its inputs anew if `sets_inputs`."""
        self._fmu.enter_event()
        if sets_inputs:
            self._write_applied()
        self._finish_event()
        self._restart_solver(time)

    def _finish_event(self) -> None:
        """Iterate the present event until the FMU comes to rest, or asks to end."""
        for _ in range(_MAX_ITERATIONS):
            update = self._fmu.update()
            self._has_ended = update.asks_to_end
            self._next_event = update.next_event
            if self._has_ended:
                return
            if not update.needs_another:
                self._fmu.leave_event()
                return
        raise RunError("the FMU's event iteration does not end.")

    def _restart_solver(self, time: float) -> None:
        """Start the solver from the states that an event has left, and note the indicators' signs."""
        if self._has_ended:
            return
        nominals = np.abs(self._fmu.nominals())
        self._solver.restart(time, self._fmu.states(), np.where(nominals > 0, nominals, 1))
        self._signs = self._fmu.indicators() > 0
