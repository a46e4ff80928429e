"""Complete y and z from a face's solution, so that z lies in the whole cones.

Such a z need only be in the dual of the face. Adding tW changes no objective and brings it nearer
the cones: the violation falls as ‖Z₁₂‖²/t, where Z₁₂ couples the face to the rest, while rounding
grows as t. So Z₁₂ is first made small, and then t is taken where the two errors meet.
"""

from bisect import bisect_left
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.linalg import get_lapack_funcs
from scipy.sparse.linalg import LinearOperator, cg

from coneopt.arrays import Array, Floats
from coneopt.layout import Cones, svec
from coneopt.measures import smallest_eigenvalues
from coneopt.presolve.facial.face import Face, block_matrix, block_span

# Values of t to try, relative to the size of z.
_LADDER = np.geomspace(1e-3, 1e11, 64)
_DECOUPLING_STEPS = 30

_Test = Callable[[float], bool]


def decoupling(face: Face, moves: sparse.csr_array, x: Floats, z: Floats) -> Floats:
    """Weights d that make trace(ZXZ) small for z - movesᵀd, where each move vanishes on the face.

    X weighs Z₁₂ as the inverse of Z₁₁ does, since the two are nearly complementary.
    """
    cones, columns = face.whole, moves.T.tocsr()
    matrices = {block: block_matrix(cones, block, x) for block in face.bases}

    def gradient(v: Floats) -> Floats:
        products = np.zeros(len(v))
        for block, X in matrices.items():
            product = X @ block_matrix(cones, block, v)
            products[block_span(cones, block)] = svec(product + product.conj().T)
        return moves @ products

    count = moves.shape[0]
    hessian = LinearOperator((count, count), lambda d: gradient(columns @ d), dtype=np.float64)
    weights = cg(hessian, gradient(z), rtol=1e-4, maxiter=_DECOUPLING_STEPS)[0]
    left = z - columns @ weights
    return weights if np.linalg.norm(left) <= 10 * np.linalg.norm(z) else np.zeros(count)


def rounding_of(cones: Cones, W: Floats) -> float:
    """How far outside the cones each unit of t may take z, through W's own errors."""
    defect = -smallest_eigenvalues(cones, W).min(initial=0)
    return float(2 * (np.finfo(np.float64).eps * np.linalg.norm(W) + defect))


def multiple_into_cones(face: Face, z: Floats, W: Floats, rounding: float) -> float:
    """The least t for which z + tW is within t times `rounding` of the cones."""
    ladder, rung = _LADDER * np.linalg.norm(z) / np.linalg.norm(W), 0
    for fits in _cone_tests(face, z, W, rounding):
        rung = bisect_left(ladder, True, rung, len(ladder) - 1, key=fits)
    return float(ladder[rung])


def _cone_tests(face: Face, z: Floats, W: Floats, rounding: float) -> Iterator[_Test]:
    """One test for the scalar cones together, and one for each block that shrank."""
    cones = face.whole
    scalars, end = replace(cones, psd=(), hermitian=()), cones.matrix_starts[0]
    if W[:end].any():
        yield lambda t: smallest_eigenvalues(scalars, z[:end] + t * W[:end]).min() >= -t * rounding
    for block in face.bases:
        push = block_matrix(cones, block, W) + rounding * np.eye(cones.matrix_orders[block])
        yield _block_test(block_matrix(cones, block, z), push)


def _block_test(Z: Array, push: Array) -> _Test:
    cholesky = get_lapack_funcs("potrf", [Z])
    return lambda t: cholesky((Z + t * push).T, clean=False, overwrite_a=True)[1] == 0
