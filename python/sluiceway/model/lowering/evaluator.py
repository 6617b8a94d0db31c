"""Evaluating Modelica expressions into CasADi."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np

from sluiceway.model import limits
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering.builtins import FUNCTIONS, RELATIONS, SIZE_ARGUMENTS
from sluiceway.model.lowering.memory import StateJump
from sluiceway.model.lowering.symbols import Condition, Delayed, Symbols
from sluiceway.model.values import Unsupported, Value

_ROUNDINGS = ("floor", "ceil", "integer", "div", "mod", "rem")
_REFUSED = {
    "terminate": "To stop a run, use assert.",
    **dict.fromkeys(
        ("Clock", "previous", "hold", "subSample", "superSample"), "Write clocked parts with when sample()."
    ),
}
_WARNING_LEVEL = 1


@dataclasses.dataclass(frozen=True)
class Evaluator:
    """Evaluates expressions at one spot of a model."""

    symbols: Symbols
    call: Callable[[Evaluator, str, list[Value], dict[str, Value]], Value]
    place: s.Place
    scope: Mapping[str, Value] = dataclasses.field(default_factory=dict)
    guard: Value = True  # the condition under which this spot is reached
    events: bool = True  # false inside functions and noEvent
    depth: int = 0  # of function calls
    is_in_when: bool = False

    def where(self, **changes: Value) -> Evaluator:
        return dataclasses.replace(self, **changes)

    def value(self, expression: s.Expression) -> Value:
        result = self.results(expression)
        return result[0] if isinstance(result, v.Results) else result

    def results(self, expression: s.Expression) -> Value:
        """Evaluate an expression, keeping all the outputs of a function call."""
        try:
            return self._evaluate(expression)
        except Unsupported as error:
            raise self.place.error(str(error)) from error

    def known(self, expression: s.Expression, purpose: str) -> Value:
        try:
            return self.symbols.known(self.value(expression), purpose)
        except Unsupported as error:
            raise self.place.error(str(error)) from error

    def require(self, holds: Value, message: Value, is_warning: bool = False) -> None:
        """Add a run-time check, which applies only where this spot is reached."""
        holds = v.either(v.negation(self.guard), holds)
        if v.is_symbolic(holds) or not holds:
            self.symbols.conditions.append(Condition(holds, message, is_warning, self.place, self.is_in_when))

    def check(self, statement: s.Assert) -> None:
        here = self.where(place=statement.place, events=False)
        is_warning = statement.level is not None and here.known(statement.level, "a level") == _WARNING_LEVEL
        here.require(here.value(statement.condition), here.value(statement.message), is_warning)

    def _evaluate(self, expression: s.Expression) -> Value:
        match expression:
            case s.Constant(value):
                return value
            case s.Name(name):
                return self._name(name)
            case s.Builtin(name, arguments):
                return self._builtin(name, arguments)
            case s.Call(function, arguments, named):
                keywords = {name: self.value(argument) for name, argument in named.items()}
                return self.call(self, function, [self.value(argument) for argument in arguments], keywords)
            case s.Conditional(branches, otherwise):
                return self._conditional(branches, otherwise)
            case s.Comprehension(element, iterators):
                return self._comprehension(element, iterators)
            case s.Index(base, subscripts):
                return self.index(self.value(base), self.subscripts(subscripts))
            case s.Member(base, name):
                return _member(self.value(base), name)
        raise Unsupported("a list in brackets may only stand on the left of a function call.")

    def _name(self, name: str) -> Value:
        if name in self.scope:
            return self.scope[name]
        head, *members = name.split(".")
        if head in self.scope:
            return functools.reduce(_member, members, self.scope[head])
        whole = name[: name.rfind("[")] if name.endswith("]") else ""
        if whole in self.scope:
            return self.scope[whole][tuple(int(each) - 1 for each in name[len(whole) + 1 : -1].split(","))]
        if self.scope and self.depth == 0 and (group := self.symbols.group(name, self._name)) is not None:
            return group  # An algorithm holds the elements and the fields that it assigns one by one.
        if name in self.symbols.flat.functions:
            return name  # A function passed as an argument.
        return self.symbols.lookup(name)

    def _conditional(
        self, branches: Sequence[tuple[s.Expression, s.Expression]], otherwise: s.Expression
    ) -> Value:
        if not branches:
            return self.results(otherwise)
        condition = self.value(branches[0][0])
        if not v.is_symbolic(condition):
            return self.results(branches[0][1]) if condition else self._conditional(branches[1:], otherwise)
        yes = self.where(guard=v.both(self.guard, condition)).results(branches[0][1])
        no = self.where(guard=v.both(self.guard, v.negation(condition)))._conditional(branches[1:], otherwise)
        return v.select(condition, yes, no)

    def _comprehension(self, element: s.Expression, iterators: Sequence[tuple[str, s.Expression]]) -> Value:
        if not iterators:
            return self.value(element)
        name, values = iterators[-1]  # The last iterator is the first dimension.
        spots = (self.where(scope={**self.scope, name: each}) for each in self.rounds(values))
        return v.array([spot._comprehension(element, iterators[:-1]) for spot in spots])

    def rounds(self, values: s.Expression) -> Value:
        """Return what a loop runs over."""
        items = self.value(values)
        self.symbols.rounds += len(items)
        limits.check_count(self.symbols.rounds, limits.MAX_ROUNDS, "or more rounds in its loops", self.place)
        return items

    def subscripts(self, subscripts: Sequence[s.Expression | None]) -> list[Value]:
        def fix(index: Value) -> Value:
            if self.symbols.is_boolean(index):
                index = index + 1
            return self.symbols.known(index, "an index") if self.symbols.default(index) is not None else index

        return [None if each is None else _apply(fix, self.value(each)) for each in subscripts]

    def index(self, base: Value, subscripts: Sequence[Value]) -> Value:
        if not subscripts:
            return base
        if not v.shape_of(base):
            raise Unsupported("there are more subscripts than dimensions.")
        first, rest = subscripts[0], subscripts[1:]
        if first is None or v.shape_of(first):
            chosen = range(1, len(base) + 1) if first is None else first
            return v.array([self.index(base, [each, *rest]) for each in chosen])
        if not self.in_range(first, len(base)):
            first = 1  # Never used: the check stops any run that gets here.
        if not v.is_symbolic(first):
            return self.index(base[first - 1], rest)
        result = self.index(base[0], rest)
        for position in range(2, len(base) + 1):
            result = v.select(first == position, self.index(base[position - 1], rest), result)
        return result

    def in_range(self, index: Value, size: int) -> bool:
        """Check an index now if possible, and otherwise when the model runs."""
        inside = v.both(index >= 1, index <= size)
        if inside is False and (not v.is_symbolic(self.guard) or size == 0):
            raise Unsupported(f"the index {index} is outside an array of size {size}.")
        self.require(inside, f"an index is outside an array of size {size}")
        return inside is not False

    def _builtin(self, name: str, expressions: Sequence[s.Expression]) -> Value:
        if name in _REFUSED:
            raise Unsupported(f"{name}() is not supported. {_REFUSED[name]}")
        if name in ("pre", "edge", "change"):
            return self._discrete(name, expressions[0])
        if name == "terminal":
            self.symbols.warn(
                self.place, "terminal() is always false here, as an FMU is not told of its end."
            )
            return False
        if name == "initial":
            return self.symbols.events.initial
        if name == "sample" and len(expressions) == 2:
            return self._sample(*map(self.value, expressions))
        if name in ("noEvent", "smooth"):
            return self.where(events=False).value(expressions[-1])
        if name in ("and", "or"):
            return self._logic(name, *expressions)
        arguments = [self.value(each) for each in expressions]
        if name in RELATIONS:
            return v.elementwise(functools.partial(self._relation, name), *arguments)
        if name in _ROUNDINGS:
            return v.elementwise(functools.partial(self._rounding, name), *arguments)
        if name in ("der", "delay"):
            return v.elementwise(self.symbols.rate if name == "der" else self._delay, *arguments)
        if name not in FUNCTIONS:
            raise Unsupported(f"the built-in function {name}() is not supported.")
        if name == "sum" and isinstance(loop := expressions[0], s.Comprehension):
            terms = arguments[0].reshape(-1, *arguments[0].shape[len(loop.iterators) :])
            if terms.ndim > 1 and self.symbols.flat.front_end == "rumoca":
                raise Unsupported(
                    "rumoca cannot tell a sum of arrays from that of their elements. Use a for-loop."
                )
            if terms.ndim > 1:
                return functools.reduce(FUNCTIONS["+"], terms)
        sizes = SIZE_ARGUMENTS.get(name, slice(0))
        arguments[sizes] = [self.symbols.known(each, "a size or a range") for each in arguments[sizes]]
        return FUNCTIONS[name](*arguments)

    def _logic(self, name: str, left: s.Expression, right: s.Expression) -> Value:
        """Skip the right side where the left decides, as `i <= n and x[i] > 0` needs."""
        first = self.value(left)
        if isinstance(first, bool) and first == (name == "or"):
            return first
        return FUNCTIONS[name](first, self.value(right))

    def _makes_events(self, value: Value) -> bool:
        return self.events and not self.symbols.is_parametric(value)

    def _relation(self, name: str, left: Value, right: Value) -> Value:
        literal = RELATIONS[name](left, right)
        if not self._makes_events(literal):
            return literal
        margin = left - right if name.startswith(">") else right - left
        return self.symbols.hold(
            literal.serialize(), literal, lambda held: [(2 * held - 1) * margin], self.place
        )

    def _floor(self, value: Value) -> Value:
        literal = v.settled(ca.floor(ca.SX(value)))
        if not self._makes_events(literal):
            return literal
        return self.symbols.hold(
            literal.serialize(), literal, lambda held: [value - held, held + 1 - value], self.place
        )

    def _rounding(self, name: str, value: Value, divisor: Value = 1) -> Value:
        quotient = FUNCTIONS["/"](value, divisor)
        if name == "ceil":
            return -self._floor(-value)
        whole = self._floor(quotient)
        if name in ("div", "rem"):
            whole = v.select(whole >= 0, whole, -self._floor(-quotient))
        return value - whole * divisor if name in ("mod", "rem") else whole

    def _pre(self, value: Value) -> Value:
        if self.symbols.is_parametric(value):
            return value
        if not self.symbols.is_variable(value):
            raise Unsupported("pre(), edge() and change() take a variable, not an expression.")
        return self.symbols.events.pre(value, self.place)

    def _discrete(self, name: str, expression: s.Expression) -> Value:
        """In an algorithm, the variable itself may hold a new value by now."""
        iterators = {
            key: each for key, each in self.scope.items() if key not in self.symbols.flat.declarations
        }
        before = v.elementwise(self._pre, self.where(scope=iterators).value(expression))
        if name == "pre":
            return before
        now = self.value(expression)
        return (
            FUNCTIONS["<>"](now, before)
            if name == "change"
            else FUNCTIONS["and"](now, FUNCTIONS["not"](before))
        )

    def _sample(self, first: Value, interval: Value) -> Value:
        """True while the number of the present interval is above the one that is remembered."""
        symbols, timed = self.symbols, self.where(events=True)
        if not (symbols.is_parametric(first) and symbols.is_parametric(interval)):
            raise Unsupported("sample() needs a start and an interval that are parameters.")
        self.require(interval > 0, "the interval of sample() must be above zero")
        elapsed = (symbols.time - first) / interval
        # A start within the first interval is only a phase, so sampling goes on while a system settles.
        is_phase = v.both(first >= 0, first < interval)
        is_begun = v.either(is_phase, timed._relation(">=", symbols.time, first))
        number = timed._floor(v.select(is_begun, elapsed, -0.5))
        before = ca.ceil(elapsed - 1e-12) - 1
        # A sample at the very start comes after the initialisation.
        passed = v.select(symbols.events.initial, v.select(is_phase, before, ca.fmax(before, -1)), number)
        return v.both(v.negation(symbols.events.initial), number > symbols.events.before(passed, self.place))

    def when_branches(self, clause: s.When) -> list[tuple[Value, Evaluator, Sequence[s.Statement]]]:
        """For each branch: whether one of its conditions rises, the spot inside it, and its body."""
        branches, is_open = [], True
        for condition, body in clause.branches:
            rises = False
            for each in v.scalars(self.value(condition)):
                rises = v.either(rises, self.symbols.events.rises(each, _has_initial(condition), self.place))
            guard = v.both(self.guard, v.both(is_open, rises))
            branches.append((rises, self.where(guard=guard, events=False, is_in_when=True), body))
            is_open = v.both(is_open, v.negation(rises))
        return branches

    def reinit(self, target: s.Expression, expression: s.Expression) -> None:
        if not self.is_in_when:
            raise Unsupported("reinit() must stand in a when-clause.")
        is_due = v.both(self.guard, v.negation(self.symbols.events.initial))
        for state, value in zip(
            v.scalars(self.value(target)), v.scalars(self.value(expression)), strict=True
        ):
            if not self.symbols.is_variable(state):
                raise Unsupported("reinit() takes a state, not an expression.")
            self.symbols.events.jumps.append(StateJump(state.name(), value, is_due, self.place))

    def split(self, holds: Value) -> tuple[Evaluator | None, Evaluator | None]:
        """Return the spots where a condition holds and where it does not; None if one is never reached."""
        if not v.is_symbolic(holds):
            return (self, None) if holds else (None, self)
        return self.where(guard=v.both(self.guard, holds)), self.where(
            guard=v.both(self.guard, v.negation(holds))
        )

    def _delay(self, signal: Value, time: Value, longest: Value = None) -> Value:
        longest = time if longest is None else longest
        if not self.symbols.is_parametric(longest):
            raise Unsupported("a delay whose time varies needs a fixed maximum, as delay(x, time, maximum).")
        if not v.is_symbolic(time) and time == 0:
            return signal
        symbol = ca.SX.sym(f"delay({len(self.symbols.delays)})")
        self.symbols.delays.append(Delayed(symbol, signal, time, longest, self.place))
        return symbol


def _has_initial(condition: s.Expression) -> bool:
    match condition:
        case s.Builtin("{}" | "or", parts):
            return any(map(_has_initial, parts))
    return isinstance(condition, s.Builtin) and condition.name == "initial"


def _apply(function: Callable[[Value], Value], value: Value) -> Value:
    if isinstance(value, np.ndarray):
        return v.array([_apply(function, each) for each in value])
    return function(value)


def _member(value: Value, name: str) -> Value:
    return _apply(lambda record: record[name], value)
