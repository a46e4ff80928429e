"""The Schur equation by dense Cholesky factorisation.

Free variables border the matrix. Their equations Fᵀdy = r are added to the others, which makes
M + F ρ Fᵀ definite even where M is not, and dx then comes from the complement Fᵀ(M + F ρ Fᵀ)⁻¹F.
"""

import numpy as np
from scipy.linalg import blas, lapack

from coneopt.arrays import Array, Floats, Ints
from coneopt.lanes import LANES
from coneopt.newton.assembly import Assembly
from coneopt.newton.cholesky import cholesky, solve_triangular
from coneopt.newton.columns import column_assembly
from coneopt.newton.rows import Rows
from coneopt.newton.schur import SchurTerms
from coneopt.newton.sketch import Sketch
from coneopt.threads import thread_count

_DENSE_COLUMN_SHARE = 0.2
_SMALLEST_SHIFT, _SINGLE_SHIFT = 1e-15, 2e-7


class DenseCholesky:
    def __init__(self, terms: SchurTerms, rows: Rows | None) -> None:
        self._terms, m, free = terms, terms.m, terms.free.shape[1]
        by_columns = column_assembly(rows, terms.cone) if rows else None
        self._order = np.arange(m) if by_columns else _constraint_order(terms)
        counts = np.diff(terms.gram.columns.indptr)
        is_dense = counts > (m if by_columns else max(_DENSE_COLUMN_SHARE * m, 24))
        self._dense_columns = np.flatnonzero(is_dense)
        self.assembly = by_columns or Assembly(terms, self._order, ~is_dense)
        self._free = terms.free.toarray()[self._order] if free else np.empty((m, 0))
        self._storage = np.empty(m * m)
        self.flops = self.assembly.flops + (m + free) ** 3 / 3 + 2.0 * m * m * is_dense.sum()
        self.solve_flops = 12.0 * thread_count() * (m + free) ** 2
        self.rough = False
        """Whether the next factorisation is of a sketch, or else in single precision."""
        sketch = Sketch(rows, terms.cone) if rows and by_columns else None
        self._sketch = sketch if sketch and sketch.flops < self.assembly.flops / 2 else None
        self.rough_saving = self.assembly.flops - self._sketch.flops if self._sketch else m**3 / 6
        """In flops of one factorisation."""
        self.rough_shift = _SMALLEST_SHIFT if self._sketch else _SINGLE_SHIFT

    def factor(self, shift: float) -> bool:
        m, sketch = self._terms.m, self._sketch if self.rough else None
        precision = np.float32 if self.rough and not sketch else np.float64
        self._flat: Array = self._storage.view(precision)[: m * m]
        matrix, diagonal = self._flat.reshape((m, m), order="F"), self._flat[:: m + 1]
        (sketch or self.assembly).fill_dense(matrix)
        if len(self._dense_columns):
            columns, weights = self._terms.gram
            dense = columns[:, self._dense_columns].toarray(order="C")[self._order]
            _add_gram(matrix, dense, weights[self._dense_columns])
        if self._free.size:
            self._weights = 1 / np.maximum((1 / positive_diagonal(diagonal)) @ self._free**2, 1e-30)
            _add_gram(matrix, self._free, self._weights)
        if m and not diagonal.min() > 0:
            diagonal[:] = positive_diagonal(diagonal)
        np.multiply(diagonal, 1 + shift, out=diagonal)
        return cholesky(matrix, m) and self._factor_border(matrix, shift)

    def solve(self, rhs: Floats) -> Floats:
        m, solution = self._terms.m, np.empty(len(rhs))
        dy = rhs[self._order]
        if self._free.size:
            dy += self._free @ (self._weights * rhs[m:])
        dy = dy.astype(self._flat.dtype, copy=False)
        solve_triangular(self._flat, max(m, 1), False, dy)
        if self._free.size:
            solution[m:] = lapack.dpotrs(self._complement, dy @ self._border - rhs[m:], lower=1)[0]
            dy -= self._border @ solution[m:]
        else:
            solution[m:] = 0.0
        solve_triangular(self._flat, max(m, 1), True, dy)
        solution[self._order] = dy
        return solution

    def _factor_border(self, factor: Array, shift: float) -> bool:
        if not self._free.size:
            return True
        self._border = blas.get_blas_funcs("trsm", [factor])(1.0, factor, self._free, lower=1)
        self._complement = blas.dsyrk(1.0, self._border, trans=1, lower=1)
        diagonal = self._complement.diagonal()
        np.fill_diagonal(
            self._complement, positive_diagonal(diagonal) * (1 + max(shift, _SMALLEST_SHIFT))
        )
        return cholesky(self._complement, len(diagonal))


def _add_gram(matrix: Array, columns: Floats, weights: Floats) -> None:
    """matrix += columns diag(weights) columnsᵀ, in the lower triangle."""
    syrk = blas.get_blas_funcs("syrk", [matrix])
    scaled = columns * np.sqrt(np.abs(weights))
    negative = weights < 0
    parts = (
        [(1.0, scaled[:, ~negative]), (-1.0, scaled[:, negative])]
        if negative.any()
        else [(1.0, scaled)]
    )
    for sign, part in parts:
        if part.size:
            syrk(sign, part.T, beta=1.0, c=matrix, trans=1, lower=1, overwrite_c=1)


def positive_diagonal(diagonal: Array) -> Floats:
    """The diagonal, with a typical entry wherever a row is empty."""
    filled = diagonal > 0
    typical = np.exp(np.log(diagonal[filled]).mean()) if filled.any() else 1.0
    return np.where(filled, diagonal, typical)


def _constraint_order(terms: SchurTerms) -> Ints:
    """Heavy constraints first, since each is paired with the later ones only; and like with like,
    so that a batch's lanes touch the same blocks."""
    A = terms.A
    if terms.m <= LANES:
        return np.arange(terms.m)
    counts, blocks = np.diff(A.indptr), terms.coordinate_blocks()
    bits = np.left_shift(1, 62 - np.maximum(blocks, 0) * 63 // (blocks.max(initial=0) + 1))
    marks = np.append((bits * (blocks >= 0))[A.indices], 0)
    signature = np.bitwise_or.reduceat(marks, A.indptr[:-1])
    weight = np.log2(np.maximum(counts / max(np.median(counts), 1), 1)) // 2
    return np.lexsort((-counts, -signature, -weight))
