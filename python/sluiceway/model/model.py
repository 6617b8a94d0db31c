"""A Modelica model as sorted CasADi equations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import Literal, NamedTuple

import casadi as ca

from sluiceway.model.syntax import Place, ValueType

Role = Literal["parameter", "derived", "constant", "input", "state", "algebraic"]


@dataclass(frozen=True)
class Variable:
    """One scalar of a model. `start` is None where the model computes it, or gives an input none."""

    name: str
    role: Role
    type: ValueType = "Real"
    unit: str = ""
    description: str = ""
    start: float | None = None
    min: float = -math.inf
    max: float = math.inf
    nominal: float = 1.0
    is_output: bool = False
    is_discrete: bool = False  # whether it changes only at events


class Loop(NamedTuple):
    """Nonlinear equations `residual = 0`, solved for `unknown` by iterating from `guess`."""

    unknown: ca.SX
    guess: ca.SX
    residual: ca.SX
    places: Sequence[Place]


class Modes(NamedTuple):
    """Conditions and roundings, held between events. Each indicator is positive while they are right."""

    held: ca.SX
    update: ca.SX
    indicators: ca.SX
    places: Sequence[Place]


class Events(NamedTuple):
    """What happens at an event: the modes settle, the `states` jump, and `memory` takes its `update`.

    That goes on until the memory stays. Between events each discrete variable is its memory, so the model's
    other expressions hold none of its when-clauses.
    """

    memory: ca.SX  # pre() of the discrete variables and of the when-clauses' conditions
    update: ca.SX
    names: Sequence[str | None]  # of the variables
    places: Sequence[Place]
    left_limits: ca.SX  # pre() of the continuous variables
    left_values: ca.SX
    initial: ca.SX  # the symbol of initial(), or nothing
    modes: ca.SX  # the modes' update during an event
    residual: ca.SX  # and the loop's
    states: ca.SX  # all of them, or nothing if none ever jumps
    jump_places: Sequence[Place]


class Delays(NamedTuple):
    """`value` is what `signal` was `time` ago, and `time` never exceeds `longest`."""

    value: ca.SX
    signal: ca.SX
    time: ca.SX
    longest: ca.SX
    places: Sequence[Place]


class Moment(IntEnum):
    """When an assert is checked. The runtime has the same numbers."""

    ALWAYS = 0
    START = 1
    EVENT = 2


class Check(NamedTuple):
    """An assert. Its message has the values between the pieces of text."""

    holds: ca.SX
    texts: Sequence[str]
    values: Sequence[ca.SX]
    is_warning: bool
    moment: Moment
    place: Place


class Initial(NamedTuple):
    """The values at the start, in terms of the inputs, the parameters, the modes and its own loop.

    In these expressions a state's symbol stands for its start value.
    """

    states: ca.SX
    parameters: ca.SX
    loop_values: ca.SX  # of the dynamic loop's unknowns
    delayed: ca.SX
    memory: ca.SX  # and the left limits after it
    loop: Loop


@dataclass(frozen=True, eq=False)
class Model:
    """dx/dt = `derivative`(t, x, u, p), with time in seconds.

    Every expression may also depend on the loop's unknowns, the held modes, the memory and the delayed
    values.
    """

    name: str
    description: str
    parameters: Sequence[Variable]  # the entries of p
    inputs: Sequence[Variable]  # of u
    states: Sequence[Variable]  # of x
    others: Sequence[Variable]  # of `values`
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
    front_end: str
    warnings: Sequence[str]
    data_files: Sequence[str]  # as its tables name them

    @cached_property
    def variables(self) -> dict[str, Variable]:
        return {each.name: each for each in (*self.parameters, *self.inputs, *self.states, *self.others)}

    @cached_property
    def expressions(self) -> dict[str, ca.SX]:
        return dict(
            zip(self.variables, ca.vertsplit(ca.vertcat(self.p, self.u, self.x, self.values)), strict=True)
        )

    @cached_property
    def outputs(self) -> list[Variable]:
        return [each for each in self.variables.values() if each.is_output]

    @cached_property
    def state_labels(self) -> list[str]:
        """The name by which users know each state: that of an output equal to it, or else its own.

        In the units of Sluiceway.Works, tank.c[5] is known as tank.water.S_NH4.
        """
        labels = {each.name: each.name for each in self.states}
        for name, value in self.expressions.items():
            owner, _, component = name.rpartition(".water.")
            if (
                owner
                and component.isidentifier()
                and value.is_symbolic()
                and value.name().startswith(f"{owner}.c[")
            ):
                labels[value.name()] = name
        for output in reversed(self.outputs):
            value = self.expressions[output.name]
            if value.is_symbolic() and value.name() in labels and not self.variables[value.name()].is_output:
                labels[value.name()] = output.name
        return list(labels.values())
