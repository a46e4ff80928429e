"""The Chebyshev polynomial of a matrix (Toh and Trefethen, 1998)."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from coneopt import InputError, Problem, Solution
from coneopt.arrays import Array
from coneopt.memory import require_memory
from coneopt_models.checks import checked_array, require_square, require_whole
from coneopt_models.norm import MinNorm

MAX_DEGREE = 1000
_BREAKDOWN = 1e-13


@dataclass(frozen=True, eq=False)
class ChebyshevResult:
    norm: float
    """‖p(A)‖₂."""
    lower_bound: float | None
    """The certified bound, where there is one."""
    coefficients: Array
    """Of p, from the leading 1 down, as `numpy.polyval` takes them."""
    roots: Array


class _Arnoldi(NamedTuple):
    """Orthonormal q₀(A), q₁(A), … with A qⱼ = Σ hessenberg[i, j] qᵢ, and the next, unscaled."""

    basis: list[Array]
    hessenberg: Array
    remainder: Array
    scale: float
    """Times the polynomial of `remainder`, it gives a monic one."""


@dataclass(frozen=True, eq=False)
class Chebyshev:
    """The monic polynomial p of a given degree that minimises ‖p(matrix)‖₂."""

    matrix: Array
    degree: int

    def __post_init__(self) -> None:
        matrix = checked_array("the matrix", self.matrix, 2, allow_complex=True)
        require_square("the matrix", matrix)
        require_whole("the degree", self.degree, 1)
        if self.degree > MAX_DEGREE:
            raise InputError(f"the degree is {self.degree:,}, and the limit is {MAX_DEGREE:,}")
        object.__setattr__(self, "matrix", matrix)

    @property
    def unit(self) -> float:
        """The problem's objective is the norm divided by this; see `MinNorm.unit`."""
        return self._min_norm.unit

    def relax(self) -> Problem:
        """A minimum norm problem over orthogonalised powers, as plain ones are nearly dependent."""
        return self._min_norm.relax()

    def interpret(self, solution: Solution) -> ChebyshevResult:
        arnoldi, best = self._arnoldi, self._min_norm.interpret(solution)
        # The polynomial is the characteristic one of the recurrence with its last column changed.
        companion = arnoldi.hessenberg.astype(np.result_type(self.matrix, best.coefficients))
        companion[:, -1] -= best.coefficients / arnoldi.scale
        roots = np.pad(np.sort(linalg.eigvals(companion)), (0, self.degree - len(companion)))
        coefficients = np.poly(roots)
        if not np.iscomplexobj(self.matrix):
            coefficients = coefficients.real
        return ChebyshevResult(best.norm, best.lower_bound, coefficients, roots)

    @cached_property
    def _min_norm(self) -> MinNorm:
        return MinNorm(self._arnoldi.scale * self._arnoldi.remainder, self._arnoldi.basis)

    @cached_property
    def _arnoldi(self) -> _Arnoldi:
        """Stops early at the minimal polynomial, whose remainder is zero."""
        order = len(self.matrix)
        steps = min(self.degree, order)
        require_memory(200 * order**2 * (steps + 1), "the Chebyshev problem")
        scale = float(np.sqrt(order))
        basis = [np.eye(order, dtype=self.matrix.dtype) / scale]
        hessenberg = np.zeros((steps, steps), dtype=self.matrix.dtype)
        for j in range(steps):
            remainder = self.matrix @ basis[j]
            before = float(linalg.norm(remainder.ravel()))
            for i in [*range(j + 1)] * 2:
                along = np.vdot(basis[i], remainder)
                hessenberg[i, j] += along
                remainder -= along * basis[i]
            length = float(linalg.norm(remainder.ravel()))
            if length <= _BREAKDOWN * before or j + 1 == order:
                return _Arnoldi(basis, hessenberg[: j + 1, : j + 1], 0 * remainder, scale)
            if not 1e-290 < scale * length < 1e290:
                raise InputError(f"power {j + 1} of the matrix is out of range; scale the matrix")
            if j + 1 < steps:
                hessenberg[j + 1, j] = length
                basis.append(remainder / length)
                scale *= length
        return _Arnoldi(basis, hessenberg, remainder, scale)
