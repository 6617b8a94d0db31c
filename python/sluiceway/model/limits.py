"""The limits on a model's size. They are checked on its classes first, so that a refusal is quick."""

import math

from sluiceway.model import syntax as s
from sluiceway.model.outline.constants import number
from sluiceway.model.outline.outline import Outline
from sluiceway.model.parsing.classes import ComponentClause

MAX_VARIABLES = 100_000
MAX_STATES = 20_000
MAX_ROUNDS = 1_000_000  # of all loops together, since each round is unrolled


def check_count(count: float, limit: int, what: str, place: s.Place) -> None:
    if count > limit:
        raise place.error(f"the model has {count:,.0f} {what}; the limit is {limit:,}.")


def check_outline(outline: Outline) -> None:
    """A size that needs more than arithmetic counts as 1 here, and is checked in the lowering."""
    sizes = {"": 1.0}
    for path, element in outline.components.items():
        assert isinstance(element.declaration, ComponentClause)
        own = [number(each, element.written_in) for each in element.declaration.dimensions]
        is_absent = element.declaration.condition and not number(element.declaration.condition, element.owner)
        count = 0 if is_absent else math.prod(1 if each is None else each for each in own)
        sizes[path] = sizes[element.owner.path or ""] * count
    check_count(sum(sizes[path] for path in outline.variables), MAX_VARIABLES, "variables", outline.place)
    states = set()
    for scope in outline.used:
        for node in s.walk(scope.definition.body.sections):
            match node:
                case s.Call("der", [variable]) if found := scope.find(s.stem(variable) or "time"):
                    states.add(found.path or "")
                case s.For(_, s.Builtin(":", bounds), _, place):
                    first, step, last = (number(each, scope) for each in bounds)
                    if first is not None and step and last is not None:
                        check_count((last - first) // step + 1, MAX_ROUNDS, "rounds in this loop", place)
    check_count(
        sum(sizes[path] for path in states & outline.variables.keys()), MAX_STATES, "states", outline.place
    )
