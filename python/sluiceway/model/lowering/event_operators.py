"""The operators that make events or look into the past: relations, roundings, pre, sample and delay.

Each is evaluated at a spot of the model, `here`. It records a mode, a memory or a delay in the
symbol table, and gives an expression in the symbols that stand for those.
"""

import casadi as ca

from sluiceway.model import values as v
from sluiceway.model.lowering.builtins import FUNCTIONS, RELATIONS
from sluiceway.model.lowering.spot import Spot
from sluiceway.model.lowering.symbols import DelayedSignal
from sluiceway.model.values import Unsupported, Value

ROUNDINGS = ("floor", "ceil", "integer", "div", "mod", "rem")

_SAMPLE_SLACK = 1e-12  # in intervals: a start that is this little after a sample is at the sample
_BEFORE_SAMPLING = -0.5  # in intervals: midway between two whole numbers, so that it makes no event


def relation(here: Spot, operator: str, left: Value, right: Value) -> Value:
    """Compare two scalars by <, <=, > or >=. The result changes only at an event (Modelica §8.5)."""
    literal = RELATIONS[operator](left, right)
    if not _needs_mode(here, literal):
        return literal
    margin = left - right if operator.startswith(">") else right - left
    # The margin is positive where the relation is true. Its sign is turned while false is held.
    return here.symbols.hold(literal, lambda held: [(2 * held - 1) * margin], here.place)


def rounding(here: Spot, name: str, value: Value, divisor: Value = 1) -> Value:
    """Evaluate one of the ROUNDINGS of a scalar, in terms of floor() (Modelica §3.7.2)."""
    if name == "ceil":
        return -_floor(here, -value)
    quotient = FUNCTIONS["/"](value, divisor)
    whole = _floor(here, quotient)
    if name in ("div", "rem"):  # These round towards zero.
        whole = v.select(whole >= 0, whole, -_floor(here, -quotient))
    if name in ("mod", "rem"):
        return value - whole * divisor
    return whole


def _floor(here: Spot, value: Value) -> Value:
    """Round a scalar down. The result changes only at an event, when the value leaves its interval."""
    literal = v.settled(ca.floor(ca.SX(value)))
    if not _needs_mode(here, literal):
        return literal
    return here.symbols.hold(literal, lambda held: [value - held, held + 1 - value], here.place)


def _needs_mode(here: Spot, literal: Value) -> bool:
    """Tell whether a relation or a rounding must be held between events, and not be taken literally."""
    return here.makes_events and not here.symbols.is_parametric(literal)


def pre(here: Spot, variable: Value) -> Value:
    """Return what a scalar variable was before the event. A parameter was what it is."""
    if here.symbols.is_parametric(variable):
        return variable
    if not here.symbols.is_variable(variable):
        raise Unsupported("pre(), edge() and change() take a variable, not an expression.")
    return here.symbols.events.pre(variable, here.place)


def sample(here: Spot, first: Value, interval: Value) -> Value:
    """Evaluate sample(first, interval), with both in seconds (Modelica §3.7.5).

    The samples are numbered from zero. The result is true while the number of the latest sample is above
    the number that is remembered, which is for one round of the event iteration.
    """
    symbols = here.symbols
    is_initial = symbols.events.initial
    if not (symbols.is_parametric(first) and symbols.is_parametric(interval)):
        raise Unsupported("sample() needs a start and an interval that are parameters.")
    here.require(interval > 0, "the interval of sample() must be above zero")

    with_events = here.where(makes_events=True)
    elapsed = (symbols.time - first) / interval
    # A start within the first interval is only a phase, so sampling goes on while a system settles.
    is_phase = v.both(first >= 0, first < interval)
    has_begun = v.either(is_phase, relation(with_events, ">=", symbols.time, first))
    latest = _floor(with_events, v.select(has_begun, elapsed, _BEFORE_SAMPLING))

    # A sample at the very start comes after the initialisation, so only earlier ones count as taken then.
    earlier = ca.ceil(elapsed - _SAMPLE_SLACK) - 1
    taken_at_start = v.select(is_phase, earlier, ca.fmax(earlier, -1))
    remembered = symbols.events.before(v.select(is_initial, taken_at_start, latest), here.place)
    return v.both(v.negation(is_initial), latest > remembered)


def delay(here: Spot, signal: Value, time: Value, longest: Value = None) -> Value:
    """Evaluate delay(signal, time, longest) of a scalar, with both times in seconds (Modelica §3.7.4)."""
    symbols = here.symbols
    if longest is None:
        longest = time
    if not symbols.is_parametric(longest):
        raise Unsupported("a delay whose time varies needs a fixed maximum, as delay(x, time, maximum).")
    if not v.is_symbolic(time) and time == 0:
        return signal
    symbol = ca.SX.sym(f"delay({len(symbols.delays)})")
    symbols.delays.append(DelayedSignal(symbol, signal, time, longest, here.place))
    return symbol
