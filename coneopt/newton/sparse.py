"""The Schur equation by sparse LDLᵀ factorisation.

The matrix is [[M₀, F, U], [Fᵀ, 0, 0], [Uᵀ, 0, -S]] with M = M₀ + U S Uᵀ. F holds the columns of
the free variables. U holds those of the Gram term that would fill M: dense columns of A, and the
low-rank parts of large second-order cones. S is a diagonal of signs.
"""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.chordal.elimination import ranges
from coneopt.newton.assembly import Assembly
from coneopt.newton.ldl import Ldl
from coneopt.newton.schur import SchurTerms
from coneopt.newton.sparse_plan import Layout


class SparseLdl:
    def __init__(self, terms: SchurTerms, layout: Layout) -> None:
        self._terms, m = terms, terms.m
        self._ldl = ldl = Ldl(layout.plan)
        # The assembly writes straight into the factor's panels; it reads row m as zero.
        order, *self._pattern = ldl.leading_block(m)
        self._assembly = Assembly(terms, order, ~layout.bordered)

        free, columns = terms.free, terms.gram.columns
        self._bordered = np.flatnonzero(layout.bordered)
        self._signs = terms.gram_labels()[1][self._bordered]
        self._free = _Entries(free, np.arange(free.shape[1]))
        self._long = _Entries(columns, self._bordered)
        self._free_slots = ldl.slots(self._free.row, m + self._free.column)
        self._long_slots = ldl.slots(self._long.row, m + free.shape[1] + self._long.column)
        self._augmentation = _Squares(ldl, free, np.flatnonzero(layout.augmented))
        self._flipped = layout.flipped
        self._flips = _Squares(ldl, columns, np.flatnonzero(layout.flipped))
        self._augmented = layout.augmented
        self.flops = self._assembly.flops + layout.plan.cost
        self.solve_flops = 40.0 * len(ldl.values)

    def factor(self, shift: float) -> bool:
        terms, ldl, m = self._terms, self._ldl, self._terms.m
        values, (columns, weights), free = ldl.values, terms.gram, terms.free
        self._assembly.fill_sparse(*self._pattern, values)
        self._flips.add(values, columns.data, -weights)
        roots = np.sqrt(np.abs(weights) * (1 + self._flipped))[self._bordered]
        entries = columns.data[self._long.source] * roots[self._long.column]
        values[self._long_slots] = entries
        values[self._free_slots] = free.data
        values[ldl.diagonal[m + free.shape[1] :]] = -self._signs

        sizes = np.abs(values[ldl.diagonal])
        sizes[:m] += np.bincount(self._long.row, entries**2, m)
        if self._augmented.any():
            filled = sizes[:m] > 0
            typical = np.exp(np.log(sizes[:m][filled]).mean()) if filled.any() else 1.0
            shares = free.data**2 / np.where(filled, sizes[:m], typical)[self._free.row]
            total = np.bincount(self._free.column, shares, free.shape[1])
            self._weights = self._augmented / np.maximum(total, 1e-30)
            self._augmentation.add(values, free.data, self._weights)
            sizes[:m] += np.bincount(
                self._free.row, free.data**2 * self._weights[self._free.column], m
            )
        values[ldl.diagonal[:m]] += shift * sizes[:m]
        self.replaced = ldl.factor(sizes)
        return bool(np.isfinite(values[ldl.diagonal]).all())

    def solve(self, rhs: Floats) -> Floats:
        m = self._terms.m
        extended = np.concatenate([rhs, np.zeros(len(self._bordered))])
        if self._augmented.any():
            extended[:m] += self._terms.free @ (self._weights * rhs[m:])
        return self._ldl.solve(extended)[: len(rhs)]


class _Entries:
    """The entries of chosen columns: their place in `data`, row, and number among the chosen."""

    def __init__(self, matrix: sparse.csc_array, chosen: Ints) -> None:
        self.counts = np.diff(matrix.indptr)[chosen].astype(np.int64)
        self.source = ranges(matrix.indptr[chosen], self.counts)
        self.row = matrix.indices[self.source]
        self.column = np.repeat(np.arange(len(chosen)), self.counts)


class _Squares:
    """Adds Σ w[k] b[k] b[k]ᵀ over chosen columns b[k] of a matrix to a factor's values."""

    def __init__(self, ldl: Ldl, matrix: sparse.csc_array, chosen: Ints) -> None:
        entries = _Entries(matrix, chosen)
        column = chosen[entries.column]
        later = matrix.indptr[column + 1] - entries.source
        self._column, self._left = np.repeat(column, later), np.repeat(entries.source, later)
        self._right = ranges(entries.source, later)
        self._slots = ldl.slots(matrix.indices[self._left], matrix.indices[self._right])

    def add(self, values: Floats, data: Floats, weights: Floats) -> None:
        np.add.at(values, self._slots, weights[self._column] * data[self._left] * data[self._right])
