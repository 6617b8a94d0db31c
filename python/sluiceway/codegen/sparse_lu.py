"""Planning the LU factorisation of a sparse matrix whose diagonal holds safe pivots, such as I/h - J.

As the pivots are chosen from the pattern alone, the pattern of the factors L and U is known beforehand.
One array holds the matrix and then its factors, and its places are called slots. runtime/lu.c follows a
plan by loops, and lu_code.py writes one out as straight code.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import casadi as ca
import numpy as np

from sluiceway.arrays import Indices


class Elimination(NamedTuple):
    """The removal of one entry below the diagonal, by slots of the array a.

    First a[entry] is divided by the pivot. Then a[target] -= a[entry] * a[source] for each pair of those.
    """

    entry: int
    pivot: int
    targets: list[int]
    sources: list[int]


@dataclass(frozen=True)
class Plan:
    """The order of the pivots, and the pattern of the factors."""

    order: list[int]  # the rows, in the order of their elimination
    lower: list[list[int]]  # for each row, its columns in L, in that order
    upper: list[list[int]]  # for each row, its columns in U beside the diagonal
    slots: dict[tuple[int, int], int]  # by row and column. The rows are stored in that order too.

    def scatter(self, matrix: ca.SX) -> ca.SX:
        """Return a matrix's entries by slot, with zeros for the fill-in."""
        result = ca.SX.zeros(len(self.slots))
        if matrix.nnz():
            result[[self.slots[entry] for entry in _entries(matrix)]] = ca.vertcat(*matrix.nonzeros())
        return result

    def places(self) -> tuple[Indices, Indices]:
        """Return the row and the column of each slot, as an index into the dense matrix."""
        rows, columns = np.array(list(self.slots), dtype=np.intp).reshape(-1, 2).T
        return rows, columns

    def eliminations(self, row: int) -> Iterator[Elimination]:
        """Yield the operations that turn a row of the matrix into its rows of L and U."""
        slots = self.slots
        for k in self.lower[row]:
            targets = [slots[row, j] for j in self.upper[k]]
            sources = [slots[k, j] for j in self.upper[k]]
            yield Elimination(slots[row, k], slots[k, k], targets, sources)

    def diagonal(self) -> list[int]:
        """Return the slot of each row's diagonal entry."""
        return [self.slots[i, i] for i in range(len(self.order))]

    def tables(self) -> dict[str, list[int]]:
        """Return the arrays of the structure LuPattern, by their names in runtime/lu.h."""
        row_start = []
        targets = []
        for row in self.order:
            row_start.append(self.slots[row, row] - len(self.lower[row]))
            for elimination in self.eliminations(row):
                targets += [len(elimination.targets), *elimination.targets]
        return {
            "order": self.order,
            "row_start": [*row_start, len(self.slots)],
            "diagonal": self.diagonal(),
            "columns": [column for _, column in self.slots],
            "targets": targets,
        }


def plan_for(matrix: ca.SX) -> Plan:
    """Plan the factorisation of a square matrix's pattern, with a full diagonal."""
    return plan(matrix.size1(), _entries(matrix))


def plan(size: int, entries: Iterable[tuple[int, int]]) -> Plan:
    """Plan the factorisation of a matrix of this size, with entries at these rows and columns.

    Markowitz's rule keeps the fill-in small: the next pivot is the one with the least product of the numbers
    of other entries in its row and in its column.
    """
    # The part of the matrix that is left to eliminate, without its diagonal.
    columns_in_row: dict[int, set[int]] = {i: set() for i in range(size)}
    rows_in_column: dict[int, set[int]] = {i: set() for i in range(size)}
    for i, j in entries:
        if i != j:
            columns_in_row[i].add(j)
            rows_in_column[j].add(i)

    order: list[int] = []
    lower: list[list[int]] = [[] for _ in range(size)]
    upper: list[list[int]] = [[] for _ in range(size)]
    while columns_in_row:
        pivot = min(columns_in_row, key=lambda i: len(columns_in_row[i]) * len(rows_in_column[i]))
        right = columns_in_row.pop(pivot)
        below = rows_in_column.pop(pivot)
        order.append(pivot)
        upper[pivot] = sorted(right)
        # Each row below the pivot gains the pattern of the pivot's row.
        for i in below:
            lower[i].append(pivot)
            columns_in_row[i] = (columns_in_row[i] | right) - {i, pivot}
        for j in right:
            rows_in_column[j] = (rows_in_column[j] | below) - {j, pivot}
    stored = [(i, j) for i in order for j in (*lower[i], i, *upper[i])]
    return Plan(order, lower, upper, {entry: slot for slot, entry in enumerate(stored)})


def _entries(matrix: ca.SX) -> Iterable[tuple[int, int]]:
    """Return the row and the column of each entry that the matrix stores."""
    rows, columns = matrix.sparsity().get_triplet()
    return zip(rows, columns, strict=True)
