"""A model's variables one by one, with their attributes evaluated."""

import math
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering import equations
from sluiceway.model.lowering.elements import element_names
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.model import BoundedVariable, Loop, Role, Variable
from sluiceway.model.syntax import Declaration, Place
from sluiceway.model.values import Value, column

_UNBOUNDED = 1e59  # Modelica libraries write infinity as 1e60.


class Scalar(NamedTuple):
    """One scalar variable, parameter or constant. An attribute that the model does not state is None."""

    name: str
    declaration: Declaration  # of the whole array, if it is an element
    value: Value  # its symbol, or what it is bound to if it has none
    fixed: bool
    stated_start: Value
    min: Value
    max: Value
    nominal: Value

    @property
    def start(self) -> Value:
        """The start value, which is zero unless the model states one."""
        return 0 if self.stated_start is None else self.stated_start

    @property
    def start_level(self) -> float:
        """How deep in the model the start value is written. It is infinite if there is none."""
        return math.inf if self.stated_start is None else self.declaration.start_level


class Scalars(dict[str, Scalar]):
    """A model's scalars, without its strings, by name and in the order of their declarations."""

    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.states: list[str] = []  # `structure.find_structure` chooses them.
        for declaration in symbols.flat.declarations.values():
            if declaration.type != "String":
                self.add(declaration, v.scalars(symbols.lookup(declaration.name)))
        # The variables whose start value is not simply zero, and so is worth iterating from.
        self.with_guess = frozenset(
            name for name, scalar in self.items() if v.is_symbolic(scalar.start) or scalar.start != 0
        )

    def add(self, declaration: Declaration, values: list[Value]) -> None:
        """Add the elements of a declaration, which have the given values, and evaluate their attributes."""
        names = element_names(declaration.name, declaration.shape)
        fixed = list(declaration.fixed) or [False]
        if len(fixed) == 1:
            fixed *= len(names)
        attributes = [
            equations.attribute(self.symbols, declaration, key) for key in ("start", "min", "max", "nominal")
        ]
        for name, value, is_fixed, *stated in zip(names, values, fixed, *attributes, strict=True):
            self[name] = Scalar(name, declaration, value, is_fixed, *stated)

    def inputs(self) -> list[str]:
        """List the names of the model's inputs."""
        return [name for name, scalar in self.items() if scalar.declaration.kind == "input"]

    def others(self) -> list[str]:
        """List the scalars that the model computes: all that have no entry in its p, x or u."""
        in_vectors = {*self.symbols.parameters, *self.states, *self.inputs()}
        return [name for name in self if name not in in_vectors]

    def place(self, name: str) -> Place:
        """Return where the variable behind a symbol is declared, or else where the model is."""
        while name.startswith(("der(", "pre(")):
            name = name.partition("(")[2].removesuffix(")")
        return self[name].declaration.place if name in self else self.symbols.flat.place

    def loop(self, solution: Solution, residual: ca.SX) -> Loop:
        """Return the nonlinear loop of a solution, with its unknowns' start values as the guesses."""
        names = [unknown.name() for unknown in solution.iterated]
        guesses = [self[name].start if name in self else 0 for name in names]
        members = [self[unknown.name()] for unknown in solution.in_loops if unknown.name() in self]
        bounded = []
        for scalar in members:
            lowest = self._bound(scalar.min, -math.inf)
            highest = self._bound(scalar.max, math.inf)
            if v.is_symbolic(lowest) or v.is_symbolic(highest) or (lowest, highest) != (-math.inf, math.inf):
                bounded.append(BoundedVariable(scalar.name, ca.SX(lowest), ca.SX(highest)))
        return Loop(column(solution.iterated), column(guesses), residual, solution.places, bounded)

    def _bound(self, attribute: Value, infinity: float) -> Value:
        """Return a min or a max in terms of the parameters, or `infinity` if it sets no such limit."""
        if attribute is None or not self.symbols.is_parametric(attribute):
            return infinity
        if not v.is_symbolic(attribute) and abs(attribute) > _UNBOUNDED:
            return infinity
        return attribute

    def variables(self) -> dict[str, Variable]:
        """Describe every scalar for the Model.

        Call it after all passes: only then is it known which parameters are structural.
        """
        states = set(self.states)
        return {
            name: self._variable(scalar, "state" if name in states else self._role(scalar))
            for name, scalar in self.items()
        }

    def _role(self, scalar: Scalar) -> Role:
        """Return the role of a scalar that is no state."""
        if scalar.declaration.kind == "input":
            return "input"
        if scalar.declaration.kind == "unknown":
            return "algebraic"
        parameter = self.symbols.parameters.get(scalar.name)
        if parameter is not None and parameter.default is not None:
            return "constant" if parameter.is_structural else "parameter"
        return "derived" if v.is_symbolic(scalar.value) else "constant"

    def _variable(self, scalar: Scalar, role: Role) -> Variable:
        """Describe one scalar, with its attributes at the parameters' defaults."""
        declaration = scalar.declaration
        lowest = self._number(scalar.min)
        highest = self._number(scalar.max)
        return Variable(
            name=scalar.name,
            role=role,
            type=declaration.type,
            unit=declaration.unit,
            description=declaration.description,
            start=self._number(_shown_start(scalar, role)),
            min=-math.inf if lowest is None or lowest < -_UNBOUNDED else lowest,
            max=math.inf if highest is None or highest > _UNBOUNDED else highest,
            nominal=abs(self._number(scalar.nominal) or 1.0),
            is_output=declaration.is_output and declaration.kind == "unknown",
            is_discrete=self.symbols.is_discrete(scalar.name),
        )

    def _number(self, attribute: Value) -> float | None:
        """Return an attribute at the parameters' defaults, or None if it is not stated or needs more."""
        return None if attribute is None else self.symbols.default(attribute)


def _shown_start(scalar: Scalar, role: Role) -> Value:
    """Return the value that users see as a scalar's start, or None if the model computes it."""
    if role in ("parameter", "constant"):
        return scalar.value
    if role == "input":
        return scalar.stated_start
    if role == "state":
        return scalar.start
    return None
