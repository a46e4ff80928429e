"""Equilibration that keeps the cones: rows freely, and columns by one factor for each scalar
variable and second-order cone, and by a diagonal congruence in each semidefinite block."""

import numpy as np

from coneopt.arrays import Floats, Ints
from coneopt.jit import kernel

_CLOSE_ENOUGH = 4.0


@kernel
def equilibrate(
    starts: Ints, columns: Ints, values: Floats, left: Ints, right: Ints, count: int, sweeps: int
) -> tuple[Floats, Floats, Floats]:
    """Ruiz's method on a CSR matrix whose column k is multiplied by d[left[k]] · d[right[k]].

    Returns the scaled values, whose rows have about unit length, the row factors and d. The
    factors are powers of two, so that scaling rounds nothing.
    """
    m = len(starts) - 1
    rows, d, scaled = np.ones(m), np.ones(count), values.copy()
    largest = np.empty(count)
    for sweep in range(sweeps + 1):
        largest[:] = 0.0
        for i in range(m):
            peak = total = 0.0
            for k in range(starts[i], starts[i + 1]):
                scaled[k] = values[k] * d[left[columns[k]]] * d[right[columns[k]]]
                peak = max(peak, abs(scaled[k]))
            for k in range(starts[i], starts[i + 1]):
                size = abs(scaled[k]) / peak
                total += size * size
                for owner in (left[columns[k]], right[columns[k]]):
                    largest[owner] = max(largest[owner], size)
            rows[i] = 2.0 ** -np.rint(np.log2(peak * np.sqrt(total))) if peak > 0 else 1.0
            for k in range(starts[i], starts[i + 1]):
                scaled[k] *= rows[i]
        changed = False
        for owner in range(count if sweep < sweeps else 0):
            if 0 < largest[owner] < 1 / _CLOSE_ENOUGH:
                d[owner] *= 2.0 ** -np.rint(np.log2(largest[owner]) / 2)
                changed = True
        if not changed:
            break
    return scaled, rows, d
