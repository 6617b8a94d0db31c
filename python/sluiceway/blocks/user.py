"""Users' own controllers, from Python or from a scenario file."""

import copy
import importlib.util
import sys
from collections.abc import Mapping
from pathlib import Path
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
        """Return the outputs, which hold until the next step. `time` is in seconds."""
        raise NotImplementedError(f"{type(self).__name__} needs a method step(self, time, inputs).")

    def save(self) -> dict[str, Any]:
        return dict(vars(self))

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)


class PythonSettings(Settings):
    """`class` is a name in `file`; in a scenario that is a dict, it may be the class itself."""

    period: Period
    file: Path | None = None
    controller: str | type[Controller] = Field(alias="class")
    arguments: dict[str, Any] = {}

    def build(self, context: Context) -> Component:
        chosen = self._load(self.controller, context) if isinstance(self.controller, str) else self.controller
        try:
            controller = chosen(**copy.deepcopy(self.arguments))
        except Exception as error:  # It is the user's code.
            raise InputError(f"{chosen.__name__} cannot be made from its arguments: {error}") from error
        for side in ("inputs", "outputs"):
            ports = getattr(controller, side)
            if not isinstance(ports, Mapping) or not all(
                isinstance(u, str) and (not u or units.is_unit(u)) for u in ports.values()
            ):
                raise InputError(
                    f'{chosen.__name__}.{side} must give a known unit for each name, as in {{"level": "m"}}.'
                )
        return UserComponent(controller, self.period)

    def _load(self, name: str, context: Context) -> type[Controller]:
        spec = (
            importlib.util.spec_from_file_location("controller", self.file)
            if self.file and self.file.is_file()
            else None
        )
        if self.file is None or spec is None or spec.loader is None:
            raise InputError(f'"file" must name the .py file that defines {name}; {self.file} is none.')
        context.depends_on(self.file)
        module = importlib.util.module_from_spec(spec)
        module.__name__ = f"_sluiceway_user_{cache.file_digest(self.file)[:12]}"
        sys.modules[module.__name__] = module
        try:
            exec(compile(self.file.read_bytes(), self.file, "exec"), vars(module))
        except Exception as error:  # It is the user's code.
            raise InputError(f"{self.file}: {type(error).__name__}: {error}") from error
        classes = {
            key: each
            for key, each in vars(module).items()
            if isinstance(each, type) and Controller in each.__mro__[1:]
        }
        if name not in classes:
            raise InputError(
                f'{self.file} has no subclass of sluiceway.Controller named "{name}". '
                f"{suggest(name, classes)}"
            )
        return classes[name]


class UserComponent(Component):
    is_foreign = True

    def __init__(self, controller: Controller, period: int) -> None:
        inputs, outputs = (
            [Port(*each) for each in ports.items()] for ports in (controller.inputs, controller.outputs)
        )
        super().__init__(inputs, outputs, period)
        self._controller, self._names = controller, list(controller.inputs)
        self._places = {name: index for index, name in enumerate(controller.outputs)}

    def step(self, time: float) -> None:
        given = self._controller.step(time, dict(zip(self._names, self.u.tolist(), strict=True)))
        if not isinstance(given, Mapping):
            raise RunError(f"step must return a dict of outputs, not {given!r}.")
        for name, value in given.items():
            if name not in self._places:
                raise RunError(
                    f'step returned "{name}", which is no output. {suggest(str(name), self._places)}'
                )
            self.y[self._places[name]] = value

    def save(self) -> dict[str, Any]:
        try:
            return copy.deepcopy(self._controller.save())
        except TypeError as error:
            raise NotSavable(f"the state of {self.name} cannot be copied") from error

    def restore(self, state: dict[str, Any]) -> None:
        self._controller.restore(copy.deepcopy(state))
