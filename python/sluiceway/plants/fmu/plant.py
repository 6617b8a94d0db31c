"""The component that runs an FMU.

A signal's slope is its rate of change over time. A system settles by running before time zero, towards its
steady state.
"""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from fmpy.fmi1 import FMICallException

from sluiceway.arrays import Floats
from sluiceway.cosim.component import FmuCalls, NotSavable, Plant, Port
from sluiceway.errors import InputError, RunError
from sluiceway.model.flowsheet import Stream
from sluiceway.plants.fmu import archive, single_instance
from sluiceway.plants.fmu.exchange import LOOK_PERIOD, ModelExchange
from sluiceway.plants.fmu.importer import WARNING, AnyInstance
from sluiceway.plants.fmu.instance import Instance
from sluiceway.plants.fmu.interface import FLOATS, FmiMode, FmuScalar, Interface, ScalarPlace
from sluiceway.plants.fmu.parameters import overridden_parameters, set_parameters
from sluiceway.plants.fmu.pyfmi_instance import PyfmiInstance
from sluiceway.plants.fmu.stepping import CoSimulation, Stepping

_KEPT_ERRORS = 3  # how many of the FMU's last error messages explain a failure


class TapedStep(NamedTuple):
    """What a plant was given for one step."""

    start: float  # in seconds
    inputs: Floats
    slopes: Floats  # of the inputs, per second


Tape = list[TapedStep]


@dataclass(frozen=True)
class Setup:
    """Which FMU a plant runs, and how. All of it has been checked."""

    interface: Interface
    scalars: Mapping[str, FmuScalar]  # the FMU's variables, under the names and units that the scenario uses
    file: Callable[[], Path]  # returns the FMU, and may first compile it
    mode: FmiMode = "co-simulation"
    parameters: Mapping[str, float] = field(default_factory=dict)  # start values, by the FMU's own names
    tolerance: float = 1e-6  # relative
    time_unit: float = 1.0  # the FMU's, in seconds
    importer: str = "fmpy"
    texts: Mapping[str, str] = field(default_factory=dict)  # the values of Strings, by the FMU's own names
    has_own_clock: bool = False  # which starts at the FMU's start time, also where the system first settles


