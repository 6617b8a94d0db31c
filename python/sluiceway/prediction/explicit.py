"""A model without its implicit parts, as the optimisers need it."""

from collections.abc import Mapping

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.model.model import Loop, Model


def _solution(loop: Loop, residual: ca.SX) -> ca.SX:
    """Return the loop's unknowns as a call of Newton's method, which can be differentiated and compiled."""
    own = {each.element_hash() for each in ca.vertsplit(loop.unknown)}
    known = ca.vertcat(ca.SX(0, 1), *(each for each in ca.symvar(residual) if each.element_hash() not in own))
    equations = ca.Function("loop", [loop.unknown, known], [residual])
    newton = ca.rootfinder("newton", "fast_newton", equations, {"error_on_fail": False, "max_iter": 100})
    return newton.call([loop.guess + 1e-3 * (loop.guess == 0), known], False, True)[0]


def explicit(model: Model, expressions: ca.SX) -> ca.SX:
    """Return the expressions in terms of t, x, u, p and the delayed values alone."""
    held, conditions = model.modes.held, model.modes.update
    for _ in range(held.numel()):
        if ca.depends_on(conditions, held):
            conditions = ca.substitute(conditions, held, conditions)
    expressions, residual = ca.substitute([expressions, model.loop.residual], [held], [conditions])
    if not model.loop.unknown.is_empty():
        expressions = ca.substitute(expressions, model.loop.unknown, _solution(model.loop, residual))
    return expressions


def start_point(model: Model, settings: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
    """Return x, u and p at time zero, given some parameters and start values."""
    x, u, p = (
        np.array([settings.get(each.name, each.start or 0.0) for each in variables])
        for variables in (model.states, model.inputs, model.parameters)
    )
    initial, modes = model.initial, np.zeros(model.modes.held.numel())
    values = ca.vertcat(initial.states, initial.parameters, initial.loop_values, initial.delayed)
    if not initial.loop.unknown.is_empty():
        values = ca.substitute(values, initial.loop.unknown, _solution(initial.loop, initial.loop.residual))
    given = [model.t, model.u, model.modes.held]
    unknown = ca.vertcat(model.x, model.p, model.loop.unknown, model.delays.value)
    solve = ca.Function("start", [*given, unknown], [values])
    update = ca.Function("modes", [*given, unknown], [model.modes.update])
    stated = np.concatenate([x, p, np.zeros(unknown.numel() - len(x) - len(p))])
    for _ in range(len(modes) + 1):
        point = solve(0, u, modes, stated).full().ravel()
        modes, before = update(0, u, modes, point).full().ravel(), modes
        if np.array_equal(modes, before):
            break
    if not np.isfinite(point[: len(x) + len(p)]).all():
        raise InputError(f"the start values of {model.name} are not finite. Check its initial equations.")
    return point[: len(x)], u, point[len(x) : len(x) + len(p)]
