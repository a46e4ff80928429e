"""The null vectors of a PSD matrix that falls apart into many small pieces."""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.csgraph import connected_components

from coneopt.arrays import Floats, Ints
from coneopt_rdm.program.elimination import ROUNDING, NullSpace, as_fractions

_SMALL_ENTRY = 1e-3


def null_vectors(matrix: sparse.csr_array, preference: Ints) -> NullSpace:
    """Each vector has a one in its own `free` row, for which a high `preference` counts."""
    empty = np.flatnonzero(np.diff(matrix.indptr) == 0)
    free, rows, owners, values = [empty], [empty], [empty], [np.ones(len(empty))]
    for members, vectors in _singular_pieces(matrix):
        count = vectors.shape[1]
        weights = preference[members] / np.maximum(np.linalg.norm(vectors, axis=1), _SMALL_ENTRY)
        pivots = linalg.qr(vectors.T * weights, mode="r", pivoting=True)[1][:count]
        free.append(members[pivots])
        rows.append(np.tile(members, count))
        owners.append(np.repeat(members[pivots], len(members)))
        values.append(np.linalg.solve(vectors[pivots].T, vectors.T).ravel())
    dropped = np.sort(np.concatenate(free))
    places = (np.concatenate(rows), np.searchsorted(dropped, np.concatenate(owners)))
    exact = as_fractions(np.concatenate(values)).astype(float)
    basis = sparse.csr_array((exact, places), shape=(matrix.shape[0], len(dropped)))
    basis.eliminate_zeros()
    return NullSpace(basis, dropped)


def _singular_pieces(matrix: sparse.csr_array) -> Iterator[tuple[Ints, Floats]]:
    """The rows of each singular piece with its null vectors. Pieces of one order go together."""
    piece = connected_components(matrix, directed=False)[1]
    by_piece = np.argsort(piece, kind="stable")
    orders = np.bincount(piece)[piece[by_piece]]
    for order in np.unique(orders[orders > 1]):
        members = by_piece[orders == order]
        entries = matrix[members][:, members].tocoo()
        stack = np.zeros((len(members), order))
        stack[entries.row, entries.col % order] = entries.data
        eigenvalues, eigenvectors = np.linalg.eigh(stack.reshape(-1, order, order))
        for k in np.flatnonzero(eigenvalues[:, 0] < ROUNDING):
            yield (
                members[k * order : (k + 1) * order],
                eigenvectors[k][:, eigenvalues[k] < ROUNDING],
            )
