"""The three kinds of table, as expressions."""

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
NEVER = 1e300


def _pick(u: Value, edges: Floats, options: Any) -> Value:
    """Return the option after the last edge that `u` has reached."""
    if not len(edges):
        return options[0]
    middle = len(edges) // 2
    above, below = (
        _pick(u, edges[middle + 1 :], options[middle + 1 :]),
        _pick(u, edges[:middle], options[: middle + 1]),
    )
    return v.select(u >= float(edges[middle]), above, below)


def polynomial(factors: Any, distance: Value) -> Value:
    result = factors[-1]
    for factor in factors[-2::-1]:
        result = v.elementwise(lambda a, b: a * distance + b, result, factor)
    return result


@dataclass(frozen=True, eq=False)
class Axis:
    points: Floats
    outside: Extrapolation

    def check(self, what: str, may_jump: bool) -> None:
        for index in np.flatnonzero(np.diff(self.points) < 0 if may_jump else np.diff(self.points) <= 0):
            raise Unsupported(
                f"the table's {what} must rise, but {self.points[index + 1]:g} follows "
                f"{self.points[index]:g}."
            )

    @property
    def period(self) -> float:
        return float(self.points[-1] - self.points[0]) * (self.outside == Extrapolation.PERIODIC)

    def wrapped(self, u: Value) -> Value:
        if not self.period:
            return u
        first, last = self.points[[0, -1]].tolist()
        inside = u - self.period * v.settled(ca.floor(ca.SX(u - first) / self.period))
        return v.select(v.both(u >= first, u <= last), u, inside)

    def holds(self, u: Value) -> Value:
        """Whether `u` may be looked up."""
        return self.covers(u) if self.outside == Extrapolation.NONE else True

    def covers(self, u: Value) -> Value:
        if len(self.points) == 1:
            return True
        return v.both(u >= float(self.points[0]), u <= float(self.points[-1]))

    def evaluate(self, u: Value, pieces: Any) -> Value:
        u = self.wrapped(u)
        return polynomial(
            _pick(u, self.points, pieces), u - _pick(u, self.points, origins(self.points).tolist())
        )


def _checked(matrix: Floats, limit: int) -> Floats:
    if matrix.ndim != 2 or not matrix.size or not np.isfinite(matrix).all():
        raise Unsupported("the table is empty, or holds what is no finite number.")
    if matrix.size > limit:
        raise Unsupported(f"the table has {matrix.size:,} cells; the limit is {limit:,}. Thin it out.")
    return matrix


class InterpolationTable:
    """Columns over the first one."""

    def __init__(
        self,
        matrix: Floats,
        columns: list[int],
        method: Smoothness,
        outside: Extrapolation,
        is_of_time: bool = False,
    ) -> None:
        _checked(matrix, MAX_TIME_CELLS if is_of_time else MAX_CELLS)
        for column in (each for each in columns if not 1 <= each <= matrix.shape[1]):
            raise Unsupported(f"the table has {matrix.shape[1]} columns, and so no column {column}.")
        x, y = matrix[:, 0], matrix[:, [each - 1 for each in columns]]
        self.axes = (Axis(x, outside),)
        self.axes[0].check("first column", is_of_time and not method.is_cubic)
        self.pieces = coefficients(x, y, slopes(x, y, method), method, outside)

    def at(self, column: int, u: Value) -> Value:
        return self.axes[0].evaluate(u, self.pieces[:, :, column - 1].astype(object))


class Surface:
    """The first column and the first row are the axes."""

    def __init__(self, matrix: Floats, method: Smoothness, outside: Extrapolation) -> None:
        if min(_checked(matrix, MAX_CELLS).shape) < 2:
            raise Unsupported("a table of two dimensions needs a row and a column beside its axes.")
        if method.is_cubic and method != Smoothness.AKIMA:
            raise Unsupported("a table of two dimensions has constant, linear or Akima's pieces only.")
        x, y, z = matrix[1:, 0], matrix[0, 1:], matrix[1:, 1:]
        self.axes = Axis(x, outside), Axis(y, outside)
        for axis, what in zip(self.axes, ("first column", "first row"), strict=True):
            axis.check(what, may_jump=False)
        by_x = slopes(x, z, method)
        by_y, by_both = slopes(y, z.T, method).T, twists(x, y, z, method)
        rows, row_slopes = (
            np.moveaxis(coefficients(x, *each, method, outside), 2, 0)
            for each in ((z, by_x), (by_y, by_both))
        )
        self._pieces = coefficients(y, rows, row_slopes, method, outside).astype(object)
        is_stepped = (method, outside) == (Smoothness.CONSTANT, Extrapolation.LINEAR)
        self._outside = Surface(matrix, Smoothness.LINEAR, outside) if is_stepped else None

    def at(self, first: Value, second: Value) -> Value:
        value = self.axes[0].evaluate(first, self.axes[1].evaluate(second, self._pieces))
        if self._outside is None:
            return value
        inside = v.both(self.axes[0].covers(first), self.axes[1].covers(second))
        return v.select(inside, value, self._outside.at(first, second))


class TimeTable(InterpolationTable):
    """It may be long, so it stays data: the present piece is held between events, like a condition."""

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
        self.start, self.shift = start, shift

    @cached_property
    def _row_at(self) -> ca.Function:
        points, time = self.axes[0].points, ca.MX.sym("time")
        edges = np.concatenate([[-NEVER], points, [NEVER]])
        rows = np.column_stack(
            [edges[:-1], edges[1:], origins(points), self.pieces.reshape(len(points) + 1, -1)]
        )
        kept = np.diff(edges) > 0
        number = ca.low(ca.MX(ca.DM([*edges[:-1][kept], NEVER])), time, {"lookup_mode": "binary"})
        width = rows.shape[1]
        row = ca.MX(ca.DM(rows[kept].ravel())).nz[number * width + ca.DM(range(width))]
        # This adds nothing, but CasADi gives NaN for the derivative of a call that has none at all.
        row += ca.if_else(time > NEVER, time, 0)
        return ca.Function("table_row", [time], [row], {"never_inline": True})

    def piece(self, time: ca.SX) -> ca.SX:
        """Return the present piece: its start, end and origin, then its factors by power and column."""
        axis, offset = self.axes[0], ca.SX(self.shift)
        within = time - offset
        if axis.period:
            first, last = axis.points[[0, -1]].tolist()
            offset += axis.period * ca.floor((within - first) / axis.period)
            within = ca.fmin(ca.fmax(time - offset, first), np.nextafter(last, first))
        row = self._row_at(within)
        piece = ca.vertcat(ca.fmax(row[0] + offset, self.start), row[1:3] + offset, row[3:])
        return ca.if_else(
            time >= self.start, piece, ca.vertcat(-NEVER, self.start, ca.SX.zeros(row.numel() - 2))
        )
