"""The Schur equation of the AHO direction, whose matrix is not symmetric."""

import numpy as np
from scipy.linalg import lapack

from coneopt.arrays import Floats
from coneopt.newton.columns import ColumnAssembly
from coneopt.newton.rows import Rows
from coneopt.newton.schur import SchurTerms


class DenseLU:
    def __init__(self, rows: Rows, terms: SchurTerms) -> None:
        self._terms, self._assembly = terms, ColumnAssembly(rows, terms.cone)
        size = terms.m + terms.cone.free
        self.flops = 2.5 * self._assembly.flops + 2 * size**3 / 3
        self.solve_flops = 20.0 * size**2

    def factor(self, shift: float) -> bool:
        cone, m = self._terms.cone, self._terms.m
        matrix = np.zeros((m + cone.free, m + cone.free), order="F")
        if not matrix.size:
            return True
        self._assembly.fill_dense(matrix)
        matrix[:m, m:] = self._terms.free.toarray()
        matrix[m:, :m] = matrix[:m, m:].T
        diagonal = matrix.diagonal()
        signs = np.where(np.arange(len(matrix)) < m, 1.0, -1.0)
        np.fill_diagonal(matrix, diagonal + shift * np.where(diagonal != 0, diagonal, signs))
        self._lu, self._pivots, failed = lapack.dgetrf(matrix, overwrite_a=1)
        return not failed

    def solve(self, rhs: Floats) -> Floats:
        return lapack.dgetrs(self._lu, self._pivots, rhs)[0] if len(rhs) else rhs
