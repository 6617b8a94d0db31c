"""Solving a square system of equations for its unknowns, symbolically as far as that goes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import casadi as ca

from sluiceway.model.syntax import Place
from sluiceway.model.values import column

_STEPWISE = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN, ca.OP_NOT}


class Row(NamedTuple):
    """One scalar equation."""

    left: ca.SX
    right: ca.SX
    place: Place


@dataclass
class Solution:
    """Explicit values for most unknowns. The rest are found by Newton's method on the residuals."""

    solved: list[ca.SX] = field(default_factory=list)
    values: list[ca.SX] = field(default_factory=list)
    iterated: list[ca.SX] = field(default_factory=list)
    residuals: list[ca.SX] = field(default_factory=list)
    places: list[Place] = field(default_factory=list)

    def define(self, unknown: ca.SX, value: ca.SX) -> None:
        self.solved.append(unknown)
        self.values.append(value)

    def holding(self, held: Mapping[str | None, ca.SX]) -> "Solution":
        """Return the solution in which these unknowns, by name, have other values."""
        values = [held.get(each.name(), value) for each, value in zip(self.solved, self.values, strict=True)]
        return replace(self, values=values)

    def apply(self, *expressions: ca.SX) -> list[ca.SX]:
        """Return the expressions with every solved unknown replaced by its value."""
        return substitute_in_order(column(self.solved), column(self.values), expressions)


def substitute_in_order(symbols: ca.SX, values: ca.SX, expressions: Sequence[ca.SX]) -> list[ca.SX]:
    """Substitute definitions of which each may use the earlier ones."""
    if symbols.is_empty() or not expressions:
        return list(expressions)
    _, results = ca.substitute_inplace([symbols], [values], list(expressions), False)
    return list(results)


def incidence(rows: Sequence[Row], unknowns: Sequence[ca.SX]) -> ca.Sparsity:
    return ca.jacobian_sparsity(column([row.left + row.right for row in rows]), column(unknowns))


def solve(rows: Sequence[Row], unknowns: Sequence[ca.SX], guessed: frozenset[str]) -> Solution:
    """Sort the equations into blocks and solve each. `guessed` names unknowns with a start value."""
    solution = Solution()
    if not rows:
        return solution
    count, row_order, column_order, row_starts, column_starts, *_ = incidence(rows, unknowns).btf()
    sides = [
        set(zip(*ca.jacobian_sparsity(column(side), column(unknowns)).get_triplet(), strict=True))
        for side in ([row.left for row in rows], [row.right for row in rows])
    ]
    for block in range(count):
        row_numbers = row_order[row_starts[block] : row_starts[block + 1]]
        numbers = column_order[column_starts[block] : column_starts[block + 1]]
        row, unknown, entry = rows[row_numbers[0]], unknowns[numbers[0]], (row_numbers[0], numbers[0])
        if len(numbers) == 1 and entry not in sides[1] and ca.is_equal(row.left, unknown):
            solution.define(unknown, row.right)
        elif len(numbers) == 1 and entry not in sides[0] and ca.is_equal(row.right, unknown):
            solution.define(unknown, row.left)
        else:
            _solve_block(
                [rows[i] for i in sorted(row_numbers)],
                [unknowns[i] for i in sorted(numbers)],
                guessed,
                solution,
            )
    return solution


def _linear_form(residual: ca.SX, unknown: ca.SX) -> tuple[ca.SX, ca.SX] | None:
    """Return A and b if the residual is exactly A*unknown + b."""
    slope = ca.jacobian(residual, unknown)
    if ca.depends_on(slope, unknown) or _jumps_with(residual, unknown):
        return None
    return slope, ca.substitute(residual, unknown, ca.SX.zeros(unknown.shape))


def _jumps_with(residual: ca.SX, unknown: ca.SX) -> bool:
    """Tell whether the residual has a step in the unknown, which its derivative does not show."""
    stack, seen = list(ca.densify(residual).nonzeros()), set()
    while stack:
        node = stack.pop()
        if node.element_hash() not in seen:
            seen.add(node.element_hash())
            if node.op() in _STEPWISE and ca.depends_on(node, unknown):
                return True
            stack += [node.dep(index) for index in range(node.n_dep())]
    return False


def _solve_block(rows: list[Row], unknowns: list[ca.SX], guessed: frozenset[str], solution: Solution) -> None:
    residuals = [row.left - row.right for row in rows]
    linear = _linear_form(column(residuals), column(unknowns))
    if linear is None:
        _tear(rows, residuals, unknowns, guessed, solution)
        return
    slope, rest = linear
    if slope.is_constant() and ca.sprank(ca.sparsify(slope)) < len(unknowns):
        names = ", ".join(each.name() for each in unknowns[:5])
        raise rows[0].place.error(f"this equation does not determine {names}: the terms cancel.")
    values = -rest / slope if len(unknowns) == 1 else ca.densify(ca.solve(slope, -rest))
    for index, unknown in enumerate(unknowns):
        solution.define(unknown, values[index])


def _tear(
    rows: list[Row],
    residuals: list[ca.SX],
    unknowns: list[ca.SX],
    guessed: frozenset[str],
    solution: Solution,
) -> None:
    """Iterate on few unknowns, preferring those with a start value, and solve for the rest in turn."""
    pending: dict[int, set[int]] = {number: set() for number in range(len(rows))}
    for number, index in zip(*incidence(rows, unknowns).get_triplet(), strict=True):
        pending[number].add(index)
    free = set(range(len(unknowns)))
    implicit: set[int] = set()
    while free:
        ready = next(
            (number for number in pending if len(pending[number]) == 1 and number not in implicit), None
        )
        if ready is None:
            index = max(
                sorted(free),
                key=lambda i: (unknowns[i].name() in guessed, sum(i in each for each in pending.values())),
            )
            solution.iterated.append(unknowns[index])
        else:
            (index,) = pending[ready]
            linear = _linear_form(residuals[ready], unknowns[index])
            # Dividing by another unknown of the loop could divide by zero at the first guess.
            if linear is None or ca.depends_on(linear[0], column(unknowns)):
                implicit.add(ready)
                continue
            solution.define(unknowns[index], -linear[1] / linear[0])
            del pending[ready]
        free.remove(index)
        for each in pending.values():
            each.discard(index)
    solution.residuals += [residuals[number] for number in pending]
    solution.places += [rows[number].place for number in pending]
