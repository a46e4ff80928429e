"""Choose independent rows from their Gram matrix, which has a unit diagonal."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.linalg import cho_solve, lapack

from coneopt.arrays import Floats, Ints
from coneopt.newton.ldl import Ldl, Plan

DEPENDENT = 1e-12
LARGEST_DENSE = 2500
_SMALLEST_SPARSE = 300
_SHIFT, _SUSPECT_PIVOT = 1e-14, 1e-9
_MOST_WEIGHTS = 2e7


class Basis(NamedTuple):
    rows: Ints
    rest: Ints
    """The rows that seem to depend on those."""
    solve: Callable[[Floats], Floats]
    """Applies the inverse of the basis's own Gram matrix to each column."""


def row_basis(gram: Floats | sparse.csr_array) -> Basis | None:
    """None if that would cost too much; the Schur matrix's regularisation must then cope."""
    size = gram.shape[0]
    if isinstance(gram, sparse.csr_array):
        if size >= _SMALLEST_SPARSE and gram.nnz < 0.1 * size * size:
            plan = Plan.of(gram.astype(bool), np.arange(size), np.zeros(size, np.int64))
            if plan.cost < min(size, LARGEST_DENSE) ** 3 and (basis := _sparse_basis(gram, plan)):
                return basis
        if size > LARGEST_DENSE:
            return None
        gram = gram.toarray()
    factor, pivots, rank, _ = lapack.dpstrf(gram, tol=DEPENDENT, lower=1)
    solve = partial(cho_solve, (np.asfortranarray(factor[:rank, :rank]), True), check_finite=False)
    return Basis(pivots[:rank] - 1, pivots[rank:] - 1, solve)


def _sparse_basis(gram: sparse.csr_array, plan: Plan) -> Basis | None:
    """Without pivoting: a row that depends on earlier ones leaves a pivot as small as the shift."""
    ldl, lower, ones = Ldl(plan), sparse.tril(gram), np.ones(gram.shape[0])
    slots = ldl.slots(lower.row, lower.col)
    ldl.values[slots] = lower.data
    if not ldl.factor(ones, _SHIFT):
        return None
    suspect = ldl.pivot_shares() < _SUSPECT_PIVOT
    rows, rest = np.flatnonzero(~suspect), np.flatnonzero(suspect)
    if len(rows) * len(rest) > _MOST_WEIGHTS:
        return None
    if len(rest):
        ldl.values[:] = 0.0
        ldl.values[slots] = lower.data * ~(suspect[lower.row] | suspect[lower.col])
        ldl.values[ldl.diagonal[rest]] = 1.0
        if not ldl.factor(ones, 0.0):
            return None

    def solve(right: Floats) -> Floats:
        padded = np.zeros((right.shape[1], len(ones)))
        padded[:, rows] = right.T
        return np.array([ldl.solve(vector)[rows] for vector in padded]).T

    return Basis(rows, rest, solve)
