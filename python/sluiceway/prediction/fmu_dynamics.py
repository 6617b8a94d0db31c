"""An FMU without Modelica source as a controller's model, through CasADi's Model Exchange import.

The FMU's equations are dx/dt = f(t, x, u) for the states x and the inputs u, and y = g(t, x, u) for the
watched variables y. A point is the vector (t, x, u), with t in seconds.

A rollout integrates a model over a horizon, with the derivatives of the result (see prediction/rollout.py).
"""

import contextlib
import ctypes
import itertools
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.codegen import sparse_lu
from sluiceway.cosim.context import Context
from sluiceway.errors import InputError
from sluiceway.model.model import Variable
from sluiceway.plants.fmu import archive
from sluiceway.plants.fmu.instance import Instance
from sluiceway.plants.fmu.interface import OUTPUT_ALIAS, FmuScalar, Interface
from sluiceway.plants.fmu.kinds import ControllerModel, start_values
from sluiceway.plants.fmu.ports import renamed
from sluiceway.prediction.compiled_model import CompiledModel, EntryPlaces, ModelFunctions
from sluiceway.prediction.dynamics import BaseDynamics
from sluiceway.prediction.linearisation import Linearisation
from sluiceway.prediction.rollout import Rollout
from sluiceway.units import SECONDS_PER

_DOUBLES = ctypes.POINTER(ctypes.c_double)
_MODEL_FUNCTION = ctypes.CFUNCTYPE(None, _DOUBLES, _DOUBLES)
_START_TOLERANCE = 1e-6  # of the FMU's own initialisation
_FIXED_PARAMETERS = (
    "an FMU's parameters are fixed once it runs. Export this one as an input, or give its source."
)


class _Evaluation(NamedTuple):
    """f and g at a point, or their Jacobians by (x, u)."""

    rates: Floats
    outputs: Floats


class _FmuFunctions:
    """Evaluates an FMU's rates, per second, and its watched variables.

    Args:
        imported: CasADi's import of the FMU, with its parameters set.
        has_slopes: Whether the FMU gives directional derivatives. Otherwise central differences serve.
        seconds: The length of the FMU's unit of time.
        watched: The places of the watched variables among the states, the inputs and the FMU's outputs.
    """

    def __init__(self, imported: ca.DaeBuilder, has_slopes: bool, seconds: float, watched: list[int]) -> None:
        options = {"enable_ad": has_slopes, "fd_method": "central"}
        jacobians = ["jac_ode_x", "jac_ode_u", "jac_y_x", "jac_y_u"]
        self._values = imported.create("values", ["t", "x", "u"], ["ode", "y"], options)
        self._slopes = imported.create("slopes", ["t", "x", "u"], jacobians, options)
        self._first_input = 1 + len(imported.x())
        self._seconds = seconds
        self._watched = watched

    def _arguments(self, point: Floats) -> tuple[float, Floats, Floats]:
        """Split a point into the FMU's own time, the states and the inputs."""
        return point[0] / self._seconds, point[1 : self._first_input], point[self._first_input :]

    def values(self, point: Floats) -> _Evaluation:
        """Return f and g at a point."""
        rates, outputs = (result.full().ravel() for result in self._values(*self._arguments(point)))
        watchable = np.concatenate([point[1:], outputs])
        return _Evaluation(rates / self._seconds, watchable[self._watched])

    def slopes(self, point: Floats) -> _Evaluation:
        """Return the Jacobians of f and g by (x, u) at a point."""
        rates_by_state, rates_by_input, outputs_by_state, outputs_by_input = (
            result.full() for result in self._slopes(*self._arguments(point))
        )
        rates = np.hstack([rates_by_state, rates_by_input])
        watchable = np.vstack([np.eye(len(point) - 1), np.hstack([outputs_by_state, outputs_by_input])])
        return _Evaluation(rates / self._seconds, watchable[self._watched])


