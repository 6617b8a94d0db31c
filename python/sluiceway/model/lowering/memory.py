"""What a model remembers from event to event, as it is recorded while the equations are evaluated.

Each pre(v) is a held symbol. An event solves the equations with these fixed, then sets each to its
variable, until none changes. That is the event iteration of Modelica §8.5. A when-clause has one such
symbol for each of its conditions, and acts where the condition rises.
"""

from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.interpolation.tables import TimeTable
from sluiceway.model.lowering.rows import Row
from sluiceway.model.syntax import Place
from sluiceway.model.values import Value


class Memory(NamedTuple):
    """A remembered value: `symbol` is what `update` was after the last round of the event iteration."""

    symbol: ca.SX
    update: ca.SX
    place: Place
    variable: str | None  # the name of v in pre(v); None for an expression of the lowering's own


class StateJump(NamedTuple):
    """One reinit(), which gives a state a new `value` at the events where `is_due` holds."""

    state: str
    value: Value
    is_due: Value
    place: Place


class HeldPiece(NamedTuple):
    """The present piece of a table over time, which is held between events."""

    table: TimeTable
    time: ca.SX  # at which the table is read
    symbols: list[ca.SX]  # one for each entry of TimeTable.piece
    place: Place


class EventRecords:
    """The memories, jumps and table pieces that a model's equations have used so far."""

    def __init__(self) -> None:
        self.initial = ca.SX.sym("initial()")  # true only while the start is solved
        self.memories: dict[str, Memory] = {}  # by the name of their symbol
        self.jumps: list[StateJump] = []
        self.pieces: dict[tuple[int, str], HeldPiece] = {}  # by their table and the time it is read at
        self.start_rows: list[Row] = []  # from `if initial() then` among the dynamic equations
        self.set_in_when: set[str] = set()  # the variables that when-clauses give a value

    def pre(self, variable: ca.SX, place: Place) -> ca.SX:
        """Return the symbol of pre(variable), which all its uses share."""
        name = f"pre({variable.name()})"
        if name not in self.memories:
            self.memories[name] = Memory(ca.SX.sym(name), variable, place, variable.name())
        return self.memories[name].symbol

    def before(self, value: Value, place: Place) -> ca.SX:
        """Return a new symbol for what an expression was after the last round of the event iteration."""
        name = f"memory({len(self.memories)})"
        self.memories[name] = Memory(ca.SX.sym(name), ca.SX(value), place, None)
        return self.memories[name].symbol

    def at_start(self, value: ca.SX, place: Place) -> ca.SX:
        """Return a new symbol for what an expression was at the start."""
        symbol = self.before(value, place)
        kept_after_start = ca.if_else(self.initial, value, symbol)
        self.memories[symbol.name()] = Memory(symbol, kept_after_start, place, None)
        return symbol

    def rises(self, condition: Value, acts_at_start: bool, place: Place) -> Value:
        """Return whether a when-clause's condition has just become true. At the start: `acts_at_start`."""
        has_risen = False
        if v.is_symbolic(condition):
            has_risen = v.both(condition, v.negation(self.before(condition, place)))
        return v.select(self.initial, acts_at_start, has_risen)

    def hold_piece(self, table: TimeTable, time: Value, place: Place) -> list[ca.SX]:
        """Return the symbols that hold a time table's present piece. Readings at one time share them."""
        key = (id(table), str(time))
        if key not in self.pieces:
            number = len(self.pieces)
            symbols = [ca.SX.sym(f"piece({number},{index})") for index in range(table.piece_size)]
            self.pieces[key] = HeldPiece(table, ca.SX(time), symbols, place)
        return self.pieces[key].symbols
