"""Kernels that move between coordinates and whole column-major matrices.

They see a complex matrix as pairs of floats, so one version serves both kinds of block.
"""

import math

from coneopt.arrays import Floats, Ints
from coneopt.jit import kernel, lean_kernel

_SQRT2 = math.sqrt(2.0)


@lean_kernel
def scatter(values: Floats, upper: Ints, lower: Ints, weights: Floats, matrices: Floats) -> None:
    """Write coordinates into both triangles. `weights` are the lower one's, 0 on the diagonal."""
    for k in range(len(values)):
        entry = values[k] * weights[k]
        matrices[lower[k]] = entry
        matrices[upper[k]] = values[k] * abs(weights[k]) if weights[k] else values[k]


@lean_kernel
def gather(values: Floats, upper: Ints, lower: Ints, weights: Floats, matrices: Floats) -> None:
    """Read the coordinates of the matrices' Hermitian parts: the adjoint of `scatter`."""
    for k in range(len(values)):
        weight = abs(weights[k]) if weights[k] else 1.0
        values[k] = matrices[upper[k]] * weight + matrices[lower[k]] * weights[k]


@kernel
def unpack(vector: Floats, orders: Ints, width: int, matrices: Floats) -> None:
    """Consecutive blocks from all their coordinates; `width` is 2 if they are complex, else 1."""
    k = offset = 0
    for n in orders:
        for column in range(n):
            for row in range(column):
                for part in range(width):
                    entry = vector[k] / _SQRT2
                    matrices[offset + (column * n + row) * width + part] = entry
                    matrices[offset + (row * n + column) * width + part] = entry * (1 - 2 * part)
                    k += 1
            diagonal = offset + column * (n + 1) * width
            matrices[diagonal + width - 1] = 0.0
            matrices[diagonal] = vector[k]
            k += 1
        offset += n * n * width


@kernel
def pack(vector: Floats, orders: Ints, width: int, matrices: Floats, scales: Floats) -> None:
    """All coordinates of D X D for consecutive blocks X, where `scales` holds the diagonals D."""
    k = offset = first = 0
    for n in orders:
        for column in range(n):
            scale = scales[first + column]
            for row in range(column):
                for part in range(width):
                    entry = matrices[offset + (column * n + row) * width + part]
                    vector[k] = entry * _SQRT2 * scale * scales[first + row]
                    k += 1
            vector[k] = matrices[offset + column * (n + 1) * width] * scale * scale
            k += 1
        offset += n * n * width
        first += n
