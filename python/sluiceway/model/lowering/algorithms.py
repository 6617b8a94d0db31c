"""Running algorithms and functions on symbols.

Loops are unrolled. Where a condition is not known, both sides run and their variables are merged.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering.builtins import FUNCTIONS
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.values import Unsupported, Value

MAX_CALL_DEPTH = 40
MAX_ROUNDS = 100_000
MAX_UNDECIDED_ROUNDS = 100  # of a while-loop whose end depends on the run


@dataclass
class _Exits:
    """The paths that have left through a `break` or a `return`."""

    breaks: list[Evaluator] = field(default_factory=list)
    returns: list[Evaluator] = field(default_factory=list)


def run(start: Evaluator, body: Sequence[s.Statement]) -> Mapping[str, Value]:
    """Return the variables of `start.scope` as they are after the statements."""
    exits = _Exits()
    end = _block(start, body, exits)
    merged = _merge([*exits.returns, end])
    assert merged is not None
    return merged.scope


def call(caller: Evaluator, name: str, arguments: list[Value], named: dict[str, Value]) -> Value:
    name = caller.scope.get(name, name)
    function = caller.symbols.flat.functions.get(name)
    if function is None:
        raise Unsupported(f"the function {name} is not supported.")
    if caller.depth >= MAX_CALL_DEPTH:
        raise Unsupported(f"{name} calls itself more than {MAX_CALL_DEPTH} deep. Write it as a for-loop.")
    given = dict(zip((each.name for each in function.inputs), arguments, strict=False)) | named
    extra = [each for each in function.inputs if len(v.shape_of(given.get(each.name))) > len(each.shape)]
    if extra:  # A call on arrays applies the function to each element.
        rows = zip(*(given[each.name] for each in extra), strict=True)
        cases = [given | {each.name: item for each, item in zip(extra, row, strict=True)} for row in rows]
        results = [call(caller, name, [], case) for case in cases]
        return v.array([each[0] if isinstance(each, v.Results) else each for each in results])
    inside = caller.where(scope=given, place=function.place, events=False, depth=caller.depth + 1)
    variables = (*function.inputs, *function.outputs, *function.protected)
    _declare(inside, given, [each for each in variables if each.name not in given])
    if function.constructs_record:
        return given
    scope = run(inside, function.body)
    outputs = v.Results(scope[each.name] for each in function.outputs)
    return outputs[0] if len(outputs) == 1 else outputs


def _declare(inside: Evaluator, scope: dict[str, Value], variables: list[s.Local]) -> None:
    """Add a function's own variables to its scope, each after those that its default mentions."""
    waiting = {each.name: each for each in variables}

    def declare(local: s.Local) -> None:
        del waiting[local.name]
        mentioned = repr((local.default, local.shape))
        for other in [name for name in waiting if f"name='{name}'" in mentioned]:
            if other in waiting:
                declare(waiting[other])
        scope[local.name] = _first_value(inside, local)

    while waiting:
        declare(next(iter(waiting.values())))


def _first_value(inside: Evaluator, local: s.Local) -> Value:
    if local.default is not None:
        return inside.value(local.default)
    element: Value = 0
    if local.record is not None:
        constructor = inside.symbols.flat.functions.get(local.record)
        element = {
            each.name: _first_value(inside, each) for each in (constructor.inputs if constructor else ())
        }
    sizes = [0 if size is None else inside.known(size, "the size of an array") for size in local.shape]
    return FUNCTIONS["fill"](element, *sizes)


