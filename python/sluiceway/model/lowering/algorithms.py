"""Running the statements of algorithms and functions on symbols (Modelica §11.2).

This is symbolic execution. A *path* is an Evaluator: its scope has the values of the variables, and its
guard the condition under which the run comes this way. None stands for a path that is never taken, or
that has left through a `break` or a `return`. Loops are unrolled. Where a condition is not known, both
sides run, and their paths are merged afterwards.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import when_clauses
from sluiceway.model.lowering.assignments import assign
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.values import Unsupported, Value

MAX_WHILE_ROUNDS = 100_000
MAX_UNDECIDED_ROUNDS = 100  # of one while-loop whose end depends on the run


@dataclass
class _Exits:
    """The paths that have left the innermost loop through a `break`, or the function through a `return`."""

    breaks: list[Evaluator] = field(default_factory=list)
    returns: list[Evaluator] = field(default_factory=list)

    @property
    def count(self) -> int:
        return len(self.breaks) + len(self.returns)


def run(start: Evaluator, body: Sequence[s.Statement]) -> Mapping[str, Value]:
    """Return the variables of `start.scope` as they are after the statements."""
    exits = _Exits()
    end = _block(start, body, exits)
    merged = _merge([*exits.returns, end])
    assert merged is not None
    return merged.scope


def _merge(paths: Sequence[Evaluator | None]) -> Evaluator | None:
    """Join paths that exclude each other into one, in which their guards choose each variable's value."""
    taken = [path for path in paths if path is not None]
    if not taken:
        return None
    merged = taken.pop()
    for path in reversed(taken):
        scope = {
            name: v.select(path.guard, path.scope.get(name, value), value)
            for name, value in merged.scope.items()
        }
        merged = merged.where(scope=scope, guard=v.either(path.guard, merged.guard))
    return merged


def _block(here: Evaluator | None, body: Sequence[s.Statement], exits: _Exits) -> Evaluator | None:
    """Run statements. Return the path that goes on after them, or None if all paths have left."""
    for statement in body:
        if here is None:
            break
        try:
            here = _statement(here.where(place=statement.place), statement, exits)
        except Unsupported as error:
            raise statement.place.error(str(error)) from error
    return here


def _statement(here: Evaluator, statement: s.Statement, exits: _Exits) -> Evaluator | None:
    """Run one statement, and return the path that goes on after it."""
    match statement:
        case s.Assign(s.Outputs(targets), value):
            for target, output in zip(targets, v.outputs(here.results(value)), strict=False):
                if target is not None:
                    here = assign(here, target, output)
        case s.Assign(target, value):
            return assign(here, target, here.value(value))
        case s.Assert():
            here.add_assert(statement)
        case s.Reinit():
            when_clauses.reinit(here, statement)
        case s.Jump("break"):
            exits.breaks.append(here)
            return None
        case s.Jump("return"):
            exits.returns.append(here)
            return None
        case s.If():
            return _if(here, statement, exits)
        case s.When():
            return _when(here, statement, exits)
        case s.For():
            return _for(here, statement, exits)
        case s.While():
            return _while(here, statement, exits)
    return here


def _if(start: Evaluator, statement: s.If, exits: _Exits) -> Evaluator | None:
    """Run each branch of an if-statement that may be taken, and merge their paths."""
    exits_before = exits.count
    ends: list[Evaluator | None] = []
    remaining: Evaluator | None = start  # the path on which no condition has held so far
    for condition, body in statement.branches:
        if remaining is None:
            break
        taken, remaining = remaining.split(remaining.value(condition))
        ends.append(_block(taken, body, exits))
    ends.append(_block(remaining, statement.otherwise, exits))
    merged = _merge(ends)
    if merged is not None and exits.count == exits_before:
        # No path has left, so the guards add up to the simpler one that the statement began with.
        return merged.where(guard=start.guard)
    return merged


def _when(start: Evaluator, clause: s.When, exits: _Exits) -> Evaluator:
    """Run a when-statement (Modelica §11.2.7): the first branch that rises gives the variables' values."""
    scope = start.scope
    for branch in reversed(when_clauses.when_branches(start, clause)):
        end = _block(branch.inside, branch.body, exits) or branch.inside
        scope = {name: v.select(branch.rises, end.scope[name], value) for name, value in scope.items()}
    return start.where(scope=scope)


def _for(start: Evaluator, loop: s.For, exits: _Exits) -> Evaluator | None:
    """Unroll a for-statement. Its iterator hides a variable of the same name only within the loop."""
    loop_exits = _Exits(returns=exits.returns)
    here: Evaluator | None = start
    for value in start.loop_values(loop.values):
        if here is None:
            break
        here = _block(here.with_variable(loop.iterator, value), loop.body, loop_exits)
    end = _merge([*loop_exits.breaks, here])
    if end is None:
        return None
    scope = {name: value for name, value in end.scope.items() if name != loop.iterator}
    if loop.iterator in start.scope:
        scope[loop.iterator] = start.scope[loop.iterator]
    return end.where(scope=scope)


def _while(start: Evaluator, loop: s.While, exits: _Exits) -> Evaluator | None:
    """Unroll a while-statement, until no path goes on.

    A round is undecided if only the run can tell whether the loop ends in it. After MAX_UNDECIDED_ROUNDS of
    those the unrolling stops, and a check stops any run that would need more.
    """
    loop_exits = _Exits(returns=exits.returns)
    here: Evaluator | None = start
    undecided_rounds = 0
    for _ in range(MAX_WHILE_ROUNDS):
        if here is None:
            return _merge(loop_exits.breaks)
        if undecided_rounds == MAX_UNDECIDED_ROUNDS:
            message = f"the while-loop needs more than {MAX_UNDECIDED_ROUNDS} rounds; write it as a for-loop"
            here.where(place=loop.place).require(v.negation(here.value(loop.condition)), message)
            return _merge([*loop_exits.breaks, here])

        exits_before = loop_exits.count
        going_on, finished = here.split(here.value(loop.condition))
        if finished is not None:
            loop_exits.breaks.append(finished)
        here = _block(going_on, loop.body, loop_exits)
        if here is not None and loop_exits.count > exits_before:
            undecided_rounds += 1
            start.symbols.undecided_rounds_left -= 1
            if start.symbols.undecided_rounds_left < 0:
                raise Unsupported("the while-loops need too many rounds.")
    raise Unsupported(f"the while-loop has not ended after {MAX_WHILE_ROUNDS} rounds.")
