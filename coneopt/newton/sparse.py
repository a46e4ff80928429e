"""The Schur equation by sparse LDLᵀ factorisation.

The matrix is [[M₀, F, U], [Fᵀ, 0, 0], [Uᵀ, 0, -S]] with M = M₀ + U S Uᵀ. F holds the columns of
the free variables. U holds those of the Gram term that would fill M: dense columns of A, and the
low-rank parts of large second-order cones. S is a diagonal of signs.

If M₀ proves singular, the equations Fᵀdy = r are added to the others, which puts M₀ + F ρ Fᵀ in
its place. That fills the factor, so it is not done otherwise.
"""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.chordal.elimination import ranges
from coneopt.memory import require_memory
from coneopt.newton.assembly import Assembly
from coneopt.newton.dense import positive_diagonal
from coneopt.newton.ldl import Ldl
from coneopt.newton.schur import SchurTerms
from coneopt.newton.sparse_plan import Layout, best_layout

_SINGULAR_PIVOT = 1e-10
_AUGMENTATION_BUDGET = 10.0
"""By how much F ρ Fᵀ may multiply the cost."""


class SparseLdl:
    def __init__(self, terms: SchurTerms, layout: Layout, memory_limit: float | None) -> None:
        self._terms, self._memory_limit = terms, memory_limit
        self._free = _Entries(terms.free, np.arange(terms.free.shape[1]))
        self._may_augment = bool(terms.free.nnz)
        self._adopt(layout)

    def factor(self, shift: float) -> bool:
        succeeded = self._ldl.factor(self._assemble(), shift)
        if self._may_augment:
            # At the starting point a tiny pivot comes from the data, not from the scaling.
            self._may_augment = False
            if not succeeded or self._ldl.pivot_shares()[: self._terms.m].min() < _SINGULAR_PIVOT:
                layout = best_layout(self._terms, augment=True)
                if layout and layout.plan.cost < _AUGMENTATION_BUDGET * self._layout.plan.cost:
                    self._adopt(layout)
                    return self.factor(shift)
        return succeeded

    def solve(self, rhs: Floats) -> Floats:
        m = self._terms.m
        extended = np.concatenate([rhs, np.zeros(len(self._bordered))])
        if self._augmentation.size:
            extended[:m] += self._terms.free @ (self._penalties * rhs[m:])
        return self._ldl.solve(extended)[: len(rhs)]

    def _adopt(self, layout: Layout) -> None:
        require_memory(layout.memory, "the sparse Schur matrix", self._memory_limit)
        terms, m, columns = self._terms, self._terms.m, self._terms.gram.columns
        self._layout, self._ldl = layout, (ldl := Ldl(layout.plan))
        # The assembly writes straight into the factor's panels; it reads row m as zero.
        order, *self._pattern = ldl.leading_block(m)
        self._assembly = Assembly(terms, order, ~layout.bordered)

        self._bordered = np.flatnonzero(layout.bordered)
        self._signs = terms.gram_labels()[1][self._bordered]
        self._long = _Entries(columns, self._bordered)
        self._free_slots = ldl.slots(self._free.row, m + self._free.column)
        self._long_slots = ldl.slots(self._long.row, m + terms.cone.free + self._long.column)
        self._flips = _Squares(ldl, columns, np.flatnonzero(layout.flipped))
        self._augmentation = _Squares(ldl, terms.free, np.flatnonzero(layout.augmented))
        self.flops = self._assembly.flops + layout.plan.cost
        self.solve_flops = 40.0 * len(ldl.values)

    def _assemble(self) -> Floats:
        """Write the matrix, and return the sizes that rounding in its diagonal is relative to."""
        terms, m, values = self._terms, self._terms.m, self._ldl.values
        (columns, weights), diagonal = terms.gram, self._ldl.diagonal
        self._assembly.fill_sparse(self._pattern[0], self._pattern[1], values)
        if self._flips.size:
            self._flips.add(values, columns.data, -weights)
        roots = np.sqrt(
            np.abs(weights[self._bordered]) * (1 + self._layout.flipped[self._bordered])
        )
        values[self._long_slots] = long = columns.data[self._long.source] * roots[self._long.column]
        values[self._free_slots] = terms.free.data
        values[diagonal[m + terms.cone.free :]] = -self._signs

        sizes = np.abs(values[diagonal])
        sizes[:m] += np.bincount(self._long.row, long * long, m)
        if self._augmentation.size:
            sizes[:m] += self._augment(positive_diagonal(sizes[:m]))
        return sizes

    def _augment(self, diagonal: Floats) -> Floats:
        """Add F ρ Fᵀ, with ρ too small to swamp any entry of this diagonal; return its own."""
        free, (row, column) = self._terms.free, (self._free.row, self._free.column)
        shares = np.bincount(column, free.data**2 / diagonal[row], free.shape[1])
        self._penalties = self._layout.augmented / np.maximum(shares, 1e-30)
        self._augmentation.add(self._ldl.values, free.data, self._penalties)
        return free.power(2) @ self._penalties


class _Entries:
    """The entries of chosen columns: their place in `data`, row, and number among the chosen."""

    def __init__(self, matrix: sparse.csc_array, chosen: Ints) -> None:
        counts = np.diff(matrix.indptr)[chosen].astype(np.int64)
        self.source = ranges(matrix.indptr[chosen], counts)
        self.row = matrix.indices[self.source]
        self.column = np.repeat(np.arange(len(chosen)), counts)


class _Squares:
    """Adds Σ w[k] b[k] b[k]ᵀ over chosen columns b[k] of a matrix to a factor's values."""

    def __init__(self, ldl: Ldl, matrix: sparse.csc_array, chosen: Ints) -> None:
        entries = _Entries(matrix, chosen)
        column = chosen[entries.column]
        later = matrix.indptr[column + 1] - entries.source
        self._column, self._left = np.repeat(column, later), np.repeat(entries.source, later)
        self._right = ranges(entries.source, later)
        self._slots = ldl.slots(matrix.indices[self._left], matrix.indices[self._right])
        self.size = len(self._slots)

    def add(self, values: Floats, data: Floats, weights: Floats) -> None:
        np.add.at(values, self._slots, weights[self._column] * data[self._left] * data[self._right])
