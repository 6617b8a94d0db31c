"""An FMU without Modelica source as a controller's model, through CasADi's Model Exchange import."""

import contextlib
import ctypes
import shutil
import tempfile
import weakref
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property
from pathlib import Path
from typing import Any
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
from sluiceway.prediction.dynamics import Dynamics, Linearisation
from sluiceway.prediction.rollout import FUNCTIONS, Rollout
from sluiceway.units import SECONDS_PER

_POINTER = ctypes.POINTER(ctypes.c_double)
_CALLBACK = ctypes.CFUNCTYPE(None, _POINTER, _POINTER)


def _variable(name: str, scalar: FmuScalar, value: float | None) -> Variable:
    size = scalar.nominal or max(abs(value or 0.0), 1.0)
    return Variable(
        name,
        "algebraic",
        "Real",
        scalar.unit,
        scalar.description,
        value,
        scalar.min,
        scalar.max,
        size,
        scalar.causality == "output",
    )


class FmuDynamics(Dynamics):
    """It can predict the FMU's states and outputs. Events are not handled, so the model must be smooth."""

    def __init__(self, file: Path, keys: ControllerModel, context: Context) -> None:
        interface = Interface(archive.description(file), file)
        context.depends_on(file)
        if "model-exchange" not in interface.modes:
            raise InputError(
                f"{file}: a controller's FMU needs Model Exchange. Export it with that interface."
            )
        self._scalars = scalars = renamed(interface.scalars, keys.ports)
        self._seconds, self._has_slopes = (
            float(SECONDS_PER[keys.time_unit]),
            interface.can(
                "model-exchange", "providesDirectionalDerivative", "providesDirectionalDerivatives"
            ),
        )
        self._folder = Path(tempfile.mkdtemp(prefix="sluiceway-"))
        weakref.finalize(self, shutil.rmtree, self._folder, ignore_errors=True)
        archive.unpack(file, self._folder)
        # CasADi refuses these entries where they state no dependencies, and has no need of them.
        tree = ElementTree.parse(self._folder / "modelDescription.xml")
        for structure in tree.iterfind("ModelStructure"):
            structure[:] = [each for each in structure if each.tag != "InitialUnknown"]
        tree.write(self._folder / "modelDescription.xml", encoding="UTF-8")
        self._given = start_values(keys.parameters, interface, scalars)
        with _explained(file):
            self._dae = ca.DaeBuilder("model", str(self._folder))
        public = {each.name: name for name, each in scalars.items()}
        outputs = {each.reference: name for name, each in scalars.items() if each.causality == "output"}
        states = [scalars[public[name]] for name in self._dae.x()]
        own = [public.get(each.name.removeprefix(OUTPUT_ALIAS), public[each.name]) for each in states]
        self.state_labels = [
            outputs.get(each.reference, name) for each, name in zip(states, own, strict=True)
        ]
        self.initial_state = self._start_values(interface, states)
        self.inputs = [
            _variable(public[name], scalars[public[name]], scalars[public[name]].start)
            for name in self._dae.u()
        ]
        self.initial_inputs = np.array([each.start or 0.0 for each in self.inputs])
        self.states = [
            _variable(label, scalars[label], value)
            for label, value in zip(self.state_labels, self.initial_state.tolist(), strict=True)
        ]
        self._known = [
            *self.state_labels,
            *(each.name for each in self.inputs),
            *(public[name] for name in self._dae.y()),
        ]
        self.variables = {name: _variable(name, scalars[name], None) for name in self._known}
        self.outputs, self.held, self.uses_time = [], [], False

    def parameter(self, name: str) -> Variable:
        raise InputError(
            "an FMU's parameters are fixed once it runs. Export this one as an input, or give its source."
        )

    def _start_values(self, interface: Interface, states: Sequence[FmuScalar]) -> Floats:
        values = np.zeros(len(states))
        with _explained("the FMU"):
            instance = Instance(self._folder, interface, "model-exchange", lambda *_: None)
            try:
                write = instance.writer(
                    [interface.scalars[name] for name in self._given], np.array(list(self._given.values()))
                )
                instance.enter_initialization(1e-6, 0, write)
                instance.exit_initialization()
                instance.reader(states, values)()
            finally:
                instance.close(is_running=False)
        return values

    @cached_property
    def _evaluate(self) -> Callable[[Floats, bool], tuple[Floats, ...]]:
        """Return the rates and the watched variables at (t, x, u); or their Jacobians by (x, u)."""
        with _explained("the FMU"):
            for name, value in self._given.items():
                self._dae.set(name, value)
            options = {"enable_ad": self._has_slopes, "fd_method": "central"}
            values = self._dae.create("values", ["t", "x", "u"], ["ode", "y"], options)
            slopes = self._dae.create(
                "slopes", ["t", "x", "u"], [f"jac_{a}_{b}" for a in ("ode", "y") for b in "xu"], options
            )
        count, rows = len(self.states), [self._known.index(name) for name in self.outputs]

        def evaluate(point: Floats, wants_slopes: bool) -> tuple[Floats, ...]:
            arguments = point[0] / self._seconds, point[1 : 1 + count], point[1 + count :]
            if wants_slopes:
                a, b, c, d = (each.full() for each in slopes(*arguments))
                return np.hstack([a, b]) / self._seconds, np.vstack(
                    [np.eye(len(point) - 1), np.hstack([c, d])]
                )[rows]
            rates, outputs = (each.full().ravel() for each in values(*arguments))
            return rates / self._seconds, np.concatenate([point[1:], outputs])[rows]

        return evaluate

    def linearise(self, inputs: Floats) -> Linearisation:
        point, count = np.concatenate([[0], self.initial_state, inputs]), len(self.states)
        with _explained("the FMU"):
            (rates, outputs), (f, y) = self._evaluate(point, False), self._evaluate(point, True)
        no_delays = np.zeros((count, 0)), np.zeros((0, count)), np.zeros((0, len(inputs))), np.zeros(0)
        return Linearisation(
            rates, outputs, f[:, :count], f[:, count:], y[:, :count], y[:, count:], *no_delays
        )

    @cached_property
    def rollout(self) -> Rollout:
        count, width, watched = len(self.states), len(self.inputs), len(self.outputs)
        plan, evaluate = (
            sparse_lu.plan(count, ((i, j) for i in range(count) for j in range(count))),
            self._evaluate,
        )
        slots = tuple(np.array(list(plan.slots), dtype=int).reshape(-1, 2).T)
        parts: list[tuple[bool, int, Callable[..., Floats]]] = [
            (False, count, lambda f, y: f),
            (True, count * count, lambda f, y: -f[slots]),
            (False, watched, lambda f, y: y),
            (True, count * width, lambda f, y: f[:, count:]),
            (True, watched * (count + width), lambda f, y: y),
        ]

        def callback(wants_slopes: bool, size: int, select: Callable[..., Floats]) -> Any:
            def call(known: Any, result: Any) -> None:
                target = np.ctypeslib.as_array(result, (size,))
                target[:] = np.nan  # An exception cannot pass through C; NaN makes it back off.
                with contextlib.suppress(RuntimeError):
                    target[:] = select(*evaluate(np.array(known[: 1 + count + width]), wants_slopes)).ravel()

            return _CALLBACK(call)

        shapes = {"rates_by_input": (count, width), "values_by_known": (watched, count + width)}
        grids = {name: np.indices(shape).reshape(2, -1).tolist() for name, shape in shapes.items()}
        patterns = {name: (rows, columns) for name, (rows, columns) in grids.items()}
        functions = {name: callback(*part) for name, part in zip(FUNCTIONS, parts, strict=True)}
        return Rollout(
            functions,
            plan,
            patterns,
            self.nominals,
            (width, watched),
            np.zeros(0),
        )


@contextlib.contextmanager
def _explained(subject: object) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # CasADi and FMPy raise general errors.
        raise InputError(
            f"{subject} cannot serve as a model: {str(error).strip().splitlines()[-1]}"
        ) from error
