"""Fitting polynomial pieces through a table's points, by the standard library's methods.

Every cubic method is a Hermite spline, and they differ only in the slopes that they give the points.
The symbols are those of the textbooks:

- `x` has the abscissae of the points, and `y` their values. The first axis of `y` runs along `x`, and any
  further axes hold separate curves.
- `h` has the width of each interval, and `m` the slope of its secant.
- `d` has the slope of the curve at each point.
"""

from enum import IntEnum

import numpy as np

from sluiceway.arrays import Floats


class Smoothness(IntEnum):
    """How a table is interpolated, numbered as in Modelica.Blocks.Types.Smoothness."""

    LINEAR = 1
    AKIMA = 2
    CONSTANT = 3
    FRITSCH_BUTLAND = 4
    STEFFEN = 5
    MODIFIED_AKIMA = 6

    @property
    def is_cubic(self) -> bool:
        return self not in (Smoothness.LINEAR, Smoothness.CONSTANT)


class Extrapolation(IntEnum):
    """What a table gives outside its points, numbered as in Modelica.Blocks.Types.Extrapolation."""

    HOLD = 1
    LINEAR = 2
    PERIODIC = 3
    NONE = 4


def coefficients(x: Floats, y: Floats, d: Floats, method: Smoothness, outside: Extrapolation) -> Floats:
    """Return the polynomials through values `y` with slopes `d`, indexed by piece, power and curve.

    Piece 0 lies before the first point, and the last piece after the last point. Each is a polynomial
    in the distance from its entry in `origins`.
    """
    m = _secants(x, y)
    h = _widths(x, y)
    if method.is_cubic:
        quadratic = (3 * m - 2 * d[:-1] - d[1:]) / h
        cubic = (d[:-1] + d[1:] - 2 * m) / h**2
        by_power = [y[:-1], d[:-1], quadratic, cubic]
    elif method == Smoothness.LINEAR:
        by_power = [y[:-1], m]
    else:
        by_power = [y[:-1], 0 * m]

    outer_slopes = d if outside == Extrapolation.LINEAR else 0 * d
    higher_powers = [0 * y[0]] * (len(by_power) - 2)
    before = np.array([[y[0], outer_slopes[0], *higher_powers]])
    after = np.array([[y[-1], outer_slopes[-1], *higher_powers]])
    return np.concatenate([before, np.stack(by_power, axis=1), after])


def origins(x: Floats) -> Floats:
    """Return the abscissa from which each piece is measured: its left end, or the first point for piece 0."""
    return np.concatenate([x[:1], x])


def slopes(x: Floats, y: Floats, method: Smoothness) -> Floats:
    """Return the slope `d` that a method gives each point."""
    m = _secants(x, y)
    if len(m) == 0:
        return np.zeros_like(y)
    if len(x) < 3 or not method.is_cubic:
        return np.concatenate([m, m[-1:]])
    if method in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
        return _blend(m, _akima_shares(m, is_modified=method == Smoothness.MODIFIED_AKIMA))
    return _monotone_slopes(m, _widths(x, y), method)


def twists(x: Floats, y: Floats, z: Floats, method: Smoothness) -> Floats:
    """Return the mixed derivative at each point of a surface, whose values `z` lie over the axes `x` and `y`.

    Akima's method for two dimensions weighs the mixed differences of the four cells around the point.
    """
    if not method.is_cubic or min(z.shape) < 2:
        return slopes(y, slopes(x, z, method).T, method).T
    secants_along_y = _secants(y, z.T)
    shares_along_x = _akima_shares(_secants(x, z))
    shares_along_y = _akima_shares(secants_along_y).T
    mixed_differences = _secants(x, _extended(secants_along_y).T)
    before = _blend(mixed_differences[:, :-1], shares_along_x)
    after = _blend(mixed_differences[:, 1:], shares_along_x)
    return np.asarray((1 - shares_along_y) * before + shares_along_y * after)


def _monotone_slopes(m: Floats, h: Floats, method: Smoothness) -> Floats:
    """Return slopes that keep the curve from overshooting, by Fritsch and Butland's method or Steffen's.

    The slope is zero where the data turn, and that of the secant at either end.
    """
    m_before = m[:-1]
    m_after = m[1:]
    h_before = h[:-1]
    h_after = h[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == Smoothness.FRITSCH_BUTLAND:
            # A weighted harmonic mean of the two secants.
            reciprocals = (h_before + 2 * h_after) / m_before + (h_after + 2 * h_before) / m_after
            inner = 3 * (h_before + h_after) / reciprocals
        else:
            # The slope of the parabola through three points, but at most twice the flatter secant.
            parabola = np.abs(m_before * h_after + m_after * h_before) / (h_before + h_after)
            steepest = 2 * np.minimum(np.abs(m_before), np.abs(m_after))
            inner = np.sign(m_before) * np.minimum(parabola, steepest)
    return np.concatenate([m[:1], np.where(m_before * m_after > 0, inner, 0), m[-1:]])


def _akima_shares(m: Floats, is_modified: bool = False) -> Floats:
    """Return Akima's weight, at each point, of the secant after the point.

    A secant counts the more, the more the secants change on the point's other side. The modified method
    adds their mean size to that change, which keeps flat stretches flat.
    """
    m = _extended(_extended(m))
    changes = np.abs(np.diff(m, axis=0))
    if is_modified:
        changes = changes + np.abs(m[1:] + m[:-1]) / 2
    total = changes[2:] + changes[:-2]
    return np.asarray(np.divide(changes[:-2], total, out=np.full_like(total, 0.5), where=total > 0))


def _blend(m: Floats, shares: Floats) -> Floats:
    """Return the weighted mean of the secants around each point. `shares` weigh the later secant."""
    m = _extended(m)
    return np.asarray((1 - shares) * m[:-1] + shares * m[1:])


def _extended(m: Floats) -> Floats:
    """Add a secant at each end, as a parabola would have it. A single secant is repeated."""
    second = m[min(1, len(m) - 1)]
    last_but_one = m[max(-2, -len(m))]
    return np.concatenate([[2 * m[0] - second], m, [2 * m[-1] - last_but_one]])


def _secants(x: Floats, y: Floats) -> Floats:
    """Return the slope `m` of each interval. It is zero at a jump, where two points share their abscissa."""
    rises = np.diff(y, axis=0)
    h = _widths(x, y)
    return np.asarray(np.divide(rises, h, out=np.zeros_like(rises), where=h > 0))


def _widths(x: Floats, y: Floats) -> Floats:
    """Return the width `h` of each interval, shaped to broadcast against `y`."""
    curve_axes = [1] * (y.ndim - 1)
    return np.diff(x).reshape(-1, *curve_axes)
