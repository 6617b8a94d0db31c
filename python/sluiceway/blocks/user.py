"""Users' own controllers, from Python or from a scenario file.

A system settles by running before time zero, towards its steady state.
"""

import copy
import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, ClassVar

from pydantic import Field

from sluiceway import cache, units
from sluiceway.cosim.component import Component, NotSavable, Port
from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Period, Settings
from sluiceway.errors import InputError, RunError, suggest


class Controller:
    """The base of your own controller. `inputs` and `outputs` give each port's unit, or "" for any.

    A checkpoint holds its attributes, if they are numbers, texts, arrays, lists or dicts. If they are not,
    override `save` and `restore`.
    """

    inputs: ClassVar[Mapping[str, str]] = {}
    outputs: ClassVar[Mapping[str, str]] = {}

    def step(self, time: float, inputs: Mapping[str, float]) -> Mapping[str, float]:
        """Return the outputs by name, in their units. They hold until the next step.

        Args:
            time: The present time in seconds. It is negative while the system settles.
            inputs: The value of each input, in its unit.
        """
        raise NotImplementedError(f"{type(self).__name__} needs a method step(self, time, inputs).")

    def save(self) -> dict[str, Any]:
        """Return the state for a checkpoint, which by default is all attributes."""
        return dict(vars(self))

    def restore(self, state: dict[str, Any]) -> None:
        """Continue from a `state` that `save` has returned."""
        vars(self).update(state)


class PythonSettings(Settings):
    """The keys of the kind `python`."""

    period: Period = Field(description="The time between two calls of the controller's step.")
    file: Path | None = Field(
        default=None, description='The .py file that defines the class. It is needed if "class" is a name.'
    )
    controller: str | type[Controller] = Field(
        alias="class",
        description="The name of a subclass of sluiceway.Controller in the file. "
        "In a scenario that is a Python dict, it may be the class itself.",
    )
    arguments: dict[str, Any] = Field(
        default={}, description="The keyword arguments with which the class is called."
    )

    def build(self, context: Context) -> Component:
        if isinstance(self.controller, str):
            controller_class = self._load_class(self.controller, context)
        else:
            controller_class = self.controller
        name = controller_class.__name__
        try:
            controller = controller_class(**copy.deepcopy(self.arguments))
        except Exception as error:  # It is the user's code.
            raise InputError(f"{name} cannot be made from its arguments: {error}") from error
        for side in ("inputs", "outputs"):
            if not _gives_units(getattr(controller, side)):
                raise InputError(
                    f'{name}.{side} must give a known unit for each name, as in {{"level": "m"}}.'
                )
        return UserComponent(controller, self.period)

    def _load_class(self, name: str, context: Context) -> type[Controller]:
        """Run the user's file, and return the named subclass of Controller from it."""
        module = _empty_module(self.file)
        if self.file is None or module is None:
            raise InputError(f'"file" must name the .py file that defines {name}; {self.file} is none.')
        context.depends_on(self.file)
        _execute(self.file, module)
        classes = {key: value for key, value in vars(module).items() if _is_controller_class(value)}
        if name not in classes:
            raise InputError(
                f'{self.file} has no subclass of sluiceway.Controller named "{name}". '
                f"{suggest(name, classes)}"
            )
        controller_class: type[Controller] = classes[name]
        return controller_class


def _empty_module(file: Path | None) -> ModuleType | None:
    """Return a module for a file's code, or None if there is no such Python file."""
    if file is None or not file.is_file():
        return None
    spec = importlib.util.spec_from_file_location("controller", file)
    if spec is None or spec.loader is None:
        return None
    return importlib.util.module_from_spec(spec)


def _execute(file: Path, module: ModuleType) -> None:
    """Run a user's file in a module, which is named by the file's content so that no two files clash."""
    module.__name__ = f"_sluiceway_user_{cache.file_digest(file)[:12]}"
    sys.modules[module.__name__] = module
    try:
        exec(compile(file.read_bytes(), file, "exec"), vars(module))
    except Exception as error:  # It is the user's code.
        raise InputError(f"{file}: {type(error).__name__}: {error}") from error


def _is_controller_class(value: object) -> bool:
    return isinstance(value, type) and issubclass(value, Controller) and value is not Controller


def _gives_units(ports: object) -> bool:
    """Return whether a controller's `inputs` or `outputs` give each name a known unit, or ""."""
    if not isinstance(ports, Mapping):
        return False
    return all(isinstance(unit, str) and (not unit or units.is_unit(unit)) for unit in ports.values())


class UserComponent(Component):
    """The component that runs a user's Controller, and checks what its step returns."""

    is_foreign = True

    def __init__(self, controller: Controller, period: int) -> None:
        inputs = [Port(name, unit) for name, unit in controller.inputs.items()]
        outputs = [Port(name, unit) for name, unit in controller.outputs.items()]
        super().__init__(inputs, outputs, period)
        self._controller = controller
        self._input_names = list(controller.inputs)
        self._output_places = {name: index for index, name in enumerate(controller.outputs)}

    def step(self, time: float) -> None:
        inputs = dict(zip(self._input_names, self.u.tolist(), strict=True))
        outputs = self._controller.step(time, inputs)
        if not isinstance(outputs, Mapping):
            raise RunError(f"step must return a dict of outputs, not {outputs!r}.")
        for name, value in outputs.items():
            if name not in self._output_places:
                raise RunError(
                    f'step returned "{name}", which is no output. {suggest(str(name), self._output_places)}'
                )
            self.y[self._output_places[name]] = value

    def save(self) -> dict[str, Any]:
        try:
            return copy.deepcopy(self._controller.save())
        except TypeError as error:
            raise NotSavable(f"the state of {self.name} cannot be copied") from error

    def restore(self, state: dict[str, Any]) -> None:
        self._controller.restore(copy.deepcopy(state))
