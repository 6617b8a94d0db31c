"""The calls of Model Exchange, whatever the importer and the FMI version."""

import ctypes
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from sluiceway.arrays import Floats

_POINTER = ctypes.POINTER(ctypes.c_double)


class Update(NamedTuple):
    """What an FMU answers after one iteration of an event."""

    needs_another: bool  # whether the event needs a further iteration
    asks_to_end: bool
    next_event: float  # the time of its next time event; infinite if it has none


class ExchangeCalls(Protocol):
    """An FMU in Model Exchange, as a solver sees it.

    Times and rates are in the FMU's own unit of time. Each array that is returned is new.
    """

    def set_time(self, time: float) -> None: ...

    def set_states(self, states: Floats) -> None: ...

    def states(self) -> Floats:
        """Return the continuous states, which an event may have changed."""

    def nominals(self) -> Floats:
        """Return the typical size of each state."""

    def rates(self) -> Floats:
        """Return the states' derivatives, at the time and the states that were set last."""

    def indicators(self) -> Floats:
        """Return the event indicators. A state event is due where one of them changes its sign."""

    def complete_step(self) -> tuple[bool, bool]:
        """Tell the FMU that a step is final. Return whether it wants an event, and whether to end."""

    def enter_event(self) -> None:
        """Begin an event. `update` follows until it needs no other, and then `leave_event`."""

    def update(self) -> Update:
        """Take one iteration of an event."""

    def leave_event(self) -> None:
        """Return to continuous time."""


class FmpyEquations:
    """The `ExchangeCalls` of an FMU under FMPy. `fmu` is an `FMU2Model` or an `FMU3Model`."""

    def __init__(self, fmu: Any, version: int, state_count: int, indicator_count: int) -> None:
        self._fmu = fmu
        self._is_fmi2 = version == 2
        # The arrays that the FMU reads and fills. The first one takes rates and nominals too.
        self._states = np.zeros(state_count)
        self._indicators = np.zeros(indicator_count)
        self._states_pointer = self._states.ctypes.data_as(_POINTER)
        self._indicators_pointer = self._indicators.ctypes.data_as(_POINTER)

    def _per_state(self, getter: Any) -> Floats:
        """Return the result of one of FMPy's calls that give a number for each state."""
        if len(self._states):
            getter(self._states_pointer, len(self._states))
        return self._states.copy()

    def set_time(self, time: float) -> None:
        self._fmu.setTime(time)

    def set_states(self, states: Floats) -> None:
        if len(states):
            self._states[:] = states
            self._fmu.setContinuousStates(self._states_pointer, len(states))

    def states(self) -> Floats:
        return self._per_state(self._fmu.getContinuousStates)

    def nominals(self) -> Floats:
        return self._per_state(self._fmu.getNominalsOfContinuousStates)

    def rates(self) -> Floats:
        if self._is_fmi2:
            return self._per_state(self._fmu.getDerivatives)
        return self._per_state(self._fmu.getContinuousStateDerivatives)

    def indicators(self) -> Floats:
        if len(self._indicators):
            self._fmu.getEventIndicators(self._indicators_pointer, len(self._indicators))
        return self._indicators.copy()

    def complete_step(self) -> tuple[bool, bool]:
        wants_event, asks_to_end = self._fmu.completedIntegratorStep()
        return bool(wants_event), bool(asks_to_end)

    def enter_event(self) -> None:
        self._fmu.enterEventMode()

    def update(self) -> Update:
        answer = self._fmu.newDiscreteStates() if self._is_fmi2 else self._fmu.updateDiscreteStates()
        needs_another, asks_to_end, _, _, has_next_event, next_event = answer
        return Update(bool(needs_another), bool(asks_to_end), next_event if has_next_event else math.inf)

    def leave_event(self) -> None:
        self._fmu.enterContinuousTimeMode()
