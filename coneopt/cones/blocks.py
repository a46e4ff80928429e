"""Where a set of semidefinite blocks lies in memory, and how work on it is divided."""

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.layout import SQRT2
from coneopt.threads import divide, thread_count

_SMALLEST_SPARSE_ORDER = 48
_SPARSE_DENSITY = 0.2
_CACHED_ORDER = 700
"""Past this order, sparse products wait for memory."""
_PRODUCT_ROWS = 256
_INVERSE_COLUMNS = 64
_BLOCK_OVERHEAD = 2e4
"""In flops, for the calls that a block takes whatever its order."""


class Blocks:
    """Blocks of these orders, with dual coordinates at (block, row, column, is imaginary).

    `table`, the panels, `starts` and `members` are as the kernels describe them.
    """

    def __init__(
        self, orders: Ints, hermitian: bool, block: Ints, row: Ints, column: Ints, imaginary: Array
    ) -> None:
        self.orders, self.hermitian = orders, hermitian
        self.block, self.row, self.column, self.imaginary = block, row, column, imaginary
        self.dtype = np.complex128 if hermitian else np.float64
        self.width = 2 if hermitian else 1
        areas = orders * orders
        self.offsets, self.first_rows = np.cumsum(areas) - areas, np.cumsum(orders) - orders
        self.entries, self.rows = int(areas.sum()), int(orders.sum())

        n, offset = orders[block], self.offsets[block]
        upper = (offset + column * n + row) * self.width + imaginary
        lower = (offset + row * n + column) * self.width + imaginary
        self.diagonal = row == column
        weights = np.where(self.diagonal, 0.0, np.where(imaginary, -1 / SQRT2, 1 / SQRT2))
        self.places: tuple[Ints, Ints, Floats] = (
            upper.view(np.uint64),
            lower.view(np.uint64),
            weights,
        )

        filled = 2 * np.bincount(block, minlength=len(orders)) - orders
        self.is_sparse = (orders >= _SMALLEST_SPARSE_ORDER) & (filled <= _SPARSE_DENSITY * areas)
        self.is_sparse &= not hermitian
        self.starts, self.members = self._pattern()
        self.table = np.column_stack([self.offsets, orders, self.first_rows, self.is_sparse])
        flops = self._flops(orders, orders, orders)
        self.tasks, self.cube_flops = divide(flops), float(flops.sum())
        by_entries = (8.0 * filled * orders + 40 * areas) * np.where(orders > _CACHED_ORDER, 3, 1)
        self.product_flops = float(np.where(self.is_sparse, by_entries, 2.4 * flops).sum())

        self.panels = self._cut(_PRODUCT_ROWS)
        n, count = self.panels[:, 1], self.panels[:, 5]
        self.panel_tasks = divide(self._flops(n, n, count))
        self.inverse_panels = self._cut(_INVERSE_COLUMNS)
        rest = self.inverse_panels[:, 1] - self.inverse_panels[:, 4]
        self.inverse_tasks = divide(self._flops(rest, rest, self.inverse_panels[:, 5]), 4)

    def spans(self) -> list[tuple[slice, int]]:
        """Each block's entries and order."""
        places = zip(self.offsets.tolist(), self.orders.tolist(), strict=True)
        return [(slice(offset, offset + n * n), n) for offset, n in places]

    def zeros(self) -> Array:
        """Storage for one matrix in each block."""
        return np.zeros(self.entries, self.dtype)

    def identity(self) -> Array:
        matrices = self.zeros()
        matrices.view(np.float64)[self.places[0][self.diagonal]] = 1.0
        return matrices

    def _flops(self, *sizes: Ints) -> Array:
        return 2.0 * self.width**2 * sizes[0] * sizes[1] * sizes[2] + _BLOCK_OVERHEAD

    def _pattern(self) -> tuple[Ints, Ints]:
        if not self.is_sparse.any():
            return np.empty(0, np.int64), np.empty(0, np.int64)
        kept = self.is_sparse[self.block]
        mirrored = kept & ~self.diagonal
        first = self.first_rows[self.block]
        owners = np.concatenate([(first + self.column)[kept], (first + self.row)[mirrored]])
        members = np.concatenate([self.row[kept], self.column[mirrored]])
        starts = np.cumsum(np.bincount(owners + 1, minlength=self.rows + 1))
        return starts, members[np.argsort(owners, kind="stable")]

    def _cut(self, most: int) -> Ints:
        """Panels of at most `most` rows; a block that dominates gets as many for each thread."""
        orders, threads = self.orders, thread_count()
        pieces = -(-orders // most)
        dominant = (orders >= 100) & (orders**3.0 * 2 * threads > (orders**3.0).sum())
        pieces = np.where(dominant, -(-pieces // threads) * threads, pieces)
        count = -(-orders // (16 * pieces)) * 16
        pieces = -(-orders // count)
        block = np.repeat(np.arange(len(orders)), pieces)
        top = (np.arange(len(block)) - (np.cumsum(pieces) - pieces)[block]) * count[block]
        rows = np.minimum(count[block], orders[block] - top)
        return np.column_stack([self.table[block], top, rows])
