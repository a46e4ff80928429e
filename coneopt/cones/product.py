"""All the cones of a problem as one, in the vectors that `base` describes."""

import numpy as np

from coneopt.arrays import Array, Floats, Ints
from coneopt.cones import packing
from coneopt.cones.base import Band, Cone
from coneopt.cones.blocks import Blocks
from coneopt.cones.nonnegative import Nonnegative
from coneopt.cones.second_order import SecondOrder
from coneopt.cones.semidefinite import Semidefinite
from coneopt.layout import Cones, svec_index
from coneopt.settings import Direction
from coneopt.threads import thread_count

_FLOPS_PER_PASS = 150


class ProductCone:
    """The cones, on the coordinates that are `used` and those that the identity needs.

    `coordinates` says where those lie in the problem's own vectors. Free variables come first
    and belong to no cone: whatever is returned here is zero on them.
    """

    def __init__(self, cones: Cones, used: Array, direction: Direction, for_blocks: Direction):
        self.cones, self.free = cones, cones.free
        self.coordinates = _kept_coordinates(cones, used)
        self.size = self.primal_size = len(self.coordinates)
        self.vector_cones: list[Nonnegative | SecondOrder] = []
        self.matrix_cones: list[Semidefinite] = []

        start = cones.free + cones.nonnegative
        if cones.nonnegative:
            self.vector_cones.append(Nonnegative(slice(cones.free, start)))
        if any(cones.second_order):
            sizes = np.array(cones.second_order)
            self.vector_cones.append(SecondOrder(start, sizes[sizes > 0], direction))
        start = int(cones.matrix_starts[0])
        block, *place = cones.matrix_entries(self.coordinates[start:])
        for hermitian in (False, True):
            chosen = (cones.matrix_is_hermitian == hermitian) & (cones.matrix_orders > 0)
            if chosen.any():
                own = chosen[block]
                renumbered = (np.cumsum(chosen) - 1)[block[own]]
                orders = cones.matrix_orders[chosen]
                blocks = Blocks(orders, hermitian, renumbered, *(part[own] for part in place))
                cone = Semidefinite(start, self.primal_size, blocks, for_blocks)
                self.matrix_cones.append(cone)
                start, self.primal_size = cone.part.stop, cone.storage.stop

        self._parts: list[Cone] = [*self.vector_cones, *self.matrix_cones]
        self.degree = sum(cone.degree for cone in self._parts)
        self.symmetric = direction is not Direction.AHO
        self.has_root = self.symmetric and (direction is Direction.NT or not cones.second_order)
        self.inverse = np.zeros(self.primal_size)
        passes = _FLOPS_PER_PASS * thread_count() * self.size
        self.product_flops = passes + sum(cone.blocks.product_flops for cone in self.matrix_cones)
        """The time that `apply` takes for coordinates, in flops of dense products."""
        cubes = sum(cone.blocks.cube_flops for cone in self.matrix_cones)
        self.iteration_flops = 20 * passes + (16 if for_blocks is Direction.NT else 8) * cubes
        """The same for all that an iteration does in the cones."""

    def identity(self) -> Floats:
        """A primal vector, whose first `size` entries are the dual one."""
        x = np.zeros(self.primal_size)
        for cone in self._parts:
            cone.identity(x)
        return x

    def factor(self, x: Floats, z: Floats) -> bool:
        return all(cone.factor(x, z) for cone in self._parts)

    def scale(self) -> None:
        for cone in self._parts:
            cone.scale(self.inverse)

    def products(self) -> Floats:
        return np.concatenate([cone.products() for cone in self._parts])

    def diagonal(self) -> Floats:
        out = self._blank(self.size)
        for cone in self._parts:
            cone.diagonal(out)
        return out

    def embed(self, v: Floats) -> Floats:
        """A dual vector as a primal one."""
        x = np.pad(v, (0, self.primal_size - self.size))
        for cone in self.matrix_cones:
            cone.embed(x)
        return x

    def correction(self, dx: Floats, dz: Floats, band: Band | None = None) -> Floats:
        out = self._blank(self.primal_size)
        for cone in self._parts:
            cone.correction(dx, dz, band, out)
        return out

    def apply(self, v: Floats | None, correction: Floats | None = None, *, whole: bool) -> Floats:
        """H v plus a correction's image: a primal vector if `whole`, else its coordinates."""
        out = self._blank(self.primal_size if whole else self.size)
        for cone in self._parts:
            cone.apply(v, correction, out)
        return out

    def root(self, rows: Floats) -> Floats:
        out = np.zeros((len(rows), self.primal_size))
        for cone in self._parts:
            cone.root(rows, out)
        return out

    def root_adjoint(self, u: Floats) -> Floats:
        out = self._blank(self.primal_size)
        for cone in self._parts:
            cone.root_adjoint(u, out)
        return out

    def max_steps(self, dx: Floats, dz: Floats, limit: float, tol: float) -> tuple[float, float]:
        primal = dual = limit
        for cone in self._parts:
            steps = cone.max_steps(dx, dz, max(primal, dual), tol)
            primal, dual = min(primal, steps[0]), min(dual, steps[1])
        return primal, dual

    def scale_owners(self) -> tuple[Ints, Ints, int]:
        """Scalings that keep the cones multiply coordinate k by d[left[k]] · d[right[k]].

        Returns left, right and the length of d, which ends with the blocks' rows.
        """
        cones = self.cones
        count = cones.free + cones.nonnegative
        sizes = [1] * count + list(cones.second_order)
        count = len(sizes)
        left: list[Array] = [np.repeat(np.arange(count), sizes)]
        right = left.copy()
        for cone in self.matrix_cones:
            first = count + cone.blocks.first_rows[cone.blocks.block]
            left.append(first + cone.blocks.row)
            right.append(first + cone.blocks.column)
            count += cone.degree
        return np.concatenate(left), np.concatenate(right), count

    def pack(self, x: Floats, scales: Floats, d: Floats) -> Floats:
        """The problem's own vector for a primal one, scaled by d; `scales` are d's products."""
        start, row = int(self.cones.matrix_starts[0]), len(d)
        vector = np.empty(self.cones.dimension)
        vector[:start] = x[:start] * scales[:start]
        row -= sum(cone.degree for cone in self.matrix_cones)
        for cone in self.matrix_cones:
            blocks = cone.blocks
            packing.pack(vector[start:], blocks.orders, blocks.width, x[cone.storage], d[row:])
            start += int(svec_index(0, blocks.orders, blocks.hermitian).sum())
            row += cone.degree
        return vector

    def unpack(self, vector: Floats) -> Floats:
        """The primal vector for one of the problem's own."""
        start = int(self.cones.matrix_starts[0])
        x = np.empty(self.primal_size)
        x[: self.size] = vector[self.coordinates]
        for cone in self.matrix_cones:
            blocks = cone.blocks
            packing.unpack(vector[start:], blocks.orders, blocks.width, x[cone.storage])
            start += int(svec_index(0, blocks.orders, blocks.hermitian).sum())
        return x

    def _blank(self, length: int) -> Floats:
        out = np.empty(length)
        if self.free:
            out[: self.free] = 0.0
        return out


def _kept_coordinates(cones: Cones, used: Array) -> Ints:
    kept = used.copy()
    kept[: cones.matrix_starts[0]] = True
    kept[cones.diagonal_coordinates] = True
    return np.flatnonzero(kept)
