"""Parsing the Base Modelica that omc writes, in which each flat name is one identifier in quotes."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from sluiceway.model import syntax as s
from sluiceway.model.parsing.classes import Class
from sluiceway.model.parsing.parser import parse
from sluiceway.model.parsing.tokens import IDENTIFIER, File

BUILT_IN_ENUMERATIONS = {
    "StateSelect": ("never", "avoid", "default", "prefer", "always"),
    "AssertionLevel": ("warning", "error"),
}

_STRING_OR_NAME = re.compile(r'"(?:[^"\\]++|\\.)*+"|' + f"(?='){IDENTIFIER}", re.DOTALL)
# A name in quotes whose subscripts are all numbers, such as 'tank[2].c[1]'.
_PLAIN_NAME = re.compile(r"'(?:[^'\\\[]|\\.|\[[\d,]+\])*'")
# One pair of square brackets with its content, or the text between such pairs.
_SUBSCRIPTS_OR_TEXT = re.compile(r"\[(?:[^\[\]]|\[[^\[\]]*\])*\]|[^\[]+")
_INNERMOST_SUBSCRIPTS = re.compile(r"\[([^\[\]]+)\]")
_LITERAL_IN_SUBSCRIPT = re.compile(r"\[[^\]]*(?:'\.'|false|true)")
_ENUMERATION = re.compile(r"^  type ('.*?') = enumeration\((.*)\);$", re.MULTILINE)
# omc 1.26 prints every statement but `break`.
_BREAK = re.compile(r"^( +)#UNKNOWN STATEMENT#;$", re.MULTILINE)


class BaseModelica(NamedTuple):
    """The content of omc's text. Its names have lost their quotes."""

    classes: dict[str, Class]  # the types, records and functions, and last the model
    ordinals: dict[str, int]  # of each enumeration's literals, by their full names


def parse_base_modelica(text: str) -> BaseModelica:
    """Parse the whole text, with the body of each class."""
    literals = {bare(name): re.findall(IDENTIFIER, listed) for name, listed in _ENUMERATION.findall(text)}
    ordinals = _ordinals(BUILT_IN_ENUMERATIONS) | _ordinals(literals)
    text = _BREAK.sub(r"\1break;", text)
    text = _with_numbered_subscripts(text, ordinals | {"false": 1, "true": 2})
    text = _STRING_OR_NAME.sub(_with_subscripts_outside, text)

    (package,) = parse(File(Path("Base Modelica"), text)).classes.values()
    elements = package.body.elements
    classes = {bare(name): element for name, element in elements.items() if isinstance(element, Class)}
    assert all(definition.body for definition in classes.values())  # This parses them.
    return BaseModelica(classes, ordinals)


def bare(name: str) -> str:
    """Return a dotted name without the quotes around its parts."""
    unquoted = (part[1:-1] if part[0] == "'" else part for part in s.parts(name))
    return ".".join(unquoted).replace("\\'", "'")


def _ordinals(enumerations: Mapping[str, Sequence[str]]) -> dict[str, int]:
    """Number the literals of each enumeration from 1."""
    return {
        f"{name}.{bare(literal)}": number
        for name, literals in enumerations.items()
        for number, literal in enumerate(literals, 1)
    }


def _with_numbered_subscripts(text: str, numbers: Mapping[str, int]) -> str:
    """Name the elements of an array over an enumeration or a Boolean by plain numbers."""
    if not _LITERAL_IN_SUBSCRIPT.search(text):
        return text

    def in_subscripts(match: re.Match[str]) -> str:
        items = [item.strip() for item in match[1].split(",")]
        numbered = [item if item.isdigit() else numbers.get(item and bare(item)) for item in items]
        return match[0] if None in numbered else f"[{','.join(map(str, numbered))}]"

    def in_name(match: re.Match[str]) -> str:
        is_string = match[0].startswith('"')
        return match[0] if is_string else _INNERMOST_SUBSCRIPTS.sub(in_subscripts, match[0])

    return _STRING_OR_NAME.sub(in_name, text)


def _with_subscripts_outside(match: re.Match[str]) -> str:
    """Move the computed subscripts of a name out of its quotes: write 'a['i'].b' as 'a'['i'].'b'."""
    text = match[0]
    if text.startswith('"') or _PLAIN_NAME.fullmatch(text):
        return text
    pieces = []
    for piece in _SUBSCRIPTS_OR_TEXT.findall(text[1:-1]):
        if piece.startswith("["):
            pieces.append(_STRING_OR_NAME.sub(_with_subscripts_outside, piece))
        elif piece.startswith("."):
            pieces.append(f".'{piece.lstrip('.')}'")
        else:
            pieces.append(f"'{piece}'")
    return "".join(pieces)
