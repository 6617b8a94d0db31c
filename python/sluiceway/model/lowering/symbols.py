"""The symbol table: a model's CasADi symbols, and all that evaluating its expressions adds to them."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import casadi as ca

from sluiceway.errors import suggest
from sluiceway.model import limits
from sluiceway.model.lowering import texts
from sluiceway.model.lowering.elements import Composites, array_name, element_names, element_of, spread
from sluiceway.model.lowering.memory import EventRecords
from sluiceway.model.model import Consequence, CRoutine, calls_c
from sluiceway.model.syntax import Declaration, Expression, FlatModel, Place
from sluiceway.model.values import Message, Unsupported, Value, array, column, is_symbolic, message_pieces

_ELEMENT = re.compile(r".*\[[\d,]+\]")


class Mode(NamedTuple):
    """A relation or a rounding whose value is held between events."""

    symbol: ca.SX  # the held value
    update: ca.SX  # the value that it takes at an event
    indicators: list[ca.SX]  # each is positive for as long as the held value is right
    place: Place


class DelayedSignal(NamedTuple):
    """One call of delay(), whose result is `symbol`."""

    symbol: ca.SX
    signal: Value
    time: Value  # in seconds
    longest: Value  # the most that `time` can be
    place: Place


class Assertion(NamedTuple):
    """A condition that is checked while the model runs: an assert, or a check of the lowering's own."""

    holds: Value
    message: Value  # a string, or a Message without choices
    consequence: Consequence
    place: Place
    is_in_when: bool = False

    @property
    def message_values(self) -> list[Value]:
        """The values in the message that only the run can give."""
        return [piece.value for piece in message_pieces(self.message) if not isinstance(piece, str)]

    @property
    def message_texts(self) -> list[str]:
        """The texts of the message before, between and after its values."""
        between = [""]
        for piece in message_pieces(self.message):
            if isinstance(piece, str):
                between[-1] += piece
            else:
                between.append("")
        return between


@dataclass
class Parameter:
    """A scalar parameter that has a symbol of its own, and so an entry in the model's p."""

    symbol: ca.SX
    default: float | None  # None if the initial equations decide it
    is_structural: bool = False  # whether its default has been compiled in, so that it cannot be set


