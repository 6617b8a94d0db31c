"""The little that we need from Modelica text itself, to make up for gaps in the front end."""

import re
from collections.abc import Iterator
from typing import NamedTuple

MARK = "sluiceway:"

_TOKEN = re.compile(r"""//[^\n]*|/\*.*?\*/|"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*'|\w+|\S""", re.DOTALL)
_CLASS_KINDS = {"model", "block", "class", "function", "package", "record", "connector"}
_STATEMENT_FOLLOWS = {";", "then", "else", "loop", "equation", "algorithm"}


class Token(NamedTuple):
    text: str
    start: int


class CallEquation(NamedTuple):
    """A call such as `assert(...)` that stands as an equation. Positions are offsets into the text."""

    function: str
    start: int
    enclosing_ifs: tuple[int, ...]
    class_range: tuple[int, int]


def tokens(text: str) -> list[Token]:
    found = (Token(match[0], match.start()) for match in _TOKEN.finditer(text))
    return [token for token in found if not token.text.startswith(("//", "/*"))]


def nesting_depth(text: str) -> int:
    depth = deepest = 0
    for token in tokens(text):
        depth += (token.text in ("(", "[", "{")) - (token.text in (")", "]", "}"))
        deepest = max(deepest, depth)
    return deepest


def disguise_jumps(text: str) -> str:
    """Rewrite `while`, `break` and `return` as marked asserts, keeping every line where it is.

    The front end refuses most functions with data-dependent jumps, in a late phase whose result we do
    not use. The marks are turned back afterwards. They are asserts that fail, so that the front end
    cannot evaluate a disguised function to a wrong constant.
    """
    pieces: list[str] = []
    position = 0
    previous = ""
    in_condition = False
    for word, start in tokens(text):
        replacement = word
        if word in ("break", "return") and previous in _STATEMENT_FOLLOWS:
            replacement = f'assert(false, "{MARK}{word}")'
        elif word == "while":
            replacement, in_condition = "if", previous != "end"
        elif word == "loop" and in_condition:
            replacement, in_condition = f'then assert(false, "{MARK}while");', False
        pieces += [text[position:start], replacement]
        position, previous = start + len(word), word
    return "".join(pieces) + text[position:]


def call_equations(text: str) -> Iterator[CallEquation]:
    """Yield the calls that stand as equations; the front end drops some of them without a word."""
    words = tokens(text)
    classes: list[tuple[str, int, list[tuple[str, int, tuple[int, ...]]]]] = []
    ifs: list[int] = []
    in_equations = at_statement = False
    open_condition = False
    for index, (word, start) in enumerate(words):
        following = [token.text for token in words[index + 1 : index + 3]] + ["", ""]
        if word in _CLASS_KINDS and following[1] != "=":
            classes.append((following[following[0] == "extends"], start, []))
            in_equations = False
        elif word == "end" and classes and following[0] == classes[-1][0]:
            _, opened, calls = classes.pop()
            yield from (CallEquation(*call, (opened, start)) for call in calls)
            in_equations = False
        elif word in ("equation", "algorithm", "public", "protected"):
            in_equations = word == "equation"
        elif in_equations and at_statement:
            open_condition = word in ("if", "elseif", "when", "elsewhen")
            if word == "if":
                ifs.append(start)
            elif word == "end" and following[0] == "if" and ifs:
                ifs.pop()
            elif classes and word not in ("connect", "annotation", "Connections") and _is_call(words, index):
                classes[-1][2].append((word, start, tuple(ifs)))
        at_statement = word in (";", "loop", "equation") or (
            (word == "then" and open_condition) or (word == "else" and at_statement)
        )


def _is_call(words: list[Token], index: int) -> bool:
    """Tell whether the equation that starts here is a call and nothing more."""
    if words[index].text in ("if", "elseif", "else", "when", "elsewhen", "for", "end"):
        return False
    depth = 0
    called = False
    for position in range(index, len(words)):
        word = words[position].text
        if depth == 0 and word in ("=", ";"):
            return word == ";" and called
        called |= word == "("
        depth += (word == "(") - (word == ")")
    return False


def lost_redeclarations(text: str) -> Iterator[tuple[int, str]]:
    """Yield the offset and the cause of each use of a replaceable class that the front end gets wrong."""
    if "redeclare" not in text and "replaceable" not in text:
        return
    found = tokens(text)
    words = [token.text for token in found] + [""] * 4
    replaceable = {
        words[i + 2] for i, word in enumerate(words) if word == "replaceable" and words[i + 1] in _CLASS_KINDS
    }
    for i, token in enumerate(found):
        is_short = token.text in _CLASS_KINDS and words[i + 2] == "="
        if not (is_short or token.text == "extends"):
            continue
        first = last = i + (3 if is_short else 1)
        while words[last + 1] == ".":
            last += 2
        is_redeclared = (
            is_short and "redeclare" in words[max(i - 3, 0) : i] and ";" not in words[max(i - 2, 0) : i]
        )
        if is_redeclared and words[last + 1] == "(":
            yield (
                token.start,
                (
                    "a modifier in the redeclaration of a class is not supported. "
                    "Name the modified class first, as in model Warm = ASM3(p(T=20)), and redeclare to that."
                ),
            )
        elif not is_redeclared and first == last and words[first] in replaceable - {words[i + 1] * is_short}:
            yield (
                token.start,
                f"a class cannot be derived from the replaceable class {words[first]}. "
                f"Use {words[first]} itself.",
            )
