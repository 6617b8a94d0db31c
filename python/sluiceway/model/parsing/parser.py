"""Parsing a file's classes, with lark."""

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

import lark
from lark import Token

from sluiceway import cache as builds
from sluiceway.model import syntax as s
from sluiceway.model.parsing import tokens
from sluiceway.model.parsing.classes import Body, Class, ComponentClause, Dimensions, Modifier
from sluiceway.model.parsing.expressions import Expressions, dotted, unquoted
from sluiceway.model.parsing.tokens import File

_GRAMMAR = Path(__file__).with_name("modelica.lark")
_LOCK = threading.RLock()  # The one builder knows one file at a time.

Prefixes = frozenset[str]


def _merge(target: Modifier, other: Modifier) -> Modifier:
    """`a.b = 1, a.c = 2` is one modifier of a."""
    for name, child in other.children.items():
        target.children[name] = _merge(target.children[name], child) if name in target.children else child
    if other.value is not None:
        target.value, target.position = other.value, other.position
    target.redeclared = target.redeclared or other.redeclared
    return target


class _Builder(Expressions):
    """The rules for classes. An element is the part of a body that it adds."""

    def prefixes(self, *words: str) -> Prefixes:
        return frozenset(map(str, words))

    def strings(self, *parts: str) -> str:
        return "".join(map(unquoted, parts[::2]))

    def modification(self, arguments: Modifier | None, sign: Token | None, value: Any) -> Modifier:
        return Modifier(arguments.children if arguments else {}, value, sign.start_pos or 0 if sign else 0)

    def arguments(self, *each: Modifier) -> Modifier:
        merged = Modifier()
        for modifier in each:
            _merge(merged, modifier)
        return merged

    def modified(self, _: Prefixes, name: str, modifier: Modifier, __: str) -> Modifier:
        for part in reversed(s.parts(dotted(name))):
            modifier = Modifier({part: modifier})
        return modifier

    def redeclared_class(self, new: Class, constraint: Modifier | None) -> Modifier:
        new.constraint = constraint
        return Modifier({new.name: Modifier(redeclared=new)})

    def redeclared_component(self, prefixes: Prefixes, kind: str, *rest: Any) -> Modifier:
        (new,) = self.components(prefixes, kind, rest[0], [rest[1]], rest[2]).elements.values()
        return Modifier({new.name: Modifier(redeclared=new)})

    def constraint(self, _: str, arguments: Modifier | None, __: str) -> Modifier:
        return arguments or Modifier()

    def declaration(
        self, name: Token, sizes: Dimensions | None, modifier: Modifier, _: Token, condition: Any, text: str
    ) -> ComponentClause:
        return ComponentClause(
            str(name), "", sizes or (), frozenset(), modifier, condition, text, name.start_pos or 0
        )

    def declarations(self, *each: ComponentClause) -> list[ComponentClause]:
        return list(each)

    def components(
        self,
        prefixes: Prefixes,
        kind: str,
        sizes: Dimensions | None,
        each: list[ComponentClause],
        constraint: Any,
    ) -> Body:
        for one in each:
            one.type, one.prefixes, one.constraint = dotted(kind), prefixes, constraint
            one.dimensions = (*one.dimensions, *(sizes or ()))
        return Body(elements={one.name: one for one in each})

    def _class(self, prefixes: Prefixes, kind: str, name: Token) -> Class:
        return Class(str(name), str(kind), prefixes, self.file, name.start_pos or 0, name.start_pos or 0)

    def long_class(self, prefixes: Prefixes, kind: str, name: Token, body: Token) -> Class:
        file, (inside, end) = self.file, body.value
        return replace(
            self._class(prefixes, kind, name), end=end, parse_body=lambda: _parse(file, inside, "body")
        )

    def class_extends(self, prefixes: Prefixes, kind: str, name: Token, body: Token) -> Class:
        plain = self.long_class(prefixes, kind, name, body)

        def parse_body() -> Body:
            found = plain.parse_body()
            found.bases[:0] = [] if found.bases[:1] and not found.bases[0][0] else [("", Modifier())]
            return found

        return replace(plain, parse_body=parse_body)

    def short_class(self, prefixes: Prefixes, kind: str, name: Token, _: Token, *rest: Any) -> Class:
        more, base, sizes, modifier, _ = rest
        plain = self._class(prefixes | more, kind, name)
        return replace(plain, base=dotted(base), dimensions=sizes or (), modifier=modifier or Modifier())

    def literals(self, *parts: str) -> list[str]:
        return list(map(str, parts[::2]))

    def enumeration(self, prefixes: Prefixes, kind: str, name: Token, *rest: Any) -> Class:
        return replace(self._class(prefixes, kind, name), literals=rest[1])

    def derived_function(self, prefixes: Prefixes, kind: str, name: Token, *_: object) -> Class:
        return self._class(prefixes, kind, name)

    def constrained(self, new: Class, constraint: Modifier | None) -> Body:
        new.constraint = constraint
        return Body(elements={new.name: new})

    def extends(self, name: str, arguments: Modifier | None) -> Body:
        return Body(bases=[(dotted(name), arguments or Modifier())])

    def import_as(self, alias: str, _: Token, name: str, __: str) -> Body:
        return Body(imports={str(alias): dotted(name)})

    def import_one(self, name: str, _: str) -> Body:
        return Body(imports={s.parts(dotted(name))[-1]: dotted(name)})

    def import_all(self, name: str, *_: object) -> Body:
        return Body(wildcards=[dotted(name)])

    def import_some(self, name: str, *members: str) -> Body:
        return Body(imports={str(each): f"{dotted(name)}.{each}" for each in members[:-1]})

    def public(self, *elements: Body | None) -> Body:
        whole = Body()
        for each in filter(None, elements):
            for name in each.elements.keys() & whole.elements.keys():
                raise self.file.place(each.elements[name].position).error(f"{name} is declared twice.")
            whole.elements |= each.elements
            whole.imports |= each.imports
            whole.bases += each.bases
            whole.wildcards += each.wildcards
            whole.sections += each.sections
            whole.external = each.external if whole.external is None else whole.external
        return whole

    def protected(self, *elements: Body | None) -> Body:
        whole = self.public(*elements)
        for each in whole.elements.values():
            each.prefixes |= {"protected"}
        return whole

    def section(self, keyword: str, clauses: list[s.Statement]) -> Body:
        return Body(sections=[(str(keyword), clauses)])

    def external(self, _: str | None, function: str | None) -> Body:
        return Body(external=function or "")

    def external_call(self, *parts: Any) -> str:
        return str(parts[-2])

    def body(self, arguments: Modifier | None, description: str, *elements: Body | None) -> Body:
        inherited = Body(bases=[("", arguments)]) if arguments else None
        return replace(self.public(inherited, *elements), description=description)

    def within(self, name: str | None) -> str:
        return dotted(name or "")

    def file_(self, within: str | None, *elements: Body | None) -> tuple[str, Body]:
        return within or "", self.public(*elements)


