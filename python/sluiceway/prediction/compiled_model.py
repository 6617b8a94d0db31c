"""A model in the form that rollout.c takes: functions that C can call, and the patterns of their results.

The model is dx/dt = f(t, x, u) with the outputs y = g(t, x, u), for the states x and the inputs u.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from sluiceway.arrays import Floats
from sluiceway.codegen import sparse_lu


class ModelFunctions(NamedTuple):
    """The model's functions, each a ctypes function `void (const double *known, double *result)`.

    The knowns are the time, the states, the inputs, and then the constants.
    """

    rates: Any  # f
    newton_matrix: Any  # -df/dx, by slot of the LU factors
    values: Any  # g
    rates_by_input: Any  # the entries of df/du
    values_by_known: Any  # the entries of [dg/dx, dg/du]


class EntryPlaces(NamedTuple):
    """The row and the column of each entry of a sparse matrix."""

    rows: Sequence[int]
    columns: Sequence[int]


class CompiledModel(NamedTuple):
    """A model as a rollout takes it: its functions, their patterns, and its sizes."""

    functions: ModelFunctions
    lu_plan: sparse_lu.Plan  # for the pattern of df/dx
    rates_by_input: EntryPlaces
    values_by_known: EntryPlaces
    nominals: Floats  # each state's usual size
    input_count: int
    output_count: int
    constants: Floats  # their first values
