"""Rolling straight-line C into loops, so that equal tanks are compiled once.

The code is cut into trees at each value that is used twice. Trees of one shape, at one depth of what they
need, become a loop. Each operation keeps its operands, so the results are the same to the last bit.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

_READ = re.compile(r"  (a\d+)=arg\[0\]\? arg\[0\]\[(\d+)\] : 0;")
_WRITE = re.compile(r"  if \(res\[0\]!=0\) res\[0\]\[(\d+)\]=(a\d+);")
_COMPUTE = re.compile(r"  (a\d+)=(.*);")
_NAME = re.compile(r"\ba\d+\b")
_MOST_LEAVES = 24


class _Tree(NamedTuple):
    """Each @ of the shape is an index, and `leaves` has them. A leaf in w is still a value's number."""

    shape: str
    leaves: tuple[int, ...] = ()
    depth: int = 0


class Rolled(NamedTuple):
    """Statements from `in` to `out`, with `room` values in `w`. `size` counts their leaves."""

    statements: list[str]
    room: int
    size: int


def _values(lines: Sequence[str]) -> Iterator[tuple[_Tree | str, list[int], int | None]]:
    """Yield each line's leaf or shape, the numbers of the lines that it reads, and any place in `out`."""
    holders: dict[str, int] = {}
    for number, line in enumerate(lines):
        if found := _WRITE.fullmatch(line):
            yield "{}", [holders[found[2]]], int(found[1])
            continue
        if found := _READ.fullmatch(line):
            yield _Tree("in[@]", (int(found[2]),)), [], None
        elif found := _COMPUTE.fullmatch(line):
            operands = [holders[each] for each in _NAME.findall(found[2])]
            literal = found[2] + "." * found[2].lstrip("-").isdigit()
            yield f"({_NAME.sub('{}', found[2])})" if operands else _Tree(f"({literal})"), operands, None
        else:
            raise ValueError(line)
        holders[found[1]] = number


def _groups(lines: Sequence[str]) -> dict[tuple[int, str], list[tuple[int, ...]]]:
    values = list(_values(lines))
    uses = Counter(each for _, operands, _ in values for each in operands)
    groups: dict[tuple[int, str], list[tuple[int, ...]]] = defaultdict(list)
    trees: list[_Tree] = []
    for number, (form, operands, place) in enumerate(values):
        if isinstance(form, _Tree):
            trees.append(form)
            continue
        parts = [trees[each] for each in operands]
        # A comparison is an int in C, and a double once it is stored.
        shape = form.format(*(each.shape for each in parts))
        shape = f"((double){shape})" if re.search(r"[<>=!&|?]", form) else shape
        leaves, depth = sum((each.leaves for each in parts), ()), max(each.depth for each in parts)
        if place is not None:
            groups[depth, f"out[@] = {shape};"].append((place, *leaves))
        elif uses[number] > 1 or len(leaves) > _MOST_LEAVES or len(shape) > 40 * _MOST_LEAVES:
            groups[depth, f"w[@] = {shape};"].append((number, *leaves))
            shape, leaves, depth = "w[@]", (number,), depth + 1
        trees.append(_Tree(shape, leaves, depth))
    return groups


def _loop(shape: str, columns: Sequence[Sequence[int]]) -> str:
    """An index that rises evenly needs no table."""
    indices, tables = list[str](), dict[str, str]()
    for column in columns:
        first, step = column[0], column[1] - column[0] if len(column) > 1 else 0
        if all(each == first + step * k for k, each in enumerate(column)):
            indices.append(f"{first} + {step}*k" if step else str(first))
        else:
            name = tables.setdefault(", ".join(str(each - first) for each in column), f"t{len(tables)}")
            indices.append(f"{first} + {name}[k]")
    statement = shape.replace("@", "{}").format(*indices)
    declared = "".join(f"static const int {name}[] = {{{items}}}; " for items, name in tables.items())
    return (
        f"{{ {declared}for (int k = 0; k < {len(columns[0])}; k++) {statement} }}"
        if len(columns[0]) > 1
        else statement
    )


def rolled(lines: Sequence[str]) -> Rolled:
    """Take the statements of a function as CasADi writes them. Any other line raises a ValueError."""
    places: dict[int, int] = {}
    statements, size = [], 0
    for (_, shape), rows in sorted(_groups(lines).items(), key=lambda item: item[0][0]):
        if shape.startswith("w"):
            places |= {row[0]: len(places) + n for n, row in enumerate(rows)}
        arrays = re.findall(r"(\w+)\[@\]", shape)
        columns = [
            [places[each] for each in column] if array == "w" else column
            for array, column in zip(arrays, zip(*rows, strict=True), strict=True)
        ]
        statements.append(_loop(shape, columns))
        size += len(columns)
    return Rolled(statements, len(places), size)
