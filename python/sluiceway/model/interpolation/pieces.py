"""Polynomial pieces through a table's points. The numbers of the methods are the standard library's."""

from enum import IntEnum

import numpy as np

from sluiceway.arrays import Floats


class Smoothness(IntEnum):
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
    HOLD = 1
    LINEAR = 2
    PERIODIC = 3
    NONE = 4


def _widths(x: Floats, y: Floats) -> Floats:
    return np.diff(x).reshape(-1, *[1] * (y.ndim - 1))


def _secants(x: Floats, y: Floats) -> Floats:
    """A jump, where two points share their abscissa, has none."""
    rises, widths = np.diff(y, axis=0), _widths(x, y)
    return np.asarray(np.divide(rises, widths, out=np.zeros_like(rises), where=widths > 0))


def _extended(m: Floats) -> Floats:
    """Add a secant at each end, as a parabola would have it."""
    return np.concatenate([[2 * m[0] - m[min(1, len(m) - 1)]], m, [2 * m[-1] - m[max(-2, -len(m))]]])


def _shares(m: Floats, is_modified: bool = False) -> Floats:
    """Akima's weight, at each point, of the secant after it."""
    m = _extended(_extended(m))
    weights = np.abs(np.diff(m, axis=0)) + is_modified * np.abs(m[1:] + m[:-1]) / 2
    total = weights[2:] + weights[:-2]
    return np.asarray(np.divide(weights[:-2], total, out=np.full_like(total, 0.5), where=total > 0))


def _blend(m: Floats, shares: Floats) -> Floats:
    return np.asarray((1 - shares) * _extended(m)[:-1] + shares * _extended(m)[1:])


def twists(x: Floats, y: Floats, z: Floats, method: Smoothness) -> Floats:
    """Return the mixed derivative at each point. Akima's weighs those of the four cells around it."""
    if not method.is_cubic or min(z.shape) < 2:
        return slopes(y, slopes(x, z, method).T, method).T
    along_x, along_y = _secants(x, z), _secants(y, z.T)
    cells, later = _secants(x, _extended(along_y).T), _shares(along_y).T
    return np.asarray(
        (1 - later) * _blend(cells[:, :-1], _shares(along_x)) + later * _blend(cells[:, 1:], _shares(along_x))
    )


def slopes(x: Floats, y: Floats, method: Smoothness) -> Floats:
    """Return the slope at each point, along the first axis."""
    m, h = _secants(x, y), _widths(x, y)
    if len(x) < 3 or not method.is_cubic:
        return np.concatenate([m, m[-1:]]) if len(m) else np.zeros_like(y)
    if method in (Smoothness.AKIMA, Smoothness.MODIFIED_AKIMA):
        return _blend(m, _shares(m, method == Smoothness.MODIFIED_AKIMA))
    a, b, before, after = m[:-1], m[1:], h[:-1], h[1:]
    with np.errstate(divide="ignore", invalid="ignore"):
        if method == Smoothness.FRITSCH_BUTLAND:
            inner = 3 * (before + after) / ((before + 2 * after) / a + (after + 2 * before) / b)
        else:
            parabola = np.abs(a * after + b * before) / (before + after)
            inner = np.sign(a) * np.minimum(parabola, 2 * np.minimum(np.abs(a), np.abs(b)))
    return np.concatenate([m[:1], np.where(a * b > 0, inner, 0), m[-1:]])


def coefficients(x: Floats, y: Floats, d: Floats, method: Smoothness, outside: Extrapolation) -> Floats:
    """Return the pieces by number and power, for values `y` and slopes `d`.

    Piece 0 lies before the first point, and the last one after the last. Each is in the distance from its
    `origins`.
    """
    m, h, reaches = _secants(x, y), _widths(x, y), outside == Extrapolation.LINEAR
    inner = [y[:-1], m * (method == Smoothness.LINEAR)]
    if method.is_cubic:
        inner[1:] = d[:-1], (3 * m - 2 * d[:-1] - d[1:]) / h, (d[:-1] + d[1:] - 2 * m) / h**2
    rest = [0 * y[0]] * (len(inner) - 2)
    ends = [np.array([[y[at], d[at] * reaches, *rest]]) for at in (0, -1)]
    return np.concatenate([ends[0], np.stack(inner, axis=1), ends[1]])


def origins(x: Floats) -> Floats:
    return np.concatenate([x[:1], x])
