"""Block-diagonal matrices as SDPA files list them, and the coordinates of their entries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.formats.text import Table
from coneopt.layout import SQRT2, Cones, svec_index


def without_sqrt2(scaled: Floats) -> Floats:
    """Divide by √2, giving back a short decimal wherever one was multiplied by it."""
    distinct, inverse = np.unique(scaled, return_inverse=True)
    exact = distinct / SQRT2
    short = np.array([float(f"{value:.15g}") for value in exact.tolist()])
    return np.where(short * SQRT2 == distinct, short, exact)[inverse]


@dataclass(frozen=True, eq=False)
class Blocks:
    """The blocks of a file in its own order. A negative size marks a diagonal block."""

    sizes: Ints
    hermitian: Array

    @classmethod
    def of(cls, cones: Cones) -> "Blocks":
        """The blocks that hold nonnegative and semidefinite cones."""
        sizes = np.concatenate([[-cones.nonnegative], cones.matrix_orders])
        hermitian = np.concatenate([[False], cones.matrix_is_hermitian])
        return cls(sizes[sizes != 0], hermitian[sizes != 0])

    @cached_property
    def cones(self) -> Cones:
        square = self.sizes > 0
        return Cones(
            nonnegative=-int(self.sizes[~square].sum()),
            psd=tuple(self.sizes[square & ~self.hermitian].tolist()),
            hermitian=tuple(self.sizes[square & self.hermitian].tolist()),
        )

    @cached_property
    def _by_position(self) -> Ints:
        return np.argsort(np.where(self.sizes > 0, 1 + self.hermitian, 0), kind="stable")

    @cached_property
    def starts(self) -> Ints:
        """Where each block's coordinates begin in a vector over `cones`."""
        lengths = np.where(self.sizes > 0, svec_index(0, self.sizes, self.hermitian), -self.sizes)
        ordered = lengths[self._by_position]
        starts = np.empty_like(lengths)
        starts[self._by_position] = np.cumsum(ordered) - ordered
        return starts

    def check(self, table: Table) -> None:
        """Check that each line `matrix block row column value` names an entry of a block."""
        _, block, row, column = table.index
        table.require_range(1, "block", 1, len(self.sizes))
        sizes = self.sizes[block - 1]
        orders = np.abs(sizes)
        table.require_range(2, "row", 1, orders)
        table.require_range(3, "column", 1, orders)
        table.refuse(
            (sizes < 0) & (row != column) & (table.values != 0),
            "the entry lies off the diagonal of a diagonal block",
        )
        if np.iscomplexobj(table.values):
            table.refuse((row == column) & (table.values.imag != 0), "a diagonal entry is complex")

    def to_rows(self, index: Ints, values: Array, count: int) -> tuple[Floats, sparse.csr_array]:
        """Matrix 0 as a vector and matrices 1 to `count` as rows, from distinct entries
        (matrix, block, row, column) in the upper triangle, with the last three counted from 1."""
        matrix, block, row, column = index[0], index[1] - 1, index[2] - 1, index[3] - 1
        hermitian = self.hermitian[block]
        within = np.where(self.sizes[block] < 0, row, svec_index(row, column, hermitian))
        coordinate = self.starts[block] + within
        values = np.where(row == column, values, SQRT2 * values)
        if np.iscomplexobj(values):
            matrix = np.concatenate([matrix, matrix[hermitian]])
            coordinate = np.concatenate([coordinate, coordinate[hermitian] + 1])
            values = np.concatenate([values.real, values.imag[hermitian]])
        vector = np.zeros(self.cones.dimension)
        order = np.argsort(matrix * len(vector) + coordinate, kind="stable")
        order = order[values[order] != 0]
        ends = np.searchsorted(matrix[order], np.arange(count + 1), side="right")
        first, rest = order[: ends[0]], order[ends[0] :]
        vector[coordinate[first]] = values[first]
        pattern = (values[rest], coordinate[rest], ends - ends[0])
        return vector, sparse.csr_array(pattern, (count, len(vector)))

    def to_entries(self, rows: sparse.csr_array) -> tuple[Ints, Array]:
        """The entries of matrices 0, 1, ..., in the order of matrix, block, row and column."""
        entries = rows.tocoo()
        coordinate = entries.col.astype(np.int64)
        position = np.searchsorted(self.starts[self._by_position], coordinate, side="right") - 1
        block = self._by_position[position]
        row = coordinate - self.starts[block]
        column, imaginary = row.copy(), np.zeros(len(row), dtype=bool)
        square = self.sizes[block] > 0
        _, row[square], column[square], imaginary[square] = self.cones.matrix_entries(
            coordinate[square]
        )
        values = entries.data.copy()
        values[row != column] = without_sqrt2(values[row != column])
        index = np.array([entries.row, block + 1, row + 1, column + 1])
        order = np.lexsort(index[::-1])
        index, values, imaginary = index[:, order], values[order], imaginary[order]
        if not imaginary.any():
            return index, values
        first = np.flatnonzero(np.diff(index, prepend=-1).any(axis=0))
        return index[:, first], np.add.reduceat(np.where(imaginary, 1j, 1) * values, first)
