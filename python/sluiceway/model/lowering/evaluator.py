"""Evaluating Modelica expressions into values: numbers where they are known, and CasADi elsewhere."""

from __future__ import annotations

import dataclasses
import functools
from collections.abc import Callable, Sequence

import numpy as np

from sluiceway.model import limits
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import event_operators
from sluiceway.model.lowering.builtins import FUNCTIONS, RELATIONS, SIZE_ARGUMENTS
from sluiceway.model.lowering.elements import array_name, element_of
from sluiceway.model.lowering.spot import Spot
from sluiceway.model.model import Consequence
from sluiceway.model.values import Unsupported, Value

_CLOCKED = ("Clock", "previous", "hold", "subSample", "superSample")
_WARNING_LEVEL = 1  # the number of AssertionLevel.warning


@dataclasses.dataclass(frozen=True)
class Evaluator(Spot):
    """A spot of a model at which expressions can be evaluated."""

    # This is `functions.call`. It is passed in, since running a function's body needs an Evaluator in turn.
    call: Callable[[Evaluator, str, list[Value], dict[str, Value]], Value] = dataclasses.field(kw_only=True)

    def value(self, expression: s.Expression) -> Value:
        """Evaluate an expression. A function with several outputs gives its first (Modelica §12.4.3)."""
        result = self.results(expression)
        return result[0] if isinstance(result, v.Results) else result

    def results(self, expression: s.Expression) -> Value:
        """Evaluate an expression, keeping all the outputs of a function call."""
        try:
            return self._evaluate(expression)
        except Unsupported as error:
            raise self.place.error(str(error)) from error

    def known(self, expression: s.Expression, purpose: str) -> Value:
        """Evaluate an expression that must be known before the run. `purpose` names it in the error."""
        try:
            return self.symbols.known(self.value(expression), purpose)
        except Unsupported as error:
            raise self.place.error(str(error)) from error

    def loop_values(self, expression: s.Expression) -> Value:
        """Evaluate the vector that a loop runs over, and count its rounds against the model's limit."""
        values = self.value(expression)
        self.symbols.unrolled_rounds += len(values)
        limits.check_count(
            self.symbols.unrolled_rounds, limits.MAX_ROUNDS, "or more rounds in its loops", self.place
        )
        return values

    def add_assert(self, statement: s.Assert) -> None:
        """Add the run-time check of an assert (Modelica §8.3.7). Its condition makes no events."""
        here = self.where(place=statement.place, makes_events=False)
        is_warning = statement.level is not None and here.known(statement.level, "a level") == _WARNING_LEVEL
        consequence = Consequence.WARNING if is_warning else Consequence.ERROR
        holds = here.value(statement.condition)
        _, where_it_fails = here.split(holds)
        if where_it_fails is not None:  # Only there is the message made, so its own checks apply only there.
            here.require(holds, where_it_fails.value(statement.message), consequence)

    def _evaluate(self, expression: s.Expression) -> Value:
        """Evaluate an expression according to its kind."""
        match expression:
            case s.Constant(value):
                return value
            case s.Name(name):
                return self._name(name)
            case s.Builtin(name, arguments):
                return self._builtin(name, arguments)
            case s.Call(function, arguments, named):
                by_name = {name: self.value(argument) for name, argument in named.items()}
                by_position = [self.value(argument) for argument in arguments]
                return self.call(self, function, by_position, by_name)
            case s.Conditional(branches, otherwise):
                return self._conditional(branches, otherwise)
            case s.Comprehension(element, iterators):
                return self._comprehension(element, iterators)
            case s.Index(base, subscripts):
                return self._subscripted(self.value(base), self.subscripts(subscripts))
            case s.Member(base, name):
                return _field(self.value(base), name)
        raise Unsupported("a list in brackets may only stand on the left of a function call.")

    def _name(self, name: str) -> Value:
        """Return the value of a name: from this spot's scope if it is there, and else from the model."""
        if name in self.scope:
            return self.scope[name]
        record, *fields = name.split(".")
        if record in self.scope:
            return functools.reduce(_field, fields, self.scope[record])
        if name.endswith("]") and array_name(name) in self.scope:
            return element_of(self.scope[array_name(name)], name)
        if self.scope and self.depth == 0 and name in self.symbols.composites:
            # An algorithm holds the elements and the fields that it assigns one by one.
            return self.symbols.composites.value(name, self._name)
        if name in self.symbols.flat.functions:
            return v.BoundFunction(name, {})
        return self.symbols.lookup(name)

    def _conditional(
        self, branches: Sequence[tuple[s.Expression, s.Expression]], otherwise: s.Expression
    ) -> Value:
        """Evaluate an if-expression (Modelica §3.6.5). A branch that is never taken is not evaluated."""
        if not branches:
            return self.results(otherwise)
        (test, expression), *later_branches = branches
        condition = self.value(test)
        if not v.is_symbolic(condition):
            return self.results(expression) if condition else self._conditional(later_branches, otherwise)
        yes = self._guarded(condition).results(expression)
        no = self._guarded(v.negation(condition))._conditional(later_branches, otherwise)
        return v.select(condition, yes, no)

    def _comprehension(self, element: s.Expression, iterators: Sequence[tuple[str, s.Expression]]) -> Value:
        """Evaluate an array constructor with iterators (Modelica §10.4.1)."""
        if not iterators:
            return self.value(element)
        *inner_iterators, (name, values) = iterators  # The last iterator is the first dimension.
        rows = []
        for value in self.loop_values(values):
            rows.append(self.with_variable(name, value)._comprehension(element, inner_iterators))
        return v.array(rows)

    def subscripts(self, subscripts: Sequence[s.Expression | None]) -> list[Value]:
        """Evaluate subscripts, each to an index or a vector of them. The colon stays None."""
        return [
            None if subscript is None else _map_array(self._as_index, self.value(subscript))
            for subscript in subscripts
        ]

    def _as_index(self, value: Value) -> Value:
        """Return a scalar as an index, which is a plain number unless it depends on the run."""
        if self.symbols.is_boolean(value):
            value = value + 1  # false comes first (Modelica §10.5.1)
        if self.symbols.default(value) is None:
            return value
        return self.symbols.known(value, "an index")

    def _subscripted(self, base: Value, subscripts: Sequence[Value]) -> Value:
        """Return an element or a slice of an array (Modelica §10.5).

        An index that depends on the run becomes a chain of choices among all the elements.
        """
        if not subscripts:
            return base
        if not v.shape_of(base):
            raise Unsupported("there are more subscripts than dimensions.")
        index, *rest = subscripts
        if index is None or v.shape_of(index):
            positions = range(1, len(base) + 1) if index is None else index
            return v.array([self._subscripted(base, [position, *rest]) for position in positions])
        if not self.check_index(index, len(base)):
            index = 1  # Never used: the check stops any run that gets here.
        if not v.is_symbolic(index):
            return self._subscripted(base[index - 1], rest)
        result = self._subscripted(base[0], rest)
        for position in range(2, len(base) + 1):
            result = v.select(index == position, self._subscripted(base[position - 1], rest), result)
        return result

    def check_index(self, index: Value, size: int) -> bool:
        """Check an index at once if possible, and otherwise when the model runs.

        Return False for an index that is certainly outside, at a spot that the run may never reach.
        """
        is_inside = v.both(index >= 1, index <= size)
        if is_inside is False and (not v.is_symbolic(self.guard) or size == 0):
            raise Unsupported(f"the index {index} is outside an array of size {size}.")
        self.require(is_inside, f"an index is outside an array of size {size}")
        return is_inside is not False

    def _builtin(self, name: str, expressions: Sequence[s.Expression]) -> Value:
        """Evaluate an operator or a built-in function (Modelica §3.7).

        The special forms come first: they do not evaluate their arguments, or not in the usual way.
        """
        if name in _CLOCKED:
            raise Unsupported(f"{name}() is not supported. Write clocked parts with when sample().")
        if name == "terminate":  # Modelica §8.3.8
            self.require(False, self.value(expressions[0]), Consequence.END)
            return v.Results()
        if name == "function":
            return self._bound_function(expressions[0])
        if name in ("pre", "edge", "change"):
            return self._with_previous(name, expressions[0])
        if name == "terminal":
            self.symbols.warn(
                self.place, "terminal() is always false here, as an FMU is not told of its end."
            )
            return False
        if name == "initial":
            return self.symbols.events.initial
        if name in ("noEvent", "smooth"):
            return self.where(makes_events=False).value(expressions[-1])
        if name in ("and", "or"):
            return self._short_circuit(name, *expressions)

        arguments = [self.value(expression) for expression in expressions]
        if name == "sum" and isinstance(expressions[0], s.Comprehension):
            # The iterators give the first dimensions. Any others are those of the terms.
            term_shape = arguments[0].shape[len(expressions[0].iterators) :]
            if term_shape:
                terms = arguments[0].reshape(-1, *term_shape)
                return functools.reduce(FUNCTIONS["+"], terms)
        return self._applied(name, arguments)

    def _bound_function(self, call: s.Expression) -> v.BoundFunction:
        """Evaluate a function that is passed as an argument, with the inputs that it binds (§12.4.2.1)."""
        assert isinstance(call, s.Call)
        function = self.scope.get(call.function, v.BoundFunction(call.function, {}))
        bound = {name: self.value(argument) for name, argument in call.named.items()}
        return v.BoundFunction(function.name, {**function.bound, **bound})

    def _applied(self, name: str, arguments: list[Value]) -> Value:
        """Apply an operator or a built-in function to the values of its arguments."""
        if name in (*RELATIONS, "==", "<>") and any(isinstance(item, v.Message) for item in arguments):
            arguments = [self.symbols.known(text, "a text that is compared") for text in arguments]
        if name in RELATIONS:
            return v.elementwise(functools.partial(event_operators.relation, self, name), *arguments)
        if name in event_operators.ROUNDINGS:
            return v.elementwise(functools.partial(event_operators.rounding, self, name), *arguments)
        if name == "der":
            return v.elementwise(self.symbols.time_derivative, *arguments)
        if name == "delay":
            return v.elementwise(functools.partial(event_operators.delay, self), *arguments)
        if name == "sample" and len(arguments) == 2:  # With one argument, it is the clocked operator.
            return event_operators.sample(self, *arguments)
        if name not in FUNCTIONS:
            raise Unsupported(f"the built-in function {name}() is not supported.")
        if name in SIZE_ARGUMENTS:
            sizes = SIZE_ARGUMENTS[name]
            arguments[sizes] = [self.symbols.known(size, "a size or a range") for size in arguments[sizes]]
        return FUNCTIONS[name](*arguments)

    def _with_previous(self, name: str, expression: s.Expression) -> Value:
        """Evaluate pre(), edge() or change() of a variable (Modelica §3.7.5)."""
        # In an algorithm the scope may hold a new value of the variable, but pre() needs its symbol.
        declarations = self.symbols.flat.declarations
        iterators = {key: value for key, value in self.scope.items() if key not in declarations}
        variable = self.where(scope=iterators).value(expression)
        previous = v.elementwise(functools.partial(event_operators.pre, self), variable)
        if name == "pre":
            return previous
        present = self.value(expression)
        if name == "change":
            return FUNCTIONS["<>"](present, previous)
        return FUNCTIONS["and"](present, FUNCTIONS["not"](previous))

    def _short_circuit(self, name: str, left: s.Expression, right: s.Expression) -> Value:
        """Evaluate `and` or `or`.

        The right side is skipped where the left decides, as `i <= n and x[i] > 0` needs.
        """
        first = self.value(left)
        if (name == "or" and first is True) or (name == "and" and first is False):
            return first
        return FUNCTIONS[name](first, self.value(right))


def _map_array(function: Callable[[Value], Value], value: Value) -> Value:
    """Apply a function to each element of an array, or else to the value itself. It may return arrays."""
    if isinstance(value, np.ndarray):
        return v.array([_map_array(function, row) for row in value])
    return function(value)


def _field(value: Value, name: str) -> Value:
    """Return a field of a record, or that field of each record in an array (Modelica §10.6.9)."""
    return _map_array(lambda record: record[name], value)
