"""Kernels that multiply blocks, on the tables that `factors` describes.

A dual matrix is always stored whole. If its block is sparse, `starts` and `members` list the rows
in use in each column, and only those are read.
"""

import numpy as np

from coneopt import blas
from coneopt.arrays import Array, Floats, Ints
from coneopt.blas import ADJOINT, PLAIN
from coneopt.jit import fast_kernel, inner_kernel, lean_kernel
from coneopt.lanes import LANES, load, multiply_add, splat, store

_TILE = 16


@lean_kernel
def multiply_panels(
    first: int, end: int, panels: Ints, starts: Ints, members: Ints, x: Array, v: Array, out: Array
) -> None:
    """out = X V, for a dual matrix V."""
    for panel in range(first, end):
        corner, n = panels[panel, 0] + panels[panel, 4], panels[panel, 1]
        _multiply_rows(panels[panel], starts, members, x, v, x[:0], out[corner:], n)


@fast_kernel
def sandwich_panels(
    first: int,
    end: int,
    panels: Ints,
    starts: Ints,
    members: Ints,
    p: Array,
    v: Array,
    s: Array,
    q: Array,
    out: Array,
    sampled: bool,
) -> None:
    """out = (P V + S) Q, where an empty V or S counts as zero.

    With `sampled`, a sparse block gets only the entries in its pattern.
    """
    largest = 0
    for panel in range(first, end):
        largest = max(largest, panels[panel, 1] * panels[panel, 5])
    half, row_copy = np.empty(largest, p.dtype), np.empty(largest if sampled else 0, p.dtype)
    for panel in range(first, end):
        offset, n, top, count = (
            panels[panel, 0],
            panels[panel, 1],
            panels[panel, 4],
            panels[panel, 5],
        )
        _multiply_rows(panels[panel], starts, members, p, v, s, half, count)
        if not (sampled and panels[panel, 3]):
            target = out[offset + top :]
            blas.gemm(PLAIN, PLAIN, count, n, n, 1.0, half, count, q[offset:], n, 0.0, target, n)
            continue
        for tile in range(0, n, _TILE):
            for row in range(count):
                for k in range(tile, min(tile + _TILE, n)):
                    row_copy[np.uint64(row * n + k)] = half[np.uint64(k * count + row)]
        for row in range(count):
            left, place = row_copy[row * n :], panels[panel, 2] + top + row
            for member in range(starts[place], starts[place + 1]):
                start = offset + members[member] * n
                right, total = q[start:], half[0] * 0
                for k in range(n):
                    total += left[k] * right[k]
                out[start + top + row] = total


@inner_kernel
def _multiply_rows(
    panel: Ints, starts: Ints, members: Ints, p: Array, v: Array, s: Array, out: Array, lead: int
) -> None:
    """A panel's rows of P V + S, written with the leading dimension `lead`."""
    offset, n, top, count = panel[0], panel[1], panel[4], panel[5]
    for column in range(n if len(s) or panel[3] or not len(v) else 0):
        target, source = out[column * lead :], s[offset + column * n + top :]
        for row in range(count):
            target[row] = source[row] if len(s) else 0.0
    if len(v) and panel[3]:
        left, right = p[offset + top :].view(np.float64), v[offset:].view(np.float64)
        _add_sparse_product(
            count, n, left, right, starts[panel[2] :], members, out.view(np.float64), lead
        )
    elif len(v):
        left, keep = p[offset + top :], 1.0 if len(s) else 0.0
        blas.gemm(PLAIN, PLAIN, count, n, n, 1.0, left, n, v[offset:], n, keep, out, lead)


