"""Deciding a model's states, and solving its equations for all else.

A variable is a state if the equations hold its derivative, unless index reduction makes it a *dummy*.
The states count as known. The unknowns are all other variables, and all derivatives.
"""

from collections.abc import Collection, Sequence
from dataclasses import replace
from typing import NamedTuple

import casadi as ca

from sluiceway.model.lowering import sorting
from sluiceway.model.lowering.index import reduce_index
from sluiceway.model.lowering.rows import Row, Unmatched, rows_of, sides, unmatched
from sluiceway.model.lowering.scalars import Scalars
from sluiceway.model.lowering.symbols import Symbols
from sluiceway.model.values import Value, column


class Structure(NamedTuple):
    """The dynamic equations of a model, and their solution in terms of its states."""

    rows: list[Row]  # with those that index reduction has added
    solution: sorting.Solution
    is_reduced: bool  # whether index reduction was needed


def find_structure(scalars: Scalars, rows: Sequence[Row]) -> Structure:
    """Choose the states, store them in `scalars.states`, and solve the dynamic rows for all else.

    A model is refused unless each unknown can be matched with an equation of its own (Modelica §8.4).
    """
    symbols = scalars.symbols
    rows = _without_discrete_derivatives(symbols, rows)

    # An equation and an unknown that are both left over show that the equations tie states together.
    spare = unmatched(rows, _unknowns(symbols, dummies=()))
    is_reduced = bool(spare.rows and spare.names)
    dummies: set[str] = set()
    if is_reduced:
        _refuse_singular(scalars, rows)
        reduction = reduce_index(scalars, rows)
        rows += reduction.added_rows
        dummies = reduction.dummies

    rows += _name_derivative_states(scalars, dummies)
    scalars.states = [name for name in symbols.unknowns if _is_state(symbols, name, dummies)]
    unknowns = _unknowns(symbols, dummies)
    _refuse_unmatched(scalars, unmatched(rows, unknowns))
    return Structure(
        rows, sorting.solve(rows, unknowns, scalars.with_guess, scalars.symbols.may_call_c), is_reduced
    )


def _is_state(symbols: Symbols, name: str, dummies: Collection[str]) -> bool:
    return name in symbols.derivatives and name not in dummies


def _unknowns(symbols: Symbols, dummies: Collection[str]) -> list[ca.SX]:
    """List what the rows must be solved for: each variable and each of its derivatives, but no state."""
    unknowns: dict[str, ca.SX] = {}
    for symbol in symbols.unknowns.values():
        while symbol is not None:
            name = symbol.name()
            if not _is_state(symbols, name, dummies):
                unknowns[name] = symbol
            symbol = symbols.derivatives.get(name)
    return list(unknowns.values())


def _substituted(rows: Sequence[Row], old: Sequence[ca.SX], new: Sequence[Value]) -> list[Row]:
    """Return the rows with each old symbol replaced by its new value."""
    left, right = ca.substitute(sides(rows), [column(old)], [column(new)])
    return rows_of(left, right, [row.place for row in rows])


def _without_discrete_derivatives(symbols: Symbols, rows: Sequence[Row]) -> list[Row]:
    """Put zero for the derivatives of discrete variables, and drop those from the symbol table.

    A variable has one if der() was evaluated before the when-clause that makes the variable discrete.
    """
    discrete = [name for name in symbols.derivatives if symbols.is_discrete(name)]
    if not discrete:
        return list(rows)
    derivatives = [symbols.derivatives.pop(name) for name in discrete]
    return _substituted(rows, derivatives, [0] * len(derivatives))


def _name_derivative_states(scalars: Scalars, dummies: Collection[str]) -> list[Row]:
    """Bring the system to first order: give each derivative that is itself a state a variable, `_rateN`.

    Return the rows that make the new variables equal to those derivatives.
    """
    symbols = scalars.symbols
    rows = []
    for name, derivative in list(symbols.derivatives.items()):
        if not _is_state(symbols, derivative.name(), dummies):
            continue
        state = ca.SX.sym(f"_rate{len(scalars)}")
        symbols.unknowns[state.name()] = state
        symbols.derivatives[state.name()] = symbols.derivatives.pop(derivative.name())
        rows.append(Row(derivative, state, scalars.place(name)))

        variable = name.replace("der(", "").rstrip(")")
        declaration = replace(
            scalars[variable].declaration,
            name=state.name(),
            description=derivative.name(),
            shape=(),
            is_output=False,
            attributes={},
            fixed=(),
            unit="",
        )
        scalars.add(declaration, [state])
    return rows


def _refuse_singular(scalars: Scalars, rows: Sequence[Row]) -> None:
    """Refuse a system that no differentiation can mend, and on which Pantelides's algorithm would not end.

    There must be an equation for each variable, when a variable and its derivatives count as one.
    """
    symbols = scalars.symbols
    variable_behind = dict(symbols.unknowns)
    for name, derivative in symbols.derivatives.items():
        variable_behind[derivative.name()] = variable_behind[name]
    derivatives = list(symbols.derivatives.values())
    # The sine keeps x - der(x) from cancelling.
    stand_ins = [ca.sin(variable_behind[derivative.name()]) for derivative in derivatives]
    merged_rows = _substituted(rows, derivatives, stand_ins)
    _refuse_unmatched(scalars, unmatched(merged_rows, list(symbols.unknowns.values())))


def _refuse_unmatched(scalars: Scalars, spare: Unmatched) -> None:
    """Refuse the model if a matching has left an equation or an unknown over, and name the first."""
    if spare.rows and spare.names:
        raise spare.rows[0].place.error(
            f"this equation constrains what is known already, while nothing determines {spare.names[0]}."
        )
    if spare.rows:
        raise spare.rows[0].place.error("this equation is one too many: it has no unknown left to determine.")
    if spare.names:
        raise scalars.place(spare.names[0]).error(
            f"nothing determines {spare.names[0]}. Each unknown needs one equation."
        )
