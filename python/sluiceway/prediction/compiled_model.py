"""A model in the form that rollout.c takes: functions that C can call, and the patterns of their results.

The model is dx/dt = f(t, x, u) with the outputs y = g(t, x, u), for the states x and the inputs u.
rollout.c integrates it over a horizon, and such a prediction is called a rollout.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sluiceway.arrays import Floats
from sluiceway.codegen import sparse_lu


class ModelFunctions(NamedTuple):
    """The model's functions, each a ctypes function `void (const double *known, double *result)`.

    `known` is all that the equations read, as one vector: the time, the states, the inputs, and then the
    constants. In a name, "by" means "with respect to".
    """

    rates: Any  # f
    newton_matrix: Any  # -df/dx, in the sparse array that then takes its LU factors (see `lu_plan`)
    values: Any  # g
    rates_by_input: Any  # the nonzero entries of the Jacobian df/du
    values_by_x_and_u: Any  # the nonzero entries of the Jacobian [dg/dx, dg/du]


class EntryPlaces(NamedTuple):
    """The row and the column of each entry of a sparse matrix."""

    rows: Sequence[int]
    columns: Sequence[int]


class CompiledModel(NamedTuple):
    """A model as a rollout takes it: its functions, their patterns, and its sizes."""

    functions: ModelFunctions
    lu_plan: sparse_lu.Plan  # the pivots for df/dx, and each entry's place in the array of LU factors
    rates_by_input: EntryPlaces
    values_by_x_and_u: EntryPlaces
    nominals: Floats  # each state's usual size
    input_count: int
    output_count: int
    constants: Floats  # the last part of `known`, such as parameters, until `Rollout.set_constants` is called
