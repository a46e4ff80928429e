"""Step lengths in semidefinite blocks, on the tables that `factors` describes."""

import numpy as np

from coneopt import blas
from coneopt.arrays import Array, Floats, Ints
from coneopt.blas import ADJOINT, LOWER, NON_UNIT, PLAIN
from coneopt.jit import fast_kernel, inner_kernel

_FEWEST_STEPS = 6
_MOST_STEPS = 60
_LARGEST_TRIAL_ORDER = 100
"""Up to this order, a Cholesky factorisation costs less than a Lanczos run."""


@fast_kernel
def longest_step(
    first: int,
    end: int,
    matrices: Array,
    factors: Array,
    steps: Array,
    starts: Ints,
    members: Ints,
    blocks: Ints,
    limit: float,
    tol: float,
) -> float:
    """The largest α ≤ limit that keeps every X + α dX semidefinite; `starts` may be empty."""
    room = _LARGEST_TRIAL_ORDER * _LARGEST_TRIAL_ORDER
    for block in range(first, end):
        room = max(room, 4 * blocks[block, 1])
    trial, reals = np.empty(room, matrices.dtype), np.empty(3 * _MOST_STEPS + 1)
    for block in range(first, end):
        offset, n = blocks[block, 0], blocks[block, 1]
        matrix, step = matrices[offset:], steps[offset:]
        if n <= _LARGEST_TRIAL_ORDER:
            for k in range(n * n):
                trial[k] = matrix[k] + limit * step[k]
            if blas.potrf(LOWER, n, trial, n) == 0:
                continue
        pattern = starts[blocks[block, 2] :] if blocks[block, 3] else starts[:0]
        lowest = _lowest_eigenvalue(
            n, factors[offset:], step, pattern, members, -1 / limit, tol, trial, reals
        )
        if lowest * limit < -1:
            limit = -1 / lowest
    return limit


@inner_kernel
def _lowest_eigenvalue(
    n: int,
    factor: Array,
    step: Array,
    starts: Ints,
    members: Ints,
    enough: float,
    tol: float,
    vectors: Array,
    reals: Floats,
) -> float:
    """An estimate from below for L⁻¹ dX L⁻ᴴ; any value above `enough` is as good as another."""
    previous, current, solved, image = vectors, vectors[n:], vectors[2 * n :], vectors[3 * n :]
    diagonal, beside, pivots = reals, reals[_MOST_STEPS:], reals[2 * _MOST_STEPS + 1 :]
    beside[0], seed, norm = 0.0, 12345, 0.0
    for i in range(n):
        seed = seed * 48271 % 2147483647
        image[i] = seed / 2147483647 - 0.5
        current[i] = 0.0
        norm += image[i].real * image[i].real
    norm, estimate = np.sqrt(norm), 0.0
    for k in range(_MOST_STEPS):
        for i in range(n):
            previous[i] = current[i]
            current[i] = solved[i] = image[i] * (1 / norm)
        blas.trsv(LOWER, ADJOINT, NON_UNIT, n, factor, n, solved, 1)
        if len(starts):
            for i in range(n):
                image[i] = 0.0
                for member in range(starts[i], starts[i + 1]):
                    image[i] += step[i * n + members[member]].conjugate() * solved[members[member]]
        else:
            blas.hemv(LOWER, n, 1.0, step, n, solved, 1, 0.0, image, 1)
        blas.trsv(LOWER, PLAIN, NON_UNIT, n, factor, n, image, 1)
        rayleigh = norm = 0.0
        for i in range(n):
            rayleigh += (current[i].conjugate() * image[i]).real
        for i in range(n):
            image[i] -= rayleigh * current[i] + beside[k] * previous[i]
            norm += (image[i].conjugate() * image[i]).real
        norm = np.sqrt(norm)
        diagonal[k], beside[k + 1] = rayleigh, norm
        exhausted = not norm > 1e-10 * (abs(rayleigh) + beside[k])
        if k + 1 >= min(n, _FEWEST_STEPS) or exhausted:
            ritz, residual = _lowest_ritz_pair(k + 1, diagonal, beside, pivots)
            estimate = ritz - residual / 4
            if exhausted or residual < -tol * ritz or ritz - 4 * residual > enough:
                break
    return estimate


@inner_kernel
def _lowest_ritz_pair(
    size: int, diagonal: Floats, beside: Floats, pivots: Floats
) -> tuple[float, float]:
    """The tridiagonal matrix's lowest eigenvalue, by bisection, and its Lanczos residual."""
    low, high = np.inf, np.inf
    for i in range(size):
        low, high = min(low, diagonal[i] - beside[i] - beside[i + 1]), min(high, diagonal[i])
    for _ in range(50):
        if high - low <= 1e-5 * abs(high):
            break
        middle, pivot = (low + high) / 2, 1.0
        for i in range(size):
            pivot = diagonal[i] - middle - beside[i] * beside[i] / pivot
            if pivot <= 0:
                break
        low, high = (low, middle) if pivot <= 0 else (middle, high)
    pivot = component = length = 1.0
    for i in range(size - 1):
        pivot = pivots[i] = diagonal[i] - low - beside[i] * beside[i] / pivot
    for i in range(size - 2, -1, -1):
        component *= beside[i + 1] / pivots[i]
        length += component * component
    return low, beside[size] / np.sqrt(length)
