"""The largest eigenvalues of the blocks of a pencil."""

from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import ArpackNoConvergence, eigsh

from coneopt.arrays import Array, Floats
from coneopt.firstorder.pencil import Matrix, dense

LARGEST_DENSE_ORDER = 500
"""Up to here a full decomposition is about as fast as Lanczos."""
_RESTARTS = 300
_ROUGHEST = 1e-3


class Pairs(NamedTuple):
    """Eigenvalues or Ritz values from the largest down, with orthonormal vectors as columns."""

    values: Floats
    vectors: Array

    def first(self, count: int) -> "Pairs":
        return Pairs(self.values[:count], self.vectors[:, :count])


Spectra: TypeAlias = dict[int, Pairs]
"""Some pairs of each of some blocks, by the block's number."""


def largest_value(spectra: Spectra) -> float:
    return float(max(values[0] for values, _ in spectra.values()))


def dense_pairs(matrix: Matrix) -> Pairs:
    values, vectors = np.linalg.eigh(dense(matrix))
    return Pairs(values[::-1], vectors[:, ::-1])


def ritz_pairs(matrix: Matrix, *spans: Array) -> Pairs:
    """The best approximations to eigenpairs from the columns of `spans`, which may be dependent."""
    basis = linalg.orth(np.hstack(spans), rcond=1e-9)
    values, rotation = dense_pairs(basis.conj().T @ (matrix @ basis))
    return Pairs(values, basis @ rotation)


def lanczos_pairs(matrix: Matrix, count: int, near: Array | None, accuracy: float) -> Pairs:
    """The `count` largest pairs with residuals of about `accuracy`, starting from `near`."""
    order = matrix.shape[0]
    if 2 * count >= order:
        return dense_pairs(matrix).first(count)
    # The shift makes ARPACK's relative test an absolute one.
    radius = float(abs(matrix).sum(axis=1).max()) or 1.0
    shifted = matrix + 2 * radius * sparse.eye_array(order)
    start = np.asarray(np.random.default_rng(0).normal(size=order), dtype=matrix.dtype)
    if near is not None:
        start = near.sum(axis=1) + start * (1e-2 / np.sqrt(order))
    size = min(order, max(2 * count + 1, count + 30))
    tol = min(accuracy / (3 * radius), _ROUGHEST)
    while True:
        try:
            _, vectors = eigsh(
                shifted, count, which="LA", v0=start, ncv=size, tol=tol, maxiter=_RESTARTS
            )
            break
        except ArpackNoConvergence:
            tol = max(10 * tol, 1e-14)
    # One Krylov sequence can miss copies of a multiple eigenvalue, which `near` then supplies.
    return ritz_pairs(matrix, vectors, *([] if near is None else [near])).first(count)


def most_important(
    scores: dict[int, Floats], budget: int, taken: dict[int, int] | None = None
) -> dict[int, int]:
    """How many of each block's descending scores to take, the highest first.

    r vectors of one block cost r(r+1)/2 of the `budget`, as that is their size in a subproblem.
    That includes the vectors `taken` already.
    """
    taken = taken or {}
    budget -= sum(count * (count + 1) // 2 for count in taken.values())
    ranked = sorted((-score, place, k) for k in scores for place, score in enumerate(scores[k]))
    counts: dict[int, int] = {}
    for _, place, k in ranked:
        budget -= taken.get(k, 0) + place + 1
        if budget < 0:
            break
        counts[k] = place + 1
    return counts
