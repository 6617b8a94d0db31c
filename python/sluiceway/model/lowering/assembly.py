"""From a flat model to a Model."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import casadi as ca

from sluiceway.model import limits, progress
from sluiceway.model import values as v
from sluiceway.model.lowering import equations
from sluiceway.model.lowering.memory import Memory
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.lowering.start import Start, solve_start
from sluiceway.model.lowering.structure import Structure
from sluiceway.model.lowering.symbols import Condition, Symbols
from sluiceway.model.model import Check, Delays, Events, Loop, Model, Modes, Moment
from sluiceway.model.syntax import FlatModel
from sluiceway.model.values import Unsupported, Value, column

_RECURSION = 10_000  # A long sum is a deep tree.
_NAMED = 5  # variables in one warning


def lower(flat: FlatModel, data_file: Callable[[str], Path]) -> Model:
    """`data_file` finds the file of a table."""
    limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(limit, _RECURSION))
    try:
        return _Lowering(flat, data_file).model()
    except Unsupported as error:
        raise flat.place.error(str(error)) from error
    except RecursionError as error:
        raise flat.place.error(
            "an expression is nested too deeply. Split it with helper variables."
        ) from error
    finally:
        sys.setrecursionlimit(limit)


class _Lowering:
    def __init__(self, flat: FlatModel, data_file: Callable[[str], Path]) -> None:
        progress.stage("evaluating its equations")
        self.flat = flat
        self.symbols = symbols = Symbols(flat, equations.evaluate, data_file)
        declarations = [each for each in flat.declarations.values() if each.type != "String"]
        for declaration in flat.declarations.values():
            symbols.lookup(declaration.name)
        unknown = [each for each in declarations if each.kind == "unknown"]
        rows = [row for each in unknown for row in equations.binding_rows(symbols, each)]
        rows += equations.section_rows(symbols, flat.dynamic, events=True)
        limits.check_count(len(symbols.derivatives), limits.MAX_STATES, "states", flat.place)
        self.scalars = Scalars(symbols)
        progress.stage("sorting its equations")
        self.structure = Structure(self.scalars, rows)
        self.dynamic_conditions, differentiated = len(symbols.conditions), set(symbols.derivatives)
        self.initial_rows = [
            *equations.section_rows(symbols, flat.initial, events=False),
            *symbols.events.start_rows,
        ]
        for each in declarations:
            if each.kind == "parameter" and each.fixed and not all(each.fixed):
                self.initial_rows += equations.binding_rows(symbols, each)
        for name in symbols.derivatives.keys() - differentiated:
            raise self.scalars.place(name).error(
                f"der({name}) is in an initial equation, but {name} is not a state."
            )
        # During an event a discrete variable follows its equation. Between events it is its memory.
        self.at_events = self.structure.solution
        self.memories, self.left_limits = self._used_memories()
        self.between_events = self.at_events.holding({each.variable: each.symbol for each in self.memories})

    def _used_memories(self) -> tuple[list[Memory], list[Memory]]:
        symbols, memories = self.symbols, list(self.symbols.events.memories.values())
        if not memories:
            return [], []
        uses = [
            *(side for row in (*self.structure.rows, *self.initial_rows) for side in row[:2]),
            *(each.update for each in symbols.modes.values()),
            *(each.update for each in memories),
            *(part for each in symbols.conditions for part in (each.holds, *_message_parts(each)[1])),
            *(part for each in symbols.events.jumps for part in (each.value, each.is_due)),
            *(part for each in symbols.delays for part in (each.signal, each.time)),
        ]
        used = {each.name() for each in ca.symvar(column(uses))}
        memories = [each for each in memories if each.symbol.name() in used]
        is_discrete = [each.variable is None or symbols.is_discrete(each.variable) for each in memories]
        return (
            [each for each, kept in zip(memories, is_discrete, strict=True) if kept],
            [each for each, kept in zip(memories, is_discrete, strict=True) if not kept],
        )

    def _modes(self, solution: Solution) -> Modes:
        symbols = self.symbols
        modes, schedules = list(symbols.modes.values()), list(symbols.events.schedules.values())
        update, indicators, times = solution.apply(
            column([each.update for each in modes]),
            column([indicator for each in modes for indicator in each.indicators]),
            column([each.time for each in schedules]),
        )
        held, places = [each.symbol for each in modes], [each.place for each in modes]
        for (table, _, piece, place), time in zip(schedules, ca.vertsplit(times), strict=True):
            if not all(each.name() == "time" or symbols.is_parametric(each) for each in ca.symvar(time)):
                raise place.error("a time table can only be read at a multiple of the time.")
            update = ca.vertcat(update, table.piece(time))
            indicators = ca.vertcat(indicators, time - piece[0], piece[1] - time)
            held, places = held + piece, places + [place] * len(piece)
        return Modes(column(held), update, indicators, places)

    def _delays(self, solution: Solution, loop: Loop) -> Delays:
        delays = self.symbols.delays
        signal, time = solution.apply(
            column([each.signal for each in delays]), column([each.time for each in delays])
        )
        value = column([each.symbol for each in delays])
        if delays and ca.depends_on(time, ca.vertcat(value, loop.unknown)):
            raise delays[0].place.error("a delay's time cannot depend on a delay or on a nonlinear loop.")
        return Delays(
            value, signal, time, column([each.longest for each in delays]), [each.place for each in delays]
        )

    def _events(self, modes: Modes, residual: ca.SX) -> Events:
        symbols, states = self.symbols, self.scalars.states
        after = {name: symbols.unknowns[name] for name in states} if symbols.events.jumps else {}
        for name, value, is_due, place in symbols.events.jumps:
            if name not in after:
                raise place.error(
                    f"reinit needs a state, and {name} is none. Give the state itself a new value."
                )
            after[name] = v.select(is_due, value, after[name])
        update, jumped = self.at_events.apply(
            column([each.update for each in self.memories]), column(list(after.values()))
        )
        checks = column([*self.at_events.values, *(each.holds for each in symbols.conditions)])
        uses_start = bool(self.memories) or ca.depends_on(
            ca.vertcat(modes.update, residual, checks), symbols.events.initial
        )
        return Events(
            memory=column([each.symbol for each in self.memories]),
            update=update,
            names=[each.variable for each in self.memories],
            places=[each.place for each in self.memories],
            left_limits=column([each.symbol for each in self.left_limits]),
            left_values=self.between_events.apply(column([each.update for each in self.left_limits]))[0],
            initial=column([symbols.events.initial] * uses_start),
            modes=modes.update,
            residual=residual,
            states=jumped,
            jump_places=[each.place for each in symbols.events.jumps],
        )

    def _checks(self, start: Start) -> list[Check]:
        conditions = self.symbols.conditions
        applied = self.at_events.apply(
            *(column([each.holds, *_message_parts(each)[1]]) for each in conditions)
        )
        applied += [ca.SX(each.holds) for each in start.surplus]
        return [
            Check(
                holds=parts[0],
                texts=_message_parts(each)[0],
                values=ca.vertsplit(parts)[1:],
                is_warning=each.is_warning,
                moment=Moment.START
                if number >= self.dynamic_conditions
                else Moment.EVENT
                if each.is_in_when
                else Moment.ALWAYS,
                place=each.place,
            )
            for number, (each, parts) in enumerate(zip([*conditions, *start.surplus], applied, strict=True))
        ]

    def _warnings(self, start: Start) -> list[str]:
        scalars, guessed = self.scalars, start.guessed
        if guessed:
            values = [
                f"{name} = {self.symbols.default(scalars[name].start) or 0:g}" for name in guessed[:_NAMED]
            ]
            values += [f"and {len(guessed) - _NAMED} more"] * (len(guessed) > _NAMED)
            self.symbols.warn(
                scalars.place(guessed[0]),
                f"nothing fixes the start of some states, so they start from guesses: {', '.join(values)}. "
                "Give each a start value with fixed = true.",
            )
        return [f"{place}: {text}" for text, place in self.symbols.warnings.items()]

    def model(self) -> Model:
        symbols, scalars, at_events = self.symbols, self.scalars, self.at_events
        inputs = [name for name, each in scalars.items() if each.declaration.kind == "input"]
        listed = {*symbols.parameters, *scalars.states, *inputs}
        others = [name for name in scalars if name not in listed]
        derivative, values, residual = self.between_events.apply(
            column([symbols.derivatives[name] for name in scalars.states]),
            column([scalars[name].value for name in others]),
            column(at_events.residuals),
        )
        loop = scalars.loop(at_events, residual)
        modes, delays = self._modes(self.between_events), self._delays(self.between_events, loop)
        event_modes, event_delays = modes, delays
        if self.memories:
            event_modes, event_delays = self._modes(at_events), self._delays(at_events, loop)
            residual = at_events.apply(column(at_events.residuals))[0]
        start = solve_start(
            scalars,
            self.initial_rows,
            at_events,
            loop._replace(residual=residual),
            event_delays,
            [*self.memories, *self.left_limits],
            self.structure.is_reduced or bool(self.memories),
        )
        variables = scalars.variables()
        return Model(
            name=self.flat.name,
            description=self.flat.description,
            parameters=[variables[name] for name in symbols.parameters],
            inputs=[variables[name] for name in inputs],
            states=[
                variables[name] if name in start.settable else replace(variables[name], start=None)
                for name in scalars.states
            ],
            others=[variables[name] for name in others],
            t=symbols.time,
            p=column([each.symbol for each in symbols.parameters.values()]),
            u=column([scalars[name].value for name in inputs]),
            x=column([symbols.unknowns[name] for name in scalars.states]),
            derivative=derivative,
            values=values,
            loop=loop,
            modes=modes,
            events=self._events(event_modes, residual),
            delays=delays,
            checks=self._checks(start),
            initial=start.initial,
            front_end=self.flat.front_end,
            warnings=self._warnings(start),
            data_files=list(symbols.data_files),
        )


def _message_parts(condition: Condition) -> tuple[Sequence[str], Sequence[Value]]:
    texts, values = [""], []
    for piece in condition.message if isinstance(condition.message, v.Message) else [condition.message]:
        if isinstance(piece, str):
            texts[-1] += piece
        else:
            texts.append("")
            values.append(piece)
    return texts, values
