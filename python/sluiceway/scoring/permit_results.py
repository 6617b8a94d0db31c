"""Whether a run kept the limits of its permit, as summary.json and cases.jsonl store it."""

import math
from typing import Literal

from pydantic import Field, GetCoreSchemaHandler
from pydantic_core import CoreSchema, core_schema

from sluiceway.scoring.kpi_results import KpiResult
from sluiceway.scoring.records import JsonNumber, JsonRecord

# What a limit holds for: the signal at each instant, or its mean over each period or over the whole run.
Over = Literal["instant", "day", "week", "month", "run"]


class LimitResult(JsonRecord):
    """How a run stands to one limit of the permit."""

    left_out_at_default = ("min", "max", "weight")

    kept: bool | None = Field(description="Whether the limit is kept, or None if the signal has gaps.")
    worst: JsonNumber | None = Field(
        description="The value that is furthest beyond the limit, or nearest to it. None if there are gaps."
    )
    limit: JsonNumber = Field(description="The one of `min` and `max` that `worst` is held against.")
    unit: str = Field(default="", description="The unit of the signal, and so of the values and limits.")
    min: JsonNumber | None = Field(default=None, description="The least value allowed, if there is one.")
    max: JsonNumber | None = Field(default=None, description="The greatest value allowed, if there is one.")
    of: str = Field(default="", description="The signal that is limited.")
    over: Over = Field(default="instant", description="The time over which the signal is averaged.")
    weight: str | None = Field(default=None, description="The signal that weights the mean, if any does.")
    description: str = Field(default="", description="What is limited, in words.")
    share: JsonNumber | None = Field(
        default=None, description="For a limit on each instant, the time spent beyond it, in per cent."
    )
    period: str | None = Field(
        default=None, description="For a limit on each day, week or month, the label of the worst one."
    )
    partial: bool = Field(default=False, description="Whether only a part of the worst period was scored.")
    periods: int | None = Field(default=None, description="How many days, weeks or months were judged.")
    broken: int | None = Field(default=None, description="How many of the judged periods break the limit.")

    @property
    def excess(self) -> float:
        """How far the worst value is beyond the limit, as a share of the limit.

        The excess is below zero within the limit, and infinite if the limit could not be judged.
        """
        if self.worst is None:
            return math.inf
        sign = 1 if self.limit == self.max else -1
        return float(sign * (self.worst - self.limit) / (abs(self.limit) or 1))


class PermitResult(dict[str, LimitResult]):
    """How a run stands to each limit of the permit, by the limit's name. Without a permit, it is empty."""

    @classmethod
    def __get_pydantic_core_schema__(cls, source: type, handler: GetCoreSchemaHandler) -> CoreSchema:
        """Tell pydantic to check a plain dictionary of limits, and then to make this class from it."""
        return core_schema.no_info_after_validator_function(cls, handler(dict[str, LimitResult]))

    @property
    def is_kept(self) -> bool:
        """Whether every limit is known to be kept. An empty permit is kept."""
        return all(limit.kept for limit in self.values())

    @property
    def verdict(self) -> bool | None:
        """Whether the permit is kept, for a report.

        The verdict is None if there are no limits, or if none is broken but one could not be judged.
        """
        verdicts = [limit.kept for limit in self.values()]
        if False in verdicts:
            return False
        if None in verdicts or not verdicts:
            return None
        return True

    def worst_limit(self) -> tuple[str, LimitResult]:
        """Return the name and the result of the limit with the greatest excess. There must be a limit."""
        name = max(self, key=lambda name: self[name].excess)
        return name, self[name]


class CaseResult(JsonRecord):
    """The outcome of one case of a sweep, a tuning or a comparison.

    A line of cases.jsonl has these keys, after some that identify the case.
    """

    status: str = Field(description='"ok", or else "failed" or "crashed".')
    message: str = Field(default="", description="Why the case did not finish, or else its warnings.")
    kpis: dict[str, KpiResult] = Field(default={}, description="The KPIs, if the case finished.")
    permit: PermitResult = Field(
        default_factory=PermitResult, description="The permit's limits, if the case finished."
    )

    @property
    def keeps_permit(self) -> bool:
        """Whether the case is known to keep the permit, which one that failed is not."""
        return self.status == "ok" and self.permit.is_kept
