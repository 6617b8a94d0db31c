"""What the grammar's rules for expressions and statements build. Each method is one rule."""

import re
from collections.abc import Sequence
from typing import Any, NamedTuple

from lark import Token

from sluiceway.model import syntax as s
from sluiceway.model.parsing.tokens import File

END = s.Name("end")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r", "a": "\a", "b": "\b", "f": "\f", "v": "\v"}


class _Named(NamedTuple):
    name: str
    value: s.Expression


def unquoted(literal: str) -> str:
    return re.sub(r"\\(.)", lambda match: _ESCAPES.get(match[1], match[1]), literal[1:-1], flags=re.DOTALL)


def dotted(token: str) -> str:
    return re.sub(r"\.\s+", ".", token) if " " in token or "\n" in token else str(token)


class Expressions:
    """Every call is a Call here: only a lookup can tell which are built in."""

    file: File
    _latest = 0  # the position of the last name

    def place(self, token: Token) -> s.Place:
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
        self._latest = token.start_pos or 0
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
        return s.Builtin(":", (first, s.Constant(1), second) if third is None else (first, second, third))

    def conditional(self, _: Token, *parts: s.Expression) -> s.Expression:
        return s.Conditional(list(zip(parts[:-1:2], parts[1::2], strict=True)), parts[-1])

    def named(self, name: str, _: Token, value: s.Expression) -> _Named:
        return _Named(str(name), value)

    def call(self, function: s.Expression, arguments: Sequence[Any] | None) -> s.Expression:
        """A function that is reached through an array of components keeps no subscripts."""
        named = dict(each for each in arguments or () if isinstance(each, _Named))
        return s.Call(
            s.stem(function), [each for each in arguments or () if not isinstance(each, _Named)], named
        )

    def derivative(self, arguments: Sequence[Any] | None) -> s.Expression:
        return self.call(s.Name("der"), arguments)

    def partial(self, _: Token, name: str, arguments: Sequence[Any] | None) -> s.Expression:
        return s.Builtin("function", (self.call(s.Name(dotted(name)), arguments),))

    def comprehension(self, element: s.Expression, _: Token, iterators: list[Any]) -> s.Expression:
        return s.Comprehension(element, iterators)

    def brackets(self, *items: s.Expression | None) -> s.Expression:
        return items[0] if len(items) == 1 and items[0] is not None else s.Outputs(items)

    def braces(self, items: list[s.Expression] | None) -> s.Expression:
        return s.Builtin("{}", items or [])

    def array_loop(self, element: s.Expression, word: Token, iterators: list[Any]) -> s.Expression:
        """Only a comprehension that stands bare in a call is a reduction."""
        return s.Builtin("identical", (self.comprehension(element, word, iterators),))

    def row(self, *items: s.Expression) -> s.Expression:
        return s.Builtin("[,]", items)

    def matrix(self, *rows: s.Expression) -> s.Expression:
        return s.Builtin("[;]", rows)

    def iterator(self, name: str, values: s.Expression | None) -> tuple[str, s.Expression]:
        return str(name), values or s.Builtin("a range that is left out", ())

    def _listed(self, *items: object) -> list[object]:
        return list(items)

    subscripts = items = call_arguments = iterators = _listed

    def clauses(self, *items: Any) -> list[s.Statement]:
        return list(items[::2])  # A description follows each.

    def branch(self, condition: s.Expression, body: list[s.Statement]) -> object:
        return condition, body

    def equality(self, left: s.Expression, sign: Token, right: s.Expression) -> s.Statement:
        if sign == ":=":
            return s.Assign(left, right, self.place(sign))
        return s.Equation(left, right, self.place(sign), {})

    def bare_call(self, call: s.Expression) -> s.Statement:
        place = self.file.place(self._latest)
        if not isinstance(call, s.Call):
            raise self.file.syntax_error(self._latest, "an equation needs an equals sign")
        given = dict(zip(("condition", "message", "level"), call.arguments, strict=False)) | dict(call.named)
        if call.function == "assert" and {"condition", "message"} <= given.keys():
            return s.Assert(given["condition"], given["message"], given.get("level"), place)
        if call.function == "reinit" and len(call.arguments) == 2:
            return s.Reinit(call.arguments[0], call.arguments[1], place)
        return s.Assign(s.Outputs(()), call, place)

    def jump(self, word: Token) -> s.Statement:
        return s.Jump("break" if word == "break" else "return", self.place(word))

    def if_clause(self, word: Token, *parts: Any) -> s.Statement:
        return s.If(parts[:-1], parts[-1] or (), self.place(word))

    def when_clause(self, word: Token, *branches: Any) -> s.Statement:
        return s.When(branches, self.place(word))

    def for_clause(self, word: Token, iterators: list[Any], body: list[s.Statement]) -> s.Statement:
        for name, values in reversed(iterators):
            body = [s.For(name, values, body, self.place(word))]
        return body[0]

    def while_clause(self, word: Token, condition: s.Expression, body: list[s.Statement]) -> s.Statement:
        return s.While(condition, body, self.place(word))
