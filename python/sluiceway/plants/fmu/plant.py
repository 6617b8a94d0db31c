"""The component that runs an FMU."""

import ctypes
import math
import tempfile
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from fmpy.fmi1 import FMICallException

from sluiceway.arrays import Floats
from sluiceway.cosim.component import FmuCalls, NotSavable, Plant, Port
from sluiceway.errors import InputError, RunError
from sluiceway.model.flowsheet import Stream
from sluiceway.plants.fmu import archive, exchange
from sluiceway.plants.fmu.instance import AnyInstance, Instance, library_of
from sluiceway.plants.fmu.interface import FLOATS, FmuScalar, Interface, Mode
from sluiceway.plants.fmu.pyfmi_instance import PyfmiInstance
from sluiceway.plants.fmu.stepping import CoSimulation, Stepping

Tape = list[tuple[float, Floats, Floats]]  # each step's start, inputs and their slopes

_running_once: Counter[str] = Counter()  # by GUID


@dataclass(frozen=True)
class Setup:
    """`scalars` holds the FMU's variables under the names and units that the scenario uses.

    `parameters` and `texts` have the FMU's own names.
    """

    interface: Interface
    scalars: Mapping[str, FmuScalar]
    file: Callable[[], Path]  # may compile
    mode: Mode = "co-simulation"
    parameters: Mapping[str, float] = field(default_factory=dict)
    tolerance: float = 1e-6
    time_unit: float = 1.0  # in seconds
    importer: str = "fmpy"
    texts: Mapping[str, str] = field(default_factory=dict)
    has_own_clock: bool = False  # which starts at the FMU's start time, also where the system first settles


