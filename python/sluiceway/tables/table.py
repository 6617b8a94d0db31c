"""A table of signals over time, and what a user may say about its file."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sluiceway.arrays import Floats
from sluiceway.dates import Dated

MAX_BYTES = 200_000_000
MAX_CELLS = 50_000_000


@dataclass(frozen=True)
class Table:
    """`values` has a row for each of `times`, which are in seconds and never decrease.

    A repeated time marks a jump.
    """

    times: Floats
    names: Sequence[str]
    units: Sequence[str]
    values: Floats

    def column(self, name: str) -> Floats:
        return self.values[:, self.names.index(name)]


@dataclass
class Remarks:
    """What the reader assumed, filled or dropped. `left_out` has the cause for each column that it omits."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)


@dataclass(frozen=True)
class Reading(Table):
    """A table from a file. If it is `dated`, its times count from the first row."""

    remarks: Remarks
    dated: Dated | None = None
    has_time_unit: bool = True


@dataclass(frozen=True)
class Hints:
    """What a file does not say about itself. docs/tables.md explains the fields that are keys."""

    columns: Sequence[str] | None = None
    use: Sequence[str] | None = None
    time_unit: str | None = None
    date_format: str | None = None
    decimal: Literal[".", ","] | None = None
    fill: Literal["linear", "hold"] | float | None = None
    sheet: str | None = None
    timezone: str | None = None
    below_limit: Literal["half", "zero", "limit", "missing"] | None = None
    missing: Sequence[str | float] | None = None
    tag_column: str | None = None
    good_quality: Sequence[str | float] | None = None

    usual_time_unit: str = "s"  # where neither the file nor `time_unit` has one
    sparse: Literal["linear", "hold"] = "linear"  # between the samples of a sparse column
    keeps_gaps: bool = False  # as NaN, and then a cell that says NaN becomes infinite
    needs: Callable[[str], bool] | None = None  # a fault in any other column only leaves that out
    spelling: Literal["key", "flag", "none"] = "key"  # how the user can give these hints

    def option(self, name: str, example: str = "") -> str:
        """Name a hint as the user would give it. The example is in TOML."""
        if self.spelling == "flag":
            plain = (example[1:-1].replace('", "', ",") if example[:1] == "[" else example).strip('"')
            return f"--{name.replace('_', '-')}" + (f" {shlex.quote(plain)}" if example else "")
        text = f"{name} = {example}" if example else name
        return text if self.spelling == "key" else f'{text} in a component of kind = "table"'
