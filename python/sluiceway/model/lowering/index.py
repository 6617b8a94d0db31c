"""Index reduction, for equations that tie states together.

Pantelides's algorithm finds the equations that must be differentiated. The dummy derivative method of
Mattsson and Soederlind then keeps both those and their derivatives, and for each added equation turns one
state into an algebraic variable, a *dummy*, whose derivative is just another unknown.

The states are chosen once, at the start values. Where that choice can fail later, a check stops the run.
"""

import zlib
from collections.abc import Collection, Sequence
from typing import NamedTuple

import casadi as ca
import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from sluiceway.arrays import Floats
from sluiceway.model.calculus import jacobian
from sluiceway.model.lowering.rows import Row, diagonal_blocks, incidence
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.symbols import Assertion, Symbols
from sluiceway.model.model import Consequence
from sluiceway.model.values import Unsupported, column

_STATE_SELECT = ("never", "avoid", "default", "prefer", "always")
_INDEPENDENT = 1e-9  # the share of a column's length that the chosen columns must leave unexplained
_LEAST_DETERMINANT = 0.02  # as a share of what it was at the start
_TINY = 1e-300  # keeps a row of zeros from being divided by zero

# The cost of taking a row as the equation of a discrete variable, by where the variable stands in it.
_AS_LEFT_SIDE = 1
_AS_RIGHT_SIDE = 2
_WITHIN_A_SIDE = 9


class Reduction(NamedTuple):
    """The result of index reduction."""

    added_rows: list[Row]  # the differentiated equations
    dummies: set[str]  # the variables and derivatives that have a derivative, and yet are no states


def reduce_index(scalars: Scalars, rows: Sequence[Row]) -> Reduction:
    """Differentiate the rows that tie states together, and choose which states become dummies.

    The symbol table gains the new derivatives, and the checks that the choice stays valid.
    """
    written_states = set(scalars.symbols.derivatives)
    continuous_rows = _without_discrete(scalars.symbols, rows)
    system = _Pantelides(scalars.symbols, continuous_rows)
    system.differentiate()
    dummies = _choose_dummies(scalars, system, written_states)
    return Reduction(system.rows[len(continuous_rows) :], dummies)


def _without_discrete(symbols: Symbols, rows: Sequence[Row]) -> list[Row]:
    """Leave out the equation of each discrete variable, which is best the one that has it on its left."""
    discrete = [symbol for name, symbol in symbols.unknowns.items() if symbols.is_discrete(name)]
    if not discrete:
        return list(rows)
    numbers, indices = incidence(rows, discrete).get_triplet()
    costs = [_cost(rows[number], discrete[index]) for number, index in zip(numbers, indices, strict=True)]
    graph = sparse.csr_matrix((costs, (indices, numbers)), shape=(len(discrete), len(rows)), dtype=float)
    _, matched_rows = csgraph.min_weight_full_bipartite_matching(graph)
    taken = set(matched_rows)
    return [row for number, row in enumerate(rows) if number not in taken]


def _cost(row: Row, variable: ca.SX) -> int:
    """Return the cost of taking a row as the equation of a discrete variable that it holds."""
    if ca.is_equal(row.left, variable):
        return _AS_LEFT_SIDE
    if ca.is_equal(row.right, variable):
        return _AS_RIGHT_SIDE
    return _WITHIN_A_SIDE


