"""The copies of the sources that rumoca reads, and the way back from its spans."""

import bisect
import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from sluiceway.model.parsing.tokens import File, scan

MARK = "sluiceway:"
_SIGNS = dict.fromkeys("()[]{},;.:", "sign")


class Span(NamedTuple):
    file: File
    start: int
    end: int

    @property
    def text(self) -> str:
        return self.file.text[self.start : self.end]


def _disguises(file: File) -> Iterator[tuple[int, int, str]]:
    """Rewrite `while`, `break` and `return` as marked asserts, keeping every line where it is.

    rumoca refuses most functions with data-dependent jumps, in a late phase whose result we do not use.
    The marks are turned back afterwards. They are asserts that fail, so that rumoca cannot evaluate a
    disguised function to a wrong constant.
    """
    in_condition = False
    for token in scan(file, _SIGNS) if re.search(r"\b(while|break|return)\b", file.text) else ():
        start = token.start_pos or 0
        if token.type == "JUMP":
            yield start, start + len(token), f'assert(false, "{MARK}{token}")'
        elif token.type in ("WHILE", "_END_WHILE"):
            start, in_condition = file.text.index("while", start), token.type == "WHILE"
            yield start, start + len("while"), "if"
        elif token == "loop" and in_condition:
            in_condition = False
            yield start, start + len(token), f'then assert(false, "{MARK}while");'


class Copy:
    """A file as UTF-8, which is all that rumoca reads."""

    def __init__(self, file: File, disguises_jumps: bool) -> None:
        self.file = file
        changes = list(_disguises(file)) if disguises_jumps else []
        changes += [(m.start(), m.end(), m[0]) for m in re.finditer(r"[^\0-\x7f]+", file.text)]
        pieces, position, size = [], 0, 0
        self._bytes, self._positions = [0], [0]
        for start, end, new in sorted(changes):
            pieces.append((file.text[position:start] + new).encode())
            position, size = end, size + len(pieces[-1])
            self._bytes.append(size)
            self._positions.append(end)
        self.content = b"".join([*pieces, file.text[position:].encode()])

    def position(self, byte: int) -> int:
        index = bisect.bisect_right(self._bytes, byte) - 1
        position = self._positions[index] + byte - self._bytes[index]
        return min(position, *self._positions[index + 1 : index + 2], len(self.file.text))


def source_ids(path: Path) -> Iterator[int]:
    """Yield the numbers that may stand for a file in rumoca's spans: the FNV-1a hash of its name.

    On Windows, a library's files have their names in the extended form.
    """
    plain = path.as_posix()
    for name in (plain, f"//?/{plain}", f"//?/UNC{plain[1:]}"):
        value = 0xCBF29CE484222325
        for byte in name.encode():
            value = (value ^ byte) * 0x100000001B3 % 2**64
        yield value