class FmuPlant(Plant):
    tape: Tape | None = None
    streams: Sequence[Stream] = ()

    def __init__(self, setup: Setup, period: int | None) -> None:
        self.setup = setup
        self._public = {each.name: name for name, each in setup.scalars.items()}
        self._memoryless = setup.interface.memoryless_outputs()
        # An input's aliases are one port, by the name that the scenario gave it, or else by its first.
        named: dict[object, str] = {}
        for name, each in setup.scalars.items():
            if each.causality == "input" and (each.place not in named or name != each.name):
                named[each.place] = name
        inputs = list(named.values())
        self._offered: dict[object, str] = {}
        outputs = [name for name, each in setup.scalars.items() if each.causality == "output"]
        outputs = outputs or [self._public[each.name] for each in setup.interface.states]
        super().__init__(
            [self._port(name) for name in inputs], [self._port(name) for name in outputs], period
        )
        can_vary = setup.interface.can(setup.mode, "canHandleVariableCommunicationStepSize")
        self.has_fixed_step = setup.mode == "co-simulation" and not can_vary
        self._resources = ExitStack()
        self._errors: list[str] = []
        self._is_running = False

    def _port(self, name: str) -> Port:
        scalar = self.setup.scalars[name]
        causes = tuple(
            self._public[each] for each in self._memoryless.get(scalar.name, ()) if each in self._public
        )
        default = scalar.start if scalar.causality == "input" else None
        return Port(
            name,
            scalar.unit,
            default,
            scalar.description,
            scalar.min,
            scalar.max,
            is_whole=scalar.type not in FLOATS,
            determined_by=causes,
        )

    def offer_input(self, name: str) -> None:
        scalar = self.setup.scalars.get(name)
        if scalar is not None and scalar.causality == "input":
            if (other := self._offered.setdefault(scalar.place, name)) != name:
                raise InputError(f"{name} is another name of {other}, which is connected already.")
            places = [self.setup.scalars[each.name].place for each in self.inputs]
            self.inputs[places.index(scalar.place)] = self._port(name)

    def known_outputs(self) -> list[str]:
        inner = [
            name for name, each in self.setup.scalars.items() if each.causality not in ("input", "output")
        ]
        return list(dict.fromkeys([*super().known_outputs(), *inner]))

    def find_output(self, name: str) -> str | None:
        """Any variable can be read, also one that the FMU does not call an output."""
        scalar = self.setup.scalars.get(name)
        if scalar is not None and all(each.name != name for each in (*self.inputs, *self.outputs)):
            self.outputs.append(self._port(name))
        return super().find_output(name)

    def _log(self, status: int, message: str) -> None:
        if status == 1:
            self.journal.warn(self.name, message)
        elif status > 1:
            self._errors = [*self._errors[-2:], message]

    def failure(self, error: Exception) -> RunError:
        self._is_running = False
        for port, value in zip(self.inputs, self.u, strict=True):
            if not math.isfinite(value):
                return RunError(f"the input {port.name} is {value}. Look at the component that gives it.")
        return RunError(" ".join(self._errors) or str(error))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (FMICallException, RunError) as error:
            raise self.failure(error) from error

    def start(self, time: float) -> None:
        setup = self.setup
        self.fmu_file = setup.file()
        scratch = tempfile.TemporaryDirectory(prefix="sluiceway-", ignore_cleanup_errors=True)
        folder = Path(self._resources.enter_context(scratch))
        archive.unpack(self.fmu_file, folder)
        self._claim(folder)
        self._origin = time - setup.interface.start_time * setup.time_unit if setup.has_own_clock else 0.0
        self._whole = [index for index, port in enumerate(self.inputs) if port.is_whole]
        inputs, outputs = (
            [setup.scalars[port.name] for port in ports] for ports in (self.inputs, self.outputs)
        )
        # Slopes are per unit of the FMU's time, and a discrete input has none.
        self._slope_scale = np.array([setup.time_unit * each.is_continuous for each in inputs])
        self._scales_slopes = self.input_slopes is not None and bool((self._slope_scale != 1).any())
        self._slopes = np.zeros(len(inputs)) if self._scales_slopes else self.input_slopes
        with self._explained():
            instance = self._instance = self._load(folder)
            self._resources.callback(lambda: instance.close(self._is_running))
            instance.enter_initialization(setup.tolerance, self._own(time), self._set_parameters)
            self._write, self._read = instance.writer(inputs, self.u), instance.reader(outputs, self.y)
            self._stepping = self._make_stepping(inputs)
        self._time = time

    def _own(self, time: float) -> float:
        return (time - self._origin) / self.setup.time_unit

    def _claim(self, folder: Path) -> None:
        """Each plant loads its own copy of the binary. Libraries beside that are shared."""
        interface, mode = self.setup.interface, self.setup.mode
        if not interface.can(mode, "canBeInstantiatedOnlyOncePerProcess"):
            return
        library, token = library_of(folder, interface, mode), interface.description.guid
        if _running_once[token]:
            once = "the FMU says that it can run only once in a process, and it runs already"
            if sum(library.suffix in each.suffixes for each in library.parent.iterdir()) > 1:
                raise InputError(f"{once}. Export it so that it can have several instances.")
            self.journal.warn(
                self.name, f"{once}. This is a separate copy, but what else it calls is shared."
            )
        _running_once[token] += 1
        self._resources.callback(_running_once.subtract, [token])

    def _load(self, folder: Path) -> AnyInstance:
        if self.setup.importer == "pyfmi":
            return PyfmiInstance(folder, self.setup.interface, self.setup.mode, self._log)
        return Instance(folder, self.setup.interface, self.setup.mode, self._log)

    def _set_parameters(self) -> None:
        """An array is set whole, so its other elements get their start values."""
        given, known = self.setup.parameters, self.setup.interface.scalars.values()
        for name, text in self.setup.texts.items():
            self._instance.set_text(self.setup.interface.strings[name], text)
        touched = {(each.type, each.reference) for each in known if each.name in given and each.size > 1}
        whole = {each.place: each for each in known if (each.type, each.reference) in touched}
        scalars = list((whole | {each.place: each for each in known if each.name in given}).values())
        self._instance.writer(
            scalars, np.array([given.get(each.name, each.start) for each in scalars], dtype=float)
        )()

    def _make_stepping(self, inputs: list[FmuScalar]) -> Stepping:
        interface, mode = self.setup.interface, self.setup.mode
        if mode == "model-exchange":
            look = exchange.LOOK / self.setup.time_unit
            return exchange.ModelExchange(
                self._instance, inputs, self.u, self._slopes, self.setup.tolerance, look
            )
        interpolates = interface.interpolates_inputs and all(each.is_continuous for each in inputs)
        return CoSimulation(self._instance, inputs, self.u, self._slopes, interpolates)

    def initialize(self) -> None:
        """Inputs that nothing has given yet keep their start values."""
        for index in np.flatnonzero(np.isnan(self.u)):
            self.u[index] = self.inputs[index].default or 0.0
        with self._explained():
            self._write()
            self._read()

    def begin(self) -> None:
        with self._explained():
            self._instance.exit_initialization()
            self._is_running = True
            self._stepping.begin(self._own(self._time))
            self._read()
            self._check_parameters()

    def _check_parameters(self) -> None:
        given, known = self.setup.parameters, self.setup.interface.scalars
        scalars = [
            known[name]
            for name in given
            if known[name].causality == "parameter" and known[name].type in FLOATS
        ]
        values = np.zeros(len(scalars))
        self._instance.reader(scalars, values)()
        for each, value in zip(scalars, values.tolist(), strict=True):
            if not math.isclose(value, given[each.name], rel_tol=1e-6):
                self.journal.warn(
                    self.name,
                    f"the FMU has set {each.name} to {value:g}, though it was given {given[each.name]:g}.",
                )

    def advance(self, start: float, end: float) -> None:
        for index in self._whole:
            if self.u[index] % 1:
                self.journal.warn(
                    self.name,
                    f"{self.inputs[index].name} gets fractions. "
                    "An integer is rounded, and a Boolean is true unless it is 0.",
                )
                self._whole = [each for each in self._whole if each != index]
        if self.tape is not None:
            self.tape.append(
                (start, self.u.copy(), 0 * self.u if self.input_slopes is None else self.input_slopes.copy())
            )
        if self._scales_slopes and self.input_slopes is not None:
            np.multiply(self.input_slopes, self._slope_scale, out=self._slopes)
        try:
            self._stepping.advance(self._own(start), self._own(end))
            self._read()
        except (FMICallException, RunError) as error:
            raise self.failure(error) from error
        self._time = end

    def compiled_calls(self) -> FmuCalls | None:
        """Only our own FMUs are known never to discard a step, or to ask for the end."""
        setup, instance = self.setup, self._instance
        inputs, outputs = (
            [setup.scalars[port.name] for port in each] for each in (self.inputs, self.outputs)
        )
        is_plain = (
            setup.interface.is_ours
            and (setup.mode, setup.time_unit, self._origin, self.tape) == ("co-simulation", 1, 0, None)
            and all(each.type == "Real" for each in (*inputs, *outputs))
            and (
                self.input_slopes is None or (setup.interface.interpolates_inputs and not self._scales_slopes)
            )
        )
        if not (is_plain and isinstance(instance, Instance) and instance.version == 2):
            return None
        names = "fmi2SetReal", "fmi2SetRealInputDerivatives", "fmi2DoStep", "fmi2GetReal"
        functions = [ctypes.cast(instance.fmu.dll[each], ctypes.c_void_p).value or 0 for each in names]
        return FmuCalls(
            functions,
            instance.fmu.component,
            *([each.reference for each in own] for own in (inputs, outputs)),
        )

    def reached(self, time: float) -> None:
        self._time = time

    def reader(self, names: Sequence[str], into: Floats) -> Callable[[], object]:
        """Return a call that reads variables which are no ports, with nan for one that has no value.

        The plant must have been started, and be builtin: only then does it go on after a refused read.
        """
        scalars = [self.setup.scalars[name] for name in names]
        together = self._instance.reader(scalars, into)

        def is_read(read: Callable[[], None]) -> bool:
            errors = self._errors
            try:
                read()
            except FMICallException:
                self._errors = errors
                return False
            return True

        def read() -> None:
            if is_read(together):
                return
            for place, scalar in enumerate(scalars):
                if not is_read(self._instance.reader([scalar], into[place : place + 1])):
                    into[place] = math.nan

        return read

    def slow_values(self) -> tuple[list[str], Floats, Floats]:
        scalars = [*self.setup.interface.states, *(self.setup.scalars[port.name] for port in self.outputs)]
        values = np.zeros(len(scalars))
        with self._explained():
            self._instance.reader(scalars, values)()
        return [each.name for each in scalars], values, np.array([each.nominal or 1.0 for each in scalars])

    def save(self) -> dict[str, Any]:
        interface, mode = self.setup.interface, self.setup.mode
        if mode == "model-exchange":
            raise NotSavable(f"the state of the solver in {self.name} cannot be saved")
        if not interface.can(mode, "canSerializeFMUstate", "canSerializeFMUState"):
            raise NotSavable(f"the FMU of {self.name} cannot serialise its state")
        with self._explained():
            return {"state": self._instance.serialize(), "time": self._time, "origin": self._origin}

    def restore(self, state: dict[str, Any]) -> None:
        with self._explained():
            self._instance.deserialize(state["state"])
            self._time, self._origin = state["time"], state.get("origin", 0.0)

    def close(self) -> None:
        self._resources.close()
