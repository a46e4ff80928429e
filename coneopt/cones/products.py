"""Kernels that multiply blocks, on the tables that `factors` describes.

A dual matrix is always stored whole. If its block is sparse, `starts` and `members` list the rows
in use in each column, and only those are read.
"""

import numpy as np

from coneopt import blas
from coneopt.arrays import Array, Floats, Ints
from coneopt.blas import ADJOINT, PLAIN
from coneopt.jit import fast_kernel

_TILE = 16


@fast_kernel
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
                    row_copy[row * n + k] = half[k * count + row]
        for row in range(count):
            left, place = row_copy[row * n :], panels[panel, 2] + top + row
            for member in range(starts[place], starts[place + 1]):
                start = offset + members[member] * n
                right, total = q[start:], half[0] * 0
                for k in range(n):
                    total += left[k] * right[k]
                out[start + top + row] = total


@fast_kernel
def _multiply_rows(
    panel: Ints, starts: Ints, members: Ints, p: Array, v: Array, s: Array, out: Array, lead: int
) -> None:
    """A panel's rows of P V + S, written with the leading dimension `lead`."""
    offset, n, first_row, is_sparse, top, count = (
        panel[0],
        panel[1],
        panel[2],
        panel[3],
        panel[4],
        panel[5],
    )
    by_blas = len(v) > 0 and not is_sparse
    if len(s) or not by_blas:
        for column in range(n):
            target, source = out[column * lead :], s[offset + column * n + top :]
            for row in range(count):
                target[row] = source[row] if len(s) else 0.0
            if len(v) and is_sparse:
                for member in range(starts[first_row + column], starts[first_row + column + 1]):
                    k = members[member]
                    weight, source = v[offset + column * n + k], p[offset + k * n + top :]
                    for row in range(count):
                        target[row] += weight * source[row]
    if by_blas:
        left, keep = p[offset + top :], 1.0 if len(s) else 0.0
        blas.gemm(PLAIN, PLAIN, count, n, n, 1.0, left, n, v[offset:], n, keep, out, lead)


@fast_kernel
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
    work, other = np.empty(largest**2, g.dtype), np.empty(largest**2, g.dtype)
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
