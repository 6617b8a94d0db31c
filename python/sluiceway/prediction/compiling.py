"""Compiling a Modelica model's equations into the C functions that a rollout calls.

A rollout integrates a model over a horizon, with the derivatives of the result (see prediction/rollout.py).
The "knowns" are all that the equations read, as one vector: the time, states, inputs, parameters and so on.
"""

import ctypes
from collections.abc import Sequence
from pathlib import Path

import casadi as ca
import numpy as np

from sluiceway import cache
from sluiceway.arrays import Floats
from sluiceway.codegen import c_text, sparse_lu, toolchain
from sluiceway.model.calculus import hoist_constants, jacobian
from sluiceway.model.model import Model
from sluiceway.model.values import column
from sluiceway.prediction.compiled_model import CompiledModel, EntryPlaces, ModelFunctions
from sluiceway.prediction.explicit import explicit


class RolloutEquations:
    """A model's rates and outputs, with the constants taken out that need computing only once.

    Args:
        model: The model between events.
        watched: The expressions of the outputs.
        keeps_delays: Whether the delayed values become the last inputs, and the signals that enter the
            delays the last outputs. Otherwise each delay passes its signal on, as in a steady state.
    """

    def __init__(self, model: Model, watched: ca.SX, keeps_delays: bool) -> None:
        results = explicit(model, ca.vertcat(model.derivative, watched))
        inputs = model.u
        if keeps_delays:
            results = ca.vertcat(results, explicit(model, model.delays.signal))
            inputs = ca.vertcat(inputs, model.delays.value)
        else:
            results = _without_delays(model, results)
        count = len(model.states)
        symbols, definitions, hoisted = hoist_constants([results[:count, :], results[count:, :]], model.p)
        self._rates, self._values = hoisted
        self._states = model.x
        self._inputs = inputs
        self._knowns = ca.vertcat(model.t, model.x, inputs, model.p, symbols)
        self._derive = ca.Function("constants", [model.p], [definitions])

    def constants(self, parameters: Floats) -> Floats:
        """Return the last of the knowns: the parameters, and the values computed from them alone."""
        derived = self._derive.call([parameters])[0].full().ravel()
        return np.concatenate([parameters, derived])

    def compiled(self, identity: Sequence[str], nominals: Floats, parameters: Floats) -> CompiledModel:
        """Differentiate the equations, and compile them unless the build cache has them.

        Args:
            identity: Texts that together tell these equations from any others.
            nominals: Each state's usual size.
            parameters: The parameters' values, which hold until a caller changes them.
        """
        rates_by_state = jacobian(self._rates, self._states)
        rates_by_input = jacobian(self._rates, self._inputs)
        values_by_x_and_u = jacobian(self._values, ca.vertcat(self._states, self._inputs))
        plan = sparse_lu.plan_for(rates_by_state)

        def build(library_file: Path) -> None:
            results = ModelFunctions(
                rates=self._rates,
                newton_matrix=plan.scatter(-rates_by_state),
                values=self._values,
                rates_by_input=column(rates_by_input.nonzeros()),
                values_by_x_and_u=column(values_by_x_and_u.nonzeros()),
            )
            source = library_file.with_suffix(".c")
            source.write_text(c_text.functions(self._knowns, results._asdict(), "EXPORT"))
            toolchain.compile_library(source, library_file)

        code = cache.code_digest("model", "codegen", "prediction")
        key = cache.digest(code, toolchain.signature(), ca.__version__, *identity)
        library = ctypes.CDLL(str(cache.entry(key, f"dynamics{toolchain.SUFFIX}", build)))
        return CompiledModel(
            functions=ModelFunctions._make(library[name] for name in ModelFunctions._fields),
            lu_plan=plan,
            rates_by_input=EntryPlaces(*rates_by_input.sparsity().get_triplet()),
            values_by_x_and_u=EntryPlaces(*values_by_x_and_u.sparsity().get_triplet()),
            nominals=nominals,
            input_count=self._inputs.numel(),
            output_count=self._values.numel(),
            constants=self.constants(parameters),
        )


def _without_delays(model: Model, expressions: ca.SX) -> ca.SX:
    """Replace each delayed value in the expressions by the signal that enters its delay."""
    delays = model.delays
    for _ in delays.places:  # A signal may itself hold a delayed value.
        expressions = ca.substitute(expressions, delays.value, explicit(model, delays.signal))
    if delays.places and ca.depends_on(expressions, delays.value):
        raise delays.places[0].error(
            "this delay feeds itself with no state between, so it cannot be left out."
        )
    return expressions
