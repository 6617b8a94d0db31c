"""One running FMU under PyFMI, which is optional and imported only on demand."""

import contextlib
import io
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.cosim.component import FmuCalls
from sluiceway.errors import InputError, RunError
from sluiceway.plants.fmu.equations import ExchangeCalls, Update
from sluiceway.plants.fmu.importer import (
    ASKS_TO_END,
    DISCARD,
    DISCARDS,
    ERROR,
    FATAL,
    OK,
    WARNING,
    WHOLE_STEP,
    Log,
    library_of,
    typed,
)
from sluiceway.plants.fmu.interface import FmiMode, FmuScalar, Interface

_STATUSES = {"Warning": WARNING, "Discard": DISCARD, "Error": ERROR, "Fatal": FATAL}
_MESSAGE = re.compile(r"\[FMU status:(?P<status>\w+)\] (?P<text>.*)", re.DOTALL)
_ENUMERATION_TYPES = {2: "integer", 3: "enum"}  # by the FMI version
_OWN_STATE_VALUES = 10  # how many values of its own PyFMI stores beside an FMU's state

# PyFMI's log levels.
_SILENT = 0
_INFO = 4  # at which it passes on why a step was discarded

# The kinds of status that an FMI 2 FMU can be asked for.
_LAST_SUCCESSFUL_TIME = 2
_TERMINATED = 3


def default_mode(interface: Interface) -> FmiMode:
    """Return the mode in which PyFMI runs an FMU unless the scenario chooses."""
    can_co_simulate = interface.version == 2 and "co-simulation" in interface.modes
    if "model-exchange" in interface.modes and not can_co_simulate:
        return "model-exchange"
    return "co-simulation"


def check(interface: Interface, mode: FmiMode) -> None:
    """Refuse an FMU that PyFMI cannot run in this mode, and any FMU if PyFMI is missing."""
    if interface.version == 3 and mode == "co-simulation":
        advice = 'Set importer = "fmpy"'
        if "model-exchange" in interface.modes:
            advice += ', or mode = "model-exchange"'
        raise InputError(f"PyFMI cannot load FMI 3 co-simulation. {advice}.")
    if any(scalar.size > 1 for scalar in interface.scalars.values()):
        raise InputError('PyFMI cannot read the arrays of FMI 3. Set importer = "fmpy".')
    try:
        import pyfmi.fmi  # noqa: F401
    except ImportError as error:
        raise InputError(
            f'importer = "pyfmi" needs PyFMI, which cannot be imported: {error}. Install it with '
            '`conda install -c conda-forge pyfmi` (the one on PyPI is too old), or set importer = "fmpy".'
        ) from error


class _Messages(io.TextIOBase):
    """A stand-in for PyFMI's log file, which passes on what the FMU itself says."""

    def __init__(self, log: Log) -> None:
        self._log = log

    def write(self, text: str) -> int:
        if message := _MESSAGE.search(text):
            self._log(_STATUSES.get(message["status"], OK), message["text"].removesuffix("\n"))
        return len(text)