class Symbols:
    """The symbol table of one model, which all passes share.

    A name is declared when it is first looked up, so a parameter may use one that is written after it.
    """

    def __init__(
        self,
        flat: FlatModel,
        evaluate: Callable[["Symbols", Expression, Place], Value],
        find_file: Callable[[str], Path],
    ) -> None:
        """Begin an empty table. `evaluate` gives a binding's value, and `find_file` the file of a table."""
        count = sum(math.prod(declaration.shape) for declaration in flat.declarations.values())
        limits.check_count(count, limits.MAX_VARIABLES, "variables", flat.place)
        self.flat = flat
        self.composites = Composites([*flat.declarations, *flat.package_constants])
        self._evaluate = evaluate
        self._find_file = find_file

        # What declaring fills, by the name of each scalar.
        self.time = ca.SX.sym("time")
        self.parameters: dict[str, Parameter] = {}
        self.unknowns: dict[str, ca.SX] = {}
        self._inputs: set[str] = set()
        self._declared_discrete: set[str] = set()  # with the prefix `discrete`, or of a type other than Real

        # What evaluating collects.
        self.derivatives: dict[str, ca.SX] = {}  # by the name of the symbol that is differentiated
        self.modes: dict[str, Mode] = {}  # by their serialised update
        self.delays: list[DelayedSignal] = []
        self.assertions: list[Assertion] = []
        self.may_call_c = any(function.included for function in flat.functions.values())
        self.c_routines: list[CRoutine] = []
        self.events = EventRecords()
        self.data_files: dict[str, Path] = {}  # by the name that a table gives
        self.warnings: dict[str, Place] = dict(flat.warnings)  # by their text

        # What bounds the unrolling of loops.
        self.unrolled_rounds = 0
        self.undecided_rounds_left: float = math.inf  # for while-loops whose end is not known yet

        self._values: dict[str, Value] = {"time": self.time}  # of every name that has been looked up
        self._begun: set[str] = set()  # the parameters that are being evaluated; to meet one again is a cycle

    def lookup(self, name: str) -> Value:
        """Return the value of a flat name: a variable, an element, a record, or an enumeration's literal."""
        name = name.removeprefix(".")
        if name not in self._values:
            self._values[name] = self._resolve(name)
        return self._values[name]

    def _resolve(self, name: str) -> Value:
        """Find the value of a name that has not been looked up before."""
        if name in self.flat.declarations:
            return self._declare(self.flat.declarations[name])
        if name in self.flat.package_constants:
            return self._declare(self.flat.package_constants[name])
        if name in self.flat.enumerations:
            return self.flat.enumerations[name]
        if name in self.composites:
            return self.composites.value(name, self.lookup)
        if _ELEMENT.fullmatch(name):
            return element_of(self.lookup(array_name(name)), name)
        raise Unsupported(f'"{name}" is not declared. {suggest(name, self.flat.declarations)}')

    def _declare(self, declaration: Declaration) -> Value:
        """Make the symbols of a declaration, and return its value as a scalar or an array."""
        names = element_names(declaration.name, declaration.shape)
        if declaration.kind in ("constant", "parameter"):
            return array(self._declare_parameter(declaration, names), declaration.shape)
        if declaration.type == "String":
            if declaration.binding is None:
                raise declaration.place.error(
                    f"{declaration.name} is a String that an algorithm or an event sets. "
                    "Give it its value where it is declared."
                )
            return array(self._bound_values(declaration), declaration.shape)
        elements = [ca.SX.sym(name) for name in names]
        if declaration.kind == "unknown":
            self.unknowns.update(zip(names, elements, strict=True))
        else:
            self._inputs.update(names)
        if declaration.type != "Real" or declaration.is_discrete:
            self._declared_discrete.update(names)
        return array(elements, declaration.shape)

    def _declare_parameter(self, declaration: Declaration, names: list[str]) -> list[Value]:
        """Return the value of each element of a parameter or a constant.

        An element that is bound to a plain number gets a symbol, so that it can be set. One that is bound to
        other parameters is its expression in those, and so follows them.
        """
        if is_free_at_start(declaration):
            self.parameters.update({name: Parameter(ca.SX.sym(name), None) for name in names})
            return [self.parameters[name].symbol for name in names]
        values = self._bound_values(declaration)
        if declaration.name in self.flat.structural:
            return [self.known(value, declaration.name) for value in values]
        if declaration.kind == "constant" or declaration.is_final or declaration.type == "String":
            return values
        for position, (name, value) in enumerate(zip(names, values, strict=True)):
            if not is_symbolic(value):
                self.parameters[name] = Parameter(ca.SX.sym(name), float(value))
                values[position] = self.parameters[name].symbol
        return values

    def _bound_values(self, declaration: Declaration) -> list[Value]:
        """Evaluate a parameter's binding for each element. Without one, its start counts (Modelica §8.6)."""
        if 0 in declaration.shape:
            return []
        if declaration.name in self._begun:
            raise declaration.place.error(f"the value of {declaration.name} depends on itself.")
        expression = declaration.binding or declaration.attributes.get("start")
        if expression is None:
            raise declaration.place.error(
                f"the parameter {declaration.name} has no value. Give it a default."
            )
        self._begun.add(declaration.name)
        try:
            values = spread(self._evaluate(self, expression, declaration.place), declaration)
        finally:
            self._begun.remove(declaration.name)
        if not all(map(self.is_parametric, values)):
            self.warn(
                declaration.bound_at or declaration.place,
                "a parameter is bound to what varies in time, and follows it. Other Modelica tools will "
                "refuse that: declare it as a variable or an input.",
            )
        return values

    def is_parametric(self, value: Value) -> bool:
        """Tell whether a value depends on parameters at most, and so stays the same throughout a run."""
        return not is_symbolic(value) or all(symbol.name() in self.parameters for symbol in ca.symvar(value))

    def is_variable(self, value: Value) -> bool:
        """Tell whether a value is the bare symbol of an unknown or an input."""
        if not is_symbolic(value) or not value.is_symbolic():
            return False
        return value.name() in self.unknowns or value.name() in self._inputs

    def is_boolean(self, value: Value) -> bool:
        """Tell whether a value is true, false, or the bare symbol of a scalar that is declared Boolean."""
        if not is_symbolic(value):
            return isinstance(value, bool)
        if not value.is_symbolic():
            return False
        declaration = self.flat.declarations.get(value.name())
        return declaration is not None and declaration.type == "Boolean"

    def is_discrete(self, name: str) -> bool:
        """Tell whether a variable changes only at events: by its declaration, or as a when-clause sets it."""
        return name in self._declared_discrete or name in self.events.set_in_when

    def is_continuous(self, name: str) -> bool:
        """Tell whether a symbol is an unknown that is not discrete, or a derivative."""
        return name.startswith("der(") or (name in self.unknowns and not self.is_discrete(name))

    def default(self, value: Value) -> float | None:
        """Return a value at the parameters' defaults, or None if more than those decides it."""
        if not is_symbolic(value):
            return float(value)
        if not self.is_parametric(value) or self.calls_c(value):
            return None
        parameters = ca.symvar(value)
        defaults = [self.parameters[symbol.name()].default for symbol in parameters]
        if None in defaults:
            return None
        return float(ca.evalf(ca.substitute(value, column(parameters), column(defaults))))

    def calls_c(self, value: ca.SX) -> bool:
        """Tell whether a value needs one of the user's C functions, which only the FMU can run."""
        return bool(self.c_routines) and calls_c(value)

    def known(self, value: Value, purpose: str) -> Value:
        """Return a value that shapes the model as a number or a string, and make its parameters structural.

        `purpose` names the value, as in "an index", for the error if it depends on the run.
        """
        if isinstance(value, str | Message):
            return texts.known_text(value, lambda number: self.known(number, purpose))
        number = self.default(value)
        if number is None:
            raise Unsupported(f"{purpose} must be known before the run. Use constants or parameters for it.")
        if is_symbolic(value):
            for symbol in ca.symvar(value):
                self.parameters[symbol.name()].is_structural = True
        return int(number) if number.is_integer() else number

    def time_derivative(self, value: Value) -> Value:
        """Differentiate a scalar by time, with the chain rule. What is held between events is constant.

        Each continuous unknown in the value gets a symbol for its derivative, and so may become a state.
        """
        if not is_symbolic(value):
            return 0
        moving = []
        rates = []
        for symbol in ca.symvar(value):
            name = symbol.name()
            self._refuse_unknown_derivative(name)
            if name == "time":
                moving.append(symbol)
                rates.append(1)
            elif self.is_continuous(name):
                moving.append(symbol)
                rates.append(self.derivatives.setdefault(name, ca.SX.sym(f"der({name})")))
        if not moving:
            return 0
        if value.is_symbolic():  # a bare symbol
            return rates[0]
        return ca.densify(ca.jtimes(value, column(moving), column(rates)))

    def _refuse_unknown_derivative(self, name: str) -> None:
        """Refuse to differentiate a delayed signal or a continuous input."""
        if name.startswith("delay("):
            what = "a delayed signal"
        elif name in self._inputs and not self.is_discrete(name):
            what = f"the input {name}"
        else:
            return
        raise Unsupported(
            f"the derivative of {what} is not known. Pass it through a first-order lag, and use "
            "the lag's state."
        )

    def hold(self, update: ca.SX, indicators: Callable[[ca.SX], list[ca.SX]], place: Place) -> ca.SX:
        """Return the symbol of a mode that holds `update` between events. Equal expressions share one.

        `indicators` takes that symbol, and gives expressions that are positive while its value is right.
        """
        key = update.serialize()
        if key not in self.modes:
            symbol = ca.SX.sym(f"mode({len(self.modes)})")
            self.modes[key] = Mode(symbol, update, indicators(symbol), place)
        return self.modes[key].symbol

    def warn(self, place: Place, text: str) -> None:
        """Record a warning for the user. The same text is given only once, for its first place."""
        self.warnings.setdefault(text, place)

    def data_file(self, name: str) -> Path:
        """Find the file that a table names, and record that the model depends on it."""
        return self.data_files.setdefault(name, self._find_file(name))


def is_free_at_start(parameter: Declaration) -> bool:
    """Tell whether a parameter has `fixed = false`, so that the initial equations decide its value."""
    return not all(parameter.fixed)
