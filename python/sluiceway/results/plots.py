"""The plots that a scenario asks for, which a run's summary keeps for its report."""

from typing import Self

from pydantic import ConfigDict, Field

from sluiceway.cosim.settings import Quantity, Section


class Plot(Section):
    """One panel of a run's report, as a scenario asks for it."""

    signals: list[str] = Field(
        description="The signals to draw as solid lines. All are shown in the unit of the first."
    )
    dashed: list[str] = Field(default=[], description="Signals to draw as dashed lines, such as set points.")
    limits: list[Quantity] = Field(
        default=[],
        description="Levels to mark with a horizontal line. A plain number is in the first signal's unit.",
    )
    shade: str | None = Field(
        default=None,
        description="A signal, such as a phase's number, whose values 1, 2, ... colour the background.",
    )
    legend: list[str] = Field(default=[], description='What the values 1, 2, ... of "shade" mean.')


class StoredPlot(Plot):
    """A plot in summary.json. Unlike a scenario's, it may have keys that a later release has added."""

    model_config = ConfigDict(extra="allow")

    @classmethod
    def of(cls, plot: Plot) -> Self:
        """Return the stored form of a scenario's plot, which leaves out the keys at their defaults."""
        return cls.model_validate(plot.model_dump(exclude_defaults=True))
