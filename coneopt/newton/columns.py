"""The Schur matrix by applying H to each constraint in turn.

This needs no plan and no structure, so it serves the AHO direction and large dense constraints.
"""

import numpy as np

from coneopt.arrays import Array
from coneopt.cones.product import ProductCone
from coneopt.newton.rows import Rows

_BATCH = 64
_SMALLEST_PRODUCT_FLOPS = 3e7


class ColumnAssembly:
    def __init__(self, rows: Rows, cone: ProductCone) -> None:
        self._rows, self._cone = rows, cone
        m = rows.sparse.shape[0]
        self.flops = m * (cone.product_flops + rows.sparse.nnz)

    def fill_dense(self, matrix: Array) -> None:
        """Into the first m rows and columns; only the lower triangle if H is symmetric."""
        rows, cone, m = self._rows, self._cone, self._rows.sparse.shape[0]
        for first in range(0, m, _BATCH):
            batch = slice(first, min(first + _BATCH, m))
            images = np.array([cone.apply(row, whole=False) for row in rows.dense(batch)])
            later = slice(first if cone.symmetric else 0, m)
            matrix[later, batch] = rows.products(later, images)


def column_assembly(rows: Rows, cone: ProductCone) -> ColumnAssembly | None:
    """If the constraints are dense, and so large that a call for each costs nothing."""
    cubes = sum(part.blocks.cube_flops for part in cone.matrix_cones)
    suits = rows.is_dense and 2 * cubes >= _SMALLEST_PRODUCT_FLOPS
    return ColumnAssembly(rows, cone) if suits else None
