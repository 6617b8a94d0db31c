"""Solving a square system of equations for its unknowns, symbolically as far as that goes.

The system is sorted into block triangular form. A block that is an assignment is taken as it stands, a
linear one is solved in closed form, and any other is torn, which leaves a few unknowns to Newton's method.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import casadi as ca

from sluiceway.model.lowering.rows import Row, diagonal_blocks, incidence, sides
from sluiceway.model.syntax import Place
from sluiceway.model.values import column

# The operations whose result jumps, although CasADi gives them a derivative of zero.
_STEPWISE = {ca.OP_LT, ca.OP_LE, ca.OP_EQ, ca.OP_NE, ca.OP_FLOOR, ca.OP_CEIL, ca.OP_SIGN, ca.OP_NOT}
_NAMED = 5  # unknowns in one error


@dataclass
class Solution:
    """Explicit values for most unknowns. The rest are found at run time, by Newton's method."""

    solved: list[ca.SX] = field(default_factory=list)
    values: list[ca.SX] = field(default_factory=list)  # of the solved unknowns; each may use earlier ones
    iterated: list[ca.SX] = field(default_factory=list)
    residuals: list[ca.SX] = field(default_factory=list)  # zero where the iterated unknowns are right
    places: list[Place] = field(default_factory=list)  # of the residuals
    in_loops: list[ca.SX] = field(default_factory=list)  # all unknowns of nonlinear blocks
    may_call_c: bool = False  # whether its expressions may call the user's C functions

    def define(self, unknown: ca.SX, value: ca.SX) -> None:
        """Add an explicit value, which may use the unknowns that have been defined or are iterated."""
        self.solved.append(unknown)
        self.values.append(value)

    def holding(self, held: Mapping[str | None, ca.SX]) -> "Solution":
        """Return a copy in which some solved unknowns have other values, which `held` gives by name."""
        definitions = zip(self.solved, self.values, strict=True)
        return replace(self, values=[held.get(unknown.name(), value) for unknown, value in definitions])

    def apply(self, *expressions: ca.SX) -> list[ca.SX]:
        """Return the expressions with every solved unknown replaced by its value."""
        if not self.solved or not expressions:
            return list(expressions)
        if self.may_call_c:
            return self._apply_through_calls(expressions)
        _, results = ca.substitute_inplace(
            [column(self.solved)], [column(self.values)], list(expressions), False
        )
        return list(results)

    def _apply_through_calls(self, expressions: Sequence[ca.SX]) -> list[ca.SX]:
        """Do as `apply` does, without substitute_inplace, which gives wrong results for calls in CasADi 3.8.

        Each round puts the values into themselves, and so halves the longest chain of definitions.
        """
        solved = column(self.solved)
        values = column(self.values)
        for _ in range(len(self.solved).bit_length()):
            values = ca.substitute(values, solved, values)
        return list(ca.substitute(list(expressions), [solved], [values]))


class _LinearForm(NamedTuple):
    """Residuals written as `slope * unknowns + offset`, where neither part holds the unknowns."""

    slope: ca.SX
    offset: ca.SX


def solve(
    rows: Sequence[Row], unknowns: Sequence[ca.SX], with_guess: frozenset[str], may_call_c: bool
) -> Solution:
    """Sort the rows into blocks, and solve each block for its unknowns.

    Every row must have an unknown to match. `with_guess` names those whose start value is worth iterating
    from.
    """
    solution = Solution(may_call_c=may_call_c)
    if not rows:
        return solution
    left_sides, right_sides = sides(rows)
    on_the_left = _occurrences(left_sides, unknowns)
    on_the_right = _occurrences(right_sides, unknowns)
    for block in diagonal_blocks(incidence(rows, unknowns)):
        if len(block.columns) == 1:
            row = rows[block.rows[0]]
            unknown = unknowns[block.columns[0]]
            entry = (block.rows[0], block.columns[0])
            if entry not in on_the_right and ca.is_equal(row.left, unknown):
                solution.define(unknown, row.right)
                continue
            if entry not in on_the_left and ca.is_equal(row.right, unknown):
                solution.define(unknown, row.left)
                continue
        block_rows = [rows[number] for number in sorted(block.rows)]
        block_unknowns = [unknowns[index] for index in sorted(block.columns)]
        _solve_block(block_rows, block_unknowns, with_guess, solution)
    return solution


