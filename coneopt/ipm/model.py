"""The problem as the loop works on it: scaled, and only on the coordinates that the data touch."""

import math

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats
from coneopt.cones.product import ProductCone
from coneopt.ipm.iterate import Iterate
from coneopt.measures import largest_entry
from coneopt.memory import require_memory
from coneopt.newton.rows import Rows
from coneopt.presolve.scaling import equilibrate
from coneopt.problem import Problem
from coneopt.settings import Direction, Settings
from coneopt.solution import Point

_BYTES_PER_MATRIX_ENTRY = 8 * 20
_BYTES_PER_NONZERO = 100
_SWEEPS = 12


class Model:
    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, cones, A = problem, problem.cones, problem.A
        areas = cones.matrix_orders**2.0 * (1 + cones.matrix_is_hermitian)
        needed = _BYTES_PER_MATRIX_ENTRY * areas.sum() + _BYTES_PER_NONZERO * A.nnz
        require_memory(needed, "the interior-point method", settings.memory_limit)

        used = problem.c != 0
        used[A.indices] = True
        direction = settings.direction
        for_blocks = _block_direction(problem) if direction is Direction.AUTO else direction
        direction = Direction.NT if direction is Direction.AUTO else direction
        self.cone = cone = ProductCone(cones, used, direction, for_blocks)

        renumbered = np.empty(cones.dimension, np.int64)
        renumbered[cone.coordinates] = np.arange(cone.size)
        starts, columns = A.indptr.astype(np.int64), renumbered[A.indices]
        left, right, count = cone.scale_owners()
        values, rows, self._d = equilibrate(starts, columns, A.data, left, right, count, _SWEEPS)
        self._columns = self._d[left] * self._d[right]
        index = np.int32 if max(A.nnz, cone.size) < 2**31 else np.int64
        pattern = (columns.astype(index), starts.astype(index))
        self.A = sparse.csr_array((values, *pattern), shape=(problem.m, cone.size))
        self.rows = Rows(self.A)

        b, c = rows * problem.b, self._columns * problem.c[cone.coordinates]
        self._b_scale, self._c_scale = _power_of_four(b), _power_of_four(c)
        self.b, self.c, self._row_factors = b / self._b_scale, c / self._c_scale, rows
        self.value_scale = self._b_scale * self._c_scale
        self.primal_weights = self._b_scale / rows / (1 + np.abs(problem.b).max(initial=0))
        self.dual_weights = self._c_scale / self._columns / (1 + largest_entry(cones, problem.c))
        self.largest_primal_weight = self.primal_weights.max(initial=1e-300)

    def unscaled(self, point: Iterate) -> Point:
        z = np.zeros(self.problem.cones.dimension)
        z[self.cone.coordinates] = point.z * self._c_scale / self._columns
        d = self._d * np.sqrt(self._b_scale)
        x = self.cone.pack(point.x, self._columns * self._b_scale, d)
        return Point(x, point.y * self._row_factors * self._c_scale, z)

    def scaled(self, point: Point) -> tuple[Floats, Floats, Floats]:
        """The inverse of `unscaled`, but for entries of z that the data do not touch."""
        inverse = 1 / (self._columns * self._b_scale)
        x = self.cone.pack(
            self.cone.unpack(point.x), inverse, 1 / (self._d * np.sqrt(self._b_scale))
        )
        z = point.z[self.cone.coordinates] * self._columns / self._c_scale
        z[: self.cone.free] = 0.0
        return self.cone.unpack(x), point.y / (self._row_factors * self._c_scale), z


def _power_of_four(vector: Floats) -> float:
    """The one nearest to the largest entry."""
    return 4.0 ** round(math.log(np.abs(vector).max(initial=0) or 1.0, 4))


def _block_direction(problem: Problem) -> Direction:
    """NT takes fewer iterations, but needs an eigendecomposition of each block for each."""
    orders = problem.cones.matrix_orders
    if orders.max(initial=0) > 30 and (orders**3.0).sum() * 100 > _schur_work(problem):
        return Direction.HKM
    return Direction.NT


def _schur_work(problem: Problem) -> float:
    """m³, or less if each block has few of the constraints, so that the Schur matrix is sparse."""
    A, starts = problem.A, problem.cones.matrix_starts
    if A.nnz > 10 * problem.m:
        return problem.m**3.0
    entries = np.bincount(np.searchsorted(starts, A.indices, side="right"))
    return min(problem.m**3.0, float(np.sum(entries[1:] ** 3.0)))
