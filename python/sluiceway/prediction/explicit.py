"""A model without its implicit parts, as the optimisers need it."""

from collections.abc import Mapping
from dataclasses import replace

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.model.model import Loop, Model
from sluiceway.model.values import column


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


def holding_discrete(model: Model) -> Model:
    """Return the model between events. The discrete variables that act on it become its last inputs."""
    events = model.events
    for place in events.jump_places:
        raise place.error(
            "a controller or a filter cannot predict through reinit. Give it a model without the jump, as "
            '"model".'
        )
    if events.initial.is_empty() and events.left_limits.is_empty():
        return model
    named = {name: each for name, each in zip(events.names, ca.vertsplit(events.memory), strict=True) if name}
    # Between events, every other memory equals what it remembers.
    own = [n for n, name in enumerate(events.names) if name is None or model.variables[name].role == "input"]
    old = ca.vertcat(events.initial, events.memory[own, :], events.left_limits)
    settled = ca.substitute(events.update[own, :], events.initial, ca.SX.zeros(events.initial.shape))
    new = ca.vertcat(ca.SX.zeros(events.initial.shape), settled, events.left_values)
    parts = model.derivative, model.values, model.loop.residual, model.modes.update, model.delays.signal
    derivative, values, residual, update, signal = ca.substitute(list(parts), [old], [new])
    model = replace(
        model,
        derivative=derivative,
        values=values,
        loop=model.loop._replace(residual=residual),
        modes=model.modes._replace(update=update),
        delays=model.delays._replace(signal=signal),
    )
    acting = [model.expressions[each.name] for each in model.others if each.is_output or not each.is_discrete]
    used = {
        each.name() for each in ca.symvar(explicit(model, ca.vertcat(derivative, signal, column(acting))))
    }
    for number in (each for each in own if events.memory[each].name() in used):
        raise events.places[number].error(
            "a controller or a filter cannot hold this event's effect. Let the when-clause set a variable."
        )
    held = [name for name, each in named.items() if each.name() in used]
    others = [each for each in model.others if each.name not in held]
    return replace(
        model,
        inputs=[*model.inputs, *(replace(model.variables[name], start=None) for name in held)],
        u=ca.vertcat(model.u, *(named[name] for name in held)),
        others=others,
        values=column([model.expressions[each.name] for each in others]),
    )


def start_values(model: Model, settings: Mapping[str, float]) -> dict[str, float]:
    """Return the states, inputs, parameters and discrete variables at time zero, given some of them."""
    x, u, p = (
        np.array([settings.get(each.name, each.start or 0.0) for each in variables])
        for variables in (model.states, model.inputs, model.parameters)
    )
    initial, events, modes = model.initial, model.events, np.zeros(model.modes.held.numel())
    values = ca.vertcat(
        initial.states, initial.parameters, initial.loop_values, initial.delayed, initial.memory
    )
    if not initial.loop.unknown.is_empty():
        values = ca.substitute(values, initial.loop.unknown, _solution(initial.loop, initial.loop.residual))
    unknown = ca.vertcat(
        model.x, model.p, model.loop.unknown, model.delays.value, events.memory, events.left_limits
    )
    given = [model.t, events.initial, model.u, model.modes.held, unknown]
    solve = ca.Function("start", given, [values])
    update = ca.Function("modes", given, [events.modes, events.update])
    stated = np.concatenate([x, p, np.zeros(unknown.numel() - len(x) - len(p))])
    for _ in range(len(modes) + 1):
        point, before = solve(0, 1, u, modes, stated).full().ravel(), modes
        modes, memory = (each.full().ravel() for each in update(0, 1, u, modes, point))
        if np.array_equal(modes, before):
            break
    if not np.isfinite(point[: len(x) + len(p)]).all():
        raise InputError(f"the start values of {model.name} are not finite. Check its initial equations.")
    names = [each.name for each in (*model.states, *model.parameters, *model.inputs)]
    found = zip([*events.names, *names], [*memory, *point[: len(x) + len(p)], *u], strict=True)
    return {name: float(value) for name, value in found if name}


def start_point(model: Model, settings: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
    """Return x, u and p at time zero, given some parameters and start values."""
    return vectors(model, start_values(model, settings))


def vectors(model: Model, values: Mapping[str, float]) -> tuple[Floats, Floats, Floats]:
    x, u, p = (
        np.array([values[each.name] for each in group])
        for group in (model.states, model.inputs, model.parameters)
    )
    return x, u, p
