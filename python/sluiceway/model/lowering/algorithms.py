"""Running algorithms and functions on symbols.

Loops are unrolled. Where a condition is not known, both sides run and their variables are merged.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from sluiceway.errors import InputError
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering.builtins import FUNCTIONS
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.externals import call_external
from sluiceway.model.values import Unsupported, Value

MAX_CALL_DEPTH = 40
MAX_ROUNDS = 100_000
MAX_UNDECIDED_ROUNDS = 100  # of a while-loop whose end depends on the run
MAX_OPEN_ROUNDS = 300  # of all such loops in a function of parameters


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
    """A function of parameters that cannot be unrolled is run on their values, which then stay fixed."""
    symbols = caller.symbols
    used = [
        each for given in (*arguments, *named.values()) for each in v.scalars(given) if v.is_symbolic(each)
    ]
    if caller.depth or not used or not symbols.is_parametric(v.column(used)):
        return _call(caller, name, arguments, named)
    count, symbols.open_rounds = len(symbols.conditions), MAX_OPEN_ROUNDS
    try:
        return _call(caller, name, arguments, named)
    except (Unsupported, InputError):
        del symbols.conditions[count:]
        symbols.open_rounds = math.inf
        fixed = {key: _known(caller, each) for key, each in named.items()}
        return _call(caller, name, [_known(caller, each) for each in arguments], fixed)
    finally:
        symbols.open_rounds = math.inf


def _known(here: Evaluator, value: Value) -> Value:
    if isinstance(value, Mapping):
        return {name: _known(here, each) for name, each in value.items()}
    if v.shape_of(value):
        return v.elementwise(lambda each: _known(here, each), value)
    return here.symbols.known(value, "this function's input") if v.is_symbolic(value) else value


def _call(caller: Evaluator, name: str, arguments: list[Value], named: dict[str, Value]) -> Value:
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
    if function.external is not None:
        inputs = {each.name: given[each.name] for each in function.inputs}
        return call_external(inside.where(place=caller.place), name, function.external, inputs)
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
            for target, result in zip(targets, v.outputs(here.results(value)), strict=False):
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
        case s.When():
            return _when(here, statement, exits)
        case s.Reinit(target, value):
            here.reinit(target, value)
        case s.For():
            return _for(here, statement, exits)
        case s.While():
            return _while(here, statement, exits)
    return here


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
            taken, rest = rest.split(rest.value(condition))
            ends.append(_block(taken, body, exits))
    merged = _merge([*ends, _block(rest, otherwise, exits)])
    if merged is not None and len(exits.breaks) + len(exits.returns) == exits_before:
        return merged.where(guard=here.guard)
    return merged


def _when(here: Evaluator, clause: s.When, exits: _Exits) -> Evaluator:
    scope = here.scope
    for acts, inside, body in reversed(here.when_branches(clause)):
        after = (_block(inside, body, exits) or inside).scope
        scope = {name: v.select(acts, after[name], old) for name, old in scope.items()}
    return here.where(scope=scope)


def _for(start: Evaluator, loop: s.For, exits: _Exits) -> Evaluator | None:
    inner = _Exits(returns=exits.returns)
    here: Evaluator | None = start
    for value in start.rounds(loop.values):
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
        going_on, done = here.split(here.value(loop.condition))
        inner.breaks += [done] if done else []
        here = _block(going_on, loop.body, inner)
        if here is not None and len(inner.breaks) + len(inner.returns) > left_before:
            undecided, start.symbols.open_rounds = undecided + 1, start.symbols.open_rounds - 1
            if start.symbols.open_rounds < 0:
                raise Unsupported("the while-loops need too many rounds.")
    raise Unsupported(f"the while-loop has not ended after {MAX_ROUNDS} rounds.")


def _assign(here: Evaluator, target: s.Expression, value: Value) -> Evaluator:
    name = _flat_name(here, target)
    if name in here.scope:
        return here.where(scope={**here.scope, name: value})
    match target:
        case s.Name() if name.endswith("]"):
            stem, _, index = name[:-1].rpartition("[")
            return _assign(
                here, s.Index(s.Name(stem), [s.Constant(int(each)) for each in index.split(",")]), value
            )
        case s.Name() if (parts := s.parts(name))[0] in here.scope:
            return _assign(here, s.Member(s.Name(".".join(parts[:-1])), parts[-1]), value)
        case s.Index(base, subscripts):
            return _assign(here, base, _replaced(here, here.value(base), here.subscripts(subscripts), value))
        case s.Member(base, member):
            return _assign(here, base, {**here.value(base), member: value})
    pieces = dict(_parts(name, value))
    if not pieces.keys() & here.scope.keys():
        raise Unsupported(f"{name} cannot be assigned here.")
    return here.where(scope={key: pieces.get(key, old) for key, old in here.scope.items()})


def _parts(name: str, value: Value) -> Iterator[tuple[str, Value]]:
    """The fields of a model's record are variables of their own, and so may be the elements of an array."""
    yield name, value
    for member, each in value.items() if isinstance(value, Mapping) else ():
        yield from _parts(f"{name}.{member}", each)
    for index in np.ndindex(value.shape) if v.shape_of(value) else ():
        yield from _parts(f"{name}[{','.join(str(each + 1) for each in index)}]", value[index])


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
