"""The kernel that fills the Schur matrix, for a batch of eight constraints at a time.

For each block that a batch touches, a *visit* finds the images P A Q of its eight pieces side by
side, only at the entries that these and later constraints use. It does so entry by entry, or by
dense products where that is cheaper. Inner products with the later pieces then give eight rows
of one triangle at once.
"""

import numpy as np

from coneopt import blas
from coneopt.arrays import Array, Floats, Ints
from coneopt.blas import PLAIN, TRANSPOSED
from coneopt.jit import fast_kernel, inner_kernel
from coneopt.lanes import LANES, aligned_zeros, load, multiply_add, splat, store, transpose

# The columns of the table of visits.
FIRST_PIECE, END_PIECE, BLOCK_END_PIECE, OFFSET, ORDER, FIRST_SLOT, SLOTS, TERMS, DENSE = range(9)

_CHUNK_FLOATS = 2**14
"""How many floats of Pu and Qv are held at once, so that they stay in the cache."""


@fast_kernel
def fill_batches(
    first: int,
    end: int,
    batch_visits: Ints,
    visits: Ints,
    pieces: tuple[Ints, Ints, Ints, Floats],
    slot_entries: Ints,
    terms: tuple[Ints, Ints, Ints, Floats],
    p: Floats,
    q: Floats,
    gram: tuple[Ints, Ints, Ints, Ints, Ints, Floats, Floats],
    starts: Ints,
    rows: Ints,
    out: Floats,
    out_single: Array,
) -> None:
    """Columns of the lower triangle, into whichever of `out` and `out_single` is not empty.

    Column i begins at starts[i] and has the given `rows`, or every row from i if there are none.
    """
    positions, m = pieces[0], len(starts) - 1
    most_slots = widest = area = 0
    for visit in range(batch_visits[first], batch_visits[end]):
        n = visits[visit, ORDER]
        most_slots, widest = max(most_slots, visits[visit, SLOTS]), max(widest, n + LANES)
        area = max(area, n * (n + 3 * visits[visit, TERMS]) * visits[visit, DENSE])
    sums, images = aligned_zeros((m + LANES) * LANES), aligned_zeros(most_slots * LANES)
    vectors = aligned_zeros(max(area, _CHUNK_FLOATS, 2 * widest * LANES))
    lines = aligned_zeros(max(widest, LANES) * LANES)
    for batch in range(first, end):
        for visit in range(batch_visits[batch], batch_visits[batch + 1]):
            row = visits[visit]
            entries, offset = slot_entries[2 * row[FIRST_SLOT] :], row[OFFSET]
            if row[DENSE]:
                _by_products(
                    row, positions, entries, terms, p[offset:], q[offset:], vectors, images
                )
            else:
                _by_entries(
                    row, positions, entries, terms, p[offset:], q[offset:], vectors, lines, images
                )
            _add_inner_products(row[FIRST_PIECE], row[BLOCK_END_PIECE], pieces, images, sums)
        top = batch * LANES
        count = min(LANES, m - top)
        _add_gram(top, count, gram, sums)
        if len(rows):
            _store_sparse(top, count, sums, starts, rows, out)
        else:
            _store_dense(top, count, sums, lines, starts, out, out_single)


