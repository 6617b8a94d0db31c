"""A model without its implicit parts, as the optimisers need it, and its values at the start.

The implicit parts are the nonlinear loop, the conditions that are held between events, and the events.

A "memory" is the value that a discrete variable holds between events.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.model.model import Model, Variable
from sluiceway.model.values import column
from sluiceway.prediction.loops import loop_solution


class ModelPoint(NamedTuple):
    """The values of a model's x, u and p."""

    states: Floats
    inputs: Floats
    parameters: Floats


def symbol_names(expressions: ca.SX) -> set[str]:
    """Return the names of the symbols that the expressions hold."""
    return {symbol.name() for symbol in ca.symvar(expressions)}


def explicit(model: Model, expressions: ca.SX) -> ca.SX:
    """Return some expressions of a model in terms of t, x, u, p and the delayed values alone.

    Each held condition is replaced by the condition itself, and the loop's unknowns by their solution.
    """
    held = model.modes.held
    conditions = model.modes.update
    for _ in range(held.numel()):  # A condition may itself depend on held ones.
        if ca.depends_on(conditions, held):
            conditions = ca.substitute(conditions, held, conditions)
    expressions, residual = ca.substitute([expressions, model.loop.residual], [held], [conditions])
    if not model.loop.unknown.is_empty():
        bounds = model.loop_bounds()
        bounds = bounds._replace(values=ca.substitute(bounds.values, held, conditions))
        solution = loop_solution(model.loop._replace(residual=residual), bounds)
        expressions = ca.substitute(expressions, model.loop.unknown, solution)
    return expressions


def holding_discrete(model: Model) -> Model:
    """Return the model between events. The discrete variables that act on it become its last inputs.

    Raises:
        InputError: An event ends the run, makes a state jump, or has an effect that no variable holds.
            Or the model calls a C function.
    """
    events = model.events
    if events.jump_places:
        raise events.jump_places[0].error(
            "a controller or a filter cannot predict through reinit. Give it a model without the jump, as "
            '"model".'
        )
    if model.c_routines:
        routine = model.c_routines[0]
        raise routine.place.error(
            f"a controller or a filter cannot predict with the external function {routine.c_name}. Write it "
            'in Modelica, or give it another model as "model".'
        )
    if model.end_places:
        raise model.end_places[0].error(
            "a controller or a filter cannot predict past terminate(). Give it a model without that, as "
            '"model".'
        )
    if events.initial.is_empty() and events.left_limits.is_empty():
        return model

    # These memories are of a when-clause's condition or of an input, and not of a discrete variable.
    passing = [
        number
        for number, name in enumerate(events.names)
        if name is None or model.variables[name].role == "input"
    ]
    model = _between_events(model, passing)
    acting = _acting_symbols(model)
    for number in passing:
        if events.memory[number].name() in acting:
            raise events.places[number].error(
                "a controller or a filter cannot hold this event's effect. Let the when-clause set a "
                "variable."
            )

    memories = zip(events.names, ca.vertsplit(events.memory), strict=True)
    held = {name: memory for name, memory in memories if name and memory.name() in acting}
    others = [variable for variable in model.others if variable.name not in held]
    return replace(
        model,
        inputs=[*model.inputs, *(replace(model.variables[name], start=None) for name in held)],
        u=ca.vertcat(model.u, *held.values()),
        others=others,
        values=column([model.expressions[variable.name] for variable in others]),
    )


def _between_events(model: Model, passing: list[int]) -> Model:
    """Simplify a model's expressions by what is true between events.

    There, initial() is false, and each left limit and each `passing` memory equals what it remembers.
    """
    events = model.events
    not_initial = ca.SX.zeros(events.initial.shape)
    remembered = ca.substitute(events.update[passing, :], events.initial, not_initial)
    old = ca.vertcat(events.initial, events.memory[passing, :], events.left_limits)
    new = ca.vertcat(not_initial, remembered, events.left_values)
    parts = [model.derivative, model.values, model.loop.residual, model.modes.update, model.delays.signal]
    derivative, values, residual, update, signal = ca.substitute(parts, [old], [new])
    return replace(
        model,
        derivative=derivative,
        values=values,
        loop=model.loop._replace(residual=residual),
        modes=model.modes._replace(update=update),
        delays=model.delays._replace(signal=signal),
    )


def _acting_symbols(model: Model) -> set[str]:
    """Name the symbols that act on a rate, a delay, an output or a continuous variable."""
    variables = [variable for variable in model.others if variable.is_output or not variable.is_discrete]
    values = column([model.expressions[variable.name] for variable in variables])
    return symbol_names(explicit(model, ca.vertcat(model.derivative, model.delays.signal, values)))


def start_values(model: Model, settings: Mapping[str, float]) -> dict[str, float]:
    """Solve the initial equations for the states, inputs, parameters and discrete variables, by name.

    Args:
        model: The model, with its events.
        settings: Values that replace those in the model, of parameters, inputs and states' starts.
    """

    def stated(variables: Sequence[Variable]) -> Floats:
        return np.array([settings.get(variable.name, variable.start or 0.0) for variable in variables])

    inputs = stated(model.inputs)
    states_and_parameters = [*model.states, *model.parameters]
    solved, memory = _solve_start(model, inputs, stated(states_and_parameters))
    if not np.isfinite(solved).all():
        raise InputError(f"the start values of {model.name} are not finite. Check its initial equations.")
    names = [*model.events.names, *(variable.name for variable in (*states_and_parameters, *model.inputs))]
    values = [*memory, *solved, *inputs]
    return {name: float(value) for name, value in zip(names, values, strict=True) if name}


def _solve_start(model: Model, inputs: Floats, stated: Floats) -> tuple[Floats, Floats]:
    """Alternate between the initial equations and the modes' update, until the modes stay.

    `stated` has the states' start values and then the parameters. Return those as solved, and the memory.
    """
    initial = model.initial
    events = model.events
    solution = ca.vertcat(
        initial.states, initial.parameters, initial.loop_values, initial.delayed, initial.memory
    )
    if not initial.loop.unknown.is_empty():
        solution = ca.substitute(
            solution, initial.loop.unknown, loop_solution(initial.loop, model.start_bounds())
        )
    unknowns = ca.vertcat(
        model.x, model.p, model.loop.unknown, model.delays.value, events.memory, events.left_limits
    )
    arguments = [model.t, events.initial, model.u, model.modes.held, unknowns]
    solve = ca.Function("start", arguments, [solution])
    update = ca.Function("modes", arguments, [events.modes, events.update])

    time = 0
    is_initial = 1
    padded = np.concatenate([stated, np.zeros(unknowns.numel() - len(stated))])
    modes = np.zeros(model.modes.held.numel())
    for _ in range(len(modes) + 1):
        point = solve(time, is_initial, inputs, modes, padded).full().ravel()
        updated, memory = (result.full().ravel() for result in update(time, is_initial, inputs, modes, point))
        if np.array_equal(updated, modes):
            break
        modes = updated
    return point[: len(stated)], memory


def start_point(model: Model, settings: Mapping[str, float]) -> ModelPoint:
    """Return x, u and p at time zero. The arguments are those of `start_values`."""
    return vectors(model, start_values(model, settings))


def vectors(model: Model, values: Mapping[str, float]) -> ModelPoint:
    """Arrange values by name into the model's x, u and p."""

    def vector(variables: Sequence[Variable]) -> Floats:
        return np.array([values[variable.name] for variable in variables])

    return ModelPoint(vector(model.states), vector(model.inputs), vector(model.parameters))
