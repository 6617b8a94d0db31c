"""Integrators that take one step at a time, and can give the states anywhere within it."""

import ctypes
import importlib
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import RunError

Rates = Callable[[float, Floats], Floats]  # NaN where the model has none

_ONE_STEP = 2


class Solver(Protocol):
    def restart(self, time: float, states: Floats, nominals: Floats) -> None: ...

    def step(self, stop: float) -> float:
        """Return the time that one step reaches. It never looks past `stop`."""

    def at(self, time: float) -> Floats: ...


def has_cvode() -> bool:
    """FMPy brings none for Linux on Arm and for Intel Macs."""
    try:
        importlib.import_module("fmpy.sundials")
    except OSError:
        return False
    return True


def solver_for(rates: Rates, count: int, tolerance: float) -> Solver:
    return (
        Stateless() if not count else Cvode(rates, count, tolerance) if has_cvode() else Bdf(rates, tolerance)
    )


class Stateless:
    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        pass

    def step(self, stop: float) -> float:
        return stop

    def at(self, time: float) -> Floats:
        return np.zeros(0)


class Cvode:
    """FMPy sets CVODE up. Its own stepping hides the inner steps, so this calls the library itself."""

    def __init__(self, rates: Rates, count: int, tolerance: float) -> None:
        from fmpy import sundials

        def view(vector: Any) -> Floats:
            return np.ctypeslib.as_array(sundials.NV_DATA_S(vector), (count,))

        class Own(sundials.CVodeSolver):  # type: ignore[misc]
            def f(self, time: float, states: Any, result: Any, _: object) -> int:
                view(result)[:] = found = rates(time, view(states))
                return int(not np.isfinite(found).all())  # 1 asks for a shorter step.

        def ones(values: Any, _: int) -> None:
            np.ctypeslib.as_array(values, (count,))[:] = 1

        self._sundials, self._tolerance = sundials, tolerance
        self._own = Own(count, 0, ones, None, None, None, ones, None, None, 0.0, relativeTolerance=tolerance)
        self._states, self._memory = view(self._own.x), ctypes.c_void_p(self._own.cvode_mem)
        self._library = importlib.import_module("fmpy.sundials.libraries").sundials_cvode

    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        own = self._own
        self._states[:], own.npabstol[:] = states, nominals * self._tolerance
        self._sundials.CVodeReInit(own.cvode_mem, time, own.x)
        self._sundials.CVodeSVtolerances(own.cvode_mem, self._tolerance, own.abstol)

    def step(self, stop: float) -> float:
        own, reached = self._own, ctypes.c_double()
        self._library.CVodeSetStopTime(self._memory, ctypes.c_double(stop))
        if self._sundials.CVode(own.cvode_mem, stop, own.x, ctypes.byref(reached), _ONE_STEP) < 0:
            raise RunError(f"CVODE failed: {own.error_info[-1] if own.error_info else 'it gives no cause'}")
        return reached.value

    def at(self, time: float) -> Floats:
        self._library["CVodeGetDky"](self._memory, ctypes.c_double(time), 0, self._own.x)
        return self._states.copy()


class Bdf:
    """SciPy's, which is the same kind of method, but slower."""

    def __init__(self, rates: Rates, tolerance: float) -> None:
        self._rates, self._tolerance = rates, tolerance

    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        self._start, self._method = (time, states, nominals * self._tolerance), None

    def step(self, stop: float) -> float:
        from scipy.integrate import BDF

        time, states, absolute = self._start
        method: Any = self._method or BDF(
            self._rates, time, states, stop, rtol=self._tolerance, atol=absolute
        )
        self._method, method.t_bound, method.status = method, stop, "running"
        try:
            message = method.step()
        except ValueError as error:  # from a Jacobian that is not finite
            message = str(error)
        if message:
            raise RunError(f"the solver failed: {message}")
        self._course = method.dense_output()
        return float(method.t)

    def at(self, time: float) -> Floats:
        return np.asarray(self._course(time))
