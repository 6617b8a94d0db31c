"""Modelica text to the tokens of modelica.lark."""

import bisect
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path

from lark import Token

from sluiceway.model.syntax import Place

MAX_NESTING = 100

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_COMMENT = r"//[^\n]*|/\*.*?\*/"
# omc writes a computed subscript inside the quotes, as in 'x['i' + 1]'.
_QUOTED = r"'(?:[^'\\\[\n]++|\\.|\[(?:[^\[\]\n]++|\[[^\[\]\n]*\])*+\]|\[)*+'"
IDENTIFIER = rf"(?:[A-Za-z_]\w*|{_QUOTED})"
_TOKEN = re.compile(
    rf"""(?:\s++|{_COMMENT})*+(?:
    (?P<NUMBER>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?) | (?P<STRING>{_STRING})
    | (?P<pair>end\s+(?:if|for|while|when)\b|initial\s+(?:equation|algorithm)\b)
    | (?P<NAME>{IDENTIFIER}(?:\.\s*{IDENTIFIER})*) | (?P<MEMBER>(?:\.\s*{IDENTIFIER})+)
    | (?P<sign>\.?[-+*/^]|[<>=:]=|<>|\S) | \Z)""",
    re.DOTALL | re.VERBOSE,
)
_BRACKET = re.compile(rf"{_STRING}|{_COMMENT}|'(?:[^'\\\n]|\\.)*'|[()]", re.DOTALL)
_GROUPS = {
    "PREFIX": "redeclare final inner outer replaceable each flow stream discrete parameter constant input "
    "output encapsulated partial expandable pure impure operator",
    "KIND": "class model record block connector type package function",
    "ADD": "+ - .+ .-",
    "MULTIPLY": "* / .* ./",
    "POWER": "^ .^",
    "RELATION": "< <= > >= == <>",
    "EQUALS": "= :=",
    "SECTION": "equation algorithm",
    "JUMP": "break return",
    **{word.upper(): word for word in ("if", "for", "while", "when")},
}
_TYPES = {word: name for name, words in _GROUPS.items() for word in words.split()}


class File:
    """A source file's text. Positions in it count characters."""

    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text

    @cached_property
    def _line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]

    def place(self, position: int) -> Place:
        return Place(str(self.path), bisect.bisect_left(self._line_ends, position) + 1)

    def syntax_error(self, position: int, cause: str) -> Exception:
        return self.place(position).error(
            f"syntax error: {cause}. Look there and just before, often for a ';'."
        )

    def value_end(self, start: int) -> int:
        """Return where the expression that begins at `start` ends."""
        depth = 0
        for match in _TOKEN.finditer(self.text, start):
            sign = match["sign"] or " "
            depth += (sign in "([{") - (sign in ")]}")
            if depth < 0 or (depth == 0 and sign in ",;"):
                return match.start("sign")
        return len(self.text)


def scan(file: File, keywords: Mapping[str, str]) -> Iterator[Token]:
    """Yield the tokens, without comments and annotations. `keywords` gives the grammar's own names."""
    text, position, types = file.text, 0, {**keywords, **_TYPES}
    while (match := _TOKEN.match(text, position)) and (group := match.lastgroup):
        word, start, position = match[group], match.start(group), match.end()
        if word == "annotation":
            position = _closing(file, position)
        elif group == "pair":
            first, second = word.split()
            kind = f"_END_{second.upper()}" if first == "end" else "SECTION"
            yield Token(kind, f"{first} {second}", start)
        elif group == "sign" and word not in types:
            raise file.syntax_error(start, f"unexpected {word!r}")
        else:
            yield Token(types.get(word, group), word, start)


def _closing(file: File, start: int) -> int:
    depth = 0
    for match in _BRACKET.finditer(file.text, start):
        depth += (match[0] == "(") - (match[0] == ")")
        if depth <= 0:
            return match.end()
    raise file.syntax_error(start, "this annotation is never closed")


def packed(file: File, tokens: Iterator[Token]) -> list[Token]:
    """Return the tokens, with the body of each long class as one, whose value is its tokens and its end."""
    outer: list[tuple[list[Token], Token]] = []
    here: list[Token] = []
    depth = 0
    for token in tokens:
        depth += (token.type in ("LPAR", "LSQB", "LBRACE")) - (token.type in ("RPAR", "RSQB", "RBRACE"))
        if depth > MAX_NESTING:
            raise file.place(token.start_pos or 0).error(
                f"brackets nest more than {MAX_NESTING} deep. Split the expression."
            )
        if token.type == "NAME" and here and here[-1] == "operator":
            here[-1].type = "KIND"
        if depth == (token.type == "LPAR") and token.type != "EQUALS" and _opens_class(here):
            outer.append((here, here[-1]))
            here = []
        if token.type == "NAME" and outer and here and here[-1] == "end":
            body, (here, name) = here[:-1], outer.pop()
            if token != name:
                raise file.syntax_error(token.start_pos or 0, f"{name} ends with the name {token}")
            here.append(Token("BODY", "", name.start_pos))
            here[-1].value = body, token.start_pos
        else:
            here.append(token)
    if outer:
        raise file.syntax_error(len(file.text.rstrip()), f"there is no 'end {outer[-1][1]};'")
    return here


def _opens_class(before: list[Token]) -> bool:
    if len(before) < 2 or before[-1].type != "NAME":
        return False
    return before[-2].type == "KIND" or (
        before[-2] == "extends" and before[-3:-2] != [] and before[-3].type == "KIND"
    )
