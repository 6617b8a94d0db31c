"""Scalar equations, and the graph that says which unknowns each of them holds."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import casadi as ca
from scipy import sparse
from scipy.sparse import csgraph

from sluiceway.model.syntax import Place
from sluiceway.model.values import column


class Row(NamedTuple):
    """One scalar equation, `left = right`."""

    left: ca.SX
    right: ca.SX
    place: Place


class Unmatched(NamedTuple):
    """The equations and the unknowns that are left over when as many as possible are paired."""

    rows: list[Row]
    names: list[str]


class DiagonalBlock(NamedTuple):
    """The numbers of the rows and of the columns of one block in a block triangular form."""

    rows: list[int]
    columns: list[int]


def rows_of(left: ca.SX, right: ca.SX, places: Sequence[Place]) -> list[Row]:
    """Return the equations between two columns, one for each place."""
    return [Row(left[index], right[index], place) for index, place in enumerate(places)]


def sides(rows: Sequence[Row]) -> list[ca.SX]:
    """Return the column of the rows' left sides, and that of their right sides."""
    return [column([row.left for row in rows]), column([row.right for row in rows])]


def incidence(rows: Sequence[Row], unknowns: Sequence[ca.SX]) -> ca.Sparsity:
    """Return the incidence matrix, which has an entry where a row holds an unknown on either side."""
    return ca.jacobian_sparsity(column([row.left + row.right for row in rows]), column(unknowns))


def diagonal_blocks(pattern: ca.Sparsity) -> list[DiagonalBlock]:
    """Permute a square pattern to block triangular form (Dulmage and Mendelsohn), and list its blocks.

    They come in the order in which they can be solved: each needs only the unknowns of earlier ones.
    """
    count, row_order, column_order, row_starts, column_starts, *_ = pattern.btf()
    return [
        DiagonalBlock(
            row_order[row_starts[block] : row_starts[block + 1]],
            column_order[column_starts[block] : column_starts[block + 1]],
        )
        for block in range(count)
    ]


def unmatched(rows: Sequence[Row], unknowns: Sequence[ca.SX]) -> Unmatched:
    """Pair rows with unknowns that they hold, by a maximum bipartite matching, and return what is left."""
    if not rows or not unknowns:
        return Unmatched(list(rows), [unknown.name() for unknown in unknowns])
    graph = _weighted_graph(rows, unknowns, lambda _: 1)
    partners = csgraph.maximum_bipartite_matching(graph, perm_type="column")
    spare_rows = [row for row, partner in zip(rows, partners, strict=True) if partner < 0]
    return Unmatched(spare_rows, _names_outside(unknowns, set(partners)))


def left_open(rows: Sequence[Row], unknowns: Sequence[ca.SX], cost: Callable[[str], int]) -> list[str]:
    """Pair every row with an unknown at the least total cost, and return the names of the other unknowns.

    `cost` gives that of pairing an unknown, by its name. So the dearest unknowns are left open.
    """
    paired: set[int] = set()
    if rows:
        _, partners = csgraph.min_weight_full_bipartite_matching(_weighted_graph(rows, unknowns, cost))
        paired = set(partners)
    return _names_outside(unknowns, paired)


def _weighted_graph(
    rows: Sequence[Row], unknowns: Sequence[ca.SX], weight: Callable[[str], int]
) -> sparse.csr_matrix:
    """Return the incidence matrix for SciPy, with the weight of its unknown as each entry."""
    row_numbers, indices = incidence(rows, unknowns).get_triplet()
    weights = [weight(unknowns[index].name()) for index in indices]
    return sparse.csr_matrix((weights, (row_numbers, indices)), shape=(len(rows), len(unknowns)), dtype=float)


def _names_outside(unknowns: Sequence[ca.SX], paired: set[int]) -> list[str]:
    """Return the names of the unknowns whose positions are not among the paired ones."""
    return [unknown.name() for index, unknown in enumerate(unknowns) if index not in paired]
