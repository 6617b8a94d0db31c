"""The initial problem: which start values are needed, and the solution in terms of them."""

from collections.abc import Callable, Mapping, Sequence

import casadi as ca
from scipy import sparse
from scipy.sparse import csgraph

from sluiceway.model.lowering import sorting
from sluiceway.model.lowering.sorting import Row, Solution
from sluiceway.model.syntax import Place


def unmatched(rows: Sequence[Row], unknowns: Sequence[ca.SX]) -> tuple[list[Row], list[str]]:
    """Return the equations and the unknowns that a largest matching leaves over."""
    if not rows or not unknowns:
        return list(rows), [each.name() for each in unknowns]
    partner = csgraph.maximum_bipartite_matching(_graph(rows, unknowns, lambda _: 1), perm_type="column")
    taken = set(partner)
    spare_rows = [row for row, index in zip(rows, partner, strict=True) if index < 0]
    return spare_rows, [each.name() for index, each in enumerate(unknowns) if index not in taken]


def solve_initial(
    rows: Sequence[Row],
    unknowns: Sequence[ca.SX],
    defaults: Mapping[str, Row],
    ranks: Mapping[str, int],
    guessed: frozenset[str],
) -> tuple[Solution, list[str]]:
    """Solve for the unknowns, adding the equation in `defaults` for each that is left open.

    The higher its rank, the sooner an unknown is left open; the highest is for those without one. Also return
    the open unknowns. If one of them has no default, there is no solution.
    """
    for row in unmatched(rows, unknowns)[0]:
        raise row.place.error(
            "the start is determined twice. Remove this initial equation, or fixed = true from a start value."
        )
    matched: set[int] = set()
    if rows:
        graph = _graph(rows, unknowns, lambda name: ranks.get(name, 6) if name in defaults else 1)
        matched = set(csgraph.min_weight_full_bipartite_matching(graph)[1])
    left_open = [each.name() for index, each in enumerate(unknowns) if index not in matched]
    if not defaults.keys() >= set(left_open):
        return Solution(), left_open
    return sorting.solve([*rows, *(defaults[name] for name in left_open)], unknowns, guessed), left_open


def _graph(rows: Sequence[Row], unknowns: Sequence[ca.SX], weight: Callable[[str], int]) -> sparse.csr_matrix:
    row_numbers, indices = sorting.incidence(rows, unknowns).get_triplet()
    weights = [weight(unknowns[index].name()) for index in indices]
    return sparse.csr_matrix((weights, (row_numbers, indices)), shape=(len(rows), len(unknowns)), dtype=float)


def rows_of(left: ca.SX, right: ca.SX, places: Sequence[Place]) -> list[Row]:
    return [Row(left[index], right[index], place) for index, place in enumerate(places)]
