"""Running the passes of the lowering in order, and assembling a Model from their results."""

import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import casadi as ca

from sluiceway.model import limits, progress
from sluiceway.model.lowering import domains, equations
from sluiceway.model.lowering.events import HybridSystem, model_events, separate_events
from sluiceway.model.lowering.rows import Row
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.sorting import Solution
from sluiceway.model.lowering.start import Start, solve_start
from sluiceway.model.lowering.structure import find_structure
from sluiceway.model.lowering.symbols import Assertion, Symbols
from sluiceway.model.model import Check, Model, Moment
from sluiceway.model.syntax import FlatModel
from sluiceway.model.values import Unsupported, column

_RECURSION_LIMIT = 10_000  # A long sum is a deep tree.
_NAMED = 5  # variables in one warning


def lower(flat: FlatModel, data_file: Callable[[str], Path]) -> Model:
    """Compile a flat model into sorted equations, or raise an InputError that names the line at fault.

    `data_file` finds the file of a table, by the name that the model gives it.
    """
    recursion_limit = sys.getrecursionlimit()
    sys.setrecursionlimit(max(recursion_limit, _RECURSION_LIMIT))
    try:
        return _run_passes(flat, data_file)
    except Unsupported as error:
        raise flat.place.error(str(error)) from error
    except RecursionError as error:
        raise flat.place.error(
            "an expression is nested too deeply. Split it with helper variables."
        ) from error
    finally:
        sys.setrecursionlimit(recursion_limit)


def _run_passes(flat: FlatModel, data_file: Callable[[str], Path]) -> Model:
    """Run the passes that the docstring of this package describes."""
    progress.stage("evaluating its equations")
    symbols = Symbols(flat, equations.evaluate, data_file)
    for declaration in flat.declarations.values():
        symbols.lookup(declaration.name)
    dynamic_rows = equations.dynamic_rows(symbols)
    limits.check_count(len(symbols.derivatives), limits.MAX_STATES, "states", flat.place)
    scalars = Scalars(symbols)

    progress.stage("sorting its equations")
    structure = find_structure(scalars, dynamic_rows)
    domains.refuse_fractions_in_integers(scalars, structure.solution)
    dynamic_assertion_count = len(symbols.assertions)
    initial_rows = _initial_rows(scalars)
    system = separate_events(scalars, structure, initial_rows)
    start = solve_start(scalars, initial_rows, system, structure.is_reduced)

    checks = _checks(symbols.assertions, dynamic_assertion_count, structure.solution)
    checks += [_check(agreement, Moment.START, ca.SX(agreement.holds)) for agreement in start.agreements]
    if start.guessed:
        _warn_of_guesses(scalars, start.guessed)
    return _model(scalars, system, start, checks)


def _initial_rows(scalars: Scalars) -> list[Row]:
    """Evaluate the initial equations, which may use only the derivatives that the dynamic equations have."""
    symbols = scalars.symbols
    differentiated = set(symbols.derivatives)
    rows = equations.initial_rows(symbols)
    for name in symbols.derivatives:
        if name not in differentiated:
            raise scalars.place(name).error(
                f"der({name}) is in an initial equation, but {name} is not a state."
            )
    return rows


def _checks(assertions: Sequence[Assertion], dynamic_count: int, solution: Solution) -> list[Check]:
    """Put the solution into the assertions, and decide when each is checked.

    The first `dynamic_count` come from the dynamic equations, and the rest from the initial ones.
    """
    expressions = [column([assertion.holds, *assertion.message_values]) for assertion in assertions]
    solved = solution.apply(*expressions)
    checks = []
    for number, assertion in enumerate(assertions):
        if number >= dynamic_count:
            moment = Moment.START
        elif assertion.is_in_when:
            moment = Moment.EVENT
        else:
            moment = Moment.ALWAYS
        checks.append(_check(assertion, moment, solved[number]))
    return checks


def _check(assertion: Assertion, moment: Moment, solved: ca.SX) -> Check:
    """Return an assertion for the Model. `solved` has its condition, and then the values in its message."""
    holds, *values = ca.vertsplit(solved)
    return Check(holds, assertion.message_texts, values, assertion.consequence, moment, assertion.place)


def _warn_of_guesses(scalars: Scalars, guessed: Sequence[str]) -> None:
    """Warn that states begin at start values which are not fixed, and list the first few."""
    symbols = scalars.symbols
    listed = [f"{name} = {symbols.default(scalars[name].start) or 0:g}" for name in guessed[:_NAMED]]
    if len(guessed) > _NAMED:
        listed.append(f"and {len(guessed) - _NAMED} more")
    symbols.warn(
        scalars.place(guessed[0]),
        f"nothing fixes the start of some states, so they start from guesses: {', '.join(listed)}. "
        "Give each a start value with fixed = true.",
    )


def _model(scalars: Scalars, system: HybridSystem, start: Start, checks: list[Check]) -> Model:
    """Assemble the Model. A state shows a start value only if users can set it."""
    symbols = scalars.symbols
    variables = scalars.variables()
    domains.refuse_parameters_out_of_range(scalars, variables)
    inputs = scalars.inputs()
    states = [
        variables[name] if name in start.settable else replace(variables[name], start=None)
        for name in scalars.states
    ]
    return Model(
        name=symbols.flat.name,
        description=symbols.flat.description,
        parameters=[variables[name] for name in symbols.parameters],
        inputs=[variables[name] for name in inputs],
        states=states,
        others=[variables[name] for name in scalars.others()],
        t=symbols.time,
        p=column([parameter.symbol for parameter in symbols.parameters.values()]),
        u=column([scalars[name].value for name in inputs]),
        x=column([symbols.unknowns[name] for name in scalars.states]),
        derivative=system.derivative,
        values=system.values,
        loop=system.between_events.loop,
        modes=system.between_events.modes,
        events=model_events(scalars, system),
        delays=system.between_events.delays,
        checks=checks,
        initial=start.initial,
        front_end=symbols.flat.front_end,
        warnings=[f"{place}: {text}" for text, place in symbols.warnings.items()],
        data_files=list(symbols.data_files),
        c_routines=symbols.c_routines,
    )