@inner_kernel
def _by_entries(
    visit: Ints,
    positions: Ints,
    entries: Ints,
    terms: tuple[Ints, Ints, Ints, Floats],
    p: Floats,
    q: Floats,
    vectors: Floats,
    lines: Floats,
    images: Floats,
) -> None:
    term_starts, starts, indices, weights = terms
    n = visit[ORDER]
    padded = (n + LANES - 1) // LANES * LANES
    size = padded * LANES
    chunk = max(1, _CHUNK_FLOATS // (2 * size))
    for base in range(0, visit[TERMS], chunk):
        count = min(chunk, visit[TERMS] - base)
        for number in range(2 * count):
            matrix = q if number % 2 else p
            for k in range(0, size, LANES):
                store(lines, k, splat(0.0))
            for piece in range(visit[FIRST_PIECE], visit[END_PIECE]):
                vector = 2 * (term_starts[piece] + base) + number
                if vector < 2 * term_starts[piece + 1]:
                    line = positions[piece] % LANES * padded
                    for k in range(starts[vector], starts[vector + 1]):
                        _add_multiple(n, weights[k], matrix, indices[k] * n, lines, line)
            for row in range(0, padded, LANES):
                transpose(lines, row, padded, vectors, number * size + row * LANES, LANES)
        for slot in range(visit[SLOTS]):
            r, s = entries[2 * slot] * LANES, entries[2 * slot + 1] * LANES
            upper, lower = load(images, slot * LANES) if base else splat(0.0), splat(0.0)
            for _ in range(count):
                upper = multiply_add(load(vectors, r), load(vectors, s + size), upper)
                lower = multiply_add(load(vectors, s), load(vectors, r + size), lower)
                r, s = r + 2 * size, s + 2 * size
            store(images, slot * LANES, multiply_add(splat(1.0), lower, upper))


@inner_kernel
def _by_products(
    visit: Ints,
    positions: Ints,
    entries: Ints,
    terms: tuple[Ints, Ints, Ints, Floats],
    p: Floats,
    q: Floats,
    work: Floats,
    images: Floats,
) -> None:
    term_starts, starts, indices, weights = terms
    n = visit[ORDER]
    for slot in range(visit[SLOTS]):
        store(images, slot * LANES, splat(0.0))
    for piece in range(visit[FIRST_PIECE], visit[END_PIECE]):
        first, count = 2 * term_starts[piece], term_starts[piece + 1] - term_starts[piece]
        size = n * count
        spread, image = work[2 * size :], work[3 * size :]
        for side in range(2):
            matrix, out, filled = q if side else p, work[side * size :], 0
            for vector in range(first + side, first + 2 * count, 2):
                filled += starts[vector + 1] - starts[vector]
            by_blas = 3 * filled > size
            target = spread if by_blas else out
            for k in range(size):
                target[k] = 0.0
            for term in range(count):
                vector = first + 2 * term + side
                for k in range(starts[vector], starts[vector + 1]):
                    if by_blas:
                        spread[term * n + indices[k]] = weights[k]
                    else:
                        _add_multiple(n, weights[k], matrix, indices[k] * n, out, term * n)
            if by_blas:
                blas.gemm(PLAIN, PLAIN, n, count, n, 1.0, matrix, n, spread, n, 0.0, out, n)
        blas.gemm(PLAIN, TRANSPOSED, n, n, count, 1.0, work, n, work[size:], n, 0.0, image, n)
        lane = images[positions[piece] % LANES :]
        for slot in range(visit[SLOTS]):
            r, s = entries[2 * slot], entries[2 * slot + 1]
            lane[slot * LANES] = image[np.uint64(r * n + s)] + image[np.uint64(s * n + r)]


@inner_kernel
def _add_multiple(n: int, weight: float, source: Floats, start: int, out: Floats, at: int) -> None:
    whole, weights = n - n % LANES, splat(weight)
    for k in range(0, whole, LANES):
        store(out, at + k, multiply_add(weights, load(source, start + k), load(out, at + k)))
    for k in range(whole, n):
        out[np.uint64(at + k)] += weight * source[np.uint64(start + k)]


@inner_kernel
def _add_inner_products(
    first: int, end: int, pieces: tuple[Ints, Ints, Ints, Floats], images: Floats, sums: Floats
) -> None:
    positions, starts, slots, values = pieces
    one = np.uint64(1)
    for piece in range(np.uint64(first), np.uint64(end)):
        at, k, stop = (
            positions[piece] * LANES,
            np.uint64(starts[piece]),
            np.uint64(starts[piece + one]),
        )
        total, other = load(sums, at), splat(0.0)
        # Two sums in flight hide the latency of the additions.
        while k + one < stop:
            total = multiply_add(splat(values[k]), load(images, slots[k] * LANES), total)
            k += one
            other = multiply_add(splat(values[k]), load(images, slots[k] * LANES), other)
            k += one
        if k < stop:
            total = multiply_add(splat(values[k]), load(images, slots[k] * LANES), total)
        store(sums, at, multiply_add(splat(1.0), other, total))


@inner_kernel
def _add_gram(
    top: int, count: int, gram: tuple[Ints, Ints, Ints, Ints, Ints, Floats, Floats], sums: Floats
) -> None:
    """B diag(w) Bᵀ. Each row's entries are given by their column and their place in it."""
    row_starts, columns, places, column_starts, rows, values, weights = gram
    for lane in range(count):
        for entry in range(row_starts[top + lane], row_starts[top + lane + 1]):
            weight = weights[columns[entry]] * values[places[entry]]
            for k in range(np.uint64(places[entry]), np.uint64(column_starts[columns[entry] + 1])):
                sums[np.uint64(rows[k] * LANES + lane)] += weight * values[k]


@inner_kernel
def _store_dense(
    top: int, count: int, sums: Floats, tile: Floats, starts: Ints, out: Floats, out_single: Array
) -> None:
    m = len(starts) - 1
    for row in range(top, m, LANES):
        length = min(LANES, m - row)
        if row > top and length == LANES and len(out):
            lead = starts[top + 1] - starts[top] - 1
            transpose(sums, row * LANES, LANES, out, starts[top] + row - top, lead)
        else:
            transpose(sums, row * LANES, LANES, tile, 0, LANES)
            for lane in range(count):
                at = starts[top + lane] + row - top - lane
                for k in range(lane if row == top else 0, length):
                    if len(out):
                        out[np.uint64(at + k)] = tile[np.uint64(lane * LANES + k)]
                    else:
                        out_single[np.uint64(at + k)] = tile[np.uint64(lane * LANES + k)]
        for k in range(row, row + LANES):
            store(sums, k * LANES, splat(0.0))


@inner_kernel
def _store_sparse(
    top: int, count: int, sums: Floats, starts: Ints, rows: Ints, out: Floats
) -> None:
    for lane in range(count):
        for k in range(starts[top + lane], starts[top + lane + 1]):
            out[k] = sums[rows[k] * LANES + lane]
    for k in range(starts[top], starts[top + count]):
        store(sums, rows[k] * LANES, splat(0.0))
