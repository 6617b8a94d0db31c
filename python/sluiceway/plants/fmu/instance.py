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
from typing import Any, NamedTuple

import fmpy
import numpy as np
from fmpy import fmi2, fmi3
from fmpy.fmi1 import FMICallException

from sluiceway.arrays import Floats
from sluiceway.cosim.component import FmuCalls
from sluiceway.errors import RunError
from sluiceway.plants.fmu.equations import ExchangeCalls, FmpyEquations
from sluiceway.plants.fmu.importer import (
    ASKS_TO_END,
    DISCARD,
    DISCARDS,
    WARNING,
    WHOLE_STEP,
    Log,
    library_of,
    typed,
)
from sluiceway.plants.fmu.interface import FmiMode, FmuScalar, Interface

_FMPY_CLASSES = {
    (2, "co-simulation"): fmi2.FMU2Slave,
    (2, "model-exchange"): fmi2.FMU2Model,
    (3, "co-simulation"): fmi3.FMU3Slave,
    (3, "model-exchange"): fmi3.FMU3Model,
}
_DOUBLES = ("Real", "Float64")
_ENUMERATION_TYPES = {2: "Integer", 3: "Int64"}  # by the FMI version
_COMPILED_FUNCTIONS = ("fmi2SetReal", "fmi2SetRealInputDerivatives", "fmi2DoStep", "fmi2GetReal")

# FMPy formats FMI 2 messages through one native proxy for the whole process, so the instance's name
# tells whose message it is.
_logs: dict[bytes, Log] = {}
_instance_numbers = itertools.count(1)


def _decoded(message: bytes | None) -> str:
    return (message or b"").decode(errors="replace")


def _dispatch(_environment: object, name: bytes, status: int, _category: bytes, message: bytes) -> None:
    """Pass an FMI 2 message to the log of the instance that it names, or else print it."""
    text = _decoded(message)
    if name in _logs:
        _logs[name](status, text.replace("##", "#"))
    else:
        print(text, file=sys.stderr)


_LOGGER = fmi2.fmi2CallbackLoggerTYPE(_dispatch)