class FmuDynamics(BaseDynamics):
    """An FMU as a controller or a filter sees it. Its states, inputs and outputs can be watched.

    Events are not handled, so the model must be smooth.

    Args:
        file: The FMU, which needs Model Exchange.
        keys: Give its parameters, its unit of time, and other names or units for its ports.
        context: That of the component, which is told that it depends on the file.
    """

    def __init__(self, file: Path, keys: ControllerModel, context: Context) -> None:
        interface = Interface(archive.description(file), file)
        context.depends_on(file)
        if "model-exchange" not in interface.modes:
            raise InputError(
                f"{file}: a controller's FMU needs Model Exchange. Export it with that interface."
            )
        scalars = renamed(interface.scalars, keys.ports)
        self._seconds = float(SECONDS_PER[keys.time_unit])
        self._has_slopes = interface.can(
            "model-exchange", "providesDirectionalDerivative", "providesDirectionalDerivatives"
        )
        self._folder = Path(tempfile.mkdtemp(prefix="sluiceway-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        _unpack_for_casadi(file, self._folder)
        self._settings = start_values(keys.parameters, interface, scalars)
        with _explained(file):
            self._imported = ca.DaeBuilder("model", str(self._folder))

        # The scenario's name for each of the FMU's own.
        public = {scalar.name: name for name, scalar in scalars.items()}
        states = [scalars[public[name]] for name in self._imported.x()]
        input_names = [public[name] for name in self._imported.u()]
        output_names = [public[name] for name in self._imported.y()]
        labels = _state_labels(states, scalars, public)
        initial_state = self._initial_state(interface, states)
        self._watchable = [*labels, *input_names, *output_names]
        super().__init__(
            states=[
                _variable(label, scalars[label], start)
                for label, start in zip(labels, initial_state.tolist(), strict=True)
            ],
            state_labels=labels,
            inputs=[_variable(name, scalars[name], scalars[name].start) for name in input_names],
            initial_state=initial_state,
            initial_inputs=np.array([scalars[name].start or 0.0 for name in input_names]),
            variables={name: _variable(name, scalars[name], None) for name in self._watchable},
        )

    def _initial_state(self, interface: Interface, states: Sequence[FmuScalar]) -> Floats:
        """Let an instance of the FMU initialise itself with the settings, and read its states."""
        values = np.zeros(len(states))
        with _explained("the FMU"):
            instance = Instance(self._folder, interface, "model-exchange", lambda *_: None)
            try:
                settable = [interface.scalars[name] for name in self._settings]
                write_settings = instance.writer(settable, np.array(list(self._settings.values())))
                instance.enter_initialization(_START_TOLERANCE, 0, write_settings)
                instance.exit_initialization()
                instance.reader(states, values)()
            finally:
                instance.close(is_running=False)
        return values

    def parameter(self, name: str) -> Variable:
        raise InputError(_FIXED_PARAMETERS)

    def set_parameters(self, values: Mapping[str, float]) -> None:
        if values:
            raise InputError(_FIXED_PARAMETERS)

    def free(self, names: Sequence[str]) -> None:
        if names:
            raise InputError(_FIXED_PARAMETERS)

    @cached_property
    def _functions(self) -> _FmuFunctions:
        """The FMU's functions, made at their first use for the variables that are watched by then."""
        watched = [self._watchable.index(name) for name in self.outputs]
        with _explained("the FMU"):
            for name, value in self._settings.items():
                self._imported.set(name, value)
            return _FmuFunctions(self._imported, self._has_slopes, self._seconds, watched)

    def linearise(self, inputs: Floats) -> Linearisation:
        point = np.concatenate([[0], self.initial_state, inputs])
        count = len(self.states)
        with _explained("the FMU"):
            values = self._functions.values(point)
            slopes = self._functions.slopes(point)
        return Linearisation(
            rates=values.rates,
            outputs=values.outputs,
            a=slopes.rates[:, :count],
            b=slopes.rates[:, count:],
            c=slopes.outputs[:, :count],
            d=slopes.outputs[:, count:],
            g=np.zeros((count, 0)),
            delayed_by_state=np.zeros((0, count)),
            delayed_by_input=np.zeros((0, len(inputs))),
            delays=np.zeros(0),
        )

    def _new_rollout(self) -> Rollout:
        """Let rollout.c call back into Python for the FMU's functions. All Jacobians count as dense."""
        states = len(self.states)
        inputs = len(self.inputs)
        outputs = len(self.outputs)
        plan = sparse_lu.plan(states, itertools.product(range(states), range(states)))
        slot_places = plan.places()
        values = self._functions.values
        slopes = self._functions.slopes

        def for_c(size: int, compute: Callable[[Floats], Floats]) -> Any:
            return _model_function(compute, 1 + states + inputs, size)

        functions = ModelFunctions(
            rates=for_c(states, lambda point: values(point).rates),
            newton_matrix=for_c(states * states, lambda point: -slopes(point).rates[slot_places]),
            values=for_c(outputs, lambda point: values(point).outputs),
            rates_by_input=for_c(states * inputs, lambda point: slopes(point).rates[:, states:]),
            values_by_x_and_u=for_c(outputs * (states + inputs), lambda point: slopes(point).outputs),
        )
        model = CompiledModel(
            functions=functions,
            lu_plan=plan,
            rates_by_input=_all_places(states, inputs),
            values_by_x_and_u=_all_places(outputs, states + inputs),
            nominals=self.nominals,
            input_count=inputs,
            output_count=outputs,
            constants=np.zeros(0),
        )
        return Rollout(model)


def _unpack_for_casadi(file: Path, folder: Path) -> None:
    """Unpack an FMU without the entries InitialUnknown of its description.

    CasADi refuses those entries where they state no dependencies, and has no need of them.
    """
    archive.unpack(file, folder)
    description = folder / "modelDescription.xml"
    tree = ElementTree.parse(description)
    for structure in tree.iterfind("ModelStructure"):
        structure[:] = [entry for entry in structure if entry.tag != "InitialUnknown"]
    tree.write(description, encoding="UTF-8")


def _state_labels(
    states: Sequence[FmuScalar], scalars: Mapping[str, FmuScalar], public: Mapping[str, str]
) -> list[str]:
    """Return the name by which users know each state: that of an output equal to it, or else its own.

    `scalars` are by the scenario's names, and `public` gives those for the FMU's names.
    """
    outputs = {scalar.reference: name for name, scalar in scalars.items() if scalar.causality == "output"}
    labels = []
    for state in states:
        name = public.get(state.name.removeprefix(OUTPUT_ALIAS), public[state.name])
        labels.append(outputs.get(state.reference, name))
    return labels


def _variable(name: str, scalar: FmuScalar, start: float | None) -> Variable:
    """Describe an FMU's scalar as a model's variable. Without a nominal value, its start gives its size."""
    return Variable(
        name,
        role="algebraic",
        unit=scalar.unit,
        description=scalar.description,
        start=start,
        min=scalar.min,
        max=scalar.max,
        nominal=scalar.nominal or max(abs(start or 0.0), 1.0),
        is_output=scalar.causality == "output",
    )


def _model_function(compute: Callable[[Floats], Floats], point_size: int, result_size: int) -> Any:
    """Wrap a function of a point so that C can call it.

    An exception cannot pass through C, so a failure gives NaN, which makes the rollout back off.
    """

    def call(known: Any, result: Any) -> None:
        target = np.ctypeslib.as_array(result, (result_size,))
        target[:] = np.nan
        with contextlib.suppress(RuntimeError):
            target[:] = compute(np.array(known[:point_size])).ravel()

    return _MODEL_FUNCTION(call)


def _all_places(row_count: int, column_count: int) -> EntryPlaces:
    """Return the places of a dense matrix's entries, row after row."""
    rows, columns = np.indices((row_count, column_count)).reshape(2, -1).tolist()
    return EntryPlaces(rows, columns)


@contextlib.contextmanager
def _explained(subject: object) -> Iterator[None]:
    """Turn any error in this block into an InputError about the subject, with the error's last line."""
    try:
        yield
    except Exception as error:  # CasADi and FMPy raise general errors.
        reason = str(error).strip().splitlines()[-1]
        raise InputError(f"{subject} cannot serve as a model: {reason}") from error
