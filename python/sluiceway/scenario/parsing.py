"""Checking a table of keys against its schema, with plain words for what pydantic finds wrong."""

import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError
from pydantic_core import ErrorDetails

from sluiceway.errors import InputError, suggest

Schema = TypeVar("Schema", bound=BaseModel)

_SHOWN_CHARACTERS = 60  # of a value that is refused


def parse(schema: type[Schema], data: Mapping[str, Any]) -> Schema:
    """Return the keys as an instance of their schema, or raise an InputError for the first fault."""
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling says more.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        raise InputError(_explain(schema, data, problems)) from error


def _explain(schema: type[BaseModel], data: object, problems: Sequence[ErrorDetails]) -> str:
    """Return a sentence that names the key of the first problem, and what is wrong with it."""
    first = problems[0]
    path = _user_path(data, first["loc"])
    if first["type"] == "missing":
        return f'{_prefix(path)}"{first["loc"][-1]}" is missing.'
    if first["type"] == "extra_forbidden":
        *tables, key = path
        return f'{_prefix(tables)}there is no key "{key}". {suggest(key, _keys_at(schema, tables))}'

    # A key that takes several types has a problem for each of them.
    cause = _cause([problem for problem in problems if _user_path(data, problem["loc"]) == path])
    if first["type"] == "value_error" or isinstance(first["input"], dict):
        return f"{_prefix(path)}{cause}."
    return f"{_prefix(path)}{cause}, not {str(first['input'])[:_SHOWN_CHARACTERS]!r}."


def _cause(problems: Sequence[ErrorDetails]) -> str:
    """Join pydantic's messages on one key into a phrase such as "this must be a number or a table"."""
    first, *others = [
        problem["msg"].removeprefix("Value error, ").replace("Input should be", "this must be")
        for problem in problems
    ]
    phrase = " or ".join([first, *(other.removeprefix("this must be ") for other in others)]).rstrip(".")
    phrase = phrase.replace("a valid dictionary", "a table").replace("a valid integer", "an integer")
    phrase = phrase.replace("a valid ", "a ")
    return phrase.split(" or instance of")[0]


def _prefix(path: Sequence[str]) -> str:
    """Return the start of a message about the key at this path."""
    return f"{'.'.join(path)}: " if path else ""


def _user_path(data: Any, location: Sequence[int | str]) -> list[str]:
    """Return the parts of pydantic's location that are the user's keys, with lists counted from 1.

    The other parts name the alternatives of a type.
    """
    path = []
    for part in location:
        is_key = isinstance(data, dict) and part in data
        is_index = isinstance(data, list) and isinstance(part, int) and part < len(data)
        if is_key or is_index:
            path.append(str(part + 1 if isinstance(part, int) else part))
            data = data[part]
        elif path[-1:] == ["parameters"]:  # These are flattened first, so `data` has them by other names.
            path.append(str(part))
    return path


def _keys_at(schema: type[BaseModel], path: Sequence[str]) -> list[str]:
    """Return the keys that the table at this path takes."""
    for part in path:
        if part in schema.model_fields:
            schema = next(_schemas_in(schema.model_fields[part].annotation), schema)
    return [field.alias or name for name, field in schema.model_fields.items()]


def _schemas_in(annotation: object) -> Iterator[type[BaseModel]]:
    """Yield the schemas within a type such as dict[str, Kpi]."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for argument in typing.get_args(annotation):
        yield from _schemas_in(argument)
