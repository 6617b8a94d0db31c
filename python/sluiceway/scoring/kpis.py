"""Key performance indicators, as a scenario asks for them. accumulator.py has the formula of each kind."""

import math
from typing import Literal, Self

from pydantic import Field, StrictBool, model_validator

from sluiceway.cosim.settings import Number, Quantity, Section
from sluiceway.dates import Span

Kind = Literal[
    "mean", "rms", "min", "max", "peak", "final", "trend", "percentile", "travel",
    "integral", "ise", "iae", "excess", "time", "share", "episodes", "sum",
]  # fmt: skip

_NEEDS_ZONE = ("excess", "time", "share", "episodes")
_INTEGRALS = ("integral", "ise", "iae", "excess")
_BETTER_WHEN_LOWER = ("ise", "iae", "excess")


class Kpi(Section):
    """One number that describes a signal over the scored time, or a weighted sum of such numbers."""

    kind: Kind = Field(
        description='What is computed from the signal over the scored time. A "sum" adds up other KPIs.'
    )
    of: str | dict[str, Number] = Field(
        description='The signal, such as "plant.AE". For a sum, it is a table of KPIs and their weights.'
    )
    minus: str | Number | None = Field(
        default=None,
        description="A signal or a value that is first subtracted, such as a set point. "
        "A plain number is in the signal's unit.",
    )
    weight: str | None = Field(
        default=None,
        description="For a mean, a signal to weight it by, such as a flow. "
        "Without it, all times count alike.",
    )
    above: Quantity | None = Field(
        default=None,
        description="For excess, time, share and episodes, the level above which the signal counts. "
        "A plain number is in the signal's unit.",
    )
    below: Quantity | None = Field(
        default=None,
        description="For excess, time, share and episodes, the level below which the signal counts. "
        'If it is higher than "above", the last three count the band between the two.',
    )
    squared: StrictBool = Field(default=False, description="For an excess, whether its square is integrated.")
    percent: Number | None = Field(
        default=None,
        description="For a percentile, the per cent of the time, from 0 to 100, "
        "for which the signal is below the result.",
    )
    at_least: Number | None = Field(
        default=None, description="For a sum, the least value that it gives. A lower one is raised to this."
    )
    per: Literal["s", "min", "h", "d"] = Field(
        default="d", description="The unit of time in which an integral, a time or a trend is given."
    )
    by: Span | None = Field(
        default=None,
        description="Also gives the KPI for each day, week from Monday, or month. "
        'Months need the scenario to have a "start".',
    )
    unit: str | None = Field(
        default=None,
        description="The unit to show, which does not convert the value. "
        "Without it, the unit follows from the signal's, or from that of a sum's first term.",
    )
    description: str = Field(default="", description="The words that reports show in place of the name.")
    main: StrictBool = Field(
        default=False,
        description="Whether the KPI is shown first. If any is marked so, reports fold the others away.",
    )
    better: Literal["lower", "higher"] | None = Field(
        default=None,
        description="Which way a comparison counts as better. "
        "Without it, lower is better for the cost, ise, iae and excess, and the rest are not marked.",
    )
    price: Quantity | None = Field(
        default=None,
        description='The price of a rate or a total, such as "0.2 EUR/kWh", which adds it to yearly_cost. '
        "A KPI that is in money already takes a plain number.",
    )

    @model_validator(mode="after")
    def _has_the_keys_of_its_kind(self) -> Self:
        if isinstance(self.of, dict) != (self.kind == "sum"):
            raise ValueError('"of" names a signal; for kind = "sum" it is a table of KPIs and their weights.')
        has_zone = self.above is not None or self.below is not None
        if has_zone != (self.kind in _NEEDS_ZONE):
            raise ValueError(
                f'"above" or "below" is needed by, and only by, the kinds {", ".join(_NEEDS_ZONE)}.'
            )
        has_percent = self.percent is not None and 0 <= self.percent <= 100
        if has_percent != (self.kind == "percentile"):
            raise ValueError('"percent", from 0 to 100, is needed by, and only by, kind = "percentile".')
        has_stray_weight = self.weight is not None and self.kind != "mean"
        has_stray_square = self.squared and self.kind != "excess"
        if has_stray_weight or has_stray_square:
            raise ValueError('"weight" is for kind = "mean", and "squared" for kind = "excess".')
        if self.at_least is not None and self.kind != "sum":
            raise ValueError('"at_least" is for kind = "sum".')
        return self

    @property
    def floor(self) -> float:
        """The least value that a sum gives, which is minus infinity unless `at_least` is set."""
        return -math.inf if self.at_least is None else self.at_least

    @property
    def better_when(self) -> Literal["lower", "higher"] | None:
        """Which way the value is better, if that is known. An error or an excess is better when lower."""
        if self.better is None and self.kind in _BETTER_WHEN_LOWER:
            return "lower"
        return self.better

    def unit_for(self, unit: str) -> str:
        """Return the KPI's unit, given the signal's."""
        if self.unit is not None:
            return self.unit
        if self.kind in _INTEGRALS:
            return self._integral_unit(unit)
        if self.kind == "trend":
            return f"{_as_factor(unit) or 1}/{self.per}"
        if self.kind == "time":
            return self.per
        if self.kind == "share":
            return "%"
        if self.kind == "episodes":
            return "1"
        return unit

    def _integral_unit(self, unit: str) -> str:
        """Return the unit of the integral over time. For a rate such as m3/d, the times cancel."""
        if not unit:
            return self.per
        if self.kind == "ise" or self.squared:
            return f"({unit})2.{self.per}"
        if unit.endswith(f"/{self.per}"):
            return unit.removesuffix(f"/{self.per}")
        return f"{_as_factor(unit)}.{self.per}".lstrip(".")


def _as_factor(unit: str) -> str:
    """Return a unit as it is written in a product or a quotient, with brackets around a fraction."""
    return f"({unit})" if "/" in unit else unit
