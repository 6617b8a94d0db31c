"""What a model remembers from event to event, as it is gathered.

Each pre(v) is a held symbol. An event solves the equations with these fixed, then sets each to its
variable, until none changes. A when-clause has one for each of its conditions, and acts where that rises.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.interpolation.tables import TimeTable
from sluiceway.model.lowering.sorting import Row
from sluiceway.model.syntax import Place
from sluiceway.model.values import Value


class Memory(NamedTuple):
    symbol: ca.SX
    update: ca.SX
    place: Place
    variable: str | None  # None for a condition of our own making


class StateJump(NamedTuple):
    """A reinit."""

    state: str
    value: Value
    is_due: Value
    place: Place


class Schedule(NamedTuple):
    """The present piece of a table over time."""

    table: TimeTable
    time: ca.SX
    held: list[ca.SX]
    place: Place


@dataclass
class Gathered:
    memories: dict[str, Memory] = field(default_factory=dict)
    start_rows: list[Row] = field(default_factory=list)
    jumps: list[StateJump] = field(default_factory=list)
    schedules: dict[tuple[int, str], Schedule] = field(default_factory=dict)
    switched: set[str] = field(default_factory=set)  # the variables that when-clauses assign

    @cached_property
    def initial(self) -> ca.SX:
        return ca.SX.sym("initial()")

    def pre(self, variable: ca.SX, place: Place) -> ca.SX:
        name = f"pre({variable.name()})"
        if name not in self.memories:
            self.memories[name] = Memory(ca.SX.sym(name), variable, place, variable.name())
        return self.memories[name].symbol

    def before(self, value: Value, place: Place) -> ca.SX:
        """Return what an expression was after the last round of events."""
        name = f"memory({len(self.memories)})"
        self.memories[name] = Memory(ca.SX.sym(name), ca.SX(value), place, None)
        return self.memories[name].symbol

    def at_start(self, value: ca.SX, place: Place) -> ca.SX:
        """Return what an expression was at the start."""
        symbol = self.before(value, place)
        self.memories[symbol.name()] = Memory(symbol, ca.if_else(self.initial, value, symbol), place, None)
        return symbol

    def rises(self, condition: Value, acts_at_start: bool, place: Place) -> Value:
        edge = (
            v.both(condition, v.negation(self.before(condition, place)))
            if v.is_symbolic(condition)
            else False
        )
        return v.select(self.initial, acts_at_start, edge)

    def follow(self, table: TimeTable, time: Value, place: Place) -> list[ca.SX]:
        key = id(table), str(time)
        if key not in self.schedules:
            held = [ca.SX.sym(f"piece({len(self.schedules)},{n})") for n in range(3 + table.pieces[0].size)]
            self.schedules[key] = Schedule(table, ca.SX(time), held, place)
        return self.schedules[key].held
