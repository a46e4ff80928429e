"""Fill in a matrix that is known on the cliques of a tree so that it is positive semidefinite."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg

from coneopt.arrays import Array, Ints

_RELATIVE_SHIFT = 1e-13


def complete(matrix: Array, cliques: Sequence[Ints], separators: Sequence[Ints]) -> Array:
    """The completion of largest determinant, for cliques that follow their parents.

    Each clique's new vertices N meet the earlier ones E only through its separator S:
    X[N, E] = X[N, S] X[S, S]⁻¹ X[S, E]. Singular and slightly indefinite cliques are met by
    completing X + δI instead.
    """
    fresh = [
        np.setdiff1d(clique, separator, assume_unique=True)
        for clique, separator in zip(cliques, separators, strict=True)
    ]
    order = np.concatenate([np.empty(0, np.int64), *fresh])
    position = np.argsort(order)
    shift = _shift([matrix[np.ix_(clique, clique)] for clique in cliques])
    full = np.zeros_like(matrix)
    done = 0
    for new, separator in zip(fresh, separators, strict=True):
        rows, known = slice(done, done + len(new)), position[separator]
        if len(separator):
            link = matrix[np.ix_(separator, new)]
            shared = matrix[np.ix_(separator, separator)] + shift * np.eye(len(separator))
            weights = linalg.cho_solve(linalg.cho_factor(shared), link)
            full[rows, :done] = weights.conj().T @ full[known, :done]
            full[rows, known] = link.conj().T
            full[:done, rows] = full[rows, :done].conj().T
        full[rows, rows] = matrix[np.ix_(new, new)] + shift * np.eye(len(new))
        done += len(new)
    full = full[np.ix_(position, position)]
    np.fill_diagonal(full, matrix.diagonal())
    return full


def _shift(blocks: Sequence[Array]) -> float:
    """A δ that makes every block safely positive definite."""
    spectra = [linalg.eigvalsh(block) for block in blocks]
    smallest = min((values[0] for values in spectra), default=0.0)
    largest = max((np.abs(values).max() for values in spectra), default=0.0)
    return float(max(0.0, _RELATIVE_SHIFT * largest - 2 * smallest)) if largest else 1.0