class Instance:
    """An FMU that FMPy has loaded. `AnyInstance` says what the methods do.

    Args:
        folder: Where the FMU is unpacked.
        interface: What the FMU says about itself.
        mode: The one of its modes to run.
        log: Takes the FMU's messages.
    """

    def __init__(self, folder: Path, interface: Interface, mode: FmiMode, log: Log) -> None:
        self._version = interface.version
        self._name = f"instance{next(_instance_numbers)}".encode()
        self._state_count = interface.description.numberOfContinuousStates
        self._indicator_count = interface.description.numberOfEventIndicators
        library = library_of(folder, interface, mode)
        try:
            if self._version == 3:
                _place_for_fmpy(library)
            with contextlib.chdir(Path.cwd()):  # FMPy stays in the FMU's folder if loading fails.
                self._fmu: Any = _FMPY_CLASSES[self._version, mode](
                    guid=interface.description.guid,
                    modelIdentifier=interface.modes[mode].modelIdentifier,
                    unzipDirectory=str(folder),
                    instanceName=self._name.decode(),
                    libraryPath=str(library),
                )
            _logs[self._name] = log
            self._instantiate(log)
        except Exception as error:  # FMPy raises bare Exceptions.
            _logs.pop(self._name, None)
            raise RunError(f"the FMU cannot be loaded: {error}") from error
        self._handle = ctypes.c_void_p(self._fmu.component)

    def _instantiate(self, log: Log) -> None:
        """Make the instance in the loaded binary, with its messages going to `log`."""
        if self._version == 3:
            self._fmu.instantiate(
                logMessage=lambda _environment, status, _category, message: log(status, _decoded(message))
            )
            return
        callbacks = fmi2.fmi2CallbackFunctions()
        callbacks.logger = _LOGGER
        callbacks.allocateMemory = fmi2.defaultCallbacks.allocateMemory
        callbacks.freeMemory = fmi2.defaultCallbacks.freeMemory
        # FMPy has no proxy for Linux on Arm. Messages then stay unformatted.
        with contextlib.suppress(OSError):
            importlib.import_module("fmpy.logging").addLoggerProxy(ctypes.byref(callbacks))
        self._fmu.instantiate(callbacks=callbacks)

    def _direct(self, name: str, *arguments: object) -> Callable[[], None]:
        """Return a call of a C function with its arguments bound, several times quicker than FMPy's own."""
        function = self._fmu.dll[name]
        bound = (self._handle, *arguments)

        def call() -> None:
            status = function(*bound)
            if status > WARNING:
                raise FMICallException(function=name, status=status)

        return call

    def _in_place(self, verb: str, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        """Return a call by which the FMU itself fills or reads a buffer. `verb` is "Get" or "Set"."""
        if not scalars:
            return lambda: None
        references = _references(scalars)
        count = ctypes.c_size_t(len(scalars))
        values = buffer.ctypes.data_as(ctypes.c_void_p)
        if self._version == 2:
            return self._direct(f"fmi2{verb}Real", references, count, values)
        return self._direct(f"fmi3{verb}Float64", references, count, values, count)

    def _accessor(self, verb: str, fmi_type: str) -> Any:
        """Return FMPy's method for the variables of a type. `verb` is "get" or "set"."""
        if fmi_type == "Enumeration":
            fmi_type = _ENUMERATION_TYPES[self._version]
        return getattr(self._fmu, verb + fmi_type)

    def reader(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        if _are_single_doubles(scalars):
            return self._in_place("Get", scalars, buffer)
        variables = _by_variable(scalars)

        def read() -> None:
            for scalar, positions, elements in variables:
                getter = self._accessor("get", scalar.type)
                if self._version == 3:
                    values = getter([scalar.reference], scalar.size)
                else:
                    values = getter([scalar.reference])
                buffer[positions] = np.array(values, dtype=float)[elements]

        return read

    def writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        if _are_single_doubles(scalars):
            return self._in_place("Set", scalars, buffer)
        variables = _by_variable(scalars)

        def write() -> None:
            for scalar, positions, elements in variables:
                setter = self._accessor("set", scalar.type)
                values = buffer[positions][np.argsort(elements)].tolist()
                setter([scalar.reference], [typed(scalar, value) for value in values])

        return write

    def slope_writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        count = len(scalars)
        orders = (ctypes.c_int * count)(*[1] * count)  # All are first derivatives.
        values = buffer.ctypes.data_as(ctypes.c_void_p)
        return self._direct(
            "fmi2SetRealInputDerivatives", _references(scalars), ctypes.c_size_t(count), orders, values
        )

    def stepper(self) -> Callable[[float, float], None]:
        # The arguments of the C function, which each step fills.
        time = ctypes.c_double()
        size = ctypes.c_double()
        # Its results in FMI 3. An FMI 2 FMU is asked for `asks_to_end` and `reached` after a discard.
        needs_event = ctypes.c_bool()
        asks_to_end = ctypes.c_bool()
        returned_early = ctypes.c_bool()
        reached = ctypes.c_double()
        # The third argument promises that the FMU is never set back to before the step.
        if self._version == 2:
            do_step = self._direct("fmi2DoStep", time, size, 1)
        else:
            results = [ctypes.byref(result) for result in (needs_event, asks_to_end, returned_early, reached)]
            do_step = self._direct("fmi3DoStep", time, size, ctypes.c_bool(True), *results)

        def step(start: float, length: float) -> None:
            if asks_to_end.value:
                raise RunError(ASKS_TO_END)
            time.value = start
            size.value = length
            try:
                do_step()
            except FMICallException as error:
                if error.status != DISCARD:
                    raise
                if self._version == 2:
                    asks_to_end.value, reached.value = self._ask_about_discard()
                if not asks_to_end.value:
                    raise RunError(DISCARDS) from error
            if (asks_to_end.value or returned_early.value) and reached.value < start + length * WHOLE_STEP:
                if asks_to_end.value:
                    raise RunError(ASKS_TO_END)
                if reached.value <= start:
                    raise RunError(DISCARDS)
                step(reached.value, start + length - reached.value)

        return step

    def _ask_about_discard(self) -> tuple[bool, float]:
        """Return whether an FMI 2 FMU has discarded a step in order to end, and the time that it reached."""
        asks_to_end = False
        reached = -math.inf
        with contextlib.suppress(FMICallException):  # An FMU need not answer.
            asks_to_end = bool(self._fmu.getBooleanStatus(fmi2.fmi2Terminated))
            reached = self._fmu.getRealStatus(fmi2.fmi2LastSuccessfulTime)
        return asks_to_end, reached

    def compiled_calls(self, inputs: Sequence[FmuScalar], outputs: Sequence[FmuScalar]) -> FmuCalls | None:
        if self._version != 2:
            return None
        pointers = [ctypes.cast(self._fmu.dll[name], ctypes.c_void_p) for name in _COMPILED_FUNCTIONS]
        return FmuCalls(
            functions=[pointer.value or 0 for pointer in pointers],
            handle=self._fmu.component,
            inputs=[scalar.reference for scalar in inputs],
            outputs=[scalar.reference for scalar in outputs],
        )

    def equations(self) -> ExchangeCalls:
        return FmpyEquations(self._fmu, self._version, self._state_count, self._indicator_count)

    def set_text(self, reference: int, text: str) -> None:
        self._fmu.setString([reference], [text])

    def enter_initialization(self, tolerance: float, time: float, prepare: Callable[[], None]) -> None:
        if self._version == 2:
            self._fmu.setupExperiment(tolerance=tolerance, startTime=time)
            prepare()
            self._fmu.enterInitializationMode()
        else:
            prepare()
            self._fmu.enterInitializationMode(tolerance=tolerance, startTime=time)

    def exit_initialization(self) -> None:
        self._fmu.exitInitializationMode()

    def _state_method(self, verb: str) -> Any:
        """Return one of FMPy's methods for the FMU's state, whose spelling depends on the FMI version."""
        if self._version == 2:
            return getattr(self._fmu, f"{verb.replace('deserialize', 'deSerialize')}FMUstate")
        return getattr(self._fmu, f"{verb}FMUState")

    def serialize(self) -> bytes:
        state = self._state_method("get")()
        try:
            return bytes(self._state_method("serialize")(state))
        finally:
            self._state_method("free")(state)

    def deserialize(self, data: bytes) -> None:
        state = self._state_method("deserialize")(data)
        try:
            self._state_method("set")(state)
        finally:
            self._state_method("free")(state)

    def close(self, is_running: bool) -> None:
        if is_running:
            with contextlib.suppress(FMICallException):
                self._fmu.terminate()
        self._fmu.freeInstance()
        del _logs[self._name]


class _BufferedVariable(NamedTuple):
    """The scalars in a buffer that belong to one variable, which may be an array."""

    scalar: FmuScalar  # the first of them
    positions: list[int]  # of each in the buffer
    elements: list[int]  # the index of each in the variable


def _by_variable(scalars: Sequence[FmuScalar]) -> list[_BufferedVariable]:
    """Group a buffer's scalars by variable, as FMI reads and sets an array only whole."""
    variables: dict[tuple[str, int], _BufferedVariable] = {}
    for position, scalar in enumerate(scalars):
        variable = variables.setdefault((scalar.type, scalar.reference), _BufferedVariable(scalar, [], []))
        variable.positions.append(position)
        variable.elements.append(scalar.element)
    return list(variables.values())


def _are_single_doubles(scalars: Sequence[FmuScalar]) -> bool:
    """Return whether the FMU can use a buffer of these scalars as it is."""
    return all(scalar.type in _DOUBLES and scalar.size == 1 for scalar in scalars)


def _references(scalars: Sequence[FmuScalar]) -> object:
    """Return the scalars' value references as a C array."""
    return (ctypes.c_uint * len(scalars))(*(scalar.reference for scalar in scalars))


def _place_for_fmpy(library: Path) -> None:
    """Put an FMI 3 binary where FMPy looks, as FMPy ignores the path that it is given."""
    home = library.parents[1] / fmpy.platform_tuple
    if home != library.parent:
        shutil.copytree(library.parent, home, dirs_exist_ok=True)
    (home / library.name).replace(home / (library.stem + fmpy.sharedLibraryExtension))
