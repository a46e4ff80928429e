"""Kernels that factor and scale many real or Hermitian blocks, stored column-major end to end.

Each works on rows `first` to `end` of a table, so that threads can share the table. A row of
`blocks` is (offset, order, first row among all blocks, whether dual matrices are sparse). A row of
`panels` goes on with (top, count), a run of that block's rows or columns.
"""

import numpy as np

from coneopt import blas
from coneopt.arrays import Array, Floats, Ints
from coneopt.blas import ADJOINT, LEFT, LOWER, NON_UNIT, PLAIN
from coneopt.jit import kernel, lean_kernel


@kernel
def cholesky_blocks(first: int, end: int, matrices: Array, factors: Array, blocks: Ints) -> bool:
    """Write lower Cholesky factors, leaving the upper triangles alone. False if one fails."""
    for block in range(first, end):
        offset, n = blocks[block, 0], blocks[block, 1]
        for column in range(n):
            start = offset + column * (n + 1)
            source, target = matrices[start:], factors[start:]
            for row in range(n - column):
                target[row] = source[row]
        failed = blas.potrf(LOWER, n, factors[offset:], n)
        if failed or not 0 < factors[offset + n * n - 1].real < np.inf:
            return False
    return True


@lean_kernel
def invert_panels(first: int, end: int, panels: Ints, factors: Array, inverses: Array) -> None:
    """Columns of (LLᴴ)⁻¹. From the diagonal down they depend on the trailing part of L alone."""
    for panel in range(first, end):
        offset, n, top, count = (
            panels[panel, 0],
            panels[panel, 1],
            panels[panel, 4],
            panels[panel, 5],
        )
        corner, rest = offset + top * (n + 1), n - top
        factor, out = factors[corner:], inverses[corner:]
        for column in range(count):
            for row in range(rest):
                out[column * n + row] = 0.0
            out[column * (n + 1)] = 1.0
        blas.trsm(LEFT, LOWER, PLAIN, NON_UNIT, rest, count, 1.0, factor, n, out, n)
        blas.trsm(LEFT, LOWER, ADJOINT, NON_UNIT, rest, count, 1.0, factor, n, out, n)
        for row in range(rest):
            for column in range(min(row, count)):
                out[row * n + column] = out[column * n + row].conjugate()


@kernel
def product_spectra(
    first: int, end: int, blocks: Ints, job: int, lx: Array, lz: Array, out: Array, values: Floats
) -> None:
    """The eigenvalues of Lxᴴ Z Lx, which are those of XZ, and on request its eigenvectors."""
    for block in range(first, end):
        offset, n, row = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        half = lx[offset : offset + n * n].copy()
        blas.trmm(LEFT, LOWER, ADJOINT, NON_UNIT, n, n, 1.0, lz[offset:], n, half, n)
        blas.herk(LOWER, ADJOINT, n, n, 1.0, half, n, 0.0, out[offset:], n)
        blas.eigh(job, n, out[offset:], values[row:])


@lean_kernel
def nt_scaling(
    first: int, end: int, blocks: Ints, lx: Array, values: Floats, g: Array, dual: Array, w: Array
) -> None:
    """From the eigenvectors E in `g` and λ: G = Lx E λ^-½, its `dual` G⁻ᴴ, and W = GGᴴ."""
    for block in range(first, end):
        offset, n, row = blocks[block, 0], blocks[block, 1], blocks[block, 2]
        factor, scaling, inverse = lx[offset:], g[offset:], dual[offset:]
        for column in range(n):
            root = np.sqrt(values[row + column])
            for k in range(column * n, column * n + n):
                inverse[k] = scaling[k] * root
                scaling[k] *= 1 / root
        blas.trmm(LEFT, LOWER, PLAIN, NON_UNIT, n, n, 1.0, factor, n, scaling, n)
        blas.trsm(LEFT, LOWER, ADJOINT, NON_UNIT, n, n, 1.0, factor, n, inverse, n)
        blas.gemm(PLAIN, ADJOINT, n, n, n, 1.0, scaling, n, scaling, n, 0.0, w[offset:], n)


@lean_kernel
def hkm_scaling(first: int, end: int, blocks: Ints, lz: Array, g: Array) -> None:
    """G = Lz⁻ᴴ, from the identity in `g`."""
    for block in range(first, end):
        offset, n = blocks[block, 0], blocks[block, 1]
        blas.trsm(LEFT, LOWER, ADJOINT, NON_UNIT, n, n, 1.0, lz[offset:], n, g[offset:], n)


@kernel
def eigen_blocks(
    first: int, end: int, blocks: Ints, job: int, matrices: Array, values: Floats
) -> None:
    """The eigenvalues of each block, and on request its eigenvectors in its place."""
    for block in range(first, end):
        blas.eigh(job, blocks[block, 1], matrices[blocks[block, 0] :], values[blocks[block, 2] :])
