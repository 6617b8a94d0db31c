"""The keys that name a Modelica model, for a plant or for a controller."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Protocol, Self

from pydantic import BeforeValidator, Field, StrictBool, StrictStr

from sluiceway.cosim.context import Context
from sluiceway.cosim.settings import Number, Section, about, amount, quantity
from sluiceway.errors import InputError, suggest
from sluiceway.model.loading import facts
from sluiceway.model.sources import ModelSource
from sluiceway.resources import LIBRARY


def _scalars(value: object, name: str, index: tuple[int, ...] = ()) -> Iterator[tuple[str, object]]:
    """Yield each scalar within nested tables and lists, with its Modelica name.

    `name` leads to `value`, and `index` is the position of `value` in the lists since that name.
    """
    if isinstance(value, list):
        for number, item in enumerate(value, 1):
            yield from _scalars(item, name, (*index, number))
        return
    if index:
        name += f"[{','.join(map(str, index))}]"
    if isinstance(value, dict):
        for key, item in value.items():
            yield from _scalars(item, f"{name}.{key}" if name else key)
    else:
        yield name, value


def _flatten(value: object) -> object:
    """Turn a table of parameters into scalars: `tank.V = 1` and `K = [1, 2]` give tank.V, K[1] and K[2]."""
    if not isinstance(value, dict):
        return value  # pydantic will refuse it.
    return dict(_scalars(value, ""))


Parameters = Annotated[dict[str, StrictBool | StrictStr | Number], BeforeValidator(_flatten)]


class Bounded(Protocol):
    """A variable with a unit and a range, of a Modelica model or of an FMU."""

    @property
    def unit(self) -> str: ...
    @property
    def min(self) -> float: ...
    @property
    def max(self) -> float: ...


def parameter_values(
    parameters: Mapping[str, float | str], settable: Mapping[str, Bounded], others: Mapping[str, Any]
) -> dict[str, float]:
    """Check a scenario's parameters against a model, and return them in the model's units.

    Args:
        parameters: Numbers, or texts with a unit, by name.
        settable: The model's variables that can be set, by name.
        others: All its variables, by name. They serve only to explain why a name cannot be set.
    """
    values = {}
    with about("parameters"):
        for name, value in parameters.items():
            if name in settable:
                values[name] = _checked_value(name, value, settable[name])
            elif name in others:
                raise InputError(
                    f"{name} cannot be set: the model determines it. Set what it is computed from; "
                    'a size or another structural parameter goes under "structure".'
                )
            else:
                raise InputError(f'the model has no parameter "{name}". {suggest(name, settable)}')
    return values


def _checked_value(name: str, value: float | str, variable: Bounded) -> float:
    """Return a parameter's value in the unit of its variable, within whose range it must lie."""
    with about(name):
        stated = quantity(value)
    number = amount(name, stated, variable.unit)
    if not variable.min <= number <= variable.max:
        raise InputError(
            f"{name} = {number:g} is outside its range, {variable.min:g} to {variable.max:g} {variable.unit}."
        )
    return number


class ModelKeys(Section):
    """The keys that say which Modelica model a component uses, and with which values."""

    source: Path | None = Field(
        default=None,
        description='The Modelica file or package folder that holds "model". Without it, that model is '
        "looked up in Sluiceway's own library.",
    )
    model: str | None = Field(
        default=None,
        description='The full name of the Modelica model, such as "Sluiceway.Plants.BSM1". Without it, the '
        'model is that of the component "plant".',
    )
    parameters: Parameters = Field(
        default={},
        description="Values for the model's parameters and for the start of its states, by name; a plain "
        "number is in the model's unit. A model taken from the plant has the plant's values beneath these.",
    )
    structure: dict[str, StrictBool | int] = Field(
        default={},
        description="Values for the Integer and Boolean parameters that shape the Modelica model, such as "
        "the size of an array. Each set of values is compiled on its own.",
    )
    front_end: Literal["auto", "builtin", "rumoca", "omc"] | None = Field(
        default=None,
        description='What flattens the Modelica model for the builtin compiler: "auto" takes our own front '
        'end, and omc for what that does not cover. "rumoca" is another name for "builtin". Without it, the '
        'choice is "auto", or the plant\'s for a model taken from the plant.',
    )

    @classmethod
    def among(cls, keys: Mapping[str, Any]) -> Self:
        """Take this class's keys from all the keys of a component."""
        return cls(**{key: keys[key] for key in cls.model_fields if key in keys})

    def resolved(self, context: Context) -> "ModelKeys":
        """Return keys that name a model: these, or else the plant's with these on top."""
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
        """Return the model's source, and record in the component's context that the run depends on it."""
        keys = self.resolved(context)
        front_end = keys.front_end or "auto"
        if front_end == "auto" and context.name in context.kept_with_omc:
            front_end = "omc"
        source = ModelSource(keys.source or LIBRARY, keys.model or "", keys.structure, front_end)
        context.depends_on_model(source.model, source.digest, source.own_digest)
        for file in source.single_files:
            context.also_depends_on(file)
        return source


def note_model(source: ModelSource, context: Context) -> None:
    """Record a model's front end, warnings and data files, as the builtin compiler found them."""
    model_facts = facts(source)
    context.dependencies.front_ends[context.name] = model_facts.front_end
    # Another component with the same model may have given the same warnings.
    new_warnings = [warning for warning in model_facts.warnings if warning not in context.caveats.warnings]
    context.caveats.warnings.extend(new_warnings)
    for file in model_facts.data_files:
        context.also_depends_on(file)
