"""One running FMU under FMPy, with the differences between FMI 2 and 3 hidden."""

import contextlib
import ctypes
import importlib
import itertools
import math
import shutil
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, Protocol

import fmpy
import numpy as np
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException

from sluiceway.arrays import Floats
from sluiceway.codegen import platforms
from sluiceway.errors import RunError
from sluiceway.plants.fmu.equations import ExchangeCalls, FmpyEquations
from sluiceway.plants.fmu.interface import FmuScalar, Interface, Mode

Log = Callable[[int, str], None]  # an FMI status and a message

_CLASSES = {
    (2, "co-simulation"): fmi2.FMU2Slave,
    (2, "model-exchange"): fmi2.FMU2Model,
    (3, "co-simulation"): fmi3.FMU3Slave,
    (3, "model-exchange"): fmi3.FMU3Model,
}
_DOUBLES = ("Real", "Float64")
ASKS_TO_END = "the FMU asks to end the simulation. Shorten the duration."
DISCARDS = "the FMU discards the step, as one that it cannot take. Shorten its period."

# FMPy formats FMI 2 messages through one native proxy for the whole process, so the instance's name
# tells whose message it is.
_logs: dict[bytes, Log] = {}
_numbers = itertools.count(1)


def _dispatch(_environment: object, name: bytes, status: int, _category: bytes, message: bytes) -> None:
    text = (message or b"").decode(errors="replace")
    if name in _logs:
        _logs[name](status, text.replace("##", "#"))
    else:
        print(text, file=sys.stderr)


_LOGGER = fmi2.fmi2CallbackLoggerTYPE(_dispatch)


class AnyInstance(Protocol):
    """What a plant needs from an importer. `Instance` states the contracts."""

    def reader(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]: ...

    def writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]: ...

    def slope_writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]: ...

    def stepper(self) -> Callable[[float, float], None]: ...

    def equations(self) -> ExchangeCalls: ...

    def set_text(self, reference: int, text: str) -> None: ...

    def enter_initialization(self, tolerance: float, time: float, prepare: Callable[[], None]) -> None:
        """`prepare` sets start values. That comes last, as 20-sim's FMUs reset them with the experiment."""

    def exit_initialization(self) -> None: ...

    def serialize(self) -> bytes: ...

    def deserialize(self, data: bytes) -> None: ...

    def close(self, is_running: bool) -> None: ...


def library_of(folder: Path, interface: Interface, mode: Mode) -> Path:
    identifier = interface.modes[mode].modelIdentifier
    if not identifier.isidentifier():
        raise RunError(f"the FMU's model identifier {identifier!r} is not a plain name.")
    name: str = identifier + platforms.native().suffix
    paths = [folder.absolute() / "binaries" / each / name for each in platforms.loadable(interface.version)]
    if found := next((each for each in paths if each.is_file()), None):
        return found
    raise RunError(
        f"the FMU cannot be loaded: it has no {paths[0].relative_to(folder.absolute()).as_posix()}."
    )


def _place_for_fmpy(library: Path) -> None:
    """For FMI 3, FMPy ignores the path that it is given."""
    home = library.parents[1] / fmpy.platform_tuple
    if home != library.parent:
        shutil.copytree(library.parent, home, dirs_exist_ok=True)
    (home / library.name).replace(home / (library.stem + fmpy.sharedLibraryExtension))