class _Pantelides:
    """A system of rows that grows by Pantelides's algorithm. A row is known by its number in `rows`."""

    def __init__(self, symbols: Symbols, rows: Sequence[Row]) -> None:
        self._symbols = symbols
        self.rows = list(rows)
        self.names = [_symbol_names(row) for row in rows]  # of the symbols in each row
        self.derivative_row: dict[int, int] = {}  # for each row that has been differentiated
        self._matched_row: dict[str, int] = {}  # for each highest derivative that has one

    def is_highest(self, name: str) -> bool:
        """Tell whether a symbol is the highest derivative of a continuous variable, or one that has none."""
        return self._symbols.is_continuous(name) and name not in self._symbols.derivatives

    def differentiate(self) -> None:
        """Differentiate rows, until each row or a derivative of it is matched to a highest derivative."""
        for number in range(len(self.rows)):
            self._match(number)

    def _match(self, number: int) -> None:
        """Match one row. Where that fails, differentiate all that the search has met, and try again."""
        while number not in self.derivative_row:
            visited_rows: list[int] = []
            visited_names: set[str] = set()
            if self._augment(number, visited_rows, visited_names):
                return
            for visited in visited_rows:
                self._add_derivative(visited)
            for name in visited_names:
                derivative = self._symbols.derivatives[name].name()
                self._matched_row[derivative] = self.derivative_row[self._matched_row[name]]
            number = self.derivative_row[number]

    def _augment(self, number: int, visited_rows: list[int], visited_names: set[str]) -> bool:
        """Search depth first for an augmenting path from a row, and rematch along it if there is one.

        The rows and the symbols that the search meets are added to the two collections.
        """
        visited_rows.append(number)
        candidates = [name for name in self.names[number] if self.is_highest(name)]
        candidates.sort(key=lambda name: (name in self._matched_row, name))  # The free ones come first.
        for name in candidates:
            if name in visited_names:
                continue
            visited_names.add(name)
            rival = self._matched_row.get(name)
            if rival is None or self._augment(rival, visited_rows, visited_names):
                self._matched_row[name] = number
                return True
        return False

    def _add_derivative(self, number: int) -> None:
        """Differentiate a row by time, and add the result to the system."""
        row = self.rows[number]
        try:
            left = self._symbols.time_derivative(row.left)
            right = self._symbols.time_derivative(row.right)
        except Unsupported as error:
            raise row.place.error(
                f"this equation ties states together, so it is differentiated, but {error}"
            ) from error
        derivative = Row(ca.SX(left), ca.SX(right), row.place)
        self.derivative_row[number] = len(self.rows)
        self.rows.append(derivative)
        self.names.append(_symbol_names(derivative))


def _symbol_names(row: Row) -> set[str]:
    return {symbol.name() for symbol in ca.symvar(row.left + row.right)}


def _choose_dummies(scalars: Scalars, system: _Pantelides, written_states: Collection[str]) -> set[str]:
    """Choose the dummies level by level, by the method of Mattsson and Soederlind.

    The first level has the most differentiated rows, and as many dummies as rows. The next has the rows
    that those came from, as far as they are derivatives too, and chooses one order below the last dummies.
    """
    # These two undo one differentiation, of a row and of a symbol.
    source_row = {derivative: number for number, derivative in system.derivative_row.items()}
    integral = {derivative.name(): name for name, derivative in scalars.symbols.derivatives.items()}

    def claim_to_be_state(name: str) -> tuple[bool, tuple[int, ...], str]:
        """Order the candidates: derivatives become dummies first, then the least wanted variables."""
        return name not in integral, _state_preference(scalars, name, written_states), name

    level = [number for number in source_row if number not in system.derivative_row]
    names_in_level = {name for number in level for name in system.names[number]}
    candidates = {integral[name] for name in names_in_level if name in integral and system.is_highest(name)}
    dummies: set[str] = set()
    while level:
        rows = [system.rows[number] for number in level]
        chosen = _solvable_for(scalars, rows, sorted(candidates, key=claim_to_be_state))
        dummies.update(chosen)
        level = [source_row[number] for number in level if source_row[number] in source_row]
        candidates = {integral[name] for name in chosen if name in integral}
    return dummies


def _state_preference(scalars: Scalars, name: str, written_states: Collection[str]) -> tuple[int, ...]:
    """Rank a variable by how much it should stay a state. The earlier entries count the most.

    `written_states` are the variables whose derivatives the model's own equations hold.
    """
    if name not in scalars:
        return ()
    scalar = scalars[name]
    has_reinit = any(jump.state == name for jump in scalars.symbols.events.jumps)
    state_select = _STATE_SELECT.index(scalar.declaration.state_select)
    return has_reinit, state_select, name in written_states, scalar.fixed, scalar.stated_start is not None


