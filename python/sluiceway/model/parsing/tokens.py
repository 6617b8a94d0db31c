"""Modelica text to the tokens of modelica.lark."""

import bisect
import re
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from lark import Token

from sluiceway.model.syntax import Place

MAX_NESTING = 100

_STRING = r'"(?:[^"\\]++|\\.)*+"'
_COMMENT = r"//[^\n]*|/\*.*?\*/"
# A name in quotes. omc writes a computed subscript inside them, with quotes of its own, as in 'x['i' + 1]'.
_QUOTED = r"'(?:[^'\\\[\n]++|\\.|\[(?:[^\[\]\n]++|\[[^\[\]\n]*\])*+\]|\[)*+'"
IDENTIFIER = rf"(?:[A-Za-z_]\w*|{_QUOTED})"

# The next token, after any spaces and comments. The name of the group that matches says what it is.
_TOKEN = re.compile(
    rf"""(?:\s++|{_COMMENT})*+
    (?: (?P<NUMBER> (?:\d+\.?\d*|\.\d+) (?:[eE][-+]?\d+)? )
      | (?P<STRING> {_STRING} )
      | (?P<pair>   end\s+(?:if|for|while|when)\b | initial\s+(?:equation|algorithm)\b )
      | (?P<NAME>   {IDENTIFIER} (?:\.\s*{IDENTIFIER})* )
      | (?P<MEMBER> (?:\.\s*{IDENTIFIER})+ )
      | (?P<sign>   \.?[-+*/^] | [<>=:]= | <> | \S )
      | \Z )""",
    re.DOTALL | re.VERBOSE,
)
# A round bracket, or anything within which a bracket does not count.
_BRACKET = re.compile(rf"{_STRING}|{_COMMENT}|'(?:[^'\\\n]|\\.)*'|[()]", re.DOTALL)

# The words and signs that the grammar knows by one name for a whole group.
_WORDS_BY_TYPE = {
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
    "EXTERNAL": "external",
    "IF": "if",
    "FOR": "for",
    "WHILE": "while",
    "WHEN": "when",
}
_TYPE_OF_WORD = {word: name for name, words in _WORDS_BY_TYPE.items() for word in words.split()}

# How each sign changes the depth of brackets.
_DEPTH_CHANGE = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}


class File:
    """A source file's text. Positions in it count characters."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text

    @cached_property
    def _line_ends(self) -> list[int]:
        return [match.start() for match in re.finditer("\n", self.text)]

    def place(self, position: int) -> Place:
        """Return the file and line of a position."""
        return Place(str(self.path), bisect.bisect_left(self._line_ends, position) + 1)

    def syntax_error(self, position: int, cause: str) -> Exception:
        """Return the error to raise for text that is no Modelica."""
        return self.place(position).error(
            f"syntax error: {cause}. Look there and just before, often for a ';'."
        )

    def flag_after(self, position: int, name: str) -> bool | None:
        """Return a Boolean in the annotation of the declaration at a position, or None if it has none."""
        if name not in self.text:
            return None
        match = re.compile(rf'(?:[^;"]|{_STRING})*?\b{name}\s*=\s*(true|false)').match(self.text, position)
        return None if match is None else match[1] == "true"

    def texts_after(self, position: int) -> tuple[dict[str, list[str]], int]:
        """Return the strings in the annotation of the clause at a position, and where that clause ends.

        They are literals, by the name that they are given to. Those that a plus sign joins become one.
        """
        literals: dict[str, list[str]] = {}
        name = ""
        previous = ""
        for match in _TOKEN.finditer(self.text, position):
            if match["sign"] == ";":
                return literals, match.end()
            name = match["NAME"] or name
            if match["STRING"] and previous == "+" and name in literals:
                literals[name][-1] = literals[name][-1][:-1] + match["STRING"][1:]
            elif match["STRING"]:
                literals.setdefault(name, []).append(match["STRING"])
            previous = match["sign"]
        return literals, len(self.text)

    def value_end(self, start: int) -> int:
        """Return where the expression that begins at `start` ends."""
        depth = 0
        for match in _TOKEN.finditer(self.text, start):
            sign = match["sign"]
            depth += _DEPTH_CHANGE.get(sign, 0)
            if depth < 0 or (depth == 0 and sign in (",", ";")):
                return match.start("sign")
        return len(self.text)


class PackedBody(NamedTuple):
    """The value of a BODY token: what stands between a long class's name and its `end`."""

    tokens: list[Token]
    end: int  # the position of the name after `end`


