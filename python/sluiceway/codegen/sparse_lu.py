"""Planning the LU factorisation of a sparse matrix whose diagonal holds safe pivots, such as I/h - J."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import casadi as ca


@dataclass(frozen=True)
class Plan:
    """`slots` says where each entry of L and U is stored: row after row, in the order of elimination."""

    order: list[int]
    lower: list[list[int]]  # for each row, the columns eliminated before it, in that order
    upper: list[list[int]]
    slots: dict[tuple[int, int], int]

    def scatter(self, matrix: ca.SX) -> ca.SX:
        """Return a matrix's entries by slot, with zeros for the fill-in."""
        result = ca.SX.zeros(len(self.slots))
        if matrix.nnz():
            entries = zip(*matrix.sparsity().get_triplet(), strict=True)
            result[[self.slots[entry] for entry in entries]] = ca.vertcat(*matrix.nonzeros())
        return result

    def eliminations(self, row: int) -> Iterator[tuple[int, int, list[tuple[int, int]]]]:
        """For each entry of L in a row: its slot, its pivot's, and its updates' (target, source) slots."""
        slots = self.slots
        for k in self.lower[row]:
            yield slots[row, k], slots[k, k], [(slots[row, j], slots[k, j]) for j in self.upper[k]]

    def row_starts(self) -> list[int]:
        """Return the first slot of each row in the order of elimination, and the end of the last."""
        return [*(self.slots[i, (*self.lower[i], i)[0]] for i in self.order), len(self.slots)]

    def columns(self) -> list[int]:
        return [j for _, j in self.slots]

    def targets(self) -> list[int]:
        """Return, for each entry of L in turn, the number of its updates and then their slots."""
        steps = (updates for i in self.order for _, _, updates in self.eliminations(i))
        return [n for updates in steps for n in (len(updates), *(target for target, _ in updates))]


def plan(size: int, entries: Iterable[tuple[int, int]]) -> Plan:
    """Order the diagonal pivots by Markowitz's rule, which keeps the fill-in small."""
    rows: dict[int, set[int]] = {i: set() for i in range(size)}
    columns: dict[int, set[int]] = {i: set() for i in range(size)}
    for i, j in entries:
        if i != j:
            rows[i].add(j)
            columns[j].add(i)
    order: list[int] = []
    lower: list[list[int]] = [[] for _ in range(size)]
    upper: list[list[int]] = [[] for _ in range(size)]
    while rows:
        k = min(rows, key=lambda i: len(rows[i]) * len(columns[i]))
        right, below = rows.pop(k), columns.pop(k)
        order.append(k)
        upper[k] = sorted(right)
        for i in below:
            lower[i].append(k)
            rows[i] = (rows[i] | right) - {i, k}
        for j in right:
            columns[j] = (columns[j] | below) - {j, k}
    stored = [(i, j) for i in order for j in (*lower[i], i, *upper[i])]
    return Plan(order, lower, upper, {entry: slot for slot, entry in enumerate(stored)})
