"""Bounds on the rounding error of sums, valid in any order of summation."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats

EPSILON = float(np.finfo(np.float64).eps)
"""Twice the unit roundoff. The spare factor covers the rounding of the error bounds themselves."""
UNDERFLOW = 1e-140
"""More than underflow can take from a sum of squares, after the square root."""


class Ball(NamedTuple):
    """An unknown vector, each entry of which lies within `radius` of `centre`."""

    centre: Floats
    radius: Floats


def slack(terms: Any) -> Any:
    """The error of a sum of this many products, as a share of the sum of their magnitudes."""
    return (terms + 4) * EPSILON


def rounded_up(value: Any, terms: Any) -> Any:
    """An upper bound on a sum of nonnegative products that was computed as `value`."""
    return value * (1 + slack(terms)) + UNDERFLOW


def residual(constant: Floats, matrix: sparse.csr_array | sparse.csc_array, vector: Ball) -> Ball:
    """A ball that holds constant - matrix @ v for every v in `vector`."""
    layout = matrix.indices, matrix.indptr
    magnitudes = type(matrix)((abs(matrix.data), *layout), shape=matrix.shape)
    by_rows = matrix.format == "csr"
    terms = np.diff(matrix.indptr) if by_rows else np.bincount(matrix.indices, None, len(constant))
    radius = slack(terms) * (magnitudes @ abs(vector.centre) + abs(constant))
    if vector.radius.any():
        radius += magnitudes @ vector.radius
    # An empty row gives its constant exactly, which keeps sparse matrices and zeros as they are.
    radius = np.where(terms > 0, rounded_up(radius, terms), 0.0)
    return Ball(constant - matrix @ vector.centre, radius)


def largest_dot(weights: Floats, vector: Ball) -> float:
    """An upper bound on ⟨weights, v⟩ for v in `vector`."""
    used = np.flatnonzero(weights)
    weights, centre = weights[used], vector.centre[used]
    error = abs(weights) @ (slack(len(used)) * abs(centre) + vector.radius[used])
    return float(weights @ centre + rounded_up(error, len(used)))
