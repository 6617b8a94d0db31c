"""The conditions of when-clauses, and reinit(), as equations and algorithms share them."""

from collections.abc import Sequence
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.memory import StateJump
from sluiceway.model.values import Unsupported, Value


class WhenBranch(NamedTuple):
    """One branch of a when-clause, with its condition evaluated."""

    rises: Value  # whether one of its conditions has just become true
    inside: Evaluator  # the spot of its body, which is reached if it rises and no earlier branch does
    body: Sequence[s.Statement]


def when_branches(here: Evaluator, clause: s.When) -> list[WhenBranch]:
    """Evaluate the conditions of a when-clause (Modelica §8.3.5). A vector rises if any element does."""
    branches = []
    no_earlier_rises = True
    for condition, body in clause.branches:
        rises = False
        for element in v.scalars(here.value(condition)):
            element_rises = here.symbols.events.rises(element, _acts_at_start(condition), here.place)
            rises = v.either(rises, element_rises)
        guard = v.both(here.guard, v.both(no_earlier_rises, rises))
        inside = here.where(guard=guard, makes_events=False, is_in_when=True)
        branches.append(WhenBranch(rises, inside, body))
        no_earlier_rises = v.both(no_earlier_rises, v.negation(rises))
    return branches


def _acts_at_start(condition: s.Expression) -> bool:
    """Tell whether a condition is initial(), or has it in a vector or an `or` (Modelica §8.6)."""
    match condition:
        case s.Builtin("initial"):
            return True
        case s.Builtin("{}" | "or", parts):
            return any(map(_acts_at_start, parts))
    return False


def reinit(here: Evaluator, statement: s.Reinit) -> None:
    """Record the jumps of a reinit() (Modelica §8.3.6). They do not happen during the initialisation."""
    if not here.is_in_when:
        raise Unsupported("reinit() must stand in a when-clause.")
    events = here.symbols.events
    is_due = v.both(here.guard, v.negation(events.initial))
    states = v.scalars(here.value(statement.target))
    values = v.scalars(here.value(statement.value))
    for state, value in zip(states, values, strict=True):
        if not here.symbols.is_variable(state):
            raise Unsupported("reinit() takes a state, not an expression.")
        events.jumps.append(StateJump(state.name(), value, is_due, here.place))
