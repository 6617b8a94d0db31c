"""Separating what holds between events from what holds at an event (Modelica §8.5).

At an event a discrete variable follows its equation. Between events it is its memory, so that the
integrator never evaluates a when-clause. The model's loop, modes and delays therefore have two forms.
"""

from collections.abc import Sequence
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering.memory import Memory
from sluiceway.model.lowering.rows import Row
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.lowering.structure import Structure
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.model import Delays, Events, Loop, Modes
from sluiceway.model.values import column


class SolvedForm(NamedTuple):
    """A solution of the dynamic equations, and the parts of the model with that solution put in."""

    solution: Solution
    loop: Loop
    modes: Modes
    delays: Delays


class HybridSystem(NamedTuple):
    """The dynamic equations in their two forms, and the memories that the model needs."""

    between_events: SolvedForm
    at_events: SolvedForm
    memories: list[Memory]  # of discrete variables, and of conditions
    left_limits: list[Memory]  # pre() of continuous variables
    derivative: ca.SX  # of the states, between events
    values: ca.SX  # of the other variables, between events


def separate_events(scalars: Scalars, structure: Structure, initial_rows: Sequence[Row]) -> HybridSystem:
    """Derive the two forms of the dynamic equations. Without discrete memories they are the same."""
    symbols = scalars.symbols
    memories = []
    left_limits = []
    for memory in _used_memories(symbols, [*structure.rows, *initial_rows]):
        if memory.variable is None or symbols.is_discrete(memory.variable):
            memories.append(memory)
        else:
            left_limits.append(memory)

    solution = structure.solution
    holding = solution.holding({memory.variable: memory.symbol for memory in memories})
    # One substitution for all three, so that they share their common terms.
    derivative, values, residual = holding.apply(
        column([symbols.derivatives[name] for name in scalars.states]),
        column([scalars[name].value for name in scalars.others()]),
        column(solution.residuals),
    )
    between_events = _solved_form(symbols, holding, scalars.loop(solution, residual))
    at_events = between_events._replace(solution=solution)
    if memories:
        (event_residual,) = solution.apply(column(solution.residuals))
        at_events = _solved_form(symbols, solution, between_events.loop._replace(residual=event_residual))
    return HybridSystem(between_events, at_events, memories, left_limits, derivative, values)


def model_events(scalars: Scalars, system: HybridSystem) -> Events:
    """Return what the runtime does at an event: the update of the memories, and the jumps of the states."""
    symbols = scalars.symbols
    memories = system.memories
    at_events = system.at_events
    update, states = at_events.solution.apply(
        column([memory.update for memory in memories]), _states_after_jumps(scalars)
    )
    (left_values,) = system.between_events.solution.apply(
        column([limit.update for limit in system.left_limits])
    )
    return Events(
        memory=column([memory.symbol for memory in memories]),
        update=update,
        names=[memory.variable for memory in memories],
        places=[memory.place for memory in memories],
        left_limits=column([limit.symbol for limit in system.left_limits]),
        left_values=left_values,
        initial=column([symbols.events.initial] if _needs_initial(symbols, system) else []),
        modes=at_events.modes.update,
        residual=at_events.loop.residual,
        states=states,
        jump_places=[jump.place for jump in symbols.events.jumps],
    )


def _used_memories(symbols: Symbols, rows: Sequence[Row]) -> list[Memory]:
    """Return the memories that some expression reads.

    Others were made in vain, as when an algorithm assigns a discrete variable before it reads it.
    """
    memories = list(symbols.events.memories.values())
    if not memories:
        return []
    expressions = [memory.update for memory in memories]
    for row in rows:
        expressions += [row.left, row.right]
    for mode in symbols.modes.values():
        expressions.append(mode.update)
    for assertion in symbols.assertions:
        expressions += [assertion.holds, *assertion.message_values]
    for jump in symbols.events.jumps:
        expressions += [jump.value, jump.is_due]
    for delay in symbols.delays:
        expressions += [delay.signal, delay.time]
    used = {symbol.name() for symbol in ca.symvar(column(expressions))}
    return [memory for memory in memories if memory.symbol.name() in used]


def _solved_form(symbols: Symbols, solution: Solution, loop: Loop) -> SolvedForm:
    return SolvedForm(solution, loop, _modes(symbols, solution), _delays(symbols, solution, loop))


def _modes(symbols: Symbols, solution: Solution) -> Modes:
    """Return all that is held between events: the relations and roundings, then the time tables' pieces."""
    modes = list(symbols.modes.values())
    pieces = list(symbols.events.pieces.values())
    update, indicators, margins, times = solution.apply(
        column([mode.update for mode in modes]),
        column([indicator for mode in modes for indicator in mode.indicators]),
        column([mode.indicators[0] for mode in modes]),
        column([piece.time for piece in pieces]),
    )
    held = [mode.symbol for mode in modes]
    places = [mode.place for mode in modes]
    for piece, time in zip(pieces, ca.vertsplit(times), strict=True):
        if not all(symbol.name() == "time" or symbols.is_parametric(symbol) for symbol in ca.symvar(time)):
            raise piece.place.error("a time table can only be read at a multiple of the time.")
        begin, end, *_ = piece.symbols
        update = ca.vertcat(update, piece.table.piece(time))
        indicators = ca.vertcat(indicators, time - begin, end - time)
        margins = ca.vertcat(margins, ca.SX.zeros(len(piece.symbols)))
        held += piece.symbols
        places += [piece.place] * len(piece.symbols)
    return Modes(column(held), update, indicators, places, margins)


def _delays(symbols: Symbols, solution: Solution, loop: Loop) -> Delays:
    """Return the delayed signals. Their times must be computable before the delays and the loop are."""
    delays = symbols.delays
    signal, time = solution.apply(
        column([delay.signal for delay in delays]), column([delay.time for delay in delays])
    )
    value = column([delay.symbol for delay in delays])
    if delays and ca.depends_on(time, ca.vertcat(value, loop.unknown)):
        raise delays[0].place.error("a delay's time cannot depend on a delay or on a nonlinear loop.")
    longest = column([delay.longest for delay in delays])
    return Delays(value, signal, time, longest, [delay.place for delay in delays])


def _states_after_jumps(scalars: Scalars) -> ca.SX:
    """Return all states as the calls of reinit() leave them, or an empty column if the model has none."""
    symbols = scalars.symbols
    if not symbols.events.jumps:
        return column([])
    states = {name: symbols.unknowns[name] for name in scalars.states}
    for jump in symbols.events.jumps:
        if jump.state not in states:
            raise jump.place.error(
                f"reinit needs a state, and {jump.state} is none. Give the state itself a new value."
            )
        states[jump.state] = v.select(jump.is_due, jump.value, states[jump.state])
    return column(list(states.values()))


def _needs_initial(symbols: Symbols, system: HybridSystem) -> bool:
    """Tell whether the runtime must provide initial(): for the memories, or as an expression reads it."""
    if system.memories:
        return True
    at_events = system.at_events
    expressions = ca.vertcat(
        at_events.modes.update,
        at_events.loop.residual,
        column(at_events.solution.values),
        column([assertion.holds for assertion in symbols.assertions]),
    )
    return bool(ca.depends_on(expressions, symbols.events.initial))
