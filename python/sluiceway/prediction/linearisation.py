"""Linearising a model at a point, with its delays."""

from typing import NamedTuple

import casadi as ca
import numpy as np

from sluiceway.arrays import Floats
from sluiceway.errors import InputError
from sluiceway.model.calculus import jacobian
from sluiceway.model.model import Model
from sluiceway.prediction.explicit import explicit


class Linearisation(NamedTuple):
    """A model to first order around a point.

        dx/dt = rates + a x + b u + g z(t - delays)
        y = outputs + c x + d u
        z = delayed_by_state x + delayed_by_input u

    Here x, u and z are the deviations from that point of the states, the inputs, and the signals that enter
    the delays. y holds the watched variables. Time is in seconds.
    """

    rates: Floats
    outputs: Floats
    a: Floats
    b: Floats
    c: Floats
    d: Floats
    g: Floats
    delayed_by_state: Floats
    delayed_by_input: Floats
    delays: Floats


def linearised(
    model: Model, watched: ca.SX, state: Floats, inputs: Floats, parameters: Floats
) -> Linearisation:
    """Linearise a Modelica model at time zero, where each delay gives the present value of its signal.

    Args:
        model: The model between events.
        watched: The expressions of the outputs.
        state: The states at the point.
        inputs: The inputs at the point.
        parameters: The values of the model's parameters.
    """
    rates = explicit(model, model.derivative)
    outputs = explicit(model, watched)
    signals = explicit(model, model.delays.signal)
    delayed = model.delays.value
    if delayed.numel() and ca.depends_on(ca.vertcat(outputs, signals), delayed):
        raise InputError(
            "a delayed signal may only act on the rates of states, not on an output or another delay."
        )
    expressions = {
        "rates": rates,
        "outputs": outputs,
        "a": jacobian(rates, model.x),
        "b": jacobian(rates, model.u),
        "c": jacobian(outputs, model.x),
        "d": jacobian(outputs, model.u),
        "g": jacobian(rates, delayed),
        "delayed_by_state": jacobian(signals, model.x),
        "delayed_by_input": jacobian(signals, model.u),
        "delays": explicit(model, model.delays.time),
    }
    function = ca.Function(
        "linear", [model.t, model.x, model.u, model.p, delayed], [signals, *expressions.values()]
    )
    present_signals = function(0, state, inputs, parameters, 0)[0]
    _, *results = function(0, state, inputs, parameters, present_signals)
    arrays = {name: result.full() for name, result in zip(expressions, results, strict=True)}
    if not all(np.isfinite(array).all() for name, array in arrays.items() if name != "delays"):
        raise InputError("the model has no finite slopes at its start values. Set others under parameters.")
    for name in ("rates", "outputs", "delays"):
        arrays[name] = arrays[name].ravel()
    return Linearisation(**arrays)
