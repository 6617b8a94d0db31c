"""Solving a model's start (Modelica §8.6).

The dynamic solution gives all algebraic variables, so the unknowns of the start are few: the states, the
parameters with `fixed = false`, the loop's unknowns, the delayed values and the memories. Its equations
are the loop's, the delays', the start values with `fixed = true`, and the initial equations. An unknown
that those leave open takes a default, which for a state is its start value.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering import sorting
from sluiceway.model.lowering.events import HybridSystem
from sluiceway.model.lowering.rows import Row, left_open, rows_of, sides, unmatched
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.lowering.symbols import Assertion
from sluiceway.model.model import Consequence, Initial
from sluiceway.model.values import column

# How closely the two sides of an equation must agree, if it determines the start a second time.
_RELATIVE_TOLERANCE = 1e-6
_ABSOLUTE_TOLERANCE = 1e-12
_DISAGREEMENT = (
    "the start is determined twice, with different values. Remove this initial equation or fixed = true"
)

# The cost of spending an equation on an unknown. The higher it is, the sooner the unknown takes its default.
_COST_WITHOUT_DEFAULT = 1
_COST_OF_STATE = 3
_COST_OF_STATE_WITH_START = 5
_COST_OF_MEMORY = 6
# Among equal states, an initial equation is taken to be about one whose component it mentions.
_DISCOUNT_IF_MENTIONED = 1


class Start(NamedTuple):
    """The solved start, and what the user must be told about it."""

    initial: Initial
    settable: set[str]  # the states whose start value is a plain number that users may set
    guessed: list[str]  # the variables whose start values were taken for states that nothing fixes
    agreements: list[Assertion]  # that the equations which were not needed hold too


def solve_start(
    scalars: Scalars, initial_rows: Sequence[Row], system: HybridSystem, is_reduced: bool
) -> Start:
    """Solve the start of a model, from the rows that it states and its dynamic equations at an event.

    An equation too many is refused. But where the index `is_reduced`, or the model has memories, it is set
    aside and checked when the run starts.
    """
    problem = _StartProblem(scalars, initial_rows, system)
    rows = problem.rows()
    aliases = _start_aliases(scalars, system.at_events.solution)
    aliases |= _starts_through_functions(scalars, system.at_events.solution, aliases)
    defaults = problem.default_rows(aliases)
    unknowns = problem.unknowns()

    surplus = []
    if is_reduced or system.memories:
        surplus = unmatched(rows, unknowns).rows
        rows = [row for row in rows if not any(row is spare for spare in surplus)]
    _refuse_surplus(rows, unknowns)

    state_costs = _state_costs(scalars, initial_rows, aliases)
    costs = dict.fromkeys(defaults, _COST_OF_MEMORY) | state_costs
    open_names = left_open(rows, unknowns, lambda name: costs.get(name, _COST_WITHOUT_DEFAULT))
    for name in open_names:
        if name not in defaults:
            raise scalars.place(name).error(
                f"nothing determines {name} at the start. Add an initial equation."
            )
        rows.append(defaults[name])

    solution = sorting.solve(rows, unknowns, scalars.with_guess, scalars.symbols.may_call_c)
    guessed = [aliases.get(name, name) for name in open_names if name in state_costs]
    return problem.result(solution, surplus, guessed)


class _StartProblem:
    """The equations and the unknowns of a model's start."""

    def __init__(self, scalars: Scalars, initial_rows: Sequence[Row], system: HybridSystem) -> None:
        symbols = scalars.symbols
        self._scalars = scalars
        self._symbols = symbols
        self._initial_rows = initial_rows
        self._dynamic = system.at_events
        self._memories = [*system.memories, *system.left_limits]
        # A state's start value that is a plain number gets a symbol, so that users can set it.
        self._start_symbols = {
            name: ca.SX.sym(name) for name in scalars.states if not v.is_symbolic(scalars[name].start)
        }
        # The symbol of pre(v) for each discrete variable v whose previous value is used.
        self._previous = {
            memory.variable: memory.symbol for memory in system.memories if memory.variable is not None
        }

    def unknowns(self) -> list[ca.SX]:
        """List what the start must determine."""
        parameters = self._symbols.parameters.values()
        return [
            *(self._symbols.unknowns[name] for name in self._scalars.states),
            *(parameter.symbol for parameter in parameters if parameter.default is None),
            *self._dynamic.solution.iterated,
            *(delay.symbol for delay in self._symbols.delays),
            *(memory.symbol for memory in self._memories),
        ]

    def rows(self) -> list[Row]:
        """List the equations that must hold at the start. A delayed value begins as its signal."""
        loop = self._dynamic.loop
        delays = self._dynamic.delays
        fixed_rows = [self._start_row(name) for name in self._symbols.unknowns if self._is_fixed(name)]
        return [
            *rows_of(self._at_start(loop.residual), ca.SX.zeros(loop.residual.shape), loop.places),
            *rows_of(delays.value, self._at_start(delays.signal), delays.places),
            *self._in_unknowns([*fixed_rows, *self._initial_rows]),
        ]

    def default_rows(self, aliases: Mapping[str, str]) -> dict[str, Row]:
        """Return the equation that each state and each memory gets if it is left open, by its name.

        `aliases` has the states that take the start value of another variable.
        """
        defaults = {name: self._start_row(aliases.get(name, name)) for name in self._scalars.states}
        for memory in self._memories:
            if memory.variable is None:  # A condition was false before the start.
                row = Row(memory.symbol, ca.SX(0), memory.place)
            elif memory.variable in self._previous:
                row = self._start_row(memory.variable)
            else:  # A continuous variable was what it is.
                row = Row(memory.symbol, memory.update, memory.place)
            defaults[memory.symbol.name()] = row
        return dict(zip(defaults, self._in_unknowns(list(defaults.values())), strict=True))

    def result(self, solution: Solution, surplus: Sequence[Row], guessed: list[str]) -> Start:
        """Put the solution of the start into all that the runtime must initialise."""
        symbols = self._symbols
        *results, agreements = solution.apply(
            column([symbols.unknowns[name] for name in self._scalars.states]),
            column([parameter.symbol for parameter in symbols.parameters.values()]),
            self._dynamic.loop.unknown,
            self._dynamic.delays.value,
            column([memory.symbol for memory in self._memories]),
            column(solution.residuals),
            column([_sides_agree(row) for row in surplus]),
        )
        used = {symbol.element_hash() for symbol in ca.symvar(ca.vertcat(*results))}
        settable = {name for name, symbol in self._start_symbols.items() if symbol.element_hash() in used}

        # The iteration gets symbols of its own, so that a state's symbol can stand for its start value.
        iterated = column([ca.SX.sym(unknown.name()) for unknown in solution.iterated])
        old = column([*solution.iterated, *self._start_symbols.values()])
        new = ca.vertcat(iterated, column([symbols.unknowns[name] for name in self._start_symbols]))
        renamed = [ca.substitute(result, old, new) for result in results]
        states, parameters, loop_values, delayed, memory, residual = renamed
        agreements = ca.substitute(agreements, old, new)

        loop = self._scalars.loop(solution, residual)._replace(unknown=iterated)
        assertions = [
            Assertion(agreements[number], _DISAGREEMENT, Consequence.ERROR, row.place)
            for number, row in enumerate(surplus)
        ]
        initial = Initial(states, parameters, loop_values, delayed, memory, loop)
        return Start(initial, settable, guessed, assertions)

    def _is_fixed(self, name: str) -> bool:
        """Tell whether a variable's start value is an equation of the start.

        A discrete variable's `fixed` is about its value before the start, which matters only if it is used.
        """
        return self._scalars[name].fixed and (name in self._previous or not self._symbols.is_discrete(name))

    def _start_row(self, name: str) -> Row:
        """Return the equation `v = start` for a variable v, or `pre(v) = start` for a discrete one."""
        scalar = self._scalars[name]
        variable = self._previous.get(name, scalar.value)
        start = self._start_symbols.get(name, scalar.start)
        return Row(variable, ca.SX(start), scalar.declaration.place)

    def _in_unknowns(self, rows: Sequence[Row]) -> list[Row]:
        """Rewrite rows in the unknowns of the start, by putting in the dynamic solution."""
        left, right = self._dynamic.solution.apply(*sides(rows))
        return rows_of(self._at_start(left), self._at_start(right), [row.place for row in rows])

    def _at_start(self, expressions: ca.SX) -> ca.SX:
        """Return expressions with initial() set to true."""
        return ca.substitute(expressions, self._symbols.events.initial, ca.SX(1))


