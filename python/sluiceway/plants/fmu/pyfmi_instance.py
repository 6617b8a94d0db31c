"""One running FMU under PyFMI, which is optional and imported only on demand."""

import contextlib
import io
import math
import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError, RunError
from sluiceway.plants.fmu.equations import ExchangeCalls, Update
from sluiceway.plants.fmu.instance import ASKS_TO_END, DISCARDS, Log, library_of, typed
from sluiceway.plants.fmu.interface import FmuScalar, Interface, Mode

_STATUSES = {"Warning": 1, "Discard": 2, "Error": 3, "Fatal": 4}
_MESSAGE = re.compile(r"\[FMU status:(\w+)\] (.*)", re.DOTALL)
_INFO = 4  # PyFMI's log level, at which it passes on why a step was discarded
_LAST_TIME, _TERMINATED = 2, 3  # kinds of status


def default_mode(interface: Interface) -> Mode:
    is_old = interface.version == 2 and "co-simulation" in interface.modes
    return "co-simulation" if is_old or "model-exchange" not in interface.modes else "model-exchange"


def check(interface: Interface, mode: Mode) -> None:
    """Refuse what cannot run under PyFMI here."""
    if interface.version == 3 and mode == "co-simulation":
        other = ', or mode = "model-exchange"' * ("model-exchange" in interface.modes)
        raise InputError(f'PyFMI cannot load FMI 3 co-simulation. Set importer = "fmpy"{other}.')
    if any(each.size > 1 for each in interface.scalars.values()):
        raise InputError('PyFMI cannot read the arrays of FMI 3. Set importer = "fmpy".')
    try:
        import pyfmi.fmi  # noqa: F401
    except ImportError as error:
        raise InputError(
            f'importer = "pyfmi" needs PyFMI, which cannot be imported: {error}. Install it with '
            '`conda install -c conda-forge pyfmi` (the one on PyPI is too old), or set importer = "fmpy".'
        ) from error


class _Messages(io.TextIOBase):
    """Takes the place of PyFMI's log file, and passes on what the FMU itself says."""

    def __init__(self, log: Log) -> None:
        self._log = log

    def write(self, text: str) -> int:
        if found := _MESSAGE.search(text):
            self._log(_STATUSES.get(found[1], 0), found[2].removesuffix("\n"))
        return len(text)


