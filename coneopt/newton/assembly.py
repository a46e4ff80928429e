"""Plan once how the Schur matrix is filled, then fill it at each iteration."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints
from coneopt.cones.blocks import Blocks
from coneopt.lanes import LANES
from coneopt.layout import SQRT2
from coneopt.newton import kernel
from coneopt.newton.schur import SchurTerms
from coneopt.newton.terms import assign_slots, decompose
from coneopt.settings import Direction
from coneopt.threads import divide, parallel

_FLOPS_PER_CYCLE = 14
"""Of dense products, which is the unit of every cost."""
_NO_ROWS = np.empty(0, np.int64)
_NO_DOUBLES, _NO_SINGLES = np.empty(0), np.empty(0, np.float32)


class Assembly:
    """Fills the lower triangle of M[order][:, order], column by column.

    The columns of `terms.gram` that are not `kept` are left out, for the solver to handle.
    """

    def __init__(self, terms: SchurTerms, order: Ints, kept: Array) -> None:
        self._terms = terms
        position = np.empty(terms.m, np.int64)
        position[order] = np.arange(terms.m)
        batches = -(-terms.m // LANES)
        flops = self._plan_blocks(position, batches) + self._plan_gram(position, kept, batches)
        self.flops = float(flops.sum())
        self._tasks = divide(
            flops + _FLOPS_PER_CYCLE * 8 * (terms.m - LANES * np.arange(batches)), 4
        )

    def fill_dense(self, matrix: Array) -> None:
        """Into a column-major array of doubles or singles, whose first m rows and columns are M."""
        starts = np.arange(self._terms.m + 1) * (matrix.shape[0] + 1)
        flat = matrix.reshape(-1, order="F")
        outputs = (_NO_DOUBLES, flat) if flat.dtype == np.float32 else (flat, _NO_SINGLES)
        self._fill(starts, _NO_ROWS, *outputs)

    def fill_sparse(self, starts: Ints, rows: Ints, values: Floats) -> None:
        """Into compressed columns (int64), whose pattern holds the diagonal and all of M's."""
        self._fill(starts, rows, values, _NO_SINGLES)

    def _fill(self, *outputs: Array) -> None:
        gram = self._terms.gram
        linear = (*self._gram_pattern, gram.columns.data[self._gram_sources], gram.weights)
        parallel(kernel.fill_batches, self._tasks, *self._plan, *self._scalings(), linear, *outputs)

    def _scalings(self) -> tuple[Floats, Floats]:
        """P and Q of all blocks, with each complex entry a + ib as [[a, -b], [b, a]]."""
        cones = self._terms.cone.matrix_cones
        if not cones:
            return _NO_DOUBLES, _NO_DOUBLES
        if not cones[-1].blocks.hermitian:
            return cones[0].p, cones[0].q
        sources, signs = self._embedding

        def joined(matrices: list[Array]) -> Floats:
            return np.concatenate([*matrices[:-1], matrices[-1].view(np.float64)[sources] * signs])

        p = joined([cone.p for cone in cones])
        return p, p if cones[0].p is cones[0].q else joined([cone.q for cone in cones])

    def _plan_blocks(self, position: Ints, batches: int) -> Array:
        """Lay out the kernel's tables, and return the flops of each batch."""
        A, cones = self._terms.A, self._terms.cone.matrix_cones
        blocks = self._terms.coordinate_blocks()
        orders, rows, columns, imaginary = self._real_layout()
        pieces = _pieces(A, blocks, position)
        entries = A.indices[pieces.sources].astype(np.int64)
        r, s = rows[entries], columns[entries]
        values = A.data[pieces.sources] / np.where(r == s, 1.0, SQRT2)

        slots, needed, owners = assign_slots(pieces.starts, pieces.blocks, entries, len(blocks))
        gathered = (pieces.positions, pieces.starts, slots, np.where(r == s, values / 2, values))
        slot_entries = np.column_stack([rows[owners], columns[owners]]).ravel()
        first_slots = len(owners) - np.cumsum(np.bincount(blocks[owners], minlength=len(orders)))

        triangles: tuple[Array, Array, Array, Array] = (pieces.starts, r, s, values)
        if cones and cones[-1].blocks.hermitian:
            triangles = _with_twins(*triangles, entries >= cones[-1].part.start, imaginary[entries])
            self._embedding = _embedding(cones[-1].blocks)
        symmetric = bool(cones) and cones[0].direction is Direction.NT
        outer_products = decompose(*triangles, int(orders.max(initial=0)), symmetric)

        visits, flops = _visits(pieces, orders, first_slots, needed, *outer_products[:2])
        batch = pieces.positions[visits[:, kernel.FIRST_PIECE]] // LANES
        batch_visits = _starts(np.bincount(batch, minlength=batches))
        visits = visits[np.argsort(batch, kind="stable")]
        self._plan = (batch_visits, visits, gathered, slot_entries, outer_products)
        return np.bincount(batch, flops, batches)

    def _real_layout(self) -> tuple[Ints, Ints, Ints, Array]:
        """Block orders, and each coordinate's row, column and part, once complex ones are real."""
        cone, orders = self._terms.cone, list[Ints]([_NO_ROWS])
        rows, columns = np.zeros((2, cone.size), np.int32)
        imaginary = np.zeros(cone.size, bool)
        for part in cone.matrix_cones:
            blocks = part.blocks
            orders.append(blocks.orders * blocks.width)
            rows[part.part] = blocks.row * blocks.width + blocks.imaginary
            columns[part.part] = blocks.column * blocks.width
            imaginary[part.part] = blocks.imaginary
        return np.concatenate(orders), rows, columns, imaginary

    def _plan_gram(self, position: Ints, kept: Array, batches: int) -> Array:
        matrix = self._terms.gram.columns
        counts = np.diff(matrix.indptr)
        sources = np.flatnonzero(np.repeat(kept, counts))
        columns = np.repeat(np.arange(len(counts)), counts * kept)
        rows = position[matrix.indices[sources]]
        by_column = np.lexsort((rows, columns))
        self._gram_sources, rows = sources[by_column], rows[by_column]
        places, column_starts = np.argsort(rows, kind="stable"), _starts(counts * kept)
        row_starts = _starts(np.bincount(rows, minlength=len(position)))
        self._gram_pattern = (row_starts, columns[places], places, column_starts, rows)
        later = column_starts[columns + 1] - np.arange(len(rows))
        return np.bincount(rows // LANES, 2.0 * _FLOPS_PER_CYCLE * later, batches)


class _Pieces(NamedTuple):
    """Runs of one constraint's entries in one block, sorted by block and then by position."""

    blocks: Ints
    positions: Ints
    starts: Ints
    sources: Ints
    """Where each entry lies in A's data."""


def _pieces(A: sparse.csr_array, blocks: Ints, position: Ints) -> _Pieces:
    entry_blocks, is_first = blocks[A.indices], np.ones(A.nnz, bool)
    is_first[1:] = entry_blocks[1:] != entry_blocks[:-1]
    is_first[A.indptr[:-1][A.indptr[:-1] < A.nnz]] = True
    firsts = np.flatnonzero(is_first)
    piece_blocks = entry_blocks[firsts]
    positions = position[np.searchsorted(A.indptr, firsts, side="right") - 1]
    chosen = np.lexsort((positions, piece_blocks))[np.count_nonzero(piece_blocks < 0) :]
    lengths = np.diff(firsts, append=A.nnz)[chosen]
    starts = _starts(lengths)
    sources = np.repeat(firsts[chosen] - starts[:-1], lengths) + np.arange(starts[-1])
    return _Pieces(piece_blocks[chosen], positions[chosen], starts, sources)


def _visits(
    pieces: _Pieces,
    orders: Ints,
    first_slots: Ints,
    needed: Ints,
    term_starts: Ints,
    vector_starts: Ints,
) -> tuple[Ints, Floats]:
    """The kernel's table, each visit with the cheaper of its two formulas, and their flops."""
    batch = pieces.positions // LANES
    first = np.flatnonzero(np.diff(batch, prepend=-1) | np.diff(pieces.blocks, prepend=-1))
    bounds, block = np.append(first, len(batch)), pieces.blocks[first]
    end, block_end = bounds[1:], np.searchsorted(pieces.blocks, block, side="right")
    n, slots, most = orders[block], needed[first], np.maximum.reduceat(np.diff(term_starts), first)
    terms, filled = np.diff(term_starts[bounds]), np.diff(vector_starts[2 * term_starts[bounds]])

    # Rough counts of the cycles that the kernel's inner loops take.
    sparse_images = filled * (n / 5 + 5)
    by_entries = most * (3.0 * slots + 6 * n + 60) + sparse_images
    by_products = (end - first) * (3.0 * slots + 500 + n * n / 4) + terms * n * (n / 7 + 2)
    by_products += np.minimum(sparse_images, terms * n * (n / 7 + 1))
    inner = 2.0 * (pieces.starts[block_end] - pieces.starts[first]) + 3 * (block_end - first)

    places = (first, end, block_end, _starts(orders * orders)[block], n, first_slots[block])
    table = np.column_stack([*places, slots, most, by_products < by_entries])
    return table, _FLOPS_PER_CYCLE * (np.minimum(by_entries, by_products) + inner)


def _starts(counts: Ints) -> Ints:
    starts = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=starts[1:])
    return starts


def _with_twins(
    starts: Ints, rows: Ints, columns: Ints, values: Floats, twinned: Array, imaginary: Array
) -> tuple[Ints, Ints, Ints, Floats]:
    """Add the second place at which each part of a complex entry stands in the real form."""
    copies = 1 + twinned
    new_starts = _starts(copies)
    twins, imaginary = new_starts[:-1][twinned] + 1, imaginary[twinned]
    rows, columns, values = rows.repeat(copies), columns.repeat(copies), values.repeat(copies)
    rows[twins] ^= 1
    columns[twins] ^= 1
    values[twins[imaginary]] *= -1
    return new_starts[starts], rows, columns, values


def _embedding(blocks: Blocks) -> tuple[Ints, Floats]:
    """For each entry of the blocks' real forms, the float that it copies and its sign."""
    block = np.repeat(np.arange(len(blocks.orders)), 4 * blocks.orders**2)
    n, offset = blocks.orders[block], blocks.offsets[block]
    column, row = np.divmod(np.arange(len(block)) - 4 * offset, 2 * n)
    sources = 2 * (offset + column // 2 * n + row // 2) + (row + column) % 2
    return sources, np.where(column % 2 > row % 2, -1.0, 1.0)