class _Rules:
    """Hands each rule's children to the builder as arguments."""

    def __init__(self) -> None:
        self.builder = _Builder()

    def __getattr__(self, rule: str) -> Any:
        method = getattr(self.builder, "file_" if rule == "file" else rule)
        return lambda children: method(*children)


class _Given(lark.lexer.Lexer):
    """The tokens are made beforehand."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, given: Any) -> Iterator[Token]:  # type: ignore[override]
        yield from given


@cache
def _parser() -> tuple[lark.Lark, _Builder, dict[str, str]]:
    grammar, rules = _GRAMMAR.read_text(encoding="utf-8"), _Rules()

    def make(tables: Path) -> lark.Lark:
        return lark.Lark(
            grammar, parser="lalr", lexer=_Given, start=["file", "body"], transformer=rules, cache=str(tables)
        )

    parser = make(builds.entry(builds.digest(grammar, lark.__version__), "parser.lark", make))
    return parser, rules.builder, {each.pattern.value: each.name for each in parser.terminals}


def _parse(file: File, given: list[Token], rule: str) -> Any:
    parser, builder, _ = _parser()
    with _LOCK:
        builder.file = file
        try:
            return parser.parse(given, start=rule)
        except lark.UnexpectedToken as error:
            found = (
                "the class ends too early" if error.token.type == "$END" else f"unexpected '{error.token}'"
            )
            raise file.syntax_error(error.token.start_pos or 0, found) from error


def parse(file: File) -> tuple[str, dict[str, Class]]:
    """Return the package that the file is `within`, and its classes."""
    within, body = _parse(file, tokens.packed(file, tokens.scan(file, _parser()[2])), "file")
    for each in body.elements.values():
        if not isinstance(each, Class):
            raise file.syntax_error(each.position, f"{each.name} stands outside any class")
    return within, body.elements