class FmuPlant(Plant):
    """A plant that an FMU simulates. Any of the FMU's variables can be read as an output.

    The FMU is compiled, unpacked and loaded only by `start`.
    """

    tape: Tape | None = None  # If a caller sets a list here, each step is appended to it.
    streams: Sequence[Stream] = ()  # of the model's flowsheet, where that is known

    def __init__(self, setup: Setup, period: int | None) -> None:
        self.setup = setup
        # The scenario's name for each of the FMU's own.
        self._public_names = {scalar.name: name for name, scalar in setup.scalars.items()}
        self._memoryless_outputs = setup.interface.memoryless_outputs()
        inputs = [self._port(name) for name in self._input_names()]
        outputs = [self._port(name) for name in self._output_names()]
        super().__init__(inputs, outputs, period)
        can_vary_step = setup.interface.can(setup.mode, "canHandleVariableCommunicationStepSize")
        self.has_fixed_step = setup.mode == "co-simulation" and not can_vary_step
        self._connected_as: dict[ScalarPlace, str] = {}  # which of its names a connection gives an input
        self._resources = ExitStack()
        self._errors: list[str] = []  # the FMU's last error messages
        self._is_running = False  # whether the FMU has been initialised, and has not failed

    def _input_names(self) -> list[str]:
        """Return a name for each input. Of aliases, that is the one the scenario gave, or else the first."""
        names: dict[ScalarPlace, str] = {}
        for name, scalar in self.setup.scalars.items():
            is_renamed = name != scalar.name
            if scalar.causality == "input" and (is_renamed or scalar.place not in names):
                names[scalar.place] = name
        return list(names.values())

    def _output_names(self) -> list[str]:
        """Return the names of the outputs, or those of the states if the FMU declares no output."""
        names = [name for name, scalar in self.setup.scalars.items() if scalar.causality == "output"]
        return names or [self._public_names[state.name] for state in self.setup.interface.states]

    def _port(self, name: str) -> Port:
        """Return the port for the variable that the scenario calls `name`."""
        scalar = self.setup.scalars[name]
        causes = self._memoryless_outputs.get(scalar.name, ())
        return Port(
            name,
            unit=scalar.unit,
            default=scalar.start if scalar.causality == "input" else None,
            description=scalar.description,
            min=scalar.min,
            max=scalar.max,
            is_whole=scalar.type not in FLOATS,
            determined_by=tuple(self._public_names[cause] for cause in causes if cause in self._public_names),
        )

    def _scalars_of(self, ports: Sequence[Port]) -> list[FmuScalar]:
        return [self.setup.scalars[port.name] for port in ports]

    def offer_input(self, name: str) -> None:
        """Let an input's port go by the one of its aliases that a connection uses."""
        scalar = self.setup.scalars.get(name)
        if scalar is None or scalar.causality != "input":
            return
        first_name = self._connected_as.setdefault(scalar.place, name)
        if first_name != name:
            raise InputError(f"{name} is another name of {first_name}, which is connected already.")
        places = [input_scalar.place for input_scalar in self._scalars_of(self.inputs)]
        self.inputs[places.index(scalar.place)] = self._port(name)

    def known_outputs(self) -> list[str]:
        inner = [
            name for name, scalar in self.setup.scalars.items() if scalar.causality not in ("input", "output")
        ]
        return list(dict.fromkeys([*super().known_outputs(), *inner]))

    def find_output(self, name: str) -> str | None:
        """Return the output that `name` means. A variable that is no port yet becomes one."""
        if name in self.setup.scalars and all(port.name != name for port in (*self.inputs, *self.outputs)):
            self.outputs.append(self._port(name))
        return super().find_output(name)

    def _warn(self, text: str) -> None:
        self.journal.warn(self.name, text)

    def _log(self, status: int, message: str) -> None:
        """Take a message of the FMU: pass a warning on, and keep an error to explain a failure."""
        if status == WARNING:
            self._warn(message)
        elif status > WARNING:
            self._errors = [*self._errors, message][-_KEPT_ERRORS:]

    def failure(self, error: Exception) -> RunError:
        self._is_running = False
        for port, value in zip(self.inputs, self.u, strict=True):
            if not math.isfinite(value):
                return RunError(f"the input {port.name} is {value}. Look at the component that gives it.")
        return RunError(" ".join(self._errors) or str(error))

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """Turn a failed call to the FMU within this block into an error that names the cause."""
        try:
            yield
        except (FMICallException, RunError) as error:
            raise self.failure(error) from error

    def start(self, time: float) -> None:
        setup = self.setup
        folder = self._unpack()
        claim = single_instance.claimed(folder, setup.interface, setup.mode, self._warn)
        self._resources.enter_context(claim)

        self._time = time
        self._origin = 0.0  # the run's time at which the FMU's clock reads zero, in seconds
        if setup.has_own_clock:
            self._origin = time - setup.interface.start_time * setup.time_unit
        # The indices of the Boolean and integer inputs that have had no warning about fractions.
        self._whole_inputs = [index for index, port in enumerate(self.inputs) if port.is_whole]
        inputs = self._scalars_of(self.inputs)
        self._prepare_slopes(inputs)

        with self._explained():
            instance = self._load(folder)
            self._instance = instance
            self._resources.callback(lambda: instance.close(self._is_running))
            instance.enter_initialization(
                setup.tolerance,
                self._fmu_time(time),
                prepare=lambda: set_parameters(instance, setup.interface, setup.parameters, setup.texts),
            )
            self._write_inputs = instance.writer(inputs, self.u)
            self._read_outputs = instance.reader(self._scalars_of(self.outputs), self.y)
            self._stepping = self._new_stepping(inputs)

    def _unpack(self) -> Path:
        """Unpack the FMU into a folder that lasts until `close`, and return the folder."""
        self.fmu_file = self.setup.file()
        scratch = tempfile.TemporaryDirectory(prefix="sluiceway-", ignore_cleanup_errors=True)
        folder = Path(self._resources.enter_context(scratch))
        archive.unpack(self.fmu_file, folder)
        return folder

    def _prepare_slopes(self, inputs: Sequence[FmuScalar]) -> None:
        """Choose the array from which the FMU gets its inputs' slopes: the master's own, where that serves.

        The FMU's slopes are per unit of its own time, and a discrete input has none.
        """
        factors = [self.setup.time_unit if scalar.is_continuous else 0.0 for scalar in inputs]
        self._slope_factors = np.array(factors)
        self._scales_slopes = self.input_slopes is not None and any(factor != 1 for factor in factors)
        self._fmu_slopes = np.zeros(len(inputs)) if self._scales_slopes else self.input_slopes

    def _fmu_time(self, time: float) -> float:
        """Return what the FMU's clock reads at a time of the run, which is in seconds."""
        return (time - self._origin) / self.setup.time_unit

    def _load(self, folder: Path) -> AnyInstance:
        """Load the unpacked FMU with the importer that the scenario has chosen."""
        if self.setup.importer == "pyfmi":
            return PyfmiInstance(folder, self.setup.interface, self.setup.mode, self._log)
        return Instance(folder, self.setup.interface, self.setup.mode, self._log)

    def _new_stepping(self, inputs: Sequence[FmuScalar]) -> Stepping:
        """Return the way to advance the loaded FMU in its mode."""
        setup = self.setup
        if setup.mode == "model-exchange":
            look_period = LOOK_PERIOD / setup.time_unit
            return ModelExchange(
                self._instance, inputs, self.u, self._fmu_slopes, setup.tolerance, look_period
            )
        interpolates = setup.interface.interpolates_inputs and all(scalar.is_continuous for scalar in inputs)
        return CoSimulation(self._instance, inputs, self.u, self._fmu_slopes, interpolates)

    def initialize(self) -> None:
        # Inputs that nothing has given yet keep their start values.
        for index in np.flatnonzero(np.isnan(self.u)):
            self.u[index] = self.inputs[index].default or 0.0
        with self._explained():
            self._write_inputs()
            self._read_outputs()

    def begin(self) -> None:
        with self._explained():
            self._instance.exit_initialization()
            self._is_running = True
            self._stepping.begin(self._fmu_time(self._time))
            self._read_outputs()
            self._warn_of_overridden_parameters()

    def _warn_of_overridden_parameters(self) -> None:
        """Tell the user of each parameter that the FMU has changed while it initialised."""
        wanted = self.setup.parameters
        for name, value in overridden_parameters(self._instance, self.setup.interface, wanted).items():
            self._warn(f"the FMU has set {name} to {value:g}, though it was given {wanted[name]:g}.")

    def advance(self, start: float, end: float) -> None:
        # This runs at every step, so it makes no call that it can spare, and does without `_explained`.
        for index in self._whole_inputs:
            if self.u[index] % 1:
                self._warn_of_fraction(index)
        if self.tape is not None:
            slopes = 0 * self.u if self.input_slopes is None else self.input_slopes.copy()
            self.tape.append(TapedStep(start, self.u.copy(), slopes))
        if self._scales_slopes and self.input_slopes is not None:
            np.multiply(self.input_slopes, self._slope_factors, out=self._fmu_slopes)
        try:
            self._stepping.advance(self._fmu_time(start), self._fmu_time(end))
            self._read_outputs()
        except (FMICallException, RunError) as error:
            raise self.failure(error) from error
        self._time = end

    def _warn_of_fraction(self, index: int) -> None:
        """Tell the user that a Boolean or integer input has got a fraction, and stop watching that input."""
        self._warn(
            f"{self.inputs[index].name} gets fractions. "
            "An integer is rounded, and a Boolean is true unless it is 0."
        )
        # This makes a new list, as `advance` is going through the present one.
        self._whole_inputs = [other for other in self._whole_inputs if other != index]

    def compiled_calls(self) -> FmuCalls | None:
        setup = self.setup
        # Only our own FMUs are known never to discard a step, and to say if they may ask for the end.
        if not setup.interface.is_ours or setup.interface.is_marked_to_end or setup.mode != "co-simulation":
            return None
        # The compiled loop converts no times, types or slopes, and keeps no tape.
        if setup.time_unit != 1 or self._origin != 0 or self.tape is not None:
            return None
        inputs = self._scalars_of(self.inputs)
        outputs = self._scalars_of(self.outputs)
        if any(scalar.type != "Real" for scalar in (*inputs, *outputs)):
            return None
        if self.input_slopes is not None and (self._scales_slopes or not setup.interface.interpolates_inputs):
            return None
        return self._instance.compiled_calls(inputs, outputs)

    def reached(self, time: float) -> None:
        self._time = time

    def reader(self, names: Sequence[str], into: Floats) -> Callable[[], object]:
        """Return a call that reads variables which are no ports, with NaN for one that has no value.

        The plant must have been started, and be builtin: only then does it go on after a refused read.

        Args:
            names: The variables, by the scenario's names.
            into: The array that the call fills, with an entry for each name.
        """
        scalars = [self.setup.scalars[name] for name in names]
        read_all = self._instance.reader(scalars, into)

        def read() -> None:
            if self._try_reading(read_all):
                return
            for index, scalar in enumerate(scalars):
                read_one = self._instance.reader([scalar], into[index : index + 1])
                if not self._try_reading(read_one):
                    into[index] = math.nan

        return read

    def _try_reading(self, read: Callable[[], None]) -> bool:
        """Make a read, and return whether the FMU allowed it. The messages of a refusal are forgotten."""
        earlier_errors = self._errors
        try:
            read()
        except FMICallException:
            self._errors = earlier_errors
            return False
        return True

    def slow_values(self) -> tuple[list[str], Floats, Floats]:
        scalars = [*self.setup.interface.states, *self._scalars_of(self.outputs)]
        values = np.zeros(len(scalars))
        with self._explained():
            read = self._instance.reader(scalars, values)
            read()
        names = [scalar.name for scalar in scalars]
        sizes = np.array([scalar.nominal or 1.0 for scalar in scalars])
        return names, values, sizes

    def save(self) -> dict[str, Any]:
        if self.setup.mode == "model-exchange":
            raise NotSavable(f"the state of the solver in {self.name} cannot be saved")
        if not self.setup.interface.can(self.setup.mode, "canSerializeFMUstate", "canSerializeFMUState"):
            raise NotSavable(f"the FMU of {self.name} cannot serialise its state")
        with self._explained():
            return {"state": self._instance.serialize(), "time": self._time, "origin": self._origin}

    def restore(self, state: dict[str, Any]) -> None:
        with self._explained():
            self._instance.deserialize(state["state"])
        self._time = state["time"]
        self._origin = state.get("origin", 0.0)

    def close(self) -> None:
        self._resources.close()
