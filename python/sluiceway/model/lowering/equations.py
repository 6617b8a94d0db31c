"""Evaluating a flat model's declarations and equations into scalar rows."""

import re
from collections.abc import Iterator, Sequence

import casadi as ca

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import algorithms
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.sorting import Row
from sluiceway.model.lowering.symbols import Symbols, spread
from sluiceway.model.values import Unsupported, Value


def evaluate(symbols: Symbols, expression: s.Expression, place: s.Place) -> Value:
    return Evaluator(symbols, algorithms.call, place).value(expression)


def attribute(symbols: Symbols, declaration: s.Declaration, name: str) -> list[Value]:
    """Return an attribute for each element of a variable, or None for each if it is not given."""
    expression = declaration.attributes.get(name)
    return spread(
        None if expression is None else evaluate(symbols, expression, declaration.place), declaration
    )


def binding_rows(symbols: Symbols, declaration: s.Declaration) -> Iterator[Row]:
    if declaration.binding is not None:
        values = spread(evaluate(symbols, declaration.binding, declaration.place), declaration)
        yield from _rows(
            v.array(v.scalars(symbols.lookup(declaration.name))), v.array(values), declaration.place
        )


def section_rows(symbols: Symbols, section: s.Equations, events: bool) -> Iterator[Row]:
    """Yield a section's equations, and add its asserts to the symbols' conditions."""
    top = Evaluator(symbols, algorithms.call, symbols.flat.place, events=events)
    asserts = [each for each in section.equations if isinstance(each, s.Assert)]
    yield from _block(top, [each for each in section.equations if not isinstance(each, s.Assert)])
    for algorithm in section.algorithms:
        yield from _algorithm_rows(top.where(place=algorithm.place), algorithm)
    yield from _block(top, asserts)


def _block(here: Evaluator, body: Sequence[s.Statement]) -> list[Row]:
    rows: list[Row] = []
    for statement in body:
        try:
            rows += _statement(here.where(place=statement.place), statement)
        except Unsupported as error:
            raise statement.place.error(str(error)) from error
    return rows


def _statement(here: Evaluator, statement: s.Statement) -> Iterator[Row]:
    match statement:
        case s.Equation(s.Outputs(targets), right) | s.Assign(s.Outputs(targets), right):
            results = here.results(right)
            for target, result in zip(targets, v.outputs(results), strict=False):
                yield from () if target is None else _rows(here.value(target), result, here.place)
        case s.Equation(left, right, place, iterators):
            here = here.where(scope={**here.scope, **iterators}) if iterators else here
            yield from _rows(here.value(left), here.value(right), place)
        case s.Assert():
            here.check(statement)
        case s.Reinit(target, value):
            here.reinit(target, value)
        case s.For(iterator, values, body):
            for each in here.rounds(values):
                yield from _block(here.where(scope={**here.scope, iterator: each}), body)
        case s.If(branches, otherwise):
            yield from _if_rows(here, branches, otherwise)
        case s.When():
            yield from _when_rows(here, statement)
        case _:
            raise Unsupported("this statement cannot stand among equations.")


def _if_rows(
    here: Evaluator,
    branches: Sequence[tuple[s.Expression, Sequence[s.Statement]]],
    otherwise: Sequence[s.Statement],
) -> Iterator[Row]:
    """Rows are paired by their left sides where that is possible, so that most stay explicit."""
    if not branches:
        yield from _block(here, otherwise)
        return
    holds = here.value(branches[0][0])
    taken, left_out = here.split(holds)
    firsts = _block(taken, branches[0][1]) if taken else []
    seconds = list(_if_rows(left_out, branches[1:], otherwise)) if left_out else []
    if v.is_symbolic(holds) and ca.is_equal(holds, here.symbols.events.initial) and not seconds:
        here.symbols.events.start_rows += firsts  # as written before the language had initial equations
        return
    if not v.is_symbolic(holds) or len(firsts) != len(seconds):
        is_taken = here.symbols.known(holds, "a condition whose branches differ in their number of equations")
        yield from firsts if is_taken else seconds
        return
    twins: dict[int, list[Row]] = {}
    for row in seconds:
        twins.setdefault(row.left.element_hash(), []).append(row)
    partners = [same.pop() if (same := twins.get(row.left.element_hash())) else None for row in firsts]
    spare = (row for each in twins.values() for row in each)
    for row, partner in zip(firsts, partners, strict=True):
        other = partner or next(spare)
        left = row.left if partner else ca.if_else(holds, row.left, other.left)
        yield Row(left, ca.if_else(holds, row.right, other.right), row.place)