def _solvable_for(scalars: Scalars, rows: list[Row], candidates: list[str]) -> list[str]:
    """Return the first candidates, one for each row, whose derivatives the rows can be solved for."""
    symbols = scalars.symbols
    residuals = column([row.left - row.right for row in rows])
    slopes = jacobian(residuals, column([symbols.derivatives[name] for name in candidates]))
    chosen, basis = _independent_columns(_at_start_values(scalars, slopes))
    if len(chosen) < len(rows):
        least_covered = int(np.argmin((basis**2).sum(axis=1)))
        raise rows[least_covered].place.error(
            "the equations that tie the states together are singular at the start values. Give others."
        )
    dummies = [candidates[index] for index in chosen]
    if len(candidates) > len(dummies):
        _check_stays_solvable(symbols, rows, dummies, slopes[:, chosen])
    return dummies


def _independent_columns(matrix: Floats) -> tuple[list[int], Floats]:
    """Take each column that is independent of those taken before it, by the Gram-Schmidt process.

    Return the numbers of these columns, and an orthonormal basis of the space that they span.
    """
    matrix = np.nan_to_num(matrix, nan=1, posinf=1, neginf=-1)
    row_scales = np.abs(matrix).max(axis=1, initial=0, keepdims=True)
    matrix /= np.maximum(row_scales, _TINY)
    basis = np.zeros((len(matrix), 0))
    chosen = []
    for index, vector in enumerate(matrix.T):
        rest = vector - basis @ (basis.T @ vector)
        rest -= basis @ (basis.T @ rest)  # The second pass removes the rounding errors of the first.
        if np.linalg.norm(rest) > _INDEPENDENT * np.linalg.norm(vector):
            basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
            chosen.append(index)
    return chosen, basis


def _at_start_values(scalars: Scalars, expressions: ca.SX) -> Floats:
    """Evaluate expressions at the variables' start values and the parameters' defaults."""
    used = ca.symvar(expressions)
    point = [_start_value(scalars, symbol.name()) for symbol in used]
    return np.array(ca.evalf(ca.substitute(expressions, column(used), column(point))))


def _start_value(scalars: Scalars, name: str) -> float:
    """Return the start value of a symbol, or its default if it is a parameter.

    A symbol without either gets an arbitrary value between 0.5 and 1.5, so that nothing vanishes by chance.
    That value follows from the name, so every build chooses the same states.
    """
    if name in scalars:
        is_parameter = name in scalars.symbols.parameters
        value = scalars[name].value if is_parameter else scalars[name].stated_start
        number = None if value is None else scalars.symbols.default(value)
        if number is not None:
            return number
    return 0.5 + zlib.crc32(name.encode()) / 2**32


def _check_stays_solvable(symbols: Symbols, rows: list[Row], dummies: list[str], slopes: ca.SX) -> None:
    """Add checks that stop the run where the rows can hardly be solved for their dummies any more.

    A constraint that is nonlinear in its dummies may have a fold, at which other states are needed. Near it
    the determinant of `slopes`, the rows' Jacobian by the dummies' derivatives, goes to zero.
    """
    variables = column([symbols.unknowns[name] for name in dummies if name in symbols.unknowns])
    if variables.is_empty():
        return
    for block in diagonal_blocks(slopes.sparsity()):
        block_slopes = slopes[block.rows, block.columns]
        if not ca.depends_on(block_slopes, variables):
            continue
        _, triangle = ca.qr(ca.densify(block_slopes))
        determinant = ca.fabs(ca.det(triangle))
        place = rows[block.rows[0]].place
        at_start = symbols.events.at_start(determinant, place)
        holds = ca.logic_or(symbols.events.initial, determinant >= _LEAST_DETERMINANT * at_start)
        message = (
            f"this constraint can no longer be solved for {dummies[block.columns[0]]}, and the states are "
            "chosen only once. Write the model in coordinates that need no constraint"
        )
        symbols.assertions.append(Assertion(holds, message, Consequence.ERROR, place))
