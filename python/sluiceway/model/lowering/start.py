"""A model's start: its initial equations, with a start value for each state that they leave open."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering import initial
from sluiceway.model.lowering.memory import Memory
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.sorting import Row, Solution
from sluiceway.model.lowering.symbols import Condition
from sluiceway.model.model import Delays, Initial, Loop
from sluiceway.model.values import column

_AGREE = 1e-6  # how closely a start that is determined twice must


class Start(NamedTuple):
    initial: Initial
    settable: set[str]  # the states whose start value is a plain number that users may set
    guessed: list[str]  # what start values were taken for the open states
    surplus: list[Condition]


def solve_start(
    scalars: Scalars,
    stated: Sequence[Row],
    dynamic: Solution,
    loop: Loop,
    delays: Delays,
    memories: Sequence[Memory],
    checks_surplus: bool,
) -> Start:
    """`dynamic`, `loop` and `delays` are as they hold during an event."""
    symbols, names = scalars.symbols, scalars.states
    given = {name: ca.SX.sym(name) for name in names if not v.is_symbolic(scalars[name].start)}
    remembered = {
        each.variable: each.symbol
        for each in memories
        if each.variable and symbols.is_discrete(each.variable)
    }

    def start_row(name: str) -> Row:
        scalar = scalars[name]
        return Row(
            remembered.get(name, scalar.value), ca.SX(given.get(name, scalar.start)), scalar.declaration.place
        )

    def solved(rows: Sequence[Row]) -> list[Row]:
        left, right = dynamic.apply(column([row.left for row in rows]), column([row.right for row in rows]))
        return initial.rows_of(at_start(left), at_start(right), [row.place for row in rows])

    def at_start(expressions: ca.SX) -> ca.SX:
        return ca.substitute(expressions, symbols.events.initial, ca.SX(1))

    # A discrete variable's `fixed` is about its value before the start, which matters only if it is used.
    fixed = [
        n for n in symbols.unknowns if scalars[n].fixed and (n in remembered or not symbols.is_discrete(n))
    ]
    rows = [
        *initial.rows_of(at_start(loop.residual), ca.SX.zeros(loop.residual.shape), loop.places),
        *initial.rows_of(delays.value, at_start(delays.signal), delays.places),
        *solved([*map(start_row, fixed), *stated]),
    ]
    aliases = _aliases(scalars, dynamic)
    defaults = {name: start_row(aliases.get(name, name)) for name in names}
    for each in memories:
        fallback = Row(each.symbol, ca.SX(0) if each.variable is None else each.update, each.place)
        defaults[each.symbol.name()] = start_row(each.variable) if each.variable in remembered else fallback
    defaults = dict(zip(defaults, solved(list(defaults.values())), strict=True))
    states, held = (
        column([symbols.unknowns[name] for name in names]),
        column([each.symbol for each in memories]),
    )
    free = [each.symbol for each in symbols.parameters.values() if each.default is None]
    unknowns = [*states.nonzeros(), *free, *dynamic.iterated, *delays.value.nonzeros(), *held.nonzeros()]
    unknowns = [ca.SX(each) for each in unknowns]
    surplus = initial.unmatched(rows, unknowns)[0] if checks_surplus else []
    rows = [row for row in rows if not any(row is each for each in surplus)]
    # Of the open unknowns, memories take their defaults first, then the states with a start value. Among
    # equals, an initial equation is taken to be about a state of its own component.
    owners = {each.name().rpartition(".")[0] for row in stated for each in ca.symvar(row.left - row.right)}
    ranks = {
        name: (5 if "start" in scalars[aliases.get(name, name)].declaration.attributes else 3)
        - (name.rpartition(".")[0] in owners)
        for name in names
    }
    solution, left_open = initial.solve_initial(rows, unknowns, defaults, ranks, scalars.guessed)
    for name in (each for each in left_open if each not in defaults):
        raise scalars.place(name).error(f"nothing determines {name} at the start. Add an initial equation.")
    # The iteration gets symbols of its own, so that a state's symbol can stand for its start value.
    iterated = column([ca.SX.sym(each.name()) for each in solution.iterated])
    old = ca.vertcat(column(solution.iterated), column(list(given.values())))
    new = ca.vertcat(iterated, column([symbols.unknowns[name] for name in given]))
    parameters = column([each.symbol for each in symbols.parameters.values()])
    gaps = column([_agreement(row) for row in surplus])
    results = solution.apply(
        states, parameters, loop.unknown, delays.value, held, column(solution.residuals), gaps
    )
    used = {each.element_hash() for each in ca.symvar(ca.vertcat(*results[:-1]))}
    x, p, z, w, memory, residual, gaps = (ca.substitute(each, old, new) for each in results)
    message = (
        "the start is determined twice, with different values. Remove this initial equation or fixed = true"
    )
    return Start(
        Initial(x, p, z, w, memory, scalars.loop(solution, residual)._replace(unknown=iterated)),
        {name for name in given if given[name].element_hash() in used},
        [aliases.get(name, name) for name in left_open if name in ranks],
        [Condition(gaps[n], message, False, row.place) for n, row in enumerate(surplus)],
    )


def _agreement(row: Row) -> ca.SX:
    return ca.fabs(row.left - row.right) <= _AGREE * (ca.fabs(row.left) + ca.fabs(row.right)) + 1e-12


def _aliases(scalars: Scalars, dynamic: Solution) -> Mapping[str, str]:
    """For each state, the multiple of it whose start value is written further out than its own."""
    symbols = scalars.symbols
    levels = {name: scalars[name].start_level for name in scalars.states if not scalars[name].fixed}
    names = [
        name
        for name in symbols.unknowns
        if name not in symbols.derivatives and scalars[name].start_level < max(levels.values(), default=0)
    ]
    aliases = {}
    for name, value in zip(
        names, ca.vertsplit(dynamic.apply(column([scalars[n].value for n in names]))[0]), strict=True
    ):
        moving = [each for each in ca.symvar(value) if not symbols.is_parametric(each)]
        if len(moving) == 1 and scalars[name].start_level < levels.get(state := moving[0].name(), 0):
            slope = ca.densify(ca.jacobian(value, moving[0]))
            if symbols.is_parametric(slope) and symbols.default(slope) != 0:
                aliases[state], levels[state] = name, scalars[name].start_level
    return aliases
