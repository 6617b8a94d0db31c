"""Letting CasADi call Python functions that work on NumPy and SciPy arrays."""

from collections.abc import Callable, Sequence
from typing import Any

import casadi as ca
import numpy as np
from scipy import sparse

from sluiceway.arrays import Floats


class ArrayCallback(ca.Callback):  # type: ignore[misc]
    """A Python function as a CasADi function. The methods are those that CasADi asks for.

    `function` takes dense vectors of the `argument_sizes`. For each of the CasADi sparsities in
    `result_sparsities` it returns the entries.
    """

    def __init__(
        self,
        argument_sizes: Sequence[int],
        result_sparsities: Sequence[Any],
        function: Callable[..., Sequence[Any]],
    ) -> None:
        super().__init__()
        self._argument_sizes = argument_sizes
        self._result_sparsities = result_sparsities
        self._function = function
        # An exception cannot pass through the solver, so it waits here for the caller to raise it.
        self.failure: BaseException | None = None
        self.construct("callback", {})

    def get_n_in(self) -> int:
        return len(self._argument_sizes)

    def get_n_out(self) -> int:
        return len(self._result_sparsities)

    def get_sparsity_in(self, index: int) -> Any:
        return ca.Sparsity.dense(self._argument_sizes[index])

    def get_sparsity_out(self, index: int) -> Any:
        return self._result_sparsities[index]

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, arguments: Sequence[Any], results: Sequence[Any]) -> int:
        """Call the function on CasADi's buffers, and return 0 for success. An unused buffer is None."""
        try:
            vectors = [np.frombuffer(buffer or b"").copy() for buffer in arguments]
            values = self._function(*vectors)
        except BaseException as error:
            self.failure = error
            return 1
        for buffer, value in zip(results, values, strict=True):
            if buffer:
                np.frombuffer(buffer)[:] = value
        return 0


class SparsityPattern:
    """The entries of a SciPy matrix as a CasADi sparsity, which lists them column by column."""

    def __init__(self, matrix: sparse.sparray) -> None:
        by_column = sparse.csc_array(matrix)
        by_column.sort_indices()
        self.sparsity = ca.Sparsity(*by_column.shape, by_column.indptr.tolist(), by_column.indices.tolist())
        rows, columns = self.sparsity.get_triplet()
        self._rows = np.array(rows, dtype=int)
        self._columns = np.array(columns, dtype=int)

    def entries(self, matrix: sparse.csr_array) -> Floats:
        """Return a matrix's values at the pattern's entries, as far as the matrix's columns reach."""
        count = int(np.searchsorted(self._columns, matrix.shape[1]))
        if count == 0:
            return np.zeros(0)
        return np.asarray(matrix[self._rows[:count], self._columns[:count]])