@inner_kernel
def _add_sparse_product(
    count: int, n: int, p: Floats, v: Floats, starts: Ints, members: Ints, out: Floats, lead: int
) -> None:
    """Sums stay in registers, for 32 rows at a time while that many are left and then for 8."""
    wide, narrow = count - count % (4 * LANES), count - count % LANES
    for row in range(0, wide, 4 * LANES):
        for column in range(n):
            at = column * lead + row
            a, b, c, d = load(out, at), load(out, at + 8), load(out, at + 16), load(out, at + 24)
            for member in range(np.uint64(starts[column]), np.uint64(starts[column + 1])):
                weight, k = (
                    splat(v[np.uint64(column * n + members[member])]),
                    members[member] * n + row,
                )
                a, b = multiply_add(weight, load(p, k), a), multiply_add(weight, load(p, k + 8), b)
                c = multiply_add(weight, load(p, k + 16), c)
                d = multiply_add(weight, load(p, k + 24), d)
            store(out, at, a)
            store(out, at + 8, b)
            store(out, at + 16, c)
            store(out, at + 24, d)
    for column in range(n if wide < count else 0):
        for member in range(starts[column], starts[column + 1]):
            value, k, at = v[column * n + members[member]], members[member] * n, column * lead
            for row in range(wide, narrow, LANES):
                store(
                    out, at + row, multiply_add(splat(value), load(p, k + row), load(out, at + row))
                )
            for row in range(narrow, count):
                out[np.uint64(at + row)] += value * p[np.uint64(k + row)]


@lean_kernel
def symmetrise_panels(first: int, end: int, panels: Ints, matrices: Array) -> None:
    """Replace each matrix by its Hermitian part."""
    for panel in range(first, end):
        n, top, count = panels[panel, 1], panels[panel, 4], panels[panel, 5]
        matrix = matrices[panels[panel, 0] :]
        for tile in range(0, top + count, _TILE):
            for column in range(max(top, tile), top + count):
                for row in range(tile, min(tile + _TILE, column + 1)):
                    above, below = np.uint64(column * n + row), np.uint64(row * n + column)
                    mean = (matrix[above] + matrix[below].conjugate()) * 0.5
                    matrix[above], matrix[below] = mean, mean.conjugate()


@fast_kernel
def scale_products(
    first: int,
    end: int,
    blocks: Ints,
    g: Array,
    dual: Array,
    values: Floats,
    low: float,
    high: float,
    matrices: Array,
) -> None:
    """Turn each product K into G C G⁻¹, where diag(values)∘C is the Hermitian part of G⁻¹ K G.

    `dual` is G⁻ᴴ. If low < high, only the part of that spectrum outside the band is kept.
    """
    largest = 0
    for block in range(first, end):
        largest = max(largest, blocks[block, 1])
    work, other = np.empty(largest * largest, g.dtype), np.empty(largest * largest, g.dtype)
    spectrum = np.empty(largest)
    for block in range(first, end):
        offset, n, diagonal = blocks[block, 0], blocks[block, 1], values[blocks[block, 2] :]
        matrix, scaling, inverse = matrices[offset:], g[offset:], dual[offset:]
        blas.gemm(ADJOINT, PLAIN, n, n, n, 1.0, inverse, n, matrix, n, 0.0, work, n)
        blas.gemm(PLAIN, PLAIN, n, n, n, 1.0, work, n, scaling, n, 0.0, other, n)
        for column in range(n):
            for row in range(n):
                k = column * n + row
                matrix[k] = (other[k] + other[row * n + column].conjugate()) * 0.5
        if low < high:
            blas.eigh(blas.VECTORS, n, matrix, spectrum)
            for column in range(n):
                excess = min(spectrum[column] - min(max(spectrum[column], low), high), high)
                for k in range(column * n, column * n + n):
                    other[k], work[k] = matrix[k], matrix[k] * excess
            blas.gemm(PLAIN, ADJOINT, n, n, n, 1.0, work, n, other, n, 0.0, matrix, n)
        for column in range(n):
            entries = matrix[column * n :]
            for row in range(n):
                entries[row] *= 2 / (diagonal[row] + diagonal[column])
        blas.gemm(PLAIN, PLAIN, n, n, n, 1.0, scaling, n, matrix, n, 0.0, work, n)
        blas.gemm(PLAIN, ADJOINT, n, n, n, 1.0, work, n, inverse, n, 0.0, matrix, n)
