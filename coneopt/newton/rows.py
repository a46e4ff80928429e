"""Products with the constraint matrix, which every step takes many times."""

from functools import cached_property

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.sparse_rows import as_dense
from coneopt.threads import divide, parallel, thread_count

_ALWAYS_DENSE = 2**13
"""Up to this many entries, a sparse product costs more to start than a dense one to finish."""
# What dense matrix products would get done in the same time.
_FLOPS_PER_DENSE_ENTRY, _FLOPS_PER_NONZERO = 15.0, 50.0


class Rows:
    """A, kept dense as well where that is faster."""

    def __init__(self, A: sparse.csr_array) -> None:
        self.sparse, (m, n) = A, A.shape
        self.is_dense = m * n <= max(_ALWAYS_DENSE, 3 * A.nnz)
        self._matrix = as_dense(A) if self.is_dense else A
        self._transposed = self._matrix.T
        row_flops = _FLOPS_PER_DENSE_ENTRY * n
        spans = divide(np.full(m, row_flops / 10), 1) if self.is_dense else []
        self._tasks = [(slice(*span),) for span in spans] if len(spans) > 1 else []
        serial = row_flops * m if self.is_dense else _FLOPS_PER_NONZERO * A.nnz
        self.flops = serial * thread_count() / max(len(self._tasks), 1)
        """The time of one product."""

    def times(self, x: Floats) -> Floats:
        if not self._tasks:
            return self._matrix @ x
        return np.concatenate(parallel(lambda rows: self._matrix[rows] @ x, self._tasks))

    def adjoint(self, y: Floats) -> Floats:
        if not self._tasks:
            return self._transposed @ y
        return np.sum(parallel(lambda rows: y[rows] @ self._matrix[rows], self._tasks), axis=0)

    def dense(self, rows: slice) -> Floats:
        return self._matrix[rows] if self.is_dense else self.sparse[rows].toarray()

    def products(self, rows: slice, vectors: Floats) -> Floats:
        """The inner products of these rows, down, with these vectors, across."""
        matrix = self._matrix[rows]
        spans = divide(np.full(matrix.shape[0], 2.0 * vectors.size), 1)
        return np.vstack(parallel(lambda first, end: matrix[first:end] @ vectors.T, spans))

    def weighted_squares(self, weights: Floats) -> Floats:
        """The diagonal of A diag(weights) Aᵀ."""
        return self._squares @ weights

    def gram(self) -> sparse.csc_array:
        """AAᵀ"""
        return sparse.csc_array(self._matrix @ self._transposed)

    @cached_property
    def _squares(self) -> Floats | sparse.csr_array:
        return self._matrix * self._matrix
