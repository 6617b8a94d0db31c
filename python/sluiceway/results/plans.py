"""A line of plans.jsonl, which holds what an optimiser planned at one of its steps.

A move is a manipulated variable, or a value chosen for it. A course is the planned values over time.
"""

import json
from typing import NamedTuple, Self

_FORMAT = 1


class StoredPlan(NamedTuple):
    """The course that an optimiser planned for its moves and for the variables that it watches."""

    component: str  # the optimiser's name
    names: list[str]  # of the variables
    units: list[str]  # of the variables
    times: list[float]  # in seconds
    values: list[list[float]]  # a row for each variable, and a column for each time

    @classmethod
    def from_line(cls, line: str) -> Self:
        """Read a line of the file. A damaged line raises ValueError, KeyError or TypeError."""
        entry = json.loads(line)
        return cls(entry["component"], entry["names"], entry["units"], entry["times"], entry["values"])

    @property
    def made(self) -> float:
        """When the plan was made, in seconds."""
        return self.times[0]

    def as_line(self) -> str:
        """Return the line of the file. The values get seven digits, which keeps the file small."""
        head = {
            "format": _FORMAT,
            "component": self.component,
            "names": self.names,
            "units": self.units,
            "times": self.times,
        }
        open_head = json.dumps(head, separators=(",", ":")).removesuffix("}")
        row_format = "[" + ",".join(["%.7g"] * len(self.times)) + "]"
        rows = ",".join(row_format % tuple(row) for row in self.values)
        # Python's JSON reader knows these numbers only by their JavaScript names.
        rows = rows.replace("nan", "NaN").replace("inf", "Infinity")
        return f'{open_head},"values":[{rows}]}}\n'
