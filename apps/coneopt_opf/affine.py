"""Affine functions of the unknowns y, as the rows of sparse matrices that multiply (y, 1)."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from coneopt.arrays import Array, Floats, Ints

Affine: TypeAlias = sparse.csr_array


def unknowns(columns: Ints, width: int, weights: ArrayLike = 1.0) -> Affine:
    """One row `weight * y[column]` for each column; `width` counts the unknowns and the 1."""
    rows = np.arange(len(columns))
    values = np.broadcast_to(weights, len(rows))
    return sparse.csr_array((values, (rows, columns)), shape=(len(rows), width))


def constants(values: Array, width: int) -> Affine:
    return unknowns(np.full(len(values), width - 1), width, values)


def scaled(weights: Array, rows: Affine) -> Affine:
    values = rows.data * np.repeat(weights, np.diff(rows.indptr))
    return sparse.csr_array((values, rows.indices, rows.indptr), shape=rows.shape, copy=True)


def stacked(*parts: Affine) -> Affine:
    return sparse.vstack(parts, format="csr")


def interleaved(*parts: Affine) -> Affine:
    """The first row of each part, then the second row of each, and so on."""
    rows = stacked(*parts)
    return rows[np.arange(rows.shape[0]).reshape(len(parts), -1).T.ravel()]


def split(rows: Affine) -> tuple[Any, Floats]:
    """(G, h) of G y + h."""
    return rows[:, :-1], rows[:, -1:].toarray().ravel()


def evaluate(rows: Affine, y: Floats) -> Array:
    return rows @ np.r_[y, 1.0]


def largest(rows: Affine, bounds: Floats) -> Floats:
    """A bound on the size of each row, given that |y| ≤ bounds."""
    sizes = abs(rows)
    sizes.eliminate_zeros()  # A stored zero times an infinite bound is NaN.
    return evaluate(sizes, bounds)