class _OpenClass(NamedTuple):
    """A class whose `end` has not been met yet."""

    name: Token
    tokens_before: list[Token]  # of the class or the file around it, up to the name


def scan(file: File, keywords: Mapping[str, str]) -> Iterator[Token]:
    """Yield a file's tokens, without comments and annotations.

    `keywords` gives the grammar's own name for each word and sign that it spells out.
    """
    types = {**keywords, **_TYPE_OF_WORD}
    position = 0
    while (match := _TOKEN.match(file.text, position)) and (group := match.lastgroup):
        word = match[group]
        start = match.start(group)
        position = match.end()
        if word == "annotation":
            position = _end_of_annotation(file, position)
        elif group == "pair":
            first, second = word.split()
            token_type = f"_END_{second.upper()}" if first == "end" else "SECTION"
            yield Token(token_type, f"{first} {second}", start)
        elif group == "sign" and word not in types:
            raise file.syntax_error(start, f"unexpected {word!r}")
        else:
            yield Token(types.get(word, group), word, start)


def _end_of_annotation(file: File, start: int) -> int:
    """Return the position after the bracket that closes the annotation whose keyword ends at `start`."""
    depth = 0
    for match in _BRACKET.finditer(file.text, start):
        depth += _DEPTH_CHANGE.get(match[0], 0)
        if depth <= 0:
            return match.end()
    raise file.syntax_error(start, "this annotation is never closed")


def packed(file: File, tokens: Iterator[Token]) -> list[Token]:
    """Return the tokens with the body of each long class as a single one, whose value is a `PackedBody`."""
    open_classes: list[_OpenClass] = []
    current: list[Token] = []  # the tokens of the innermost open class, or else of the file
    depth = 0
    for token in tokens:
        is_outside_brackets = depth == 0
        depth += _DEPTH_CHANGE.get(token, 0)
        if depth > MAX_NESTING:
            raise file.place(token.start_pos or 0).error(
                f"brackets nest more than {MAX_NESTING} deep. Split the expression."
            )
        is_name = token.type == "NAME"
        if is_name and current and current[-1] == "operator":  # Here it is a kind of class, not a prefix.
            current[-1].type = "KIND"
        if is_outside_brackets and token.type != "EQUALS" and _ends_with_class_name(current):
            open_classes.append(_OpenClass(current[-1], current))
            current = []
        if is_name and open_classes and current and current[-1] == "end":
            name, tokens_before = open_classes.pop()
            if token != name:
                raise file.syntax_error(token.start_pos or 0, f"{name} ends with the name {token}")
            body = Token("BODY", "", name.start_pos)
            body.value = PackedBody(current[:-1], token.start_pos or 0)
            current = tokens_before
            current.append(body)
        else:
            current.append(token)
    if open_classes:
        raise file.syntax_error(len(file.text.rstrip()), f"there is no 'end {open_classes[-1].name};'")
    return current


def _ends_with_class_name(tokens: list[Token]) -> bool:
    """Tell whether the last tokens begin a class, as in `model Tank` or `model extends Tank`."""
    if len(tokens) < 2 or tokens[-1].type != "NAME":
        return False
    if tokens[-2] == "extends":
        return len(tokens) > 2 and tokens[-3].type == "KIND"
    return tokens[-2].type == "KIND"
