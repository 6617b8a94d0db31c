"""A model's variables one by one, with their attributes evaluated."""

import math
from collections.abc import Collection
from typing import NamedTuple

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering import equations
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.lowering.symbols import Symbols, element_names
from sluiceway.model.model import Loop, Role, Variable
from sluiceway.model.syntax import Declaration, Place
from sluiceway.model.values import Value, column

_UNBOUNDED = 1e59  # Modelica libraries write infinity as 1e60.
_STATE_SELECT = ("never", "avoid", "default", "prefer", "always")


class Scalar(NamedTuple):
    name: str
    declaration: Declaration
    value: Value
    stated_start: Value  # None if there is none
    fixed: bool
    limits: tuple[Value, ...]  # min, max and nominal

    @property
    def start(self) -> Value:
        return 0 if self.stated_start is None else self.stated_start

    @property
    def start_level(self) -> float:
        return math.inf if self.stated_start is None else self.declaration.start_level


class Scalars(dict[str, Scalar]):
    def __init__(self, symbols: Symbols) -> None:
        self.symbols = symbols
        self.states: list[str] = []
        for declaration in symbols.flat.declarations.values():
            if declaration.type != "String":
                self.add(declaration, v.scalars(symbols.lookup(declaration.name)))
        self.guessed = frozenset(
            name for name, each in self.items() if v.is_symbolic(each.start) or each.start != 0
        )

    def add(self, declaration: Declaration, values: list[Value]) -> None:
        names = element_names(declaration)
        fixed = list(declaration.fixed) * len(names) if len(declaration.fixed) == 1 else declaration.fixed
        attributes = (
            equations.attribute(self.symbols, declaration, key) for key in ("start", "min", "max", "nominal")
        )
        for name, value, is_fixed, start, *limits in zip(
            names, values, fixed or [False] * len(names), *attributes, strict=True
        ):
            self[name] = Scalar(name, declaration, value, start, is_fixed, tuple(limits))

    def place(self, name: str) -> Place:
        while name.startswith(("der(", "pre(")):
            name = name[4:-1]
        return self[name].declaration.place if name in self else self.symbols.flat.place

    def variables(self) -> dict[str, Variable]:
        """Call it last: only then is it known which parameters shape the model."""
        states = set(self.states)
        return {name: self._variable(each, states) for name, each in self.items()}

    def _variable(self, scalar: Scalar, states: Collection[str]) -> Variable:
        symbols, declaration = self.symbols, scalar.declaration
        low, high, nominal = (None if each is None else symbols.default(each) for each in scalar.limits)
        role = "state" if scalar.name in states else self._role(scalar)
        defaults = {"input": scalar.stated_start, "state": scalar.start}
        default = scalar.value if role in ("parameter", "constant") else defaults.get(role)
        return Variable(
            name=scalar.name,
            role=role,
            type=declaration.type,
            unit=declaration.unit,
            description=declaration.description,
            start=None if default is None else symbols.default(default),
            min=-math.inf if low is None or low < -_UNBOUNDED else low,
            max=math.inf if high is None or high > _UNBOUNDED else high,
            nominal=abs(nominal or 1.0),
            is_output=declaration.is_output and declaration.kind == "unknown",
            is_discrete=symbols.is_discrete(scalar.name),
        )

    def _role(self, scalar: Scalar) -> Role:
        if scalar.declaration.kind in ("input", "unknown"):
            return "input" if scalar.declaration.kind == "input" else "algebraic"
        parameter = self.symbols.parameters.get(scalar.name)
        if parameter is not None and parameter.default is not None:
            return "constant" if parameter.structural else "parameter"
        return "derived" if v.is_symbolic(scalar.value) else "constant"

    def loop(self, solution: Solution, residual: ca.SX) -> Loop:
        names = [each.name() for each in solution.iterated]
        guesses = [self[name].start if name in self else 0 for name in names]
        return Loop(column(solution.iterated), column(guesses), residual, solution.places)

    def wish(self, name: str, written_states: Collection[str]) -> tuple[int, ...]:
        """Rank a variable by how much it should be a state."""
        if name not in self:
            return ()
        scalar, jumps = self[name], any(each.state == name for each in self.symbols.events.jumps)
        chosen = _STATE_SELECT.index(scalar.declaration.state_select)
        return jumps, chosen, name in written_states, scalar.fixed, scalar.stated_start is not None

    def guess(self, name: str) -> float | None:
        scalar = self.get(name)
        value = scalar and (scalar.value if name in self.symbols.parameters else scalar.stated_start)
        return None if value is None else self.symbols.default(value)
