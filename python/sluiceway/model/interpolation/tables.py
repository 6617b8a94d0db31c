"""The standard library's three kinds of table, as expressions.

`InterpolationTable` stands for CombiTable1D, `Surface` for CombiTable2D, and `TimeTable` for
CombiTimeTable. An abscissa may be a number or a CasADi expression. Columns count from 1, as in Modelica.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.model import values as v
from sluiceway.model.interpolation.pieces import (
    Extrapolation,
    Smoothness,
    coefficients,
    origins,
    slopes,
    twists,
)
from sluiceway.model.values import Unsupported, Value

MAX_CELLS = 5_000  # of a table over anything but time, since each cell becomes code
MAX_TIME_CELLS = 2_000_000
NEVER = 1e300  # a time that no run reaches, in seconds

_TIMES_IN_PIECE = 3  # A time table's piece has its begin, end and origin before its factors.


@dataclass(frozen=True, eq=False)
class Axis:
    """The points along one input of a table, and what happens outside them."""

    points: Floats
    outside: Extrapolation

    def check(self, what: str, may_jump: bool) -> None:
        """Refuse points that do not rise. With `may_jump`, two may be equal. `what` names the axis."""
        steps = np.diff(self.points)
        faults = np.flatnonzero(steps < 0 if may_jump else steps <= 0)
        if faults.size:
            earlier = self.points[faults[0]]
            later = self.points[faults[0] + 1]
            raise Unsupported(f"the table's {what} must rise, but {later:g} follows {earlier:g}.")

    @property
    def period(self) -> float:
        """The length after which the table repeats itself, or zero if it does not."""
        if self.outside != Extrapolation.PERIODIC:
            return 0.0
        return float(self.points[-1] - self.points[0])

    def wrapped(self, abscissa: Value) -> Value:
        """Move an abscissa outside a periodic table into the table, by whole periods."""
        if not self.period:
            return abscissa
        first, last = self.points[[0, -1]].tolist()
        periods = v.settled(ca.floor(ca.SX(abscissa - first) / self.period))
        moved = abscissa - self.period * periods
        return v.select(v.both(abscissa >= first, abscissa <= last), abscissa, moved)

    def allows(self, abscissa: Value) -> Value:
        """Return the condition under which the table may be read at an abscissa."""
        return self.covers(abscissa) if self.outside == Extrapolation.NONE else True

    def covers(self, abscissa: Value) -> Value:
        """Return the condition that an abscissa lies between the ends. A single point covers everything."""
        if len(self.points) == 1:
            return True
        return v.both(abscissa >= float(self.points[0]), abscissa <= float(self.points[-1]))

    def evaluate(self, abscissa: Value, pieces: Any) -> Value:
        """Return the value of a piecewise polynomial, whose `pieces` are indexed by piece and power."""
        abscissa = self.wrapped(abscissa)
        factors = _pick(abscissa, self.points, pieces)
        origin = _pick(abscissa, self.points, origins(self.points).tolist())
        return _polynomial(factors, abscissa - origin)


class InterpolationTable:
    """A table of one input: the chosen `columns` of a matrix, as curves over its first column."""

    def __init__(
        self,
        matrix: Floats,
        columns: list[int],
        method: Smoothness,
        outside: Extrapolation,
        is_of_time: bool = False,
    ) -> None:
        _check_matrix(matrix, MAX_TIME_CELLS if is_of_time else MAX_CELLS)
        width = matrix.shape[1]
        for column in columns:
            if not 1 <= column <= width:
                raise Unsupported(f"the table has {width} columns, and so no column {column}.")
        x = matrix[:, 0]
        y = matrix[:, [column - 1 for column in columns]]
        self.axes = (Axis(x, outside),)
        self.axes[0].check("first column", may_jump=is_of_time and not method.is_cubic)
        self.pieces = coefficients(x, y, slopes(x, y, method), method, outside)  # by piece, power and column

    def at(self, column: int, abscissa: Value) -> Value:
        """Return the value of one curve. `column` counts among the chosen columns."""
        return self.axes[0].evaluate(abscissa, self.pieces[:, :, column - 1].astype(object))


class Surface:
    """A table of two inputs, whose axes are the first column and the first row of a matrix."""

    def __init__(self, matrix: Floats, method: Smoothness, outside: Extrapolation) -> None:
        _check_matrix(matrix, MAX_CELLS)
        if min(matrix.shape) < 2:
            raise Unsupported("a table of two dimensions needs a row and a column beside its axes.")
        if method.is_cubic and method != Smoothness.AKIMA:
            raise Unsupported("a table of two dimensions has constant, linear or Akima's pieces only.")
        x = matrix[1:, 0]
        y = matrix[0, 1:]
        z = matrix[1:, 1:]
        self.axes = (Axis(x, outside), Axis(y, outside))
        self.axes[0].check("first column", may_jump=False)
        self.axes[1].check("first row", may_jump=False)
        self._pieces = _patches(x, y, z, method, outside).astype(object)
        # A stepped table that extrapolates linearly is read, outside its axes, as a linear table.
        is_stepped = method == Smoothness.CONSTANT and outside == Extrapolation.LINEAR
        self._extrapolation = Surface(matrix, Smoothness.LINEAR, outside) if is_stepped else None

    def at(self, first: Value, second: Value) -> Value:
        """Return the value at an abscissa along the first column and one along the first row."""
        pieces_along_first = self.axes[1].evaluate(second, self._pieces)
        value = self.axes[0].evaluate(first, pieces_along_first)
        if self._extrapolation is None:
            return value
        is_inside = v.both(self.axes[0].covers(first), self.axes[1].covers(second))
        return v.select(is_inside, value, self._extrapolation.at(first, second))


class TimeTable(InterpolationTable):
    """A table over time, whose present piece is held between events, like a condition.

    Such a table may be long, so its numbers stay data and do not become code. It gives zero before the time
    `start`, and its first column counts from the time `shift`. Both are in seconds.
    """

    def __init__(
        self,
        matrix: Floats,
        columns: list[int],
        method: Smoothness,
        outside: Extrapolation,
        start: float,
        shift: float,
    ) -> None:
        super().__init__(matrix, columns, method, outside, is_of_time=True)
        self.start = start
        self.shift = shift

    @property
    def piece_size(self) -> int:
        """The number of entries in what `piece` returns."""
        return int(_TIMES_IN_PIECE + self.pieces[0].size)

    def piece(self, time: ca.SX) -> ca.SX:
        """Return the piece that holds at a time: its begin, end and origin, then its factors.

        The factors are ordered by power, and within one power by column.
        """
        axis = self.axes[0]
        offset = ca.SX(self.shift)
        table_time = time - offset
        if axis.period:
            first, last = axis.points[[0, -1]].tolist()
            offset += axis.period * ca.floor((table_time - first) / axis.period)
            # Rounding must not move the time out of the period that the offset belongs to.
            table_time = ca.fmin(ca.fmax(time - offset, first), np.nextafter(last, first))
        row = self._row_at(table_time)
        begin = ca.fmax(row[0] + offset, self.start)
        end_and_origin = row[1:_TIMES_IN_PIECE] + offset
        present = ca.vertcat(begin, end_and_origin, row[_TIMES_IN_PIECE:])
        before_start = ca.vertcat(-NEVER, self.start, ca.SX.zeros(row.numel() - 2))
        return ca.if_else(time >= self.start, present, before_start)

    def value_in(self, piece: Sequence[ca.SX], column: int, time: Value) -> Value:
        """Return the value of one curve at a time, from the entries of the piece that holds then."""
        _begin, _end, origin, *factors = piece
        column_count = self.pieces.shape[2]
        return _polynomial(factors[column - 1 :: column_count], time - origin)

    @cached_property
    def _row_at(self) -> ca.Function:
        """The function that finds a piece by binary search. Its times are those of the first column."""
        points = self.axes[0].points
        edges = np.concatenate([[-NEVER], points, [NEVER]])
        factors = self.pieces.reshape(len(points) + 1, -1)
        rows = np.column_stack([edges[:-1], edges[1:], origins(points), factors])
        has_length = np.diff(edges) > 0  # A jump is a piece without any.

        time = ca.MX.sym("time")
        grid = ca.MX(ca.DM([*edges[:-1][has_length], NEVER]))
        number = ca.low(grid, time, {"lookup_mode": "binary"})
        cells = ca.MX(ca.DM(rows[has_length].ravel()))
        width = rows.shape[1]
        row = cells.nz[number * width + ca.DM(range(width))]
        # This adds nothing, but CasADi gives NaN for the derivative of a call that has none at all.
        row += ca.if_else(time > NEVER, time, 0)
        return ca.Function("table_row", [time], [row], {"never_inline": True})


def _check_matrix(matrix: Floats, max_cells: int) -> None:
    """Refuse a matrix that is empty, is too large, or holds anything but finite numbers."""
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise Unsupported("the table is empty, or holds what is no finite number.")
    if matrix.size > max_cells:
        raise Unsupported(f"the table has {matrix.size:,} cells; the limit is {max_cells:,}. Thin it out.")


def _patches(x: Floats, y: Floats, z: Floats, method: Smoothness, outside: Extrapolation) -> Floats:
    """Return the polynomials of a surface `z`, indexed by piece and power along `y`, then along `x`.

    They are a tensor product: the coefficients of the curves along `x` are interpolated along `y`.
    """
    slopes_along_y = slopes(y, z.T, method).T
    curves = coefficients(x, z, slopes(x, z, method), method, outside)
    curve_slopes = coefficients(x, slopes_along_y, twists(x, y, z, method), method, outside)
    return coefficients(y, np.moveaxis(curves, 2, 0), np.moveaxis(curve_slopes, 2, 0), method, outside)


def _pick(abscissa: Value, edges: Floats, options: Any) -> Value:
    """Return the option after the last edge that an abscissa has reached, as a balanced tree of choices.

    There is one more option than there are edges.
    """
    if not len(edges):
        return options[0]
    middle = len(edges) // 2
    above = _pick(abscissa, edges[middle + 1 :], options[middle + 1 :])
    below = _pick(abscissa, edges[:middle], options[: middle + 1])
    return v.select(abscissa >= float(edges[middle]), above, below)


def _polynomial(factors: Any, distance: Value) -> Value:
    """Evaluate a polynomial by Horner's rule. The factors begin with the constant, and may be arrays."""
    result = factors[-1]
    for factor in factors[-2::-1]:
        result = v.elementwise(lambda higher, lower: higher * distance + lower, result, factor)
    return result
