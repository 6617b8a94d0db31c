"""The value of a KPI in one run, as summary.json and cases.jsonl store it."""

import math
from typing import Literal

from pydantic import Field

from sluiceway.scoring.records import JsonNumber, JsonRecord

SOLVER_FAILURES = "solver_failures"  # the name of the KPI that every run has


class PeriodResult(JsonRecord):
    """The value of a KPI over one day, week or month."""

    period: str = Field(description="The period's label, such as its date.")
    start: JsonNumber = Field(
        validation_alias="from",
        serialization_alias="from",
        description="When the scored part of the period begins, in seconds.",
    )
    end: JsonNumber = Field(
        validation_alias="to",
        serialization_alias="to",
        description="When the scored part of the period ends, in seconds.",
    )
    value: JsonNumber | None = Field(description="The value, or None if the signal has gaps or no weight.")

    @property
    def number(self) -> float:
        """The value as a float, which is NaN if there is no value."""
        return math.nan if self.value is None else float(self.value)


class KpiResult(JsonRecord):
    """The value of a KPI over the scored time, with all that a report needs in order to show it."""

    left_out_at_default = ("description", "main", "better", "by")

    value: JsonNumber | None = Field(description="The value, or None if the signal has gaps or no weight.")
    unit: str = Field(default="", description="The unit of the value.")
    description: str = Field(default="", description="What the KPI measures, in words.")
    main: bool = Field(default=False, description="Whether the scenario marks the KPI as a main one.")
    better: Literal["lower", "higher"] | None = Field(
        default=None, description="Which way the value is better, if that is known."
    )
    by: list[PeriodResult] = Field(
        default=[], description="The value in each day, week or month, if the scenario asks for that."
    )
    price: JsonNumber | str | None = Field(
        default=None, description='The price as the scenario gives it, such as "0.2 EUR/kWh".'
    )
    yearly: JsonNumber | None = Field(
        default=None, description="The KPI's part of the yearly cost, if it has a price and a value."
    )

    @property
    def number(self) -> float:
        """The value as a float, which is NaN if there is no value."""
        return math.nan if self.value is None else float(self.value)
