"""The loops of the supernodal factorisation K = L S Lᵀ, where S is a diagonal of signs.

Supernode k owns the columns `columns[k]:columns[k + 1]`. Its panel starts at `panels[k]` in
`values` and is column-major, with the ascending rows `rows[starts[k]:starts[k + 1]]`, which begin
with its own columns. Unsigned indices spare the inner loops Numba's check for negative ones,
which lets them use vector units.
"""

import math

import numpy as np
from numba import uint64

from coneopt.arrays import Floats, Ints
from coneopt.blas import LOWER, NON_UNIT, PLAIN, RIGHT, TRANSPOSED, gemm, herk, trsm
from coneopt.jit import fast_kernel

_SMALLEST_PIVOT = 2e-16
_CHUNK = 32
"""Columns that are factored by plain loops between calls to BLAS."""
_SMALL_PANEL = 6000
"""Below this height × width², plain loops beat a triangular solve by BLAS."""


@fast_kernel
def factor(
    columns: Ints,
    starts: Ints,
    rows: Ints,
    panels: Ints,
    signs: Floats,
    values: Floats,
    owner: Ints,
    magnitude: Floats,
    update: Floats,
    shift: float,
) -> bool:
    """Overwrite K with L. False if a pivot has the wrong sign or is lost in rounding errors.

    `magnitude` starts as the size of K's diagonal and collects all that is added to each pivot.
    Every pivot grows by `shift` times its magnitude.
    """
    relative = np.empty(len(owner), np.uint64)
    for node in range(len(columns) - 1):
        first, top, end = columns[node], starts[node], starts[node + 1]
        width, height, panel = columns[node + 1] - first, end - top, values[panels[node] :]
        own = signs[first : first + width]
        if not _factor_panel(panel, height, own, magnitude[first:], shift):
            return False
        below, top = height - width, top + width
        if below == 0:
            continue
        begin = 0
        for j in range(width):
            for i in range(below):
                entry = panel[uint64(j * height + width + i)]
                magnitude[uint64(rows[uint64(top + i)])] += entry * entry
            if j + 1 == width or own[j + 1] != own[j]:
                run, keep = panel[begin * height + width :], 1.0 if begin else 0.0
                herk(LOWER, PLAIN, below, j + 1 - begin, own[j], run, height, keep, update, below)
                begin = j + 1
        target = -1
        for j in range(below):
            row = rows[top + j]
            if owner[row] != target:
                target = owner[row]
                place = starts[target] + row - columns[target]
                for i in range(j, below):
                    while rows[uint64(place)] != rows[uint64(top + i)]:
                        place += 1
                    relative[uint64(i)] = place - starts[target]
            lead = starts[target + 1] - starts[target]
            column = uint64(panels[target] + (row - columns[target]) * lead)
            for i in range(j, below):
                values[column + relative[uint64(i)]] -= update[uint64(j * below + i)]
    return True


@fast_kernel
def _factor_panel(
    panel: Floats, height: int, signs: Floats, magnitude: Floats, shift: float
) -> bool:
    """Left-looking, a chunk of columns at a time."""
    width = len(signs)
    for low in range(0, width, _CHUNK):
        high, begin = min(low + _CHUNK, width), 0
        corner = panel[low * height + low :]
        for k in range(low):
            for j in range(low, high):
                magnitude[uint64(j)] += panel[uint64(k * height + j)] ** 2
            if k + 1 == low or signs[k + 1] != signs[k]:
                run = panel[begin * height + low :]
                gemm(
                    PLAIN, TRANSPOSED, height - low, high - low, k + 1 - begin,
                    -signs[k], run, height, run, height, 1.0, corner, height,
                )  # fmt: skip
                begin = k + 1
        reach = height if height * width * width < _SMALL_PANEL else high
        for j in range(low, high):
            column = j * height
            for k in range(low, j):
                entry = signs[k] * panel[k * height + j]
                magnitude[j] += entry * entry
                for i in range(j, reach):
                    panel[uint64(column + i)] -= entry * panel[uint64(k * height + i)]
            pivot = signs[j] * panel[column + j] + shift * magnitude[j] if magnitude[j] else 1.0
            if not pivot > max(_SMALLEST_PIVOT, shift / 4) * magnitude[j]:
                return False
            panel[column + j] = math.sqrt(pivot)
            scale = signs[j] / panel[column + j]
            for i in range(j + 1, reach):
                panel[uint64(column + i)] *= scale
        if reach < height:
            trsm(
                RIGHT, LOWER, TRANSPOSED, NON_UNIT, height - high, high - low,
                1.0, corner, height, corner[high - low :], height,
            )  # fmt: skip
            for j in range(low, high):
                for i in range(high, height if signs[j] < 0 else high):
                    panel[uint64(j * height + i)] *= -1.0
    return True


@fast_kernel
def solve(
    columns: Ints, starts: Ints, rows: Ints, panels: Ints, signs: Floats, values: Floats, x: Floats
) -> None:
    """Overwrite x with (L S Lᵀ)⁻¹ x."""
    local = np.empty(len(x))
    for node in range(len(columns) - 1):
        first, top = columns[node], starts[node]
        width, height = columns[node + 1] - first, starts[node + 1] - top
        for i in range(height):
            local[i] = x[uint64(rows[uint64(top + i)])]
        for j in range(width):
            column = panels[node] + j * height
            entry = local[j] / values[column + j]
            local[j] = signs[first + j] * entry
            for i in range(j + 1, height):
                local[uint64(i)] -= entry * values[uint64(column + i)]
        for i in range(height):
            x[uint64(rows[uint64(top + i)])] = local[i]
    for node in range(len(columns) - 2, -1, -1):
        first, top = columns[node], starts[node]
        width, height = columns[node + 1] - first, starts[node + 1] - top
        for i in range(height):
            local[i] = x[uint64(rows[uint64(top + i)])]
        for j in range(width - 1, -1, -1):
            column = panels[node] + j * height
            entry = local[j]
            for i in range(j + 1, height):
                entry -= local[uint64(i)] * values[uint64(column + i)]
            x[first + j] = local[j] = entry / values[column + j]
