"""The engine's Schur assembly and factorisation, for weights that no interior point gives."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from coneopt.analysis.jacobian.frames import Arrows, Frames
from coneopt.arrays import Floats
from coneopt.cones.product import ProductCone
from coneopt.layout import Cones
from coneopt.newton.dense import DenseCholesky
from coneopt.newton.equation import Breakdown, choose_factorisation
from coneopt.newton.schur import SchurTerms
from coneopt.settings import Direction, Method, Settings

_RELATIVE_SHIFTS = (0.0, *np.logspace(-15, -3, 13))


class SchurMatrices:
    """A (L ⊗ R) Aᵀ + shift·I, where L and R are diagonal in the frames and may be singular.

    On the semidefinite blocks this is the matrix of the HKM direction. All the rest is a weighted
    sum of outer products, which the engine takes as the columns of nonnegative variables.
    """

    def __init__(self, A: sparse.csr_array) -> None:
        self._A = A
        self._frames: Frames | None = None

    def factorise(
        self, frames: Frames, left: Floats, right: Floats, shift: float, single: bool = False
    ) -> Callable[[Floats], Floats]:
        """A solver, which is valid until the next call. `single` allows single precision."""
        m, end = self._A.shape[0], frames.cones.matrix_starts[0]
        if m == 0:
            return np.copy
        if self._frames is None or (frames.arrows and frames is not self._frames):
            self._frames, self._terms = frames, _terms(self._A, frames)
            self._factorisation = choose_factorisation(self._terms, Settings(method=Method.IPM))
        cone, factorisation = self._terms.cone, self._factorisation
        self._terms.gram.weights[:] = np.append(_weights(frames, left, right), np.full(m, shift))
        unused = np.zeros(cone.cones.nonnegative)
        p, q = (cone.unpack(np.append(unused, frames.element(v)[end:])) for v in (left, right))
        for blocks in cone.matrix_cones:
            blocks.p, blocks.q = blocks.matrices(p), blocks.matrices(q)
        if isinstance(factorisation, DenseCholesky):
            factorisation.rough = single
        shifts = _RELATIVE_SHIFTS[:1] if single else _RELATIVE_SHIFTS
        if not any(factorisation.factor(relative) for relative in shifts):
            raise Breakdown("the Schur matrix cannot be factored")
        return factorisation.solve


def _terms(A: sparse.csr_array, frames: Frames) -> SchurTerms:
    """The vector cones' columns, their eigenvectors' images and the identity; then the blocks."""
    cones, end = frames.cones, int(frames.cones.matrix_starts[0])
    images = [A @ _axes(group, slot, cones) for group in frames.arrows for slot in range(2)]
    vectors = sparse.hstack([A[:, :end], *images, sparse.eye_array(A.shape[0])], format="csr")
    extended = sparse.hstack([vectors, A[:, end:]], format="csr")
    used = np.zeros(extended.shape[1], dtype=bool)
    used[extended.indices] = True
    layout = Cones(0, vectors.shape[1], (), cones.psd, cones.hermitian)
    cone = ProductCone(layout, used, Direction.HKM, Direction.HKM)
    return SchurTerms(extended[:, cone.coordinates].sorted_indices(), cone)


def _axes(group: Arrows, slot: int, cones: Cones) -> sparse.csr_array:
    """One of the two eigenvectors of each second-order cone, as columns."""
    count, size = group.places.shape
    vectors = group.element(np.tile(np.eye(2)[slot], (count, 1)))
    places = group.places.ravel(), np.repeat(np.arange(count), size)
    return sparse.csr_array((vectors.ravel(), places), shape=(cones.dimension, count))


def _weights(frames: Frames, left: Floats, right: Floats) -> Floats:
    """A second-order cone has one weight throughout, corrected along its two eigenvectors."""
    weights = frames.kronecker(left, right, slice(frames.cones.matrix_starts[0]))
    corrections = []
    for group in frames.arrows:
        own = weights[group.places]
        corrections += [own[:, slot] - own[:, -1] for slot in range(2)]
        weights[group.places] = own[:, -1:]
    return np.concatenate([weights, *corrections])
