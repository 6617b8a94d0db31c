"""The calls of Model Exchange, whatever the importer and the FMI version."""

import ctypes
import math
from typing import Any, NamedTuple, Protocol

import numpy as np

from sluiceway.arrays import Floats

_POINTER = ctypes.POINTER(ctypes.c_double)


class Update(NamedTuple):
    again: bool
    stops: bool
    next_event: float


class ExchangeCalls(Protocol):
    """Each array that it returns is new."""

    def set_time(self, time: float) -> None: ...

    def set_states(self, states: Floats) -> None: ...

    def states(self) -> Floats: ...

    def nominals(self) -> Floats: ...

    def rates(self) -> Floats: ...

    def indicators(self) -> Floats: ...

    def complete_step(self) -> tuple[bool, bool]:
        """Return whether it wants an event, and whether it wants to end."""

    def enter_event(self) -> None: ...

    def update(self) -> Update: ...

    def leave_event(self) -> None: ...


class FmpyEquations:
    def __init__(self, fmu: Any, version: int, states: int, indicators: int) -> None:
        self._fmu, self._is_old = fmu, version == 2
        self._states, self._indicators = np.zeros(states), np.zeros(indicators)
        self._at_states, self._at_indicators = (
            each.ctypes.data_as(_POINTER) for each in (self._states, self._indicators)
        )

    def _get(self, call: Any) -> Floats:
        if len(self._states):
            call(self._at_states, len(self._states))
        return self._states.copy()

    def set_time(self, time: float) -> None:
        self._fmu.setTime(time)

    def set_states(self, states: Floats) -> None:
        if len(states):
            self._states[:] = states
            self._fmu.setContinuousStates(self._at_states, len(states))

    def states(self) -> Floats:
        return self._get(self._fmu.getContinuousStates)

    def nominals(self) -> Floats:
        return self._get(self._fmu.getNominalsOfContinuousStates)

    def rates(self) -> Floats:
        return self._get(
            self._fmu.getDerivatives if self._is_old else self._fmu.getContinuousStateDerivatives
        )

    def indicators(self) -> Floats:
        if len(self._indicators):
            self._fmu.getEventIndicators(self._at_indicators, len(self._indicators))
        return self._indicators.copy()

    def complete_step(self) -> tuple[bool, bool]:
        wants_event, stops = self._fmu.completedIntegratorStep()
        return bool(wants_event), bool(stops)

    def enter_event(self) -> None:
        self._fmu.enterEventMode()

    def update(self) -> Update:
        again, stops, _, _, has_next, time = (
            self._fmu.newDiscreteStates() if self._is_old else self._fmu.updateDiscreteStates()
        )
        return Update(bool(again), bool(stops), time if has_next else math.inf)

    def leave_event(self) -> None:
        self._fmu.enterContinuousTimeMode()
