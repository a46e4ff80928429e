"""The engine's Schur assembly and factorisation, for weights that no interior point gives."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from coneopt.analysis.jacobian.frames import Frames
from coneopt.arrays import Floats
from coneopt.cones.product import ProductCone
from coneopt.layout import Cones
from coneopt.newton.equation import Breakdown
from coneopt.newton.hybrid import schur_equation
from coneopt.settings import Direction, Schur, Settings

_RELATIVE_SHIFTS = (0.0, *np.logspace(-15, -3, 13))


class SchurMatrices:
    """A (L ⊗ R) Aᵀ + shift·I, where L and R are diagonal in the frames and may be singular.

    On the semidefinite blocks this is the matrix of the HKM direction. All the rest is a weighted
    sum of outer products, which the engine takes as the columns of nonnegative variables.
    """

    def __init__(self, A: sparse.csr_array, frames: Frames) -> None:
        self._frames, cones, m = frames, frames.cones, A.shape[0]
        self._vector_end = end = int(cones.matrix_starts[0])
        vectors = [A[:, :end], *(A @ axes for axes in self._arrow_axes()), sparse.eye_array(m)]
        self._count = count = sum(part.shape[1] for part in vectors)
        extended = sparse.hstack([sparse.hstack(vectors, "csr"), A[:, end:]], format="csr")
        used = np.zeros(extended.shape[1], dtype=bool)
        used[extended.indices] = True
        layout = Cones(0, count, (), cones.psd, cones.hermitian)
        self._cone = ProductCone(layout, used, Direction.HKM, Direction.HKM)
        kept = extended[:, self._cone.coordinates]
        kept.sort_indices()
        self._equation = schur_equation(kept, self._cone, Settings(schur=Schur.DIRECT))

    def factorise(self, left: Floats, right: Floats, shift: float) -> Callable[[Floats], Floats]:
        """A solver, which is valid until the next call."""
        equation = self._equation
        if equation.terms.m == 0:
            return np.copy
        equation.terms.gram.weights[:] = self._vector_weights(left, right, shift)
        p, q = (self._matrices(values) for values in (left, right))
        for blocks in self._cone.matrix_cones:
            blocks.p, blocks.q = blocks.matrices(p), blocks.matrices(q)
        if not any(equation.factorisation.factor(relative) for relative in _RELATIVE_SHIFTS):
            raise Breakdown("the Schur matrix cannot be factored")
        return equation.factorisation.solve

    def _matrices(self, eigenvalues: Floats) -> Floats:
        blocks = self._frames.element(eigenvalues)[self._vector_end :]
        return self._cone.unpack(np.concatenate([np.zeros(self._count), blocks]))

    def _arrow_axes(self) -> list[sparse.csr_array]:
        """The first and the second eigenvector of each second-order cone, as columns."""
        axes = []
        for group in self._frames.arrows:
            count, size = group.places.shape
            for slot in range(2):
                unit = np.zeros((count, size))
                unit[:, slot] = 1.0
                places = group.places.ravel(), np.repeat(np.arange(count), size)
                shape = (self._frames.cones.dimension, count)
                axes.append(sparse.csr_array((group.rotate(unit, True).ravel(), places), shape))
        return axes

    def _vector_weights(self, left: Floats, right: Floats, shift: float) -> Floats:
        """A second-order cone has one weight throughout, corrected along its two eigenvectors."""
        weights = self._frames.kronecker(left, right, slice(self._vector_end))
        corrections = []
        for group in self._frames.arrows:
            own = weights[group.places]
            corrections += [own[:, slot] - own[:, -1] for slot in range(2)]
            weights[group.places] = own[:, -1:]
        return np.concatenate([weights, *corrections, np.full(self._equation.terms.m, shift)])
