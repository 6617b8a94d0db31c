"""Holding values to what their declarations allow: a parameter to its range, an Integer to whole numbers."""

import math

import casadi as ca

from sluiceway.model.lowering.scalars import Scalar, Scalars
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.model import Variable

_ROUNDING = 1e-12  # how far beyond a bound, relative to it, a computed parameter may lie


def refuse_parameters_out_of_range(scalars: Scalars, variables: dict[str, Variable]) -> None:
    """Refuse a parameter whose default lies outside its min and max (Modelica §4.9.1).

    One without a binding is left alone: libraries leave those that a configuration does not use.
    """
    for name, variable in variables.items():
        declaration = scalars[name].declaration
        if declaration.kind != "parameter" or declaration.binding is None:
            continue
        if math.isinf(variable.min) and math.isinf(variable.max):
            continue
        value = scalars.symbols.default(scalars[name].value)
        if value is None:
            continue
        place = declaration.bound_at or declaration.place
        if value < variable.min - _ROUNDING * abs(variable.min):
            raise place.illegal(f"the parameter {name} = {value:g} is below its min, {variable.min:g}.")
        if value > variable.max + _ROUNDING * abs(variable.max):
            raise place.illegal(f"the parameter {name} = {value:g} is above its max, {variable.max:g}.")


def refuse_fractions_in_integers(scalars: Scalars, solution: Solution) -> None:
    """Refuse an Integer that the equations make a fraction, or let move between events (Modelica §3.8)."""
    integers = [
        scalar
        for scalar in scalars.values()
        if scalar.declaration.type == "Integer" and scalar.declaration.kind == "unknown"
    ]
    values = solution.apply(*(scalar.value for scalar in integers))
    for scalar, value in zip(integers, values, strict=True):
        if scalars.symbols.calls_c(value):  # C gives a whole number, though its stand-in has a slope.
            continue
        constant = scalars.symbols.default(value)
        if constant is not None and not constant.is_integer():
            raise _refusal(scalar, f"gives it the value {constant:g}")
        if _moves_between_events(scalars, value):
            raise _refusal(scalar, "lets it change continuously")


def _moves_between_events(scalars: Scalars, value: ca.SX) -> bool:
    """Tell whether a value has a slope in time, or in a variable that is not discrete."""
    for symbol in ca.symvar(value):
        is_held = scalars.symbols.is_parametric(symbol) or scalars.symbols.is_discrete(symbol.name())
        can_move = symbol.name() == "time" or (symbol.name() in scalars and not is_held)
        if can_move and not ca.densify(ca.jacobian(value, symbol)).is_zero():
            return True
    return False


def _refusal(scalar: Scalar, what: str) -> Exception:
    return scalar.declaration.place.illegal(
        f"{scalar.name} is an Integer, but its equation {what}. Round with integer(), or make it a Real."
    )
