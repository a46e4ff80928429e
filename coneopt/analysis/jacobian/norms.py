"""The largest eigenvalue of an operator that is known only by its action."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from coneopt.arrays import Floats

_MOST_STEPS = 40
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
    most_steps = min(size, _MOST_STEPS)
    basis, projected = np.empty((most_steps, size)), np.zeros((most_steps, most_steps))
    basis[0] = _unit(np.random.default_rng(0).standard_normal(size))
    for steps in range(1, most_steps + 1):
        known, following = basis[:steps], operator(basis[steps - 1])
        projected[steps - 1, :steps] = known @ following
        following = following - projected[steps - 1, :steps] @ known
        following -= (known @ following) @ known
        values, vectors = np.linalg.eigh(projected[:steps, :steps])
        value, weights, length = float(values[-1]), vectors[:, -1], np.linalg.norm(following)
        converged = steps >= least_steps and length * abs(weights[-1]) <= tol * value
        if converged or steps == most_steps or length <= 1e-12 * abs(value) or value > enough:
            break
        basis[steps] = following / length
    # The image of the Ritz vector comes free, and is one step better.
    image = value * (weights @ known) + weights[-1] * following
    return value, _unit(image) if image.any() else basis[0]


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