class PyfmiInstance:
    """An FMU that PyFMI has loaded. `AnyInstance` says what the methods do.

    PyFMI frees the FMU with the last reference to it, so only `_model` may hold one.

    Args:
        folder: Where the FMU is unpacked.
        interface: What the FMU says about itself.
        mode: The one of its modes to run.
        log: Takes the FMU's messages.
    """

    def __init__(self, folder: Path, interface: Interface, mode: FmiMode, log: Log) -> None:
        from pyfmi import fmi

        self._pyfmi_error: type[Exception] = fmi.FMUException
        self._version = interface.version
        self._has_ended = False
        library_of(folder, interface, mode)  # This refuses an FMU without a binary for this machine.
        mode_letters = "CS" if mode == "co-simulation" else "ME"
        model_class = getattr(fmi, f"FMUModel{mode_letters}{self._version}", None)
        if model_class is None:
            raise RunError('this PyFMI cannot load FMI 3. Upgrade it, or set importer = "fmpy".')
        try:
            self._model: Any = model_class(
                str(folder), log_file_name=_Messages(log), log_level=_INFO, allow_unzipped_fmu=True
            )
        except fmi.FMUException as error:
            raise RunError(f"the FMU cannot be loaded by PyFMI: {error}") from error
        # PyFMI turns on the FMU's debug messages along with its own log.
        with contextlib.suppress(self._pyfmi_error):
            self._model.set_debug_logging(False)
        self._model.set_log_level(_INFO)

    def _call(self, name: str, *arguments: object, **keys: object) -> Any:
        """Call a method of PyFMI's model, and turn its failure into a RunError."""
        try:
            return getattr(self._model, name)(*arguments, **keys)
        except self._pyfmi_error as error:
            raise RunError(f"PyFMI's {name} failed: {error}") from error

    def reader(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        groups = _by_type(scalars, self._version)

        def read() -> None:
            for type_name, positions, references in groups:
                buffer[positions] = self._call(f"get_{type_name}", references)

        return read

    def writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        groups = _by_type(scalars, self._version)

        def write() -> None:
            for type_name, positions, references in groups:
                values = [typed(scalars[position], buffer.item(position)) for position in positions]
                self._call(f"set_{type_name}", references, values)

        return write

    def slope_writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        names = [scalar.name for scalar in scalars]
        order = 1
        return lambda: self._call("set_input_derivatives", names, buffer, order)

    def stepper(self) -> Callable[[float, float], None]:
        return self._step

    def _step(self, start: float, length: float) -> None:
        """Take one co-simulation step."""
        if self._has_ended:
            raise RunError(ASKS_TO_END)
        status = self._model.do_step(start, length, True)
        if status > DISCARD:
            raise RunError(f"fmi2DoStep failed with status {status}.")
        if status == DISCARD:
            self._judge_discard(start + length * WHOLE_STEP)

    def _judge_discard(self, end: float) -> None:
        """Fail after a discarded step, unless the FMU has reached `end` and only asks to end there."""
        with contextlib.suppress(self._pyfmi_error):  # An FMU need not answer.
            self._has_ended = bool(self._model.get_boolean_status(_TERMINATED))
            if self._has_ended and self._model.get_real_status(_LAST_SUCCESSFUL_TIME) >= end:
                return
        raise RunError(ASKS_TO_END if self._has_ended else DISCARDS)

    def compiled_calls(self, inputs: Sequence[FmuScalar], outputs: Sequence[FmuScalar]) -> FmuCalls | None:
        return None

    def equations(self) -> ExchangeCalls:
        return _PyfmiEquations(self._call)

    def set_text(self, reference: int, text: str) -> None:
        self._call("set_string", [reference], [text])

    def enter_initialization(self, tolerance: float, time: float, prepare: Callable[[], None]) -> None:
        if self._version == 2:
            self._call("setup_experiment", tolerance=tolerance, start_time=time)
            prepare()
            self._call("enter_initialization_mode")
        else:
            prepare()
            self._call("enter_initialization_mode", tolerance=tolerance, start_time=time)

    def exit_initialization(self) -> None:
        self._call("exit_initialization_mode")

    def serialize(self) -> bytes:
        state = self._call("get_fmu_state")
        try:
            fmu_bytes = self._call("serialize_fmu_state", state)[0]  # PyFMI's own values follow.
            return bytes(fmu_bytes.tobytes())
        finally:
            self._call("free_fmu_state", state)

    def deserialize(self, data: bytes) -> None:
        fmu_bytes = np.frombuffer(data, np.byte).copy()
        # Of its own values, PyFMI keeps the present one for each None.
        state = self._call("deserialize_fmu_state", [fmu_bytes, [None] * _OWN_STATE_VALUES])
        try:
            self._call("set_fmu_state", state)
        finally:
            self._call("free_fmu_state", state)

    def close(self, is_running: bool) -> None:
        # PyFMI terminates an initialised FMU as it frees it, even one that has failed and would complain.
        if not is_running:
            self._model.set_log_level(_SILENT)
        del self._model


class _PyfmiEquations:
    """The `ExchangeCalls` of an FMU under PyFMI. `call` calls a method of PyFMI's model by name."""

    def __init__(self, call: Callable[..., Any]) -> None:
        self._call = call
        state_count, indicator_count = call("get_ode_sizes")
        self._has_states = bool(state_count)
        self._has_indicators = bool(indicator_count)

    def _per_state(self, name: str) -> Floats:
        """Return a property of PyFMI's model that has a number for each state."""
        if not self._has_states:
            return np.zeros(0)
        return np.array(self._call("__getattribute__", name), dtype=float)

    def set_time(self, time: float) -> None:
        self._call("__setattr__", "time", time)

    def set_states(self, states: Floats) -> None:
        if self._has_states:
            self._call("__setattr__", "continuous_states", np.array(states))

    def states(self) -> Floats:
        return self._per_state("continuous_states")

    def nominals(self) -> Floats:
        return self._per_state("nominal_continuous_states")

    def rates(self) -> Floats:
        return np.array(self._call("get_derivatives"))

    def indicators(self) -> Floats:
        if not self._has_indicators:
            return np.zeros(0)
        return np.array(self._call("get_event_indicators"), dtype=float)

    def complete_step(self) -> tuple[bool, bool]:
        wants_event, asks_to_end = self._call("completed_integrator_step")
        return bool(wants_event), bool(asks_to_end)

    def enter_event(self) -> None:
        self._call("enter_event_mode")

    def update(self) -> Update:
        self._call("event_update", True)  # True asks for one iteration only.
        answer = self._call("get_event_info")
        next_event = answer.nextEventTime if answer.nextEventTimeDefined else math.inf
        return Update(bool(answer.newDiscreteStatesNeeded), bool(answer.terminateSimulation), next_event)

    def leave_event(self) -> None:
        self._call("enter_continuous_time_mode")


class _TypeGroup(NamedTuple):
    """The scalars in a buffer that have one type, so that one call reads or sets them all."""

    type_name: str  # as in the names of PyFMI's methods
    positions: list[int]  # of each in the buffer
    references: list[int]


def _by_type(scalars: Sequence[FmuScalar], version: int) -> list[_TypeGroup]:
    """Group a buffer's scalars by type. `version` is that of FMI."""
    groups: dict[str, _TypeGroup] = {}
    for position, scalar in enumerate(scalars):
        type_name = _ENUMERATION_TYPES[version] if scalar.type == "Enumeration" else scalar.type.lower()
        group = groups.setdefault(type_name, _TypeGroup(type_name, [], []))
        group.positions.append(position)
        group.references.append(scalar.reference)
    return list(groups.values())