def _refuse_surplus(rows: Sequence[Row], unknowns: Sequence[ca.SX]) -> None:
    """Refuse a start that has an equation with no unknown left to determine."""
    surplus = unmatched(rows, unknowns).rows
    if surplus:
        raise surplus[0].place.error(
            "the start is determined twice. Remove this initial equation, or fixed = true from a start value."
        )


def _sides_agree(row: Row) -> ca.SX:
    """Return the condition that an equation holds within the tolerances."""
    size = ca.fabs(row.left) + ca.fabs(row.right)
    return ca.fabs(row.left - row.right) <= _RELATIVE_TOLERANCE * size + _ABSOLUTE_TOLERANCE


def _state_costs(scalars: Scalars, initial_rows: Sequence[Row], aliases: Mapping[str, str]) -> dict[str, int]:
    """Return the cost of determining each state by an equation, and so of passing over its start value."""
    mentioned = {
        _component_of(symbol.name()) for row in initial_rows for symbol in ca.symvar(row.left - row.right)
    }
    costs = {}
    for name in scalars.states:
        has_start = "start" in scalars[aliases.get(name, name)].declaration.attributes
        costs[name] = _COST_OF_STATE_WITH_START if has_start else _COST_OF_STATE
        if _component_of(name) in mentioned:
            costs[name] -= _DISCOUNT_IF_MENTIONED
    return costs


