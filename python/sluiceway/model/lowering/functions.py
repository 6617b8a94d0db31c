"""Calling Modelica functions. Every call is inlined: the body is run on the values of the arguments."""

import math
from collections.abc import Mapping
from functools import partial

from sluiceway.errors import InputError
from sluiceway.model import syntax as s
from sluiceway.model import values as v
from sluiceway.model.lowering import algorithms, c_calls
from sluiceway.model.lowering.builtins import FUNCTIONS
from sluiceway.model.lowering.evaluator import Evaluator
from sluiceway.model.lowering.externals import call_external
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.values import Unsupported, Value

MAX_CALL_DEPTH = 40
MAX_UNDECIDED_ROUNDS_PER_CALL = 300  # of all while-loops together, in a function of parameters


def call(caller: Evaluator, name: str, arguments: list[Value], named: dict[str, Value]) -> Value:
    """Return the result of a function for its positional and named arguments (Modelica §12.4).

    A function of parameters alone is first run on their symbols, so that they can still be set. If that
    fails, as when its loops cannot be unrolled, it is run on their defaults, which makes them structural.
    """
    symbols = caller.symbols
    if caller.depth > 0 or not _are_of_parameters(symbols, [*arguments, *named.values()]):
        return _inline(caller, name, arguments, named)
    assertion_count = len(symbols.assertions)
    symbols.undecided_rounds_left = MAX_UNDECIDED_ROUNDS_PER_CALL
    try:
        return _inline(caller, name, arguments, named)
    except (Unsupported, InputError):
        del symbols.assertions[assertion_count:]
        symbols.undecided_rounds_left = math.inf
        known_named = {key: _known(symbols, argument) for key, argument in named.items()}
        known_arguments = [_known(symbols, argument) for argument in arguments]
        return _inline(caller, name, known_arguments, known_named)
    finally:
        symbols.undecided_rounds_left = math.inf


def _are_of_parameters(symbols: Symbols, arguments: list[Value]) -> bool:
    """Tell whether a call's arguments depend on some parameter, and on nothing else."""
    symbolic = [scalar for argument in arguments for scalar in v.scalars(argument) if v.is_symbolic(scalar)]
    return bool(symbolic) and symbols.is_parametric(v.column(symbolic))


def _known(symbols: Symbols, argument: Value) -> Value:
    """Return a scalar, an array or a record at the parameters' defaults, which makes them structural."""
    if isinstance(argument, Mapping):
        return {name: _known(symbols, field) for name, field in argument.items()}
    if v.shape_of(argument):
        return v.elementwise(partial(_known, symbols), argument)
    if v.is_symbolic(argument):
        return symbols.known(argument, "this function's input")
    return argument


def _inline(caller: Evaluator, name: str, arguments: list[Value], named: dict[str, Value]) -> Value:
    """Run a function on its arguments, and return its one output, or all its outputs as Results."""
    bound: Mapping[str, Value] = {}
    if isinstance(passed := caller.scope.get(name), v.BoundFunction):  # an input of the caller (§12.4.2)
        name = passed.name
        bound = passed.bound
    function = caller.symbols.flat.functions.get(name)
    if function is None:
        raise Unsupported(f"the function {_shown(name)} is not supported.")
    if function.is_partial:
        raise Unsupported(f"{_shown(name)} is partial, so it cannot be called. Redeclare it.")
    if caller.depth >= MAX_CALL_DEPTH:
        raise Unsupported(
            f"{_shown(name)} calls itself more than {MAX_CALL_DEPTH} deep. Write it as a for-loop."
        )

    input_names = [local.name for local in function.inputs]
    free_names = [input_name for input_name in input_names if input_name not in bound]
    scope = {**bound, **dict(zip(free_names, arguments, strict=False)), **named}
    with_more_dimensions = [
        local.name for local in function.inputs if len(v.shape_of(scope.get(local.name))) > len(local.shape)
    ]
    if with_more_dimensions:
        return _vectorised(caller, name, scope, with_more_dimensions)

    inside = caller.where(scope=scope, place=function.place, makes_events=False, depth=caller.depth + 1)
    variables = (*function.inputs, *function.outputs, *function.protected)
    _declare(inside, scope, [local for local in variables if local.name not in scope])
    if function.constructs_record:
        return scope
    if function.included is not None:
        final_scope = c_calls.run(inside, function.included, library=_shown(name).partition(".")[0])
    elif function.external is not None:
        inputs = {input_name: scope[input_name] for input_name in input_names}
        return call_external(inside.where(place=caller.place), _shown(name), function.external, inputs)
    else:
        final_scope = algorithms.run(inside, function.body)
    outputs = v.Results(final_scope[local.name] for local in function.outputs)
    return outputs[0] if len(outputs) == 1 else outputs


def _shown(name: str) -> str:
    """Return a function's name without the number that tells its versions apart in the flat model."""
    return name.partition("#")[0]


def _vectorised(caller: Evaluator, name: str, arguments: dict[str, Value], iterated: list[str]) -> Value:
    """Call a function once for each element of the `iterated` arguments (Modelica §12.4.6)."""
    rows = list(zip(*(arguments[key] for key in iterated), strict=True))
    results = [call(caller, name, [], arguments | dict(zip(iterated, row, strict=True))) for row in rows]
    return v.array([v.outputs(result)[0] for result in results])


def _declare(inside: Evaluator, scope: dict[str, Value], variables: list[s.Local]) -> None:
    """Give a function's variables their first values, each after those that it uses (Modelica §12.4.4).

    `scope` is that of `inside`, and is filled in place.
    """
    waiting = {local.name: local for local in variables}

    def declare(local: s.Local) -> None:
        """Declare the waiting variables that a variable's default and sizes name, and then the variable."""
        del waiting[local.name]
        used = {s.parts(node.name)[0] for node in s.walk(local) if isinstance(node, s.Name)}
        for name in list(waiting):
            if name in used and name in waiting:
                declare(waiting[name])
        scope[local.name] = _first_value(inside, local)

    while waiting:
        declare(next(iter(waiting.values())))


def _first_value(inside: Evaluator, local: s.Local) -> Value:
    """Return the value that a function's variable begins with: its default, or else zeros of its shape."""
    if local.default is not None:
        return inside.value(local.default)
    element = 0 if local.element is None else inside.value(local.element)
    # An array whose size is a colon is empty until it is assigned (Modelica §12.4.5).
    sizes = [0 if size is None else inside.known(size, "the size of an array") for size in local.shape]
    return FUNCTIONS["fill"](element, *sizes)
