"""What the grammar's rules for expressions and statements build."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from lark import Token

from sluiceway.model import syntax as s
from sluiceway.model.parsing.tokens import File

END = s.Name("end")  # the last index, within a subscript
LEFT_OUT = s.Builtin("a range that is left out", ())  # as in `for i loop`
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v"}


class _Named(NamedTuple):
    """An argument that is given by name."""

    name: str
    value: s.Expression


def unquoted(literal: str) -> str:
    """Return the text that a string literal stands for."""
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), literal[1:-1], flags=re.DOTALL)


def dotted(token: str) -> str:
    """Return a dotted name without the spaces and line breaks that may follow its dots."""
    return re.sub(r"\.\s+", ".", token) if " " in token or "\n" in token else str(token)


class Expressions:
    """Builds expressions and statements.

    Each public method is a rule of modelica.lark, and takes that rule's children. Every call becomes a
    `Call`, as only a lookup can tell which functions are built in.
    """

    file: File
    _latest_name = 0  # its position, which stands for that of a call

    def _place(self, token: Token) -> s.Place:
        return self.file.place(token.start_pos or 0)

    def nothing(self) -> None:
        return None

    def number(self, text: str) -> s.Expression:
        return s.Constant(int(text) if text.isdigit() else float(text))

    def string(self, text: str) -> s.Expression:
        return s.Constant(unquoted(text))

    def true(self) -> s.Expression:
        return s.Constant(True)

    def false(self) -> s.Expression:
        return s.Constant(False)

    def end(self) -> s.Expression:
        return END

    def plain_name(self, token: Token) -> s.Expression:
        self._latest_name = token.start_pos or 0
        return s.Name(dotted(token))

    def member(self, base: s.Expression, token: str) -> s.Expression:
        for name in s.parts(dotted(token)[1:]):
            base = s.Member(base, name)
        return base

    def index(self, base: s.Expression, subscripts: list[s.Expression | None]) -> s.Expression:
        return s.Index(base, subscripts)

    def binary(self, left: s.Expression, operator: str, right: s.Expression) -> s.Expression:
        return s.Builtin(str(operator), (left, right))

    def signed(self, sign: str, value: s.Expression) -> s.Expression:
        return s.Builtin("negate", (value,)) if "-" in sign else value

    def negation(self, value: s.Expression) -> s.Expression:
        return s.Builtin("not", (value,))

    def either(self, *sides: s.Expression) -> s.Expression:
        return s.Builtin("or", sides)

    def both(self, *sides: s.Expression) -> s.Expression:
        return s.Builtin("and", sides)

    def range(self, first: s.Expression, second: s.Expression, third: s.Expression | None) -> s.Expression:
        """Build `start:stop` or `start:step:stop`. The result always has a step."""
        if third is None:
            return s.Builtin(":", (first, s.Constant(1), second))
        return s.Builtin(":", (first, second, third))

    def conditional(self, _: Token, *parts: s.Expression) -> s.Expression:
        """Build an if-expression from conditions and values in turn, and last the value after `else`."""
        conditions = parts[:-1:2]
        values = parts[1::2]
        return s.Conditional(list(zip(conditions, values, strict=True)), parts[-1])

    def named(self, name: str, _: Token, value: s.Expression) -> _Named:
        return _Named(str(name), value)

    def call(self, function: s.Expression, arguments: Sequence[Any] | None) -> s.Expression:
        """Build a call. A function that is reached through an array of components keeps no subscripts."""
        positional = []
        named = {}
        for argument in arguments or ():
            if isinstance(argument, _Named):
                if argument.name in named:
                    raise self.file.place(self._latest_name).illegal(f"{argument.name} is given twice.")
                named[argument.name] = argument.value
            elif named:
                raise self.file.place(self._latest_name).illegal("named arguments must come last.")
            else:
                positional.append(argument)
        return s.Call(s.stem(function), positional, named)

    def derivative(self, arguments: Sequence[Any] | None) -> s.Expression:
        return self.call(s.Name("der"), arguments)

    def partial(self, _: Token, name: str, arguments: Sequence[Any] | None) -> s.Expression:
        """Build a function that is passed with some arguments bound, as in `function f(k=2)`."""
        return s.Builtin("function", (self.call(s.Name(dotted(name)), arguments),))

    def comprehension(self, element: s.Expression, _: Token, iterators: list[Any]) -> s.Expression:
        return s.Comprehension(element, iterators)

    def brackets(self, *items: s.Expression | None) -> s.Expression:
        """Build `(a)`, which is just a, or the outputs `(a, , b)`."""
        if len(items) == 1 and items[0] is not None:
            return items[0]
        return s.Outputs(items)

    def braces(self, items: list[s.Expression] | None) -> s.Expression:
        return s.Builtin("{}", items or [])

    def array_loop(self, element: s.Expression, word: Token, iterators: list[Any]) -> s.Expression:
        """Build `{a for i in b}`.

        It is wrapped, as a comprehension that is a bare argument is a reduction.
        """
        return s.Builtin("identical", (self.comprehension(element, word, iterators),))

    def row(self, *items: s.Expression) -> s.Expression:
        return s.Builtin("[,]", items)

    def matrix(self, *rows: s.Expression) -> s.Expression:
        return s.Builtin("[;]", rows)

    def iterator(self, name: str, values: s.Expression | None) -> tuple[str, s.Expression]:
        return str(name), values or LEFT_OUT

    def _listed(self, *items: object) -> list[object]:
        return list(items)

    subscripts = _listed
    items = _listed
    call_arguments = _listed
    iterators = _listed

    def clauses(self, *items: Any) -> list[s.Statement]:
        """Return the statements, without the description that follows each."""
        return list(items[::2])

    def branch(self, condition: s.Expression, body: list[s.Statement]) -> object:
        return condition, body

    def equality(self, left: s.Expression, sign: Token, right: s.Expression) -> s.Statement:
        """Build an assignment or an equation."""
        if sign == ":=":
            return s.Assign(left, right, self._place(sign))
        return s.Equation(left, right, self._place(sign))

    def bare_call(self, call: s.Expression) -> s.Statement:
        """Build a call that stands alone: an assert, a reinit, or an assignment to no outputs."""
        place = self.file.place(self._latest_name)
        if not isinstance(call, s.Call):
            raise self.file.syntax_error(self._latest_name, "an equation needs an equals sign")
        if call.function == "assert":
            by_position = zip(("condition", "message", "level"), call.arguments, strict=False)
            arguments = {**dict(by_position), **call.named}
            if "condition" in arguments and "message" in arguments:
                return s.Assert(arguments["condition"], arguments["message"], arguments.get("level"), place)
        if call.function == "reinit" and len(call.arguments) == 2:
            return s.Reinit(call.arguments[0], call.arguments[1], place)
        return s.Assign(s.Outputs(()), call, place)

    def jump(self, word: Token) -> s.Statement:
        return s.Jump("break" if word == "break" else "return", self._place(word))

    def if_clause(self, word: Token, *parts: Any) -> s.Statement:
        """Build an if-statement from its branches, and last the body after `else`, if there is one."""
        return s.If(parts[:-1], parts[-1] or (), self._place(word))

    def when_clause(self, word: Token, *branches: Any) -> s.Statement:
        return s.When(branches, self._place(word))

    def for_clause(self, word: Token, iterators: list[Any], body: list[s.Statement]) -> s.Statement:
        """Build a loop. Several iterators make loops within each other, with the first one outermost."""
        for name, values in reversed(iterators):
            body = [s.For(name, values, body, self._place(word))]
        return body[0]

    def while_clause(self, word: Token, condition: s.Expression, body: list[s.Statement]) -> s.Statement:
        return s.While(condition, body, self._place(word))