def _component_of(name: str) -> str:
    return name.rpartition(".")[0]


def _start_aliases(scalars: Scalars, dynamic: Solution) -> dict[str, str]:
    """Find the states that take their start value from another variable, and return its name for each.

    That variable is linear in the state alone, and its start value is written further out in the model than
    the state's own, which gives it priority (Modelica §8.6.2). A fixed state keeps its own.
    """
    symbols = scalars.symbols
    # The level of the best start value so far, for each state that is not fixed.
    levels = {name: scalars[name].start_level for name in scalars.states if not scalars[name].fixed}
    deepest = max(levels.values(), default=0)
    candidates = [
        scalars[name]
        for name in symbols.unknowns
        if name not in symbols.derivatives and scalars[name].start_level < deepest
    ]
    (values,) = dynamic.apply(column([candidate.value for candidate in candidates]))

    aliases = {}
    for candidate, value in zip(candidates, ca.vertsplit(values), strict=True):
        varying = [symbol for symbol in ca.symvar(value) if not symbols.is_parametric(symbol)]
        if len(varying) != 1:
            continue
        state = varying[0].name()
        if candidate.start_level >= levels.get(state, 0):
            continue
        slope = ca.densify(ca.jacobian(value, varying[0]))
        if symbols.is_parametric(slope) and symbols.default(slope) != 0:
            aliases[state] = candidate.name
            levels[state] = candidate.start_level
    return aliases


def _starts_through_functions(
    scalars: Scalars, dynamic: Solution, aliases: Mapping[str, str]
) -> dict[str, str]:
    """Find a variable with a start value for each state that has none, such as a concentration for a mass.

    That variable is a function of states alone, and all the others among them have a start value. `aliases`
    has the states that already take theirs from a multiple.
    """
    symbols = scalars.symbols
    lacking = {
        name
        for name in scalars.states
        if scalars[name].stated_start is None and not scalars[name].fixed and name not in aliases
    }
    if not lacking:
        return {}
    candidates = [
        scalars[name]
        for name in symbols.unknowns
        if name not in symbols.derivatives and scalars[name].stated_start is not None
        if not scalars[name].fixed and not symbols.is_discrete(name) and name not in aliases.values()
    ]
    candidates.sort(key=lambda candidate: candidate.start_level)
    (values,) = dynamic.apply(column([candidate.value for candidate in candidates]))

    states = set(scalars.states)
    found = {}
    for candidate, value in zip(candidates, ca.vertsplit(values), strict=True):
        varying = {symbol.name() for symbol in ca.symvar(value) if not symbols.is_parametric(symbol)}
        without_start = varying & lacking
        if varying <= states and len(without_start) == 1:
            state = without_start.pop()
            if not ca.densify(ca.jacobian(value, scalars[state].value)).is_zero():
                found[state] = candidate.name
                lacking.remove(state)
    return found
