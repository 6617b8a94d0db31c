"""The keys at the top of a scenario, and those of a connection."""

from typing import Annotated, Any, Literal

from pydantic import Field, StrictBool

from sluiceway.cosim.settings import Duration, Number, Period, Section
from sluiceway.results.plots import Plot
from sluiceway.scoring.kpis import Kpi
from sluiceway.scoring.permit import PermitLimit


class ConnectionKeys(Section):
    """The long form of a connection, as in "a.u" = { from = "b.y", factor = 2 }."""

    source: str | StrictBool | Number = Field(
        alias="from", description="The output or the group of outputs that is read, or a constant."
    )
    previous: StrictBool = Field(
        default=False,
        description="Read the value from before this instant. That breaks a loop that has no plant in it.",
    )
    factor: Number = Field(default=1.0, description="Multiplies the value, after its unit is converted.")
    offset: Number = Field(default=0.0, description="Is added after the factor, in the input's unit.")
    convert: StrictBool = Field(
        default=True, description="Convert the value from the output's unit to the input's."
    )


class Top(Section):
    """The keys at the top of a scenario, once `extends`, the options and the variants are resolved."""

    format: int = Field(default=1, description="The number of this file's format.")
    title: str = Field(default="", description="The heading of the report. Without it, the scenario's name.")
    description: str = Field(default="", description="A few sentences for the report.")
    duration: Period = Field(description="How long the run lasts, from time zero.")
    seed: Annotated[int, Field(strict=True, ge=0)] = Field(
        default=0, description="The seed of all noise. The same seed gives the same run."
    )
    start: str | None = Field(
        default=None,
        description='The date of time zero, such as "2024-03-01 06:00". Dated tables then line up by date.',
    )
    timezone: str | None = Field(
        default=None,
        description='The zone of all dates that name none, such as "Europe/Berlin". '
        "Without it, clocks never change.",
    )
    settle: Duration | Literal["auto"] = Field(
        default=0,
        description='How long the system runs before time zero, or "auto" for until it is steady. '
        "Meanwhile sources are constant, sensors have no noise, and optimisers are idle.",
    )
    settle_on: Literal["first", "mean"] | None = Field(
        default=None,
        description="What tables give while the system settles: their value at time zero, or their mean. "
        'Without it they give the first value, or the mean under settle = "auto".',
    )
    settle_open: StrictBool = Field(
        default=False,
        description="Run only the plants and sources before time zero. "
        "Other components give their first outputs meanwhile.",
    )
    step: Period | None = Field(
        default=None,
        description="The longest step of a plant that has no period of its own. "
        "Without it, the step that log_period takes by default.",
    )
    log_period: Period | None = Field(
        default=None,
        description="The time between the rows of the log. "
        "Without it, a round step that gives at most 3000 rows, but at most 15 min.",
    )
    log: list[str] | None = Field(
        default=None,
        description="The signals to log, by name or by patterns with *. "
        "Without it, all outputs and the plants' inputs.",
    )
    score_last: Period | None = Field(
        default=None,
        description="The last part of the run that KPIs and the permit cover. Without it, the whole run.",
    )
    score_period: Period | None = Field(
        default=None,
        description="Score on held samples this far apart, as BSM1 does. "
        "Without it, on straight lines between the system's own steps.",
    )
    trade_off: Annotated[list[str], Field(min_length=2, max_length=2)] | None = Field(
        default=None,
        description="The KPIs of cost and of quality that comparisons plot against each other. "
        "Without it, the first two KPIs.",
    )
    components: dict[str, dict[str, Any]] = Field(
        description="A table for each component, with its kind and the keys of that kind."
    )
    connections: dict[str, Any] = Field(
        default={}, description="For each input, the output or the constant that it takes."
    )
    kpis: dict[str, Kpi] = Field(
        default={}, description="The key performance indicators that score the run, by name."
    )
    plots: dict[str, Plot] = Field(
        default={},
        description="The report's plots, by title. Without any, it plots the plant's first signals.",
    )
    permit: dict[str, PermitLimit] = Field(
        default={}, description="The limits of the discharge permit, by name."
    )
    bound: dict[str, Any] = Field(
        default={}, description="The problem that `sluiceway bound` solves. No other command reads it."
    )
    tuning: dict[str, Any] = Field(
        default={}, description="The search that `sluiceway tune` makes. No other command reads it."
    )
    uncertainty: dict[str, Any] = Field(
        default={},
        description="A distribution for each uncertain key, from which comparisons and sweeps draw samples.",
    )


class Composition(Section):
    """The keys that put a scenario together from parts. They are resolved, and gone, before `Top` is read."""

    extends: str | list[str] = Field(
        default=[],
        description="The files or bundled scenarios that this one builds on. Tables merge key by key, "
        "and false removes an entry.",
    )
    options: dict[str, list[Any]] = Field(
        default={}, description="For each choice that --set can make, its values, with the default first."
    )
    variants: list[dict[str, Any]] = Field(
        default=[], description="Changes that apply when options or other keys have certain values."
    )