class Instance:
    def __init__(self, folder: Path, interface: Interface, mode: Mode, log: Log) -> None:
        self.version = interface.version
        self._key = f"instance{next(_numbers)}".encode()
        identifier, library = interface.modes[mode].modelIdentifier, library_of(folder, interface, mode)
        self._counts = (
            interface.description.numberOfContinuousStates,
            interface.description.numberOfEventIndicators,
        )
        try:
            if self.version == 3:
                _place_for_fmpy(library)
            with contextlib.chdir(Path.cwd()):  # FMPy stays in the FMU's folder if loading fails.
                self.fmu: Any = _CLASSES[self.version, mode](
                    guid=interface.description.guid,
                    modelIdentifier=identifier,
                    unzipDirectory=str(folder),
                    instanceName=self._key.decode(),
                    libraryPath=str(library),
                )
            _logs[self._key] = log
            self._instantiate(log)
        except Exception as error:  # FMPy raises bare Exceptions.
            _logs.pop(self._key, None)
            raise RunError(f"the FMU cannot be loaded: {error}") from error
        self._handle = ctypes.c_void_p(self.fmu.component)

    def _instantiate(self, log: Log) -> None:
        if self.version == 3:
            self.fmu.instantiate(
                logMessage=lambda _, status, __, text: log(status, (text or b"").decode(errors="replace"))
            )
            return
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = _LOGGER
        callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
        callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
        with contextlib.suppress(
            OSError
        ):  # FMPy has no proxy for Linux on Arm. Messages then stay unformatted.
            importlib.import_module("fmpy.logging").addLoggerProxy(ctypes.byref(callbacks))
        self.fmu.instantiate(callbacks=callbacks)

    def _direct(self, name: str, *arguments: object) -> Callable[[], None]:
        """Return a call with its arguments bound, which is several times quicker than FMPy's own."""
        function, bound = self.fmu.dll[name], (self._handle, *arguments)

        def call() -> None:
            if (status := function(*bound)) > 1:
                raise FMICallException(function=name, status=status)

        return call

    def _typed(self, verb: str, kind: str) -> Any:
        kind = {"Enumeration": "Integer" if self.version == 2 else "Int64"}.get(kind, kind)
        return getattr(self.fmu, verb + kind)

    def _in_place(self, verb: str, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None] | None:
        if not all(each.type in _DOUBLES and each.size == 1 for each in scalars):
            return None
        if not scalars:
            return lambda: None
        count = ctypes.c_size_t(len(scalars))
        arguments = _references(scalars), count, buffer.ctypes.data_as(ctypes.c_void_p)
        if self.version == 2:
            return self._direct(f"fmi2{verb}Real", *arguments)
        return self._direct(f"fmi3{verb}Float64", *arguments, count)

    def reader(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Return a call that reads the variables into the buffer."""
        groups = _by_variable(scalars)

        def read() -> None:
            for first, places, elements in groups:
                size = (first.size,) if self.version == 3 else ()
                buffer[places] = np.array(
                    self._typed("get", first.type)([first.reference], *size), dtype=float
                )[elements]

        return self._in_place("Get", scalars, buffer) or read

    def writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Return a call that sets the variables from the buffer. An array must be given whole."""
        groups = _by_variable(scalars)

        def write() -> None:
            for first, places, elements in groups:
                values = buffer[places][np.argsort(elements)].tolist()
                self._typed("set", first.type)([first.reference], [typed(first, each) for each in values])

        return self._in_place("Set", scalars, buffer) or write

    def slope_writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Only FMI 2 has input derivatives."""
        orders = (ctypes.c_int * len(scalars))(*[1] * len(scalars))
        values = buffer.ctypes.data_as(ctypes.c_void_p)
        return self._direct(
            "fmi2SetRealInputDerivatives", _references(scalars), ctypes.c_size_t(len(scalars)), orders, values
        )

    def stepper(self) -> Callable[[float, float], None]:
        """Return a call that takes a co-simulation step from a time, of a size."""
        time, size = ctypes.c_double(), ctypes.c_double()
        event, stops, early, reached = ctypes.c_bool(), ctypes.c_bool(), ctypes.c_bool(), ctypes.c_double()
        if self.version == 2:
            call = self._direct("fmi2DoStep", time, size, 1)
        else:
            results = [*(ctypes.byref(each) for each in (event, stops, early)), ctypes.byref(reached)]
            call = self._direct("fmi3DoStep", time, size, ctypes.c_bool(True), *results)

        def step(start: float, length: float) -> None:
            if stops.value:
                raise RunError(ASKS_TO_END)
            time.value, size.value = start, length
            try:
                call()
            except FMICallException as error:
                if error.status != fmi2.fmi2Discard:
                    raise
                stops.value, reached.value = self._end_after_discard(stops.value, reached.value)
            # An FMU may end with the run, so a whole step that asks for the end fails only the next one.
            if (stops.value or early.value) and reached.value < start + length * (1 - 1e-6):
                if stops.value:
                    raise RunError(ASKS_TO_END)
                if reached.value <= start:
                    raise RunError(DISCARDS)
                step(reached.value, start + length - reached.value)

        return step

    def _end_after_discard(self, stops: bool, reached: float) -> tuple[bool, float]:
        """An FMI 2 FMU that wants to end discards the step, and says why and when if it is asked."""
        if self.version == 2:
            reached = -math.inf
            with contextlib.suppress(FMICallException):
                stops = bool(self.fmu.getBooleanStatus(fmi2.fmi2Terminated))
                reached = self.fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime)
        if not stops:
            raise RunError(DISCARDS)
        return stops, reached

    def equations(self) -> ExchangeCalls:
        return FmpyEquations(self.fmu, self.version, *self._counts)

    def set_text(self, reference: int, text: str) -> None:
        self.fmu.setString([reference], [text])

    def enter_initialization(self, tolerance: float, time: float, prepare: Callable[[], None]) -> None:
        if self.version == 2:
            self.fmu.setupExperiment(tolerance=tolerance, startTime=time)
            prepare()
            self.fmu.enterInitializationMode()
        else:
            prepare()
            self.fmu.enterInitializationMode(tolerance=tolerance, startTime=time)

    def exit_initialization(self) -> None:
        self.fmu.exitInitializationMode()

    def _state_call(self, verb: str) -> Any:
        if self.version == 2:
            return getattr(self.fmu, f"{verb.replace('deserialize', 'deSerialize')}FMUstate")
        return getattr(self.fmu, f"{verb}FMUState")

    def serialize(self) -> bytes:
        state = self._state_call("get")()
        try:
            return bytes(self._state_call("serialize")(state))
        finally:
            self._state_call("free")(state)

    def deserialize(self, data: bytes) -> None:
        state = self._state_call("deserialize")(data)
        try:
            self._state_call("set")(state)
        finally:
            self._state_call("free")(state)

    def close(self, is_running: bool) -> None:
        if is_running:
            with contextlib.suppress(FMICallException):
                self.fmu.terminate()
        self.fmu.freeInstance()
        del _logs[self._key]


def typed(scalar: FmuScalar, value: float) -> float | int | bool:
    """Return the value in the variable's type. C would wrap a whole number that does not fit."""
    if scalar.type in (*_DOUBLES, "Float32"):
        return value
    if scalar.type == "Boolean" and math.isfinite(value):
        return bool(value)
    if scalar.type != "Boolean" and math.isfinite(value):
        limits = np.iinfo("int32" if scalar.type in ("Integer", "Enumeration") else scalar.type.lower())
        if limits.min <= round(value) <= float(limits.max):  # A float rounds the 64-bit maxima up.
            return min(round(value), limits.max)
    raise RunError(
        f"{scalar.name} is of type {scalar.type}, which cannot hold {value:g}. Look at what sets it."
    )


def _references(scalars: Sequence[FmuScalar]) -> object:
    return (ctypes.c_uint * len(scalars))(*(each.reference for each in scalars))


def _by_variable(scalars: Sequence[FmuScalar]) -> list[tuple[FmuScalar, list[int], list[int]]]:
    """For each variable: one of its scalars, their places in the buffer, and their elements."""
    groups: dict[tuple[str, int], tuple[FmuScalar, list[int], list[int]]] = {}
    for place, each in enumerate(scalars):
        _, places, elements = groups.setdefault((each.type, each.reference), (each, [], []))
        places.append(place)
        elements.append(each.element)
    return list(groups.values())
