"""Operations on a model's expressions that the FMU and the controllers share."""

from collections.abc import Sequence

import casadi as ca

from sluiceway.model.values import column


def jacobian(expressions: ca.SX, symbols: ca.SX) -> ca.SX:
    """Return the sparse Jacobian of a column of expressions with respect to a column of symbols.

    It is found in forward mode only: in reverse, a NaN in a branch that is not taken would leak out.
    """
    if expressions.is_empty() or symbols.is_empty():
        return ca.SX(expressions.numel(), symbols.numel())
    return ca.sparsify(ca.jacobian(expressions, symbols, {"allow_reverse": False}))


def hoist_constants(vectors: Sequence[ca.SX], parameters: ca.SX) -> tuple[ca.SX, ca.SX, list[ca.SX]]:
    """Take the terms that depend on `parameters` alone out of `vectors`, so that they are computed once.

    Return a new symbol for each such term, the terms themselves, and the vectors in terms of the symbols.
    """
    stacked = ca.densify(ca.vertcat(*vectors))
    if stacked.is_empty() or parameters.is_empty():
        return column([]), column([]), list(vectors)
    remainder, symbols, terms = ca.extract_parametric(ca.cse(stacked), parameters)
    offsets = [0]
    for vector in vectors:
        offsets.append(offsets[-1] + vector.numel())
    return column(symbols), column(terms), list(ca.vertsplit(remainder, offsets))
