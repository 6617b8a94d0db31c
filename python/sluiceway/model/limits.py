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
    """Refuse the model, at `place`, if its `count` of `what` (such as "states") is above the limit."""
    if count > limit:
        raise place.error(f"the model has {count:,.0f} {what}; the limit is {limit:,}.")


def check_outline(outline: Outline) -> None:
    """Refuse a model that has too many variables or states, or too long a loop, before it is flattened.

    A size that needs more than arithmetic counts as 1 here, and is checked in the lowering.
    """
    counts = _instance_counts(outline)
    check_count(sum(counts[path] for path in outline.variables), MAX_VARIABLES, "variables", outline.place)

    differentiated = set()
    by_class = {
        scope.definition: scope for instance in outline.instances.values() for scope in instance.family()
    }
    for scope in by_class.values():
        for node in s.walk(scope.definition.body.sections):
            match node:
                case s.Call("der", [argument]):
                    variable = scope.find(s.stem(argument) or "time")
                    if variable:
                        differentiated.add(variable.path or "")
                case s.For(_, s.Builtin(":", bounds), _, place):
                    first, step, last = (number(bound, scope) for bound in bounds)
                    if first is not None and step and last is not None:
                        check_count((last - first) // step + 1, MAX_ROUNDS, "rounds in this loop", place)
    states = differentiated & outline.variables.keys()
    check_count(sum(counts[path] for path in states), MAX_STATES, "states", outline.place)


def _instance_counts(outline: Outline) -> dict[str, float]:
    """Return how many instances each component has, by its path: its own size times that of its owner."""
    counts = {"": 1.0}  # The model itself has the empty path.
    for path, element in outline.components.items():
        declaration = element.declaration
        assert isinstance(declaration, ComponentClause)
        sizes = [number(dimension, element.written_in) for dimension in declaration.dimensions]
        is_absent = declaration.condition and not number(declaration.condition, element.owner)
        count = 0 if is_absent else math.prod(1 if size is None else size for size in sizes)
        counts[path] = counts[element.owner.path or ""] * count
    return counts
