"""Large real blocks that are sparse or of low rank, and so need not be unpacked."""

import math

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import reverse_cuthill_mckee

from coneopt.arrays import Floats
from coneopt.layout import SQRT2, Cones, svec_entry, svec_index

_LEAST_ORDER = 400
_MOST_BANDED_ENTRIES_PER_ROW = 20
_MOST_RANK = 110
_ROUNDING = 1e-14
_STRIP_WIDTH = 32


def large_blocks(cones: Cones, vector: Floats) -> dict[int, Floats]:
    """The coordinates of each large real block, by its number."""
    starts = cones.matrix_starts
    large = np.flatnonzero(cones.matrix_orders[: len(cones.psd)] >= _LEAST_ORDER)
    return {k: vector[starts[k] : starts[k + 1]] for k in large.tolist()}


def as_band(entries: Floats) -> Floats | None:
    """A sparse block in LAPACK's lower band storage, if some ordering makes its band narrow."""
    order = math.isqrt(2 * len(entries))
    if np.count_nonzero(entries) > _MOST_BANDED_ENTRIES_PER_ROW * order:
        return None
    used = np.flatnonzero(entries)
    row, column, _ = svec_entry(used)
    pattern = sparse.csr_array((np.ones(len(used)), (row, column)), shape=(order, order))
    place = np.argsort(reverse_cuthill_mckee(pattern))
    offsets = abs(place[row] - place[column])
    if offsets.max(initial=0) > order // 3:
        return None
    band = np.zeros((offsets.max(initial=0) + 1, order), order="F")
    band[offsets, np.minimum(place[row], place[column])] = entries[used]
    band[1:] /= SQRT2
    return band


def low_rank_factor(entries: Floats) -> Floats | None:
    """A thin L whose LLᵀ has the block's diagonal, if pivoted Cholesky factorisation ends early."""
    every = np.arange(math.isqrt(2 * len(entries)))
    left = entries[svec_index(every, every)]
    rounding, rows = _ROUNDING * left.max(), np.zeros((_MOST_RANK, len(every)))
    for rank in range(_MOST_RANK):
        pivot = int(left.argmax())
        if not left[pivot] > rounding:
            return rows[:rank].T if left.min() >= -1e3 * rounding else None
        column = _columns(entries, pivot, pivot + 1)[:, 0] - rows[:rank, pivot] @ rows[:rank]
        rows[rank] = column / np.sqrt(left[pivot])
        left -= rows[rank] ** 2
    return None


def eigenvalue_floor(entries: Floats, factor: Floats) -> float:
    """Gershgorin's lower bound on the eigenvalues of the block less LLᵀ, and so on its own."""
    floors = []
    for first in range(0, len(factor), _STRIP_WIDTH):
        end = min(first + _STRIP_WIDTH, len(factor))
        rest = _columns(entries, first, end) - factor @ factor[first:end].T
        diagonal = rest[first:end].diagonal()
        floors.append((diagonal + np.abs(diagonal) - np.abs(rest).sum(axis=0)).min())
    return float(np.min(floors))


def structured_violation(entries: Floats) -> float | None:
    """max(0, -λmin) but for rounding; None if the block has neither structure."""
    if (band := as_band(entries)) is not None:
        if linalg.lapack.dpbtrf(band, lower=True)[1] == 0:
            return 0.0
        least = linalg.eigvals_banded(band, lower=True, select="i", select_range=(0, 0))[0]
        return max(-float(least), 0.0)
    if (factor := low_rank_factor(entries)) is None:
        return None
    violation = max(-eigenvalue_floor(entries, factor), 0.0)
    return violation if violation <= 100 * _ROUNDING * np.sum(factor**2) else None


def _columns(entries: Floats, first: int, end: int) -> Floats:
    rows, columns = np.arange(math.isqrt(2 * len(entries)))[:, None], np.arange(first, end)
    places = svec_index(np.minimum(rows, columns), np.maximum(rows, columns))
    return entries[places] / np.where(rows == columns, 1.0, SQRT2)
