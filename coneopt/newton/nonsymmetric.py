"""The Schur equation of the AHO direction, whose matrix is not symmetric."""

import numpy as np
from scipy.linalg import lapack

from coneopt.arrays import Floats
from coneopt.newton.schur import SchurTerms


class DenseLU:
    """H has no product form here, so each column costs one application of it to a constraint."""

    def __init__(self, terms: SchurTerms) -> None:
        self._terms = terms
        size = terms.m + terms.cone.free
        cubes = sum((cone.blocks.orders**3.0).sum() for cone in terms.cone.matrix_cones)
        self.flops = 10 * cubes * terms.m + 2 * size**3 / 3
        self.solve_flops = 20.0 * size**2

    def factor(self, shift: float) -> bool:
        A, cone, m = self._terms.A, self._terms.cone, self._terms.m
        matrix = np.zeros((m + cone.free, m + cone.free), order="F")
        if not matrix.size:
            return True
        for i in range(m):
            constraint, entries = np.zeros(cone.size), slice(A.indptr[i], A.indptr[i + 1])
            constraint[A.indices[entries]] = A.data[entries]
            matrix[:m, i] = A @ cone.apply(constraint, whole=False)
        matrix[:m, m:] = self._terms.free.toarray()
        matrix[m:, :m] = matrix[:m, m:].T
        diagonal = matrix.diagonal()
        signs = np.where(np.arange(len(matrix)) < m, 1.0, -1.0)
        np.fill_diagonal(matrix, diagonal + shift * np.where(diagonal != 0, diagonal, signs))
        self._lu, self._pivots, failed = lapack.dgetrf(matrix, overwrite_a=1)
        return not failed

    def solve(self, rhs: Floats) -> Floats:
        return lapack.dgetrs(self._lu, self._pivots, rhs)[0] if len(rhs) else rhs
