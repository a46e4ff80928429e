"""A problem with its rows and cones scaled, as ADMM's pace depends on their sizes."""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.layout import Cones
from coneopt.measures import largest_entry
from coneopt.presolve.scaling import equilibrate
from coneopt.problem import Problem
from coneopt.solution import Point
from coneopt.sparse_rows import row_norms, scaled_rows

_SWEEPS = 12
_SMALL_DIAGONAL = 1e-4
_BALANCING_POWER = 1 / 8
"""Half of what would make the diagonals of x and z equal; all of it spoils AAᵀ."""


class Congruences:
    """Factors for the coordinates that keep the cones: one for a vector cone, DXD for a matrix."""

    def __init__(self, problem: Problem) -> None:
        A = problem.A
        self._left, self._right, self._count = owners = _scale_owners(problem.cones)
        starts, columns = A.indptr.astype(np.int64), A.indices.astype(np.int64)
        self.equilibrating = self._factors(
            equilibrate(starts, columns, A.data, *owners, _SWEEPS)[2]
        )

    def balancing(self, point: Point) -> Floats:
        """These also bring the diagonals of x and z nearer. A molecule's span 15 decades."""
        x, z = point.x / self.equilibrating, point.z * self.equilibrating
        logarithms = _BALANCING_POWER * np.log(self._sizes(x) / self._sizes(z))
        return self.equilibrating * self._factors(np.exp(logarithms - logarithms.mean()))

    def _sizes(self, vector: Floats) -> Floats:
        diagonal = self._left == self._right
        sizes = np.bincount(self._left[diagonal], np.abs(vector[diagonal]), self._count)
        return sizes / (sizes.mean() or 1.0) + _SMALL_DIAGONAL

    def _factors(self, d: Floats) -> Floats:
        return d[self._left] * d[self._right]


class Scaled:
    """The data with these `factors` on its columns, and with b, c and each row of length 1."""

    def __init__(self, problem: Problem, factors: Floats) -> None:
        A = problem.A
        A = sparse.csr_array((A.data * factors[A.indices], A.indices, A.indptr), A.shape)
        rows = 1 / row_norms(A)
        b, c = rows * problem.b, factors * problem.c
        b_norm, c_norm = (float(np.linalg.norm(v)) or 1.0 for v in (b, c))
        self.A, self.b, self.c = scaled_rows(rows, A), b / b_norm, c / c_norm
        self.transposed = self.A.T.tocsr()
        self.value_scale, self.penalty_scale = b_norm * c_norm, b_norm / c_norm
        self._scales = Point(b_norm * factors, c_norm * rows, c_norm / factors)
        self._primal_weights = b_norm / rows / (1 + np.abs(problem.b).max(initial=0))
        self._c_size = 1 + largest_entry(problem.cones, problem.c)

    def unscaled(self, point: Point) -> Point:
        return Point(*(vector * scale for vector, scale in zip(point, self._scales, strict=True)))

    def scaled(self, point: Point) -> Point:
        return Point(*(vector / scale for vector, scale in zip(point, self._scales, strict=True)))

    def primal_error(self, residual: Floats) -> float:
        return float(np.linalg.norm(self._primal_weights * residual))

    def dual_error(self, residual: Floats) -> float:
        return float(np.linalg.norm(self._scales.z * residual) / self._c_size)


def _scale_owners(cones: Cones) -> tuple[Ints, Ints, int]:
    """Two factors for each coordinate: its cone's, or in a matrix its row's and its column's."""
    scalars = cones.free + cones.nonnegative
    count = scalars + len(cones.second_order)
    arrows = np.arange(scalars, count).repeat(np.diff(cones.second_order_starts))
    vectors = np.concatenate([np.arange(scalars), arrows])
    block, row, column, _ = cones.matrix_entries(np.arange(len(vectors), cones.dimension))
    first = count + (np.cumsum(cones.matrix_orders) - cones.matrix_orders)[block]
    left, right = np.concatenate([vectors, first + row]), np.concatenate([vectors, first + column])
    return left, right, count + int(cones.matrix_orders.sum())
