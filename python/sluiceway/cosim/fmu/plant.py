"""The component that runs an FMU."""

import math
import tempfile
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from fmpy.fmi1 import FMICallException

from sluiceway.cosim.component import NotSavable, Plant, Port
from sluiceway.cosim.fmu import archive
from sluiceway.cosim.fmu.instance import AnyInstance, Instance
from sluiceway.cosim.fmu.interface import Interface, Mode, Scalar
from sluiceway.cosim.fmu.pyfmi_instance import PyfmiInstance
from sluiceway.cosim.fmu.stepping import CoSimulation, Stepping
from sluiceway.errors import RunError


@dataclass(frozen=True)
class Setup:
    """`scalars` holds the FMU's variables under the names and units that the scenario uses."""

    interface: Interface
    scalars: Mapping[str, Scalar]
    file: Callable[[], Path]  # may compile
    mode: Mode = "co-simulation"
    parameters: Mapping[str, float] = field(default_factory=dict)
    tolerance: float = 1e-6
    time_unit: float = 1.0  # in seconds
    importer: str = "fmpy"


class FmuPlant(Plant):
    def __init__(self, setup: Setup, period: int | None) -> None:
        self.setup = setup
        self._public = {each.name: name for name, each in setup.scalars.items()}
        self._memoryless = setup.interface.memoryless_outputs()
        inputs = [name for name, each in setup.scalars.items() if each.causality == "input"]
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
            name, scalar.unit, default, scalar.description, scalar.min, scalar.max, determined_by=causes
        )

    def known_outputs(self) -> list[str]:
        inner = [
            name for name, each in self.setup.scalars.items() if each.causality not in ("input", "output")
        ]
        return list(dict.fromkeys([*super().known_outputs(), *inner]))

    def find_output(self, name: str) -> str | None:
        """Any variable can be read, also one that the FMU does not call an output."""
        scalar = self.setup.scalars.get(name)
        if scalar is not None and scalar.causality != "input" and not super().find_output(name):
            self.outputs.append(self._port(name))
        return super().find_output(name)

    def _log(self, status: int, message: str) -> None:
        if status == 1:
            self.journal.warn(self.name, message)
        elif status > 1:
            self._errors = [*self._errors[-2:], message]

    def _failure(self, error: Exception) -> RunError:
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
            raise self._failure(error) from error

    def start(self, time: float) -> None:
        setup = self.setup
        self.fmu_file = setup.file()
        folder = Path(self._resources.enter_context(tempfile.TemporaryDirectory(prefix="sluiceway-")))
        archive.unpack(self.fmu_file, folder)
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
            self._set_parameters()
            instance.enter_initialization(setup.tolerance, time / setup.time_unit)
            self._write, self._read = instance.writer(inputs, self.u), instance.reader(outputs, self.y)
            self._stepping = self._make_stepping(inputs)
        self._time = time

    def _load(self, folder: Path) -> AnyInstance:
        if self.setup.importer == "pyfmi":
            return PyfmiInstance(folder, self.setup.interface, self._log)
        return Instance(folder, self.setup.interface, self.setup.mode, self._log)

    def _set_parameters(self) -> None:
        """An array is set whole, so its other elements get their start values."""
        given = {self.setup.scalars[name].name: value for name, value in self.setup.parameters.items()}
        touched = {
            (each.type, each.reference)
            for each in self.setup.scalars.values()
            if each.name in given and each.size > 1
        }
        scalars = [
            each
            for each in self.setup.scalars.values()
            if each.name in given or (each.type, each.reference) in touched
        ]
        self._instance.writer(
            scalars, np.array([given.get(each.name, each.start) for each in scalars], dtype=float)
        )()

    def _make_stepping(self, inputs: list[Scalar]) -> Stepping:
        interface, mode = self.setup.interface, self.setup.mode
        if mode == "model-exchange":
            from sluiceway.cosim.fmu.exchange import ModelExchange

            assert isinstance(self._instance, Instance)
            return ModelExchange(
                self._instance, interface, inputs, self.u, self._slopes, self.setup.tolerance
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
            self._stepping.begin(self._time / self.setup.time_unit)
            self._read()

    def advance(self, start: float, end: float) -> None:
        unit = self.setup.time_unit
        if self._scales_slopes and self.input_slopes is not None:
            np.multiply(self.input_slopes, self._slope_scale, out=self._slopes)
        try:
            self._stepping.advance(start / unit, end / unit)
            self._read()
        except (FMICallException, RunError) as error:
            raise self._failure(error) from error
        self._time = end

    def save(self) -> dict[str, Any]:
        interface, mode = self.setup.interface, self.setup.mode
        if mode == "model-exchange":
            raise NotSavable(f"the state of CVODE in {self.name} cannot be saved")
        if not interface.can(mode, "canSerializeFMUstate", "canSerializeFMUState"):
            raise NotSavable(f"the FMU of {self.name} cannot serialise its state")
        with self._explained():
            return {"state": self._instance.serialize(), "time": self._time}

    def restore(self, state: dict[str, Any]) -> None:
        with self._explained():
            self._instance.deserialize(state["state"])
            self._time = state["time"]

    def close(self) -> None:
        self._resources.close()
