"""The text that `sluiceway describe` prints."""

from pathlib import Path

from sluiceway.analysis.describing.conservation import conservation_lines
from sluiceway.analysis.describing.keys import describe_kind, describe_scenario
from sluiceway.model.describing import Classes, Description
from sluiceway.reports.words import aligned
from sluiceway.resources import LIBRARY
from sluiceway.scenario.kinds import KINDS

_HEADER = ["name", "is", "unit or type", "default", "description"]


def describe(name: str, source: Path | None) -> str:
    """List the members of a Modelica class, the keys of a kind of component, or those of a "scenario".

    With a `source`, the name is that of a class in this file or package.
    """
    if source is None and name in KINDS:
        return _text(describe_kind(name))
    if source is None and name == "scenario":
        return _text(describe_scenario())

    classes = Classes(source)
    description = classes.describe(classes.full_name(name))
    lines = [_text(description)]
    if _is_biology(description):
        lines += conservation_lines(source or LIBRARY, description.name)
    return "\n".join(lines)


def _is_biology(description: Description) -> bool:
    """Tell whether a class has a table of processes, as the biologies of our library do."""
    return any(member.name == "processes" and member.unit == "Processes" for member in description.members)


def _text(description: Description) -> str:
    """Return a heading, and a table with a row for each member."""
    heading = f"{description.kind} {description.name}: {description.text}".rstrip(": ")
    table = aligned([_HEADER, *description.members], text_columns=len(_HEADER))
    return f"{heading}\n\n{table}"
