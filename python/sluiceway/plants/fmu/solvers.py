"""Integrators that take one step at a time, and can give the states anywhere within it."""

import ctypes
import importlib
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import RunError

Rates = Callable[[float, Floats], Floats]  # from a time and the states; NaN where the model has none

_ONE_STEP = 2  # CVODE's task CV_ONE_STEP
# What a function for the rates answers to CVODE.
_SUCCESS = 0
_TRY_A_SHORTER_STEP = 1


class Solver(Protocol):
    """An integrator for the states of a Model Exchange FMU. Call `restart` first, and after each event."""

    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        """Start afresh from these states. Their typical sizes, `nominals`, scale the absolute tolerance."""

    def step(self, stop: float) -> float:
        """Take one step, and return the time that it reaches. The solver never looks past `stop`."""

    def at(self, time: float) -> Floats:
        """Return the states at a time within the last step."""


def has_cvode() -> bool:
    """Return whether FMPy brings CVODE for this machine. It has none for Linux on Arm and for Intel Macs."""
    try:
        importlib.import_module("fmpy.sundials")
    except OSError:
        return False
    return True


def solver_for(rates: Rates, count: int, tolerance: float) -> Solver:
    """Return the best solver on this machine for `count` states with these rates, at a relative tolerance."""
    if not count:
        return Stateless()
    if has_cvode():
        return Cvode(rates, count, tolerance)
    return Bdf(rates, tolerance)


class Stateless:
    """The `Solver` of a model without states, which reaches any time in one step."""

    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        pass

    def step(self, stop: float) -> float:
        return stop

    def at(self, time: float) -> Floats:
        return np.zeros(0)


class Cvode:
    """CVODE as a `Solver`.

    FMPy sets CVODE up. FMPy's own stepping hides the inner steps, so this class calls the library itself.
    """

    def __init__(self, rates: Rates, count: int, tolerance: float) -> None:
        from fmpy import sundials

        def as_array(vector: Any) -> Floats:
            """Return a view of one of CVODE's vectors."""
            return np.ctypeslib.as_array(sundials.NV_DATA_S(vector), (count,))

        class CvodeWithRates(sundials.CVodeSolver):  # type: ignore[misc]
            """FMPy's solver, with our rates in place of its calls to an FMU."""

            def f(self, time: float, states: Any, result: Any, _user_data: object) -> int:
                """Write the rates into `result`, when CVODE asks for them."""
                values = rates(time, as_array(states))
                as_array(result)[:] = values
                return _SUCCESS if np.isfinite(values).all() else _TRY_A_SHORTER_STEP

        def fill_with_ones(values: Any, _count: int) -> None:
            """Stand in for the states and their nominals, which `restart` gives."""
            np.ctypeslib.as_array(values, (count,))[:] = 1

        self._sundials = sundials
        self._library = importlib.import_module("fmpy.sundials.libraries").sundials_cvode
        self._tolerance = tolerance
        self._cvode = CvodeWithRates(
            nx=count,
            nz=0,
            get_x=fill_with_ones,
            set_x=None,
            get_dx=None,
            get_z=None,
            get_nominals=fill_with_ones,
            set_time=None,
            input=None,
            startTime=0.0,
            relativeTolerance=tolerance,
        )
        self._states = as_array(self._cvode.x)
        self._memory = ctypes.c_void_p(self._cvode.cvode_mem)

    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        cvode = self._cvode
        self._states[:] = states
        cvode.npabstol[:] = nominals * self._tolerance
        self._sundials.CVodeReInit(cvode.cvode_mem, time, cvode.x)
        self._sundials.CVodeSVtolerances(cvode.cvode_mem, self._tolerance, cvode.abstol)

    def step(self, stop: float) -> float:
        cvode = self._cvode
        reached = ctypes.c_double()
        self._library.CVodeSetStopTime(self._memory, ctypes.c_double(stop))
        status = self._sundials.CVode(cvode.cvode_mem, stop, cvode.x, ctypes.byref(reached), _ONE_STEP)
        if status < 0:
            cause = cvode.error_info[-1] if cvode.error_info else "it gives no cause"
            raise RunError(f"CVODE failed: {cause}")
        return reached.value

    def at(self, time: float) -> Floats:
        # The derivative of order 0 is the states themselves.
        self._library["CVodeGetDky"](self._memory, ctypes.c_double(time), 0, self._cvode.x)
        return self._states.copy()


class Bdf:
    """SciPy's BDF as a `Solver`. It is the same kind of method as CVODE's, but slower."""

    def __init__(self, rates: Rates, tolerance: float) -> None:
        self._rates = rates
        self._tolerance = tolerance
        self._method: Any = None  # The first step after a restart makes it, as it needs a stop.

    def restart(self, time: float, states: Floats, nominals: Floats) -> None:
        self._start_time = time
        self._start_states = states
        self._absolute_tolerances = nominals * self._tolerance
        self._method = None

    def step(self, stop: float) -> float:
        from scipy.integrate import BDF

        if self._method is None:
            self._method = BDF(
                self._rates,
                self._start_time,
                self._start_states,
                stop,
                rtol=self._tolerance,
                atol=self._absolute_tolerances,
            )
        method = self._method
        # SciPy counts a method as finished at its bound. This lets it go on to the next stop.
        method.t_bound = stop
        method.status = "running"
        try:
            failure = method.step()
        except ValueError as error:  # from a Jacobian that is not finite
            failure = str(error)
        if failure:
            raise RunError(f"the solver failed: {failure}")
        self._interpolant = method.dense_output()
        return float(method.t)

    def at(self, time: float) -> Floats:
        return np.asarray(self._interpolant(time))
