"""The largest smallest eigenvalue of a combination of matrices."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from coneopt import Builder, InputError, KnownBounds, Problem, Solution
from coneopt.arrays import Array, Floats
from coneopt_models.checks import checked_array, checked_matrices, require_square

_WEIGHTS = ("simplex", "nonnegative", "free")


@dataclass(frozen=True, eq=False)
class MinEigResult:
    eigenvalue: float
    """The smallest eigenvalue at `weights`."""
    weights: Floats


@dataclass(frozen=True, eq=False)
class MinEig:
    """Maximise λmin(constant + Σ w[k] matrices[k]) for symmetric or Hermitian matrices."""

    matrices: Sequence[Array]
    constant: Array | None = None
    weights: str = "simplex"
    """`simplex` (nonnegative, with sum 1), `nonnegative` or `free`."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "weights", str(self.weights).lower())
        if self.weights not in _WEIGHTS:
            raise InputError(f"weights must be one of {', '.join(_WEIGHTS)}, not {self.weights!r}")
        matrices = checked_matrices(self.matrices, None)
        if not matrices:
            raise InputError("at least one matrix is needed")
        hermitian = [_hermitian(f"matrix {k}", matrix) for k, matrix in enumerate(matrices, 1)]
        object.__setattr__(self, "matrices", tuple(hermitian))
        if self.constant is not None:
            name, shape = "the constant matrix", matrices[0].shape
            constant = checked_array(name, self.constant, 2, allow_complex=True)
            if constant.shape != shape:
                raise InputError(f"{name} has shape {constant.shape}, but {shape} is needed")
            object.__setattr__(self, "constant", _hermitian(name, constant))

    def relax(self) -> Problem:
        """Maximise t with constant + Σ w[k] matrices[k] - tI ⪰ 0; the unknowns are (w, t)."""
        count, order = len(self.matrices), len(self.matrices[0])
        builder = Builder(count + 1)
        builder.psd(self._at(np.zeros(count)), [*self.matrices, -sparse.eye_array(order)])
        if self.weights != "free":
            builder.nonnegative(sparse.eye_array(count, count + 1))
        bounds = None
        if self.weights == "simplex":
            builder.zero([[1.0] * count + [0.0]], -1.0)
            # At an optimum t is an eigenvalue, so it lies within the norm of some vertex.
            reach = 2 * max(linalg.norm(self._at(vertex), 1) for vertex in np.eye(count))
            ones = np.ones(count)
            bounds = KnownBounds(np.append(ones, reach), np.append(ones, order * reach))
        return builder.maximise(np.append(np.zeros(count), 1.0), bounds=bounds)

    def interpret(self, solution: Solution) -> MinEigResult:
        weights = solution.y[:-1]
        if self.weights != "free":
            weights = np.maximum(weights, 0.0)
        if self.weights == "simplex":
            weights = weights if weights.any() else np.ones_like(weights)
            weights = weights / weights.sum()
        return MinEigResult(float(linalg.eigvalsh(self._at(weights))[0]), weights)

    def _at(self, weights: Floats) -> Array:
        total = np.zeros(self.matrices[0].shape) if self.constant is None else self.constant
        terms = (w * matrix for w, matrix in zip(weights, self.matrices, strict=True) if w)
        return sum(terms, total)


def _hermitian(name: str, matrix: Array) -> Array:
    require_square(name, matrix)
    mismatch = np.abs(matrix - matrix.conj().T)
    if mismatch.max() > 1e-10 * np.abs(matrix).max():
        i, j = (int(k) + 1 for k in np.unravel_index(mismatch.argmax(), mismatch.shape))
        raise InputError(f"{name} is not symmetric or Hermitian: see ({i}, {j}) and ({j}, {i})")
    return matrix / 2 + matrix.conj().T / 2
