"""The top level of a scenario, and plain words for what pydantic finds wrong."""

import typing
from collections.abc import Iterator, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, Field, StrictBool, ValidationError

from sluiceway.cosim.settings import Duration, Number, Period, Section
from sluiceway.errors import InputError, suggest
from sluiceway.results.plots import Plot
from sluiceway.scoring.kpis import Kpi
from sluiceway.scoring.permit import PermitLimit

M = TypeVar("M", bound=BaseModel)


class ConnectionKeys(Section):
    source: str | StrictBool | Number = Field(alias="from")
    previous: StrictBool = False
    factor: Number = 1.0
    offset: Number = 0.0
    convert: StrictBool = True


class Top(Section):
    format: int = 1
    title: str = ""
    description: str = ""
    duration: Period
    seed: Annotated[int, Field(strict=True, ge=0)] = 0
    start: str | None = None
    timezone: str | None = None
    settle: Duration | Literal["auto"] = 0
    settle_on: Literal["first", "mean"] | None = None
    settle_open: StrictBool = False
    step: Period | None = None
    log_period: Period | None = None
    log: list[str] | None = None
    score_last: Period | None = None
    score_period: Period | None = None
    trade_off: Annotated[list[str], Field(min_length=2, max_length=2)] | None = None
    components: dict[str, dict[str, Any]]
    connections: dict[str, Any] = {}
    kpis: dict[str, Kpi] = {}
    plots: dict[str, Plot] = {}
    permit: dict[str, PermitLimit] = {}
    bound: dict[str, Any] = {}  # read by `sluiceway bound` alone
    tuning: dict[str, Any] = {}  # by `sluiceway tune`
    uncertainty: dict[str, Any] = {}  # by `sluiceway compare`


def parse(schema: type[M], data: Mapping[str, Any]) -> M:
    try:
        return schema.model_validate(data)
    except ValidationError as error:
        # A misspelt key also shows as a missing one; the misspelling says more.
        problems = sorted(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        raise InputError(_explain(schema, data, problems)) from error


def _explain(schema: type[BaseModel], data: object, problems: Sequence[Any]) -> str:
    problem = problems[0]
    path = _path(data, problem["loc"])
    if problem["type"] == "missing":
        return f'{_prefix(path)}"{problem["loc"][-1]}" is missing.'
    if problem["type"] == "extra_forbidden":
        return (
            f'{_prefix(path[:-1])}there is no key "{path[-1]}". {suggest(path[-1], _keys(schema, path[:-1]))}'
        )
    alike = [each for each in problems if _path(data, each["loc"]) == path]
    causes = [
        each["msg"].removeprefix("Value error, ").replace("Input should be", "this must be") for each in alike
    ]
    cause = " or ".join([causes[0], *(each.removeprefix("this must be ") for each in causes[1:])]).rstrip(".")
    cause = (
        cause.replace("a valid dictionary", "a table").replace("a valid ", "a ").split(" or instance of")[0]
    )
    given = (
        ""
        if problem["type"] == "value_error" or isinstance(problem["input"], dict)
        else f", not {str(problem['input'])[:60]!r}"
    )
    return f"{_prefix(path)}{cause}{given}."


def _prefix(path: Sequence[str]) -> str:
    return f"{'.'.join(path)}: " if path else ""


def _path(data: Any, location: Sequence[Any]) -> list[str]:
    """Keep the parts that are the user's keys; the others name pydantic's alternatives."""
    path = []
    for part in location:
        if (isinstance(data, dict) and part in data) or (
            isinstance(data, list) and isinstance(part, int) and part < len(data)
        ):
            path.append(str(part + 1 if isinstance(part, int) else part))
            data = data[part]
        elif path[-1:] == ["parameters"]:
            path.append(str(part))
    return path


def _models(annotation: object) -> Iterator[type[BaseModel]]:
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
    for each in typing.get_args(annotation):
        yield from _models(each)


def _keys(schema: type[BaseModel], path: Sequence[str]) -> list[str]:
    for part in path:
        if part in schema.model_fields:
            schema = next(_models(schema.model_fields[part].annotation), schema)
    return [each.alias or name for name, each in schema.model_fields.items()]
