"""A problem with its rows and cones equilibrated, as ADMM's pace depends on their sizes."""

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats, Ints
from coneopt.layout import Cones
from coneopt.measures import largest_entry
from coneopt.presolve.scaling import equilibrate
from coneopt.problem import Problem
from coneopt.solution import Point

_SWEEPS = 12


class Scaled:
    """The data with b and c of length 1, and the way to and from the problem's own points."""

    def __init__(self, problem: Problem) -> None:
        A = problem.A
        starts, columns = A.indptr.astype(np.int64), A.indices.astype(np.int64)
        left, right, count = _scale_owners(problem.cones)
        values, rows, d = equilibrate(starts, columns, A.data, left, right, count, _SWEEPS)
        factors = d[left] * d[right]
        b, c = rows * problem.b, factors * problem.c
        b_norm, c_norm = (float(np.linalg.norm(v)) or 1.0 for v in (b, c))
        self.A = sparse.csr_array((values, A.indices, A.indptr), A.shape)
        self.b, self.c = b / b_norm, c / c_norm
        self.value_scale = b_norm * c_norm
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