def _when_rows(here: Evaluator, clause: s.When) -> Iterator[Row]:
    """Each variable keeps its value, unless a branch acts."""
    symbols, rows = here.symbols, dict[str, Row]()
    for acts, inside, body in reversed(here.when_branches(clause)):
        for left, right, place in _block(inside, body):
            if not left.is_symbolic() or left.name() not in symbols.unknowns:
                raise place.error("in a when-clause, the left side of an equation must be a variable.")
            kept = rows[left.name()].right if left.name() in rows else symbols.events.pre(left, place)
            rows[left.name()] = Row(left, ca.SX(v.select(acts, right, kept)), place)
    symbols.events.switched.update(rows)
    yield from rows.values()


def _algorithm_rows(here: Evaluator, algorithm: s.Algorithm) -> Iterator[Row]:
    """An algorithm gives an equation for all that it assigns.

    A discrete variable enters it with its last value, and any other with its start value.
    """
    symbols, scope = here.symbols, {}
    clauses = [each for each in s.walk(algorithm.body) if isinstance(each, s.When)]
    switched = {name for target in _targets(clauses) for name in _declared(symbols, target)}
    for name in dict.fromkeys(
        name for target in _targets(algorithm.body) for name in _declared(symbols, target)
    ):
        declaration, variables = symbols.flat.declarations[name], v.scalars(symbols.lookup(name))
        values = [0 if each is None else each for each in attribute(symbols, declaration, "start")]
        if declaration.kind == "unknown" and (
            name in switched or declaration.type != "Real" or declaration.is_discrete
        ):
            values = [symbols.events.pre(each, here.place) for each in variables]
            symbols.events.switched.update(each.name() for each in variables if name in switched)
        scope[name] = v.array(values, declaration.shape)
    results = algorithms.run(here.where(scope=scope), algorithm.body)
    for name in scope:
        yield from _rows(symbols.lookup(name), results[name], algorithm.place)


def _targets(body: object) -> Iterator[s.Expression]:
    for each in s.walk(body):
        if isinstance(each, s.Assign):
            yield from filter(
                None, each.target.targets if isinstance(each.target, s.Outputs) else [each.target]
            )


def _declared(symbols: Symbols, target: s.Expression) -> list[str]:
    """The declarations that an assignment covers. To assign an element is to assign its whole array."""

    def pattern(part: s.Expression) -> str:
        match part:
            case s.Member(base, name):
                return rf"{pattern(base)}\.{re.escape(name)}"
            case s.Index(base, subscripts) if all(isinstance(each, s.Constant) for each in subscripts):
                return pattern(base) + re.escape(f"[{','.join(str(each.value) for each in subscripts)}]")  # type: ignore[union-attr]
            case s.Index(base):
                return pattern(base) + r"\[[\d,]+\]"
        return re.escape(part.name if isinstance(part, s.Name) else "")

    while isinstance(target, s.Index):
        target = target.base
    if isinstance(target, s.Name):
        target = s.Name(re.sub(r"\[[\d,]+\]$", "", target.name))
    covers = re.compile(pattern(target) + r"(?:[.\[].*)?").fullmatch
    return list(filter(covers, symbols.flat.declarations))


def _rows(left: Value, right: Value, place: s.Place) -> Iterator[Row]:
    lefts, rights = v.scalars(left), v.scalars(right)
    if not v.shape_of(right) and len(rights) == 1 and not v.is_symbolic(right) and right == 0:
        rights *= len(lefts)  # rumoca writes an array equation without a left side as `... = 0`.
    elif len(lefts) != len(rights) or v.shape_of(left) != v.shape_of(right):
        raise place.error(
            f"the two sides differ in size: {list(v.shape_of(left))} and {list(v.shape_of(right))}."
        )
    for a, b in zip(lefts, rights, strict=True):
        yield Row(ca.SX(a), ca.SX(b), place)
