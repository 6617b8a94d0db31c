"""The variables of an exported model, in the order of their value references."""

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from sluiceway.model.model import Model, Variable
from sluiceway.model.values import column

_TIME_REFERENCE = 0


class Layout:
    """A model's variables as its FMU lists them. A variable's place in `variables` is its value reference.

    The order is the time, states, inputs, parameters, derivatives, outputs and locals; runtime/variables.c
    relies on it. A state that is an output too stands among the states, and not in `outputs`.
    """

    def __init__(self, model: Model) -> None:
        self.model = model
        self.derivatives = [_derivative_of(state) for state in model.states]
        self.outputs = [variable for variable in model.others if variable.is_output]
        self.locals = [variable for variable in model.others if not variable.is_output]
        self.variables = [
            Variable("time", "algebraic", unit="s", description="Simulation time"),
            *model.states,
            *(_with_start(variable) for variable in model.inputs),
            *model.parameters,
            *self.derivatives,
            *self.outputs,
            *self.locals,
        ]
        self.references = {variable.name: reference for reference, variable in enumerate(self.variables)}

    def values(self, variables: list[Variable]) -> ca.SX:
        """Return the column of the expressions that give these variables."""
        return column([self.model.expressions[variable.name] for variable in variables])

    @cached_property
    def dependencies(self) -> dict[str, list[int]]:
        """Return the references of the time, states and inputs that each derivative and output depends on."""
        model = self.model
        events = model.events
        unknowns = ca.vertcat(model.derivative, self.values(model.outputs))
        # An unknown may also depend on a known through symbols that the importer does not see.
        hidden = ca.vertcat(model.loop.unknown, model.modes.held, events.memory, events.left_limits)
        definitions = ca.vertcat(events.residual, events.modes, events.update, events.left_values)
        reach = _hidden_reach(unknowns, hidden, definitions, model.loop.unknown.numel())

        def dependence_on(symbols: ca.SX) -> sparse.csr_array:
            """Return which unknowns depend on which symbols, directly or through hidden ones."""
            return _pattern(unknowns, symbols) + reach @ _pattern(definitions, symbols)

        dependence = dependence_on(ca.vertcat(model.t, model.x, model.u)).tolil()
        # A delayed value changes with time alone.
        is_timed = dependence_on(ca.vertcat(model.t, model.delays.value)).sum(axis=1) > 0
        dependence[np.flatnonzero(is_timed), _TIME_REFERENCE] = True

        variables = [*self.derivatives, *model.outputs]
        return {
            variable.name: [int(reference) for reference in row]
            for variable, row in zip(variables, dependence.rows, strict=True)
        }


def _derivative_of(state: Variable) -> Variable:
    description = f"Rate of change of {state.name}, per second"
    return Variable(f"der({state.name})", "algebraic", description=description)


def _with_start(variable: Variable) -> Variable:
    """Give an input the start value that FMI demands. If it has none, that is the value nearest to zero."""
    if variable.start is not None:
        return variable
    return replace(variable, start=min(max(0.0, variable.min), variable.max))


def _pattern(expressions: ca.SX, symbols: ca.SX) -> sparse.csr_array:
    """Return a Boolean matrix that says which expressions (rows) depend on which symbols (columns)."""
    rows, columns = ca.jacobian_sparsity(expressions, symbols).get_triplet()
    shape = (expressions.numel(), symbols.numel())
    return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)


def _hidden_reach(unknowns: ca.SX, hidden: ca.SX, definitions: ca.SX, loop_size: int) -> sparse.csr_array:
    """Return which unknowns (rows) depend on which definitions (columns), through any chain of them.

    Each hidden symbol has one definition. The first `loop_size` are those of the nonlinear loop.
    """
    # The loop is solved as a whole, so each of its unknowns may depend on any of its residuals.
    is_defined_by = np.eye(hidden.numel(), dtype=bool)
    is_defined_by[:loop_size, :loop_size] = True
    defined_by = sparse.csr_array(is_defined_by)

    next_in_chain = _pattern(definitions, hidden) @ defined_by
    reach = _pattern(unknowns, hidden) @ defined_by
    while True:
        further = reach + reach @ next_in_chain
        if further.nnz == reach.nnz:
            return further
        reach = further
