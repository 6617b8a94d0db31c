"""A table of signals over time, and what a user may say about its file."""

import shlex
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Literal

from sluiceway.arrays import Floats
from sluiceway.dates import Dated
from sluiceway.errors import InputError

MAX_BYTES = 200_000_000
MAX_CELLS = 50_000_000
MOST_QUOTED = 40  # characters of a cell that a message shows

# Makes the error for a row and a cause. The function knows the file and the column, and finds the line.
ErrorAt = Callable[[int, str], InputError]


@dataclass(frozen=True)
class Table:
    """Named signals over time, each with a unit.

    `values` has a row for each of `times`, which are in seconds and never decrease. A repeated time marks
    a jump.
    """

    times: Floats
    names: Sequence[str]
    units: Sequence[str]
    values: Floats

    def column(self, name: str) -> Floats:
        """Return the values of the signal that has exactly this name."""
        return self.values[:, self.names.index(name)]

    def unit(self, name: str) -> str:
        """Return the unit of the signal that has exactly this name. It is empty if the signal has none."""
        return self.units[self.names.index(name)]


@dataclass
class Remarks:
    """What the reader assumed, filled or dropped. `left_out` has the cause for each column that it omits."""

    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: dict[str, str] = field(default_factory=dict)

    def extend(self, other: "Remarks") -> None:
        """Add the notes and warnings of `other`."""
        self.notes += other.notes
        self.warnings += other.warnings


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
    keeps_gaps: bool = False  # A gap stays NaN, and a cell that says NaN becomes infinite.
    # Whether the caller needs a signal. A fault in any other signal only leaves that one out.
    needs: Callable[[str], bool] | None = None
    spelling: Literal["key", "flag", "none"] = "key"  # how the user can give these hints

    def is_needed(self, signal: str) -> bool:
        """Whether a fault in the named signal must stop the reading."""
        return self.needs is None or self.needs(signal)

    def option(self, name: str, example: str = "") -> str:
        """Name a hint as the user would give it, for a message. The example is in TOML."""
        if self.spelling == "flag":
            return _as_flag(name, example)
        text = f"{name} = {example}" if example else name
        if self.spelling == "key":
            return text
        return f'{text} in a component of kind = "table"'


def _as_flag(name: str, example: str) -> str:
    """Return a key and its example in TOML as they are typed on the command line."""
    flag = f"--{name.replace('_', '-')}"
    if not example:
        return flag
    if example.startswith("["):
        example = example[1:-1].replace('", "', ",")
    argument = shlex.quote(example.strip('"'))
    return f"{flag} {argument}"
