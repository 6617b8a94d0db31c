"""The solution of a nonlinear loop as an expression, which can be differentiated and compiled.

Newton's method runs freely from the loop's guess. If its root breaks a min or a max, the method runs again
within the bounds: from the guess, and then from a few other values. If that finds no root either, the first
one stands, as the point may be only an optimiser's trial. codegen/runtime/loops.c does the like for plants.
"""

import casadi as ca

from sluiceway.model.calculus import jacobian
from sluiceway.model.model import Loop, LoopBounds
from sluiceway.model.values import column

_MOST_ITERATIONS = 100  # of the free method
_BOUNDED_ITERATIONS = 50  # Within the bounds, the method always takes this many.
_NUDGE = 1e-3  # replaces a guess of zero, at which a loop's Jacobian is often singular
_KEPT_DISTANCE_SHARE = 0.01  # of an unknown's distance to its min or max, which a step must leave
_RELATIVE_TOLERANCE = 1e-10
_ABSOLUTE_TOLERANCE = 1e-14
_RESTARTS = (1, -1, 100, -100, 0.01, -0.01)  # in nominal values: upwards from the min, or down from the max


def loop_solution(loop: Loop, bounds: LoopBounds) -> ca.SX:
    """Return a loop's unknowns as a call of Newton's method, for a root within the bounds if one is found."""
    unknown_hashes = {symbol.element_hash() for symbol in ca.vertsplit(loop.unknown)}
    symbols = ca.symvar(ca.vertcat(loop.residual, bounds.values, bounds.min, bounds.max))
    known = column([symbol for symbol in symbols if symbol.element_hash() not in unknown_hashes])
    equations = ca.Function("loop", [loop.unknown, known], [loop.residual])
    options = {"error_on_fail": False, "max_iter": _MOST_ITERATIONS}
    newton = ca.rootfinder("newton", "fast_newton", equations, options)
    guess = loop.guess + _NUDGE * (loop.guess == 0)
    if bounds.variables:
        guess = _RootSearch(loop, bounds, known).function(newton).call([guess, known], False, True)[0]
    return newton.call([guess, known], False, True)[0]  # never inlined


class _RootSearch:
    """Builds the function that chooses among a loop's roots. `known` has all other symbols of the loop."""

    def __init__(self, loop: Loop, bounds: LoopBounds, known: ca.SX) -> None:
        self._unknown = loop.unknown
        self._residual = loop.residual
        self._bounds = bounds
        self._known = known
        # The range and the nominal value of each unknown.
        self._min = ca.SX(loop.unknown.numel(), 1) - ca.inf
        self._max = ca.SX(loop.unknown.numel(), 1) + ca.inf
        self._nominal = ca.SX.ones(loop.unknown.numel())
        indices = {unknown.element_hash(): index for index, unknown in enumerate(ca.vertsplit(loop.unknown))}
        for row, variable in enumerate(bounds.variables):
            index = indices.get(bounds.values[row].element_hash())
            if index is not None:
                self._min[index] = ca.fmax(self._min[index], bounds.min[row])
                self._max[index] = ca.fmin(self._max[index], bounds.max[row])
                self._nominal[index] = variable.nominal

    def function(self, newton: ca.Function) -> ca.Function:
        """Return the function from the guess and the knowns to the chosen root, given the free method.

        It has no derivatives, as its result serves only as a guess.
        """
        guess = ca.MX.sym("guess", self._unknown.numel())
        known = ca.MX.sym("known", self._known.numel())
        attempt = self._attempt()
        root = newton(guess, known)
        is_outside = self._of_point("outside", ca.mmax(self._breaches()))
        root = attempt(is_outside(root, known), root, guess, known)
        for distance in _RESTARTS:
            origin = self._of_point("origin", self._restart(distance))
            root = attempt(is_outside(root, known), root, origin(root, known), known)
        options = {"is_diff_in": [False, False], "is_diff_out": [False]}
        return ca.Function("choose_root", [guess, known], [root], options)

    def _of_point(self, name: str, result: ca.SX) -> ca.Function:
        """Return an expression as a function of the unknowns and the knowns."""
        return ca.Function(name, [self._unknown, self._known], [ca.densify(result)])

    def _breaches(self) -> ca.SX:
        """Return for each bounded variable whether it is NaN, or outside by more than Newton's tolerance."""
        bounds = self._bounds
        slack = _RELATIVE_TOLERANCE * ca.fabs(bounds.values) + _ABSOLUTE_TOLERANCE
        is_inside = ca.logic_and(bounds.values >= bounds.min - slack, bounds.values <= bounds.max + slack)
        return ca.logic_not(is_inside)

    def _restart(self, distance: float) -> ca.SX:
        """Return the unknowns, with those that move a breach put at one of the `_RESTARTS`."""
        moves = ca.DM(ca.jacobian_sparsity(self._bounds.values, self._unknown), 1)
        is_restarted = moves.T @ self._breaches() > 0
        near, far = (self._min, self._max) if distance > 0 else (self._max, self._min)
        span = ca.fmin(abs(distance) * self._nominal, (self._max - self._min) / (1 + 1 / abs(distance)))
        inwards = ca.sign(distance) * span
        without_near = ca.if_else(ca.fabs(far) < ca.inf, far - inwards / 3, inwards)
        value = ca.if_else(ca.fabs(near) < ca.inf, near + inwards, without_near)
        return ca.if_else(is_restarted, value, self._unknown)

    def _attempt(self) -> ca.Function:
        """Return the function (is_needed, root, origin, known) -> root, which iterates only if needed.

        It gives the root that the bounded method reaches from the origin, if that one has fewer breaches.
        """
        unknown = self._unknown
        step = ca.solve(jacobian(self._residual, unknown), self._residual)
        iterate = self._of_point("bounded_step", self._kept_inside(unknown - step)).fold(_BOUNDED_ITERATIONS)
        is_small = ca.fabs(step) <= _RELATIVE_TOLERANCE * ca.fabs(unknown) + _ABSOLUTE_TOLERANCE
        is_root = self._of_point("is_root", ca.mmin(is_small))
        breach_count = self._of_point("breach_count", ca.sum1(self._breaches()))

        root = ca.MX.sym("root", unknown.numel())
        origin = ca.MX.sym("origin", unknown.numel())
        known = ca.MX.sym("known", self._known.numel())
        reached = iterate(origin, ca.repmat(known, 1, _BOUNDED_ITERATIONS))
        has_fewer = breach_count(reached, known) < breach_count(root, known)
        better = ca.if_else(ca.logic_and(is_root(reached, known), has_fewer), reached, root)
        search = ca.Function("search", [root, origin, known], [better])
        keep = ca.Function("keep", [root, origin, known], [root])
        return ca.Function.if_else("attempt", search, keep)

    def _kept_inside(self, target: ca.SX) -> ca.SX:
        """Return where the unknowns stop on their way to a target, so as not to leave their ranges."""
        unknown = self._unknown
        passes_min = ca.logic_and(unknown >= self._min, target <= self._min)
        passes_max = ca.logic_and(unknown <= self._max, target >= self._max)
        target = ca.if_else(passes_min, self._min + _KEPT_DISTANCE_SHARE * (unknown - self._min), target)
        return ca.if_else(passes_max, self._max - _KEPT_DISTANCE_SHARE * (self._max - unknown), target)