class PyfmiInstance:
    """PyFMI frees the FMU with the last reference to it, so only `_model` may hold one."""

    def __init__(self, folder: Path, interface: Interface, mode: Mode, log: Log) -> None:
        from pyfmi import fmi

        self._refusal: type[Exception] = fmi.FMUException
        self._version, self._has_ended = interface.version, False
        library_of(folder, interface, mode)
        kind = getattr(fmi, f"FMUModel{'CS' if mode == 'co-simulation' else 'ME'}{self._version}", None)
        if kind is None:
            raise RunError('this PyFMI cannot load FMI 3. Upgrade it, or set importer = "fmpy".')
        try:
            self._model: Any = kind(
                str(folder), log_file_name=_Messages(log), log_level=_INFO, allow_unzipped_fmu=True
            )
        except fmi.FMUException as error:
            raise RunError(f"the FMU cannot be loaded by PyFMI: {error}") from error
        # PyFMI turns on the FMU's debug messages along with its own log.
        with contextlib.suppress(self._refusal):
            self._model.set_debug_logging(False)
        self._model.set_log_level(_INFO)

    def _call(self, name: str, *arguments: object, **keys: object) -> Any:
        try:
            return getattr(self._model, name)(*arguments, **keys)
        except self._refusal as error:
            raise RunError(f"PyFMI's {name} failed: {error}") from error

    def reader(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        groups = _groups(scalars, self._version)

        def read() -> None:
            for accessor, places, references in groups:
                buffer[places] = self._call(f"get_{accessor}", references)

        return read

    def writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        groups = _groups(scalars, self._version)

        def write() -> None:
            for accessor, places, references in groups:
                values = [typed(scalars[place], buffer.item(place)) for place in places]
                self._call(f"set_{accessor}", references, values)

        return write

    def slope_writer(self, scalars: Sequence[FmuScalar], buffer: Floats) -> Callable[[], None]:
        names = [each.name for each in scalars]
        return lambda: self._call("set_input_derivatives", names, buffer, 1)

    def stepper(self) -> Callable[[float, float], None]:
        def step(start: float, length: float) -> None:
            if self._has_ended:
                raise RunError(ASKS_TO_END)
            if (status := self._model.do_step(start, length, True)) > _STATUSES["Discard"]:
                raise RunError(f"fmi2DoStep failed with status {status}.")
            if status == _STATUSES["Discard"]:
                with contextlib.suppress(self._refusal):
                    self._has_ended = bool(self._model.get_boolean_status(_TERMINATED))
                    if self._has_ended and self._model.get_real_status(_LAST_TIME) >= start + length * (
                        1 - 1e-6
                    ):
                        return
                raise RunError(ASKS_TO_END if self._has_ended else DISCARDS)

        return step

    def equations(self) -> ExchangeCalls:
        return _Equations(self)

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
        """Return the FMU's own bytes, the same as under FMPy."""
        state = self._call("get_fmu_state")
        try:
            return bytes(self._call("serialize_fmu_state", state)[0].tobytes())
        finally:
            self._call("free_fmu_state", state)

    def deserialize(self, data: bytes) -> None:
        # PyFMI expects ten values of its own beside the bytes, and keeps the present one for each None.
        state = self._call("deserialize_fmu_state", [np.frombuffer(data, np.byte).copy(), [None] * 10])
        try:
            self._call("set_fmu_state", state)
        finally:
            self._call("free_fmu_state", state)

    def close(self, is_running: bool) -> None:
        """PyFMI terminates an initialised FMU as it frees it, even one that has failed."""
        if not is_running:
            self._model.set_log_level(0)
        del self._model


class _Equations:
    def __init__(self, instance: PyfmiInstance) -> None:
        self._call = instance._call
        self._has_states, self._has_indicators = map(bool, self._call("get_ode_sizes"))

    def _attribute(self, name: str) -> Floats:
        return np.array(self._call("__getattribute__", name) if self._has_states else [], dtype=float)

    def set_time(self, time: float) -> None:
        self._call("__setattr__", "time", time)

    def set_states(self, states: Floats) -> None:
        if self._has_states:
            self._call("__setattr__", "continuous_states", np.array(states))

    def states(self) -> Floats:
        return self._attribute("continuous_states")

    def nominals(self) -> Floats:
        return self._attribute("nominal_continuous_states")

    def rates(self) -> Floats:
        return np.array(self._call("get_derivatives"))

    def indicators(self) -> Floats:
        return np.array(self._call("get_event_indicators") if self._has_indicators else [], dtype=float)

    def complete_step(self) -> tuple[bool, bool]:
        wants_event, stops = self._call("completed_integrator_step")
        return bool(wants_event), bool(stops)

    def enter_event(self) -> None:
        self._call("enter_event_mode")

    def update(self) -> Update:
        self._call("event_update", True)
        found = self._call("get_event_info")
        time = found.nextEventTime if found.nextEventTimeDefined else math.inf
        return Update(bool(found.newDiscreteStatesNeeded), bool(found.terminateSimulation), time)

    def leave_event(self) -> None:
        self._call("enter_continuous_time_mode")


def _groups(scalars: Sequence[FmuScalar], version: int) -> list[tuple[str, list[int], list[int]]]:
    """For each type: PyFMI's name for it, the places in the buffer, and the references."""
    groups: dict[str, list[int]] = {}
    for place, each in enumerate(scalars):
        name = {2: "integer", 3: "enum"}[version] if each.type == "Enumeration" else each.type.lower()
        groups.setdefault(name, []).append(place)
    return [(name, places, [scalars[at].reference for at in places]) for name, places in groups.items()]
