"""The symbols of a model while it is lowered, and what evaluating its expressions adds to them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

import casadi as ca
import numpy as np

from sluiceway.errors import suggest
from sluiceway.model import limits, syntax
from sluiceway.model.lowering.memory import Gathered
from sluiceway.model.syntax import Declaration, Expression, FlatModel, Place
from sluiceway.model.values import Unsupported, Value, array, column, is_symbolic, scalars, shape_of


@dataclass
class Mode:
    """A relation or a rounding whose value is held between events."""

    symbol: ca.SX
    update: ca.SX
    indicators: list[ca.SX]  # each is positive for as long as the held value is right
    place: Place


@dataclass
class Delayed:
    symbol: ca.SX
    signal: Value
    time: Value
    longest: Value
    place: Place


@dataclass
class Condition:
    holds: Value
    message: Value
    is_warning: bool
    place: Place
    is_in_when: bool = False


@dataclass
class Parameter:
    symbol: ca.SX
    default: float | None  # None if the initial equations decide it
    structural: bool = False


def element_names(declaration: Declaration) -> list[str]:
    if not declaration.shape:
        return [declaration.name]
    indices = itertools.product(*(range(1, size + 1) for size in declaration.shape))
    return [f"{declaration.name}[{','.join(map(str, index))}]" for index in indices]


def spread(value: Value, declaration: Declaration) -> list[Value]:
    """Return one value for each element; a smaller value repeats, as with `each`."""
    size = int(np.prod(declaration.shape))
    shape = shape_of(value)
    if shape != declaration.shape[len(declaration.shape) - len(shape) :]:
        raise declaration.place.error(
            f"{declaration.name} has size {list(declaration.shape)}, but its value has size {list(shape)}."
        )
    items = scalars(value)
    return items * (size // len(items)) if items else []


class _Members(Mapping[str, Value]):
    """A record, connector or component, whose members are looked up when they are used."""

    def __init__(self, lookup: Callable[[str], Value], prefix: str, names: Collection[str]) -> None:
        self._lookup, self._prefix, self._names = lookup, prefix, names

    def __getitem__(self, name: str) -> Value:
        return self._lookup(f"{self._prefix}.{name}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._names)

    def __len__(self) -> int:
        return len(self._names)


@dataclass
class Symbols:
    flat: FlatModel
    evaluate: Callable[["Symbols", Expression, Place], Value]
    find_file: Callable[[str], Path]
    time: ca.SX = field(default_factory=lambda: ca.SX.sym("time"))
    parameters: dict[str, Parameter] = field(default_factory=dict)
    unknowns: dict[str, ca.SX] = field(default_factory=dict)
    derivatives: dict[str, ca.SX] = field(default_factory=dict)
    modes: dict[str, Mode] = field(default_factory=dict)
    delays: list[Delayed] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)
    events: Gathered = field(default_factory=Gathered)
    data_files: dict[str, Path] = field(default_factory=dict)
    warnings: dict[str, Place] = field(default_factory=dict)
    rounds: int = 0  # of the loops that have been unrolled
    open_rounds: float = math.inf  # that are left for loops whose end is not known yet

    def __post_init__(self) -> None:
        self._values: dict[str, Value] = {"time": self.time}
        self._pending: set[str] = set()
        self.members: dict[str, dict[str, None]] = defaultdict(dict)
        self._extents: dict[str, tuple[int, ...]] = {}
        count = sum(int(np.prod(each.shape)) for each in self.flat.declarations.values())
        limits.check_count(count, limits.MAX_VARIABLES, "variables", self.flat.place)
        self._inputs: set[str] = set()
        self._stepwise: set[str] = set()  # the variables that are declared as discrete, or are no Real
        for name in self.flat.declarations:
            parts = syntax.parts(name)
            for depth in range(1, len(parts) + 1):
                prefix = ".".join(parts[:depth])
                if depth < len(parts):
                    self.members[prefix][parts[depth].split("[")[0]] = None
                if prefix.endswith("]"):
                    stem, index = prefix[:-1].rsplit("[", 1)
                    self._extents[stem] = max(tuple(map(int, index.split(","))), self._extents.get(stem, ()))

    def lookup(self, name: str) -> Value:
        if name not in self._values:
            self._values[name] = self._resolve(name)
        return self._values[name]

    def _resolve(self, name: str) -> Value:
        if name in self.flat.declarations:
            return self._declare(self.flat.declarations[name])
        if name in self.flat.enumerations:
            return self.flat.enumerations[name]
        if (group := self.group(name, self.lookup)) is not None:
            return group
        stem, _, index = name.removesuffix("]").rpartition("[")
        if name.endswith("]") and index.replace(",", "").isdigit():
            return self.lookup(stem)[tuple(int(each) - 1 for each in index.split(","))]
        raise Unsupported(f'"{name}" is not declared. {suggest(name, self.flat.declarations)}')

    def group(self, name: str, lookup: Callable[[str], Value]) -> Value:
        """Return a record or an array whose parts are declared one by one, or else None."""
        if name in self.members:
            return _Members(lookup, name, self.members[name])
        if name not in self._extents:
            return None
        indices = itertools.product(*(range(1, size + 1) for size in self._extents[name]))
        return array(
            [lookup(f"{name}[{','.join(map(str, index))}]") for index in indices], self._extents[name]
        )

    def _declare(self, declaration: Declaration) -> Value:
        names = element_names(declaration)
        if declaration.kind in ("constant", "parameter"):
            return array(self._parameters(declaration, names), declaration.shape)
        if declaration.type == "String":
            raise declaration.place.error(
                f"{declaration.name} is a String that can change. Make it a parameter."
            )
        items = [ca.SX.sym(name) for name in names]
        if declaration.kind == "unknown":
            self.unknowns.update(zip(names, items, strict=True))
        else:
            self._inputs.update(names)
        self._stepwise.update(names if declaration.type != "Real" or declaration.is_discrete else ())
        return array(items, declaration.shape)

    def _parameters(self, declaration: Declaration, names: list[str]) -> list[Value]:
        """Give each free-standing parameter a symbol. A derived one is its expression in those."""
        if declaration.fixed and not all(declaration.fixed):
            self.parameters.update({name: Parameter(ca.SX.sym(name), None) for name in names})
            return [self.parameters[name].symbol for name in names]
        if declaration.name in self._pending:
            raise declaration.place.error(f"the value of {declaration.name} depends on itself.")
        self._pending.add(declaration.name)
        expression = declaration.binding or declaration.attributes.get("start")
        if expression is None:
            raise declaration.place.error(
                f"the parameter {declaration.name} has no value. Give it a default."
            )
        values = spread(self.evaluate(self, expression, declaration.place), declaration)
        if not all(map(self.is_parametric, values)):
            self.warn(
                declaration.bound_at or declaration.place,
                "a parameter is bound to what varies in time, and follows it. Other Modelica tools will "
                "refuse "
                "that: declare it as a variable or an input.",
            )
        if declaration.name in self.flat.structural:
            return [self.known(value, declaration.name) for value in values]
        if declaration.kind == "constant" or declaration.is_final or declaration.type == "String":
            return values
        for position, (name, value) in enumerate(zip(names, values, strict=True)):
            if not is_symbolic(value):
                self.parameters[name] = Parameter(ca.SX.sym(name), float(value))
                values[position] = self.parameters[name].symbol
        return values

    def is_parametric(self, value: Value) -> bool:
        return not is_symbolic(value) or all(each.name() in self.parameters for each in ca.symvar(value))

    def is_variable(self, value: Value) -> bool:
        return (
            is_symbolic(value)
            and value.is_symbolic()
            and (value.name() in self.unknowns or value.name() in self._inputs)
        )

    def is_boolean(self, value: Value) -> bool:
        if not is_symbolic(value):
            return isinstance(value, bool)
        declaration = self.flat.declarations.get(value.name()) if value.is_symbolic() else None
        return declaration is not None and declaration.type == "Boolean"

    def is_discrete(self, name: str) -> bool:
        return name in self._stepwise or name in self.events.switched

    def varies(self, name: str) -> bool:
        """Whether a symbol is a continuous unknown, or a derivative of one."""
        return name.startswith("der(") or (name in self.unknowns and not self.is_discrete(name))

    def rate(self, value: Value) -> Value:
        """Differentiate by time. What is held between events counts as constant."""
        moving, rates = [], []
        for each in ca.symvar(value) if is_symbolic(value) else ():
            name = each.name()
            if name.startswith("delay(") or (name in self._inputs and not self.is_discrete(name)):
                what = "a delayed signal" if name.startswith("delay(") else f"the input {name}"
                raise Unsupported(
                    f"the derivative of {what} is not known. Pass it through a first-order lag, and use "
                    f"the lag's state."
                )
            if name == "time" or self.varies(name):
                moving.append(each)
                rates.append(
                    1 if name == "time" else self.derivatives.setdefault(name, ca.SX.sym(f"der({name})"))
                )
        if len(moving) == 1 and value.is_symbolic():
            return rates[0]
        return ca.densify(ca.jtimes(value, column(moving), column(rates))) if moving else 0

    def warn(self, place: Place, text: str) -> None:
        """Each kind of warning is given once, for its first place."""
        self.warnings.setdefault(text, place)

    def data_file(self, name: str) -> Path:
        return self.data_files.setdefault(name, self.find_file(name))

    def default(self, value: Value) -> float | None:
        """Return a value at the parameters' defaults, or None if more than those decides it."""
        if not is_symbolic(value):
            return float(value)
        used = ca.symvar(value)
        if not self.is_parametric(value) or any(
            self.parameters[each.name()].default is None for each in used
        ):
            return None
        defaults = [self.parameters[each.name()].default for each in used]
        return float(ca.evalf(ca.substitute(value, column(used), column(defaults))))

    def known(self, value: Value, purpose: str) -> Value:
        """Return a value that shapes the model as a number, and fix the parameters behind it."""
        if isinstance(value, str):
            return value
        number = self.default(value)
        if number is None:
            raise Unsupported(f"{purpose} must be known before the run. Use constants or parameters for it.")
        for each in ca.symvar(value) if is_symbolic(value) else ():
            self.parameters[each.name()].structural = True
        return int(number) if number.is_integer() else number

    def hold(
        self, key: str, update: ca.SX, indicators: Callable[[ca.SX], list[ca.SX]], place: Place
    ) -> ca.SX:
        """Return the symbol that holds `update` between events; equal expressions share one."""
        if key not in self.modes:
            symbol = ca.SX.sym(f"mode({len(self.modes)})")
            self.modes[key] = Mode(symbol, update, indicators(symbol), place)
        return self.modes[key].symbol
