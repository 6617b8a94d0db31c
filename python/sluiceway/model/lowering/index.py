"""Index reduction: Pantelides's algorithm, then the dummy derivatives of Mattsson and Soederlind.

The states are chosen once, at the start values. Where that choice can fail later, a check stops the run.
"""

import zlib
from collections.abc import Callable, Mapping, Sequence

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sluiceway.model.calculus import jacobian
from sluiceway.model.lowering.sorting import Row, incidence
from sluiceway.model.lowering.symbols import Condition, Symbols
from sluiceway.model.values import Unsupported, column

_INDEPENDENT = 1e-9  # the share of a column that the chosen ones must leave
_LEAST_PIVOT = 0.02  # of what it was at the start


def _names(row: Row) -> set[str]:
    return {each.name() for each in ca.symvar(row.left + row.right)}


def _without_discrete(rows: Sequence[Row], discrete: Sequence[ca.SX]) -> list[Row]:
    """Leave out the equation of each discrete variable, which is best the one that has it on its left."""
    if not discrete:
        return list(rows)
    numbers, indices = incidence(rows, discrete).get_triplet()
    weights = [
        1 if ca.is_equal(rows[n].left, discrete[i]) else 2 if ca.is_equal(rows[n].right, discrete[i]) else 9
        for n, i in zip(numbers, indices, strict=True)
    ]
    graph = sparse.csr_matrix((weights, (indices, numbers)), shape=(len(discrete), len(rows)), dtype=float)
    taken = set(csgraph.min_weight_full_bipartite_matching(graph)[1])
    return [row for number, row in enumerate(rows) if number not in taken]


class Reduction:
    """`added` has the differentiated equations, and `dummies` the variables that are states no more.

    `wish` ranks a variable: the higher, the sooner it stays a state. `guess` gives its start value.
    """

    def __init__(
        self,
        symbols: Symbols,
        rows: Sequence[Row],
        wish: Callable[[str], tuple[int, ...]],
        guess: Callable[[str], float | None],
    ) -> None:
        self._symbols, self._wish, self._guess = symbols, wish, guess
        discrete = [each for name, each in symbols.unknowns.items() if symbols.is_discrete(name)]
        self._rows = _without_discrete(rows, discrete)
        self._names = list(map(_names, self._rows))
        self._later: dict[int, int] = {}  # each row's derivative
        count = len(self._rows)
        self._differentiate()
        self.added, self.dummies = self._rows[count:], set[str]()
        self._choose()

    def _is_highest(self, name: str) -> bool:
        return self._symbols.varies(name) and name not in self._symbols.derivatives

    def _differentiate(self) -> None:
        owners: dict[str, int] = {}

        def augment(number: int, rows: list[int], names: dict[str, None]) -> bool:
            rows.append(number)
            candidates = sorted(
                filter(self._is_highest, self._names[number]), key=lambda each: (each in owners, each)
            )
            for name in (each for each in candidates if each not in names):
                names[name] = None
                if name not in owners or augment(owners[name], rows, names):
                    owners[name] = number
                    return True
            return False

        for number in range(len(self._rows)):
            while number not in self._later and not augment(
                number, rows := list[int](), names := dict[str, None]()
            ):
                for each in rows:
                    self._add_derivative(each)
                owners |= {
                    self._symbols.derivatives[name].name(): self._later[owners[name]] for name in names
                }
                number = self._later[number]

    def _add_derivative(self, number: int) -> None:
        left, right, place = self._rows[number]
        try:
            row = Row(ca.SX(self._symbols.rate(left)), ca.SX(self._symbols.rate(right)), place)
        except Unsupported as error:
            raise place.error(
                f"this equation ties states together, so it is differentiated, but {error}"
            ) from error
        self._later[number] = len(self._rows)
        self._rows.append(row)
        self._names.append(_names(row))

    def _choose(self) -> None:
        earlier = {later: number for number, later in self._later.items()}
        derivatives = self._symbols.derivatives
        integrals = {symbol.name(): name for name, symbol in derivatives.items()}
        level = [number for number in earlier if number not in self._later]
        candidates = {
            integrals[n]
            for number in level
            for n in self._names[number]
            if n in integrals and self._is_highest(n)
        }
        while level:
            ordered = sorted(candidates, key=lambda name: (name not in integrals, self._wish(name), name))
            chosen = self._independent([self._rows[number] for number in level], ordered, derivatives)
            self.dummies.update(chosen)
            level = [earlier[number] for number in level if earlier[number] in earlier]
            candidates = {integrals[name] for name in chosen if name in integrals}

    def _independent(self, rows: list[Row], names: list[str], derivatives: Mapping[str, ca.SX]) -> list[str]:
        """Take the first variables whose derivatives these rows can be solved for."""
        slopes = jacobian(
            column([row.left - row.right for row in rows]), column([derivatives[n] for n in names])
        )
        values = np.nan_to_num(self._at_start(slopes), nan=1, posinf=1, neginf=-1)
        values /= np.maximum(np.abs(values).max(axis=1, initial=0, keepdims=True), 1e-300)
        basis, chosen = np.zeros((len(rows), 0)), []
        for index, vector in enumerate(values.T):
            rest = vector - basis @ (basis.T @ vector)
            rest -= basis @ (basis.T @ rest)
            if np.linalg.norm(rest) > _INDEPENDENT * np.linalg.norm(vector):
                basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
                chosen.append(index)
        if len(chosen) < len(rows):
            raise rows[int(np.argmin((basis**2).sum(axis=1)))].place.error(
                "the equations that tie the states together are singular at the start values. Give others."
            )
        self._watch(slopes, chosen, [names[index] for index in chosen], rows)
        return [names[index] for index in chosen]

    def _at_start(self, expressions: ca.SX) -> np.typing.NDArray[np.float64]:
        """A symbol without a value gets an arbitrary one, so that nothing vanishes by chance."""
        used = ca.symvar(expressions)
        guesses = [self._guess(each.name()) for each in used]
        point = [
            0.5 + zlib.crc32(each.name().encode()) / 2**32 if guess is None else guess
            for each, guess in zip(used, guesses, strict=True)
        ]
        return np.array(ca.evalf(ca.substitute(expressions, column(used), column(point))))

    def _watch(self, slopes: ca.SX, chosen: list[int], names: list[str], rows: list[Row]) -> None:
        """A constraint that is nonlinear in its dummies may have a fold, at which other states are needed."""
        symbols, square = self._symbols, slopes[:, chosen]
        own = column([symbols.unknowns[name] for name in names if name in symbols.unknowns])
        count, row_order, column_order, row_starts, column_starts, *_ = square.sparsity().btf()
        for block in range(count) if slopes.size2() > len(chosen) and not own.is_empty() else ():
            numbers, indices = (
                order[starts[block] : starts[block + 1]]
                for order, starts in ((row_order, row_starts), (column_order, column_starts))
            )
            if ca.depends_on(part := square[numbers, indices], own):
                size = ca.fabs(ca.det(ca.qr(ca.densify(part))[1]))
                place, first = rows[numbers[0]].place, symbols.events.at_start(size, rows[numbers[0]].place)
                message = (
                    f"this constraint can no longer be solved for {names[indices[0]]}, and the states are "
                    f"chosen "
                    "only once. Write the model in coordinates that need no constraint"
                )
                holds = ca.logic_or(symbols.events.initial, size >= _LEAST_PIVOT * first)
                symbols.conditions.append(Condition(holds, message, False, place))
