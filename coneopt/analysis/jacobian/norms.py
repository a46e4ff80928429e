"""The largest eigenvalue of an operator that is known only by its action."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats

_MOST_STEPS = 60
_LARGEST_EXPLICIT_GRAM = 400


def dominant_pair(
    operator: Callable[[Floats], Floats], size: int, cheap: bool, enough: float = np.inf
) -> tuple[float, Floats]:
    """Lanczos on a positive semidefinite operator, with more steps if it is `cheap` to apply.

    The estimate approaches the eigenvalue from below, and the search ends once it passes `enough`.
    SciPy's ARPACK would take twenty steps or more, where an inverse needs about five.
    """
    # A start that is nearly orthogonal to the eigenvector stalls for a while at the next one.
    least_steps, tol = (15, 1e-3) if cheap else (4, 1e-2)
    basis, images = [_unit(np.random.default_rng(0).standard_normal(size))], []
    while True:
        images.append(operator(basis[-1]))
        vectors, mapped = np.array(basis), np.array(images)
        values, weights = np.linalg.eigh(mapped @ vectors.T)
        value, image = float(values[-1]), weights[:, -1] @ mapped
        following = images[-1]
        for _ in range(2):
            following = following - (vectors @ following) @ vectors
        length = np.linalg.norm(following)
        converged = len(basis) >= least_steps and length * abs(weights[-1, -1]) <= tol * value
        exhausted = len(basis) == min(size, _MOST_STEPS) or length <= 1e-12 * abs(value)
        if converged or exhausted or value > enough:
            return value, _unit(image) if image.any() else basis[0]
        basis.append(following / length)


def largest_singular_value(matrix: Floats) -> float:
    """Of a dense matrix; zero if it is empty."""
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0


def spectral_norm(matrix: sparse.csr_array) -> float:
    """Exact for a matrix with few rows and entries, and otherwise good to about 0.1%."""
    rows = matrix.shape[0]
    if not matrix.nnz:
        return 0.0
    if rows <= _LARGEST_EXPLICIT_GRAM and matrix.nnz <= _LARGEST_EXPLICIT_GRAM**2:
        return float(np.linalg.eigvalsh((matrix @ matrix.T).toarray())[-1] ** 0.5)
    return dominant_pair(lambda y: matrix @ (matrix.T @ y), rows, cheap=True)[0] ** 0.5


def _unit(vector: Floats) -> Floats:
    return vector / np.linalg.norm(vector)
