"""Rolling straight-line C into loops, so that equal tanks are compiled once.

The code is cut into trees of operations at each value that is used twice. Such a value is stored in the
array w. Trees of one shape, at one depth of what they need, become a loop. Each operation keeps its
operands, so the results are the same to the last bit.

A shape is C with an @ for each index, such as "(in[@]*w[@])". Those indices are the tree's leaves.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

# The three kinds of lines that CasADi writes. Its variables are a0, a1 and so on, and it reuses them.
_READ = re.compile(r"  (?P<variable>a\d+)=arg\[0\]\? arg\[0\]\[(?P<place>\d+)\] : 0;")
_WRITE = re.compile(r"  if \(res\[0\]!=0\) res\[0\]\[(?P<place>\d+)\]=(?P<variable>a\d+);")
_COMPUTE = re.compile(r"  (?P<variable>a\d+)=(?P<expression>.*);")

_VARIABLE = re.compile(r"\ba\d+\b")
_LOGICAL_OPERATOR = re.compile(r"[<>=!&|?]")
_ARRAY_AT_LEAF = re.compile(r"(\w+)\[@\]")

# A larger tree is cut, even though its value is used only once.
_MOST_LEAVES = 24
_LONGEST_SHAPE = 40 * _MOST_LEAVES  # characters


class Rolled(NamedTuple):
    """Statements that compute the array `out` from the array `in`."""

    statements: list[str]
    room: int  # how many values the array `w` must hold
    size: int  # the number of leaves in the statements, as a measure of their length


class _Tree(NamedTuple):
    """An expression whose parts are each used only there."""

    shape: str
    leaves: tuple[int, ...] = ()  # A leaf in w is still the number of the line that computes its value.
    depth: int = 0  # the longest chain of stored values that it needs


class _Operation(NamedTuple):
    """A line that uses the values of earlier lines."""

    template: str  # C with a {} for each operand
    operands: list[int]  # the numbers of those lines
    place: int | None = None  # where the line writes to `out`, if it does


class _Group(NamedTuple):
    """What the statements of one loop have in common."""

    depth: int
    shape: str  # of a whole statement, whose first leaf is the place that it writes to


def rolled(lines: Sequence[str]) -> Rolled:
    """Roll the statements of a function, as CasADi writes them, into loops.

    Raises:
        ValueError: A line is of another kind, such as the call of a function.
    """
    groups = _groups(lines)
    places_in_w: dict[int, int] = {}  # by the number of the line
    statements = []
    size = 0
    for group in sorted(groups, key=lambda group: group.depth):
        rows = groups[group]
        if group.shape.startswith("w"):
            for row in rows:
                places_in_w[row[0]] = len(places_in_w)
        columns: list[Sequence[int]] = []
        for array, leaves in zip(_ARRAY_AT_LEAF.findall(group.shape), zip(*rows, strict=True), strict=True):
            if array == "w":
                columns.append([places_in_w[leaf] for leaf in leaves])
            else:
                columns.append(leaves)
        statements.append(_loop(group.shape, columns))
        size += len(columns)
    return Rolled(statements, len(places_in_w), size)


def _parsed(lines: Sequence[str]) -> Iterator[_Tree | _Operation]:
    """Yield each line as an operation, or as a finished tree if it only reads an input or a constant."""
    last_set: dict[str, int] = {}  # the number of the line that has last set each variable
    for number, line in enumerate(lines):
        if match := _WRITE.fullmatch(line):
            yield _Operation("{}", [last_set[match["variable"]]], int(match["place"]))
        elif match := _READ.fullmatch(line):
            yield _Tree("in[@]", (int(match["place"]),))
            last_set[match["variable"]] = number
        elif match := _COMPUTE.fullmatch(line):
            expression = match["expression"]
            operands = [last_set[variable] for variable in _VARIABLE.findall(expression)]
            if operands:
                yield _Operation(f"({_VARIABLE.sub('{}', expression)})", operands)
            else:
                yield _constant(expression)
            last_set[match["variable"]] = number
        else:
            raise ValueError(line)


def _constant(literal: str) -> _Tree:
    """Return the tree of a constant. A whole number gets a point, or C would compute in integers."""
    if literal.lstrip("-").isdigit():
        return _Tree(f"({literal}.)")
    return _Tree(f"({literal})")


def _joined(template: str, operands: Sequence[_Tree]) -> _Tree:
    """Return the tree that applies an operation to the trees of its operands."""
    shape = template.format(*(operand.shape for operand in operands))
    if _LOGICAL_OPERATOR.search(template):
        shape = f"((double){shape})"  # A comparison is an int in C, and a double once it is stored.
    leaves = tuple(leaf for operand in operands for leaf in operand.leaves)
    return _Tree(shape, leaves, max(operand.depth for operand in operands))


def _groups(lines: Sequence[str]) -> dict[_Group, list[tuple[int, ...]]]:
    """Cut the lines into statements that each store one tree, and return each group's rows of leaves."""
    parsed = list(_parsed(lines))
    uses = Counter(operand for line in parsed if isinstance(line, _Operation) for operand in line.operands)
    groups: dict[_Group, list[tuple[int, ...]]] = defaultdict(list)
    trees: list[_Tree] = []  # by the number of the line
    for number, line in enumerate(parsed):
        if isinstance(line, _Tree):
            trees.append(line)
            continue
        tree = _joined(line.template, [trees[operand] for operand in line.operands])
        if line.place is not None:
            groups[_Group(tree.depth, f"out[@] = {tree.shape};")].append((line.place, *tree.leaves))
        elif uses[number] > 1 or len(tree.leaves) > _MOST_LEAVES or len(tree.shape) > _LONGEST_SHAPE:
            groups[_Group(tree.depth, f"w[@] = {tree.shape};")].append((number, *tree.leaves))
            tree = _Tree("w[@]", (number,), tree.depth + 1)
        trees.append(tree)
    return groups


def _loop(shape: str, columns: Sequence[Sequence[int]]) -> str:
    """Return a loop over k that runs a statement of this shape. Each @ takes the k-th index of its column.

    An index that rises evenly is computed. Any other is looked up in a table of offsets from its first
    value, which several columns may share.
    """
    count = len(columns[0])
    indices = []
    tables: dict[str, str] = {}  # each table's name, by its items
    for column in columns:
        first = column[0]
        step = column[1] - first if count > 1 else 0
        if any(index != first + step * k for k, index in enumerate(column)):
            offsets = ", ".join(str(index - first) for index in column)
            name = tables.setdefault(offsets, f"t{len(tables)}")
            indices.append(f"{first} + {name}[k]")
        elif step:
            indices.append(f"{first} + {step}*k")
        else:
            indices.append(str(first))
    statement = shape.replace("@", "{}").format(*indices)
    if count == 1:
        return statement
    declared = "".join(f"static const int {name}[] = {{{offsets}}}; " for offsets, name in tables.items())
    return f"{{ {declared}for (int k = 0; k < {count}; k++) {statement} }}"
