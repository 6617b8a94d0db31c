"""The text that `sluiceway describe` prints."""

import textwrap
from pathlib import Path

from sluiceway.analysis.describing.conservation import conservation_lines
from sluiceway.analysis.describing.keys import describe_kind, describe_scenario
from sluiceway.model.describing import Classes, Description
from sluiceway.reports.words import aligned
from sluiceway.resources import LIBRARY
from sluiceway.scenario.kinds import KINDS

_HEADER = ["name", "is", "unit or type", "default", "description"]
_LINE_WIDTH = 100
_TYPE_WIDTH = 16  # A long list of choices pushes its own default aside, and not the whole column.


def describe(name: str, source: Path | None) -> str:
    """List the members of a Modelica class, the keys of a kind of component, or those of a "scenario".

    A kind is what a component's `kind` key in a scenario names, such as "pi" or "nmpc". With a `source`, the
    name is that of a class in this file or package.

    A biology is a Modelica class with a reaction model, such as ASM1. For one, further lines say whether its
    processes conserve COD, nitrogen, phosphorus and charge.
    """
    if source is None and name in KINDS:
        return _keys_text(describe_kind(name))
    if source is None and name == "scenario":
        return _keys_text(describe_scenario())

    classes = Classes(source)
    description = classes.describe(classes.full_name(name, () if source else [*KINDS, "scenario"]))
    lines = [_class_text(description)]
    if _is_biology(description):
        lines += conservation_lines(source or LIBRARY, description.name)
    return "\n".join(lines)


def _is_biology(description: Description) -> bool:
    """Tell whether a class has a table of processes, as the biologies of our library do."""
    # For a member that is an instance of a class, `unit` holds the name of that class.
    return any(member.name == "processes" and member.unit == "Processes" for member in description.members)


def _heading(description: Description) -> str:
    """Return the first line, with the class's own description if it has one."""
    return f"{description.kind} {description.name}: {description.text}".rstrip(": ")


def _class_text(description: Description) -> str:
    """Return a table with a row for each member of a Modelica class."""
    table = aligned([_HEADER, *description.members], text_columns=len(_HEADER))
    return f"{_heading(description)}\n\n{table}"


def _keys_text(description: Description) -> str:
    """Return a row for each port and key. A key's description is too long for a column, and stands below."""
    name_width = max(len(member.name) for member in description.members)
    lines = [_heading(description), ""]
    for name, role, type_name, default, text in [("name", "is", "type", "default", ""), *description.members]:
        lines.append(f"{name:{name_width}}  {role:6}  {type_name:{_TYPE_WIDTH}}  {default}".rstrip())
        lines += textwrap.wrap(text, _LINE_WIDTH, initial_indent="    ", subsequent_indent="    ")
    return "\n".join(lines)
