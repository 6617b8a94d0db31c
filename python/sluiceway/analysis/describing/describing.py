"""The ports, parameters, units and defaults of a Modelica class or of a kind of component."""

import math
import re
import typing
from collections.abc import Iterator
from pathlib import Path

import casadi as ca
import numpy as np
from pydantic import BaseModel
from pydantic.fields import FieldInfo

from sluiceway.cosim import clock, settings
from sluiceway.model.describing import Classes, DescribedMember, Description
from sluiceway.model.loading import load
from sluiceway.model.sources import ModelSource
from sluiceway.prediction.explicit import start_point
from sluiceway.reports.words import aligned
from sluiceway.resources import LIBRARY
from sluiceway.scenario.kinds import ABOUT, KINDS, settings_class

_CONSERVED = {"COD": 1e-2, "nitrogen": 1e-3, "phosphorus": 1e-3, "charge": 1e-4}  # as in Generic.Processes
_NAMED_TYPES = {
    "duration": (settings.Period, settings.Duration),
    "quantity": (settings.Quantity,),
    "unit": (settings.Unit,),
}
_PLAIN = {
    float: "number",
    int: "integer",
    bool: "true or false",
    str: "text",
    Path: "path",
    list: "list",
    dict: "table",
}


def _type(annotation: object, metadata: typing.Sequence[object] = ()) -> str:
    origin, arguments = typing.get_origin(annotation), typing.get_args(annotation)
    for name, aliases in _NAMED_TYPES.items():
        if any(typing.get_args(each)[1] in metadata for each in aliases):
            return name
    if origin is typing.Annotated:
        return _type(arguments[0], arguments[1:])
    if origin is typing.Literal:
        return " | ".join(f'"{each}"' for each in arguments)
    if origin not in (None, list, dict):
        return " | ".join(dict.fromkeys(_type(each) for each in arguments if each is not type(None)))
    return next((name for kind, name in _PLAIN.items() if (origin or annotation) is kind), "table")


def _tables(annotation: object, key: str) -> Iterator[tuple[str, type[BaseModel]]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield key, annotation
    for each in typing.get_args(annotation):
        yield from _tables(each, f"{key}.NAME" if typing.get_origin(annotation) is dict else key)


def _default(field: FieldInfo, kind: str) -> str:
    value = field.default
    if field.is_required() or value in (None, "", {}, []):
        return "required" if field.is_required() else ""
    return (
        clock.describe(value)
        if kind == "duration"
        else f'"{value}"'
        if isinstance(value, str)
        else str(value).lower()
    )


def _keys(schema: type[BaseModel], prefix: str = "") -> Iterator[DescribedMember]:
    for name, field in schema.model_fields.items():
        key, kind = prefix + (field.alias or name), _type(field.annotation, field.metadata)
        yield DescribedMember(key, "key", kind, _default(field, kind), "")
        for inner, table in _tables(field.annotation, key):
            yield from _keys(table, f"{inner}.")


def of_kind(kind: str) -> Description:
    text, inputs, outputs = ABOUT[kind]
    ports = [
        DescribedMember(name, role, "", "", "")
        for role, names in (("input", inputs), ("output", outputs))
        for name in names.split()
    ]
    return Description(kind, "kind", text, [*ports, *_keys(settings_class(kind))])


def _conservation(source: Path, name: str) -> list[str]:
    model = load(ModelSource(source, name))
    names = [each for each in model.variables if each.startswith("processes.imbalance[")]
    found = ca.Function("imbalance", [model.p], [ca.vertcat(*(model.expressions[each] for each in names))])
    values = dict(zip(names, np.ravel(found.call([start_point(model, {})[2]])[0].full()), strict=True))
    lines = []
    for column, (what, most) in enumerate(_CONSERVED.items(), 1):
        own = {
            re.findall(r"\d+", each)[0]: value
            for each, value in values.items()
            if each.endswith(f",{column}]")
        }
        wrong = [
            f"process {row} makes {value:.4g}" for row, value in own.items() if not math.fabs(value) < most
        ]
        lines.append(
            f"It does NOT conserve {what}: {', '.join(wrong)}." if wrong else f"It conserves {what}."
        )
    return lines


def describe(name: str, source: Path | None) -> str:
    if source is None and name in KINDS:
        found, checks = of_kind(name), []
    else:
        classes = Classes(source)
        found = classes.describe(classes.full_name(name))
        is_biology = any((each.name, each.unit) == ("processes", "Processes") for each in found.members)
        checks = _conservation(source or LIBRARY, found.name) if is_biology else []
    rows = [["name", "is", "unit or type", "default", "description"], *map(list, found.members)]
    return "\n".join([f"{found.kind} {found.name}: {found.text}".rstrip(": "), "", aligned(rows, 5), *checks])
