"""A Modelica model as sorted CasADi equations: what the lowering gives, and FMUs and controllers take.

Each ca.SX field is a column. Within one class, columns and lists that describe the same things have the
same order, and `places` has the line that each of them comes from.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple

import casadi as ca

from sluiceway.model.syntax import CType, Place, ValueType
from sluiceway.model.values import column

# A "parameter" can be set, and a "derived" one follows from parameters or from the initial equations. A
# parameter that decides the model's structure is a "constant". An unknown that is no "state" is "algebraic".
Role = Literal["parameter", "derived", "constant", "input", "state", "algebraic"]

_C_ROUTINE = "external_"  # how the names of stand-ins for C functions begin


@dataclass(frozen=True)
class Variable:
    """One scalar of a model, with its attributes at the parameters' defaults."""

    name: str
    role: Role
    type: ValueType = "Real"
    unit: str = ""
    description: str = ""
    start: float | None = None  # None where the model computes it, or gives an input none
    min: float = -math.inf
    max: float = math.inf
    nominal: float = 1.0
    is_output: bool = False
    is_discrete: bool = False  # whether it changes only at events


class BoundedVariable(NamedTuple):
    """A variable of a nonlinear loop whose `min` or `max` says which solution is meant."""

    name: str
    min: ca.SX  # in terms of the parameters, and infinite if the model states none
    max: ca.SX


class LoopBounds(NamedTuple):
    """The bounded variables of a nonlinear loop, with their values in terms of that loop's unknowns."""

    variables: Sequence[Variable]
    values: ca.SX
    min: ca.SX
    max: ca.SX


class Loop(NamedTuple):
    """Nonlinear equations `residual = 0`, solved for `unknown` by iterating from `guess`."""

    unknown: ca.SX
    guess: ca.SX
    residual: ca.SX
    places: Sequence[Place]
    bounded: Sequence[BoundedVariable]  # among the unknowns, and the variables that are solved with them


class Modes(NamedTuple):
    """The conditions, roundings and pieces of time tables whose values are held between events."""

    held: ca.SX  # the symbols that stand for them in the model's expressions
    update: ca.SX  # the values that they take at an event
    indicators: ca.SX  # all are positive while the held values are right; a mode has one or two
    places: Sequence[Place]  # one for each held symbol
    margins: ca.SX  # one for each held symbol, which is NaN if what it compares or rounds is


class Events(NamedTuple):
    """What happens at an event: the modes settle, the `states` jump, and `memory` takes its `update`.

    That goes on until the memory stays. Between events each discrete variable is its memory, so the model's
    other expressions hold none of its when-clauses.
    """

    memory: ca.SX  # pre() of the discrete variables and of the when-clauses' conditions
    update: ca.SX
    names: Sequence[str | None]  # of the variable that each memory remembers; None for a condition
    places: Sequence[Place]
    left_limits: ca.SX  # pre() of the continuous variables
    left_values: ca.SX  # what the left limits take before an event
    initial: ca.SX  # the symbol of initial(), or empty if the model does not need it
    modes: ca.SX  # the modes' update during an event
    residual: ca.SX  # the loop's residual during an event
    states: ca.SX  # all states after the jumps, or empty if none ever jumps
    jump_places: Sequence[Place]  # of the calls of reinit()


class Delays(NamedTuple):
    """The delayed signals of a model: `value` is what `signal` was `time` ago."""

    value: ca.SX  # the symbols that stand for them in the model's expressions
    signal: ca.SX
    time: ca.SX  # in seconds
    longest: ca.SX  # the most that `time` can be, in terms of the parameters
    places: Sequence[Place]


class Moment(IntEnum):
    """When an assert is checked. The runtime has the same numbers."""

    ALWAYS = 0
    START = 1
    EVENT = 2


class Consequence(IntEnum):
    """What follows when a check fails. The runtime has the same numbers."""

    ERROR = 0
    WARNING = 1
    END = 2  # The run ends without an error, as terminate() asks.


class Check(NamedTuple):
    """An assert, which the user or the lowering has written, or a terminate()."""

    holds: ca.SX
    texts: Sequence[str]  # the message is texts[0], values[0], texts[1], ... texts[-1]
    values: Sequence[ca.SX]
    consequence: Consequence
    moment: Moment
    place: Place


class CSlot(NamedTuple):
    """An argument or the result of a `CRoutine`."""

    c_type: CType
    size: int  # how many numbers it has
    is_array: bool = False
    is_written: bool = False
    text: str = ""  # the value, if it is a text


class CRoutine(NamedTuple):
    """A C function of the user's, as it is called with arguments of certain sizes."""

    c_name: str
    has_result: bool  # if so, that is the first slot
    slots: Sequence[CSlot]
    source: str
    place: Place

    @property
    def input_count(self) -> int:
        """How many numbers its stand-in takes: the condition of the call, and then those of all slots."""
        return 1 + sum(slot.size for slot in self.slots)

    @property
    def output_count(self) -> int:
        return sum(slot.size for slot in self.slots if slot.is_written)


def c_routine_name(number: int) -> str:
    """Return the name of the CasADi function that stands in for one of a model's `c_routines`."""
    return f"{_C_ROUTINE}{number}"


