"""Equations with the matrix AAᵀ, which stays the same for a whole solve."""

from collections.abc import Callable

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import LinearOperator, cg, splu

from coneopt.arrays import Floats
from coneopt.chordal.approximate_fill import approximate_fill
from coneopt.chordal.elimination import supernodes
from coneopt.sparse_rows import row_norms, scaled_rows

_SHIFT = 1e-11
"""On unit rows. It lets dependent ones through; callers refine where its error matters."""
_MOST_PRODUCT_FLOPS = 2e9
_BYTES_PER_ENTRY = 40
_DEFAULT_MEMORY = 1e9
_MOST_CG_STEPS = 1000


class Gram:
    """Factors AAᵀ if that fits in `memory` bytes, and otherwise uses conjugate gradients."""

    def __init__(self, A: sparse.csr_array, memory: float = _DEFAULT_MEMORY) -> None:
        self._scale = 1 / row_norms(A)
        self._A = scaled_rows(self._scale, A)
        self._direct = _factored(self._A, memory / _BYTES_PER_ENTRY)

    @property
    def matrix_free(self) -> bool:
        return self._direct is None

    def solve(self, rhs: Floats, accuracy: float = 1e-13) -> Floats:
        """For a vector or each column. `accuracy` is relative, and serves conjugate gradients."""
        scale = self._scale if rhs.ndim == 1 else self._scale[:, None]
        if self._direct:
            return scale * self._direct(scale * rhs)
        A, transposed, m = self._A, self._A.T, len(rhs)
        operator = LinearOperator((m, m), lambda v: A @ (transposed @ v) + _SHIFT * v, dtype=float)
        return scale * np.apply_along_axis(
            lambda r: cg(operator, r, rtol=accuracy, maxiter=_MOST_CG_STEPS)[0], 0, scale * rhs
        )


def _factored(A: sparse.csr_array, most_entries: float) -> Callable[[Floats], Floats] | None:
    m = A.shape[0]
    products = float(np.sum(np.unique_counts(A.indices).counts ** 2.0))
    if products == A.nnz:  # no two rows share a column
        diagonal = np.where(np.diff(A.indptr) > 0, 1.0, _SHIFT)
        return lambda rhs: (rhs.T / diagonal).T
    if min(products, m * m) > most_entries or products > _MOST_PRODUCT_FLOPS:
        return None
    gram = (A @ A.T + _SHIFT * sparse.eye_array(m)).tocsr()
    if gram.nnz > m * m / 4:
        factor = linalg.cho_factor(gram.toarray())
        return lambda rhs: linalg.cho_solve(factor, rhs, check_finite=False)
    if not _factor_fits(gram, most_entries):
        return None
    options = {"SymmetricMode": True}
    return splu(gram.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options=options).solve


def _factor_fits(gram: sparse.csr_array, most_entries: float) -> bool:
    part_sizes = np.bincount(connected_components(gram, directed=False)[1])
    if np.sum(part_sizes**2.0) / 2 <= most_entries:
        return True
    nodes = supernodes(gram, approximate_fill(gram, np.ones(gram.shape[0], dtype=np.int64)))
    widths = np.bincount(nodes.owner)
    return bool(widths @ (widths / 2 + nodes.separator_sizes) <= most_entries)