def _merge(paths: Sequence[Evaluator | None]) -> Evaluator | None:
    """Join paths that exclude each other into one."""
    alive = [path for path in paths if path is not None]
    if not alive:
        return None
    merged = alive.pop()
    for path in reversed(alive):
        scope = {
            name: v.select(path.guard, path.scope.get(name, old), old) for name, old in merged.scope.items()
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
    match statement:
        case s.Assign(s.Outputs(targets), value):
            results = here.results(value)
            for target, result in zip(
                targets, results if isinstance(results, v.Results) else [results], strict=False
            ):
                here = here if target is None else _assign(here, target, result)
        case s.Assign(target, value):
            return _assign(here, target, here.value(value))
        case s.Assert():
            here.check(statement)
        case s.Jump(kind):
            (exits.breaks if kind == "break" else exits.returns).append(here)
            return None
        case s.If(branches, otherwise):
            return _branch(here, branches, otherwise, exits)
        case s.For():
            return _for(here, statement, exits)
        case s.While():
            return _while(here, statement, exits)
    return here


def _split(here: Evaluator, condition: s.Expression) -> tuple[Evaluator | None, Evaluator | None]:
    holds = here.value(condition)
    if not v.is_symbolic(holds):
        return (here, None) if holds else (None, here)
    return here.where(guard=v.both(here.guard, holds)), here.where(
        guard=v.both(here.guard, v.negation(holds))
    )


def _branch(
    here: Evaluator,
    branches: Sequence[tuple[s.Expression, Sequence[s.Statement]]],
    otherwise: Sequence[s.Statement],
    exits: _Exits,
) -> Evaluator | None:
    exits_before = len(exits.breaks) + len(exits.returns)
    ends: list[Evaluator | None] = []
    rest: Evaluator | None = here
    for condition, body in branches:
        if rest is not None:
            taken, rest = _split(rest, condition)
            ends.append(_block(taken, body, exits))
    merged = _merge([*ends, _block(rest, otherwise, exits)])
    if merged is not None and len(exits.breaks) + len(exits.returns) == exits_before:
        return merged.where(guard=here.guard)
    return merged


def _for(start: Evaluator, loop: s.For, exits: _Exits) -> Evaluator | None:
    inner = _Exits(returns=exits.returns)
    here: Evaluator | None = start
    for value in start.value(loop.values):
        if here is not None:
            here = _block(here.where(scope={**here.scope, loop.iterator: value}), loop.body, inner)
    end = _merge([*inner.breaks, here])
    if end is None:
        return None
    scope = {name: value for name, value in end.scope.items() if name != loop.iterator}
    if loop.iterator in start.scope:
        scope[loop.iterator] = start.scope[loop.iterator]
    return end.where(scope=scope)


def _while(start: Evaluator, loop: s.While, exits: _Exits) -> Evaluator | None:
    inner = _Exits(returns=exits.returns)
    here: Evaluator | None = start
    undecided = 0
    for _ in range(MAX_ROUNDS):
        if here is None:
            return _merge(inner.breaks)
        if undecided == MAX_UNDECIDED_ROUNDS:
            message = f"the while-loop needs more than {MAX_UNDECIDED_ROUNDS} rounds; write it as a for-loop"
            here.where(place=loop.place).require(v.negation(here.value(loop.condition)), message)
            return _merge([*inner.breaks, here])
        left_before = len(inner.breaks) + len(inner.returns)
        going_on, done = _split(here, loop.condition)
        inner.breaks += [done] if done else []
        here = _block(going_on, loop.body, inner)
        undecided += len(inner.breaks) + len(inner.returns) > left_before
    raise Unsupported(f"the while-loop has not ended after {MAX_ROUNDS} rounds.")


def _assign(here: Evaluator, target: s.Expression, value: Value) -> Evaluator:
    name = _flat_name(here, target)
    if name in here.scope:
        return here.where(scope={**here.scope, name: value})
    match target:
        case s.Index(base, subscripts):
            return _assign(here, base, _replaced(here, here.value(base), here.subscripts(subscripts), value))
        case s.Member(base, member):
            return _assign(here, base, {**here.value(base), member: value})
    if isinstance(value, Mapping):  # A record of the model, whose fields are variables of their own.
        for member in value:
            here = _assign(here, s.Member(target, member), value[member])
        return here
    raise Unsupported(f"{name} cannot be assigned here.")


def _flat_name(here: Evaluator, target: s.Expression) -> str:
    match target:
        case s.Name(name):
            return name
        case s.Member(base, member):
            return f"{_flat_name(here, base)}.{member}"
        case s.Index(base, subscripts):
            return f"{_flat_name(here, base)}[{','.join(map(str, here.subscripts(subscripts)))}]"
    return ""


def _replaced(here: Evaluator, old: Value, subscripts: Sequence[Value], new: Value) -> Value:
    """Return a copy of an array with the subscripted part replaced."""
    if not subscripts:
        return new
    first, rest = subscripts[0], subscripts[1:]
    items = list(old)
    if first is None or v.shape_of(first):
        for position, part in zip(range(1, len(old) + 1) if first is None else first, new, strict=True):
            items = list(_replaced(here, v.array(items), [position, *rest], part))
    elif here.in_range(first, len(old)):
        for position in range(1, len(old) + 1) if v.is_symbolic(first) else [first]:
            changed = _replaced(here, old[position - 1], rest, new)
            items[position - 1] = v.select(first == position, changed, old[position - 1])
    return v.array(items)