def calls_c(expression: ca.SX) -> bool:
    """Tell whether an expression needs one of the user's C functions, or the slope of one."""
    called = ca.Function("expression", ca.symvar(expression), [expression]).find_functions()
    return any(_C_ROUTINE in function.name() for function in called)


class Initial(NamedTuple):
    """The values at the start, in terms of the inputs, the parameters, the modes and a loop of their own.

    In these expressions a state's symbol stands for its start value.
    """

    states: ca.SX
    parameters: ca.SX  # all of p, of which the initial equations decide those with fixed = false
    loop_values: ca.SX  # of the dynamic loop's unknowns
    delayed: ca.SX
    memory: ca.SX  # followed by the left limits
    loop: Loop


@dataclass(frozen=True, eq=False)
class Model:
    """A model as the explicit system dx/dt = `derivative`(t, x, u, p), with time in seconds.

    Every expression may also depend on the loop's unknowns, the held modes, the memory and the delayed
    values.
    """

    name: str
    description: str
    parameters: Sequence[Variable]  # the entries of p
    inputs: Sequence[Variable]  # the entries of u
    states: Sequence[Variable]  # the entries of x
    others: Sequence[Variable]  # the entries of `values`
    t: ca.SX
    p: ca.SX
    u: ca.SX
    x: ca.SX
    derivative: ca.SX
    values: ca.SX
    loop: Loop
    modes: Modes
    events: Events
    delays: Delays
    checks: Sequence[Check]
    initial: Initial
    front_end: str  # which one flattened the model
    warnings: Sequence[str]
    data_files: Sequence[str]  # as its tables and its Includes name them
    c_routines: Sequence[CRoutine] = ()  # Only an FMU can evaluate a model that has any.

    @property
    def end_places(self) -> list[Place]:
        """Where the model has a terminate()."""
        return [check.place for check in self.checks if check.consequence == Consequence.END]

    @cached_property
    def variables(self) -> dict[str, Variable]:
        """Every variable by its name: the parameters, the inputs, the states, and then the others."""
        variables = (*self.parameters, *self.inputs, *self.states, *self.others)
        return {variable.name: variable for variable in variables}

    @cached_property
    def expressions(self) -> dict[str, ca.SX]:
        """The symbol or the expression of every variable, by its name."""
        expressions = ca.vertsplit(ca.vertcat(self.p, self.u, self.x, self.values))
        return dict(zip(self.variables, expressions, strict=True))

    @cached_property
    def outputs(self) -> list[Variable]:
        """The variables that the model declares as its outputs."""
        return [variable for variable in self.variables.values() if variable.is_output]

    def loop_bounds(self) -> LoopBounds:
        """Return the bounds that the solution of the dynamic loop must keep."""
        bounded = self.loop.bounded
        return self._bounds(bounded, self._bound_rows(bounded))

    def start_bounds(self) -> LoopBounds:
        """Return the bounds that the solution of the start's loop must keep, with the dynamic ones."""
        start = self.initial
        bounded = list({bound.name: bound for bound in (*start.loop.bounded, *self.loop.bounded)}.values())
        events = self.events
        symbols = [self.x, self.p, self.loop.unknown, self.delays.value, events.memory, events.left_limits]
        solved = [start.states, start.parameters, start.loop_values, start.delayed, start.memory]
        rows = ca.substitute(self._bound_rows(bounded), ca.vertcat(*symbols), ca.vertcat(*solved))
        in_loop = [row for row in range(len(bounded)) if ca.depends_on(rows[row, 0], start.loop.unknown)]
        return self._bounds([bounded[row] for row in in_loop], rows[in_loop, :])

    def _bound_rows(self, bounded: Sequence[BoundedVariable]) -> ca.SX:
        """Return a matrix with a row for each variable: its value, its min and its max."""
        return ca.horzcat(
            column([self.expressions[bound.name] for bound in bounded]),
            column([bound.min for bound in bounded]),
            column([bound.max for bound in bounded]),
        )

    def _bounds(self, bounded: Sequence[BoundedVariable], rows: ca.SX) -> LoopBounds:
        """Join bounded variables with their `_bound_rows`."""
        if not bounded:
            return LoopBounds([], column([]), column([]), column([]))
        return LoopBounds([self.variables[bound.name] for bound in bounded], *ca.horzsplit(ca.densify(rows)))

    @cached_property
    def state_labels(self) -> list[str]:
        """The name by which users know each state: that of the first output equal to it, or else its own.

        In the units of Sluiceway.Works, tank.c[5] is known as tank.water.S_NH4.
        """
        labels = {state.name: state.name for state in self.states}
        for name, value in self.expressions.items():
            if _names_a_concentration(name, value):
                labels[value.name()] = name
        for output in reversed(self.outputs):
            value = self.expressions[output.name]
            equals_a_state = value.is_symbolic() and value.name() in labels
            if equals_a_state and not self.variables[value.name()].is_output:
                labels[value.name()] = output.name
        return list(labels.values())


def _names_a_concentration(name: str, value: ca.SX) -> bool:
    """Tell whether a variable is UNIT.water.COMPONENT, and its value that unit's symbol UNIT.c[i]."""
    unit, _, component = name.rpartition(".water.")
    if not unit or not component.isidentifier():
        return False
    return bool(value.is_symbolic() and value.name().startswith(f"{unit}.c["))
