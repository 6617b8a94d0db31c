"""Evaluating a flat model's declarations and equations into scalar rows."""

from collections.abc import Iterator

import casadi as ca

from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import algorithms
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.sorting import Row
from sluiceway.model.lowering.symbols import Symbols, spread
from sluiceway.model.values import Value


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
    for equation in section.equations:
        here = top.where(place=equation.place, scope=equation.iterators)
        if isinstance(equation.left, s.Outputs):
            for target, result in zip(equation.left.targets, here.results(equation.right), strict=False):
                if target is not None:
                    yield from _rows(here.value(target), result, equation.place)
        else:
            yield from _rows(here.value(equation.left), here.value(equation.right), equation.place)
    for algorithm in section.algorithms:
        yield from _algorithm_rows(top.where(place=algorithm.place), algorithm)
    for statement in section.asserts:
        top.check(statement)


def _algorithm_rows(here: Evaluator, algorithm: s.Algorithm) -> Iterator[Row]:
    """An algorithm starts from the start values of what it assigns, and gives an equation for each."""
    symbols = here.symbols
    stems = tuple(name.rsplit("[", 1)[0] if name.endswith("]") else name for name in algorithm.assigned)
    scope = {}
    for name, declaration in symbols.flat.declarations.items():
        if name in stems or name.startswith(tuple(f"{stem}." for stem in stems)):
            starts = [0 if each is None else each for each in attribute(symbols, declaration, "start")]
            scope[name] = v.array(starts, declaration.shape)
    results = algorithms.run(here.where(scope=scope), algorithm.body)
    for name in scope:
        yield from _rows(symbols.lookup(name), results[name], algorithm.place)


def _rows(left: Value, right: Value, place: s.Place) -> Iterator[Row]:
    lefts, rights = v.scalars(left), v.scalars(right)
    if not v.shape_of(right) and len(rights) == 1 and not v.is_symbolic(right) and right == 0:
        rights *= len(lefts)  # The front end writes an array equation without a left side as `... = 0`.
    elif len(lefts) != len(rights) or v.shape_of(left) != v.shape_of(right):
        raise place.error(
            f"the two sides differ in size: {list(v.shape_of(left))} and {list(v.shape_of(right))}."
        )
    for a, b in zip(lefts, rights, strict=True):
        yield Row(ca.SX(a), ca.SX(b), place)
