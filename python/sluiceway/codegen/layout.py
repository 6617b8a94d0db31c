"""The variables of an exported model, in the order of their value references."""

from dataclasses import replace
from functools import cached_property

import casadi as ca
import numpy as np
from scipy import sparse

from sluiceway.model.model import Model, Variable
from sluiceway.model.values import column


class Layout:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.derivatives = [
            Variable(
                f"der({each.name})", "algebraic", description=f"Rate of change of {each.name}, per second"
            )
            for each in model.states
        ]
        self.outputs = [each for each in model.others if each.is_output]
        self.locals = [each for each in model.others if not each.is_output]
        self.variables = [
            Variable("time", "algebraic", unit="s", description="Simulation time"),
            *model.states,
            *(
                replace(each, start=min(max(0.0, each.min), each.max) if each.start is None else each.start)
                for each in model.inputs
            ),
            *model.parameters,
            *self.derivatives,
            *self.outputs,
            *self.locals,
        ]
        self.references = {each.name: reference for reference, each in enumerate(self.variables)}

    def values(self, variables: list[Variable]) -> ca.SX:
        return column([self.model.expressions[each.name] for each in variables])

    @cached_property
    def dependencies(self) -> dict[str, list[int]]:
        """For each derivative and output, the references of the time, states and inputs it depends on."""
        model = self.model
        knowns, events = ca.vertcat(model.t, model.x, model.u), model.events
        hidden = ca.vertcat(model.loop.unknown, model.modes.held, events.memory, events.left_limits)
        unknowns = ca.vertcat(model.derivative, self.values(model.outputs))
        defining = ca.vertcat(events.residual, events.modes, events.update, events.left_values)

        def pattern(expressions: ca.SX, symbols: ca.SX) -> sparse.csr_array:
            rows, columns = ca.jacobian_sparsity(expressions, symbols).get_triplet()
            shape = (expressions.numel(), symbols.numel())
            return sparse.csr_array((np.ones(len(rows), dtype=bool), (rows, columns)), shape=shape)

        # The loop is solved as a whole, so each of its unknowns may depend on any of its residuals.
        together = np.eye(hidden.numel(), dtype=bool)
        together[: model.loop.unknown.numel(), : model.loop.unknown.numel()] = True
        reach, count = pattern(unknowns, hidden) @ sparse.csr_array(together), -1
        while reach.nnz != count:
            count = reach.nnz
            reach = reach + reach @ pattern(defining, hidden) @ sparse.csr_array(together)
        # A delayed value changes with time alone.
        timed = ca.vertcat(model.t, model.delays.value)
        is_timed = (pattern(unknowns, timed) + reach @ pattern(defining, timed)).sum(axis=1) > 0
        total = (pattern(unknowns, knowns) + reach @ pattern(defining, knowns)).tolil()
        total[np.flatnonzero(is_timed), 0] = True
        names = [each.name for each in (*self.derivatives, *model.outputs)]
        return {name: [int(index) for index in row] for name, row in zip(names, total.rows, strict=True)}
