"""The keys of a scenario and of each kind of component, as their settings classes describe them."""

import typing
from collections.abc import Iterator, Sequence
from pathlib import Path

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sluiceway.cosim import clock, settings
from sluiceway.model.describing import DescribedMember, Description
from sluiceway.scenario.kinds import KINDS, settings_class
from sluiceway.scenario.overrides import Variant
from sluiceway.scenario.schema import Composition, ConnectionKeys, Top

# Our own types, which are known by their validators.
_VALIDATED_TYPES = {
    "duration": (settings.Period, settings.Duration),
    "quantity": (settings.Quantity,),
    "unit": (settings.Unit,),
}
_PLAIN_TYPES = {
    float: "number",
    int: "integer",
    bool: "true or false",
    str: "text",
    Path: "path",
    list: "list",
    dict: "table",
}


def describe_kind(name: str) -> Description:
    """Return the ports and the keys of a kind of component."""
    kind = KINDS[name]
    inputs = [DescribedMember(port, "input", "", "", "") for port in kind.inputs.split()]
    outputs = [DescribedMember(port, "output", "", "", "") for port in kind.outputs.split()]
    return Description(name, "kind", kind.summary, [*inputs, *outputs, *_keys(settings_class(name))])


def describe_scenario() -> Description:
    """Return all keys of a scenario file, apart from those of its components."""
    from sluiceway.analysis.bounding.bounding import BoundKeys
    from sluiceway.analysis.tuning.tuner import TuningKeys

    # These tables are checked only by those who read them, so their types are not in `Top`.
    inner_tables: dict[str, tuple[type[BaseModel], str]] = {
        "connections": (ConnectionKeys, "connections.NAME."),
        "bound": (BoundKeys, "bound."),
        "tuning": (TuningKeys, "tuning."),
        "variants": (Variant, "variants."),
    }
    members = []
    for member in (*_keys(Top), *_keys(Composition)):
        members.append(member)
        if member.name in inner_tables:
            members += _keys(*inner_tables[member.name])
    return Description("scenario", "file", "The keys beside those of the components", members)


def _keys(schema: type[BaseModel], prefix: str = "") -> Iterator[DescribedMember]:
    """Yield each key of a table, followed by the keys of any table within it."""
    for name, field in schema.model_fields.items():
        key = prefix + (field.alias or name)
        type_name = _type_name(field.annotation, field.metadata)
        yield DescribedMember(key, "key", type_name, _default(field, type_name), field.description or "")
        for inner_key, inner_schema in _inner_tables(field.annotation, key):
            yield from _keys(inner_schema, f"{inner_key}.")


def _inner_tables(annotation: object, key: str) -> Iterator[tuple[str, type[BaseModel]]]:
    """Yield the tables within a key's type, each with its key. NAME stands for a name of the user's."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield key, annotation
    inner_key = f"{key}.NAME" if typing.get_origin(annotation) is dict else key
    for argument in typing.get_args(annotation):
        yield from _inner_tables(argument, inner_key)


def _type_name(annotation: object, metadata: Sequence[object] = ()) -> str:
    """Return a key's type in the manual's words. `metadata` is what `Annotated` adds to the type."""
    for name, aliases in _VALIDATED_TYPES.items():
        validators = [typing.get_args(alias)[1] for alias in aliases]
        if any(validator in metadata for validator in validators):
            return name

    origin = typing.get_origin(annotation)
    arguments = typing.get_args(annotation)
    if origin is typing.Annotated:
        return _type_name(arguments[0], arguments[1:])
    if origin is typing.Literal:
        return " | ".join(_as_written(choice) for choice in arguments)
    is_union = origin not in (None, list, dict)
    if is_union:
        names = [_type_name(argument) for argument in arguments if argument is not type(None)]
        return " | ".join(dict.fromkeys(names))
    for plain_type, name in _PLAIN_TYPES.items():
        if (origin or annotation) is plain_type:
            return name
    return "table"


def _default(field: FieldInfo, type_name: str) -> str:
    """Return a key's default as it would be written in a scenario, or nothing if it is empty."""
    if field.is_required():
        return "required"
    if field.default in (None, "", {}, []):
        return ""
    if type_name == "duration":
        return clock.describe(field.default)
    return _as_written(field.default)


def _as_written(value: object) -> str:
    """Return a text in quotes, and any other value as TOML spells it."""
    return f'"{value}"' if isinstance(value, str) else str(value).lower()
