"""The symbols of a model while it is lowered, and what evaluating its expressions adds to them."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field

import casadi as ca
import numpy as np

from sluiceway.errors import suggest
from sluiceway.model.syntax import Declaration, Expression, FlatModel, Place
from sluiceway.model.values import Unsupported, Value, array, column, is_symbolic, scalars, shape_of

MAX_VARIABLES = 100_000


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

    def __init__(self, symbols: "Symbols", prefix: str) -> None:
        self._symbols = symbols
        self._prefix = prefix

    def __getitem__(self, name: str) -> Value:
        return self._symbols.lookup(f"{self._prefix}.{name}")

    def __iter__(self) -> Iterator[str]:
        return iter(self._symbols.members[self._prefix])

    def __len__(self) -> int:
        return len(self._symbols.members[self._prefix])


@dataclass
class Symbols:
    flat: FlatModel
    evaluate: Callable[["Symbols", Expression, Place], Value]
    time: ca.SX = field(default_factory=lambda: ca.SX.sym("time"))
    parameters: dict[str, Parameter] = field(default_factory=dict)
    unknowns: dict[str, ca.SX] = field(default_factory=dict)
    derivatives: dict[str, ca.SX] = field(default_factory=dict)
    modes: dict[str, Mode] = field(default_factory=dict)
    delays: list[Delayed] = field(default_factory=list)
    conditions: list[Condition] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._values: dict[str, Value] = {"time": self.time}
        self._pending: set[str] = set()
        self.members: dict[str, dict[str, None]] = defaultdict(dict)
        self._extents: dict[str, tuple[int, ...]] = {}
        count = sum(int(np.prod(each.shape)) for each in self.flat.declarations.values())
        if count > MAX_VARIABLES:
            raise self.flat.place.error(f"the model has {count} variables; the limit is {MAX_VARIABLES}.")
        for name in self.flat.declarations:
            parts = name.split(".")
            for depth in range(1, len(parts)):
                prefix = ".".join(parts[:depth])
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
        if name in self.members:
            return _Members(self, name)
        if name in self._extents:
            indices = itertools.product(*(range(1, size + 1) for size in self._extents[name]))
            items = [_Members(self, f"{name}[{','.join(map(str, index))}]") for index in indices]
            return array(items, self._extents[name])
        stem, _, index = name.removesuffix("]").rpartition("[")
        if name.endswith("]") and index.replace(",", "").isdigit():
            return self.lookup(stem)[tuple(int(each) - 1 for each in index.split(","))]
        raise Unsupported(f'"{name}" is not declared. {suggest(name, self.flat.declarations)}')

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