def _occurrences(expressions: ca.SX, unknowns: Sequence[ca.SX]) -> set[tuple[int, int]]:
    """Return the pairs of an expression's number and the number of an unknown that it holds."""
    numbers, indices = ca.jacobian_sparsity(expressions, column(unknowns)).get_triplet()
    return set(zip(numbers, indices, strict=True))


def _solve_block(
    rows: list[Row], unknowns: list[ca.SX], with_guess: frozenset[str], solution: Solution
) -> None:
    """Add one block to the solution: in closed form if the block is linear, and otherwise by tearing."""
    residuals = [row.left - row.right for row in rows]
    linear = _linear_form(column(residuals), column(unknowns))
    if linear is None:
        _tear(rows, residuals, unknowns, with_guess, solution)
        return
    if linear.slope.is_constant() and ca.sprank(ca.sparsify(linear.slope)) < len(unknowns):
        names = ", ".join(unknown.name() for unknown in unknowns[:_NAMED])
        raise rows[0].place.error(f"this equation does not determine {names}: the terms cancel.")
    if len(unknowns) == 1:
        values = -linear.offset / linear.slope
    else:
        values = ca.densify(ca.solve(linear.slope, -linear.offset))
    for index, unknown in enumerate(unknowns):
        solution.define(unknown, values[index])


def _tear(
    rows: list[Row],
    residuals: list[ca.SX],
    unknowns: list[ca.SX],
    with_guess: frozenset[str],
    solution: Solution,
) -> None:
    """Add a nonlinear block to the solution by greedy tearing, so that few of its unknowns are iterated.

    A row with one open unknown is solved for that unknown, if it is linear in it. When no such row is left,
    one unknown is given to the iteration, which may free more rows. The rows that remain are the residuals.
    """
    # For each row that has not been solved, the open unknowns that it holds.
    pending: dict[int, set[int]] = {number: set() for number in range(len(rows))}
    for number, index in zip(*incidence(rows, unknowns).get_triplet(), strict=True):
        pending[number].add(index)
    open_unknowns = set(range(len(unknowns)))
    unsolvable: set[int] = set()  # rows that cannot be solved for their last open unknown

    def fitness_to_iterate(index: int) -> tuple[bool, int]:
        """Rank an unknown: first by whether it has a guess, then by how many pending rows hold it."""
        return unknowns[index].name() in with_guess, sum(index in held for held in pending.values())

    while open_unknowns:
        candidates = (number for number in pending if len(pending[number]) == 1 and number not in unsolvable)
        ready = next(candidates, None)
        if ready is None:
            index = max(sorted(open_unknowns), key=fitness_to_iterate)
            solution.iterated.append(unknowns[index])
        else:
            (index,) = pending[ready]
            linear = _linear_form(residuals[ready], unknowns[index])
            # Dividing by another unknown of the loop could divide by zero at the first guess.
            if linear is None or ca.depends_on(linear.slope, column(unknowns)):
                unsolvable.add(ready)
                continue
            solution.define(unknowns[index], -linear.offset / linear.slope)
            del pending[ready]
        open_unknowns.remove(index)
        for held in pending.values():
            held.discard(index)
    solution.in_loops += unknowns
    solution.residuals += [residuals[number] for number in pending]
    solution.places += [rows[number].place for number in pending]


def _linear_form(residuals: ca.SX, unknowns: ca.SX) -> _LinearForm | None:
    """Return the slope and the offset of residuals that are exactly linear in the unknowns, or else None."""
    slope = ca.jacobian(residuals, unknowns)
    if ca.depends_on(slope, unknowns) or _jumps_with(residuals, unknowns):
        return None
    return _LinearForm(slope, ca.substitute(residuals, unknowns, ca.SX.zeros(unknowns.shape)))


def _jumps_with(residuals: ca.SX, unknowns: ca.SX) -> bool:
    """Tell whether the residuals have a step in the unknowns, which their derivative does not show."""
    stack = list(ca.densify(residuals).nonzeros())
    seen = set()
    while stack:
        node = stack.pop()
        if node.element_hash() in seen:
            continue
        seen.add(node.element_hash())
        if node.op() in _STEPWISE and ca.depends_on(node, unknowns):
            return True
        stack += [node.dep(index) for index in range(node.n_dep())]
    return False
