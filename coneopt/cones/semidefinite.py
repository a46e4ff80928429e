"""Real or Hermitian semidefinite blocks.

A direction is a scaling G that makes GᴴZG diagonal: Lz⁻ᴴ for HKM, the eigenvectors of Z for AHO,
and for NT the one that also makes G⁻¹XG⁻ᴴ the same diagonal. With Q = GGᴴ, a correction is kept
as the matrix S whose image is the Hermitian part of SQ, and H V is that of P V Q, where P is X for
HKM and Q for NT. So `apply` needs one dense product when V is sparse.
"""

from typing import Any

import numpy as np

from coneopt import blas
from coneopt.arrays import Array, Floats
from coneopt.cones import factors, lanczos, packing, products
from coneopt.cones.base import Band
from coneopt.cones.blocks import Blocks
from coneopt.settings import Direction
from coneopt.threads import parallel

_SMALLEST_SHARED_FLOPS = 3e6


class Semidefinite:
    """`part` holds the blocks' coordinates, and `storage` their matrices in a primal vector."""

    def __init__(
        self, start: int, storage_start: int, blocks: Blocks, direction: Direction
    ) -> None:
        self.part = slice(start, start + len(blocks.block))
        self.storage = slice(storage_start, storage_start + blocks.entries * blocks.width)
        self.degree = blocks.rows
        self.blocks, self.direction = blocks, direction
        self._z, self._dz, self._lx, self._lz, self._work = (blocks.zeros() for _ in range(5))
        self._nothing = np.empty(0, blocks.dtype)
        self._pattern = (blocks.starts, blocks.members)
        if direction is Direction.NT:
            self._g, self._dual, self.q = (blocks.zeros() for _ in range(3))
        elif direction is Direction.AHO:
            self.q = blocks.identity()
        self._worth_sharing = (blocks.orders**3.0).sum() > _SMALLEST_SHARED_FLOPS

    def matrices(self, x: Floats) -> Array:
        """The blocks of a primal vector, as a view."""
        return x[self.storage].view(self.blocks.dtype)

    def sample(self, x: Floats) -> None:
        """Bring a primal vector's coordinates in line with its matrices."""
        packing.gather(x[self.part], *self.blocks.places, x[self.storage])

    def embed(self, x: Floats) -> None:
        """Bring a primal vector's matrices, which are zero, in line with its coordinates."""
        self._spread(x, self.matrices(x))

    def identity(self, x: Floats) -> None:
        self.matrices(x)[:] = self.blocks.identity()
        self.sample(x)

    def factor(self, x: Floats, z: Floats) -> bool:
        self._x = self.matrices(x)
        self._spread(z, self._z)
        sides = [(self._x, self._lx), (self._z, self._lz)]
        return all(self._on_both_sides(factors.cholesky_blocks, sides, self.blocks.table))

    def scale(self, inverse: Floats) -> None:
        blocks, z_inverse = self.blocks, self.matrices(inverse)
        parallel(
            factors.invert_panels, blocks.inverse_tasks, blocks.inverse_panels, self._lz, z_inverse
        )
        self.sample(inverse)
        if self.direction is Direction.HKM:
            self.p, self.q = self._x, z_inverse
        elif self.direction is Direction.NT:
            squares = self._product_spectra(blas.VECTORS, self._g)
            self._values = np.sqrt(np.maximum(squares, 1e-16 * squares.max()))
            scaling = (self._lx, self._values, self._g, self._dual, self.q)
            parallel(factors.nt_scaling, blocks.tasks, blocks.table, *scaling)
            self.p = self.q
        else:
            self._g = self._dual = self._z.copy()
            self._values = np.empty(self.degree)
            spectra = (blas.VECTORS, self._g, self._values)
            parallel(factors.eigen_blocks, blocks.tasks, blocks.table, *spectra)

    def products(self) -> Floats:
        return self._product_spectra(blas.NO_VECTORS, self._work)

    def diagonal(self, out: Floats) -> None:
        blocks = self.blocks
        offset, n = blocks.offsets[blocks.block], blocks.orders[blocks.block]
        row, column = offset + blocks.row * (n + 1), offset + blocks.column * (n + 1)
        out[self.part] = (self.p[row] * self.q[column] + self.p[column] * self.q[row]).real / 2

    def correction(self, dx: Floats, dz: Floats, band: Band | None, out: Floats) -> None:
        self._spread(dz, self._dz)
        self._scaled_product(self.matrices(dx), band, self.matrices(out))
        out[self.part] = 0.0

    def apply(self, v: Floats | None, correction: Floats | None, out: Floats) -> None:
        blocks, sampled = self.blocks, len(out) < self.storage.stop
        dz = self._nothing if v is None else self._spread(v, self._dz)
        s = self._nothing if correction is None else self.matrices(correction)
        image = self._work if sampled else self.matrices(out)
        if self.direction is Direction.AHO:
            image[:] = 0.0
            if v is not None:
                self._scaled_product(self._x, None, image)
            if correction is not None:
                image += s
        else:
            factors_of_image = (self.p, dz, s, self.q, image, sampled)
            parallel(
                products.sandwich_panels,
                blocks.panel_tasks,
                blocks.panels,
                *self._pattern,
                *factors_of_image,
            )
        if not sampled:
            parallel(products.symmetrise_panels, blocks.panel_tasks, blocks.panels, image)
        packing.gather(out[self.part], *blocks.places, image.view(np.float64))

    def root(self, rows: Floats, out: Floats) -> None:
        """R V = Lᴴ V K, where P = LLᴴ and Q = KKᴴ."""
        matrices = out[:, self.storage].view(self.blocks.dtype)
        for row, spread in zip(rows, matrices, strict=True):
            self._spread(row, spread)
        left, right = (
            (self._g, self._g) if self.direction is Direction.NT else (self._lx, self._hkm())
        )
        self._roots = [
            (span, left[span].reshape(n, n), right[span].reshape(n, n))
            for span, n in self.blocks.spans()
        ]
        # Read by rows, every matrix is transposed, and so each product is reversed.
        for span, left, right in self._roots:
            stack = matrices[:, span].reshape(len(rows), *left.shape)
            matrices[:, span] = (right @ stack @ left.conj().T).reshape(len(rows), -1)

    def root_adjoint(self, u: Floats, out: Floats) -> None:
        source, target = self.matrices(u), self.matrices(out)
        for span, left, right in self._roots:
            image = right.conj().T @ source[span].reshape(left.shape) @ left
            target[span] = (image + image.conj().T).ravel() / 2
        self.sample(out)

    def max_steps(self, dx: Floats, dz: Floats, limit: float, tol: float) -> tuple[float, float]:
        starts, members = self._pattern
        sides = [
            (self._x, self._lx, self.matrices(dx), starts[:0], members),
            (self._z, self._lz, self._spread(dz, self._dz), starts, members),
        ]
        steps = self._on_both_sides(lanczos.longest_step, sides, self.blocks.table, limit, tol)
        return min(steps[0::2]), min(steps[1::2])

    def _on_both_sides(self, function: Any, sides: list[Any], *shared: Any) -> list[Any]:
        """Run a block kernel for x and for z; the results alternate."""
        tasks = [(*task, *side) for task in self.blocks.tasks for side in sides]
        return parallel(function, tasks, *shared, worthwhile=self._worth_sharing)

    def _spread(self, v: Floats, matrices: Array) -> Array:
        packing.scatter(v[self.part], *self.blocks.places, matrices.view(np.float64))
        return matrices

    def _product_spectra(self, job: int, out: Array) -> Floats:
        values, blocks = np.empty(self.degree), self.blocks
        parallel(
            factors.product_spectra,
            blocks.tasks,
            blocks.table,
            job,
            self._lx,
            self._lz,
            out,
            values,
        )
        return values

    def _hkm(self) -> Array:
        """HKM's G, which most iterations do without."""
        g = self.blocks.identity()
        parallel(factors.hkm_scaling, self.blocks.tasks, self.blocks.table, self._lz, g)
        return g

    def _scaled_product(self, dx: Array, band: Band | None, out: Array) -> None:
        """The correction for dx and the dual matrices last spread."""
        blocks = self.blocks
        operands = (*self._pattern, dx, self._dz, out)
        parallel(products.multiply_panels, blocks.panel_tasks, blocks.panels, *operands)
        if self.direction is not Direction.HKM:
            scaling = (self._g, self._dual, self._values)
        elif band is None:
            return
        else:
            scaling = (self._hkm(), self._lz, np.ones(self.degree))
        limits = band or (0.0, 0.0)
        parallel(products.scale_products, blocks.tasks, blocks.table, *scaling, *limits, out)
