"""The keys that name a Modelica model, for a plant or for a controller."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, StrictBool, StrictStr

from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Section, about, amount, quantity
from sluiceway.errors import InputError, suggest
from sluiceway.model.loading import facts
from sluiceway.model.sources import ModelSource
from sluiceway.resources import LIBRARY


def _scalars(value: object, name: str, index: tuple[int, ...] = ()) -> Iterator[tuple[str, object]]:
    if isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _scalars(item, name, (*index, number))
        return
    name += f"[{','.join(map(str, index))}]" if index else ""
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _scalars(item, f"{name}.{key}" if name else key)
    else:
        yield name, value


def _flatten(value: object) -> object:
    """`tank.V = 1` and `K = [1, 2]` become the scalars tank.V, K[1] and K[2]."""
    return dict(_scalars(value, "")) if isinstance(value, dict) else value


Parameters = Annotated[dict[str, StrictBool | StrictStr | Number], BeforeValidator(_flatten)]


class Bounded(Protocol):
    @property
    def unit(self) -> str: ...
    @property
    def min(self) -> float: ...
    @property
    def max(self) -> float: ...


def parameter_values(
    given: Mapping[str, float | str], settable: Mapping[str, Bounded], others: Mapping[str, Any]
) -> dict[str, float]:
    """Check parameters against the model, and return them in its units."""
    values = {}
    with about("parameters"):
        for name, value in given.items():
            if name not in settable:
                if name in others:
                    raise InputError(
                        f"{name} cannot be set: the model determines it. Set what it is computed from; "
                        'a size or another structural parameter goes under "structure".'
                    )
                raise InputError(f'the model has no parameter "{name}". {suggest(name, settable)}')
            known = settable[name]
            with about(name):
                number = quantity(value)
            values[name] = amount(name, number, known.unit)
            if not known.min <= values[name] <= known.max:
                raise InputError(
                    f"{name} = {values[name]:g} is outside its range, "
                    f"{known.min:g} to {known.max:g} {known.unit}."
                )
    return values


class ModelKeys(Section):
    """Without `source`, the model is in our library. Without `model`, it is that of the plant."""

    source: Path | None = None
    model: str | None = None
    parameters: Parameters = {}
    structure: dict[str, StrictBool | int] = {}
    front_end: Literal["auto", "rumoca", "omc"] | None = None

    @classmethod
    def among(cls, keys: Mapping[str, Any]) -> Self:
        """Take these keys from all those of a component."""
        return cls(**{key: keys[key] for key in cls.model_fields if key in keys})

    def resolved(self, context: Context) -> "ModelKeys":
        if self.model is not None:
            return self
        if "model" not in context.plant or self.source is not None:
            raise InputError('"model" is missing. Name the Modelica model, and its file with "source".')
        plant = ModelKeys.among(context.plant)
        return plant.model_copy(
            update={
                "parameters": plant.parameters | self.parameters,
                "structure": plant.structure | self.structure,
                "front_end": self.front_end or plant.front_end,
            }
        )

    def locate(self, context: Context) -> ModelSource:
        keys = self.resolved(context)
        source = ModelSource(
            keys.source or LIBRARY, keys.model or "", keys.structure, keys.front_end or "auto"
        )
        context.depends_on_model(source.model, source.digest, source.own_digest)
        for file in source.single_files:
            context.also_depends_on(file)
        return source


def note_model(source: ModelSource, context: Context) -> None:
    """Tell the run what the builtin compiler made of a model."""
    found = facts(source)
    context.dependencies.front_ends[context.name] = found.front_end
    context.caveats.warnings += [each for each in found.warnings if each not in context.caveats.warnings]
    for file in found.data_files:
        context.also_depends_on(file)
