"""Parsing a file's classes, with lark."""

import threading
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import lark
from lark import Token

from sluiceway import cache as build_cache
from sluiceway.model.parsing import tokens
from sluiceway.model.parsing.classes import Body, Class
from sluiceway.model.parsing.definitions import Definitions
from sluiceway.model.parsing.tokens import File

_GRAMMAR = Path(__file__).with_name("modelica.lark")
_LOCK = threading.RLock()  # The one builder knows one file at a time.


class ParsedFile(NamedTuple):
    """The classes at the top of a file, and the package that the file says they are `within`."""

    within: str
    classes: dict[str, Class]


class _Grammar(NamedTuple):
    """The parser, with the builder that it calls for each rule."""

    parser: lark.Lark
    builder: Definitions
    keywords: dict[str, str]  # the type of token for each word and sign that the grammar spells out


class _Rules:
    """Stands for the builder, so that a rule's children arrive as arguments and not as one list."""

    def __init__(self, builder: Definitions) -> None:
        self._builder = builder

    def __getattr__(self, rule: str) -> Callable[[list[object]], object]:
        method = getattr(self._builder, rule)
        return lambda children: method(*children)


class _ReadyTokens(lark.lexer.Lexer):
    """Stands for lark's lexer, and passes on the tokens that tokens.py has made."""

    def __init__(self, _: object) -> None:
        pass

    def lex(self, ready: Any) -> Iterator[Token]:  # type: ignore[override]
        yield from ready


def parse(file: File) -> ParsedFile:
    """Parse the headings of a file's classes. Their bodies are parsed when they are first used."""
    packed = tokens.packed(file, tokens.scan(file, _grammar().keywords))
    within, body = _parse(file, packed, "whole_file")
    for element in body.elements.values():
        if not isinstance(element, Class):
            raise file.syntax_error(element.position, f"{element.name} stands outside any class")
    return ParsedFile(within, body.elements)


def _parse_body(file: File, body_tokens: list[Token]) -> Body:
    body: Body = _parse(file, body_tokens, "body")
    return body


def _parse(file: File, file_tokens: list[Token], rule: str) -> Any:
    """Return what the builder makes of some tokens of a file, starting from one rule of the grammar."""
    grammar = _grammar()
    with _LOCK:
        grammar.builder.file = file
        try:
            return grammar.parser.parse(file_tokens, start=rule)
        except lark.UnexpectedToken as error:
            token = error.token
            cause = "the class ends too early" if token.type == "$END" else f"unexpected '{token}'"
            raise file.syntax_error(token.start_pos or 0, cause) from error


@cache
def _grammar() -> _Grammar:
    """Make the parser. Its tables take long to compute, so they are kept in the build cache."""
    text = _GRAMMAR.read_text(encoding="utf-8")
    builder = Definitions(_parse_body)

    def make_parser(tables: Path) -> lark.Lark:
        return lark.Lark(
            text,
            parser="lalr",
            lexer=_ReadyTokens,
            start=["whole_file", "body"],
            transformer=_Rules(builder),
            cache=str(tables),
        )

    tables = build_cache.entry(build_cache.digest(text, lark.__version__), "parser.lark", make_parser)
    parser = make_parser(tables)
    return _Grammar(parser, builder, {terminal.pattern.value: terminal.name for terminal in parser.terminals})
