"""Small operations on matrices in compressed rows."""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats


def row_norms(matrix: sparse.csr_array) -> Floats:
    """The length of each row, and 1 for an empty one."""
    norms = np.sqrt(matrix.power(2).sum(axis=1))
    return np.where(norms > 0, norms, 1.0)


def scaled_rows(factors: Floats, matrix: sparse.csr_array) -> sparse.csr_array:
    """diag(factors) @ matrix, without the work space of a product, which grows with the width."""
    values = matrix.data * factors.repeat(np.diff(matrix.indptr))
    return sparse.csr_array((values, matrix.indices, matrix.indptr), matrix.shape)


def as_dense(matrix: sparse.csr_array) -> Floats:
    """For reading only: a matrix with every entry stored is not copied."""
    is_full = matrix.nnz == matrix.shape[0] * matrix.shape[1] and matrix.has_canonical_format
    return matrix.data.reshape(matrix.shape) if is_full else matrix.toarray()
